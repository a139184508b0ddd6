"""The recordings given to `analyze`: opened, named, and described so that the analysis can be repeated."""

import os
import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from thzsounder.analysis.link.link_sweeps import link_parts
from thzsounder.analysis.results import recording_warnings
from thzsounder.core.antenna import Antenna, with_pattern
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.core.recording import Recording, is_calibrated_over_the_air
from thzsounder.core.version import VERSION
from thzsounder.storage.files import checksum, matches
from thzsounder.storage.hdf5.reader import open_recording

Source = str | os.PathLike[str] | Recording
Pattern = str | os.PathLike[str] | Antenna | None


@dataclass(frozen=True)
class Named:
    """A recording, held as its path if it has one, so that a large archive takes little memory."""

    name: str
    source: Path | Recording
    patterns: Mapping[str, Antenna]
    links: int
    warnings: list[Finding]
    description: dict[str, Any]

    def open(self) -> Recording:
        recording = self.source if isinstance(self.source, Recording) else open_recording(self.source)
        for field, pattern in self.patterns.items():
            recording = _with_pattern(recording, field, pattern)
        return recording


def name_all(sources: Source | Sequence[Source], tx: Pattern, rx: Pattern) -> list[Named]:
    """The recordings, with these patterns in place of their own. A stated gain still sets the level."""
    listed = [sources] if isinstance(sources, str | os.PathLike | Recording) else list(sources)
    if not listed:
        raise InputError("There is no recording to analyse.")
    found = [
        e for each in listed for e in ([each] if isinstance(each, Recording) else matches(os.fspath(each)))
    ]
    paths = [each.path if isinstance(each, Recording) else each for each in found]
    for path, count in Counter(each.resolve() for each in paths if each).items():
        if count > 1:
            raise InputError(f"{path} is given twice. Its links would count double in the fits.")
    patterns = {f"{end}_antenna": _read(each) for end, each in (("tx", tx), ("rx", rx)) if each is not None}
    named = []
    for name, source in zip(_names(paths), found, strict=True):
        recording = (unread := Named(name, source, patterns, 0, [], {})).open()
        links, warnings = sum(1 for _ in link_parts(recording)), [*recording_warnings(recording)]
        named.append(replace(unread, links=links, warnings=warnings, description=_describe(name, recording)))
    if not any(each.description["sweeps"] for each in named):
        raise InputError("No sweep has been measured yet, so there is nothing to analyse.")
    return named


def _names(paths: Sequence[Path | None]) -> list[str]:
    """Each file's own, with its folder where two files share one."""
    for depth in (1, 2):
        names = ["/".join(each.absolute().parts[-depth:]) if each else "recording" for each in paths]
        if len(set(names)) == len(names):
            return names
    return [f"{name} ({number})" for number, name in enumerate(names, 1)]


def _read(given: str | os.PathLike[str] | Antenna) -> Antenna:
    if isinstance(given, Antenna):
        return given
    from thzsounder.storage.text.antenna_file import read_antenna

    return read_antenna(given)


def _with_pattern(recording: Recording, field: str, pattern: Antenna) -> Recording:
    stated = getattr(recording, field)
    if is_calibrated_over_the_air(recording):
        pattern = replace(pattern, gain_dbi=None, gain_curve=())
    elif pattern.gain_curve:
        stated = replace(stated, gain_curve=())
    if pattern.has_pattern:
        shape = {name: getattr(pattern, name) for name in ("beamwidth_deg", "sidelobe_db")}
        stated = replace(stated, **shape)
    antenna = with_pattern(stated, pattern, recording.grid.center_hz)
    arm_m = stated.arm_m if pattern.arm_m is None else pattern.arm_m
    changed: dict[str, Any] = {field: replace(antenna, arm_m=arm_m)}
    return replace(recording, **changed)


def describe_pattern(given: Pattern) -> dict[str, str] | None:
    if given is None or isinstance(given, Antenna):
        return None if given is None else {"name": "an Antenna given in Python"}
    return {"name": Path(given).name, "sha256": checksum(Path(given))}


def _describe(name: str, recording: Recording) -> dict[str, Any]:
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
    libraries = {
        name: import_module(name).__version__ for name in ("numpy", "scipy", "pandas", "h5py", "matplotlib")
    }
    return {"thzsounder": VERSION, "python": platform.python_version(), **libraries}
