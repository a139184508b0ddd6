"""Numbers for reading, with as many digits as their uncertainty supports."""

import math

_MOST_DIGITS = 5


def rounded(value: float, digits: int = 3) -> str:
    """To so many significant digits, with no exponent unless it is far from 1.

    >>> rounded(1234.5), rounded(0.012345), rounded(-3.0), rounded(2.5e-9)
    ('1234', '0.0123', '-3', '2.5e-09')
    """
    if not (math.isfinite(value) and 1e-4 <= abs(value) < 1e7):
        return f"{value:.{digits}g}"
    return f"{value:.{max(digits - 1 - _decade(value), 0) * (value != round(value))}f}"


def with_interval(value: float, low: float, high: float) -> tuple[str, str, str]:
    """The three to one digit of the interval's half-width, or two if that starts with a 1 or a 2.

    The value keeps at least two digits, unless it is lost in its interval.

    >>> with_interval(1.98765, 1.8412, 2.1341), with_interval(24.83, 20.1, 29.9)
    (('1.99', '1.84', '2.13'), ('25', '20', '30'))
    """
    half = (high - low) / 2
    if not (0 < half < 1e7 and math.isfinite(value)):
        return rounded(value), rounded(low), rounded(high)
    decimals = (half < 3 * 10 ** _decade(half)) - _decade(half)
    if abs(value) > half / 3:
        decimals = max(decimals, 1 - _decade(value))
    decimals = max(min(decimals, _MOST_DIGITS - 1 - _decade(max(abs(value), half))), 0)
    return f"{value:z.{decimals}f}", f"{low:z.{decimals}f}", f"{high:z.{decimals}f}"


def delay_unit(delay_ns: float) -> tuple[float, str]:
    """The factor on nanoseconds, and the unit, in which this delay reads well."""
    return (1e3, "ps") if 0 < delay_ns < 0.1 else (1.0, "ns")


def _decade(value: float) -> int:
    return math.floor(math.log10(abs(value)))
