"""Which columns of a table hold the sweeps, and what their numbers mean."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.core.units import unit_name
from thzsounder.storage.formats.common.sweeps import VALUE_FORMS, VALUES_HINT, ReadOptions
from thzsounder.storage.formats.common.values import join_parts, level_part, missing_trace
from thzsounder.storage.text.labels import PHASES, ports_of, setting
from thzsounder.storage.text.loss_checks import WRONG_VALUES
from thzsounder.storage.text.numerals import is_value
from thzsounder.storage.text.roles import Column, ColumnRole
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import describe_columns, pick_column

Trace = dict[str, Column]
"""The columns of one sweep, by the part of it that each holds."""
_LEAST_TURN_DEG = 150.0  # A wrapped phase spans more, and the levels of one sweep in dB span less.
_AGREEING = {"magnitude": ("db", "loss", "magnitude", "power"), "phase": ("deg", "rad"), "db": ("db", "loss")}


def candidates(columns: list[Column]) -> list[Column]:
    return [
        each
        for each in columns
        if each.holds in (ColumnRole.READINGS, ColumnRole.REFLECTION, ColumnRole.FILLER)
    ]


def find_traces(sheet: Sheet, columns: list[Column], options: ReadOptions, *, posed: bool) -> list[Trace]:
    """The sweeps that stand side by side. `posed` says that rows of the header tell them apart."""
    chosen = _picked(sheet, columns, options) if options.variables else _chosen(sheet, columns, options)
    form = VALUE_FORMS.get(options.values or "")
    if form and not _headers_suffice(sheet, chosen, form, options):
        return _in_order(sheet, chosen, form, options)
    traces = _by_headers(sheet, chosen, form or ())
    told_apart = len({setting(_first(each).name, "angle") for each in traces}) == len(traces)
    if len(traces) == 1 or form or options.variables or posed or told_apart:
        return traces
    if all(np.array_equal(each[part].values, traces[0][part].values) for each in traces for part in each):
        return traces[:1]
    numbers = [",".join(str(each.index + 1) for each in trace.values()) for trace in traces[:2]]
    every = next(
        (
            f", or read them all with --values {name}"
            for name, parts in VALUE_FORMS.items()
            if {*parts} == {*traces[0]}
        ),
        "",
    )
    raise InputError(
        f"{sheet.where} has more than one trace to choose from. Pick one by its columns, as in --variable "
        f"{numbers[0]} or --variable {numbers[1]}{every}. {describe_columns(sheet)}"
    )


def _first(trace: Trace) -> Column:
    return next(iter(trace.values()))


def _picked(sheet: Sheet, columns: list[Column], options: ReadOptions) -> list[Column]:
    """A real part is nothing without its imaginary part, so naming one names both."""
    whole = [options.variable] if options.variable in sheet.names else options.variables
    chosen = [columns[pick_column(sheet, name or "")] for name in whole]
    if (
        len(chosen) == 1
        and options.values in (None, "real-imag")
        and chosen[0].label.part in ("real", "imag")
    ):
        partner = replace(chosen[0].label, part="imag" if chosen[0].label.part == "real" else "real")
        start = chosen[0].index - (partner.part == "real")
        pair = columns[max(start, 0) : start + 2]
        return pair if any(each.label == partner for each in pair) else chosen
    return chosen


def _chosen(sheet: Sheet, columns: list[Column], options: ReadOptions) -> list[Column]:
    able = [each for each in candidates(columns) if np.isfinite(each.values).any() or each.label.part]
    named = {each.label.trace for each in able} - {""}
    ported = {trace for trace in named if ports_of(trace)}
    through = [each for each in able if not each.label.is_reflection]
    if options.trace in named:
        bare = [each for each in able if each.label.part and not each.label.trace and len(named) == 1]
        return [each for each in able if each.label.trace == options.trace or each in bare]
    if options.parameter or ported & {each.label.trace for each in through}:
        raise missing_trace(
            sheet.where, options.trace, [each.label.trace for each in able if each.label.trace]
        )
    if len(through) < len(able) and not any(each.holds is ColumnRole.READINGS for each in through):
        if ported:
            raise missing_trace(sheet.where, options.trace, sorted(ported))
        raise InputError(
            f"{sheet.where} holds a reflection, and no transmission. To read it all the same, name it with "
            f"--variable. {describe_columns(sheet)}"
        )
    return through


def _headers_suffice(sheet: Sheet, chosen: list[Column], form: tuple[str, ...], options: ReadOptions) -> bool:
    """Whether the headers state all that `--values` does. Columns picked by hand may overrule them."""
    stated = {each.label.part for each in chosen} - {"", "unknown"}
    unstated = [
        each for each in chosen if each.label.part in ("", "unknown") and each.holds is not ColumnRole.FILLER
    ]
    if options.variables or 2 * len(unstated) > len(chosen) or any(is_value(each.name) for each in unstated):
        return False
    return "complex" in stated or all(
        any(part in _AGREEING.get(each, (each,)) for each in stated) for part in form
    )


def _by_headers(sheet: Sheet, chosen: list[Column], form: tuple[str, ...]) -> list[Trace]:
    """The first level goes with the first phase, the second with the second, and so on."""
    parts: dict[str, list[Column]] = defaultdict(list)
    for column in chosen:
        part = column.label.part
        part = next((each for each in form if each in _AGREEING.get(part, ())), part)
        parts[_phase_unit(column) if part == "phase" else part].append(column)
    unstated = [each for each in parts.pop("", []) if each.holds is not ColumnRole.FILLER]
    unclear = [*parts.pop("unknown", []), *parts.pop("phase", [])]
    if set(parts) <= {"deg", "rad"}:
        unclear += unstated
    if not parts or (unclear and not {"real", "imag"} <= set(parts)):
        if not chosen:
            raise InputError(
                f"{sheet.where} has no column of readings. Name it with --variable. {describe_columns(sheet)}"
            )
        column = [*unclear, *chosen][0]
        problem = f"is in the unknown unit '{column.unit}'" if column.unit else "states no unit"
        raise InputError(f"{sheet.where}: {sheet.label(column.index)} {problem}. {VALUES_HINT}")
    counts = Counter(map(len, parts.values()))
    if len(counts) > 1:
        raise InputError(
            f"{sheet.where} has more than one trace to choose from, and their columns do not pair up. Pick "
            f"those of one by number with --variable. {describe_columns(sheet)}"
        )
    return [dict(zip(parts, each, strict=True)) for each in zip(*parts.values(), strict=True)]


def _phase_unit(column: Column) -> str:
    """Radians never step by more than a turn. A smooth phase could be unwrapped radians."""
    if column.holds is ColumnRole.FILLER or np.abs(np.diff(column.values)).max(initial=0) > 2 * np.pi:
        return "deg"
    return "phase"


def _in_order(sheet: Sheet, chosen: list[Column], form: tuple[str, ...], options: ReadOptions) -> list[Trace]:
    """Each run of columns is a sweep in the form that `--values` gives."""
    if not options.variables and (len(form) == 1 or len(chosen) % len(form)):
        chosen = [each for each in chosen if not _is_padding(each, form)] or chosen
    if not chosen or len(chosen) % len(form):
        raise InputError(
            f"--values {options.values} takes {len(form)} column(s) a sweep, but {sheet.where} has "
            f"{len(chosen)} to read. Pick them with --variable. {describe_columns(sheet)}"
        )
    traces = [dict(zip(form, chosen[at:], strict=False)) for at in range(0, len(chosen), len(form))]
    for part, column in (each for trace in traces for each in trace.items() if not options.variables):
        stated = column.label.part
        if stated not in ("", "unknown") and part not in _AGREEING.get(stated, (stated,)):
            raise InputError(
                f"{sheet.where}: {sheet.label(column.index)} does not look like the '{part}' of --values "
                f"{options.values}. To read it as that, pick the columns with --variable."
            )
        if len(form) == 1 and column is not chosen[0] and (unit := _turns_in(column, chosen[0], part)):
            raise InputError(
                f"{sheet.where}: {sheet.label(column.index)} looks like a phase, not like another sweep. "
                f"Give --values {'magnitude' if part == 'power' else part}-{unit}, or pick the levels with "
                "--variable."
            )
    return traces


def _is_padding(column: Column, form: tuple[str, ...]) -> bool:
    """No reading in decibels stays at exactly 0 or above all through a sweep, unless its header says so."""
    flat = form == ("db",) and np.ptp(column.values) == 0 and column.values[0] >= 0 and not column.name
    return column.holds is ColumnRole.FILLER or bool(flat)


def _turns_in(column: Column, level: Column, part: str) -> str:
    """The unit of a phase, if the column spans a turn or stays within one where no level would."""
    low, high = column.values.min(), column.values.max()
    if column.label.part or is_value(column.name) or not -180.001 <= low <= high <= 360.001:
        return ""
    if part in ("magnitude", "power"):
        return ("rad" if high - low < 6.3 else "deg") if low < 0 or high > 3 > 10 * level.values.max() else ""
    if high - low > _LEAST_TURN_DEG and high > 45:
        return "deg"
    apart = abs(np.median(level.values)) > 10
    if apart and -3.1416 <= low < 0 < high <= 3.1416 and high - low > 3:
        return "rad"
    return "deg" if apart and part == "db" and high > 20 and level.values.max() < 0 else ""


def refuse_phase_blocks(sheet: Sheet, trace: Trace, rows: np.ndarray) -> None:
    """`rows` has the rows of each sweep. A block of phases must not pass for a further sweep of levels."""
    if set(trace) != {"db"} or trace["db"].label.part or trace["db"].values[rows[0]].max() > 0:
        return
    for block in rows[1:]:
        values = trace["db"].values[block]
        if np.ptp(values) > _LEAST_TURN_DEG and 45 < values.max() <= 360.001:
            raise InputError(
                f"{sheet.where}: the block from line {sheet.lines[block[0]]} looks like a phase, not like "
                "another sweep. Put it into a column beside the levels, and give --values db-deg."
            )


def _read_complex(sheet: Sheet, column: Column, form: tuple[str, ...], notes: list[Finding]) -> np.ndarray:
    """Some programs save any pair of numbers as a complex one, such as a level and its phase."""
    values, where = sheet.complex_numbers(column.index), f"{sheet.where}: {sheet.label(column.index)}"
    if len(form) == 2:
        return join_parts(dict(zip(form, (values.real, values.imag), strict=True)), where, notes)
    if (values.real < -3).all() and np.abs(values.imag).max() <= 360.001:
        unit = "deg" if np.abs(values.imag).max() > 2 * np.pi else "rad"
        text = "The real parts are all negative, as levels in dB are. If the cells hold level and phase, give"
        notes.append(WRONG_VALUES(f"{text} --values db-{unit}."))
    return values


def read_trace(sheet: Sheet, trace: Trace, form: tuple[str, ...], notes: list[Finding]) -> np.ndarray:
    if "complex" in trace:
        return _read_complex(sheet, trace["complex"], form, notes)
    parts = {}
    for part, column in trace.items():
        values = column_numbers(sheet, column, part)
        parts[level_part(part, f"{column.name} {column.unit}", values, notes)] = values
    return join_parts(parts, f"{sheet.where}: {sheet.label(_first(trace).index)}", notes)


def column_numbers(sheet: Sheet, column: Column, part: str) -> np.ndarray:
    def scale(unit: str) -> float:
        if unit and (unit_name(unit) != column.unit or (part in PHASES and column.unit != part)):
            raise InputError("is not a number")
        return 1.0

    return sheet.numbers(column.index, scale)
