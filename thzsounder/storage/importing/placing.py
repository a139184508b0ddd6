"""Giving each imported sweep its link and pose, from all that was said about it."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.limits import NO_VALUE
from thzsounder.core.pose import ANGLE_FIELDS, LINK_DETAILS, POSE_FIELDS, Link, link_key
from thzsounder.core.site import SITE_COLUMNS, SITE_FIELDS, site_distance_m
from thzsounder.storage.files import first_few
from thzsounder.storage.formats.common.fields import condition_name
from thzsounder.storage.formats.common.sweeps import FileSweeps
from thzsounder.storage.importing.pattern import Pattern
from thzsounder.storage.text.names import TEXT_NAMES

POSE_REPLACED = Code(
    "pose-replaced",
    cause="A file states a coordinate, and the manifest, the pattern or an option gives another value.",
    cure="Leave out the one that is wrong. The value that was given is the one in use.",
)
ANGLE_MISSING = Code(
    "angle-missing",
    cause="Some sweeps of a link have an angle and others have none, which counts as 0°.",
    cure="Give the angle for every sweep.",
)

Place = dict[str, str | float]


@dataclass
class SweepPlacement:
    """What is known of one sweep. `scan` names its link if it has a pose, and `alone` if it has none."""

    fields: Place
    tags: dict[str, object]
    scan: str
    alone: str
    file: str


def is_coordinate(field: str) -> bool:
    return field not in ("link", *LINK_DETAILS, *SITE_FIELDS)


def place_sweeps(
    sweeps: FileSweeps,
    name: str,
    rows: Sequence[tuple[Mapping, Mapping]],
    pattern: Pattern | None,
    defaults: Place,
) -> list[SweepPlacement]:
    """`rows` are the fields and tags that a manifest has for the file. They and the pattern come first."""
    stem, places = unicodedata.normalize("NFC", str(PurePosixPath(name).with_suffix(""))), []
    columns = {field: values.tolist() for field, values in sweeps.columns.items()}
    tags = {tag: values.tolist() for tag, values in sweeps.tags.items()}
    replaced = set()
    for index in range(len(sweeps)):
        label = sweeps.label(index)
        own = _known({field: values[index] for field, values in columns.items()})
        told = _from_pattern(pattern, sweeps, label if sweeps.names else "") if pattern else {}
        listed, noted = rows[index % len(rows)] if rows else ({}, {})
        for field, value in _known(listed).items():
            if told.setdefault(field, value) != value:
                raise InputError(
                    f"{name}: the manifest gives {field} as {value}, the pattern as {told[field]}."
                )
        place = own | _composed(defaults | told)
        if "distance_m" not in place and not math.isnan(apart_m := site_distance_m(*_sites(place))):
            place["distance_m"] = apart_m
        replaced |= {
            field
            for field in filter(is_coordinate, own)
            if not math.isclose(float(own[field]), float(place[field]), rel_tol=1e-11, abs_tol=1e-9)
        }
        # A scan that spans files is one link. A file that holds a whole scan is a link of its own.
        spans = any(is_coordinate(field) and field != "distance_m" for field in told)
        scan = stem if len(sweeps) > 1 and not spans else "link"
        said = {tag: values[index] for tag, values in tags.items()} | dict(noted)
        places.append(SweepPlacement(place, said, scan, f"{stem}[{label}]" if label else stem, name))
    for field in sorted(replaced):
        sweeps.notes.append(POSE_REPLACED(f"The {field} stored in the files was replaced by the one given."))
    return places


def _sites(place: Place) -> list[tuple[float, ...] | None]:
    """The positions of Tx and Rx."""
    return [
        tuple(float(place[name]) for name in names) if names[0] in place else None
        for names in SITE_COLUMNS.values()
    ]


def _composed(place: Place) -> Place:
    """A Mac stores "ü" as two characters, and a name must be the same however it was typed."""
    return {
        field: unicodedata.normalize("NFC", value) if isinstance(value, str) else value
        for field, value in place.items()
    }


def _known(place: Mapping[str, object]) -> Place:
    """A coordinate that is NaN stays, to be refused. Only the distance may be unknown."""
    known: Place = {}
    for field, value in place.items():
        if field in TEXT_NAMES:
            if value is not None and value != "":
                known[field] = unicodedata.normalize("NFC", str(value))
        elif isinstance(value, int | float) and (
            not math.isnan(value) or field not in ("distance_m", *LINK_DETAILS, *SITE_FIELDS)
        ):
            known[field] = round(float(value), 12)
    return known


def _from_pattern(pattern: Pattern, sweeps: FileSweeps, label: str) -> Place:
    path = unicodedata.normalize("NFC", sweeps.path.absolute().as_posix())
    for subject in ([f"{path}/{label}".replace("\\", "/")] if label else []) + [path]:
        if (found := pattern.match(subject)) is not None:
            return found
    inside = f", nor does its sweep '{label}'" if label else ""
    raise InputError(
        f"{sweeps.path} does not match the pattern '{pattern.text}'{inside}. Use * for the parts that vary, "
        "or leave it out with --skip."
    )


def coordinate_columns(places: list[SweepPlacement]) -> pd.DataFrame:
    """Every coordinate of every sweep. An angle that is not given is 0°; a further one must be given."""
    names = dict.fromkeys(
        [*POSE_FIELDS, *filter(is_coordinate, (name for each in places for name in each.fields))]
    )
    columns = {}
    for field in names:
        unstated = 0.0 if field in ANGLE_FIELDS else math.nan
        values = columns[field] = np.array([each.fields.get(field, unstated) for each in places], dtype=float)
        wrong = values <= 0 if field == "distance_m" else np.isnan(values)
        if not (wrong := wrong | (np.abs(values) >= NO_VALUE)).any():
            continue
        place = places[int(np.argmax(wrong))]
        if field not in place.fields:
            other = next(each for each in places if field in each.fields)
            raise InputError(
                f"{other.file} has the coordinate {field}, but {place.file} does not. Every sweep needs "
                "every coordinate: give it with --manifest or --pattern, or import those files separately."
            )
        value = float(place.fields[field])
        fault = "has no value, and every sweep needs one" if math.isnan(value) else f"cannot be {value:g}"
        if NO_VALUE <= abs(value) < math.inf:
            fault += ", which instruments write for no value"
        raise InputError(f"{place.alone}: {field} {fault}.")
    return pd.DataFrame(columns)


def name_links(places: list[SweepPlacement], poses: pd.DataFrame, notes: list[Finding]) -> None:
    """Sweeps share a link if their poses tell them apart. Any other sweep is a link of its own."""
    scans = pd.Series([each.scan for each in places])
    crowded = poses.drop(columns=list(ANGLE_FIELDS)).assign(_scan=scans).duplicated(keep=False)
    further = poses.drop(columns=list(POSE_FIELDS))
    varied = (
        (further.groupby(scans).transform("nunique") > 1).any(axis="columns")
        if further.size
        else crowded & False
    )
    angles: dict[tuple[str, float | None], list[SweepPlacement]] = {}
    for place, is_crowded, is_varied in zip(places, crowded.tolist(), varied.tolist(), strict=True):
        fields = place.fields
        posed = fields.keys() & set(ANGLE_FIELDS) or (
            not is_crowded and (is_varied or "distance_m" in fields)
        )
        kind = [str(fields[field]) for field in ("environment", "condition") if field in fields]
        shared = " ".join(kind) if kind and place.scan == "link" else place.scan
        fields.setdefault("link", shared if posed else place.alone)
        angles.setdefault(_key(fields), []).append(place)
    for field in ANGLE_FIELDS:
        mixed = (link for link in angles.values() if any(each.fields.get(field) for each in link))
        if lacking := [each.alone for link in mixed for each in link if field not in each.fields]:
            notes.append(
                ANGLE_MISSING(
                    f"{field} is given for some sweeps only. It was taken as 0° for {first_few(lacking)}."
                )
            )


def _key(fields: Place) -> tuple[str, float | None]:
    return link_key(str(fields["link"]), float(fields.get("distance_m", math.nan)))


def describe_links(places: list[SweepPlacement]) -> list[Link]:
    details: dict[tuple[str, float | None], dict[str, list]] = {}
    for place in (each.fields for each in places):
        stated = details.setdefault(_key(place), {field: [] for field in (*LINK_DETAILS, *SITE_COLUMNS)})
        for site, position in zip(SITE_COLUMNS, _sites(place), strict=True):
            if position and position not in stated[site]:
                stated[site].append(position)
        for field in place.keys() & set(LINK_DETAILS):
            stated[field].append(condition_name(str(place[field])) if field == "condition" else place[field])
    return [_link(name, distance, stated) for (name, distance), stated in details.items()]


def _link(name: str, distance_m: float | None, stated: dict[str, list]) -> Link:
    texts = {field: list(dict.fromkeys(stated[field])) for field in ("environment", "condition", "note")}
    for field in ("environment", "condition"):
        if len({text.casefold() for text in texts[field]}) > 1:
            raise InputError(
                f"The link '{name}' has more than one {field}: {first_few(texts[field])}. Name each link."
            )
    for site in SITE_COLUMNS:
        if len(stated[site]) > 1:
            raise InputError(
                f"The link '{name}' has more than one {site}: {first_few(map(str, stated[site]))}. Name "
                "each link."
            )
    sites = {site: stated[site][0] for site in SITE_COLUMNS if stated[site]}
    means = [float(np.mean(stated[field] or math.nan)) for field in ("temperature_c", "humidity_percent")]
    environment, condition = ("".join(texts[field][:1]) for field in ("environment", "condition"))
    return Link(
        name,
        distance_m or math.nan,
        environment,
        condition,
        means[0],
        means[1],
        "; ".join(texts["note"]),
        **sites,
    )
