"""The noise floor of a delay profile."""

import numpy as np

# A stretch of 60 independent bins gives its median to 19 %, and 16 of them leave three to dense multipath
# that fills four fifths of the range.
_STRETCH_BINS, _MOST_STRETCHES = 60, 16
# The median of n exponential values scatters by 1.44/√n. The reference is the lowest eighth of the
# stretches, so this keeps those within about six standard deviations of the mean noise.
_QUIET = 11


def median_noise(power: np.ndarray) -> np.ndarray:
    """N = median(P) / ln 2 along the last axis.

    The power of complex Gaussian noise is exponential, and its median is ln 2 times its mean. This holds
    while signal fills few of the bins.
    """
    ordered, count = np.sort(power), power.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / (2 * np.log(2))


def noise_level(power: np.ndarray, padding: int = 2) -> np.ndarray:
    """The mean noise power of one bin, for each profile along the last axis.

    `padding` is the number of bins to 1/B; one of every so many is used, since the others repeat it. The
    profile is cut into stretches. The median of each ignores separate paths, and averaging only the quiet
    stretches ignores dense multipath, which may fill four fifths of the range.
    """
    samples = power[..., ::padding]
    stretches = int(np.clip(samples.shape[-1] // _STRETCH_BINS, 1, _MOST_STRETCHES))
    length = samples.shape[-1] // stretches
    levels = np.sort(median_noise(samples[..., : stretches * length].reshape(*power.shape[:-1], -1, length)))
    quiet = levels <= levels[..., stretches // 8, None] * (1 + _QUIET / np.sqrt(length))
    return np.sum(levels, axis=-1, where=quiet) / quiet.sum(axis=-1)
