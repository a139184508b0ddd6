"""Phase that holds only roughly within a sweep."""

from dataclasses import dataclass

import numpy as np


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
    # From 4/B ahead, where the window's own sidelobes are under -48 dB. The nearest 32 must pass the noise.
    lags = np.arange(8, min(len(profile) // 8, 200))
    ahead = profile.take(peak - lags, mode="wrap") / profile.take(peak + np.arange(-4, 5), mode="wrap").sum()
    if len(lags) <= 8 or profile.take(peak - lags[:32], mode="wrap").mean() < noise:
        return PhaseNoise(floor)
    # Skirts fall as 1/τ², so each cell of them adds the same variance. A median ignores an echo among them.
    return PhaseNoise(floor, max(float(np.median(ahead * lags**2)), 0))
