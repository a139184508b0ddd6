"""Each path's elevation, judged over all tilts and also beyond them.

A few tilts cover little of a horn's pattern. A strong ray above or below them comes in through a shoulder
or a sidelobe, and a local fit then takes it for a weak ray within them.
"""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.beam import UNKNOWN_SIDELOBE, Beam
from thzsounder.analysis.link.isotropic.pattern_weights import PatternWeights
from thzsounder.analysis.link.paths.fit import Patch
from thzsounder.analysis.link.paths.model import DELAY, IMAGINARY, REAL, amplitude
from thzsounder.analysis.link.paths.path_set import PathSet

_REACH = 2.0  # beamwidths past the outer tilts over which a measured cut is trusted: to its first sidelobe
_INSIDE = 0.5  # beamwidths past them up to which a path is within the scan, and is given an elevation
_PATTERN_ERROR, _ASSUMED_ERROR = 0.015, 0.1  # of the amplitude, for a measured pattern and for an assumed one
_PEAK_ERROR = 0.005  # of the peak's amplitude, which is what fills a real pattern's nulls
_FAR_PRIOR = 0.1  # the chance, before the data, that a peak is a ray far outside, seen through sidelobes
# A path within so many steps of another may be its error, so is not raised by 3 dB.
_OVERLAP, _RAISED = 1.5, 1.4
_ONE_RAY = 0.01  # of a peak's energy: more than this off one ray's delay response makes it several
_SURE = 0.8  # the probability, within a third of a beam of the best elevation, at which that is given


@dataclass(frozen=True)
class Elevations:
    """Arrays are (paths, ends)."""

    beyond: np.ndarray
    """Whether the path lies more than half a beam past the outer tilts."""
    uncertainty_deg: np.ndarray
    """The standard uncertainty. NaN where the end did not tilt, or the elevation cannot be told."""


def tilted_ends(found: PathSet) -> list[int]:
    return [
        end for end in (0, 1) if found.model.turning[2 * end + 1] and found.model.beams[end].width_deg > 0
    ]


def place_in_elevation(found: PathSet) -> Elevations:
    """Move each path to its most probable elevations. The gain of one that cannot be placed is as seen."""
    model = found.model
    beyond, uncertainty_deg = np.zeros((len(found.paths), 2), bool), np.full((len(found.paths), 2), np.nan)
    ends = tilted_ends(found)
    strongest = float(abs(amplitude(found.paths)).max(initial=0))
    for number in range(len(found.paths) if ends else 0):
        path = found.paths[number].copy()
        patch, seen, unexplained = _amplitudes(found, number)
        rows, mixed = patch.rows, unexplained > _ONE_RAY
        for end in ends:
            axis, beam = 2 * end + 1, model.beams[end]
            tilts, level, noise = amplitudes_by_tilt(found, path, rows, seen, axis)
            if len(tilts) < 2:
                continue
            elevation, size, uncertainty_deg[number, end], beyond[number, end] = elevation_posterior(
                beam, tilts, level, noise, strongest
            )
            # Rays that fade between the tilts look like one from outside, and a sidelobe would weaken them.
            beyond[number, end] &= not mixed
            if mixed and math.isnan(uncertainty_deg[number, end]):
                # Fading moves their centre of power as much as their directions do, so half of it counts.
                elevation, size = (np.average(tilts, weights=level**2) + tilts.mean()) / 2, level.max()
            # Within a tenth of a beam, the search's own fit of all four angles is the better.
            if not abs(elevation - path[1 + axis]) < beam.width_deg / 10:
                if len(found.neighbours(path, _OVERLAP)) > 1 and size > _RAISED * abs(amplitude(path)):
                    elevation, size, uncertainty_deg[number, end] = path[1 + axis], level.max(), math.nan
                path[1 + axis] = elevation
                path[[REAL, IMAGINARY]] *= size / abs(amplitude(path))
        found.paths[number] = path
    return Elevations(beyond, uncertainty_deg)


def spurious(found: PathSet, elevations: Elevations) -> np.ndarray:
    """The weaker paths at the delay of one beyond the tilts, and within 1.5 beams of its azimuths.

    A ray from there has another pattern in azimuth, and what the fit leaves of it would pass for a path.
    """
    delays, size = found.paths[:, DELAY], abs(amplitude(found.paths))
    azimuths = found.paths[:, 1:5] * (1, 0, 1, 0)
    close = (abs(delays[:, None] - delays) < 0.25) & (
        found.model.separation(azimuths[:, None], azimuths) < 1.5
    )
    return (close & (size > size[:, None]) & elevations.beyond.any(axis=1)).any(axis=1)


def rest_over_elevation(weights: PatternWeights, rest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Elevations within the scan, and the share at each of the power that the tilts took in as `rest`.

    That power is taken as Gaussian in elevation. Its mean and width are those for which the pattern gives
    the tilts these shares, which takes the beam's own width out.
    """
    tilts, half = weights.axis.values_deg, _INSIDE * weights.width_deg
    angles = np.linspace(tilts[0] - half, tilts[-1] + half, 33)
    widths = np.geomspace(half / 6, np.ptp(angles), 24)
    spectra = np.exp(-0.5 * ((angles - angles[:, None, None]) / widths[:, None]) ** 2).reshape(
        -1, len(angles)
    )
    seen = spectra @ weights.pattern_gain(angles) * weights.weights
    best = np.argmax(seen @ rest / np.linalg.norm(seen, axis=1))
    return angles, spectra[best] * rest.sum() / seen[best].sum()


def rows_at_azimuths(found: PathSet, path: np.ndarray, beamwidths: float) -> np.ndarray:
    """The sweeps of all tilts whose azimuths are at most so much further from the path than the nearest."""
    level = found.model.scan.angles_deg * (1, 0, 1, 0) + path[1:5] * (0, 1, 0, 1)
    apart = found.model.separation(level, path[1:5])
    return np.flatnonzero(apart <= apart.min() + beamwidths)


def _amplitudes(found: PathSet, number: int) -> tuple[Patch, np.ndarray, float]:
    """The sweeps at a path's azimuths and all tilts, its power in each, and the share that is no one ray."""
    model, path = found.model, found.paths[[number]]
    rows = rows_at_azimuths(found, path[0], 0.5)  # the poses within some 3 dB of the best
    patch = found.patch(path, np.array([number]), rows)
    kernel = model.kernel(patch.delays - model.delays(path, rows)[0][:, None])
    along = abs(np.sum(patch.values * kernel, axis=1)) ** 2 / np.sum(kernel**2, axis=1)
    of_noise = patch.noise * (patch.values.size - len(rows))
    left = patch.energy - along.sum() - of_noise * (1 + 4 / math.sqrt(patch.values.size))  # over 4σ of noise
    return patch, along - found.noise[rows], left / along.sum()


def amplitudes_by_tilt(
    found: PathSet, path: np.ndarray, rows: np.ndarray, power: np.ndarray, axis: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One end's tilts, with the path's amplitude at each and its variance, the other three patterns out."""
    model, scan = found.model, found.model.scan
    aimed = np.tile(path, (len(rows), 1))
    aimed[:, 1 + axis] = scan.angles_deg[rows, axis]
    gain = model.pattern(aimed, rows).diagonal() ** 2
    tilts, index = np.unique(scan.angles_deg[rows, axis], return_inverse=True)
    weight = np.maximum(np.bincount(index, gain**2), 1e-300)
    noise = np.bincount(index, gain**3 * found.noise[rows]) / weight**2 / 2
    return tilts, np.sqrt(np.maximum(np.bincount(index, gain * power) / weight, noise)), noise


def elevation_posterior(
    beam: Beam, tilts: np.ndarray, level: np.ndarray, noise: np.ndarray, strongest: float
) -> tuple[float, float, float, bool]:
    """The elevation, the ray's amplitude, the elevation's uncertainty, and whether it is beyond the tilts.

    Each trial elevation θ has the likelihood of level = A·√g(θ − tilt), with Gaussian errors. The amplitude
    A is integrated out under the prior 1/A², since strong rays are rarer than weak ones. Past the link's
    `strongest` path that prior falls steeply. Against all these stands a ray far outside, whose amplitudes
    at the tilts are independent and Rayleigh distributed.
    """

    def prior(size: np.ndarray | float) -> np.ndarray | float:
        return 1 / size / (1 + (size * top / strongest) ** 4)

    width, top = beam.width_deg, float(level.max())
    reach = width * (_REACH / 2 if beam.assumed else _REACH)
    trials = np.arange(tilts[0] - reach, tilts[-1] + reach, width / 80)
    off = trials[:, None] - tilts
    shapes, level, noise = np.sqrt(beam.antenna.relative_power(0.0, off)), level / top, noise / top**2
    size = shapes @ level / np.sum(shapes**2, axis=1)
    unknown = beam.sidelobes[np.minimum(abs(off), 180).astype(int)] * (1 - shapes) / 3 if beam.assumed else 0
    variance = noise + (level * (_ASSUMED_ERROR if beam.assumed else _PATTERN_ERROR)) ** 2
    variance = variance + size[:, None] ** 2 * (_PEAK_ERROR**2 + unknown**2)
    precision = np.sum(shapes**2 / variance, axis=1)
    size = np.sum(shapes * level / variance, axis=1) / precision
    chi2 = np.sum((level - size[:, None] * shapes) ** 2 / variance, axis=1)
    # Several rays at one delay fit nowhere. Their errors are then taken as large as the best misfit.
    excess = max(float(chi2.min()) / max(len(tilts) - 1, 1), 1)
    log_near = -(chi2 / excess + np.log(2 * np.pi * variance * excess).sum(axis=1)) / 2
    near = np.exp(log_near) * np.sqrt(2 * np.pi * excess / precision) / size * prior(size) / len(trials)
    far = math.gamma(len(level)) * np.prod(2 * level / (level @ level)) / 2 * prior(1 / UNKNOWN_SIDELOBE)
    near, far = near * (1 - _FAR_PRIOR), far * _FAR_PRIOR
    near, best = near / (near.sum() + far), int(np.argmax(near))
    past = np.maximum(tilts[0] - trials, trials - tilts[-1]) / width
    beyond, around = bool(near[past <= _INSIDE].sum() < 0.5), abs(trials - trials[best]) < width / 3
    if near[around].sum() < _SURE or past[best] > _INSIDE:
        # Its mean within the scan still serves the spread. The amplitude is the least that the tilts allow.
        return float(np.average(trials, weights=(near + 1e-300) * (past <= _INSIDE))), top, math.nan, beyond
    scatter = math.sqrt(np.average((trials - trials[best]) ** 2, weights=near * around) + (width / 160) ** 2)
    return float(trials[best]), float(size[best]) * top, scatter, beyond
