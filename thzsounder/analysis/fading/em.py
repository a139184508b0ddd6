"""Expectation-maximisation (Dempster, Laird and Rubin 1977), for many mixtures at once.

One loop serves both kernels and variational inference. A state is (components, 3), as in kernels.py.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.fading.kernels import Kernel

LOG_FLOOR = -300.0
"""exp is slow where it underflows, so log densities are raised to this."""
_FLOOR_MARGIN = 40
"""In a sum this far above the floor, the floored terms are under rounding error."""
_FIRST_STEP_LIMIT, _STEP_LIMIT_FACTOR = 4.0, 3
"""The longest extrapolation at first. The limit rises by the factor after a success, and falls after a
failure."""
_LARGEST_JUMP = 3
"""The most that an extrapolation may change any number of a state."""


class Batch:
    """Mixtures of any sizes, with their components stacked in rows."""

    def __init__(self, sizes: np.ndarray) -> None:
        self.sizes = sizes
        self.starts = np.cumsum(sizes) - sizes
        self.owner = np.repeat(np.arange(len(sizes)), sizes)
        self._members = (self.owner == np.arange(len(sizes))[:, None]).astype(float)

    def total(self, rows: np.ndarray) -> np.ndarray:
        """The sum over each mixture's components."""
        return self._members @ rows


Update = Callable[[np.ndarray, Batch], tuple[np.ndarray, np.ndarray | float]]
"""From states to their coefficients, and what is taken off each mixture's mean log-likelihood."""


@dataclass(frozen=True, eq=False)
class EmResult:
    """Where one mixture ended. `score` is its objective over the number of samples."""

    state: np.ndarray
    score: float
    converged: bool


def _expect(kernel: Kernel, coefficients: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The E step: each component's part of the statistics, and each mixture's mean log-likelihood.

    The membership of bin i in component k is w_k·f_k(t_i) / Σ_j w_j·f_j(t_i) (Papasotiriou et al. 2022, eq.
    8). The results are (components, 3) and (mixtures,).
    """
    terms = coefficients @ kernel.means
    np.exp(np.maximum(terms, LOG_FLOOR, out=terms), out=terms)
    totals = batch.total(terms)
    log_totals = np.log(totals)
    # Only a mixture with a bin far from all of its components needs the slower, shifted sum.
    for mixture in np.flatnonzero(log_totals.min(axis=1) < LOG_FLOOR + _FLOOR_MARGIN):
        rows = batch.owner == mixture
        logs = coefficients[rows] @ kernel.means
        top = logs.max(axis=0)
        terms[rows] = np.exp(np.maximum(logs - top, LOG_FLOOR))
        totals[mixture] = terms[rows].sum(axis=0)
        log_totals[mixture] = top + np.log(totals[mixture])
    terms *= (1 / totals)[batch.owner]
    return terms @ kernel.sums, log_totals @ kernel.sums[:, 0]


def _extrapolate(
    kernel: Kernel, states: Sequence[np.ndarray], batch: Batch, max_step_length: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extrapolate three successive states (SQUAREM, Varadhan and Roland 2008). Also gives each step length.

    With r and v the first and second differences, the new state is θ0 + 2·s·r + s²·v, where s = ‖r‖/‖v‖. The
    norm is that of the components' Fisher information. s = 1 gives the third state itself.
    """
    start, first, second = states
    first_difference, second_difference = first - start, second - 2 * first + start
    metric = np.exp(start[:, :1]) * [1, 1, 0.5]
    metric[:, 1] *= np.exp(-start[:, 2])
    lengths = [batch.total((metric * each**2).sum(axis=1)) for each in (first_difference, second_difference)]
    step_length = np.clip(np.sqrt(lengths[0] / (lengths[1] + 1e-100)), 1, max_step_length)
    factor = step_length[batch.owner, None]
    state = second + np.clip(
        start + 2 * factor * first_difference + factor**2 * second_difference - second,
        -_LARGEST_JUMP,
        _LARGEST_JUMP,
    )
    state[:, 0] -= np.log(batch.total(np.exp(state[:, 0])))[batch.owner]
    state[:, 2] = np.maximum(state[:, 2], np.log(kernel.min_spread))
    return state, step_length


def run_em(
    kernel: Kernel, starts: Sequence[np.ndarray], tolerance: float, cycles: int, update: Update | None = None
) -> list[EmResult]:
    """Run EM from each start until a cycle of three steps gains less than `tolerance` for each sample.

    An extrapolation that lowers the objective is dropped, so the objective never falls. The end is a local
    maximum. With an `update`, the objective is the variational evidence bound.
    """

    def step(state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coefficients, penalty = update(state, batch) if update else (kernel.coefficients(state), 0.0)
        sums, score = _expect(kernel, coefficients, batch)
        return kernel.state(sums), score - penalty

    state, batch = np.concatenate(starts), Batch(np.array([len(start) for start in starts]))
    running, max_step_length = np.arange(len(starts)), np.full(len(starts), _FIRST_STEP_LIMIT)
    ended: dict[int, EmResult] = {}
    for cycle in range(1, cycles + 1):
        first, before = step(state)
        second, plain = step(first)
        extrapolated, step_length = _extrapolate(kernel, (state, first, second), batch, max_step_length)
        third, extrapolated_score = step(extrapolated)
        kept = extrapolated_score >= plain
        state, score = (
            np.where(kept[batch.owner, None], third, second),
            np.where(kept, extrapolated_score, plain),
        )
        # An extrapolation that was dropped or held back says little of what is left to gain.
        settled = score - before < np.where(kept & (step_length < max_step_length), tolerance, tolerance / 10)
        max_step_length = np.where(
            kept,
            np.maximum(max_step_length, _STEP_LIMIT_FACTOR * step_length),
            np.maximum(step_length / _STEP_LIMIT_FACTOR, 1),
        )
        done = settled | (cycle == cycles)
        for index in np.flatnonzero(done):
            ended[running[index]] = EmResult(state[batch.owner == index], score[index], bool(settled[index]))
        if done.all():
            break
        if done.any():
            state, running, max_step_length = (
                state[~done[batch.owner]],
                running[~done],
                max_step_length[~done],
            )
            batch = Batch(batch.sizes[~done])
    return [ended[index] for index in range(len(starts))]
