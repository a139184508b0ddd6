"""The delay profile against time."""

from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.series.sweeps import Series
from thzsounder.core.dsp.transform import Transform

LEAST_POINTS = 8
"""With fewer, a window's main lobe fills the delay range."""
_MOST_TIMES, _MOST_DELAYS = 1000, 512  # about the pixels of a figure


@dataclass(frozen=True, eq=False)
class Profile:
    time_s: np.ndarray
    delay_s: np.ndarray
    """Within the sweep's delay range, so a later path appears a whole number of ranges earlier."""
    power: np.ndarray
    """(times, delays). A lone path peaks at its power. NaN in a gap."""


def resolves_delay(series: Series) -> bool:
    return not series.recording.magnitude_only and len(series.recording.frequency_hz) >= LEAST_POINTS


def delay_profile(series: Series) -> Profile:
    """|h(τ, t)|² with a Hann window, averaged over equal times. Of many delays, the peaks stay."""
    transform = Transform(len(series.recording.frequency_hz), "hann", 1)
    span_s = series.time_s[-1] - series.time_s[0]
    count = int(min(_MOST_TIMES, max(span_s / series.step_s / 1.5, 1)))
    place = np.minimum(((series.time_s - series.time_s[0]) / span_s * count).astype(int), count - 1)
    delays = np.arange(0, transform.size, -(-transform.size // _MOST_DELAYS))
    total = np.zeros((count, len(delays)))
    for block in series.blocks():
        times, starts = np.unique(place[block], return_index=True)
        total[times] += np.maximum.reduceat(
            np.add.reduceat(transform.power(series.s21(block)), starts), delays, 1
        )
    sweeps = np.bincount(place, minlength=count)
    time_s = series.time_s[0] + (np.arange(count) + 0.5) * span_s / count
    delay_s = delays * series.recording.grid.delay_range_s / transform.size
    return Profile(time_s, delay_s, total / np.where(sweeps, sweeps, np.nan)[:, None])
