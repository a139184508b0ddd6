"""Writing recordings so that a crash at any moment leaves every finished sweep intact.

HDF5 can damage earlier data if it dies while it changes a file's structure. So the whole skeleton is
built under a temporary name, and a run then changes raw data only.
"""

import json
import math
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from thzsounder.core.coordinates import file_unit
from thzsounder.core.errors import InputError
from thzsounder.core.limits import check_size
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording, other_parameters
from thzsounder.core.version import VERSION
from thzsounder.storage.atomic import new_file, retry_if_locked
from thzsounder.storage.hdf5.layout import (
    CALIBRATIONS,
    DRIFT,
    FORMAT,
    FORMAT_VERSION,
    LINKS,
    OPEN_ENDED,
    S12_CALIBRATION,
    SENSORS,
    SKIPPED,
    SWEEPS,
    TABLES,
    Column,
    columns_of,
    link_row,
)
from thzsounder.storage.hdf5.opening import keep_from_children, open_hdf5
from thzsounder.storage.hdf5.reader import has_raw, read_columns

_BLOCK_VALUES = 2**22
_RAW = ("s21_raw", "s12_raw")


@dataclass(frozen=True)
class Room:
    """The size of an open-ended file: one that a script fills with sweeps which nobody has planned.

    Its texts have a fixed width, so that a new link, like a new sweep, changes raw data only.
    """

    sweeps: int
    links: int
    text_bytes: int


def write_recording(
    path: Path,
    recording: Recording,
    *,
    raw: bool = False,
    calibrations: int = 0,
    drift_visits: int = 0,
    room: Room | None = None,
) -> None:
    """Write a new file with the recording's finished sweeps, and room for all that is still to come.

    `raw` adds `/s21_raw`. `calibrations` and `drift_visits` are the rows to reserve in those tables.
    """
    with new_file(path) as draft, h5py.File(draft, "x") as file:
        _lay_out(file, recording, raw, {CALIBRATIONS: calibrations, DRIFT: drift_visits}, room)


def rewrite_recording(
    path: Path, recording: Recording, *, calibrations: int | None = None, room: Room | None = None
) -> None:
    """Change a file's structure, in a copy that then takes its place. A crash leaves the one or the other.

    `recording` is the one in the file, with any changes to its description, links, poses or sensors. What a
    `Recording` does not hold is carried over row for row: raw sweeps, read-back positions, calibrations and
    drift visits. `calibrations` is the new number of rows of that table.
    """
    rows = {table: len(read_columns(path, table)["done"]) for table in (CALIBRATIONS, DRIFT)}
    rows |= {} if calibrations is None else {CALIBRATIONS: calibrations}
    with new_file(path, replace=True) as draft, h5py.File(draft, "x") as file:
        filled = _lay_out(file, recording, has_raw(path), rows, room)
        with open_hdf5(path) as old:
            for table, count in (rows | {SWEEPS: len(recording)}).items():
                names = _columns(table, recording).keys() - (filled if table == SWEEPS else ())
                for name in names if table in old and table in file else ():
                    for block in _blocks(old[table][name], count) if name in old[table] else ():
                        file[table][name][block] = old[table][name][block]


def file_bytes(
    sweeps: int, points: int, *, raw: bool, calibrations: int, drift_visits: int, others: Collection[str] = ()
) -> int:
    """The size of the file that `write_recording` makes, a little on the high side."""
    traces = (sweeps + drift_visits) * (2 if raw else 1) + 2 * calibrations + 1
    traces += sweeps * len(others) + (sweeps * raw + 2 * calibrations) * ("s12" in others)
    return 8 * points * traces + 200 * (sweeps + drift_visits) + 100_000


def _columns(table: str, recording: Recording) -> dict[str, Column]:
    return columns_of(table, recording.coordinates, other_parameters(recording), recording.sensors)


def _blocks(dataset: h5py.Dataset, rows: int) -> Iterator[slice]:
    """The first rows, as many at a time as are light on memory."""
    step, rows = max(1, _BLOCK_VALUES // math.prod(dataset.shape[1:])), min(rows, len(dataset))
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def _lay_out(
    file: h5py.File, recording: Recording, raw: bool, rows: Mapping[str, int], room: Room | None
) -> list[str]:
    """Make every dataset. Returns the columns of the sweeps that were filled in from the recording."""
    sweeps = room.sweeps if room else len(recording)
    check_size(sweeps, len(recording.frequency_hz), "The recording")
    _check_names(recording)
    _write_header(file, recording)
    _write_plan(file, recording, room)
    for table, count in {SWEEPS: sweeps, **rows}.items():
        if count:
            columns = _columns(table, recording)
            _allocate(file, table, count, {n: each for n, each in columns.items() if raw or n not in _RAW})
    _allocate(file, SWEEPS, sweeps, {SKIPPED: TABLES[SWEEPS]["done"]})
    traces = ["s21", *other_parameters(recording)]
    for name in traces:
        for block in _blocks(file[name], len(recording)):
            if recording.done[block].any():
                file[name][block] = recording.read_parameter(name, np.arange(block.start, block.stop))
    values = {name: getattr(recording, name) for name in ("time_s", "flags", "done", SKIPPED)}
    values |= {f"{SENSORS}/{name}": readings for name, readings in recording.sensors.items()}
    for name, column in values.items():
        file[name][: len(recording)] = column.astype(file[name].dtype)
    return [*traces, *values]


def _check_names(recording: Recording) -> None:
    """Earlier formats left these names to users' coordinates, so they are refused only where they clash."""
    ours = {name.partition("/")[0] for name in _columns(SWEEPS, recording)}
    for name in ours & {each.name for each in recording.coordinates}:
        raise InputError(f"This recording needs the name '{name}' itself. Give that coordinate another name.")


def _write_header(file: h5py.File, recording: Recording) -> None:
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        kind=recording.kind,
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


def _write_plan(file: h5py.File, recording: Recording, room: Room | None) -> None:
    def add_column(
        group: h5py.Group, name: str, values: np.ndarray, row: h5py.Dataset, units: str = ""
    ) -> None:
        if room:
            values = _with_spare_rows(values, len(row), room.text_bytes)
        add_array(group, name, values, [row], units)

    if room:
        file.attrs[OPEN_ENDED] = np.uint8(1)
    add_scale(file, "frequency_hz", recording.frequency_hz, "Hz")
    sweep = add_scale(file, "sweep", np.arange(room.sweeps if room else len(recording)))
    add_column(file, "link", recording.link, sweep)
    for each in recording.coordinates:
        add_column(file, each.name, recording.column(each.name), sweep, file_unit(each))
    group, links = file.create_group(LINKS), [link_row(link) for link in recording.links]
    row = add_scale(group, "row", np.arange(room.links if room else len(links)))
    for name, example in link_row(Link("")).items():
        values = np.array([link[name] for link in links], object if isinstance(example, str) else float)
        add_column(group, name, values, row)


def _with_spare_rows(values: np.ndarray, rows: int, text_bytes: int) -> np.ndarray:
    if values.dtype != object:
        return np.r_[values, np.full(rows - len(values), math.nan)]
    texts = np.zeros(rows, h5py.string_dtype(length=text_bytes))
    texts[: len(values)] = [text.encode() for text in values]
    return texts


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
    if any(name.startswith(f"{SENSORS}/") for name in columns):
        group.create_group(SENSORS, track_order=True)  # Their columns keep the user's order.
    row = file["sweep"] if table == SWEEPS else add_scale(group, "row", np.arange(rows))
    for name, column in columns.items():
        axes = [row, file["frequency_hz"]] if column.trace else [row]
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        dataset = group.create_dataset(name, tuple(len(axis) for axis in axes), column.dtype, dcpl=early)
        # Writing the fill claims the disk blocks now, so the disk cannot run out in the night.
        for block in _blocks(dataset, rows):
            dataset[block] = np.full(
                (block.stop - block.start, *dataset.shape[1:]), column.fill, column.dtype
            )
        _label(dataset, axes, column.units)


class _Rows:
    """Writes the rows of a dataset. For one row, h5py's indexing takes several times as long as the write."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset, self._row = dataset, np.empty((1, *dataset.shape[1:]), dataset.dtype)
        self._count, self._type = len(dataset), h5py.h5t.py_create(dataset.dtype)
        self._in_memory, self._in_file = h5py.h5s.create_simple(self._row.shape), dataset.id.get_space()

    def __setitem__(self, row: int | slice | np.ndarray, value: Any) -> None:
        if isinstance(value, str):
            value = value.encode()
        if not isinstance(row, int | np.integer) or not 0 <= row < self._count:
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
        self._columns: dict[tuple[str, str], _Rows | None] = {}

    def _column(self, table: str, name: str) -> _Rows | None:
        """`None` for a column that a file may lack: a raw sweep, S12's calibration, or a later one."""
        if (table, name) not in self._columns:
            absent = (
                name in (*_RAW, *S12_CALIBRATION, *TABLES.get(table, ())) and name not in self._file[table]
            )
            self._columns[table, name] = None if absent else _Rows(self._file[table][name])
        return self._columns[table, name]

    def _put(self, table: str, row: int | slice | np.ndarray, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            if column := self._column(table, name):
                column[row] = value
        self._sync()

    def write(self, table: str, row: int | slice | np.ndarray, /, **values: Any) -> None:
        """Store the columns of a row, and mark it done only once they are on the disk.

        A slice or an array of rising rows stores many at the cost of one, as a burst of sweeps needs.
        """
        self._put(table, row, values)
        self._put(table, row, {"done": 1})

    def write_link(self, row: int, link: Link) -> None:
        """Fill in a spare row of an open-ended file's links. It counts once a finished sweep is on it."""
        self._put(LINKS, row, link_row(link))

    def skip(self, sweeps: np.ndarray) -> None:
        """Mark these rising sweeps as left out on purpose."""
        if len(sweeps):
            self._put(SWEEPS, sweeps, {SKIPPED: 1})

    def _sync(self) -> None:
        self._file.flush()
        if not self._hasty:
            os.fsync(self._handle)

    def close(self) -> None:
        if not self._file:
            return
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
