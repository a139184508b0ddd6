"""Where each sweep puts the other end, as the antenna under test sees it, and which sweeps make a cut."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from thzsounder.analysis.bench.sweeps import SweepSet
from thzsounder.core.antenna import PLANES
from thzsounder.core.coordinates import ENDS, Role
from thzsounder.core.errors import InputError
from thzsounder.core.units import wrap_degrees

LEAST_ANGLES = 5
"""Fewer make no cut."""
_ROLL_DEG = 5.0  # how far from 0° or 90° a roll may be: the co-polar level then changes by 0.03 dB
_NEAR_A_QUARTER_DEG = 10.0
_DECIMALS = 2  # angles that agree to a hundredth of a degree are the same


@dataclass(frozen=True, eq=False)
class Poses:
    """Of the antenna under test, in degrees, with an entry for each sweep."""

    azimuth: np.ndarray
    elevation: np.ndarray
    roll: np.ndarray
    mismatch: np.ndarray
    """Between the two polarisations: 0° is co-polar, and 90° cross-polar."""

    @classmethod
    def of(cls, sweeps: SweepSet, end: str) -> Self:
        azimuth, elevation = (_angles(sweeps, f"{end}_{plane}_deg") for plane in PLANES)
        azimuth = wrap_degrees(azimuth - zero_deg(sweeps, end)).round(_DECIMALS) + 0.0
        both = sweeps.column("tx_polarization_deg") + sweeps.column("rx_polarization_deg")
        roll = 90 - (90 - sweeps.column(f"{end}_polarization_deg").round(_DECIMALS)) % 180
        return cls(azimuth, elevation, roll, abs((both + 90) % 180 - 90))

    def part(self, picked: np.ndarray) -> Self:
        return type(self)(*(each[picked] for each in vars(self).values()))

    @property
    def co_polar(self) -> np.ndarray:
        return self.mismatch <= _ROLL_DEG

    @property
    def cross_polar(self) -> np.ndarray:
        return self.mismatch >= 90 - _ROLL_DEG

    @property
    def towards(self) -> np.ndarray:
        """The unit vector from the axis to the other end: its parts ahead of the antenna, left and up.

        The antenna is turned, then tilted, and then rolled so that its left side rises.
        """
        azimuth, elevation, roll = np.radians([self.azimuth, self.elevation, self.roll])
        left, up = -np.sin(azimuth), -np.cos(azimuth) * np.sin(elevation)
        cos, sin = np.cos(roll), np.sin(roll)
        return np.array([np.cos(azimuth) * np.cos(elevation), left * cos + up * sin, up * cos - left * sin])


@dataclass(frozen=True, eq=False)
class CutPoses:
    """The sweeps of one cut."""

    plane: str
    """The antenna's own: "azimuth" is the level one while it is not rolled."""
    co_polar: bool
    places: np.ndarray
    angle_deg: np.ndarray
    """The direction of the other end in that plane, as seen from the axis."""
    beside_deg: float
    """Its direction in the other plane, which is the same throughout."""


def _angles(sweeps: SweepSet, name: str) -> np.ndarray:
    return wrap_degrees(sweeps.column(name).round(_DECIMALS)).round(_DECIMALS) + 0.0


def zero_deg(sweeps: SweepSet, end: str) -> float:
    """The azimuth of the boresight. Some rotators read 90°, 180° or 270° there."""
    azimuth_deg = _angles(sweeps, f"{end}_azimuth_deg")
    if sweeps.power[abs(azimuth_deg) <= _NEAR_A_QUARTER_DEG].max(initial=0) > sweeps.power.max() / 4:
        return 0.0  # Such as an antenna that is nearly the same all round.
    peak_deg = azimuth_deg[np.argmax(sweeps.power)]
    quarter_deg = 90.0 * round(peak_deg / 90)
    return quarter_deg if abs(peak_deg - quarter_deg) <= _NEAR_A_QUARTER_DEG else 0.0


def turned_end(sweeps: SweepSet, stated: str | None) -> str:
    """The end whose antenna is under test: the stated one, or the one that turns, or else Rx."""
    turned = [
        end
        for end in ENDS
        if any(len(np.unique(_angles(sweeps, f"{end}_{plane}_deg"))) >= LEAST_ANGLES for plane in PLANES)
    ]
    if stated is None and len(turned) > 1:
        raise InputError(
            f"Both antennas turn in {sweeps.name}. Say which is under test: --end tx or --end rx."
        )
    return stated or (turned or ["rx"])[0]


def facing(sweeps: SweepSet, end: str) -> SweepSet:
    """The sweeps in which the other antenna points as it does in the strongest."""
    for each in sweeps.recording.coordinates:
        if each.role in (Role.APERTURE, Role.OTHER) and len(np.unique(sweeps.column(each.name))) > 1:
            raise InputError(
                f"{each.name} changes in {sweeps.name}, and a pattern holds for one value of it. Measure or "
                "import each value apart."
            )
    other, strongest = ENDS[1 - ENDS.index(end)], np.argmax(sweeps.power)
    angles = np.array([_angles(sweeps, f"{other}_{plane}_deg") for plane in PLANES])
    found = sweeps.part((angles == angles[:, [strongest]]).all(axis=0))
    if not Poses.of(found, end).co_polar.any():
        raise InputError(f"{sweeps.name} has no sweep with the two polarisations matched.")
    return found


def find_cuts(poses: Poses, power: np.ndarray) -> list[CutPoses]:
    """For each plane, the co-polar cut that comes nearest to the peak, and the cross-polar one beside it.

    An azimuth rotator cuts the antenna's azimuth plane, or its elevation plane if it is rolled by 90°.
    """
    found: list[CutPoses] = []
    for plane in PLANES:
        co_polar = [*_cuts(poses, plane, co_polar=True)]
        if best := max(co_polar, key=lambda cut: power[cut.places].max(), default=None):
            crossed = _cuts(poses, plane, co_polar=False)
            found += [best, *[each for each in crossed if each.beside_deg == best.beside_deg][:1]]
    return found


def _cuts(poses: Poses, plane: str, *, co_polar: bool) -> Iterator[CutPoses]:
    polarized = poses.co_polar if co_polar else poses.cross_polar
    for roll in np.unique(poses.roll[polarized]):
        if abs(roll) <= _ROLL_DEG:
            left, up = -poses.azimuth, -poses.elevation
        elif abs(roll) >= 90 - _ROLL_DEG:
            left, up = -np.sign(roll) * poses.elevation, np.sign(roll) * poses.azimuth
        else:
            continue
        along, beside = (left, up) if plane == PLANES[0] else (up, left)
        own = polarized & (poses.roll == roll)
        for fixed in np.unique(beside[own]):
            places = np.flatnonzero(own & (beside == fixed))
            if len(np.unique(along[places])) >= LEAST_ANGLES:
                yield CutPoses(plane, co_polar, places, along[places] + 0.0, float(fixed) + 0.0)
