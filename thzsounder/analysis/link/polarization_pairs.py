"""The pairs of Tx and Rx polarisation in a link. The frames face each other, so a roll of +45° meets −45°."""

from dataclasses import dataclass, replace

import numpy as np

from thzsounder.core.antenna import PLANES, Antenna
from thzsounder.core.coordinates import mismatch_deg

_SAME_DEG = 2.0  # a horn that is rolled by hand is set about this well
_ON_ITS_SIDE_DEG = 60.0  # well past 45°, where neither cut holds
_USUAL_LEAKAGE_DB = -40.0  # of a good horn on its axis


@dataclass(frozen=True, order=True)
class PolarizationPair:
    tx_deg: float
    rx_deg: float

    @property
    def mismatch_deg(self) -> float:
        """From 0 for a co-polar pair to 90 for a cross-polar one."""
        return mismatch_deg(self.tx_deg, self.rx_deg)

    @property
    def co_polar(self) -> bool:
        return self.mismatch_deg < _SAME_DEG

    @property
    def cross_polar(self) -> bool:
        return self.mismatch_deg > 90 - _SAME_DEG


def find_pairs(rolls_deg: np.ndarray) -> dict[PolarizationPair, np.ndarray]:
    """The rows of each pair, from columns of Tx and Rx roll. The most vertical co-polar one is first."""
    rolls, index = np.unique(90 - (90 - rolls_deg.round(1)) % 180 + 0.0, axis=0, return_inverse=True)
    pairs = {
        PolarizationPair(*roll): np.flatnonzero(index == number)
        for number, roll in enumerate(rolls.round(1).tolist())
    }
    ranked = sorted(
        pairs, key=lambda each: (round(each.mismatch_deg / _SAME_DEG / 2), abs(each.tx_deg), each)
    )
    return {each: pairs[each] for each in ranked}


def rolled(antenna: Antenna, roll_deg: float) -> Antenna:
    """An antenna on its side has its two cuts the other way round. Its pattern is given for vertical."""
    if abs(roll_deg) < _ON_ITS_SIDE_DEG or len({cut.plane for cut in antenna.cuts}) < 2:
        return antenna
    cuts = tuple(replace(cut, plane=PLANES[1 - PLANES.index(cut.plane)]) for cut in antenna.cuts)
    return replace(antenna, cuts=cuts, beamwidth_deg=None)


def leakage(antennas: tuple[Antenna, Antenna]) -> float:
    """The most cross-polar amplitude that the two antennas make of a co-polar amplitude of 1."""
    return sum(10 ** ((each.cross_polar_db or _USUAL_LEAKAGE_DB) / 20) for each in antennas)
