"""Absorption by oxygen and water vapour, line by line, after ITU-R P.676-12, Annex 1.

The line tables in `p676/` are that Annex's Tables 1 and 2.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

_SEA_LEVEL_HPA = 1013.25
_ZERO_CELSIUS_K = 273.15
_DENSITY_PER_PRESSURE = 216.7
"""The ideal-gas law for water vapour, as the Annex has it: ρ in g/m³ is this times e/T, in hPa and K."""


@cache
def _lines(gas: str) -> np.ndarray:
    """A row for the lines' frequencies in GHz, and one for each of their six coefficients."""
    return np.loadtxt(Path(__file__).with_name("p676") / f"{gas}.csv", delimiter=",", skiprows=1).T


def attenuation_db_per_km(
    frequency_hz: ArrayLike, dry_pressure_hpa: float, temperature_k: float, vapour_g_m3: float
) -> np.ndarray:
    """γ = 0.182·f·(Σ S_i·F_i + N_D), with f in GHz. It holds from 1 to 1000 GHz.

    S_i is the strength of an oxygen or water line, F_i its shape, and N_D the continuum of dry air. Every
    number in the body is the Annex's, and so are the symbols: p is the pressure of the dry air and e that of
    the vapour, in hPa, and θ = 300 K/T. The result has the shape of `frequency_hz`.

    >>> round(float(attenuation_db_per_km(300e9, 1013.25, 288.15, 7.5)), 2)
    5.25
    """
    f = np.asarray(frequency_hz, dtype=float) / 1e9
    p, theta, e = dry_pressure_hpa, 300 / temperature_k, vapour_g_m3 * temperature_k / _DENSITY_PER_PRESSURE

    centre, a1, a2, a3, a4, a5, a6 = _lines("oxygen")
    strength = a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta))
    width = np.sqrt((a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)) ** 2 + 2.25e-6)
    oxygen = _line_shape(f, centre, width, (a5 + a6 * theta) * 1e-4 * (p + e) * theta**0.8) @ strength

    centre, b1, b2, b3, b4, b5, b6 = _lines("water")
    strength = b1 * 0.1 * e * theta**3.5 * np.exp(b2 * (1 - theta))
    width = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
    width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * centre**2 / theta)
    water = _line_shape(f, centre, width, 0.0) @ strength

    debye_width = 5.6e-4 * (p + e) * theta**0.8
    debye = 6.14e-5 / (debye_width * (1 + (f / debye_width) ** 2))
    nitrogen = 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
    return 0.182 * f * (oxygen + water + f * p * theta**2 * (debye + nitrogen))


def _line_shape(
    f: np.ndarray, centre: np.ndarray, width: np.ndarray, mixing: np.ndarray | float
) -> np.ndarray:
    """F = (f/f_i)·Σ± (w - δ·(f_i ± f)) / ((f_i ± f)² + w²), as (..., lines).

    f, the line's frequency f_i and its width w are in GHz. δ is the `mixing` of overlapping oxygen lines.
    """
    f = f[..., None]
    return f / centre * sum((width - mixing * gap) / (gap**2 + width**2) for gap in (centre - f, centre + f))


def air_db_per_km(frequency_hz: ArrayLike, temperature_c: float, humidity_percent: float) -> np.ndarray:
    """The attenuation at sea level, from the temperature and the relative humidity.

    The saturation pressure over water is 6.1121·exp(17.502·t / (240.97 + t)) hPa at t °C (Buck 1981), which
    holds from -20 °C to 50 °C.
    """
    vapour_hpa = humidity_percent / 100 * 6.1121 * np.exp(17.502 * temperature_c / (240.97 + temperature_c))
    temperature_k = temperature_c + _ZERO_CELSIUS_K
    density = _DENSITY_PER_PRESSURE * vapour_hpa / temperature_k
    return attenuation_db_per_km(frequency_hz, _SEA_LEVEL_HPA - vapour_hpa, temperature_k, density)
