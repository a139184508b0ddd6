"""Sweeps in text columns: PNA CSV exports, and plain tables of frequency and values."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.limits import check_size
from thzsounder.storage.formats.labels import frequency_unit, is_frequency, read_label
from thzsounder.storage.formats.long_tables import place_columns, unstack, unused_poses
from thzsounder.storage.formats.sweeps import (
    VALUE_FORMS,
    ReadOptions,
    Sweeps,
    band_axis,
    find_ports,
    is_time_axis,
    missing_trace,
    pose_hint,
    time_domain,
    to_hertz,
)
from thzsounder.storage.formats.value_columns import column_numbers, read_trace, value_columns
from thzsounder.storage.text.numerals import split_unit
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.splitting import split_sheet
from thzsounder.storage.text.tables import describe_columns, pick_column, table_of

_BEGIN = re.compile(r'^[ \t"]*BEGIN(?:[ \t]+([^\s,;"]+))?[ \t,;"]*$', re.IGNORECASE | re.MULTILINE)
_END = re.compile(r'^[ \t"]*END[ \t,;"]*$', re.IGNORECASE | re.MULTILINE)


def read_columns(text: str, path: Path, options: ReadOptions) -> Sweeps:
    notes: list[str] = []
    sheet, options = _choose_block(_blocks(text, path, options, notes), options)
    axis = _frequency_column(sheet, options)
    places = place_columns(sheet, options)
    others = [each for each in range(sheet.width) if each != axis and each not in places.values()]
    for column in unused_poses(sheet, others, axis):
        others.remove(column)
        notes.append(pose_hint(sheet.header[column]))
    groups, names = value_columns(sheet, others, options, notes)
    check_size(len(groups), 0, str(path))
    s21 = np.array([read_trace(sheet, group, notes) for group in groups])
    if axis is None:
        frequency_hz = band_axis(len(sheet.rows), options, path)
    else:
        frequency_hz = _frequencies(sheet, axis, options)
    source = " and ".join(sheet.label(each) for each in groups[0].values()) if len(groups) == 1 else "columns"
    sweeps = Sweeps(path=path, source=source, frequency_hz=frequency_hz, s21=s21, names=names, notes=notes)
    return unstack(sweeps, sheet, places, options)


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
    return to_hertz(column_numbers(sheet, column, ""), unit, options, f"{sheet.path}, {sheet.label(column)},")
