"""The peaks of a link over delay and angle, and how far each is from being a single ray."""

import itertools
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.isotropic.excess import BIN_CELLS, Excess
from thzsounder.analysis.link.isotropic.pickup import Pickup
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.screening import Screening
from thzsounder.core.units import wrap_degrees

_MOST, _MOST_MEASURED = 4000, 500
_SIDELOBES = 10**-1.4  # of the strongest peak at the same delay: a weaker one may be its sidelobe
_AROUND = np.arange(-4, 5)  # cells


@dataclass(frozen=True)
class Play:
    """How far one ray may stray from the ideal, through real antennas and air."""

    arms: float
    """The sum of both ends' rotation arms, in cells."""
    bent: float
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
    def impurity(self) -> np.ndarray:
        return np.clip(self.mixed / np.maximum(self.energy, 1e-300), 0, 1)


def find_arrivals(
    screening: Screening,
    scan: Scan,
    axes: tuple[Pickup, ...],
    excess: Excess,
    peaks: np.ndarray,
    weights: np.ndarray,
    importance: np.ndarray,
    play: Play,
) -> Arrivals:
    """The local maxima among `peaks`. `weights` are the poses', and `importance` ranks the bins."""
    shape = excess.power.shape
    top = excess.power.reshape(-1, shape[-1]).max(axis=0)
    lags = range(-1, 2 + round(2 * play.arms / BIN_CELLS))
    floor = _SIDELOBES * np.max([np.roll(top, lag) for lag in lags], axis=0)
    places = np.flatnonzero(peaks & (excess.power > floor) & (importance > 0))
    power = excess.power.ravel()
    for axis, step in itertools.product(np.flatnonzero(np.array(shape) > 1)[::-1].tolist(), (-1, 1)):
        beside = power[_neighbour(places, shape, axis, step)]
        places = places[power[places] > beside if step < 0 else power[places] >= beside]
    places = places[np.argsort(-power[places] * importance[places % shape[-1]], kind="stable")[:_MOST]]
    pose, bins = np.divmod(places, shape[-1])
    sweep_at = np.full(scan.full_grid, -1)
    sweep_at[excess.pose] = np.arange(len(excess.pose))
    cells = (bins[:, None] * BIN_CELLS + np.arange(BIN_CELLS)) % screening.transform.cells
    heights = screening.power[sweep_at[pose, None], cells]
    cell = np.take_along_axis(cells, heights.argmax(axis=1)[:, None], 1)[:, 0]

    near = pose[:_MOST_MEASURED, None]
    turning = [axis for axis in (0, 2, 1, 3) if shape[axis] > 1][:2]
    for axis in turning:
        near = np.hstack([_neighbour(near, shape[:4], axis, step) for step in (0, -1, 1)[: shape[axis]]])
    sweeps = sweep_at[near]
    parts = _one_ray_each(screening, excess, sweeps, cell[:_MOST_MEASURED], min(0.06 * play.arms, 2))
    angles = scan.angles_deg[sweep_at[pose]]
    offsets = wrap_degrees(scan.angles_deg[sweeps] - angles[: len(near), None])
    # The grid wraps round, and a sector does not.
    adjacent = (abs(offsets) <= [1.01 * axis.steps_deg.max(initial=0) for axis in scan.axes]).all(axis=2)
    held = np.prod([each.share(3 if axis in turning else 1) for axis, each in enumerate(axes)])
    share = weights.ravel()[near] * (sweeps >= 0) * adjacent / held
    energy, sloped, rest = (
        np.maximum(parts[0], 0) * share,
        *((each * share).sum(axis=1) for each in parts[1:]),
    )
    total = energy.sum(axis=1)
    angles[: len(near)] += np.einsum("pn,pna->pa", energy, offsets) / np.maximum(total, 1e-300)[:, None]
    sums = np.zeros((3, len(places)))
    sums[:, : len(near)] = (
        total,
        np.maximum(sloped + rest - play.bent * total, 0),
        np.maximum(sloped - abs(rest) - play.bent * total, 0),
    )
    return Arrivals(cell, heights.max(axis=1).astype(float), angles, *sums)


def _neighbour(places: np.ndarray, shape: tuple[int, ...], axis: int, step: int) -> np.ndarray:
    stride = int(np.prod(shape[axis + 1 :]))
    at = places // stride % shape[axis]
    return places + ((at + step) % shape[axis] - at) * stride


def _one_ray_each(
    screening: Screening, excess: Excess, sweeps: np.ndarray, cell: np.ndarray, shift: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The energy around each peak in each of its sweeps, and the two parts that the best single ray leaves.

    The first lies along the ray's derivative by delay, as a close second ray does. The other is the rest.
    """
    transform = screening.transform
    values = screening.response[sweeps[..., None], (cell[:, None, None] + _AROUND) % transform.cells]
    steps = np.arange(len(transform.weights)) / transform.cells
    if len(steps) > 512:  # the kernel's shape does not depend on the number of points
        picked = np.linspace(0, len(steps) - 1, 512)
        weights, steps = np.interp(picked, np.arange(len(steps)), transform.weights), picked / transform.cells
    else:
        weights = transform.weights.astype(float)
    delays = np.arange(-0.75 - shift, 0.76 + shift, 1 / 32)
    kernels = (
        np.exp(-2j * np.pi * np.outer(delays, steps))
        * weights
        @ np.exp(2j * np.pi * np.outer(steps, _AROUND))
    )
    kernels /= np.linalg.norm(kernels, axis=1, keepdims=True)
    slopes = np.gradient(kernels, axis=0)
    slopes -= kernels * np.vecdot(kernels, slopes)[:, None]
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    best = abs(values @ kernels.conj().T.astype(np.complex64)).argmax(axis=-1)
    energy = np.sum(abs(values).astype(float) ** 2, axis=-1)
    explained, sloped = (abs(np.vecdot(each[best], values)) ** 2 for each in (kernels, slopes))
    # Of the noise in these cells, about a third goes with the ray, a sixth with its slope, and half is left.
    noise = excess.sweep_noise[sweeps] * len(_AROUND)
    return energy - noise, sloped - noise / 6, energy - explained - sloped - noise / 2.5
