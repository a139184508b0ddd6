"""Propagation in free space, and thermal noise."""

import math

import numpy as np
from numpy.typing import ArrayLike

SPEED_OF_LIGHT_M_S = 299_792_458.0
THERMAL_NOISE_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)
"""kT at 290 K."""


def free_space_loss_db(frequency_hz: ArrayLike, distance_m: ArrayLike) -> np.ndarray:
    """Friis loss between isotropic antennas in the far field: 20·log10(4π·f·d/c).

    >>> round(float(free_space_loss_db(145e9, 1.0)), 2)
    75.68
    """
    return 20 * np.log10(4 * np.pi * np.multiply(frequency_hz, distance_m) / SPEED_OF_LIGHT_M_S)


def free_space_response(frequency_hz: np.ndarray, distance_m: float) -> np.ndarray:
    """Complex S21 between isotropic antennas: (c / 4π·f·d)·exp(-j·2π·f·d/c)."""
    phase = 2 * np.pi * frequency_hz * distance_m / SPEED_OF_LIGHT_M_S
    return np.exp(-1j * phase) / (2 * phase)
