"""Putting sweeps aside for a retake, and bringing them back. No sweep ever leaves the file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from thzsounder.core.recording import Recording, holds_samples
from thzsounder.storage.hdf5.layout import CALIBRATIONS, DRIFT, REPLACED, SWEEPS
from thzsounder.storage.hdf5.reader import has_raw, read_columns
from thzsounder.storage.hdf5.writer import SIDE_TABLES, copy_rows, new_recording


def put_aside_by(path: Path, amendment: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `REPLACED` that an amendment filled, and the number of the sweep that each was."""
    columns = read_columns(path, REPLACED)
    rows = np.flatnonzero((columns["done"] == 1) & (columns["amendment"] == amendment))
    return rows, columns["number"][rows]


def rows_in_use(path: Path, table: str) -> int:
    """The length of a table without the spare rows at its end."""
    return int(np.flatnonzero(read_columns(path, table)["done"]).max(initial=-1)) + 1


def replace_sweeps(
    path: Path,
    recording: Recording,
    aside: np.ndarray,
    *,
    back_from: int = 0,
    lengths: Mapping[str, int] | None = None,
) -> None:
    """Make the file hold `recording`, whose last amendment puts the measured sweeps `aside`.

    Their places take the sweeps that the amendment `back_from` put aside, or else are left to be measured.
    `lengths` gives those of the side tables that change.
    """
    done = {table: read_columns(path, table)["done"] for table in SIDE_TABLES}
    first = len(done[REPLACED])
    rows = (
        {table: len(each) for table, each in done.items()}
        | dict(lengths or {})
        | {REPLACED: first + len(aside)}
    )
    with new_recording(path, recording, raw=has_raw(path), rows=rows, in_place=True) as writer:
        earlier, places = put_aside_by(path, back_from)
        copy_rows(writer, path, SWEEPS, np.setdiff1d(np.flatnonzero(holds_samples(recording)), places))
        copy_rows(writer, path, REPLACED, earlier, (SWEEPS, places))
        for table in (CALIBRATIONS, DRIFT, REPLACED):
            copy_rows(writer, path, table, np.flatnonzero(done[table]))
        amendment = np.full(len(aside), len(recording.amendments))
        to = REPLACED, first + np.arange(len(aside))
        copy_rows(writer, path, SWEEPS, aside, to, number=aside, amendment=amendment)
