"""The delay-Doppler map, and the Doppler spectrum, its spread and the coherence time that follow from it."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter
from scipy.special import gammainccinv, gammaincinv

from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.series.profile import resolves_delay
from thzsounder.analysis.series.sweeps import Series
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.dsp.window import window_weights
from thzsounder.core.units import to_db

_WINDOW = "nuttall"
"""Its sidelobes are 93 dB down, so a still path does not hide a moving one."""
_RANGE = 1e-8  # of the strongest cell: weaker ones may be those sidelobes
_LEAST_SWEEPS, _MOST_SWEEPS, _MOST_CELLS = 32, 4096, 2**22
_FALSE_CELLS = 0.01
"""How many cells of noise may pass for signal, on average."""
_QUIET_SHARE = 0.1
"""The noise is read from this lowest share of the cells, so signal may fill the rest."""
_OUTER = 0.8  # of half the rate
_OUTER_SHARE = 0.1  # of the squared spread. A flat spectrum, as of motion far too fast, has 0.49 there
_JITTER = 0.01  # of half the rate: the spread that 1° of phase noise from sweep to sweep gives
_COHERENCE = 0.5
_MOST_PEAKS = 10
_LINE_DB = 12.0  # over its surroundings: a fading spectrum reaches that by chance once in 50,000 cells
_STILL_BINS = 4  # half the window's main lobe


@dataclass(frozen=True, eq=False)
class Doppler:
    doppler_hz: np.ndarray
    delay_s: np.ndarray
    """NaN if the sweeps do not resolve delay."""
    map: np.ndarray
    """(Doppler shifts, delays). A lone path peaks at its power."""
    spectrum: np.ndarray
    """The map summed over delay, on the same scale, noise included."""
    signal: np.ndarray
    """The same of the cells that stand over the noise, less that noise."""
    peaks: list[tuple[float, float, float]]
    """The delay, Doppler shift and power of each moving path, strongest first."""
    mean_hz: float
    spread_hz: float
    is_aliased: bool
    """The outer fifth of the Doppler range holds a moving path, or much of a spread that is no mere
    jitter."""
    coherence_time_s: float
    """NaN if the correlation stays over 0.5 up to `longest_lag_s`."""
    longest_lag_s: float


def find_doppler(series: Series) -> Doppler | Unavailable:
    """S(ν, τ), the mean over half-overlapping segments of |Σ w(t)·h(τ, t)·exp(−j2πνt)|² (Welch, 1967).

    With S21 = exp(−j2πfτ), a path that shortens at v has ν = +v·f/c. The RMS spread is the root of the second
    central moment of Σ_τ S, less the window's own. The coherence time is the lag at which the magnitude of
    the correlation, which is the Fourier transform of that sum, falls to 0.5.
    """
    if series.recording.magnitude_only:
        return Unavailable("the sweeps have no phase")
    parts = [
        part for part in series.stretches if part.stop - part.start >= _LEAST_SWEEPS and series.is_even(part)
    ]
    if not parts:
        return Unavailable(f"it has no {_LEAST_SWEEPS} sweeps in a row at even steps")
    points = len(series.recording.frequency_hz)
    transform = Transform(points, _WINDOW, 1) if resolves_delay(series) else None
    delays = transform.size if transform else points
    typical = int(np.median([part.stop - part.start for part in parts]))
    length = max(min(typical, _MOST_SWEEPS, _MOST_CELLS // delays), _LEAST_SWEEPS)
    weights, total, segments, apart, steps_s = (
        window_weights(_WINDOW, length),
        np.zeros((length, delays)),
        0,
        0,
        [],
    )
    for part in [each for each in parts if each.stop - each.start >= length]:
        apart += (part.stop - part.start) // length
        for start in range(part.start, part.stop - length + 1, length // 2):
            s21 = series.s21(slice(start, start + length))
            response = (transform.response(s21) if transform else s21) * weights.astype(np.float32)[:, None]
            total += abs(scipy.fft.fft(response, axis=0)) ** 2
            steps_s.append((series.time_s[start + length - 1] - series.time_s[start]) / (length - 1))
            segments += 1
    step_s, cells = float(np.mean(steps_s)), np.fft.fftshift(total, axes=0) / segments
    doppler_hz = np.fft.fftshift(np.fft.fftfreq(length, step_s))
    delay_s = (
        np.arange(delays) * series.recording.grid.delay_range_s / delays if transform else np.full(1, np.nan)
    )
    cells = cells if transform else cells.mean(axis=1, keepdims=True)
    # The mean of n independent cells of noise has a Gamma distribution. This window's segments hardly
    # correlate.
    noise = np.quantile(cells, _QUIET_SHARE) * segments / gammaincinv(segments, _QUIET_SHARE)
    limit = max(noise * gammainccinv(apart, _FALSE_CELLS / cells.size) / apart, _RANGE * cells.max())
    per_path = transform.bins_per_path if transform else 1.0
    signal = np.where(cells > limit, cells - noise, 0).sum(axis=1) / per_path
    if not signal.any():
        return Unavailable("nothing stands over the noise")
    mean_hz, spread_hz, outer_share = _moments(doppler_hz, signal, weights)
    peaks, highest_hz = _moving_paths(doppler_hz, delay_s, cells, limit), 0.5 / step_s
    is_aliased = outer_share > _OUTER_SHARE and spread_hz > _JITTER * highest_hz
    is_aliased |= any(abs(shift_hz) > _OUTER * highest_hz for _, shift_hz, _ in peaks)
    return Doppler(
        doppler_hz,
        delay_s,
        cells,
        cells.sum(axis=1) / per_path,
        signal,
        peaks,
        mean_hz,
        spread_hz,
        is_aliased,
        *_coherence_time(signal, weights, step_s),
    )


def _moments(doppler_hz: np.ndarray, signal: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    share, own = signal / signal.sum(), np.fft.fftshift(abs(np.fft.fft(weights)) ** 2)
    mean_hz = float(share @ doppler_hz)
    squares = share * (doppler_hz - mean_hz) ** 2
    spread_hz = math.sqrt(max(squares.sum() - np.average(doppler_hz**2, weights=own), 0))
    outer = abs(doppler_hz) > _OUTER * abs(doppler_hz[0])
    return mean_hz, spread_hz, float(squares[outer].sum() / max(squares.sum(), 1e-300))


def _coherence_time(signal: np.ndarray, weights: np.ndarray, step_s: float) -> tuple[float, float]:
    """The window's own correlation is divided out. Past a quarter of its length, little of it is left."""
    lags = len(weights) // 4
    own = np.fft.ifft(abs(np.fft.fft(weights)) ** 2).real[:lags]
    correlation = abs(np.fft.ifft(np.fft.ifftshift(signal)))[:lags] / own
    correlation /= correlation[0]
    if not len(under := np.flatnonzero(correlation < _COHERENCE)):
        return math.nan, (lags - 1) * step_s
    before, after = correlation[under[0] - 1 : under[0] + 1]
    return float(under[0] - 1 + (before - _COHERENCE) / (before - after)) * step_s, (lags - 1) * step_s


def _moving_paths(
    doppler_hz: np.ndarray, delay_s: np.ndarray, cells: np.ndarray, limit: float
) -> list[tuple[float, float, float]]:
    """Lines in the map, each refined by a parabola in dB. The broad skirt of a blockage has none."""
    bin_hz, peaks = doppler_hz[1] - doppler_hz[0], list[tuple[float, float, float]]()
    is_peak = (cells == maximum_filter(cells, 4 * _STILL_BINS + 1, mode="wrap")) & (cells > 2 * limit)
    is_peak[abs(doppler_hz) <= _STILL_BINS * bin_hz] = False
    beside = np.arange(_STILL_BINS + 1, 6 * _STILL_BINS)
    for row, column in sorted(np.argwhere(is_peak).tolist(), key=lambda at: -cells[at[0], at[1]]):
        spectrum = cells[:, column]
        around = max(np.median(spectrum.take(row + side * beside, mode="wrap")) for side in (-1, 1))
        before, top, after = to_db(spectrum.take([row - 1, row, row + 1], mode="wrap"))
        if top > to_db(around) + _LINE_DB and len(peaks) < _MOST_PEAKS:
            offset = (after - before) / (2 * (2 * top - before - after))
            peaks.append(
                (
                    float(delay_s[column]),
                    doppler_hz[row] + offset * bin_hz,
                    top + (after - before) * offset / 4,
                )
            )
    return peaks
