"""Two horns that face each other: an antenna range, or a bench with a sample between them.

Each ray is traced between the two horns' true places on their arms, so it has their parallax.
"""

from dataclasses import dataclass

import numpy as np

from thzsounder.config.scene import RangeSettings
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S, free_space_response
from thzsounder.core.pose import Pose
from thzsounder.simulators import polarization
from thzsounder.simulators.beams import Beam
from thzsounder.simulators.slabs import holder_factor

_FACING = np.array([-1.0, -1.0, 1.0])  # The frames of the two ends face each other.
_NODES = 64  # A pattern is worked out at so many frequencies, and is straight between them.


@dataclass(frozen=True, eq=False)
class Stand:
    """One horn on its rotator. Its frame has its origin where the horn is at 0°."""

    beam: Beam
    arm_m: float
    cross_polar_db: float | None
    pointing_deg: np.ndarray
    roll_deg: float

    @property
    def place_m(self) -> np.ndarray:
        return self.arm_m * (_direction(*self.pointing_deg) - [1, 0, 0])

    def towards(self, frequency_hz: np.ndarray, point_m: np.ndarray) -> tuple[np.ndarray, float]:
        """Its amplitude against boresight for a source at this point, and the distance to it."""
        x, y, z = apart_m = point_m - self.place_m
        ray_deg = np.degrees([[np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]])
        nodes_hz = np.linspace(frequency_hz[0], frequency_hz[-1], _NODES)
        field = self.beam.field(nodes_hz, self.pointing_deg, ray_deg, self.roll_deg)[0] * np.ones(_NODES)
        return np.interp(frequency_hz, nodes_hz, field), float(np.linalg.norm(apart_m))


def _direction(azimuth_deg: float, elevation_deg: float) -> np.ndarray:
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    return np.array(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    )


def range_s21(
    settings: RangeSettings, frequency_hz: np.ndarray, tx: Stand, rx: Stand, pose: Pose, link_name: str
) -> np.ndarray:
    """The direct wave through the holder, its bounce between the horns, and the echoes beside it."""
    distance_m, wavenumber = max(pose.distance_m, 1e-3), 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S
    ahead_m = np.array([distance_m, 0, 0])
    sent, length_m = tx.towards(frequency_hz, ahead_m + _FACING * rx.place_m)
    taken, _ = rx.towards(frequency_hz, ahead_m + _FACING * tx.place_m)
    once = sent * taken
    if settings.sample:
        incidence_deg = pose.to_dict().get("incidence_deg", 0.0)
        once = once * holder_factor(settings.sample, frequency_hz, link_name, incidence_deg, tx.roll_deg)
    s21 = once * free_space_response(frequency_hz, length_m)
    if settings.bounce_db is not None:
        s21 = s21 * (1 + 10 ** (settings.bounce_db / 20) * once**2 * np.exp(-2j * wavenumber * length_m))
    for echo in settings.echoes:
        image_m = (distance_m + echo.extra_path_m) * _direction(echo.azimuth_deg, echo.elevation_deg)
        taken, path_m = rx.towards(frequency_hz, image_m)
        level = 10 ** (echo.level_db / 20) * path_m / distance_m
        s21 = s21 + level * taken * free_space_response(frequency_hz, path_m)
    fields = [polarization.field_vector(each.roll_deg, each.cross_polar_db) for each in (tx, rx)]
    gain_db = tx.beam.gain_dbi(frequency_hz) + rx.beam.gain_dbi(frequency_hz)
    return s21 * (polarization.pure(1)[0] @ fields[0] @ fields[1]) * 10 ** (gain_db / 20)
