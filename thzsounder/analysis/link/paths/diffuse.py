"""Diffuse power: a profile that decays with delay as in RiMAX (Richter, 2005)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import percentile_filter

from thzsounder.analysis.link.isotropic.power import IsotropicPower

_FALSE_PATHS = 0.2  # a link
_MARGIN = 1.35  # a real profile is not quite exponential, and stands over the fitted one in places
_MANY_PEAKS = 150  # more than the specular paths of a room. Empirical, as are the next two
_MIXED = 0.08  # the median unresolved share of peaks that are no single rays
_BETWEEN = 0.01  # of the link's power: so much away from every peak is diffuse
_LEAST_PEAKS, _TAIL = 20, 200  # the fewest that give a tail's slope, and the most that count as its tail


@dataclass(frozen=True)
class DiffuseProfile:
    """Delays are in cells."""

    onset: float
    decay: float
    level: float
    """The height at the onset that a peak of the diffuse power seldom passes."""

    def shape(self, delay: np.ndarray) -> np.ndarray:
        return np.exp(-np.maximum(delay - self.onset, 0) / self.decay)

    def threshold(self, delay: np.ndarray) -> np.ndarray:
        return self.level * self.shape(delay)


def fit_diffuse(power: IsotropicPower) -> DiffuseProfile | None:
    """The profile, if the link has very many peaks, peaks that are no single rays, or power between them.

    Divided by the profile, the peaks of diffuse power have an exponential tail, whether it is a Gaussian
    field or many weak rays. The threshold is where that tail runs out: u + m·ln(n / α), for n peaks over u
    whose mean excess is m.
    """
    arrivals = power.arrivals
    count, measured = len(arrivals.cell), arrivals.energy > 0
    weaker = float(np.sort(arrivals.energy)[: count // 2].sum())
    between = power.unresolved > max(_BETWEEN * power.total, weaker)
    mixed = count >= _LEAST_PEAKS and np.median(arrivals.unresolved_share[measured]) > _MIXED
    profile = _fit_decay(power) if count >= _MANY_PEAKS or between or mixed else None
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
    return DiffuseProfile(profile.onset, profile.decay, _MARGIN * float(level))


def _fit_decay(power: IsotropicPower) -> DiffuseProfile | None:
    """A line through the logarithm of the PDP's lower envelope, which the paths do not reach down to.

    The envelope is the 40th percentile over a tenth of the delays that lie within 40 dB of the peak. The
    line runs from its top to 25 dB under it, and the onset is where it comes within 6 dB of its top.
    """
    order = np.argsort(power.bin_delay)
    delay, profile = power.bin_delay[order], power.marginals.power[order]
    occupied = np.flatnonzero(profile > 1e-4 * profile.max())
    width = max((occupied[-1] - occupied[0]) // 10, 4) | 1
    envelope = percentile_filter(profile, 40, width, mode="constant")
    top = int(np.argmax(envelope))
    falling = top + np.flatnonzero(envelope[top:] > 3e-3 * envelope[top])
    if not envelope[top] > 0 or len(falling) < 4:
        return None
    slope = np.polyfit(delay[falling], np.log(envelope[falling]), 1)[0]
    onset = delay[np.argmax(envelope > envelope[top] / 4)]
    return DiffuseProfile(float(onset), float(1 / max(-slope, 0.1 / np.ptp(delay[falling]))), 0.0)
