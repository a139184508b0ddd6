"""Where each sweep of a table was measured: from its pose columns, header rows and the lines over it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from thzsounder.core.coordinates import KNOWN
from thzsounder.core.errors import InputError
from thzsounder.storage.formats.common.about import ExportMetadata, parse_about
from thzsounder.storage.formats.common.fields import FIELDS, picked_columns, read_fields, tag_values
from thzsounder.storage.formats.common.sweeps import FileSweeps, ReadOptions
from thzsounder.storage.formats.common.traces import Trace
from thzsounder.storage.text.header import filled, first_cell, is_pose_row, spread
from thzsounder.storage.text.labels import setting
from thzsounder.storage.text.names import looks_like_pose, same_quantity
from thzsounder.storage.text.numerals import is_value
from thzsounder.storage.text.roles import Column, ColumnRole, holds_still
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import is_simulated

HEADER = "header"
"""The name, for --pose, of numbers that head the columns and have no name of their own."""


def about_of(sheet: Sheet) -> ExportMetadata:
    return parse_about(
        sheet.rows[0][sheet.names.index("about")] if "about" in sheet.names else "", sheet.path
    )


def with_places(sheet: Sheet, columns: list[Column], options: ReadOptions) -> list[Column]:
    """The columns, of which those are settings that have our names or that `--pose` picks."""
    exact = [each.name for each in about_of(sheet).coordinates]
    picks = [theirs.strip() for theirs in options.pose.values()]

    def is_place(column: Column) -> bool:
        named = column.name and any(same_quantity(column.name, each) for each in (*FIELDS, "sweep", *picks))
        return bool(named) or column.name in exact or str(column.index + 1) in picks

    return [replace(each, holds=ColumnRole.SETTING) if is_place(each) else each for each in columns]


def sweep_rows(sheet: Sheet, columns: list[Column], axis: np.ndarray) -> np.ndarray:
    """The rows of each sweep, (sweeps, points), where sweeps stand below one another or take turns."""
    keys = [
        cells
        for each in columns
        if each.holds in (ColumnRole.SETTING, ColumnRole.TEXT, ColumnRole.COUNTER)
        for cells in [_filled_down(sheet, each)]
        if holds_still(cells, axis)
        or any(same_quantity(each.name, ours) for ours in ("link", "sweep", *KNOWN))
    ]
    groups = (
        pd.Series(axis).groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
        if keys
        else np.zeros(len(axis), int)
    )
    points, order = len(np.unique(axis)), np.argsort(groups, kind="stable")
    rows = order[: len(order) // points * points].reshape(-1, points)
    whole = rows.size == len(order) and (groups[rows] == groups[rows[:, :1]]).all()
    if whole and points > 1 and (axis[rows] == axis[rows[0]]).all():
        return rows
    if not groups.any() or points == 1:
        return order[None]  # The check of the grid names the fault.
    counts = np.bincount(groups)
    odd = int(np.argmax(groups == np.argmin(counts)))
    raise InputError(
        f"{sheet.where} has a mismatched frequency grid: its poses do not all have the same frequencies. "
        f"The pose on line {sheet.lines[odd]} has {counts.min()} rows, and the file {points} frequencies."
    )


def _filled_down(sheet: Sheet, column: Column) -> np.ndarray:
    """People write a pose in the first row of its sweep only."""
    if np.isfinite(column.values).all():
        return column.values
    return np.array(spread(sheet.cells(column.index)), dtype=object)


def has_pose_rows(sheet: Sheet) -> bool:
    return any(filled(cells) > 2 and _is_place_row(cells) for cells in sheet.above)


def _is_place_row(cells: list[str]) -> bool:
    return (
        is_pose_row(cells)
        or any(same_quantity(first_cell(cells), each) for each in FIELDS)
        or _is_bare(cells)
    )


def _is_bare(cells: list[str]) -> bool:
    return not cells[0] and all(map(is_value, filter(None, cells)))


def _across(sheet: Sheet, traces: list[Trace]) -> dict[str, list[str]]:
    """What the rows over the data say of each of the sweeps that stand side by side."""
    places = [[column.index for column in trace.values()] for trace in traces]
    found: dict[str, list[str]] = {}
    for cells in sheet.above if len(traces) > 1 else ():
        name = HEADER if _is_bare(cells) else first_cell(cells).rstrip(" :=")
        given = list(filter(None, cells))[0 if _is_bare(cells) else 1 :]
        padded = ["" if cell is first_cell(cells) and name != HEADER else cell for cell in cells] + [
            ""
        ] * sheet.width
        over = [first_cell([padded[at] for at in each]) for each in places]
        if len(given) == len(traces):
            over = given
        elif _is_place_row(cells):  # Merged cells, or one value for all.
            over = spread(over)
        if all(over) and not is_value(name) and (_is_place_row(cells) or all(map(is_value, over))):
            found[name] = over
    names = [next(iter(trace.values())).name for trace in traces]
    headed = [name if is_value(name) else setting(name, "angle") or setting(name, "length") for name in names]
    return ({HEADER: headed} if all(headed) and len(traces) > 1 else {}) | found


def place_sweeps(
    sweeps: FileSweeps,
    sheet: Sheet,
    columns: list[Column],
    traces: list[Trace],
    rows: np.ndarray,
    options: ReadOptions,
) -> list[Column]:
    """Fill in the sweeps' fields, tags and marks. Returns the columns that served."""
    read = {column.index for trace in traces for column in trace.values()}
    still = [each for each in columns if each.index not in read and _describes_sweeps(sheet, each, rows)]
    across = _across(sheet, traces)
    stated = {name: value for name, value in sheet.stated.items() if not any(name in each for each in across)}
    firsts = sheet.take(rows[:, 0])
    table = Sheet(
        sheet.path,
        [*sheet.names, *across, *stated],
        [
            [*row, *(each[at] for each in across.values()), *stated.values()]
            for at in range(len(traces))
            for row in firsts.rows
        ],
        firsts.lines * len(traces),
        sheet.name,
    )
    sweeps.about, loose = about_of(sheet), sheet.width + len(across)
    picks, exact = picked_columns(table, options.pose), [each.name for each in sweeps.about.coordinates]
    usable = [*(each.index for each in still), *range(sheet.width, loose)]
    found, sweeps.columns, sweeps.tags = read_fields(
        table, usable, picks, exact, sweeps.notes, options.distance_unit
    )
    for column in set(range(loose, table.width)) - set(picks.values()):
        if looks_like_pose(name := table.names[column]) and is_value(table.rows[0][column]):
            sweeps.tags[name] = tag_values(table, column)
    for field, column in found.items():
        sweeps.taken[table.label(column) if column < sheet.width else f"row '{table.names[column]}'"] = field
    if sweeps.about.ours:
        details = [parse_about(cell, sheet.path).sweep for cell in table.cells(table.names.index("about"))]
        for name in {name for each in details for name in each} - set(sweeps.columns):
            sweeps.columns[name] = np.array([each.get(name) for each in details], object)
    sweeps.about.simulated |= is_simulated(firsts)
    return [each for each in columns if each.index in found.values() or (each in still and len(rows) > 1)]


def _describes_sweeps(sheet: Sheet, column: Column, rows: np.ndarray) -> bool:
    if column.holds in (ColumnRole.FREQUENCY, ColumnRole.TIME, ColumnRole.FILLER, ColumnRole.REFLECTION):
        return False
    if column.holds is ColumnRole.SETTING and column.name not in sheet.added:
        return True
    cells = _filled_down(sheet, column)
    return bool((cells[rows] == cells[rows[:, :1]]).all()) and not column.label.trace.startswith("S")
