"""α-μ and its peers, fitted by maximum likelihood or by least squares on the histogram."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from thzsounder.analysis.fading import likelihood
from thzsounder.analysis.fading.distributions import AlphaMu, Distribution, Lognormal, Rice
from thzsounder.analysis.fading.likelihood import ALPHA_RANGE, Estimate, LogSamples
from thzsounder.analysis.fading.metrics import (
    HISTOGRAM_BINS,
    Histogram,
    check_ks_level,
    measure,
    rounding_notes,
)
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.fading.samples import check_whole, sorted_samples
from thzsounder.core.errors import InputError, suggest

_Z_95 = 1.959964
_STEP = 1e-6
_AT_LIMIT = (
    "The fit has no best point: it keeps improving as the shape runs to a limit. "
    "The curve can be used, but its parameters mean little."
)


@dataclass(frozen=True)
class _Family:
    """A family in coordinates where its estimates are close to normal. The last one is a log amplitude."""

    label: str
    estimate: Callable[[LogSamples], Estimate]
    parameters: dict[str, Callable[[float], float]]
    """Each parameter as a rising function of its own coordinate."""
    build: Callable[..., Distribution]

    def values(self, point: Iterable[float]) -> dict[str, float]:
        pairs = zip(self.parameters.items(), point, strict=True)
        with np.errstate(over="ignore"):
            return {name: float(convert(coordinate)) for (name, convert), coordinate in pairs}

    def model(self, point: Iterable[float]) -> Distribution:
        return self.build(**self.values(point))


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
) -> dict[str, FadingFit]:
    """A fit of each family, the best first: by BIC for `ml`, and by KL divergence for `pdf`."""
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
    notes = rounding_notes(ordered, ks_level) + (_histogram_notes(histogram) if method == "pdf" else ())
    fits = []
    for name in names:
        family = FAMILIES[name]
        point, influence, converged = _estimate(family, samples, histogram, method)
        model = family.model(point)
        fit = FadingFit(
            family=name,
            method=method,
            parameters=family.values(point),
            intervals=_intervals(family, point, influence, len(ordered)) if converged else {},
            converged=converged,
            metrics=measure(model, ordered, histogram, len(point), ks_level),
            notes=notes if converged else (*notes, _AT_LIMIT),
            _model=model,
        )
        fits.append(fit)
    fits.sort(key=lambda fit: fit.metrics["bic" if method == "ml" else "kl"])
    return {fit.family: fit for fit in fits}


def _histogram_notes(histogram: Histogram) -> tuple[str, ...]:
    if histogram.samples < 5 * len(histogram.probability):
        return ("The histogram has under 5 samples a bin, so the density fit is rough. Use method ml.",)
    if histogram.probability.max() > 0.25:
        return ("One bin holds over a quarter of the samples, so the density fit is rough. Use method ml.",)
    return ()


def _estimate(
    family: _Family, samples: LogSamples, histogram: Histogram, method: str
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The coordinates, a matrix M whose M·Mᵀ/n is their covariance, and whether the fit converged."""
    start, converged = family.estimate(samples)
    point = np.array(start)
    # A change of scale matters once it is comparable with the samples' own spread.
    units = np.append(np.ones(len(point) - 1), min(samples.sigma, 1))
    if method == "pdf":
        return _fit_density(family, histogram, point, units, samples.sigma)
    amplitudes = samples.amplitudes
    at_point = family.model(point).logpdf(amplitudes)
    scores = [family.model(point + step).logpdf(amplitudes) - at_point for step in np.diag(units * _STEP)]
    weighted = np.transpose(scores) / _STEP * np.sqrt(samples.shares)[:, None]
    return point, units[:, None] * np.linalg.pinv(weighted), converged


def _fit_density(
    family: _Family, histogram: Histogram, start: np.ndarray, units: np.ndarray, log_sigma: float
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Least squares between the density and the histogram, from the maximum-likelihood point."""
    centers, probability = histogram.centers, histogram.probability

    def residuals(offset: np.ndarray) -> np.ndarray:
        density = np.exp(family.model(start + units * offset).logpdf(centers))
        return (density * histogram.width - probability) * len(centers)

    low, high = np.full(len(start), -20.0), np.full(len(start), 20.0)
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
    influence = (response - (response @ probability)[:, None]) * np.sqrt(probability)
    return start + units * offset, influence, bool(found.success and not at_limit.any())


def _intervals(
    family: _Family, point: np.ndarray, influence: np.ndarray, count: int
) -> dict[str, tuple[float, float]]:
    margin = _Z_95 * np.sqrt((influence**2).sum(axis=1) / count)
    low, high = family.values(point - margin), family.values(point + margin)
    return {name: (low[name], high[name]) for name in low}
