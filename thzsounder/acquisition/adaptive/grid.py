"""The azimuth pairs of one link, and the sparse surveys that still cover every direction."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thzsounder.core.antenna import Antenna
from thzsounder.core.units import wrap_degrees

OUTSIDE_GAIN = 1e-12
"""Stands for no gain, outside the main lobe. It is not 0, since powers are divided by it."""
_STRIDE_BEAMWIDTHS = 0.75
"""A Gaussian beam is 6.8 dB down this far off, so a path still shows one stride from its best azimuth."""
_MAIN_LOBE_BEAMWIDTHS = 1.6
"""A Gaussian beam is 31 dB down this far off. Beyond it, a real horn has only sidelobes."""
_STEP_SLACK = 0.3
"""Of a step, so that slightly uneven azimuths keep their neighbours."""
_NEIGHBOUR_STEPS = 1.6
"""Azimuths further apart than this have a gap between them, as at the ends of a sector."""
_WIDEST = 4
"""Strides between the poses of a survey: about two main lobes' reach."""
_SPACINGS, _SHEARS, _SHEAR_PARTS = 8, 4, 6
"""The lattices tried: this many spacings at each end, and rows shifted by 0 to 3 sixths of a column."""
_SEAM_SHARE = 0.01
"""Of the directions. A lattice may miss this many where it does not close round the circle."""


@dataclass(frozen=True)
class AzimuthAxis:
    """The azimuths of one end, rising."""

    values_deg: np.ndarray
    antenna: Antenna

    def __len__(self) -> int:
        return len(self.values_deg)

    @cached_property
    def step_deg(self) -> float:
        return float(np.median(np.diff(self.values_deg))) if len(self) > 1 else 0.0

    @cached_property
    def stride(self) -> int:
        """The steps that make up about three quarters of a beamwidth."""
        return (
            max(round(_STRIDE_BEAMWIDTHS * (self.antenna.half_power_width_deg or 0) / self.step_deg), 1)
            if len(self) > 1
            else 0
        )

    @cached_property
    def separation_deg(self) -> np.ndarray:
        """The angle between every two azimuths, (azimuths, azimuths)."""
        return abs(wrap_degrees(self.values_deg[:, None] - self.values_deg))

    @cached_property
    def near(self) -> np.ndarray:
        """For each azimuth, those that hold the main lobe of a path there."""
        return self.separation_deg <= (self.stride + _STEP_SLACK) * self.step_deg

    @cached_property
    def directions_deg(self) -> np.ndarray:
        """Where a path may lie: at each azimuth, and half-way between neighbours."""
        gaps = np.diff(self.values_deg, append=self.values_deg[0] + 360)
        return np.append(
            self.values_deg, (self.values_deg + gaps / 2)[gaps < _NEIGHBOUR_STEPS * self.step_deg]
        )

    @cached_property
    def gain(self) -> np.ndarray:
        """The main lobe's power, as (directions, azimuths). Sidelobes are too unsure to find a path by."""
        return self._main_lobe(0.0)

    @cached_property
    def least_gain(self) -> np.ndarray:
        """The same for a path that lies anywhere between this direction and the next."""
        return np.minimum(self._main_lobe(self.step_deg / 4), self._main_lobe(-self.step_deg / 4))

    def _main_lobe(self, shift_deg: float) -> np.ndarray:
        if len(self) == 1:
            return np.ones((1, 1))
        off = wrap_degrees(self.directions_deg[:, None] - self.values_deg)
        inside = abs(off) < _MAIN_LOBE_BEAMWIDTHS * (self.antenna.half_power_width_deg or 0)
        return np.maximum(self.antenna.relative_power(off + shift_deg) * inside, OUTSIDE_GAIN)


@dataclass(frozen=True)
class AzimuthGrid:
    """Masks and maps have a row for each Tx azimuth and a column for each Rx azimuth."""

    tx: AzimuthAxis
    rx: AzimuthAxis

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.tx), len(self.rx)

    def around(self, tx: int, rx: int) -> np.ndarray:
        """The pairs that hold the main lobe of a path at this one."""
        return np.outer(self.tx.near[tx], self.rx.near[rx])

    def cross_around(self, tx: int, rx: int) -> np.ndarray:
        """The pairs of `around` that share an azimuth with this one. A beam is the product of both cuts."""
        cross = np.zeros(self.shape, bool)
        cross[tx], cross[:, rx] = self.rx.near[rx], self.tx.near[tx]
        return cross

    def coverage(self, measured: np.ndarray) -> np.ndarray:
        """For each pair of directions, the gain towards it of the measured pair that sees it best.

        C(x, y) = max over the measured pairs (p, q) of g_tx(x - p)·g_rx(y - q), as (Tx directions, Rx
        directions).
        """
        by_tx = np.array([self.rx.gain[:, row].max(axis=1, initial=0) for row in measured])
        return np.array([(row[:, None] * by_tx).max(axis=0) for row in self.tx.gain])

    def survey(self, least_gain: float) -> np.ndarray:
        """The sparsest lattice that sees every direction with `least_gain`, but for a few at its seams.

        Each row of the lattice is shifted against the last, as in a hexagonal packing. The gain is linear,
        and 1 at boresight.
        """
        tx, rx = np.indices(self.shape)
        spacings = [
            np.unique(np.rint(np.linspace(1, max(_WIDEST * e.stride, 1), _SPACINGS)))
            for e in (self.tx, self.rx)
        ]
        lattices = [
            (rows, columns, round(columns * shift / _SHEAR_PARTS))
            for rows, columns in itertools.product(*spacings)
            for shift in range(_SHEARS)
        ]
        for rows, columns, shift in sorted(
            set(lattices), key=lambda each: (-each[0] * each[1], each[1], each)
        ):
            chosen = (tx % rows == 0) & ((rx - tx // rows * shift) % columns == 0)
            if np.mean(self.coverage(chosen) < least_gain) < _SEAM_SHARE:
                return chosen
        return np.ones(self.shape, bool)

    def complete(self, measured: np.ndarray, least_gain: float) -> np.ndarray:
        """Further pairs, with which every direction is seen with `least_gain`.

        It is a greedy set cover: of the pairs that see the first unseen direction, each time the one that
        sees most others.
        """
        if least_gain > self.tx.gain.max(axis=1).min() * self.rx.gain.max(axis=1).min():
            return ~measured
        unseen, added = self.coverage(measured) < least_gain, np.zeros(self.shape, bool)
        wide = [(axis.gain >= least_gain**0.5).astype(np.float32) for axis in (self.tx, self.rx)]
        while unseen.any():
            first = np.unravel_index(np.argmax(unseen), unseen.shape)
            sees_it = np.outer(self.tx.gain[first[0]], self.rx.gain[first[1]]) >= least_gain
            tx, rx = np.unravel_index(np.argmax((1 + wide[0].T @ unseen @ wide[1]) * sees_it), self.shape)
            added[tx, rx] = True
            unseen &= np.outer(self.tx.gain[:, tx], self.rx.gain[:, rx]) < least_gain
        return added
