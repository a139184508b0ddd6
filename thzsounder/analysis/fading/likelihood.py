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

# α times the standard deviation of ln x. Below this range α-μ is lognormal, and above it a cut-off power law.
ALPHA_RANGE = (1e-3, 1e3)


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
        """ln E[x^α] - E[ln x^α]."""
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
    return np.log(np.geomspace(*ALPHA_RANGE, 11) / samples.sigma)


def alpha_mu(samples: LogSamples) -> Maximum:
    """For a given α, x^α is Gamma, so μ and β follow from two means."""

    def profile(log_alpha: float) -> float:
        gap = samples.gap(np.exp(log_alpha))
        mu = shape_from_gap(gap, steps=3)
        return float(log_alpha + log_norm(mu) - mu * gap)

    log_alpha, inside = _maximize(profile, _log_alpha_grid(samples))
    alpha = np.exp(log_alpha)
    return [log_alpha, np.log(shape_from_gap(samples.gap(alpha))), samples.log_beta(alpha)], inside


def weibull(samples: LogSamples) -> Maximum:
    log_alpha, inside = _maximize(lambda at: at - samples.gap(np.exp(at)), _log_alpha_grid(samples))
    return [log_alpha, samples.log_beta(np.exp(log_alpha))], inside


def nakagami(samples: LogSamples) -> Maximum:
    return [np.log(shape_from_gap(samples.gap(2))), samples.log_beta(2)], True


def rayleigh(samples: LogSamples) -> Maximum:
    return [samples.log_beta(2)], True


def lognormal(samples: LogSamples) -> Maximum:
    return [np.log(samples.sigma), samples.mean], True


def rice_factor(log_m: float) -> float:
    """K from -ln(var(x²)/Ω²). The likelihood is flat in K at 0, but has a slope in this coordinate."""
    excess = np.expm1(max(log_m, 0.0))
    return excess + np.sqrt(excess * (excess + 1))


def rice(samples: LogSamples) -> Maximum:
    """At the maximum Ω is the mean power, which leaves K. K = 0 is a proper answer."""
    log_rms = samples.log_beta(2)
    unit = np.exp(samples.points + samples.mean - log_rms)

    def profile(log_m: float) -> float:
        return samples.shares @ Rice(rice_factor(log_m), 1.0).logpdf(unit)

    by_moments = max(-np.log(samples.shares @ (unit**2 - 1) ** 2), 0)
    return [_maximize(profile, np.linspace(0, by_moments + 3, 8))[0], log_rms], True
