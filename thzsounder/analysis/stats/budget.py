"""The uncertainty budget of a fit whose values have errors in common.

The scatter about a fit shows only the errors that differ at random from one value to the next. An error that
the values share moves the whole fit, however many they are. Its effect on a parameter θ is found by fitting
again with the values moved by it, which is the numerical form of the GUM's law of propagation (JCGM 100:2008,
5.1.3, note 2).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thzsounder.analysis.stats.regression import Contribution, Fit
from thzsounder.core.estimate import Z95

SCATTER = "scatter of the links"
_NO_EFFECT = 1e-7
"""A smaller change of a parameter is the rounding error of the fit. The parameters are of order 1 to 100."""
_NEGLIGIBLE = 1e-3
"""A part that is a smaller share of the budget's largest is not listed."""


@dataclass(frozen=True, eq=False)
class SharedError:
    """One cause of error, which is independent of all others. Several may belong to one `part`."""

    part: str
    shift: np.ndarray
    """For each value, its standard uncertainty from this cause. Its sign says which values move together."""
    is_bias: bool = False
    """`shift` is instead how far the truth may lie over (+) or under (−) each value."""
    stated: bool = True
    """If false, the error's size is not known, and `shift` has only its shape."""


def with_budget(
    fit: Fit,
    refit: Callable[[np.ndarray], Fit],
    errors: Sequence[SharedError],
    parameters: Sequence[str] | None = None,
) -> Fit:
    """`fit` with a budget for each parameter, and with its intervals lengthened by the shared errors.

    Args:
        fit: Its intervals are those of the scatter alone.
        refit: The same fit, with a shift added to the values.
        errors: An uncertainty u gives θ the standard uncertainty |θ(+u) − θ(−u)|/2. A bias b gives it the
            bias θ(+b) − θ.
        parameters: Those that get a budget. By default, all that have an interval.
    """
    found: dict[str, dict[str, Contribution]] = {name: {} for name in parameters or fit.intervals}
    for error in (each for each in errors if each.shift.any()):
        up, down = refit(error.shift), fit if error.is_bias else refit(-error.shift)
        for name, parts in found.items():
            if abs(change := up[name] - down[name]) < _NO_EFFECT:
                continue
            part = parts.get(error.part, Contribution(error.part))
            if error.is_bias:
                parts[error.part] = replace(part, bias=part.bias + change)
            else:
                own = change / 2 if error.stated else math.nan
                parts[error.part] = replace(part, uncertainty=math.hypot(part.uncertainty, own))
    intervals, budget = dict(fit.intervals), {}
    for name, parts in found.items():
        low, high = fit.intervals[name]
        listed = [Contribution(SCATTER, (high - low) / 2 / Z95), *parts.values()]
        listed.sort(key=lambda each: -each.length)
        least = _NEGLIGIBLE * listed[0].length
        budget[name] = tuple(each for each in listed if each.length >= least or not each.is_stated)
        low, high = map(float, lengthened(fit[name], (low, high), budget[name]))
        intervals[name] = (max(low, 0.0) if name.startswith("sigma") else low), high
    return Fit(fit.values, intervals, budget)


def lengthened(value: Any, of_scatter: tuple[Any, Any], budget: Sequence[Contribution]) -> tuple[Any, Any]:
    """The 95 % interval from that of the scatter and the budget's other parts, for one value or an array.

    Each side is √(s² + 1.96²·Σu²), with s that side of the scatter's own interval, which keeps Student's
    factor for few links. A bias is not corrected, and lengthens the interval on its own side (Phillips,
    Eberhardt and Parry, J. Res. NIST 102, 1997).
    """
    shared = [each for each in budget if each.part != SCATTER]
    margin = Z95 * math.sqrt(np.nansum([each.uncertainty**2 for each in shared]))
    under, over = (np.hypot(end - value, margin) for end in of_scatter)
    low, high = (sum(side(each.bias, 0) for each in shared) for side in (min, max))
    return value + low - under, value + high + over
