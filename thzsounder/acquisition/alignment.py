"""Finding the boresight: a coarse-to-fine search for the most power, one axis at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from thzsounder.core.errors import InstrumentError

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


def find_peak(
    power_db: Callable[[Mapping[str, float]], float], bounds: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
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
