"""Reading recordings. No file is left open, so a run or a viewer is never locked out."""

import json
import os
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from thzsounder.core.antenna import antenna_from_json
from thzsounder.core.coordinates import BASIC, Coordinate, coordinate_table
from thzsounder.core.errors import InputError
from thzsounder.core.findings import UNCODED, Finding
from thzsounder.core.limits import MAX_POINTS, MAX_SWEEPS, check_size
from thzsounder.core.pose import POSE_FIELDS, Link, link_key
from thzsounder.core.recording import OTHER_PARAMETERS, Drift, Recording, link_runs
from thzsounder.storage.hdf5.layout import (
    DRIFT,
    FORMAT,
    FORMAT_VERSION,
    LINKS,
    OPEN_ENDED,
    SENSORS,
    SKIPPED,
    columns_of,
    link_of_row,
    link_row,
)
from thzsounder.storage.hdf5.opening import open_hdf5


def open_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a recording, finished or not. S21 is read when it is first used."""
    path = Path(path)
    with open_hdf5(path) as file:
        _check_format(file, path)
        about = {name: file["about"][name].asstr()[()] for name in ("config", "antennas", "metadata")}
        antennas = json.loads(about["antennas"])
        coordinates = _coordinates(file)
        others, sensors = _other_parameters(file), _sensors(file)
        _check_lengths(file, path, coordinates)
        # Read first: beside a live run, whatever it marks is then already in the other columns.
        done = _column(file["done"]) == 1
        open_ended = bool(file.attrs.get(OPEN_ENDED, 0))
        count = int(np.flatnonzero(done).max(initial=-1)) + 1 if open_ended else len(done)

        def column(name: str) -> np.ndarray:
            return _column(file[name], count)

        columns = {name: column(name) for name in ("link", "time_s", "flags", *POSE_FIELDS)}
        links = _links(file)
        return Recording(
            done=done[:count],
            frequency_hz=_column(file["frequency_hz"]),
            links=_in_use(links, columns["link"], columns["distance_m"]) if open_ended else links,
            tx_antenna=antenna_from_json(antennas["tx"]),
            rx_antenna=antenna_from_json(antennas["rx"]),
            simulated=bool(file.attrs["simulated"]),
            magnitude_only=bool(file.attrs["magnitude_only"]),
            config_text=about["config"],
            metadata=json.loads(about["metadata"]),
            warnings=_warnings(file),
            drift=_drift(file, links),
            path=path,
            coordinates=coordinates,
            kind=str(file.attrs.get("kind", "channel")),
            sensors={name: column(f"{SENSORS}/{name}") for name in sensors},
            _skipped=column(SKIPPED) == 1 if SKIPPED in file else None,
            _further={each.name: column(each.name) for each in coordinates[len(BASIC) :]},
            _read=partial(read_rows, path.absolute(), "s21"),
            _read_others={name: partial(read_rows, path.absolute(), name) for name in others},
            _open_ended=open_ended,
            **columns,
        )


def read_rows(path: Path, dataset: str, rows: np.ndarray | None = None) -> np.ndarray:
    """Rows of one dataset, such as `s21_raw` or `calibrations/response`, in the order asked for."""
    with open_hdf5(path) as file:
        if dataset not in file:
            raise InputError(f"{path} has no '{dataset}'.")
        source = file[dataset]
        if rows is None:
            return source[()]
        values = np.empty((len(rows), *source.shape[1:]), source.dtype)
        starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
            source.read_direct(values, np.s_[rows[start] : rows[stop - 1] + 1], np.s_[start:stop])
        return values


def read_columns(path: Path, table: str) -> dict[str, np.ndarray]:
    """Every row of a table's columns, without the traces.

    A table that the file lacks has no rows, and a column that it lacks holds its fill.
    """
    with open_hdf5(path) as file:
        group = file.get(table, {})
        rows = len(group.get("done", ()))
        columns = columns_of(table, _coordinates(file), sensors=_sensors(file))
        return {
            name: _column(group[name]) if name in group else np.full(rows, column.fill, column.dtype)
            for name, column in sorted(columns.items(), key=lambda item: item[0] != "done")  # as above
            if not column.trace
        }


def is_recording(path: Path) -> bool:
    if not (path.is_file() and h5py.is_hdf5(path)):
        return False
    with open_hdf5(path) as file:
        return str(file.attrs.get("format")) == FORMAT


def has_raw(path: Path) -> bool:
    """Whether the recording keeps its sweeps as the analyzer sent them, beside the calibrated ones."""
    with open_hdf5(path) as file:
        return "s21_raw" in file


def _check_format(file: h5py.File, path: Path) -> None:
    if file.attrs.get("format") != FORMAT:
        raise InputError(f"{path} is not a thzsounder recording. 'thzsounder import' converts other formats.")
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {file.attrs['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade thzsounder."
        )


def _coordinates(file: h5py.File) -> tuple[Coordinate, ...]:
    """Format 1 has no table, and only the basic coordinates."""
    rows = _about(file, "coordinates")
    return coordinate_table(Coordinate(**row) for row in rows if row["name"] not in POSE_FIELDS)


def _warnings(file: h5py.File) -> tuple[Finding, ...]:
    """Format 1 has no codes."""
    pairs = zip_longest(_about(file, "warnings"), _about(file, "warning_codes"), fillvalue=UNCODED.name)
    return tuple(Finding(text, code) for text, code in pairs)


def _about(file: h5py.File, name: str) -> list[Any]:
    return json.loads(file["about"][name].asstr()[()]) if name in file["about"] else []


def _check_lengths(file: h5py.File, path: Path, coordinates: tuple[Coordinate, ...]) -> None:
    sweeps, points = file["s21"].shape
    check_size(sweeps, points, str(path))
    expected = dict.fromkeys(
        ("done", "link", "time_s", "flags", *(each.name for each in coordinates)), sweeps
    ) | {"frequency_hz": points}
    expected |= {SKIPPED: sweeps} if SKIPPED in file else {}
    expected |= {f"{SENSORS}/{name}": sweeps for name in _sensors(file)}
    shapes = {name: (length,) for name, length in expected.items()}
    for name, shape in (shapes | dict.fromkeys(_other_parameters(file), (sweeps, points))).items():
        if file[name].shape != shape:
            raise InputError(f"{path} is damaged: '{name}' does not match the shape of 's21'.")


def _column(dataset: h5py.Dataset, count: int | None = None) -> np.ndarray:
    if dataset.size > max(MAX_POINTS, MAX_SWEEPS):
        raise ValueError(f"'{dataset.name}' is longer than any recording")
    values = dataset[:count]
    if h5py.check_string_dtype(dataset.dtype):
        # A spare row may be half written, and so end in half a letter.
        texts = {text: text.decode(errors="replace") for text in set(values.tolist())}
        return np.array([texts[text] for text in values.tolist()], dtype=object)
    return values


def _other_parameters(file: h5py.File) -> list[str]:
    """In an earlier format, a user's coordinate may have one of these names."""
    return [name for name in OTHER_PARAMETERS if name in file and file[name].ndim == 2]


def _sensors(file: h5py.File) -> list[str]:
    return list(file[SENSORS]) if isinstance(file.get(SENSORS), h5py.Group) else []


def _links(file: h5py.File) -> tuple[Link, ...]:
    group = file[LINKS]
    columns = {name: _column(group[name]).tolist() for name in link_row(Link("")) if name in group}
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


def _drift(file: h5py.File, links: tuple[Link, ...]) -> Drift:
    if DRIFT not in file:
        return Drift()
    done = _column(file[DRIFT]["done"]) == 1
    names = np.array([link.name for link in links], dtype=object)
    values = {name: _column(file[DRIFT][name])[done] for name in ("time_s", "amplitude_db", "phase_deg")}
    link_index, series = (_column(file[DRIFT][name])[done] for name in ("link_index", "series"))
    return Drift(link=names[link_index], _series=series, **values)
