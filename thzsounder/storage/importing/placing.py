"""Giving each imported sweep its link and pose, from all that was said about it."""

import math
import re
from collections.abc import Mapping
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.core.pose import ANGLE_FIELDS, LINK_DETAILS, POSE_FIELDS, Link
from thzsounder.storage.files import some
from thzsounder.storage.formats.sweeps import FIELDS, Sweeps
from thzsounder.storage.importing.pattern import Pattern
from thzsounder.storage.text.names import TEXT_NAMES
from thzsounder.storage.text.numerals import tidy

Place = dict[str, str | float]


def place_sweeps(
    sweeps: Sweeps, name: str, rows: pd.DataFrame | None, pattern: Pattern | None, defaults: Place
) -> list[Place]:
    """What is known of each sweep of a file. The manifest and pattern come first, then the options."""
    if rows is not None and len(rows) not in (1, len(sweeps)):
        raise InputError(
            f"The manifest has {len(rows)} rows for {name} (lines {some(rows.index)}), but the file holds "
            f"{len(sweeps)} sweep(s). Give it one row, or one for each sweep."
        )
    listed = [] if rows is None else [_known(row) for row in rows.to_dict("records")]
    stem, places = str(PurePosixPath(name).with_suffix("")), []
    for index in range(len(sweeps)):
        label = sweeps.label(index)
        own = _known({field: sweeps.columns[field][index] for field in FIELDS if field in sweeps.columns})
        told = _from_pattern(pattern, sweeps, label if sweeps.names else "") if pattern else {}
        for field, value in (listed[index % len(listed)] if listed else {}).items():
            if told.setdefault(field, value) != value:
                raise InputError(
                    f"{name}: the manifest gives {field} as {value}, the pattern as {told[field]}."
                )
        place = own | defaults | told
        for field in POSE_FIELDS:
            if field in own and not math.isclose(float(own[field]), float(place[field]), abs_tol=1e-9):
                sweeps.notes.append(f"The {field} stored in the files was replaced by the one given.")
        # A scan that spans files is one link. A file that holds a whole scan is a link of its own.
        scan = stem if len(sweeps) > 1 and not told.keys() & set(ANGLE_FIELDS) else "link"
        places.append(place | {"scan": scan, "alone": f"{stem}[{label}]" if label else stem})
    return places


def _known(place: Mapping[str, object]) -> Place:
    known: Place = {}
    for field, value in place.items():
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
            if field in ANGLE_FIELDS and value is not None and not isinstance(value, str):
                known[field] = math.nan
        elif field in TEXT_NAMES:
            known[field] = str(value)
        elif isinstance(value, int | float):
            known[field] = round(float(value), 12)
    return known


def _from_pattern(pattern: Pattern, sweeps: Sweeps, label: str) -> Place:
    path = sweeps.path.absolute().as_posix()
    for subject in ([f"{path}/{label}".replace("\\", "/")] if label else []) + [path]:
        if (found := pattern.match(subject)) is not None:
            return found
    inside = f", nor does its sweep '{label}'" if label else ""
    raise InputError(
        f"{sweeps.path} does not match the pattern '{pattern.text}'{inside}. Use * for the parts that vary, "
        "or leave it out with --skip."
    )


def join_places(places: list[Place], notes: list[str]) -> tuple[dict[str, np.ndarray], list[Link]]:
    """The link and pose columns of a recording, and the description of each link."""
    scans = pd.Series([(each["scan"], each.get("distance_m")) for each in places])
    crowded = set(scans[scans.duplicated()])
    for place, scan in zip(places, scans, strict=True):
        posed = place.keys() & set(ANGLE_FIELDS) or ("distance_m" in place and scan not in crowded)
        kind = [str(place[field]) for field in ("environment", "condition") if field in place]
        shared = " ".join(kind) if kind and place["scan"] == "link" else place["scan"]
        place.setdefault("link", shared if posed else place["alone"])
    columns = {"link": np.array([each["link"] for each in places], dtype=object)}
    for field in POSE_FIELDS:
        unstated = math.nan if field == "distance_m" else 0.0
        columns[field] = np.array([each.get(field, unstated) for each in places], dtype=float)
        wrong = columns[field] <= 0 if field == "distance_m" else np.isnan(columns[field])
        if (wrong := wrong | np.isinf(columns[field])).any():
            at = int(np.argmax(wrong))
            raise InputError(f"{places[at]['alone']}: {field} cannot be {columns[field][at]:g}.")
    repeats = np.flatnonzero(pd.DataFrame(columns).duplicated())
    if repeats.size:
        notes.append(
            f"{repeats.size} sweep(s) repeat the link and pose of another, and analysis averages them: "
            f"{some(places[at]['alone'] for at in repeats)}. If they are other links, name the links."
        )
    return columns, _links(places)


def _links(places: list[Place]) -> list[Link]:
    details: dict[tuple[str, float | None], dict[str, list]] = {}
    for place in places:
        distance = round(float(place["distance_m"]), 9) if "distance_m" in place else None
        stated = details.setdefault((str(place["link"]), distance), {field: [] for field in LINK_DETAILS})
        for field in place.keys() & set(LINK_DETAILS):
            stated[field].append(condition_name(str(place[field])) if field == "condition" else place[field])
    return [_link(name, distance, stated) for (name, distance), stated in details.items()]


def _link(name: str, distance_m: float | None, stated: dict[str, list]) -> Link:
    texts = {field: list(dict.fromkeys(stated[field])) for field in ("environment", "condition", "note")}
    for field in ("environment", "condition"):
        if len({text.casefold() for text in texts[field]}) > 1:
            raise InputError(
                f"The link '{name}' has more than one {field}: {some(texts[field])}. Name each link."
            )
    means = [float(np.mean(stated[field] or math.nan)) for field in ("temperature_c", "humidity_percent")]
    environment, condition = ("".join(texts[field][:1]) for field in ("environment", "condition"))
    return Link(
        name, distance_m or math.nan, environment, condition, means[0], means[1], "; ".join(texts["note"])
    )


def condition_name(text: str) -> str:
    spelt = re.sub(r"[\W_]", "", tidy(text).casefold()).replace("lineofsight", "los").replace("non", "n")
    if spelt not in ("los", "nlos"):
        raise InputError(f"A link's condition is LoS or NLoS, not '{text}'.")
    return "LoS" if spelt == "los" else "NLoS"
