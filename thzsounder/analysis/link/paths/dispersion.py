"""A smooth response that all of a link's paths share: a sloped level, or a waveguide's dispersion."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import least_squares

from thzsounder.core.grid import FrequencyGrid

_WIDE = 0.1  # of the centre frequency: over a narrower band nothing real bends a path
_GATE = 24  # delay steps to either side of the strongest peak
_LEFT, _GAIN = 0.01, 20.0  # empirical: two close paths must not pass for one that is dispersed
_LEAST_LEVEL = 0.01  # of the highest: raising the weak end further would only raise its noise


@dataclass(frozen=True)
class Dispersion:
    response: np.ndarray
    """At each frequency, with a mean power of 1, and no phase or delay at mid-band on average."""
    spread_steps: float
    """How far its group delay runs over the band."""


def find_dispersion(sweep: np.ndarray, grid: FrequencyGrid, noise: float) -> Dispersion | None:
    """The response that makes the strongest arrival of `sweep` one path, if there is one and it is needed.

    It is f^a·exp(a quadratic + j·a quartic), with a complex, which cannot ripple as two paths do. It counts
    if it leaves under 1 % of the arrival, and a twentieth of what a flat path does. `noise` is a point's.
    """
    points = len(sweep)
    if grid.bandwidth_hz < _WIDE * grid.center_hz or points < 4 * _GATE:
        return None
    x = np.linspace(-1, 1, points)
    peak = np.argmax(abs(np.fft.ifft(sweep, 8 * points))) / 8
    centred = sweep * np.exp(2j * np.pi * peak * np.arange(points) / points)
    # Means over equal stretches of the band keep the delays near the peak, and drop most of the noise.
    edges = np.linspace(0, points, 2 * _GATE + 1).astype(int)

    def coarse(values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values, edges[:-1]).T / np.diff(edges)).T

    logarithm = np.log(np.maximum(grid.frequency_hz / grid.center_hz, 1e-3))
    of_level, terms = (np.column_stack([legendre.legvander(x, order), logarithm]) for order in (2, 4))
    seen = coarse(centred.astype(complex))
    size = abs(seen)
    level = np.linalg.lstsq(coarse(of_level) * size[:, None], np.log(size + 1e-30) * size)[0]
    phase = np.linalg.lstsq(coarse(terms) * size[:, None], np.unwrap(np.angle(seen)) * size)[0]

    def response(values: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(of_level @ values[:4], 30) + 1j * (terms @ values[4:]))

    def left(values: np.ndarray) -> np.ndarray:
        return (coarse(response(values)) - seen).view(float)

    best = least_squares(left, np.concatenate([level, phase]), method="lm", max_nfev=200)
    energy, of_noise = float(size @ size), noise * len(seen) ** 2 / points
    flat = energy - (abs(np.fft.ifft(seen, 64 * len(seen), norm="forward")) ** 2).max() / len(seen) - of_noise
    misfit = 2 * best.cost - of_noise
    if misfit > _LEFT * energy or flat < max(_GAIN * misfit, 5 * of_noise, 1e-3 * energy):
        return None
    bent = terms @ best.x[4:]
    bent -= legendre.legval(x, legendre.legfit(x, bent, 1))
    shape = np.exp(of_level @ best.x[:4])
    shape = np.maximum(shape, shape.max() * _LEAST_LEVEL)
    spread = float(np.ptp(np.diff(bent)) * points / (2 * np.pi))
    return Dispersion((shape / np.sqrt(np.mean(shape**2)) * np.exp(1j * bent)).astype(np.complex64), spread)
