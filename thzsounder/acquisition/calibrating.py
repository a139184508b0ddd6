"""Taking a calibration on the bench, and deciding whether a stored one may be used."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from thzsounder.acquisition.campaign import Campaign
from thzsounder.acquisition.rig import Bench, Rig, describe_flags
from thzsounder.core.calibration import over_the_air_response, thru_response
from thzsounder.core.errors import InputError, InstrumentError
from thzsounder.core.findings import UNCODED, Code, Finding
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.recording import Quality
from thzsounder.storage.hdf5.calibration_file import Calibration

UNCALIBRATED = Code(
    "uncalibrated",
    cause='The run had calibration.method = "none", and no cal set of the analyzer.',
    cure="Take a calibration with 'thzsounder calibrate', and apply it with 'thzsounder recalibrate'.",
)("thzsounder applied no calibration. Unless the analyzer did, gains and delays include the sounder's own.")
OLD_CALIBRATION = Code(
    "old-calibration",
    cause="More than calibration.max_age lies between a stored calibration and the sweeps.",
    cure="Calibrate again, or raise calibration.max_age if the bench is known to be stable.",
)
OTHER_SETUP = Code(
    "calibration-of-other-setup",
    cause="A stored calibration was taken on another analyzer, or with other settings.",
    cure="Calibrate again with the settings of the sweeps.",
)


def describe_bench(bench: Bench) -> dict[str, Any]:
    """The instruments and their settings, as read back, for a file's metadata."""
    return {
        "instruments": {"analyzer": bench.state.identity, **bench.axes.identities},
        "settings": dict(bench.state.settings),
        "guards": dict(bench.state.guards),
    }


def take_calibration(rig: Rig, campaign: Campaign) -> Calibration:
    """Have the reference set up, and measure it. The RF is off before and after."""
    settings, bench = campaign.config.calibration, rig.bench
    distance_m = (settings.method == "over-the-air" and settings.distance_m) or math.nan
    rig.rf_off()
    if settings.method == "thru":
        # No axis may move while the waveguides are joined, and joining them may shift the stages.
        rig.homed = False
        bench.operator.connect_thru()
        reading = rig.measure(None)
    else:
        bench.operator.face(distance_m, ask=campaign.config.axes.distance_m is None)
        reading = rig.measure(campaign.config.facing(distance_m))
    rig.rf_off()
    if faults := reading.flags & ~Quality.RETRIED:
        raise InstrumentError(
            f"The reference sweep is flagged as {describe_flags(faults)}, so it cannot serve as a "
            "calibration. Check the power, the cables and the extenders."
        )
    frequency_hz = bench.state.grid.frequency_hz
    if settings.method == "thru":
        response = thru_response(reading.raw)
    else:
        gain_db = campaign.tx_antenna.gain_at(frequency_hz) + campaign.rx_antenna.gain_at(frequency_hz)
        response = over_the_air_response(
            frequency_hz, reading.raw, distance_m, gain_db=gain_db, window_s=settings.window_s
        )
    metadata = describe_bench(bench) | {"parameter": campaign.config.analyzer.parameter}
    return Calibration(
        frequency_hz, response, reading.raw, distance_m, reading.time_s, bench.simulated, metadata
    )


def check_fit(calibration: Calibration, path: Path, grid: FrequencyGrid, simulated: bool | None) -> None:
    """Refuse a stored calibration that cannot apply to these sweeps."""
    if not grid.matches(calibration.frequency_hz):
        own = FrequencyGrid.from_array(calibration.frequency_hz)
        raise InputError(
            f"{path} was taken on a different frequency grid ({own}) "
            f"than the sweeps ({grid}). Calibrate again with these settings."
        )
    if simulated is not None and calibration.simulated != simulated:
        kinds = ("real", "simulated")
        raise InputError(
            f"{path} is a {kinds[calibration.simulated]} calibration, and the sweeps are {kinds[simulated]}. "
            "The two are never mixed."
        )


def calibration_warnings(
    calibration: Calibration, path: Path, bench: Mapping[str, Any], time_s: float, max_age_s: float
) -> list[Finding]:
    """Warnings about using a stored calibration at this time, on a bench as `describe_bench` gives it."""
    findings = []
    if (age_s := abs(time_s - calibration.time_s)) > max_age_s:
        findings.append(
            OLD_CALIBRATION(
                f"The calibration {path.name} is old: {age_s / 3600:.1f} h lie between it and the sweeps, "
                "and "
                f"the limit is {max_age_s / 3600:g} h. Gains and phases may have drifted."
            )
        )
    if changes := bench_changes(calibration.metadata, bench):
        findings.append(
            OTHER_SETUP(f"The calibration {path.name} was taken on another set-up. {' '.join(changes)}")
        )
    return findings


def is_about_calibration(finding: Finding) -> bool:
    """Whether another calibration would outdate this warning. Format 1 stored fixed texts, not codes."""
    if finding.code == UNCODED.name:
        return finding == UNCALIBRATED or finding.startswith("The calibration ")
    return finding.code in (UNCALIBRATED.code, OLD_CALIBRATION.name, OTHER_SETUP.name)


def bench_changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """A sentence for each way in which the analyzer differs between two files' metadata."""
    old, new = (
        {"analyzer": each.get("instruments", {}).get("analyzer"), **each.get("settings", {})}
        for each in (before, now)
    )
    return [
        f"{key} was {old[key]!r} and is now {new[key]!r}."
        for key in old
        if None not in (old[key], new.get(key)) and old[key] != new[key]
    ]
