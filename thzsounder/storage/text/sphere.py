"""The two main cuts of a pattern that is given over theta and phi."""

import numpy as np

from thzsounder.core.units import wrap_degrees

_NEAR_THE_EQUATOR_DEG = 45.0  # A peak here is nearer to a level direction than to the z axis.
_LEAST_ANGLES = 5  # along the equator: a file of the cuts at phi = 0°, 90°, 180° and 270° has four


def sphere_cuts(
    theta_deg: np.ndarray, phi_deg: np.ndarray, level_db: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's plane, and its angle off boresight in it. Rows in neither main plane are "oblique".

    An antenna that looks along z has the planes "phi 0" and "phi 90". One that looks along x or y, with z up,
    has "azimuth" and "elevation", and its boresight is in "both". Its angles run anticlockwise and upwards.

    >>> plane, angle = sphere_cuts(np.array([0, 9, 9]), np.array([0, 90, 180]), np.array([20, 17, 17]))
    >>> plane.tolist(), angle.tolist()
    (['phi 0', 'phi 90', 'phi 0'], [0.0, 9.0, -9.0])
    """
    theta = wrap_degrees(theta_deg).round(9)
    polar, phi = abs(theta), np.where(theta < 0, phi_deg + 180, phi_deg).round(9) % 360
    peak = np.argmax(np.nan_to_num(level_db, nan=-np.inf))
    level = polar == 90
    if abs(polar[peak] - 90) < _NEAR_THE_EQUATOR_DEG and len(np.unique(phi[level])) >= _LEAST_ANGLES:
        azimuth = wrap_degrees(phi - 90 * round(phi[peak] / 90)).round(9)
        ahead, behind = azimuth == 0, (azimuth == -180) & ~level
        plane = np.select([level & ahead, level, ahead | behind], ["both", "azimuth", "elevation"], "oblique")
        elevation = np.where(ahead, 90 - polar, wrap_degrees(90 + polar))
        return plane, np.where(level, azimuth, elevation) + 0.0
    plane = np.select([phi % 180 == 0, phi % 180 == 90], ["phi 0", "phi 90"], "oblique")
    return plane, np.where(phi < 180, polar, -polar) + 0.0
