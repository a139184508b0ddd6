"""The clock of a series: what a config asks for, what that can show, and when each sweep was taken."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.config.analyzer import BurstSettings
from thzsounder.config.campaign import Config
from thzsounder.core.errors import InputError
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S


@dataclass(frozen=True)
class SeriesPlan:
    step_s: float
    """From one sweep to the next, at best."""
    sweeps: int
    """At each pose."""
    points: int
    frequency_hz: float

    def describe(self) -> dict[str, float]:
        """A path that shortens at v has the Doppler shift v·f/c. Half the rate is the highest that shows."""
        highest_hz = 0.5 / self.step_s
        speed_m_s = highest_hz * SPEED_OF_LIGHT_M_S / self.frequency_hz
        return {"rate_hz": 1 / self.step_s, "highest_doppler_hz": highest_hz, "highest_speed_m_s": speed_m_s}


def cw_point(config: Config) -> int:
    """The point of the sweep at which a CW series measures, so that an ordinary calibration covers it."""
    return config.sweep.grid.points // 2


def burst_settings(config: Config) -> BurstSettings | None:
    """`None` for one sweep at an interval."""
    series, sweep = config.measurement, config.sweep
    if series.mode == "interval":
        return None
    cw_hz = float(sweep.grid.frequency_hz[cw_point(config)]) if series.mode == "cw" else None
    burst_s = min(series.burst_s, series.duration_s or math.inf)
    return BurstSettings.model_construct(**dict(sweep), burst_s=burst_s, cw_hz=cw_hz)


def plan_series(config: Config) -> SeriesPlan:
    series, sweep = config.measurement, config.sweep
    points = 1 if series.mode == "cw" else sweep.grid.points
    step_s = points * sweep.point_time_s
    if series.mode == "interval":
        step_s = max(series.interval_s or 0.0, sweep.estimated_time_s)
    return SeriesPlan(
        step_s, max(math.ceil((series.duration_s or 0) / step_s), 2), points, sweep.grid.center_hz
    )


def check_series(config: Config) -> None:
    sweep = config.sweep
    if (
        config.drift.every
        or config.scan.strategy != "full"
        or config.scan.repeats > 1
        or any(each.repeats for each in config.links)
    ):
        raise InputError(
            "A series stays at each pose in turn. Remove [drift], scan.strategy and any repeats."
        )
    corrected = config.analyzer.cal_set or config.analyzer.state_file
    if config.measurement.mode != "interval" and (sweep.averages > 1 or sweep.other_parameters or corrected):
        raise InputError(
            "Bursts and CW sweeps are of S21 alone, with no averages, analyzer.cal_set or "
            "analyzer.state_file. "
            'Remove those, or use measurement.mode = "interval".'
        )


def sweep_times_s(swept_s: tuple[float, float], count: int, reported_s: float, *, cw: bool) -> np.ndarray:
    """When each sweep of a burst ended, from when it was triggered and when it was seen to be over.

    The analyzer spaces them evenly. The time that it reports is exact for a CW sweep. For others it leaves
    out the steps back to the start of the band, so the PC's time for the whole burst is shared out.
    """
    began_s, ended_s = swept_s
    return (
        began_s + (reported_s if cw else max(ended_s - began_s, reported_s)) * np.arange(1, count + 1) / count
    )
