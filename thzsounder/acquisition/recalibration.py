"""A recording calibrated again from its raw sweeps, into a new file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from thzsounder.core.calibration import drift_factor, measure_drift
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code
from thzsounder.core.recording import Recording, other_parameters
from thzsounder.storage.atomic import new_file
from thzsounder.storage.hdf5.calibration_file import Calibration
from thzsounder.storage.hdf5.layout import CALIBRATIONS, DRIFT, SWEEPS
from thzsounder.storage.hdf5.reader import has_raw, read_columns, read_rows
from thzsounder.storage.hdf5.writer import RecordingWriter, write_recording

DRIFT_NOT_CORRECTED = Code(
    "drift-not-corrected",
    cause="Drift was to be corrected, but some sweeps have no drift visit with enough signal.",
    cure="Give each link a drift_pose that points along a strong path.",
)
_BLOCK_VALUES = 2**20
Columns = dict[str, np.ndarray]


def write_recalibrated(
    source: Path,
    recording: Recording,
    out: Path,
    calibrations: Mapping[int, Calibration],
    *,
    correct_drift: bool,
) -> None:
    """Write `recording` with `calibrations` in place of its own, by row. Row -1 is for sweeps with none."""
    raw_name = "s21_raw" if has_raw(source) else "s21"
    kept = list(dict.fromkeys(calibrations.values()))
    sweeps, visits = (
        _renumbered(read_columns(source, table), calibrations, kept) for table in (SWEEPS, DRIFT)
    )
    visit_rows = np.flatnonzero(visits.pop("done") == 1)
    visits = {name: values[visit_rows] for name, values in visits.items()}
    if visit_rows.size:
        visits["s21_raw"] = read_rows(source, f"drift/{raw_name}", visit_rows)
        visits["s21"] = _calibrated(visits["s21_raw"], visits["calibration_index"], kept)
        firsts = [np.argmax(visits["series"] == series) for series in visits["series"]]
        changes = [
            measure_drift(visits["s21"][first], s21) for first, s21 in zip(firsts, visits["s21"], strict=True)
        ]
        visits["amplitude_db"], visits["phase_deg"] = np.transpose(changes)
    rows = np.flatnonzero(recording.done)
    del sweeps["done"]
    factor = _drift_of(sweeps, visits) if correct_drift else np.ones(len(recording))
    uncovered = int(np.isnan(factor[rows]).sum())
    if correct_drift and uncovered == len(rows):
        raise InputError(
            f"{source} has no usable drift visits. They are made if the config sets drift.every."
        )
    text = f"{uncovered} sweeps have no usable drift visits, and are not corrected for drift."
    notes = [DRIFT_NOT_CORRECTED(text)] if uncovered else []
    skeleton = replace(recording, done=np.zeros(len(recording), bool), warnings=(*recording.warnings, *notes))
    with new_file(out) as draft:
        write_recording(draft, skeleton, raw=True, calibrations=len(kept), drift_visits=len(visit_rows))
        with RecordingWriter(draft) as writer:
            for row, calibration in enumerate(kept):
                writer.write(CALIBRATIONS, row, **calibration.row())
            if visit_rows.size:
                writer.write(DRIFT, np.arange(len(visit_rows)), **visits)
            step = max(1, _BLOCK_VALUES // len(recording.frequency_hz))
            for block in (rows[start : start + step] for start in range(0, len(rows), step)):
                raw = read_rows(source, raw_name, block)
                s21 = _calibrated(raw, sweeps["calibration_index"][block], kept)
                s21 = s21 / np.nan_to_num(factor[block, None], nan=1.0)
                columns = {name: values[block] for name, values in sweeps.items()}
                columns |= _others(source, recording, block, sweeps["calibration_index"][block], kept)
                writer.write(SWEEPS, block, s21=s21, s21_raw=raw, **columns)


def _others(
    source: Path, recording: Recording, rows: np.ndarray, index: np.ndarray, calibrations: list[Calibration]
) -> Columns:
    """The rest of a two-port. S12 has a path of its own through the sounder, so S21's drift is not its."""
    others = {name: read_rows(source, name, rows) for name in other_parameters(recording)}
    if "s12" in others:
        others["s12_raw"] = read_rows(source, "s12_raw", rows) if has_raw(source) else others["s12"]
        reverse = [each.reverse for each in calibrations if each.reverse]
        others["s12"] = _calibrated(others["s12_raw"], index, reverse)
    return others


def _renumbered(
    columns: Columns, calibrations: Mapping[int, Calibration], kept: list[Calibration]
) -> Columns:
    new = np.full_like(columns["calibration_index"], -1)
    for row, calibration in calibrations.items():
        new[columns["calibration_index"] == row] = kept.index(calibration)
    return columns | {"calibration_index": new}


def _calibrated(raw: np.ndarray, index: np.ndarray, calibrations: list[Calibration]) -> np.ndarray:
    s21 = raw.copy()
    for row, calibration in enumerate(calibrations):
        s21[index == row] = calibration.apply(raw[index == row])
    return s21


def _drift_of(sweeps: Columns, visits: Columns) -> np.ndarray:
    """The drift of each sweep since the first visit of its series; NaN where it is not known."""
    factor = np.full(len(sweeps["time_s"]), np.nan, dtype=complex)
    # A new calibration takes out the drift so far, so nothing is interpolated across one.
    for series, row in set(zip(visits["series"].tolist(), visits["calibration_index"].tolist(), strict=True)):
        own = (
            (visits["series"] == series)
            & (visits["calibration_index"] == row)
            & np.isfinite(visits["phase_deg"])
        )
        covered = (sweeps["drift_series"] == series) & (sweeps["calibration_index"] == row)
        if own.any():
            history = (visits[name][own] for name in ("time_s", "amplitude_db", "phase_deg"))
            factor[covered] = drift_factor(sweeps["time_s"][covered], *history)
    return factor
