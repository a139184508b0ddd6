"""The scatterers of all links, joined into upright walls."""

import numpy as np
import pandas as pd

from thzsounder.core.units import wrap_degrees

_UPRIGHT_DEG = 15.0  # the most that a wall's normal leans; floors and ceilings have 90°
_NORMAL_DEG = 1.5  # the standard uncertainty of a normal: that of the two directions which it bisects
_ALIGNED_DEG = 4 * _NORMAL_DEG
_IN_PLANE_M = 0.15  # so that a wall and a cupboard before it stay apart
_SHORTEST_M = 0.3  # points closer than this are one scatterer, such as a post
_LEAST_POINTS = 3  # two can line up by chance among the paths of many links
_APART = ["environment", "simulated"]


def find_walls(links: pd.DataFrame, paths: pd.DataFrame) -> pd.DataFrame:
    """`tables/walls.csv`. Each environment is a site of its own."""
    upright = paths[paths["normal_elevation_deg"].astype(float).abs() < _UPRIGHT_DEG]
    points = upright.assign(environment=upright["link_id"].map(links.set_index("link_id")["environment"]))
    return pd.DataFrame(
        dict(zip(_APART, key, strict=True)) | wall
        for key, own in points.groupby(_APART, sort=False, dropna=False)
        for wall in _walls(own)
    )


def _walls(points: pd.DataFrame) -> list[dict[str, float]]:
    """Each point and its normal propose a plane. The one that most points lie in is taken first."""
    walls = []
    xy_m, normal_deg, uncertainty_m = (
        points[names].to_numpy(float)
        for names in (["scatterer_x_m", "scatterer_y_m"], "normal_azimuth_deg", "scatterer_uncertainty_m")
    )
    free = np.ones(len(points), bool)

    def in_plane(through_m: np.ndarray, facing_deg: float, slack_deg: float) -> np.ndarray:
        out_m, along_m = _in_frame(xy_m - through_m, facing_deg)
        near = abs(out_m) < _IN_PLANE_M + np.radians(slack_deg) * abs(along_m)
        return free & near & (abs(wrap_degrees(normal_deg - facing_deg)) < _ALIGNED_DEG)

    support = [in_plane(*each, _NORMAL_DEG).sum() for each in zip(xy_m, normal_deg, strict=True)]
    for seed in np.argsort(np.negative(support), kind="stable"):
        members = in_plane(xy_m[seed], normal_deg[seed], _NORMAL_DEG)
        if not free[seed] or members.sum() < _LEAST_POINTS:
            continue
        members = in_plane(*_fit_line(xy_m[members], normal_deg[members], uncertainty_m[members]), 0)
        if members.sum() < _LEAST_POINTS:
            continue
        centre_m, facing_deg = _fit_line(xy_m[members], normal_deg[members], uncertainty_m[members])
        out_m, along_m = _in_frame(xy_m[members] - centre_m, facing_deg)
        if np.ptp(along_m) < _SHORTEST_M:
            continue
        free &= ~members
        tangent = np.array([-np.sin(np.radians(facing_deg)), np.cos(np.radians(facing_deg))])
        ends_m = centre_m + np.outer([along_m.min(), along_m.max()], tangent)
        losses_db = points["reflection_loss_db"][members].dropna()
        walls.append(
            dict(zip(("x1_m", "y1_m", "x2_m", "y2_m"), ends_m.ravel(), strict=True))
            | {
                "normal_azimuth_deg": facing_deg,
                "scatterers": int(members.sum()),
                "residual_m": float(np.sqrt(np.mean(out_m**2))),
                "median_reflection_loss_db": losses_db.median() if len(losses_db) else np.nan,
            }
        )
    return walls


def _in_frame(offset_m: np.ndarray, facing_deg: float) -> tuple[np.ndarray, np.ndarray]:
    """How far points lie before a wall, and how far along it."""
    turned = (offset_m @ (1, 1j)) * np.exp(-1j * np.radians(facing_deg))
    return turned.real, turned.imag


def _fit_line(
    xy_m: np.ndarray, normal_deg: np.ndarray, uncertainty_m: np.ndarray
) -> tuple[np.ndarray, float]:
    """A point of the wall and its normal's azimuth, by least squares on the points and on their normals.

    Turned by a small δ from the mean normal, a point lies out + δ·along before the wall. So
    δ = −Σ w·out·along / (Σ w·along² + N/σ²), with w = 1/u² for each point and σ for each normal.
    """
    weights = uncertainty_m**-2.0
    centre_m = np.average(xy_m, axis=0, weights=weights)
    mean_deg = float(np.angle(np.exp(1j * np.radians(normal_deg)).sum(), deg=True))
    out_m, along_m = _in_frame(xy_m - centre_m, mean_deg)
    turn = -(weights @ (out_m * along_m)) / (weights @ along_m**2 + len(xy_m) / np.radians(_NORMAL_DEG) ** 2)
    return centre_m, float(wrap_degrees(mean_deg + np.degrees(turn)))
