"""The warnings of an antenna's measurement."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from thzsounder.analysis.antenna.beam import MainLobe, MeasuredCut
from thzsounder.analysis.antenna.direct_path import DirectPath
from thzsounder.analysis.antenna.gain import RIPPLE, Pair
from thzsounder.analysis.bench.gate import SKIRT
from thzsounder.analysis.bench.sweeps import SweepSet
from thzsounder.core.antenna_range import ECHO_IN_GATE, bounce_warnings
from thzsounder.core.findings import Code, Finding
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

NOT_GATED = Code(
    "not-gated",
    cause="The sweeps have no phase, too few points or too narrow a band for a gate to part the direct path "
    "from the echoes.",
    cure="Sweep the whole band of the waveguide with its phase, in some hundred points.",
)
UNDER_NOISE = Code(
    "pattern-under-noise",
    cause="Much of a cut lies under the noise, or under what the gate leaves of the echoes. Its levels there "
    "are too high.",
    cure="Lower the IF bandwidth, or shorten the range as far as the far field allows.",
)
POORLY_SAMPLED = Code(
    "beam-poorly-sampled",
    cause="A cut has too few poses in the main lobe, or ends inside it.",
    cure="Scan the main lobe on both sides, in steps of a third of the beamwidth or less.",
)
DELAY_DISAGREES = Code(
    "range-distance",
    cause="The direct path's delay does not fit the stated distance. The distance is wrong, the sweeps are "
    "not calibrated, or the antennas are long against the range.",
    cure="Check the distance and the calibration. Measure at three or more distances, which finds the phase "
    "centres.",
)
_WIDEST_GATE_M = 0.3  # of extra path: the bench under the horns gives echoes this near
_NOISY_SHARE = 0.1  # of a cut's poses. Fewer are its nulls.
_OVER_NOISE = 2.0  # in amplitude
_STEPS_IN_A_BEAM = 2.0
_RIPPLE_DB = 0.2  # as from an echo at −30 dB. A good horn's own is under half of it.
_ALL_ROUND_DEG = 340.0  # An antenna that keeps half its power over such a cut has no beamwidth.
_EARLY_M = 0.01
_LATE_SHARE = 0.12  # of the distance: it would take 1 dB off the sum of the gains


def gate_warnings(sweeps: SweepSet, path: DirectPath) -> Iterator[Finding]:
    grid = sweeps.grid
    reach_m = (path.half_gate_s + SKIRT / grid.bandwidth_hz) * SPEED_OF_LIGHT_M_S
    if sweeps.recording.magnitude_only:
        yield NOT_GATED(
            "The sweeps have no phase, so echoes stay in the weaker parts of the pattern, and the arm cannot "
            "be found. The intervals leave both out."
        )
    elif math.isnan(reach_m):
        yield NOT_GATED(f"Sweeps of {grid} cannot be gated, so all echoes stay in the gain and the pattern.")
    elif path.echo:
        yield ECHO_IN_GATE(
            f"An echo lies {path.echo[0] * SPEED_OF_LIGHT_M_S * 100:.1f} cm of path from the direct one, "
            f"{-20 * math.log10(path.echo[1]):.0f} dB under the peak of the beam. The gate cannot part the "
            "two."
        )
    elif reach_m > _WIDEST_GATE_M:
        yield NOT_GATED(f"Echoes with up to {reach_m:.2g} m of extra path pass the gate, and stay in.")
    else:
        yield from bounce_warnings(grid, sweeps.column("distance_m")[0])


def cut_warnings(
    cuts: Sequence[MeasuredCut], lobes: dict[str, MainLobe], at: np.ndarray
) -> Iterator[Finding]:
    """`at` are the frequencies of `pattern.csv`."""
    for cut in (each for each in cuts if each.co_polar):
        amplitude, error, lobe = cut.amplitude[:, at], cut.error[:, at], lobes[cut.plane]
        if (under := amplitude < _OVER_NOISE * error).mean() > _NOISY_SHARE:
            floor_db = 20 * np.log10(np.median((_OVER_NOISE * error / amplitude.max(axis=0))[under]))
            yield UNDER_NOISE(
                f"{under.mean():.0%} of the {cut.plane} cut is under the noise. Levels under {floor_db:.0f} "
                "dB are only upper bounds."
            )
        if np.isnan(lobe.width_deg).any() and np.ptp(cut.turn_deg) < _ALL_ROUND_DEG:
            yield POORLY_SAMPLED(
                f"The {cut.plane} cut does not reach half power on both sides, so it gives no beamwidth, and "
                "may have missed the peak."
            )
        elif _STEPS_IN_A_BEAM * lobe.step_deg > lobe.width_deg.min():
            yield POORLY_SAMPLED(
                f"The {cut.plane} cut has steps of {lobe.step_deg:.3g}° in a beam of "
                f"{lobe.width_deg.min():.3g}°, so its width and its peak rest on the interpolation."
            )


def ripple_warnings(pair: Pair) -> Iterator[Finding]:
    if (ripple_db := float(np.max(pair.gains.parts_db[RIPPLE]))) > _RIPPLE_DB:
        yield ECHO_IN_GATE(
            f"{pair.name}: the level ripples over the band by {ripple_db:.2f} dB RMS. That is an echo inside "
            "the gate, or the antennas' own mismatch."
        )


def delay_warnings(pair: Pair) -> Iterator[Finding]:
    share = pair.late_m / pair.distance_m
    if pair.late_m < -_EARLY_M or (pair.offset_m is None and share > _LATE_SHARE):
        yield DELAY_DISAGREES(
            f"{pair.name}: the direct path is {abs(pair.late_m) * 100:.1f} cm "
            f"{'longer' if share > 0 else 'shorter'} than the stated {pair.distance_m:g} m, which may move "
            f"the sum of the two gains by {abs(20 * math.log10(abs(1 + share))):.1f} dB."
        )
