"""Reading recordings. No file is left open, so a run or a viewer is never locked out."""

import json
import os
from collections.abc import Mapping
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from thzsounder.core.amendment import Amendment
from thzsounder.core.antenna import antenna_from_json
from thzsounder.core.coordinates import BASIC, Coordinate, coordinate_table
from thzsounder.core.damage import DAMAGED, MARK, cure, listed
from thzsounder.core.errors import InputError
from thzsounder.core.findings import UNCODED, Finding
from thzsounder.core.limits import check_size
from thzsounder.core.pose import POSE_FIELDS, Link, link_key
from thzsounder.core.recording import Drift, Recording, link_runs
from thzsounder.storage.hdf5 import checksums, description
from thzsounder.storage.hdf5.description import Description, read_column
from thzsounder.storage.hdf5.layout import (
    DRIFT,
    EXCLUDED,
    FORMAT,
    FORMAT_VERSION,
    OPEN_ENDED,
    SENSORS,
    SWEEPS,
    TABLES,
    checksum_of,
    columns_of,
    has_checksums,
    link_of_row,
    table_of,
)
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.tables import Table, read_table, read_traces

Poses = dict[str, np.ndarray]
"""The columns `link`, every coordinate, and `EXCLUDED`."""


def open_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a recording, finished or not. S21 is read when it is first used."""
    path = Path(path)
    with open_hdf5(path) as file:
        check_format(file, path)
        about = description.read_description(file)
        if has_checksums(file.attrs["format_version"]) and (
            wrong := description.differences(about, description.read_copy(file))
        ):
            raise InputError(f"{path} is damaged in its description ({', '.join(wrong)}). {cure(path)}")
        _check_shapes(file, path, about)
        # Read first: beside a live run, whatever it marks is then already in the other columns.
        sweeps = read_table(file, SWEEPS)
        return recording_of(file, path, about, sweeps, read_poses(file, about), read_table(file, DRIFT))


def read_poses(file: h5py.File, about: Description) -> Poses:
    names = ["link", *(each.name for each in coordinates_of(about))]
    excluded = read_column(file[EXCLUDED]) if EXCLUDED in file else np.zeros(len(file["s21"]), np.uint8)
    return {name: read_column(file[name]) for name in names} | {EXCLUDED: excluded}


def pose_checksums(poses: Poses, rows: np.ndarray, links: checksums.LinkChecksums) -> np.ndarray:
    """`poses` has an entry for each of `rows`."""
    coordinates = [values for name, values in poses.items() if name not in ("link", EXCLUDED)]
    return checksums.of_poses(rows, poses["link"], coordinates, poses[EXCLUDED], links)


def recording_of(
    file: h5py.File, path: Path, about: Description, sweeps: Table, poses: Poses, visits: Table
) -> Recording:
    """A sweep whose numbers are damaged is not `done`. One whose pose is damaged is in no link either."""
    coordinates, links, states = coordinates_of(about), links_of(file, about), sweeps.states
    count = len(states.done)
    if about[OPEN_ENDED]:
        count = int(np.flatnonzero(states.done | states.damaged).max(initial=-1)) + 1
    poses = {name: values[:count] for name, values in poses.items()}
    misplaced = np.zeros(count, bool)
    if has_checksums(file.attrs["format_version"]):
        stored = read_column(file[checksum_of(SWEEPS, "pose")])[:count]
        misplaced = stored != pose_checksums(poses, np.arange(count), checksums.of_links(links))
    for name, blank in {"link": "", EXCLUDED: 0, **{each.name: each.default for each in coordinates}}.items():
        poses[name][misplaced] = blank
    damaged, excluded = states.damaged[:count] | misplaced, poses.pop(EXCLUDED) != 0
    measured = states.done[:count] & ~damaged

    def column(name: str) -> np.ndarray:
        """A run that died may have left part of a row behind."""
        values = sweeps.numbers[name][:count]
        values[~measured] = TABLES[SWEEPS][name].fill if name in TABLES[SWEEPS] else np.nan
        return values

    antennas, texts = json.loads(about["about/antennas"]), _lists(about, "warnings", "warning_codes")
    return Recording(
        done=measured & ~excluded,
        frequency_hz=description.frequencies(about),
        time_s=column("time_s"),
        flags=column("flags"),
        links=_in_use(links, poses["link"], poses["distance_m"]) if about[OPEN_ENDED] else links,
        tx_antenna=antenna_from_json(antennas["tx"]),
        rx_antenna=antenna_from_json(antennas["rx"]),
        simulated=about["simulated"],
        magnitude_only=about["magnitude_only"],
        config_text=about["about/config"],
        metadata=json.loads(about["about/metadata"]),
        warnings=(
            *(
                Finding(*pair) for pair in zip_longest(*texts, fillvalue=UNCODED.name)
            ),  # Format 1 has no codes.
            *_damage(path, damaged, visits.states.damaged),
        ),
        drift=_drift(visits, links),
        path=path,
        coordinates=coordinates,
        kind=about["kind"],
        sensors={name: column(f"{SENSORS}/{name}") for name in about[SENSORS]},
        amendments=tuple(
            Amendment(**each | {"changes": tuple(each["changes"])}) for each in _lists(about, "amendments")[0]
        ),
        _skipped=states.skipped[:count] & ~damaged,
        _excluded=excluded,
        _set_aside=measured & excluded,
        _damaged=damaged,
        _origins=tuple(about["identity"].split()),
        _further={each.name: poses.pop(each.name) for each in coordinates[len(BASIC) :]},
        _read=partial(read_marked, path.absolute(), "s21"),
        _read_others={name: partial(read_marked, path.absolute(), name) for name in about["parameters"]},
        _open_ended=about[OPEN_ENDED],
        **{name: poses[name] for name in ("link", *POSE_FIELDS)},
    )


def _damage(path: Path, sweeps: np.ndarray, visits: np.ndarray) -> list[Finding]:
    parts = [
        listed(np.flatnonzero(mask), what) for what, mask in (("sweep", sweeps), ("drift visit", visits))
    ]
    text = f"Damaged in the file, and left out: {' and '.join(filter(None, parts))}. {cure(path.name)}"
    return [DAMAGED(text)] * any(parts)


def read_marked(path: Path, dataset: str, rows: np.ndarray) -> np.ndarray:
    """Rows of one of the sweeps' traces, with `MARK` in those that are damaged."""
    with open_hdf5(path) as file:
        values, damaged = read_traces(file, SWEEPS, dataset, rows)
    values[damaged] = MARK
    return values


def read_rows(path: Path, dataset: str, rows: np.ndarray | None = None) -> np.ndarray:
    """Rows of one dataset, such as `s21_raw` or `calibrations/response`, in the order asked for.

    Raises:
        InputError: One of them is damaged.
    """
    with open_hdf5(path) as file:
        if dataset not in file:
            raise InputError(f"{path} has no '{dataset}'.")
        rows = np.arange(len(file[dataset])) if rows is None else rows
        values, damaged = read_traces(file, *table_of(dataset), rows)
    if damaged.any():
        raise InputError(f"{path} is damaged in {listed(rows[damaged], 'row')} of '{dataset}'. {cure(path)}")
    return values


def read_columns(path: Path, table: str) -> dict[str, np.ndarray]:
    """Every row of a table's columns, without the traces.

    A table that the file lacks has no rows, and a column that it lacks holds its fill.

    Raises:
        InputError: A row is damaged.
    """
    with open_hdf5(path) as file:
        found = read_table(file, table)
        text = file["about/coordinates"].asstr()[()] if "about/coordinates" in file else "[]"
    if (damaged := np.flatnonzero(found.states.damaged)).size:
        raise InputError(f"{path} is damaged in {listed(damaged, 'row')} of '{table}'. {cure(path)}")
    done = found.states.done.astype(np.uint8)
    fills = {
        name: np.full(len(done), column.fill, column.dtype)
        for name, column in columns_of(table, coordinates_of({"about/coordinates": text})).items()
        if not column.trace
    }
    return fills | found.numbers | {"done": done}


def is_recording(path: Path) -> bool:
    if not (path.is_file() and h5py.is_hdf5(path)):
        return False
    with open_hdf5(path) as file:
        return str(file.attrs.get("format")) == FORMAT


def has_raw(path: Path) -> bool:
    """Whether the recording keeps its sweeps as the analyzer sent them, beside the calibrated ones."""
    with open_hdf5(path) as file:
        return "s21_raw" in file


def check_format(file: h5py.File, path: Path) -> None:
    if file.attrs.get("format") != FORMAT:
        if description.COPY in file:
            raise InputError(f"{path} is damaged in its description (format). {cure(path)}")
        raise InputError(f"{path} is not a thzsounder recording. 'thzsounder import' converts other formats.")
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {file.attrs['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade thzsounder."
        )


def coordinates_of(about: Description) -> tuple[Coordinate, ...]:
    """Format 1 has no table, and only the basic coordinates."""
    rows = json.loads(about["about/coordinates"])
    return coordinate_table(Coordinate(**row) for row in rows if row["name"] not in POSE_FIELDS)


def _lists(about: Description, *names: str) -> list[list[Any]]:
    return [json.loads(about[f"about/{name}"]) for name in names]


def _check_shapes(file: h5py.File, path: Path, about: Description) -> None:
    sweeps, points = file["s21"].shape
    check_size(sweeps, points, str(path))
    columns = ("done", "link", "time_s", "flags", *(each.name for each in coordinates_of(about)))
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(columns, (sweeps,)) | {"frequency_hz": (points,)}
    for name, shape in (shapes | dict.fromkeys(about["parameters"], (sweeps, points))).items():
        if file[name].shape != shape:
            raise InputError(f"{path} is damaged: '{name}' does not match the shape of 's21'.")


def links_of(file: h5py.File, about: Description) -> tuple[Link, ...]:
    """Every row of the table, with the spare ones of an open-ended file."""
    columns: Mapping[str, list[Any]] = about["links"] or description.read_links(file)
    rows = zip(*columns.values(), strict=True)
    return tuple(link_of_row(dict(zip(columns, row, strict=True))) for row in rows)


def _in_use(links: tuple[Link, ...], names: np.ndarray, distance_m: np.ndarray) -> tuple[Link, ...]:
    """Without the spare rows, and without a link whose first sweep was never stored."""
    used = set(link_runs(names, distance_m)[0])
    first_rows = {link_key(each.name, each.distance_m): each for each in reversed(links)}
    return tuple(
        each
        for each in links
        if (key := link_key(each.name, each.distance_m)) in used and first_rows[key] is each
    )


def _drift(visits: Table, links: tuple[Link, ...]) -> Drift:
    if not visits.numbers:
        return Drift()
    columns = {name: values[visits.states.done] for name, values in visits.numbers.items()}
    names = np.array([link.name for link in links], dtype=object)
    values = {name: columns[name] for name in ("time_s", "amplitude_db", "phase_deg")}
    return Drift(link=names[columns["link_index"]], _series=columns["series"], **values)
