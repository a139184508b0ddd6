"""A calibration, and the small HDF5 file that keeps one for reuse."""

import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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
from thzsounder.storage.hdf5.creating import new_hdf5
from thzsounder.storage.hdf5.layout import CALIBRATIONS, S12_CALIBRATION
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.reader import read_columns, read_rows
from thzsounder.storage.hdf5.writer import add_array, add_scale

FORMAT = "thzsounder calibration"
FORMAT_VERSION = 1


def divided(raw: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Both are rounded as a recording stores them, so that the file alone gives the same bits again."""
    return (raw.astype(np.complex64) / response.astype(np.complex64).astype(complex)).astype(np.complex64)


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
    reverse: "Calibration | None" = None
    """The same for S12, if that was measured too."""

    @property
    def method(self) -> str:
        return "thru" if math.isnan(self.distance_m) else "over-the-air"

    def apply(self, raw: np.ndarray) -> np.ndarray:
        """Calibrated S21 of one or more raw sweeps."""
        return divided(raw, self.response)

    def apply_to_others(self, raw: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The rest of a two-port. No reflection standard is measured, so `s11` and `s22` stay as they are."""
        if "s12" not in raw:
            return dict(raw)
        assert self.reverse, "whoever chose this calibration has checked that"
        return {**raw, "s12": self.reverse.apply(raw["s12"])}

    def with_reverse(self, response: np.ndarray, reference_raw: np.ndarray) -> "Calibration":
        return replace(
            self, reverse=replace(self, response=response, reference_raw=reference_raw, reverse=None)
        )

    def traces(self) -> dict[str, np.ndarray]:
        """By the names that files give them."""
        own = {"response": self.response, "reference_raw": self.reference_raw}
        return own | {
            f"s12_{name}": each for name, each in (self.reverse.traces() if self.reverse else {}).items()
        }

    def row(self) -> dict[str, Any]:
        """The columns of a recording's table of calibrations."""
        return {**self.traces(), "distance_m": self.distance_m, "time_s": self.time_s}


def _checksum(calibration: Calibration) -> int:
    numbers = [calibration.distance_m, calibration.time_s, calibration.simulated, *calibration.frequency_hz]
    traces = np.array([*calibration.traces().values()], "<c8")
    return zlib.crc32(np.array(numbers, "<f8").tobytes() + traces.tobytes())


def write_calibration(path: Path, calibration: Calibration) -> None:
    """Write a new calibration file."""
    with new_file(path) as draft, new_hdf5(draft) as file:
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            software_version=VERSION,
            simulated=np.uint8(calibration.simulated),
            distance_m=calibration.distance_m,
            time_s=calibration.time_s,
            crc32=np.uint32(_checksum(calibration)),
        )
        file["metadata"] = json.dumps(calibration.metadata)
        axis = add_scale(file, "frequency_hz", calibration.frequency_hz, "Hz")
        for name, trace in calibration.traces().items():
            add_array(file, name, trace.astype(np.complex64), [axis], "1")


def is_calibration(path: Path) -> bool:
    if not (path.is_file() and h5py.is_hdf5(path)):
        return False
    with open_hdf5(path) as file:
        return str(file.attrs.get("format")) == FORMAT


def read_calibration(path: Path) -> Calibration:
    """Read a file that `write_calibration` wrote."""
    with open_hdf5(path) as file:
        if file.attrs.get("format") != FORMAT:
            raise InputError(f"{path} is not a calibration file. 'thzsounder calibrate' writes one.")
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer release. Upgrade thzsounder.")
        names = (
            "frequency_hz",
            "response",
            "reference_raw",
            *(S12_CALIBRATION * (S12_CALIBRATION[0] in file)),
        )
        traces = [file[name] for name in names]
        check_size(1, traces[0].size, str(path))
        if any(trace.shape != (traces[0].size,) for trace in traces):
            raise InputError(f"{path} is damaged: its arrays differ in length.")
        frequency_hz, response, reference_raw, *reverse = (trace[()] for trace in traces)
        FrequencyGrid.from_array(frequency_hz)
        if not all(np.all(np.isfinite(each) & (each != 0)) for each in (response, *reverse[:1])):
            raise InputError(f"{path} is damaged: its response has points that are zero or not a number.")
        calibration = Calibration(
            frequency_hz,
            response,
            reference_raw,
            distance_m=float(file.attrs["distance_m"]),
            time_s=float(file.attrs["time_s"]),
            simulated=bool(file.attrs["simulated"]),
            metadata=json.loads(file["metadata"].asstr()[()]),
        )
        calibration = calibration.with_reverse(*reverse) if reverse else calibration
        if file.attrs.get("crc32", checksum := _checksum(calibration)) != checksum:
            raise InputError(f"{path} is damaged: it fails its checksum. Take it from a backup.")
    return calibration


def calibrations_of(recording: Recording) -> dict[int, Calibration]:
    """The calibrations inside a recording's file, by their row."""
    if recording.path is None:
        return {}
    path, columns = recording.path, read_columns(recording.path, CALIBRATIONS)

    def traces(row: int, *names: str) -> list[np.ndarray]:
        return [read_rows(path, f"calibrations/{name}", np.array([row]))[0] for name in names]

    found = {}
    for row in np.flatnonzero(columns["done"] == 1).tolist():
        response, reference_raw = traces(row, "response", "reference_raw")
        distance_m, time_s = (float(columns[name][row]) for name in ("distance_m", "time_s"))
        found[row] = Calibration(
            recording.frequency_hz, response, reference_raw, distance_m, time_s, recording.simulated
        )
        if "S12" in recording.parameters:
            found[row] = found[row].with_reverse(*traces(row, *S12_CALIBRATION))
    return found
