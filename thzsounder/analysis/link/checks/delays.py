"""What puts the delay axis and the delay parameters in doubt."""

from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.metric import require
from thzsounder.analysis.link.settings import Q_LEVELS_DB
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.findings import Code, Finding, note
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.units import to_db

ALIASING = Code(
    "delay-aliasing",
    cause="Paths may have wrapped round the delay range T, one over the frequency step: under a tenth of it "
    "is empty, the order of the paths is in doubt, or d/c exceeds T.",
    cure="Sweep with a finer frequency step.",
)
WRONG_DISTANCE = Code(
    "delay-distance-mismatch",
    cause="The direct path is longer or shorter than the distance that was typed or read back. Or the peak "
    "comes before d/c, or the first arrival over half the delay range after it.",
    cure="Check the link's distance, and the calibration's reference plane.",
)
LOW_RANGE = Code(
    "low-dynamic-range",
    cause="The peak is under 25 dB over the noise threshold, or `--dynamic-range` cuts higher than that. "
    "Spreads and Q values then read low.",
    cure="Narrow the IF bandwidth or average more. Compare links only at one `--dynamic-range`.",
)
GATED_AWAY = Code(
    "gate-removes-signal",
    cause="All of a link's signal arrives after `--gate`.",
    cure="Open the gate. It counts from zero delay, not from the first arrival.",
)
_LEAST_EMPTY = 0.1  # of the delay range: with less, a tail may run on into the start
# A tail that fills the whole range raises the floor of the strongest sweep. Over 40 dB of SNR, phase noise
# and the window's own sidelobes do so too.
_RAISED_FLOOR, _CLEAN_SNR_DB = 4, 40
_DISTANCE_ERROR = 0.05  # what a tape measure and the horns' own length may leave


def check(link: LinkAnalysis) -> Iterator[Finding]:
    if link.signal:
        yield from _of_delay_axis(link)
    elif link.responses and require(link.responses).has_signal.any():
        yield GATED_AWAY("the delay gate removes all of the signal")
    elif link.power and len(link.sweeps.scan.pair_tx) > 1:
        yield note("without delays the omni path gain is that of max-dir, a lower bound")


def _is_ambiguous_when_cleaned(link: LinkAnalysis) -> bool:
    """Crosstalk ahead of the paths also puts their order in doubt, and has a warning of its own."""
    signal = require(link.cleaned).signal
    return not signal or require(signal).axis.ambiguous


def _of_delay_axis(link: LinkAnalysis) -> Iterator[Finding]:
    stated, settings, found, axis = (
        link.sweeps.link,
        link.settings,
        require(link.profiles),
        require(link.signal).axis,
    )
    grid, noise = stated.grid, require(link.responses).noise
    snr_db = to_db(found.peak_power[found.strongest] / noise[found.strongest])
    the_range = f"the {grid.delay_range_s * 1e9:.4g} ns"
    if axis.empty_share < _LEAST_EMPTY:
        stretch = "hardly any" if axis.empty_share else "no"
        yield ALIASING(f"delay aliasing is likely: {the_range} delay range has {stretch} empty stretch")
    elif axis.ambiguous and _is_ambiguous_when_cleaned(link):
        yield ALIASING(f"delay aliasing is possible: the paths spread over much of {the_range} delay range")
    elif snr_db < _CLEAN_SNR_DB and noise[found.strongest] > _RAISED_FLOOR * np.median(noise):
        yield ALIASING(
            "delay aliasing is possible: the floor of the strongest sweep is 6 dB or more over the others'"
        )
    direct_s = stated.link.distance_m / SPEED_OF_LIGHT_M_S
    if direct_s > grid.delay_range_s:
        yield ALIASING(f"delay aliasing: delays past {the_range} range were unwrapped by the link's distance")
    peak_s = found.peak_delay[found.strongest] * stated.cell_s
    arms_s = sum(beam.arm_m for beam in require(link.beams)) / SPEED_OF_LIGHT_M_S
    early = peak_s < (1 - _DISTANCE_ERROR) * direct_s - arms_s - 2 / grid.bandwidth_hz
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
