"""The radio channel of a scene: the paths of a link, and their sum through the two antennas."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np

from thzsounder.config.scene import LinkScene, PathSettings, SceneSettings
from thzsounder.core.antenna import Antenna
from thzsounder.core.gas import air_db_per_km
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S, free_space_response
from thzsounder.core.pose import ANGLE_FIELDS, Link, Pose

_LATEST = 4
"""Reflections arrive up to this many decay times late."""


@dataclass(frozen=True, eq=False)
class Paths:
    """A row for each path: its delay, its four angles, and its response."""

    delay_s: np.ndarray
    angles_deg: np.ndarray
    response: np.ndarray

    def __add__(self, other: "Paths") -> "Paths":
        return Paths(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


class Channel:
    def __init__(self, scene: SceneSettings, tx_antenna: Antenna, rx_antenna: Antenna) -> None:
        self._scene = scene
        self._tx, self._rx = _true(tx_antenna, scene.tx_pattern), _true(rx_antenna, scene.rx_pattern)
        self._boresight_deg = np.array([*scene.tx_boresight_deg, *scene.rx_boresight_deg])
        self._antennas = tx_antenna, rx_antenna
        self._latest: tuple[tuple[object, ...], Paths] | None = None

    def s21(
        self, frequency_hz: np.ndarray, pose: Pose, link: Link | None, lag_s: float = math.inf
    ) -> np.ndarray:
        """The channel of a link, or with `None` of the over-the-air reference, antenna gains included.

        In an analog sweep, a path that is `lag_s` late reaches the IF filter 3 dB down its slope.
        """
        key = (link, pose.distance_m, frequency_hz.tobytes())
        if self._latest is None or self._latest[0] != key:
            distance_m = max(pose.distance_m, 1e-3)
            if link is None:
                paths = self._reference(frequency_hz, distance_m)
            else:
                paths = self._paths(frequency_hz, distance_m, link)
            gain_db = sum(antenna.gain_at(frequency_hz) for antenna in self._antennas)
            self._latest = key, replace(paths, response=paths.response * 10 ** (gain_db / 20))
        paths = self._latest[1]
        off = (
            np.array([getattr(pose, name) for name in ANGLE_FIELDS]) - self._boresight_deg - paths.angles_deg
        ).T
        power = self._tx.relative_power(*off[:2]) * self._rx.relative_power(*off[2:])
        return np.einsum("p,pf->f", np.sqrt(power / (1 + (paths.delay_s / lag_s) ** 2)), paths.response)

    def _reference(self, frequency_hz: np.ndarray, distance_m: float) -> Paths:
        echo_db = self._scene.reference_echo_db
        excess_s = np.array([0.0, self._scene.reference_echo_delay_s])
        amplitudes = np.array([1.0, 0.0 if echo_db is None else 10 ** (echo_db / 20)])
        response = free_space_response(frequency_hz, distance_m) * _delayed(
            frequency_hz, amplitudes, excess_s
        )
        return Paths(distance_m / SPEED_OF_LIGHT_M_S + excess_s, np.zeros((2, 4)), response)

    def _paths(self, frequency_hz: np.ndarray, distance_m: float, link: Link) -> Paths:
        fixed = self._scene.links.get(link.name, LinkScene())
        law = self._scene.nlos if link.condition == "NLoS" else self._scene.los
        direct = int(link.condition != "NLoS" if fixed.direct is None else fixed.direct)
        count = law.reflections if fixed.paths is None else 0
        chance = np.random.default_rng(
            [self._scene.seed, zlib.crc32(f"{link.name} {link.distance_m}".encode())]
        )
        loss_db = law.excess_loss_db + law.shadowing_db * chance.normal()
        loss_db += 10 * (law.exponent - 2) * math.log10(distance_m)

        late = chance.uniform(0, _LATEST, count)
        powers = np.exp(-late) * chance.exponential(size=count)
        powers *= 10 ** (law.reflection_level_db / 10) / (powers.sum() or 1)
        amplitudes = np.r_[[1.0] * direct, np.sqrt(powers) * np.exp(2j * np.pi * chance.random(count))]
        excess_s = np.r_[[0.0] * direct, late * law.excess_delay_s]
        spreads = [law.tx_spread_deg, law.elevation_spread_deg, law.rx_spread_deg, law.elevation_spread_deg]
        angles_deg = np.vstack([np.zeros((direct, 4)), chance.normal(0, spreads, (count, 4))])

        delay_s = distance_m / SPEED_OF_LIGHT_M_S + excess_s
        response = _delayed(frequency_hz, amplitudes * 10 ** (-loss_db / 20), excess_s)
        response *= free_space_response(frequency_hz, distance_m)
        if self._scene.gas:
            kilometres = delay_s * SPEED_OF_LIGHT_M_S / 1e3
            response *= 10 ** (-np.outer(kilometres, self._gas_db_per_km(frequency_hz, link)) / 20)
        return Paths(delay_s, angles_deg, response) + _listed(frequency_hz, fixed.paths or ())

    def _gas_db_per_km(self, frequency_hz: np.ndarray, link: Link) -> np.ndarray:
        scene = self._scene
        temperature_c = scene.temperature_c if math.isnan(link.temperature_c) else link.temperature_c
        humidity = scene.humidity_percent if math.isnan(link.humidity_percent) else link.humidity_percent
        return air_db_per_km(frequency_hz, temperature_c, humidity)


def _true(antenna: Antenna, cut: tuple[tuple[float, float], ...]) -> Antenna:
    if cut:
        angles, levels = zip(*cut, strict=True)
        return Antenna(pattern_deg=angles, pattern_db=levels)
    return antenna if antenna.has_pattern else replace(antenna, omni=True)


def _delayed(frequency_hz: np.ndarray, amplitudes: np.ndarray, delay_s: np.ndarray) -> np.ndarray:
    return amplitudes[:, None] * np.exp(-2j * np.pi * np.outer(delay_s, frequency_hz))


def _listed(frequency_hz: np.ndarray, paths: tuple[PathSettings, ...]) -> Paths:
    delay_s = np.array([path.delay_s for path in paths])
    amplitudes = np.array(
        [10 ** (path.gain_db / 20) * np.exp(1j * np.radians(path.phase_deg)) for path in paths]
    )
    angles_deg = np.array([[getattr(path, name) for name in ANGLE_FIELDS] for path in paths]).reshape(-1, 4)
    return Paths(delay_s, angles_deg, _delayed(frequency_hz, amplitudes, delay_s))
