"""One link's paths, as every writer takes them."""

import math
from dataclasses import dataclass, field

import numpy as np

from thzsounder.core.physics import SPEED_OF_LIGHT_M_S


@dataclass(frozen=True, eq=False)
class Rays:
    """H(f) = Σ coefficient·exp(-j2π·(f - frequency_hz)·delay), between isotropic antennas."""

    name: str
    link_id: int
    distance_m: float
    frequency_hz: float
    simulated: bool
    warning_codes: str
    coefficients: np.ndarray
    delay_s: np.ndarray
    angles_deg: np.ndarray
    """Tx azimuth and elevation, then Rx's, each in its own end's frame. NaN where it is not known."""
    polarization: np.ndarray | None
    """Each path's matrix over Rx and Tx, vertical first, times 1 for VV."""
    elevation_spread_deg: np.ndarray = field(default_factory=lambda: np.full(2, np.nan))
    """At Tx and Rx, as measured, with the diffuse power. NaN if that end did not tilt."""
    scanned_elevations_deg: np.ndarray = field(default_factory=lambda: np.full((2, 2), np.nan))
    """For Tx and Rx, the lowest and the highest elevation that the scan covered."""

    @property
    def global_angles_rad(self) -> np.ndarray:
        """With Tx at the origin and Rx on the x axis. An arrival points back to where the wave comes from.

        An angle that is not known is that of the direct path.
        """
        turned = np.nan_to_num(self.angles_deg) + np.array([0, 0, 180, 0])
        return np.radians(180 - (180 - turned) % 360)

    @property
    def separation_m(self) -> float:
        """The distance, or if that is not known the length of the first path."""
        first_m = self.delay_s.min() * SPEED_OF_LIGHT_M_S
        return float(first_m if math.isnan(self.distance_m) else self.distance_m)
