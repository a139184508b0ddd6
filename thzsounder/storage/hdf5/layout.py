"""What a recording file holds. docs/file-formats.md describes it for readers in other languages."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from thzsounder.core.coordinates import Coordinate, file_unit

FORMAT = "thzsounder recording"
FORMAT_VERSION = 2

SWEEPS, CALIBRATIONS, DRIFT = "/", "/calibrations", "/drift"
SKIPPED = "skipped"
"""The column of sweeps that marks those an adaptive scan left out. Format 1 lacks it."""


@dataclass(frozen=True)
class Column:
    """A preallocated dataset with one row an entry, and F values in each row if it is a `trace`."""

    dtype: str
    fill: complex
    units: str = ""
    trace: bool = False


TRACE = Column("complex64", complex(math.nan, math.nan), "1", trace=True)
_DONE = Column("uint8", 0)
_TIME = Column("float64", math.nan, "s")
_INDEX = Column("int32", -1)


# The columns that a run fills in. In each table `done` is written last.
TABLES: dict[str, dict[str, Column]] = {
    SWEEPS: {
        "s21": TRACE,
        "s21_raw": TRACE,
        "time_s": _TIME,
        "flags": Column("uint16", 0),
        "calibration_index": _INDEX,
        "drift_series": _INDEX,  # the visits in /drift that apply to this sweep
        "done": _DONE,
    },
    CALIBRATIONS: {
        "response": TRACE,  # s21 = s21_raw / response
        "reference_raw": TRACE,
        "distance_m": Column("float64", math.nan, "m"),  # NaN for a thru
        "time_s": _TIME,
        "done": _DONE,
    },
    DRIFT: {
        "s21": TRACE,
        "s21_raw": TRACE,
        "series": _INDEX,  # visits are compared with the first one of their series
        "link_index": _INDEX,  # a row of /links
        "calibration_index": _INDEX,
        "time_s": _TIME,
        "amplitude_db": Column("float64", math.nan, "dB"),
        "phase_deg": Column("float64", math.nan, "degree"),
        "done": _DONE,
    },
}


def columns_of(table: str, coordinates: Iterable[Coordinate]) -> dict[str, Column]:
    """The columns of a table. Sweeps also have what each axis read back."""
    readbacks = {
        f"readback_{each.name}": Column("float64", math.nan, file_unit(each)) for each in coordinates
    }
    return (readbacks if table == SWEEPS else {}) | TABLES[table]
