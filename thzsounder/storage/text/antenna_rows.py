"""Any layout of an antenna's table as rows of angle, plane, frequency and level."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.units import parse_quantity, unit_kind
from thzsounder.storage.files import first_few
from thzsounder.storage.text.labels import is_loss, setting
from thzsounder.storage.text.names import factor_to, is_frequency, kind_of, split_name
from thzsounder.storage.text.numerals import is_number, is_value, split_unit, tidy
from thzsounder.storage.text.roles import Column, ColumnRole, columns_of
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.sphere import sphere_cuts

PATTERN_LEFT_OUT = Code(
    "pattern-left-out",
    cause="An antenna file has columns or cuts other than the co-polar levels in the two main planes.",
    cure="Nothing, unless one of them is needed. A cross-polar level and a beamwidth have their own options.",
)
_CROSS = "cross"
_FULL_TURN_RAD = 6.3
UNCERTAINTY = "gain_uncertainty_db"
_ANGLE = re.compile(
    r"(?:off(?:axis|boresight)?|scan|[eh](?:plane)?)?(?:angles?|theta|phi|azimuth|elevation|deg(?:rees)?|winkel)"
)
_LEVEL = re.compile(r"gain|level|power|amplitude|magnitude|directivity|pattern|dbi|co-?pol", re.IGNORECASE)
_NO_LEVEL = re.compile(
    r"phase|beam|hpbw|width|lobe|sll|ratio|efficien|factor|uncert|toleran|\bstd", re.IGNORECASE
)
_PLANES = {
    _CROSS: r"\b(?:cross|x ?pol|cx|xp)",
    "azimuth": r"\b(?:az|azim|azimuth(?:al)?)\b|^horizontal\b(?! pol)|\bhorizontal (?:plane|cut)",
    "elevation": r"\b(?:el|elev|elevation)\b|^vertical\b(?! pol)|\bvertical (?:plane|cut)",
    "e": r"\be(?: ?plane)?\b",
    "h": r"\bh(?: ?plane)?\b",
    "phi 0": r"\bphi 0\b",
    "phi 90": r"\bphi 90\b",
    "oblique": r"\bphi \d|\bd ?plane|\bdiagonal",
}


def is_antenna_name(cell: str) -> bool:
    stem = split_name(cell).stem
    return _is_angle(cell) or is_frequency(cell) or stem in ("plane", "cut", "gain", "level", "power")


def _is_angle(name: str) -> bool:
    return bool(_ANGLE.fullmatch(split_name(name).stem)) and kind_of(name) not in ("gain", "power")


def _plane(text: str) -> str:
    words = re.sub(r"(?<=\d)(?=[a-z])|(?<=phi)(?=\d)|[\W_]+", " ", tidy(text).casefold()).strip()
    return next((plane for plane, spelt in _PLANES.items() if re.search(spelt, words)), "")


def pattern_rows(sheet: Sheet, notes: list[Finding]) -> Iterator[pd.DataFrame]:
    """A table for each column of levels. `absolute` marks gains in dBi; `source` names the column."""
    if sheet.width - len(sheet.added) == 2 and not sheet.header:
        sheet = replace(sheet, header=["angle", "level"])
    columns = columns_of(sheet)
    angles = [each for each in columns if _is_angle(each.name) and each.holds is not ColumnRole.TEXT]
    axes = [each for each in columns if each.holds is ColumnRole.FREQUENCY or is_frequency(each.name)]
    planes = [
        each for each in columns if split_name(each.name).stem in ("plane", "cut") or each.name in sheet.added
    ]
    others = [
        each for each in columns if each not in (*angles, *axes, *planes) and np.isfinite(each.values).any()
    ]
    levels = [each for each in others if _is_level(each)]
    if not sheet.header or not levels or not (angles or axes):
        if len(sheet.rows) > 4 and len(others) > 1:
            notes.append(
                PATTERN_LEFT_OUT(f"{sheet.where} has no angles or frequencies with levels, and was left out.")
            )
        return
    notes += sheet.notes
    left_out = [each.name for each in others if each not in levels and each.holds is not ColumnRole.COUNTER]
    left_out = [name for name in left_out if name != UNCERTAINTY]
    left_out += [
        f"the row '{' '.join(cells).strip()}', whose first cell is empty"
        for cells in sheet.above
        if len(cells) == sheet.width > 2 and not cells[0]
        if _plane(cells[1]) and all(map(is_number, cells[2:]))
    ]
    for column in levels:
        table = _table(sheet, column, angles, axes, planes)
        # Of several columns, each may have its own angles. A gap in the only one is a missing reading.
        unplaced = set(np.flatnonzero(np.isfinite(column.values)).tolist()) - set(table.index)
        gaps = unplaced | set(table.index[table.level_db.isna()] if len(levels) == 1 else ())
        left_out += [f"line {sheet.lines[row]}, which has an empty cell" for row in sorted(gaps)[:3]]
        if (aside := table.plane.isin([_CROSS, "oblique"])).any():
            left_out.append(column.name if aside.all() else "the rows of other cuts")
        shared = table[table.plane == "both"]
        yield table[~aside & (table.plane != "both")]
        yield from (shared.assign(plane=plane) for plane in {"azimuth", "elevation"} & set(table.plane))
    if left_out:
        notes.append(
            PATTERN_LEFT_OUT(f"Left out of {sheet.path.name}: {first_few(dict.fromkeys(left_out))}.")
        )


def _is_level(column: Column) -> bool:
    if column.holds not in (ColumnRole.READINGS, ColumnRole.FILLER, ColumnRole.SETTING) or _NO_LEVEL.search(
        column.name
    ):
        return False
    named = _LEVEL.search(column.name) or _plane(column.name) or setting(column.name, "frequency")
    plain = unit_kind(column.unit) in ("gain", "power") or (
        not column.unit and (named or is_loss(column.name))
    )
    return bool(plain) or is_value(column.name) or column.label.part == "db"


def _beside(column: Column, candidates: list[Column]) -> Column | None:
    """Cuts that stand side by side each have their own angles, to their left."""
    left = [each for each in candidates if each.index < column.index]
    return left[-1] if left else next(iter(candidates), None)


def _table(
    sheet: Sheet, column: Column, angles: list[Column], axes: list[Column], planes: list[Column]
) -> pd.DataFrame:
    angle, axis = _beside(column, angles), _beside(column, axes)
    stated = [f"{name} {value}" for name, value in sheet.stated.items() if not re.match("(?i)polari", name)]
    told = [column.name, angle.name if angle and len(angles) > 1 else "", sheet.name]
    table = pd.DataFrame({"level_db": _levels(sheet, column), "source": sheet.label(column.index)})
    lone = split_name(angle.name).stem if angle else ""
    named = [*filter(None, map(_plane, told)), *([lone] if lone in ("azimuth", "elevation") else [])]
    about = {plane for plane in map(_plane, stated) if plane not in ("", _CROSS)}
    table["plane"] = named[0] if named else about.pop() if len(about) == 1 else ""
    table["angle_deg"] = _numbers(sheet, angle, "angle_deg") if angle else _in_name(column, "angle", sheet)
    if angle and (pair := _pair(angle, angles)):
        table["plane"], table["angle_deg"] = _main_cuts(sheet, pair, table)
    if angle:
        _refuse_radians(sheet, angle)
    if axis and not setting(column.name, "frequency"):
        table["frequency_hz"] = _frequencies(sheet, axis)
    else:
        found = [each for each in (setting(text, "frequency") for text in [*told, *stated]) if each]
        in_name = angle and is_number(column.name)
        table["frequency_hz"] = (
            _in_name(column, "frequency", sheet) if in_name else _quantity(found, "frequency")
        )
    for each in planes:
        _from_cells(sheet, each, table, keep=named[:1] == [_CROSS])
    _fill_merged(table)
    said = " ".join(
        [column.name, column.unit, *(cell for cells in sheet.above for cell in cells if not column.unit)]
    )
    table["absolute"] = table.angle_deg.isna() | ("dbi" in said.casefold())
    # Where a column has ended, the longer ones beside it go on.
    return (
        table[table.angle_deg.notna() | table.frequency_hz.notna()]
        if axis
        else table.dropna(subset="angle_deg")
    )


def _refuse_radians(sheet: Sheet, angle: Column) -> None:
    """Angles with no unit are degrees, unless they are fractions that stay within 2π."""
    values = angle.values[np.isfinite(angle.values)]
    stated = angle.unit or "deg" in angle.name.casefold()
    if not stated and len(values) and abs(values).max() < _FULL_TURN_RAD and (values % 0.5).any():
        raise InputError(
            f"{sheet.where}: the angles state no unit and run only from {values.min():.3g} to "
            f"{values.max():.3g}, so they may be radians. Name their column 'angle_rad' or 'angle_deg', "
            "as in the header 'angle_rad,gain_db'."
        )


def gain_uncertainty_db(sheet: Sheet) -> float | None:
    """The median of a column `gain_uncertainty_db`, which `thzsounder antenna` writes."""
    if UNCERTAINTY not in sheet.names:
        return None
    values = sheet.numbers(sheet.names.index(UNCERTAINTY), lambda _: 1.0, blanks=True)
    return float(np.nanmedian(values)) if np.isfinite(values).any() else None


def _fill_merged(table: pd.DataFrame) -> None:
    """A plane or frequency that stands only in the first row of each cut holds for the rows under it."""
    cuts = table[table.angle_deg.notna()]
    for name, given in (("plane", cuts.plane != ""), ("frequency_hz", cuts.frequency_hz.notna())):
        if len(cuts) and given.iloc[0] and not (given & given.shift(-1, fill_value=True)).any():
            table.loc[cuts.index, name] = cuts[name].where(given).ffill()


def _numbers(sheet: Sheet, column: Column, ours: str) -> np.ndarray:
    def scale(unit: str) -> float:
        return factor_to(ours, unit or column.unit) if unit or column.unit else 1.0

    try:
        return sheet.numbers(column.index, scale, blanks=True).round(9)
    except InputError as error:
        where = "" if str(sheet.path) in str(error) else f"{sheet.where}, {sheet.label(column.index)}: "
        raise InputError(f"{where}{error}") from None


def _levels(sheet: Sheet, column: Column) -> np.ndarray:
    values = sheet.numbers(column.index, lambda unit: factor_to("gain_db", unit or "dB"), blanks=True)
    known = values[np.isfinite(values)]
    if column.label.part != "db" and known.min() >= 0 and 0 < known.max() <= 1:
        raise InputError(
            f"{sheet.where}, {sheet.label(column.index)} runs from 0 to 1, so it is not in decibels. Give "
            "10·log10 of a power, or 20·log10 of a field."
        )
    return -values if is_loss(column.name) and known.min() >= 0 else values


def _frequencies(sheet: Sheet, column: Column) -> np.ndarray:
    named = column if column.unit or not unit_kind(column.name) else replace(column, unit=column.name)
    values = _numbers(sheet, named, "frequency_hz")
    if (values < 1e7).any():
        raise InputError(
            f"{sheet.where}, {sheet.label(column.index)} states no unit, or a wrong one. Put it in the "
            "header, as in 'frequency_ghz'."
        )
    return values


def _quantity(texts: list[str], kind: str) -> float:
    return parse_quantity(texts[0], "angle" if kind == "angle" else "frequency") if texts else np.nan


def _in_name(column: Column, kind: str, sheet: Sheet) -> float:
    """The angle or frequency that heads a column, where the other of the two runs down the side."""
    if not is_number(column.name):
        return _quantity(list(filter(None, [setting(column.name, kind)])), kind)
    value = float(tidy(column.name).replace(",", "."))
    if kind == "frequency" and value < 1e9:
        raise InputError(
            f"{sheet.where}: the header '{column.name}' has no unit. Write a frequency as '140 GHz', and a "
            "plane as 'azimuth' or 'elevation'."
        )
    return value


def _pair(angle: Column, angles: list[Column]) -> dict[str, Column]:
    """The two angles of a pattern over the sphere."""
    stems = {split_name(each.name).stem: each for each in angles if abs(each.index - angle.index) <= 1}
    return stems if set(stems) in ({"theta", "phi"}, {"azimuth", "elevation"}) else {}


def _main_cuts(sheet: Sheet, pair: dict[str, Column], table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's plane and its angle in it. The boresight is in "both"."""
    values = {name: _numbers(sheet, each, "angle_deg") for name, each in pair.items()}
    if "theta" in values:
        plane, angle = sphere_cuts(values["theta"], values["phi"], table.level_db.to_numpy())
    else:
        azimuth, elevation = values["azimuth"], values["elevation"]
        plane = np.select(
            [(elevation == 0) & (azimuth == 0), elevation == 0, azimuth == 0],
            ["both", "azimuth", "elevation"],
            "oblique",
        )
        angle = azimuth + elevation
    return np.where(table.plane == _CROSS, _CROSS, plane), angle


def _from_cells(sheet: Sheet, column: Column, table: pd.DataFrame, *, keep: bool) -> None:
    """Take the plane or frequency of each row from a column of planes, or from the titles of blocks."""
    cells = pd.Series(sheet.cells(column.index))
    if column.name in sheet.added:
        unit = split_name(column.name).unit
        texts = cells.map(
            lambda cell: f"{split_name(column.name).stem} {cell} {'' if split_unit(cell)[1] else unit}"
        )
        if (found := texts.map(lambda text: setting(text, "frequency"))).all():
            table["frequency_hz"] = found.map(lambda text: _quantity([text], "frequency"))
        if (found := texts.map(_plane)).all() and not keep:
            table["plane"] = found
    elif not keep:
        found = cells.map({cell: _plane(f"phi {cell}" if is_number(cell) else cell) for cell in set(cells)})
        if (unknown := (found == "") & (cells != "")).any():
            raise sheet.fault(int(unknown.idxmax()), column.index, "is not a plane. Use azimuth or elevation")
        table["plane"] = found
