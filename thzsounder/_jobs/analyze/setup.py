"""How a recording was measured, as plain JSON values for the summary and the report."""

import math
import platform
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from thzsounder.analysis.link.link_sweeps import link_parts
from thzsounder.core.antenna import Antenna, measured_cuts
from thzsounder.core.coordinates import ENDS
from thzsounder.core.recording import Recording, visit_series
from thzsounder.core.version import VERSION
from thzsounder.storage.files import checksum
from thzsounder.storage.hdf5.calibration_file import calibrations_of

_LAST_TIME_S = 3e10  # the year 2920: a later time stamp is damage, and no date library takes it


def describe_setup(recording: Recording, link_ids: range) -> dict[str, Any]:
    """What the recording does not state is `None`, or empty."""
    metadata, drift = recording.metadata, recording.drift
    settings, visited = _table(metadata, "settings"), np.isfinite(drift.amplitude_db)
    times = recording.time_s[recording.done & (recording.time_s >= 0) & (recording.time_s < _LAST_TIME_S)]
    antennas = recording.tx_antenna, recording.rx_antenna
    return {
        "instruments": {str(name): str(text) for name, text in _table(metadata, "instruments").items()},
        "rf_multiplier": _number(_table(metadata, "plan").get("extenders.rf_multiplier")),
        "if_bandwidth_hz": _number(settings.get("if_bandwidth_hz")),
        "averages": _number(settings.get("averages")),
        "source_power_dbm": _number(settings.get("power_dbm")),
        "antenna_power_dbm": _number(metadata.get("power_dbm")),
        "calibration_method": str(metadata.get("calibration") or metadata.get("calibration_method") or ""),
        "calibrations": _calibrations(recording, link_ids),
        "drift_visits": int(visited.sum()),
        "drift_db": _number(abs(drift.amplitude_db[visited]).max(initial=0)),
        "drift_deg": _number(abs(drift.phase_deg[visited]).max(initial=0)),
        "drift_added_up_db": _added_up_db(recording),
        "drift_corrected": bool(metadata.get("drift_corrected")),
        **{f"{end}_antenna": _antenna(each) for end, each in zip(ENDS, antennas, strict=True)},
        "scan": _scan(recording),
        "start_time_s": float(times.min()) if len(times) else None,
        "end_time_s": float(times.max()) if len(times) else None,
    }


def _table(metadata: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """A program may have put anything under one of our keys."""
    return found if isinstance(found := metadata.get(key), Mapping) else {}


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float | np.number) and math.isfinite(value) else None


def _added_up_db(recording: Recording) -> float:
    """Each series of visits starts from 0 dB. This is the most that they reach when joined end to end."""
    drift = recording.drift
    known, series = np.isfinite(drift.amplitude_db), visit_series(drift)
    order = np.argsort(drift.time_s[known], kind="stable")
    level_db, labels = (
        drift.amplitude_db[known][order],
        (drift.link if series is None else series)[known][order],
    )
    return float(abs(np.cumsum(np.diff(level_db) * (labels[1:] == labels[:-1]))).max(initial=0))


def _antenna(antenna: Antenna) -> dict[str, Any]:
    return {
        "gain_dbi": _number(antenna.gain_dbi),
        "gain_uncertainty_db": _number(antenna.gain_uncertainty_db),
        "beamwidth_deg": _number(antenna.half_power_width_deg),
        "omni": bool(antenna.omni),
        "has_cuts": bool(measured_cuts(antenna)),
    }


def _scan(recording: Recording) -> list[dict[str, Any]]:
    """Each coordinate but the distance that took several values."""
    found = []
    for each in recording.coordinates[1:]:
        values = np.unique(recording.column(each.name)[recording.done])
        if len(values := values[np.isfinite(values)]) > 1:
            ends = {"from": float(values[0]), "to": float(values[-1])}
            found.append({"name": each.key, "unit": each.unit, "values": len(values), **ends})
    return found


def _calibrations(recording: Recording, link_ids: range) -> list[dict[str, Any]]:
    """Each with the links that were measured under it: those from its time to that of the next."""
    stored = sorted({each.time_s: each for each in calibrations_of(recording).values()}.items())
    found: list[dict[str, Any]] = [
        {"time_s": _number(time_s), "distance_m": _number(each.distance_m), "link_ids": []}
        for time_s, each in stored
    ]
    for link_id, (_, sweeps, _) in zip(link_ids, link_parts(recording) if found else (), strict=False):
        end_s = np.nanmax(recording.time_s[sweeps], initial=-math.inf)
        found[max(sum(time_s <= end_s for time_s, _ in stored) - 1, 0)]["link_ids"].append(link_id)
    return found


def describe_recording(name: str, recording: Recording, link_ids: range) -> dict[str, Any]:
    return {
        "name": name,
        "sha256": checksum(recording.path) if recording.path else None,
        "simulated": recording.simulated,
        "partial": recording.partial,
        "sweep": str(recording.grid),
        "sweeps": int(recording.done.sum()),
        "imported_from": recording.metadata.get("inputs", []),
        "measured_by": recording.metadata.get("measured_by"),
        "history": [str(each) for each in recording.amendments],
        "setup": describe_setup(recording, link_ids),
    }


def versions() -> dict[str, str]:
    libraries = {
        name: import_module(name).__version__ for name in ("numpy", "scipy", "pandas", "h5py", "matplotlib")
    }
    return {"thzsounder": VERSION, "python": platform.python_version(), **libraries}
