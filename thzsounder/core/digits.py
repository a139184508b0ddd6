"""Numbers for reading, with as many digits as their uncertainty supports."""

import math
from collections.abc import Iterable

_MOST_DIGITS = 5
MOST_DECIMALS = 6
"""Results are in dB, ns and degrees, or are exponents and logarithms. Further decimals are rounding error."""


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent unless it is far from 1.

    >>> rounded(1234.5), rounded(0.012345), rounded(-3.0), rounded(2.5e-9)
    ('1234', '0.0123', '-3', '2.5e-09')
    """
    if not (math.isfinite(value) and 10.0**-MOST_DECIMALS <= abs(value) < 1e7):
        return f"{value:z.{digits}g}"
    decimals = max(digits - 1 - _decade(float(f"{value:.{digits}g}")), 0)
    return f"{value:.{decimals * (value != round(value))}f}"


def with_interval(value: float, low: float, high: float) -> tuple[str, str, str]:
    """The three to one digit of the interval's half-width, or two if that starts with a 1 or a 2.

    The value keeps at least two digits, unless its interval reaches 0.

    >>> with_interval(1.98765, 1.8412, 2.1341), with_interval(24.83, 20.1, 29.9)
    (('1.99', '1.84', '2.13'), ('25', '20', '30'))
    >>> with_interval(0.74, 0.54, 6.58), with_interval(1756, 170, 3914)
    (('0.74', '0.54', '6.58'), ('1800', '200', '3900'))
    >>> with_interval(-5e-9, -6e-9, 1e-14)
    ('0', '0', '0')
    """
    value, low, high = (round(each, MOST_DECIMALS) for each in (value, low, high))
    half = (high - low) / 2
    if not (0 < half < 1e7 and math.isfinite(value)):
        return rounded(value), rounded(low), rounded(high)
    decimals = (half < 3 * 10 ** _decade(half)) - _decade(half)
    if value and low * high > 0:
        decimals = max(decimals, 1 - _decade(value))
    decimals = min(decimals, _MOST_DIGITS - 1 - _decade(max(abs(value), half)), MOST_DECIMALS)
    first, second, third = (f"{round(each, decimals):z.{max(decimals, 0)}f}" for each in (value, low, high))
    return first, second, third


def interval_columns(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """For each column of a result table that has an interval, the columns of its ends.

    >>> interval_columns(["mean", "mean_low", "mean_high", "links"])
    {'mean': ('mean_low', 'mean_high')}
    """
    columns = [*names]
    found = {name: (f"{name}_low", f"{name}_high") for name in columns}
    for ends in (("ci95_low", "ci95_high"), ("low", "high")):
        if ends[0] in columns[1:]:
            found[columns[columns.index(ends[0]) - 1]] = ends
    return {name: ends for name, ends in found.items() if {*ends} <= {*columns}}


def delay_unit(delay_ns: float) -> tuple[float, str]:
    """The factor on nanoseconds, and the unit, in which this delay reads well."""
    return (1e3, "ps") if 0 < delay_ns < 0.1 else (1.0, "ns")


def _decade(value: float) -> int:
    return math.floor(math.log10(abs(value)))
