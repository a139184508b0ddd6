"""Wire traces: all traffic recorded to a file, and played back as a test.

A trace is JSON Lines. The first line names the format and its version. Each other line is one call
on one connection: `t` (seconds), `channel`, `call`, then the bytes as `text` or `base64`, `fault` if the
call failed, and `precaution` if it was a safety query or a safe setting. The player is strict about all but
precautions: it passes over those that only the driver makes, and those that only the trace holds.
"""

import base64
import json
import os
import re
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any, Protocol, Self

from thzsounder.core.errors import InputError, SounderError
from thzsounder.core.findings import Code, warn
from thzsounder.core.text import read_text
from thzsounder.core.version import VERSION
from thzsounder.drivers.anonymous import without_address, without_serial
from thzsounder.drivers.faults import PassingFault
from thzsounder.drivers.transport import Transport, Unrecorded

TRACE_CUT_SHORT = Code(
    "trace-cut-short",
    cause="The wire trace cannot be added to, as on a full disk. The sweeps are not affected.",
    cure="Make room on the disk, and record the trace again.",
)
FORMAT = "thzsounder-trace"
FORMAT_VERSION = 1
_CALLS = ("open", "write", "read", "read_until", "read_waiting")


class TraceMismatch(SounderError):
    """The drivers did not do what the trace holds."""


class Wire(Protocol):
    """Stands between the drivers and their connections."""

    live: bool

    def wrap(self, channel: str, transport: Transport) -> Transport: ...


class TraceRecorder:
    """Writes a new trace. Each line is flushed, so a run that dies leaves its trace behind.

    With `anonymous`, it holds no serial number and no address, and its header has those further entries.
    """

    live = True

    def __init__(self, path: str | os.PathLike[str], anonymous: Mapping[str, Any] | None = None) -> None:
        self._anonymous, self._sent = anonymous is not None, dict[str, bytes]()
        self._path, self._start = Path(path), time.monotonic()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("x", encoding="ascii", newline="\n", buffering=1)
        except OSError as error:
            raise InputError(
                f"Cannot write the trace {path}: {error.strerror}. Choose another name."
            ) from error
        self._put({"format": FORMAT, "version": FORMAT_VERSION, "thzsounder": VERSION, **(anonymous or {})})

    def wrap(self, channel: str, transport: Transport) -> Transport:
        return _Recorded(self, channel, transport)

    def note(self, channel: str, call: str, data: bytes, fault: str = "", *, precaution: bool) -> None:
        if self._anonymous and call == "write":
            self._sent[channel] = data
        elif self._anonymous:
            data = without_serial(self._sent.get(channel, b""), data)
        fault = without_address(call, fault) if fault and self._anonymous else fault
        event = {"t": round(time.monotonic() - self._start, 4), "channel": channel, "call": call}
        if data.isascii() and data:
            event["text"] = data.decode("ascii")
        elif data:
            event["base64"] = base64.b64encode(data).decode("ascii")
        self._put(event | ({"fault": fault} if fault else {}) | ({"precaution": True} if precaution else {}))

    def _put(self, entry: dict[str, Any]) -> None:
        if self._file.closed:
            return
        try:
            self._file.write(json.dumps(entry) + "\n")
        except OSError as error:
            self.close()
            warn(
                TRACE_CUT_SHORT(
                    f"The trace {self._path} ends here ({error.strerror}). The measurement goes on."
                )
            )

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Recorded(Transport):
    def __init__(self, recorder: TraceRecorder, channel: str, transport: Transport) -> None:
        self._recorder, self._channel, self._transport = recorder, channel, transport

    def _call(self, call: str, action: Callable[[], bytes | None], sent: bytes = b"") -> bytes:
        try:
            received = action() or b""
        except PassingFault as fault:
            self._recorder.note(self._channel, call, sent, str(fault), precaution=self.precautions > 0)
            raise
        if received or call != "read_waiting":
            self._recorder.note(self._channel, call, sent or received, precaution=self.precautions > 0)
        return received

    def open(self) -> None:
        self._call("open", self._transport.open)

    def close(self) -> None:
        self._transport.close()

    def write(self, data: bytes) -> None:
        self._call("write", lambda: self._transport.write(data), data)

    def read(self, count: int) -> bytes:
        return self._call("read", lambda: self._transport.read(count))

    def read_until(self, end: bytes) -> bytes:
        return self._call("read_until", lambda: self._transport.read_until(end))

    def read_waiting(self) -> bytes:
        return self._call("read_waiting", self._transport.read_waiting)

    def allowing(self, seconds: float) -> AbstractContextManager[None]:
        return self._transport.allowing(seconds)


@dataclass(frozen=True)
class _Event:
    line: int
    call: str
    data: bytes
    fault: str
    precaution: bool


class TracePlayer:
    """Answers the drivers from a trace, and opens nothing. Order is strict within each connection."""

    live = False

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._events = _load(self._path)
        self._mismatches: list[str] = []

    def retire(self, channel: str, message: re.Pattern[bytes], calls: int) -> None:
        """Count a message that no driver sends any more as a precaution, with the calls that belong to it."""
        events, left = [], 0
        for event in self._events.get(channel, ()):
            left = calls if event.call == "write" and message.fullmatch(event.data) else left - 1
            events.append(replace(event, precaution=True) if left > 0 else event)
        self._events[channel] = deque(events)

    def wrap(self, channel: str, transport: Transport) -> Transport:
        return _Played(self._events.setdefault(channel, deque()), channel, self._mismatch)

    def _mismatch(self, text: str) -> TraceMismatch:
        self._mismatches.append(f"{self._path}: {text}")
        return TraceMismatch(self._mismatches[0])

    def has_more(self, besides: str) -> bool:
        """Whether any call is left on another channel than this."""
        return any(events for channel, events in self._events.items() if channel != besides)

    def finish(self) -> None:
        """Raise `TraceMismatch` unless the drivers did everything in the trace, and nothing else."""
        for channel, events in self._events.items():
            if left := [event for event in events if not event.precaution]:
                raise self._mismatch(
                    f"{len(left)} calls on {channel} were never made, from line {left[0].line}."
                )
        if self._mismatches:
            raise TraceMismatch(self._mismatches[0])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:
            self.finish()


class _Played(Transport):
    def __init__(self, events: deque[_Event], channel: str, mismatch: Callable[[str], TraceMismatch]) -> None:
        self._events, self._channel, self._mismatch = events, channel, mismatch

    def _next(self, call: str, fits: Callable[[bytes], bool], sent: bytes = b"") -> bytes:
        self._pass_over_precautions(call, sent)
        did = f"the driver's next call on {self._channel} is {call}" + (f" {sent!r}" if sent else "")
        if not self._events:
            raise self._mismatch(f"the trace has ended, but {did}.")
        event = self._events[0]
        if event.call != call or not (fits(event.data) or (event.fault and not sent)):
            raise self._mismatch(f"line {event.line} has {event.call} {event.data[:200]!r}, but {did}.")
        self._events.popleft()
        if event.fault:
            raise PassingFault(event.fault)
        return event.data

    def _pass_over_precautions(self, call: str, sent: bytes) -> None:
        """Drop the recorded ones that come before this call. Raises if the call is one that is not there."""
        ahead = list(takewhile(lambda event: event.precaution, self._events))
        skipped = len(ahead)
        if self.precautions:
            places = (
                place
                for place, event in enumerate(ahead if sent else ahead[:1])
                if event.call == call and (event.data == sent or not sent)
            )
            if (skipped := next(places, -1)) < 0:
                raise Unrecorded
        for _ in range(skipped):
            self._events.popleft()

    def open(self) -> None:
        self._next("open", lambda _: True)

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        self._next("write", lambda recorded: recorded == data, data)

    def read(self, count: int) -> bytes:
        self._pass_over_precautions("read", b"")
        if self._events and (event := self._events[0]).call == "read" and len(event.data) > count:
            self._events[0] = replace(event, data=event.data[count:])
            return event.data[:count]
        return self._next("read", lambda recorded: len(recorded) == count)

    def read_until(self, end: bytes) -> bytes:
        return self._next("read_until", lambda recorded: recorded.endswith(end))

    def read_waiting(self) -> bytes:
        event = self._events[0] if self._events else None
        if event and event.call == "read_waiting" and event.precaution == (self.precautions > 0):
            return self._next("read_waiting", lambda _: True)
        return b""


def read_header(path: Path) -> dict[str, Any]:
    """The first line of a trace. It is empty for any other file, and for one that cannot be read."""
    with suppress(InputError, OSError, ValueError, AttributeError, RecursionError):
        header = json.loads(read_text(path).lstrip().partition("\n")[0])
        if header.get("format") == FORMAT:
            return header
    return {}


def _load(path: Path) -> dict[str, deque[_Event]]:
    lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    _check_header(path, lines[0][1] if lines else "")
    events: dict[str, deque[_Event]] = {}
    for number, line in lines[1:]:
        try:
            entry = json.loads(line)
            data = base64.b64decode(entry.get("base64", ""), validate=True) or entry.get("text", "").encode(
                "ascii"
            )
            call, fault = _CALLS[_CALLS.index(entry["call"])], str(entry.get("fault", ""))
            event = _Event(number, call, data, fault, entry.get("precaution") is True)
            events.setdefault(entry["channel"], deque()).append(event)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f"Line {number} of the trace {path} is damaged. If the run died there, remove that line."
            ) from None
    return events


def _check_header(path: Path, line: str) -> None:
    try:
        header = json.loads(line)
        name, version = header["format"], header["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        name = version = None
    if name != FORMAT:
        raise InputError(f"{path} is not a wire trace. Record one with `thzsounder run --trace FILE`.")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} is a trace of version {version}, which this release cannot read. Upgrade it."
        )
