"""The orientations that a link was measured in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thzsounder.core.units import wrap_degrees

SAME_DEG = 0.005
"""Closer angles are one direction: half of the last digit that a file usually keeps."""
_SECTOR_GAP, _LEFT_OUT = 1.5, 3  # gaps, in steps: one that starts the axis, and one that no pose stands for


@dataclass(frozen=True)
class AngleAxis:
    """The distinct directions of one horn in one plane. 0° and 360° are one direction."""

    values_deg: np.ndarray
    """Rising, and unbroken across a sector."""
    index: np.ndarray
    """The direction of each sweep."""

    @classmethod
    def of(cls, angle_deg: np.ndarray) -> "AngleAxis":
        turned, index = np.unique(np.round(angle_deg % 360, 6) % 360, return_inverse=True)
        gaps = np.diff(turned, prepend=turned[-1] - 360)
        # Start after the widest gap; a full circle starts at the lowest angle that the user gave.
        is_sector = gaps.max() > _SECTOR_GAP * np.median(gaps) or len(turned) < 3
        start = int(np.argmax(gaps)) if is_sector else int(index[np.argmin(angle_deg)])
        start += int(np.argmax(np.roll(gaps, -start) > SAME_DEG))
        distinct = np.roll(gaps, -start) > SAME_DEG
        values = np.roll(turned, -start)[distinct]
        values = values[0] + (values - values[0]) % 360
        values -= 360 * np.round((np.mean(values) - np.mean([angle_deg.min(), angle_deg.max()])) / 360.001)
        return cls(np.round(values, 6), np.roll(np.cumsum(distinct) - 1, start)[index])

    def __len__(self) -> int:
        return len(self.values_deg)

    @cached_property
    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The gap after each direction, and whether it is a part of the circle that was left out."""
        gaps = np.diff(self.values_deg, append=self.values_deg[0] + 360)
        return gaps, gaps > _LEFT_OUT * np.maximum(np.roll(gaps, 1), np.roll(gaps, -1))

    @property
    def steps_deg(self) -> np.ndarray:
        gaps, left_out = self._gaps
        return gaps[~left_out]

    @property
    def full_circle(self) -> bool:
        return len(self) > 2 and not self._gaps[1].any()

    @property
    def widths_deg(self) -> np.ndarray:
        """The angle that each direction stands for. One at the edge of a sector takes its inner step."""
        after, open_after = self._gaps
        before, open_before = np.roll(after, 1), np.roll(open_after, 1)
        return (np.where(open_after, before, after) + np.where(open_before, after, before)) / 2

    def in_range(self, angle_deg: np.ndarray) -> np.ndarray:
        """The same directions, written in the turn that the scan uses."""
        middle = np.mean(self.values_deg[[0, -1]])
        if self.full_circle:
            middle = self.values_deg[0] + 179  # a path at the first direction is not sent round by its error
        return middle + wrap_degrees(angle_deg - middle)


class Scan:
    """The four angles of each sweep, and how the sweeps gather into azimuth pairs."""

    def __init__(self, angles_deg: np.ndarray) -> None:
        """`angles_deg` has one row a sweep and the columns of `ANGLE_FIELDS`."""
        self.axes = tuple(AngleAxis.of(column) for column in angles_deg.T)
        self.tx_azimuth, self.tx_elevation, self.rx_azimuth, self.rx_elevation = self.axes
        self.indices = np.column_stack([axis.index for axis in self.axes])
        self.angles_deg = np.column_stack([axis.values_deg[axis.index] for axis in self.axes])
        self.shape = shape = tuple(len(axis) for axis in self.axes)
        poses = np.ravel_multi_index(tuple(self.indices.T), shape)
        _, self.pose, repeats = np.unique(poses, return_inverse=True, return_counts=True)
        self.weights = 1 / repeats[self.pose]
        """With these, a sum over the sweeps of a pair averages repeats and adds elevations."""
        self.orientations, self.full_grid = len(repeats), int(np.prod(shape))
        pairs, self.pair = np.unique(self.indices[:, 0] * shape[2] + self.indices[:, 2], return_inverse=True)
        self.pair_tx, self.pair_rx = np.divmod(pairs, shape[2])

    def line(self, sweep: int, axis: int) -> np.ndarray:
        """The sweeps that differ from this one in one angle at most."""
        others = np.arange(4) != axis
        return np.flatnonzero((self.indices[:, others] == self.indices[sweep, others]).all(axis=1))


def cos_between(first_deg: np.ndarray, second_deg: np.ndarray) -> np.ndarray:
    """The cosine of the angle between directions, whose last axis holds an azimuth and an elevation."""
    first, second = np.radians(first_deg), np.radians(second_deg)
    level = np.cos(first[..., 1]) * np.cos(second[..., 1]) * np.cos(first[..., 0] - second[..., 0])
    return level + np.sin(first[..., 1]) * np.sin(second[..., 1])
