"""Directivity, from poses that cover the sphere."""

import numpy as np

from thzsounder.analysis.antenna.settings import SCAN_DRIFT_DB

_WIDEST_GAP_DEG = 15.0  # No direction may be further than this from a pose.
_STEPS_IN_A_BEAM = 1.5  # With fewer, the sum misses a Gaussian beam's integral by over 0.01 dB.
_SUM_DB = 0.03  # the standard uncertainty that allows for the sum's error where the steps change


def solid_angles(towards: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The part of the sphere that is nearest to each direction, in sr, and the widest gap in degrees.

    These are Voronoi cells, so any order and spacing of the poses will do. Poses in one direction share its
    cell. `None` if the directions lie in a plane or two.
    """
    points, index, count = np.unique(
        towards.T.round(5) + 0.0, axis=0, return_inverse=True, return_counts=True
    )
    if np.count_nonzero(abs(points).min(axis=1) > 1e-3) < len(points) / 10:
        return None
    from scipy.spatial import QhullError, SphericalVoronoi, cKDTree

    points /= np.linalg.norm(points, axis=1, keepdims=True)
    try:
        cells = SphericalVoronoi(points)
    except (QhullError, ValueError):
        return None
    gap_deg = np.degrees(2 * np.arcsin(min(cKDTree(points).query(cells.vertices)[0].max() / 2, 1)))
    return (cells.calculate_areas() / count)[index.ravel()], float(gap_deg)


def directivity_dbi(
    towards: np.ndarray, power: np.ndarray, error: np.ndarray, steps_in_a_beam: float
) -> tuple[np.ndarray, np.ndarray] | str:
    """D = 4π / ∮ P dΩ and its standard uncertainty in dB, or the reason why there is none.

    `power` is against the peak, with a row for each direction. `error` is the power of its error, which is
    subtracted.
    """
    cells = solid_angles(towards)
    if cells is None or cells[1] > _WIDEST_GAP_DEG:
        return "The poses do not cover the sphere, so there is no directivity."
    if not steps_in_a_beam >= _STEPS_IN_A_BEAM:
        return "The steps are too coarse for the beam, so there is no directivity."
    of_noise = cells[0] @ np.nan_to_num(error)
    integral = np.maximum(cells[0] @ power - of_noise, 1e-12)
    variance = (10 * np.log10(1 + of_noise / integral / 2)) ** 2 + SCAN_DRIFT_DB**2 + _SUM_DB**2
    return 10 * np.log10(4 * np.pi / integral), np.sqrt(variance)
