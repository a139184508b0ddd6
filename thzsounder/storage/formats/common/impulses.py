"""Sweeps from impulse responses."""

import math

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Severity
from thzsounder.core.limits import check_bytes, check_size
from thzsounder.core.units import format_frequency, unit_factor, unit_kind
from thzsounder.storage.formats.common.sweeps import FileSweeps, ReadOptions

PLAIN_TRANSFORM = Code(
    "impulse-from-sweep",
    cause="An impulse response is the plain inverse FFT of a sweep, so its spectrum begins at the band's "
    "lower edge and not at its centre. It was read as that.",
    cure="Nothing. If the sweep itself is at hand, import that.",
    severity=Severity.NOTE,
)
FILTERED = Code(
    "impulse-filtered",
    cause="An impulse response was windowed, filtered or oversampled, so its spectrum fades at the edges. "
    "Its levels depend on how that was scaled, and one path may be found as several.",
    cure="Divide by a --thru that was treated alike, or import the sweep itself.",
)
_UNEVEN = 0.02  # Of a step. Delays that were rounded on saving stay within this.
_SHARPER = 0.97  # Noise alone moves the two measures of sharpness apart by less.
_FADED = 0.1  # The power of the outer tenths of the band against the middle. A Hann window gives 0.002.
_PROBED = 16
_SPIKE = 2.0  # In amplitude, over both neighbours. Paths within the delay range seldom make such a peak.


def delays_s(values: np.ndarray, unit: str, options: ReadOptions, where: str) -> np.ndarray | None:
    """A file's delay axis in seconds. `None` if it states no unit, and the options give the step."""
    if len(values) < 2:
        return None
    if unit_kind(unit) == "time":
        return np.asarray(values, float) * unit_factor(unit, "time")
    if options.delay_step_s and values[1] != values[0]:
        return np.asarray(values, float) * (options.delay_step_s / float(values[1] - values[0]))
    if options.band_hz:
        return None
    # No other unit would leave a response under a millisecond long and its taps under a microsecond apart.
    if not unit and np.abs(values).max() < 1e-3 and abs(values[1] - values[0]) < 1e-6:
        return np.asarray(values, float)
    raise InputError(f"{where} states no unit of time. Give the step, as in --delay-step 1ns.")


def transform(sweeps: FileSweeps, delay_s: np.ndarray | None, options: ReadOptions) -> FileSweeps:
    """Turn the taps in `sweeps.s21`, (sweeps, taps), into S21 about the centre frequency f_c.

    S21(f_c + f) = Σ h_n·exp(-j2π·f·τ_n), at the N frequencies f = (k - ⌊N/2⌋) / (N·Δτ). So a tap is its
    path's amplitude, and the mean power over the band is the taps' total power (Parseval).
    """
    where, taps = f"{sweeps.path}: {sweeps.source}", sweeps.s21
    if not np.iscomplexobj(taps):
        raise no_phase(where)
    if not np.isfinite(taps).all():
        raise InputError(
            f"{where} is not a finite number at tap {np.argwhere(~np.isfinite(taps))[0, 1] + 1}."
        )
    step_s, first_s = _step_s(delay_s, taps.shape[1], options, where), 0 if delay_s is None else delay_s[0]
    # With empty taps in front, the delay range reaches the last tap and nothing aliases.
    points = taps.shape[1] + (0 if options.band_hz else max(0, math.floor(first_s / step_s + 0.5)))
    check_size(len(taps), points, where)
    check_bytes(16 * len(taps) * points, where)
    offset_hz = (np.arange(points) - points // 2) / (points * step_s)
    spectrum = np.fft.fft(taps, points)
    strongest = spectrum[np.argsort(np.abs(taps).max(axis=1))[-_PROBED:]]
    strongest = _without_spikes(strongest)
    if _blur(strongest) < _SHARPER * _blur(np.fft.fftshift(strongest, axes=1)):
        sweeps.notes.append(PLAIN_TRANSFORM("The impulse response was read as a sweep's plain inverse FFT."))
    else:
        spectrum = np.fft.fftshift(spectrum, axes=1)
    sweeps.s21 = spectrum * np.exp(-2j * np.pi * offset_hz * first_s)
    assert options.center_hz, "only then is a file read as impulse responses"
    sweeps.frequency_hz = (
        np.linspace(*options.band_hz, points) if options.band_hz else options.center_hz + offset_hz
    )
    if sweeps.frequency_hz[0] <= 0:
        raise InputError(
            f"{where} has taps {step_s * 1e9:.4g} ns apart, so its band of {format_frequency(1 / step_s)} "
            "would reach below 0 Hz. Check the centre frequency and the unit of the delays."
        )
    power, tenth = np.mean(np.abs(spectrum) ** 2, axis=0), max(1, points // 10)
    if max(power[:tenth].mean(), power[-tenth:].mean()) < _FADED * power.mean():
        sweeps.notes.append(
            FILTERED(
                "The impulse response's spectrum fades at both edges, as after a window or oversampling. "
                "Its levels may be off by several dB."
            )
        )
    sweeps.lines, sweeps.from_taps = None, True
    return sweeps


def no_phase(where: str) -> InputError:
    return InputError(
        f"{where} is a delay profile with no phase, from which no sweep follows. Save the impulse response "
        "as complex values, or save the sweep against frequency."
    )


def _step_s(delay_s: np.ndarray | None, taps: int, options: ReadOptions, where: str) -> float:
    if taps < 2:
        raise InputError(f"{where} has one tap, and an impulse response needs several.")
    steps = [options.delay_step_s] if options.delay_step_s else []
    if band := options.band_hz:
        width_hz = band[1] - band[0]
        if width_hz <= 0 or abs(sum(band) / 2 - (options.center_hz or 0)) > width_hz / (taps - 1):
            raise InputError("--center-frequency must be the middle of the rising band of --frequency.")
        steps.append((taps - 1) / taps / width_hz)
    if delay_s is not None:
        steps.insert(0, float(delay_s[-1] - delay_s[0]) / (taps - 1))
        even = np.linspace(delay_s[0], delay_s[-1], taps)
        if not (steps[0] > 0 and np.abs(delay_s - even).max() <= _UNEVEN * steps[0]):
            raise InputError(f"{where}: the delays do not rise in even steps. Nothing is interpolated.")
    if not steps:
        raise InputError(
            f"{where} has no list of delays. Give their step, as in --delay-step 1ns, or the band of the "
            "sweep that it was made from, as in --frequency 55GHz:65GHz."
        )
    if max(steps) > min(steps) * (1 + 1.5 / taps):
        raise InputError(
            f"{where} has taps {steps[0] * 1e9:.4g} ns apart, which does not suit --frequency or "
            "--delay-step. Leave those out."
        )
    return steps[0]


def _without_spikes(spectra: np.ndarray) -> np.ndarray:
    """A constant on every tap makes a spike at 0 Hz, which would pass for the jump of a wrongly cut band."""
    level = np.abs(spectra)
    beside = np.maximum(np.roll(level, 1, axis=1), np.roll(level, -1, axis=1))
    between = (np.roll(spectra, 1, axis=1) + np.roll(spectra, -1, axis=1)) / 2
    return np.where(level > _SPIKE * np.maximum(beside, np.median(level, axis=1)[:, None]), between, spectra)


def _blur(spectra: np.ndarray) -> float:
    """‖h‖₁/‖h‖₂ of the windowed responses. A band cut at the wrong place has a jump, which smears them."""
    points = spectra.shape[1]
    response = np.abs(np.fft.ifft(spectra * np.hanning(points + 2)[1:-1], 2 * points))
    return float(response.sum() / max(np.linalg.norm(response), np.finfo(float).tiny))
