"""From a reference sweep to the sounder's own response. Calibrated S21 is a raw sweep divided by it.

A raw sweep is M(f) = R(f)·H(f), with R the response of the cables and extenders, and H the channel with its
antennas. This is a response calibration: it takes out neither mismatch nor crosstalk, and holds while R does
not drift. Sweeps are complex, (points,), on even frequencies.
"""

import math

import numpy as np

from thzsounder.core.dsp.noise import median_noise
from thzsounder.core.dsp.peaks import refine_peaks
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, warn
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.physics import free_space_response
from thzsounder.core.units import from_db, to_db

REFERENCE_ECHOES = Code(
    "reference-echoes",
    cause="Echoes and noise in an over-the-air reference come within 6 dB of its line of sight.",
    cure="Aim the horns at each other, clear the path and calibrate again.",
)
DETECTION_DB = 13.0
"""A delay bin this far above the noise level holds signal. Noise gets there once in 5e8 bins."""

_MIN_POINTS = 16
"""With fewer, one path fills so many bins that the noise level cannot be told."""
_DRIFT_REFERENCE_DB = 33.0
"""The least SNR of a peak that shows drift. Noise then moves a comparison by 0.2 dB RMS at most."""
_DEFAULT_WINDOW_S = 1e-9
"""30 cm of path. A judgement: long enough for the ringing of extenders and horns, and shorter than the
detour over most walls."""
_MOST_ECHO_DB = -6.0
"""A judgement: with a quarter of the line of sight's power elsewhere, it may not be the line of sight."""
_MAX_ECHOES, _POINTS_PER_ECHO = 12, 8
"""An echo takes two complex unknowns. These bound the time of the fit, and keep it overdetermined."""
_WEAKEST_ECHO_DB = -60.0
"""An echo this weak ripples the response by under 0.01 dB."""
_PADDING = 8
"""An echo's first delay is then within 1/(16·B), well inside the reach of a Gauss-Newton step."""
_REFITS = 8
"""Gauss-Newton steps after each new echo."""
_RIDGE = 1e-5
"""Of the arrival's energy. It keeps an echo that the window nearly spans from taking a huge amplitude."""


def thru_response(thru: np.ndarray) -> np.ndarray:
    """R = M, from a sweep with the two ends joined. The antenna gains stay in the calibrated S21."""
    return _checked(thru)


def over_the_air_response(
    frequency_hz: np.ndarray,
    reference: np.ndarray,
    distance_m: float,
    *,
    gain_db: float | np.ndarray,
    window_s: float | None = None,
) -> np.ndarray:
    """R from a sweep with the horns facing each other d = `distance_m` apart.

        R(f) = M_LoS(f) / (G·(c/4πfd)·exp(-j2πfd/c)),

    where M_LoS is the line of sight of the reference, and the divisor is Friis's law. G is the amplitude of
    `gain_db`, the sum of both antenna gains (one value, or one a frequency). Calibrated gains and delays are
    then those of a thru. Gomez-Ponce et al. (2022) calibrate so, as a thru would damage their receiver.

    Whatever arrives within `window_s` of the line of sight (by default 1 ns, and at least 1/B) counts as part
    of the sounder, and whatever arrives a few 1/B after that as an echo. Holds in the antennas' far field.
    """
    grid = FrequencyGrid.from_array(frequency_hz)
    if not 0 < distance_m < math.inf or grid.start_hz == 0:
        raise InputError("An over-the-air reference needs a distance and frequencies above 0.")
    if window_s is None:
        window_s = max(_DEFAULT_WINDOW_S, grid.delay_resolution_s)
    if not 0 < window_s < grid.delay_range_s / 4:
        raise InputError(
            f"The calibration window of {window_s * 1e9:.3g} ns must lie above 0 and below a quarter of the "
            f"delay range ({grid.delay_range_s * 1e9:.3g} ns). Sweep more points, or narrow the window."
        )
    reference = _checked(reference)
    direct = _line_of_sight(reference, window_s / grid.delay_range_s)
    rest_db = float(to_db(np.sum(np.abs(reference - direct) ** 2) / np.sum(np.abs(direct) ** 2)))
    if rest_db > _MOST_ECHO_DB:
        warn(
            REFERENCE_ECHOES(
                f"Echoes and noise in the over-the-air reference are at {rest_db:+.1f} dB against its line "
                "of sight, so the calibration is doubtful. Aim the horns at each other and clear the path."
            )
        )
    return direct / (10 ** (gain_db / 20) * free_space_response(frequency_hz, distance_m))


def impulse_response(s21: np.ndarray, padding: int = 1) -> np.ndarray:
    """h = IFFT(w·S21) with a Hann window w, scaled so that a path of amplitude a peaks at a.

    It has `padding` times as many bins as the sweep has points, over one delay range.
    """
    window = np.hanning(len(s21) + 2)[1:-1]
    return np.fft.ifft(s21 * (window / window.sum()), padding * len(s21), norm="forward")


def has_signal(s21: np.ndarray) -> bool:
    """Whether any delay stands clear of the noise."""
    return bool(_signal_bins(impulse_response(s21, 2)).any()) or (len(s21) < _MIN_POINTS and bool(s21.any()))


def peak_power_db(s21: np.ndarray) -> float:
    """The power of the strongest path, placed between the delay bins by a parabola."""
    power = np.abs(impulse_response(s21, 2)) ** 2
    _, peak = refine_peaks(power.take([np.argmax(power) + np.arange(-1, 2)], mode="wrap"))
    return float(to_db(peak[0]))


def measure_drift(first: np.ndarray, later: np.ndarray) -> tuple[float, float]:
    """The change in amplitude (dB) and phase (degrees) between two sweeps of one pose.

    From their impulse responses h1 and h2, these are 10·log10(Σ abs(h2)² / Σ abs(h1)²) and arg Σ conj(h1)·h2.
    The sums take the delays within 20 dB of the first sweep's peak, so that noise does not bias the result.
    Both are NaN if that sweep is too weak to show a few tenths of a dB. It holds for a still channel.
    """
    before, after = impulse_response(first, 2), impulse_response(later, 2)
    power = np.abs(before) ** 2
    noise = float(median_noise(power)) if len(first) >= _MIN_POINTS else 0.0
    if not power.max() > noise * from_db(_DRIFT_REFERENCE_DB):
        return math.nan, math.nan
    bins = power > power.max() * from_db(DETECTION_DB - _DRIFT_REFERENCE_DB)
    ratio = max(np.sum(np.abs(after[bins]) ** 2) / power[bins].sum(), 1e-30)
    return float(to_db(ratio)), float(np.angle(np.vdot(before[bins], after[bins]), deg=True))


def drift_factor(
    time_s: np.ndarray, visit_time_s: np.ndarray, amplitude_db: np.ndarray, phase_deg: np.ndarray
) -> np.ndarray:
    """The complex drift 10^(A/20)·exp(jφ) at each of `time_s`. Divide S21 by it to correct it.

    A in dB and the unwrapped φ are straight between the visits, and level beyond the first and last. It holds
    for a drift that is the same over the band, and turns by under 180° between visits.
    """
    order = np.argsort(visit_time_s)
    level_db = np.interp(time_s, visit_time_s[order], amplitude_db[order])
    phase = np.interp(time_s, visit_time_s[order], np.unwrap(np.radians(phase_deg[order])))
    return 10 ** (level_db / 20) * np.exp(1j * phase)


def _checked(reference: np.ndarray) -> np.ndarray:
    values = np.asarray(reference, dtype=complex)
    wrong = np.flatnonzero(~np.isfinite(values) | (values == 0))
    if wrong.size:
        raise InputError(f"Point {wrong[0] + 1} of the reference sweep is zero or not a number.")
    if not has_signal(values):
        raise InputError(
            "The reference sweep holds only noise. Check that the extenders are on, and that the thru is "
            "connected or the horns face each other."
        )
    return values


def _signal_bins(response: np.ndarray) -> np.ndarray:
    power = np.abs(response) ** 2
    return power > median_noise(power) * from_db(DETECTION_DB)


def _line_of_sight(reference: np.ndarray, half_width: float) -> np.ndarray:
    """The strongest arrival with all that lies within `half_width` of it. Delays are in delay ranges.

    A plain gate would spoil the band edges. Instead the reference is fitted by least squares as

        M(f) = D(f)·(1 + Σ a_k·exp(-j2πf·τ_k)).

    The arrival D is a sum of the discrete prolate spheroidal sequences that span the window (Slepian 1978).
    The echoes, each a delayed copy of it, are added strongest first, as in CLEAN.
    """
    points = len(reference)
    carrier = _tones(np.array([_strongest_delay(reference)]), points)[:, 0]
    centred = reference / carrier
    # The sequences past the first 2·N·W are what makes the fit hold at the band edges. Their eigenvalues fall
    # off over a number that grows as ln(N·W).
    count = round(2 * half_width * points + 4 + 2 * math.log(max(1, half_width * points)))
    basis = slepian(points, half_width, min(count, points - 1))
    direct = basis @ (basis.T @ centred)
    residual, delays = centred - direct, np.empty(0)
    # The sequences span anything nearer than this so well that it cannot be told from the arrival.
    nearest = (count / 2 - 0.7) / points
    for _ in range(min(_MAX_ECHOES, (points - count) // _POINTS_PER_ECHO)):
        delay = _next_echo(residual, direct, nearest)
        if delay is None:
            break
        fit = direct, residual, np.append(delays, delay)
        for _ in range(_REFITS):
            fit = _refit(centred, basis, fit[0], fit[2])
        if np.abs(fit[2]).min() < nearest:
            break
        direct, residual, delays = fit
    return direct * carrier


def slepian(points: int, half_width: float, count: int) -> np.ndarray:
    """The first Slepian sequences, (points, count): eigenvectors of Slepian's tridiagonal matrix.

    scipy.signal has them, but takes a second to import.
    """
    from scipy.linalg import eigh_tridiagonal

    index = np.arange(points)
    diagonal = (index - (points - 1) / 2) ** 2 * math.cos(2 * math.pi * half_width)
    beside = index[1:] * (points - index[1:]) / 2
    _, vectors = eigh_tridiagonal(diagonal, beside, select="i", select_range=(points - count, points - 1))
    return vectors[:, ::-1]


def _tones(delays: np.ndarray, points: int) -> np.ndarray:
    """exp(-j2π·n·τ) for each delay τ, (points, delays), with n counted from the middle of the band."""
    return np.exp(-2j * np.pi * np.outer(np.arange(points) - (points - 1) / 2, delays))


def _strongest_delay(s21: np.ndarray) -> float:
    return float(np.argmax(np.abs(impulse_response(s21, _PADDING))) / (_PADDING * len(s21)))


def _next_echo(residual: np.ndarray, direct: np.ndarray, nearest: float) -> float | None:
    """The delay of the strongest copy of the arrival in the residual, by a matched filter; or `None`."""
    response = impulse_response(residual * direct.conj() / np.mean(np.abs(direct) ** 2), _PADDING)
    delays = np.fft.fftfreq(len(response))
    power = np.abs(response) ** 2 * (_signal_bins(response) & (np.abs(delays) > nearest))
    return float(delays[np.argmax(power)]) if power.max() > from_db(_WEAKEST_ECHO_DB) else None


def _refit(
    centred: np.ndarray, basis: np.ndarray, direct: np.ndarray, delays: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One Gauss-Newton step. Returns the direct arrival, the residual, and the echo delays.

    Each echo gets two columns, itself and its derivative by delay, and the ratio of their weights is the
    change of its delay. A step is at most half a delay bin.
    """
    points = len(centred)
    copies = direct[:, None] * _tones(delays, points)
    slopes = -2j * np.pi * np.linspace(-0.5, 0.5, points)[:, None] * copies
    columns = np.hstack([copies, slopes])
    outside = columns - basis @ (basis.T @ columns)
    ridge = _RIDGE * np.sum(np.abs(direct) ** 2) * np.eye(columns.shape[1])
    weights = np.linalg.solve(outside.conj().T @ outside + ridge, outside.conj().T @ centred)
    amplitudes, shifts = np.split(weights, 2)
    clean = centred - columns @ weights
    direct = basis @ (basis.T @ clean)
    return direct, clean - direct, delays + np.clip((shifts / amplitudes).real, -0.5, 0.5) / (points - 1)
