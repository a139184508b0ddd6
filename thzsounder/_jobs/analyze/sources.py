"""The recordings given to `analyze`: opened, named, and described so that the analysis can be repeated."""

import os
import platform
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from thzsounder.core.antenna import Antenna, with_pattern
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording
from thzsounder.core.version import VERSION
from thzsounder.storage.files import checksum, matches
from thzsounder.storage.hdf5.reader import open_recording

Source = str | os.PathLike[str] | Recording
Pattern = str | os.PathLike[str] | Antenna | None


def open_all(sources: Source | Sequence[Source]) -> dict[str, Recording]:
    """The recordings by name: the file's own, with its folder where two files share one."""
    listed = [sources] if isinstance(sources, str | os.PathLike | Recording) else list(sources)
    if not listed:
        raise InputError("There is no recording to analyse.")
    recordings = [recording for each in listed for recording in _open(each)]
    for path, count in Counter(each.path.resolve() for each in recordings if each.path).items():
        if count > 1:
            raise InputError(f"{path} is given twice. Its links would count double in the fits.")
    if not any(each.done.any() for each in recordings):
        raise InputError("No sweep has been measured yet, so there is nothing to analyse.")
    for depth in (1, 2):
        names = [
            "/".join(each.path.absolute().parts[-depth:]) if each.path else "recording" for each in recordings
        ]
        if len(set(names)) == len(names):
            return dict(zip(names, recordings, strict=True))
    return {
        f"{name} ({number})": each
        for number, (name, each) in enumerate(zip(names, recordings, strict=True), 1)
    }


def _open(source: Source) -> list[Recording]:
    if isinstance(source, Recording):
        return [source]
    return [open_recording(path) for path in matches(os.fspath(source))]


def with_patterns(named: dict[str, Recording], tx: Pattern, rx: Pattern) -> dict[str, Recording]:
    """The recordings with these patterns in place of their own. A stated gain still sets the level."""
    for end, given in (("tx", tx), ("rx", rx)):
        if given is not None:
            from thzsounder.storage.text.antenna_file import read_antenna

            pattern = given if isinstance(given, Antenna) else read_antenna(given)
            named = {name: _with_pattern(each, f"{end}_antenna", pattern) for name, each in named.items()}
    return named


def _with_pattern(recording: Recording, field: str, pattern: Antenna) -> Recording:
    stated = getattr(recording, field)
    if recording._over_the_air:
        pattern = replace(pattern, gain_dbi=None, gain_curve=())
    elif pattern.gain_curve:
        stated = replace(stated, gain_curve=())
    if pattern.has_pattern:
        shape = {name: getattr(pattern, name) for name in ("beamwidth_deg", "sidelobe_db")}
        stated = replace(stated, **shape)
    antenna = with_pattern(stated, pattern, recording.grid.center_hz)
    arm_m = stated.arm_m if pattern.arm_m is None else pattern.arm_m
    changed: dict[str, Any] = {field: replace(antenna, omni=antenna.omni or pattern.omni, arm_m=arm_m)}
    return replace(recording, **changed)


def describe_pattern(given: Pattern) -> dict[str, str] | None:
    if given is None or isinstance(given, Antenna):
        return None if given is None else {"name": "an Antenna given in Python"}
    return {"name": Path(given).name, "sha256": checksum(Path(given))}


def describe(name: str, recording: Recording) -> dict[str, Any]:
    return {
        "name": name,
        "sha256": checksum(recording.path) if recording.path else None,
        "simulated": recording.simulated,
        "partial": recording.partial,
        "sweep": str(recording.grid),
        "sweeps": int(recording.done.sum()),
        "imported_from": recording.metadata.get("inputs", []),
    }


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "h5py", "matplotlib")}
    return {"thzsounder": VERSION, "python": platform.python_version(), **libraries}
