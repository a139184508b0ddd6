"""What each column of a table holds, judged by its name, its unit and its values together."""

import enum
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from thzsounder.core.units import unit_kind, unit_name
from thzsounder.storage.text.labels import PHASES, TraceLabel, find_ports, read_label, setting, trace_name
from thzsounder.storage.text.names import is_frequency, is_time_axis, kind_of, looks_like_pose, split_name
from thzsounder.storage.text.numerals import is_blank, is_complex, is_value, split_unit, tidy
from thzsounder.storage.text.sheet import Sheet

_OTHER_KINDS = ("time", "frequency", "temperature", "share", "impedance")
_UNCERTAINTY = re.compile(r"(?i)(?<![a-z])(?:[uσ] ?\(|uncert|st(?:d|andard)?[ _.]*dev|std[ _]*(?:$|[(\[]))|±")


class ColumnRole(enum.StrEnum):
    """The values are the words that `import` shows."""

    COUNTER = "a counter"
    FREQUENCY = "frequency"
    TIME = "time"
    FILLER = "a filler"
    TEXT = "text"
    SETTING = "a setting"
    """A pose, or anything else that stays the same throughout a sweep."""
    REFLECTION = "a reflection"
    READINGS = "readings"
    UNCERTAINTY = "an uncertainty"
    OTHER = "another quantity"


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is a `Sheet.approximate_numbers`. `unit` is that of the name, or else of the first cell."""

    index: int
    name: str
    holds: ColumnRole
    label: TraceLabel
    unit: str
    values: np.ndarray


def columns_of(sheet: Sheet, axis: int | None = None) -> list[Column]:
    """`axis` is the column of frequencies or delays, if the user picked it."""
    traces, columns = _numbered_traces(sheet), list[Column]()
    for index, name in enumerate(sheet.names):
        first = next((row[index] for row in sheet.rows if not is_blank(row[index])), "")
        unit = split_name(name).unit if not _is_setting(name) else ""
        unit = unit or unit_name(split_unit(first)[1])
        label = _label(name, unit, first, traces, columns[-1] if columns else None)
        column = Column(index, name, ColumnRole.READINGS, label, unit, sheet.approximate_numbers(index))
        added = index >= sheet.width - len(sheet.added)
        holds = ColumnRole.FREQUENCY if index == axis else ColumnRole.SETTING if added else _holds(column)
        columns.append(replace(column, holds=holds))
    return _with_settings(columns)


def _is_setting(name: str) -> bool:
    """Whether the name ends in a quantity, as "Gain at 140 GHz" does. Its unit is not the column's."""
    found = setting(name, "frequency") or setting(name, "angle")
    return is_value(name) or (bool(found) and name.rstrip(")] ").endswith(found))


def _numbered_traces(sheet: Sheet) -> list[str]:
    """Anritsu's analyzers name their traces in a row such as "!PARAMETER: ,S11,S21"."""
    for cells in sheet.above:
        if re.match(r"parameters?\b", cells[0], re.IGNORECASE):
            return [trace_name(each) for each in re.split(r"[\s,;:]+", " ".join(cells).strip())[1:] if each]
    return []


def _label(name: str, unit: str, first: str, traces: list[str], before: Column | None) -> TraceLabel:
    label = read_label(name)
    if is_complex(first):
        label = TraceLabel(label.trace, "complex")
    elif not label.part and unit in ("db", "dbm", "dbi", "deg", "rad"):
        label = TraceLabel(label.trace, unit[:2] if unit.startswith("db") else unit)
    number = re.fullmatch(r"[a-z]+\.?(\d{1,2})(?:\.[a-z]+)?", name, re.IGNORECASE)
    if number and not find_ports(name) and 0 < int(number[1]) <= len(traces):
        return TraceLabel(traces[int(number[1]) - 1], label.part)
    # Copper Mountain's analyzers name both numbers of a trace in one cell.
    if before and not name and (second := re.search(r"(?i)re(?:al)?\W(im)|\Wang", before.name)):
        return TraceLabel(before.label.trace, "imag" if second[1] else "deg")
    # In "S11 (dB), Phase (deg)" the phase is that of S11.
    follows = label.part in (*PHASES, "imag") or not name
    if before and follows and not label.trace and before.label.part not in (*PHASES, "imag", ""):
        return TraceLabel(before.label.trace, label.part)
    return label


def _holds(column: Column) -> ColumnRole:
    name, label, kind = column.name, column.label, unit_kind(column.unit)
    known = column.values[np.isfinite(column.values)]
    if is_frequency(name):
        return ColumnRole.FREQUENCY
    if is_time_axis(name) and kind in ("time", ""):
        return ColumnRole.TIME
    if label.part != "complex" and not known.size:
        return ColumnRole.TEXT if name else ColumnRole.FILLER
    if known.size and not known.any():
        return ColumnRole.SETTING if _is_pose(column) else ColumnRole.FILLER
    if not label.part and not label.trace:
        if not column.unit and not looks_like_pose(name) and _counts(column.values):
            return ColumnRole.COUNTER
        # From 1e9 up, a number is a frequency in Hz and nothing else that a table of sweeps holds.
        if (kind == "frequency" or (not kind and known.min() >= 1e9)) and np.ptp(known) > 0:
            return ColumnRole.FREQUENCY
    if _UNCERTAINTY.search(tidy(name)):
        return ColumnRole.UNCERTAINTY
    if label.is_reflection:
        return ColumnRole.REFLECTION
    return ColumnRole.OTHER if kind in _OTHER_KINDS and label.part in ("", "unknown") else ColumnRole.READINGS


def _counts(values: np.ndarray) -> bool:
    """Whether the values go 0, 1, 2, ... or 1, 2, 3, ..., starting again as often as they like."""
    rises = np.diff(values) == 1
    return (
        values[0] in (0, 1)
        and 2 * rises.sum() > rises.size > 1
        and bool(np.all(rises | (values[1:] == values[0])))
    )


def _is_pose(column: Column) -> bool:
    phase = re.search(r"phase|\barg\b|\bph\b", column.name, re.IGNORECASE)
    placed = looks_like_pose(column.name) or kind_of(column.name) in ("length", "angle")
    named = find_ports(column.name) or column.label.is_reflection or _is_setting(column.name)
    return placed and not phase and not named and column.label.part in ("", *PHASES)


def _with_settings(columns: list[Column]) -> list[Column]:
    """An "Angle" that holds still throughout each sweep is a pose. One that does not is a phase."""
    axis = next((each for each in columns if each.holds in (ColumnRole.FREQUENCY, ColumnRole.TIME)), None)
    settings = set()
    for each in columns:
        if each.holds not in (ColumnRole.READINGS, ColumnRole.COUNTER, ColumnRole.OTHER):
            continue
        if axis is None:
            still = looks_like_pose(each.name) and each.label.part != "phase" and _is_pose(each)
        elif _is_pose(each):
            still = not each.label.part or holds_still(each.values, axis.values) or _jitters(each, axis)
        else:
            plain = not each.label.part and not each.label.trace and not _is_setting(each.name)
            placed = each.index < axis.index or (bool(each.name) and each.values.min() >= 0)
            still = plain and placed and holds_still(each.values, axis.values)
        if still:
            settings.add(each.index)
    return [replace(each, holds=ColumnRole.SETTING) if each.index in settings else each for each in columns]


def holds_still(values: np.ndarray, axis: np.ndarray) -> bool:
    """Whether each of the values comes with every point of the axis."""
    (codes, kinds), (points, count) = (_codes(each) for each in (values, axis))
    return kinds * count <= len(axis) and len(pd.unique(codes * count + points)) == kinds * count


def _codes(values: np.ndarray) -> tuple[np.ndarray, int]:
    codes, kinds = pd.factorize(values, use_na_sentinel=False)
    return codes, len(kinds)


def _jitters(column: Column, axis: Column) -> bool:
    """Whether it is an encoder's reading, which is a little different in every row."""
    points = _codes(axis.values)[1]
    if len(axis.values) % points or len(axis.values) == points:
        return False
    return bool(np.ptp(column.values.reshape(-1, points), axis=1).max() < 0.02 * np.ptp(column.values))
