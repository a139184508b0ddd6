"""The peaks of a link over delay and angle, and how far each is from being a single ray."""

import itertools
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.isotropic.excess import BIN_CELLS, ExcessPower
from thzsounder.analysis.link.isotropic.pattern_weights import PatternWeights
from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.analysis.link.single_ray import split_one_ray
from thzsounder.core.units import wrap_degrees

_MOST, _MOST_MEASURED = 4000, 500  # peaks: bounds on the time, far over the paths of a real link
_SIDELOBES = 10**-1.4  # of the strongest peak at the same delay: a weaker one may be its sidelobe


@dataclass(frozen=True)
class ModelTolerance:
    """How far one ray may stray from the ideal, through real antennas and air."""

    arms: float
    """The sum of both ends' rotation arms, in cells."""
    distortion: float
    """The share of its energy that an uneven level over the band takes from its peak."""


@dataclass(frozen=True)
class Arrivals:
    """An entry for each peak."""

    cell: np.ndarray
    height: np.ndarray
    """The power of its highest cell."""
    angles_deg: np.ndarray
    """Four columns: the centre of its power over the poses around it."""
    energy: np.ndarray
    """Its isotropic power, as those poses show it. 0 for all but the 500 that matter most."""
    mixed: np.ndarray
    """The part of `energy` that one ray for each pose does not explain, less the noise."""
    close: np.ndarray
    """The part of `mixed` that points to a second ray within about 1/B."""

    @property
    def unresolved_share(self) -> np.ndarray:
        return np.clip(self.mixed / np.maximum(self.energy, 1e-300), 0, 1)


def find_arrivals(
    responses: ImpulseResponses,
    axes: tuple[PatternWeights, ...],
    excess: ExcessPower,
    peaks: np.ndarray,
    weights: np.ndarray,
    importance: np.ndarray,
    tolerance: ModelTolerance,
) -> Arrivals:
    """The local maxima among `peaks`. `weights` are the poses', and `importance` ranks the bins."""
    shape, scan = excess.power.shape, responses.sweeps.scan
    top = excess.power.reshape(-1, shape[-1]).max(axis=0)
    lags = range(-1, 2 + round(2 * tolerance.arms / BIN_CELLS))
    floor = _SIDELOBES * np.max([np.roll(top, lag) for lag in lags], axis=0)
    places = np.flatnonzero(peaks & (excess.power > floor) & (importance > 0))
    power = excess.power.ravel()
    # A peak is the highest within half a beam. In fine steps, noise puts many on the flat top of one.
    for axis in np.flatnonzero(np.array(shape) > 1)[::-1].tolist():
        reach = axes[axis].steps(0.5) if axis < len(axes) else 1
        for step, side in itertools.product(range(1, min(reach, shape[axis] // 2) + 1), (-1, 1)):
            beside = power[_neighbour(places, shape, axis, side * step)]
            places = places[power[places] > beside if side < 0 else power[places] >= beside]
    places = places[np.argsort(-power[places] * importance[places % shape[-1]], kind="stable")[:_MOST]]
    pose, bins = np.divmod(places, shape[-1])
    sweep_at = np.full(scan.full_grid, -1)
    sweep_at[excess.pose] = np.arange(len(excess.pose))
    cells = (bins[:, None] * BIN_CELLS + np.arange(BIN_CELLS)) % responses.transform.cells
    heights = responses.pdp[sweep_at[pose, None], cells]
    cell = np.take_along_axis(cells, heights.argmax(axis=1)[:, None], 1)[:, 0]

    near = pose[:_MOST_MEASURED, None]
    turning = [axis for axis in (0, 2, 1, 3) if shape[axis] > 1][:2]
    for axis in turning:
        near = np.hstack([_neighbour(near, shape[:4], axis, step) for step in (0, -1, 1)[: shape[axis]]])
    sweeps = sweep_at[near]
    parts = split_one_ray(responses, excess.sweep_noise, sweeps, cell[:_MOST_MEASURED], tolerance.arms)
    angles = scan.angles_deg[sweep_at[pose]]
    offsets = wrap_degrees(scan.angles_deg[sweeps] - angles[: len(near), None])
    # The grid wraps round, and a sector does not.
    adjacent = (abs(offsets) <= [1.01 * axis.steps_deg.max(initial=0) for axis in scan.axes]).all(axis=2)
    held = np.prod([each.share(3 if axis in turning else 1) for axis, each in enumerate(axes)])
    share = weights.ravel()[near] * (sweeps >= 0) * adjacent / held
    energy, (sloped, rest) = np.maximum(parts[0], 0) * share, (parts[1:] * share).sum(axis=2)
    total = energy.sum(axis=1)
    angles[: len(near)] += np.einsum("pn,pna->pa", energy, offsets) / np.maximum(total, 1e-300)[:, None]
    sums = np.zeros((3, len(places)))
    mixed = np.maximum([sloped + rest, sloped - abs(rest)] - tolerance.distortion * total, 0)
    sums[:, : len(near)] = total, *mixed
    return Arrivals(cell, heights.max(axis=1).astype(float), angles, *sums)


def _neighbour(places: np.ndarray, shape: tuple[int, ...], axis: int, step: int) -> np.ndarray:
    stride = int(np.prod(shape[axis + 1 :]))
    at = places // stride % shape[axis]
    return places + ((at + step) % shape[axis] - at) * stride
