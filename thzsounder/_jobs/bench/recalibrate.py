"""The `recalibrate` job: a recording's raw sweeps, calibrated again."""

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from thzsounder._jobs.open_ import stored_path
from thzsounder._objects import extend
from thzsounder._objects.recording import Recording as PublicRecording
from thzsounder.acquisition.calibrating import (
    RAW_REFLECTIONS,
    UNCALIBRATED,
    calibration_warnings,
    check_fit,
    check_parameters_fit,
    is_about_calibration,
)
from thzsounder.acquisition.recalibration import write_recalibrated
from thzsounder.core.calibration import over_the_air_response, thru_response
from thzsounder.core.errors import InputError
from thzsounder.core.findings import warn
from thzsounder.core.recording import Recording
from thzsounder.storage.atomic import refuse_existing
from thzsounder.storage.hdf5.calibration_file import (
    Calibration,
    calibrations_of,
    is_calibration,
    read_calibration,
)
from thzsounder.storage.hdf5.layout import LOST_CALIBRATION
from thzsounder.storage.hdf5.reader import has_raw, is_recording, open_recording
from thzsounder.storage.hdf5.verifying import refuse_damaged

_MAX_AGE_S = 86400.0


def recalibrate(
    recording: Recording | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    calibration: Recording | str | os.PathLike[str] | None = None,
    window_s: float | None = None,
    correct_drift: bool = False,
) -> PublicRecording:
    """Calibrate a recording's raw sweeps again, and return the new recording.

    Args:
        recording: A recording's file, or a `Recording` that has one. It is not changed.
        out: The new file. An existing one is never overwritten.
        calibration: A file from `calibrate`; another recording, whose calibration nearest in time is taken;
            or one sweep of a thru, in Touchstone or any other format that `import_sweeps` reads. Without it
            the recording's own calibrations are used.
        window_s: Work an over-the-air reference out again, with all that arrives within this of its line of
            sight counted as part of the sounder.
        correct_drift: Divide each sweep by the drift of the reference pose, interpolated between the visits
            before and after it.

    Example:
        >>> night = thzsounder.run("chamber-humidity-300ghz", "night.h5", simulate=True)
        >>> corrected = thzsounder.recalibrate(night, "corrected.h5", correct_drift=True)
        >>> corrected.metadata["drift_corrected"]
        True
    """
    source, path = stored_path(recording), Path(out)
    refuse_existing(path)
    refuse_damaged(source)
    old = open_recording(source)
    imported_raw = (
        calibration is not None and "inputs" in old.metadata and not old.metadata.get("calibration_method")
    )
    if not (has_raw(source) or old.metadata.get("calibration") == "none" or (imported_raw)):
        raise InputError(f"{source} holds no raw sweeps, so it cannot be calibrated again.")
    calibrations, notes = calibrations_of(old), list(old.warnings)
    metadata = {**old.metadata, "recalibrated_from": source.name, "drift_corrected": correct_drift}
    if calibration is not None:
        calibration = stored_path(calibration)
        stored = _read_any(calibration, old)
        check_fit(stored, calibration, old.grid, old.simulated)
        check_parameters_fit(stored, calibration, stored.metadata.get("parameter", ""), old.parameters)
        times = old.time_s[old.done & np.isfinite(old.time_s)]
        furthest_s = times[np.argmax(np.abs(times - stored.time_s))] if times.size else stored.time_s
        findings = calibration_warnings(stored, calibration, old.metadata, furthest_s, _MAX_AGE_S)
        for finding in findings:
            warn(finding)
        notes = [note for note in notes if not is_about_calibration(note)] + findings
        calibrations, metadata["calibration"] = (
            dict.fromkeys([-1, LOST_CALIBRATION, *calibrations], stored),
            stored.method,
        )
        if "calibration_method" in metadata or "plan" in metadata or "inputs" in metadata:
            metadata["calibration_method"] = stored.method
        if {"S11", "S22"} & {*old.parameters} and UNCALIBRATED in old.warnings:
            notes.append(RAW_REFLECTIONS)
    if window_s is not None:
        calibrations = _with_window(calibrations, old, window_s)
    new = replace(old, metadata=metadata, warnings=tuple(notes))
    write_recalibrated(source, new, path, calibrations, correct_drift=correct_drift)
    return extend(open_recording(path), PublicRecording)


def _read_any(path: Path, old: Recording) -> Calibration:
    """From a calibration file, from a recording that has calibrations, or from any file of one sweep."""
    if is_calibration(path):
        return read_calibration(path)
    if is_recording(path) and (found := calibrations_of(other := open_recording(path))):
        times = old.time_s[np.isfinite(old.time_s)]
        middle_s = float(np.median(times)) if times.size else math.inf
        nearest = min(reversed(found.values()), key=lambda each: abs(each.time_s - middle_s))
        if nearest.method != "thru" and (other.tx_antenna, other.rx_antenna) != (
            old.tx_antenna,
            old.rx_antenna,
        ):
            raise InputError(
                f"{path} was calibrated over the air with other antennas, so that does not apply."
            )
        return replace(nearest, metadata=dict(other.metadata))
    from thzsounder.storage.formats.common.sweeps import ReadOptions
    from thzsounder.storage.importing.reading import read_sweeps

    thru = read_sweeps(path, ReadOptions())
    if len(thru) != 1:
        raise InputError(f"{path} has no calibration, and {len(thru)} sweeps. A thru must be one sweep.")
    if thru.about.magnitude_only != old.magnitude_only:
        raise InputError(
            f"Only one of {path} and the recording has phase, so the one cannot calibrate the other."
        )
    # Another program's file cannot say that it was simulated.
    simulated = thru.about.simulated if thru.about.ours else old.simulated
    forward = Calibration(
        thru.frequency_hz, thru_response(thru.s21[0]), thru.s21[0], math.nan, math.nan, simulated
    )
    if "s12" not in thru.others or "S12" not in old.parameters:
        return forward
    return forward.with_reverse(thru_response(thru.others["s12"][0]), thru.others["s12"][0])


def _with_window(
    calibrations: dict[int, Calibration], old: Recording, window_s: float
) -> dict[int, Calibration]:
    antennas = old.tx_antenna, old.rx_antenna
    over_the_air = [each for each in dict.fromkeys(calibrations.values()) if not math.isnan(each.distance_m)]
    if not over_the_air or any(each.gain_dbi is None for each in antennas):
        raise InputError("A window applies only to an over-the-air calibration with known antenna gains.")

    def again(calibration: Calibration) -> Calibration:
        response = over_the_air_response(
            calibration.frequency_hz,
            calibration.reference_raw,
            calibration.distance_m,
            gain_db=sum(antenna.gain_at(calibration.frequency_hz) for antenna in antennas),
            window_s=window_s,
        )
        return replace(
            calibration, response=response, reverse=calibration.reverse and again(calibration.reverse)
        )

    redone = {each: again(each) for each in over_the_air}
    return {row: redone.get(each, each) for row, each in calibrations.items()}
