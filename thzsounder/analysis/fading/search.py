"""The search for the likeliest mixture: where EM starts, and which starts are taken to the top.

In one dimension a start is a set of cuts, and the best cuts can be found exactly.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from thzsounder.analysis.fading.em import EmResult, run_em
from thzsounder.analysis.fading.kernels import Kernel
from thzsounder.analysis.fading.newton import evaluate, gauss_newton

_RESTARTS = 8
# In log-likelihood: of all the samples for a result, and of each sample while sizes are compared.
_TOLERANCE = 0.05
_SIZE_TOLERANCE = 2e-5


def _best_cuts(cost: np.ndarray, sizes: Sequence[int]) -> Iterator[np.ndarray]:
    """For each size, the cuts of least total cost, by dynamic programming. cost[j, i] is of bins i to j."""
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
    chance = shares[1:] + shares[:-1]
    inner = generator.choice(len(chance), size - 1, replace=False, p=chance / chance.sum())
    return np.array([0, *np.sort(inner + 1), len(shares)])


def _starts(kernel: Kernel, sizes: Sequence[int], restarts: int, seed: int) -> list[np.ndarray]:
    """Starts for every size in turn: by k-means, by hard-assignment likelihood, and then at random."""
    running = np.vstack([np.zeros(3), np.cumsum(kernel.sums, axis=0)])
    ends, begins = np.tril_indices(len(running), -1)
    log_weight, _, log_spread = kernel.state(running.take(ends, axis=0) - running.take(begins, axis=0)).T
    weight = np.exp(log_weight)
    # A stretch of a few samples fits a spike well, and that is no place to start from.
    few = weight * kernel.count < 4.5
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
    """Components of many places and widths, any of which could join a mixture."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        bins = len(kernel.sums)
        parts = [np.linspace(0, bins, count, endpoint=False).astype(int) for count in (3, 7, 16, 40)]
        sums = np.concatenate([np.add.reduceat(kernel.sums, np.unique(starts)) for starts in parts])
        self.states = kernel.state(sums) * [0, 1, 1] + [0, 0, 1]
        self.logs = kernel.coefficients(self.states) @ kernel.means

    def grow(self, state: np.ndarray) -> EmResult:
        """The mixture with the one more component that promises most, by a parabola in its weight."""
        shares, logs = self.kernel.sums[:, 0], evaluate(self.kernel, state)[0]
        excess = np.exp(np.minimum(np.maximum(self.logs - logs, -30), 30)) - 1
        slope = excess @ shares
        weights = np.clip(slope / (excess**2 @ shares + 1e-30), 1e-9, 0.3)
        best = np.argmax(slope * weights)
        weight = weights[best]
        grown = np.vstack([state, self.states[best]])
        grown[:-1, 0] += np.log1p(-weight)
        grown[-1, 0] = np.log(weight)
        return EmResult(grown, (logs + np.log1p(weight * excess[best])) @ shares, False)


def fit_each_size(kernel: Kernel, largest: int) -> list[EmResult]:
    """A mixture of every size. Each starts from its best trial or the size below, whichever is likelier."""
    candidates = CandidateComponents(kernel)
    ends: list[EmResult] = []
    for tried in short_em_runs(kernel, range(1, largest + 1), restarts=2, seed=0, cycles=1):
        starts = [tried[0], candidates.grow(ends[-1].state)] if ends else tried
        best = max(starts, key=lambda start: start.score)
        ends.append(gauss_newton(kernel, best.state, _SIZE_TOLERANCE, 100, span=2))
    return ends


def of_size(kernel: Kernel, size: int, seed: int) -> EmResult:
    """The best mixture of one size, from the leading trials and from the sizes below."""
    starts = [
        *short_em_runs(kernel, [size], _RESTARTS, seed, cycles=2)[0][:2],
        fit_each_size(kernel, size)[-1],
    ]
    ends = [gauss_newton(kernel, start.state, _TOLERANCE / kernel.count, 500) for start in starts]
    return max(ends, key=lambda end: end.score)
