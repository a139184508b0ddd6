"""What could damage the bench is refused for the whole plan, before anything is connected."""

from collections.abc import Mapping

import numpy as np

from thzsounder.acquisition.plan import Plan
from thzsounder.config.campaign import Config
from thzsounder.core.coordinates import ENDS
from thzsounder.core.errors import SafetyError


def check_safety(config: Config, plan: Plan) -> None:
    """Check the kind of calibration, and every place that an axis is sent to."""
    if config.sensitive_receiver and config.calibration.method == "thru":
        raise SafetyError(
            "A thru calibration would damage a receiver that is marked as sensitive. "
            'Use calibration.method = "over-the-air".'
        )
    rail = config.axes.distance_m
    if rail and not rail.manual and rail.homing == "switch":
        _check_separation(config, rail.offset, "Homing the rail (to axes.distance.offset)")
    for extreme in (plan.poses.min(axis=0), plan.poses.max(axis=0)):
        check_pose(config, plan.targets(extreme), "The scan")
    if config.drift.every:
        references = np.array([segment.reference for segment in plan.segments])
        for extreme in (references.min(axis=0), references.max(axis=0)):
            check_pose(config, plan.targets(extreme), "The drift reference (a link's drift_pose)")
    if config.calibration.method == "over-the-air" and config.calibration.distance_m:
        check_pose(config, config.facing(config.calibration.distance_m), "The over-the-air calibration")


def check_pose(config: Config, pose: Mapping[str, float], what: str) -> None:
    """Refuse a position beyond travel or cable wrap, or one that brings the horns too close on the way."""
    try:
        config.axes.check_limits(pose)
    except SafetyError as error:
        raise SafetyError(f"{what} would go too far: {error} Nothing has moved.") from None
    if "distance_m" in pose:
        _check_separation(config, pose["distance_m"], what)
        if (rail := config.axes.distance_m) and not rail.manual:
            nearest = min(rail.route(np.inf, pose["distance_m"]))
            _check_separation(config, nearest, f"{what}, with the rail's backlash approach,")


def _check_separation(config: Config, distance_m: float, what: str) -> None:
    # An antenna's x axis points at the other end, and may stand wherever homing or the plan takes it.
    for name in (f"{end}_x_m" for end in ENDS):
        if axis := config.axes.by_name.get(name):
            visited = (
                *getattr(config.scan, name),
                *(getattr(each.drift_pose, name) for each in config.links),
            )
            distance_m -= max(0.0, axis.offset, *visited)
    if distance_m < config.safety.min_separation_m - 1e-9:
        raise SafetyError(
            f"{what} would bring the horns to {distance_m:.6g} m, closer than safety.min_separation "
            f"({config.safety.min_separation_m:g} m). Nothing has moved."
        )
