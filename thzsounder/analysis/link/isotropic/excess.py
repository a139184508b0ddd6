"""The power over the noise, on the grid of poses and in bins of delay."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from thzsounder.analysis.link.responses import ImpulseResponses

BIN_CELLS = 4
"""A bin is 2/B wide, the half-width of a path under a Hann window."""
_OUTLIER = 4.5  # standard deviations: a sweep whose noise is further from the others' keeps its own


@dataclass(frozen=True)
class ExcessPower:
    """Arrays over poses have the four axes of the scan, and then one of bins. Repeats are averaged."""

    power: np.ndarray
    """The sum of a bin's cells, less their noise. Where there is no signal it scatters about 0."""
    noise: np.ndarray
    """The mean noise power of one cell, for each pose."""
    repeats: np.ndarray
    """The sweeps at each pose: 0 where it was not measured."""
    pose: np.ndarray
    """For each sweep, its place in the flattened grid."""
    sweep_noise: np.ndarray
    cells: np.ndarray
    """How many cells each bin has. The last may have fewer."""
    quiet: np.ndarray
    """The bins that hold only noise, in every pose."""
    correlation: float
    """κ: the sum of n noise cells of mean N has the variance κ·n·N²."""


def by_bin(cells: np.ndarray) -> np.ndarray:
    """The last axis as (bins, `BIN_CELLS`), padded with zeros."""
    if short := -cells.shape[-1] % BIN_CELLS:
        cells = np.pad(cells, [(0, 0)] * (cells.ndim - 1) + [(0, short)])
    return cells.reshape(*cells.shape[:-1], -1, BIN_CELLS)


def subtract_noise(responses: ImpulseResponses) -> ExcessPower:
    """X(pose, bin) = Σ over the bin's cells of (P − N), with N from the delays that hold no signal.

    A threshold needs the noise floor only to a few percent. A sum over thousands of poses needs it far
    better, so here it is refined: as the mean of the bins that are quiet in every pose, pooled over sweeps.
    """
    transform, count, scan = responses.transform, len(responses.noise), responses.sweeps.scan
    weights = transform.weights.astype(float)
    correlation = float(transform.cells * np.sum(weights**4) / transform.noise_gain**2)
    sums = by_bin(responses.pdp).reshape(-1, BIN_CELLS) @ np.ones(BIN_CELLS, np.float32)
    sums = sums.reshape(count, -1)
    cells = by_bin(np.ones(transform.cells, np.float32)).sum(axis=1)
    quiet = quiet_bins((1 / responses.noise).astype(np.float32) @ sums / (count * cells), count, correlation)
    samples = float(cells @ quiet)
    own = np.maximum(sums @ quiet.astype(np.float32) / samples, responses.noise / 10)
    noise = pooled(own, np.sqrt(correlation / samples)).astype(np.float32)
    sums -= np.outer(noise, cells)

    shape = scan.shape
    pose = np.ravel_multi_index(tuple(scan.indices.T), shape)
    entries = scan.weights.astype(np.float32), (pose, np.arange(count))
    mean = sparse.csr_array(entries, shape=(scan.full_grid, count))
    repeats = np.bincount(pose, minlength=scan.full_grid).astype(np.float32)
    power, level = ((mean @ each).reshape(*shape, -1) for each in (sums, noise))
    return ExcessPower(power, level, repeats.reshape(*shape, 1), pose, noise, cells, quiet, correlation)


def quiet_bins(level: np.ndarray, sweeps: int, correlation: float) -> np.ndarray:
    """The bins where the mean over all sweeps, in units of the noise, is as low as it gets.

    The floor is the lowest 15 % of a mean over a 32nd of the range. A bin is quiet if that mean is within 5
    standard deviations of the floor, and it has no peak of 6. At least a 16th of the bins must be.
    """
    width = max(len(level) // 32, 1)
    smooth = uniform_filter1d(level.astype(float), width, mode="wrap")
    scatter = np.sqrt(correlation / (sweeps * BIN_CELLS))
    floor = np.percentile(smooth, 15, method="higher")
    peaks = maximum_filter1d(level > floor * (1 + 6 * scatter + 6 * scatter**2), 3, mode="wrap")
    quiet = (smooth <= floor * (1 + 5 * scatter / np.sqrt(width))) & ~peaks
    return quiet if quiet.sum() >= max(len(level) // 16, 1) else smooth <= floor


def pooled(noise: np.ndarray, scatter: float) -> np.ndarray:
    """One level for the sweeps whose own estimates differ by no more than their relative `scatter`."""
    deviation = np.abs(noise / np.median(noise) - 1)
    if np.median(deviation) > scatter:  # it is 0.67 of that if all have the same noise
        return noise
    alike = deviation < _OUTLIER * scatter
    return np.where(alike, noise[alike].mean(), noise)
