"""The tables of a file: text, a workbook, or the variables of a .mat or .npz file."""

import os
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, warn
from thzsounder.core.limits import MAX_TABLE_CELLS
from thzsounder.storage.arrays.opening import read_variables
from thzsounder.storage.arrays.variables import Variables, leaf
from thzsounder.storage.files import first_few
from thzsounder.storage.source import Source
from thzsounder.storage.text.header import IsName
from thzsounder.storage.text.names import same_quantity
from thzsounder.storage.text.numerals import is_value
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.splitting import split_text
from thzsounder.storage.text.workbook import read_workbook

OTHER_TABLES = Code(
    "other-tables",
    cause="The file has further tables of numbers, which lack the columns that are needed.",
    cure="To read one of those, name it with --sheet.",
)


def read_sheets(source: Source, is_name: IsName, *, several: bool = False) -> list[Sheet]:
    """Every table. `is_name` knows the column names hoped for; `several` says that one will not do."""
    if source.is_workbook:
        return read_workbook(source.path, is_name, several=several)
    if variables := read_variables(source):
        return sheets_of(variables, is_name)
    return split_text(source.text, source.path, is_name, several=several)


def read_sheet(
    path: str | os.PathLike[str],
    names: Collection[str] = (),
    *,
    several: bool = False,
    pick: str | None = None,
) -> Sheet:
    """The one table that has the columns hoped for, or that `pick` names."""
    is_name = any_of(names)
    return choose_sheet(read_sheets(Source(Path(path)), is_name, several=several), is_name, pick)


def any_of(names: Collection[str]) -> IsName:
    return lambda cell: 0 < len(cell) < 200 and any(same_quantity(cell, name) for name in names)


def choose_sheet(sheets: list[Sheet], is_name: IsName, pick: str | None) -> Sheet:
    """Also warns of what was left out."""
    if pick is not None:
        sheets = [named_sheet(sheets, pick)]
    sheets = [each for each in sheets if any(each.header) or _has_numbers(each)] or sheets
    counts = [sum(map(is_name, each.names)) for each in sheets]
    able = [each for each, count in zip(sheets, counts, strict=True) if count >= min(max(counts), 2)]
    able = [each for each in able if _has_numbers(each)] or able
    if len(able) > 1:
        raise InputError(
            f"{able[0].path} has several tables: {first_few(each.name for each in able)}. Choose one, as in "
            f'--sheet "{able[0].name}".'
        )
    if others := [each.name for each in sheets if each is not able[0] and _has_numbers(each)]:
        warn(OTHER_TABLES(f"Of {able[0].path}, '{able[0].name}' was read. Left out: {first_few(others)}."))
    for note in able[0].notes:
        warn(note)
    return replace(able[0], name="") if len(sheets) == 1 else able[0]


def _has_numbers(sheet: Sheet) -> bool:
    return sum(any(map(is_value, row)) for row in sheet.rows[:20]) > min(2, len(sheet.rows) // 2)


def named_sheet(sheets: list[Sheet], pick: str) -> Sheet:
    """The table with this name, or this number counted from 1."""
    found = [each for each in sheets if each.name.casefold() == pick.strip().casefold()]
    found = found or [each for number, each in enumerate(sheets, 1) if str(number) == pick.strip()]
    if not found:
        held = ", ".join(each.name for each in sheets[:30]) or "one, with no name"
        raise InputError(f"{sheets[0].path} has no table '{pick}'. It has: {held}.")
    return found[0]


def sheets_of(variables: Variables, is_name: IsName) -> list[Sheet]:
    """The vectors of one length are the columns of a table. A matrix is a table with no header."""
    arrays = {name: each.squeeze() for name, each in variables.arrays.items() if each.size}
    vectors: dict[int, dict[str, np.ndarray]] = defaultdict(dict)
    scalars, matrices = {}, {}
    for name, values in arrays.items():
        unit = variables.units.get(name, "")
        header = f"{leaf(name)} ({unit})" if unit not in ("", "1") and "_" not in leaf(name) else leaf(name)
        if values.ndim == 0 and is_name(header):
            scalars[header] = values
        elif values.ndim == 1:
            vectors[len(values)][name if header in vectors[len(values)] else header] = values
        elif values.ndim == 2:
            matrices[name] = values.T if values.shape[1] >= 2 * len(values) else values
    if sum(each.size for each in arrays.values() if each.ndim < 3) > MAX_TABLE_CELLS:
        raise InputError(f"{variables.path} has more than {MAX_TABLE_CELLS:,} values, the limit of a table.")
    sheets = [_sheet(variables.path, name, [], list(each.T)) for name, each in matrices.items()]
    for length, named in vectors.items():
        columns = named | {name: np.broadcast_to(each, length) for name, each in scalars.items()}
        sheets.append(_sheet(variables.path, next(iter(named)), list(columns), list(columns.values())))
    if not sheets:
        raise InputError(
            f"{variables.path} has no vectors or matrix to make a table of. {variables.describe()}"
        )
    return sheets


def _sheet(path: Path, name: str, header: list[str], columns: list[np.ndarray]) -> Sheet:
    cells = [[cell.strip(" \x00") for cell in each.astype(str).tolist()] for each in columns]
    rows = list(map(list, zip(*cells, strict=True)))
    return Sheet(path, header, rows, list(range(1, len(rows) + 1)), name=name)
