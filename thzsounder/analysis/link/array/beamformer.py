"""Delay-and-sum beamforming at each frequency: B(u, τ) = Σ_f Σ_p S(p, f)·exp(−j2π·f·(u·p/c − τ)) / N."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.fft
from scipy import sparse

from thzsounder.core.aperture import Aperture

_FADE = 7  # taps over which a block's ends fade out, so that cutting it makes no echoes over -50 dB
_BLOCK = 48  # taps that are beamformed at once, which bounds the memory


def direction_count(aperture: Aperture) -> int:
    return math.prod(2 * _half_count(aperture, length_m) + 1 for length_m in aperture.lengths_m)


def _half_count(aperture: Aperture, length_m: float) -> int:
    return max(math.ceil(2 * length_m / aperture.wavelength_m), 4)


class Beamformer:
    """Beams on a grid of direction cosines along the array's axes, two to a beamwidth."""

    def __init__(self, aperture: Aperture, step_m: float) -> None:
        """`step_m` is the length of one tap."""
        self.aperture, self._step_m = aperture, step_m
        self._local_m = aperture.local(aperture.positions_m)
        self.grids = [np.linspace(-1, 1, 2 * _half_count(aperture, each) + 1) for each in aperture.lengths_m]
        self.shape = tuple(map(len, self.grids))
        self.cosines = np.stack(np.meshgrid(*self.grids, indexing="ij"), -1).reshape(-1, len(self.grids))
        norm, cell = np.linalg.norm(self.cosines, axis=1), 2 / (min(self.shape) - 1)
        self.visible = (norm < 1 + 0.9 * cell) & (norm > (1 - 0.9 * cell if len(self.grids) == 3 else -1))
        """The beams that are real directions, to within a cell of the grid."""
        self.guard = _FADE + 1 + math.ceil(aperture.diameter_m / 2 / step_m)
        """The taps to either side that a beam at one tap draws on."""
        self._steering: dict[int, list[np.ndarray]] = {}

    @cached_property
    def taper(self) -> np.ndarray:
        """A cosine over each axis of a grid, for sidelobes of -23 dB. Its mean is 1."""
        if not self.aperture.lattice:
            return np.ones(len(self._local_m), np.float32)
        # The cosine ends 15 % past the edge, so that the outer positions still count.
        weights = np.prod(np.cos(np.pi * self._local_m / (np.ptp(self._local_m, axis=0) * 1.15)), axis=1)
        return (weights / weights.mean()).astype(np.float32)

    @cached_property
    def _onto_lattice(self) -> sparse.csr_array:
        lines, index = zip(*self.aperture.lattice or (), strict=True)
        shape, count = tuple(map(len, lines)), len(self._local_m)
        entries = np.ones(count, np.float32), (np.arange(count), np.ravel_multi_index(index, shape))
        return sparse.csr_array(entries, shape=(count, math.prod(shape)))

    def focus(self, curvature: float) -> np.ndarray:
        """Weights for a source at the distance 1/`curvature`."""
        return np.exp(1j * np.pi * curvature * np.sum(self._local_m**2, axis=1) / self.aperture.wavelength_m)

    def around(self, taps: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The beams half a tap before, at and half a tap after the middle of 2·`guard` + 1 taps."""
        lags = self.guard + np.array([-0.5, 0, 0.5])
        inverse = np.exp(2j * np.pi * np.outer(lags, scipy.fft.fftfreq(len(taps)))) / len(taps)
        return inverse.astype(np.complex64) @ self._spectra(taps, weights) * self.visible

    def powers(self, taps: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The tapered beams' powers at half taps, in blocks: each with the number of its first half tap."""
        size = _BLOCK + 2 * self.guard + 1
        padded = np.pad(taps, [(self.guard, size), (0, 0)])
        later = np.exp(1j * np.pi * scipy.fft.fftfreq(size)).astype(np.complex64)[:, None]
        for start in range(0, len(taps), _BLOCK):
            spectra = self._spectra(padded[start : start + size], self.taper) * self.visible
            kept = slice(self.guard, self.guard + min(_BLOCK, len(taps) - start))
            halves = [abs(scipy.fft.ifft(each, axis=0)[kept]) ** 2 for each in (spectra, spectra * later)]
            yield 2 * start, np.stack(halves, axis=1).reshape(-1, len(self.cosines))

    def _spectra(self, taps: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
        """From (taps, positions) to (frequencies, directions). The steering is a product over the axes."""
        count, lattice = len(taps), self.aperture.lattice
        edge = np.minimum(np.minimum(np.arange(count), np.arange(count)[::-1]) + 1, _FADE + 1) / (_FADE + 1)
        fade = (np.sin(np.pi / 2 * edge[:, None]) ** 2 / taps.shape[1]).astype(np.float32)
        faded = (taps * np.asarray(weights, np.complex64) * fade).astype(np.complex64, copy=False)
        spectra, steering = scipy.fft.fft(faded, axis=0), self._steering_for(count)
        if lattice:
            beams = np.ascontiguousarray(spectra @ self._onto_lattice)
            for each in steering:
                beams = beams.reshape(count, each.shape[1], -1).swapaxes(1, 2) @ each
            return beams.reshape(count, -1)
        beams = np.empty((count, len(self.cosines)), np.complex64)
        for row, spectrum in enumerate(spectra):
            first = spectrum[:, None]
            for each in steering[:-1]:
                first = (first[:, :, None] * each[row, :, None]).reshape(len(spectrum), -1)
            beams[row] = (first.T @ steering[-1][row]).ravel()
        return beams

    def _steering_for(self, count: int) -> list[np.ndarray]:
        """For each axis, exp(−j·k·u·p) as (frequencies, positions, cosines)."""
        if count not in self._steering:
            turns = 1 / self.aperture.wavelength_m + scipy.fft.fftfreq(count) / self._step_m
            lattice = self.aperture.lattice
            places = [lines for lines, _ in lattice] if lattice else self._local_m.T
            self._steering[count] = [
                np.exp(np.multiply.outer(-2j * np.pi * turns, np.outer(along, grid)).astype(np.complex64))
                for along, grid in zip(places, self.grids, strict=True)
            ]
        return self._steering[count]


def unit_vectors(aperture: Aperture, cosines: np.ndarray, side: float = 1.0) -> np.ndarray:
    """Directions in the end's frame, as rows. The part across a line or plane lies on the given `side`."""
    across = np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=1, keepdims=True), 0))
    vectors = cosines @ aperture.axes + side * across * aperture.normal
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)


def angles_deg(aperture: Aperture, vectors: np.ndarray) -> np.ndarray:
    """Rows of azimuth and elevation. An upright line gives no azimuth, and any other line no elevation."""
    azimuth, elevation = np.arctan2(vectors[:, 1], vectors[:, 0]), np.arcsin(vectors[:, 2].clip(-1, 1))
    angles = np.degrees(np.column_stack([azimuth, elevation]))
    if aperture.shape == "line":
        angles[:, 0 if abs(aperture.axes[0, 2]) > 0.99 else 1] = np.nan
    return angles
