"""The published omni and max-dir path gains and delay parameters."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link import delay_stats
from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.delay_axis import DelayAxis
from thzsounder.analysis.link.directional import Directional
from thzsounder.analysis.link.screening import Screening
from thzsounder.analysis.link.settings import COHERENCE_PERCENT, Q_LEVELS_DB
from thzsounder.analysis.link.stage import Column, Outcome, Stage, Value
from thzsounder.core.dsp.transform import cell_s
from thzsounder.core.findings import Code, Finding, note
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.units import to_db

KINDS = {"omni": "Omni", "maxdir": "Max-dir"}

ALIASING = Code(
    "delay-aliasing",
    cause="Paths may have wrapped round the delay range T, one over the frequency step: under a tenth of it "
    "is empty, the order of the paths is in doubt, or d/c exceeds T.",
    cure="Sweep with a finer frequency step.",
)
WRONG_DISTANCE = Code(
    "delay-distance-mismatch",
    cause="The peak comes before d/c, or the first arrival over half the delay range after it.",
    cure="Check the link's distance, and the calibration's reference plane.",
)
LOW_RANGE = Code(
    "low-dynamic-range",
    cause="The peak is under 25 dB over the noise threshold, or `--dynamic-range` cuts higher than that. "
    "Spreads and Q values then read low.",
    cure="Narrow the IF bandwidth or average more. Compare links only at one `--dynamic-range`.",
)


def measure_delays(link: LinkData) -> Outcome:
    if not link.profiles:
        return Outcome()
    maxdir_db = to_db(link.maxdir_gain)
    if not (link.channel and link.directional and link.screening):
        bound = note("without delays the omni path gain is that of max-dir, a lower bound")
        values: dict[str, Value] = {f"path_gain_{kind}_db": float(maxdir_db) for kind in KINDS}
        return Outcome(values, findings=[bound] if len(link.pair_gain) > 1 else [])
    found, grid = link.directional, link.given.grid
    values = {
        "path_gain_omni_db": float(to_db(found.omni_gain * link.to_gain)),
        "path_gain_maxdir_db": float(maxdir_db),
    }
    bin_s = cell_s(grid) / found.transform.bins_per_cell
    for kind, pdp in (("omni", link.profiles.pdp_omni), ("maxdir", link.profiles.pdp_maxdir)):
        values |= _delay_parameters(kind, np.trim_zeros(pdp), bin_s, grid.bandwidth_hz)
    return Outcome(values, findings=[*_doubts(link, link.screening, link.channel.axis, found)])


def _delay_parameters(kind: str, pdp: np.ndarray, bin_s: float, bandwidth_hz: float) -> dict[str, float]:
    spread_s = delay_stats.rms_delay_spread(pdp, bin_s)
    values = {
        f"delay_spread_{kind}_ns": spread_s * 1e9,
        f"delay_spread_{kind}_dbs": float(to_db(spread_s)) if spread_s else math.nan,
    }
    taps = delay_stats.q_taps(pdp, bin_s, 2 / bandwidth_hz, Q_LEVELS_DB)
    for level, count in zip(Q_LEVELS_DB, taps, strict=True):
        values[f"q_window_{kind}_{level}db_ns"] = delay_stats.q_window(pdp, bin_s, level) * 1e9
        values[f"q_taps_{kind}_{level}db"] = count
    widths_hz = delay_stats.coherence_bandwidths(pdp, bin_s, tuple(each / 100 for each in COHERENCE_PERCENT))
    for percent, width_hz in zip(COHERENCE_PERCENT, widths_hz, strict=True):
        values[f"coherence_bandwidth_{kind}_{percent}_mhz"] = width_hz / 1e6
    return values


def _doubts(link: LinkData, screening: Screening, axis: DelayAxis, found: Directional) -> Iterator[Finding]:
    grid, settings = link.given.grid, link.settings
    noise = screening.noise[found.strongest]
    snr_db = to_db(found.peak_power[found.strongest] / noise)
    the_range = f"the {grid.delay_range_s * 1e9:.4g} ns"
    if axis.empty_share < 0.1:
        stretch = "hardly any" if axis.empty_share else "no"
        yield ALIASING(f"delay aliasing is likely: {the_range} delay range has {stretch} empty stretch")
    elif axis.ambiguous:
        yield ALIASING(f"delay aliasing is possible: the paths spread over much of {the_range} delay range")
    elif snr_db < 40 and noise > 4 * np.median(screening.noise):
        yield ALIASING(
            "delay aliasing is possible: the floor of the strongest sweep is 6 dB or more over the others'"
        )
    direct_s = link.given.link.distance_m / SPEED_OF_LIGHT_M_S
    if direct_s > grid.delay_range_s:
        yield ALIASING(f"delay aliasing: delays past {the_range} range were unwrapped by the link's distance")
    peak_s = found.peak_delay[found.strongest] * cell_s(grid)
    arms_s = sum(beam.arm_m for beam in link.beams or ()) / SPEED_OF_LIGHT_M_S
    early = peak_s < 0.95 * direct_s - arms_s - 2 / grid.bandwidth_hz
    if early or axis.first_arrival_s > direct_s + grid.delay_range_s / 2:
        yield WRONG_DISTANCE(
            "the delays do not fit the distance: check it, and the calibration's reference plane"
        )
    needed_db = settings.dynamic_range_db or max(Q_LEVELS_DB)
    if snr_db - settings.threshold_db < needed_db:
        yield LOW_RANGE(
            f"low dynamic range: the peak is less than {needed_db:g} dB over the noise threshold, "
            "so spreads and Q values read low"
        )
    if needed_db < max(Q_LEVELS_DB):
        yield LOW_RANGE(f"a dynamic range of {needed_db:g} dB makes the Q values at higher levels read low")


def _columns(kind: str, name: str) -> Iterator[Column]:
    yield Column(f"path_gain_{kind}_db", "dB", f"{name} path gain", f"{name} gain")
    yield Column(f"delay_spread_{kind}_ns", "ns", f"{name} RMS delay spread", f"{name} delay spread")
    yield Column(f"delay_spread_{kind}_dbs", "dBs", "The same, as 10·log10 of seconds")
    for q in Q_LEVELS_DB:
        yield Column(f"q_window_{kind}_{q}db_ns", "ns", f"{name} Q-window at that ratio")
    for q in Q_LEVELS_DB:
        yield Column(f"q_taps_{kind}_{q}db", "", f"{name} Q-tapnumber at that ratio")
    for p in COHERENCE_PERCENT:
        yield Column(
            f"coherence_bandwidth_{kind}_{p}_mhz", "MHz", f"{name} coherence bandwidth at that percentage"
        )


STAGE = Stage(measure_delays, links=tuple(each for kind in KINDS.items() for each in _columns(*kind)))
