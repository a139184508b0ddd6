"""Joining the sweeps of many files into one recording."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder.core.antenna import Antenna, band_warnings, with_pattern
from thzsounder.core.coordinates import ENDS, KNOWN
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.limits import MAX_IMPORT_VALUES, check_size
from thzsounder.core.pose import Link, link_key
from thzsounder.core.recording import Recording
from thzsounder.storage.files import checksum, first_few, short_names
from thzsounder.storage.formats.common.fields import own_coordinate
from thzsounder.storage.formats.common.sweeps import FileSweeps, ReadOptions
from thzsounder.storage.importing.correcting import Corrections, check_same_grid, correct, correct_others
from thzsounder.storage.importing.finding import choose_files
from thzsounder.storage.importing.manifest import UNUSED_COLUMN, read_manifest
from thzsounder.storage.importing.merged_cells import fill_merged_cells
from thzsounder.storage.importing.pattern import Pattern
from thzsounder.storage.importing.placing import Place, SweepPlacement, describe_links, place_sweeps
from thzsounder.storage.importing.plausibility import mean_level_db, recording_warnings, unused_options
from thzsounder.storage.importing.reading import read_sweeps
from thzsounder.storage.importing.separating import separate
from thzsounder.storage.text.antenna_file import antenna_and_notes

EMPTY_SWEEPS = Code(
    "empty-sweeps",
    cause="Some sweeps are zero, -200 dB or NaN at every point. They are marked as not measured.",
    cure="Check that the analyzer measured the trace that was saved.",
)
MIXED_ORIGINS = Code(
    "mixed-origins",
    cause="Simulated and measured files were imported together.",
    cure="Import them separately, so that the measured sweeps are not marked as simulated.",
)
ZERO_PHASE = Code(
    "zero-phase",
    cause="The phase is zero at every point, as when an analyzer fills the column of a scalar trace.",
    cure="For delay results, save the trace as dB and phase, or as real and imaginary parts.",
)
_MOST_LISTED = 200


@dataclass(frozen=True)
class AntennaOptions:
    """The fields of an `Antenna` that the user set, and its pattern file."""

    stated: Mapping[str, Any]
    pattern: Path | Antenna | None = None


@dataclass(frozen=True, kw_only=True)
class ImportRequest:
    """All that `import` was told, apart from how to read one file."""

    files: Sequence[str | os.PathLike[str]]
    manifest: Path | None
    pattern: Pattern | None
    defaults: Place
    antennas: tuple[AntennaOptions, AntennaOptions]
    corrections: Corrections
    average: bool = False

    @property
    def helpers(self) -> dict[str, Path]:
        """The files that are not sweeps, by what they are for."""
        roles = {
            "manifest": self.manifest,
            "background": self.corrections.background,
            "reference" if self.corrections.reference_distance_m else "thru": self.corrections.reference,
            **{f"{end}_pattern": each.pattern for end, each in zip(ENDS, self.antennas, strict=True)},
        }
        return {role: path for role, path in roles.items() if isinstance(path, Path)}


def gather(request: ImportRequest, options: ReadOptions) -> Recording:
    """Read, place and correct the sweeps."""
    notes: list[Finding] = []
    request = replace(request, manifest=request.manifest or _manifest_inside(request))
    manifest = (
        read_manifest(request.manifest, options.pose, notes, options.distance_unit)
        if request.manifest
        else None
    )
    if manifest and "distance_m" not in request.defaults and not request.pattern:
        manifest = manifest if manifest.exported else fill_merged_cells(manifest, notes)
    files = choose_files(request.files, options, manifest, request.pattern, request.helpers.values(), notes)
    unpicked = {
        given: name for given, name in options.pose.items() if not manifest or given not in manifest.picked
    }
    parts, names = _read_all(list(files), replace(options, pose=unpicked)), short_names(files)
    places = [
        place
        for part in parts
        for rows in [manifest.rows(files[part.path], names[part.path], len(part)) if manifest else []]
        for place in place_sweeps(part, names[part.path], rows, request.pattern, request.defaults)
    ]
    magnitude_only = _lack_phase(parts, notes)
    tx, rx = (_antenna(parts, end, given, notes) for end, given in zip(ENDS, request.antennas, strict=True))
    notes += band_warnings((tx, rx), FrequencyGrid.from_array(parts[0].frequency_hz))
    s21 = parts[0].s21 if len(parts) == 1 else np.concatenate([part.s21 for part in parts])
    read = [*parts, *correct(s21, parts[0], options, request.corrections, (tx, rx), magnitude_only, notes)]
    held = {name for part in parts for name in part.others}
    others: dict[str, Any] = {} if magnitude_only else _joined_others(parts)
    others = correct_others(others, read[len(parts) :], request.corrections, (tx, rx))
    for name in sorted(held - others.keys()):
        parts[0].left_out[name.upper()] = "not in every file, or not in a reference"
        for part in parts:
            part.taken = {what: meaning for what, meaning in part.taken.items() if meaning != name.upper()}
    # The repeats of one recording stay repeats. Its export is one file, or a folder with a file a sweep.
    exported = (
        all(part.about.ours for part in parts)
        and len({part.path.parent if part.about.sweep and len(part) == 1 else part.path for part in parts})
        == 1
    )
    trusted = request.average or exported
    poses, adopted = separate(places, s21, parts[0].frequency_hz, notes, average=trusted)
    unused = [name for name in (manifest.tags if manifest else ()) if name not in adopted]
    notes += [UNUSED_COLUMN(f"The manifest's column '{name}' was not used.") for name in unused]
    if len({part.about.simulated for part in read}) > 1:
        notes.append(
            MIXED_ORIGINS(
                "Simulated and measured files are mixed, so the whole recording is marked as simulated."
            )
        )
    table = KNOWN | {each.name: each for part in parts for each in part.about.coordinates}
    told = [note for part in read for note in (*part.about.findings, *part.notes)]
    skipped = np.isnan(s21[:, 0]) & all(part.about.adaptive for part in read)
    recording = Recording.from_arrays(
        parts[0].frequency_hz,
        s21,
        link=[str(each.fields["link"]) for each in places],
        coordinates={table.get(name) or own_coordinate(name): poses[name].to_numpy() for name in poses},
        links=_with_sites(describe_links(places), parts),
        done=~skipped if skipped.any() else _measured(s21, places, notes),
        _skipped=skipped,
        tx_antenna=tx,
        rx_antenna=rx,
        simulated=any(part.about.simulated for part in read),
        magnitude_only=magnitude_only,
        warnings=tuple(dict.fromkeys([*told, *notes])),
        metadata=_metadata(parts, names, options, request, adopted),
        kind=_kind(parts),
        sensors=_sensors(parts),
        _origins=tuple(dict.fromkeys(each for part in parts for each in part.about.identity)),
        **others,
    )
    alone, takes_values = [each.alone for each in places], any("values" not in each.ignored for each in parts)
    found = [*unused_options(read, options)]
    if not exported:
        found += recording_warnings(recording, mean_level_db(s21), alone, may_be_losses=takes_values)
    return replace(recording, warnings=(*recording.warnings, *found))


def _joined_others(parts: list[FileSweeps]) -> dict[str, np.ndarray]:
    """Those that every file has."""
    names = [name for name in parts[0].others if all(name in part.others for part in parts)]
    return {name: np.concatenate([part.others.pop(name) for part in parts]) for name in names}


def _sensors(parts: list[FileSweeps]) -> dict[str, np.ndarray]:
    return {
        name: np.concatenate([part.sensors.get(name, np.full(len(part), np.nan)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.sensors)
    }


def _kind(parts: list[FileSweeps]) -> str:
    kinds = sorted({part.about.kind for part in parts if part.about.ours})
    if len(kinds) > 1:
        shown = " and ".join(f"'{each or 'channel'}'" for each in kinds)
        raise InputError(f"The files hold recordings of the kinds {shown}. Import each kind on its own.")
    return "".join(kinds) or "channel"


def _with_sites(links: list[Link], parts: list[FileSweeps]) -> list[Link]:
    """A link that has kept its name and its distance keeps its place, unless it was given another."""
    placed = {
        link_key(each.name, each.distance_m): each for part in parts for each in part.about.placed_links
    }
    return [
        replace(link, tx_site_m=link.tx_site_m or old.tx_site_m, rx_site_m=link.rx_site_m or old.rx_site_m)
        for link in links
        for old in [placed.get(link_key(link.name, link.distance_m), link)]
    ]


def _manifest_inside(request: ImportRequest) -> Path | None:
    if request.pattern or len(request.files) != 1 or not os.path.isdir(request.files[0]):  # noqa: PTH112
        return None
    return next(
        (each for each in Path(request.files[0]).iterdir() if each.name.casefold() == "manifest.csv"), None
    )


def _read_all(paths: list[Path], options: ReadOptions) -> list[FileSweeps]:
    parts: list[FileSweeps] = []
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
        if part.others and count * len(part.frequency_hz) * (1 + len(part.others)) > MAX_IMPORT_VALUES:
            part.left_out |= dict.fromkeys(map(str.upper, part.others), "too much for one import")
            part.others = {}
    return parts


def _without_skipped(part: FileSweeps, options: ReadOptions) -> FileSweeps:
    keep = [index for index, name in enumerate(part.names) if not options.skips(name)]
    if len(keep) == len(part.names):
        return part
    if not keep:
        raise InputError(f"--skip leaves no sweep of {part.path}.")
    kept: dict[str, Any] = {
        field: {name: values[keep] for name, values in getattr(part, field).items()}
        for field in ("columns", "tags", "others", "sensors")
    }
    return replace(part, s21=part.s21[keep], names=[part.names[index] for index in keep], **kept)


def _lack_phase(parts: list[FileSweeps], notes: list[Finding]) -> bool:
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
    notes.append(ZERO_PHASE("The phase is zero at every point, so the sweeps are taken as magnitude only."))
    return True


def _antenna(parts: list[FileSweeps], end: str, given: AntennaOptions, notes: list[Finding]) -> Antenna:
    stored = {getattr(part.about, f"{end}_antenna") for part in parts}
    found = {replace(each, **given.stated) for each in stored}
    center_hz = float(parts[0].frequency_hz[[0, -1]].mean())
    if given.pattern:
        pattern, said = (
            antenna_and_notes(given.pattern) if isinstance(given.pattern, Path) else (given.pattern, [])
        )
        notes += said
        # A new pattern file outranks what an export stored, but not what the options state.
        outdated = (
            {"gain_dbi": None, "gain_curve": ()} if pattern.gain_dbi is not None or pattern.gain_curve else {}
        )
        outdated |= {
            name: getattr(pattern, name) for name in ("beamwidth_deg", "sidelobe_db") if pattern.has_pattern
        }
        found = {
            with_pattern(replace(each, **outdated | dict(given.stated)), pattern, center_hz)
            for each in stored
        }
    elif "gain_dbi" in given.stated:
        found = {each.in_band(center_hz) for each in found}
    if len(found) > 1:
        raise InputError(
            f"The files do not all describe the same {end} antenna. Import them separately, or give "
            f"--{end}-gain and --{end}-beamwidth."
        )
    return found.pop()


def _measured(s21: np.ndarray, places: list[SweepPlacement], notes: list[Finding]) -> np.ndarray:
    done = ~np.isnan(s21[:, 0])
    if empty := [places[at].alone for at in np.flatnonzero(~done)]:
        notes.append(
            EMPTY_SWEEPS(
                f"{len(empty)} sweep(s) are empty, and are marked as not measured: {first_few(empty)}."
            )
        )
    return done


def _metadata(
    parts: list[FileSweeps],
    names: Mapping[Path, str],
    options: ReadOptions,
    request: ImportRequest,
    adopted: Mapping[str, str],
) -> dict[str, Any]:
    helpers, corrections = short_names(request.helpers.values()), request.corrections
    taken = {what: meaning for part in parts for what, meaning in part.taken.items()}
    taken |= {f"'{name}'": meaning for name, meaning in adopted.items()}
    left_out = {what: meaning for part in parts for what, meaning in part.left_out.items()}
    left_out = {f"'{name}'": "a setting" for part in parts for name in part.tags} | left_out
    settings = asdict(options) | {role: helpers[path] for role, path in request.helpers.items()}
    settings |= {
        "pattern": request.pattern and request.pattern.text,
        "reference_distance_m": corrections.reference_distance_m,
        "average": request.average,
        "files": len(parts),
        "read": list(dict.fromkeys(part.source for part in parts)),
        "taken": dict(list(taken.items())[:_MOST_LISTED]),
        "left_out": dict(
            [
                pair
                for pair in left_out.items()
                if pair[0] not in taken and f"column {pair[0]}" not in left_out
            ][:_MOST_LISTED]
        ),
    }
    shared = {
        name: value
        for name, value in parts[0].about.metadata.items()
        if all(part.about.metadata.get(name) == value for part in parts)
    }
    return {
        "inputs": [{"name": name, "sha256": checksum(path)} for path, name in {**names, **helpers}.items()],
        "import": {name: value for name, value in settings.items() if value},
        **shared,
        **({"calibration_method": corrections.method} if corrections.method else {}),
    }
