"""Fading samples from a column of a table, or from an array of any shape. They keep the file's order."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.units import unit_kind, unit_name
from thzsounder.storage.arrays.opening import read_variables
from thzsounder.storage.arrays.variables import Variables, leaf
from thzsounder.storage.files import first_few
from thzsounder.storage.source import Source
from thzsounder.storage.text.labels import read_label
from thzsounder.storage.text.loss_checks import ROWS_LEFT_OUT, ROWS_POOLED, missing_words, pooled_columns
from thzsounder.storage.text.names import is_frequency, is_time_axis, split_name
from thzsounder.storage.text.numerals import is_blank, is_complex, is_value, split_unit
from thzsounder.storage.text.opening import any_of, choose_sheet, read_sheets, sheets_of
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import PATH_NAMES, Pick, describe_columns, pick_column

NOT_A_CHANNEL = Code(
    "samples-not-a-channel",
    cause="By its name, the column that was fitted holds a phase, a reflection or another quantity.",
    cure="Pick the column of levels with --column.",
)
_NAMES = (
    "amplitude",
    "amplitudes",
    "sample",
    "samples",
    "value",
    "envelope",
    "magnitude",
    "level",
    "real",
    "re",
)
_TABLE_WIDTH = 16  # A real matrix up to this wide may be a table of different quantities.


@dataclass
class SampleColumn:
    """`values` are as written, and may be complex. `unit` is "" if the file states none."""

    values: np.ndarray
    where: str
    name: str
    unit: str
    lines: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    """How the samples were taken."""
    warnings: list[Finding] = field(default_factory=list)

    def place(self, index: int) -> str:
        return f"value {index + 1}" if self.lines is None else f"line {self.lines[index]}"


def open_samples(
    path: str | os.PathLike[str], column: Pick = None, sheet: str | None = None
) -> Sheet | SampleColumn:
    """The table that holds the samples or paths; or the samples, if they are a whole array."""
    source, picks = Source(Path(path)), _picks(column)
    is_name = any_of([*picks, *_NAMES, *PATH_NAMES])
    if not source.is_workbook and (variables := read_variables(source)):
        if sheet is None and (name := _whole_array(variables, picks)):
            return _of_array(variables, name, picked=bool(picks))
        return choose_sheet(sheets_of(variables, is_name), is_name, sheet)
    several = any(each.isdecimal() and int(each) > 1 for each in picks)
    return choose_sheet(read_sheets(source, is_name, several=several), is_name, sheet)


def read_samples(path: str | os.PathLike[str], column: Pick = None) -> SampleColumn:
    opened = open_samples(path, column)
    return samples_of(opened, column) if isinstance(opened, Sheet) else opened


def _picks(column: Pick) -> list[str]:
    return [] if column is None else [each.strip() for each in re.split(r",(?![^(\[]*[)\]])", str(column))]


def _is_axis(name: str) -> bool:
    return is_frequency(name) or is_time_axis(name)


def _whole_array(variables: Variables, picks: list[str]) -> str | None:
    if picks:
        return variables.find(picks[0]) if len(picks) == 1 and not picks[0].isdecimal() else None
    arrays = {
        name: each.squeeze()
        for name, each in variables.arrays.items()
        if each.size > 1 and each.dtype.kind in "iufc" and not _is_axis(leaf(name))
    }
    found = [name for name, each in arrays.items() if each.dtype.kind == "c"] or list(arrays)
    if len(found) > 1 and all(arrays[name].shape == arrays[found[0]].shape[:1] for name in found):
        return None  # The columns of a table.
    if len(found) != 1:
        example = f", as in --column {found[0]}" if found else ""
        raise InputError(f"{variables.path}: pick the variable of samples{example}. {variables.describe()}")
    array = arrays[found[0]]
    if array.ndim == 2 and array.dtype.kind != "c" and min(array.shape) <= _TABLE_WIDTH:
        raise InputError(
            f"{variables.path}: '{found[0]}' is {' x '.join(map(str, array.shape))}. Fit all its values with "
            f"--column {found[0]}, or pick a column by its number."
        )
    return found[0]


def _of_array(variables: Variables, name: str, *, picked: bool) -> SampleColumn:
    """The longest axis runs fastest, since a sweep or a track lies along it."""
    array, where = variables.arrays[name].squeeze(), f"{variables.path}: '{name}'"
    if array.dtype.kind not in "iufc" or not array.ndim:
        raise InputError(f"{where} is not an array of numbers. {variables.describe()}")
    longest = array.ndim - 1 - int(np.argmax(array.shape[::-1]))
    values = np.moveaxis(array, longest, -1).ravel().astype(complex if array.dtype.kind == "c" else float)
    unit = unit_name(variables.units.get(name, "")) or split_name(leaf(name)).unit
    samples = SampleColumn(values[~np.isnan(values)], where, leaf(name), unit)
    if array.ndim > 1:
        samples.notes.append(f"All values of '{name}' ({' x '.join(map(str, array.shape))}) are pooled.")
    if not picked and (others := [each for each in variables.arrays if each != name]):
        samples.notes.append(f"'{name}' was read. Left out: {first_few(others)}.")
    if missing := values.size - samples.values.size:
        samples.warnings.append(ROWS_LEFT_OUT(f"{where} has {missing} value(s) that are NaN, and left out."))
    return samples


def samples_of(sheet: Sheet, column: Pick = None, *, pair: bool = False) -> SampleColumn:
    """One column, or a real and an imaginary one. `pair` says that two columns are those.

    Without `column`, the table must have no other numbers than a counter, frequencies or times.
    """
    if column is None and not sheet.header and len(sheet.rows) == 1:
        sheet = Sheet(sheet.path, [], [[cell] for cell in sheet.rows[0]], sheet.lines * sheet.width)
    picks = [str(column)] if column in sheet.names else _picks(column)
    chosen = [pick_column(sheet, each) for each in picks] or _sample_columns(sheet, pair)
    parts = [read_label(sheet.names[each]).part for each in chosen]
    if len(chosen) != 1 + (pair or sorted(parts) == ["imag", "real"]):
        raise InputError(
            "--column takes one column, or with --values real-imag a real and an imaginary one. "
            f"{describe_columns(sheet)}"
        )
    first, name = chosen[0], sheet.names[chosen[0]]
    cell = next(filter(is_value, sheet.cells(first)), "")
    unit = split_name(name).unit or unit_name(split_unit(cell)[1]) or ("db" if parts[0] == "db" else "")

    def scale(own: str) -> float:
        if own and (unit_name(own) != unit or unit not in ("db", "dbm")):
            raise InputError("is not a number")
        return 1.0

    if len(chosen) == 1 and any(map(is_complex, sheet.cells(first)[:20])):
        values = sheet.complex_numbers(first)
    else:
        read = [sheet.numbers(each, scale, blanks=True, words=True) for each in chosen]
        values = read[0] if len(read) == 1 else read[0] + 1j * read[1]
    known = ~np.isnan(values)
    where = f"{sheet.where}, {sheet.label(first)}"
    samples = SampleColumn(values[known], where, name, unit, np.array(sheet.lines)[known])
    if column is None and sheet.width > len(chosen):
        others = first_few(sheet.label(each) for each in range(sheet.width) if each not in chosen)
        samples.notes.append(f"The samples are {' and '.join(map(sheet.label, chosen))}. Left out: {others}.")
    if not known.all():
        samples.warnings.append(
            ROWS_LEFT_OUT(
                f"{where}: {(~known).sum()} row(s) have no number{missing_words(sheet, first)} and are left "
                f"out, the first on line {sheet.lines[int(known.argmin())]}. If those were the deep fades, "
                "the fit is too mild."
            )
        )
    if pooled := pooled_columns(sheet, chosen):
        samples.warnings.append(
            ROWS_POOLED(f"Samples that differ in {first_few(pooled)} are fitted together.")
        )
    label = read_label(name)
    other = unit_kind(unit) in ("time", "frequency", "length", "angle", "temperature")
    if len(chosen) == 1 and column is None and (other or label.is_reflection or label.part == "phase"):
        samples.warnings.append(NOT_A_CHANNEL(f"{where} is not named like the level of a channel."))
    return samples


def _sample_columns(sheet: Sheet, pair: bool) -> list[int]:
    found = [each for each in range(sheet.width) if sheet.width == 1 or _holds_samples(sheet.cells(each))]
    found = [each for each in found if not _is_axis(sheet.names[each])] or found
    parts = sorted(read_label(sheet.names[each]).part for each in found)
    if len(found) != 1 + (pair or parts == ["imag", "real"]):
        levels = [each for each in found if read_label(sheet.names[each]).part in ("db", "magnitude")]
        example = f", as in --column {(levels or found[::-1])[0] + 1}" if found else ""
        if (
            len(found) == 2
            and not levels
            and all(
                (sheet.approximate_numbers(each) < 0).any() and (sheet.approximate_numbers(each) > 0).any()
                for each in found
            )
        ):
            example = ", or read real and imaginary parts, as in --values real-imag"
        raise InputError(
            f"{sheet.where} has {len(found)} columns of numbers, where one is needed: pick a "
            f"column{example}. "
            f"{describe_columns(sheet)}"
        )
    return found


def _holds_samples(cells: list[str]) -> bool:
    head = [cell for cell in cells[:200] if not is_blank(cell)]
    counting = any(
        [cell.removesuffix(".0") for cell in head] == [str(start + row) for row in range(len(head))]
        for start in (0, 1)
    )
    return not counting and 2 * sum(map(is_value, head)) > len(head)
