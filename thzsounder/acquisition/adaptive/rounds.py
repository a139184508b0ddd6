"""The rounds of an adaptive scan. Each follows from the sweeps of the rounds before it, and nothing else."""

from collections.abc import Iterator

import numpy as np

from thzsounder.acquisition.adaptive.detections import Detections
from thzsounder.core.units import from_db

PROBES = 16
"""Random pairs in one draw. If none finds a path, under 17 % of the skipped pairs hold one, at 95 %."""
_MAX_POINTING_MARGIN = from_db(25.0)
"""Further down its main lobe, a path is no stronger than in its sidelobes."""
_SAFETY = from_db(2.5)
"""Added to the range, for noise on a weak peak and a pattern that is a little off."""
_MOST_MISSED = 0.03
"""Of the power, which is 0.13 dB, or of the delay spread. If the skipped pairs hold more, all are
measured."""
_RICH = 0.7
"""Of the pairs. To come back later for the rest would take longer than to measure it now."""
_MOST_DRAWS = 3
"""If this many draws of probes have each found a path, the channel is not sparse."""


def rounds(
    detections: Detections, facing: tuple[int, int], range_db: float
) -> Iterator[tuple[np.ndarray, ...]]:
    """The pairs to measure next, those of them that sample the grid, and those that are random probes.

    Each is a mask, (Tx azimuths, Rx azimuths). `facing` is the pair at boresight, and paths are kept down to
    `range_db` under the strongest. The caller adds each round's sweeps to `detections` before it asks for the
    next.
    """
    grid, rng = detections.grid, np.random.default_rng(0)
    nothing = np.zeros(grid.shape, bool)
    yield grid.around(*facing), nothing, nothing
    direct = detections.peaks_at(facing)
    survey = grid.survey(1 / (_pointing_margin(detections, range_db) if direct else _MAX_POINTING_MARGIN))
    yield (survey | _principal_cuts(detections) if direct else survey) & ~detections.measured, survey, nothing
    probes, draws = None, 0
    while not detections.measured.all() and len(detections.power):
        if not (peaks := detections.clean(detections.power.max() / from_db(range_db) / _SAFETY)):
            break
        wanted, drawn = peaks.wanted | grid.around(*detections.strongest), nothing
        if detections.measured[grid.around(*detections.strongest)].all():
            wanted |= _principal_cuts(detections)
            wanted |= grid.complete(detections.measured | wanted, 1 / _pointing_margin(detections, range_db))
            # A probe that finds a path shows that the survey misses some, so fresh ones are drawn.
            if probes is None or (probes & peaks.centres).any():
                drawn, draws = nothing.copy(), draws + 1
                drawn.flat[rng.permutation(np.flatnonzero(~(detections.measured | wanted)))[:PROBES]] = True
                probes = drawn
        if (wanted | detections.measured).mean() > _RICH or draws > _MOST_DRAWS:
            break
        if (new := (wanted | drawn) & ~detections.measured).any():
            yield new, drawn, drawn
        elif detections.missed_share(peaks) > _MOST_MISSED:
            break
        else:
            return
    yield ~detections.measured, nothing, nothing


def _pointing_margin(detections: Detections, range_db: float) -> float:
    """By how much the beams may miss the weakest path to keep, and still show it.

    It is the linear ratio P_strongest / (range·safety·threshold), up to the depth of the main lobe.
    """
    least = detections.power.max(initial=1e-300) / from_db(range_db) / _SAFETY
    return float(min(least / detections.median_threshold, _MAX_POINTING_MARGIN))


def _principal_cuts(detections: Detections) -> np.ndarray:
    """Each end all round with the other on the strongest path. That shows the horns' real sidelobes."""
    cross = np.zeros(detections.grid.shape, bool)
    tx, rx = detections.strongest
    cross[tx], cross[:, rx] = True, True
    return cross
