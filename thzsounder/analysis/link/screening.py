"""The first look at a link: each sweep's impulse response and noise level, and what stands out of it."""

from dataclasses import dataclass

import numpy as np

from thzsounder.core.dsp.noise import noise_level
from thzsounder.core.dsp.transform import Transform

FALSE_ALARMS_PER_LINK = 1e-4
_ROUNDING = 1e-13  # of a sweep's peak: below it, single precision makes spurs of its own
_TINY = 1e-30


@dataclass(frozen=True)
class Screening:
    """Every sweep of a link at one bin a cell."""

    transform: Transform
    response: np.ndarray
    """The windowed impulse responses, (sweeps, cells). Their phases refer to the start of the band."""
    power: np.ndarray
    energy: np.ndarray
    """The sum of each sweep's `power`. Ranking by it does not select sweeps for their noise at the edges."""
    noise: np.ndarray
    """The mean power of a noise bin, for each sweep."""
    detection: np.ndarray
    """The power that each sweep's peak must reach to count as signal."""
    has_signal: np.ndarray
    profile: np.ndarray
    """For each cell, the largest detected power of any sweep, or 0."""


def detection_ratio(sweeps: int, points: int, threshold_db: float) -> float:
    """How far over the noise level a peak must stand, for noise alone to pass in 1 link of 10,000.

    A threshold of 12 dB is crossed by noise about twice in 4212 sweeps of 1001 points, and one such peak
    can multiply a delay spread. A noise level that is itself estimated from n values is exceeded t-fold
    with probability (1 + t/n)^-n.
    """
    values = points / 3.5
    chance = FALSE_ALARMS_PER_LINK / (sweeps * 2 * points)
    return max(10 ** (threshold_db / 10), values * (chance ** (-1 / values) - 1))


def screen(s21: np.ndarray, window: str, threshold_db: float) -> Screening:
    """Transform the sweeps (rows), estimate the noise of each, and find what stands out of it."""
    count, points = s21.shape
    transform = Transform(points, window, 1)
    ratio = detection_ratio(count, points, threshold_db)
    response = np.zeros((count, transform.cells), np.complex64)
    power = np.empty(response.shape, np.float32)
    (energy, noise), has_signal = np.empty((2, count)), np.empty(count, dtype=bool)
    profile = np.zeros(transform.cells, np.float32)
    for block in transform.blocks(count):
        rows = np.abs(transform.response(s21[block], response[block]), out=power[block])
        peak = np.square(rows, out=rows).max(axis=1)
        energy[block] = rows.sum(axis=1)
        level = np.maximum(noise_level(rows), np.maximum(peak * _ROUNDING, _TINY)).astype(np.float32)
        noise[block], has_signal[block] = level, peak >= level * ratio
        if has_signal[block].any():
            np.maximum(profile, (rows * (rows >= level[:, None] * ratio)).max(axis=0), out=profile)
    return Screening(transform, response, power, energy, noise, noise * ratio, has_signal, profile)
