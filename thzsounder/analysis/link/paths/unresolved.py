"""Two rays within one path, such as a reflection and its bounce off the ground.

They are under 1/B apart, too close to be listed apart. They fade differently at each tilt, so the path's
own elevation may lie outside both. With enough SNR their delays still part them in every sweep.
"""

from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.paths.elevation import (
    amplitudes_by_tilt,
    elevation_posterior,
    rows_at_azimuths,
    tilted_ends,
)
from thzsounder.analysis.link.paths.fit import Patch
from thzsounder.analysis.link.paths.model import DELAY, PathModel, amplitude
from thzsounder.analysis.link.paths.path_set import PathSet

_EXPLAINED = 0.1  # of one ray's misfit beyond the noise: the most that two may leave
_OFFSETS = np.arange(-1.2, 1.21, 0.02)  # delay steps from the path
_LEAST_LAG = 0.1  # closer rays would raise the noise of each by over 15 dB
_TWO_RAYS = 1e-3  # of a patch's energy: with less left by one ray, a second changes nothing
# The reach of what one path leaves of two rays; beamwidths that hold a ray.
_NEAR_STEPS, _WHOLE_BEAM = 3.0, 2.0


@dataclass(frozen=True)
class RayPairs:
    parts: np.ndarray
    """(paths, 2, 3): the Tx and Rx elevation and the power of up to two rays in each path."""
    in_parts: np.ndarray
    """For each sweep, the power that they hold besides what the paths' patterns give."""
    spurious: np.ndarray
    """The paths that were only what a stronger one left of its two rays."""


def split_unresolved(found: PathSet) -> RayPairs:
    """Try two rays in place of each path and its weaker neighbours, the strongest path first."""
    paths, size = found.paths, abs(amplitude(found.paths))
    parts, in_parts = np.zeros((len(paths), 2, 3)), np.zeros(len(found.noise))
    parts[:, 0], azimuths = np.column_stack([paths[:, 2:5:2], size**2]), paths[:, 1:5] * (1, 0, 1, 0)
    done, spurious = np.zeros((2, len(paths)), bool)
    for number in np.argsort(-size) if tilted_ends(found) else ():
        if done[number]:
            continue
        lag = abs(paths[:, DELAY] - paths[number, DELAY])
        near = (lag < _NEAR_STEPS) & (found.model.separation(azimuths, azimuths[number]) < 0.5) & ~done
        path, rows, done[number] = paths[number], rows_at_azimuths(found, paths[number], 0.5), True
        for members in dict.fromkeys([(*np.flatnonzero(near),), (number,)]):
            if rays := _two_rays(found.model, found.patch(path[None], own := np.array(members), rows)):
                parts[own], done[own], spurious[own] = 0, True, lag[own] > _OFFSETS[-1]
                parts[number] = [
                    _place(found, path, rows, *each, size.max()) for each in zip(*rays, strict=True)
                ]
                whole = found.patch(path[None], own, rows_at_azimuths(found, path, _WHOLE_BEAM))
                power = np.sum(abs(whole.values) ** 2, axis=1) - len(whole.delays) * whole.noise
                in_parts[whole.rows] += power - np.sum(
                    abs(found.modelled[np.ix_(own, whole.rows)]) ** 2, axis=0
                )
                break
    return RayPairs(parts, in_parts, spurious)


def _place(
    found: PathSet, path: np.ndarray, rows: np.ndarray, power: np.ndarray, raised: float, strongest: float
) -> tuple[float, ...]:
    """The elevations and the power of one of two rays, whose noise is `raised`. No power if it is beyond."""
    ray, size, beyond = path.copy(), 0.0, [False, False]
    for end in 2 * tilted_ends(found):  # twice, since each end's amplitudes rest on the other's elevation
        tilts, level, noise = amplitudes_by_tilt(found, ray, rows, power, 2 * end + 1)
        # Two rays that partly cancel can each be stronger than any path.
        placed = elevation_posterior(found.model.beams[end], tilts, level, noise * raised, 2 * strongest)
        ray[2 * end + 2], size, _, beyond[end] = placed
    return *ray[2:5:2], size**2 * (not any(beyond))


def _two_rays(model: PathModel, patch: Patch) -> tuple[np.ndarray, np.ndarray] | None:
    """The power of two rays in each of the patch's sweeps, as (2, sweeps), and the noise that each then has.

    Their two delays are those whose span holds most of the patch. In each sweep their amplitudes are free,
    since a real horn's phase changes across its beam. `None` if two do not explain what one cannot.
    """
    kernels = model.kernel(patch.delays - patch.delays.mean() - _OFFSETS[:, None])
    gram, seen = kernels @ kernels.T, (kernels @ patch.values.T @ patch.values.conj() @ kernels.T).real
    first, second = np.nonzero(_OFFSETS - _OFFSETS[:, None] >= _LEAST_LAG)
    a, b, c = gram[first, first], gram[second, second], gram[first, second]
    held = (b * seen[first, first] + a * seen[second, second] - 2 * c * seen[first, second]) / (a * b - c**2)
    best, noise = int(np.argmax(held)), patch.noise * len(patch.rows)
    by_one = patch.energy - np.max(seen.diagonal() / gram.diagonal()) - noise * (len(patch.delays) - 1)
    by_two = patch.energy - held[best] - noise * (len(patch.delays) - 2)
    needed = by_one > _TWO_RAYS * patch.energy + 4 * noise
    if model.has_arms or not needed or not by_two < _EXPLAINED * by_one + noise:
        return None
    solution = np.linalg.pinv(kernels[[first[best], second[best]]].T)
    raised = np.sum(solution**2, axis=1)
    return abs(solution @ patch.values.T) ** 2 - patch.noise * raised[:, None], raised
