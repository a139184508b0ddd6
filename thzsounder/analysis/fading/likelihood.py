"""Maximum-likelihood estimates of the single families. Each is a closed form or a search in one variable.

The estimators return a family's coordinates, which families.py defines, and whether the maximum lies
inside the range searched.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from thzsounder.analysis.fading.binning import sample_nodes
from thzsounder.analysis.fading.distributions import Rice
from thzsounder.analysis.fading.special import log_norm, shape_from_gap

Maximum = tuple[list[float], bool]

ALPHA_RANGE = (1e-3, 1e3)
"""α times the standard deviation of ln x. Below this α-μ is lognormal, and above it a cut-off power law."""
_ALPHA_POINTS, _RICE_POINTS = 11, 8
"""Of the coarse grids that bracket a maximum, which Brent's method then finds. α's are a factor 4 apart."""
_RICE_REACH = 3
"""How far ln m is searched past its moment estimate: a factor of 20."""


@dataclass(frozen=True, eq=False)
class LogSamples:
    """ln x less its mean, as points with shares that sum to 1."""

    points: np.ndarray
    shares: np.ndarray
    mean: float
    sigma: float

    @classmethod
    def of(cls, ordered: np.ndarray) -> "LogSamples":
        points, counts = sample_nodes(np.log(ordered))
        shares = counts / len(ordered)
        mean = shares @ points
        return cls(points - mean, shares, mean, np.sqrt(shares @ (points - mean) ** 2))

    @property
    def amplitudes(self) -> np.ndarray:
        return np.exp(self.points + self.mean)

    def gap(self, alpha: float) -> float:
        """ln E[x^α] - E[ln x^α]: the gap of Jensen's inequality, which is never negative."""
        power = alpha * self.points
        top = power.max()
        if top < 1:
            return np.log1p(self.shares @ (np.expm1(power) - power))
        return top + np.log(self.shares @ np.exp(np.maximum(power - top, -300)))

    def log_beta(self, alpha: float) -> float:
        """ln of E[x^α]^(1/α)."""
        return self.mean + self.gap(alpha) / alpha


def _maximize(function: Callable[[float], float], grid: np.ndarray) -> tuple[float, bool]:
    """The best point of a grid, refined between its neighbours, and whether it is off the grid's ends."""
    values = [function(point) for point in grid]
    best = int(np.argmax(values))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = optimize.minimize_scalar(lambda at: -function(at), bounds=bounds, options={"xatol": 1e-6})
    point = found.x if -found.fun > values[best] else grid[best]
    return point, bool(grid[0] + 1e-2 < point < grid[-1] - 1e-2)


def _log_alpha_grid(samples: LogSamples) -> np.ndarray:
    return np.log(np.geomspace(*ALPHA_RANGE, _ALPHA_POINTS) / samples.sigma)


def alpha_mu(samples: LogSamples) -> Maximum:
    """ln α, ln μ and ln β.

    For a given α, x^α is Gamma, so ln μ - ψ(μ) = gap(α) and β^α = E[x^α]. What is left of the mean
    log-likelihood is ln α + μ·ln μ - μ - ln Γ(μ) - μ·gap(α), which is maximised over α.
    """

    def profile(log_alpha: float) -> float:
        gap = samples.gap(np.exp(log_alpha))
        mu = shape_from_gap(gap, steps=3)
        return float(log_alpha + log_norm(mu) - mu * gap)

    log_alpha, inside = _maximize(profile, _log_alpha_grid(samples))
    alpha = np.exp(log_alpha)
    return [log_alpha, np.log(shape_from_gap(samples.gap(alpha))), samples.log_beta(alpha)], inside


def weibull(samples: LogSamples) -> Maximum:
    """ln shape and ln scale. It is α-μ with μ = 1, whose profile likelihood is ln α - gap(α)."""
    log_alpha, inside = _maximize(lambda at: at - samples.gap(np.exp(at)), _log_alpha_grid(samples))
    return [log_alpha, samples.log_beta(np.exp(log_alpha))], inside


def nakagami(samples: LogSamples) -> Maximum:
    """ln m and ln √Ω, from ln m - ψ(m) = gap(2) and Ω = E[x²]."""
    return [np.log(shape_from_gap(samples.gap(2))), samples.log_beta(2)], True


def rayleigh(samples: LogSamples) -> Maximum:
    """ln √Ω, from Ω = E[x²] = 2σ²."""
    return [samples.log_beta(2)], True


def lognormal(samples: LogSamples) -> Maximum:
    """ln σ and μ: the standard deviation and the mean of ln x."""
    return [np.log(samples.sigma), samples.mean], True


def rice_factor(log_m: float) -> float:
    """K from ln m, where m = Ω²/var(x²) = (K + 1)²/(2K + 1) is the Nakagami parameter of equal moments.

    So K = (m - 1) + √(m·(m - 1)). The likelihood is flat in K at 0, but has a slope in ln m.
    """
    excess = np.expm1(max(log_m, 0.0))
    return excess + np.sqrt(excess * (excess + 1))


def rice(samples: LogSamples) -> Maximum:
    """ln m and ln √Ω.

    At the maximum Ω is the mean power (Talukdar and Lawing 1991), which leaves K. K = 0 is a proper answer.
    """
    log_rms = samples.log_beta(2)
    unit = np.exp(samples.points + samples.mean - log_rms)

    def profile(log_m: float) -> float:
        return samples.shares @ Rice(rice_factor(log_m), 1.0).logpdf(unit)

    by_moments = max(-np.log(samples.shares @ (unit**2 - 1) ** 2), 0)
    return [_maximize(profile, np.linspace(0, by_moments + _RICE_REACH, _RICE_POINTS))[0], log_rms], True
