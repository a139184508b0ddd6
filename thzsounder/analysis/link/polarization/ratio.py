"""The cross-polar ratio (XPR): the mean co-polar power over the mean cross-polar power."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.isotropic.estimate import Isotropic
from thzsounder.analysis.link.isotropic.excess import BIN_CELLS, subtract_noise
from thzsounder.analysis.link.isotropic.pattern_weights import pattern_weights
from thzsounder.analysis.link.isotropic.power import pose_weights
from thzsounder.analysis.link.metric import require
from thzsounder.analysis.link.polarization_pairs import PolarizationPair
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.estimate import Z95, Estimate
from thzsounder.core.units import wrap_degrees

Power = tuple[float, float]
"""A power less its noise, and its variance."""
_SEEN = 4.0  # standard deviations


def cross_polar_ratio(powers: Mapping[PolarizationPair, Power], leakage: float) -> Estimate:
    """The XPR in dB. Where one of the two powers is hidden, the value and one end of the interval are NaN.

    `leakage` is an amplitude ratio. It adds to the weaker amplitude in any phase.
    """
    co, cross = (
        [powers[each] for each in powers if getattr(each, kind)] for kind in ("co_polar", "cross_polar")
    )
    if not (co and cross):
        return Estimate()
    means = [np.sum(each, axis=0) / (len(each), len(each) ** 2) for each in (co, cross)]
    (weak, weak_variance), (strong, strong_variance) = sorted(means, key=lambda each: each[0])
    if not strong > _SEEN * math.sqrt(strong_variance):
        return Estimate()
    share = max(weak / strong, 0)
    margin = Z95 * math.sqrt(weak_variance + share**2 * strong_variance) / strong
    size = math.sqrt(share)
    most = size + math.hypot(math.sqrt(share + margin) - size, leakage)
    least = size - math.hypot(size - math.sqrt(max(share - margin, 0)), leakage)
    ratio = Estimate(low=-20 * math.log10(most))
    if weak > _SEEN * math.sqrt(weak_variance) and least > 0.2 * size:  # else the interval spans 14 dB
        ratio = replace(ratio, value=-20 * math.log10(size), high=-20 * math.log10(least))
    return ratio if means[0][0] >= means[1][0] else Estimate(-ratio.value, -ratio.high, -ratio.low)


def shared_powers(pairs: Sequence[LinkAnalysis]) -> tuple[dict[PolarizationPair, Power], int]:
    """Each pair's isotropic power where any pair shows signal, and the number of poses that all of them have.

    One mask for all lets a cross-polar level count where it would not pass a threshold by itself.
    """
    grid, places = pairs[0].sweeps.scan, [_places(each.sweeps.scan, pairs[0].sweeps.scan) for each in pairs]
    excesses = [subtract_noise(require(each.cleaned).responses) for each in pairs]
    bins, powers = len(excesses[0].cells), {}
    mask, shared = np.zeros((grid.full_grid + 1, bins), bool), np.ones(grid.full_grid + 1, bool)
    for pair, place, excess in zip(pairs, places, excesses, strict=True):
        shared &= np.isin(np.arange(len(shared)), place)
        if isinstance(pair.isotropic, Isotropic):
            mask[place] |= pair.isotropic.power.mask.reshape(-1, bins)[excess.pose]
    for pair, place, excess in zip(pairs, places, excesses, strict=True):
        weights = np.append(pose_weights(pattern_weights(grid.axes, rolled_beams(pairs[0], pair))), 0)[place]
        weights = weights * shared[place] * pair.sweeps.scan.weights * pair.sweeps.unit
        signal = np.sum(excess.power.reshape(-1, bins)[excess.pose] * mask[place], axis=1, dtype=float)
        cells, noise = mask[place].sum(axis=1) * BIN_CELLS, excess.sweep_noise.astype(float)
        variance = weights**2 @ (noise * (2 * signal.clip(0) + cells * noise))
        # The noise level is itself an estimate, from the quiet bins of every sweep.
        variance += (weights @ (cells * noise)) ** 2 / (excess.cells @ excess.quiet * len(noise))
        power, scatter = float(weights @ signal), getattr(pair.isotropic, "scatter", 0)
        powers[pair.sweeps.link.pair] = power, float(excess.correlation * variance) + power**2 * scatter
    return powers, int(shared[:-1].sum())


def rolled_beams(first: LinkAnalysis, pair: LinkAnalysis) -> tuple[Beam, Beam]:
    """The first pair's beams for another pair, whose measured cuts may be the other way round."""
    tx, rx = (
        replace(beam, antenna=antenna) if not (beam.assumed or beam.from_data or beam.antenna.omni) else beam
        for beam, antenna in zip(require(first.beams), pair.sweeps.link.antennas, strict=True)
    )
    return tx, rx


def _places(scan: Scan, grid: Scan) -> np.ndarray:
    """Each sweep's place in the flattened `grid`, or one past its end if it lies over 0.3° off it."""
    apart = [
        abs(wrap_degrees(own[:, None] - axis.values_deg))
        for own, axis in zip(scan.angles_deg.T, grid.axes, strict=True)
    ]
    places = np.ravel_multi_index(tuple(each.argmin(axis=1) for each in apart), tuple(map(len, grid.axes)))
    return np.where(np.max([each.min(axis=1) for each in apart], axis=0) < 0.3, places, grid.full_grid)
