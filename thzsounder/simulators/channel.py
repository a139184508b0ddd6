"""The radio channel of a scene: the paths of a link, and their sum through the two antennas."""

import math
import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thzsounder.config.scene import HornSettings, LineOfSight, LinkScene, PathSettings, SceneSettings
from thzsounder.core.antenna import Antenna
from thzsounder.core.gas import air_db_per_km
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S, free_space_response
from thzsounder.core.pose import ANGLE_FIELDS, Link, Pose
from thzsounder.simulators.beams import Beam, Horn, StatedBeam, in_horn_frame
from thzsounder.simulators.rays import Band

_LATEST = 4
"""Reflections arrive up to this many decay times late."""
_LATEST_DIFFUSE = 10
_DIFFUSE_RAYS = 8000
_KEPT_BYTES = 2**26


@dataclass(frozen=True, eq=False)
class Paths:
    """A row for each path: its delay, its four angles, and its response."""

    delay_s: np.ndarray
    angles_deg: np.ndarray
    response: np.ndarray

    def __add__(self, other: "Paths") -> "Paths":
        return Paths(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True, eq=False)
class Diffuse:
    """Too many rays to keep a response for each: they have an amplitude each, and share the rest."""

    delay_s: np.ndarray
    angles_deg: np.ndarray
    amplitudes: np.ndarray
    response: np.ndarray


class _End:
    """One antenna on its stage, among the rays of a link."""

    def __init__(self, beam: Beam, arm_m: float, nodes_hz: np.ndarray, rays_deg: np.ndarray) -> None:
        self._beam, self._arm_m, self._nodes_hz, self._rays_deg = beam, arm_m, nodes_hz, rays_deg
        size = 16 * (len(nodes_hz) + 1) * max(len(rays_deg), 100)
        self.towards = lru_cache(_KEPT_BYTES // size)(self._towards)

    def _towards(self, *pointing_deg: float) -> tuple[np.ndarray, np.ndarray | float]:
        """Each ray's amplitude at the nodes, and its delay by the arm: r·(1 - cos ψ)/c at ψ off boresight."""
        pointing = np.array(pointing_deg)
        field = self._beam.field(self._nodes_hz, pointing, self._rays_deg)
        if not self._arm_m:
            return field, 0.0
        return field, self._arm_m * (1 - in_horn_frame(pointing, self._rays_deg)[0]) / SPEED_OF_LIGHT_M_S


class _Placement:
    """A link at one distance and on one grid of frequencies, ready for any pointing."""

    def __init__(
        self, frequency_hz: np.ndarray, paths: Paths, diffuse: Diffuse | None, ends: list[tuple[Beam, float]]
    ) -> None:
        self._paths, self._diffuse = paths, diffuse
        self._band = Band(frequency_hz, any(beam.changes_with_frequency for beam, _ in ends))
        self._gain = 10 ** (sum(beam.gain_dbi(frequency_hz) for beam, _ in ends) / 20)
        rays: list[Paths | Diffuse] = [paths, diffuse] if diffuse else [paths]
        self._delay_s = np.concatenate([each.delay_s for each in rays])
        angles_deg = np.hsplit(np.vstack([each.angles_deg for each in rays]), 2)
        self._tx, self._rx = (
            _End(*end, self._band.nodes_hz, angles) for end, angles in zip(ends, angles_deg, strict=True)
        )

    def s21(self, pointing_deg: np.ndarray, lag_s: float) -> np.ndarray:
        tx, tx_late_s = self._tx.towards(*pointing_deg[:2])
        rx, rx_late_s = self._rx.towards(*pointing_deg[2:])
        fields = tx * rx / np.sqrt(1 + (self._delay_s[:, None] / lag_s) ** 2)
        late_s = np.zeros_like(self._delay_s) + tx_late_s + rx_late_s
        count, response = len(self._paths.delay_s), self._paths.response
        if late_s[:count].any():
            response = response * self._band.turns(late_s[:count])
        s21 = np.einsum("pf,pf->f", self._band.between_nodes(fields[:count]), response)
        if diffuse := self._diffuse:
            amplitudes = fields[count:] * diffuse.amplitudes[:, None]
            s21 += diffuse.response * self._band.dense_sum(amplitudes, diffuse.delay_s + late_s[count:])
        return s21 * self._gain


class Channel:
    def __init__(self, scene: SceneSettings, tx_antenna: Antenna, rx_antenna: Antenna) -> None:
        self._scene = scene
        self._ends = [
            _true(tx_antenna, scene.tx_pattern, scene.tx_horn, scene.tx_arm_m),
            _true(rx_antenna, scene.rx_pattern, scene.rx_horn, scene.rx_arm_m),
        ]
        self._boresight_deg = np.array([*scene.tx_boresight_deg, *scene.rx_boresight_deg])
        self._latest: tuple[tuple[object, ...], _Placement] | None = None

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
                paths, diffuse = self._reference(frequency_hz, distance_m), None
            else:
                paths, diffuse = self._paths(frequency_hz, distance_m, link)
            self._latest = key, _Placement(frequency_hz, paths, diffuse, self._ends)
        pointing_deg = np.array([getattr(pose, name) for name in ANGLE_FIELDS]) - self._boresight_deg
        return self._latest[1].s21(pointing_deg, lag_s)

    def _reference(self, frequency_hz: np.ndarray, distance_m: float) -> Paths:
        echo_db = self._scene.reference_echo_db
        excess_s = np.array([0.0, self._scene.reference_echo_delay_s])
        amplitudes = np.array([1.0, 0.0 if echo_db is None else 10 ** (echo_db / 20)])
        response = free_space_response(frequency_hz, distance_m) * _delayed(
            frequency_hz, amplitudes, excess_s
        )
        return Paths(distance_m / SPEED_OF_LIGHT_M_S + excess_s, np.zeros((2, 4)), response)

    def _paths(self, frequency_hz: np.ndarray, distance_m: float, link: Link) -> tuple[Paths, Diffuse | None]:
        fixed = self._scene.links.get(link.name, LinkScene())
        law = self._scene.nlos if link.condition == "NLoS" else self._scene.los
        direct = int(link.condition != "NLoS" if fixed.direct is None else fixed.direct)
        count = law.reflections if fixed.paths is None else 0
        seed = [self._scene.seed, zlib.crc32(f"{link.name} {link.distance_m}".encode())]
        chance = np.random.default_rng(seed)
        loss_db = law.excess_loss_db + law.shadowing_db * chance.normal()
        loss_db += 10 * (law.exponent - 2) * math.log10(distance_m)

        late = chance.uniform(0, _LATEST, count)
        powers = np.exp(-late) * chance.exponential(size=count)
        powers *= 10 ** (law.reflection_level_db / 10) / (powers.sum() or 1)
        amplitudes = np.r_[[1.0] * direct, np.sqrt(powers) * np.exp(2j * np.pi * chance.random(count))]
        excess_s = np.r_[[0.0] * direct, late * law.excess_delay_s]
        straight_deg = np.tile([0, fixed.direct_elevation_deg, 0, -fixed.direct_elevation_deg], (direct, 1))
        angles_deg = np.vstack([straight_deg, _directions(law, count, chance)])

        direct_s = distance_m / SPEED_OF_LIGHT_M_S
        level = 10 ** (-loss_db / 20) * free_space_response(frequency_hz, distance_m)
        gas_db_per_km = self._gas_db_per_km(frequency_hz, link) if self._scene.gas else 0.0

        def through_air(late_s: np.ndarray | float) -> np.ndarray:
            kilometres = (direct_s + late_s) * SPEED_OF_LIGHT_M_S / 1e3
            return level * 10 ** (-np.outer(kilometres, gas_db_per_km) / 20)

        response = _delayed(frequency_hz, amplitudes, excess_s) * through_air(excess_s)
        paths = Paths(direct_s + excess_s, angles_deg, response) + _listed(frequency_hz, fixed.paths or ())
        if law.diffuse_level_db is None:
            return paths, None
        magnitude = abs(through_air(law.diffuse_decay_s)[0]) * 10 ** (law.diffuse_level_db / 20)
        # A stream of its own, so that diffuse power leaves the reflections as they were.
        return paths, _diffuse(law, direct_s, magnitude, np.random.default_rng([*seed, 1]))

    def _gas_db_per_km(self, frequency_hz: np.ndarray, link: Link) -> np.ndarray:
        scene = self._scene
        temperature_c = scene.temperature_c if math.isnan(link.temperature_c) else link.temperature_c
        humidity = scene.humidity_percent if math.isnan(link.humidity_percent) else link.humidity_percent
        return air_db_per_km(frequency_hz, temperature_c, humidity)


def _true(
    antenna: Antenna, cut: tuple[tuple[float, float], ...], horn: HornSettings | None, arm_m: float | None
) -> tuple[Beam, float]:
    beam: Beam = Horn(horn) if horn else StatedBeam(antenna, cut)
    return beam, (antenna.arm_m or 0.0) if arm_m is None else arm_m


def _directions(law: LineOfSight, count: int, chance: np.random.Generator) -> np.ndarray:
    spreads = [law.tx_spread_deg, law.elevation_spread_deg, law.rx_spread_deg, law.elevation_spread_deg]
    return chance.normal(0, spreads, (count, 4))


def _diffuse(law: LineOfSight, first_s: float, response: np.ndarray, chance: np.random.Generator) -> Diffuse:
    """Rays of power 1 in all, with random phases. They lie closest where they are strongest."""
    # With e^(-t/2) in their density, the other e^(-t/2) is left for their power.
    evenly = (np.arange(_DIFFUSE_RAYS) + chance.random(_DIFFUSE_RAYS)) / _DIFFUSE_RAYS
    late = -2 * np.log1p(evenly * math.expm1(-_LATEST_DIFFUSE / 2))
    powers = np.exp(-late / 2)
    amplitudes = np.sqrt(powers / powers.sum()) * np.exp(2j * np.pi * chance.random(_DIFFUSE_RAYS))
    angles_deg = _directions(law, _DIFFUSE_RAYS, chance)
    return Diffuse(first_s + late * law.diffuse_decay_s, angles_deg, amplitudes, response)


def _delayed(frequency_hz: np.ndarray, amplitudes: np.ndarray, delay_s: np.ndarray) -> np.ndarray:
    return amplitudes[:, None] * np.exp(-2j * np.pi * np.outer(delay_s, frequency_hz))


def _listed(frequency_hz: np.ndarray, paths: tuple[PathSettings, ...]) -> Paths:
    delay_s = np.array([path.delay_s for path in paths])
    amplitudes = np.array(
        [10 ** (path.gain_db / 20) * np.exp(1j * np.radians(path.phase_deg)) for path in paths]
    )
    angles_deg = np.array([[getattr(path, name) for name in ANGLE_FIELDS] for path in paths]).reshape(-1, 4)
    return Paths(delay_s, angles_deg, _delayed(frequency_hz, amplitudes, delay_s))
