"""The sounder's drift during a link, from the run's visits to its reference pose."""

import math

import numpy as np

from thzsounder.core.calibration import drift_factor
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording, visit_series


def level_drift(recording: Recording, link: Link, sweeps: np.ndarray) -> tuple[np.ndarray, float]:
    """The drift in dB that is still in each sweep, and the standard uncertainty of what is not known of it.

    The known part is interpolated between the visits of a series, each of which starts from 0. The unknown
    part has two sources, each taken as an even distribution, whose standard deviation is its bound over √3.
    One is the change between two visits. The other is the drift of the earlier series, which stays in the
    sweeps unless the bench was calibrated again.
    """
    drift, time_s = recording.drift, recording.time_s[sweeps]
    known, series = np.isfinite(drift.amplitude_db), visit_series(drift)
    if series is None:
        series = np.cumsum(np.append(False, drift.link[1:] != drift.link[:-1]))[: len(known)]
    own, left_db = known & (drift.link == link.name), np.zeros(len(sweeps))
    if not (own.any() and len(sweeps)):
        # With no visits of its own, the link is taken to have drifted as much as the others.
        if known.any():
            return left_db, float(np.sqrt(np.mean(drift.amplitude_db[known] ** 2)))
        return left_db, _expected_drift_db(recording, time_s)
    corrected = bool(recording.metadata.get("drift_corrected"))
    if np.isnan(time_s).any():
        return left_db, float(np.sqrt(np.mean(drift.amplitude_db[own] ** 2))) * (not corrected)
    step_db, earlier_db, carried_db = 0.0, 0.0, 0.0
    for number in dict.fromkeys(series[known][np.argsort(drift.time_s[known], kind="stable")]):
        visits = np.flatnonzero(known & (series == number))
        visits = visits[np.argsort(drift.time_s[visits])]
        visit_s, seen_db = drift.time_s[visits], drift.amplitude_db[visits]
        during = own[visits[0]] & (time_s >= visit_s[0])
        if during.any() and time_s.min() <= visit_s[-1]:
            left_db[during] = np.interp(time_s[during], visit_s, seen_db)
            step_db, earlier_db = (
                max(step_db, abs(np.diff(seen_db)).max(initial=0)),
                max(earlier_db, abs(carried_db)),
            )
        carried_db += seen_db[-1]
    return left_db * (not corrected), math.hypot(step_db / 2, earlier_db) / math.sqrt(3)


def _expected_drift_db(recording: Recording, time_s: np.ndarray) -> float:
    """With no visits at all: the rate that `characterize` found, over the time since the first sweep."""
    rate_db_per_h = recording.metadata.get("characterization", {}).get("drift_db_per_h", 0.0)
    if not (rate_db_per_h and np.isfinite(time_s).any()):
        return 0.0
    return float(rate_db_per_h * (np.nanmean(time_s) - np.nanmin(recording.time_s[recording.done])) / 3600)


def visited_phase(
    recording: Recording, link: Link, sweeps: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The drift in radians that is still in each sweep, and that at each visit. `None` with no visits."""
    drift, time_s = recording.drift, recording.time_s[sweeps]
    own = np.flatnonzero((drift.link == link.name) & np.isfinite(drift.phase_deg))
    if len(own) < 2 or not len(sweeps) or np.isnan(time_s).any():
        return None
    own = own[np.argsort(drift.time_s[own])]
    visit_s, phase_deg = drift.time_s[own], drift.phase_deg[own]
    if (series := visit_series(drift)) is not None:
        # A new series starts from 0, which is no change of the phase.
        within = np.diff(np.unwrap(phase_deg, period=360)) * (np.diff(series[own]) == 0)
        phase_deg = phase_deg[0] + np.cumsum([0, *within])
    # Only a step between two visits that have sweeps between them is one that the sweeps went through.
    steps = np.diff(np.unwrap(np.radians(phase_deg))) * (np.histogram(time_s, visit_s)[0] > 0)
    left = 0 * phase_deg if recording.metadata.get("drift_corrected") else phase_deg
    return np.unwrap(np.angle(drift_factor(time_s, visit_s, 0 * left, left))), np.cumsum([0, *steps])
