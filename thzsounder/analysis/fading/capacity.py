"""Ergodic capacity and outage of a fading channel."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from thzsounder.analysis.fading.distributions import Mixture
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.fading.samples import check_bandwidth, check_level, real_column
from thzsounder.core.errors import InputError

# The tanh-sinh rule over probability. It needs no scale, and copes with both ends of a quantile function.
_STEPS = np.linspace(-3.1, 3.1, 161)
_PROBABILITIES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = special.softmax(np.log(np.cosh(_STEPS)) - 2 * np.log(np.cosh(np.pi / 2 * np.sinh(_STEPS))))


@dataclass(frozen=True)
class Capacity:
    """C = B·E[log2(1 + γ)], and the probability that the SNR γ is below `outage_snr_db`."""

    capacity_gbit_s: float
    efficiency_bit_s_hz: float
    outage_probability: float
    outage_snr_db: float
    mean_snr_db: float


def ergodic_capacity(
    channel: FadingFit | ArrayLike,
    bandwidth_hz: float,
    *,
    outage_snr_db: float = 0.0,
    mean_snr_db: float | None = None,
) -> Capacity:
    """The capacity and outage of a channel given as samples or as a fit.

    The channel describes the linear SNR. With `mean_snr_db` it describes amplitudes instead, and their
    squares are scaled to that mean SNR; α-μ and its peers always need it.

    >>> ergodic_capacity([1.0, 7.0], 2e9, outage_snr_db=3).capacity_gbit_s
    4.0
    """
    check_bandwidth(bandwidth_hz)
    check_level(outage_snr_db, "outage_snr_db")
    values, shares = _points(channel, amplitudes=mean_snr_db is not None)
    threshold = 10 ** (outage_snr_db / 10)
    if mean_snr_db is None:
        # A Gaussian mixture has a little of its weight below zero.
        snr = np.maximum(values, 0)
    else:
        check_level(mean_snr_db, "mean_snr_db")
        gain = 10 ** (mean_snr_db / 10) / (shares @ values**2)
        snr, threshold = gain * values**2, math.sqrt(threshold / gain)
    outage = channel.cdf(threshold) if isinstance(channel, FadingFit) else np.mean(values < threshold)
    efficiency = float(shares @ np.log1p(snr)) / math.log(2)
    return Capacity(
        capacity_gbit_s=efficiency * bandwidth_hz / 1e9,
        efficiency_bit_s_hz=efficiency,
        outage_probability=float(outage),
        outage_snr_db=outage_snr_db,
        mean_snr_db=10 * math.log10(shares @ snr),
    )


def _points(channel: FadingFit | ArrayLike, *, amplitudes: bool) -> tuple[np.ndarray, np.ndarray]:
    """Values and shares whose weighted sums are the channel's expectations."""
    if not isinstance(channel, FadingFit):
        values = real_column(channel, "samples")
        if not values.any() or values.min() < 0:
            raise InputError("The samples must be linear values, not decibels: none negative, not all zero.")
        return values, np.full(len(values), 1 / len(values))
    if "weights" in channel.parameters:
        model = Mixture.from_parameters(channel.parameters)
        values = model.parts.ppf(_PROBABILITIES).ravel()
        if channel.cdf(0) > 0.05:
            raise InputError("The mixture lies partly below zero. Fit it to linear values, not decibels.")
        return values, np.outer(model.weights, _WEIGHTS).ravel()
    if not amplitudes:
        raise InputError(f"The {channel.family} fit describes amplitudes, not the SNR. Give mean_snr_db.")
    return channel.ppf(_PROBABILITIES), _WEIGHTS
