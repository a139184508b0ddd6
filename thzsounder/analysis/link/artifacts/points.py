"""Single frequency points that are wrong: the source lost lock there, or a spur fell on them."""

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from thzsounder.analysis.link.responses import ImpulseResponses

_OUTLIER = 60.0  # times the median square: noise, and phase noise with its longer tails, stay under it
_LEAST_ERROR = 0.1  # of the sweep's RMS level
_TRIED = 8  # of the strongest and of the weakest sweeps: if these are sound, the others are not searched
_MOST_SHARE = 0.02  # of a sweep's points: with more of them wrong, the sweep is beyond repair
_LEAST_EMPTY, _LEAST_POINTS = 0.2, 64  # with a smaller share of empty delays, an error is not placed
_LEAST_WEIGHT = 0.02  # of the window's peak: at the band's very edges it hides a point


def repair_points(responses: ImpulseResponses) -> tuple[np.ndarray, int]:
    """The sweeps with their wrong points replaced, and how many. Sound sweeps come back as they are.

    A wrong point spreads over all delays, and a channel does not. So what the empty delays hold, taken
    back to frequency, peaks at the wrong points, and gives their errors.
    """
    s21, order = responses.sweeps.s21, np.argsort(responses.energy, kind="stable")
    if not _repair(responses, np.unique([*order[:_TRIED], *order[-_TRIED:]]))[1]:
        return s21, 0
    repaired, count = s21.copy(), 0
    for block in responses.transform.blocks(len(s21)):
        repaired[block], found = _repair(responses, np.arange(len(s21))[block])
        count += found
    return repaired, count


def _repair(responses: ImpulseResponses, rows: np.ndarray) -> tuple[np.ndarray, int]:
    transform, points = responses.transform, responses.sweeps.s21.shape[1]
    sweeps, weights = responses.sweeps.s21[rows], transform.weights
    # A delay is occupied from 10 dB over the noise. The gate is tapered, so that it does not ring.
    occupied = responses.pdp[rows] > 10 * responses.noise[rows, None]
    taper = max(transform.cells // 64, 3)
    empty = 1 - uniform_filter1d(
        maximum_filter1d(occupied, 2 * taper + 9, mode="wrap").astype("f4"), taper, mode="wrap"
    )
    share = empty.mean(axis=1)
    least = _LEAST_ERROR * np.sqrt(np.mean(abs(sweeps) ** 2, axis=1))
    fixed = np.zeros(sweeps.shape, bool)
    live = np.flatnonzero(share > _LEAST_EMPTY) if points >= _LEAST_POINTS else rows[:0]
    for _ in range(2 * max(int(_MOST_SHARE * points), 2)):
        if not len(live):
            break
        left = scipy.fft.fft(transform.response(sweeps[live]) * empty[live], norm="forward")[:, :points]
        squares = abs(left) ** 2 * (weights > _LEAST_WEIGHT * weights.max())
        worst = squares.argmax(axis=1)
        at = np.arange(len(live)), worst
        error = left[at] / (np.maximum(weights[worst], 1e-30) * share[live])
        typical = np.median(squares[:, points // 4 : -points // 4], axis=1)
        wrong = (squares[at] > _OUTLIER * typical) & ((abs(error) > least[live]) | fixed[live, worst])
        live, worst = live[wrong], worst[wrong]
        sweeps[live, worst] -= error[wrong]
        fixed[live, worst] = True
    return sweeps, int(fixed.sum())
