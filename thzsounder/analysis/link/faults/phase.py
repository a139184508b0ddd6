"""Phase that does not hold: not at all, or only roughly."""

from dataclasses import dataclass

import numpy as np

_LEAST_POINTS = 30


def is_unlocked(sweep: np.ndarray) -> bool:
    """Whether a sweep has a steady level and a random phase.

    Noise and dense multipath have a random phase too, but their level jumps by half its median from point
    to point. Any one delay, however long or dispersive, keeps its steps of phase alike.
    """
    level = abs(sweep).astype(float)
    if len(sweep) < _LEAST_POINTS or not np.median(abs(np.diff(level))) < 0.25 * np.median(level):
        return False
    steps = np.diff(np.angle(sweep))
    return bool(abs(np.exp(1j * steps).mean()) < 0.5 and abs(np.exp(1j * np.diff(steps)).mean()) < 0.3)


@dataclass(frozen=True)
class PhaseNoise:
    floor: float = 0.0
    """The share of the strongest sweep's power that is spread evenly over all delays."""
    variance: float = 0.0
    """The variance in cells² that its skirts add to every path."""


def phase_noise(profile: np.ndarray, noise: float, raised: float, peak: int | None) -> PhaseNoise:
    """From the strongest sweep's PDP less its `noise`, and by how much that exceeds the other sweeps'.

    Phase noise gives a path equal skirts on both sides. Nothing else precedes the direct path, so they are
    read ahead of `peak`, its cell, if the link has one.
    """
    floor = max(raised, 0) * len(profile) / max(profile.sum() + raised * len(profile), 1e-300)
    if peak is None:
        return PhaseNoise(floor)
    lags = np.arange(8, min(len(profile) // 8, 200))
    ahead = profile.take(peak - lags, mode="wrap") / profile.take(peak + np.arange(-4, 5), mode="wrap").sum()
    if len(lags) <= 8 or profile.take(peak - lags[:32], mode="wrap").mean() < noise:
        return PhaseNoise(floor)
    # Skirts fall as 1/τ², so each cell of them adds the same variance. A median ignores an echo among them.
    return PhaseNoise(floor, max(float(np.median(ahead * lags**2)), 0))
