"""The noise level of a delay profile. Noise power is exponential, with a median of ln 2 times its mean."""

import math

import numpy as np


def median_noise(power: np.ndarray) -> float:
    """The mean noise power of a profile in which signal fills few bins."""
    return float(np.median(power)) / math.log(2)


def noise_level(power: np.ndarray) -> np.ndarray:
    """The mean noise power in each row of a profile with one bin a cell.

    The row is cut into up to 16 stretches. Each one's median ignores separate paths, and averaging only
    the quiet stretches ignores dense multipath, which may fill four fifths of the range.
    """
    samples = power[:, ::2]
    stretches = int(np.clip(samples.shape[1] // 60, 1, 16))
    length = samples.shape[1] // stretches
    ordered = np.sort(samples[:, : stretches * length].reshape(len(power), stretches, length))
    medians = np.sort(ordered[:, :, (length - 1) // 2] + ordered[:, :, length // 2]) / (2 * np.log(2))
    quiet = medians <= medians[:, stretches // 8, None] * (1 + 11 / np.sqrt(length))
    return np.sum(medians, axis=1, where=quiet) / quiet.sum(axis=1)
