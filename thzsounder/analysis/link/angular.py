"""Angular power spectra and their spreads."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.scan import AngleAxis, Scan


@dataclass(frozen=True)
class Spectrum:
    """The power over the azimuths of one end, summed over those of the other."""

    axis: AngleAxis
    power: np.ndarray

    @property
    def resultant(self) -> float:
        """|Σ P·exp(jφ)| / Σ P, each direction weighted by the angle that it stands for."""
        phasors = np.exp(1j * np.radians(self.axis.values_deg))
        return min(1.0, float(abs(np.average(phasors, weights=self.power * self.axis.widths_deg))))

    @property
    def fleury_spread(self) -> float:
        """sqrt(1 - R²): 0 for one direction, 1 for power from all round."""
        return math.sqrt(1 - self.resultant**2)

    @property
    def spread_3gpp_deg(self) -> float:
        """sqrt(-2·ln R), as in 3GPP TR 38.901. It grows without bound as R falls to 0."""
        return math.degrees(math.sqrt(abs(2 * math.log(max(self.resultant, 1e-16)))))


def end_spectra(
    scan: Scan, pair_power: np.ndarray, filled: np.ndarray | float = 0.0
) -> tuple[Spectrum, Spectrum]:
    """The spectra at Tx and at Rx, from the power of each azimuth pair and that `filled` in skipped ones."""
    tx, rx = scan.tx_azimuth, scan.rx_azimuth
    joint = np.zeros((len(tx), len(rx))) + filled
    joint[scan.pair_tx, scan.pair_rx] = pair_power
    tx_weights, rx_weights = (axis.widths_deg / axis.widths_deg.mean() for axis in (tx, rx))
    return Spectrum(tx, joint @ rx_weights), Spectrum(rx, tx_weights @ joint)


def joint_spectrum(scan: Scan, pair_power: np.ndarray) -> np.ndarray:
    """Power over Tx azimuth (rows) and Rx azimuth. A pair that was not measured is NaN."""
    joint = np.full((len(scan.tx_azimuth), len(scan.rx_azimuth)), np.nan, np.float32)
    joint[scan.pair_tx, scan.pair_rx] = pair_power
    return joint
