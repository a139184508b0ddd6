"""How a path shows in each sweep of a link.

A path is a row of seven numbers: its delay, its four angles, and the real and imaginary parts of its
amplitude. Delays are in steps of 1/(N·Δf), about 1/B, at which a path is orthogonal to its neighbour.
In the sweep at a pose it gives S21(f) = a·√(g_tx·g_rx)·exp(−j2π·(f − f_c)·τ), with g the power patterns.
Phases refer to the middle of the band, which makes the kernels real.
"""

from functools import cached_property

import numpy as np

from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.scan import Scan, cos_between
from thzsounder.core.units import wrap_degrees

DELAY, ANGLES, REAL, IMAGINARY = 0, slice(1, 5), 5, 6
PATTERN_ERROR = 0.1
"""The share of its amplitude by which a real horn's main lobe may differ from the pattern."""
_SHORT_ARM = 0.1  # delay steps: a shorter arm moves no more than a back lobe, and that hardly
_HUMID = 2.5  # times the usual air's absorption, for damp air and the echoes of echoes
_TABLE_STEPS, _TABLE_REACH = 512, 48  # entries to a delay step, for an error of 0.001, and steps in all


def amplitude(paths: np.ndarray) -> np.ndarray:
    return paths[..., REAL] + 1j * paths[..., IMAGINARY]


def phasor(values: np.ndarray) -> np.ndarray:
    """The values at magnitude 1. Zero gives 1."""
    size = np.abs(values)
    return np.divide(values, size, out=np.ones_like(values), where=size > 1e-300)


class PathModel:
    """The sounder's response to a path, in delay and over orientations."""

    def __init__(
        self, points: int, scan: Scan, beams: tuple[Beam, Beam], step_m: float, air: np.ndarray
    ) -> None:
        """`step_m` is the length of one delay step, and `air` what `echoes_per_m` gave."""
        self._echoes = _HUMID * step_m * air
        self.points, self.scan, self.beams = points, scan, beams
        arms = [0.0 if beam.antenna.omni else beam.arm_m / step_m for beam in beams]
        self._arms = [(end, arm) for end, arm in enumerate(arms) if abs(arm) > _SHORT_ARM]
        self.longest_arm_delay = 2 * sum(abs(arm) for _, arm in self._arms)
        by_axis = [beam.antenna for beam in beams for _ in range(2)]
        self.turning = np.array([len(a) > 1 and not b.omni for a, b in zip(scan.axes, by_axis, strict=True)])
        self.widths_deg = np.where(self.turning, [each.half_power_width_deg or 1 for each in by_axis], np.inf)
        ends = (scan.angles_deg[:, :2], scan.angles_deg[:, 2:])
        self._directions = [np.unique(angles, axis=0, return_inverse=True) for angles in ends]
        steps = [np.median(axis.steps_deg) for axis in scan.axes]
        self.step_widths = float(np.max(steps / self.widths_deg))
        """The widest step of the scan, in beamwidths."""

    def steering(self, delay: np.ndarray) -> np.ndarray:
        """Columns that turn sweeps into the amplitude at each delay."""
        offsets = np.arange(self.points) / self.points - (self.points - 1) / (2 * self.points)
        return (np.exp(2j * np.pi * np.outer(offsets, delay)) / self.points).astype(np.complex64)

    @property
    def has_arms(self) -> bool:
        return bool(self._arms)

    def _arm_delay(self, paths: np.ndarray, end: int, arm: float) -> np.ndarray:
        """r·(1 − cos φ) of each path in each of one end's directions."""
        return arm * (
            1 - cos_between(paths[..., None, ANGLES][..., 2 * end : 2 * end + 2], self._directions[end][0])
        )

    def delays(self, paths: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The delay of each path in each of these sweeps, on a new last axis: of length 1 with no arms."""
        delays = paths[..., DELAY, None]
        for end, arm in self._arms:
            delays = delays + self._arm_delay(paths, end, arm)[..., self._directions[end][1][rows]]
        return delays

    def spread(
        self, amplitudes: np.ndarray, paths: np.ndarray, rows: np.ndarray, delays: np.ndarray
    ) -> np.ndarray:
        """What paths with these amplitudes (paths, rows) give at `delays`, as (rows, delays)."""
        kernel = self.kernel(delays - self.delays(paths, rows)[..., None])
        if self.has_arms:
            return np.sum(amplitudes[..., None] * kernel, axis=-3)
        return np.swapaxes(amplitudes, -1, -2) @ kernel[..., 0, :]

    def match(self, s21: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """The amplitude of every sweep at each path's delay there, as (paths, sweeps)."""
        steering = self.steering(paths[:, DELAY])
        if not self.has_arms:
            return (s21 @ steering).T
        matched = np.empty((len(paths), len(s21)), np.complex64)
        for number, path in enumerate(paths):
            turned = s21
            for end, arm in self._arms:
                turned = turned * self.steering(self._arm_delay(path, end, arm)).T[self._directions[end][1]]
                turned *= self.points
            matched[number] = turned @ steering[:, number]
        return matched

    def kernel(self, lag: np.ndarray) -> np.ndarray:
        """The amplitude that a path shows this far from its delay with no window: Dirichlet's kernel."""
        phase = np.pi * np.where(lag == 0, 1e-20, lag)
        return np.sin(phase) / (self.points * np.sin(phase / self.points))

    def hann_kernel(self, lag: np.ndarray) -> np.ndarray:
        shift = self.points / (self.points - 1)
        return (self.kernel(lag) + (self.kernel(lag - shift) + self.kernel(lag + shift)) / 2) * shift

    @cached_property
    def _hann_table(self) -> np.ndarray:
        table = self.hann_kernel(np.arange(_TABLE_REACH * _TABLE_STEPS + 1) / _TABLE_STEPS)
        return np.append(table, 0).astype(np.float32)

    def rough_hann_kernel(self, lag: np.ndarray) -> np.ndarray:
        """The same to a thousandth of its peak, for many lags at once."""
        return self._hann_table.take((abs(lag) * _TABLE_STEPS + 0.5).astype(np.intp), mode="clip")

    def air_echoes(self, paths: np.ndarray, lags: np.ndarray) -> np.ndarray | None:
        """The share of each path's amplitude that the air may move to `lags`. `None` if next to none."""
        lengths = np.maximum(paths[:, DELAY, None], 0)
        if self._echoes[2] * lengths.max(initial=0) < 2e-3:  # -54 dB
            return None
        shares = lengths * np.interp(abs(lags), np.arange(len(self._echoes)), self._echoes)
        return np.minimum(shares, 0.5).astype(np.float32)

    def separation(self, first_deg: np.ndarray, second_deg: np.ndarray) -> np.ndarray:
        """The distance between sets of four angles, in beamwidths."""
        return np.linalg.norm(wrap_degrees(first_deg - second_deg) / self.widths_deg, axis=-1)

    def pattern(self, paths: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The amplitude pattern of both ends towards each path (last axis but one), in these sweeps."""
        offsets = paths[..., None, ANGLES] - self.scan.angles_deg[rows]
        power = np.ones(offsets.shape[:-1])
        for end, beam in enumerate(self.beams):
            if not beam.antenna.omni:
                power *= beam.antenna.relative_power(offsets[..., 2 * end], offsets[..., 2 * end + 1])
        return np.sqrt(power)

    def expected(self, paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each path's complex amplitude in every sweep, and by how much a real antenna may exceed that."""
        tight, loose = np.ones((2, len(paths), len(self.scan.angles_deg)))
        for end, (beam, (directions, index)) in enumerate(zip(self.beams, self._directions, strict=True)):
            offsets = wrap_degrees(paths[:, None, ANGLES][..., 2 * end : 2 * end + 2] - directions)
            pattern = np.sqrt(beam.antenna.relative_power(offsets[..., 0], offsets[..., 1]))
            sidelobe = beam.sidelobes[np.minimum(np.linalg.norm(offsets, axis=-1), 180).astype(int)]
            wider = np.sqrt(
                beam.antenna.relative_power(*np.moveaxis(offsets, -1, 0) / (1 + 3 * beam.uncertainty))
            )
            wider = np.maximum(wider, pattern)  # the beam may be 3σ wider than it is taken to be
            tight *= pattern[:, index]
            loose *= (wider + sidelobe * (1 - wider))[:, index]
        peak = amplitude(paths)[:, None]
        return peak * tight, abs(peak) * ((1 + PATTERN_ERROR) * loose - tight)

    def rows_near(self, paths: np.ndarray) -> np.ndarray:
        """The sweeps in whose main lobes (1.6 beamwidths, -30 dB) any of these paths lies."""
        squares = np.zeros((len(paths), len(self.scan.angles_deg)))
        for end, (directions, index) in enumerate(self._directions):
            both = slice(2 * end, 2 * end + 2)
            offsets = wrap_degrees(paths[:, None, ANGLES][..., both] - directions) / self.widths_deg[both]
            squares += np.sum(offsets**2, axis=-1)[:, index]
        distance = np.sqrt(squares.min(axis=0))
        return np.flatnonzero(distance <= max(1.6, 1.1 * self.step_widths, distance.min()))
