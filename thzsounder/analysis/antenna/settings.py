"""What a user states of an antenna's measurement."""

import math
from dataclasses import dataclass

from thzsounder.core.coordinates import ENDS
from thzsounder.core.errors import InputError

SCAN_DRIFT_DB = 0.02
SCAN_DRIFT_DEG = 1.0
"""Standard uncertainties that allow for the drift between two poses of a scan which no visit has recorded."""


@dataclass(frozen=True)
class AntennaSettings:
    """`thzsounder.antenna` explains each."""

    end: str | None = None
    gate_s: float | None = None
    aperture_m: float | None = None
    parallax: bool | None = None
    calibration_uncertainty_db: float = 0.1
    distance_uncertainty_m: float = 0.002

    def __post_init__(self) -> None:
        if self.end not in (None, *ENDS):
            raise InputError(f"The antenna under test is at the end 'tx' or 'rx', not '{self.end}'.")
        for what, value in (("gate", self.gate_s), ("aperture", self.aperture_m)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"The {what} must be above 0, not {value:g}.")
        for value in (self.calibration_uncertainty_db, self.distance_uncertainty_m):
            if not 0 <= value < math.inf:
                raise InputError(f"An uncertainty must be 0 or more, not {value:g}.")
