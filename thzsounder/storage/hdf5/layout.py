"""What a recording file holds. docs/file-formats.md describes it for readers in other languages.

The format grows by addition. A column that is added to `TABLES` is laid out in new files, carried over by
`rewrite_recording`, read as its fill from a file that lacks it, and not written to such a file. Users name
their own coordinates, which lie in the root, so a new column of every sweep goes into the group `sweeps/`:
no coordinate can have that name. Its numbers enter the rows' checksums, so it needs a new `FORMAT_VERSION`.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from thzsounder.core.coordinates import Coordinate, file_unit
from thzsounder.core.pose import LINK_DETAILS, Link
from thzsounder.core.site import SITE_COLUMNS

FORMAT = "thzsounder recording"
FORMAT_VERSION = 3

SWEEPS, CALIBRATIONS, DRIFT, LINKS = "/", "/calibrations", "/drift", "/links"
REPLACED = "/sweeps/replaced"
"""The sweeps that a retake has replaced."""
SENSORS = "sensors"
"""The group that has a column of every sweep for each sensor."""
RAW = ("s21_raw", "s12_raw")
S12_CALIBRATION = ("s12_response", "s12_reference_raw")
OPEN_ENDED = "open_ended"
"""The attribute of a file whose rows beyond the last finished sweep are spare, and not planned."""
SKIPPED = "skipped"
"""The column of sweeps that marks those an adaptive scan left out. Format 1 lacks it."""
EXCLUDED = "sweeps/excluded"
"""The column of sweeps that marks those an amendment left out. Formats 1 and 2 lack it."""
NO_CHECKSUM = 2**32 - 1
"""The fill of a checksum. It is not 0, so that a stretch of zeros shows."""
LOST_CALIBRATION = -2
"""The `calibration_index` of a sweep that cannot be worked out again from a raw one and a calibration."""


@dataclass(frozen=True)
class Column:
    """A preallocated dataset with one row an entry, and F values in each row if it is a `trace`."""

    dtype: str
    fill: complex
    units: str = ""
    trace: bool = False


TRACE = Column("complex64", complex(math.nan, math.nan), "1", trace=True)
CHECKSUM = Column("uint32", NO_CHECKSUM)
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
TABLES[REPLACED] = {"number": _INDEX, "amendment": _INDEX, **TABLES[SWEEPS]}  # which sweep, replaced when


def has_checksums(format_version: int) -> bool:
    return format_version >= 3


def checksum_of(table: str, name: str) -> str:
    """The name, within its table, of the checksums of a trace, or of "row", "done" or "pose"."""
    return f"{'sweeps/' * (table == SWEEPS)}{name}_crc32"


def table_of(dataset: str) -> tuple[str, str]:
    """A dataset's table, and its name there.

    >>> table_of("drift/s21"), table_of("s21")
    (('/drift', 's21'), ('/', 's21'))
    """
    group, _, name = dataset.rpartition("/")
    return (f"/{group}", name) if f"/{group}" in TABLES else (SWEEPS, dataset)


def columns_of(
    table: str, coordinates: Iterable[Coordinate], others: Collection[str] = (), sensors: Iterable[str] = ()
) -> dict[str, Column]:
    """The columns of a table, in a recording with these coordinates, other S-parameters and sensors."""
    further: dict[str, Column] = {}
    if table in (SWEEPS, REPLACED):
        for each in coordinates:
            further[f"readback_{each.name}"] = Column("float64", math.nan, file_unit(each))
        further |= dict.fromkeys([*others, *["s12_raw"] * ("s12" in others)], TRACE)
        further |= {f"{SENSORS}/{name}": Column("float64", math.nan) for name in sensors}
    elif table == CALIBRATIONS and "s12" in others:
        further = dict.fromkeys(S12_CALIBRATION, TRACE)
    return further | TABLES[table]


def link_row(link: Link) -> dict[str, str | float]:
    """A link as a row of `LINKS`. Each end's position takes three columns, which formats 1 and 2 lack."""
    row = {name: getattr(link, name) for name in ("name", "distance_m", *LINK_DETAILS)}
    for site, names in SITE_COLUMNS.items():
        row |= dict(zip(names, getattr(link, site) or [math.nan] * 3, strict=True))
    return row


def link_of_row(row: Mapping[str, Any]) -> Link:
    sites = {site: [row.get(name, math.nan) for name in names] for site, names in SITE_COLUMNS.items()}
    known: dict[str, Any] = {site: xyz for site, xyz in sites.items() if not any(map(math.isnan, xyz))}
    return Link(row["name"], row["distance_m"], **{name: row[name] for name in LINK_DETAILS}, **known)
