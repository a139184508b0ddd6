"""The rounds of an adaptive scan. Each follows from the sweeps of the rounds before it, and nothing else."""

from collections.abc import Iterator

import numpy as np

from thzsounder.acquisition.adaptive.seen import Seen
from thzsounder.core.units import from_db

PROBES = 16
_MOST_HEADROOM = from_db(25.0)  # further down its main lobe, a path is no stronger than in its sidelobes
_SAFETY = from_db(2.5)  # for noise on a weak peak, and a pattern that is a little off
_MOST_MISSED = 0.03
_RICH = 0.7  # of the pairs: to come back later for the rest would take longer than to measure it now
_MOST_DRAWS = 3


def rounds(seen: Seen, facing: tuple[int, int], range_db: float) -> Iterator[tuple[np.ndarray, ...]]:
    """The pairs to measure next, those of them that sample the grid, and those that are random probes.

    The caller adds each round's sweeps to `seen` before it asks for the next.
    """
    grid, rng = seen.grid, np.random.default_rng(0)
    nothing = np.zeros(grid.shape, bool)
    yield grid.around(*facing), nothing, nothing
    direct = seen.peaks_at(facing)
    survey = grid.survey(1 / (_headroom(seen, range_db) if direct else _MOST_HEADROOM))
    yield (survey | _cross(seen) if direct else survey) & ~seen.measured, survey, nothing
    probes, draws = None, 0
    while not seen.measured.all() and len(seen.power):
        if not (peaks := seen.peaks(seen.power.max() / from_db(range_db) / _SAFETY)):
            break
        wanted, drawn = peaks.wanted | grid.around(*seen.strongest), nothing
        if seen.measured[grid.around(*seen.strongest)].all():
            wanted |= _cross(seen)
            wanted |= grid.complete(seen.measured | wanted, 1 / _headroom(seen, range_db))
            # A probe that finds a path shows that the survey misses some, so fresh ones are drawn.
            if probes is None or (probes & peaks.centres).any():
                drawn, draws = nothing.copy(), draws + 1
                drawn.flat[rng.permutation(np.flatnonzero(~(seen.measured | wanted)))[:PROBES]] = True
                probes = drawn
        if (wanted | seen.measured).mean() > _RICH or draws > _MOST_DRAWS:
            break
        if (new := (wanted | drawn) & ~seen.measured).any():
            yield new, drawn, drawn
        elif seen.missed(peaks) > _MOST_MISSED:
            break
        else:
            return
    yield ~seen.measured, nothing, nothing


def _headroom(seen: Seen, range_db: float) -> float:
    """By how much the beams may miss the weakest path to keep, and still show it."""
    least = seen.power.max(initial=1e-300) / from_db(range_db) / _SAFETY
    return float(min(least / seen.usual_level, _MOST_HEADROOM))


def _cross(seen: Seen) -> np.ndarray:
    """Each end all round with the other on the strongest path. That shows the horns' real sidelobes."""
    cross = np.zeros(seen.grid.shape, bool)
    tx, rx = seen.strongest
    cross[tx], cross[:, rx] = True, True
    return cross
