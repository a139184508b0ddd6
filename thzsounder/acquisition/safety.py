"""What could damage the bench. A plan is checked whole before anything is connected, and then each move."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from thzsounder.acquisition.plan import Plan
from thzsounder.config.axes import ROUNDING
from thzsounder.config.campaign import Config
from thzsounder.core.coordinates import ENDS
from thzsounder.core.errors import SafetyError

_FORWARD = tuple(f"{end}_x_m" for end in ENDS)
"""An antenna's x axis points at the other end."""


def check_thru(config: Config) -> None:
    if config.sensitive_receiver:
        raise SafetyError(
            "A thru calibration would damage a receiver that is marked as sensitive. "
            'Use calibration.method = "over-the-air".'
        )


def check_setup(config: Config) -> None:
    """Check the kind of calibration, and where calibrating and homing send the axes."""
    if config.calibration.method == "thru":
        check_thru(config)
    rail = config.axes.distance_m
    if rail and not rail.manual and rail.homing == "switch":
        _check_separation(config, rail.offset, "Homing the rail (to axes.distance.offset)")
    if config.calibration.method == "over-the-air" and config.calibration.distance_m:
        check_pose(config, config.facing(config.calibration.distance_m), "The over-the-air calibration")


def check_plan(config: Config, plan: Plan) -> None:
    """Check every place that the plan sends an axis to."""
    for extreme in (plan.poses.min(axis=0), plan.poses.max(axis=0)):
        check_pose(config, plan.targets(extreme), "The scan")
    if config.drift.every:
        references = np.array([segment.reference for segment in plan.segments])
        for extreme in (references.min(axis=0), references.max(axis=0)):
            check_pose(config, plan.targets(extreme), "The drift reference (a link's drift_pose)")


def check_limits(config: Config, pose: Mapping[str, float], what: str) -> None:
    """Refuse a position beyond travel or cable wrap."""
    try:
        config.axes.check_limits(pose)
    except SafetyError as error:
        raise SafetyError(f"{what} would go too far: {error} Nothing has moved.") from None


def check_pose(config: Config, pose: Mapping[str, float], what: str) -> None:
    """Refuse a pose of a plan that is beyond the limits, or that brings the horns too close on the way."""
    check_limits(config, pose, what)
    if "distance_m" in pose:
        _check_separation(config, pose["distance_m"], what)
        nearest_m = _nearest_on_the_way_m(config, pose["distance_m"])
        _check_separation(config, nearest_m, f"{what}, with the rail's backlash approach,")


def _nearest_on_the_way_m(config: Config, distance_m: float) -> float:
    rail = config.axes.distance_m
    return min(rail.route(math.inf, distance_m)) if rail and not rail.manual else distance_m


def _planned_reach_m(config: Config, name: str) -> float:
    """The furthest that homing or the plan takes an x axis."""
    visited = *getattr(config.scan, name), *(getattr(each.drift_pose, name) for each in config.links)
    return max(0.0, config.axes.by_name[name].offset, *visited)


def _check_separation(config: Config, distance_m: float, what: str) -> None:
    reach_m = sum(_planned_reach_m(config, name) for name in _FORWARD if name in config.axes.by_name)
    if distance_m - reach_m < config.safety.min_separation_m - ROUNDING:
        raise _too_close(config, distance_m - reach_m, what)


def _too_close(config: Config, gap_m: float, what: str, why: str = "") -> SafetyError:
    return SafetyError(
        f"{what} would bring the horns to {gap_m:.6g} m, closer than safety.min_separation "
        f"({config.safety.min_separation_m:g} m). {why}Nothing has moved."
    )


class Separation:
    """Keeps the horns apart on a bench whose moves nobody has planned.

    The gap is the distance less the x position of each end. Axes move at once and at speeds of their own, and
    any of them may have to home after a fault. So each counts with the worst of three places: where it may
    be now, where it is going, and its home.

    The fields hold each axis's *advance*: how far it closes the gap. That is x, or minus the distance, or
    minus infinity for a distance that is not known.
    """

    def __init__(self, config: Config, connected: Collection[str]) -> None:
        """An axis that is not `connected` will not home, and may stand anywhere."""
        self._config, axes = config, config.axes.by_name
        self._at_home = {name: max(0.0, axes[name].offset) for name in _FORWARD if name in axes}
        rail = config.axes.distance_m
        homes = rail and not rail.manual and rail.homing == "switch"
        self._at_home["distance_m"] = -rail.offset if rail and homes else -math.inf
        stated_m = [each for link in config.links for each in config.distances_of(link) or ()]
        first_m = rail.offset if rail and not rail.manual else min(stated_m, default=math.inf)
        self._now = self._at_home | {"distance_m": -first_m}
        for name in self._now.keys() & axes.keys() - {*connected}:
            if not axes[name].manual:
                self._now[name] = -axes[name].limits[0] if name == "distance_m" else axes[name].limits[1]
            elif name in _FORWARD:
                self._now[name] = _planned_reach_m(config, name)

    def _advances(self, pose: Mapping[str, float], *, on_the_way: bool = True) -> dict[str, float]:
        advances = {name: pose[name] for name in _FORWARD if name in pose and name in self._now}
        if "distance_m" in pose:
            distance_m = pose["distance_m"]
            nearest_m = _nearest_on_the_way_m(self._config, distance_m) if on_the_way else distance_m
            advances["distance_m"] = -math.inf if math.isnan(distance_m) else -nearest_m
        return advances

    def _gap_m(self, *places: Mapping[str, float]) -> float:
        return -sum(
            max(home, *(each.get(name, home) for each in places)) for name, home in self._at_home.items()
        )

    def check(self, pose: Mapping[str, float], what: str) -> None:
        """Refuse a move to `pose`, which may leave out the axes that stay where they are."""
        there = self._advances(pose)
        gap_m, least_m = self._gap_m(self._now, there), self._config.safety.min_separation_m - ROUNDING
        if math.isinf(gap_m) and any(
            there.get(name, 0.0) > self._at_home.get(name, 0.0) for name in _FORWARD
        ):
            raise SafetyError(
                f"{what} takes one horn towards the other, and their distance is not known. Give the link's "
                "distance first. Nothing has moved."
            )
        if (alone_m := self._gap_m(there)) < least_m:
            homing = "That counts each axis at its home too, since a fault may send it there. "
            raise _too_close(self._config, alone_m, what, homing * (len(self._at_home) > 1))
        # From a place that is too close already, such as one set by hand, the way out stays open.
        if gap_m < least_m and gap_m < self._gap_m(self._now) - ROUNDING:
            why = (
                "That counts the other axes where they may be now. Move them back first, in the same script. "
            )
            raise _too_close(self._config, gap_m, what, why)

    def set_off(self, pose: Mapping[str, float]) -> None:
        """Until they have arrived, the axes may be anywhere between."""
        axes = self._config.axes.by_name
        moving = self._advances({name: pose[name] for name in pose if name in axes})
        self._now |= {name: max(self._now[name], advance) for name, advance in moving.items()}

    def arrived(self, positions: Mapping[str, float]) -> None:
        self._now |= self._advances(positions, on_the_way=False)
