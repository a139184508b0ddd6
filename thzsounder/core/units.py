"""Quantities as people type them ("240 GHz", "20 cm"), and decibels."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.core.errors import InputError

Kind = Literal["frequency", "length", "angle", "time", "power", "gain", "ratio"]

# Factors to the base unit, which comes first. Decimal keeps "30 cm" and "0.3 m" the same float.
_UNITS: dict[Kind, dict[str, str]] = {
    "frequency": {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9", "THz": "1e12"},
    "length": {
        "m": "1",
        "km": "1e3",
        "cm": "1e-2",
        "mm": "1e-3",
        "um": "1e-6",
        "in": "0.0254",
        "ft": "0.3048",
    },
    "angle": {"deg": "1", "°": "1", "rad": repr(180 / math.pi)},
    "time": {
        **{"s": "1", "ms": "1e-3", "us": "1e-6", "ns": "1e-9", "ps": "1e-12"},
        **{"min": "60", "h": "3600", "day": "86400", "days": "86400"},
    },
    "power": {"dBm": "1"},
    "gain": {"dBi": "1", "dB": "1"},
    "ratio": {"dB": "1"},
}
_SPELT = {
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("kilometer", "kilometers", "kilometre", "kilometres"), "km"),
    **dict.fromkeys(("°", "degree", "degrees", "degs"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **{"sec": "s", "seconds": "s", "inch": "in", "inches": "in", "feet": "ft"},
    **{"°c": "c", "degc": "c", "%": "percent"},
}
# Units that tables use, and that are never converted.
_FIXED = {"c": "temperature", "percent": "share", "w": "watts", "mw": "watts", "ohm": "impedance"}
_KINDS = _FIXED | {name.casefold(): kind for kind, names in reversed(_UNITS.items()) for name in names}
# A bare 240 could be hertz or gigahertz. These kinds have one usual unit, so a bare number is safe.
_UNIT_OPTIONAL = ("angle", "power", "gain", "ratio")
_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def unit_name(unit: str) -> str:
    """One spelling of a unit, in small letters.

    >>> unit_name("Metres"), unit_name("µs"), unit_name("°")
    ('m', 'us', 'deg')
    """
    spelt = unit.strip().casefold().replace("μ", "u").replace("º", "°")
    return _SPELT.get(spelt, spelt)


def unit_kind(unit: str) -> str:
    """What a unit measures, such as "length"; "" if it is not known. Decibels are a "gain"."""
    return _KINDS.get(unit_name(unit), "")


def unit_pattern(*kinds: str) -> str:
    """A regular expression for any spelling of the units of these kinds, to match in any letter case."""
    names = {name for name in (*_KINDS, *_SPELT, "µm", "µs") if unit_kind(name) in kinds}
    return f"(?:{'|'.join(sorted(names, key=lambda name: (-len(name), name)))})(?![a-z])"


def _factor(unit: str, kind: Kind) -> Decimal:
    spelt = unit_name(unit)
    for name, factor in _UNITS[kind].items():
        if name.casefold() == spelt:
            return Decimal(factor)
    raise InputError(f"'{unit}' is not a unit of {kind}. Use one of: {', '.join(_UNITS[kind])}.")


def unit_factor(unit: str, kind: Kind) -> float:
    """What a value in `unit` is multiplied by to reach Hz, m, degrees, s, dBm or dB."""
    return float(_factor(unit, kind))


def parse_quantity(value: str | float, kind: Kind, *, bare_unit: str | None = None) -> float:
    """Read a quantity into Hz, m, degrees, s, dBm or dB.

    A number with no unit is taken in `bare_unit`. Without that, a frequency, length or time other than
    zero must carry its unit.

    >>> parse_quantity("240 GHz", "frequency"), parse_quantity("20,5cm", "length")
    (240000000000.0, 0.205)
    """
    text = unicodedata.normalize("NFKC", str(value).replace("º", "°")).replace("−", "-").strip()
    match = _QUANTITY.fullmatch(text)
    units = ", ".join(_UNITS[kind])
    if not match:
        raise InputError(f"'{value}' is not a {kind}. Write a number and a unit ({units}).")
    digits, unit = match.groups()
    if _GROUPED.fullmatch(digits):
        raise InputError(f"The comma in '{value}' could mark decimals or thousands. Use a point, or no mark.")
    number = Decimal(digits.replace(",", "."))
    unit = unit or bare_unit
    if not unit and number and kind not in _UNIT_OPTIONAL:
        raise InputError(f"The {kind} '{value}' has no unit. Add one of: {units}.")
    result = float(number * _factor(unit, kind) if unit else number)
    if not math.isfinite(result):
        raise InputError(f"The {kind} '{value}' is too large.")
    return result


def format_frequency(frequency_hz: float) -> str:
    """A frequency in the largest unit that keeps it above 1.

    >>> format_frequency(14.652e6)
    '14.652 MHz'
    """
    for name, factor in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(frequency_hz) >= factor:
            return f"{frequency_hz / factor:.6g} {name}"
    return f"{frequency_hz:.6g} Hz"


def to_db(power: ArrayLike) -> np.ndarray:
    """10·log10 of a power; zero gives -inf."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def from_db(level_db: ArrayLike) -> np.ndarray:
    """The power ratio of a level in dB."""
    return 10 ** (np.asarray(level_db, dtype=float) / 10)


def wrap_degrees(angle_deg: ArrayLike) -> np.ndarray:
    """The same direction in [-180, 180)."""
    return (np.asarray(angle_deg, dtype=float) + 180) % 360 - 180
