"""Writing recordings so that a crash at any moment leaves every finished sweep intact.

HDF5 can damage earlier data if it dies while it changes a file's structure. So the whole skeleton is
built under a temporary name, and a run then changes raw data only.
"""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from thzsounder.core.coordinates import file_unit
from thzsounder.core.errors import InputError
from thzsounder.core.limits import check_size
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording
from thzsounder.core.version import VERSION
from thzsounder.storage.atomic import new_file, retry_if_locked
from thzsounder.storage.hdf5.layout import (
    CALIBRATIONS,
    DRIFT,
    FORMAT,
    FORMAT_VERSION,
    SKIPPED,
    SWEEPS,
    TABLES,
    Column,
    columns_of,
)
from thzsounder.storage.hdf5.opening import keep_from_children

_BLOCK_VALUES = 2**22


def write_recording(
    path: Path, recording: Recording, *, raw: bool = False, calibrations: int = 0, drift_visits: int = 0
) -> None:
    """Write a new file with the recording's finished sweeps, and room for all that is still to come.

    `raw` adds `/s21_raw`. `calibrations` and `drift_visits` are the rows to reserve in those tables.
    """
    check_size(len(recording), len(recording.frequency_hz), "The recording")
    with new_file(path) as draft, h5py.File(draft, "x") as file:
        _write_header(file, recording)
        _write_plan(file, recording)
        for table, rows in ((SWEEPS, len(recording)), (CALIBRATIONS, calibrations), (DRIFT, drift_visits)):
            if rows:
                columns = columns_of(table, recording.coordinates)
                columns = {name: each for name, each in columns.items() if raw or name != "s21_raw"}
                _allocate(file, table, rows, columns)
        _allocate(file, SWEEPS, len(recording), {SKIPPED: TABLES[SWEEPS]["done"]})
        step = max(1, _BLOCK_VALUES // len(recording.frequency_hz))
        for start in range(0, len(recording), step):
            block = np.arange(start, min(start + step, len(recording)))
            if recording.done[block].any():
                file["s21"][start : start + step] = recording.read_s21(block)
        for name in ("time_s", "flags", "done", SKIPPED):
            file[name][:] = getattr(recording, name).astype(file[name].dtype)


def file_bytes(sweeps: int, points: int, *, raw: bool, calibrations: int, drift_visits: int) -> int:
    """The size of the file that `write_recording` makes, a little on the high side."""
    traces = (sweeps + drift_visits) * (2 if raw else 1) + 2 * calibrations + 1
    return 8 * points * traces + 200 * (sweeps + drift_visits) + 100_000


def _write_header(file: h5py.File, recording: Recording) -> None:
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        software_version=VERSION,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        simulated=np.uint8(recording.simulated),
        magnitude_only=np.uint8(recording.magnitude_only),
        NX_class="NXdata",
        signal="s21",
        axes=["sweep", "frequency_hz"],
    )
    about = file.create_group("about")
    about["config"] = recording.config_text
    about["antennas"] = json.dumps({"tx": asdict(recording.tx_antenna), "rx": asdict(recording.rx_antenna)})
    about["metadata"] = json.dumps(dict(recording.metadata))
    about["warnings"] = json.dumps(recording.warnings)
    about["warning_codes"] = json.dumps([each.code for each in recording.warnings])
    about["coordinates"] = json.dumps(
        [
            asdict(each) | {"default": None if math.isnan(each.default) else each.default}
            for each in recording.coordinates
        ]
    )


def _write_plan(file: h5py.File, recording: Recording) -> None:
    add_scale(file, "frequency_hz", recording.frequency_hz, "Hz")
    sweep = add_scale(file, "sweep", np.arange(len(recording)))
    add_array(file, "link", recording.link, [sweep])
    for each in recording.coordinates:
        add_array(file, each.name, recording.column(each.name), [sweep], file_unit(each))
    group = file.create_group("links")
    row = add_scale(group, "row", np.arange(len(recording.links)))
    for item in fields(Link):
        values = [getattr(link, item.name) for link in recording.links]
        add_array(group, item.name, np.array(values, dtype=object if item.type is str else float), [row])


def add_scale(group: h5py.Group, name: str, values: np.ndarray, units: str = "") -> h5py.Dataset:
    """Store an axis as a dimension scale, which xarray and netCDF readers take as a coordinate."""
    scale = add_array(group, name, values, [], units)
    scale.make_scale(name)
    return scale


def add_array(
    group: h5py.Group,
    name: str,
    values: np.ndarray,
    axes: list[h5py.Dataset],
    units: str = "",
    **options: Any,
) -> h5py.Dataset:
    """Store an array with its axes and units. An array of objects is stored as UTF-8 text."""
    if values.dtype == object:
        options["dtype"] = h5py.string_dtype()
    return _label(group.create_dataset(name, data=values, **options), axes, units)


def _label(dataset: h5py.Dataset, axes: list[h5py.Dataset], units: str) -> h5py.Dataset:
    for number, axis in enumerate(axes):
        dataset.dims[number].attach_scale(axis)
    if units:
        dataset.attrs["units"] = units
    return dataset


def _allocate(file: h5py.File, table: str, rows: int, columns: Mapping[str, Column]) -> None:
    group = file.require_group(table)
    row = file["sweep"] if table == SWEEPS else add_scale(group, "row", np.arange(rows))
    for name, column in columns.items():
        axes = [row, file["frequency_hz"]] if column.trace else [row]
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        dataset = group.create_dataset(name, tuple(len(axis) for axis in axes), column.dtype, dcpl=early)
        # Writing the fill claims the disk blocks now, so the disk cannot run out in the night.
        step = max(1, _BLOCK_VALUES // (dataset.size // rows))
        for start in range(0, rows, step):
            shape = (min(step, rows - start), *dataset.shape[1:])
            dataset[start : start + step] = np.full(shape, column.fill, column.dtype)
        _label(dataset, axes, column.units)


class _Rows:
    """Writes the rows of a dataset. For one row, h5py's indexing takes several times as long as the write."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset, self._row = dataset, np.empty((1, *dataset.shape[1:]), dataset.dtype)
        self._count, self._type = len(dataset), h5py.h5t.py_create(dataset.dtype)
        self._in_memory, self._in_file = h5py.h5s.create_simple(self._row.shape), dataset.id.get_space()

    def __setitem__(self, row: int | np.ndarray, value: Any) -> None:
        if isinstance(row, np.ndarray) or not 0 <= row < self._count:
            self._dataset[row] = np.asarray(value, dtype=self._row.dtype)
            return
        self._row[0] = value
        self._in_file.select_hyperslab((row, 0)[: self._row.ndim], self._row.shape)
        self._dataset.id.write(self._in_memory, self._in_file, self._row, self._type)


class RecordingWriter:
    """Fills in the rows of an existing recording. It holds the file's lock until it is closed.

    A `hasty` one hands each row to the operating system, and waits for the disk only on closing. Its rows
    outlast a crash of the program, but not a power cut.
    """

    def __init__(self, path: Path, *, hasty: bool = False) -> None:
        self._hasty = hasty
        try:
            self._file = retry_if_locked(lambda: h5py.File(path, "r+"))
        except OSError as error:
            raise InputError(
                f"Cannot open {path} for writing. The likely cause is another run, or a viewer (HDFView, "
                f"MATLAB, a notebook) that holds it open: close that and try again. HDF5 said: {error}"
            ) from error
        keep_from_children(self._file)
        # h5py's flush() never reaches the disk by itself; any handle on the file can ask for that.
        self._handle = os.open(path, os.O_RDWR)
        self._tables = {
            table: {
                name: _Rows(each)
                for name, each in self._file[table].items()
                if isinstance(each, h5py.Dataset)
            }
            for table in TABLES
            if table in self._file
        }

    def write(self, table: str, row: int | np.ndarray, **values: Any) -> None:
        """Store the columns of a row (or of rising rows), and mark it done only once they are on the disk.

        `s21_raw` is left out if the file has no room for it.
        """
        columns = self._tables[table]
        for name, value in values.items():
            if name != "s21_raw" or name in columns:
                columns[name][row] = value
        self._sync()
        columns["done"][row] = 1
        self._sync()

    def skip(self, sweeps: np.ndarray) -> None:
        """Mark these rising sweeps as left out on purpose."""
        if len(sweeps):
            self._tables[SWEEPS][SKIPPED][sweeps] = 1
            self._sync()

    def _sync(self) -> None:
        self._file.flush()
        if not self._hasty:
            os.fsync(self._handle)

    def close(self) -> None:
        try:
            self._file.close()
            if self._hasty:
                os.fsync(self._handle)
        finally:
            os.close(self._handle)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
