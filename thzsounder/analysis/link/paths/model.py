"""How a path shows in each sweep of a link.

A path is a row of seven numbers: its delay, its four angles, and the real and imaginary parts of its
amplitude. Delays are in steps of 1/(N·Δf), about 1/B, at which a path is orthogonal to its neighbour.
Phases refer to the middle of the band, which makes the kernels real.
"""

import numpy as np

from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.scan import Scan
from thzsounder.core.units import wrap_degrees

DELAY, ANGLES, REAL, IMAGINARY = 0, slice(1, 5), 5, 6
PATTERN_ERROR = 0.1
"""The share of its amplitude by which a real horn's main lobe may differ from the pattern."""


def amplitude(paths: np.ndarray) -> np.ndarray:
    return paths[..., REAL] + 1j * paths[..., IMAGINARY]


def phasor(values: np.ndarray) -> np.ndarray:
    """The values at magnitude 1. Zero gives 1."""
    size = np.abs(values)
    return np.divide(values, size, out=np.ones_like(values), where=size > 1e-300)


class Model:
    """The sounder's response to a path, in delay and over orientations."""

    def __init__(self, points: int, scan: Scan, beams: tuple[Beam, Beam]) -> None:
        self.points, self.scan, self.beams = points, scan, beams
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

    def kernel(self, lag: np.ndarray) -> np.ndarray:
        """The amplitude that a path shows this far from its delay, with no window."""
        phase = np.pi * np.where(lag == 0, 1e-20, lag)
        return np.sin(phase) / (self.points * np.sin(phase / self.points))

    def hann_kernel(self, lag: np.ndarray) -> np.ndarray:
        shift = self.points / (self.points - 1)
        return (self.kernel(lag) + (self.kernel(lag - shift) + self.kernel(lag + shift)) / 2) * shift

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
            tight *= pattern[:, index]
            loose *= (pattern + sidelobe * (1 - pattern))[:, index]
        peak = amplitude(paths)[:, None]
        return peak * tight, abs(peak) * ((1 + PATTERN_ERROR) * loose - tight)

    def rows_near(self, paths: np.ndarray) -> np.ndarray:
        """The sweeps in whose main lobes any of these paths lies."""
        squares = np.zeros((len(paths), len(self.scan.angles_deg)))
        for end, (directions, index) in enumerate(self._directions):
            both = slice(2 * end, 2 * end + 2)
            offsets = wrap_degrees(paths[:, None, ANGLES][..., both] - directions) / self.widths_deg[both]
            squares += np.sum(offsets**2, axis=-1)[:, index]
        distance = np.sqrt(squares.min(axis=0))
        return np.flatnonzero(distance <= max(1.6, 1.1 * self.step_widths, distance.min()))
