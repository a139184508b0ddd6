"""An antenna's cuts, and its gain against frequency, from a table as data sheets and ranges give it."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from thzsounder.core.antenna import Antenna
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding, warn
from thzsounder.core.units import wrap_degrees
from thzsounder.storage.arrays.opening import read_variables
from thzsounder.storage.files import first_few
from thzsounder.storage.source import Source
from thzsounder.storage.text.antenna_rows import gain_uncertainty_db, is_antenna_name, pattern_rows
from thzsounder.storage.text.far_field_files import far_field_rows, hfss_rows
from thzsounder.storage.text.opening import read_sheets

ASSUMED_PLANE = Code(
    "assumed-plane",
    cause="An antenna file names its cuts E-plane and H-plane, or by phi. Which of them is azimuth depends "
    "on how the antenna was mounted.",
    cure="Name the cuts azimuth and elevation, or put a line such as 'Polarization: vertical' over the "
    "table.",
)
ODD_CUT = Code(
    "odd-cut",
    cause="A cut of an antenna file does not peak at 0°, which is taken to be the boresight.",
    cure="Give angles off boresight, and levels that fall away from it.",
)
_OFF_PEAK_DB = 3.0


def read_antenna(path: str | os.PathLike[str]) -> Antenna:
    """Read `gain_dbi` with any of `angle_deg`, `plane` and `frequency_hz`; docs/importing.md has the layouts.

    A cut whose header does not say dBi gives the shape only.
    """
    antenna, notes = antenna_and_notes(Path(path))
    for note in notes:
        warn(note)
    return antenna


def antenna_and_notes(path: Path) -> tuple[Antenna, list[Finding]]:
    notes: list[Finding] = []
    source = Source(path)
    is_text = not (source.is_archive or read_variables(source))
    tables = far_field_rows(source.text, path, notes) if is_text else []
    sheets = [] if tables else read_sheets(source, is_antenna_name, several=True)
    tables += [table for sheet in sheets for table in hfss_rows(sheet, notes) or pattern_rows(sheet, notes)]
    if not tables:
        held = first_few(dict.fromkeys(name for sheet in sheets for name in sheet.names if name))
        raise InputError(
            f"{path} needs the column gain_dbi (or gain_db, for the shape alone) with any of angle_deg, "
            f"angle_rad, plane and frequency_hz.{f' Rename its columns, which are {held}.' * bool(held)}"
        )
    rows = pd.concat(tables, ignore_index=True).dropna(subset="level_db")
    said = " ".join(" ".join(cells) for sheet in sheets for cells in sheet.above)
    rows = rows.assign(plane=_in_our_planes(rows.plane, said, path, notes))
    cuts = rows[rows.angle_deg.notna()].groupby(["plane", "frequency_hz"], dropna=False)
    rows = pd.concat([rows[rows.angle_deg.isna()], *(_off_boresight(cut, path, notes) for _, cut in cuts)])
    try:
        shape, absolute = _antenna(rows[rows.angle_deg.notna()]), _antenna(rows[rows.absolute])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    antenna = replace(shape, gain_dbi=absolute.gain_dbi, gain_curve=absolute.gain_curve)
    if antenna == Antenna():
        raise InputError(f"{path} has no co-polar cut, and no gain above 0 dBi.")
    stated = [each for each in map(gain_uncertainty_db, sheets) if each is not None]
    if stated and absolute != Antenna():
        antenna = replace(antenna, gain_uncertainty_db=max(stated))
    return antenna, list(dict.fromkeys(notes))


def _antenna(rows: pd.DataFrame) -> Antenna:
    return Antenna.from_table(
        rows.level_db, **{name: rows[name] for name in ("angle_deg", "plane", "frequency_hz")}
    )


def _in_our_planes(planes: pd.Series, said: str, path: Path, notes: list[Finding]) -> pd.Series:
    """The E-plane holds the polarisation, so it is the elevation cut of an antenna polarised vertically."""
    stated = re.search(r"polari[sz]ation\W+(?:linear\W+)?(v|h)(?:ertical|orizontal)?\b", said, re.IGNORECASE)
    vertical = not stated or stated[1].casefold() == "v"
    ours = {"e": "elevation" if vertical else "azimuth", "h": "azimuth" if vertical else "elevation"}
    ours |= {"phi 0": "azimuth", "phi 90": "elevation"}
    held = set(planes)
    if held & {"e", "h"} and not stated:
        notes.append(
            ASSUMED_PLANE(
                f"{path.name}: vertical polarisation was assumed, so the H-plane is azimuth and the E-plane "
                "elevation. Say which it was with a line 'Polarization: horizontal' or 'Polarization: "
                "vertical' over the table."
            )
        )
    if held & {"phi 0", "phi 90"}:
        notes.append(
            ASSUMED_PLANE(
                f"{path.name}: the cut at phi = 0° was taken as azimuth, and that at 90° as elevation."
            )
        )
    return planes.map(lambda plane: ours.get(plane, plane or "azimuth"))


def _off_boresight(cut: pd.DataFrame, path: Path, notes: list[Finding]) -> pd.DataFrame:
    """The cut with its boresight at 0°, and with one level for each angle."""
    first, last = cut.angle_deg.min(), cut.angle_deg.max()
    if first < -180 or last > 360 or (first < 0 and last > 180):
        cut = cut.assign(angle_deg=wrap_degrees(cut.angle_deg).round(9))
    levels = cut.groupby("angle_deg").level_db
    if len(clashes := levels.max().index[levels.max() - levels.min() > 1]):
        raise InputError(
            f"{path} has several levels at {clashes[0]:g}° in the same plane and at the same frequency "
            f"({first_few(cut.source.unique())}). Name each cut's plane or frequency, or remove the others."
        )
    cut = cut.assign(level_db=levels.transform("mean")).drop_duplicates("angle_deg")
    angle, level = cut.angle_deg.to_numpy(), cut.level_db.to_numpy()
    off = np.abs(wrap_degrees(angle))
    where = f"{path.name}, {cut.source.iloc[0]}"
    if len(cut) > 1 and level.min() >= 0 and level[off.argmin()] == 0 and off.min() == 0:
        notes.append(ODD_CUT(f"{where} is 0 dB at 0° and rises from there, so it was read as a loss."))
        return cut.assign(level_db=-level)
    peak_deg = float(angle[level.argmax()])
    if len(cut) > 1 and (level.max() - level[off.argmin()] > _OFF_PEAK_DB or off.min() > 20):
        quarter = 90 * round(peak_deg / 90)
        if quarter and abs(peak_deg - quarter) <= 5 and angle.min() < quarter < angle.max():
            notes.append(
                ODD_CUT(f"{where} peaks at {peak_deg:g}°, so {quarter}° was taken as the boresight.")
            )
            return cut.assign(angle_deg=wrap_degrees(angle - quarter)).drop_duplicates("angle_deg")
        if off.min() > 20:
            raise InputError(
                f"{path}: the angles run from {angle.min():g}° to {angle.max():g}°, and miss the boresight. "
                "If they are frequencies, add a header such as 'frequency_ghz,gain_dbi'."
            )
        notes.append(ODD_CUT(f"{where} peaks at {peak_deg:g}°, but 0° is taken as the boresight."))
    return cut.assign(angle_deg=off) if angle.max() <= 0 and angle.min() >= -180 else cut
