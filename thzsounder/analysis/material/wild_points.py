"""Wild points, as an extender gives at the edges of its band or where it loses its lock."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from thzsounder.analysis.bench.gate import LEAST_POINTS, advanced, strongest_delay

_WINDOW = 11  # points of the running median, which mends up to five in a row
_USUAL_STEPS = 8.0  # A wild point is this many median steps off. Noise reaches that once in 1e19 points.
_LEAST_SHARE = 0.05  # and at least this share of the level there
_EDGE = 0.15  # of the band: the most that is cut off each end


def without_wild_points(traces: np.ndarray) -> tuple[np.ndarray, slice, int]:
    """The mended traces, the part of the band to keep, and how many points in that part were replaced.

    A point far from the running median is replaced by it (Hampel's filter). A jump that is then left near an
    edge marks a longer stretch, and the band is cut off there.
    """
    points = traces.shape[1]
    if points < 2 * LEAST_POINTS:
        return traces, slice(0, points), 0
    finite = np.isfinite(traces)
    traces = np.where(finite, traces, 0)
    delay = np.array([strongest_delay(each / np.maximum(abs(each), 1e-30)) for each in traces])
    slow = advanced(traces, delay)
    windows = sliding_window_view(np.pad(slow, [(0, 0), (_WINDOW // 2,) * 2], "reflect"), _WINDOW, axis=1)
    median = np.median(windows.real, axis=2) + 1j * np.median(windows.imag, axis=2)
    usual = np.median(abs(np.diff(slow)), axis=1, keepdims=True)
    bound = np.maximum(_USUAL_STEPS * usual, _LEAST_SHARE * abs(median))
    wild = ~finite | (abs(slow - median) > bound)
    mended = np.where(wild, median, slow)
    jumps = np.flatnonzero((abs(np.diff(mended)) > np.minimum(bound[:, 1:], bound[:, :-1])).any(axis=0))
    first = jumps[jumps < _EDGE * points].max(initial=-_WINDOW) + _WINDOW
    last = jumps[jumps > (1 - _EDGE) * points].min(initial=points + _WINDOW) - _WINDOW
    kept = slice(int(first), int(last))
    return np.where(wild, advanced(median, -delay), traces), kept, int(wild[:, kept].sum())
