"""From the links of a recording to users around one receiver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from thzsounder.core.coordinates import BASIC
from thzsounder.core.dsp.noise import noise_level
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording
from thzsounder.core.units import parse_quantity, wrap_degrees

Direction = tuple[float, float]
"""Azimuth in [0°, 360°) and elevation."""
_BLOCK_SWEEPS = 256
"""Sweeps that are read at once. It bounds the memory, and changes no result."""
_MIN_NOISE_POINTS = 32
"""A judgement: in a shorter sweep, a few paths fill so many delay bins that the noise cannot be told."""


@dataclass(frozen=True)
class User:
    """A link's sweeps, by the user's own direction and then by the receiver's beam."""

    name: str
    sweeps: dict[Direction, dict[Direction, int]]
    best: tuple[Direction, Direction]
    """The user's direction and the receiver's beam that give the most power."""
    bearing_deg: float

    @property
    def beams(self) -> dict[Direction, int]:
        """The sweeps taken while the user points its best beam."""
        return self.sweeps[self.best[0]]


def link_names(recording: Recording) -> dict[str, Link]:
    """Each link by its name, with the distance added where a name has several."""
    names = [link.name for link in recording.links]
    return {
        link.name if names.count(link.name) == 1 else f"{link.name}@{link.distance_m:.9g}m": link
        for link in recording.links
    }


def pick_links(recording: Recording, asked: Sequence[str]) -> dict[str, Link]:
    """The links with these names. `name@2m` picks one distance."""
    known = link_names(recording)
    if not asked:
        raise InputError(f"Pick the users with --user. The links are: {', '.join(list(known)[:50])}.")
    picked = dict(_find(str(text), known) for text in asked)
    if len(picked) < len(asked):
        raise InputError("The same link is picked twice. Each user needs a link of its own.")
    return picked


def _find(text: str, known: dict[str, Link]) -> tuple[str, Link]:
    if text in known:
        return text, known[text]
    if several := [name for name, link in known.items() if link.name == text]:
        raise InputError(f"Link '{text}' has several distances. Choose from: {', '.join(several[:50])}.")
    name, _, distance = text.rpartition("@")
    for key, link in known.items():
        if link.name == name and math.isclose(link.distance_m, parse_quantity(distance, "length")):
            return key, link
    raise InputError(f"The recording has no link '{text}'. {suggest(text, list(known)[:200])}")


def place_user(
    recording: Recording, name: str, link: Link, receiver: str, bearing_deg: float, where: Mapping[str, float]
) -> User:
    """Turn the receiver's azimuths by the user's bearing, to the nearest step of the scan."""
    sweeps = _at_one_setting(recording, name, recording.sweeps_of(link), where)
    blocks = np.array_split(sweeps, len(sweeps) // _BLOCK_SWEEPS + 1) if len(sweeps) else []
    power = np.concatenate([[], *(np.sum(np.abs(recording.read_s21(rows)) ** 2, axis=1) for rows in blocks)])
    sweeps, power = sweeps[np.isfinite(power)], power[np.isfinite(power)]
    if not power.any():
        raise InputError(f"Link '{name}' has no measured sweep with any power.")
    far = "tx" if receiver == "rx" else "rx"
    turn_deg = _nearest_step(bearing_deg, getattr(recording, f"{receiver}_azimuth_deg")[sweeps])
    own, beams = _directions(recording, sweeps, far, 0.0), _directions(recording, sweeps, receiver, turn_deg)
    table: dict[Direction, dict[Direction, int]] = {}
    for sweep, direction, beam in zip(sweeps.tolist(), own, beams, strict=True):
        # The phase drifts between repeats of a pose, so they cannot be averaged: the first one stands.
        table.setdefault(direction, {}).setdefault(beam, sweep)
    strongest = int(np.argmax(power))
    return User(name, table, (own[strongest], beams[strongest]), turn_deg)


def _at_one_setting(
    recording: Recording, name: str, sweeps: np.ndarray, where: Mapping[str, float]
) -> np.ndarray:
    """The sweeps that `where` picks. Only the pointing may differ among them."""
    for coordinate, value in where.items():
        values = recording.column(coordinate)[sweeps]
        sweeps = sweeps[np.isclose(values, value, rtol=1e-6, atol=1e-9)]
        if values.size and not sweeps.size:
            raise InputError(
                f"Link '{name}' has no sweep at {coordinate} = {value:g}. It has: {_listed(values)}."
            )
    for each in recording.coordinates[len(BASIC) :]:
        if len(np.unique((values := recording.column(each.name)[sweeps]).round(9))) > 1:
            raise InputError(
                f"Link '{name}' was measured at several values of {each.name} ({_listed(values)}), which are "
                f"different channels. Pick one, as in --where {each.name}={values[0]:.9g}."
            )
    return sweeps


def _listed(values: np.ndarray) -> str:
    distinct = np.unique(values)
    return ", ".join(f"{each:.9g}" for each in distinct[:12]) + ", ..." * (len(distinct) > 12)


def check_alike(recording: Recording, users: Sequence[User], receiver: str) -> None:
    """One receiver has one position and polarisation, whichever user it listens to."""
    firsts = [next(iter(user.beams.values())) for user in users]
    for each in recording.coordinates[len(BASIC) :]:
        if each.end == receiver and np.ptp(values := recording.column(each.name)[firsts]) > 1e-9:
            raise InputError(
                f"These users were measured at different values of {each.name} ({_listed(values)}), so they "
                "do not share one receiver. Pick links that do."
            )


def _nearest_step(bearing_deg: float, azimuth_deg: np.ndarray) -> float:
    steps = np.diff(np.unique(np.round(azimuth_deg % 360, 3) % 360))
    step = float(np.median(steps)) if len(steps) else 360.0
    return float(wrap_degrees(round(bearing_deg / step) * step))


def _directions(recording: Recording, sweeps: np.ndarray, end: str, turn_deg: float) -> list[Direction]:
    azimuth = np.round((getattr(recording, f"{end}_azimuth_deg")[sweeps] + turn_deg) % 360, 1) % 360
    elevation = np.round(getattr(recording, f"{end}_elevation_deg")[sweeps], 1)
    return list(zip(azimuth.round(1).tolist(), elevation.tolist(), strict=True))


def common_beams(users: Sequence[User]) -> list[Direction]:
    """The receiver's directions that were measured for every user."""
    beams = sorted(set.intersection(*(set(user.beams) for user in users)))
    if not beams:
        raise InputError(
            "No direction of the receiver was measured for all of these users. "
            "Pick links with the same scan, or bearings that lie closer together."
        )
    return beams


def sounder_noise(channels: np.ndarray) -> np.ndarray:
    """The noise power in one point of each user's sweeps, (users,); 0 if the sweeps are too short to tell.

    It is the median over the beams of each PDP's noise floor, divided by the transform's noise gain.
    `channels` is (frequencies, beams, users).
    """
    points, _, users = channels.shape
    if points < _MIN_NOISE_POINTS:
        return np.zeros(users)
    transform = Transform(points, "hann", 1)
    scale = float(np.abs(channels).max()) or 1.0
    levels = [np.median(noise_level(transform.power(each / scale))) for each in channels.T]
    return np.array(levels, dtype=float) * scale**2 / transform.noise_gain
