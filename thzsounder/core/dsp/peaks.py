"""Placing a peak between the bins of a profile."""

import numpy as np


def refine_peaks(around: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offset in bins and the power of peaks, from rows of three powers: a parabola through their logs."""
    left, middle, right = np.log(np.maximum(around.astype(float), 1e-300)).T
    bend = left - 2 * middle + right
    is_peak = (left < middle + 1e-9) & (right < middle + 1e-9) & (bend < 0) & (bend > -3)
    offset = np.divide(left - right, 2 * bend, out=np.zeros_like(bend), where=is_peak)
    return offset, np.exp(middle - (left - right) * offset / 4)
