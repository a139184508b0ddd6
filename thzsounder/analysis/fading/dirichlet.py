"""The Dirichlet-process Gamma mixture, by variational inference (Blei and Jordan 2006).

The model: stick-breaking weights with v_k ~ Beta(1, c), truncated at 30; c ~ Gamma(1, 1); and for each
component a wide normal prior on ln(shape) and a wide Gamma prior on 1/mean, both placed by the samples.

The posterior is approximated by q(memberships)·q(sticks, c)·Π q(shape_k, mean_k). Sticks and means are
conjugate; c and the shapes are integrated on grids. Components past the first K keep their prior and hold no
samples (Kurihara, Welling and Vlassis 2006), so the evidence bounds of different K can be compared.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from thzsounder.analysis.fading.em import Batch, EmResult, run_em
from thzsounder.analysis.fading.kernels import Kernel
from thzsounder.analysis.fading.search import fit_each_size
from thzsounder.analysis.fading.special import jensen_gap, log_norm, shape_from_gap

TRUNCATION = 30
"""The most components: half as many again as EM is tried with."""
_ROUNDS = (8, 16, TRUNCATION)
"""The sizes up to which starts are tried. A further round runs only if the last one nearly used its limit."""
_LOG_SHAPE_SIGMA = 3.0
"""A wide prior: two σ span a factor of 20 each way in a component's relative width."""
_SHAPE_GRID = np.linspace(-6, 6, 19)
"""In standard deviations of the posterior of ln(shape). Steps of 2/3 integrate a Gaussian to 1e-8."""
_CONCENTRATIONS = np.geomspace(1e-3, 50, 28)
"""The grid of c. Its prior has 0.1 % below it, and nothing above."""
_CONCENTRATION_LOG_PRIOR = special.log_softmax(np.log(_CONCENTRATIONS) - _CONCENTRATIONS)
_LOG_SHAPE_OFFSET = 2
"""The prior of ln(shape) lies this far above a single Gamma fit, since components are narrower than it."""
_TOLERANCE, _MOST_CYCLES = 0.02, 300
"""The tolerance is in the evidence bound of all samples, where a difference under 1 means nothing."""
_IN_USE = 0.5
"""A component is in use if it holds half a sample or more."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The components in use at their posterior means, as an EM state, and the mean concentration."""

    state: np.ndarray
    concentration: float
    converged: bool


def _normalize(log_terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row as probabilities, and the log of its sum."""
    top = log_terms.max(axis=1, keepdims=True)
    terms = np.exp(log_terms - top)
    total = terms.sum(axis=1, keepdims=True)
    return terms / total, (top + np.log(total))[:, 0]


def stick_posterior(counts: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """E[ln weight] of each component; each mixture's log evidence for its counts, and its E[c].

    With n_k samples in component k and m_k in the later ones, the stick v_k is Beta(1 + n_k, c + m_k), and

        E[ln w_k] = E[ln v_k] + Σ_{j<k} E[ln(1 - v_j)],    evidence = Π c·B(1 + n_k, c + m_k),

    both averaged over c. `counts` is (components,), stacked as in `batch`. Sticks are broken off in order of
    falling count, which is the most probable order.
    """
    order = np.lexsort((-counts, batch.owner))
    own = counts[order, None]
    running = np.cumsum(own, axis=0)
    later = running[batch.starts + batch.sizes - 1][batch.owner] - running + _CONCENTRATIONS
    # The last stick of the truncation takes all that is left.
    free = (np.arange(len(own)) - batch.starts[batch.owner] < TRUNCATION - 1)[:, None]
    evidence = free * (np.log(_CONCENTRATIONS) + special.betaln(1 + own, later))
    probability, log_evidence = _normalize(batch.total(evidence) + _CONCENTRATION_LOG_PRIOR)
    weights, whole = free * probability[batch.owner], special.digamma(1 + own + later)
    taken = (weights * (special.digamma(1 + own) - whole)).sum(axis=1)
    left = (weights * (special.digamma(later) - whole)).sum(axis=1)
    before = np.cumsum(left) - left
    log_weight = np.empty(len(own))
    log_weight[order] = taken + before - before[batch.starts][batch.owner]
    return log_weight, log_evidence, probability @ _CONCENTRATIONS


class VariationalUpdate:
    """The priors for one set of samples, and the update of everything but the memberships."""

    def __init__(self, kernel: Kernel) -> None:
        self.count = kernel.count
        pooled_spread = np.exp(kernel.state(kernel.sums.sum(axis=0))[2])
        self.log_shape = np.log(shape_from_gap(pooled_spread / 2)) + _LOG_SHAPE_OFFSET
        # This prior of 1/mean is nearly flat in the logarithm over the range of the samples.
        self.prior_shape = 1 / (1 + kernel.t[-1] - kernel.t[0])
        self.prior_rate = self.prior_shape * np.exp(kernel.t[0])

    def sums(self, state: np.ndarray) -> np.ndarray:
        """Each component's expected count, sum of ln x and sum of x."""
        log_weight, log_mean, log_spread = state.T
        means = [np.ones(len(state)), log_mean - np.exp(log_spread) / 2, np.exp(log_mean)]
        return (self.count * np.exp(log_weight) * np.array(means)).T

    def components(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each component's E[log density of ln x] as coefficients, (components, 3), and its log evidence.

        Given the shape a, the prior Gamma(a0, b0) of 1/mean becomes Gamma(a0 + a·n, b0 + a·Σx). The shape is
        then integrated over a grid, which is placed by the Laplace approximation with the information n/2.
        """
        count, log_sum, total = self.sums(state).T[:, :, None]
        information = count / 2
        precision = information + _LOG_SHAPE_SIGMA**-2
        likeliest = np.log(shape_from_gap(np.exp(state[:, 2:]) / 2, steps=1))
        center = self.log_shape + (likeliest - self.log_shape) * information / precision
        log_shape = center + _SHAPE_GRID / np.sqrt(precision)
        shape = np.exp(log_shape)
        # Given the shape, 1/mean is Gamma with this shape and rate.
        after_shape, after_rate = self.prior_shape + shape * count, self.prior_rate + shape * total
        inverse_mean, norm = after_shape / after_rate, log_norm(shape)
        log_inverse = np.log(inverse_mean)
        probability, log_evidence = _normalize(
            count * norm
            + shape * log_sum
            + after_shape * log_inverse
            - log_norm(after_shape)
            - 0.5 * ((log_shape - self.log_shape) / _LOG_SHAPE_SIGMA) ** 2
        )
        cell = (_SHAPE_GRID[1] - _SHAPE_GRID[0]) / np.sqrt(2 * np.pi * precision[:, 0]) / _LOG_SHAPE_SIGMA
        prior_norm = self.prior_shape * (np.log(self.prior_rate) - 1) - special.gammaln(self.prior_shape)
        constant = norm + shape * (1 + log_inverse - jensen_gap(after_shape))
        coefficients = (probability * np.array([constant, shape, -shape * inverse_mean])).sum(axis=2).T
        return coefficients, log_evidence + np.log(cell) + prior_norm

    def __call__(self, state: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients for the E step, and the KL divergence of posterior from prior for each sample."""
        sums = self.sums(state)
        coefficients, component_evidence = self.components(state)
        log_weight, stick_evidence, _ = stick_posterior(sums[:, 0], batch)
        coefficients[:, 0] += log_weight
        divergence = batch.total((coefficients * sums).sum(axis=1) - component_evidence) - stick_evidence
        return coefficients, divergence / self.count


def infer(kernel: Kernel) -> Posterior:
    """Maximise the evidence bound from EM's mixtures of more and more components, until more stop helping."""
    inference = VariationalUpdate(kernel)
    ends: list[EmResult] = []
    for limit in _ROUNDS:
        largest = min(limit, len(kernel.sums) // 2)
        starts = [end.state for end in fit_each_size(kernel, largest)[len(ends) :]]
        ends += run_em(kernel, starts, _TOLERANCE / kernel.count, _MOST_CYCLES, inference)
        best = max(ends, key=lambda end: end.score)
        state = best.state[np.exp(best.state[:, 0]) * kernel.count >= _IN_USE]
        if len(state) < largest - 1 or largest == len(kernel.sums) // 2:
            break
    _, shape, minus_rate = inference.components(state)[0].T
    log_weight, _, concentration = stick_posterior(inference.sums(state)[:, 0], Batch(np.array([len(state)])))
    means = np.column_stack([log_weight, np.log(-shape / minus_rate), np.log(2 * jensen_gap(shape))])
    return Posterior(means, float(concentration[0]), best.converged)
