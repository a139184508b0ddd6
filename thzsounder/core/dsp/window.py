"""Cosine-sum windows over the band (Harris, Proc. IEEE 66, 1978; Nuttall, IEEE Trans. ASSP 29, 1981)."""

import numpy as np

# The coefficients of cos(0), cos(x), cos(2x)... with x from -π to π across the band.
WINDOWS = {
    "hann": (0.5, 0.5),
    "blackman": (0.42, 0.5, 0.08),
    "nuttall": (0.355768, 0.487396, 0.144232, 0.012604),
}


def window_weights(window: str | None, points: int) -> np.ndarray:
    """w = Σ a_k·cos(k·x), scaled to sum to 1 so that a path of amplitude a peaks at a. `None` is flat."""
    phase = np.linspace(-np.pi, np.pi, points)
    weights = np.sum([a * np.cos(k * phase) for k, a in enumerate(WINDOWS[window] if window else (1.0,))], 0)
    return weights / weights.sum()
