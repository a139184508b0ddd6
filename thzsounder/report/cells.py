"""The cells of the report's tables: each number with its interval, and no more digits than that allows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from thzsounder.analysis.stats.regression import Fit
from thzsounder.core.digits import MOST_DECIMALS, delay_unit, interval_columns, rounded, with_interval

EMPTY = "–"


@dataclass(frozen=True)
class Number:
    """A cell of a table."""

    text: str
    interval: str = ""


Row = dict[str, Number | str | list[str]]
"""Cells by heading. A list holds warning codes."""


@dataclass(frozen=True)
class Table:
    """Rows under a caption of their own."""

    caption: str
    rows: list[Row]


def number(value: Any, low: float = math.nan, high: float = math.nan, unit: str = "") -> Number:
    """With no value, one end of the interval is a bound. Levels with no interval get a tenth of a dB."""
    if unit == "ns" and not pd.isna(value):
        factor, unit = delay_unit(value)
        value, low, high = value * factor, low * factor, high * factor
    ending = {"": "", "dB": "", "°": "°"}.get(unit, f" {unit}")
    if pd.isna(value):
        text, interval = (
            (f"> {low:.0f}" if math.isfinite(low) else f"< {high:.0f}" if math.isfinite(high) else ""),
            "",
        )
    elif math.isnan(low):
        text, interval = f"{value:z.1f}" if unit == "dB" else rounded(round(value, MOST_DECIMALS)), ""
    else:
        text, *ends = with_interval(value, low, high)
        interval = " to ".join(ends)
    return Number(typeset(text + ending) if text else EMPTY, typeset(interval))


def typeset(text: str) -> str:
    return text.replace("-", "−").replace("inf", "∞")


def of_column(row: Mapping[str, Any], name: str, ends: Sequence[str] = ()) -> Number:
    """A value of a result table, with its interval if the table has one. `ends` names that one's columns."""
    units = {"_ns": "ns", "_db": "dB", "_dbs": "dB", "_deg": "°"}
    unit = next((unit for ending, unit in units.items() if name.endswith(ending)), "")
    low, high = (row.get(each, math.nan) for each in ends or (f"{name}_low", f"{name}_high"))
    if name.endswith("_hz"):
        return Number(EMPTY if pd.isna(row[name]) else f"{row[name] / 1e9:.6g} GHz")
    return number(row[name], low, high, unit)


def of_fit(
    fit: Fit | None, name: str, per_decade: float = 0.0, factor: float = 1.0, unit: str = ""
) -> Number:
    """With `per_decade`, the fit is of a logarithm, and is given as the quantity itself."""
    if fit is None:
        return Number(EMPTY)
    values = fit[name], *fit.intervals.get(name, (math.nan, math.nan))
    value, low, high = (factor * 10 ** (each / per_decade) if per_decade else each for each in values)
    return number(value, low, high, unit)


def span(ends: Sequence[float] | None) -> Number:
    return Number(" to ".join(dict.fromkeys(f"{each:.3g}" for each in ends)) if ends else EMPTY)


def without_empty(rows: Sequence[Row]) -> list[Row]:
    """The rows that hold a number, with the columns that hold anything."""
    return _filled_columns(
        [row for row in rows if any(isinstance(cell, Number) and _holds(cell) for cell in row.values())]
    )


def _holds(cell: object) -> bool:
    return bool(cell) and cell != Number(EMPTY)


def _filled_columns(rows: Sequence[Row]) -> list[Row]:
    names = [name for name in (rows[0] if rows else ()) if any(_holds(row[name]) for row in rows)]
    return [{name: row[name] for name in names} for row in rows]


def any_cell(value: Any) -> Number | str:
    """A value of which we know neither the type nor the unit, so that it may be as small as it likes."""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    return Number(EMPTY if pd.isna(value) else typeset(rounded(value)))


def whole_table(table: pd.DataFrame) -> list[Row]:
    """A result table with the ends of each interval beside their value, and without its empty columns."""
    intervals = interval_columns(table.columns)
    hidden = {"simulated", *(end for ends in intervals.values() for end in ends)}

    def cell(row: Mapping[str, Any], name: str) -> Number | str:
        is_number = not (pd.api.types.is_bool(row[name]) or isinstance(row[name], str))
        return of_column(row, name, intervals.get(name, ())) if is_number else any_cell(row[name])

    titles = {name: name.removesuffix("_hz").replace("_", " ") for name in table if name not in hidden}
    return _filled_columns(
        [{title: cell(row, name) for name, title in titles.items()} for row in table.to_dict("records")]
    )
