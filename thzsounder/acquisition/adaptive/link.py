"""An adaptive scan of one link, as rounds of sweeps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from thzsounder.acquisition.adaptive.detections import Detections
from thzsounder.acquisition.adaptive.grid import AzimuthAxis, AzimuthGrid
from thzsounder.acquisition.adaptive.rounds import rounds
from thzsounder.acquisition.adaptive.tour import MoveTime, tour
from thzsounder.core.antenna import Antenna
from thzsounder.core.errors import InputError
from thzsounder.core.units import wrap_degrees

Read = Callable[[np.ndarray], np.ndarray]
_LEAST_PAIRS, _LEAST_POINTS = 16, 64
"""On a smaller grid the first round takes most of the pairs. A shorter sweep hardly shows its noise floor."""
_BLOCK_PAIRS = 64
"""Pairs that are read at once. It bounds the memory, and changes no result."""


@dataclass(frozen=True)
class Round:
    sweeps: np.ndarray
    """In the order in which to measure them."""
    probes: frozenset[int]
    """Those of them that were drawn at random."""


class AdaptiveLink:
    """Every tilt and repeat of an azimuth pair is measured, or none."""

    def __init__(
        self, sweeps: np.ndarray, azimuths_deg: np.ndarray, antennas: tuple[Antenna, Antenna], points: int
    ) -> None:
        """`azimuths_deg` has the Tx and the Rx azimuth of each of `sweeps`."""
        values, index = zip(*(np.unique(each, return_inverse=True) for each in azimuths_deg.T), strict=True)
        self.grid, self._points = AzimuthGrid(*map(AzimuthAxis, values, antennas)), points
        for end, axis in (("Tx", self.grid.tx), ("Rx", self.grid.rx)):
            if len(axis) > 1 and (axis.antenna.omni or not axis.antenna.has_pattern):
                raise InputError(f"An adaptive scan needs the {end} horn's beamwidth or pattern.")
        pair = np.ravel_multi_index(index, self.grid.shape)
        counts = np.bincount(pair, minlength=np.prod(self.grid.shape))
        if counts.min() == 0 or len(counts) < _LEAST_PAIRS or points < _LEAST_POINTS:
            raise InputError(
                f"An adaptive scan needs a whole grid of {_LEAST_PAIRS} or more azimuth pairs, and sweeps of "
                f"{_LEAST_POINTS} or more points."
            )
        self.sweeps = sweeps
        self._members = np.split(sweeps[np.argsort(pair, kind="stable")], np.cumsum(counts)[:-1])

    def rounds(self, read: Read, range_db: float, move_s: MoveTime) -> Iterator[Round]:
        """`read` is asked for each round's sweeps before the next round is given."""
        grid, detections = self.grid, Detections(self.grid, self._points)
        tx, rx = (int(np.argmin(abs(wrap_degrees(axis.values_deg)))) for axis in (grid.tx, grid.rx))
        here = np.array([grid.tx.values_deg[tx], grid.rx.values_deg[rx]])
        for wanted, sampled, probes in rounds(detections, (tx, rx), range_db):
            pairs = np.array(sorted(np.flatnonzero(wanted), key=lambda pair: self._members[pair][0]))
            if not len(pairs):
                continue
            rows, columns = np.unravel_index(pairs, grid.shape)
            angles_deg = np.column_stack([grid.tx.values_deg[rows], grid.rx.values_deg[columns]])
            order = tour(angles_deg, here, move_s)
            here = angles_deg[order[-1]]
            # Every second pair goes through its tilts backwards, so that they need not rewind.
            members = [self._members[pair][:: -1 if n % 2 else 1] for n, pair in enumerate(pairs[order])]
            drawn = frozenset(
                sweep for pair in np.flatnonzero(probes) for sweep in self._members[pair].tolist()
            )
            yield Round(np.concatenate(members), drawn)
            if (wanted | detections.measured).all():
                return
            for block in np.array_split(np.arange(len(pairs)), len(pairs) // _BLOCK_PAIRS + 1):
                parts = [self._members[pair] for pair in pairs[block]]
                s21 = np.split(read(np.concatenate(parts)), np.cumsum([len(each) for each in parts])[:-1])
                for row, column, own in zip(rows[block], columns[block], s21, strict=True):
                    detections.add(row, column, own, sampled[row, column])
