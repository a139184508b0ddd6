"""Which tables and rows of a file hold the sweeps, and an account of the columns that do not."""

import re
from dataclasses import replace

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code
from thzsounder.storage.files import first_few
from thzsounder.storage.formats.common.fields import MARKS
from thzsounder.storage.formats.common.sweeps import FileSweeps, ReadOptions
from thzsounder.storage.formats.common.traces import Trace
from thzsounder.storage.formats.common.values import SECOND_CHANNEL, missing_trace
from thzsounder.storage.text.labels import PHASES, TraceLabel, find_ports, ports_of, read_label, trace_name
from thzsounder.storage.text.names import is_frequency, is_time_axis, split_name
from thzsounder.storage.text.numerals import is_value
from thzsounder.storage.text.opening import named_sheet
from thzsounder.storage.text.roles import Column, ColumnRole
from thzsounder.storage.text.sheet import Sheet

MAYBE_REFLECTION = Code(
    "maybe-reflection",
    cause="The columns of a table name no S-parameter, and its title or its shape suggests a reflection.",
    cure="Export S21, or pick its columns with --variable.",
)
_MATCH, _APART = 0.05, 10.0  # An antenna's match is seldom better than -26 dB. A channel is 20 dB under it.
_MEANINGS = {
    "db": "level in dB",
    "loss": "loss in dB",
    "deg": "phase in degrees",
    "rad": "phase in radians",
    "real": "real part",
    "imag": "imaginary part",
    "complex": "complex values",
}


def is_header(cell: str) -> bool:
    if len(cell) > 200 or is_value(cell):
        return False
    corner = re.match(r"(?i)(?:f|freq\w*) ?(?:[(\[]\w+[)\]])? ?\\", cell)
    timed = is_time_axis(cell) and split_name(cell).unit
    return is_frequency(cell) or bool(corner or timed or (find_ports(cell) and read_label(cell).part))


def _traces(sheet: Sheet) -> list[str]:
    """The S-parameters that a table names, or else that its own name does."""
    named = [read_label(each).trace for each in sheet.header if find_ports(each)]
    return named or [trace_name(found[0]) for found in [find_ports(sheet.name)] if found]


def choose_tables(sheets: list[Sheet], options: ReadOptions) -> tuple[list[Sheet], ReadOptions]:
    """Every table that holds the trace. Of an analyzer's channels, which differ, one is asked for."""
    if options.sheet:
        return [named_sheet(sheets, options.sheet)], options
    if found := [
        each for each in sheets if each.name and each.name.upper() == (options.variable or "").upper()
    ]:
        return found[:1], replace(options, variable=None)
    if len(sheets) == 1:
        return sheets, options
    able = [each for each in sheets if any(map(is_header, each.header)) and len(each.rows) > 1]
    able = able or [each for each in sheets if each.width > 1 and all(map(is_value, each.rows[-1]))] or sheets
    found = [
        each
        for each in able
        if options.trace in (*_traces(each), *(read_label(name).trace for name in each.header))
    ]
    found = found or [each for each in able if not _traces(each) and not read_label(each.name).is_reflection]
    if not found:
        raise missing_trace(sheets[0].path, options.trace, [name for each in able for name in _traces(each)])
    channels = {each.name.partition("_")[0] for each in found if re.match(r"CH\d+_", each.name)}
    if len(channels) > 1:
        raise InputError(
            f"{found[0].path} has {options.trace} in {' and '.join(each.name for each in found[:8])}. Choose "
            f"one, as in --sheet {found[0].name}."
        )
    return found, options


def rows_of_trace(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, ReadOptions]:
    """The rows of the S-parameter wanted, where a column, block titles or the worksheet name it."""
    for column, cell in enumerate(sheet.rows[0]):
        if ports_of(cell) and all(map(ports_of, held := dict.fromkeys(sheet.cells(column)))):
            wanted = {each for each in held if trace_name(each) == options.trace}
            if not wanted:
                raise missing_trace(sheet.where, options.trace, list(held))
            rows = (row for row, each in enumerate(sheet.cells(column)) if each in wanted)
            return sheet.take(rows), replace(options, parameter=None)
    named = not any(map(find_ports, sheet.header)) and _traces(sheet) == [options.trace]
    return sheet, replace(options, parameter=None) if named else options


def describe_unused(
    sweeps: FileSweeps, sheet: Sheet, columns: list[Column], traces: list[Trace], options: ReadOptions
) -> None:
    """Say what became of each of these columns, and warn of those that may have been wanted."""
    read = {column.index: part for trace in traces for part, column in trace.items()}
    spare = []
    for column in columns:
        label, ported = sheet.label(column.index), ports_of(column.label.trace)
        if column.index in read:
            sweeps.taken[label] = _MEANINGS.get(read[column.index], f"linear {read[column.index]}")
        elif column.name not in MARKS:
            other = column.holds is ColumnRole.READINGS and ported and column.label.trace != options.trace
            sweeps.left_out[label] = "another S-parameter" if other else column.holds.value
            if (
                column.holds is ColumnRole.READINGS
                and not (ported and column.name)
                and not other
                and not _repeats(column, traces)
            ):
                spare.append(column)
    if options.variables:
        return
    if (
        spare
        and not any(part in (*PHASES, "imag", "complex") for part in traces[0])
        and not spare[0].label.part
    ):
        where = sheet.label(spare[0].index)
        text = (
            f"No phase was found, and {where} was left out. If it is the phase, see --variable and --values."
        )
        sweeps.notes.append(SECOND_CHANNEL(text))
    elif spare and not options.parameter:
        names = first_few(sheet.label(each.index) for each in spare)
        sweeps.notes.append(SECOND_CHANNEL(f"Left out, though it may be a channel: {names}. See --variable."))
    _warn_of_reflection(sweeps, sheet, traces)


def _repeats(column: Column, traces: list[Trace]) -> bool:
    return any((column.values == each.values).all() for each in traces[0].values())


def _like_reflection(sweeps: FileSweeps) -> str:
    level = np.median(np.abs(sweeps.s21), axis=1)
    strong = level.max() > max(_MATCH, _APART * level.min()) and len(sweeps) < 4
    return sweeps.label(int(level.argmax())) if strong else ""


def _warn_of_reflection(sweeps: FileSweeps, sheet: Sheet, traces: list[Trace]) -> None:
    if any(ports_of(column.label.trace) for column in traces[0].values()):
        return
    words = re.split(r"[\s,;:=]+", " ".join([sheet.name, *(" ".join(cells) for cells in sheet.above)]))
    said = [TraceLabel(trace_name(found[0]), "") for found in map(find_ports, words) if found]
    reflections = [each.trace for each in said if each.is_reflection]
    if reflections and (len(reflections) == len(said) or len(traces) > 1):
        text = f"The text over the table names {reflections[0]}, which may have been read as a channel."
        sweeps.notes.append(MAYBE_REFLECTION(text))
    elif len(traces) > 1 and not (sweeps.columns or sweeps.tags) and (name := _like_reflection(sweeps)):
        text = (
            f"Sweep {name} is as strong as a reflection, and far over another. If it is one, see --variable."
        )
        sweeps.notes.append(MAYBE_REFLECTION(text))
    elif not sheet.header and len(traces) == 4 and len(traces[0]) == 2:
        text = (
            "Four pairs of columns were read as four sweeps. If they are a two-port, S21 is --variable 4,5."
        )
        sweeps.notes.append(MAYBE_REFLECTION(text))
