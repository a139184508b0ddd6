"""Tables in which sweeps stand one below another, with their poses in further columns."""

from dataclasses import replace

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.pose import POSE_FIELDS
from thzsounder.storage.formats.about import About, parse_about
from thzsounder.storage.formats.sweeps import (
    FIELDS,
    ReadOptions,
    Sweeps,
    find_ports,
    looks_like_pose,
)
from thzsounder.storage.text.names import same_quantity, split_name, stated_unit
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import find_column, is_simulated, pick_column, table_of

_OURS = ("sweep", "simulated", "partial", "about")


def place_columns(sheet: Sheet, options: ReadOptions) -> dict[str, int]:
    """The columns that say where each row was measured, by our names."""
    found = {name: find_column(sheet, name) for name in (*FIELDS, *_OURS)}
    for given, theirs in options.pose.items():
        if ":" not in theirs:
            found[next(name for name in FIELDS if same_quantity(given, name))] = pick_column(sheet, theirs)
    return {name: column for name, column in found.items() if column is not None}


def unused_poses(sheet: Sheet, others: list[int], axis: int | None) -> list[int]:
    """Columns named like a pose that hold one value a sweep. Such an "angle" is not a phase."""
    if not sheet.header or axis is None:
        return []
    count = len(sheet.rows) // len(set(sheet.cells(axis)))
    named = [
        each for each in others if looks_like_pose(sheet.header[each]) and not find_ports(sheet.header[each])
    ]
    return [each for each in named if len(set(sheet.cells(each))) <= count]


def unstack(sweeps: Sweeps, sheet: Sheet, places: dict[str, int], options: ReadOptions) -> Sweeps:
    """Cut a long table, in which the sweeps stand one below another, into its sweeps."""
    points = len(np.unique(sweeps.frequency_hz))
    renamed = replace(sheet, header=_with_units(sheet, places, options))
    poses = table_of(renamed, [], [name for name in places if name in FIELDS])
    keys = [poses[name].to_numpy() for name in ("link", *POSE_FIELDS) if name in poses]
    keys += [np.array(sheet.cells(places["sweep"]), dtype=object)] if "sweep" in places else []
    groups = (
        poses.groupby(keys, dropna=False, sort=False).ngroup().to_numpy() if keys else np.zeros(len(poses))
    )
    order = np.argsort(groups, kind="stable")
    rows = order[: len(order) // points * points].reshape(-1, points)
    whole = rows.size == len(order) and (groups[rows] == groups[rows[:, :1]]).all()
    if not whole or (sweeps.frequency_hz[rows] != sweeps.frequency_hz[rows[0]]).any():
        if not keys:
            return sweeps  # The check of the grid names the fault.
        counts = np.bincount(groups)
        odd = int(np.argmax(groups == np.argmin(counts)))
        raise InputError(
            f"{sheet.path} has a mismatched frequency grid: its poses do not all have the same frequencies. "
            f"The pose on line {sheet.lines[odd]} has {counts.min()} rows, and the file {points} frequencies."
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
    sweeps.columns = {name: np.resize(poses[name].to_numpy()[rows[:, 0]], len(sweeps)) for name in poses}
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


def _add_about(sweeps: Sweeps, firsts: Sheet, places: dict[str, int]) -> None:
    cells = firsts.cells(places["about"]) if "about" in places else []
    abouts = [parse_about(cell, firsts.path) if cell.startswith("{") else About() for cell in cells]
    sweeps.about = abouts[0] if abouts else About()
    for name in {name for about in abouts for name in about.sweep} - set(sweeps.columns):
        sweeps.columns[name] = np.resize(
            np.array([each.sweep.get(name) for each in abouts], object), len(sweeps)
        )
    sweeps.about.simulated |= is_simulated(firsts)
