"""Linear models with Gaussian errors, with weights, censored values and 95 % intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from thzsounder.core.digits import with_interval
from thzsounder.core.errors import InputError
from thzsounder.core.estimate import Z95

Interval = tuple[float, float]
MIN_LINKS = 3
"""The fewest links that leave a straight line one degree of freedom for its σ."""
MIN_DISTANCE_RATIO = 1.05
"""Links nearer together than this say nothing of a trend with distance: free space differs by 0.4 dB."""
_TAILS = np.array([0.025, 0.975])
_EXACT_FIT = 1e-9
"""A residual below this is rounding error. The values are decibels or logarithms, so of order 1 to 100."""
_NEWTON_STEPS, _NEWTON_TOLERANCE = 200, 1e-12
"""The likelihood is concave, so only a degenerate fit reaches the limit. The tolerance is on the Newton
decrement for each measured value."""


class NotFitted(InputError):
    """The data cannot support this fit. The message says what is missing."""


@dataclass(frozen=True)
class Contribution:
    """One line of a parameter's uncertainty budget, in the parameter's own unit."""

    part: str
    uncertainty: float = 0.0
    """The standard uncertainty. NaN if it had to be stated, and was not."""
    bias: float = 0.0
    """How far the truth may lie over (+) or under (−) the value, from an error that is not corrected."""

    @property
    def is_stated(self) -> bool:
        return not math.isnan(self.uncertainty)

    @property
    def length(self) -> float:
        """That of the 95 % interval which this part alone would give."""
        return (2 * Z95 * self.uncertainty if self.is_stated else 0.0) + abs(self.bias)


@dataclass(frozen=True)
class Fit:
    """Fitted values by name, as in `fit["exponent"]`, and the 95 % intervals of those that have one."""

    values: Mapping[str, float]
    intervals: Mapping[str, Interval] = field(default_factory=dict)
    budget: Mapping[str, tuple[Contribution, ...]] = field(default_factory=dict, repr=False)
    """The parts of an interval that allows for shared errors, the largest first. See `budget.py`."""

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    @property
    def summary(self) -> dict[str, Any]:
        """Plain JSON values: each name, followed by `<name>_ci95`. An unbounded end is `None`."""
        summary: dict[str, Any] = {}
        for name, value in self.values.items():
            summary[name] = json_number(value)
            if name in self.intervals:
                summary[f"{name}_ci95"] = [json_number(end) for end in self.intervals[name]]
        return summary

    def digits(self, name: str) -> str:
        """A value alone, to the digits that its interval supports."""
        return with_interval(self[name], *self.intervals[name])[0]

    def text(self, name: str, digits: int | None = None) -> str:
        """A value and its interval, for a sentence. Without `digits`, the interval's width sets them."""
        if digits is not None:
            low, high = self.intervals[name]
            return f"{self[name]:.{digits}f} (95 % interval {low:.{digits}f} to {high:.{digits}f})"
        return "{} (95 % interval {} to {})".format(*with_interval(self[name], *self.intervals[name]))


def json_number(value: float) -> float | None:
    """A plain number, or `None` for one that JSON cannot hold."""
    if isinstance(value, int):
        return value
    return float(value) if math.isfinite(value) else None


def student_t(dof: float) -> float:
    """t(0.975; ν): the half-width of a 95 % interval in standard errors, for ν = `dof` degrees of freedom."""
    return float(special.stdtrit(dof, _TAILS[1]))


def sigma_interval(sigma: float, dof: float) -> Interval:
    """The 95 % interval of a standard deviation s with ν = `dof` degrees of freedom.

    ν·s²/σ² is chi-squared for Gaussian errors, so σ lies from s·√(ν/χ²(0.975; ν)) to s·√(ν/χ²(0.025; ν)).
    """
    low, high = sigma * np.sqrt(dof / special.chdtri(dof, _TAILS))
    return float(low), float(high)


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted linear model y = X·β + ε.

    `coefficients` is β, (p,), and `covariance` is that of its estimate, (p, p), with `dof` degrees of
    freedom. `sigma` is the RMS residual in the unit of y, or its censored maximum-likelihood estimate.
    `log_likelihood` leaves out the constant -n·ln √(2π).
    """

    coefficients: np.ndarray
    covariance: np.ndarray
    dof: int
    sigma: float
    sigma_interval: Interval
    log_likelihood: float

    def half_width(self, rows: np.ndarray) -> np.ndarray:
        """t·√(xᵀ·C·x): half the 95 % interval of the fitted mean, for each row x of regressors (..., p)."""
        variance = np.einsum("...i,ij,...j->...", rows, self.covariance, rows)
        return student_t(self.dof) * np.sqrt(np.maximum(variance, 0))

    def interval(self, column: int) -> Interval:
        """The 95 % interval of one coefficient."""
        half = float(self.half_width(np.eye(len(self.coefficients))[column]))
        return float(self.coefficients[column] - half), float(self.coefficients[column] + half)

    def named(self, *names: str, sigma: str = "sigma_db") -> Fit:
        """The leading coefficients under these names, then the spread about the fit."""
        values = {name: float(value) for name, value in zip(names, self.coefficients, strict=False)}
        intervals = {name: self.interval(column) for column, name in enumerate(names)}
        return Fit(values | {sigma: self.sigma}, intervals | {sigma: self.sigma_interval})


def regress(
    design: np.ndarray,
    values: np.ndarray,
    *,
    censored: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    clusters: np.ndarray | None = None,
) -> Regression:
    """Fit y = X·β + ε, with Gaussian errors of one variance.

    Args:
        design: X, (rows, p).
        values: y, (rows,).
        censored: True where a value is only a lower bound on the true one, (rows,).
        weights: The importance of each row, not its precision, (rows,). So the covariance takes the sandwich
            form. They count as (Σw)²/Σw² rows, which is Kish's effective sample size.
        clusters: A label for each row. Rows with one label may share their errors, and the intervals then
            come from the jackknife over the labels.
    """
    censored = np.zeros(len(values), dtype=bool) if censored is None else censored
    weights = np.ones(len(values)) if weights is None else weights
    uncensored, columns = design[~censored], design.shape[1]
    if len(uncensored) <= columns:
        raise NotFitted(f"It needs {columns + 1} or more measured values, and has {len(uncensored)}.")
    if np.linalg.matrix_rank(uncensored) < columns:
        raise NotFitted("The measured values do not vary enough to tell its parameters apart.")
    # Scaled to sum to the effective sample size, so that likelihood ratios keep their meaning.
    weights = weights * weights.sum() / (weights @ weights)
    if censored.any():
        fit = _censored_fit(design, values, censored, weights)
    else:
        fit = _least_squares(design, values, weights)
    if clusters is None or len(np.unique(clusters)) == len(values):
        return fit
    return _jackknife(fit, design, values, censored, weights, clusters)


def _least_squares(design: np.ndarray, values: np.ndarray, weights: np.ndarray) -> Regression:
    """Weighted least squares: β = S·y with S = (XᵀWX)⁻¹·XᵀW, and cov β = s²·S·Sᵀ.

    s² is the unbiased variance of the errors. `sigma` is the plain RMS residual, as path-loss papers quote
    it, and its interval is that of the unbiased estimate.
    """
    root = np.sqrt(weights)
    solver = np.linalg.pinv(design * root[:, None]) * root
    coefficients = solver @ values
    residual = values - design @ coefficients
    count, columns = design.shape
    spread = solver @ solver.T
    # The expected sum of squared residuals, in variances: count - columns if the weights are equal.
    variance = residual @ residual / (count - 2 * columns + np.sum(spread * (design.T @ design)))
    sigma = math.sqrt(np.average(residual**2, weights=weights))
    effective = max(weights.sum() - columns, 1.0)
    return Regression(
        coefficients,
        variance * spread,
        count - columns,
        sigma,
        sigma_interval(sigma * math.sqrt(1 + columns / effective), effective),
        -weights.sum() * (math.log(max(sigma, _EXACT_FIT)) + 0.5),
    )


def _censored_fit(
    design: np.ndarray, values: np.ndarray, censored: np.ndarray, weights: np.ndarray
) -> Regression:
    """The Tobit model (Tobin 1958): maximum likelihood with values that are only lower bounds.

    With z = (x·β - y)/σ for each row,

        ln L = Σ_measured w·(-z²/2 - ln σ) + Σ_censored w·ln Φ(z).

    That is concave in (β/σ, 1/σ) (Olsen 1978), where Newton's method with step halving finds its one maximum.
    The covariance is the sandwich of the observed information, which holds for many rows. For few, it is
    widened as that of least squares would be.
    """
    start = _least_squares(design[~censored], values[~censored], weights[~censored])
    offset = values - design @ start.coefficients
    scale = max(start.sigma, offset[censored].max())
    if scale < _EXACT_FIT:
        return start  # An exact fit that respects every bound.
    rows = np.column_stack([design, -offset / scale])
    uncensored = weights[~censored].sum()

    def log_likelihood(point: np.ndarray) -> float:
        if point[-1] <= 0:
            return -math.inf
        score = rows @ point
        terms = np.where(censored, special.log_ndtr(score), -(score**2) / 2)
        return float(weights @ terms + uncensored * math.log(point[-1] / scale))

    def derivatives(point: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score = rows @ point
        hazard = math.sqrt(2 / math.pi) / special.erfcx(-score / math.sqrt(2))
        gradient = rows.T @ (weight * np.where(censored, hazard, -score))
        information = rows.T * (weight * np.where(censored, hazard * (hazard + score), 1)) @ rows
        gradient[-1] += weight[~censored].sum() / point[-1]
        information[-1, -1] += weight[~censored].sum() / point[-1] ** 2
        return gradient, information

    point = np.append(np.zeros(design.shape[1]), 1.0)
    for _ in range(_NEWTON_STEPS):
        gradient, information = derivatives(point, weights)
        step = np.linalg.lstsq(information, gradient)[0]
        if gradient @ step < _NEWTON_TOLERANCE * uncensored:
            break
        reached = log_likelihood(point)
        while log_likelihood(point + step) < reached:
            step /= 2
        point = point + step
    else:
        raise NotFitted("The censored fit did not converge.")

    sigma = scale / point[-1]
    # From the working parameters to (coefficients, ln σ).
    change = np.eye(len(point)) * sigma
    change[:, -1] = np.append(-point[:-1] * sigma, -1) / point[-1]
    half = change @ np.linalg.pinv(information)
    covariance = half @ derivatives(point, weights**2)[1] @ half.T
    # As many uncensored values would tell σ this well: that sets the small-sample corrections.
    columns = design.shape[1]
    effective = max(1 / (2 * covariance[-1, -1]) - columns, 1.0)
    inflation = 1 + columns / effective
    return Regression(
        start.coefficients + point[:-1] * sigma,
        covariance[:-1, :-1] * inflation,
        start.dof,
        sigma,
        sigma_interval(sigma * math.sqrt(inflation), effective),
        log_likelihood(point),
    )


def _jackknife(
    fit: Regression,
    design: np.ndarray,
    values: np.ndarray,
    censored: np.ndarray,
    weights: np.ndarray,
    clusters: np.ndarray,
) -> Regression:
    """`fit` with the covariance of the delete-one-cluster jackknife (Efron 1982).

    With β_g the fit without cluster g of G, cov β = (G - 1)/G·Σ (β_g - mean β)·(β_g - mean β)ᵀ, on G - 1
    degrees of freedom. It needs only the clusters to be independent of each other.
    """
    labels = np.unique(clusters)
    if len(labels) < MIN_LINKS:
        raise NotFitted(f"It needs {MIN_LINKS} or more separate links, and has {len(labels)}.")
    refits = np.array(
        [
            regress(design[kept], values[kept], censored=censored[kept], weights=weights[kept]).coefficients
            for kept in (clusters != label for label in labels)
        ]
    )
    dof = len(labels) - 1
    shifts = refits - refits.mean(axis=0)
    covariance = shifts.T @ shifts * dof / len(labels)
    spread = sigma_interval(fit.sigma, dof)
    return Regression(fit.coefficients, covariance, dof, fit.sigma, spread, fit.log_likelihood)
