"""What one cut shows at each frequency: its peak, width, sidelobes, back lobe and phase centre.

The terms are those of IEEE Std 145.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from thzsounder.analysis.antenna.arm import Arm
from thzsounder.analysis.antenna.direct_path import DirectPath
from thzsounder.analysis.antenna.poses import CutPoses
from thzsounder.analysis.antenna.settings import SCAN_DRIFT_DB, SCAN_DRIFT_DEG
from thzsounder.analysis.bench.budget import DB_PER_NEPER
from thzsounder.core.antenna import HALF_POWER_DB
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_MAIN_LOBE_DB = 10.0  # under the peak: the part that is interpolated, and whose phase is fitted
_FINE_STEPS = 20  # between two poses
_LOBE_RISE_DB = 0.5  # A smaller rise is a shoulder of the main lobe.
_SIGNIFICANT = 5.0  # errors: noise rises by less, in a cut of some hundred poses


@dataclass(frozen=True, eq=False)
class MeasuredCut:
    """Rising angles, each once. The arrays have a row for each, and a column for each frequency."""

    plane: str
    co_polar: bool
    angle_deg: np.ndarray
    """The direction of the other end, as the antenna sees it."""
    amplitude: np.ndarray
    """|S21| at the distance at which the antennas face each other."""
    error: np.ndarray
    """The RMS size of its complex error."""
    turn_deg: np.ndarray
    """The same direction, from the axis."""
    phasor: np.ndarray
    """As in `DirectPath.field`."""
    beside_deg: float


def measured_cut(cut: CutPoses, path: DirectPath, arm: Arm) -> MeasuredCut:
    """The cut, corrected for the arm, with the repeats of each pose averaged."""
    turn_deg, index, count = np.unique(cut.angle_deg, return_inverse=True, return_counts=True)

    def mean(values: np.ndarray) -> np.ndarray:
        total = np.zeros((len(turn_deg), values.shape[1]), values.dtype)
        np.add.at(total, index, values)
        return total / count[:, None]

    field = path.field[cut.places]
    amplitude = mean(abs(field))
    scatter = 2 * mean((abs(field) - amplitude[index]) ** 2) / np.maximum(count - 1, 1)[:, None]
    error = np.sqrt(np.maximum(mean(path.error[cut.places] ** 2), scatter))
    spreading = 1 + arm.extra_m(np.cos(np.radians(turn_deg)))[:, None] / arm.distance_m
    levels = amplitude * spreading, error * spreading
    return MeasuredCut(
        cut.plane, cut.co_polar, arm.seen_deg(turn_deg), *levels, turn_deg, mean(field), cut.beside_deg
    )


@dataclass(frozen=True, eq=False)
class MainLobe:
    """An entry for each frequency. What the cut does not reach is NaN."""

    peak_db: np.ndarray
    peak_uncertainty_db: np.ndarray
    width_deg: np.ndarray
    width_uncertainty_deg: np.ndarray
    squint_deg: np.ndarray
    """The middle between the two half-power directions."""
    step_deg: float
    """Between the poses at its peak."""


def main_lobe(cut: MeasuredCut) -> MainLobe:
    """From a cubic spline through the levels in dB. A cut that starts at 0° is mirrored.

    The same is worked out from a spline through the amplitudes. The difference is taken as the standard
    uncertainty of the interpolation.
    """
    angle, amplitude, error = cut.angle_deg, cut.amplitude, cut.error
    if mirrored := cut.turn_deg[0] == 0 or cut.turn_deg[-1] == 0:
        angle, first = np.unique(np.r_[angle, -angle], return_index=True)
        amplitude, error = (np.vstack([each, each])[first] for each in (amplitude, error))
    rows = [_one_main_lobe(angle, *each) for each in zip(amplitude.T, error.T, strict=True)]
    peak_db, of_peak, width_deg, of_width, squint_deg, step_deg = np.transpose(rows)
    squint_deg = np.where(mirrored, np.nan, squint_deg)
    return MainLobe(peak_db, of_peak, width_deg, of_width, squint_deg, float(np.median(step_deg)))


def _lobe(amplitude: np.ndarray, depth_db: float) -> slice:
    """The poses about the strongest that are less than `depth_db` under it."""
    top = int(np.argmax(amplitude))
    weak = np.flatnonzero(amplitude < amplitude[top] * 10 ** (-depth_db / 20))
    return slice(weak[weak < top].max(initial=-1) + 1, weak[weak > top].min(initial=len(amplitude)))


def _one_main_lobe(angle: np.ndarray, amplitude: np.ndarray, error: np.ndarray) -> tuple[float, ...]:
    wide, narrow = _lobe(amplitude, _MAIN_LOBE_DB), _lobe(amplitude, HALF_POWER_DB)
    own = slice(max(min(wide.start, narrow.start - 1), 0), max(wide.stop, narrow.stop + 1))
    angle, amplitude, error = angle[own], np.maximum(amplitude[own], 1e-30), error[own]
    fine = np.interp(np.arange(0, len(angle) - 0.999, 1 / _FINE_STEPS), np.arange(len(angle)), angle)
    level_db = CubicSpline(angle, 20 * np.log10(amplitude))(fine)
    other_db = 20 * np.log10(np.maximum(CubicSpline(angle, amplitude)(fine), 1e-30))
    sides, other_sides = _half_power_deg(fine, level_db), _half_power_deg(fine, other_db)
    noise_db = DB_PER_NEPER * error / amplitude / math.sqrt(2)
    of_peak = float(noise_db[np.argmax(amplitude)])
    # A level that is off by e moves a half-power direction by e over the slope there.
    slopes = abs(np.interp(sides, fine, np.gradient(level_db, fine)))
    variance = np.sum((np.interp(sides, angle, noise_db) / slopes) ** 2)
    variance += (np.sum(1 / slopes) ** 2) * (of_peak**2 + SCAN_DRIFT_DB**2)
    variance += np.nan_to_num(np.ptp(sides) - np.ptp(other_sides)) ** 2
    nearest = np.argsort(abs(angle - fine[np.argmax(level_db)]))[:3]
    return (
        level_db.max(),
        math.hypot(of_peak, level_db.max() - other_db.max()),
        np.ptp(sides),
        math.sqrt(variance),
        sides.mean(),
        np.diff(np.sort(angle[nearest])).max(),
    )


def _half_power_deg(angle: np.ndarray, level_db: np.ndarray) -> np.ndarray:
    """The directions on both sides of the peak, or NaN where the cut ends before."""
    lobe, half_db = _lobe(10 ** (level_db / 20), HALF_POWER_DB), level_db.max() - HALF_POWER_DB
    pairs = ([lobe.start - 1, lobe.start], [lobe.stop, lobe.stop - 1])
    return np.array(
        [np.interp(half_db, level_db[e], angle[e]) if 0 <= e[0] < len(angle) else np.nan for e in pairs]
    )


def highest_sidelobe(cut: MeasuredCut) -> tuple[np.ndarray, np.ndarray]:
    """At each frequency, the amplitude and the error of the highest pose beyond the main lobe's first dip.

    The error also holds how far a parabola through that pose and its neighbours rises over it. Both are NaN
    where nothing rises again by more than noise would.
    """
    found = np.full((2, cut.amplitude.shape[1]), np.nan)
    for column, (amplitude, error) in enumerate(
        zip(cut.amplitude.T, np.nan_to_num(cut.error.T), strict=True)
    ):
        top, beyond = int(np.argmax(amplitude)), np.zeros(len(amplitude), bool)
        for side in (slice(top, None), slice(top, None, -1)):
            dip = np.minimum.accumulate(amplitude[side])
            rises = amplitude[side] > dip * 10 ** (_LOBE_RISE_DB / 20) + _SIGNIFICANT * error[side]
            beyond[side] |= np.maximum.accumulate(rises & (dip < amplitude[top] / math.sqrt(2)))
        if beyond.any():
            at = int(np.argmax(amplitude * beyond))
            before, level, after = amplitude.take([at - 1, at, at + 1], mode="clip")
            bend = 2 * level - before - after
            missed = (before - after) ** 2 / (8 * bend) if 0 < at < len(amplitude) - 1 and bend > 0 else 0.0
            found[:, column] = level, math.hypot(cut.error[at, column], 2 * missed)
    return found[0], found[1]


def phase_centre(cut: MeasuredCut, path: DirectPath, arm: Arm) -> tuple[np.ndarray, np.ndarray]:
    """How far it lies ahead of the axis at each frequency, and the standard uncertainty of that.

    The phase over the main lobe is fitted as φ0 − k·(z·(1 − cos ψ) + x·sin ψ), with weights that fall to
    nothing at its edge. With the parallax of `arm` taken out, z is the place about which the phase is
    flattest.
    """
    found = np.full((2, len(path.frequency_hz)), np.nan)
    turn = np.radians(cut.turn_deg)
    ahead = np.cos(turn)
    for column, wavenumber in enumerate(2 * np.pi * path.frequency_hz / SPEED_OF_LIGHT_M_S):
        amplitude = cut.amplitude[:, column]
        own = _lobe(amplitude, _MAIN_LOBE_DB)
        weights = amplitude[own] / amplitude.max() - 10 ** (-_MAIN_LOBE_DB / 20)
        if len(weights) < 5:
            continue
        path_m = path.followed.extra_m(ahead[own]) - np.unwrap(np.angle(cut.phasor[own, column])) / wavenumber
        seen = np.radians(cut.angle_deg[own])
        design = np.column_stack([1 - np.cos(seen), np.sin(seen), np.ones(len(seen))]) * weights[:, None]
        solver, rest_m = np.linalg.pinv(design), (path_m - arm.extra_m(ahead[own])) * weights
        step_m = solver @ rest_m
        scatter_m = math.sqrt(np.sum((rest_m - design @ step_m) ** 2) / (len(weights) - 3))
        of_drift_m = math.radians(SCAN_DRIFT_DEG) / wavenumber / np.ptp(1 - np.cos(seen))
        found[:, column] = (
            arm.length_m + step_m[0],
            math.hypot(scatter_m * np.linalg.norm(solver[0]), of_drift_m),
        )
    return found[0], found[1]
