"""A recording calibrated again from its raw sweeps, into a new file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from thzsounder.core.calibration import drift_factor, measure_drift
from thzsounder.core.damage import listed
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code
from thzsounder.core.recording import Recording
from thzsounder.storage.hdf5.calibration_file import Calibration
from thzsounder.storage.hdf5.layout import CALIBRATIONS, DRIFT, LOST_CALIBRATION, REPLACED, SWEEPS
from thzsounder.storage.hdf5.reader import has_raw, read_columns, read_rows
from thzsounder.storage.hdf5.writer import new_recording, stored_rows

DRIFT_NOT_CORRECTED = Code(
    "drift-not-corrected",
    cause="Drift was to be corrected, but some sweeps have no drift visit with enough signal.",
    cure="Give each link a drift_pose that points along a strong path.",
)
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
    sweeps, replaced, visits = (
        _renumbered(read_columns(source, table), calibrations, kept) for table in (SWEEPS, REPLACED, DRIFT)
    )
    _check_raw(source, sweeps, calibrations)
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
    tables = {SWEEPS: sweeps, REPLACED: replaced}
    factors = {
        table: _drift_of(columns, visits) if correct_drift else np.ones(len(columns["done"]))
        for table, columns in tables.items()
    }
    uncovered = int(np.isnan(factors[SWEEPS][recording.done]).sum())
    if correct_drift and uncovered == recording.done.sum():
        raise InputError(
            f"{source} has no usable drift visits. They are made if the config sets drift.every."
        )
    text = f"{uncovered} sweeps have no usable drift visits, and are not corrected for drift."
    notes = [DRIFT_NOT_CORRECTED(text)] if uncovered else []
    recording = replace(recording, warnings=(*recording.warnings, *notes))
    lengths = {CALIBRATIONS: len(kept), DRIFT: len(visit_rows), REPLACED: len(replaced["done"])}
    with new_recording(out, recording, raw=True, rows=lengths) as writer:
        for row, calibration in enumerate(kept):
            writer.write(CALIBRATIONS, row, **calibration.row())
        if visit_rows.size:
            writer.write(DRIFT, np.arange(len(visit_rows)), **visits)
        for table, columns in tables.items():
            rows = np.flatnonzero(columns["done"])
            for places, stored in stored_rows(source, table, rows):
                index, raw = columns["calibration_index"][rows[places]], stored[raw_name]
                s21 = _calibrated(raw, index, kept) / np.nan_to_num(
                    factors[table][rows[places], None], nan=1.0
                )
                changed = {"s21": s21, "s21_raw": raw, "calibration_index": index}
                writer.write(table, rows[places], **stored | changed | _reverse(stored, index, kept))


def _check_raw(source: Path, sweeps: Columns, calibrations: Mapping[int, Calibration]) -> None:
    """A salvaged or merged recording may have sweeps whose raw sweep or calibration is not in it."""
    lost = np.flatnonzero(
        (read_columns(source, SWEEPS)["calibration_index"] == LOST_CALIBRATION) & (sweeps["done"] == 1)
    )
    if LOST_CALIBRATION in calibrations:
        lost = lost[np.isnan(read_rows(source, "s21_raw", lost)[:, 0])] if lost.size else lost
    if lost.size:
        raise InputError(
            f"{source} lacks the raw sweep or the calibration of {listed(lost, 'sweep')}, so it cannot be "
            "calibrated again. Recalibrate the files that it was made from, or measure those sweeps again."
        )


def _reverse(stored: Columns, index: np.ndarray, calibrations: list[Calibration]) -> Columns:
    """S12, if there is one. It has a path of its own through the sounder, so S21's drift is not its."""
    if "s12" not in stored:
        return {}
    raw = stored.get("s12_raw", stored["s12"])
    return {
        "s12_raw": raw,
        "s12": _calibrated(raw, index, [each.reverse for each in calibrations if each.reverse]),
    }


def _renumbered(
    columns: Columns, calibrations: Mapping[int, Calibration], kept: list[Calibration]
) -> Columns:
    new = np.minimum(columns["calibration_index"], -1)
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
