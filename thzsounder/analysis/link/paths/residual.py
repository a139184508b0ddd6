"""What the found paths leave of a link, seen through a Hann window, where weak paths show beside strong."""

from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.paths.model import DELAY
from thzsounder.analysis.link.paths.path_set import PathSet, coupled
from thzsounder.core.dsp.transform import Transform

_SWEEP_RANGE, _LINK_RANGE = 1e-3, 1e-4  # amplitudes: 60 dB within a sweep, 80 dB within a link
_REACH = 40.0  # delay steps, past which the Hann kernel is under -100 dB
_BLOCK_CELLS = 8  # about one path's main lobe


@dataclass(frozen=True)
class Peak:
    delay: float
    sweep: int
    magnitude: float


def sidelobe_envelope(lag: np.ndarray) -> np.ndarray:
    """Three times the envelope of the Hann kernel, up to 1: how far a path's errors reach in delay."""
    lag = np.abs(lag)
    return 3 / np.maximum(np.pi * lag * (lag**2 - 1), 3)


class Residual:
    """Finds the strongest peak that neither noise nor the errors of the found paths can account for."""

    def __init__(
        self, path_set: PathSet, sweeps: np.ndarray, cells: np.ndarray, limit: np.ndarray, floor: np.ndarray
    ) -> None:
        """Only `sweeps` and `cells` are searched. Peaks must pass `limit` by sweep and `floor` by cell."""
        points = path_set.model.points
        transform = Transform(points, "hann", 1)
        self._found, self._sweeps, self._floor = path_set, sweeps, floor.astype(np.float32)
        self._delays = cells * points / transform.cells
        to_mid_band = np.exp(-1j * np.pi * self._delays * (points - 1) / points).astype(np.complex64)
        self._cube = np.empty((len(cells), len(sweeps)), np.complex64)
        for block in transform.blocks(len(sweeps)):
            response = transform.response(path_set.s21[sweeps[block]]).take(cells % transform.cells, axis=1)
            self._cube[:, block] = (response * to_mid_band).T
        self._blocks = [slice(at, at + _BLOCK_CELLS) for at in range(0, len(cells), _BLOCK_CELLS)]
        peaks = np.array([np.abs(self._cube[block]).max(axis=0) for block in self._blocks])
        self.limit = np.maximum(limit, _LINK_RANGE * peaks.max()).astype(np.float32)
        self.limit[sweeps] = np.maximum(self.limit[sweeps], _SWEEP_RANGE * peaks.max(axis=0))
        self._limit = self.limit[sweeps]
        self._heights = np.max(peaks * (peaks > self._limit), axis=1)
        self._detected = np.flatnonzero(self._heights)
        self._heights *= self._heights > [self._floor[block].min() for block in self._blocks]
        self._live = np.flatnonzero(self._heights)
        self._peaks: dict[int, Peak] = {}
        self._refused_delays = np.empty(0)
        self._refused = np.empty((0, len(sweeps)), np.float32)

    def strongest(self) -> Peak | None:
        """A block is looked at again only when its last known height is the greatest."""
        while self._heights.any():
            block = int(np.argmax(self._heights))
            if block in self._peaks:
                return self._peaks[block]
            self._measure(block)
        return None

    def changed(self, delay: float | None = None) -> None:
        """Take note that the paths have changed, near one delay or anywhere."""
        if delay is None:
            self._peaks.clear()
            self._heights[self._live] = np.inf
            return
        for block in list(self._peaks):
            if -_REACH < self._peaks[block].delay - delay < _REACH + self._found.model.longest_arm_delay:
                del self._peaks[block]

    def floor_at(self, delays: np.ndarray) -> np.ndarray:
        return np.interp(delays, self._delays, self._floor)

    def along(self, peak: Peak) -> np.ndarray:
        """The magnitude that is left at a peak's delay, in every sweep."""
        cell = int(np.searchsorted(self._delays, peak.delay))
        magnitudes = np.zeros(len(self.limit), np.float32)
        magnitudes[self._sweeps] = np.abs(self._left(slice(cell, cell + 1), self._found.subtracted))[0]
        return magnitudes

    def refuse(self, peak: Peak, rows: np.ndarray) -> None:
        """Leave a peak that is no single path where it is, in these sweeps, and look past it."""
        magnitudes = self.along(peak)[self._sweeps] * np.isin(self._sweeps, rows)
        self._refused_delays = np.append(self._refused_delays, peak.delay)
        self._refused = np.vstack([self._refused, magnitudes])
        self.changed(peak.delay)

    def explained_power(self) -> float:
        """The share of the detected power that goes when the paths are subtracted as the pattern has them."""
        before = after = 0.0
        for block in (self._blocks[number] for number in self._detected):
            magnitude = np.abs(self._cube[block])
            detected = magnitude > self._limit
            before += float(np.sum(magnitude[detected] ** 2))
            after += float(np.sum(np.abs(self._left(block, self._found.modelled)[detected]) ** 2))
        return max(0.0, 1 - after / before) if before else 0.0

    def _near(self, cells: slice, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lags = self._delays[cells, None] - delays
        near = np.flatnonzero(np.abs(lags).min(axis=0) < _REACH)
        return near, lags[:, near]

    def _in_searched(self, by_sweep: np.ndarray) -> np.ndarray:
        return by_sweep if by_sweep.shape[1] == len(self._sweeps) else by_sweep.take(self._sweeps, axis=1)

    def _near_paths(self, cells: slice) -> tuple[np.ndarray, np.ndarray]:
        """The paths that reach these cells, and their lags as (cells, paths, sweeps or 1)."""
        paths, model, delays = self._found.paths, self._found.model, self._delays[cells]
        ahead = delays[:, None] - paths[:, DELAY]
        near = np.flatnonzero(((ahead > -_REACH) & (ahead < _REACH + model.longest_arm_delay)).any(axis=0))
        lags = delays[:, None, None] - model.delays(paths[near], self._sweeps)
        return near, lags.astype(np.float32) if model.has_arms else lags

    def _left(self, cells: slice, amplitudes: np.ndarray) -> np.ndarray:
        (near, lags), model = self._near_paths(cells), self._found.model
        kernel = (
            model.rough_hann_kernel(lags) if model.has_arms else model.hann_kernel(lags).astype(np.float32)
        )
        return self._cube[cells] - coupled(kernel, self._in_searched(amplitudes[near]))

    def _measure(self, block: int) -> None:
        cells = self._blocks[block]
        magnitude = np.abs(self._left(cells, self._found.subtracted))
        near, lags = self._near_paths(cells)
        allowed = coupled(
            sidelobe_envelope(lags).astype(np.float32), self._in_searched(self._found.tolerance[near])
        )
        if (echoes := self._found.model.air_echoes(self._found.paths[near], lags)) is not None:
            allowed += coupled(echoes, self._in_searched(abs(self._found.subtracted[near])))
        allowed += np.maximum(self._limit, self._floor[cells, None])
        near, lags = self._near(cells, self._refused_delays)
        if len(near):
            allowed += sidelobe_envelope(lags).astype(np.float32) @ self._refused[near]
        magnitude *= magnitude > allowed
        cell, column = np.unravel_index(np.argmax(magnitude), magnitude.shape)
        self._heights[block] = magnitude[cell, column]
        self._peaks[block] = Peak(self._delays[cells][cell], self._sweeps[column], self._heights[block])
