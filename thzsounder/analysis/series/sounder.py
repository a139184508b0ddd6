"""The sounder's own noise, crosstalk, impulse response, warm-up, drift and repeatability."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from thzsounder.core.dsp.transform import Transform
from thzsounder.core.dsp.window import window_weights
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.units import to_db

_SUB_BANDS, _LEAST_POINTS = 20, 25
"""With 8 sweeps, 25 points give the noise to 0.3 dB."""
DETECTION_DB = 12.0
"""How far over the noise a path must be: the default threshold of `analyze`."""
_MAIN_LOBE_BINS = 5  # of 1/B: the Nuttall window's ends at 4
_PADDING = 8
SETTLED = {"amplitude_db": 0.05, "phase_deg": 2.0}
"""A warm-up has ended when less than this is left of it. Either is about 1 % of the field."""
ALLOWED_DRIFT = {"amplitude_db": 0.1, "phase_deg": 10.0}
"""What may build up between two visits to the drift pose."""
_LONGEST_INTERVAL_S = 3600.0


def noise_table(frequency_hz: np.ndarray, blocked: Mapping[float, np.ndarray]) -> pd.DataFrame:
    """The variance of calibrated S21 from sweep to sweep, in sub-bands, for each IF bandwidth.

    A thru has S21 = 1, so the dynamic range is the inverse of that variance.
    """
    parts = np.array_split(
        np.arange(len(frequency_hz)), np.clip(len(frequency_hz) // _LEAST_POINTS, 1, _SUB_BANDS)
    )
    rows = [
        (bandwidth_hz, frequency_hz[part].mean(), float(to_db(s21[:, part].var(axis=0, ddof=1).mean())))
        for bandwidth_hz, s21 in blocked.items()
        for part in parts
    ]
    table = pd.DataFrame(rows, columns=["if_bandwidth_hz", "frequency_hz", "noise_db"])
    return table.assign(dynamic_range_db=-table.noise_db)


def crosstalk(grid: FrequencyGrid, s21: np.ndarray) -> tuple[float, float, float]:
    """The level and delay of the strongest path in the mean of blocked sweeps, and the least that would show.

    The first two are NaN if nothing stands over that.
    """
    transform = Transform(grid.points, "hann", 2)
    profile = transform.power(s21.mean(axis=0, keepdims=True))[0]
    # Noise passes (ln n + 5) times its mean in one of n bins less than once in a hundred times.
    least = s21.var(axis=0, ddof=1).mean() / len(s21) * transform.noise_gain * (math.log(2 * grid.points) + 5)
    seen = 1.0 if profile.max() > least else math.nan
    delay_s = profile.argmax() / transform.size * grid.delay_range_s
    return seen * float(to_db(profile.max())), seen * delay_s, float(to_db(least))


def impulse_table(grid: FrequencyGrid, responses: Sequence[np.ndarray]) -> pd.DataFrame:
    """The last thru's delay profile with a Nuttall window: raw, and calibrated by the first."""
    size = _PADDING * grid.points
    table = {"delay_ns": (np.arange(size) - size // 2) / size * grid.delay_range_s * 1e9}
    for name, s21 in (("raw_db", responses[-1]), ("calibrated_db", responses[-1] / responses[0])):
        power = abs(np.fft.ifft(s21 * window_weights("nuttall", grid.points), size)) ** 2
        table[name] = to_db(np.roll(power, size // 2 - power.argmax()) / power.max())
    return pd.DataFrame(table)


def highest_echo_db(impulse: pd.DataFrame, column: str) -> float:
    outside = abs(np.arange(len(impulse)) - len(impulse) // 2) > _MAIN_LOBE_BINS * _PADDING
    return float(impulse[column][outside].max())


def calibration_uncertainty_db(responses: Sequence[np.ndarray]) -> float:
    """The standard deviation of their mean levels, widened by t/1.96 for being so few (GUM, Annex G)."""
    levels_db = [to_db(np.mean(abs(each / responses[0]) ** 2)) for each in responses]
    return float(np.std(levels_db, ddof=1) * stdtrit(len(levels_db) - 1, 0.975) / 1.96)


@dataclass(frozen=True)
class Settling:
    warm_up_s: float
    rate_per_s: float
    rate_uncertainty: float


def settling(time_s: np.ndarray, values: np.ndarray, settled: float) -> Settling:
    """Fit y = a + b·t + c·exp(−t/τ). The warm-up lasts τ·ln(|c| / settled), and b is the drift after it.

    τ is at most a third of the time measured, since a slower warm-up cannot be told from drift. A warm-up
    that is under `settled`, or that the noise could have made, is left out of the fit.
    """
    elapsed_s = time_s - time_s[0]

    def fit(*shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        basis = np.column_stack([np.ones(len(values)), elapsed_s / elapsed_s[-1], *shapes])
        solution = np.linalg.lstsq(basis, values)[0]
        variance = np.sum((values - basis @ solution) ** 2) / (len(values) - len(solution))
        return solution, np.sqrt(variance * np.linalg.inv(basis.T @ basis).diagonal()), variance

    bounds = np.log([elapsed_s[1], elapsed_s[-1] / 3])
    tau_s = math.exp(minimize_scalar(lambda x: fit(np.exp(-elapsed_s / math.exp(x)))[2], bounds=bounds).x)
    solution, errors, _ = fit(np.exp(-elapsed_s / tau_s))
    warm_up_s = tau_s * math.log(max(abs(solution[2]) / settled, 1)) * (abs(solution[2]) > 4 * errors[2])
    if not warm_up_s:
        solution, errors, _ = fit()
    return Settling(float(warm_up_s), float(solution[1] / elapsed_s[-1]), float(errors[1] / elapsed_s[-1]))


def drift_interval_s(trends: Mapping[str, Settling], allan: pd.DataFrame) -> float:
    """The time in which the drift, by its rate or by the Allan deviation, reaches its allowance.

    Two means τ apart differ by √2·σ(τ). Before the deviation's lowest point, that is noise and no drift.
    """
    times_s = [_LONGEST_INTERVAL_S]
    for name, allowed in ALLOWED_DRIFT.items():
        wander = allan.iloc[int(allan[name].argmin()) :]
        times_s += [allowed / max(abs(trends[name].rate_per_s), 1e-300)]
        times_s += wander.averaging_time_s[math.sqrt(2) * wander[name] > allowed].tolist()
    return min(times_s)


def repeatability(returns: np.ndarray, at_rest: np.ndarray) -> tuple[float, float]:
    """The scatter of positions on returning, beyond that at rest; and the latter, as the method's limit."""
    limit = float(np.std(at_rest, ddof=1))
    return math.sqrt(max(np.var(returns, ddof=1) - limit**2, 0)), limit
