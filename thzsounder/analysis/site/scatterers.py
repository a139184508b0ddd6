"""Where a path of one bounce met its scatterer, from its length and its directions at the two ends."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from thzsounder.core.site import angles_deg, line_of_sight_deg, unit_vectors
from thzsounder.core.units import wrap_degrees

_MOST_MISFIT = 9.0  # χ² with two degrees of freedom, which one bounce passes 99 times in 100
_SIGMAS = 3.0
_PARALLEL_DEG = 5.0  # about 3σ of the angle between two normals
_BEHIND = 1.5  # an image lies at least twice as far as the wall. A wall behind a cupboard is nearer


@dataclass(frozen=True)
class SeenPath:
    """A path as the two ends saw it, with standard uncertainties."""

    length_m: float
    length_uncertainty_m: float
    angles_deg: np.ndarray
    """The azimuth, from the other end, and the elevation at Tx, and then at Rx."""
    uncertainty_deg: np.ndarray
    elevation_assumed: bool
    """Whether neither end measured the elevation, so that it is that of a bounce off an upright wall."""


@dataclass(frozen=True)
class Scatterer:
    """What a path hit. All but `bounces` is NaN unless that is 1."""

    bounces: float = math.nan
    """0, 1, or 2 for two or more. NaN if that cannot be told."""
    point_m: tuple[float, ...] = (math.nan,) * 3
    uncertainty_m: float = math.nan
    """The standard uncertainty on the plan: √(σx² + σy²)."""
    incidence_deg: float = math.nan
    normal_deg: tuple[float, ...] = (math.nan,) * 2
    """The azimuth and the elevation of the surface's normal, on the site."""


def upright_elevations_deg(ends_m: np.ndarray, length_m: float) -> np.ndarray:
    """At Tx and at Rx, after upright walls only. They keep a path's slope, so sin θ = ±Δz / L."""
    rise_m = ends_m[1, 2] - ends_m[0, 2]
    return np.degrees(np.arcsin(rise_m / max(length_m, math.dist(*ends_m)))) * np.array([1, -1])


def find_scatterers(ends_m: np.ndarray, paths: Iterable[SeenPath]) -> list[Scatterer]:
    """What each path of a link hit. They come strongest first.

    Three bounces between two parallel walls are exactly one bounce off an image of the far wall. So a point
    that lies well behind the parallel surface of a stronger path is not believed.
    """
    found: list[Scatterer] = []
    for path in paths:
        hit = _one_bounce(ends_m, path)
        is_image = hit.bounces == 1 and any(_hides(each, hit, ends_m) for each in found if each.bounces == 1)
        found.append(Scatterer() if is_image else hit)
    return found


def _hides(front: Scatterer, back: Scatterer, ends_m: np.ndarray) -> bool:
    normal = unit_vectors(*front.normal_deg)
    front_m, back_m = (ends_m.mean(axis=0) - [front.point_m, back.point_m]) @ normal
    parallel = normal @ unit_vectors(*back.normal_deg) > math.cos(math.radians(_PARALLEL_DEG))
    return bool(parallel and back_m > _BEHIND * front_m)


def _one_bounce(ends_m: np.ndarray, path: SeenPath) -> Scatterer:
    """The point P that best explains a path, if any does. `ends_m` has the positions T and R in its rows.

    A path of length L that arrives from the unit direction u, after one bounce, met its scatterer at

        P = R + s·u,    s = (L² − d²) / (2·(L − u·(T − R))),    d = |T − R|.

    From there, weighted least squares fits P to L = |P − T| + |P − R| and to all four angles. Five values
    fix three, so the rest, χ², tests whether one bounce is enough. The normal bisects the two legs.
    """
    distance_m, facing_deg = math.dist(*ends_m), line_of_sight_deg(*ends_m)
    seen_deg = path.angles_deg + facing_deg * (1, 0, 1, 0)
    if np.isnan(seen_deg).any():
        return Scatterer()
    off_line = abs(wrap_degrees(seen_deg - facing_deg)) > _SIGMAS * path.uncertainty_deg
    excess = (path.length_m - distance_m) / path.length_uncertainty_m
    if excess < _SIGMAS:  # So near the line, the length says nothing of where along it.
        return Scatterer() if off_line.any() or excess < -_SIGMAS else Scatterer(bounces=0)
    if path.elevation_assumed and not off_line[::2].any():
        return Scatterer()  # The floor, the ceiling, or an echo between the ends.

    def misfit(point_m: np.ndarray) -> np.ndarray:
        legs = point_m - ends_m
        longer_m = np.linalg.norm(legs, axis=1).sum() - path.length_m
        turned_deg = wrap_degrees(angles_deg(legs).ravel() - seen_deg)
        return np.r_[longer_m / path.length_uncertainty_m, turned_deg / path.uncertainty_deg]

    arrival = unit_vectors(*seen_deg[2:])
    reach_m = (path.length_m**2 - distance_m**2) / (2 * (path.length_m - arrival @ (ends_m[0] - ends_m[1])))
    fit = least_squares(misfit, ends_m[1] + reach_m * arrival, method="lm", ftol=1e-6)
    if fit.fun @ fit.fun > _MOST_MISFIT:
        return Scatterer(bounces=2)
    variance = np.diag(np.linalg.pinv(fit.jac.T @ fit.jac))
    legs = (ends_m - fit.x) / np.linalg.norm(ends_m - fit.x, axis=1, keepdims=True)
    return Scatterer(
        bounces=1,
        point_m=tuple(fit.x),
        uncertainty_m=math.sqrt(variance[:2].sum()),
        incidence_deg=math.degrees(math.acos(np.clip(legs[0] @ legs[1], -1, 1))) / 2,
        normal_deg=tuple(angles_deg(legs.sum(axis=0))),
    )
