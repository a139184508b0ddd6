"""The end of EM's climb. Where components overlap EM creeps, and damped Gauss-Newton steps do not."""

import numpy as np
from scipy.linalg import lapack

from thzsounder.analysis.fading.em import LOG_FLOOR, EmResult
from thzsounder.analysis.fading.kernels import Kernel, state_units


def evaluate(kernel: Kernel, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's log-likelihood for a sample, and its memberships."""
    terms = kernel.coefficients(state) @ kernel.means
    top = terms.max(axis=0)
    terms -= top
    np.exp(np.maximum(terms, LOG_FLOOR, out=terms), out=terms)
    total = terms.sum(axis=0)
    terms /= total
    return top + np.log(total), terms


def gauss_newton(kernel: Kernel, state: np.ndarray, tolerance: float, steps: int, span: int = 3) -> EmResult:
    """Climb until the last `span` steps together gain less than `tolerance` for each sample.

    The curvature is the outer product of the scores. With a damping near 1 a step is about one of EM.
    """
    shares, floor = kernel.sums[:, 0], np.log(kernel.min_spread)
    root_shares, identity = np.sqrt(shares), np.eye(state.size)
    logs, memberships = evaluate(kernel, state)
    score = logs @ shares
    history, damping = [score], 1e-2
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
        while damping < 1e3:
            step = lapack.dposv(curvature + damping * identity, gradient)[1]
            moved = state + np.minimum(np.maximum(step.reshape(3, -1).T * units, -2), 2)
            moved[:, 0] -= np.log(np.exp(moved[:, 0]).sum())
            moved[:, 2] = np.maximum(moved[:, 2], floor)
            logs, new_memberships = evaluate(kernel, moved)
            if (reached := logs @ shares) > score:
                ratio = (reached - score) / (step @ (gradient + damping * step) / 2)
                damping = max(damping * max(0.1, 1 - (2 * min(ratio, 1) - 1) ** 3), 1e-10)
                state, score, memberships = moved, reached, new_memberships
                break
            damping *= 4
        history.append(score)
        if damping >= 1e3 or (len(history) > span and score - history[-1 - span] < tolerance):
            return EmResult(state, score, True)
    return EmResult(state, score, False)
