"""Where to cut the circular delay axis, and which multiple of the delay range a link lies in."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.dsp.transform import cell_s
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_LOBE_CELLS = 4  # 2/B, from a path to the first null of the Hann window
_EMPTY = 1e-6  # of the strongest bin: a window's skirts do not fill the range
_ARRIVAL = 1e-3  # of the strongest bin: just over the Hann window's first sidelobe


@dataclass(frozen=True)
class DelayAxis:
    """Cells are numbered from zero delay, and run past the end of the range where the link does."""

    span: np.ndarray
    """Every cell from the cut to the gate."""
    cells: np.ndarray
    """The cells of `span` at or beside a detected arrival."""
    first_arrival_s: float
    empty_share: float
    """The length of the empty stretch that holds the cut, over the delay range."""
    ambiguous: bool
    """The distance and the longest empty stretch put the paths in different orders."""


def unroll_delays(
    profile: np.ndarray, grid: FrequencyGrid, distance_m: float, settings: LinkSettings
) -> DelayAxis:
    """Cut the circle in an empty stretch, and add whole ranges T so that nothing arrives well before d/c.

    `profile` has one value a cell, and is 0 where nothing was detected.
    """
    count, step_s = len(profile), cell_s(grid)
    floor = max(_EMPTY, 10 ** (-(settings.dynamic_range_db or math.inf) / 10))
    gated = settings.gate_s is not None and settings.gate_s < (count - _LOBE_CELLS) * step_s
    direct = distance_m / SPEED_OF_LIGHT_M_S / step_s
    earliest = _earliest_cell(count, direct, gated)
    # A gate inside the range, or an arrival at d/c, shows that the delays count from zero.
    absolute = gated or _has_arrival(profile, direct)
    occupied = np.where(profile >= floor * profile.max(), profile, 0)
    cut, empty, ambiguous = _cut(occupied, earliest, absolute)
    unrolled = np.roll(profile, -cut)
    first = cut + int(np.argmax(unrolled >= _ARRIVAL * profile.max()))
    if earliest is None:
        # A peak that noise has put a fifth of a cell before zero stays there.
        turns = -math.floor((cut + _peak_cell(unrolled) + 0.2) / count)
    else:
        turns = math.ceil((earliest - first) / count)
    span = cut + turns * count + np.arange(count)
    if settings.gate_s is not None:
        span = span[(span + 0.5) * step_s <= settings.gate_s]
    near_arrival = maximum_filter1d(profile, 2 * _LOBE_CELLS + 3, mode="wrap") > 0
    cells = span[near_arrival[span % count]]
    return DelayAxis(span, cells, (first + turns * count) * step_s, empty / count, ambiguous)


def _earliest_cell(count: int, direct: float, gated: bool) -> float | None:
    """The cell before which nothing should arrive, with room for a distance that is a little off."""
    if math.isnan(direct):
        return -2.0 * _LOBE_CELLS if gated else None
    # A quarter of the distance and two main lobes, but never much of the range.
    return direct - min(count / 8, direct / 4) - min(count / 4, 2 * _LOBE_CELLS)


def _has_arrival(profile: np.ndarray, cell: float) -> bool:
    if math.isnan(cell):
        return False
    reach = _LOBE_CELLS + int(min(cell, len(profile)) / 100)  # a distance may be 1 % off
    around = round(cell) + np.arange(-reach, reach + 1)
    return bool(profile.take(around, mode="wrap").max() >= _ARRIVAL * profile.max())


def _cut(profile: np.ndarray, earliest: float | None, absolute: bool) -> tuple[int, int, bool]:
    """The first cell of the unrolled axis, the empty cells around it, and whether the choice was close."""
    count = len(profile)
    occupied = np.flatnonzero(profile)
    lengths = np.diff(occupied, append=occupied[0] + count) - 1
    starts, lengths = occupied[lengths >= _LOBE_CELLS] + 1, lengths[lengths >= _LOBE_CELLS]
    if not len(starts):  # no stretch is empty: take the quietest 32nd of the range
        quietest = np.argmin(uniform_filter1d(profile.astype(float), max(count // 32, 1), mode="wrap"))
        return int(quietest if earliest is None else math.floor(earliest) % count), 0, False
    middles = (starts + lengths // 2) % count
    choices = [] if absolute else [int(np.argmax(lengths))]
    if earliest is not None:
        choices.append(int(np.argmin((earliest - starts) % count)))
    # Where the two differ, take the order in which the power comes earlier, as it does in a real channel.
    best = min(choices, key=lambda gap: _mean_excess(np.roll(profile, -middles[gap])))
    strong = np.flatnonzero(profile >= _ARRIVAL * profile.max())
    orders = {int(np.argmin((strong - middles[gap]) % count)) for gap in choices}
    return int(middles[best]), int(lengths[best]), len(orders) > 1


def _mean_excess(profile: np.ndarray) -> float:
    return float(np.average(np.arange(len(profile)), weights=profile) - np.argmax(profile > 0))


def _peak_cell(profile: np.ndarray) -> float:
    around = int(np.argmax(profile)) + np.arange(-2, 3)
    return float(np.average(around, weights=profile.take(around, mode="wrap")))
