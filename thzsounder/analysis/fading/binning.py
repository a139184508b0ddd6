"""Many sorted samples as a few narrow bins, so that a fit's cost does not grow with their number."""

import numpy as np

_FEW_VALUES = 4096
"""Up to this many values cost little enough as they are. It is the length of a chamber sweep."""
_WIDE_GAP = 4
"""Times the mean gap. A wider gap between two samples may lie between clusters, and can be a bin's edge."""


def bin_starts(values: np.ndarray, parts: int) -> np.ndarray:
    """The index of each bin's first value. Equal values share a bin.

    The edges are those of `parts` equal widths (for the tails), of `parts` equal counts (for the peaks),
    and the widest gaps (so that no bin joins two clusters).
    """
    if len(values) <= 2 * parts:
        return np.unique(values, return_index=True)[1]
    by_width = np.linspace(values[0], values[-1], parts, endpoint=False)
    by_count = values[np.arange(parts) * len(values) // parts]
    gaps = np.diff(values)
    wide = np.flatnonzero(gaps > _WIDE_GAP * (values[-1] - values[0]) / len(values))
    by_gap = values[1 + wide[np.argsort(gaps[wide])[-parts // 4 :]]]
    return np.unique(np.searchsorted(values, np.concatenate([by_width, by_count, by_gap])))


def sample_nodes(values: np.ndarray, parts: int = 512) -> tuple[np.ndarray, np.ndarray]:
    """Points and counts that stand in for sorted values in the sum of a smooth function.

    Each narrow bin becomes the two points mean ± standard deviation, so the sum is exact for a function that
    is quadratic within each bin. A few thousand values stand for themselves.
    """
    if len(values) <= _FEW_VALUES:
        return values, np.ones(len(values))
    starts = bin_starts(values, parts)
    counts = np.diff(starts, append=len(values))
    means = np.add.reduceat(values, starts) / counts
    spreads = np.sqrt(np.add.reduceat((values - np.repeat(means, counts)) ** 2, starts) / counts)
    return np.concatenate([means - spreads, means + spreads]), np.tile(counts / 2, 2)
