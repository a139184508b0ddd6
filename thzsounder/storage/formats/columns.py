"""Sweeps in text columns: PNA CSV exports, and plain tables of frequency and values."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.core.limits import check_size
from thzsounder.storage.formats.about import About, parse_about
from thzsounder.storage.formats.labels import frequency_unit, is_frequency, read_label
from thzsounder.storage.formats.sweeps import (
    FIELDS,
    VALUE_FORMS,
    VALUES_HINT,
    ReadOptions,
    Sweeps,
    band_axis,
    find_ports,
    is_time_axis,
    join_parts,
    missing_trace,
    time_domain,
    to_hertz,
)
from thzsounder.storage.names import same_quantity, split_name, stated_unit
from thzsounder.storage.numerals import is_blank, split_unit
from thzsounder.storage.sheet import Sheet, split_sheet
from thzsounder.storage.tables import describe_columns, find_column, pick_column, table_of

_BEGIN = re.compile(r'^[ \t"]*BEGIN(?:[ \t]+([^\s,;"]+))?[ \t,;"]*$', re.IGNORECASE | re.MULTILINE)
_END = re.compile(r'^[ \t"]*END[ \t,;"]*$', re.IGNORECASE | re.MULTILINE)
_OURS = ("sweep", "simulated", "partial", "about")


def read_columns(text: str, path: Path, options: ReadOptions) -> Sweeps:
    notes: list[str] = []
    sheet, options = _choose_block(_blocks(text, path, options, notes), options)
    axis = _frequency_column(sheet, options)
    places = _place_columns(sheet, options)
    others = [each for each in range(sheet.width) if each != axis and each not in places.values()]
    groups, names = _value_columns(sheet, others, options)
    check_size(len(groups), 0, str(path))
    s21 = np.array([_trace(sheet, group, notes) for group in groups])
    if axis is None:
        frequency_hz = band_axis(len(sheet.rows), options, path)
    else:
        frequency_hz = _frequencies(sheet, axis, options)
    source = " and ".join(sheet.label(each) for each in groups[0].values()) if len(groups) == 1 else "columns"
    sweeps = Sweeps(path=path, source=source, frequency_hz=frequency_hz, s21=s21, names=names, notes=notes)
    return _unstack(sweeps, sheet, places, options)


def _blocks(text: str, path: Path, options: ReadOptions, notes: list[str]) -> dict[str, Sheet]:
    """The tables between BEGIN and END lines, or else the whole text."""

    def split(part: str, first_line: int) -> Sheet:
        several = not options.band_hz or len(VALUE_FORMS.get(options.values or "", ())) > 1
        return split_sheet(part, path, is_name=_is_header, several_columns=several, first_line=first_line)

    blocks: dict[str, Sheet] = {}
    starts = list(_BEGIN.finditer(text))
    line, counted = 1, 0
    for start, following in zip(starts, [*(each.start() for each in starts[1:]), len(text)], strict=False):
        end = _END.search(text, start.end(), following)
        if not end:
            notes.append("A block of data has no END line, so the file may have been cut short.")
        line, counted = line + text.count("\n", counted, start.end()), start.end()
        name = (start[1] or "DATA").upper()
        name = f"{name}_{len(blocks) + 1}" if name in blocks else name
        blocks[name] = split(text[start.end() : end.start() if end else following], line)
    return blocks or {"": split(text, 1)}


def _is_header(cell: str) -> bool:
    return len(cell) < 200 and (is_frequency(cell) or bool(find_ports(cell) and read_label(cell).part))


def _choose_block(blocks: dict[str, Sheet], options: ReadOptions) -> tuple[Sheet, ReadOptions]:
    if options.variable and options.variable.upper() in blocks:
        return blocks[options.variable.upper()], replace(options, variable=None)
    first = next(iter(blocks.values()))
    if len(blocks) == 1:
        return first, options
    traces = {name: [read_label(each).trace for each in sheet.header[1:]] for name, sheet in blocks.items()}
    found = [name for name in blocks if options.trace in traces[name]]
    if not found:
        raise missing_trace(first.path, options.trace, [each for held in traces.values() for each in held])
    if len(found) > 1:
        raise InputError(
            f"{first.path} has {options.trace} in {' and '.join(found)}. Choose with --variable."
        )
    return blocks[found[0]], options


def _frequency_column(sheet: Sheet, options: ReadOptions) -> int | None:
    if options.frequency_name:
        return pick_column(sheet, options.frequency_name)
    found = [column for column, name in enumerate(sheet.header) if is_frequency(name)]
    if len(found) > 1 and any(sheet.cells(each) != sheet.cells(found[0]) for each in found):
        raise InputError(f"{sheet.path} has several frequency columns. Pick one by number with --frequency.")
    if found:
        return found[0]
    if sheet.header and is_time_axis(sheet.header[0]):
        raise time_domain(sheet.path, sheet.header[0])
    if sheet.header and not options.band_hz:
        raise InputError(
            f"{sheet.path} has no frequency column. {describe_columns(sheet)} Pick it with --frequency, or "
            "give the band, as in --frequency 55GHz:65GHz."
        )
    return None if options.band_hz or sheet.width == 1 else 0


def _frequencies(sheet: Sheet, column: int, options: ReadOptions) -> np.ndarray:
    if split_unit(sheet.rows[0][column])[1]:
        return table_of(sheet, ["frequency_hz"], picks={"frequency_hz": column + 1}).to_numpy()[:, 0]
    unit = frequency_unit(sheet.header[column]) if sheet.header else ""
    if unit in ("s", "ms", "us", "ns", "ps"):
        raise time_domain(sheet.path, sheet.header[column])
    return to_hertz(_numbers(sheet, column, ""), unit, options, f"{sheet.path}, {sheet.label(column)},")


def _place_columns(sheet: Sheet, options: ReadOptions) -> dict[str, int]:
    """The columns that say where each row was measured, by our names."""
    found = {name: find_column(sheet, name) for name in (*FIELDS, *_OURS)}
    for given, theirs in options.pose.items():
        if ":" not in theirs:
            found[next(name for name in FIELDS if same_quantity(given, name))] = pick_column(sheet, theirs)
    return {name: column for name, column in found.items() if column is not None}


def _value_columns(
    sheet: Sheet, others: list[int], options: ReadOptions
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
        return [_stated_parts(sheet, chosen)], []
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
        if stated and part not in agreeing and not split_unit(sheet.header[column])[1]:
            raise InputError(
                f"{sheet.path}: {sheet.label(column)} does not look like the '{part}' of --values "
                f"{options.values}. To read it as that, pick the columns with --variable."
            )


def _stated_parts(sheet: Sheet, chosen: list[int]) -> dict[str, int]:
    parts: dict[str, int] = {}
    for column in chosen:
        part = read_label(sheet.header[column]).part if sheet.header else ""
        if part == "phase" and np.abs(_numbers(sheet, column, "deg")).max() > 2 * np.pi:
            part = _phase_unit(_numbers(sheet, column, "deg"))
        if part in parts:
            raise InputError(
                f"{sheet.path} has more than one trace to choose from: columns {parts[part] + 1} and "
                f"{column + 1}. Pick by number with --variable, or read every column with --values."
            )
        if part:
            parts[part] = column
    if "phase" in parts or not parts:
        column = parts.get("phase", chosen[0] if chosen else 0)
        unit = split_name(sheet.header[column]).unit if sheet.header else ""
        problem = f"is in the unknown unit '{unit}'" if unit else "states no unit"
        raise InputError(f"{sheet.path}: {sheet.label(column)} {problem}. {VALUES_HINT}")
    return parts


def _phase_unit(phase: np.ndarray) -> str:
    """Radians never step by more than a turn. A smooth phase could be unwrapped radians."""
    return "deg" if np.abs(np.diff(phase)).max(initial=0) > 2 * np.pi else "phase"


def _numbers(sheet: Sheet, column: int, part: str) -> np.ndarray:
    def scale(unit: str) -> float:
        if unit and unit.casefold().replace("°", "deg") != part:
            raise InputError("is not a number")
        return 1.0

    return sheet.numbers(column, scale)


def _trace(sheet: Sheet, group: dict[str, int], notes: list[str]) -> np.ndarray:
    where = f"{sheet.path}: {sheet.label(next(iter(group.values())))}"
    return join_parts({part: _numbers(sheet, column, part) for part, column in group.items()}, where, notes)


def _unstack(sweeps: Sweeps, sheet: Sheet, places: dict[str, int], options: ReadOptions) -> Sweeps:
    """Cut a long table, in which the sweeps stand one below another, into its sweeps."""
    points = len(np.unique(sweeps.frequency_hz))
    keys = [sheet.cells(column) for name, column in places.items() if name in (*FIELDS[:6], "sweep")]
    groups = pd.factorize(pd.Series(list(zip(*keys, strict=True))))[0] if keys else np.zeros(len(sheet.rows))
    order = np.argsort(groups, kind="stable")
    rows = order[: len(order) // points * points].reshape(-1, points)
    whole = rows.size == len(order) and (groups[rows] == groups[rows[:, :1]]).all()
    if not whole or (sweeps.frequency_hz[rows] != sweeps.frequency_hz[rows[0]]).any():
        if not keys:
            return sweeps  # The check of the grid names the fault.
        raise InputError(
            f"{sheet.path} has a mismatched frequency grid: its poses do not all have the same frequencies."
        )
    if len(rows) > 1 and len(sweeps) > 1:
        raise InputError(f"{sheet.path} has sweeps both side by side and below one another. Use --variable.")
    if points == 1:
        return sweeps
    firsts = Sheet(
        sheet.path,
        sheet.header,
        [sheet.rows[row] for row in rows[:, 0]],
        [sheet.lines[row] for row in rows[:, 0]],
    )
    sweeps.frequency_hz, sweeps.s21 = sweeps.frequency_hz[rows[0]], sweeps.s21[:, rows].reshape(-1, points)
    columns = _poses(replace(sheet, header=_with_units(sheet, places, options)), places).iloc[rows[:, 0]]
    sweeps.columns = {name: np.resize(columns[name].to_numpy(), len(sweeps)) for name in columns}
    _add_about(sweeps, firsts, places)
    return sweeps


def _with_units(sheet: Sheet, places: dict[str, int], options: ReadOptions) -> list[str]:
    """A header that names the place columns as we do, each with the unit that was stated for it."""
    header = [""] * sheet.width
    for name, column in places.items():
        given = next((each for each in options.pose if same_quantity(each, name)), "")
        unit = (stated_unit(sheet.header[column], name) if sheet.header else "") or split_name(given).unit
        header[column] = split_name(name).stem + (f"_{unit}" if unit else "")
    return header


def _poses(sheet: Sheet, places: dict[str, int]) -> pd.DataFrame:
    return table_of(sheet, [], [name for name in places if name in FIELDS])


def _add_about(sweeps: Sweeps, firsts: Sheet, places: dict[str, int]) -> None:
    cells = firsts.cells(places["about"]) if "about" in places else []
    abouts = [parse_about(cell, firsts.path) if cell.startswith("{") else About() for cell in cells]
    sweeps.about = abouts[0] if abouts else About()
    for name in {name for about in abouts for name in about.sweep} - set(sweeps.columns):
        sweeps.columns[name] = np.resize(
            np.array([each.sweep.get(name) for each in abouts], object), len(sweeps)
        )
    if "simulated" in places:
        marks = {cell.casefold() for cell in firsts.cells(places["simulated"]) if not is_blank(cell)}
        sweeps.about.simulated |= bool(marks - {"0", "false", "no", "falsch", "faux"})
