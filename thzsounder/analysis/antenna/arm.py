"""The arm: how far the antenna lies ahead of the axis that it turns about.

With the arm r, the distance d when the antennas face each other, and the turn ψ, the range is

    R = √((d + r)² + r² − 2·(d + r)·r·cos ψ) ≈ d + r·(1 − cos ψ).

The antenna also steps aside as it turns, so it sees the other end at a wider angle than ψ. This parallax
narrows a beam by r/d. In a plane wave, as in a compact range, the approximation is exact and there is none.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from thzsounder.analysis.antenna.poses import Poses
from thzsounder.analysis.bench.gate import delay_profile
from thzsounder.core.dsp.noise import median_noise
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_SEARCHED_M = (-0.1, 0.4)
_COARSEST_M = 0.05  # If the band and the angles resolve the arm no better, a search would follow the noise.
_CLEAR = 100.0  # A pose's delay is read if its power is this far over its error's.
_CLEAREST = 1e4  # Beyond this, a pose's weight stops growing: the antenna's own shape then moves its delay.
_PLANE_IF_BETTER = 2.0  # A plane wave is taken only if it leaves this many times less of the delays.
_LEAST_POSES = 12
_WIDE_DEG = 40.0  # Nearer to its boresight, a horn's flare moves the delay as a shorter arm would.
_LEAST_SPAN = 0.3  # of cos ψ among the wide poses
_NO_PARALLAX = 5e-4  # of the distance: a shorter arm changes no angle by more than 0.03°


@dataclass(frozen=True)
class Arm:
    length_m: float = 0.0
    uncertainty_m: float = math.inf
    distance_m: float = math.inf
    """To the other end. It is infinite for a plane wave."""
    is_wide: bool = False
    """Whether it was found from wide turns. It is then the place of the aperture."""

    def extra_m(self, ahead: np.ndarray) -> np.ndarray:
        """R − d, from cos ψ."""
        if math.isinf(self.distance_m):
            return self.length_m * (1 - ahead)
        reach_m = self.distance_m + self.length_m
        return np.sqrt(self.distance_m**2 + 2 * reach_m * self.length_m * (1 - ahead)) - self.distance_m

    @property
    def _share(self) -> float:
        share = self.length_m / (self.distance_m + self.length_m)
        return share if abs(share) > _NO_PARALLAX else 0.0

    def seen(self, towards: np.ndarray) -> np.ndarray:
        """Unit vectors from the axis, as (3, poses), as they are from the antenna."""
        moved = towards - np.array([[self._share], [0], [0]])
        return moved / np.linalg.norm(moved, axis=0)

    def seen_deg(self, angle_deg: np.ndarray) -> np.ndarray:
        """The same for the angles of a cut."""
        angle = np.radians(angle_deg)
        return np.degrees(np.arctan2(np.sin(angle), np.cos(angle) - self._share))


def search_arm(sweeps: np.ndarray, ahead: np.ndarray, range_m: float, start: Arm) -> Arm:
    """The arm whose delays, over all poses, hold the greatest product of powers.

    An echo may be stronger than the direct path in some poses, but only the direct path follows an arm in
    all. `sweeps` have it at delay 0 when the antennas face each other. `range_m` is c times the delay range.
    """
    resolution_m = range_m / sweeps.shape[1] / max(np.ptp(ahead), 1e-9)
    if resolution_m > _COARSEST_M:
        return start
    profile = delay_profile(sweeps, 4)
    level = np.log(profile + 4 * median_noise(profile)[:, None] + 1e-30)
    least_m = max(_SEARCHED_M[0], -start.distance_m / 3)
    trials = [replace(start, length_m=each) for each in np.arange(least_m, _SEARCHED_M[1], resolution_m / 4)]
    bins = np.array([each.extra_m(ahead) for each in trials]) / range_m * level.shape[1]
    scores = level[np.arange(len(level)), bins.round().astype(int) % level.shape[1]].sum(axis=1)
    return trials[int(np.argmax(scores))]


def refine_arm(
    field: np.ndarray, error: np.ndarray, frequency_hz: np.ndarray, poses: Poses, start: Arm, *, sure: bool
) -> Arm:
    """Least squares on the poses' group delays. `field` is gated, with the delays of `start` taken out.

    Unless it is `sure` that the wave is spherical, a plane wave is taken where that fits far better.
    """
    clarity = np.mean(abs(field) ** 2, axis=1) / np.maximum(np.mean(error**2, axis=1), 1e-300)
    clear = poses.co_polar & (clarity > _CLEAR)
    wide = clear & (poses.towards[0] < math.cos(math.radians(_WIDE_DEG)))
    if is_wide := wide.sum() >= _LEAST_POSES and np.ptp(poses.towards[0, wide]) > _LEAST_SPAN:
        clear = wide
    if clear.sum() < _LEAST_POSES:
        return start
    poses, weights = poses.part(clear), np.sqrt(np.minimum(clarity[clear], _CLEAREST))
    path_m = start.extra_m(poses.towards[0]) + _group_delay_s(field[clear], frequency_hz) * SPEED_OF_LIGHT_M_S
    arm, left_m = _fit(path_m, weights, poses, start)
    plane, left_by_plane_m = _fit(path_m, weights, poses, replace(start, distance_m=math.inf))
    is_plane = not sure and left_m > _PLANE_IF_BETTER * left_by_plane_m
    found = replace(plane if is_plane else arm, is_wide=bool(is_wide))
    return found if found.uncertainty_m < _COARSEST_M else start


def _group_delay_s(field: np.ndarray, frequency_hz: np.ndarray) -> np.ndarray:
    """From the slope of the phase of the field's square, which a change of sign at a null does not upset."""
    delay_s = np.zeros(len(field))
    for lag in (max(len(frequency_hz) // 20, 1), len(frequency_hz) // 2):
        square = (field * np.exp(2j * np.pi * np.outer(delay_s, frequency_hz))) ** 2
        turn = np.angle(np.vecdot(square[:, :-lag], square[:, lag:]))
        delay_s -= turn / (4 * np.pi * np.mean(frequency_hz[lag:] - frequency_hz[:-lag]))
    return delay_s


def _fit(path_m: np.ndarray, weights: np.ndarray, poses: Poses, arm: Arm) -> tuple[Arm, float]:
    """Also gives the RMS residual. Each roll is a mounting of its own, with its own three offsets."""
    ahead, left, up = poses.towards
    offsets = [(poses.roll == roll) * each for roll in np.unique(poses.roll) for each in (1, left, up)]
    design = np.column_stack([1 - ahead, *offsets]) * weights[:, None]
    solver = np.linalg.pinv(design, 1e-9)
    for _ in range(4):
        rest = (path_m - arm.extra_m(ahead)) * weights
        step = solver @ rest
        length_m = np.clip(arm.length_m + step[0] / (1 + arm.length_m / arm.distance_m), *_SEARCHED_M)
        arm = replace(arm, length_m=float(max(length_m, -arm.distance_m / 3)))
    residual = math.sqrt(np.sum((rest - design @ step) ** 2) / max(len(rest) - len(step), 1))
    # Poses that all have one turn tell nothing of the arm, whatever they leave.
    told = np.ptp(ahead) > 0
    return replace(arm, uncertainty_m=residual * np.linalg.norm(solver[0]) if told else math.inf), residual
