"""An antenna's cuts, and its gain against frequency, from a table."""

import os
from dataclasses import replace

from thzsounder.core.antenna import Antenna
from thzsounder.core.errors import InputError
from thzsounder.storage.text.names import split_name
from thzsounder.storage.text.tables import find_column, read_sheet, table_of

_LEVELS = ("gain_db", "gain_dbi", "level_db", "power_db")
_ANGLES = ("angle_deg", "azimuth_deg")


def read_antenna(path: str | os.PathLike[str]) -> Antenna:
    """Read `gain_dbi` with any of `angle_deg`, `plane` and `frequency_hz`, or two columns with no header.

    A cut whose header does not say dBi gives the shape only.
    """
    sheet = read_sheet(path, [*_ANGLES, *_LEVELS, "plane", "frequency_hz"], several=True)
    angle, level = (
        next((name for name in names if find_column(sheet, name) is not None), None)
        for names in (_ANGLES, _LEVELS)
    )
    if sheet.width == 2 and not sheet.header:
        angle, level = _ANGLES[0], _LEVELS[0]
        table = table_of(sheet, [angle, level], picks={angle: 1, level: 2})
    elif level and (angle or find_column(sheet, "frequency_hz") is not None):
        table = table_of(sheet, [level], [angle or _ANGLES[0], "plane", "frequency_hz"])
    else:
        raise InputError(
            f"{path} needs the column gain_dbi with any of angle_deg, plane and frequency_hz, or just an "
            "angle and a level with no header."
        )
    try:
        antenna = Antenna.from_table(
            table[level],
            angle_deg=table.get(angle),
            plane=table.get("plane"),
            frequency_hz=table.get("frequency_hz"),
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    in_dbi = any(split_name(name).unit == "dbi" for name in sheet.header)
    return antenna if in_dbi or "frequency_hz" in table else replace(antenna, gain_dbi=None)
