"""An array's power over azimuth and delay, from its beams."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.array.beamformer import Beamformer, angles_deg, unit_vectors

_STEPS_DEG = (1, 2, 3, 5, 10)  # the azimuths are the widest of these that is under half a beam
_MOST_TILT_DEG = 75  # beyond this, azimuth says little
_KEPT_TILTS = 31  # more elevations are pooled into this many, to bound the memory


@dataclass(frozen=True)
class BeamScan:
    """Powers are those of tapered beams, at half taps. A path that lies on a beam reads its own power."""

    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray
    power: np.ndarray
    """(azimuths, elevations, half taps): the strongest beam in each."""
    heights: np.ndarray
    """For each tap, the strongest beam."""
    best: np.ndarray
    """The direction cosines of the beam with the most power over all delays."""


def scan_beams(former: Beamformer, taps: np.ndarray, threshold: float) -> BeamScan:
    """Beams under `threshold` count as empty."""
    azimuth_deg, tilt_deg, beams = _beams_by_direction(former)
    pools = np.linspace(0, len(tilt_deg), min(len(tilt_deg), _KEPT_TILTS) + 1).round().astype(int)
    kept = np.zeros((2 * len(taps), len(azimuth_deg), len(pools) - 1), np.float32)
    heights = np.zeros(2 * len(taps))
    energy = np.zeros(len(former.cosines))
    for first, power in former.powers(taps):
        heights[first : first + len(power)] = top = power.max(axis=1)
        rows = np.flatnonzero(top > threshold)
        power = power[rows] * (power[rows] > threshold)
        kept[first + rows] = np.maximum.reduceat(power[:, beams], pools[:-1], axis=2)
        energy += power.sum(axis=0)
    elevation_deg, best = (
        (tilt_deg[pools[:-1]] + tilt_deg[pools[1:] - 1]) / 2,
        former.cosines[np.argmax(energy)],
    )
    return BeamScan(
        azimuth_deg, elevation_deg, np.moveaxis(kept, 0, -1), heights.reshape(-1, 2).max(axis=1), best
    )


def _beams_by_direction(former: Beamformer) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The azimuths on the array's own side, the elevations, and the nearest beam to each pair."""
    aperture = former.aperture
    step = max(each for each in _STEPS_DEG if each <= max(aperture.resolution_deg.min() / 2, 1))
    known = np.isfinite(angles_deg(aperture, np.eye(3)[:1])[0])
    azimuth_deg = np.arange(-180.0, 180, step) if known[0] else np.zeros(1)
    tilt = (
        np.radians(np.arange(-(_MOST_TILT_DEG // step), _MOST_TILT_DEG // step + 1) * step)
        if known[1]
        else np.zeros(1)
    )
    turn = np.radians(azimuth_deg)[:, None]
    vectors = np.stack(
        np.broadcast_arrays(np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)), -1
    )
    own_side = vectors @ aperture.normal > -1e-9
    places = np.rint((vectors @ aperture.axes.T + 1) / 2 * np.subtract(former.shape, 1)).astype(int)
    beams = np.ravel_multi_index(tuple(np.moveaxis(places, -1, 0)), former.shape)
    beams = np.where(own_side, beams, np.take_along_axis(beams, own_side.argmax(axis=1)[:, None], 1))
    kept = own_side.any(axis=1)
    azimuth_deg, beams = azimuth_deg[kept], beams[kept]
    # The side may end at ±180°, which then belongs next to its neighbours.
    if len(azimuth_deg) > 2 and azimuth_deg[1] - azimuth_deg[0] > step:
        return np.append(azimuth_deg[1:], 180), np.degrees(tilt), np.roll(beams, -1, axis=0)
    return azimuth_deg, np.degrees(tilt), beams


def mean_phasor(former: Beamformer, taps: np.ndarray, wanted: np.ndarray, noise: float) -> complex:
    """Σ (P − N)·exp(jφ) / Σ (P − N) over all beams and the `wanted` taps. `noise` is that of an element."""
    energy = np.zeros(len(former.cosines))
    for first, power in former.powers(taps):
        rows = wanted[(first + np.arange(len(power))) // 2]
        energy += power[rows].sum(axis=0) - rows.sum() * noise * np.mean(former.taper**2) / len(former.taper)
    azimuth = angles_deg(former.aperture, unit_vectors(former.aperture, former.cosines))[former.visible, 0]
    energy = energy[former.visible]
    phasor = energy @ np.exp(1j * np.radians(azimuth)) / energy.sum() if energy.sum() > 0 else 0j
    return complex(phasor / max(abs(phasor), 1)) if math.isfinite(abs(phasor)) else 0j
