"""The last steps to the maximum. Where components overlap EM creeps, and damped Gauss-Newton steps do not."""

import numpy as np
from scipy.linalg import lapack

from thzsounder.analysis.fading.em import LOG_FLOOR, EmResult
from thzsounder.analysis.fading.kernels import Kernel, state_units

_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-10, 1e-2, 1e3
"""Near 1, a step is about one of EM. If one a thousand times shorter gains nothing, the top is reached."""
_LARGEST_STEP = 2
"""The most that a step may change any number of a state."""


def evaluate(kernel: Kernel, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood of a sample in each bin, (bins,), and the memberships, (components, bins)."""
    terms = kernel.coefficients(state) @ kernel.means
    top = terms.max(axis=0)
    terms -= top
    np.exp(np.maximum(terms, LOG_FLOOR, out=terms), out=terms)
    total = terms.sum(axis=0)
    terms /= total
    return top + np.log(total), terms


def gauss_newton(kernel: Kernel, state: np.ndarray, tolerance: float, steps: int, span: int = 3) -> EmResult:
    """Raise the likelihood until the last `span` steps together gain less than `tolerance` for each sample.

    Each step solves (H + λ·I)·δ = g. The gradient g is the mean score, and the curvature H is the mean outer
    product of the scores (Berndt, Hall, Hall and Hausman 1974). The damping λ is Levenberg and Marquardt's:
    it grows fourfold after a step that loses, and after one that gains it is multiplied by 1 - (2ρ - 1)³, and
    at least 0.1, where ρ is the gain over the predicted one (Nielsen 1999).
    """
    shares, floor = kernel.sums[:, 0], np.log(kernel.min_spread)
    root_shares, identity = np.sqrt(shares), np.eye(state.size)
    logs, memberships = evaluate(kernel, state)
    score = logs @ shares
    history, damping = [score], _FIRST_DAMPING
    for _ in range(steps):
        root_weights = np.exp(state[:, 0] / 2)[:, None]
        scores = kernel.scores(state)
        scores *= memberships
        scores[0] -= root_weights**2
        if state[:, 2].min() <= floor:
            scores[2, (state[:, 2] <= floor) & (scores[2] @ shares < 0)] = 0
        scores *= root_shares / root_weights
        scores = scores.reshape(state.size, -1)
        gradient, curvature = scores @ root_shares, scores @ scores.T
        units = state_units(state) / root_weights
        while damping < _MOST_DAMPING:
            step = lapack.dposv(curvature + damping * identity, gradient)[1]
            moved = state + np.minimum(
                np.maximum(step.reshape(3, -1).T * units, -_LARGEST_STEP), _LARGEST_STEP
            )
            moved[:, 0] -= np.log(np.exp(moved[:, 0]).sum())
            moved[:, 2] = np.maximum(moved[:, 2], floor)
            logs, new_memberships = evaluate(kernel, moved)
            if (reached := logs @ shares) > score:
                ratio = (reached - score) / (step @ (gradient + damping * step) / 2)
                damping = max(damping * max(0.1, 1 - (2 * min(ratio, 1) - 1) ** 3), _LEAST_DAMPING)
                state, score, memberships = moved, reached, new_memberships
                break
            damping *= 4
        history.append(score)
        if damping >= _MOST_DAMPING or (len(history) > span and score - history[-1 - span] < tolerance):
            return EmResult(state, score, True)
    return EmResult(state, score, False)
