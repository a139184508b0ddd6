"""The spread in elevation of the power within the scan, from the paths and the diffuse power."""

import math

import numpy as np

from thzsounder.analysis.link.paths.estimate import Paths
from thzsounder.core import metrics
from thzsounder.core.coordinates import ENDS
from thzsounder.core.estimate import Z95, Estimate

_POWER_ERROR, _FADING_ERROR = 0.05, 0.4  # of a path's power, if it is a single ray and if rays are unresolved
_REST_ERROR = 0.3  # of what the diffuse power adds: a tilt tells its elevation only to a beamwidth
_SPLIT_DEG = 1.0  # the error of each of two rays within one path
_LIKELY_DEG = 3.0  # the error of a path that is within the tilts, but has no sure elevation
_ARRAY_DEG, _UNPLACED_DEG = 0.3, 20.0  # the error of an array's paths; the spread of power with no elevation


def elevation_spread(paths: Paths, end: int, fades: bool) -> Estimate:
    """√(−2·ln R) in degrees, with R = |Σ P·exp(jθ)| / Σ P, as in Annex A of 3GPP TR 38.901.

    A few tilts are too coarse for a sum over the poses, so this takes each path at its own elevation. Paths
    beyond the tilts are left out. Diffuse power counts as the tilts show it. The square of a small
    spread is the variance of θ, so a part's power moves it by ψ = (θ − mean)² − variance.
    """
    elevation, power = paths.angles_deg[:, 2 * end + 1], np.nan_to_num(paths.power)
    inside, error_deg = np.full(len(power), True), np.full(len(power), _ARRAY_DEG)
    if own := len(paths.parts):
        if len(paths.rest_by_elevation[end][0]) < 2:  # this end did not tilt
            return Estimate()
        error_deg = paths.columns[f"{ENDS[end]}_elevation_uncertainty_deg"][:own]
        error_deg = np.where(paths.parts[:, 1, 2] > 0, _SPLIT_DEG, error_deg).repeat(2)
        inside = (paths.columns["beyond_tilts"][:own] == 0).repeat(2)
        elevation, power = paths.parts[..., end].ravel(), paths.parts[..., 2].ravel()
    placed = inside & np.isfinite(elevation)
    if not power[placed].any():
        return Estimate()
    tilts, rest = paths.rest_by_elevation[end]
    angles, weights = (
        np.append(elevation[placed], tilts),
        np.append(power[placed], power.sum() * rest / max(1 - rest.sum(), 0.05)),
    )
    share = 0 if len(tilts) else np.nan_to_num(paths.diffuse_share)
    unplaced = (power[inside & ~placed].sum() + power.sum() * share / (1 - share)) / weights.sum()
    square, weights, count = (
        metrics.angular_spread(angles, weights) ** 2,
        weights / weights.sum(),
        placed.sum(),
    )
    off = angles - weights @ angles
    moved, errors = weights * (off**2 - square), np.nan_to_num(error_deg[placed], nan=_LIKELY_DEG)
    variance = np.sum((moved[:count] * (_FADING_ERROR if fades else _POWER_ERROR)) ** 2)
    variance += np.sum((2 * weights[:count] * off[:count] * errors) ** 2)
    variance += (_REST_ERROR * weights[count:] @ off[count:] ** 2) ** 2
    # Errors of the angles, and paths that are really two, widen a spread as much as they scatter.
    margin = Z95 * math.sqrt(variance) + weights[:count] @ (Z95 * errors) ** 2
    low, high = (square - margin) / (1 + unplaced), square + margin + unplaced * _UNPLACED_DEG**2
    return Estimate(math.sqrt(square), math.sqrt(max(low, 0)), math.sqrt(high))
