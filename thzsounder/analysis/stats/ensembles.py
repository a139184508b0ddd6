"""Statistics over links: distributions, their trends with distance, and correlations.

Each function takes one value for each link, (links,), and takes the links to be independent.
"""

import math

import numpy as np
from scipy import optimize, special

from thzsounder.analysis.stats.regression import (
    MIN_DISTANCE_RATIO,
    MIN_LINKS,
    Fit,
    Interval,
    NotFitted,
    Regression,
    regress,
    sigma_interval,
    student_t,
)

_Z = float(special.ndtri(0.975))
_SAME_VALUES_GAP = 1e-8
"""A smaller Jensen gap means values that agree to 1 part in 10,000, and a Gamma shape above 5e7."""
_CHI_SQUARED_SHAPE = 1e4
"""Above this shape the exact moments of the gap are differences that cancel, and its limit is used."""


def fit_normal(values: np.ndarray) -> Fit:
    """The mean and the sample standard deviation s, with the Kolmogorov-Smirnov distance of the fit.

    The mean's interval is ± t·s/√n, and that of s is chi-squared. Both are exact for normal values.
    """
    _need_links(values, MIN_LINKS)
    count, mean, sigma = len(values), float(values.mean()), float(values.std(ddof=1))
    half = student_t(count - 1) * sigma / math.sqrt(count)
    distance = _ks_distance(special.ndtr((values - mean) / sigma)) if _varies(values) else math.nan
    return Fit(
        {"mean": mean, "sigma": sigma, "ks_distance": distance, "links": count},
        {"mean": (mean - half, mean + half), "sigma": sigma_interval(sigma, count - 1)},
    )


def fit_gamma(values: np.ndarray) -> Fit:
    """The maximum-likelihood shape κ and scale λ of positive values.

    The density is x^(κ-1)·exp(-x/λ) / (Γ(κ)·λ^κ), as in Gomez-Ponce et al. (2022), eq. 6. The estimates solve

        ln κ - ψ(κ) = ln mean(x) - mean(ln x),    λ = mean(x)/κ.

    The right side is the gap of Jensen's inequality. Its distribution depends on κ alone, and is inverted for
    κ's interval. The mean's is Student's, on a logarithmic scale.
    """
    _need_links(values, MIN_LINKS)
    if values.min() <= 0:
        raise NotFitted("A Gamma distribution needs values above 0.")
    count, mean = len(values), float(values.mean())
    gap = float(-np.log(values / mean).mean())
    if gap < _SAME_VALUES_GAP:
        raise NotFitted(f"Every link has the same value, {mean:.4g}.")
    # The estimate lies between 1/(2·gap) and 1/gap. The bracket is wide enough for the interval too.
    bracket = math.log(0.01 / gap / count) - 5, math.log(100 / gap)
    shape = math.exp(optimize.brentq(lambda log: log - special.psi(math.exp(log)) - gap, *bracket))
    low, high = (math.exp(optimize.brentq(_gap_tail, *bracket, (gap, count, p))) for p in (0.025, 0.975))
    scale = mean / shape
    # The mean is independent of the shape estimate, so their errors add in quadrature on a log scale.
    noise = _Z / math.sqrt(count * shape)
    down, up = (math.copysign(math.hypot(end, noise), end) for end in np.log([shape / high, shape / low]))
    scales: Interval = scale * math.exp(min(down, -noise)), scale * math.exp(up)
    factor = math.exp(student_t(count - 1) * values.std(ddof=1) / mean / math.sqrt(count))
    distance = _ks_distance(special.gammainc(shape, values / scale))
    return Fit(
        {"shape": shape, "scale": scale, "mean": mean, "ks_distance": distance, "links": count},
        {"shape": (low, high), "scale": scales, "mean": (mean / factor, mean * factor)},
    )


def _gap_tail(log_shape: float, gap: float, count: int, probability: float) -> float:
    """P(ln mean(x) - mean(ln x) ≤ gap) for `count` values of this shape, less `probability`.

    The gap is taken as Gamma distributed, with its exact mean ψ(nκ) - ψ(κ) - ln n and variance ψ'(κ)/n -
    ψ'(nκ). For a large shape, 2·n·κ·gap is chi-squared with n - 1 degrees of freedom.
    """
    shape = math.exp(log_shape)
    if shape > _CHI_SQUARED_SHAPE:
        return float(special.gammainc((count - 1) / 2, count * shape * gap)) - probability
    mean = special.psi(count * shape) - special.psi(shape) - math.log(count)
    variance = special.polygamma(1, shape) / count - special.polygamma(1, count * shape)
    return float(special.gammainc(mean**2 / variance, gap * mean / variance)) - probability


def trend_line(distance_m: np.ndarray, values: np.ndarray) -> Regression:
    """The least-squares line value = slope·log10(d / 1 m) + intercept."""
    _need_links(values, MIN_LINKS)
    if distance_m.max() < MIN_DISTANCE_RATIO * distance_m.min():
        raise NotFitted("It needs links at different distances.")
    return regress(np.column_stack([np.log10(distance_m), np.ones(len(values))]), values)


def fit_trend(distance_m: np.ndarray, values: np.ndarray) -> Fit:
    """The change in a quantity over a decade of distance, and its value at 1 m."""
    return trend_line(distance_m, values).named("slope_per_decade", "intercept", sigma="sigma")


def correlate(first: np.ndarray, second: np.ndarray) -> Fit:
    """Pearson's correlation r, with Fisher's interval tanh(atanh r ± 1.96/√(n - 3)).

    The interval holds for jointly normal values.
    """
    _need_links(first, MIN_LINKS + 1)
    if not (_varies(first) and _varies(second)):
        raise NotFitted("One of the two is the same for every link.")
    value = float(np.corrcoef(first, second)[0, 1])
    center, half = math.atanh(np.clip(value, -1 + 1e-15, 1 - 1e-15)), _Z / math.sqrt(len(first) - 3)
    interval = math.tanh(center - half), math.tanh(center + half)
    return Fit({"correlation": value, "links": len(first)}, {"correlation": interval})


def _ks_distance(probabilities: np.ndarray) -> float:
    """sup abs(F_n - F), from the model's CDF F at each value."""
    above = np.arange(1, len(probabilities) + 1) / len(probabilities) - np.sort(probabilities)
    return float(max(above.max(), 1 / len(probabilities) - above.min()))


def _varies(values: np.ndarray) -> bool:
    """Whether the values differ by more than rounding error."""
    return bool(np.ptp(values) > 1e-9 * max(np.abs(values).max(), 1))


def _need_links(values: np.ndarray, least: int) -> None:
    if len(values) < least:
        raise NotFitted(f"It needs {least} or more links, and has {len(values)}.")
