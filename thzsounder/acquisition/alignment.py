"""Finding the boresight: a coarse-to-fine search for the most power, one axis at a time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from thzsounder.acquisition.campaign import Setup
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.config.fields import config_key
from thzsounder.core.calibration import has_signal, peak_power_db
from thzsounder.core.errors import InputError, InstrumentError
from thzsounder.core.findings import Code, warn
from thzsounder.core.pose import ANGLE_FIELDS

PEAK_AT_EDGE = Code(
    "boresight-at-edge",
    cause="The power was greatest at the edge of the span that 'align' searched.",
    cure="Widen --span, or aim the horn by eye first.",
)
Bounds = Mapping[str, tuple[float, float]]
_AT_THE_EDGE_DEG = 0.05
_STEPS_PER_SIDE = 4
_FINEST_STEP_DEG = 1.0


@dataclass(frozen=True)
class Alignment:
    """The result of `align`. Axes are named like the attributes of `Pose`.

    Example:
        >>> alignment = thzsounder.align("chamber-300ghz", simulate=True)
        >>> list(alignment.offset_deg), alignment.simulated
        (['rx_azimuth_deg'], True)
    """

    boresight_deg: Mapping[str, float]
    """Where each axis pointed, as it is counted now, when the power was greatest."""
    offset_deg: Mapping[str, float]
    """The `offset` for each axis's table that makes that direction 0°."""
    improvement_db: float
    """The power there over the power at 0°."""
    simulated: bool
    """Whether the bench was a simulated one."""


def search_bounds(setup: Setup, span_deg: float) -> Bounds:
    """For each motorised axis that turns a horn, the angles to search."""
    if not 0 < span_deg <= 180:
        raise InputError(f"The span must lie above 0° and at most 180°, not {span_deg:g}°.")
    axes = setup.config.axes.by_name
    bounds = {
        name: (max(axes[name].limits[0], -span_deg), min(axes[name].limits[1], span_deg))
        for name in ANGLE_FIELDS
        if name in axes and not axes[name].manual and not getattr(setup, f"{name[:2]}_antenna").omni
    }
    if not bounds:
        raise InputError(
            f"{setup.path} has no motorised axis that turns a horn, so there is nothing to align."
        )
    return bounds


def find_boresight(bench: GuardedBench, pose: Mapping[str, float], bounds: Bounds) -> Alignment:
    """Turn the horns within `bounds`, with all else at `pose`, and leave them where the power is greatest."""

    def power_db(angles: Mapping[str, float]) -> float:
        raw = bench.measure({**pose, **angles}).raw
        return peak_power_db(raw) if has_signal(raw) else -math.inf

    before_db = peak_power_db(bench.measure({**pose, **dict.fromkeys(bounds, 0.0)}).raw)
    best = find_peak(power_db, bounds)
    improvement_db = power_db(best) - before_db
    for name, angle in best.items():
        if min(angle - bounds[name][0], bounds[name][1] - angle) < _AT_THE_EDGE_DEG:
            warn(
                PEAK_AT_EDGE(
                    f"In {config_key(name)} the power peaks at the edge of the search. "
                    "Boresight may lie beyond."
                )
            )
    offsets = {name: bench.config.axes.by_name[name].offset - angle for name, angle in best.items()}
    return Alignment(best, offsets, improvement_db, bench.simulated)


def find_peak(power_db: Callable[[Mapping[str, float]], float], bounds: Bounds) -> dict[str, float]:
    """The angles within `bounds` at which `power_db` is greatest. It is -inf where there is only noise.

    Each round scans every axis over a third of the last round's span. A parabola through the points near
    the top then places the peak between them.
    """
    best = {name: float(np.clip(0, *span)) for name, span in bounds.items()}
    reach = max(high - low for low, high in bounds.values())
    rounds = 0
    while rounds < 2 or reach / _STEPS_PER_SIDE > _FINEST_STEP_DEG / 3:
        for name, (low, high) in bounds.items():
            angles = np.linspace(
                max(low, best[name] - reach), min(high, best[name] + reach), 2 * _STEPS_PER_SIDE + 1
            )
            levels = np.array([power_db({**best, name: float(angle)}) for angle in angles])
            if np.isfinite(levels).any():
                best[name] = _top(angles, levels)
            elif rounds:
                raise InstrumentError("The search found only noise. Aim the horns by eye, or widen the span.")
        reach /= 3 if rounds else 6
        rounds += 1
    return best


def _top(angles: np.ndarray, levels: np.ndarray) -> float:
    strongest = int(np.argmax(levels))
    near = (levels > levels[strongest] - 3) | (np.abs(np.arange(len(levels)) - strongest) == 1)
    near &= np.isfinite(levels)
    if near.sum() >= 3:
        curvature, slope, _ = np.polyfit(angles[near] - angles[strongest], levels[near], 2)
        if curvature < 0:
            return float(np.clip(angles[strongest] - slope / (2 * curvature), *angles[near][[0, -1]]))
    return float(angles[strongest])
