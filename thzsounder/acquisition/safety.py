"""What could damage the bench is refused for the whole plan, before anything is connected."""

from collections.abc import Mapping

import numpy as np

from thzsounder.acquisition.plan import Plan, targets
from thzsounder.config.analyzer import check_sweep
from thzsounder.config.campaign import Config
from thzsounder.core.errors import SafetyError
from thzsounder.core.pose import Pose


def check_safety(config: Config, plan: Plan) -> None:
    """Check the power, the kind of calibration, and every place that an axis is sent to."""
    check_sweep(config.analyzer, config.extenders, config.sweep)
    if config.sensitive_receiver and config.calibration.method == "thru":
        raise SafetyError(
            "A thru calibration would damage a receiver that is marked as sensitive. "
            'Use calibration.method = "over-the-air".'
        )
    rail = config.axes.distance_m
    if rail and not rail.manual and rail.homing == "switch":
        _check_separation(config, rail.offset, "Homing the rail (to axes.distance.offset)")
    for extreme in (plan.poses.min(axis=0), plan.poses.max(axis=0)):
        check_pose(config, targets(extreme), "The scan")
    if config.drift.every:
        references = np.array([station.reference for station in plan.stations])
        for extreme in (references.min(axis=0), references.max(axis=0)):
            check_pose(config, targets(extreme), "The drift reference (a link's drift_pose)")
    if config.calibration.method == "over-the-air" and config.calibration.distance_m:
        check_pose(config, vars(Pose(config.calibration.distance_m)), "The over-the-air calibration")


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
    if distance_m < config.safety.min_separation_m - 1e-9:
        raise SafetyError(
            f"{what} would bring the horns to {distance_m:.6g} m, closer than safety.min_separation "
            f"({config.safety.min_separation_m:g} m). Nothing has moved."
        )
