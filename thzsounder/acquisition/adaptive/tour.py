"""The order of least motion through a set of azimuth pairs."""

from collections.abc import Callable

import numpy as np

MoveTime = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the Tx and the Rx turn in degrees to the seconds that both take."""
_MOST_IMPROVED = 700
"""Pairs. The table of costs and each pass grow as their square."""
_MOST_PASSES = 20
"""It bounds the time. The passes end as soon as one changes nothing."""
_LEAST_SAVING_S = 1e-6
"""Above rounding error, so that two equal tours do not swap for ever."""


def tour(angles_deg: np.ndarray, start_deg: np.ndarray, move_s: MoveTime) -> np.ndarray:
    """The order in which to visit `angles_deg`, (pairs, 2), from `start_deg`: a travelling-salesman path.

    Nearest neighbour, improved by 2-opt, which reverses a stretch (Croes 1958), and by Or-opt, which moves
    one pair (Or 1976). That is a good order, and need not be the best. No axis goes round the back: cables do
    not allow it.

    The rows come in the plan's order, which is kept if there are many: they then fill most of the grid.
    """
    if len(angles_deg) > _MOST_IMPROVED:
        ends = move_s(*abs(angles_deg[[0, -1]] - start_deg).T)
        return np.arange(len(angles_deg))[:: 1 if ends[0] <= ends[1] else -1]
    places = np.vstack([start_deg, angles_deg])
    cost = np.pad(move_s(*abs(places[:, None] - places).transpose(2, 0, 1)), (0, 1))
    order, free = [0], np.arange(len(places)) > 0
    while free.any():
        order.append(int(np.argmin(np.where(free, cost[order[-1], :-1], np.inf))))
        free[order[-1]] = False
    path = np.array([*order, len(places)])  # it ends at a place that is free to reach
    for _ in range(_MOST_PASSES):
        before = path.copy()
        for first in range(1, len(path) - 2):
            a, b, c, d = path[first - 1], path[first], path[first + 1 : -1], path[first + 2 :]
            saved = cost[a, b] + cost[c, d] - cost[a, c] - cost[b, d]
            if saved.max() > _LEAST_SAVING_S:
                stop = first + 2 + int(np.argmax(saved))
                path[first:stop] = path[first:stop][::-1]
        for at in range(1, len(path) - 1):
            place, rest = path[at], np.delete(path, at)
            detours = cost[rest[:-1], place] + cost[place, rest[1:]] - cost[rest[:-1], rest[1:]]
            if detours.min() < detours[at - 1] - _LEAST_SAVING_S:
                path = np.insert(rest, np.argmin(detours) + 1, place)
        if np.array_equal(before, path):
            break
    return path[1:-1] - 1
