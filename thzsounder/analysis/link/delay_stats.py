"""Parameters of one power delay profile. Each takes evenly spaced bins with some power in them."""

import numpy as np
import scipy.fft

_TAP_OFFSETS = 64


def rms_delay_spread(pdp: np.ndarray, bin_s: float) -> float:
    """The root of the second central moment of the delay, in seconds.

    >>> rms_delay_spread(np.array([1.0, 0.0, 1.0]), 1e-9)
    1e-09
    """
    bins = np.arange(len(pdp))
    mean = np.average(bins, weights=pdp)
    return float(np.sqrt(np.average((bins - mean) ** 2, weights=pdp)) * bin_s)


def _share(q_db: float) -> float:
    """The share of all energy at which inside over outside is Q."""
    return 1 / (1 + 10 ** (-q_db / 10))


def q_window(pdp: np.ndarray, bin_s: float, q_db: float) -> float:
    """The shortest run of bins whose energy is Q times that of all the others or more, in seconds."""
    energy = np.concatenate([[0.0], np.cumsum(pdp, dtype=float)])
    stops = np.searchsorted(energy, energy + _share(q_db) * energy[-1])
    lengths = stops - np.arange(len(energy))
    return float(lengths[stops < len(energy)].min() * bin_s)


def q_taps(pdp: np.ndarray, bin_s: float, tap_s: float, levels_db: tuple[float, ...]) -> list[int]:
    """For each Q, the fewest taps, adjacent or not, whose energy is Q times that of the others or more.

    A tap takes the part of each bin that it covers. The best of 64 offsets of the tap grid counts.
    """
    energy = np.concatenate([[0.0], np.cumsum(pdp, dtype=float)])
    width = tap_s / bin_s
    edges = (np.arange(-1, len(pdp) / width + 1) + np.arange(_TAP_OFFSETS)[:, None] / _TAP_OFFSETS) * width
    taps = np.diff(np.interp(edges, np.arange(len(energy)), energy))
    strongest = np.cumsum(-np.sort(-taps), axis=1).max(axis=0)
    return [int(np.searchsorted(strongest, _share(q_db) * energy[-1])) + 1 for q_db in levels_db]


def coherence_bandwidths(pdp: np.ndarray, bin_s: float, levels: tuple[float, ...]) -> list[float]:
    """For each level, the frequency shift in Hz at which the correlation first falls to it, or NaN."""
    size = scipy.fft.next_fast_len(max(16 * len(pdp), 8192), real=True)
    correlation = np.abs(scipy.fft.rfft(pdp / pdp.sum(), size))
    shifts = []
    for level in levels:
        after = int(np.argmax(correlation <= level))
        above, below = correlation[after - 1], correlation[after]
        shifts.append((after - (level - below) / (above - below)) / (size * bin_s) if after else np.nan)
    return shifts
