"""Clusters of paths, by the multipath component distance (Steinbauer et al., 2002; Czink et al., 2006)."""

import numpy as np

from thzsounder.core.metrics import rms_delay_spread

_RADIUS = 0.25  # about 29° at one end, or half the delay spread
_LEAST_SPREAD = 10.0  # delay steps, so that the paths of one reflector are not set apart by their own spread


def cluster_paths(delay_steps: np.ndarray, angles_deg: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The cluster of each path, from 1 in order of power. The paths come strongest first.

    MCD² = |Δu_tx / 2|² + |Δu_rx / 2|² + (Δτ / 2σ_τ)², with u the unit vectors. A path that is far from every
    centre starts a cluster. The centres then move to their clusters' centres of power, as in KPowerMeans.
    """
    spread = rms_delay_spread(delay_steps, power)
    azimuth, elevation = (np.radians(np.nan_to_num(angles_deg[:, plane::2])) for plane in (0, 1))
    units = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)
    points = np.column_stack([*units, delay_steps / max(spread, _LEAST_SPREAD)]) / 2
    centres = points[:1]
    for point in points:
        if np.linalg.norm(centres - point, axis=1).min() > _RADIUS:
            centres = np.vstack([centres, point])
    for _ in range(10):  # the centres settle in two or three rounds
        nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
        labels = np.unique(nearest, return_inverse=True)[1]
        members = (labels == np.arange(labels.max() + 1)[:, None]) * power
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return np.argsort(np.argsort(-members.sum(axis=1), kind="stable"))[labels] + 1
