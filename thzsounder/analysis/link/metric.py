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
        return f"{self.label} ({self.unit})" if self.unit else self.label


@dataclass(frozen=True)
class Metric(Column):
    """A column, with the function that gives its value for a link."""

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
