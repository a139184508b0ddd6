"""From the sounder's sweeps of itself to the table that a paper needs, and to advice on its settings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.series import sounder
from thzsounder.analysis.series.allan import allan_table
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.findings import Code, Finding
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.recording import Recording
from thzsounder.core.sounder import SounderFigures
from thzsounder.core.units import format_frequency, from_db, to_db

STILL_WARMING = Code(
    "still-warming-up",
    cause="The sounder was still settling for over half of the time that it was watched. Its drift and its "
    "Allan deviation then include a part of the warm-up.",
    cure="Run 'thzsounder characterize' again with a longer --duration.",
)
BEAM_NOT_BLOCKED = Code(
    "beam-not-blocked",
    cause="With the beam blocked, the strongest path is still within 30 dB of the open link's. That is more "
    "likely a way past the absorber than crosstalk.",
    cure="Cover the Rx antenna, and run 'thzsounder characterize' again.",
)
_BLOCKED_DB = 30.0
_WANTED_SNR_DB = 60.0
"""Of the direct path in the delay profile. Paths 20 dB weaker then have the 40 dB that spreads need."""
_BANDWIDTHS_HZ = np.outer(10.0 ** np.arange(5), [1, 2, 5]).ravel()[:-1]  # to 20 kHz, which every analyzer has
_LEAST_SWEEPS = 8


@dataclass(frozen=True)
class SounderSettings:
    duration_s: float


@dataclass(frozen=True, eq=False)
class AxisTrial:
    """Positions as the sweeps show them, from any origin. They are empty for an axis that does not show."""

    unit: str
    returns: np.ndarray
    at_rest: np.ndarray


@dataclass(frozen=True, eq=False)
class SounderSweeps:
    grid: FrequencyGrid
    sweep_time_s: float
    averages: int
    blocked: Mapping[float, np.ndarray]
    """Raw sweeps for each IF bandwidth, the config's first."""
    responses: Sequence[np.ndarray]
    """Of each calibration."""
    axes: Mapping[str, AxisTrial]
    gains_db: float
    longest_m: float


@dataclass(frozen=True, eq=False)
class Characterization:
    """The result of `characterize`. A value that the sweeps do not give is NaN.

    Example:
        >>> sounder = thzsounder.characterize("blockage-145ghz", "sounder", duration="5 min", simulate=True)
        >>> isinstance(sounder, thzsounder.Characterization), sounder.noise.if_bandwidth_hz.nunique()
        (True, 3)
    """

    table: pd.DataFrame
    """`sounder.csv`: each `quantity` with its `value` and its `meaning`. The advice is in its last rows."""
    noise: pd.DataFrame
    """`noise.csv`: the noise and the dynamic range against frequency and IF bandwidth."""
    impulse_response: pd.DataFrame
    """`impulse_response.csv`: that of the calibration's reference, raw and calibrated."""
    stability: pd.DataFrame
    """`stability.csv`: the level and the phase against time, from when the RF came on."""
    allan: pd.DataFrame
    """`allan.csv`: their Allan deviations after the warm-up."""
    axes: pd.DataFrame
    """`axes.csv`: each motorised axis's `repeatability`, and the `resolution` of that measurement."""
    summary: dict[str, Any]
    """`characterize.json`: the `figures` that `check` and the budget use, the `notes`, and the `warnings`."""
    report: Path | None = None
    """The HTML report."""


def characterize_sweeps(
    sweeps: SounderSweeps, watched: Recording, settings: SounderSettings
) -> Characterization:
    grid, response = sweeps.grid, sweeps.responses[0]
    blocked = {bandwidth_hz: raw / response for bandwidth_hz, raw in sweeps.blocked.items()}
    noise, own_hz = sounder.noise_table(grid.frequency_hz, blocked), next(iter(blocked))
    own = noise[noise.if_bandwidth_hz == own_hz]
    noise_db = float(to_db(from_db(own.noise_db).mean()))
    crosstalk_db, crosstalk_s, least_db = sounder.crosstalk(grid, blocked[own_hz])
    impulse = sounder.impulse_table(grid, sweeps.responses)

    s21 = watched.s21 / response
    stability = pd.DataFrame(
        {
            "time_s": watched.time_s - watched.time_s[0],
            "amplitude_db": to_db(np.mean(abs(s21) ** 2, axis=1) / np.mean(abs(s21[0]) ** 2)),
            "phase_deg": np.degrees(np.unwrap(np.angle(s21 @ s21[0].conj()))),
        }
    )
    time_s = stability.time_s.to_numpy()
    trends = {
        name: sounder.settling(time_s, stability[name].to_numpy(), left)
        for name, left in sounder.SETTLED.items()
    }
    warm_up_s = max(each.warm_up_s for each in trends.values())
    warm = stability.iloc[min(int(np.searchsorted(time_s, warm_up_s)), len(time_s) - _LEAST_SWEEPS) :]
    allan = allan_table(
        warm.amplitude_db.to_numpy(), warm.phase_deg.to_numpy(), float(np.median(np.diff(time_s)))
    )

    figures = SounderFigures(
        grid.start_hz,
        grid.stop_hz,
        noise_db - float(to_db(own_hz)),
        sounder.calibration_uncertainty_db(sweeps.responses),
        3600 * math.hypot(trends["amplitude_db"].rate_per_s, trends["amplitude_db"].rate_uncertainty),
        watched.simulated,
    )
    floor_db = figures.profile_noise_db(grid.points, own_hz / sweeps.averages)
    open_db = float(to_db(Transform(grid.points, "hann", 4).power(s21[-1:]).max()))
    far_db = open_db + 20 * math.log10(watched.distance_m[0] / sweeps.longest_m)
    enough = [
        e for e in _BANDWIDTHS_HZ if far_db - figures.profile_noise_db(grid.points, e) >= _WANTED_SNR_DB
    ]
    interval_s = sounder.drift_interval_s(trends, allan)
    at = f"at an IF bandwidth of {format_frequency(own_hz)}"
    rows = [
        ("dynamic_range_db", -noise_db, f"A thru over the noise of one point, {at}, averaged over the band"),
        ("least_dynamic_range_db", own.dynamic_range_db.min(), "The same in the worst part of the band"),
        ("profile_noise_db", floor_db, "The noise of a bin of the delay profile, against a thru"),
        (
            "greatest_path_loss_db",
            sweeps.gains_db - floor_db - sounder.DETECTION_DB,
            f"Of a path {sounder.DETECTION_DB:g} dB over that noise, with the antennas' stated gains",
        ),
        ("crosstalk_db", crosstalk_db, "The strongest path with the beam blocked, against a thru"),
        ("crosstalk_delay_ns", crosstalk_s * 1e9, "Its delay"),
        ("crosstalk_limit_db", least_db, "The weakest crosstalk that would have shown"),
        (
            "raw_echo_db",
            sounder.highest_echo_db(impulse, "raw_db"),
            "The sounder's strongest echo of its own",
        ),
        (
            "calibrated_echo_db",
            sounder.highest_echo_db(impulse, "calibrated_db"),
            "What a calibration leaves of it",
        ),
        (
            "calibration_uncertainty_db",
            figures.calibration_uncertainty_db,
            "Standard, from repeated calibrations",
        ),
        ("warm_up_s", warm_up_s, "Until the level is within 0.05 dB and the phase within 2° of their trend"),
        ("amplitude_drift_db_per_h", 3600 * trends["amplitude_db"].rate_per_s, "The trend of the level"),
        ("phase_drift_deg_per_h", 3600 * trends["phase_deg"].rate_per_s, "The trend of the phase"),
        (
            "advised_if_bandwidth_hz",
            max(enough, default=_BANDWIDTHS_HZ[0]),
            f"The widest that gives a direct path of {sweeps.longest_m:g} m {_WANTED_SNR_DB:g} dB of SNR",
        ),
        (
            "advised_drift_interval_s",
            interval_s,
            "In which the drift reaches 0.1 dB or 10°, and at most an hour",
        ),
        (
            "advised_drift_every",
            max(interval_s // sweeps.sweep_time_s, 1),
            "The same in sweeps, less any moves",
        ),
    ]
    axes = [
        (key, e.unit, *(sounder.repeatability(e.returns, e.at_rest) if len(e.returns) else [math.nan] * 2))
        for key, e in sweeps.axes.items()
    ]
    notes = [
        f"The {key} axis does not show in a link at boresight."
        for key, e in sweeps.axes.items()
        if not len(e.returns)
    ]
    notes += [f"No IF bandwidth reaches {_WANTED_SNR_DB:g} dB of SNR: add averages."] * (not enough)
    warnings = [*_warnings(warm_up_s, settings.duration_s, open_db - crosstalk_db)]
    return Characterization(
        pd.DataFrame(rows, columns=["quantity", "value", "meaning"]),
        noise,
        impulse,
        stability,
        allan,
        pd.DataFrame(axes, columns=["axis", "unit", "repeatability", "resolution"]),
        {"figures": asdict(figures), "notes": notes, "warnings": warnings},
    )


def _warnings(warm_up_s: float, duration_s: float, blocked_db: float) -> Iterator[Finding]:
    if warm_up_s > duration_s / 2:
        yield STILL_WARMING(
            f"The warm-up takes {warm_up_s / 60:.3g} min or more, of the {duration_s / 60:.3g} watched."
        )
    if blocked_db < _BLOCKED_DB:
        yield BEAM_NOT_BLOCKED(f"Blocking the beam lowered the strongest path by only {blocked_db:.0f} dB.")
