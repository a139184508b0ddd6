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

# E[g(X)] is the integral of g(quantile(p)) over p from 0 to 1, here by the tanh-sinh rule (Takahasi and Mori
# 1974). It needs no scale, and copes with both ends of a quantile function. At ±3.1, p is within 1e-15 of 0
# and 1. The tests find 161 points within 1e-8 of the Meijer-G form (Karakoca et al., eq. 16).
_STEPS = np.linspace(-3.1, 3.1, 161)
_PROBABILITIES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = special.softmax(np.log(np.cosh(_STEPS)) - 2 * np.log(np.cosh(np.pi / 2 * np.sinh(_STEPS))))
_MOST_BELOW_ZERO = 0.05
"""A Gaussian mixture of linear values has a little weight below zero. One with more is taken to be of dB."""


@dataclass(frozen=True)
class Capacity:
    """The result of `ergodic_capacity`.

    Example:
        >>> capacity = thzsounder.ergodic_capacity([1.0, 7.0], 2e9, outage_snr_db=3)
        >>> capacity.efficiency_bit_s_hz, capacity.outage_probability
        (2.0, 0.5)
    """

    capacity_gbit_s: float
    """C = B·E[log2(1 + γ)], for the linear SNR γ."""
    efficiency_bit_s_hz: float
    """The capacity over the bandwidth."""
    outage_probability: float
    """The probability that the SNR is below `outage_snr_db`."""
    outage_snr_db: float
    """The threshold that was asked for."""
    mean_snr_db: float
    """10·log10 of the mean linear SNR."""


def ergodic_capacity(
    channel: FadingFit | ArrayLike,
    bandwidth_hz: float,
    *,
    outage_snr_db: float = 0.0,
    mean_snr_db: float | None = None,
) -> Capacity:
    """The capacity C = B·E[log2(1 + γ)] and the outage of a channel given as samples or as a fit.

    This is eq. 15 of Karakoca et al. It holds for a receiver that knows the channel, with the power spread
    evenly over the band.

    Args:
        channel: Samples of the linear SNR γ, or a mixture fitted to them. With `mean_snr_db`, samples or any
            fit of the amplitude.
        bandwidth_hz: B.
        outage_snr_db: The SNR below which the link is out.
        mean_snr_db: Says that `channel` describes amplitudes. Their squares are scaled to this mean SNR. A
            fit from `fit_fading` always needs it.

    Example:
        >>> thzsounder.ergodic_capacity([1.0, 7.0], 2e9).capacity_gbit_s
        4.0
        >>> rayleigh = thzsounder.fit_fading(np.random.default_rng(1).rayleigh(size=1000))["rayleigh"]
        >>> round(thzsounder.ergodic_capacity(rayleigh, 1e9, mean_snr_db=10).efficiency_bit_s_hz, 2)
        2.91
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
        if channel.cdf(0) > _MOST_BELOW_ZERO:
            raise InputError("The mixture lies partly below zero. Fit it to linear values, not decibels.")
        return values, np.outer(model.weights, _WEIGHTS).ravel()
    if not amplitudes:
        raise InputError(f"The {channel.family} fit describes amplitudes, not the SNR. Give mean_snr_db.")
    return channel.ppf(_PROBABILITIES), _WEIGHTS
