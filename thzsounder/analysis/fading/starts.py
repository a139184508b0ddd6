"""Where EM starts. In one dimension a start is a set of cuts, and the best cuts can be found exactly."""

from collections.abc import Iterator, Sequence

import numpy as np

from thzsounder.analysis.fading.em import Climb, climb
from thzsounder.analysis.fading.kernels import Kernel

_TRIAL_CYCLES = 2


def _best_cuts(cost: np.ndarray, sizes: Sequence[int]) -> Iterator[np.ndarray]:
    """For each size, the cuts of least total cost, by dynamic programming. cost[j, i] is of bins i to j."""
    least, previous, ends = cost[:, 0], [], np.arange(len(cost))
    for _ in range(max(sizes) - 1):
        totals = cost + least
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
    log_weight, _, log_spread = kernel.state(running[ends] - running[begins]).T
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


def best_of_starts(
    kernel: Kernel, sizes: Sequence[int], *, restarts: int, finalists: int, tolerance: float, seed: int
) -> list[Climb]:
    """The best mixture of each size. Every start gets a short trial, and the leaders are run to the end."""

    def leaders(climbs: list[Climb], count: int) -> list[Climb]:
        ranked = sorted(climbs, key=lambda each: -each.score)
        return [each for size in sizes for each in [c for c in ranked if len(c.state) == size][:count]]

    trials = climb(kernel, _starts(kernel, sizes, restarts, seed), tolerance, _TRIAL_CYCLES)
    return leaders(climb(kernel, [each.state for each in leaders(trials, finalists)], tolerance, 300), 1)
