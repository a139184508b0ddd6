"""A link's sweeps as the elements of an array: drift taken out, repeats averaged, in taps of delay."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from scipy import sparse

from thzsounder.core.aperture import Aperture, distinct
from thzsounder.core.calibration import drift_factor, measure_drift
from thzsounder.core.dsp.window import window_weights


@dataclass(frozen=True)
class ArrayEnd:
    """An end that moved."""

    number: int
    """0 for Tx, 1 for Rx."""
    aperture: Aperture
    index: np.ndarray
    """For each element, its place in the aperture's positions."""
    local_m: np.ndarray
    """For each element, its position along the aperture's axes."""

    @cached_property
    def squares_m2(self) -> np.ndarray:
        return np.sum(self.local_m**2, axis=1)


@dataclass(frozen=True)
class Elements:
    """An element is a distinct pair of Tx and Rx positions. They come in the order of their first sweeps."""

    ends: tuple[ArrayEnd, ...]
    """The one with more positions first."""
    of_sweep: np.ndarray

    def __len__(self) -> int:
        return len(self.ends[0].index)

    @property
    def is_product(self) -> bool:
        """Whether each position of one end met most of those of the other."""
        return len(self) > 0.5 * math.prod(len(end.aperture.positions_m) for end in self.ends)


def find_elements(positions_m: tuple[np.ndarray, np.ndarray], wavelength_m: float) -> Elements | None:
    """`None` if neither end moved by a useful part of a wavelength."""
    index = distinct(np.hstack(positions_m))[1]
    first = np.unique(index, return_index=True)[1]
    ends = []
    for number, each in enumerate(positions_m):
        places, at = distinct(each[np.sort(first)])
        if len((aperture := Aperture(places, wavelength_m)).axes):
            ends.append(ArrayEnd(number, aperture, at, aperture.local(places)[at]))
    ends.sort(key=lambda end: -len(end.aperture.positions_m))
    return Elements(tuple(ends), np.argsort(np.argsort(first))[index]) if ends else None


def revisit_phase(s21: np.ndarray, elements: Elements) -> tuple[np.ndarray, np.ndarray] | None:
    """The drift in radians at each sweep and at each visit, if the scan kept returning to one position."""
    arrivals = np.flatnonzero(np.diff(elements.of_sweep, prepend=-1))
    visits = arrivals[elements.of_sweep[arrivals] == np.bincount(elements.of_sweep[arrivals]).argmax()]
    phase_deg = np.array([measure_drift(s21[visits[0]], s21[row])[1] for row in visits])
    if len(visits) < 2 or np.isnan(phase_deg).any():
        return None
    drift = np.unwrap(np.angle(drift_factor(np.arange(len(s21)), visits, 0 * phase_deg, phase_deg)))
    return drift, drift[visits]


def delay_taps(s21: np.ndarray, elements: Elements, phase: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """h = Σ w·S21·exp(j2π·(f − f_c)·τ) under a Hann window, at whole steps of 1/(N·Δf), as (taps, elements).

    `phase` is each sweep's drift, which is taken out.
    """
    points, of_sweep = s21.shape[1], elements.of_sweep
    weights = (np.exp(-1j * phase) / np.bincount(of_sweep)[of_sweep]).astype(np.complex64)
    mean = sparse.csr_array((weights, (of_sweep, np.arange(len(s21))))) @ s21
    mean *= window_weights("hann", points).astype(np.float32)
    response = scipy.fft.ifft(mean.T, axis=0, norm="forward")[taps % points]
    return response * np.exp(-1j * np.pi * taps * (points - 1) / points).astype(np.complex64)[:, None]
