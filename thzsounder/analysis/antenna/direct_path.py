"""The direct path of each pose: followed through the turn, and gated."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.antenna.arm import Arm, refine_arm, search_arm
from thzsounder.analysis.antenna.poses import Poses
from thzsounder.analysis.antenna.settings import AntennaSettings
from thzsounder.analysis.bench.gate import (
    LEAST_POINTS,
    SKIRT,
    advanced,
    delay_profile,
    design_gate,
    strongest_delay,
)
from thzsounder.analysis.bench.sweeps import SweepSet, spread_evenly
from thzsounder.core.calibration import has_signal
from thzsounder.core.dsp.noise import median_noise
from thzsounder.core.errors import InputError
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_FREQUENCIES = 101
_SAMPLED_POSES = 720  # The arm and the gate are found from so many.
_HALF_GATE_S = 0.1e-9  # 3 cm to each side, which holds a horn's ringing and an error in its arm
_LEAST_HALF_GATE = 1.5  # in 1/B: a pattern that changes over the band needs this much
_OWN_S = 0.05e-9  # A peak this near to the direct path is taken as the antenna's own.
_HARMFUL = 10**-3.5  # An echo this far under the direct path ripples it by 0.15 dB.
_WEAKEST = 10**-5.5  # of the peak of the beam: weaker echoes only touch the deepest nulls
_OVER_NOISE = 30.0
_DIAGONAL_BEAMWIDTHS = 1.7  # An optimum horn's diagonal is about this many times λ over its beamwidth.


@dataclass(frozen=True, eq=False)
class DirectPath:
    frequency_hz: np.ndarray
    """Up to 101 of the sweep's."""
    field: np.ndarray
    """(poses, frequencies). Its phase is against the strongest pose's, with the delays of `followed` out."""
    error: np.ndarray
    """The RMS size of the complex error in each value, from noise and from what the gate left of echoes."""
    followed: Arm
    """The arm that the gate followed."""
    arm: Arm
    """The best estimate."""
    delay_s: float
    """In the strongest pose, less any whole delay ranges. NaN with no phase."""
    half_gate_s: float
    """NaN if the sweeps could not be gated."""
    aperture_m: float
    """The stated diagonal, or that which the beamwidth suggests; 0 if nothing does."""
    echo: tuple[float, float] | None
    """The delay and the relative amplitude of an echo that is too near for the gate."""


def direct_path(sweeps: SweepSet, poses: Poses, settings: AntennaSettings, stated_arm_m: float) -> DirectPath:
    """Bring the direct path of every pose to delay 0, and gate them all alike."""
    grid, has_phase = sweeps.grid, not sweeps.recording.magnitude_only
    range_s, at = grid.delay_range_s, spread_evenly(grid.points, _FREQUENCIES)
    range_m, frequency_hz = range_s * SPEED_OF_LIGHT_M_S, sweeps.recording.frequency_hz[at]
    strongest = int(np.argmax(sweeps.power * poses.co_polar))
    ahead, distance_m = poses.towards[0], float(sweeps.column("distance_m")[strongest])
    aperture_m = settings.aperture_m or _rough_aperture_m(poses, sweeps.power, strongest, grid.center_hz)
    least_s = max(_LEAST_HALF_GATE / grid.bandwidth_hz, aperture_m / SPEED_OF_LIGHT_M_S / 2)
    half_s = settings.gate_s / 2 if settings.gate_s else max(_HALF_GATE_S, least_s)
    is_spherical = settings.parallax is not False and math.isfinite(distance_m)
    followed = Arm(stated_arm_m, distance_m=distance_m if is_spherical else math.inf)
    sampled = np.union1d(spread_evenly(len(sweeps), _SAMPLED_POSES), [strongest])
    carrier, delay = np.ones(grid.points), math.nan
    if has_phase:
        best = sweeps.part(np.array([strongest])).read()
        if not has_signal(best[0]):
            raise InputError(f"{sweeps.name} holds only noise. Check the extenders, and the alignment.")
        carrier, delay = _carrier(best, half_s / range_s)

    def aligned(places: np.ndarray, arm: Arm) -> np.ndarray:
        later = (arm.extra_m(ahead[places]) - arm.extra_m(ahead[strongest])) / range_m * has_phase
        return advanced(sweeps.part(places).read() / carrier, later)

    echo = None
    if can_follow := has_phase and grid.points >= LEAST_POINTS:
        followed = search_arm(aligned(sampled, Arm()), ahead[sampled], range_m, followed)
    sample = aligned(sampled, followed)
    if can_follow:
        own_s = max(_OWN_S, 2 * least_s, SKIRT / grid.bandwidth_hz)
        echo = _nearest_echo(sample, own_s / range_s, half_s / range_s + 2 * SKIRT / grid.points, range_s)
    if echo and not settings.gate_s:
        half_s = max(min(half_s, echo[0] - 2 * SKIRT / grid.bandwidth_hz), least_s)
    gate = design_gate(sample, -half_s / range_s, half_s / range_s)
    gated = [gate.apply(aligned(block, followed), at) for block in sweeps.blocks()]
    field, error = map(np.concatenate, zip(*gated, strict=True))
    arm = followed
    if can_follow:
        arm = refine_arm(field, error, frequency_hz, poses, followed, sure=bool(settings.parallax))
    return DirectPath(
        frequency_hz,
        field * np.exp(2j * np.pi * frequency_hz[0] / SPEED_OF_LIGHT_M_S * followed.extra_m(ahead))[:, None],
        error,
        followed,
        arm,
        delay * range_s,
        math.nan if gate.basis is None else half_s,
        aperture_m,
        echo if echo and echo[0] < half_s + SKIRT / grid.bandwidth_hz else None,
    )


def _rough_aperture_m(poses: Poses, power: np.ndarray, strongest: int, center_hz: float) -> float:
    """From the angle between the strongest pose and the nearest that has under half its power."""
    towards = poses.towards
    off = np.arccos(np.clip(towards[:, strongest] @ towards, -1, 1))
    weak = poses.co_polar & (power < power[strongest] / 2) & (off > 1e-3)
    width = 2 * off[weak].min(initial=np.inf)
    return float(_DIAGONAL_BEAMWIDTHS * SPEED_OF_LIGHT_M_S / center_hz / width)


def _carrier(strongest: np.ndarray, half_gate: float) -> tuple[np.ndarray, float]:
    """The smooth phase of the strongest sweep, and its delay as a share of the range.

    Waveguides spread the direct path in delay. Dividing by this phase gathers it again.
    """
    points, delay = strongest.shape[1], strongest_delay(strongest[0])
    centred, index = advanced(strongest, delay), np.arange(points)
    at = spread_evenly(points, 4 * _FREQUENCIES)
    (gated,), _ = design_gate(centred, -half_gate, half_gate).apply(centred, at)
    phase = np.polynomial.Polynomial.fit(at, np.unwrap(np.angle(gated)), min(3, points - 1), w=abs(gated))
    return advanced(np.exp(1j * phase(index)), -delay), delay


def _nearest_echo(
    sweeps: np.ndarray, first: float, last: float, range_s: float
) -> tuple[float, float] | None:
    """Of the peaks that lie `first` to `last` to either side of the direct path, and would harm it."""
    profile = delay_profile(sweeps, 4)
    apart = abs(np.fft.fftfreq(profile.shape[1]))
    direct = profile[:, apart < first].max(axis=1, keepdims=True)
    least = np.maximum(_HARMFUL * direct, _OVER_NOISE * median_noise(profile)[:, None])
    is_peak = (profile >= np.roll(profile, 1, axis=1)) & (profile > np.roll(profile, -1, axis=1))
    is_peak &= (profile > np.maximum(least, _WEAKEST * direct.max())) & (first <= apart) & (apart <= last)
    if not is_peak.any():
        return None
    amplitude = math.sqrt(profile[is_peak].max() / direct.max())
    return float(apart[is_peak.any(axis=0)].min()) * range_s, amplitude
