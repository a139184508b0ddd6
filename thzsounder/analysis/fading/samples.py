"""Where fading samples come from, and whether they can be fitted."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.core.errors import InputError
from thzsounder.core.physics import THERMAL_NOISE_DBM_PER_HZ

MIN_SAMPLES = 20
"""Five for each of the four components of the published Gamma mixture."""
MIN_DISTINCT = 10
"""Fewer different values are steps of a display, to which no density can be fitted."""
MAX_VALUES = 50_000_000
"""That many complex values take 800 MB."""

_MIN_RELATIVE_RANGE = 2e-6
"""Single-precision S21 is rounded at 1e-7 of its size. Less variation than this is not fading."""
_MAX_MAGNITUDE = 1e100
"""The squares of the samples, and their sums, must stay within a double."""
_BLOCK_VALUES = 2**17
"""Phases that are drawn at once. It bounds the memory."""


def real_column(values: ArrayLike, what: str) -> np.ndarray:
    """Finite real numbers as a one-dimensional array, or an `InputError` that says what is wrong."""
    try:
        array = np.ma.compressed(values) if np.ma.isMaskedArray(values) else np.asarray(values)
        column = array if np.iscomplexobj(array) else array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be numbers: {error}.") from error
    if np.iscomplexobj(column):
        raise InputError(f"The {what} are complex. Take their magnitude first.")
    if column.squeeze().ndim > 1:
        raise InputError(f"The {what} have shape {column.shape}. Give one column, or flatten them.")
    column = column.ravel()
    _refuse(~np.isfinite(column), what, "NaN or infinite", "Remove them.")
    return column


def _refuse(wrong: np.ndarray, what: str, fault: str, fix: str) -> None:
    if wrong.any():
        where = f"the first is number {wrong.argmax() + 1}"
        raise InputError(f"{wrong.sum():,} of the {len(wrong):,} {what} are {fault} ({where}). {fix}")


def sorted_samples(samples: ArrayLike, *, positive: bool = True) -> np.ndarray:
    """The samples in rising order, or an `InputError` with the reason why no model can be fitted."""
    values = real_column(samples, "samples")
    if len(values) < MIN_SAMPLES:
        raise InputError(f"A fit needs at least {MIN_SAMPLES} samples, and there are {len(values)}.")
    if positive:
        _refuse(values < 0, "samples", "negative", "Give linear values, not decibels.")
        _refuse(values == 0, "samples", "zero", "These models need values above zero: remove the zeros.")
    values = np.sort(values)
    largest = max(-values[0], values[-1])
    if values[-1] - values[0] <= _MIN_RELATIVE_RANGE * largest:
        raise InputError(f"The samples are constant ({values[0]:.6g}), so there is no fading to fit.")
    if largest > _MAX_MAGNITUDE or (values[0] if positive else largest) < 1 / _MAX_MAGNITUDE:
        raise InputError("The samples must lie between 1e-100 and 1e100 in size. Check for placeholders.")
    distinct = 1 + np.count_nonzero(values[1:] != values[:-1])
    if distinct < MIN_DISTINCT:
        raise InputError(
            f"The samples take only {distinct} different values, and a fit needs {MIN_DISTINCT}. "
            "Save them with more digits."
        )
    return values


def check_whole(value: object, name: str, low: int, high: float = math.inf) -> None:
    """Refuse a setting that is not a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= value <= high:
        limits = f"of at least {low:,}" if math.isinf(high) else f"from {low:,} to {high:,}"
        raise InputError(f"{name} is {value!r}. It must be a whole number {limits}.")


def check_level(level_db: float, name: str) -> None:
    """Refuse a level in decibels that no radio link has."""
    if not -300 <= level_db <= 300:
        raise InputError(f"{name} is {level_db:g}. It must be in decibels, between -300 and 300.")


def draw_fading(
    path_gain_db: ArrayLike,
    realizations: int = 100_000,
    *,
    seed: int = 0,
    unit_power: bool = False,
    delay_ns: ArrayLike | None = None,
    frequency_hz: ArrayLike | None = None,
) -> np.ndarray:
    """Complex channel gains h = Σ ζ_i·exp(jψ_i) of a set of paths, with uniform random phases ψ_i.

    ζ_i² is each path's power over the mean path power, so the mean power of h is the number of paths. These
    are eq. 2 to 4 of Papasotiriou et al. (2021). They hold for movements of a few wavelengths, over which the
    paths keep their powers.

    Args:
        path_gain_db: The gains of two or more paths. Only their differences matter.
        realizations: How many sets of phases to draw.
        seed: The same seed gives the same draws.
        unit_power: Scale to a mean power of 1.
        delay_ns: Each path's delay τ_i. With `frequency_hz`, each path also turns by exp(-j2πf·τ_i).
        frequency_hz: The frequencies of frequency-selective realisations. It needs `delay_ns`.

    Returns:
        h, as (realizations,), or as (realizations, frequencies) if frequencies are given.

    Example:
        >>> h = thzsounder.draw_fading([-80, -83, -90], 50_000)
        >>> round(float(np.mean(abs(h) ** 2)), 1)
        3.0
        >>> band_hz = np.linspace(140e9, 144e9, 101)
        >>> thzsounder.draw_fading([0, -6], 5, delay_ns=[17, 22], frequency_hz=band_hz).shape
        (5, 101)
    """
    gain_db = real_column(path_gain_db, "path gains")
    if len(gain_db) < 2:
        found = "One path alone does not fade" if len(gain_db) else "There are no paths"
        raise InputError(f"{found}: random phases need at least two paths.")
    check_whole(realizations, "realizations", 1, MAX_VALUES)
    check_whole(seed, "seed", 0)
    power = 10 ** ((gain_db - gain_db.max()) / 10)
    response = np.sqrt(power / (power.sum() if unit_power else power.mean()))
    if delay_ns is not None or frequency_hz is not None:
        response = response[:, None] * _delay_phasors(delay_ns, frequency_hz, len(power), realizations)
    generator = np.random.default_rng(seed)
    channel = np.empty((realizations, *response.shape[1:]), dtype=complex)
    rows = max(1, _BLOCK_VALUES // len(power))
    for start in range(0, realizations, rows):
        block = channel[start : start + rows]
        phase = generator.random((len(block), len(power)), dtype=np.float32) * np.float32(2 * np.pi)
        block[:] = np.cos(phase) @ response + 1j * (np.sin(phase) @ response)
    return channel


def _delay_phasors(
    delay_ns: ArrayLike | None, frequency_hz: ArrayLike | None, paths: int, realizations: int
) -> np.ndarray:
    if delay_ns is None or frequency_hz is None:
        raise InputError("Frequency-selective realisations need both delay_ns and frequency_hz.")
    delays, frequencies = real_column(delay_ns, "delays"), real_column(frequency_hz, "frequencies")
    if len(delays) != paths:
        raise InputError(f"There are {len(delays)} delays for {paths} paths. Give one for each.")
    if max(realizations, paths) * len(frequencies) > MAX_VALUES:
        raise InputError(
            f"{realizations:,} realisations of {paths:,} paths at {len(frequencies):,} frequencies pass the "
            f"limit of {MAX_VALUES:,} values. Ask for fewer realisations."
        )
    return np.exp(-2j * np.pi * np.outer(delays * 1e-9, frequencies))


def sweep_snr(
    s21: ArrayLike, bandwidth_hz: float, *, tx_power_dbm: float, noise_figure_db: float
) -> np.ndarray:
    """The linear SNR γ = abs(S21)²·P_tx / (B·N0) at each point of a sweep, with N0 = kT·F at 290 K.

    These are eq. 13 and 14 of Karakoca et al. The power and the noise are those of the radio link that is
    being planned, not of the sounder. The antenna gains in `s21` stay in.

    Args:
        s21: Complex values or linear magnitudes, of any shape. The result has the same shape.
        bandwidth_hz: B, over which the power is spread evenly.
        tx_power_dbm: P_tx, in all.
        noise_figure_db: The receiver's F.

    Example:
        >>> snr = thzsounder.sweep_snr([1e-3], 1e9, tx_power_dbm=0, noise_figure_db=10)
        >>> print(f"{10 * np.log10(snr[0]):.1f} dB")
        14.0 dB
    """
    check_bandwidth(bandwidth_hz)
    check_level(tx_power_dbm, "tx_power_dbm")
    check_level(noise_figure_db, "noise_figure_db")
    values = np.asarray(s21)
    if not np.iscomplexobj(values) and values.size and np.all(values < 0):
        raise InputError("s21 is real and negative, like decibels. Give complex values or linear magnitudes.")
    noise_dbm = THERMAL_NOISE_DBM_PER_HZ + noise_figure_db + 10 * math.log10(bandwidth_hz)
    return np.abs(values).astype(float) ** 2 * 10 ** ((tx_power_dbm - noise_dbm) / 10)


def check_bandwidth(bandwidth_hz: float) -> None:
    """Refuse a bandwidth that is not a finite number above zero."""
    if not 0 < bandwidth_hz < math.inf:
        raise InputError(f"bandwidth_hz is {bandwidth_hz:g}. It must be above 0.")
