"""A column of a result table, the function that fills it, and the reason why it may be empty."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from thzsounder.core.findings import Finding, note

_Step = TypeVar("_Step")


class Unavailable(Exception):
    """What a step gives when the data do not allow it. It counts as false.

    A metric that returns or raises it leaves its cell empty, and the `reason` goes into the link's notes.

    Args:
        reason: Why there is no value, in words that can follow "because".

    Example:
        >>> def second_delay_ns(link):
        ...     return link.paths["delay_ns"][1] if len(link.paths) > 1 else Unavailable("it has one path")
        >>> frequency_hz = np.linspace(145e9, 146e9, 201)
        >>> one = thzsounder.Recording.from_arrays(frequency_hz, np.exp(-2j * np.pi * frequency_hz * 2e-8))
        >>> links = thzsounder.analyze(one, metrics={"second_ns": second_delay_ns}, fading=False).links
        >>> "no second_ns, because it has one path" in links["notes"][0]
        True
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason if isinstance(reason, Finding) else note(reason)

    def __bool__(self) -> bool:
        return False


def require(step: _Step | Unavailable) -> _Step:
    """The result of a step. If that is `Unavailable`, so is the metric that asks for it."""
    if isinstance(step, Unavailable):
        # A copy, because a raised exception holds on to the whole link through its traceback.
        raise Unavailable(step.reason)
    return step


@dataclass(frozen=True)
class Column:
    """A column of a result table. The manual's tables are written from these."""

    name: str
    unit: str
    meaning: str
    label: str = field(default="", kw_only=True)
    """Its heading in the report, without the unit."""

    @property
    def title(self) -> str:
        """Its heading in the report, with the unit."""
        return f"{self.label} ({self.unit})" if self.unit else self.label


@dataclass(frozen=True)
class Metric(Column):
    """A column, with the function that gives its value for a link.

    Args:
        name: The column's name.
        unit: Its unit, or "" if it has none.
        meaning: What it holds, in a few words.
        function: Takes the link and gives the value, or `Unavailable`. A function of yours gets an
            `AnalyzedLink`.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 201)
        >>> one = thzsounder.Recording.from_arrays(frequency_hz, np.exp(-2j * np.pi * frequency_hz * 2e-8))
        >>> last = Metric("last_ns", "ns", "The latest path", lambda link: link.paths["delay_ns"].max())
        >>> thzsounder.analyze(one, metrics=[last], fading=False).links["last_ns"].round().tolist()
        [20.0]
    """

    function: Callable[[Any], Any]


def evaluate(columns: Iterable[Column], link: object) -> tuple[dict[str, Any], list[Finding]]:
    """The value of each metric among `columns`, and the reasons for those that are NaN."""
    values, reasons = {}, []
    for each in columns:
        try:
            values[each.name] = require(each.function(link)) if isinstance(each, Metric) else math.nan
        except Unavailable as missing:
            values[each.name] = math.nan
            reasons += [missing.reason] * bool(missing.reason)
    return values, reasons
