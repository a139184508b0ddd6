"""A statistical channel model, and the sounder through which its statistics were seen."""

from dataclasses import dataclass, field

import numpy as np

from thzsounder.core.antenna import Antenna
from thzsounder.core.units import wrap_degrees

Normal = tuple[float, float]
"""A mean and a standard deviation."""
Line = tuple[float, float]
"""The loss at 1 m in dB, and the exponent."""
_SECTOR_GAP_STEPS = 1.5
"""A scan goes all round unless it has a wider gap. One missing azimuth leaves a gap of 2 steps."""


@dataclass(frozen=True)
class EndModel:
    """One end of the sounder, and log10 of the angular spread seen there. The default never turns."""

    log_spread: Normal | None = None
    beamwidth_deg: float = 360.0
    azimuths_deg: tuple[float, ...] = (0.0,)
    isotropic: bool = False
    """The spread is that of the paths themselves: 3GPP's in degrees, where it is otherwise Fleury's."""

    @property
    def sector_deg(self) -> tuple[float, float] | None:
        """The first and last azimuth of the scan, or `None` if it goes all round."""
        turned = np.sort(np.mod(self.azimuths_deg, 360))
        gaps = np.diff(turned, append=turned[0] + 360)
        if len(turned) > 2 and gaps.max() <= _SECTOR_GAP_STEPS * np.median(gaps):
            return None
        width = 360 - float(gaps.max())
        middle = float(wrap_degrees(turned[np.argmax(gaps)] - width / 2))
        return middle - width / 2, middle + width / 2

    def pattern_gain(self, angle_deg: np.ndarray) -> np.ndarray:
        """The horn's power gain, 1 at boresight, towards each path from each azimuth of the scan.

        The beam is Gaussian: exp(-4·ln 2·(Δφ/W)²) for the beamwidth W. The result is (..., paths, azimuths).
        """
        if self.isotropic:
            return np.ones((*np.shape(angle_deg), 1))
        horn = Antenna(beamwidth_deg=self.beamwidth_deg)
        return horn.relative_power(np.asarray(angle_deg)[..., None] - np.array(self.azimuths_deg))


@dataclass(frozen=True)
class ElevationModel:
    """log10 of the 3GPP elevation spread in degrees at one end, within the elevations that were scanned."""

    log_spread: Normal
    range_deg: tuple[float, float]


@dataclass(frozen=True, eq=False)
class ChannelModel:
    """Statistics as seen through Gaussian horns and a Hann window. Unless named max-dir, they are omni.

    In a model of the `kind` isotropic, the isotropic values stand in for omni, and no horn is in them.
    """

    name: str
    source: str
    environment: str
    line_of_sight: bool
    frequency_hz: float
    bandwidth_hz: float
    delay_range_s: float
    distance_range_m: tuple[float, float]
    omni: Line
    maxdir: Line
    shadowing_db: float
    delay_spread_dbs: Normal | None
    maxdir_delay_spread_dbs: Normal | None
    tx: EndModel
    rx: EndModel
    correlation: np.ndarray = field(default_factory=lambda: np.eye(4))
    """Between the shadowing, the delay spread in dBs, the two log azimuth spreads and, if the model has
    `elevations`, the two log elevation spreads."""
    kind: str = "omni"
    xpr_db: Normal | None = None
    """Of a path."""
    elevations: tuple[ElevationModel | None, ElevationModel | None] = (None, None)
    """At Tx and Rx. Only an isotropic model has them, at an end that tilted."""

    @property
    def window_spread_s(self) -> float:
        """1/(√3·B): the delay spread that the Hann window gives a single path."""
        return 1 / (3**0.5 * self.bandwidth_hz)


def line_loss_db(line: Line, distance_m: float) -> float:
    """The floating-intercept loss, α + 10·β·log10(d / 1 m)."""
    return float(line[0] + 10 * line[1] * np.log10(distance_m))
