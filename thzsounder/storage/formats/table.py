"""Sweeps in a table: the CSV exports of analyzers, workbooks, and whatever people write themselves."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, warn
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.limits import MAX_TABLE_CELLS, check_size
from thzsounder.core.pose import LINK_DETAILS
from thzsounder.core.recording import Recording, other_parameters, sweep_columns
from thzsounder.core.units import unit_kind
from thzsounder.storage.arrays.opening import read_variables
from thzsounder.storage.atomic import new_file
from thzsounder.storage.formats.common.about import ExportMetadata
from thzsounder.storage.formats.common.impulses import delays_s, transform
from thzsounder.storage.formats.common.long_tables import has_pose_rows, place_sweeps, sweep_rows, with_places
from thzsounder.storage.formats.common.reshaping import holds_table, transposed
from thzsounder.storage.formats.common.sweeps import VALUE_FORMS, FileSweeps, Format, ReadOptions
from thzsounder.storage.formats.common.table_choice import (
    choose_tables,
    describe_unused,
    is_header,
    rows_of_trace,
)
from thzsounder.storage.formats.common.traces import (
    Trace,
    column_numbers,
    find_traces,
    read_trace,
    refuse_phase_blocks,
)
from thzsounder.storage.formats.common.values import band_axis, time_domain, to_hertz
from thzsounder.storage.formats.common.variables import sweeps_of_variables
from thzsounder.storage.formats.common.writing import entries, marks, measured, pairs
from thzsounder.storage.source import Source
from thzsounder.storage.text.csv_out import csv_text
from thzsounder.storage.text.names import frequency_unit, is_frequency
from thzsounder.storage.text.numerals import is_blank, split_unit
from thzsounder.storage.text.opening import read_sheets
from thzsounder.storage.text.roles import Column, ColumnRole, columns_of
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import column_values, describe_columns, pick_column

EXPORT_TOO_LARGE = Code(
    "export-too-large",
    cause="The CSV file has more cells than import takes. Other programs can still read it.",
    cure="Export to .mat or netCDF, which are much smaller.",
)


def _read(source: Source, options: ReadOptions) -> FileSweeps:
    several = (
        not (options.band_hz or options.delay_step_s) or len(VALUE_FORMS.get(options.values or "", ())) > 1
    )
    every = read_sheets(source, is_header, several=several)
    sheets, options = choose_tables(every, options)
    parts = [sweeps_of(sheet if len(every) > 1 else replace(sheet, name=""), options) for sheet in sheets]
    sweeps = parts[0] if len(parts) == 1 else _joined(parts, sheets)
    sweeps.left_out |= {
        f"'{each.name}'": "another table" for each in every if not any(each is one for one in sheets)
    }
    return sweeps


def read_arrays(source: Source, options: ReadOptions) -> FileSweeps:
    """The variables of a .mat, .npz or netCDF file, which may be a table's columns."""
    variables = read_variables(source)
    assert variables, "the format claimed the file"
    return (
        _read(source, options) if holds_table(variables, options) else sweeps_of_variables(variables, options)
    )


def sweeps_of(sheet: Sheet, options: ReadOptions) -> FileSweeps:
    sheet, options = rows_of_trace(transposed(sheet), options)
    if not (options.band_hz or options.center_hz):  # With no axis of its own, each row counts as a point.
        sheet = _without_padding(sheet)
    columns = with_places(sheet, _columns(sheet, options), options)
    delays = _delay_column(sheet, columns, options)
    axes = any(each.holds is ColumnRole.FREQUENCY for each in columns)
    taps = bool(delays or (options.center_hz and not axes))
    if not (axes or taps or options.band_hz):
        raise InputError(
            f"{sheet.where} has no frequency column. {describe_columns(sheet)} Pick it with --frequency, or "
            "give the band, as in --frequency 55GHz:65GHz."
        )
    posed = has_pose_rows(sheet)
    traces = find_traces(sheet, columns, options, posed=posed)
    axis = delays if taps else _axis(sheet, columns, traces, options)
    if taps:
        frequency_hz = column_numbers(sheet, axis, "") if axis else np.arange(len(sheet.rows), dtype=float)
    elif axis:
        frequency_hz = _frequencies(sheet, axis, options)
    else:
        frequency_hz = band_axis(len(sheet.rows), options, sheet.path)
    rows = sweep_rows(sheet, columns, frequency_hz)
    if len(rows) > 1 and len(traces) > 1 and not (posed or options.variables or sheet.header):
        raise InputError(f"{sheet.where} has sweeps both side by side and below one another. Use --variable.")
    check_size(len(traces) * len(rows), 0, sheet.where)
    refuse_phase_blocks(sheet, traces[0], rows)
    notes, form = list(sheet.notes), VALUE_FORMS.get(options.values or "", ())
    s21 = np.array([read_trace(sheet, each, form, notes) for each in traces])[:, rows].reshape(
        -1, rows.shape[1]
    )
    names = [next(iter(trace.values())).name for trace in traces]
    sweeps = FileSweeps(
        path=sheet.path,
        source=" and ".join(sheet.label(each.index) for each in traces[0].values())
        if len(traces) == 1
        else "columns",
        frequency_hz=frequency_hz[rows[0]],
        s21=s21,
        lines=np.array(sheet.lines)[rows],
        names=names if len(rows) == 1 and len(set(names)) == len(names) > 1 else [],
        taken={sheet.label(axis.index): "delay" if taps else "frequency"} if axis else {},
        notes=notes,
        ignored={"frequency_axis", "names", *["values"] * ("complex" in traces[0] and len(form) != 2)},
    )
    placing = place_sweeps(sweeps, sheet, columns, traces, rows, options)
    describe_unused(
        sweeps, sheet, [each for each in columns if each not in (axis, *placing)], traces, options
    )
    if not taps:
        return sweeps
    where = f"{sheet.where}, {sheet.label(axis.index)}," if axis else ""
    delay_s = delays_s(sweeps.frequency_hz, axis.unit, options, where) if axis else None
    return transform(sweeps, delay_s, options)


def _columns(sheet: Sheet, options: ReadOptions) -> list[Column]:
    """With no name to go by, the frequencies are the first column that rises and is no counter."""
    if options.frequency_name:
        return columns_of(sheet, pick_column(sheet, options.frequency_name))
    columns = columns_of(sheet)
    axes = any(each.holds in (ColumnRole.FREQUENCY, ColumnRole.TIME) for each in columns)
    if (
        axes
        or options.band_hz
        or options.center_hz
        or sheet.width == 1
        or (sheet.header and not options.frequency_unit)
    ):
        return columns
    bare = [each for each in columns[:-1] if not each.unit and not each.label.part]
    even = [each for each in bare if each.holds is not ColumnRole.COUNTER and _steps_evenly(each.values)]
    return columns if sheet.header and not even else columns_of(sheet, even[0].index if even else 0)


def _steps_evenly(values: np.ndarray) -> bool:
    steps = np.diff(np.unique(values))
    return bool(
        values.min() > 0 and steps.size and values[0] != values[1] and np.ptp(steps) < 0.05 * steps.mean()
    )


def _delay_column(sheet: Sheet, columns: list[Column], options: ReadOptions) -> Column | None:
    """The axis, if it is time. With --center-frequency, --frequency picks that too."""
    axes = [each for each in columns if each.holds is ColumnRole.FREQUENCY] or [
        each for each in columns if each.holds is ColumnRole.TIME
    ]
    if not axes:
        return None
    picked = options.center_hz and options.frequency_name and not is_frequency(axes[0].name)
    if not (axes[0].holds is ColumnRole.TIME or unit_kind(axes[0].unit) == "time" or picked):
        return None
    if not options.center_hz:
        raise time_domain(sheet.where, axes[0].name)
    # A time stamp may stand beside the delays. It is the delays that change from row to row.
    return max(axes, key=lambda each: np.count_nonzero(np.diff(each.values)))


def _axis(sheet: Sheet, columns: list[Column], traces: list[Trace], options: ReadOptions) -> Column | None:
    """Where each trace has frequencies of its own, they stand to its left."""
    if options.frequency_name:
        return columns[pick_column(sheet, options.frequency_name)]
    axes = [each for each in columns if each.holds is ColumnRole.FREQUENCY]
    axes = [each for each in axes if is_frequency(each.name)] or axes
    times = [each for each in columns if each.holds is ColumnRole.TIME and re.search(r"\d", each.name)]
    own = [
        max(
            (each for each in axes + times if each.index < column.index),
            key=lambda each: each.index,
            default=axes[0],
        )
        for trace in traces
        for column in trace.values()
        if axes
    ]
    if own and own[0].holds is ColumnRole.TIME:
        raise time_domain(sheet.where, own[0].name)
    other_level_columns = (
        axes if own and own[0] is axes[-1] and axes[0].index + len(axes) > own[0].index else own
    )
    if any(not np.array_equal(each.values, own[0].values, equal_nan=True) for each in other_level_columns):
        # A set frequency steps evenly, and the actual one beside it may not.
        usable = min((own[0], *other_level_columns), key=lambda each: not _is_grid(each.values))
        raise InputError(
            f"{sheet.where} has several frequency columns that differ. Pick one by number, as in --frequency "
            f"{usable.index + 1}, and if need be the values that go with it, with --variable."
        )
    return own[0] if own else None


def _is_grid(values: np.ndarray) -> bool:
    try:
        FrequencyGrid.from_array(np.unique(values))
    except InputError:
        return False
    return True


def _without_padding(sheet: Sheet) -> Sheet:
    """Programs fill short columns up with empty cells or NaN, to the length of the longest."""
    end = len(sheet.rows)
    while end > 1 and all(map(is_blank, sheet.rows[end - 1])):
        end -= 1
    return sheet if end == len(sheet.rows) else sheet.take(range(end))


def _frequencies(sheet: Sheet, column: Column, options: ReadOptions) -> np.ndarray:
    if split_unit(sheet.rows[0][column.index])[1]:
        return column_values(sheet, column.index, "frequency_hz")
    where = f"{sheet.where}, {sheet.label(column.index)},"
    return to_hertz(column_numbers(sheet, column, ""), frequency_unit(column.name), options, where)


def _joined(parts: list[FileSweeps], sheets: list[Sheet]) -> FileSweeps:
    """The sweeps of several worksheets or tables, each named after its own."""
    first = parts[0]
    for part, sheet in zip(parts, sheets, strict=True):
        alike = (
            np.iscomplexobj(part.s21) == np.iscomplexobj(first.s21)
            and part.columns.keys() == first.columns.keys()
        )
        if not alike or not np.array_equal(part.frequency_hz, first.frequency_hz):
            raise InputError(
                f"{first.path}: '{sheets[0].name}' and '{sheet.name}' differ in their frequencies or "
                "columns. "
                f'Read one at a time, as in --sheet "{sheet.name}".'
            )
    named = list(zip(parts, sheets, strict=True))
    tags = [name for name in first.tags if all(name in part.tags for part in parts)]
    return replace(
        first,
        lines=None,
        s21=np.concatenate([part.s21 for part in parts]),
        names=[f"{sheet.name} {part.label(at)}".strip() for part, sheet in named for at in range(len(part))],
        columns={name: np.concatenate([part.columns[name] for part in parts]) for name in first.columns},
        tags={name: np.concatenate([part.tags[name] for part in parts]) for name in tags}
        | {"sheet": np.array([sheet.name for part, sheet in named for _ in range(len(part))], object)},
        taken=first.taken | {f"'{sheet.name}'": "a table of sweeps" for sheet in sheets},
        notes=[note for part in parts for note in part.notes],
    )


def _write(path: Path, recording: Recording) -> None:
    """One row for each point of each measured sweep."""
    columns, about = sweep_columns(recording), ExportMetadata.of(recording)
    details = {name: columns.pop(name) for name in LINK_DETAILS}
    frequencies = [repr(hz) for hz in recording.frequency_hz.tolist()]
    parts = [f"{name}_{part}" for name in ("s21", *other_parameters(recording)) for part in ("real", "imag")]
    header = ["sweep", *columns, "frequency_hz", *parts, *marks(recording), "about"]
    marked = ",".join(map(str, marks(recording).values()))
    if recording.done.sum() * len(frequencies) * len(header) > MAX_TABLE_CELLS:
        warn(
            EXPORT_TOO_LARGE(
                "The CSV file is too large to be imported again. The .mat and netCDF forms are much smaller."
            )
        )
    with new_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(header) + "\n")
        for row, traces in measured(recording):
            place = _csv_row({"sweep": row} | entries(columns, row))
            ends = [_csv_row({"about": replace(about, sweep=entries(details, row)).to_json()})]
            ends += [""] * (len(frequencies) - 1)
            stream.writelines(
                f"{place},{','.join(cells)},{marked},{end}\n"
                for *cells, end in zip(
                    frequencies, *(pairs(each, ",") for each in traces.values()), ends, strict=True
                )
            )
            about = ExportMetadata()


def _csv_row(cells: dict) -> str:
    return csv_text(pd.DataFrame([cells]), header=False).removesuffix("\n")


FORMAT = Format("csv", lambda _: True, _read, "csv|tsv|prn", "txt|dat|xls[xm]", _write, (".csv",))
