"""From sweeps to delay profiles.

The delay axis is divided into cells of about 1/(2B). A transform gives one or more bins a cell. Powers here
are scaled so that a lone path of power P peaks at P; dividing by `bins_per_path` makes it sum to P.
"""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from thzsounder.core.dsp.window import window_weights
from thzsounder.core.grid import FrequencyGrid

_BLOCK_BINS = 2**17  # 1 MiB of complex64, which stays in a core's cache


def cell_count(points: int) -> int:
    """The number of cells in the unambiguous delay range."""
    power_of_two = 1 << (2 * points - 1).bit_length()
    smooth = scipy.fft.next_fast_len(2 * points, real=True)
    return power_of_two if power_of_two <= 1.1 * smooth else smooth


def cell_s(grid: FrequencyGrid) -> float:
    return grid.delay_range_s / cell_count(grid.points)


class Transform:
    """A windowed, zero-padded inverse FFT in single precision. `window=None` is no window."""

    def __init__(self, points: int, window: str | None, bins_per_cell: int) -> None:
        self.weights = window_weights(window, points).astype(np.float32)
        self.cells = cell_count(points)
        self.bins_per_cell = bins_per_cell
        self.size = self.cells * bins_per_cell
        self.noise_gain = float(np.sum(self.weights.astype(float) ** 2))
        """The mean of a noise bin over the noise power of one frequency point."""
        self.bins_per_path = self.size * self.noise_gain
        self.block_rows = max(4, _BLOCK_BINS // self.size)

    def blocks(self, count: int) -> Iterator[slice]:
        return (slice(start, start + self.block_rows) for start in range(0, count, self.block_rows))

    def response(self, s21: np.ndarray, zeros: np.ndarray | None = None) -> np.ndarray:
        """h(τ) = Σ w·S21·exp(j2π(f − f_start)τ), as (sweeps, bins). It is written into `zeros` if given."""
        padded = np.zeros((len(s21), self.size), np.complex64) if zeros is None else zeros
        np.multiply(s21, self.weights, out=padded[:, : len(self.weights)])
        response = scipy.fft.ifft(padded, norm="forward", overwrite_x=True)
        if not np.shares_memory(response, padded):  # scipy may work in place, but does not promise to
            padded[:] = response
        return padded

    def power(self, s21: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray:
        """A row of bins for each sweep: all of them, or those of `cells`, which may run past the range."""
        response = self.response(s21)
        if cells is not None:
            by_cell = response.reshape(len(s21), self.cells, self.bins_per_cell)
            response = by_cell.take(cells % self.cells, axis=1).reshape(len(s21), -1)
        magnitude = np.abs(response)
        return np.square(magnitude, out=magnitude)

    def positions(self, cells: np.ndarray) -> np.ndarray:
        """The delay of each bin of `cells`, in cells."""
        return (cells[:, None] + np.arange(self.bins_per_cell) / self.bins_per_cell).ravel()
