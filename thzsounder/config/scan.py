"""The values that a scan takes along one axis, and the order in which a grid of them is visited."""

import math
from collections.abc import Sequence

import numpy as np

from thzsounder.config.coordinates import read_value
from thzsounder.core.coordinates import Coordinate, Role
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.limits import MAX_SWEEPS

_RANGE_KEYS = ("start", "stop", "step")


def scan_values(spec: object, of: Coordinate) -> tuple[float, ...]:
    """The values of one coordinate, a range `{start, stop, step}`, or a list of both kinds.

    They come back in rising order (falling, if that is how they were given), each once.
    Values a period apart are one pose, and only the first of them is kept.

    >>> scan_values([{"start": 0, "stop": 2, "step": 1}, "10 deg", 360], Coordinate("a_deg", "deg", 360))
    (0.0, 1.0, 2.0, 10.0)
    """
    unique: dict[float, float] = {}
    for item in spec if isinstance(spec, list | tuple) else [spec]:
        for value in _range(item, of.unit) if isinstance(item, dict) else [_number(item, of.unit)]:
            value = round(value, 9) + 0.0
            unique.setdefault(round(value % of.period, 9) if of.period else value, value)
    values = list(unique.values())
    if not values:
        raise InputError("The list is empty. Give at least one value, or leave the key out.")
    if of.role is Role.LINK and min(values) <= 0:
        raise InputError(f"A distance must be above 0, not {min(values):g} m.")
    return tuple(sorted(values, reverse=values == sorted(values, reverse=True)))


def _number(item: object, unit: str) -> float:
    if isinstance(item, bool) or not isinstance(item, str | int | float):
        raise InputError(
            f"{item!r} is neither a value nor a range such as {{ start = 0, stop = 30, step = 5 }}."
        )
    return read_value(item, unit)


def _range(spec: dict[str, object], unit: str) -> list[float]:
    for key in spec:
        if key not in _RANGE_KEYS:
            raise InputError(f"A range has no key '{key}'. {suggest(key, _RANGE_KEYS)}")
    for key in _RANGE_KEYS:
        if key not in spec:
            raise InputError(f"A range needs start, stop and step; '{key}' is missing.")
    start, stop, step = (_number(spec[key], unit) for key in _RANGE_KEYS)
    if step == 0 or (step < 0 and stop > start):
        raise InputError(f"A step of {spec['step']} never gets from {spec['start']} to {spec['stop']}.")
    steps = abs((stop - start) / step)
    if steps >= MAX_SWEEPS:
        raise InputError(
            f"The range has {steps + 1:.3g} values. The limit is {MAX_SWEEPS:,}: check its step."
        )
    return [start + math.copysign(step, stop - start) * n for n in range(math.floor(steps + 1e-6) + 1)]


def snake(axes: Sequence[Sequence[float]]) -> np.ndarray:
    """Every combination of the axes' values, a row each. The last axis is the fastest.

    From one row to the next a single axis moves, by a single step.

    >>> snake([[1, 2], [0, 5]]).tolist()
    [[1.0, 0.0], [1.0, 5.0], [2.0, 5.0], [2.0, 0.0]]
    """
    count = math.prod(map(len, axes))
    rows, stride, columns = np.arange(count), count, []
    for values in axes:
        stride //= len(values)
        passes, place = np.divmod(rows // stride, len(values))
        columns.append(np.asarray(values, dtype=float)[np.where(passes % 2, len(values) - 1 - place, place)])
    return np.column_stack(columns)
