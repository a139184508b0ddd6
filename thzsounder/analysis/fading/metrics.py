"""How well a distribution fits samples: the usual measures, and the papers' forms under their own names."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from thzsounder.analysis.fading.correlation import SerialCorrelation
from thzsounder.analysis.fading.distributions import Distribution
from thzsounder.core.errors import InputError

HISTOGRAM_BINS = 100
"""With this many, fits to the histogram reproduce the tables of Papasotiriou et al. (2021)."""
_FITTED = 0.6
"""About what fitting leaves of the KS threshold. For a normal fit at 5 %, it is 0.89 against 1.36."""
METRICS = (
    *("samples", "log_likelihood", "aic", "bic", "ks_level", "ks_distance", "ks_threshold", "ks_passed"),
    *("kl", "rmse", "rmse_db", "paper_kl", "paper_ks_distance", "paper_ks_threshold", "paper_ks_passed"),
    "effective_samples",
)
PASSES, FAILS, TOO_FEW = "passes", "fails", "too few to tell"


@dataclass(frozen=True, eq=False)
class Histogram:
    """Equal bins from the smallest sample to the largest."""

    edges: np.ndarray
    probability: np.ndarray
    samples: int

    @classmethod
    def of(cls, ordered: np.ndarray, bins: int = HISTOGRAM_BINS) -> "Histogram":
        edges = np.linspace(ordered[0], ordered[-1], bins + 1)
        counts = np.diff(np.searchsorted(ordered, edges[:-1]), append=len(ordered))
        return cls(edges, counts / len(ordered), len(ordered))

    @property
    def width(self) -> float:
        return (self.edges[-1] - self.edges[0]) / len(self.probability)

    @property
    def centers(self) -> np.ndarray:
        return self.edges[:-1] + self.width / 2

    @property
    def density(self) -> np.ndarray:
        return self.probability / self.width


def check_ks_level(level: float) -> None:
    """Refuse a significance level that is not a probability."""
    if not 0 < level < 1:
        raise InputError(f"ks_level is {level:g}. It must be between 0 and 1, such as 0.05.")


def ks_threshold(level: float, count: float) -> float:
    """The KS threshold √(-ln(A/2) / 2n) at the level A (Papasotiriou et al. 2021, eq. 17).

    It holds for many independent samples, and parameters that were not fitted to them.
    """
    return math.sqrt(-math.log(level / 2) / (2 * count))


def ks_distance(model: Distribution, ordered: np.ndarray) -> float:
    """The exact Kolmogorov-Smirnov distance sup abs(F_n - F), from the CDF at few of the samples.

    Both CDFs rise, so their values at the ends of a stretch bound the distance inside it. Only stretches that
    could hold the maximum are divided further, each time into four.
    """
    count = len(ordered)
    stride = 4 ** max(0, int(math.log(count / 32, 4)))
    index = np.minimum(np.arange(0, count - 1 + stride, stride), count - 1)[None]
    excess = np.full(count, np.nan)
    largest = 0.0
    while index.size:
        new = index[np.isnan(excess[index])]
        excess[new] = model.cdf(ordered[new]) - new / count
        known = excess[index]
        largest = max(largest, known.max(), 1 / count - known.min())
        bound = np.maximum(known[:, 1:], 1 / count - known[:, :-1]) + stride / count
        stride //= 4
        starts = index[:, :-1][(bound > largest) & (stride > 0)]
        index = np.minimum(starts[:, None] + stride * np.arange(5), count - 1)
    return float(largest)


def information(log_likelihood: float, parameters: int, correlation: SerialCorrelation) -> dict[str, float]:
    """The log-likelihood, and Akaike's and the Bayesian criterion for the effective number of samples.

    With k parameters and ln L scaled by n_eff/n, AIC = 2k - 2·ln L and BIC = k·ln n_eff - 2·ln L.
    """
    deviance = -2 * log_likelihood * (correlation.effective / correlation.size)
    return {
        "log_likelihood": log_likelihood,
        "aic": 2 * parameters + deviance,
        "bic": parameters * math.log(correlation.effective) + deviance,
    }


def histogram_metrics(model: Distribution, histogram: Histogram) -> dict[str, float]:
    """The measures that need only the histogram.

    With p and q the bins' shares of the samples and of the model, and f_n and f the two densities:

        kl                 Σ p·ln(p/q)
        rmse               √mean((f_n - f)²)     Papasotiriou et al. (2022), eq. 14
        paper_kl           Σ f_n·ln(f_n/f)       the same, eq. 13, with no bin width
        paper_ks_distance  the KS distance at the bins' edges
    """
    cdf, log_density = model.cdf(histogram.edges), model.logpdf(histogram.centers)
    mass = np.diff(cdf)
    # Far in a tail the difference of two CDF values is rounding error; the density still holds there.
    log_mass = np.log(mass, where=mass > 1e-12 * cdf[1:], out=log_density + np.log(histogram.width))
    filled = histogram.probability > 0
    probability, density = histogram.probability[filled], histogram.density[filled]
    rmse = math.sqrt(np.mean((histogram.density - np.exp(log_density)) ** 2))
    return {
        "kl": float(probability @ (np.log(probability) - log_mass[filled])),
        "rmse": rmse,
        "rmse_db": 10 * math.log10(rmse),
        "paper_kl": float(density @ (np.log(density) - log_density[filled])),
        "paper_ks_distance": float(np.abs(np.cumsum(histogram.probability) - cdf[1:]).max()),
    }


def measure(
    model: Distribution,
    ordered: np.ndarray,
    histogram: Histogram,
    parameters: int,
    correlation: SerialCorrelation,
    level: float,
    threshold: float,
) -> dict[str, Any]:
    """Every metric of a model with so many free parameters, on sorted samples. `threshold` is that of KS."""
    distance = ks_distance(model, ordered)
    binned = histogram_metrics(model, histogram)
    paper_threshold = ks_threshold(level, len(histogram.probability))
    return {
        "samples": len(ordered),
        **information(float(model.logpdf(ordered).sum()), parameters, correlation),
        "ks_level": level,
        "ks_distance": distance,
        "ks_threshold": threshold,
        "ks_passed": bool(distance <= threshold) and not correlation.too_few,
        **binned,
        "paper_ks_threshold": paper_threshold,
        "paper_ks_passed": binned["paper_ks_distance"] <= paper_threshold and not correlation.too_few,
        "effective_samples": correlation.effective,
    }


def rounding_notes(ordered: np.ndarray, correlation: SerialCorrelation, level: float) -> tuple[str, ...]:
    """A note if so many samples are equal that the steps alone take up much of the KS threshold."""
    run = math.ceil(_FITTED * ks_threshold(level, correlation.effective) * len(ordered))
    if not np.any(ordered[run:] == ordered[:-run]):
        return ()
    return ("Many samples are equal, as rounded or clipped values are. That alone can fail the KS test.",)
