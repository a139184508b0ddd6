"""Which poses and delays hold signal, looked for at several scales.

A threshold on single cells drops weak diffuse power, and no threshold at all lets in the noise of every empty
cell. So peaks are taken with their surroundings, and what is left is tested again in ever larger blocks.
"""

import numpy as np

from thzsounder.analysis.link.isotropic.excess import BIN_CELLS, ExcessPower, by_bin
from thzsounder.analysis.link.responses import ImpulseResponses

_DEVIATIONS = 5.5  # noise passes one of a large link's million blocks about once in 100 links
_FLATNESS = 0.02  # of the noise: no real receiver's floor is known to be flatter over delay
_LONG_BINS = 20  # 40/B: longer than any one path with its sidelobes
_DELAY_BLOCKS = (1, 4, 4, 4)  # each multiplies the one before


def peaks_over(responses: ImpulseResponses, excess: ExcessPower, margin: float = 1.0) -> np.ndarray:
    """The poses and bins with a cell that passes `margin` times its sweep's detection level."""
    found = np.zeros((excess.repeats.size, len(excess.cells)), bool)
    rows = np.flatnonzero(responses.has_signal)
    level = (responses.detection_level * margin).astype(np.float32)
    for some in (rows[block] for block in responses.transform.blocks(len(rows))):
        # The four flags of a bin, read as one number.
        found[excess.pose[some]] |= by_bin(responses.pdp[some] >= level[some, None]).view("u4")[..., 0] > 0
    return found.reshape(excess.power.shape)


def detect(excess: ExcessPower, peaks: np.ndarray, reach: tuple[int, ...], margin: float = 1.0) -> np.ndarray:
    """The mask of what counts as signal. `reach` is, for each axis, the steps that one beam spreads over.

    With a `margin`, it is the mask that so many times the noise would have left.
    """
    mask = dilate(peaks, (*reach, 1))
    left = ~mask
    in_noise_units = excess.repeats / np.maximum(excess.noise, np.float32(1e-35))
    sums = excess.power * (in_noise_units / np.float32(margin)) * left
    counts = left * (excess.repeats * np.float32(BIN_CELLS))
    mask |= _significant(sums, counts, excess, first=1)
    sizes = np.ones(4, int)
    # Blocks of poses: one beam, then three beams along each axis, and then the whole scan.
    for step in (np.add(reach, 1), (3,) * 4, mask.shape[:4]):
        if sums[..., 0].size == 1:
            break
        sums, counts = (_block_sums(each, step) for each in (sums, counts))
        sizes *= step
        found = _significant(sums, counts, excess, first=0)
        if found[..., 0].size == 1:
            found = _with_tails(found.ravel()).reshape(found.shape)
        for axis in range(4):
            found = found.take(np.arange(mask.shape[axis]) // sizes[axis], axis)
        mask |= found
    return mask & (excess.repeats > 0)


def _with_tails(found: np.ndarray) -> np.ndarray:
    """Power that fills all poses over a long stretch of delay goes on under the noise: take half as much."""
    edges = np.flatnonzero(np.diff(found, prepend=False, append=False)).reshape(-1, 2)
    longer = found.copy()
    for start, stop in edges[np.diff(edges)[:, 0] >= _LONG_BINS]:
        longer.put(np.arange(stop, stop + (stop - start) // 2), True, mode="wrap")
    return longer


def dilate(mask: np.ndarray, reach: tuple[int, ...]) -> np.ndarray:
    """Each marked place with its neighbours up to `reach` along each axis, which wraps round."""
    for axis, steps in enumerate(reach):
        for _ in range(min(steps, mask.shape[axis] // 2)):
            mask = mask | np.roll(mask, 1, axis) | np.roll(mask, -1, axis)
    return mask


def _block_sums(values: np.ndarray, sizes: tuple[int, ...] | np.ndarray) -> np.ndarray:
    for axis, size in enumerate(sizes):
        if size > 1 and values.shape[axis] > 1:
            front = np.moveaxis(values, axis, 0)
            sums = front[::size].copy()
            for offset in range(1, min(size, len(front))):
                part = front[offset::size]
                sums[: len(part)] += part
            values = np.moveaxis(sums, 0, axis)
    return np.ascontiguousarray(values)


def _significant(sums: np.ndarray, counts: np.ndarray, excess: ExcessPower, first: int) -> np.ndarray:
    """The blocks of delay whose excess is more than noise gives.

    The sum of n cells is Gamma distributed. Its quantile at z deviations lies about z·√(κn) + κz²/3 over its
    mean (Cornish and Fisher). The noise level's own error adds to κ in long blocks. The code has 0.37 for
    the third, which is on the safe side. A block spans at most a sixth of the delay range.
    """
    bins, size, passed = sums.shape[-1], 1, []
    for number, step in enumerate(_DELAY_BLOCKS):
        size *= step
        if size > max(bins // 6, 1):
            break
        if step > 1:
            ones = np.ones(step, np.float32)
            sums, counts = (
                (by_bin(e).reshape(-1, step) @ ones).reshape(*e.shape[:4], -1) for e in (sums, counts)
            )
        spread = np.float32(excess.correlation * (1 + size / excess.quiet.sum()) * _DEVIATIONS**2)
        if number >= first:
            passed.append(sums > np.sqrt(spread * counts) + 0.37 * spread + np.float32(_FLATNESS) * counts)
    if not passed:
        return np.zeros((*sums.shape[:4], bins), bool)
    found = passed.pop()
    for finer in reversed(passed):
        found = finer | found.repeat(4, axis=-1)[..., : finer.shape[-1]]
    return found.repeat(4**first, axis=-1)[..., :bins]
