"""Opening recordings."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from thzsounder._objects import extend
from thzsounder._objects.recording import Recording as PublicRecording
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording
from thzsounder.storage.files import matches
from thzsounder.storage.hdf5.reader import is_recording, open_recording

Stored = Recording | str | os.PathLike[str]
"""A recording's file, or a `Recording` that has one."""


def open(path: str | os.PathLike[str]) -> PublicRecording:
    """Open a recording, finished or not. S21 is read when it is first used.

    The file is not held open, so a run that is still writing it is not disturbed.

    Args:
        path: An HDF5 file that `run`, `import_sweeps` or `recalibrate` wrote.

    Example:
        >>> _ = thzsounder.import_sweeps(Recording.from_arrays([145e9, 146e9], [0.5, 0.25]), "night1.h5")
        >>> thzsounder.open("night1.h5").s21.real.tolist()
        [[0.5, 0.25]]
    """
    return extend(open_recording(path), PublicRecording)


def open_any(
    source: Recording | str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    reading: Mapping[str, Any] | None,
) -> Recording:
    """A recording as it is, or other files as `import_sweeps` reads them with these options."""
    if isinstance(source, Recording):
        if reading:
            raise InputError("The options for reading apply to files, and not to a Recording.")
        return source
    files = [source] if isinstance(source, str | os.PathLike) else list(source)
    if len(files) == 1 and not reading and is_recording(Path(files[0])):
        return open_recording(files[0])
    from thzsounder._jobs.import_ import import_sweeps

    return import_sweeps(files, **(reading or {}))


def stored_paths(recordings: Stored | Sequence[Stored]) -> list[Path]:
    """The same for one or several, with wildcards."""
    given = [recordings] if isinstance(recordings, Recording | str | os.PathLike) else recordings
    return [
        path
        for each in given
        for path in ([stored_path(each)] if isinstance(each, Recording) else matches(os.fspath(each)))
    ]


def stored_path(recording: Recording | str | os.PathLike[str]) -> Path:
    """The file of a recording, for work that needs its raw sweeps and calibrations."""
    if not isinstance(recording, Recording):
        return Path(recording)
    if recording.path is None:
        raise InputError("This needs a recording that has a file. One in memory holds no raw sweeps.")
    return recording.path
