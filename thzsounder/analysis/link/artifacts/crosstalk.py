"""What is the same in every pose, and so did not come through the antennas: crosstalk and spurs."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from thzsounder.analysis.link.responses import ImpulseResponses

_MOST_SWEEPS, _MOST_CELLS = 600, 200  # bounds on the time that the mean and the fit take
_SIGNIFICANT = 25.0  # times the noise of the mean, which noise passes once in 10¹⁰ cells
_BEAM = 30.0  # a delay at which some pose has this many times the common level holds a path
_LEAST = 1e-9  # of the strongest peak: what is weaker may be the far sidelobes of its window
_SPUR, _SPUR_POINTS = 40, 31  # times the median of so many points around it: noise passes once in 10¹²


@dataclass(frozen=True)
class CrosstalkEstimate:
    mean: np.ndarray
    """The mean of a link's quieter sweeps."""
    stable: np.ndarray
    """For each cell, the power of crosstalk that holds its phase, or 0."""
    unstable: np.ndarray
    """The same for crosstalk whose phase moves from pose to pose. A mean cannot take that out."""
    spurs: np.ndarray
    """The frequency points at which the mean stands far out of its neighbours."""


def estimate_crosstalk(
    responses: ImpulseResponses, early: np.ndarray, beams: float, all_round: bool
) -> CrosstalkEstimate:
    """Split the power of the quieter two thirds of the sweeps into |mean|² and the scatter about the mean.

    `early` marks the cells that no path can reach, and `beams` is how many fit into the scan side by side.
    The sidelobes of a path also show in every pose. They differ from pose to pose, and their path has a beam.
    Unless the horns turned `all_round`, that beam may lie outside the scan. Only what comes before every
    path can then count as crosstalk.
    """
    s21, top = responses.sweeps.s21, responses.pdp.max(axis=0)
    quieter = np.argsort(responses.energy, kind="stable")[: max(len(s21) * 2 // 3, 1)]
    rows = quieter[:: -(-len(quieter) // _MOST_SWEEPS)]
    mean, noise = s21[rows].mean(axis=0), float(np.mean(responses.noise[rows]))
    coherent, level = responses.transform.power(mean[None])[0], responses.pdp[rows].mean(axis=0)
    scatter = np.maximum(level - coherent - noise * (1 + 5 / np.sqrt(len(rows))), 0)  # 5σ over the noise
    beamed = maximum_filter1d(top > _BEAM * np.maximum(level, noise), 9, mode="wrap") & ~early
    if not all_round:
        direct = responses.sweeps.link.direct_cell
        beamed |= np.arange(len(top)) >= (direct - 4 if 0 < direct < len(top) else np.argmax(beamed))
    floor = max(noise / len(rows), float(np.median(coherent)), _LEAST * top.max())
    # Diffuse power in n independent beams has a mean r times its scatter with the chance (1 + r)^(1 − n).
    # This r makes that 1e-8, with every second beam as independent. It is never under 6 dB.
    ratio = np.where(early, 4, max(10 ** (8 / (beams / 2 - 1)), 4))
    stable = (coherent > _SIGNIFICANT * floor) & (coherent > ratio * scatter) & ~beamed
    # Unstable crosstalk is 10 dB over the noise, and nine poses in ten have over 0.4 of its mean level.
    # Rayleigh fading would leave them a tenth, but only a scan of some 24 beams or more can tell.
    steady = (level > 10 * noise) & ~beamed & (coherent < 10 * scatter) & (early | (beams > 24))
    unstable = np.zeros(len(level))
    if steady.any():
        lower = np.percentile(responses.pdp[np.ix_(rows, steady)], 10, axis=0)
        unstable[steady] = level[steady] * ((lower > 0.4 * level[steady]) & (lower > _LEAST * top.max()))
    squares = abs(mean).astype(float) ** 2
    usual = np.maximum(median_filter(squares, _SPUR_POINTS, mode="mirror"), np.median(squares))
    return CrosstalkEstimate(mean, coherent * stable, unstable, np.flatnonzero(squares > _SPUR * usual))


def crosstalk_sweep(crosstalk: CrosstalkEstimate) -> np.ndarray:
    """What to subtract from each sweep: the spurs, and a least-squares fit at the crosstalk's own delays.

    The rest of the mean is the sidelobes of the paths, and stays.
    """
    mean, delays = crosstalk.mean, np.flatnonzero(maximum_filter1d(crosstalk.stable > 0, 3, mode="wrap"))
    if len(delays) > _MOST_CELLS:
        return mean
    tones = np.exp(-2j * np.pi * np.outer(np.arange(len(mean)), delays) / len(crosstalk.stable))
    sound = np.delete(np.arange(len(tones)), crosstalk.spurs)
    # Tones half a step apart are nearly dependent, so the weakest combinations of them are dropped.
    fitted = (tones @ np.linalg.lstsq(tones[sound], mean[sound], rcond=1e-4)[0]).astype(np.complex64)
    fitted[crosstalk.spurs] = mean[crosstalk.spurs]
    return fitted
