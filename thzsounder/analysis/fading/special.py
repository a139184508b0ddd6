"""Functions of the Gamma distribution's shape that keep their digits when the shape is huge."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

_LARGE = 1e3
"""Above this, the direct forms lose more to cancellation than the asymptotic series leave out."""


def log_norm(shape: ArrayLike) -> np.ndarray:
    """a·ln(a) - a - ln Γ(a): the log density of ln X at the mean of a Gamma variable X of shape a."""
    a = np.asarray(shape, dtype=float)
    log_a = np.log(a)
    correlation = 0.5 * (log_a - np.log(2 * np.pi)) - 1 / (12 * a)
    return np.where(a > _LARGE, correlation, a * log_a - a - special.gammaln(a))


def jensen_gap(shape: ArrayLike) -> np.ndarray:
    """ln(a) - ψ(a), which is ln E[X] - E[ln X] for a Gamma variable of shape a."""
    a = np.asarray(shape, dtype=float)
    return np.where(a > _LARGE, (0.5 + 1 / (12 * a)) / a, np.log(a) - special.digamma(a))


def shape_from_gap(gap: ArrayLike, steps: int = 12) -> np.ndarray:
    """The maximum-likelihood Gamma shape a: the root of ln(a) - ψ(a) = s, for the gap s.

    It starts from a = (3 - s + √((s - 3)² + 24s)) / (12s), which is within 1.5 % (Minka, "Estimating a Gamma
    distribution", 2002). Each step a ← a·jensen_gap(a)/s cuts the error at least five times.
    """
    s = np.asarray(gap, dtype=float)
    shape = (3 - s + np.sqrt((s - 3) ** 2 + 24 * s)) / (12 * s)
    for _ in range(steps):
        shape = shape * jensen_gap(shape) / s
    return shape
