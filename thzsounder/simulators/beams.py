"""What a simulated antenna does to a ray. The analysis has its own model, so that no mistake cancels out."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from thzsounder.config.scene import HornSettings
from thzsounder.core.antenna import PLANES, Antenna, Cut
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S


class Beam(Protocol):
    changes_with_frequency: bool
    """Whether its shape does. Its gain always may."""

    def gain_dbi(self, frequency_hz: np.ndarray) -> np.ndarray:
        """On boresight."""

    def field(
        self, frequency_hz: np.ndarray, pointing_deg: np.ndarray, rays_deg: np.ndarray, roll_deg: float = 0.0
    ) -> np.ndarray:
        """The amplitude against boresight, rays by frequencies. Directions are azimuth and elevation."""


def in_horn_frame(pointing_deg: np.ndarray, rays_deg: np.ndarray) -> np.ndarray:
    """The parts of each ray's unit vector that lie ahead of the horn, to its left and above it."""
    azimuth, elevation = np.radians(rays_deg[:, 0] - pointing_deg[0]), np.radians(rays_deg[:, 1])
    level, up, tilt = np.cos(elevation), np.sin(elevation), math.radians(pointing_deg[1])
    ahead = level * np.cos(azimuth)
    return np.array(
        [
            ahead * math.cos(tilt) + up * math.sin(tilt),
            level * np.sin(azimuth),
            up * math.cos(tilt) - ahead * math.sin(tilt),
        ]
    )


def _rolled(left: np.ndarray, up: np.ndarray, roll_deg: float) -> np.ndarray:
    """The same offsets, as an antenna sees them whose left side has been raised by this angle."""
    cos, sin = math.cos(math.radians(roll_deg)), math.sin(math.radians(roll_deg))
    return np.array([left * cos + up * sin, up * cos - left * sin])


class Horn:
    """A lossless pyramidal horn, in the far field.

    Its aperture holds the TE10 mode, a cosine across the width and even across the height, with the phase
    -k·(x² + y²)/(2·length) of a wave from the apex. The transform of that is a sum of Fresnel integrals.
    A Huygens source, (1 + cos θ)/2, radiates it forwards, and a weak one radiates it backwards.
    """

    changes_with_frequency = True

    def __init__(self, settings: HornSettings) -> None:
        from scipy.special import fresnel  # slow to import, and most scenes have no horn

        self._horn, self._fresnel = settings, fresnel

    def gain_dbi(self, frequency_hz: np.ndarray) -> np.ndarray:
        """G = 4π/λ² · |∫E|² / ∫|E|²."""
        k = _wavenumber(frequency_hz)
        power = self._horn.width_m * self._horn.height_m / 2
        return 10 * np.log10(k**2 / np.pi * np.abs(self._aperture(k, 0.0, 0.0)) ** 2 / power)

    def field(
        self, frequency_hz: np.ndarray, pointing_deg: np.ndarray, rays_deg: np.ndarray, roll_deg: float = 0.0
    ) -> np.ndarray:
        ahead, left, up = in_horn_frame(pointing_deg, rays_deg)[..., None]
        left, up = _rolled(left, up, roll_deg)
        sines = (left, up) if self._horn.e_plane == "elevation" else (up, left)
        k, back = _wavenumber(frequency_hz), 10 ** (self._horn.back_lobe_db / 20)
        element = (1 + ahead) / 2 + back * (1 - ahead) / 2
        return element * self._aperture(k, *sines) / self._aperture(k, 0.0, 0.0)

    def _aperture(self, k: np.ndarray, sine_h: np.ndarray | float, sine_e: np.ndarray | float) -> np.ndarray:
        width_m, height_m = self._horn.width_m, self._horn.height_m
        cosine = sum(self._strip(k, k * sine_h + side * np.pi / width_m, width_m) for side in (-1, 1)) / 2
        return cosine * self._strip(k, k * sine_e, height_m)

    def _strip(self, k: np.ndarray, slope: np.ndarray, size_m: float) -> np.ndarray:
        """∫ exp(j·slope·x - j·k·x²/(2·length)) dx over |x| < size/2, by completing the square."""
        scale = np.sqrt(k / (np.pi * self._horn.length_m))
        middle_m = slope * self._horn.length_m / k
        (s0, c0), (s1, c1) = (self._fresnel(scale * (side * size_m / 2 - middle_m)) for side in (-1, 1))
        return np.exp(0.5j * slope * middle_m) * (c1 - c0 - 1j * (s1 - s0)) / scale


class StatedBeam:
    """The antenna that a config describes: two cuts multiplied, a Gaussian beam, or the same all round."""

    def __init__(self, antenna: Antenna, true_cut: Sequence[tuple[float, float]] = ()) -> None:
        self._antenna = antenna
        self._beamwidth_deg = None if antenna.omni else antenna.beamwidth_deg
        self._floor_db = -math.inf if true_cut or antenna.sidelobe_db is None else antenna.sidelobe_db
        cuts = antenna.cuts
        if true_cut:
            cuts = (Cut(PLANES[0], *zip(*true_cut, strict=True)),)  # type: ignore[arg-type]
        elif not cuts and antenna.pattern_deg:
            cuts = (Cut(PLANES[0], antenna.pattern_deg, antenna.pattern_db),)
        self._planes = [
            _Plane([cut for cut in cuts if cut.plane == plane] or cuts) for plane in PLANES if cuts
        ]
        self.changes_with_frequency = any(len(plane.known_hz) > 1 for plane in self._planes)

    def gain_dbi(self, frequency_hz: np.ndarray) -> np.ndarray:
        return self._antenna.gain_at(frequency_hz)

    def field(
        self, frequency_hz: np.ndarray, pointing_deg: np.ndarray, rays_deg: np.ndarray, roll_deg: float = 0.0
    ) -> np.ndarray:
        off_deg = (rays_deg - pointing_deg + 180) % 360 - 180
        off_deg = _rolled(off_deg[:, 0], off_deg[:, 1], roll_deg).T
        level_db = np.zeros((len(rays_deg), 1))
        for plane, angle_deg in zip(self._planes, off_deg.T, strict=False):
            level_db = level_db + plane.level_db(frequency_hz, angle_deg)
        if self._beamwidth_deg and not self._planes:
            level_db[:, 0] = -10 * math.log10(2) * ((2 * off_deg / self._beamwidth_deg) ** 2).sum(axis=1)
        return 10 ** (np.maximum(level_db, self._floor_db) / 20)


class _Plane:
    """The cuts of one plane. Levels in dB are straight between their angles and between their frequencies."""

    def __init__(self, cuts: Sequence[Cut]) -> None:
        for_all = [cut for cut in cuts if cut.frequency_hz is None]
        cuts = for_all[:1] or sorted(cuts, key=lambda cut: cut.frequency_hz or 0)
        self.known_hz = [cut.frequency_hz or 0.0 for cut in cuts]
        self._cuts = [(np.array(cut.angle_deg), np.array(cut.level_db) - max(cut.level_db)) for cut in cuts]

    def level_db(self, frequency_hz: np.ndarray, angle_deg: np.ndarray) -> np.ndarray:
        levels = [
            np.interp(angle_deg, known, level, period=360)
            if known[0] >= 0 and known[-1] > 180
            else np.interp(angle_deg if known[0] < 0 else abs(angle_deg), known, level)
            for known, level in self._cuts
        ]
        shares = [np.interp(frequency_hz, self.known_hz, row) for row in np.eye(len(levels))]
        return np.transpose(levels) @ np.array(shares)


def _wavenumber(frequency_hz: np.ndarray) -> np.ndarray:
    return 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S
