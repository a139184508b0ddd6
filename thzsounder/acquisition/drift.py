"""Visits to a reference pose during a run."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder.core.calibration import measure_drift
from thzsounder.storage.hdf5.layout import DRIFT
from thzsounder.storage.hdf5.reader import read_columns, read_rows
from thzsounder.storage.hdf5.writer import RecordingWriter


class DriftTable:
    """The recording's table of visits. There is a series of them for each drift segment of the plan."""

    def __init__(self, path: Path, writer: RecordingWriter, segments: int, segment: int, first: int) -> None:
        """Carry on from what the file holds of `segment`, where the run starts.

        `first` is the number that the file gives to the series of segment 0.
        """
        self._first_series = first
        self._writer = writer
        self._drift_segments = segments
        columns = read_columns(path, DRIFT)
        done = columns["done"] == 1
        self._free = np.flatnonzero(~done).tolist()[::-1]
        self.history = [
            tuple(columns[name][row] for name in ("time_s", "amplitude_db", "phase_deg"))
            for row in np.flatnonzero(done)
        ]
        self._series = segment
        self._first: np.ndarray | None = None
        self._last: np.ndarray | None = None
        rows = np.flatnonzero(done & (columns["series"] == first + segment))
        if rows.size:
            self._first, self._last = read_rows(path, "drift/s21", rows[[0, -1]])

    def last_of(self, series: int) -> np.ndarray | None:
        """The latest visit, if it is of this series and shows anything."""
        return self._last if series == self._series and not self.too_weak(series) else None

    def too_weak(self, series: int) -> bool:
        """Whether the first visit of this series showed that more would tell nothing."""
        first = self._first if series == self._series else None
        return first is not None and math.isnan(measure_drift(first, first)[0])

    def add(self, series: int, s21: np.ndarray, time_s: float, **columns: Any) -> tuple[float, float]:
        """Store a visit. Returns its amplitude in dB and its phase in degrees against the first one."""
        if series != self._series or self._first is None:
            self._series, self._first = series, s21
        self._last = s21
        amplitude_db, phase_deg = measure_drift(self._first, s21)
        self.history.append((time_s, amplitude_db, phase_deg))
        # Many resumes can use up the spare rows. Each later series must still have one for its first visit.
        if len(self._free) >= self._drift_segments - series:
            values = {"time_s": time_s, "amplitude_db": amplitude_db, "phase_deg": phase_deg, **columns}
            self._writer.write(DRIFT, self._free.pop(), series=self._first_series + series, s21=s21, **values)
        return amplitude_db, phase_deg
