"""α-μ and its peers, fitted by maximum likelihood or by least squares on the histogram."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from thzsounder.analysis.fading import likelihood
from thzsounder.analysis.fading.correlation import MIDDLES, SerialCorrelation
from thzsounder.analysis.fading.distributions import AlphaMu, Distribution, Lognormal, Rice
from thzsounder.analysis.fading.ks import cell_points, fitted_threshold
from thzsounder.analysis.fading.likelihood import ALPHA_RANGE, LogSamples, Maximum
from thzsounder.analysis.fading.metrics import (
    HISTOGRAM_BINS,
    Histogram,
    check_ks_level,
    measure,
    rounding_notes,
)
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.fading.samples import check_whole, real_column, sorted_samples
from thzsounder.core.errors import InputError, suggest

_STEP = 1e-6
"""Of the finite differences that give the scores, in each coordinate's `units`."""
_SEARCH_UNITS = 20.0
"""How far a fit to the histogram may move from the maximum-likelihood point: a factor of 5e8 in a shape."""
_LEAST_SAMPLES_PER_BIN = 5
"""The usual rule for a histogram whose counts are to be taken as normal."""
_FULLEST_BIN = 0.25
"""With a greater share in one bin, the histogram does not resolve the peak."""
_RAYLEIGH_LOG_M = 1e-4
"""A Rice fit with a smaller ln m, which is K under 0.01, rests at its bound K = 0."""
_AT_LIMIT = (
    "The fit has no best point: it keeps improving as the shape runs to a limit. "
    "The curve can be used, but its parameters mean little."
)


@dataclass(frozen=True)
class _Family:
    """A family in coordinates where its estimates are close to normal. The last one is a log amplitude."""

    label: str
    estimate: Callable[[LogSamples], Maximum]
    parameters: dict[str, Callable[[float], float]]
    """Each parameter as a rising function of its own coordinate."""
    build: Callable[..., Distribution]

    def values(self, point: Iterable[float]) -> dict[str, float]:
        pairs = zip(self.parameters.items(), point, strict=True)
        with np.errstate(over="ignore"):
            return {name: float(convert(coordinate)) for (name, convert), coordinate in pairs}

    def model(self, point: Iterable[float]) -> Distribution:
        return self.build(**self.values(point))


@dataclass(frozen=True, eq=False)
class _FamilyEstimate:
    """An estimate. For independent samples, the covariance of its coordinates is `root`·`root`ᵀ/n."""

    family: _Family
    point: np.ndarray
    units: np.ndarray
    """A change of each coordinate that matters."""
    root: np.ndarray
    converged: bool
    bins: tuple[np.ndarray, np.ndarray] | None = None
    """Of a fit to a histogram: its inner edges, and the influence of each bin."""

    def influence(self, x: np.ndarray) -> np.ndarray:
        """The influence function: n times what a sample at each x adds to the coordinates.

        For maximum likelihood it is the score times the inverse information. The shape is (points,
        coordinates).
        """
        if self.bins:
            return self.bins[1].T[np.searchsorted(self.bins[0], x)]
        return _scores(self.family, self.point, self.units, x) / self.units @ (self.root @ self.root.T)


def _power(log_amplitude: float) -> float:
    return np.exp(2 * log_amplitude)


FAMILIES = {
    "alpha_mu": _Family("α-μ", likelihood.alpha_mu, {"alpha": np.exp, "mu": np.exp, "beta": np.exp}, AlphaMu),
    "rice": _Family("Rice", likelihood.rice, {"k": likelihood.rice_factor, "omega": _power}, Rice),
    "nakagami": _Family(
        "Nakagami",
        likelihood.nakagami,
        {"m": np.exp, "omega": _power},
        lambda m, omega: AlphaMu(2.0, m, omega**0.5),
    ),
    "rayleigh": _Family(
        "Rayleigh",
        likelihood.rayleigh,
        {"sigma": lambda log_rms: np.exp(log_rms) / 2**0.5},
        lambda sigma: AlphaMu(2.0, 1.0, sigma * 2**0.5),
    ),
    "lognormal": _Family("Lognormal", likelihood.lognormal, {"sigma": np.exp, "mu": float}, Lognormal),
    "weibull": _Family(
        "Weibull",
        likelihood.weibull,
        {"shape": np.exp, "scale": np.exp},
        lambda shape, scale: AlphaMu(shape, 1.0, scale),
    ),
}


def fit_families(
    amplitudes: ArrayLike,
    *,
    method: str = "ml",
    families: Sequence[str] | None = None,
    bins: int = HISTOGRAM_BINS,
    ks_level: float = 0.05,
    independent: bool = False,
) -> dict[str, FadingFit]:
    """A fit of each family, the best first: by BIC for `ml`, and by KL divergence for `pdf`.

    The order of the amplitudes tells how they are correlated, unless they are known to be `independent`.
    """
    names = [families] if isinstance(families, str) else list(families or FAMILIES)
    for name in names:
        if name not in FAMILIES:
            raise InputError(f"There is no fading family '{name}'. {suggest(str(name), FAMILIES)}")
    if method not in ("ml", "pdf"):
        raise InputError(f"There is no method '{method}'. Use ml (likelihood) or pdf (histogram density).")
    check_whole(bins, "bins", 5, 10_000)
    check_ks_level(ks_level)
    ordered = sorted_samples(amplitudes)
    samples, histogram = LogSamples.of(ordered), Histogram.of(ordered, bins)
    correlation = SerialCorrelation.of(real_column(amplitudes, "samples"), independent=independent)
    notes = correlation.notes + rounding_notes(ordered, correlation, ks_level)
    notes += _histogram_notes(histogram) if method == "pdf" else ()
    fits = []
    for name in names:
        family = FAMILIES[name]
        found = _estimate(family, samples, histogram, method)
        point, converged, model = found.point, found.converged, family.model(found.point)
        threshold = _ks_threshold(found, cell_points(model, ordered), correlation, ks_level)
        fit = FadingFit(
            family=name,
            method=method,
            parameters=family.values(point),
            intervals=_intervals(found, ordered, correlation) if converged else {},
            converged=converged,
            metrics=measure(model, ordered, histogram, len(point), correlation, ks_level, threshold),
            notes=notes if converged else (*notes, _AT_LIMIT),
            _model=model,
        )
        fits.append(fit)
    fits.sort(key=lambda fit: fit.metrics["bic" if method == "ml" else "kl"])
    return {fit.family: fit for fit in fits}


def _histogram_notes(histogram: Histogram) -> tuple[str, ...]:
    if histogram.samples < _LEAST_SAMPLES_PER_BIN * len(histogram.probability):
        return ("The histogram has under 5 samples a bin, so the density fit is rough. Use method ml.",)
    if histogram.probability.max() > _FULLEST_BIN:
        return ("One bin holds over a quarter of the samples, so the density fit is rough. Use method ml.",)
    return ()


def _scores(family: _Family, point: np.ndarray, units: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The derivatives of the log density by the coordinates in their `units`, (points, coordinates)."""
    at_point = family.model(point).logpdf(x)
    moved = [family.model(point + step).logpdf(x) for step in np.diag(units * _STEP)]
    return np.transpose(moved - at_point) / _STEP


def _estimate(family: _Family, samples: LogSamples, histogram: Histogram, method: str) -> _FamilyEstimate:
    """One family's estimate. For `ml`, the information is the mean outer product of the scores."""
    start, converged = family.estimate(samples)
    point = np.array(start)
    # A change of scale matters once it is comparable with the samples' own spread.
    units = np.append(np.ones(len(point) - 1), min(samples.sigma, 1))
    if method == "pdf":
        return _fit_density(family, histogram, point, units, samples.sigma)
    weighted = _scores(family, point, units, samples.amplitudes) * np.sqrt(samples.shares)[:, None]
    return _FamilyEstimate(family, point, units, units[:, None] * np.linalg.pinv(weighted), converged)


def _fit_density(
    family: _Family, histogram: Histogram, start: np.ndarray, units: np.ndarray, log_sigma: float
) -> _FamilyEstimate:
    """Least squares between the density and the histogram, from the maximum-likelihood point.

    It minimises Σ (f(x_i)·Δ - p_i)² over the bins, with centres x_i, width Δ and shares p_i. That reproduces
    the tables of Papasotiriou et al. (2021). It follows the body of the distribution, and all but ignores
    deep fades.
    """
    centers, probability = histogram.centers, histogram.probability

    def residuals(offset: np.ndarray) -> np.ndarray:
        density = np.exp(family.model(start + units * offset).logpdf(centers))
        return (density * histogram.width - probability) * len(centers)

    low, high = np.full(len(start), -_SEARCH_UNITS), np.full(len(start), _SEARCH_UNITS)
    if family is FAMILIES["rice"]:
        low[0] = -start[0]
    elif family is FAMILIES["alpha_mu"]:
        low[0], high[0] = np.log(np.divide(ALPHA_RANGE, log_sigma)) - start[0]
    first = np.clip(0.0, low + 1e-3, high - 1e-3)
    # The solver sizes its first step by the starting vector, so that vector must not be near zero.
    found = optimize.least_squares(
        lambda shifted: residuals(shifted - 1), first + 1, bounds=(low + 1, high + 1), ftol=1e-10
    )
    offset = found.x - 1
    at_limit = (offset < low + 1e-2) | (offset > high - 1e-2)
    at_limit[0] &= family is not FAMILIES["rice"] or offset[0] > 0
    # The bin counts are multinomial; carry their covariance through the linearised fit.
    response = units[:, None] * np.linalg.pinv(found.jac / len(centers))
    response -= (response @ probability)[:, None]
    converged, bins = bool(found.success and not at_limit.any()), (histogram.edges[1:-1], response)
    return _FamilyEstimate(
        family, start + units * offset, units, response * np.sqrt(probability), converged, bins
    )


def _ks_threshold(
    found: _FamilyEstimate, x: np.ndarray, correlation: SerialCorrelation, level: float
) -> float:
    """The KS threshold for this estimate. `x` holds the `cell_points`."""
    scores = _scores(found.family, found.point, found.units, x)
    influence = found.influence(x) / found.units if found.bins else None
    # A Rice factor that rests at 0 could not follow the samples.
    free = slice(int(found.family is FAMILIES["rice"] and found.point[0] < _RAYLEIGH_LOG_M), None)
    return fitted_threshold(
        scores[:, free], None if influence is None else influence[:, free], correlation, level
    )


def _intervals(
    found: _FamilyEstimate, ordered: np.ndarray, correlation: SerialCorrelation
) -> dict[str, tuple[float, float]]:
    """95 % intervals: each coordinate ± t·√(v·τ/n), mapped to its parameter.

    v/n is its variance for independent samples, and τ the correlation time of its influence function.
    Student's t allows for τ being an estimate. They hold if the samples are of this family.
    """
    influence = found.influence(ordered[(MIDDLES * len(ordered)).astype(int)])
    times, dof = np.transpose([correlation.correlation_time(each[:, None]) for each in influence.T])
    margin = special.stdtrit(dof, 0.975) * np.sqrt((found.root**2).sum(axis=1) * times / correlation.size)
    low, high = found.family.values(found.point - margin), found.family.values(found.point + margin)
    return {name: (low[name], high[name]) for name in low}
