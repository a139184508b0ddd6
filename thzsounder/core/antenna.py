"""What is known of an antenna: gain, beamwidth, pattern."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.core.errors import InputError
from thzsounder.core.units import from_db, wrap_degrees

HALF_POWER_DB = 10 * math.log10(2)


@dataclass(frozen=True)
class Antenna:
    """An antenna. `None` means not known.

    The pattern is flat if `omni`, else the measured cut if there is one, else a Gaussian beam of the
    half-power `beamwidth_deg`, which levels off at `sidelobe_db` (negative) if that is given.
    A cut holds rising angles off boresight and levels in dB. One with no negative angle is mirrored.
    """

    gain_dbi: float | None = None
    beamwidth_deg: float | None = None
    omni: bool = False
    sidelobe_db: float | None = None
    pattern_deg: tuple[float, ...] = ()
    pattern_db: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.gain_dbi is not None and not math.isfinite(self.gain_dbi):
            raise InputError(f"An antenna gain must be a number, not {self.gain_dbi}.")
        if self.beamwidth_deg is not None and not 0 < self.beamwidth_deg <= 360:
            raise InputError(f"A beamwidth must lie between 0° and 360°, not {self.beamwidth_deg:g}°.")
        if self.sidelobe_db is not None and not self.sidelobe_db < 0:
            raise InputError(
                f"The sidelobe level is relative to the peak: {self.sidelobe_db:g} dB is not below 0."
            )
        if len(self.pattern_deg) != len(self.pattern_db) or len(self.pattern_deg) == 1:
            raise InputError("An antenna pattern needs two or more angles, each with a level.")
        if not (np.all(np.diff(self.pattern_deg) > 0) and np.all(np.isfinite(self.pattern_db))):
            raise InputError("An antenna pattern needs rising angles and finite levels.")

    @property
    def has_pattern(self) -> bool:
        return self.omni or bool(self.pattern_deg) or self.beamwidth_deg is not None

    @property
    def half_power_width_deg(self) -> float | None:
        """The stated beamwidth, or else that of the measured cut."""
        if self.beamwidth_deg is not None or not self.pattern_deg:
            return self.beamwidth_deg
        angles = np.arange(-18000, 18000) / 100
        return float(np.count_nonzero(self._cut_db(angles) >= -HALF_POWER_DB) / 100)

    def relative_power(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        """Power gain over the peak gain, at these angles off boresight: the product of the two cuts.

        >>> round(float(Antenna(beamwidth_deg=13).relative_power(6.5)), 3)
        0.5
        """
        level_db = self._cut_db(wrap_degrees(azimuth_deg)) + self._cut_db(wrap_degrees(elevation_deg))
        if self.sidelobe_db is not None:
            level_db = np.maximum(level_db, self.sidelobe_db)
        return from_db(level_db)

    def _cut_db(self, angle_deg: np.ndarray) -> np.ndarray:
        if self.omni:
            return np.zeros_like(angle_deg)
        if self.pattern_deg:
            levels = np.subtract(self.pattern_db, max(self.pattern_db))
            if self.pattern_deg[0] < 0:
                return np.interp(angle_deg, self.pattern_deg, levels)
            if self.pattern_deg[-1] > 180:
                return np.interp(angle_deg, self.pattern_deg, levels, period=360)
            return np.interp(np.abs(angle_deg), self.pattern_deg, levels)
        if self.beamwidth_deg is None:
            raise InputError(
                "The antenna has no pattern. Give its beamwidth or a measured cut, or mark it omni."
            )
        return -HALF_POWER_DB * (2 * angle_deg / self.beamwidth_deg) ** 2
