"""A value with its interval."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, Self

Z95 = 1.96
"""Half the width of a normal distribution's 95 % interval, in standard deviations."""


@dataclass(frozen=True)
class Estimate:
    """A value and the ends of its 95 % interval. What is not known is NaN: a bound has one end only."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def converted(self, convert: Callable[[float], Any]) -> Self:
        """The same in another unit. `convert` must be a rising function, such as that to dB."""
        return type(self)(*(float(convert(each)) for each in astuple(self)))
