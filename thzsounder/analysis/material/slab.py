"""A plane wave on a homogeneous slab in air, after ITU-R P.2040. Time runs as exp(+jωt)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

VACUUM_PERMITTIVITY_F_M = 8.8541878128e-12


def slab(
    permittivity: ArrayLike,
    frequency_hz: ArrayLike,
    thickness_m: float,
    incidence_deg: ArrayLike,
    te: ArrayLike,
) -> tuple[np.ndarray, np.ndarray]:
    """Its reflection R and its transmission T, between its faces. The arrays are broadcast.

        R = r·(1 − e^(−2jq)) / (1 − r²·e^(−2jq))        T = (1 − r²)·e^(−jq) / (1 − r²·e^(−2jq))

    Here q = k·t·√(ε − sin²θ), with ε = ε′·(1 − j·tan δ), and r is the Fresnel coefficient of a face. An
    infinite thickness gives R = r.

    >>> float(slab(4.0, 140e9, math.inf, 0.0, True)[0].real.round(3))
    -0.333
    """
    angle = np.radians(incidence_deg)
    root = np.sqrt(np.add(permittivity, 0j) - np.sin(angle) ** 2)
    outside = np.where(te, 1, permittivity) * np.cos(angle)
    face = (outside - root) / (outside + root)
    if math.isinf(thickness_m):
        return face, 0 * face
    once = np.exp(-1j * wavenumber(frequency_hz) * thickness_m * root)
    echoes = 1 / (1 - (face * once) ** 2)
    return face * (1 - once**2) * echoes, (1 - face**2) * once * echoes


def wavenumber(frequency_hz: ArrayLike) -> np.ndarray:
    return 2 * np.pi * np.asarray(frequency_hz) / SPEED_OF_LIGHT_M_S


def roughness_factor(variance_m2: float, frequency_hz: ArrayLike, incidence_deg: ArrayLike) -> np.ndarray:
    """A face whose height has the variance σ_h² leaves exp(−8·(π·σ_h·cos θ/λ)²) of the specular amplitude."""
    return np.exp(-2 * variance_m2 * (wavenumber(frequency_hz) * np.cos(np.radians(incidence_deg))) ** 2)


def conductivity_s_per_m(loss: ArrayLike, frequency_hz: ArrayLike) -> np.ndarray:
    """σ = 2πf·ε0·ε″, from `loss` = ε″ = ε′·tan δ."""
    return 2 * np.pi * np.multiply(frequency_hz, loss) * VACUUM_PERMITTIVITY_F_M
