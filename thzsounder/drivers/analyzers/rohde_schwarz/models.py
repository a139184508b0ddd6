"""What a model's name says about it."""

import re
from dataclasses import dataclass

from thzsounder.config.analyzer import ExtenderSettings, SweepSettings
from thzsounder.core.errors import InputError

_MOST_AVERAGES = 1000
_ROUNDED_DOWN_HZ = 0.5e9
"""A ZNA26 reaches 26.5 GHz."""


@dataclass(frozen=True)
class Model:
    family: str
    top_hz: float

    @property
    def averages_on_host(self) -> bool:
        """It is not documented whether a ZVA averages complex values, which alone lowers the noise."""
        return self.family == "ZVA"

    def check(self, extenders: ExtenderSettings | None, sweep: SweepSettings) -> None:
        if extenders and self.family == "ZNB":
            raise InputError("A ZNB cannot drive converters. Remove [extenders], or use a ZNA or a ZVA.")
        if sweep.grid.points > (most := 60_001 if self.family == "ZVA" else 100_001):
            raise InputError(
                f"sweep: {sweep.grid.points:,} points are more than a {self.family} takes ({most:,}). Use "
                "fewer points or a narrower band."
            )
        if sweep.averages > _MOST_AVERAGES:
            raise InputError(
                f"sweep.averages: A {self.family} takes at most {_MOST_AVERAGES}. Narrow sweep.if_bandwidth."
            )


def model_named(name: str) -> Model | None:
    """
    >>> model_named("ZNA26-4PORT")
    Model(family='ZNA', top_hz=26500000000.0)
    """
    match = re.fullmatch(r"(ZNA|ZVA|ZNB)T?(\d{1,3})(-.*)?", name)
    return Model(match[1], int(match[2]) * 1e9 + _ROUNDED_DOWN_HZ) if match else None
