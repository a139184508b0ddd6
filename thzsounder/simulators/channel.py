"""The radio channel of a scene: the paths of a link, and their sum through the two antennas."""

import copy
import math
import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thzsounder.config.scene import (
    HornSettings,
    LineOfSight,
    LinkScene,
    PathSettings,
    RoomSettings,
    SceneSettings,
)
from thzsounder.core.antenna import Antenna
from thzsounder.core.coordinates import ENDS
from thzsounder.core.gas import air_db_per_km
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S, free_space_response
from thzsounder.core.pose import ANGLE_FIELDS, Link, Pose
from thzsounder.core.site import line_of_sight_deg
from thzsounder.core.units import wrap_degrees
from thzsounder.simulators import polarization
from thzsounder.simulators.beams import Beam, Horn, StatedBeam, in_horn_frame
from thzsounder.simulators.ranges import Stand, range_s21
from thzsounder.simulators.rays import Band
from thzsounder.simulators.room import room_paths

_LATEST = 4
"""Reflections arrive up to this many decay times late."""
_LATEST_DIFFUSE = 10
_DIFFUSE_RAYS = 8000
_KEPT_BYTES = 2**26
_NEAREST_M = 1e-3
_STRAIGHT_DEG = 1.0


@dataclass(frozen=True, eq=False)
class Paths:
    """A row for each path: its delay, its four angles, its response, its matrix and its two radii."""

    delay_s: np.ndarray
    angles_deg: np.ndarray
    response: np.ndarray
    matrices: np.ndarray
    source_m: np.ndarray

    def __add__(self, other: "Paths") -> "Paths":
        return Paths(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True, eq=False)
class Diffuse:
    """Too many rays to keep a response for each: they have an amplitude each, and share the rest."""

    delay_s: np.ndarray
    angles_deg: np.ndarray
    amplitudes: np.ndarray
    response: np.ndarray
    matrices: np.ndarray
    source_m: np.ndarray


@dataclass(frozen=True, eq=False)
class Rays:
    """A link as it is between isotropic, vertically polarised antennas, with a row for each ray."""

    delay_s: np.ndarray
    angles_deg: np.ndarray
    power: np.ndarray
    """The mean over the band."""
    diffuse: np.ndarray
    """Whether it is one of the many that make the diffuse power."""


@dataclass(frozen=True)
class _Mount:
    """A true antenna, and how it sits on its rotator."""

    beam: Beam
    arm_m: float
    circles: bool
    """An omni antenna goes round on its arm, and delays count from the axis."""
    cross_polar_db: float | None


class _End:
    """One antenna on its stage, among the rays of a link."""

    def __init__(
        self, mount: _Mount, nodes_hz: np.ndarray, rays_deg: np.ndarray, source_m: np.ndarray
    ) -> None:
        self._mount, self._nodes_hz, self._rays_deg, self._source_m = mount, nodes_hz, rays_deg, source_m
        size = 16 * (len(nodes_hz) + 1) * max(len(rays_deg), 100)
        self.towards = lru_cache(_KEPT_BYTES // size)(self._towards)

    def _towards(
        self, azimuth_deg: float, elevation_deg: float, roll_deg: float, *position_m: float
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """Each ray's amplitude at the nodes, and how much later it comes than at the origin.

        A ray is a spherical wave about its source. A horn's arm adds r·(1 - cos ψ)/c at ψ off boresight.
        """
        mount, pointing, rays_deg = self._mount, np.array([azimuth_deg, elevation_deg]), self._rays_deg
        nearness, longer_m = np.ones(1), np.zeros(1)
        if any(position_m):
            x, y, z = in_horn_frame(np.zeros(2), rays_deg) * self._source_m - np.array(position_m)[:, None]
            rays_deg = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T
            reach_m = np.maximum(np.sqrt(x**2 + y**2 + z**2), _NEAREST_M)
            nearness, longer_m = self._source_m / reach_m, reach_m - self._source_m
        if mount.arm_m and not mount.circles:
            longer_m = longer_m + mount.arm_m * (1 - in_horn_frame(pointing, rays_deg)[0])
        field = mount.beam.field(self._nodes_hz, pointing, rays_deg, roll_deg)
        return field * nearness[:, None], longer_m / SPEED_OF_LIGHT_M_S


class _Placement:
    """A link at one distance and on one grid of frequencies, ready for any pose."""

    def __init__(
        self,
        frequency_hz: np.ndarray,
        paths: Paths,
        diffuse: Diffuse | None,
        mounts: list[_Mount],
        direct: bool,
    ) -> None:
        self._paths, self._diffuse, self._mounts, self._direct = paths, diffuse, mounts, direct
        self._band = Band(frequency_hz, any(each.beam.changes_with_frequency for each in mounts))
        self._gain = 10 ** (sum(each.beam.gain_dbi(frequency_hz) for each in mounts) / 20)
        rays: list[Paths | Diffuse] = [paths, diffuse] if diffuse else [paths]
        self._delay_s = np.concatenate([each.delay_s for each in rays])
        self._matrices = np.concatenate([each.matrices for each in rays])
        angles_deg = np.hsplit(np.vstack([each.angles_deg for each in rays]), 2)
        source_m = np.vstack([each.source_m for each in rays]).T
        self._tx, self._rx = (
            _End(mount, self._band.nodes_hz, angles, radii)
            for mount, angles, radii in zip(mounts, angles_deg, source_m, strict=True)
        )
        self._coupling = lru_cache(4)(self._couple)

    def _couple(self, tx_roll_deg: float, rx_roll_deg: float) -> np.ndarray:
        tx, rx = (
            polarization.field_vector(roll_deg, mount.cross_polar_db)
            for roll_deg, mount in zip((tx_roll_deg, rx_roll_deg), self._mounts, strict=True)
        )
        return (self._matrices @ tx @ rx)[:, None]

    def s21(
        self, pointing_deg: np.ndarray, rolls_deg: list[float], xyz_m: np.ndarray, lag_s: float
    ) -> np.ndarray:
        tx, tx_late_s = self._tx.towards(*pointing_deg[:2], rolls_deg[0], *xyz_m[0])
        rx, rx_late_s = self._rx.towards(*pointing_deg[2:], rolls_deg[1], *xyz_m[1])
        fields = tx * rx / np.sqrt(1 + (self._delay_s[:, None] / lag_s) ** 2) * self._coupling(*rolls_deg)
        late_s = np.zeros_like(self._delay_s) + tx_late_s + rx_late_s
        if self._direct:
            # Each end has been moved as if the other stood still. This is the rest, to second order.
            late_s[0] += xyz_m[0] * (0, 1, -1) @ xyz_m[1] / (self._paths.source_m[0, 0] * SPEED_OF_LIGHT_M_S)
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
        if self._scene.range and link is not None:
            return self._on_range(frequency_hz, pose, link)
        key = (link, pose.distance_m, frequency_hz.tobytes())
        if self._latest is None or self._latest[0] != key:
            distance_m = max(pose.distance_m, 1e-3)
            if link is None:
                paths, diffuse = self._reference(frequency_hz, distance_m), None
            else:
                paths, diffuse = self._paths(frequency_hz, distance_m, link)
            direct = link is None or self._has_direct(link)
            self._latest = key, _Placement(frequency_hz, paths, diffuse, self._ends, direct)
        pointing_deg = np.array([getattr(pose, name) for name in ANGLE_FIELDS]) - self._boresight_deg
        xyz_m = np.array([[getattr(pose, f"{end}_{axis}_m") for axis in "xyz"] for end in ENDS], float)
        # The reference's distance is measured between the antennas themselves.
        for position_m, mount, turn in zip(xyz_m, self._ends, np.radians(pointing_deg[::2]), strict=True):
            if mount.circles and link is not None:
                position_m[:2] += mount.arm_m * np.array([math.cos(turn), math.sin(turn)])
        rolls_deg = [getattr(pose, f"{end}_polarization_deg") for end in ENDS]
        return self._latest[1].s21(pointing_deg, rolls_deg, xyz_m, lag_s)

    def _on_range(self, frequency_hz: np.ndarray, pose: Pose, link: Link) -> np.ndarray:
        assert self._scene.range
        own = self._scene.links.get(link.name, LinkScene())
        pointing_deg = np.array([getattr(pose, name) for name in ANGLE_FIELDS]) - self._boresight_deg
        tx, rx = (
            Stand(
                Horn(horn) if horn else mount.beam,
                mount.arm_m,
                mount.cross_polar_db,
                turn_deg,
                getattr(pose, f"{end}_polarization_deg"),
            )
            for end, horn, mount, turn_deg in zip(
                ENDS, (own.tx_horn, own.rx_horn), self._ends, pointing_deg.reshape(2, 2), strict=True
            )
        )
        gas_db_per_km = air_db_per_km(frequency_hz, *self.air(link)) if self._scene.gas else 0.0
        s21 = range_s21(self._scene.range, frequency_hz, tx, rx, pose, link.name)
        return s21 * 10 ** (-gas_db_per_km * pose.distance_m / 20e3)

    def rays(self, frequency_hz: np.ndarray, distance_m: float, link: Link) -> Rays:
        paths, diffuse = self._paths(frequency_hz, distance_m, link)
        power = np.mean(abs(paths.response) ** 2, axis=1)
        every: list[Paths | Diffuse] = [paths, diffuse] if diffuse else [paths]
        if diffuse:
            power = np.r_[power, abs(diffuse.amplitudes) ** 2 * np.mean(abs(diffuse.response) ** 2)]
        delay_s, angles_deg, matrices = (
            np.concatenate([getattr(each, name) for each in every])
            for name in ("delay_s", "angles_deg", "matrices")
        )
        is_diffuse = np.arange(len(power)) >= len(paths.delay_s)
        return Rays(delay_s, angles_deg, power * abs(matrices[:, 0, 0]) ** 2, is_diffuse)

    def direct_path_alone(self) -> "Channel":
        """The same scene with no reflections and no diffuse power."""
        scene, bare, alone = self._scene, {"reflections": 0, "diffuse_level_db": None}, copy.copy(self)
        laws = {name: getattr(scene, name).model_copy(update=bare) for name in ("los", "nlos")}
        links = {
            name: each.model_copy(update={"paths": _traced_direct(each)})
            for name, each in scene.links.items()
        }
        if scene.room:
            scene = scene.model_copy(update={"room": scene.room.model_copy(update={"bounces": 0})})
        alone._scene, alone._latest = scene.model_copy(update={**laws, "links": links}), None  # noqa: SLF001
        return alone

    def set_paths(self, name: str, paths: tuple[PathSettings, ...]) -> None:
        """Give the links of this name these paths, in place of their reflections."""
        fixed = self._scene.links.get(name, LinkScene()).model_copy(update={"paths": paths})
        self._scene = self._scene.model_copy(update={"links": self._scene.links | {name: fixed}})
        self._latest = None

    def _has_direct(self, link: Link) -> bool:
        stated = self._scene.links.get(link.name, LinkScene()).direct
        return link.condition != "NLoS" if stated is None else stated

    def _reference(self, frequency_hz: np.ndarray, distance_m: float) -> Paths:
        echo_db = self._scene.reference_echo_db
        excess_s = np.array([0.0, self._scene.reference_echo_delay_s])
        amplitudes = np.array([1.0, 0.0 if echo_db is None else 10 ** (echo_db / 20)])
        response = free_space_response(frequency_hz, distance_m) * _delayed(
            frequency_hz, amplitudes, excess_s
        )
        delay_s = distance_m / SPEED_OF_LIGHT_M_S + excess_s
        return Paths(delay_s, np.zeros((2, 4)), response, polarization.pure(2), _mirrored(delay_s))

    def _paths(self, frequency_hz: np.ndarray, distance_m: float, link: Link) -> tuple[Paths, Diffuse | None]:
        fixed = self._scene.links.get(link.name, LinkScene())
        law = self._scene.nlos if link.condition == "NLoS" else self._scene.los
        direct = int(self._has_direct(link))
        room = self._scene.room if fixed.paths is None and link.tx_site_m and link.rx_site_m else None
        count = law.reflections if fixed.paths is None and not room else 0
        seed = [self._scene.seed, zlib.crc32(f"{link.name} {link.distance_m}".encode())]
        rng = np.random.default_rng(seed)
        loss_db = law.excess_loss_db + law.shadowing_db * rng.normal()
        loss_db += 10 * (law.exponent - 2) * math.log10(distance_m)

        late = rng.uniform(0, _LATEST, count)
        powers = np.exp(-late) * rng.exponential(size=count)
        powers *= 10 ** (law.reflection_level_db / 10) / (powers.sum() or 1)
        amplitudes = np.r_[[1.0] * direct, np.sqrt(powers) * np.exp(2j * np.pi * rng.random(count))]
        excess_s = np.r_[[0.0] * direct, late * law.excess_delay_s]
        rise_deg = fixed.direct_elevation_deg
        if link.tx_site_m and link.rx_site_m and "direct_elevation_deg" not in fixed.model_fields_set:
            rise_deg = line_of_sight_deg(link.tx_site_m, link.rx_site_m)[1]
        straight_deg = np.tile([0, rise_deg, 0, -rise_deg], (direct, 1))
        angles_deg = np.vstack([straight_deg, _directions(law, count, rng)])

        direct_s = distance_m / SPEED_OF_LIGHT_M_S
        level = 10 ** (-loss_db / 20) * free_space_response(frequency_hz, distance_m)
        gas_db_per_km = air_db_per_km(frequency_hz, *self.air(link)) if self._scene.gas else 0.0

        def through_air(late_s: np.ndarray | float) -> np.ndarray:
            kilometres = (direct_s + late_s) * SPEED_OF_LIGHT_M_S / 1e3
            return level * 10 ** (-np.outer(kilometres, gas_db_per_km) / 20)

        response = _delayed(frequency_hz, amplitudes, excess_s) * through_air(excess_s)
        # Streams of their own, so that an XPR or diffuse power leaves the reflections as they were.
        of_reflections = polarization.drawn(law, count, np.random.default_rng([*seed, 2]))
        matrices = np.concatenate([polarization.pure(direct), of_reflections])
        paths = Paths(direct_s + excess_s, angles_deg, response, matrices, _mirrored(direct_s + excess_s))
        if room:
            paths = _in_room(room, link, frequency_hz, gas_db_per_km, bool(direct))
        paths += _listed(frequency_hz, fixed.paths or ())
        if law.diffuse_level_db is None:
            return paths, None
        magnitude = abs(through_air(law.diffuse_decay_s)[0]) * 10 ** (law.diffuse_level_db / 20)
        return paths, _diffuse(law, direct_s, magnitude, np.random.default_rng([*seed, 1]))

    def air(self, link: Link) -> tuple[float, float]:
        """Its temperature in °C and its relative humidity in percent."""
        scene = self._scene
        temperature_c = scene.temperature_c if math.isnan(link.temperature_c) else link.temperature_c
        humidity = scene.humidity_percent if math.isnan(link.humidity_percent) else link.humidity_percent
        return temperature_c, humidity


def _traced_direct(link: LinkScene) -> tuple[PathSettings, ...] | None:
    """Of its listed paths, only a traced one can be the direct path: the first, if it runs along the line."""
    if not (link.traced and link.paths):
        return link.paths and ()
    first = min(link.paths, key=lambda path: path.delay_s)
    bends_deg = first.tx_azimuth_deg, first.rx_azimuth_deg, first.tx_elevation_deg + first.rx_elevation_deg
    return (first,) if abs(wrap_degrees(bends_deg)).max() < _STRAIGHT_DEG else ()


def _true(
    antenna: Antenna, cut: tuple[tuple[float, float], ...], horn: HornSettings | None, arm_m: float | None
) -> _Mount:
    beam: Beam = Horn(horn) if horn else StatedBeam(antenna, cut)
    arm_m = (antenna.arm_m or 0.0) if arm_m is None else arm_m
    return _Mount(beam, arm_m, antenna.omni and not (horn or cut), antenna.cross_polar_db)


def _mirrored(delay_s: np.ndarray) -> np.ndarray:
    """After flat mirrors, a wavefront's radius at either end is the length of the path."""
    return np.maximum(delay_s * SPEED_OF_LIGHT_M_S, _NEAREST_M)[:, None].repeat(2, axis=1)


def _directions(law: LineOfSight, count: int, rng: np.random.Generator) -> np.ndarray:
    spreads = [law.tx_spread_deg, law.elevation_spread_deg, law.rx_spread_deg, law.elevation_spread_deg]
    return rng.normal(0, spreads, (count, 4))


def _diffuse(law: LineOfSight, first_s: float, response: np.ndarray, rng: np.random.Generator) -> Diffuse:
    """Rays of power 1 in all, with random phases. They lie closest where they are strongest."""
    # With e^(-t/2) in their density, the other e^(-t/2) is left for their power.
    evenly = (np.arange(_DIFFUSE_RAYS) + rng.random(_DIFFUSE_RAYS)) / _DIFFUSE_RAYS
    late = -2 * np.log1p(evenly * math.expm1(-_LATEST_DIFFUSE / 2))
    powers = np.exp(-late / 2)
    amplitudes = np.sqrt(powers / powers.sum()) * np.exp(2j * np.pi * rng.random(_DIFFUSE_RAYS))
    angles_deg = _directions(law, _DIFFUSE_RAYS, rng)
    delay_s, matrices = first_s + late * law.diffuse_decay_s, polarization.drawn(law, _DIFFUSE_RAYS, rng)
    return Diffuse(delay_s, angles_deg, amplitudes, response, matrices, _mirrored(delay_s))


def _delayed(frequency_hz: np.ndarray, amplitudes: np.ndarray, delay_s: np.ndarray) -> np.ndarray:
    return amplitudes[:, None] * np.exp(-2j * np.pi * np.outer(delay_s, frequency_hz))


def _in_room(
    room: RoomSettings, link: Link, frequency_hz: np.ndarray, gas_db_per_km: np.ndarray | float, direct: bool
) -> Paths:
    """The materials are taken at the middle of the band."""
    assert link.tx_site_m and link.rx_site_m
    center_hz = frequency_hz[[0, -1]].mean()
    length_m, angles_deg, matrices = room_paths(room, link.tx_site_m, link.rx_site_m, center_hz, direct)
    response = np.reshape(
        [free_space_response(frequency_hz, each) for each in length_m], (-1, len(frequency_hz))
    )
    response = response * 10 ** (-np.outer(length_m, gas_db_per_km) / 20e3)
    delay_s = length_m / SPEED_OF_LIGHT_M_S
    return Paths(delay_s, angles_deg, response, matrices, _mirrored(delay_s))


def _listed(frequency_hz: np.ndarray, paths: tuple[PathSettings, ...]) -> Paths:
    delay_s = np.array([path.delay_s for path in paths])
    amplitudes = np.array(
        [10 ** (path.gain_db / 20) * np.exp(1j * np.radians(path.phase_deg)) for path in paths]
    )
    angles_deg = np.array([[getattr(path, name) for name in ANGLE_FIELDS] for path in paths]).reshape(-1, 4)
    matrices = np.reshape([polarization.listed(path) for path in paths], (-1, 2, 2))
    stated_m = np.reshape(
        [(p.tx_source_distance_m or 0, p.rx_source_distance_m or 0) for p in paths], (-1, 2)
    )
    source_m = np.where(stated_m, stated_m, _mirrored(delay_s))
    return Paths(delay_s, angles_deg, _delayed(frequency_hz, amplitudes, delay_s), matrices, source_m)
