"""What `characterize` has measured of a sounder, as far as plans and budgets use it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from thzsounder.core.dsp.window import window_weights
from thzsounder.core.errors import InputError
from thzsounder.core.physics import free_space_response
from thzsounder.core.units import to_db


@dataclass(frozen=True)
class SounderFigures:
    start_hz: float
    stop_hz: float
    noise_db_per_hz: float
    """The noise of one point of calibrated S21 at an IF bandwidth of 1 Hz, averaged over the band."""
    calibration_uncertainty_db: float
    """The standard uncertainty of the level, from calibrating again and again."""
    drift_db_per_h: float
    simulated: bool

    @classmethod
    def from_json(cls, stored: Any, name: object) -> "SounderFigures":
        values = [stored.get(each.name) for each in fields(cls)] if isinstance(stored, Mapping) else [None]
        if not all(isinstance(each, int | float) and math.isfinite(each) for each in values):
            raise InputError(
                f"{name} is not a result of 'thzsounder characterize', or lacks one of its figures."
            )
        return cls(*values)

    def profile_noise_db(self, points: int, bandwidth_hz: float) -> float:
        """The noise of a bin of the delay profile, with a Hann window. Averages divide `bandwidth_hz`."""
        return self.noise_db_per_hz + float(to_db(bandwidth_hz * np.sum(window_weights("hann", points) ** 2)))

    def direct_snr_db(self, distance_m: float, gains_db: float, points: int, bandwidth_hz: float) -> float:
        """Of a direct path in free space at mid-band, in the delay profile."""
        direct = free_space_response(np.array([(self.start_hz + self.stop_hz) / 2]), distance_m)[0]
        return float(to_db(abs(direct) ** 2)) + gains_db - self.profile_noise_db(points, bandwidth_hz)
