"""What is the same in every pose, and so did not come through the antennas: crosstalk and spurs."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from thzsounder.analysis.link.screening import Screening

LEAST_SWEEPS = 12
_MOST_SWEEPS, _MOST_CELLS = 600, 200
_SIGNIFICANT = 25.0  # times the noise of the mean, which noise passes once in 10¹⁰ cells
_BEAM = 30.0  # a delay at which some pose has this many times the common level holds a path


@dataclass(frozen=True)
class Common:
    """The mean of a link's quieter sweeps."""

    sweep: np.ndarray
    stable: np.ndarray
    """For each cell, the power of crosstalk that holds its phase, or 0."""
    unstable: np.ndarray
    """The same for crosstalk whose phase moves from pose to pose. A mean cannot take that out."""
    spurs: np.ndarray
    """The frequency points at which the mean stands far out of its neighbours."""


def find_common(s21: np.ndarray, screening: Screening, early: np.ndarray, beams: float) -> Common:
    """`early` marks the cells that no path can reach, and `beams` is how many fit into the scan side by side.

    The sidelobes of a path also show in every pose. They differ from pose to pose, and their path has a beam.
    """
    quieter = np.argsort(screening.energy, kind="stable")[: max(len(s21) * 2 // 3, 1)]
    rows = quieter[:: -(-len(quieter) // _MOST_SWEEPS)]
    mean = s21[rows].mean(axis=0)
    noise = float(np.mean(screening.noise[rows]))
    coherent, level = screening.transform.power(mean[None])[0], screening.power[rows].mean(axis=0)
    scatter = np.maximum(level - coherent - noise * (1 + 5 / np.sqrt(len(rows))), 0)
    beamed = maximum_filter1d(screening.profile > _BEAM * np.maximum(level, noise), 9, mode="wrap") & ~early
    floor = max(noise / len(rows), float(np.median(coherent)), 1e-9 * screening.profile.max())
    # Diffuse power in n independent beams has a mean r times its scatter with the chance (1 + r)^(1 − n).
    ratio = np.where(early, 4, max(10 ** (8 / (beams / 2 - 1)), 4))
    stable = (coherent > _SIGNIFICANT * floor) & (coherent > ratio * scatter) & ~beamed
    steady = np.flatnonzero(
        (level > 10 * noise) & ~beamed & (coherent < 10 * scatter) & (early | (beams > 24))
    )
    unstable = np.zeros(len(level))
    if len(steady):
        lower = np.percentile(screening.power[np.ix_(rows, steady)], 10, axis=0)
        unstable[steady] = level[steady] * (
            (lower > 0.4 * level[steady]) & (lower > 1e-9 * screening.profile.max())
        )
    return Common(mean, coherent * stable, unstable, _spurs(mean))


def leakage(common: Common, cells: int) -> np.ndarray:
    """The part of the mean at the crosstalk's own delays. The rest of it is the sidelobes of the paths."""
    delays = np.flatnonzero(maximum_filter1d(common.stable > 0, 3, mode="wrap"))
    if len(delays) > _MOST_CELLS:
        return common.sweep
    tones = np.exp(-2j * np.pi * np.outer(np.arange(len(common.sweep)), delays) / cells)
    sound = np.delete(np.arange(len(tones)), common.spurs)
    return (tones @ np.linalg.lstsq(tones[sound], common.sweep[sound], rcond=1e-4)[0]).astype(np.complex64)


def _spurs(mean: np.ndarray) -> np.ndarray:
    squares = abs(mean).astype(float) ** 2
    return np.flatnonzero(
        squares > 40 * np.maximum(median_filter(squares, 31, mode="mirror"), np.median(squares))
    )
