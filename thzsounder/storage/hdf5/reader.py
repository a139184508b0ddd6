"""Reading recordings. No file is left open, so a run or a viewer is never locked out."""

import json
import os
import sys
from dataclasses import fields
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
from thzsounder.core.pose import POSE_FIELDS, Link
from thzsounder.core.recording import Drift, Recording
from thzsounder.storage.hdf5.layout import DRIFT, FORMAT, FORMAT_VERSION, SKIPPED, columns_of
from thzsounder.storage.hdf5.opening import open_hdf5


def open_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a recording, finished or not. S21 is read when it is first used."""
    path = Path(path)
    with open_hdf5(path) as file:
        _check_format(file, path)
        about = {name: file["about"][name].asstr()[()] for name in ("config", "antennas", "metadata")}
        antennas = json.loads(about["antennas"])
        coordinates = _coordinates(file)
        _check_lengths(file, path, coordinates)
        columns = [_column(file["links"][item.name]).tolist() for item in fields(Link)]
        links = tuple(Link(*values) for values in zip(*columns, strict=True))
        return Recording(
            # Read first: beside a live run, whatever it marks is then already in the other columns.
            done=_column(file["done"]) == 1,
            **{
                name: _column(file[name])
                for name in ("frequency_hz", "link", "time_s", "flags", *POSE_FIELDS)
            },
            links=links,
            tx_antenna=antenna_from_json(antennas["tx"]),
            rx_antenna=antenna_from_json(antennas["rx"]),
            simulated=bool(file.attrs["simulated"]),
            magnitude_only=bool(file.attrs["magnitude_only"]),
            config_text=about["config"],
            metadata=json.loads(about["metadata"]),
            warnings=_warnings(file),
            drift=_drift(file, links),
            path=path,
            _skipped=_column(file[SKIPPED]) == 1 if SKIPPED in file else None,
            coordinates=coordinates,
            _further={each.name: _column(file[each.name]) for each in coordinates[len(BASIC) :]},
            _read=partial(read_rows, path.absolute(), "s21"),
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
    """Every row of a table's columns, without the traces. A table that the file lacks has no rows."""
    with open_hdf5(path) as file:
        return {
            name: _column(file[table][name]) if table in file else np.empty(0, column.dtype)
            for name, column in reversed(
                columns_of(table, _coordinates(file)).items()
            )  # `done` first, as above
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
    for name, length in expected.items():
        if file[name].shape != (length,):
            raise InputError(f"{path} is damaged: '{name}' does not match the shape of 's21'.")


def _column(dataset: h5py.Dataset) -> np.ndarray:
    if dataset.size > max(MAX_POINTS, MAX_SWEEPS):
        raise ValueError(f"'{dataset.name}' is longer than any recording")
    if h5py.check_string_dtype(dataset.dtype):
        return np.array([sys.intern(text.decode()) for text in dataset[()]], dtype=object)
    return dataset[()]


def _drift(file: h5py.File, links: tuple[Link, ...]) -> Drift:
    if DRIFT not in file:
        return Drift()
    done = _column(file[DRIFT]["done"]) == 1
    names = np.array([link.name for link in links], dtype=object)
    values = {name: _column(file[DRIFT][name])[done] for name in ("time_s", "amplitude_db", "phase_deg")}
    link_index, series = (_column(file[DRIFT][name])[done] for name in ("link_index", "series"))
    return Drift(link=names[link_index], _series=series, **values)
