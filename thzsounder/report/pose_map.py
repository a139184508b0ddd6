"""A link's power over one or two of its coordinates, for the live page, the viewer and quick looks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from thzsounder.core.coordinates import Coordinate, Role
from thzsounder.core.errors import InputError, suggest
from thzsounder.report.web.server import plain

Poses = Mapping[Coordinate, np.ndarray]
"""The value of each coordinate in each of a link's planned sweeps."""
REPEAT = Coordinate("repeat")
"""The axis of a link that has only one pose."""
_MOST_VALUES = 720  # a circle in steps of 0.5°. Poses with more values are taken to lie on no grid
_BINS = 180  # the cells that such poses are sorted into
_DIGITS = 9  # values that agree to this many decimals differ only by rounding
_ACROSS = ("rx_azimuth_deg", "tx_azimuth_deg", "rx_x_m", "tx_x_m", "rx_y_m", "tx_y_m")


def describe_name(each: Coordinate) -> str:
    return each.key.replace("_", " ").capitalize()


def _name_and_unit(each: Coordinate) -> tuple[str, str, float]:
    name = describe_name(each)
    if each.role is Role.APERTURE:
        return name, "mm", 1e3
    return name, "°" if each.unit == "deg" else each.unit, 1.0


def axis_label(each: Coordinate) -> str:
    name, unit, _ = _name_and_unit(each)
    return f"{name} ({unit})" if unit else name


def shown(each: Coordinate, values: Any) -> Any:
    """Values in the unit of `axis_label`."""
    return values * _name_and_unit(each)[2]


def describe_pose(pose: Mapping[Coordinate, float]) -> str:
    """A pose in words.

    >>> describe_pose({Coordinate("holder_deg", "deg"): 30})
    'Holder 30°'
    """
    parts = []
    for each, value in pose.items():
        name, unit, scale = _name_and_unit(each)
        parts.append(f"{name} {value * scale:.6g} {unit}".replace(" °", "°").strip())
    return ", ".join(parts)


def varying(poses: Poses) -> dict[Coordinate, np.ndarray]:
    """The distinct values of each coordinate that has several. Pointings and those with the most go first."""
    values = {each: np.unique(column.round(_DIGITS)) for each, column in poses.items()}
    ranked = sorted(values, key=lambda e: (e.role not in (Role.POINTING, Role.APERTURE), -len(values[e])))
    return {each: values[each] for each in ranked if len(values[each]) > 1}


@dataclass(frozen=True, eq=False)
class PoseMap:
    """Cells over y and x. With no `y` there is one row."""

    x: Coordinate
    y: Coordinate | None
    x_values: np.ndarray
    y_values: np.ndarray
    level_db: np.ndarray
    """That of the strongest sweep in the cell; NaN if it has none."""
    row: np.ndarray
    """That sweep's place among the poses, or -1."""
    skipped: np.ndarray
    """Cells that were left out on purpose."""
    missing: np.ndarray
    """Cells that were planned, and have no sweep."""

    def to_json(self, sweeps: np.ndarray) -> dict[str, Any]:
        """`sweeps` has the number of each pose's sweep."""

        def axis(each: Coordinate | None, values: np.ndarray) -> dict[str, Any] | None:
            if each is None:
                return None
            return {
                "name": each.name,
                "label": axis_label(each),
                "values": plain(shown(each, values), 6),
            }

        return {
            "x": axis(self.x, self.x_values),
            "y": axis(self.y, self.y_values),
            "db": plain(self.level_db, 1),
            "sweep": np.where(self.row < 0, -1, sweeps[self.row]).tolist(),
            "skipped": np.argwhere(self.skipped).tolist(),
            "missing": np.argwhere(self.missing).tolist(),
        }


def pose_map(
    poses: Poses,
    level_db: np.ndarray,
    skipped: np.ndarray,
    axes: tuple[str, ...] = (),
    wanted: np.ndarray | None = None,
) -> PoseMap:
    """The map of the `wanted` poses over the coordinates named in `axes`, or else the two most telling."""
    by_name = {each.name: each for each in varying(poses)}
    for name in axes:
        if name not in by_name:
            raise InputError(f"The link was not scanned over '{name}'. {suggest(name, by_name)}")
    names = list(dict.fromkeys(axes)) or sorted([*by_name][:2], key=_across_first)
    x, y, *_ = *(by_name[name] for name in names), None, None
    x_values, column = _cells(poses[x] if x else np.arange(1.0, len(level_db) + 1))
    y_values, line = _cells(poses[y] if y else np.zeros(len(level_db)))
    wanted = np.ones(len(level_db), bool) if wanted is None else wanted
    row = np.full((len(y_values), len(x_values)), -1)
    measured = np.flatnonzero(wanted & ~np.isnan(level_db))
    strongest_first = measured[np.argsort(-level_db[measured], kind="stable")]
    cells, first = np.unique((line * len(x_values) + column)[strongest_first], return_index=True)
    row.flat[cells] = strongest_first[first]

    def empty_with(chosen: np.ndarray) -> np.ndarray:
        marked = np.zeros(row.shape, bool)
        marked[line[chosen & wanted], column[chosen & wanted]] = True
        return marked & (row < 0)

    missing = empty_with(~skipped)
    levels = np.where(row < 0, np.nan, level_db[row])
    return PoseMap(x or REPEAT, y, x_values, y_values, levels, row, empty_with(skipped) & ~missing, missing)


def _across_first(name: str) -> int:
    return _ACROSS.index(name) if name in _ACROSS else len(_ACROSS)


def _cells(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, index = np.unique(column.round(_DIGITS), return_inverse=True)
    if len(values) <= _MOST_VALUES:
        return values, index
    centres, step = np.linspace(values[0], values[-1], _BINS, retstep=True)
    return centres, np.rint((column - values[0]) / step).astype(int)
