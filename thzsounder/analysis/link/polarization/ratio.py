"""The cross-polar ratio (XPR): the mean co-polar power over the mean cross-polar power."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from thzsounder.analysis.link.channel import Channel
from thzsounder.analysis.link.isotropic.excess import BIN_CELLS, subtract_noise
from thzsounder.analysis.link.isotropic.link import Isotropic
from thzsounder.analysis.link.isotropic.pickup import pickups
from thzsounder.analysis.link.isotropic.power import pose_weights
from thzsounder.analysis.link.isotropic.values import Z95
from thzsounder.analysis.link.rolls import Pair
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.sweeps import Sweeps
from thzsounder.core.units import wrap_degrees

Power = tuple[float, float]
"""A power less its noise, and its variance."""
_SEEN = 4.0  # standard deviations


@dataclass(frozen=True)
class Ratio:
    """In dB. Where one of the two powers is hidden, the value and one end of the interval are NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def cross_polar_ratio(powers: Mapping[Pair, Power], leakage: float) -> Ratio:
    """`leakage` is an amplitude ratio. It adds to the weaker amplitude in any phase."""
    co, cross = (
        [powers[each] for each in powers if getattr(each, kind)] for kind in ("co_polar", "cross_polar")
    )
    if not (co and cross):
        return Ratio()
    means = [np.sum(each, axis=0) / (len(each), len(each) ** 2) for each in (co, cross)]
    (weak, weak_variance), (strong, strong_variance) = sorted(means, key=lambda each: each[0])
    if not strong > _SEEN * math.sqrt(strong_variance):
        return Ratio()
    share = max(weak / strong, 0)
    margin = Z95 * math.sqrt(weak_variance + share**2 * strong_variance) / strong
    size = math.sqrt(share)
    most = size + math.hypot(math.sqrt(share + margin) - size, leakage)
    least = size - math.hypot(size - math.sqrt(max(share - margin, 0)), leakage)
    ratio = Ratio(low=-20 * math.log10(most))
    if weak > _SEEN * math.sqrt(weak_variance) and least > 0.2 * size:
        ratio = replace(ratio, value=-20 * math.log10(size), high=-20 * math.log10(least))
    return ratio if means[0][0] >= means[1][0] else Ratio(-ratio.value, -ratio.high, -ratio.low)


def shared_powers(
    pairs: Mapping[Pair, tuple[Sweeps, Isotropic | None, float]], channel: Channel
) -> tuple[dict[Pair, Power], int]:
    """Each pair's isotropic power where any pair shows signal, and the number of poses that all of them have.

    One mask for all lets a cross-polar level count where it would not pass a threshold by itself. Each pair
    comes with its own isotropic values, if any, and the unit of its sweeps. `channel` is the first pair's.
    """
    grid = next(iter(pairs.values()))[0].scan
    places = {pair: _places(sweeps.scan, grid) for pair, (sweeps, _, _) in pairs.items()}
    excesses = {pair: subtract_noise(sweeps.screening, sweeps.scan) for pair, (sweeps, _, _) in pairs.items()}
    bins = len(next(iter(excesses.values())).cells)
    mask, shared = np.zeros((grid.full_grid + 1, bins), bool), np.ones(grid.full_grid + 1, bool)
    for pair, (_, found, _) in pairs.items():
        shared &= np.isin(np.arange(len(shared)), places[pair])
        if found:
            mask[places[pair]] |= found.power.mask.reshape(-1, bins)[excesses[pair].pose]
    powers = {}
    for pair, (sweeps, found, unit) in pairs.items():
        excess, place = excesses[pair], places[pair]
        beams = channel.beams_with(sweeps.given.antennas)
        weights = np.append(pose_weights(pickups(grid.axes, beams)), 0)[place] * shared[place]
        weights = weights * sweeps.scan.weights * unit
        signal = np.sum(excess.power.reshape(-1, bins)[excess.pose] * mask[place], axis=1, dtype=float)
        cells, noise = mask[place].sum(axis=1) * BIN_CELLS, excess.sweep_noise.astype(float)
        variance = excess.correlation * weights**2 @ (noise * (2 * signal.clip(0) + cells * noise))
        # The noise level is itself an estimate, from the quiet bins of every sweep.
        variance += (
            excess.correlation * (weights @ (cells * noise)) ** 2 / (excess.cells @ excess.quiet * len(noise))
        )
        power = float(weights @ signal)
        powers[pair] = power, float(variance) + power**2 * (found.scatter if found else 0)
    return powers, int(shared[:-1].sum())


def _places(scan: Scan, grid: Scan) -> np.ndarray:
    """Each sweep's place in the flattened `grid`, or one past its end."""
    apart = [
        abs(wrap_degrees(own[:, None] - axis.values_deg))
        for own, axis in zip(scan.angles_deg.T, grid.axes, strict=True)
    ]
    places = np.ravel_multi_index(tuple(each.argmin(axis=1) for each in apart), tuple(map(len, grid.axes)))
    return np.where(np.max([each.min(axis=1) for each in apart], axis=0) < 0.3, places, grid.full_grid)
