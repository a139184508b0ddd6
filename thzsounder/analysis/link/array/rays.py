"""From an array's fitted wavefronts to directions, gains and angular spreads."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.array.beamformer import angles_deg, unit_vectors
from thzsounder.analysis.link.array.elements import ArrayEnd, Elements
from thzsounder.analysis.link.array.search import ArrayFit
from thzsounder.analysis.link.array.wavefronts import DELAY, Wavefronts, amplitude
from thzsounder.analysis.link.isotropic.values import IsotropicEstimate
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.core.coordinates import ENDS
from thzsounder.core.estimate import Z95
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.metrics import spread_of_resultant_deg

_LEAST_PATTERN = 0.01  # a path that the antenna took in more weakly than this is not raised further
_NEAR_ORIGIN = 10  # diameters: from further away, an error of the curvature would move a path


@dataclass(frozen=True)
class Rays:
    """The paths, strongest first. Delays and phases are those at the origin of the coordinates."""

    fitted: np.ndarray
    """The model's rows, with delays from zero."""
    delay_steps: np.ndarray
    angles_deg: np.ndarray
    power: np.ndarray
    phase: np.ndarray
    columns: dict[str, np.ndarray]
    raised: np.ndarray
    """In the search's own order, the factor on each amplitude that takes the antennas' patterns out."""
    delay_variance: float
    """In taps²: what the array's own size adds to a delay profile."""
    aliased: int


def rays_of(fit: ArrayFit, first_tap: int, link: LinkSweeps, pointing_deg: np.ndarray) -> Rays:
    model, paths = fit.model, fit.paths
    angles, further_m = np.full((len(paths), 4), np.nan), np.zeros(len(paths))
    pattern, columns = np.ones(len(paths)), {}
    aliased = np.zeros(len(paths), bool)
    for row in fit.aliased if len(paths) else ():
        apart = abs(paths - row)[:, [DELAY, *np.r_[model.cosines[0]]]].max(axis=1)
        aliased[np.argmin(apart)] |= apart.min() < 0.3  # the same path, moved a little by later fits
    for end, cosines, at in zip(model.elements.ends, model.cosines, model.curvatures, strict=True):
        name, both = ENDS[end.number], slice(2 * end.number, 2 * end.number + 2)
        # A curvature counts from 4 standard errors, and for a source within twice the far-field distance.
        least = np.maximum(4 * fit.errors[:, at], 0.5 / end.aperture.far_field_m)
        curvature = paths[:, at] * (paths[:, at] > least)
        from_origin, difference_m, distance_m = _from_origin(end, paths[:, cosines], curvature)
        further_m += difference_m
        sides = [angles_deg(end.aperture, unit_vectors(end.aperture, from_origin, side)) for side in (1, -1)]
        angles[:, both], mirror = np.where(aliased[:, None], np.nan, sides)
        columns[f"{name}_source_distance_m"] = distance_m
        if end.aperture.shape != "box":
            columns[f"{name}_mirror_azimuth_deg"], columns[f"{name}_mirror_elevation_deg"] = mirror.T
        if (antenna := link.antennas[end.number]).has_pattern:
            off = np.nan_to_num(angles[:, both] - pointing_deg[both])
            pattern *= np.maximum(antenna.relative_power(*off.T), _LEAST_PATTERN)
    power = abs(amplitude(paths)) ** 2 / pattern
    order = np.argsort(-power, kind="stable")
    fitted = paths + np.eye(model.size)[DELAY] * first_tap
    variances = [np.var(model.path_difference(path)[0]) / model.step_m**2 for path in paths]
    return Rays(
        fitted=fitted[order],
        delay_steps=(fitted[:, DELAY] + further_m / model.step_m)[order],
        angles_deg=angles[order],
        power=power[order],
        phase=np.angle(amplitude(paths) * np.exp(-1j * model.wavenumber * further_m))[order],
        columns={name: values[order] for name, values in columns.items()},
        raised=pattern**-0.5,
        delay_variance=float(power @ variances / power.sum()) if len(paths) else 0.0,
        aliased=int(aliased.sum()),
    )


def _from_origin(end: ArrayEnd, cosines: np.ndarray, curvature: np.ndarray) -> tuple[np.ndarray, ...]:
    """The direction cosines, the further length and the source's distance, seen from the rails' zero.

    That is its foot on the array's line or plane. If it is far from the array, the array's centre serves.
    """
    origin = end.aperture.local(np.zeros(3))
    origin *= np.linalg.norm(origin) < _NEAR_ORIGIN * end.aperture.diameter_m
    inner = curvature * (origin @ origin) - 2 * cosines @ origin
    root = np.sqrt(np.maximum(1 + curvature * inner, 1e-6))
    distance_m = np.divide(root, curvature, out=np.full(len(root), np.nan), where=curvature > 0)
    return (cosines - np.outer(curvature, origin)) / root[:, None], inner / (1 + root), distance_m


def _over_band(lengths_m: np.ndarray, fit: ArrayFit, grid: FrequencyGrid) -> np.ndarray:
    """exp(−j·k·length) with k counted from the middle of the band, as (lengths, frequencies)."""
    turns = (np.arange(grid.points) - (grid.points - 1) / 2) / grid.points
    phase = (np.outer(lengths_m / fit.model.step_m, turns) % 1 * (-2 * np.pi)).astype(np.float32)
    return np.cos(phase) + 1j * np.sin(phase)


def steered(
    s21: np.ndarray, grid: FrequencyGrid, fit: ArrayFit, cosines: np.ndarray, phase: np.ndarray
) -> np.ndarray:
    """The sweep of the beam towards the path nearest to these cosines. `phase` is each sweep's drift."""
    model, path = fit.model, np.zeros(fit.model.size)
    path[model.cosines[0]] = cosines
    apart = np.linalg.norm(fit.paths[:, model.cosines[0]] - cosines, axis=1)
    aperture = model.elements.ends[0].aperture
    if (near := apart < aperture.wavelength_m / aperture.lengths_m.min()).any():
        path = fit.paths[np.argmax(abs(amplitude(fit.paths)) * near)]
    of_sweep = model.elements.of_sweep
    difference_m = model.path_difference(path)[0][of_sweep]
    weights = np.exp(1j * (model.wavenumber * difference_m - phase)) / np.bincount(of_sweep)[of_sweep]
    return (weights / len(model.elements)).astype(np.complex64) @ (s21 * _over_band(-difference_m, fit, grid))


def sweeps_of(
    fit: ArrayFit, first_tap: int, grid: FrequencyGrid, factors: np.ndarray, phase: np.ndarray
) -> np.ndarray:
    """The sweeps that the paths give, each times its factor. `phase` is each sweep's drift."""
    model = fit.model
    total = np.zeros((len(model.elements), grid.points), np.complex64)
    # A factor under 0.005 changes a path by under 0.05 dB.
    for path, factor in zip(fit.paths[factors > 0.005], factors[factors > 0.005], strict=True):
        difference_m, spread = model.path_difference(path)
        carrier = factor * amplitude(path) * np.exp(-1j * model.wavenumber * difference_m) / spread
        lengths_m = difference_m + (path[DELAY] + first_tap) * model.step_m
        total += carrier.astype(np.complex64)[:, None] * _over_band(lengths_m, fit, grid)
    return total[model.elements.of_sweep] * np.exp(1j * phase).astype(np.complex64)[:, None]


def explained_power(fit: ArrayFit) -> float:
    """The share of the power over the noise that goes when the paths are subtracted."""
    field = fit.residual.copy()
    fit.model.add(field, fit.paths)
    before, after = (np.mean(abs(each) ** 2, axis=1) - fit.noise for each in (field, fit.residual))
    seen = before > 5 * fit.noise / math.sqrt(field.shape[1])  # 5σ
    return float(np.clip(1 - after[seen].sum() / before[seen].sum(), 0, 1)) if seen.any() else 0.0


def fit_amplitudes(
    model: Wavefronts, taps: np.ndarray, noise: float, paths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares amplitudes in (taps, elements) of paths of known geometry, with their variances."""
    residual, found = taps.copy(), np.zeros(len(paths), complex)
    reaches = [model.reach(path, len(taps)) for path in paths]
    shapes = [model.shape(path, reach) for path, reach in zip(paths, reaches, strict=True)]
    for _ in range(8):  # Gauss-Seidel, which settles in a few rounds for paths that are resolved
        for number, (reach, shape) in enumerate(zip(reaches, shapes, strict=True)):
            change = np.vdot(shape, residual[reach]) / np.vdot(shape, shape)
            residual[reach] -= change * shape
            found[number] += change
    left = [np.mean(abs(residual[round(path[DELAY])]) ** 2) for path in paths]
    # Windowed taps share their noise, which leaves the fit with 1.3 times the variance of the middle one.
    return found, np.maximum(left, noise) * 1.3 / len(model.elements)


def angular_spreads(
    rays: Rays, elements: Elements, rest: float, phasor: complex
) -> tuple[IsotropicEstimate, ...]:
    """√(−2·ln R) at Tx and Rx, from the paths and the `rest` of the power, whose beams have this `phasor`.

    The beams are those of the first end. At the other, the rest only widens the interval.
    """
    spreads = [IsotropicEstimate()] * 2
    for end in elements.ends:
        azimuth = np.radians(rays.angles_deg[:, 2 * end.number])
        if not np.isfinite(azimuth).any():
            continue
        known = np.isfinite(azimuth)
        units, shares = np.exp(1j * azimuth[known]), rays.power[known] / rays.power[known].sum()
        beamformed = rest if phasor and end is elements.ends[0] else 0.0
        mean = (1 - beamformed) * (shares @ units) + beamformed * phasor
        influence = (units * np.exp(-1j * np.angle(mean))).real - abs(mean)
        # A tenth of a dB on each path, a quarter of the rest's own R, and the power that has no direction.
        unplaced = rest - beamformed + rays.power[~known].sum() / rays.power.sum()
        margin = Z95 * 0.025 * np.linalg.norm(shares * influence) + 0.25 * beamformed * (1.2 - abs(phasor))
        margin += 0.04 * abs(mean) * -math.log(max(abs(mean), 1e-3)) + unplaced * (1.1 - abs(mean))
        ends = np.clip([abs(mean), abs(mean) + margin, abs(mean) - margin - 1e-4, abs(mean)], 1e-3, 1)
        spreads[end.number] = IsotropicEstimate(*map(spread_of_resultant_deg, ends))
    return tuple(spreads)
