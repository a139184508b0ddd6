"""Cosine-sum windows over the band (Harris, Proc. IEEE 66, 1978; Nuttall, IEEE Trans. ASSP 29, 1981)."""

import numpy as np

# The coefficients of cos(0), cos(x), cos(2x)... with x from -π to π across the band.
WINDOWS = {
    "hann": (0.5, 0.5),
    "blackman": (0.42, 0.5, 0.08),
    "nuttall": (0.355768, 0.487396, 0.144232, 0.012604),
}


def window_spread(window: str) -> float:
    """The RMS delay spread that the window gives a lone path, in units of 1/B: 1/√3 for Hann.

    By Parseval's theorem its square is Σ k²·a_k² / (2·a_0² + Σ a_k²), with both sums from k = 1.
    """
    squares = np.square(WINDOWS[window])
    return float(np.sqrt(squares @ np.arange(len(squares)) ** 2 / (squares[0] + squares.sum())))


def window_extent(window: str, q_db: float) -> float:
    """The Q-window of a lone path, in units of 1/B: the span of delays with `q_db` more energy than the rest.

    The window's transform is Σ a_k·(sinc(τ·B − k) + sinc(τ·B + k))/2.
    """
    delay = np.arange(0.005, 20, 0.01)
    lobes = [a * (np.sinc(delay - k) + np.sinc(delay + k)) for k, a in enumerate(WINDOWS[window])]
    energy = np.cumsum(np.sum(lobes, axis=0) ** 2)
    return 2 * float(np.interp(1 / (1 + 10 ** (-q_db / 10)), energy / energy[-1], delay))


def window_weights(window: str | None, points: int) -> np.ndarray:
    """w = Σ a_k·cos(k·x), scaled to sum to 1 so that a path of amplitude a peaks at a. `None` is flat."""
    phase = np.linspace(-np.pi, np.pi, points)
    weights = np.sum([a * np.cos(k * phase) for k, a in enumerate(WINDOWS[window] if window else (1.0,))], 0)
    return weights / weights.sum()
