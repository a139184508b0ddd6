"""A link's power over delay and direction: what analysis hands to the PADP file and to the figures."""

from dataclasses import dataclass, field

import numpy as np


def _none() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class AngularDelayPower:
    """Linear path gains with the antenna gains removed. The delay fields are empty without phase.

    The directions are the poses of a horn, or the beams of an array.
    """

    tx_azimuth_deg: np.ndarray
    rx_azimuth_deg: np.ndarray
    tx_elevation_deg: np.ndarray
    rx_elevation_deg: np.ndarray
    aps_tx: np.ndarray
    aps_rx: np.ndarray
    aps_joint: np.ndarray
    """Over Tx and Rx azimuth; NaN where a pair was not measured."""
    gain_omni: float
    gain_maxdir: float
    maxdir_azimuths_deg: tuple[float, float]
    elevation_overlap: float
    """How many times the sum over elevations counted the strongest path. It is divided out everywhere."""
    delay_ns: np.ndarray = field(default_factory=_none)
    pdp_omni: np.ndarray = field(default_factory=_none)
    pdp_maxdir: np.ndarray = field(default_factory=_none)
    bins_per_path: float = 1.0
    """The sum of a lone path's PDP over its peak."""
    threshold: float = 0.0
    """The level at which the strongest sweep's PDP was cut."""
    padp_delay_ns: np.ndarray = field(default_factory=_none)
    padp_pairs: tuple[np.ndarray, np.ndarray] = field(default_factory=lambda: (_none(), _none()))
    """For each row of `padp`, its place in `tx_azimuth_deg` and in `rx_azimuth_deg`."""
    padp_cells: np.ndarray = field(default_factory=_none)
    """For each column of `padp`, its place in `padp_delay_ns`. The other delays hold nothing."""
    padp: np.ndarray = field(default_factory=_none)
    padp_by_end: tuple[np.ndarray, ...] = ()
    """For Tx and for Rx, the power over (azimuths, elevations, `padp_cells`), summed over the other end."""
    adaptive: bool = False
    """Whether the pairs that were not measured were skipped on purpose, as holding nothing new."""

    def padp_of_tx(self, tx: int) -> np.ndarray:
        """Power over Rx azimuth and `padp_delay_ns` at one Tx azimuth."""
        plane = np.zeros((len(self.rx_azimuth_deg), len(self.padp_delay_ns)), np.float32)
        rows = self.padp_pairs[0] == tx
        plane[np.ix_(self.padp_pairs[1][rows], self.padp_cells)] = self.padp[rows]
        plane[np.isnan(self.aps_joint[tx])] = np.nan
        return plane

    def padp_of_end(self, end: int) -> np.ndarray:
        """Power over the azimuths of Tx (0) or Rx (1) and `padp_delay_ns`, summed over the other end."""
        count = self.aps_joint.shape[end]
        plane = np.zeros((count, len(self.padp_delay_ns)), np.float32)
        plane[:, self.padp_cells] = (self.padp_pairs[end] == np.arange(count)[:, None]).astype(
            "f4"
        ) @ self.padp
        return plane
