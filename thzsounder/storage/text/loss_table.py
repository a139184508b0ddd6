"""The distances, losses and frequencies of a table of path losses."""

import re
from dataclasses import dataclass

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.units import Kind, unit_factor, unit_kind
from thzsounder.storage.text.labels import is_loss, read_label
from thzsounder.storage.text.names import frequency_unit, is_frequency, split_name
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import (
    Pick,
    column_unit,
    column_values,
    describe_columns,
    find_column,
    pick_column,
)

FORMS = ("loss", "db", "power", "magnitude")
_GAINS = ("path_gain_db", "path_gain_omni_db")
_LEVELS = ("path_loss_db", *_GAINS, "loss_db")
NAMES = ("distance_m", *_LEVELS)
_LEVEL_LIKE = re.compile(r"loss|gain|power|level|rss|rsrp|^pl|^pr?x?$|s21|atten")


@dataclass(frozen=True, eq=False)
class ConvertedColumn:
    """One column in our unit. `unit` is the one that the table or the user stated, if any."""

    index: int
    values: np.ndarray
    unit: str
    negated: bool = False


def _agreed(sheet: Sheet, column: int, stated: str, given: str | None, kind: Kind, option: str) -> str:
    factor = unit_factor(given, kind) if given else None
    if factor and unit_kind(stated) == kind and unit_factor(stated, kind) != factor:
        raise InputError(f"{sheet.where}, {sheet.label(column)}, is in {stated}, but {option} says {given}.")
    return stated or given or ""


def distances(sheet: Sheet, pick: Pick, unit: str | None) -> ConvertedColumn:
    """A column that was picked is in metres unless it or `unit` says otherwise."""
    column = find_column(sheet, "distance_m") if pick is None else pick_column(sheet, pick)
    if column is None:
        named = [
            at
            for at, name in enumerate(sheet.names)
            if re.fullmatch("d|range|separation", split_name(name).stem)
        ]
        if len(named) != 1:
            raise InputError(
                f"{sheet.where} has no column 'distance_m'. Pick it with --distance-column. "
                f"{describe_columns(sheet)}"
            )
        column = named[0]
    unit = _agreed(sheet, column, column_unit(sheet, column, "distance_m"), unit, "length", "--distance-unit")
    if not unit and pick is None:
        raise InputError(
            f"{sheet.where}, {sheet.label(column)} states no unit. Give it, as in --distance-unit m."
        )
    return ConvertedColumn(
        column, column_values(sheet, column, "distance_m", unit=unit or "m", blanks=True), unit
    )


def _level_like(sheet: Sheet) -> list[int]:
    return [
        column
        for column, name in enumerate(sheet.names)
        if _LEVEL_LIKE.search(split_name(name).stem) and np.unique(sheet.approximate_numbers(column)).size > 1
    ]


def losses(sheet: Sheet, loss_pick: Pick, gain_pick: Pick, form: str | None) -> ConvertedColumn:
    """Losses in dB. An empty cell or a word, such as "lost", is NaN."""
    pick = gain_pick if loss_pick is None else loss_pick
    if pick is not None:
        column, implied = pick_column(sheet, pick), "db" if loss_pick is None else "loss"
    else:
        found = ((at, name) for name in _LEVELS if (at := find_column(sheet, name)) is not None)
        like = _level_like(sheet)
        column, name = next(found, (like[0] if form and len(like) == 1 else -1, ""))
        if column < 0:
            options = [f"--{'loss' if is_loss(sheet.names[at]) else 'gain'}-column {at + 1}" for at in like]
            raise InputError(
                f"{sheet.where} has no column 'path_loss_db'. Pick losses with --loss-column, or gains and "
                f"powers with --gain-column{f', as in {options[0]}' if options else ''}. "
                f"{describe_columns(sheet)}"
            )
        implied = "db" if name in _GAINS else "loss"
    unit = column_unit(sheet, column, "path_loss_db")
    form = form or ("power" if unit_kind(unit) == "watts" else implied)
    if form == "db" and implied == "loss":
        form = (
            "loss" if loss_pick is not None or np.nanmedian(sheet.approximate_numbers(column)) > 0 else form
        )
    if form in ("db", "loss"):
        values = column_values(sheet, column, "path_loss_db", unit="db", blanks=True, words=True)
        return ConvertedColumn(column, -values if form == "db" else values, unit, form == "db")
    if unit.startswith("db"):
        raise InputError(f"{sheet.where}, {sheet.label(column)}, is in decibels. Leave out --values {form}.")
    linear = sheet.numbers(column, _no_unit, blanks=True, words=True)
    if (linear <= 0).any():
        raise sheet.fault(int(np.argmax(linear <= 0)), column, f"is not above 0, so it is no linear {form}")
    values = (10 if form == "power" else 20) * np.log10(linear) + (30 if unit == "w" else 0)
    gain = loss_pick is None and (implied == "db" or np.nanmedian(values) < 0)
    return ConvertedColumn(
        column, -values if gain else values, "dbm" if unit_kind(unit) == "watts" else unit, gain
    )


def _no_unit(unit: str) -> float:
    if unit:
        raise InputError("is not a plain number")
    return 1.0


def other_level_columns(sheet: Sheet, read: int) -> list[str]:
    """The other columns that may be a channel. Our own `links.csv` has many, which its manual explains."""
    if find_column(sheet, "link_id") is not None:
        return []
    others = (at for at in _level_like(sheet) if at != read and not read_label(sheet.names[at]).is_reflection)
    return [sheet.label(at) for at in others]


def frequency_column(sheet: Sheet) -> int | None:
    ours = (find_column(sheet, name) for name in ("frequency_hz", "center_frequency_hz"))
    theirs = (
        at
        for at, name in enumerate(sheet.names)
        if (is_frequency(name) and name.casefold() != "f")
        or (
            re.fullmatch(r"fc|band|carrier\w*|centrefrequency|title", split_name(name).stem)
            and unit_kind(column_unit(sheet, at, "frequency_hz")) == "frequency"
        )
    )
    return next((at for at in (*ours, *theirs) if at is not None), None)


def frequencies(sheet: Sheet, column: int, unit: str | None) -> np.ndarray:
    stated = frequency_unit(sheet.names[column]) or column_unit(sheet, column, "frequency_hz")
    unit = _agreed(sheet, column, stated, unit, "frequency", "--frequency-unit")
    values = column_values(sheet, column, "frequency_hz", unit=unit or "hz", blanks=True)
    # A bare "145" would otherwise pass as 145 Hz.
    if (values < 1e6).any():
        row = int(np.argmax(values < 1e6))
        advice = "Check its unit" if unit else "Give its unit, as in --frequency-unit GHz"
        raise InputError(
            f"{sheet.where}, line {sheet.lines[row]}: the frequency is {values[row]:g} Hz. {advice}."
        )
    return values
