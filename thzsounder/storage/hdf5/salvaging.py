"""Writing out what is whole of a damaged recording.

Much can be put right, because a checksum tells whether a guess is what was stored. A pose is tried with the
values that other sweeps have, and a calibrated sweep is worked out again from its raw one.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from thzsounder.core.amending import with_entry
from thzsounder.core.damage import DAMAGED, listed
from thzsounder.core.errors import InputError
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording, holds_samples, link_numbers, with_states
from thzsounder.storage.hdf5 import checksums, description
from thzsounder.storage.hdf5.calibration_file import divided
from thzsounder.storage.hdf5.description import READ_ERRORS, Description, read_column
from thzsounder.storage.hdf5.layout import (
    CALIBRATIONS,
    DRIFT,
    EXCLUDED,
    LOST_CALIBRATION,
    RAW,
    REPLACED,
    SWEEPS,
    TRACE,
    checksum_of,
    has_checksums,
)
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.reader import Poses, coordinates_of, links_of, pose_checksums, recording_of
from thzsounder.storage.hdf5.row_writer import blocks
from thzsounder.storage.hdf5.tables import Table, column_names, read_table, read_traces
from thzsounder.storage.hdf5.verifying import ROW_NAMES, suspect_sweeps
from thzsounder.storage.hdf5.writer import new_recording

_MOST_GUESSES = 1000  # values of one coordinate: more than a circle in half degrees


def salvage(path: Path, out: Path) -> Recording:
    """Write `out`, and return what it holds. Its last amendment says what was lost."""
    with open_hdf5(path) as file:
        about = description.read_copy(file) or description.read_description(file)
        tables = {table: read_table(file, table) for table in ROW_NAMES}
        recording = recording_of(file, path, about, tables[SWEEPS], _poses(file, about), tables[DRIFT])
        rows = _WholeRows(file, tables)
        kept = {table: rows.whole(table) for table in ROW_NAMES}
        measured = holds_samples(recording) & kept[SWEEPS][: len(recording)]
        if not has_checksums(file.attrs["format_version"]):
            measured[suspect_sweeps(recording)] = False
        kept[SWEEPS] = np.r_[measured, np.zeros(len(kept[SWEEPS]) - len(measured), bool)]
        lost = {
            table: (each.states.done | each.states.damaged) & ~kept[table] for table, each in tables.items()
        }
        saved = _as_salvaged(with_states(recording, measured, recording.excluded), lost)
        lengths = {table: len(kept[table]) for table in (CALIBRATIONS, DRIFT, REPLACED)}
        with new_recording(out, saved, raw="s21_raw" in file, rows=lengths) as writer:
            for table, mask in kept.items():
                for block in blocks(np.flatnonzero(mask), len(recording.frequency_hz)):
                    writer.write(table, block, **rows.read(table, block)[0])
    return saved


def _as_salvaged(recording: Recording, lost: dict[str, np.ndarray]) -> Recording:
    """A lost sweep can be measured again, and then no warning should remain. One with no pose cannot."""
    if not holds_samples(recording).any():
        raise InputError(f"No sweep of {recording.path} is whole. Take it from a backup.")
    texts = [listed(np.flatnonzero(mask), ROW_NAMES[table]) for table, mask in lost.items() if mask.any()]
    warnings = [each for each in recording.warnings if each.code != DAMAGED.name]
    nowhere = link_numbers(recording) < 0
    if nowhere.any():
        text = f"Damage took the pose of {listed(np.flatnonzero(nowhere), 'sweep')}, so the scan has gaps."
        warnings.append(DAMAGED(text))
    salvaged = with_states(recording, holds_samples(recording), recording.excluded | nowhere)
    name = recording.path.name if recording.path else ""
    text = f"Salvaged from {name}. Lost: {'; '.join(texts) or 'nothing'}"
    return with_entry(replace(salvaged, warnings=tuple(warnings), _damaged=None), text)


class _WholeRows:
    """A sweep that has lost only its raw one or its calibration is kept, but cannot be calibrated again."""

    def __init__(self, file: h5py.File, tables: dict[str, Table]) -> None:
        self._file, self._tables = file, tables
        self._responses: dict[int, np.ndarray] = {}
        for row in np.flatnonzero(self.whole(CALIBRATIONS)).tolist():
            self._responses[row] = self.read(CALIBRATIONS, np.array([row]))[0]["response"][0]

    def whole(self, table: str) -> np.ndarray:
        whole = self._tables[table].states.done.copy()
        for block in blocks(np.flatnonzero(whole), self._file["s21"].shape[1]):
            whole[block] = self.read(table, block)[1]
        return whole

    def read(self, table: str, rows: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
        """The columns of these rows, and which of the rows are whole."""
        columns = {name: values[rows] for name, values in self._tables[table].numbers.items()}
        whole, damaged = np.ones(len(rows), bool), {}
        for name in column_names(self._file, table, traces=True):
            columns[name], damaged[name] = read_traces(self._file, table, name, rows)
        index = columns.get("calibration_index", np.full(len(rows), -1))
        for place in np.flatnonzero(damaged["s21"]) if "s21_raw" in damaged else ():
            raw, response = columns["s21_raw"][place], self._responses.get(int(index[place]))
            columns["s21"][place] = raw if response is None else divided(raw, response)
            stored = self._file[table][checksum_of(table, "s21")][rows[place]]
            damaged["s21"][place] = checksums.of_rows(columns["s21"][[place]])[0] != stored
        for name, mask in damaged.items():
            if name in RAW:
                columns[name][mask], index[mask] = TRACE.fill, LOST_CALIBRATION
            else:
                whole &= ~mask
        index[(index >= 0) & ~np.isin(index, list(self._responses))] = LOST_CALIBRATION
        return columns, whole


def _poses(file: h5py.File, about: Description) -> Poses:
    """The stored ones. Where one fails its checksum, the guess that passes takes its place."""
    count, links = len(file["s21"]), links_of(file, about)
    poses = {"link": np.full(count, "", object)}
    with suppress(*READ_ERRORS):
        poses["link"] = read_column(file["link"])
    poses |= {each.name: read_column(file[each.name]) for each in coordinates_of(about)}
    poses[EXCLUDED] = read_column(file[EXCLUDED]) if EXCLUDED in file else np.zeros(count, np.uint8)
    if not has_checksums(file.attrs["format_version"]):
        return poses
    stored, of_links = read_column(file[checksum_of(SWEEPS, "pose")]), checksums.of_links(links)
    wrong = np.flatnonzero(stored != pose_checksums(poses, np.arange(count), of_links))
    for guess in _guesses({name: np.delete(values, wrong) for name, values in poses.items()}, links):
        tried = {name: values[wrong] for name, values in poses.items()}
        tried |= {name: np.full(len(wrong), value, poses[name].dtype) for name, value in guess.items()}
        right = stored[wrong] == pose_checksums(tried, wrong, of_links)
        for name, value in guess.items():
            poses[name][wrong[right]] = value
        if not (wrong := wrong[~right]).size:
            break
    return poses


def _guesses(whole: Poses, links: tuple[Link, ...]) -> Iterator[dict[str, Any]]:
    yield from ({"link": each.name, "distance_m": each.distance_m} for each in links)
    yield from ({EXCLUDED: each} for each in (0, 1))
    for name in whole.keys() - {"link", "distance_m", EXCLUDED}:
        yield from ({name: value} for value in np.unique(whole[name])[:_MOST_GUESSES])
