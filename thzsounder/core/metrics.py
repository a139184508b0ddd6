"""The functions of `thzsounder.metrics`, and the parts of them that the analysis calls directly."""

import math

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from thzsounder.core.dsp.noise import noise_level
from thzsounder.core.dsp.transform import Transform, cell_s
from thzsounder.core.dsp.window import WINDOWS
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.grid import FrequencyGrid

_TAP_OFFSETS = 64  # places of the tap grid to try: 1/32 of the resolution apart
_EVEN = 0.01  # of a step: how far a delay may lie off an even grid, as after rounding in a file


def impulse_response(
    frequency_hz: ArrayLike,
    s21: ArrayLike,
    *,
    window: str | None = "hann",
    padding: int = 8,
    start_s: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """h(τ) = Σ w(f)·S21(f)·exp(j2π·(f − f₀)·τ) / Σ w(f), where f₀ is the first frequency.

    A lone path of amplitude a peaks at a.

    Args:
        frequency_hz: Evenly spaced frequencies.
        s21: One sweep, or an array with a sweep along its last axis.
        window: "hann", "blackman", "nuttall", or `None` for no window.
        padding: An even number. There are at least this many bins to 1/B.
        start_s: Where the axis starts, to the nearest 1/(2B). The response repeats after one over the
            frequency step, so this chooses which stretch is shown.

    Returns:
        The delays, and the complex response with delay along its last axis.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 501)
        >>> delay_s, h = impulse_response(frequency_hz, 0.01 * np.exp(-2j * np.pi * frequency_hz * 20e-9))
        >>> print(f"{delay_s[abs(h).argmax()] * 1e9:.1f} ns, {abs(h).max():.3f}")
        20.0 ns, 0.010
    """
    grid, sweeps = FrequencyGrid.from_array(np.asarray(frequency_hz, float)), np.asarray(s21)
    if sweeps.shape[-1:] != (grid.points,):
        raise InputError(f"s21 has the shape {sweeps.shape}; its last axis needs {grid.points} points.")
    if window is not None and window not in WINDOWS:
        raise InputError(f"There is no window '{window}'. {suggest(window, WINDOWS)}")
    if padding < 2 or padding % 2:
        raise InputError(f"The padding must be an even number of 2 or more, not {padding}.")
    transform, first = Transform(grid.points, window, padding // 2), round(start_s / cell_s(grid))
    response = transform.response(sweeps.reshape(-1, grid.points)).reshape(*sweeps.shape[:-1], -1)
    delay_s = transform.positions(first + np.arange(transform.cells)) * cell_s(grid)
    return delay_s, np.roll(response, -first * transform.bins_per_cell, axis=-1)


def power_delay_profile(
    frequency_hz: ArrayLike,
    s21: ArrayLike,
    *,
    window: str | None = "hann",
    padding: int = 8,
    start_s: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """P(τ) = abs(h(τ))², scaled so that a path of power P sums to P for every window and padding.

    Args:
        frequency_hz: Evenly spaced frequencies.
        s21: One sweep, or an array with a sweep along its last axis.
        window: As in `impulse_response`.
        padding: As in `impulse_response`.
        start_s: As in `impulse_response`.

    Returns:
        The delays, and the power in each bin. No threshold is applied.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 501)
        >>> delay_s, pdp = power_delay_profile(frequency_hz, 0.01 * np.exp(-2j * np.pi * frequency_hz * 2e-8))
        >>> print(f"{10 * np.log10(pdp.sum()):.1f} dB")
        -40.0 dB
    """
    delay_s, response = impulse_response(frequency_hz, s21, window=window, padding=padding, start_s=start_s)
    bins_per_path = Transform(np.size(frequency_hz), window, padding // 2).bins_per_path
    return delay_s, abs(response).astype(float) ** 2 / bins_per_path


def noise_floor(pdp: ArrayLike, padding: int = 8) -> np.ndarray:
    """The mean noise power in one bin of a PDP: median(P) / ln 2 over its quiet stretches.

    It holds with dense multipath over up to four fifths of the delay range.

    Args:
        pdp: A whole PDP with no threshold, or an array with one along its last axis.
        padding: The padding that the PDP was made with.

    Example:
        >>> noise = np.random.default_rng(0).exponential(2e-9, 8000)
        >>> print(f"{noise_floor(noise):.0e}")
        2e-09
    """
    power = np.asarray(pdp)
    if not (power.ndim and power.size and padding >= 1):
        raise InputError("The noise floor takes a PDP with one bin or more, and a padding of 1 or more.")
    return noise_level(power, padding)


def mean_delay(delay_s: ArrayLike, pdp: ArrayLike) -> float:
    """The first moment of a PDP, Σ P·τ / Σ P, in seconds.

    Args:
        delay_s: The delay of each bin or path.
        pdp: The power of each.

    Example:
        >>> print(f"{mean_delay([10e-9, 40e-9], [2, 1]):.1e}")
        2.0e-08
    """
    return float(delay_moments(*_checked(delay_s, pdp))[0])


def rms_delay_spread(delay_s: ArrayLike, pdp: ArrayLike) -> float:
    """The root of a PDP's second central moment, √(Σ P·τ² / Σ P − (Σ P·τ / Σ P)²), in seconds.

    As in Gomez-Ponce et al. (2022). Under a Hann window one path gives 1/(√3·B).

    Args:
        delay_s: The delay of each bin or path.
        pdp: The power of each. Set the noise to 0 first: even weak noise at long delays dominates.

    Example:
        >>> print(f"{rms_delay_spread([10e-9, 30e-9], [1, 1]):.1e}")
        1.0e-08
    """
    delay, power = _checked(delay_s, pdp)
    return math.sqrt(max(float(delay_moments(delay - delay[np.argmax(power)], power)[1]), 0))


def q_window(delay_s: ArrayLike, pdp: ArrayLike, q_db: float = 20.0) -> float:
    """The shortest interval of delay for which (energy inside) / (energy outside) ≥ Q, in seconds.

    As in Gomez-Ponce et al. (2022). It is the cyclic prefix that keeps the interference Q under the signal.

    Args:
        delay_s: Evenly spaced delays.
        pdp: The power in each bin, with the noise set to 0.
        q_db: The ratio Q in dB.

    Example:
        >>> print(f"{q_window(np.arange(5) * 1e-9, [1, 0, 1, 0, 0.001]):.1e}")
        3.0e-09
    """
    bin_s, power = _evenly_spaced(delay_s, pdp)
    return shortest_window(_cumulative_share(power), _share_outside(q_db))[1] * bin_s


def q_tapnumber(delay_s: ArrayLike, pdp: ArrayLike, bandwidth_hz: float, q_db: float = 20.0) -> int:
    """The fewest taps of width 2/B, adjacent or not, whose energy is Q times that of the others or more.

    As in Gomez-Ponce et al. (2022). A tap takes the part of each bin that it covers, and the best offset of
    the grid of taps counts. Under a Hann window one path needs 2.

    Args:
        delay_s: Evenly spaced delays.
        pdp: The power in each bin, with the noise set to 0.
        bandwidth_hz: The bandwidth B of the sweep.
        q_db: The ratio Q in dB.

    Example:
        >>> q_tapnumber(np.arange(7) * 1e-9, [1, 0, 0, 0, 0, 0, 1], 1e9)
        2
    """
    bin_s, power = _evenly_spaced(delay_s, pdp)
    if not 0 < bandwidth_hz < math.inf:
        raise InputError(f"The bandwidth must be a number above 0, not {bandwidth_hz:g}.")
    energy, width = _cumulative_share(power), 2 / bandwidth_hz / bin_s
    edges = (np.arange(-1, len(power) / width + 1) + np.arange(_TAP_OFFSETS)[:, None] / _TAP_OFFSETS) * width
    taps = np.diff(np.interp(edges, np.arange(len(energy)), energy))
    in_strongest = np.cumsum(-np.sort(-taps), axis=1).max(axis=0)
    return int(np.searchsorted(in_strongest, 1 - _share_outside(q_db))) + 1


def coherence_bandwidth(delay_s: ArrayLike, pdp: ArrayLike, level: float = 0.5) -> float:
    """The least Δf, in Hz, at which abs(Σ P·exp(−j2π·Δf·τ)) / Σ P falls to `level`; NaN if it never does.

    That sum is the frequency correlation of a channel with uncorrelated scattering (Bello, 1963).

    Args:
        delay_s: Evenly spaced delays.
        pdp: The power in each bin, with the noise set to 0.
        level: The correlation, between 0 and 1.

    Example:
        >>> print(f"{coherence_bandwidth([0, 10e-9], [1, 1]) / 1e6:.1f} MHz")
        33.3 MHz
    """
    bin_s, power = _evenly_spaced(delay_s, pdp)
    if not 0 < level < 1:
        raise InputError(f"The level is a correlation between 0 and 1, not {level:g}.")
    # Padded so finely that the correlation is straight from one point to the next.
    size = scipy.fft.next_fast_len(max(16 * len(power), 8192), real=True)
    correlation = np.abs(scipy.fft.rfft(power / power.sum(), size))
    after = int(np.argmax(correlation <= level))
    above, below = correlation[after - 1], correlation[after]
    return float(after - (level - below) / (above - below)) / (size * bin_s) if after else math.nan


def angular_spread(angle_deg: ArrayLike, power: ArrayLike) -> float:
    """√(−2·ln R) in degrees, with R = abs(Σ P·exp(jφ)) / Σ P, as in Annex A of 3GPP TR 38.901.

    It serves for azimuth and for elevation. It grows without bound as power comes evenly from all round.

    Args:
        angle_deg: The direction of each path or pose.
        power: The power of each. With uneven steps, multiply it by the angle that each pose stands for.

    Example:
        >>> round(angular_spread([350, 10], [1, 1]), 1)
        10.0
    """
    return spread_of_resultant_deg(_resultant(angle_deg, power))


def fleury_spread(angle_deg: ArrayLike, power: ArrayLike) -> float:
    """√(1 − R²), with R as in `angular_spread`: 0 for one direction, 1 for all round (Fleury, 2000).

    Args:
        angle_deg: The direction of each path or pose.
        power: The power of each. With uneven steps, multiply it by the angle that each pose stands for.

    Example:
        >>> round(fleury_spread([-30, 30], [1, 1]), 3)
        0.5
    """
    return math.sqrt(1 - _resultant(angle_deg, power) ** 2)


def k_factor(path_power: ArrayLike, diffuse_power: float = 0.0) -> float:
    """The strongest path's power over all other power, in dB. It is infinite if there is no other.

    Args:
        path_power: The power of each path.
        diffuse_power: The power that is in no path.

    Example:
        >>> round(k_factor([1.0, 0.05], diffuse_power=0.05), 1)
        10.0
    """
    power = np.sort(_checked(path_power, path_power)[1])
    others = power[:-1].sum() + diffuse_power
    return 10 * math.log10(power[-1] / others) if others > 0 else math.inf


def delay_moments(delay: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of the delay, for each profile along the last axis; 0 for an empty one.

    Count the delays from somewhere within the profile, or the variance is a difference of large numbers.
    """
    total, first, second = np.moveaxis(power @ np.vander(delay, 3, increasing=True), -1, 0)
    total = np.where(total > 0, total, np.inf)
    return first / total, second / total - (first / total) ** 2


def shortest_window(energy: np.ndarray, outside: float) -> tuple[int, int]:
    """The first bin and the length of the shortest run of bins that leaves only this share outside.

    `energy` is the share of the power that lies before each edge of a bin, so it rises from 0 to 1.
    """
    starts = np.arange(np.searchsorted(energy, outside, "right"))
    stops = np.searchsorted(energy, energy[starts] + 1 - outside)
    lengths = np.where(stops < len(energy), stops - starts, len(energy))
    return int(np.argmin(lengths)), int(lengths.min())


def spread_of_resultant_deg(resultant: float) -> float:
    """√(−2·ln R) in degrees."""
    return math.degrees(math.sqrt(abs(2 * math.log(max(resultant, 1e-16)))))


def _share_outside(q_db: float) -> float:
    if not math.isfinite(q_db):
        raise InputError(f"Q must be a number of dB, not {q_db}.")
    return 1 / (1 + 10 ** (q_db / 10))


def _cumulative_share(power: np.ndarray) -> np.ndarray:
    energy = np.append(0, np.cumsum(power))
    return energy / energy[-1]


def _resultant(angle_deg: ArrayLike, power: ArrayLike) -> float:
    angle, weights = _checked(angle_deg, power)
    return min(1.0, float(abs(np.average(np.exp(1j * np.radians(angle)), weights=weights))))


def _checked(axis: ArrayLike, power: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    if np.iscomplexobj(power):
        raise InputError("These are complex amplitudes. Give their powers, abs(h) ** 2.")
    places, powers = np.asarray(axis, float), np.asarray(power, float)
    if places.ndim != 1 or places.shape != powers.shape:
        raise InputError(f"Give one power for each delay or angle, not {powers.shape} for {places.shape}.")
    if not (np.isfinite(places).all() and np.isfinite(powers).all()):
        raise InputError("Some values are NaN or infinite. Leave them out, or give them a power of 0.")
    if not powers.sum() > 0:
        raise InputError("The powers must be linear, not in dB, and some must be above 0.")
    return places, powers


def _evenly_spaced(delay_s: ArrayLike, pdp: ArrayLike) -> tuple[float, np.ndarray]:
    """The width of a bin, and the bins from the first with power to the last."""
    delay, power = _checked(delay_s, pdp)
    bin_s = float(delay[-1] - delay[0]) / max(len(delay) - 1, 1)
    if not (bin_s > 0 and abs(np.diff(delay) - bin_s).max() <= _EVEN * bin_s):
        raise InputError("This takes a PDP on evenly spaced, rising delays. Put a list of paths in bins.")
    if power.min() < 0:
        raise InputError("Some powers are below 0. Give linear powers, with the noise set to 0.")
    return bin_s, np.trim_zeros(power)
