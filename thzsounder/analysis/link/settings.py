"""The choices that the analysis of a link leaves open."""

import math
from dataclasses import dataclass

from thzsounder.core.dsp.window import WINDOWS
from thzsounder.core.errors import InputError

Q_LEVELS_DB = (15, 20, 25)
COHERENCE_PERCENT = (50, 90)


@dataclass(frozen=True)
class LinkSettings:
    """The arguments of `analyze` that bear on one link. Its docstring says what each one does."""

    threshold_db: float = 12.0
    gate_s: float | None = None
    dynamic_range_db: float | None = None
    window: str = "hann"
    padding: int = 8
    max_paths: int = 100
    keep_overloaded: bool = False
    calibration_uncertainty_db: float | None = None
    gain_uncertainty_db: float | None = None

    def __post_init__(self) -> None:
        positive = {
            "noise threshold": self.threshold_db,
            "delay gate": self.gate_s,
            "dynamic range": self.dynamic_range_db,
        }
        for name, value in positive.items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"The {name} must be a number above 0, not {value:g}.")
        for name, value in (
            ("calibration", self.calibration_uncertainty_db),
            ("gain", self.gain_uncertainty_db),
        ):
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"The {name} uncertainty must be 0 dB or more, not {value:g}.")
        if self.window not in WINDOWS:
            raise InputError(f"There is no window '{self.window}'. Choose from: {', '.join(WINDOWS)}.")
        if self.padding not in (8, 16, 32, 64):
            raise InputError(f"The padding must be 8, 16, 32 or 64, not {self.padding}.")
        if self.max_paths < 0:
            raise InputError(f"The number of paths cannot be negative ({self.max_paths}).")
