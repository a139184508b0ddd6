"""Diffuse power: a profile that decays with delay as in RiMAX, and that paths must stand out of."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import percentile_filter

from thzsounder.analysis.link.isotropic.power import IsotropicPower

_FALSE_PATHS = 0.2  # a link
_MARGIN = 1.35  # a real profile is not quite exponential, and stands over the fitted one in places
_CROWD, _LEAST_PEAKS, _TAIL = 150, 20, 200


@dataclass(frozen=True)
class Diffuse:
    """Delays are in cells."""

    onset: float
    decay: float
    level: float
    """The height at the onset that a peak of the diffuse power seldom passes."""

    def shape(self, delay: np.ndarray) -> np.ndarray:
        return np.exp(-np.maximum(delay - self.onset, 0) / self.decay)

    def threshold(self, delay: np.ndarray) -> np.ndarray:
        return self.level * self.shape(delay)


def fit_diffuse(power: IsotropicPower) -> Diffuse | None:
    """The profile, if the link has a crowd of peaks, peaks that are no single rays, or power between them.

    Divided by the profile, the peaks of diffuse power have an exponential tail, whether it is a Gaussian
    field or many weak rays. The threshold is where that tail runs out: u + m·ln(n / α), for n peaks over u
    whose mean excess is m.
    """
    arrivals = power.arrivals
    count, measured = len(arrivals.cell), arrivals.energy > 0
    weaker = float(np.sort(arrivals.energy)[: count // 2].sum())
    between = power.unresolved > max(0.01 * power.total, weaker)
    mixed = count >= _LEAST_PEAKS and np.median(arrivals.impurity[measured]) > 0.08
    profile = _fit_decay(power) if count >= _CROWD or between or mixed else None
    if not profile:
        return None
    if count < _LEAST_PEAKS:
        return profile
    heights = np.sort(arrivals.height / profile.shape(power.delay[arrivals.cell]))[::-1]
    tail = heights[: min(_TAIL, max(count // 2, _LEAST_PEAKS))]
    level = math.inf
    for _ in range(3):
        own = tail[tail <= level]
        level = tail[-1] + np.median(own - tail[-1]) / math.log(2) * math.log(len(own) / _FALSE_PATHS)
    return Diffuse(profile.onset, profile.decay, _MARGIN * float(level))


def _fit_decay(power: IsotropicPower) -> Diffuse | None:
    """A line through the logarithm of the PDP's lower envelope, which the paths do not reach down to."""
    order = np.argsort(power.bin_delay)
    delay, profile = power.bin_delay[order], power.tally.power[order]
    occupied = np.flatnonzero(profile > 1e-4 * profile.max())
    width = max((occupied[-1] - occupied[0]) // 10, 4) | 1
    envelope = percentile_filter(profile, 40, width, mode="constant")
    top = int(np.argmax(envelope))
    falling = top + np.flatnonzero(envelope[top:] > 3e-3 * envelope[top])
    if not envelope[top] > 0 or len(falling) < 4:
        return None
    slope = np.polyfit(delay[falling], np.log(envelope[falling]), 1)[0]
    onset = delay[np.argmax(envelope > envelope[top] / 4)]
    return Diffuse(float(onset), float(1 / max(-slope, 0.1 / np.ptp(delay[falling]))), 0.0)
