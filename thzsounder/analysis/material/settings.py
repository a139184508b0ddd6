"""What a user states of a sample's measurement."""

import math
from dataclasses import dataclass

from thzsounder.core.errors import InputError

_THICKEST_M = 0.5
MOST_PERMITTIVITY = 100.0


@dataclass(frozen=True)
class MaterialSettings:
    """`thzsounder.material` explains each. A wall whose back face does not show is infinitely thick."""

    thickness_m: float = math.inf
    thickness_uncertainty_m: float = 20e-6
    level_uncertainty_db: float = 0.05
    phase_uncertainty_deg: float = 4.0
    incidence_deg: float | None = None
    polarization: str | None = None
    permittivity_near: float | None = None
    gate_s: float | None = None

    def __post_init__(self) -> None:
        if not (0 < self.thickness_m <= _THICKEST_M or self.thickness_m == math.inf):
            raise InputError(f"A sample cannot be {self.thickness_m:g} m thick. Give the unit, as in 3mm.")
        for value in (self.thickness_uncertainty_m, self.level_uncertainty_db, self.phase_uncertainty_deg):
            if not 0 <= value < math.inf:
                raise InputError(f"An uncertainty must be 0 or more, not {value:g}.")
        if self.thickness_uncertainty_m > self.thickness_m / 3:
            raise InputError(
                "The thickness's uncertainty is over a third of it. Check --thickness-uncertainty."
            )
        if self.polarization not in (None, "TE", "TM"):
            raise InputError(f"The polarisation is TE or TM, not '{self.polarization}'.")
        if self.permittivity_near is not None and not 1 <= self.permittivity_near <= MOST_PERMITTIVITY:
            raise InputError(f"The permittivity must lie from 1 to 100, not at {self.permittivity_near:g}.")
        if self.gate_s is not None and not 0 < self.gate_s < math.inf:
            raise InputError(f"The gate must be above 0, not {self.gate_s:g}.")
