"""Step 2: each sweep's impulse response and noise floor, and what stands out of that floor."""

from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.sweeps import UsableSweeps
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.metrics import noise_floor

FALSE_ALARMS_PER_LINK = 1e-4
_POINTS_PER_VALUE = 3.5  # a window halves the independent bins, and a median is half as efficient as a mean
_ROUNDING = 1e-13  # of a sweep's peak: below it, single precision makes spurs of its own
_TINY = 1e-30  # the noise of a sweep that is zero, so that it can be divided by


@dataclass(frozen=True, eq=False)
class ImpulseResponses:
    """Every sweep of a link over the cells of delay. A lone path of power P peaks at P."""

    sweeps: UsableSweeps
    transform: Transform
    response: np.ndarray
    """h(τ) under the window, as (sweeps, cells). Its phases refer to the start of the band."""
    pdp: np.ndarray
    """|h(τ)|², with no threshold."""
    energy: np.ndarray
    """The sum of each sweep's `pdp`. Ranking by it does not select sweeps for their noise at the edges."""
    noise: np.ndarray
    """The mean power of a noise cell, for each sweep."""
    detection_level: np.ndarray
    """The power that each sweep's peak must reach to count as signal."""
    has_signal: np.ndarray
    max_pdp: np.ndarray
    """For each cell, the largest power of any sweep that passes its detection level there, or 0."""


def impulse_responses(sweeps: UsableSweeps, settings: LinkSettings) -> ImpulseResponses:
    """h(τ) = Σ w(f)·S21(f)·exp(j2π·f·τ) of each sweep, with `metrics.noise_floor` of its |h|²."""
    count, points = sweeps.s21.shape
    transform = Transform(points, settings.window, 1)
    ratio = detection_ratio(count, points, settings.threshold_db)
    response = np.zeros((count, transform.cells), np.complex64)
    pdp = np.empty(response.shape, np.float32)
    (energy, noise), has_signal = np.empty((2, count)), np.empty(count, dtype=bool)
    max_pdp = np.zeros(transform.cells, np.float32)
    for block in transform.blocks(count):
        rows = np.abs(transform.response(sweeps.s21[block], response[block]), out=pdp[block])
        peak = np.square(rows, out=rows).max(axis=1)
        energy[block] = rows.sum(axis=1)
        level = np.maximum(noise_floor(rows, 2), np.maximum(peak * _ROUNDING, _TINY)).astype(np.float32)
        noise[block], has_signal[block] = level, peak >= level * ratio
        if has_signal[block].any():
            np.maximum(max_pdp, (rows * (rows >= level[:, None] * ratio)).max(axis=0), out=max_pdp)
    levels = noise, noise * ratio
    return ImpulseResponses(sweeps, transform, response, pdp, energy, *levels, has_signal, max_pdp)


def detection_ratio(sweeps: int, points: int, threshold_db: float) -> float:
    """How far over the noise floor a peak must stand, for noise alone to pass in 1 link of 10,000.

    A threshold of 12 dB is crossed by noise about twice in 4212 sweeps of 1001 points, and one such peak
    can multiply a delay spread. A floor that is itself estimated from n values is exceeded t-fold with
    the probability (1 + t/n)^−n, as in a cell-averaging CFAR detector.
    """
    values = points / _POINTS_PER_VALUE
    chance = FALSE_ALARMS_PER_LINK / (sweeps * 2 * points)
    return max(10 ** (threshold_db / 10), values * (chance ** (-1 / values) - 1))


def no_responses(sweeps: UsableSweeps) -> Unavailable:
    if not len(sweeps.s21):
        return Unavailable("no usable sweep was measured")
    return Unavailable(f"no delay results or noise level, because {sweeps.why_no_delays}")
