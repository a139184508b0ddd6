"""Picking the links and the sweeps of a recording that are to be corrected."""

import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime

import numpy as np

from thzsounder.core.amending import link_label
from thzsounder.core.coordinates import Coordinate
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording, link_numbers
from thzsounder.core.units import parse_quantity

SweepChoice = str | int | Iterable[int] | Mapping[str, float | str]
_LISTED = 30  # links in a message: about as many as a terminal shows at once
_SAME = 1e-6  # in metres or degrees: far less than any stage resolves


def links_named(recording: Recording, choice: str | Link) -> list[int]:
    """Their places in `links`. A name alone picks the link at all of its distances."""
    name, distance_m = (choice.name, choice.distance_m) if isinstance(choice, Link) else (choice, np.nan)
    names = {each.name for each in recording.links}
    if isinstance(choice, str) and choice not in names and choice.rpartition("@")[0] in names:
        name, distance_m = choice.rpartition("@")[0], parse_quantity(choice.rpartition("@")[2], "length")
    found = [
        number
        for number, link in enumerate(recording.links)
        if link.name == name and (np.isnan(distance_m) or abs(link.distance_m - distance_m) < _SAME)
    ]
    if not found:
        labels = "; ".join(map(link_label, recording.links[:_LISTED])) + "; ..." * (
            len(recording.links) > _LISTED
        )
        wanted = f"'{choice}'" if isinstance(choice, str) else link_label(Link(str(name), distance_m))
        raise InputError(f"There is no link {wanted}. Give NAME or NAME@2m, of these: {labels}.")
    return found


def coordinate_value(recording: Recording, name: str, value: float | str) -> tuple[Coordinate, float]:
    """A coordinate by its name, with or without its unit, and a value of it as typed."""
    known = {key: each for each in recording.coordinates for key in (each.key, each.name)}
    if (key := name.strip().replace("-", "_")) not in known:
        choices = suggest(key, (each.key for each in recording.coordinates))
        raise InputError(f"The recording has no coordinate '{name}'. {choices}")
    coordinate = known[key]
    if coordinate.unit == "m":
        in_metres = not isinstance(value, str) or key == coordinate.name
        return coordinate, parse_quantity(value, "length", bare_unit="m" if in_metres else None)
    if coordinate.unit == "deg":
        return coordinate, parse_quantity(value, "angle")
    try:
        number = float(str(value).strip().removesuffix(coordinate.unit))
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"'{value}' is not a value of {coordinate.key}. Write a number.")
    return coordinate, number


def pairs_of(text: str) -> dict[str, str]:
    """The names and values of a text such as "rx_azimuth=30, distance=2m"."""
    parts = [each.partition("=") for each in re.split(r",(?=[^,]*=)", text)]
    if not all(equals for _, equals, _ in parts):
        raise InputError(f"'{text}' is not a coordinate with a value. Write it as in rx_azimuth=30.")
    return {name: value for name, _, value in parts}


def sweeps_chosen(recording: Recording, choice: SweepChoice, links: list[int] | None) -> np.ndarray:
    """The numbers of the sweeps that fit, among those of these links."""
    within = link_numbers(recording) >= 0 if links is None else np.isin(link_numbers(recording), links)
    if isinstance(choice, str) and choice.strip().casefold() == "all":
        if links is None:
            raise InputError("'all' stands for the sweeps of one link. Name it with --link.")
        fitting = within
    elif isinstance(choice, Mapping) or (isinstance(choice, str) and "=" in choice):
        fitting = _at_pose(recording, pairs_of(choice) if isinstance(choice, str) else choice)
    elif isinstance(choice, str) and ".." in choice and ":" in choice:
        start_s, end_s = map(_unix_time, choice.split("..", 1))
        fitting = (recording.time_s >= start_s) & (recording.time_s <= end_s)
    else:
        fitting = _numbered(recording, choice)
        if (outside := np.flatnonzero(fitting & ~within)).size:
            raise InputError(f"Sweep {outside[0]} is not one of that link's. Use the numbers of sweeps.csv.")
    if not (fitting & within).any():
        raise InputError(f"No sweep fits {choice!r}. sweeps.csv has each one's number, pose and time.")
    return np.flatnonzero(fitting & within)


def _at_pose(recording: Recording, pose: Mapping[str, float | str]) -> np.ndarray:
    fitting = np.full(len(recording), bool(pose))
    for coordinate, value in (coordinate_value(recording, *each) for each in pose.items()):
        apart, period = recording.column(coordinate.name) - value, coordinate.period
        fitting &= abs((apart + period / 2) % period - period / 2 if period else apart) < _SAME
    return fitting


def _unix_time(text: str) -> float:
    try:
        time = datetime.fromisoformat(text.strip().removesuffix("UTC").strip())
    except ValueError:
        raise InputError(f"'{text}' is not a time. Write it as in 2026-03-01T22:15, in UTC.") from None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def _numbered(recording: Recording, choice: str | int | Iterable[int]) -> np.ndarray:
    parts = (
        choice.replace(",", " ").split()
        if isinstance(choice, str)
        else np.atleast_1d([*choice] if isinstance(choice, Iterable) else choice)
    )
    fitting = np.zeros(len(recording), bool)
    for part in map(str, parts):
        found = re.fullmatch(r"([0-9]{1,12})(?:(?:-|\.\.)([0-9]{1,12}))?", part)
        if not found or int(found[1]) > int(found[2] or found[1]):
            raise InputError(
                f"'{part}' names no sweeps. Write numbers (8,9 or 8-12), a pose (rx_azimuth=30), two times "
                "(2026-03-01T22:15..2026-03-01T22:20), or 'all' with --link."
            )
        first, last = int(found[1]), int(found[2] or found[1])
        if last >= len(recording):
            raise InputError(f"There is no sweep {last}. They are numbered from 0 to {len(recording) - 1}.")
        fitting[first : last + 1] = True
    return fitting
