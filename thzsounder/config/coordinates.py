"""The `[coordinates]` table, and a coordinate's values as people type and read them."""

import math
import re
from contextlib import suppress
from typing import Any

from pydantic import field_validator

from thzsounder.config.fields import Settings
from thzsounder.core.coordinates import KNOWN, Coordinate
from thzsounder.core.errors import InputError
from thzsounder.core.units import Kind, parse_quantity, unit_factor

KINDS: dict[str, Kind] = {"m": "length", "deg": "angle"}
"""What a motor can move, by its unit. Any other coordinate is a plain number."""


def read_value(value: Any, unit: str) -> float:
    """A length or an angle in any of its units, or else a plain number.

    >>> read_value("5 mm", "m"), read_value("2.5 V", "v"), read_value(3, "")
    (0.005, 2.5, 3.0)
    """
    if unit in KINDS:
        return parse_quantity(value, KINDS[unit])
    with suppress(ValueError):
        if math.isfinite(number := float(str(value).strip().casefold().removesuffix(unit))):
            return number
    raise InputError(f"'{value}' is not a number{f' of {unit}' if unit else ''}. Write it like 2.5.")


def show_value(value: float, unit: str) -> str:
    return f"{value:.6g}°" if unit == "deg" else f"{value:.6g} {unit}".strip()


class CoordinateSettings(Settings):
    """A coordinate of the user's own. Lengths are kept in metres and angles in degrees."""

    unit: str = ""
    default: str | float = 0.0
    period: str | float | None = None

    @field_validator("unit")
    @classmethod
    def _base_unit(cls, unit: str) -> str:
        for base, kind in KINDS.items():
            with suppress(InputError):
                unit_factor(unit, kind)
                return base
        if not re.fullmatch("[A-Za-z]{0,12}", unit):
            raise ValueError(f"'{unit}' cannot end a column's name. Use a short word, such as \"percent\".")
        return unit.lower()

    def coordinate(self, key: str) -> Coordinate:
        if key in (each.key for each in KNOWN.values()):
            raise InputError("This coordinate is built in, and needs no table. Remove it.")
        if (ending := key.rpartition("_")[2]) in (*KINDS, self.unit) and ending != key:
            raise InputError(f'Leave the unit out of the name, and give it as unit = "{ending}".')
        period = None if self.period is None else read_value(self.period, self.unit)
        name = f"{key}_{self.unit}" if self.unit else key
        return Coordinate(name, self.unit, period, read_value(self.default, self.unit))
