"""What EM needs to know about Gaussian and Gamma components.

Both are exponential families in a scaled variable t: the log density is linear in three statistics of t.
A component's state is a row of three numbers: the log of its weight, its location, and the log of its spread.
"""

from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np

from thzsounder.analysis.fading.binning import bin_starts, sample_nodes
from thzsounder.analysis.fading.distributions import Mixture
from thzsounder.analysis.fading.special import log_norm, shape_from_gap

_PARTS = 96
"""It gives EM about 200 bins: ten for each of the most components. A step's time is in proportion."""
_NODE_PARTS = 256
"""Finer bins, for the likelihoods by which sizes are compared."""
_MIN_WIDTH = 1e-7
"""Narrower components than this would drown in the rounding of the statistics."""
_SAMPLED_GAPS = 2048
"""Enough of the gaps between samples to find their lower quartile."""


class Kernel(ABC):
    """Sorted samples in narrow bins. The samples of a bin share their memberships; their sums are exact."""

    def __init__(self, t: np.ndarray, nonlinear: np.ndarray) -> None:
        self.t = t
        self.count = len(t)
        """The weight of the evidence: fewer than the samples, if those are correlated."""
        starts = bin_starts(t, _PARTS)
        counts = np.diff(starts, append=len(t))
        sums = np.column_stack([counts, np.add.reduceat(t, starts), np.add.reduceat(nonlinear, starts)])
        self.sums = sums / len(t)
        """Each bin's part of the mean of the three statistics."""
        self.means = np.ascontiguousarray((sums / counts[:, None]).T)
        # A component on one value has unbounded likelihood. None may be narrower than the samples' spacing.
        gaps = np.diff(t)
        gaps = gaps if gaps.all() else gaps[gaps > 0]
        self.min_spread = max(np.quantile(gaps[:: 1 + len(gaps) // _SAMPLED_GAPS], 0.25) / 2, _MIN_WIDTH) ** 2

    def state(self, sums: np.ndarray) -> np.ndarray:
        """The M step: components (..., 3) from their parts of the statistics (..., 3).

        The weight is the component's share of the samples, and the other two follow from its means of the
        statistics. For Gaussians that is eq. 9 to 11 of Papasotiriou et al. (2022). For Gammas it is the
        maximum-likelihood step, where Karakoca et al. (eq. 9 to 11) match the mean and the variance.
        """
        weight = np.maximum(sums[..., 0], 1e-200)
        location, spread = self._moments(sums[..., 1] / weight, sums[..., 2] / weight)
        return np.stack([np.log(weight), location, np.log(np.maximum(spread, self.min_spread))], axis=-1)

    @abstractmethod
    def _moments(self, linear: np.ndarray, nonlinear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Location and spread from the means of the two statistics. The spread is about the variance of t."""

    @abstractmethod
    def coefficients(self, state: np.ndarray) -> np.ndarray:
        """For each component, ln(weight·density of t) as factors of the three statistics."""

    @abstractmethod
    def scores(self, state: np.ndarray) -> np.ndarray:
        """The derivatives of each component's log density by its state, (3, components, bins).

        They are scaled by `state_units`, which gives each a variance near 1.
        """

    @abstractmethod
    def mixture(self, state: np.ndarray) -> tuple[Mixture, dict[str, np.ndarray]]:
        """The mixture in the samples' own units, and its parameters by name."""

    @abstractmethod
    def _unscaled(self, t: np.ndarray) -> np.ndarray: ...

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Some thousand points and counts that stand in for the samples in a log-likelihood."""
        points, counts = sample_nodes(self.t, _NODE_PARTS)
        return self._unscaled(points), counts


def state_units(state: np.ndarray) -> np.ndarray:
    """The change of each number of a state that alters its component by about its own width."""
    return np.exp(state[:, 2:] * [0, 0.5, 0]) * [1, 1, np.sqrt(2)]


def _by_location(state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    log_weight, location, log_spread = state[np.argsort(state[:, 1])].T
    return np.exp(log_weight) / np.exp(log_weight).sum(), location, np.exp(log_spread)


class GaussianKernel(Kernel):
    """t is the standardised sample. The statistics are 1, t and t²; location and spread are its moments."""

    def __init__(self, ordered: np.ndarray) -> None:
        self.center, self.scale = ordered[len(ordered) // 2], ordered.std()
        t = (ordered - self.center) / self.scale
        super().__init__(t, t * t)

    def _moments(self, linear: np.ndarray, nonlinear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return linear, nonlinear - linear**2

    def coefficients(self, state: np.ndarray) -> np.ndarray:
        log_weight, mean, log_variance = state.T
        precision = np.exp(-log_variance)
        constant = log_weight - 0.5 * (log_variance + np.log(2 * np.pi) + mean**2 * precision)
        return np.array([constant, mean * precision, -0.5 * precision]).T

    def scores(self, state: np.ndarray) -> np.ndarray:
        mean, precision = state[:, 1:2], np.exp(-state[:, 2:])
        offset = self.means[1] - mean
        square = (offset**2 + (self.means[2] - self.means[1] ** 2)) * precision
        scores = np.ones((3, *offset.shape))
        np.multiply(offset, np.sqrt(precision), out=scores[1])
        np.multiply(square - 1, np.sqrt(0.5), out=scores[2])
        return scores

    def mixture(self, state: np.ndarray) -> tuple[Mixture, dict[str, np.ndarray]]:
        weights, location, spread = _by_location(state)
        means, sigmas = self._unscaled(location), self.scale * np.sqrt(spread)
        parameters = {"weights": weights, "means": means, "sigmas": sigmas}
        return Mixture.from_parameters(parameters), parameters

    def _unscaled(self, t: np.ndarray) -> np.ndarray:
        return self.center + self.scale * t


@cache
def _shape_table() -> tuple[np.ndarray, np.ndarray]:
    """Shape times spread, which rises from 1 to 2, against the log of the spread."""
    log_spread = np.linspace(-20, 20, 4001)
    return log_spread, shape_from_gap(np.exp(log_spread) / 2) * np.exp(log_spread)


def _shape(log_spread: np.ndarray) -> np.ndarray:
    """The Gamma shape to a millionth, in far fewer steps than `shape_from_gap` takes."""
    return np.interp(log_spread, *_shape_table()) * np.exp(-log_spread)


class GammaKernel(Kernel):
    """t = ln x, with x in units of the median. The statistics are 1, t and x.

    The location is ln E[x], and the spread is 2·(ln E[x] - E[ln x]).
    """

    def __init__(self, ordered: np.ndarray) -> None:
        self.scale = ordered[len(ordered) // 2]
        x = ordered / self.scale
        super().__init__(np.log(x), x)

    def _moments(self, linear: np.ndarray, nonlinear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        location = np.log(np.maximum(nonlinear, 1e-250))
        return location, 2 * (location - linear)

    def coefficients(self, state: np.ndarray) -> np.ndarray:
        log_weight, log_mean, log_spread = state.T
        shape = _shape(log_spread)
        constant = log_weight + log_norm(shape) + shape * (1 - log_mean)
        return np.array([constant, shape, -shape * np.exp(-log_mean)]).T

    def scores(self, state: np.ndarray) -> np.ndarray:
        log_mean, spread = state[:, 1:2], np.exp(state[:, 2:])
        shape = _shape(state[:, 2:])
        offset = self.means[2] * np.exp(-log_mean) - 1
        widening = offset - (self.means[1] - log_mean) - spread / 2
        return np.array(
            [np.ones_like(offset), shape * np.sqrt(spread) * offset, shape * np.sqrt(2) * widening]
        )

    def mixture(self, state: np.ndarray) -> tuple[Mixture, dict[str, np.ndarray]]:
        weights, location, spread = _by_location(state)
        shapes = shape_from_gap(spread / 2)
        rates = shapes / self._unscaled(location)
        parameters = {"weights": weights, "shapes": shapes, "rates": rates}
        return Mixture.from_parameters(parameters), parameters

    def _unscaled(self, t: np.ndarray) -> np.ndarray:
        return self.scale * np.exp(t)
