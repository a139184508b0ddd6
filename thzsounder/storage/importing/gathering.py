"""Joining the sweeps of many files into one recording."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.core.antenna import Antenna
from thzsounder.core.errors import InputError
from thzsounder.core.limits import MAX_IMPORT_VALUES, check_size
from thzsounder.core.recording import Recording
from thzsounder.storage.files import checksum, expand, short_names, some
from thzsounder.storage.formats.reading import read_sweeps
from thzsounder.storage.formats.sweeps import ReadOptions, Sweeps
from thzsounder.storage.importing.correcting import (
    check_same_grid,
    read_reference,
    sounder_response,
    subtract_background,
)
from thzsounder.storage.importing.manifest import read_manifest
from thzsounder.storage.importing.pattern import Pattern
from thzsounder.storage.importing.placing import Place, join_places, place_sweeps


@dataclass(frozen=True)
class Corrections:
    """The `reference` is a thru unless it has a distance."""

    background: Path | None = None
    reference: Path | None = None
    reference_distance_m: float | None = None

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.background, self.reference) if path]


def gather(
    arguments: Sequence[str | os.PathLike[str]],
    options: ReadOptions,
    *,
    manifest: Path | None,
    pattern: Pattern | None,
    defaults: Place,
    antennas: tuple[Mapping[str, Any], Mapping[str, Any]],
    corrections: Corrections,
) -> Recording:
    """Read, place and correct the sweeps. `antennas` holds the fields that the user set for Tx and Rx."""
    notes: list[str] = []
    if not manifest and not pattern and len(arguments) == 1 and os.path.isdir(arguments[0]):  # noqa: PTH112
        manifest = next(
            (each for each in Path(arguments[0]).iterdir() if each.name.casefold() == "manifest.csv"), None
        )
    files = _choose_files(arguments, options, manifest, pattern, corrections, notes)
    parts, names = _read_all(list(files), options), short_names(files)
    places = [
        place
        for part in parts
        for place in place_sweeps(part, names[part.path], files[part.path], pattern, defaults)
    ]
    magnitude_only = _lack_phase(parts, notes)
    tx, rx = (_antenna(parts, end, stated) for end, stated in zip(("tx", "rx"), antennas, strict=True))
    s21 = parts[0].s21 if len(parts) == 1 else np.concatenate([part.s21 for part in parts])
    references = _correct(s21, parts[0], options, corrections, (tx, rx), magnitude_only, notes)
    columns, links = join_places(places, notes)
    done = ~np.isnan(s21[:, 0])
    if not done.all():
        empty = some(places[at]["alone"] for at in np.flatnonzero(~done))
        notes.append(
            f"{np.count_nonzero(~done)} sweep(s) are empty, and are marked as not measured: {empty}."
        )
    read = [*parts, *references]
    if len({part.about.simulated for part in read}) > 1:
        notes.append("Simulated and measured files are mixed, so the whole recording is marked as simulated.")
    told = [note for part in read for note in (*part.about.warnings, *part.notes)]
    return Recording.from_arrays(
        parts[0].frequency_hz,
        s21,
        **columns,
        links=links,
        done=done,
        tx_antenna=tx,
        rx_antenna=rx,
        simulated=any(part.about.simulated for part in read),
        magnitude_only=magnitude_only,
        warnings=tuple(dict.fromkeys([*told, *notes])),
        metadata=_metadata(parts, names, options, manifest, pattern, corrections),
    )


def _choose_files(
    arguments: Sequence[str | os.PathLike[str]],
    options: ReadOptions,
    manifest: Path | None,
    pattern: Pattern | None,
    corrections: Corrections,
    notes: list[str],
) -> dict[Path, pd.DataFrame | None]:
    """The files to read, each with its rows of the manifest."""
    if not arguments and not manifest:
        raise InputError("Name the files, a folder or a wildcard to import, or give a --manifest.")
    found = expand(arguments, everything=bool(manifest or pattern))
    helpers = {path.resolve() for path in [*corrections.files, *([manifest] if manifest else [])]}
    # A reference among the files is not a sweep, unless the user spelt it out as one.
    spelt_out = {Path(each) for each in arguments if len(arguments) == 1}
    found = {
        path: loose for path, loose in found.items() if path.resolve() not in helpers or path in spelt_out
    }
    names = short_names(found)
    files: dict[Path, pd.DataFrame | None] = dict.fromkeys(found)
    if manifest:
        asked = {path: loose or options.skips(names[path]) for path, loose in found.items()}
        files = dict(read_manifest(manifest, asked, notes))
        names = short_names(files)
    files = {path: rows for path, rows in files.items() if not options.skips(names[path])}
    if pattern and not options.names:
        strays = [
            path for path in files if found.get(path) and pattern.match(path.absolute().as_posix()) is None
        ]
        if strays and len(strays) < len(files):
            notes.append(
                f"Left out, as they do not match the pattern: {some(names[path] for path in strays)}."
            )
            files = {path: files[path] for path in files if path not in set(strays)}
    if not files:
        raise InputError("No files are left to import once references and skipped names are left out.")
    return files


def _read_all(paths: list[Path], options: ReadOptions) -> list[Sweeps]:
    parts: list[Sweeps] = []
    count = 0
    for path in paths:
        part = _without_skipped(read_sweeps(path, options), options)
        check_same_grid(parts[0] if parts else part, part)
        count += len(part)
        check_size(count, 0, "The import")
        if count * len(part.frequency_hz) > MAX_IMPORT_VALUES:
            raise InputError(
                f"The import has over {MAX_IMPORT_VALUES:,} values, which is the limit. Split it."
            )
        parts.append(part)
    return parts


def _without_skipped(part: Sweeps, options: ReadOptions) -> Sweeps:
    keep = [index for index, name in enumerate(part.names) if not options.skips(name)]
    if len(keep) == len(part.names):
        return part
    if not keep:
        raise InputError(f"--skip leaves no sweep of {part.path}.")
    columns = {name: values[keep] for name, values in part.columns.items()}
    return replace(part, s21=part.s21[keep], names=[part.names[index] for index in keep], columns=columns)


def _lack_phase(parts: list[Sweeps], notes: list[str]) -> bool:
    stated = [part.about.magnitude_only for part in parts]
    if any(stated) and not all(stated):
        raise InputError(
            f"{parts[stated.index(True)].path} has magnitudes only, but {parts[stated.index(False)].path} "
            "has phase too. Import the two kinds separately."
        )
    if any(stated):
        return True
    if any((np.abs(part.s21.imag) > 0).any() or (part.s21.real < 0).any() for part in parts):
        return False
    notes.append("The phase is zero at every point, so the sweeps are taken as magnitude only.")
    return True


def _antenna(parts: list[Sweeps], end: str, stated: Mapping[str, Any]) -> Antenna:
    found = {replace(getattr(part.about, f"{end}_antenna"), **stated) for part in parts}
    if len(found) > 1:
        raise InputError(
            f"The files do not all describe the same {end} antenna. Import them separately, or give "
            f"--{end}-gain and --{end}-beamwidth."
        )
    return found.pop()


def _correct(
    s21: np.ndarray,
    first: Sweeps,
    options: ReadOptions,
    corrections: Corrections,
    antennas: tuple[Antenna, Antenna],
    magnitude_only: bool,
    notes: list[str],
) -> list[Sweeps]:
    """Correct `s21` in place. Returns the references that were read."""
    read = []
    if corrections.background:
        read.append(read_reference(corrections.background, options, first))
        subtract_background(s21, read[-1], magnitude_only=magnitude_only)
    if corrections.reference:
        gains = [each.gain_dbi for each in antennas if each.gain_dbi is not None]
        distance_m = corrections.reference_distance_m
        if distance_m and len(gains) < 2:
            raise InputError(
                "An over-the-air reference needs --tx-gain and --rx-gain. If they are not known, give 0 for "
                "both: path gains do not depend on them."
            )
        read.append(read_reference(corrections.reference, options, first))
        s21 /= sounder_response(read[-1], distance_m, sum(gains), magnitude_only=magnitude_only, notes=notes)
    return read


def _metadata(
    parts: list[Sweeps],
    names: Mapping[Path, str],
    options: ReadOptions,
    manifest: Path | None,
    pattern: Pattern | None,
    corrections: Corrections,
) -> dict[str, Any]:
    helpers = short_names([*corrections.files, *([manifest] if manifest else [])])
    distance_m = corrections.reference_distance_m
    roles = {
        "manifest": manifest,
        "background": corrections.background,
        "reference" if distance_m else "thru": corrections.reference,
    }
    settings = asdict(options) | {role: helpers[path] for role, path in roles.items() if path}
    settings |= {"pattern": pattern and pattern.text, "reference_distance_m": distance_m}
    settings |= {"files": len(parts), "read": list(dict.fromkeys(part.source for part in parts))}
    powers = {part.about.power_dbm for part in parts}
    return {
        "inputs": [{"name": name, "sha256": checksum(path)} for path, name in {**names, **helpers}.items()],
        "import": {name: value for name, value in settings.items() if value},
        **({"power_dbm": powers.pop()} if len(powers) == 1 and None not in powers else {}),
    }
