"""A link's power over frequency, which a window hides: it weights the middle of the band."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.isotropic.excess import ExcessPower
from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.core.dsp.noise import median_noise
from thzsounder.core.dsp.transform import Transform

_STRONG_SWEEPS, _WEAK_SWEEPS = 256, 48  # bounds on the time: more of them hardly change the means
_LEAST_SNR = 0.2  # of a sweep's energy over its noise energy: weaker sweeps add more noise than they tell


@dataclass(frozen=True)
class BandShape:
    """The mean of `level` over the band turns a windowed power into that with no window."""

    level: np.ndarray
    """At each frequency point. It is noisy, and of use only as a mean over many."""
    variance: np.ndarray
    """Of each point, from noise."""

    def mean(self) -> tuple[float, float]:
        """The mean and its variance, shrunk towards 1 as far as noise explains the difference.

        The shrinkage is 1 − 2·variance / difference², as in a positive-part James-Stein estimator.
        """
        # A point with over ten times the usual variance, as at the edge of the band, has less weight.
        usual = max(10 * float(np.median(self.variance)), 1.0)
        weight = usual / (usual + self.variance)
        change = float(np.mean(weight * (self.level - 1)))
        variance = float(weight**2 @ self.variance) / len(weight) ** 2
        shrinkage = max(1 - 2 * variance / change**2, 0) if change else 0
        return max(1 + shrinkage * change, 1e-3), variance * max(shrinkage, 0.1)


def edge_noise_ratio(responses: ImpulseResponses) -> float:
    """The noise power of a point, averaged over the band, over that which the window sees.

    It comes from the weakest sweeps. It is 1 unless it stands clear of its own scatter and of the sidelobes
    that paths have with no window.
    """
    s21, power = responses.sweeps.s21, responses.sweeps.power
    rows = np.argsort(responses.energy, kind="stable")[:_WEAK_SWEEPS]
    points, bare = s21.shape[1], Transform(s21.shape[1], None, 1)
    windowed = responses.pdp[rows] / responses.noise[rows, None]
    quiet = windowed.mean(axis=0) <= np.median(windowed.mean(axis=0)) * (1 + 3 / math.sqrt(len(rows)))
    level = median_noise((bare.power(s21[rows])[:, quiet] / responses.noise[rows, None]).ravel())
    # With no window, a path's sidelobes far from it are about 1/N² of its power. Allow ten times that.
    sidelobes = 10 * np.median(power[rows] / responses.noise[rows]) / points**2
    if not (seen := median_noise(windowed[:, quiet].ravel())) > 0:
        return 1.0
    ratio = level / seen * responses.transform.noise_gain * points
    # A rise of under 0.8 dB does no harm, and the two medians scatter by a few times 1/√(their bins).
    clear = ratio > 1.2 + 10 / math.sqrt(len(rows) * points) and level > 2 * sidelobes
    return float(ratio) if clear else 1.0


def band_shape(
    responses: ImpulseResponses, excess: ExcessPower, weights: np.ndarray, rise: float
) -> BandShape:
    """Σ w·(|S21(f)|² − N(f)) over the strongest sweeps, divided by its windowed mean (Parseval's theorem).

    `rise` is what `edge_noise_ratio` gave. If it is over 1, the weakest sweeps show each point's noise.
    """
    transform, s21, points = responses.transform, responses.sweeps.s21, len(responses.transform.weights)
    point_noise = excess.sweep_noise.astype(float) / transform.noise_gain
    snr = (responses.energy / (excess.sweep_noise * transform.cells) - 1) / rise
    rows = np.argsort(-snr, kind="stable")[: np.clip(np.count_nonzero(snr > _LEAST_SNR), 1, _STRONG_SWEEPS)]
    window = transform.weights.astype(float) ** 2 / transform.noise_gain
    shape, shape_variance = np.ones(points), np.zeros(points)
    if rise > 1:
        weakest = np.argsort(responses.energy, kind="stable")[: max(len(s21) // 3, 1)][:_STRONG_SWEEPS]
        seen = np.mean(abs(s21[weakest]) ** 2 / point_noise[weakest, None], axis=0)
        # The edges are where the window has under a tenth of its weight. Few sweeps give only their shape.
        edges = np.maximum(seen - seen @ window, 0) * (window < window.max() / 10)
        shape = 1 + (edges if len(weakest) > 4 else (rise - 1) * edges / max(edges.mean(), 1e-30))
        shape_variance = 2 * (shape - 1) ** 2 / len(weakest)
    squares, noise = abs(s21[rows]).astype(float) ** 2, np.outer(point_noise[rows], shape)
    spectrum = weights[rows] @ (squares - noise)
    variance = weights[rows] ** 2 @ (noise * np.maximum(2 * squares - noise, noise))
    variance += (weights[rows] @ point_noise[rows]) ** 2 * shape_variance
    windowed = float(spectrum @ window)
    if not windowed > 0:
        return BandShape(np.ones(points), np.zeros(points))
    return BandShape(spectrum / windowed, variance / windowed**2)
