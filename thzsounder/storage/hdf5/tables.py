"""Reading the tables of an open recording, with each row held against its checksums."""

from collections.abc import Iterator
from dataclasses import dataclass

import h5py
import numpy as np

from thzsounder.storage.hdf5 import checksums
from thzsounder.storage.hdf5.description import read_column
from thzsounder.storage.hdf5.layout import (
    NO_CHECKSUM,
    SENSORS,
    SKIPPED,
    SWEEPS,
    TABLES,
    checksum_of,
    has_checksums,
)


@dataclass(frozen=True)
class Table:
    """The columns with one number a row, as they are stored, and the state of each row."""

    numbers: dict[str, np.ndarray]
    states: checksums.RowStates


def column_names(file: h5py.File, table: str, *, traces: bool) -> list[str]:
    """Those that a row's writer fills in, but for `done`: the traces, or else the single numbers."""
    if table not in file:
        return []
    group = file[table]
    sensors = group.get(SENSORS)
    names = [name for name in TABLES[table] if name != "done" and name in group]
    for name in group:
        further = name.startswith("readback_") or (
            name.startswith(("s11", "s12", "s22")) and group[name].ndim == 2
        )
        names += [name] * further
    names += [f"{SENSORS}/{name}" for name in sensors] if isinstance(sensors, h5py.Group) else []
    return [name for name in names if (group[name].ndim == 2) == traces]


def read_table(file: h5py.File, table: str) -> Table:
    """A table that the file lacks has no rows. The order of reading is the reverse of a run's writing."""
    if table not in file:
        return Table({}, checksums.RowStates(*np.zeros((3, 0), bool)))
    group, checked = file[table], has_checksums(file.attrs["format_version"])
    done = read_column(group["done"])
    skipped = read_column(group[SKIPPED]) if table == SWEEPS and SKIPPED in group else np.zeros_like(done)
    second = read_column(group[checksum_of(table, "done")]) if checked else done
    numbers = {name: read_column(group[name]) for name in column_names(file, table, traces=False)}
    for name, values in numbers.items():
        if values.shape != done.shape:
            raise ValueError(f"'{name}' does not match the shape of 's21'.")
    if not checked:
        return Table(numbers, checksums.RowStates(done == 1, skipped == 1, np.zeros(len(done), bool)))
    first = read_column(group[checksum_of(table, "row")])
    fitting = checksums.of_columns(np.arange(len(done)), numbers)
    return Table(numbers, checksums.row_states(done, skipped, first, second, fitting))


def read_traces(file: h5py.File, table: str, name: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These rows of a dataset, and for each whether it is damaged. One that is not finished never is."""
    group = file[table]
    source, finished = group[name], np.zeros(len(rows), bool)
    checked = has_checksums(file.attrs["format_version"]) and source.ndim == 2 and len(rows) > 0
    if checked:
        span, places = slice(rows.min(), rows.max() + 1), rows - rows.min()
        finished = group["done"][span][places] != 0
        if not finished.all():
            second = group[checksum_of(table, "done")][span][places]
            finished |= (second != NO_CHECKSUM) & (second != checksums.of_skipped(rows))
    values = np.empty((len(rows), *source.shape[1:]), source.dtype)
    for place, stretch in stretches(rows):
        source.read_direct(values, stretch, place)
    if checked:
        finished &= checksums.of_rows(values) != group[checksum_of(table, name)][span][places]
    return values, finished


def stretches(rows: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Each run of consecutive numbers: its place in `rows`, and the rows that it names."""
    starts = [0, *(np.flatnonzero(rows[1:] != rows[:-1] + 1) + 1).tolist()] if len(rows) else []
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
        yield slice(start, stop), slice(int(rows[start]), int(rows[stop - 1]) + 1)
