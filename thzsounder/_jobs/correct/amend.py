"""The `amend` job: a correction to a recording, kept in its history."""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder._jobs.antennas import Pattern, restated, stated_values
from thzsounder._jobs.correct.choosing import (
    SweepChoice,
    coordinate_value,
    links_named,
    pairs_of,
    sweeps_chosen,
)
from thzsounder._jobs.open_ import stored_path
from thzsounder._objects import extend
from thzsounder._objects.recording import Recording as PublicRecording
from thzsounder.acquisition.log import EventLog
from thzsounder.core import amending
from thzsounder.core.amending import Change, link_label, plain
from thzsounder.core.errors import InputError
from thzsounder.core.findings import warn
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording, holds_samples, with_states
from thzsounder.core.sensors import AIR
from thzsounder.core.site import distance_warnings, read_position, site_distance_m
from thzsounder.core.units import parse_quantity
from thzsounder.storage.formats.common.fields import condition_name
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.hdf5.replacing import put_aside_by, replace_sweeps
from thzsounder.storage.hdf5.verifying import refuse_damaged

_OF_ONE_PLACEMENT = ("distance_m", "tx_site_m", "rx_site_m")


def amend(
    recording: Recording | str | os.PathLike[str],
    *,
    reason: str = "",
    link: str | Link | None = None,
    name: str | None = None,
    condition: str | None = None,
    environment: str | None = None,
    distance: str | float | None = None,
    note: str | None = None,
    temperature_c: float | None = None,
    humidity_percent: float | None = None,
    tx_site: str | Sequence[float] | None = None,
    rx_site: str | Sequence[float] | None = None,
    offset: str | Mapping[str, float | str] | None = None,
    tx_gain: str | float | None = None,
    rx_gain: str | float | None = None,
    tx_beamwidth: str | float | None = None,
    rx_beamwidth: str | float | None = None,
    tx_pattern: Pattern = None,
    rx_pattern: Pattern = None,
    tx_arm: str | float | None = None,
    rx_arm: str | float | None = None,
    measured_by: str | None = None,
    exclude: SweepChoice | None = None,
    include: SweepChoice | None = None,
    undo: int | None = None,
) -> PublicRecording:
    """Correct what a recording says, in its own file, and return it. No measured sample changes.

    One call is one entry in the recording's `amendments`, with its time, its reason and the old values. A
    copy takes the file's place, so a crash leaves the old file or the new one.

    Args:
        recording: A recording's file, or a `Recording` that has one.
        reason: Why. Only `undo` may go without it.
        link: The link to change: a `Link`, `NAME@2m`, or a name, which picks it at all of its distances. It
            may be left out if all links have one name. It also narrows `offset`, `exclude` and `include`.
        name: The link's new name.
        condition: "LoS", "NLoS", or "" if it is not known.
        environment: Such as "office".
        distance: In metres, or as text with a unit.
        note: A remark on the link, in place of the one that it has.
        temperature_c: That of the air.
        humidity_percent: The air's relative humidity.
        tx_site: Where the Tx antenna stood on the site: x, y and z in metres.
        rx_site: The same for Rx. A distance that is not known, or that came from the positions, follows them.
        offset: What to add to a coordinate whose zero was off, as in `{"rx_azimuth": -2}`.
        tx_gain: The Tx antenna's gain in dBi. A recording has one pair of antennas for all its links.
        rx_gain: The same for Rx.
        tx_beamwidth: The Tx antenna's half-power beamwidth in degrees, or "omni".
        rx_beamwidth: The same for Rx.
        tx_pattern: A pattern file or an `Antenna`. Its gain counts too, unless `tx_gain` is given.
        rx_pattern: The same for Rx.
        tx_arm: How far the Tx antenna lies ahead of its axis, in metres or as text with a unit.
        rx_arm: The same for Rx.
        measured_by: Who measured.
        exclude: Sweeps to leave out of every result: their numbers in `sweeps.csv` (a list, "8,9" or "8-12"),
            a pose (`{"rx_azimuth": 30}`), two times in UTC ("2026-03-01T22:15..2026-03-01T22:20"), or "all"
            of the `link`.
        include: Excluded sweeps to bring back, chosen in the same ways.
        undo: The number of an amendment or a retake to take back.

    Example:
        >>> night = thzsounder.run("chamber-humidity-300ghz", "night.h5", simulate=True)
        >>> night = thzsounder.amend(night, exclude=[8, 9], reason="Somebody walked through")
        >>> int(night.done.sum()), night.amendments[0].description
        (70, 'Excluded sweeps 8-9')
        >>> int(thzsounder.amend(night, undo=1).done.sum())
        72
    """
    path = stored_path(recording)
    details = _link_values(
        name=name,
        condition=condition and condition_name(condition),
        environment=environment,
        distance_m=None if distance is None else _metres(distance),
        note=note,
        temperature_c=temperature_c,
        humidity_percent=humidity_percent,
        tx_site_m=tx_site,
        rx_site_m=rx_site,
    )
    antennas = {
        "tx_antenna": (stated_values(tx_gain, tx_beamwidth, tx_arm), tx_pattern),
        "rx_antenna": (stated_values(rx_gain, rx_beamwidth, rx_arm), rx_pattern),
    }
    antennas = {field: given for field, given in antennas.items() if given != ({}, None)}
    asked = details or antennas or any(each is not None for each in (offset, measured_by, exclude, include))
    if bool(asked) == (undo is not None) or (undo is not None and link is not None):
        raise InputError(
            "Say what to change, or else give --undo by itself. 'thzsounder amend --help' lists it all."
        )
    if undo is None and not reason.strip():
        raise InputError("Give a --reason. It is kept in the file, for whoever uses the data after you.")
    open_recording(path)  # What is no recording gets no log beside it.
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only. Make it writable, or amend a copy.")
    with EventLog(path):  # Its lock keeps a run, and any other amendment, from the file.
        refuse_damaged(path)
        old = open_recording(path)
        if undo is not None:
            _undo(path, old, undo, reason)
        else:
            links = None if link is None else links_named(old, link)
            changes = [
                *_sweep_changes(old, links, exclude, include),
                *_link_changes(old, links, details),
                *_offsets(old, links, offset),
                *_antenna_changes(old, links, antennas),
                *[_change(old, what="measured_by", new=measured_by or None)] * (measured_by is not None),
            ]
            changes = [each for each in changes if "new" not in each or each["new"] != each["old"]]
            if not changes:
                raise InputError(f"{path} already says that, so nothing was changed.")
            replace_sweeps(
                path, _amended(old, changes, amending.in_words(old, changes), reason), np.empty(0, int)
            )
    return extend(open_recording(path), PublicRecording)


def _amended(old: Recording, changes: Sequence[Change], description: str, reason: str) -> Recording:
    new = amending.applied(old, changes)
    amending.check_links(new)
    return amending.with_entry(new, description, reason, changes)


def _change(recording: Recording, **change: Any) -> Change:
    return {**change, "old": amending.present_value(recording, change), "new": plain(change["new"])}


def _metres(distance: str | float) -> float:
    return parse_quantity(distance, "length", bare_unit=None if isinstance(distance, str) else "m")


def _link_values(**given: Any) -> dict[str, Any]:
    """Those that were given, checked."""
    values = {name: value for name, value in given.items() if value is not None}
    for text in (each for each in values.values() if isinstance(each, str)):
        if re.search("[\0\x1b\ud800-\udfff]", text):
            raise InputError(f"{text!a} holds a control character, or bytes that are no text.")
    if not values.get("name", "a").strip():
        raise InputError("A link needs a name.")
    for name in values.keys() & AIR:
        values[name] = float(values[name])
        if not AIR[name][0] <= values[name] <= AIR[name][1]:
            raise InputError(f"The air cannot have a {name} of {values[name]:g}.")
    for name in values.keys() & {"tx_site_m", "rx_site_m"}:
        values[name] = read_position(name, values[name])
    return values


def _link_changes(
    recording: Recording, links: list[int] | None, values: Mapping[str, Any]
) -> Iterator[Change]:
    if values and links is None and len({each.name for each in recording.links}) > 1:
        labels = "; ".join(dict.fromkeys(f"'{each.name}'" for each in recording.links[:30]))
        raise InputError(f"Say which link with --link: {labels}.")
    chosen = links or range(len(recording.links))
    if len(chosen) > 1 and not values.keys().isdisjoint(_OF_ONE_PLACEMENT):
        first = recording.links[chosen[0]]
        raise InputError(
            f"Link '{first.name}' has several distances. Pick one, as in --link \"{first.name}@"
            f'{first.distance_m:g}m", or shift them all with --offset distance=LENGTH.'
        )
    for number in chosen:
        own = _with_site_distance(recording.links[number], values)
        yield from (
            _change(recording, what="link", link=number, field=name, new=new) for name, new in own.items()
        )


def _with_site_distance(old: Link, values: Mapping[str, Any]) -> Mapping[str, Any]:
    """A distance that is not known, or that came from the positions, follows them. Any other is checked."""
    if values.keys().isdisjoint(_OF_ONE_PLACEMENT):
        return values
    new = replace(old, **values)
    follows = math.isnan(old.distance_m) or old.distance_m == site_distance_m(old.tx_site_m, old.rx_site_m)
    if follows and "distance_m" not in values and new.tx_site_m and new.rx_site_m:
        return {**values, "distance_m": site_distance_m(new.tx_site_m, new.rx_site_m)}
    for finding in distance_warnings([new]):
        warn(finding)
    return values


def _offsets(
    recording: Recording, links: list[int] | None, offset: str | Mapping[str, float | str] | None
) -> Iterator[Change]:
    for name, value in (pairs_of(offset) if isinstance(offset, str) else offset or {}).items():
        coordinate, by = coordinate_value(recording, name, value)
        if by:
            yield {"what": "offset", "coordinate": coordinate.name, "links": links, "by": by}


def _antenna_changes(
    recording: Recording, links: list[int] | None, given: Mapping[str, tuple[dict[str, Any], Pattern]]
) -> Iterator[Change]:
    if given and links is not None and len(links) < len(recording.links):
        other = next(each for number, each in enumerate(recording.links) if number not in links)
        raise InputError(
            f"A recording has one pair of antennas, so this would change link {link_label(other)} too. Leave "
            "out --link. Or make two copies, and exclude in each the links that had the other antennas."
        )
    for field, (stated, pattern) in given.items():
        yield _change(
            recording, what=field, new=restated(recording, field, stated, pattern, gain_of_pattern=True)
        )


def _sweep_changes(
    recording: Recording, links: list[int] | None, exclude: SweepChoice | None, include: SweepChoice | None
) -> Iterator[Change]:
    for choice, new in ((exclude, True), (include, False)):
        rows = np.empty(0, int) if choice is None else sweeps_chosen(recording, choice, links)
        if (rows := rows[recording.excluded[rows] != new]).size:
            yield {"what": "excluded", "sweeps": rows.tolist(), "old": not new, "new": new}


def _undo(path: Path, recording: Recording, number: int, reason: str) -> None:
    if not 1 <= number <= len(recording.amendments):
        raise InputError(f"{path} has no amendment {number}. 'thzsounder info' lists its history.")
    entry = recording.amendments[number - 1]
    if not entry.changes:
        raise InputError(
            f"Amendment {number} ({entry.description}) cannot be undone. Amend the values again."
        )
    if amending.is_undone(recording, number):
        raise InputError(f"Amendment {number} has already been undone.")
    changes, step = amending.inverse(entry.changes), recording
    for change in changes:
        if "old" in change and amending.present_value(step, change) != change["old"]:
            raise InputError(
                f"A later amendment has changed what amendment {number} did. Undo that one first."
            )
        step = amending.applied(step, [change])
    description = f"Undid amendment {number}. {amending.in_words(recording, changes)}"
    aside, mark = np.empty(0, int), {"what": "undo", "amendment": number}
    if changes[0]["what"] == "retaken":
        rows = np.array(changes[0]["sweeps"])
        measured, excluded = holds_samples(recording).copy(), recording.excluded.copy()
        aside, now_excluded = rows[measured[rows]], rows[excluded[rows]]
        measured[rows] = np.isin(rows, put_aside_by(path, number)[1])
        excluded[rows] = np.isin(rows, changes[0]["excluded"])
        recording = replace(
            with_states(recording, measured, excluded), _skipped=recording.skipped & ~measured
        )
        changes = [{**changes[0], "excluded": now_excluded.tolist()}]
    replace_sweeps(path, _amended(recording, [*changes, mark], description, reason), aside, back_from=number)
