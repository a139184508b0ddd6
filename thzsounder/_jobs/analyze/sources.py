"""The recordings given to `analyze`: opened, named, and described so that the analysis can be repeated."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder._jobs.analyze.setup import describe_recording
from thzsounder._jobs.antennas import Pattern, read_pattern, restated, stated_values
from thzsounder.analysis.link.checks.recording import PARTIAL
from thzsounder.analysis.link.columns import TABLES
from thzsounder.analysis.link.link_sweeps import link_parts
from thzsounder.analysis.link_choice import LinkChoices, link_table, pick_links, with_labels
from thzsounder.analysis.results import recording_warnings
from thzsounder.core.antenna import Antenna, gain_overruled
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.recording import Recording, is_calibrated_over_the_air
from thzsounder.storage.files import checksum, matches
from thzsounder.storage.floor_plan import stored_floor_plan
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.identity import first_shared

OTHER_KIND = Code(
    "not-a-channel",
    cause="`analyze` was given the recording of an antenna or a material.",
    cure="Use `thzsounder antenna` or `thzsounder material`.",
)
Source = str | os.PathLike[str] | Recording


@dataclass(frozen=True)
class OtherAntenna:
    """What is tried in place of what the recordings say of one end's antenna."""

    pattern: Antenna | None
    stated: Mapping[str, Any]

    @classmethod
    def of(cls, pattern: Pattern, gain: str | float | None) -> "OtherAntenna":
        return cls(None if pattern is None else read_pattern(pattern), stated_values(gain))


@dataclass(frozen=True)
class NamedRecording:
    """A recording, held as its path if it has one, so that a large archive takes little memory."""

    name: str
    source: Path | Recording
    antennas: Mapping[str, OtherAntenna]
    link_ids: range
    """The links of all recordings are numbered in one run, from 1."""
    coordinates: tuple[str, ...]
    sensors: tuple[str, ...]
    warnings: list[Finding]
    description: dict[str, Any]
    floor_plan: dict[str, Any]

    def open(self) -> Recording:
        return _open(self.source, self.antennas)

    @property
    def shared_warnings(self) -> list[Finding]:
        """Those that hold for all its links. Each link knows for itself whether it is partial."""
        return [each for each in self.warnings if each.code != PARTIAL.name]

    def path_from(self, folder: Path) -> str | None:
        """The way from a folder to its file, which still holds when the two are moved together."""
        path = self.source.path if isinstance(self.source, Recording) else self.source
        if path is None:
            return None
        try:
            return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
        except ValueError:  # On Windows, they are on different drives.
            return path.resolve().as_posix()


def _open(source: Path | Recording, antennas: Mapping[str, OtherAntenna]) -> Recording:
    recording = source if isinstance(source, Recording) else open_recording(source)
    changed: dict[str, Any] = {
        f"{end}_antenna": restated(
            recording, f"{end}_antenna", each.stated, each.pattern, gain_of_pattern=False
        )
        for end, each in antennas.items()
        if each.pattern or each.stated
    }
    return replace(recording, **changed) if changed else recording


def _overruled(recording: Recording, antennas: Mapping[str, OtherAntenna]) -> Iterator[Finding]:
    """For each pattern file whose gain gives way to the one that the recording states."""
    for end, each in antennas.items():
        if each.pattern and not each.stated and not is_calibrated_over_the_air(recording):
            yield from gain_overruled(
                end, getattr(recording, f"{end}_antenna"), each.pattern, recording.grid.center_hz
            )


def name_all(
    sources: Source | Sequence[Source], antennas: Mapping[str, OtherAntenna]
) -> list[NamedRecording]:
    """The recordings, with these antennas in place of their own, by end."""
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
    named, first_id = [], 1
    for name, source in zip(_names(paths), found, strict=True):
        recording = _open(source, antennas)
        link_ids = range(first_id, first_id := first_id + sum(1 for _ in link_parts(recording)))
        coordinates = tuple(each.name for each in recording.coordinates)
        warnings, description = (
            [*recording_warnings(recording), *_overruled(recording, antennas)],
            describe_recording(name, recording, link_ids),
        )
        if recording.kind != "channel":
            text = f"It was measured for 'thzsounder {recording.kind}', and is analysed here as a channel."
            warnings.append(OTHER_KIND(text))
        source = source if isinstance(source, Recording) else source.absolute()
        columns = coordinates, tuple(recording.sensors)
        plan = stored_floor_plan(recording.metadata)
        named.append(NamedRecording(name, source, antennas, link_ids, *columns, warnings, description, plan))
    if not any(each.description["sweeps"] for each in named):
        raise InputError(
            "No sweep has been measured yet, or all are excluded, so there is nothing to analyse."
        )
    return named


def sweep_columns(named: Sequence[NamedRecording]) -> list[str]:
    """Those of `sweeps.csv`, which has the coordinates and the sensors of every recording."""
    coordinates = [name for each in named for name in each.coordinates]
    return [*dict.fromkeys([*TABLES["sweeps"], *coordinates, *(name for e in named for name in e.sensors)])]


def picked_ids(named: Sequence[NamedRecording], choices: LinkChoices) -> list[int]:
    """The `link_id` of each link to analyse, in order. A link has the same one whatever else is picked."""
    if choices is None:
        return [link_id for each in named for link_id in each.link_ids]
    table = pd.concat(
        [link_table(each.open()).assign(link_id=each.link_ids, recording=each.name) for each in named],
        ignore_index=True,
    )
    table = with_labels(table.drop(columns=["label", "planned"]))
    picked = pick_links(table, choices)
    if not table["sweeps"][table["link_id"].isin(picked)].any():
        raise InputError("No sweep of these links has been measured yet, so there is nothing to analyse.")
    return sorted(picked)


def refuse_copies(named: Sequence[NamedRecording], link_ids: Collection[int]) -> None:
    """Refuse recordings that share a sweep of these links."""

    def counted(each: NamedRecording) -> tuple[Recording, np.ndarray]:
        recording = each.open()
        picked = np.zeros(len(recording), bool)
        for link_id, (_, planned, _) in zip(each.link_ids, link_parts(recording), strict=False):
            picked[planned] = link_id in link_ids
        return recording, np.flatnonzero(picked & recording.done)

    if shared := first_shared([partial(counted, each) for each in named]):
        raise InputError(shared.message([each.name for each in named]))


def _names(paths: Sequence[Path | None]) -> list[str]:
    """Each file's own, with its folder where two files share one."""
    for depth in (1, 2):
        names = ["/".join(each.absolute().parts[-depth:]) if each else "sweeps in memory" for each in paths]
        if len(set(names)) == len(names):
            return names
    return [f"{name} ({number})" for number, name in enumerate(names, 1)]


def describe_pattern(given: Pattern) -> dict[str, str] | None:
    if given is None or isinstance(given, Antenna):
        return None if given is None else {"name": "an Antenna given in Python"}
    return {"name": Path(given).name, "sha256": checksum(Path(given))}
