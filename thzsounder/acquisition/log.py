"""The event log beside a recording. Whoever holds the log is the only run on that recording."""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from thzsounder.acquisition.locking import lock
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding, also_told, warn
from thzsounder.storage.atomic import cannot_write

NO_LOG = Code(
    "log-not-written",
    cause="The event log cannot be added to, as on a full disk. The sweeps are not affected.",
    cure="Make room on the disk.",
)
_FIRST_LINE = b'{"time": "0000-00-00T00:00:00.000+00:00", "event": "'


def log_path(recording: Path) -> Path:
    """`night.h5` is logged in `night.h5.log`."""
    real = recording.resolve()
    return real.with_name(f"{real.name}.log")


class EventLog:
    """Appends one JSON object a line. The lock ends with the process, however that ends.

    HDF5's own lock is not enough: it is often turned off, and does not cover the time before the file exists.
    """

    def __init__(self, recording: Path) -> None:
        self.path = log_path(recording)
        self._failed = False
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise cannot_write(self.path, error) from error
        if not lock(self._file.fileno()):
            self._file.close()
            raise InputError(f"Another run is writing {recording}. Let it finish, or choose another name.")
        self._file.seek(0)
        if not _is_ours(self._file.read(100)):
            self._file.close()
            raise InputError(
                f"{self.path} is not the log of a run, and is never written to. Move it, or give the "
                "recording another name."
            )
        if self._file.seek(0, os.SEEK_END):
            self._file.seek(-1, os.SEEK_END)
            if self._file.read(1) != b"\n":  # The last run died in mid-line.
                self._append(b"\n")

    def write(self, event: str, **details: Any) -> None:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        self._append(json.dumps({"time": time, "event": event, **details}).encode("ascii") + b"\n")

    def _append(self, line: bytes) -> None:
        if self._file.closed:
            return
        try:
            self._file.write(line)
        except OSError as error:
            # The recording's room is already claimed, so a full disk need not end the run.
            first, self._failed = not self._failed, True  # The warning comes here too.
            if first:
                warn(NO_LOG(f"Cannot add to {self.path}: {error.strerror}. The run goes on without its log."))

    @contextmanager
    def taking_warnings(self, also: Callable[[Finding], object] = lambda _: None) -> Iterator[None]:
        """Log each of our warnings that is shown in this block, and pass it to `also`."""

        def log(finding: Finding) -> None:
            also(finding)
            self.write("warning", code=finding.code, message=str(finding))

        with also_told(log):
            yield

    def write_end(self, error: BaseException | None, done: int) -> None:
        if error is None:
            self.write("finished", done=done)
        else:
            self.write("stopped", done=done, message=str(error) or type(error).__name__)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        empty = self._file.seek(0, os.SEEK_END) == 0
        self._file.close()
        if empty:
            with suppress(OSError):
                self.path.unlink()


def _is_ours(head: bytes) -> bool:
    """Whether a file starts as a log does. A kill may have cut the first line, and a power cut zeroed it."""
    line = re.sub(rb"\d", b"0", head.partition(b"\n")[0].partition(b"\0")[0])
    return _FIRST_LINE.startswith(line[: len(_FIRST_LINE)]) and (bool(line) or head[:1] in (b"", b"\0"))
