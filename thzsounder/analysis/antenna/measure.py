"""From the sweeps of a range to an antenna's tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.antenna import checks, tables
from thzsounder.analysis.antenna.arm import Arm
from thzsounder.analysis.antenna.beam import MainLobe, MeasuredCut, main_lobe, measured_cut, phase_centre
from thzsounder.analysis.antenna.direct_path import DirectPath, direct_path
from thzsounder.analysis.antenna.gain import Level, Pair, facing_pair
from thzsounder.analysis.antenna.method import Method, raised
from thzsounder.analysis.antenna.poses import CutPoses, Poses, facing, find_cuts, turned_end, zero_deg
from thzsounder.analysis.antenna.settings import AntennaSettings
from thzsounder.analysis.antenna.sphere import directivity_dbi
from thzsounder.analysis.bench.budget import budget_table, interval
from thzsounder.analysis.bench.sweeps import SweepSet, check_same_band
from thzsounder.analysis.stats.regression import Contribution
from thzsounder.core.antenna import Antenna, band_warnings
from thzsounder.core.antenna_range import aperture_of_gain_m, near_field_warnings
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.core.recording import is_calibrated_over_the_air

METHODS = "--identical, --reference-gain, or two of --pair"
_SURE_ARM_M = 2e-3  # Delays that give the arm less well than this are not used.
_CUT_SHARES = np.linspace(0.05, 0.95, 11)  # of the band. At its very edges a gate passes more noise.
_POINTING_DEG = 0.02  # the standard uncertainty that allows for a rotator's steps


@dataclass(frozen=True, eq=False)
class AntennaMeasurement:
    """The result of `antenna`. A value that the sweeps do not give is NaN.

    Example:
        >>> frequency_hz = np.linspace(220e9, 325e9, 201)
        >>> s21 = 100 * 299_792_458 / (4 * np.pi * frequency_hz * 0.8)
        >>> s21 = s21 * np.exp(-2j * np.pi * frequency_hz * 0.8 / 299_792_458)
        >>> facing = thzsounder.Recording.from_arrays(frequency_hz, s21, distance_m=0.8)
        >>> measured = thzsounder.antenna(facing, identical=True)
        >>> isinstance(measured, thzsounder.AntennaMeasurement), round(measured.antenna.gain_dbi, 2)
        (True, 20.0)
    """

    table: pd.DataFrame
    """`antenna.csv`: the gain, the beamwidths and the rest against frequency, with 95 % intervals."""
    pattern: pd.DataFrame
    """`pattern.csv`: the co-polar cuts and the gain, as an antenna file."""
    cuts: pd.DataFrame
    """`cuts.csv`: every cut against its peak, with the intervals and the noise."""
    sphere: pd.DataFrame
    """`sphere.csv`: every co-polar pose at mid-band. It is empty unless some lie off the two cuts."""
    budget: pd.DataFrame
    """`budget.csv`: the parts of the gain's uncertainty at mid-band."""
    summary: dict[str, Any]
    """`antenna.json`: the method, the arm, the gate, the `notes`, and the `warnings` with their codes."""
    report: Path | None = None
    """The HTML report, if there was a folder to write to."""

    @property
    def antenna(self) -> Antenna:
        """What `pattern.csv` holds, for `rx_pattern=` of `analyze` and `import_sweeps`."""
        rows, has_gain = self.pattern, "gain_dbi" in self.pattern
        found = Antenna.from_table(
            rows["gain_dbi" if has_gain else "gain_db"],
            **{name: rows[name] for name in ("angle_deg", "plane", "frequency_hz")},
        )
        if not has_gain:
            return replace(found, gain_curve=())
        uncertainty_db = float(rows.gain_uncertainty_db.median())
        found = replace(found, gain_uncertainty_db=None if math.isnan(uncertainty_db) else uncertainty_db)
        return found.in_band(float(self.table.frequency_hz.iloc[[0, -1]].mean()))


def measure_antenna(every: SweepSet, method: Method, settings: AntennaSettings) -> AntennaMeasurement:
    """Gate each pose, take the cuts and what they show, and set their level by the method's gain."""
    end = turned_end(every, settings.end)
    every = facing(every, end)
    _check_method(every, method)
    sweeps = _at_one_distance(every)
    poses = Poses.of(sweeps, end)
    stated_arm_m = getattr(sweeps.recording, f"{end}_antenna").arm_m
    path = direct_path(sweeps, poses, settings, stated_arm_m or 0.0)
    frequency_hz, has_phase = path.frequency_hz, not sweeps.recording.magnitude_only
    middle, of_cuts = (
        len(frequency_hz) // 2,
        np.unique((_CUT_SHARES * (len(frequency_hz) - 1)).round()).astype(int),
    )
    found = find_cuts(poses, np.mean(abs(path.field) ** 2, axis=1))
    if not (found or method.name):
        raise InputError(
            f"No antenna turns in {sweeps.name}, so it gives only a gain. Name the method: {METHODS}."
        )
    arm = _best_arm(found, path, stated_arm_m) if has_phase else path.arm
    cuts = [measured_cut(each, path, arm) for each in found]
    co_polar = [each for each in cuts if each.co_polar]
    lobes = {cut.plane: main_lobe(cut) for cut in co_polar}
    columns = {"frequency_hz": frequency_hz} | tables.lobe_columns(cuts, lobes)
    for cut in co_polar:
        columns |= _beam_columns(cut, lobes[cut.plane], path, arm, has_phase)

    # The gain is measured in one pose, and the cuts tell how far the peak lies over that.
    places = found[0].places if found else np.flatnonzero(poses.co_polar)
    strongest = places[[np.argmax(np.mean(abs(path.field[places]) ** 2, axis=1))]]
    peak_db, of_peak_db = _peak_db(co_polar, lobes, abs(path.field[strongest[0]]))
    gain, pairs, notes = None, [], []
    if method.name:
        pair = facing_pair(every, end, settings, poses.part(strongest))
        same = np.all([each == each[strongest] for each in vars(poses).values()], axis=0)
        over_db = peak_db - 20 * np.log10(abs(path.field[same]).mean(axis=0)) if found else 0 * peak_db
        gains, others = method.gains(raised(pair.gains, over_db, of_peak_db), frequency_hz, end, settings)
        gain, pairs = gains["gain"], [pair, *others]
        for name, level in gains.items():
            columns |= tables.gain_columns(name, level)
        if pair.offset_m is not None and pair.offset_uncertainty_m is not None:
            columns |= interval("distance_offset_m", pair.offset_m, pair.offset_uncertainty_m)
    else:
        notes.append(f"No method was named, so there is a pattern but no gain. Choose from {METHODS}.")

    sphere, directivity = _sphere(poses, path, arm, found, lobes, peak_db)
    if isinstance(directivity, str):
        notes += [directivity] * bool(len(sphere))
    else:
        columns |= interval("directivity_dbi", *directivity)
    distance_m = float(sweeps.column("distance_m")[0])
    warnings = [
        *checks.gate_warnings(sweeps, path),
        *checks.cut_warnings(cuts, lobes, of_cuts),
        *_range_warnings(pairs, method, gain, path, distance_m, settings),
        *(band_warnings([method.known], sweeps.grid, ["known"]) if method.known else ()),
    ]
    if (zero := zero_deg(sweeps, end)) and np.ptp(poses.azimuth) and found:
        notes.append(f"The beam peaks near {zero % 360:g}° of the rotator, which was taken as the boresight.")
    cut_table = tables.cut_table(cuts, lobes, frequency_hz, of_cuts)
    summary = {
        "method": method.name,
        "end": end,
        "distance_m": distance_m,
        "sweeps": len(sweeps),
        "arm_m": arm.length_m if found and math.isfinite(arm.uncertainty_m) else None,
        "parallax_corrected": bool(found and math.isfinite(arm.distance_m) and arm.length_m),
        "gate_s": 2 * path.half_gate_s,
        "notes": [*notes, *_notes(co_polar, arm, distance_m, settings)],
        "warnings": [*(w for each in (every, *method.others) for w in each.warnings), *warnings],
    }
    return AntennaMeasurement(
        pd.DataFrame(columns).reindex(columns=[*tables.COLUMNS]),
        tables.pattern_table(cut_table, gain, frequency_hz),
        cut_table,
        sphere,
        budget_table({"gain_dbi": _contributions(gain, middle)} if gain else {}),
        summary,
    )


def _check_method(sweeps: SweepSet, method: Method) -> None:
    for other in method.others:
        check_same_band(sweeps, other)
    for each in (sweeps, *method.others) if method.name not in ("", "substitution") else ():
        if is_calibrated_over_the_air(each.recording):
            raise InputError(
                f"{each.name} was calibrated over the air, which puts the stated gains in the place of the "
                "true ones. Calibrate against a thru, or leave the method out to get the pattern alone."
            )


def _at_one_distance(sweeps: SweepSet) -> SweepSet:
    """Those at the distance that has the most. Of several such, it is the longest."""
    distance_m = np.nan_to_num(sweeps.column("distance_m"))
    values, counts = np.unique(distance_m, return_counts=True)
    return sweeps.part(distance_m == values[counts == counts.max()][-1])


def _best_arm(found: Sequence[CutPoses], path: DirectPath, stated_m: float | None) -> Arm:
    """That of the delays at wide turns, or else the stated one, or else the phase centre of the main lobe.

    A horn's aperture lies ahead of its phase centre by about as much as that lies ahead of where the main
    lobe's delays put it. So that gap counts as an uncertainty.
    """
    arm = path.arm
    if not found or (arm.is_wide and arm.uncertainty_m < _SURE_ARM_M):
        return arm
    if stated_m is not None:
        return replace(arm, length_m=stated_m, uncertainty_m=math.inf)
    for _ in range(2):
        cuts = (measured_cut(each, path, arm) for each in found if each.co_polar)
        centres = np.hstack([phase_centre(cut, path, arm) for cut in cuts])
        if np.isfinite(centres).any():
            length_m, of_length_m = np.nanmedian(centres, axis=1).tolist()
            gap_m = length_m - path.arm.length_m if path.arm.uncertainty_m < _SURE_ARM_M else 0.0
            if abs(length_m) < arm.distance_m / 2:
                arm = replace(arm, length_m=length_m, uncertainty_m=math.hypot(of_length_m, gap_m))
    return arm


def _beam_columns(
    cut: MeasuredCut, lobe: MainLobe, path: DirectPath, arm: Arm, has_phase: bool
) -> tables.Columns:
    """The beam's place on the arm is known only to within the gap between the arm and the phase centre."""
    columns, of_parallax = {}, np.zeros(len(path.frequency_hz))
    if has_phase:
        centre_m, of_centre_m = phase_centre(cut, path, arm)
        columns = interval(f"phase_center_{cut.plane}_m", centre_m, of_centre_m)
        of_arm_m = arm.uncertainty_m if math.isfinite(arm.uncertainty_m) else 0.0
        of_parallax = (
            np.hypot(np.nan_to_num(centre_m - arm.length_m) / math.sqrt(3), of_arm_m) / arm.distance_m
        )
    of_width = np.hypot(lobe.width_uncertainty_deg, lobe.width_deg * of_parallax)
    of_squint = np.hypot(lobe.width_uncertainty_deg / 2, _POINTING_DEG)
    columns |= interval(f"beamwidth_{cut.plane}_deg", lobe.width_deg, of_width)
    return columns | interval(f"squint_{cut.plane}_deg", lobe.squint_deg, of_squint)


def _peak_db(
    co_polar: Sequence[MeasuredCut], lobes: dict[str, MainLobe], strongest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The level at the peak of the beam, and its standard uncertainty.

    It is the first cut's peak, plus how far the second cut's lies over the direction in which the two cross.
    """
    if not co_polar:
        return 20 * np.log10(strongest), np.zeros(len(strongest))
    first, *others = co_polar
    peak_db, variance = lobes[first.plane].peak_db, lobes[first.plane].peak_uncertainty_db ** 2
    for cut in others:
        nearest = np.argsort(abs(cut.turn_deg - first.beside_deg))[:3]
        parabola = np.polyfit(
            cut.turn_deg[nearest] - first.beside_deg, 20 * np.log10(cut.amplitude[nearest]), 2
        )
        peak_db = peak_db + np.maximum(lobes[cut.plane].peak_db - parabola[-1], 0)
        variance = variance + lobes[cut.plane].peak_uncertainty_db ** 2
    return peak_db, np.sqrt(variance)


def _sphere(
    poses: Poses,
    path: DirectPath,
    arm: Arm,
    found: Sequence[CutPoses],
    lobes: dict[str, MainLobe],
    peak_db: np.ndarray,
) -> tuple[pd.DataFrame, tuple[np.ndarray, np.ndarray] | str]:
    """The table of all co-polar poses, and the directivity or the reason why there is none."""
    own = poses.co_polar
    towards = poses.part(own).towards
    scale = (1 + arm.extra_m(towards[0])[:, None] / arm.distance_m) / 10 ** (peak_db / 20)
    power, error = (abs(path.field[own]) * scale) ** 2, (path.error[own] * scale) ** 2
    ahead, left, up = seen = arm.seen(towards)
    table = pd.DataFrame(
        {
            "azimuth_deg": np.degrees(np.arctan2(left, ahead)).round(3) + 0.0,
            "elevation_deg": np.degrees(np.arcsin(up.clip(-1, 1))).round(3) + 0.0,
            "level_db": 10 * np.log10(power[:, power.shape[1] // 2] + 1e-30),
        }
    )
    off_the_cuts = own.sum() > sum(len(each.places) for each in found if each.co_polar) and len(lobes) == 2
    steps = min((np.min(each.width_deg) / each.step_deg for each in lobes.values()), default=0.0)
    return table if off_the_cuts else table[:0], directivity_dbi(seen, power, error, steps)


def _range_warnings(
    pairs: Sequence[Pair],
    method: Method,
    gain: Level | None,
    path: DirectPath,
    distance_m: float,
    settings: AntennaSettings,
) -> list[Finding]:
    """The larger of two antennas sets the far field. In a substitution the distance cancels."""
    top_hz, aperture_m = path.frequency_hz[-1], path.aperture_m
    if gain and method.name != "substitution" and not settings.aperture_m:
        other_dbi = pairs[0].gains.value_db[-1] - gain.value_db[-1]
        aperture_m = aperture_of_gain_m(max(gain.value_db[-1], other_dbi), top_hz)
    found = [*near_field_warnings(aperture_m, distance_m, top_hz)]
    found += [each for pair in pairs for each in checks.ripple_warnings(pair)]
    return found + [w for each in pairs if method.name != "substitution" for w in checks.delay_warnings(each)]


def _notes(
    co_polar: Sequence[MeasuredCut], arm: Arm, distance_m: float, settings: AntennaSettings
) -> list[str]:
    notes = [
        f"The {cut.plane} cut has one side only, so its beamwidth is twice that side's."
        for cut in co_polar
        if 0 in cut.turn_deg[[0, -1]]
    ]
    if len(co_polar) == 1:
        notes.append(f"There is a cut in {co_polar[0].plane} only. In pattern.csv it stands for both planes.")
    if co_polar and math.isinf(arm.distance_m) and settings.parallax is None:
        cause = "No distance is stated" if math.isnan(distance_m) else "The delays are those of a plane wave"
        notes.append(f"{cause}, so the angles are the rotator's, with no correction for the arm's parallax.")
    return notes


def _contributions(gain: Level, at: int) -> list[Contribution]:
    parts = [
        Contribution(name, float(np.broadcast_to(size, gain.value_db.shape)[at]))
        for name, size in gain.parts_db.items()
    ]
    return [*parts, Contribution("phase centres behind the apertures", bias=gain.bias_db)]
