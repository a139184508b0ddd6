"""Taking a calibration on the bench, and deciding whether a stored one may be used."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder.acquisition.campaign import Setup
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.config.campaign import Config
from thzsounder.core.calibration import over_the_air_response, thru_response
from thzsounder.core.errors import InputError, InstrumentError
from thzsounder.core.findings import UNCODED, Code, Finding
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.recording import Quality, describe_flags
from thzsounder.storage.hdf5.calibration_file import Calibration

UNCALIBRATED = Code(
    "uncalibrated",
    cause='The run had calibration.method = "none", and no cal set of the analyzer.',
    cure="Take a calibration with 'thzsounder calibrate', and apply it with 'thzsounder recalibrate'.",
)("thzsounder applied no calibration. Unless the analyzer did, gains and delays include the sounder's own.")
RAW_REFLECTIONS = Code(
    "reflections-uncalibrated",
    cause="S11 or S22 was measured with no cal set of the analyzer. A thru or an over-the-air reference "
    "corrects only S21 and S12.",
    cure="Calibrate the two ports on the analyzer, and name that in analyzer.cal_set.",
)("thzsounder did not calibrate S11 or S22. Unless the analyzer did, they hold the sounder's own errors.")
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


def check_method(setup: Setup) -> None:
    if setup.config.calibration.method == "none":
        raise InputError(f'{setup.path}: calibration.method is "none". Choose "thru" or "over-the-air".')


def take_calibration(bench: GuardedBench, setup: Setup) -> Calibration:
    """Have the config's reference set up, and measure it. The RF is off before and after."""
    check_method(setup)
    settings = setup.config.calibration
    distance_m = (settings.method == "over-the-air" and settings.distance_m) or math.nan
    if settings.method == "thru":
        bench.join_thru()
        reading = bench.measure(None)
    else:
        bench.face(distance_m)
        reading = bench.measure(setup.config.facing(distance_m))
    bench.rf_off()
    if faults := reading.flags & ~Quality.RETRIED:
        raise InstrumentError(
            f"The reference sweep is flagged as {describe_flags(faults)}, so it cannot serve as a "
            "calibration. Check the power, the cables and the extenders."
        )
    frequency_hz = bench.state.grid.frequency_hz

    def response(reference: np.ndarray) -> np.ndarray:
        if settings.method == "thru":
            return thru_response(reference)
        gain_db = setup.tx_antenna.gain_at(frequency_hz) + setup.rx_antenna.gain_at(frequency_hz)
        return over_the_air_response(
            frequency_hz, reference, distance_m, gain_db=gain_db, window_s=settings.window_s
        )

    metadata = bench.describe() | {"parameter": setup.config.analyzer.parameter}
    forward = Calibration(
        frequency_hz,
        response(reading.raw),
        reading.raw,
        distance_m,
        reading.time_s,
        bench.simulated,
        metadata,
    )
    reverse = reading.others.get("s12")
    return forward if reverse is None else forward.with_reverse(response(reverse), reverse)


def check_parameters_fit(
    calibration: Calibration, name: object, parameter: str, others: Collection[str]
) -> None:
    """Refuse a calibration of another trace, or one that lacks the S12 which is among the `others`."""
    if (measured := calibration.metadata.get("parameter", parameter)) != parameter:
        raise InputError(f"{name} calibrates {measured}, not {parameter}.")
    if "S12" in others and calibration.reverse is None:
        raise InputError(f"{name} does not calibrate S12. Calibrate again, with S12 among sweep.parameters.")


def sweep_warnings(config: Config, *, calibrated: bool) -> list[Finding]:
    """What is left uncorrected in the sweeps of this config."""
    if config.analyzer.cal_set:
        return []
    if not calibrated:
        return [UNCALIBRATED]
    return [RAW_REFLECTIONS] if {"S11", "S22"} & {*config.sweep.parameters} else []


def check_fit(
    calibration: Calibration, path: Path | str, grid: FrequencyGrid, simulated: bool | None
) -> None:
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
    """Warnings about using a stored calibration at this time, on a bench as it describes itself."""
    return age_warnings(calibration, path, time_s, max_age_s) + setup_warnings(calibration, path.name, bench)


def age_warnings(calibration: Calibration, path: Path, time_s: float, max_age_s: float) -> list[Finding]:
    age_s = abs(time_s - calibration.time_s)
    text = (
        f"The calibration {path.name} is old: {age_s / 3600:.1f} h lie between it and the sweeps, and the "
        f"limit is {max_age_s / 3600:g} h. Gains and phases may have drifted."
    )
    return [OLD_CALIBRATION(text)] if age_s > max_age_s else []


def setup_warnings(calibration: Calibration, name: str, bench: Mapping[str, Any]) -> list[Finding]:
    changes = " ".join(bench_changes(calibration.metadata, bench))
    return [OTHER_SETUP(f"The calibration {name} was taken on another set-up. {changes}")] if changes else []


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
