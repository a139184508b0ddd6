"""A calibration, and the small HDF5 file that keeps one for reuse."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.limits import check_size
from thzsounder.core.recording import Recording
from thzsounder.core.version import VERSION
from thzsounder.storage.atomic import new_file
from thzsounder.storage.hdf5.layout import CALIBRATIONS
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.reader import read_columns, read_rows
from thzsounder.storage.hdf5.writer import add_array, add_scale

FORMAT = "thzsounder calibration"
FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Calibration:
    """The sounder's own response: calibrated S21 is a raw sweep divided by `response`."""

    frequency_hz: np.ndarray
    response: np.ndarray
    reference_raw: np.ndarray
    """The reference sweep as the analyzer sent it."""
    distance_m: float
    """Between the horns, if over the air. NaN for a thru."""
    time_s: float
    """Unix time."""
    simulated: bool
    metadata: dict[str, Any] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return "thru" if math.isnan(self.distance_m) else "over-the-air"

    def apply(self, raw: np.ndarray) -> np.ndarray:
        """Calibrated S21 of one or more raw sweeps."""
        # Both are rounded as a recording stores them, so that the file alone gives the same bits again.
        stored = self.response.astype(np.complex64).astype(complex)
        return (raw.astype(np.complex64) / stored).astype(np.complex64)

    def row(self) -> dict[str, Any]:
        """The columns of a recording's table of calibrations."""
        return {name: getattr(self, name) for name in ("response", "reference_raw", "distance_m", "time_s")}


def write_calibration(path: Path, calibration: Calibration) -> None:
    """Write a new calibration file."""
    with new_file(path) as draft, h5py.File(draft, "x") as file:
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            software_version=VERSION,
            simulated=np.uint8(calibration.simulated),
            distance_m=calibration.distance_m,
            time_s=calibration.time_s,
        )
        file["metadata"] = json.dumps(calibration.metadata)
        axis = add_scale(file, "frequency_hz", calibration.frequency_hz, "Hz")
        for name in ("response", "reference_raw"):
            add_array(file, name, getattr(calibration, name).astype(np.complex64), [axis], "1")


def read_calibration(path: Path) -> Calibration:
    """Read a file that `write_calibration` wrote."""
    with open_hdf5(path) as file:
        if file.attrs.get("format") != FORMAT:
            raise InputError(f"{path} is not a calibration file. 'thzsounder calibrate' writes one.")
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer release. Upgrade thzsounder.")
        traces = [file[name] for name in ("frequency_hz", "response", "reference_raw")]
        check_size(1, traces[0].size, str(path))
        if any(trace.shape != (traces[0].size,) for trace in traces):
            raise InputError(f"{path} is damaged: its arrays differ in length.")
        frequency_hz, response, reference_raw = (trace[()] for trace in traces)
        FrequencyGrid.from_array(frequency_hz)
        if not np.all(np.isfinite(response) & (response != 0)):
            raise InputError(f"{path} is damaged: its response has points that are zero or not a number.")
        return Calibration(
            frequency_hz,
            response,
            reference_raw,
            distance_m=float(file.attrs["distance_m"]),
            time_s=float(file.attrs["time_s"]),
            simulated=bool(file.attrs["simulated"]),
            metadata=json.loads(file["metadata"].asstr()[()]),
        )


def calibrations_of(recording: Recording) -> dict[int, Calibration]:
    """The calibrations inside a recording's file, by their row."""
    if recording.path is None:
        return {}
    columns = read_columns(recording.path, CALIBRATIONS)
    return {
        int(row): Calibration(
            recording.frequency_hz,
            read_rows(recording.path, "calibrations/response", np.array([row]))[0],
            read_rows(recording.path, "calibrations/reference_raw", np.array([row]))[0],
            distance_m=float(columns["distance_m"][row]),
            time_s=float(columns["time_s"][row]),
            simulated=recording.simulated,
        )
        for row in np.flatnonzero(columns["done"] == 1)
    }
