"""The plan: every sweep of a campaign in order, worked out before anything moves."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from thzsounder.acquisition.arrays import positions
from thzsounder.config.campaign import Config, LinkSettings
from thzsounder.config.scan import snake
from thzsounder.core.coordinates import ROLLS, Coordinate, Role, mismatch_deg
from thzsounder.core.errors import InputError
from thzsounder.core.limits import check_size
from thzsounder.core.pose import LINK_DETAILS, LINK_SITES, Link
from thzsounder.drivers.connect import move_time_s

VISIT = -1
"""Stands in a route, in place of a sweep's number, for a visit to the reference pose."""

CROSSED_DEG = 75.0
"""Rolls that are further than this from co-polar lie in the cross-polar null."""

_SLOWEST_FIRST = (Role.LINK, Role.OTHER, Role.POLARIZATION, Role.POINTING, Role.APERTURE)
# Asking the analyzer and the controllers whether they are done, and checking what they say.
_TALK_PER_POSE_S = 0.03


@dataclass(frozen=True, eq=False)
class DriftSegment:
    """A stretch of sweeps during which nobody touches the bench. Drift is measured within it."""

    entry: int
    """Which of the config's links it belongs to."""
    sweeps: range
    reference: np.ndarray
    """The pose of its drift visits."""
    visited: bool = True
    """Not if the reference is cross-polar: the level in such a null says nothing of the sounder's."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A row of `poses` for each sweep, with a column for each of the `coordinates`. Distance is the first."""

    coordinates: tuple[Coordinate, ...]
    links: tuple[Link, ...]
    link_index: np.ndarray
    poses: np.ndarray
    segments: tuple[DriftSegment, ...]

    def __len__(self) -> int:
        return len(self.poses)

    def targets(self, pose: np.ndarray) -> dict[str, float]:
        """A row of poses as the axes take it."""
        return {each.name: value for each, value in zip(self.coordinates, pose.tolist(), strict=True)}


@dataclass(frozen=True, eq=False)
class Route:
    """What one run measures, a row a step: sweeps that are still missing, and visits between them."""

    sweep: np.ndarray
    segment: np.ndarray
    link_index: np.ndarray
    poses: np.ndarray
    probes: Container[int] = ()
    """The sweeps that an adaptive scan drew at random."""

    def __len__(self) -> int:
        return len(self.sweep)

    @property
    def visits(self) -> int:
        return int(np.count_nonzero(self.sweep == VISIT))


def make_plan(config: Config) -> Plan:
    """Snake through each link's scan. Axes set by hand change least often; none rewinds between links."""
    coordinates = config.used_coordinates
    names = [each.name for each in coordinates]
    scans = [_scan_of(config, entry, names) for entry in config.links]
    repeats = [entry.repeats or config.scan.repeats for entry in config.links]
    total = sum(math.prod(map(len, scan.values())) * n for scan, n in zip(scans, repeats, strict=True))
    check_size(total, config.sweep.grid.points, "The plan")
    _check_axes(config, coordinates, scans)
    by_hand = [name for name, axis in config.axes.by_name.items() if axis.manual]

    def nesting_order(each: Coordinate) -> tuple[bool, int, bool]:
        return each.name not in by_hand, _SLOWEST_FIRST.index(each.role), each.key.endswith("x_azimuth")

    order = [each.name for each in sorted(coordinates, key=nesting_order)]
    links: list[Link] = []
    segments: list[DriftSegment] = []
    blocks: list[np.ndarray] = []
    indices = []
    for number, (entry, scan) in enumerate(zip(config.links, scans, strict=True)):
        here = dict(zip(names, blocks[-1][-1], strict=True)) if blocks else {}
        if config.calibration.method == "over-the-air" and (entry.calibrate or not blocks):
            here |= config.co_polar_rolls({})
        axes = [_from_nearer_end(scan[name], here.get(name)) for name in order]
        poses = np.repeat(snake(axes)[:, [order.index(name) for name in names]], repeats[number], axis=0)
        distances = axes[order.index("distance_m")]
        rank = np.argsort(distances)
        indices.append(len(links) + rank[np.searchsorted(distances, poses[:, 0], sorter=rank)])
        links += [link_of(entry, distance) for distance in distances]
        segments += _drift_segments(
            config, number, poses, names, by_hand, first=segments[-1].sweeps.stop if segments else 0
        )
        blocks.append(poses)
    _check_distinct(links)
    return Plan(coordinates, tuple(links), np.concatenate(indices), np.concatenate(blocks), tuple(segments))


def make_route(plan: Plan, missing: np.ndarray, drift_every: int) -> Route:
    """The steps for the sweeps marked as `missing`. With drift, each segment starts and ends with a visit."""
    parts = []
    for number, segment in enumerate(plan.segments):
        first = segment.sweeps.start
        sweeps = first + np.flatnonzero(missing[first : segment.sweeps.stop])
        if drift_every and segment.visited and sweeps.size:
            sweeps = np.insert(sweeps, [*range(0, len(sweeps), drift_every), len(sweeps)], VISIT)
        parts.append(route_of(plan, number, sweeps))
    return join_routes(parts)


def route_of(plan: Plan, number: int, sweeps: np.ndarray, probes: Container[int] = ()) -> Route:
    """These sweeps and visits of the drift segment `number`, in this order."""
    segment, visits = plan.segments[number], sweeps == VISIT
    link_index = np.where(visits, plan.link_index[segment.sweeps.start], plan.link_index[sweeps])
    poses = np.where(visits[:, None], segment.reference, plan.poses[sweeps])
    return Route(sweeps, np.full(len(sweeps), number), link_index, poses, probes)


def join_routes(routes: Sequence[Route]) -> Route:
    sweep, segment, link_index, poses = (
        np.concatenate([getattr(each, name) for each in routes])
        for name in ("sweep", "segment", "link_index", "poses")
    )
    return Route(sweep, segment, link_index, poses)


def step_times_s(plan: Plan, route: Route, config: Config, sweep_time_s: float) -> np.ndarray:
    """How long each step should take, from the first pose on. Homing and work by hand are not counted."""
    moves = np.diff(route.poses, axis=0, prepend=route.poses[:1])
    _, examples, kinds = np.unique(moves.round(9), axis=0, return_index=True, return_inverse=True)
    ends = ((route.poses[max(step - 1, 0)], route.poses[step]) for step in examples)
    move_s = np.array([move_time_s(config.axes, *map(plan.targets, move)) for move in ends])
    return move_s[kinds.ravel()] + sweep_time_s + _TALK_PER_POSE_S


def _scan_of(config: Config, entry: LinkSettings, names: list[str]) -> dict[str, tuple[float, ...]]:
    distances = config.distances_of(entry)
    if distances is None:
        raise InputError(f"Link '{entry.name}' has no distance. Give scan.distance, or one for each link.")
    centred = {
        name: tuple(round(aim_deg + each, 9) for each in getattr(config.scan, name))
        for name, aim_deg in config.aim_of(entry).items()
    }
    return {name: getattr(config.scan, name) for name in names} | centred | {"distance_m": distances}


def _from_nearer_end(values: tuple[float, ...], here: float | None) -> tuple[float, ...]:
    return values[::-1] if here is not None and abs(values[-1] - here) < abs(values[0] - here) else values


def link_of(entry: LinkSettings, distance_m: float) -> Link:
    details = {
        name: value for name in (*LINK_DETAILS, *LINK_SITES) if (value := getattr(entry, name)) is not None
    }
    return Link(entry.name, distance_m, **details)


def _drift_segments(
    config: Config, number: int, poses: np.ndarray, names: list[str], by_hand: list[str], first: int
) -> list[DriftSegment]:
    columns = [names.index(name) for name in by_hand]
    changes = np.flatnonzero(np.diff(poses[:, columns], axis=0).any(axis=1)) + 1
    segments = []
    for start, stop in pairwise([0, *changes.tolist(), len(poses)]):
        held = {names[column]: float(poses[start, column]) for column in (0, *columns)}
        pose = _reference(config, config.links[number], held)
        # An array needs the phase, which even a weak cross-polar signal gives.
        visited = mismatch_deg(*(pose[name] for name in ROLLS)) < CROSSED_DEG or bool(positions(config))
        reference = np.array([pose[name] for name in names])
        segments.append(DriftSegment(number, range(first + start, first + stop), reference, visited))
    return segments


def _reference(config: Config, entry: LinkSettings, held: dict[str, float]) -> dict[str, float]:
    """The link's drift pose. Unless it says otherwise, that is co-polar, and within an array's own grid."""
    pose = dict(entry.drift_pose)
    given = config.aim_of(entry) | {name: pose[name] for name in entry.drift_pose.model_fields_set} | held
    for each in config.used_coordinates if positions(config) else ():
        if each.role in (Role.APERTURE, Role.POINTING):
            pose[each.name] = min(getattr(config.scan, each.name), key=abs)
    return pose | config.co_polar_rolls(given) | given


def _check_axes(
    config: Config, coordinates: tuple[Coordinate, ...], scans: list[dict[str, tuple[float, ...]]]
) -> None:
    """Refuse a plan whose sweeps would be labelled with a pose that nothing and nobody sets."""
    for each in [each for each in coordinates if each.name not in config.axes.by_name]:
        name, key = each.name, each.key
        for entry, scan in zip(config.links, scans, strict=True):
            others = () if each.role is Role.LINK else (each.default, getattr(entry.drift_pose, name))
            if len({*scan[name], *others}) > 1:
                raise InputError(
                    f"The plan changes {key}, but there is no [axes.{key}]. Add that table; with "
                    'driver = "manual" the run asks you to set each position.'
                )
    if config.axes.distance_m is None:
        for entry, (before, scan) in zip(config.links[1:], pairwise(scans), strict=True):
            if scan["distance_m"] != before["distance_m"] and not config.pauses_before(entry):
                raise InputError(
                    f"Link '{entry.name}' is at a new distance and there is no [axes.distance], so someone "
                    "must move the equipment. Remove its 'pause = false'."
                )


def _check_distinct(links: list[Link]) -> None:
    seen = set()
    for link in links:
        if (link.name, link.distance_m) in seen:
            raise InputError(
                f"Link '{link.name}' at {link.distance_m:g} m appears twice. Rename one, or use 'repeats'."
            )
        seen.add((link.name, link.distance_m))
