"""Which columns of a table hold the sweeps, and what their numbers mean."""

import re

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.storage.formats.labels import is_frequency, read_label
from thzsounder.storage.formats.sweeps import (
    VALUE_FORMS,
    VALUES_HINT,
    ReadOptions,
    find_ports,
    join_parts,
    missing_trace,
)
from thzsounder.storage.text.names import split_name
from thzsounder.storage.text.numerals import split_unit
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import describe_columns, pick_column

_COMPLEX = re.compile(r"\(?[\d.eE+ -]*\d[ij]\)?")


def value_columns(
    sheet: Sheet, others: list[int], options: ReadOptions, notes: list[str]
) -> tuple[list[dict[str, int]], list[str]]:
    """For each sweep, its columns by their meaning; and the names of the sweeps, if there are several."""
    header = sheet.header or [""] * sheet.width
    others = [
        each for each in others if not is_frequency(header[each]) and (header[each] or not sheet.header)
    ]
    labels = {column: read_label(header[column]) for column in others}
    named = [label.trace for label in labels.values() if label.trace]
    if options.variables:
        chosen = [pick_column(sheet, name) for name in options.variables]
    elif options.parameter or any(find_ports(header[each]) for each in others):
        chosen = [column for column in others if labels[column].trace == options.trace]
        if not chosen:
            raise missing_trace(sheet.path, options.trace, named)
        chosen += [
            each for each in others if labels[each].part and not labels[each].trace and len(set(named)) == 1
        ]
    elif options.values:
        chosen = others
    else:
        chosen = [column for column in others if labels[column].part] or others
    if not options.values:
        stated = _stated_parts(sheet, chosen)
        spare = [
            header[each] for each in others if each not in stated.values() and not find_ports(header[each])
        ]
        if spare and len(stated) == 1 and not options.variables:
            notes.append(f"No phase was found. If it is in '{spare[0]}', see --variable and --values.")
        return [stated], []
    parts = VALUE_FORMS[options.values]
    if not chosen or len(chosen) % len(parts):
        raise InputError(
            f"--values {options.values} takes {len(parts)} column(s) a sweep, but {sheet.path} has "
            f"{len(chosen)} to read. Pick them with --variable. {describe_columns(sheet)}"
        )
    groups = [dict(zip(parts, chosen[at:], strict=False)) for at in range(0, len(chosen), len(parts))]
    _check_agreement(sheet, groups, options)
    names = [header[group[parts[0]]] for group in groups]
    return groups, names if len(groups) > 1 and sheet.header else []


def _check_agreement(sheet: Sheet, groups: list[dict[str, int]], options: ReadOptions) -> None:
    """Picking columns by hand overrules their headers. `--values` alone does not."""
    for part, column in (each for group in groups for each in group.items()):
        stated = read_label(sheet.header[column]).part if sheet.header and not options.variables else ""
        agreeing = {"magnitude": ("db", "magnitude", "power"), "phase": ("deg", "rad")}.get(stated, (stated,))
        if stated not in ("", "unknown") and part not in agreeing and not split_unit(sheet.header[column])[1]:
            raise InputError(
                f"{sheet.path}: {sheet.label(column)} does not look like the '{part}' of --values "
                f"{options.values}. To read it as that, pick the columns with --variable."
            )


def _stated_parts(sheet: Sheet, chosen: list[int]) -> dict[str, int]:
    parts: dict[str, int] = {}
    for column in chosen:
        part = read_label(sheet.header[column]).part if sheet.header else ""
        if _COMPLEX.fullmatch(sheet.rows[0][column]):
            part = "complex"
        if part == "phase" and np.abs(column_numbers(sheet, column, "deg")).max() > 2 * np.pi:
            part = _phase_unit(column_numbers(sheet, column, "deg"))
        if part in parts:
            raise InputError(
                f"{sheet.path} has more than one trace to choose from: columns {parts[part] + 1} and "
                f"{column + 1}. Pick by number with --variable, or read every column with --values."
            )
        if part:
            parts[part] = column
    unclear = [parts[part] for part in ("unknown", "phase") if part in parts]
    if set(parts) <= {"deg", "rad"}:
        unclear += [column for column in chosen if column not in parts.values()]
    if not parts or (unclear and not {"real", "imag"} <= set(parts)):
        column = [*unclear, *chosen, 0][0]
        unit = split_name(sheet.header[column]).unit if sheet.header else ""
        problem = f"is in the unknown unit '{unit}'" if unit else "states no unit"
        raise InputError(f"{sheet.path}: {sheet.label(column)} {problem}. {VALUES_HINT}")
    return parts


def _phase_unit(phase: np.ndarray) -> str:
    """Radians never step by more than a turn. A smooth phase could be unwrapped radians."""
    return "deg" if np.abs(np.diff(phase)).max(initial=0) > 2 * np.pi else "phase"


def column_numbers(sheet: Sheet, column: int, part: str) -> np.ndarray:
    def scale(unit: str) -> float:
        if unit and unit.casefold().replace("°", "deg") != part:
            raise InputError("is not a number")
        return 1.0

    return sheet.numbers(column, scale)


def read_trace(sheet: Sheet, group: dict[str, int], notes: list[str]) -> np.ndarray:
    if "complex" in group:
        return _complex_numbers(sheet, group["complex"])
    where = f"{sheet.path}: {sheet.label(next(iter(group.values())))}"
    return join_parts(
        {part: column_numbers(sheet, column, part) for part, column in group.items()}, where, notes
    )


def _complex_numbers(sheet: Sheet, column: int) -> np.ndarray:
    """Cells such as 1-2i, as MATLAB writes them, or (1-2j), as NumPy does."""
    values = np.empty(len(sheet.rows), dtype=complex)
    for row, cell in enumerate(sheet.cells(column)):
        try:
            values[row] = complex(cell.replace(" ", "").replace("i", "j").replace("_", "?"))
        except ValueError:
            raise sheet.fault(row, column, "is not a complex number") from None
    return values
