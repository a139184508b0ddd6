"""The threshold of the Kolmogorov-Smirnov test, for fitted parameters and correlated samples.

With t = F(x), √n·(F_n - F) tends to a Brownian bridge B(t). Fitting takes part of it away (Durbin 1973):

    R(t) = B(t) - H(t)ᵀ·∫ψ dB,    H(t) = ∫₀ᵗ s du,

where s is the score and ψ the estimator's influence function. The threshold is a quantile of sup|R| over a
fixed set of bridges, which is a parametric bootstrap with no refitting. Correlation widens it by √τ, with the
τ of the terms of R.
"""

import math
from functools import cache

import numpy as np

from thzsounder.analysis.fading.correlation import CELLS, EDGES, MIDDLES, SHARES, SerialCorrelation
from thzsounder.analysis.fading.distributions import Distribution, Gamma, Mixture
from thzsounder.analysis.fading.metrics import ks_threshold

_BRIDGES = 4000
"""At a level of 5 %, 200 of them lie beyond the quantile, which fixes the level to ±0.35 points."""
_LEAST_LEVEL = 0.02
"""Below this too few bridges lie beyond the quantile, and a Gaussian tail continues it."""
_OVERSHOOT = 0.5826
"""Between points Δt apart a bridge rises this much further, times √Δt (Broadie, Glasserman and Kou 1997)."""
_DETERMINED = 2.0
"""A mixture follows the samples only in directions that they determine: where n times the information is well
over this, in units of a component's own width. Components that overlap leave many directions open."""
_BY_PRIOR = 10.0
"""The same for a posterior, whose means follow the samples less closely than the likeliest values do."""
_WORST = 1.25
"""Times the threshold for known parameters. Least squares on a histogram can be worse than knowing them, but
far worse only for a wrong model."""
_CENTRAL_CELLS = slice(10, 54, 4)
"""From 7 % to 90 % of the distribution, where the largest distance nearly always lies."""


@cache
def _steps() -> np.ndarray:
    """The bridges' steps over the cells, (cells, bridges)."""
    steps = np.random.default_rng(0).standard_normal((CELLS, _BRIDGES)) * np.sqrt(SHARES)[:, None]
    return (steps - SHARES[:, None] * steps.sum(axis=0)).astype(np.float32)


def cell_points(model: Distribution, ordered: np.ndarray) -> np.ndarray:
    """The model's quantile in the middle of each cell, as far as the samples reach."""
    known = ordered[np.unique(np.round(EDGES * (len(ordered) - 1)).astype(int))]
    known = np.sort(np.append(known, (known[1:] + known[:-1]) / 2))
    return np.interp(MIDDLES, model.cdf(known), known)


def fitted_threshold(
    scores: np.ndarray, influence: np.ndarray | None, correlation: SerialCorrelation, level: float
) -> float:
    """The largest distance that passes: c·√(τ/n) - 1/(6n), with c the quantile 1 - `level` of sup abs(R).

    `scores` and `influence` are (cells, parameters), at `cell_points`. With no `influence`, the estimate is
    that of maximum likelihood. It is a limit for many effective samples.
    """
    scores = scores - SHARES @ scores
    if influence is None:
        influence = scores @ np.linalg.pinv(scores.T * SHARES @ scores, rcond=1e-10, hermitian=True)
    terms = np.tri(CELLS)[:-1] - np.cumsum(SHARES[:, None] * scores, axis=0)[:-1] @ influence.T
    terms = np.clip(np.nan_to_num(terms), -1e3, 1e3)
    overshoot = (_OVERSHOOT * np.sqrt(np.diff(MIDDLES))).astype(np.float32)[:, None]
    largest = (np.abs(terms.astype(np.float32) @ _steps()) + overshoot).max(axis=0)
    anchor = max(level, _LEAST_LEVEL)
    variance = ((terms - (terms @ SHARES)[:, None]) ** 2 @ SHARES).max()
    critical = math.sqrt(np.quantile(largest, 1 - anchor) ** 2 + 2 * variance * math.log(anchor / level))
    critical = min(critical, _WORST * ks_threshold(level, 1))
    time, _ = correlation.correlation_time(terms[_CENTRAL_CELLS].T)
    # The last term is the usual correction for few samples.
    return min(1.0, critical * math.sqrt(time / correlation.size) - 1 / (6 * correlation.size))


def mixture_threshold(
    model: Mixture, ordered: np.ndarray, correlation: SerialCorrelation, level: float, *, posterior: bool
) -> float:
    """The same for a mixture.

    A component's scores are its membership times 1 and its two standardised statistics. The information is
    inverted with a ridge, since a mixture's is nearly singular.
    """
    x, parts = cell_points(model, ordered), model.parts
    log_terms = parts.logpdf(x) + np.log(np.maximum(model.weights, 1e-300))[:, None]
    membership = np.exp(log_terms - log_terms.max(axis=0))
    membership /= membership.sum(axis=0)
    if isinstance(parts, Gamma):
        ratio = x * parts.rate / parts.shape
        location, spread = np.sqrt(parts.shape) * (ratio - 1), 2 * parts.shape * (ratio - 1 - np.log(ratio))
    else:
        location = (x - parts.mean) / parts.sigma
        spread = location**2
    scores = np.vstack([membership, membership * location, membership * (spread - 1) / np.sqrt(2)]).T
    scores -= SHARES @ scores
    ridge = (_BY_PRIOR if posterior else _DETERMINED) / correlation.effective * np.eye(scores.shape[1])
    influence = np.linalg.solve(scores.T * SHARES @ scores + ridge, scores.T).T
    return fitted_threshold(scores, influence, correlation, level)
