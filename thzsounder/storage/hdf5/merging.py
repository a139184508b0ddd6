"""Several recordings written as one, with every table of each."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import methodcaller
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder.core.amending import link_label, with_entry
from thzsounder.core.amendment import Amendment
from thzsounder.core.coordinates import Coordinate, Role, coordinate_table
from thzsounder.core.damage import listed
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.pose import LINK_DETAILS, LINK_SITES, Link, link_key
from thzsounder.core.recording import (
    Recording,
    holds_samples,
    is_calibrated_over_the_air,
    link_numbers,
    origins_of,
    other_parameters,
    with_coordinates,
    with_states,
)
from thzsounder.core.sensors import AIR
from thzsounder.storage.hdf5.layout import CALIBRATIONS, DRIFT, LOST_CALIBRATION, REPLACED, SWEEPS, TABLES
from thzsounder.storage.hdf5.reader import has_raw, read_columns
from thzsounder.storage.hdf5.writer import SIDE_TABLES, copy_rows, new_recording

SPLIT_ARRAY = Code(
    "split-array",
    cause="A virtual array was joined from several recordings. Its angles need one phase over all positions, "
    "which seldom outlasts a night or a new calibration.",
    cure="Measure the array in one run, or give its parts names of their own.",
)
_DECIMALS = 9  # coordinates that agree to so many decimals are the same
_OF_ONE_RUN = ("plan", "retake", "earlier_configs", "merged_from", "inputs", "recalibrated_from")
_APART = "Analyse them side by side instead."
# What all parts must agree in, and what to do if they do not.
_ALIKE: dict[str, tuple[Callable[[Recording], object], str]] = {
    "whether they are simulated": (lambda each: each.simulated, "The two are never mixed."),
    "their kind": (lambda each: (each.kind, each.metadata.get(each.kind)), _APART),
    "whether they have phase": (lambda each: each.magnitude_only, _APART),
    "their S-parameters": (lambda each: each.parameters, _APART),
    "their antennas": (
        lambda each: (each.tx_antenna, each.rx_antenna),
        f"Amend the one that is wrong. Or: {_APART}",
    ),
    "whether they were calibrated over the air": (is_calibrated_over_the_air, _APART),
    "whether they were calibrated": (
        lambda each: each.metadata.get("calibration") == "none",
        "Recalibrate first.",
    ),
    "whether drift is corrected": (
        lambda each: bool(each.metadata.get("drift_corrected")),
        "Merge the uncorrected ones, and correct the result.",
    ),
}


def write_merged(out: Path, parts: Sequence[Recording], names: Sequence[str]) -> list[Finding]:
    """Each part has a file, which `names` calls for short. Returns the warnings that the merge adds."""
    _check_alike(parts, names)
    table = _coordinates(parts)
    parts = [with_coordinates(each, table) for each in parts]
    links, kept = _joined_links(parts, names), _kept_rows(parts)
    findings = list(_split_arrays(parts))
    merged = _joined(parts, names, kept, links, findings)
    paths = [each.path for each in parts if each.path]
    columns = [{name: read_columns(path, name) for name in TABLES} for path in paths]
    done = [{name: np.flatnonzero(each["done"]) for name, each in own.items()} for own in columns]
    lengths = {name: sum(len(each[name]) for each in done) for name in SIDE_TABLES}
    raw, link_rows = any(map(has_raw, paths)), {key: row for row, key in enumerate(links)}
    first: Counter[str] = Counter()
    with new_recording(out, merged, raw=raw, rows=lengths) as writer:
        for part, path, rows, own, own_done in zip(parts, paths, kept, columns, done, strict=True):
            places = {name: first[name] + np.arange(len(each)) for name, each in own_done.items()}
            sweeps = _lookup(rows, first[SWEEPS] + np.arange(len(rows)))
            places[SWEEPS] = sweeps(own_done[SWEEPS])
            calibrations = _lookup(own_done[CALIBRATIONS], places[CALIBRATIONS])
            of_links = np.array([link_rows[link_key(each.name, each.distance_m)] for each in part.links])
            for name, source in own_done.items():
                old = {column: values[source] for column, values in own[name].items()}
                changed = {
                    key: np.where(old[key] < 0, -1, old[key] + first["series"])
                    for key in old
                    if key.endswith("series")
                }
                if "calibration_index" in old:
                    changed["calibration_index"] = calibrations(old["calibration_index"])
                    changed["calibration_index"][: None if raw and not has_raw(path) else 0] = (
                        LOST_CALIBRATION
                    )
                if name == DRIFT:
                    changed["link_index"] = of_links[old["link_index"]]
                if name == REPLACED:
                    changed |= {
                        "number": sweeps(old["number"]),
                        "amendment": old["amendment"] + first["amendment"],
                    }
                copy_rows(writer, path, name, source, (name, places[name]), **changed)
            series = [own[DRIFT]["series"], own[SWEEPS]["drift_series"], own[REPLACED]["drift_series"]]
            first.update({name: len(each) for name, each in (own_done | {SWEEPS: rows}).items()})
            first.update(series=int(np.concatenate(series).max()) + 1, amendment=len(part.amendments))
    return findings


def _lookup(old: np.ndarray, new: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From row numbers in a part to those in the whole. A negative one is no row, and stays."""
    known = dict(zip(old.tolist(), new.tolist(), strict=True))
    return lambda rows: np.array([known.get(row, min(row, -1)) for row in rows.tolist()], int)


def _check_alike(parts: Sequence[Recording], names: Sequence[str]) -> None:
    for part, name in zip(parts, names, strict=True):
        if not parts[0].grid.matches(part.frequency_hz):
            raise InputError(f"{names[0]} has {parts[0].grid}, and {name} has {part.grid}. {_APART}")
        for what, (value, cure) in _ALIKE.items():
            if value(part) != value(parts[0]):
                raise InputError(f"{names[0]} and {name} differ in {what}. {cure}")


def _coordinates(parts: Sequence[Recording]) -> tuple[Coordinate, ...]:
    table = coordinate_table(each for part in parts for each in part.coordinates)
    for each in {each for part in parts for each in part.coordinates} - {*table}:
        raise InputError(f"The recordings define the coordinate '{each.name}' in different ways. {_APART}")
    return table


def _joined_links(parts: Sequence[Recording], names: Sequence[str]) -> dict[tuple[str, float | None], Link]:
    """What one part does not state, another may. The air may differ from night to night: it is the mean."""
    found: dict[tuple[str, float | None], list[tuple[Link, str]]] = {}
    for part, name in zip(parts, names, strict=True):
        for link in part.links:
            found.setdefault(link_key(link.name, link.distance_m), []).append((link, name))
    joined = {}
    for key, versions in found.items():
        details: dict[str, Any] = {}
        for field in (*LINK_DETAILS, *LINK_SITES):
            stated = {getattr(link, field): name for link, name in versions}
            stated = {
                value: name for value, name in stated.items() if value not in ("", None) and value == value
            }
            if len(stated) > 1 and field not in (*AIR, "note"):
                told = " and ".join(f"{value!r} in {name}" for value, name in stated.items())
                raise InputError(
                    f"Link {link_label(versions[0][0])} has the {field} {told}. Amend it, or its name."
                )
            if stated:
                values = list(stated)
                details[field] = (
                    math.fsum(values) / len(values)
                    if field in AIR
                    else "; ".join(values)
                    if field == "note"
                    else values[0]
                )
        joined[key] = replace(versions[0][0], **details)
    return joined


def _kept_rows(parts: Sequence[Recording]) -> list[np.ndarray]:
    """Every measured sweep, and as many of the others as their pose still lacks of its largest plan."""

    def poses(part: Recording) -> list[tuple[Any, ...]]:
        values = np.nan_to_num([part.column(each.name) for each in part.coordinates]).round(_DECIMALS)
        return list(zip(part.link, *values.tolist(), strict=True))

    of_parts, lacking = [*map(poses, parts)], Counter[tuple[Any, ...]]()
    for each in of_parts:
        lacking |= Counter(each)
    for part, each in zip(parts, of_parts, strict=True):
        lacking.subtract(each[row] for row in np.flatnonzero(holds_samples(part)))
    kept = [holds_samples(part).copy() for part in parts]
    for settled in (True, False):  # A pose that one part skipped or excluded is not missing.
        for part, each, mask in zip(parts, of_parts, kept, strict=True):
            for row in np.flatnonzero(~mask & ((part.skipped | part.excluded) == settled)):
                mask[row] = lacking[each[row]] > 0
                lacking[each[row]] -= 1
    return [np.flatnonzero(mask) for mask in kept]


def _split_arrays(parts: Sequence[Recording]) -> Iterator[Finding]:
    rails = [each.name for each in parts[0].coordinates if each.role is Role.APERTURE]
    counts: Counter[str] = Counter()
    moved = set()
    for part in parts:
        for number, link in enumerate(part.links if rails else ()):
            rows = (link_numbers(part) == number) & part.done
            counts[link_label(link)] += bool(rows.any())
            moved |= {link_label(link) for name in rails if part.column(name)[rows].any()}
    if split := [label for label, count in counts.items() if count > 1 and label in moved]:
        yield SPLIT_ARRAY(
            f"The array of link {', '.join(split)} was joined from several recordings. Its angles may be "
            "wrong."
        )


def _joined(
    parts: Sequence[Recording],
    names: Sequence[str],
    kept: Sequence[np.ndarray],
    links: Mapping[Any, Link],
    findings: Sequence[Finding],
) -> Recording:
    """The description and the poses of the whole. Its rows are copied from the parts' files."""

    def whole(column: Callable[[Recording], np.ndarray]) -> np.ndarray:
        return np.concatenate([column(part)[rows] for part, rows in zip(parts, kept, strict=True)])

    first, ends = parts[0], np.cumsum([*map(len, kept)])
    nothing = np.broadcast_to(np.complex64(np.nan), (ends[-1], len(first.frequency_hz)))
    history = [
        Amendment(0, each.time_s, f"In {name}: {each.description}", each.reason)
        for part, name in zip(parts, names, strict=True)
        for each in part.amendments
    ]
    others: dict[str, Any] = dict.fromkeys(other_parameters(first), nothing)
    merged = Recording.from_arrays(
        first.frequency_hz,
        None,
        link=whole(lambda part: part.link),
        coordinates={each: whole(methodcaller("column", each.name)) for each in first.coordinates},
        sensors={name: np.nan for part in parts for name in part.sensors},
        config_text=first.config_text * (len({each.config_text for each in parts}) == 1),
        metadata=_metadata(parts, names),
        warnings=tuple(dict.fromkeys([*(each for part in parts for each in part.warnings), *findings])),
        amendments=tuple(replace(each, number=number) for number, each in enumerate(history, 1)),
        _skipped=whole(lambda part: part.skipped),
        _origins=tuple(dict.fromkeys(each for part in parts for each in origins_of(part))),
        **{
            name: getattr(first, name)
            for name in ("tx_antenna", "rx_antenna", "simulated", "magnitude_only", "kind")
        },
        **others,
    )
    merged = with_states(
        replace(merged, links=tuple(links.values())), whole(holds_samples), whole(lambda part: part.excluded)
    )
    spans = [
        f"{name} ({listed(np.arange(end - len(rows), end), 'sweep') or 'no sweep'})"
        for name, rows, end in zip(names, kept, ends, strict=True)
    ]
    return with_entry(merged, f"Merged from {', '.join(spans)}")


def _metadata(parts: Sequence[Recording], names: Sequence[str]) -> dict[str, Any]:
    """What all parts agree in. Each one's own is kept under `merged_from`."""
    shared = {
        key: value
        for key, value in parts[0].metadata.items()
        if key not in _OF_ONE_RUN and all(each.metadata.get(key) == value for each in parts)
    }
    if is_calibrated_over_the_air(parts[0]):
        shared["calibration_method"] = "over-the-air"
    if people := [*dict.fromkeys(name for each in parts if (name := each.metadata.get("measured_by")))]:
        shared["measured_by"] = "; ".join(people)
    if inputs := [file for each in parts for file in each.metadata.get("inputs", ())]:
        shared["inputs"] = inputs
    return shared | {
        "merged_from": [
            {"name": name, "config": each.config_text, "metadata": dict(each.metadata)}
            for each, name in zip(parts, names, strict=True)
        ]
    }
