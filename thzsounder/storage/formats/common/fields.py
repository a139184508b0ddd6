"""The fields of a sweep's link and pose, under the names that users give them."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from thzsounder.core.coordinates import KNOWN, Coordinate, coordinate
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Code, Finding
from thzsounder.core.pose import LINK_DETAILS, POSE_FIELDS
from thzsounder.storage.formats.common.sweeps import FileSweeps, ReadOptions
from thzsounder.storage.text.names import (
    TEXT_NAMES,
    factor_to,
    kind_of,
    looks_like_pose,
    needs_unit,
    same_quantity,
    split_name,
    words_and_unit,
)
from thzsounder.storage.text.numerals import is_blank, is_value, split_unit, tidy
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import POLARIZATIONS, column_unit, column_values, find_column, pick_column

ASSUMED_END = Code(
    "assumed-end",
    cause="A file gives an azimuth or an elevation without saying of which end. It was taken as the "
    "receiver's.",
    cure="If the transmitter turned, say so, as in --pose tx_azimuth_deg=NAME.",
)
UNUSED_POSE = Code(
    "unused-pose",
    cause="A column, header row or variable looks like a pose, but its name does not say which.",
    cure="Name its field with --pose. In a fit, choose one of its values with --where.",
)
KEPT_APART = Code(
    "kept-apart",
    cause="Something that is not one of our fields tells sweeps apart. It became a coordinate of its own, or "
    "part of the links' names, so those sweeps are analysed apart.",
    cure="If it is a pointing angle or the distance, name its field with --pose. If the sweeps are repeats, "
    "add --average.",
)
FIELDS = ("link", *KNOWN, *LINK_DETAILS)
MARKS = ("sweep", "simulated", "partial", "about")
"""Further columns of our own exports."""
# Such a name may be one of ours, or a second reading of one, as well as a coordinate of the user's own.
_VAGUE = re.compile(
    r"(?:[tr]x)?(?:angles?|ang|theta|phi|tilt|turn|turntable|rotation|position|pos|range|header|d|r|azimuths?|elevations?)?"
    r"|.*(?:readback|encoder|actual|measured|commanded|error|phase|wavelength|lambda|beamwidth|hpbw|step).*"
)


def field_named(given: str) -> str:
    """The field that an option names: one of ours, as in "distance_cm" or "RxAzimuth", or the user's own."""
    for name in FIELDS:
        if same_quantity(given, name):
            if unit := split_name(given).unit:
                factor_to(name, unit)
            return name
    if is_misspelt(given) or (name := _slug(given)) in ("", "angle", "azimuth", "elevation"):
        raise InputError(f"'{given}' is not a field of a pose or a link. {suggest(given, FIELDS)}")
    return coordinate(name).name


def is_misspelt(name: str) -> bool:
    """Whether the name is so near one of ours that it will hardly be a coordinate of the user's own."""
    stems = [split_name(each).stem for each in FIELDS if len(split_name(each).stem) > 4]
    return bool(difflib.get_close_matches(split_name(name).stem, stems, 1, 0.85))


def own_coordinate(name: str) -> Coordinate:
    """The user's coordinate for a column or variable, in the unit that its name ends in.

    >>> own_coordinate("Holder (°)").name, own_coordinate("Gap [mm]").unit, own_coordinate("Loss (dB)").name
    ('holder_deg', 'mm', 'loss_db_value')
    """
    slug = _slug(name)
    unit = slug.rpartition("_")[2] if kind_of(slug) else ""
    try:
        return Coordinate(f"{slug}_value" if slug in (*FIELDS, *MARKS) else slug, unit)
    except InputError:
        return Coordinate(f"{slug[:50]}_value".lstrip("_"))


def _slug(name: str) -> str:
    if re.fullmatch("[a-z][a-z0-9_]*", name):
        return name
    words, unit = words_and_unit(name)
    plain = unicodedata.normalize("NFKD", "_".join([*words, unit])).encode("ascii", "ignore").decode()
    return re.sub(r"^[^a-z]+|_+$", "", re.sub(r"[^a-z0-9]+", "_", plain))


def field_of(name: str, beside: Iterable[str], taken: Collection[str], notes: list[Finding]) -> str | None:
    """The field that a file's own name stands for, if that is sure. `beside` are its other names."""
    stem = split_name(name).stem
    if ours := next((each for each in FIELDS if same_quantity(name, each)), None):
        # A bare "rx_x" could be in any unit.
        return ours if ours in POSE_FIELDS or not needs_unit(ours) or split_name(name).unit else None
    if stem in ("azimuth", "elevation"):
        field = f"rx_{stem}_deg"
        if field in taken or any(same_quantity(each, field) for each in beside):
            return None
        advice = f'If it is the transmitter\'s, add --pose "tx_{stem}_deg={name}".'
        notes.append(ASSUMED_END(f"'{name}' was taken as the receiver's {stem}. {advice}"))
        return field
    return (
        own_coordinate(name).name
        if kind_of(name) in ("length", "angle") and not _VAGUE.fullmatch(stem)
        else None
    )


def pose_advice(name: str) -> str:
    """The option that makes a field of a column or variable that looks like one."""
    unit, theirs = split_name(name).unit, re.sub(r"^column (?=\d+$)", "", name)
    theirs = theirs.replace("(°)", "(deg)")  # Easier to type, and the same name.
    if (stem := split_name(name).stem) in ("x", "y", "z", "polarization"):
        return f'--pose "rx_{stem}_{unit or ("m" if len(stem) == 1 else "deg")}={theirs}"'
    if kind_of(name) == "length" or re.search("dist|^d$|range", split_name(name).stem):
        return f'--pose "distance_{unit or "m"}={theirs}"'
    return f'--pose "rx_{"elevation" if "elev" in split_name(name).stem else "azimuth"}_deg={theirs}"'


def unused_pose(name: str) -> Finding:
    return UNUSED_POSE(
        f"'{name}' looks like a pose, but was not used. See --pose, as in {pose_advice(name)}."
    )


def kept_apart(name: str, field: str) -> Finding:
    placed = (
        name.startswith(("header", "column")) or looks_like_pose(name) or kind_of(name) in ("length", "angle")
    )
    advice = f" If it is part of the pose, say which, as in {pose_advice(name)}." if placed else ""
    return KEPT_APART(f"'{name}' became the coordinate {field}, whose values are analysed apart.{advice}")


def picked_columns(sheet: Sheet, pose: Mapping[str, str]) -> dict[str, int]:
    """The columns that `--pose` names, by the name that it gives them."""
    return {given: pick_column(sheet, theirs) for given, theirs in pose.items() if not is_range(theirs)}


def is_range(text: str) -> bool:
    return bool(re.fullmatch(r"[^:]*\d\s*:\s*[+-]?[\d.][^:]*", text))


def read_fields(
    sheet: Sheet,
    columns: Iterable[int],
    picks: Mapping[str, int],
    exact: Collection[str],
    notes: list[Finding],
    distance_unit: str | None = None,
) -> tuple[dict[str, int], dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Which of these columns are fields, the fields' values, and the tags: the values of the others.

    The sheet has a row for each sweep. `exact` names coordinates that our own export wrote.
    """
    found = {field_named(given): column for given, column in picks.items()}
    units = {field_named(given): split_name(given).unit for given in picks}
    found = {name: sheet.names.index(name) for name in exact if name in sheet.names} | found
    rest = [column for column in columns if column not in found.values()]
    names, tags = [_with_unit(sheet, column) for column in rest], {}
    for column, name in zip(rest, names, strict=True):
        field = field_of(name, names, found, notes)
        if field in FIELDS and field in found and field not in (*units, *exact):
            found[field] = find_column(sheet, field) or found[field]  # Refuses two in the same unit.
        elif field and field not in found:
            found[field] = column
        elif not field and name not in MARKS:
            tags[name or f"column {column + 1}"] = tag_values(sheet, column)
    if "distance_m" in found and not units.get("distance_m"):
        units["distance_m"] = distance_unit or ""
        given = any(map(is_value, sheet.cells(found["distance_m"])))
        if given and not distance_unit and not column_unit(sheet, found["distance_m"], "distance_m"):
            raise InputError(
                f"{sheet.where}, {sheet.label(found['distance_m'])} states no unit. Give it, as in "
                "--distance-unit m, or put it in the header, as in 'distance_m'."
            )
    values = {
        field: column_values(sheet, column, field, unit=units.get(field), blanks=True)
        for field, column in found.items()
    }
    return found, values, tags


def set_fields(sweeps: FileSweeps, sheet: Sheet, options: ReadOptions) -> None:
    """Place the sweeps by a file's variables, given as a sheet with a row for each sweep."""
    picks = picked_columns(sheet, options.pose)
    found, sweeps.columns, sweeps.tags = read_fields(
        sheet, range(sheet.width), picks, (), sweeps.notes, options.distance_unit
    )
    sweeps.taken |= {f"'{sheet.names[column]}'": field for field, column in found.items()}


def _with_unit(sheet: Sheet, column: int) -> str:
    name, unit = sheet.names[column], split_unit(sheet.rows[0][column])[1]
    return (
        f"{name} ({unit})" if name and unit and kind_of(f"x ({unit})") and not split_name(name).unit else name
    )


def tag_values(sheet: Sheet, column: int) -> np.ndarray:
    """Numbers, if that is what the cells are and they have one unit. Else the cells."""
    cells = sheet.cells(column)
    if (
        split_name(sheet.names[column]).stem == "polarization"
        and {cell.casefold() for cell in cells} <= POLARIZATIONS.keys()
    ):
        return np.array([POLARIZATIONS[cell.casefold()] for cell in cells])
    distinct = {cell for cell in set(cells) if not is_blank(cell)}
    if all(map(is_value, distinct)) and len({split_unit(cell)[1] for cell in distinct}) == 1:
        return sheet.approximate_numbers(column)
    return np.array(cells, dtype=object)


def pose_range(given: str, text: str, count: int) -> np.ndarray:
    """`count` even steps from FIRST to LAST, in the field's unit."""
    field, unit = field_named(given), split_name(given).unit
    try:
        first, last = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--pose takes a range as FIRST:LAST, such as 0:350, not '{text}'.") from None
    if field in TEXT_NAMES or (needs_unit(field) and not unit):
        raise InputError(
            f"A range needs a field with a unit, as in --pose distance_cm=20:100, not '{given}'."
        )
    return np.linspace(first, last, count) * (factor_to(field, unit) if unit else 1)


def condition_name(text: str) -> str:
    spelt = re.sub(r"[\W_]", "", tidy(text).casefold()).replace("lineofsight", "los").replace("non", "n")
    if spelt not in ("los", "nlos"):
        raise InputError(f"A link's condition is LoS or NLoS, not '{text}'.")
    return "LoS" if spelt == "los" else "NLoS"
