"""The methods that turn the sums of two gains into one gain."""

from dataclasses import dataclass, replace

import numpy as np

from thzsounder.analysis.antenna.gain import Level, Pair, combined, facing_pair
from thzsounder.analysis.antenna.poses import facing
from thzsounder.analysis.antenna.settings import AntennaSettings
from thzsounder.analysis.bench.sweeps import SweepSet
from thzsounder.core.antenna import Antenna

DATA_SHEET_DB = 0.25
"""The standard uncertainty of a known gain that states none. Standard horns are sold as within 0.5 dB."""


@dataclass(frozen=True, eq=False)
class Method:
    """With nothing set, there is no gain."""

    identical: bool = False
    known: Antenna | None = None
    """The antenna at the other end, or else that of `reference`."""
    reference: SweepSet | None = None
    """The known antenna in the place of the one under test."""
    pairs: tuple[SweepSet, ...] = ()
    """With A under test against B: the pairs A and C, and B and C."""

    @property
    def name(self) -> str:
        if self.known:
            return "substitution" if self.reference else "reference"
        return "three-antenna" if self.pairs else "identical" if self.identical else ""

    @property
    def others(self) -> tuple[SweepSet, ...]:
        return (self.reference,) if self.reference else self.pairs

    def gains(
        self, at_peak: Level, frequency_hz: np.ndarray, end: str, settings: AntennaSettings
    ) -> tuple[dict[str, Level], list[Pair]]:
        """The gains by the stem of their column, and the further pairs. `at_peak` is G_A + G_B."""
        pairs = [facing_pair(facing(each, end), end, settings) for each in self.others]
        if self.identical:
            return {"gain": combined([(0.5, at_peak)])}, pairs
        if self.known:
            stated_db = self.known.gain_uncertainty_db
            part = {"the known antenna's gain": DATA_SHEET_DB if stated_db is None else stated_db}
            known = Level(self.known.gain_at(frequency_hz), dict(part))
            if not pairs:
                return {"gain": combined([(1, at_peak), (-1, known)])}, pairs
            return {"gain": combined([(1, at_peak), (-1, pairs[0].gains), (1, known)])}, pairs
        sums = at_peak, *(each.gains for each in pairs)
        signs = {"gain": (1, 1, -1), "gain_b": (1, -1, 1), "gain_c": (-1, 1, 1)}
        return {
            name: combined([(sign / 2, each) for sign, each in zip(own, sums, strict=True)])
            for name, own in signs.items()
        }, pairs


def raised(level: Level, by_db: np.ndarray, uncertainty_db: np.ndarray) -> Level:
    """The sum of the gains at the peak of the beam, from that in a pose beside it."""
    parts = level.parts_db | {"the peak between the poses": uncertainty_db}
    return replace(level, value_db=level.value_db + by_db, parts_db=parts)
