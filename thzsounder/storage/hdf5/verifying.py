"""Finding what is damaged in a recording."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from thzsounder.core.damage import cure, listed, looks_damaged
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording, damaged_sweeps, holds_samples, planned_sweeps, stored_traces
from thzsounder.storage.hdf5.layout import CALIBRATIONS, DRIFT, REPLACED, SWEEPS, has_checksums
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.hdf5.row_writer import blocks
from thzsounder.storage.hdf5.tables import column_names, read_table, read_traces

ROW_NAMES = {SWEEPS: "sweep", CALIBRATIONS: "calibration", DRIFT: "drift visit", REPLACED: "replaced sweep"}


def is_checked(path: Path) -> bool:
    """Whether the recording has checksums. Formats 1 and 2 have none."""
    with open_hdf5(path) as file:
        return has_checksums(file.attrs["format_version"])


def find_damage(path: Path) -> list[str]:
    """Each part of a recording that fails its checksum. All of the file is read.

    Raises:
        InputError: Its structure or its description is damaged, so that it does not open.
    """
    recording = open_recording(path)
    with open_hdf5(path) as file:
        _read_structure(file)
        if not has_checksums(file.attrs["format_version"]):
            return []
        found = [f"the pose, time or flags of {text}" for text in _texts(damaged_sweeps(recording), SWEEPS)]
        for table in ROW_NAMES:
            states = read_table(file, table).states
            found += [f"the numbers of {text}" for text in _texts(states.damaged, table) if table != SWEEPS]
            for name, damaged in _damaged_traces(file, table, states.done):
                found += [f"{name} of {text}" for text in _texts(damaged, table)]
    return found


def _read_structure(file: h5py.File) -> None:
    """HDF5 checks each part of its structure only when it reads that part."""
    names = ["/"]
    file.visit(names.append)
    for name in names:
        h5py.h5o.get_info(file[name].id)


def _texts(damaged: np.ndarray, table: str) -> list[str]:
    return [listed(np.flatnonzero(damaged), ROW_NAMES[table])] * bool(damaged.any())


def _damaged_traces(file: h5py.File, table: str, done: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    for name in column_names(file, table, traces=True):
        damaged = np.zeros(len(done), bool)
        for rows in blocks(np.flatnonzero(done), len(file["frequency_hz"])):
            damaged[rows] = read_traces(file, table, name, rows)[1]
        yield name, damaged


def refuse_damaged(path: Path) -> None:
    """Call it before a job that builds on the whole of a recording."""
    if found := find_damage(path):
        raise InputError(f"{path} is damaged in {'; '.join(found)}. {cure(path)}")


def suspect_sweeps(recording: Recording) -> np.ndarray:
    """The numbers of those that only look damaged, which is all that a file with no checksums can show."""
    found = [np.empty(0, int)]
    for _, planned in planned_sweeps(recording):
        rows = planned[holds_samples(recording)[planned]]
        s21 = stored_traces(recording, rows)["s21"]
        with np.errstate(over="ignore", invalid="ignore"):
            found.append(rows[looks_damaged(s21, np.vecdot(s21, s21).real.astype(float) / s21.shape[1])])
    return np.concatenate(found)
