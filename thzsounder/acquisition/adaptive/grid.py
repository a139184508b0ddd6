"""The azimuth pairs of one link, and the sparse surveys that still cover every direction."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thzsounder.core.antenna import Antenna
from thzsounder.core.units import wrap_degrees

_WIDEST = 4  # strides between the poses of a survey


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
            max(round(0.75 * (self.antenna.half_power_width_deg or 0) / self.step_deg), 1)
            if len(self) > 1
            else 0
        )

    @cached_property
    def separation_deg(self) -> np.ndarray:
        return abs(wrap_degrees(self.values_deg[:, None] - self.values_deg))

    @cached_property
    def near(self) -> np.ndarray:
        """For each azimuth, those that hold the main lobe of a path there."""
        return self.separation_deg <= (self.stride + 0.3) * self.step_deg

    @cached_property
    def directions_deg(self) -> np.ndarray:
        """Where a path may lie: at each azimuth, and half-way between neighbours."""
        gaps = np.diff(self.values_deg, append=self.values_deg[0] + 360)
        return np.append(self.values_deg, (self.values_deg + gaps / 2)[gaps < 1.6 * self.step_deg])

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
        inside = abs(off) < 1.6 * (self.antenna.half_power_width_deg or 0)
        return np.maximum(self.antenna.relative_power(off + shift_deg) * inside, 1e-12)


@dataclass(frozen=True)
class AzimuthGrid:
    """Masks and maps have a row for each Tx azimuth and a column for each Rx azimuth."""

    tx: AzimuthAxis
    rx: AzimuthAxis

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.tx), len(self.rx)

    def around(self, tx: int, rx: int) -> np.ndarray:
        return np.outer(self.tx.near[tx], self.rx.near[rx])

    def cross_around(self, tx: int, rx: int) -> np.ndarray:
        """The pairs of `around` that share an azimuth with this one. A beam is the product of both cuts."""
        cross = np.zeros(self.shape, bool)
        cross[tx], cross[:, rx] = self.rx.near[rx], self.tx.near[tx]
        return cross

    def coverage(self, measured: np.ndarray) -> np.ndarray:
        """For each pair of directions, the gain towards it of the measured pair that sees it best."""
        by_tx = np.array([self.rx.gain[:, row].max(axis=1, initial=0) for row in measured])
        return np.array([(row[:, None] * by_tx).max(axis=0) for row in self.tx.gain])

    def survey(self, least_gain: float) -> np.ndarray:
        """The sparsest lattice that sees every direction with `least_gain`, but for a few at its seams."""
        tx, rx = np.indices(self.shape)
        spacings = [
            np.unique(np.rint(np.linspace(1, max(_WIDEST * e.stride, 1), 8))) for e in (self.tx, self.rx)
        ]
        lattices = [
            (rows, columns, round(columns * shift / 6))
            for rows, columns in itertools.product(*spacings)
            for shift in range(4)
        ]
        for rows, columns, shift in sorted(
            set(lattices), key=lambda each: (-each[0] * each[1], each[1], each)
        ):
            chosen = (tx % rows == 0) & ((rx - tx // rows * shift) % columns == 0)
            if np.mean(self.coverage(chosen) < least_gain) < 0.01:
                return chosen
        return np.ones(self.shape, bool)

    def complete(self, measured: np.ndarray, least_gain: float) -> np.ndarray:
        """Further pairs, picked greedily, with which every direction is seen with `least_gain`."""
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
