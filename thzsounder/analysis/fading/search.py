"""The search for the likeliest mixture: where EM starts, and which starts are taken to the top.

In one dimension a start is a set of cuts, and the best cuts can be found exactly.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from thzsounder.analysis.fading.em import EmResult, run_em
from thzsounder.analysis.fading.kernels import Kernel
from thzsounder.analysis.fading.newton import evaluate, gauss_newton

_RESTARTS = 8
"""Starts for a size that was asked for: the two best sets of cuts, and six random ones."""
_TOLERANCE, _MOST_STEPS = 0.05, 500
"""For a result. The tolerance is in the log-likelihood of all samples, where one standard error is 0.5."""
_SIZE_TOLERANCE, _MOST_SIZE_STEPS = 2e-5, 100
"""While sizes are compared. The tolerance is for each sample: with 100,000 it is 2 in all, against the 17
that BIC charges for a component."""
_FEW_SAMPLES = 4.5
"""A stretch of under five samples fits a spike well, and that is no place to start from."""
_CANDIDATE_PARTS = (3, 7, 16, 40)
"""The bins are cut into this many parts in turn, which gives candidates from broad to narrow."""
_HEAVIEST_CANDIDATE = 0.3
"""The parabola holds only for a small weight."""


def _best_cuts(cost: np.ndarray, sizes: Sequence[int]) -> Iterator[np.ndarray]:
    """For each size, the cuts of least total cost, by dynamic programming (Fisher 1958).

    cost[j, i] is that of one component over the bins i to j.
    """
    least, previous, ends = cost[:, 0], [], np.arange(len(cost))
    totals = np.empty_like(cost)
    for _ in range(max(sizes) - 1):
        np.add(cost, least, out=totals)
        previous.append(totals.argmin(axis=1))
        least = totals[ends, previous[-1]]
    for size in sizes:
        cuts = [len(cost) - 1]
        for choice in reversed(previous[: size - 1]):
            cuts.append(choice[cuts[-1]])
        yield np.array([0, *reversed(cuts)])


def _random_cuts(shares: np.ndarray, size: int, generator: np.random.Generator) -> np.ndarray:
    probability = shares[1:] + shares[:-1]
    inner = generator.choice(len(probability), size - 1, replace=False, p=probability / probability.sum())
    return np.array([0, *np.sort(inner + 1), len(shares)])


def _starts(kernel: Kernel, sizes: Sequence[int], restarts: int, seed: int) -> list[np.ndarray]:
    """Starts for every size in turn: by k-means, by hard-assignment likelihood, and then at random.

    A stretch of bins with the weight w and the variance v costs w·v in the first, and w·(ln √v - ln w) in the
    second.
    """
    running = np.vstack([np.zeros(3), np.cumsum(kernel.sums, axis=0)])
    ends, begins = np.tril_indices(len(running), -1)
    log_weight, _, log_spread = kernel.state(running.take(ends, axis=0) - running.take(begins, axis=0)).T
    weight = np.exp(log_weight)
    few = weight * kernel.count < _FEW_SAMPLES
    cuts: list[np.ndarray] = []
    for segment in (weight * np.exp(log_spread), weight * (log_spread / 2 - log_weight) + few)[:restarts]:
        cost = np.full((len(running), len(running)), np.inf)
        cost[ends, begins] = segment
        cuts += _best_cuts(cost, sizes)
    generator = np.random.default_rng(seed)
    cuts += [_random_cuts(kernel.sums[:, 0], size, generator) for _ in range(restarts - 2) for size in sizes]
    return [kernel.state(np.add.reduceat(kernel.sums, each[:-1])) for each in cuts]


def short_em_runs(
    kernel: Kernel, sizes: Sequence[int], restarts: int, seed: int, cycles: int
) -> list[list[EmResult]]:
    """For each size, where a few cycles of EM lead from each start, the best first."""
    ends = run_em(kernel, _starts(kernel, sizes, restarts, seed), 0, cycles)
    return [sorted(ends[place :: len(sizes)], key=lambda end: -end.score) for place in range(len(sizes))]


class CandidateComponents:
    """Components of many places and widths, any of which could join a mixture.

    This is the greedy insertion of Verbeek, Vlassis and Kröse (2003).
    """

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        bins = len(kernel.sums)
        parts = [np.linspace(0, bins, count, endpoint=False).astype(int) for count in _CANDIDATE_PARTS]
        sums = np.concatenate([np.add.reduceat(kernel.sums, np.unique(starts)) for starts in parts])
        self.states = kernel.state(sums) * [0, 1, 1] + [0, 0, 1]
        self.logs = kernel.coefficients(self.states) @ kernel.means

    def grow(self, state: np.ndarray) -> EmResult:
        """The mixture with the one more component that promises most.

        Adding the density g to f with the weight a gains E[ln(1 + a·e)] for each sample, with e = g/f - 1. To
        second order that is greatest at a = E[e]/E[e²].
        """
        shares, logs = self.kernel.sums[:, 0], evaluate(self.kernel, state)[0]
        excess = np.exp(np.minimum(np.maximum(self.logs - logs, -30), 30)) - 1
        slope = excess @ shares
        weights = np.clip(slope / (excess**2 @ shares + 1e-30), 1e-9, _HEAVIEST_CANDIDATE)
        best = np.argmax(slope * weights)
        weight = weights[best]
        grown = np.vstack([state, self.states[best]])
        grown[:-1, 0] += np.log1p(-weight)
        grown[-1, 0] = np.log(weight)
        return EmResult(grown, (logs + np.log1p(weight * excess[best])) @ shares, False)


def fit_each_size(kernel: Kernel, largest: int) -> list[EmResult]:
    """A mixture of every size, each from the likelier of its best short run and the size below."""
    candidates = CandidateComponents(kernel)
    ends: list[EmResult] = []
    for tried in short_em_runs(kernel, range(1, largest + 1), restarts=2, seed=0, cycles=1):
        starts = [tried[0], candidates.grow(ends[-1].state)] if ends else tried
        best = max(starts, key=lambda start: start.score)
        ends.append(gauss_newton(kernel, best.state, _SIZE_TOLERANCE, _MOST_SIZE_STEPS, span=2))
    return ends


def of_size(kernel: Kernel, size: int, seed: int) -> EmResult:
    """The best mixture of one size, from the leading short runs and from the sizes below."""
    starts = [
        *short_em_runs(kernel, [size], _RESTARTS, seed, cycles=2)[0][:2],
        fit_each_size(kernel, size)[-1],
    ]
    ends = [gauss_newton(kernel, start.state, _TOLERANCE / kernel.count, _MOST_STEPS) for start in starts]
    return max(ends, key=lambda end: end.score)
