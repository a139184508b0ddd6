"""Users' tables, however they were saved. Each result is indexed by the line of the file."""

import math
import os
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import unit_name
from thzsounder.storage.text.names import (
    TEXT_NAMES,
    factor_to,
    needs_unit,
    same_quantity,
    split_name,
    stated_unit,
)
from thzsounder.storage.text.numerals import is_blank, is_value, split_unit
from thzsounder.storage.text.opening import read_sheet
from thzsounder.storage.text.sheet import Sheet

Pick = str | int | None
_GUARDED = ("'=", "'+", "'-", "'@", "'\t", "'\r", "'\n")
_TRUTHS = {"true": 1.0, "false": 0.0}
POLARIZATIONS = {"v": 0.0, "vertical": 0.0, "h": 90.0, "horizontal": 90.0}
_NO = ("0", "false", "no", "falsch", "faux")
_GAINS = ("path_gain_db", "gain_db", "power_db", "path_loss_db")
PATH_NAMES = (*_GAINS, "delay_ns")


def table_of(
    sheet: Sheet,
    required: Sequence[str],
    optional: Sequence[str] = (),
    picks: Mapping[str, Pick] | None = None,
    blanks: Collection[str] = (),
) -> pd.DataFrame:
    """The `required` columns and those of the `optional` ones that the sheet has, in our names and units.

    "Distance (cm)" or cells such as "20 cm" serve for `distance_m`. `picks` chooses a column for one of
    our names by its header or its number, from 1. Optional columns and those in `blanks` may have gaps.
    """
    table = {}
    for name in [*required, *optional]:
        pick = (picks or {}).get(name)
        column = find_column(sheet, name) if pick is None else pick_column(sheet, pick)
        if column is None and name in required:
            raise InputError(f"{sheet.where} has no column '{name}'. {describe_columns(sheet)}")
        if column is not None:
            gaps = name in blanks or name not in required
            unit = None if pick is None else split_name(name).unit
            table[name] = column_values(sheet, column, name, unit=unit, blanks=gaps)
    return pd.DataFrame(table, index=pd.Index(sheet.lines, name="line"))


def describe_columns(sheet: Sheet) -> str:
    if sheet.header:
        return f"Its columns are: {', '.join(name[:40] for name in sheet.names[:30])}."
    return f"It has {sheet.width} column(s) and no header: add a header line, or pick columns by number."


def find_column(sheet: Sheet, name: str) -> int | None:
    """The column that holds one of our quantities."""
    found = [column for column, theirs in enumerate(sheet.names) if same_quantity(theirs, name)]
    exact = [column for column in found if stated_unit(sheet.names[column], name) == split_name(name).unit]
    found = exact or found
    if len(found) > 1:
        raise InputError(
            f"{sheet.where} has more than one column for '{name}' (numbers {found[0] + 1} and "
            f"{found[1] + 1}). Remove or rename one."
        )
    return found[0] if found else None


def pick_column(sheet: Sheet, pick: str | int) -> int:
    """The column with this header, or this number counted from 1."""
    if isinstance(pick, int) or pick.strip().isdecimal():
        if not 1 <= int(pick) <= sheet.width:
            raise InputError(f"{sheet.where} has no column {pick}: its columns are 1 to {sheet.width}.")
        return int(pick) - 1
    column = sheet.names.index(pick) if sheet.names.count(pick) == 1 else find_column(sheet, pick)
    if column is None:
        raise InputError(f"{sheet.where} has no column '{pick}'. {describe_columns(sheet)}")
    return column


def column_unit(sheet: Sheet, column: int, name: str) -> str:
    """The unit that the header or the first number states for our quantity `name`; "" if neither does."""
    cell = next(filter(is_value, sheet.cells(column)), "")
    return stated_unit(sheet.names[column], name) or unit_name(split_unit(cell)[1])


def column_values(
    sheet: Sheet,
    column: int,
    name: str,
    *,
    unit: str | None = None,
    blanks: bool = False,
    words: bool = False,
) -> np.ndarray:
    """A column as our quantity `name`. `unit` is that of numbers for which the table states none."""
    cells = sheet.cells(column)
    if name in TEXT_NAMES:
        if not blanks and "" in cells:
            raise sheet.fault(cells.index(""), column, "has no value. Fill it in, or remove the row")
        return np.array([cell[1:] if cell.startswith(_GUARDED) else cell for cell in cells], dtype=object)
    kinds = {cell.casefold() for cell in set(cells)} - {""}
    spelt = POLARIZATIONS if "polarization" in name else _TRUTHS
    if kinds and kinds <= spelt.keys():
        return np.array([spelt.get(cell.casefold(), math.nan) for cell in cells])
    bare_unit = stated_unit(sheet.names[column], name) or unit

    def scale(own: str) -> float:
        if own:
            try:
                return factor_to(name, own)
            except InputError as error:
                raise InputError(f"is not a number in a known unit: {error}") from None
        where = f"{sheet.where}, {sheet.label(column)}"
        if not bare_unit and needs_unit(name):
            raise InputError(f"{where} states no unit. Put it in the header, as in '{name}'.")
        try:
            return factor_to(name, bare_unit) if bare_unit and split_name(name).unit else 1.0
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    values = sheet.numbers(column, scale, blanks=blanks, words=words)
    # "30 cm" and "0.3 m" must be the same float, or they would be two links.
    return np.round(values, 12) if name.endswith("_m") else values


def is_path_list(sheet: Sheet) -> bool:
    """Whether the table has `path_gain_db`, or another gain column beside a delay or an angle."""
    gains = [name for name in _GAINS if find_column(sheet, name) is not None]
    placed = any(find_column(sheet, name) is not None for name in ("delay_ns", "azimuth_deg", *ANGLE_FIELDS))
    return "path_gain_db" in gains or (bool(gains) and placed)


def read_path_list(table: str | os.PathLike[str] | Sheet) -> pd.DataFrame:
    """Paths, with the columns of `paths.csv`. Only a gain is required; other numbers are NaN if not given.

    A file with no `link` column is one link, named after the file. `link_id` counts the links from 0
    unless the file has its own.
    """
    numbers = ["distance_m", "delay_ns", *ANGLE_FIELDS]
    sheet = table if isinstance(table, Sheet) else read_sheet(table, [*PATH_NAMES, "link", *numbers])
    gain = next((name for name in _GAINS if find_column(sheet, name) is not None), _GAINS[0])
    paths = table_of(sheet, [gain], ["link_id", "link", *numbers])
    paths["path_gain_db"] = -paths[gain] if gain == "path_loss_db" else paths[gain]
    if "link" not in paths:
        paths["link"] = sheet.path.stem
    paths = paths.reindex(columns=["link_id", "link", *numbers, "path_gain_db"])
    if paths["link_id"].isna().any():
        paths["link_id"] = paths.groupby(["link", "distance_m"], dropna=False, sort=False).ngroup()
    paths.attrs["simulated"] = is_simulated(sheet)
    return paths.astype({"link_id": int})


def is_simulated(sheet: Sheet) -> bool:
    """Whether the table has a `simulated` column that marks any row."""
    column = find_column(sheet, "simulated")
    cells = [] if column is None else sheet.cells(column)
    return any(not is_blank(cell) and cell.casefold() not in _NO for cell in cells)
