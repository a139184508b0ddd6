"""Filling in the rows of a recording, so that a crash at any moment leaves every finished sweep intact.

Each dataset lies in one piece of the file, so a row is written straight to its place. HDF5 takes no part,
and so can neither change the file's structure nor crash when the disk fails.
"""

import io
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.pose import Link
from thzsounder.storage.atomic import cannot_write, retry_if_locked
from thzsounder.storage.hdf5 import checksums, description
from thzsounder.storage.hdf5.layout import (
    EXCLUDED,
    LINKS,
    OPEN_ENDED,
    RAW,
    S12_CALIBRATION,
    SKIPPED,
    SWEEPS,
    TABLES,
    TRACE,
    checksum_of,
    has_checksums,
    link_row,
)
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.reader import coordinates_of, links_of, pose_checksums
from thzsounder.storage.hdf5.tables import column_names, read_table, stretches

Rows = int | slice | np.ndarray
BLOCK_VALUES = 2**20
"""How many values of a trace are held at a time: 8 MB."""


@dataclass(frozen=True)
class _Dataset:
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]

    def rows_of(self, value: Any, count: int) -> np.ndarray:
        """One value for all of so many rows, or one for each, as the file holds them."""
        values = np.empty((count, *self.shape[1:]), self.dtype)
        values[:] = value.encode() if isinstance(value, str) else value
        return values


def _datasets(file: h5py.File) -> dict[str, _Dataset | None]:
    """By path, those of a fixed width. One that another program has compressed has no place."""
    found: dict[str, _Dataset | None] = {}

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim and item.size and not item.dtype.hasobject:
            offset = item.id.get_offset()
            found[name] = None if offset is None else _Dataset(offset, item.dtype, item.shape)

    file.visititems(note)
    return found


def can_be_filled_in(path: Path) -> bool:
    """Not if a program such as h5repack has compressed it."""
    with open_hdf5(path) as file:
        datasets = _datasets(file)
        traces = [_path(table, name) for table in TABLES for name in column_names(file, table, traces=True)]
        return all(datasets.get(name) for name in ("done", *traces))


def _path(table: str, name: str) -> str:
    return f"{table}/{name}".lstrip("/")


class RecordingWriter:
    """Fills in the rows of an existing recording. It holds the file's lock until it is closed.

    A `hasty` one hands each row to the operating system, and waits for the disk only on closing. Its rows
    outlast a crash of the program, but not a power cut. `name` is what errors call the file.
    """

    def __init__(self, path: Path, *, hasty: bool = False, name: Path | None = None) -> None:
        self._hasty, self._name = hasty, name or path
        with open_hdf5(path) as file:
            self._checked = has_checksums(file.attrs["format_version"])
            self._datasets = _datasets(file)
            self._tables = {table: read_table(file, table) for table in TABLES if table in file}
            self._traces = {table: column_names(file, table, traces=True) for table in self._tables}
            about = description.read_description(file)
            self._pose = ["link", *(each.name for each in coordinates_of(about))]
            self._links = dict(checksums.of_links(links_of(file, about))) if about[OPEN_ENDED] else {}
        self._stream = _open_locked(path, self._name)

    def write(self, table: str, row: Rows, /, **values: Any) -> None:
        """Store the columns of a row, and mark it done only once they are on the disk.

        A slice or an array of rows stores many at the cost of one, as a burst of sweeps needs. With no trace
        among them, it changes the flags of rows that are done. An open-ended file takes the link and the pose
        with each sweep.
        """
        stored = self._tables[table]
        rows = self._numbers_of(row, len(stored.states.done))
        is_change = values.keys().isdisjoint(self._traces[table])
        if is_change:
            self._settle(table, rows)
        else:
            values = dict.fromkeys(self._traces[table], TRACE.fill) | values
        columns = {
            name: dataset.rows_of(value, len(rows))
            for name, value in values.items()
            if (dataset := self._dataset(table, name))
        }
        for name in columns.keys() & stored.numbers.keys():
            stored.numbers[name][rows] = columns[name]
        sums = {name: checksums.of_rows(each) for name, each in columns.items() if each.ndim == 2}
        if "link" in values:
            pose = {name: columns[name] for name in self._pose} | {EXCLUDED: np.zeros(len(rows))}
            pose["link"] = np.full(len(rows), values["link"], object)
            sums["pose"] = pose_checksums(pose, rows, self._links)
        of_row = checksums.of_columns(rows, stored.numbers)
        if is_change:
            # The new checksum must be there before the new flags are, while the other still fits the old.
            self._put(table, rows, {}, {"row": of_row})
        self._put(table, rows, columns, sums | {"row": of_row})
        stored.states.done[rows] = True
        self._put(table, rows, {"done": 1}, {"done": of_row})

    def _settle(self, table: str, rows: np.ndarray) -> None:
        """A crash may have left a finished row with only one checksum that fits. A change needs both."""
        of_row = checksums.of_columns(rows, self._tables[table].numbers)
        self._put(table, rows, {"done": 1}, {"done": of_row})

    def write_link(self, row: int, link: Link) -> None:
        """Fill in a spare row of an open-ended file's links. It counts once a finished sweep is on it."""
        self._put(LINKS, np.array([row]), link_row(link), {})
        self._links |= checksums.of_links([link])

    def skip(self, sweeps: np.ndarray) -> None:
        """Mark these sweeps as left out on purpose."""
        if len(sweeps):
            self._put(SWEEPS, sweeps, {}, {"row": checksums.of_skipped(sweeps)})
            self._put(SWEEPS, sweeps, {SKIPPED: 1}, {"done": checksums.of_skipped(sweeps)})

    def blank_the_rest(self) -> None:
        """Write NaN into every trace that is not done. That claims its room, so the disk cannot run out."""
        for table, stored in self._tables.items():
            for name in self._traces[table]:
                dataset = self._datasets[_path(table, name)]
                assert dataset
                for rows in blocks(np.flatnonzero(~stored.states.done), dataset.shape[1]):
                    self._put(table, rows, {name: TRACE.fill}, {})

    @staticmethod
    def _numbers_of(row: Rows, count: int) -> np.ndarray:
        rows = np.arange(*row.indices(count)) if isinstance(row, slice) else np.atleast_1d(row)
        if rows.size and not 0 <= rows.min() <= rows.max() < count:
            raise IndexError(f"A table of {count} rows has no row {rows.max()}.")
        return rows

    def _dataset(self, table: str, name: str) -> _Dataset | None:
        """`None` for a column that a file may lack: a raw sweep, S12's calibration, or a later one."""
        path = _path(table, name)
        if path not in self._datasets and name in (*RAW, *S12_CALIBRATION, *TABLES.get(table, ())):
            return None
        if self._datasets[path] is None:
            raise InputError(f"Another program has compressed '{path}' of {self._name}, so it cannot change.")
        return self._datasets[path]

    def _put(
        self, table: str, rows: np.ndarray, values: Mapping[str, Any], sums: Mapping[str, np.ndarray]
    ) -> None:
        """Write these columns and these checksums, and wait for the disk."""
        if self._checked:
            values = {**values, **{checksum_of(table, name): each for name, each in sums.items()}}
        places = list(stretches(rows))
        try:
            for name, value in values.items():
                if dataset := self._dataset(table, name):
                    content = dataset.rows_of(value, len(rows))
                    for place, stretch in places:
                        self._stream.seek(dataset.offset + stretch.start * (content.nbytes // len(rows)))
                        left = content[place].reshape(-1).view(np.uint8).data
                        while left:
                            left = left[self._stream.write(left) :]
            if values and not self._hasty:
                os.fsync(self._stream.fileno())
        except OSError as error:
            raise cannot_write(self._name, error) from error

    def close(self) -> None:
        if self._stream.closed:
            return
        try:
            with self._stream:
                if self._hasty:
                    os.fsync(self._stream.fileno())
        except OSError as error:
            raise cannot_write(self._name, error) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def blocks(rows: np.ndarray, points: int) -> list[np.ndarray]:
    """The rows, as many at a time as are light on memory."""
    step = max(1, BLOCK_VALUES // points)
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def _open_locked(path: Path, name: Path) -> io.FileIO:
    """With the lock that HDF5 takes, where it takes one. So no program that uses HDF5 changes the file."""
    try:
        stream = retry_if_locked(partial(io.FileIO, path, "r+"))
    except OSError as error:
        raise cannot_write(name, error) from error
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # Some file systems have no locks. The run's log warns of that.
            try:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                stream.close()
        if stream.closed:
            raise InputError(
                f"Cannot open {name} for writing. The likely cause is another run, or a viewer (HDFView, "
                "MATLAB, a notebook) that holds it open: close that and try again."
            )
    return stream
