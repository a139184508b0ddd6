"""What is known of an antenna: gain, beamwidth, pattern."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.units import format_frequency, from_db, wrap_degrees

HALF_POWER_DB = 10 * math.log10(2)
PLANES = ("azimuth", "elevation")
OTHER_BAND = Code(
    "antenna-other-band",
    cause="An antenna's file does not reach the frequencies of the sweeps. It may be that of another horn.",
    cure="Give a file that covers the band, or state the gain and the beamwidth in its place.",
)
_BEYOND_THE_CURVE = 1.05  # A horn's gain changes by under 0.4 dB over this ratio of frequencies.
_BEYOND_THE_CUTS = 1.2  # Its beamwidth is then off by as much as a data sheet's may be.
GAIN_OVERRULED = Code(
    "gain-overruled",
    cause="An antenna has a stated gain, and a pattern file with another. The stated one is used.",
    cure="Leave the stated gain out to use the file's. For a recording, `amend --rx-pattern` stores the "
    "file's gain, and `analyze --rx-gain` tries one.",
)
_SAME_GAIN_DB = 0.1  # Data sheets round a gain to this.


@dataclass(frozen=True)
class Cut:
    """The pattern in one plane: rising angles off boresight, and levels in dB.

    An angle is the direction of a wave as the antenna sees it, anticlockwise from above or upwards. So an
    antenna that is turned to +10° meets a wave from straight ahead at −10°.
    """

    plane: str
    angle_deg: tuple[float, ...]
    level_db: tuple[float, ...]
    frequency_hz: float | None = None

    def __post_init__(self) -> None:
        if self.plane not in PLANES:
            raise InputError(f"'{self.plane}' is not a plane of a pattern. Use azimuth or elevation.")
        if len(self.angle_deg) != len(self.level_db) or len(self.angle_deg) < 2:
            raise InputError("An antenna pattern needs two or more angles, each with a level.")
        if not (np.all(np.diff(self.angle_deg) > 0) and np.all(np.isfinite(self.level_db))):
            raise InputError("An antenna pattern needs rising angles, each with a single finite level.")

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.angle_deg), np.subtract(self.level_db, max(self.level_db))

    def relative_db(self, angle_deg: np.ndarray) -> np.ndarray:
        """The level under the peak at angles from -180° to 180°. A cut with no negative angle is mirrored."""
        angles, levels = self._arrays
        if angles[0] < 0:
            return np.interp(angle_deg, angles, levels)
        if angles[-1] > 180:
            return np.interp(angle_deg, angles, levels, period=360)
        return np.interp(np.abs(angle_deg), angles, levels)


@dataclass(frozen=True)
class Antenna:
    """An antenna. `None` means not known.

    The pattern is flat if `omni`, else the measured cut if there is one, else a Gaussian beam of the
    half-power `beamwidth_deg`, which levels off at `sidelobe_db` (negative) if that is given.
    A cut holds rising angles off boresight and levels in dB. One with no negative angle is mirrored.
    With a cut in one plane only, the other plane is taken to be the same.

    Args:
        gain_dbi: The gain on boresight, at the middle of the band.
        beamwidth_deg: The half-power beamwidth.
        omni: Whether it takes in every direction alike.
        sidelobe_db: The level, under the peak, at which a Gaussian beam levels off.
        pattern_deg: The angles of a measured cut in azimuth.
        pattern_db: Its level at each.

    Example:
        >>> horn = Antenna(gain_dbi=21, beamwidth_deg=13)
        >>> horn.half_power_width_deg
        13
    """

    gain_dbi: float | None = None
    beamwidth_deg: float | None = None
    omni: bool = False
    sidelobe_db: float | None = None
    pattern_deg: tuple[float, ...] = ()
    pattern_db: tuple[float, ...] = ()
    cuts: tuple[Cut, ...] = ()
    """Every cut of a pattern file. `pattern_deg` and `pattern_db` repeat the one in azimuth."""
    gain_curve: tuple[tuple[float, float], ...] = ()
    """Pairs of a rising frequency in Hz and the gain there in dBi."""
    arm_m: float | None = None
    """How far the antenna lies ahead of the axis that it turns about."""
    cross_polar_db: float | None = None
    """The level (negative) at which it takes in the other polarisation."""
    gain_uncertainty_db: float | None = None
    """The standard uncertainty of a measured gain. It enters the budget of every path gain."""

    def __post_init__(self) -> None:
        if self.gain_dbi is not None and not math.isfinite(self.gain_dbi):
            raise InputError(f"An antenna gain must be a number, not {self.gain_dbi}.")
        if self.beamwidth_deg is not None and not 0 < self.beamwidth_deg <= 360:
            raise InputError(f"A beamwidth must lie between 0° and 360°, not {self.beamwidth_deg:g}°.")
        if self.sidelobe_db is not None and not self.sidelobe_db < 0:
            raise InputError(
                f"The sidelobe level is relative to the peak: {self.sidelobe_db:g} dB is not below 0."
            )
        if self.arm_m is not None and not abs(self.arm_m) < 10:
            raise InputError(f"An antenna cannot lie {self.arm_m:g} m from its axis. Check the unit.")
        if self.cross_polar_db is not None and not self.cross_polar_db < 0:
            raise InputError(
                f"The cross-polar level is relative to the peak: {self.cross_polar_db:g} dB is not below 0."
            )
        if self.gain_uncertainty_db is not None and not 0 <= self.gain_uncertainty_db < math.inf:
            raise InputError(f"A gain's uncertainty must be 0 dB or more, not {self.gain_uncertainty_db:g}.")
        curve = np.reshape(self.gain_curve, (-1, 2))
        if not (np.isfinite(curve).all() and np.all(np.diff(curve[:, 0], prepend=0) > 0)):
            raise InputError("A gain curve needs rising frequencies above 0, each with a single finite gain.")
        _ = self._planes  # checks the cut

    @classmethod
    def from_table(
        cls,
        gain_dbi: ArrayLike,
        *,
        angle_deg: ArrayLike | None = None,
        plane: ArrayLike | None = None,
        frequency_hz: ArrayLike | None = None,
    ) -> "Antenna":
        """An antenna from the columns of a pattern file: cuts, gain against frequency, or both.

        Rows with no angle (NaN) give the gain on boresight. So does the peak of a cut, unless that is at
        or under 0 dB, which marks a normalised cut.

        Args:
            gain_dbi: The level of each row.
            angle_deg: Its angle off boresight.
            plane: "azimuth" or "elevation". By default it is azimuth.
            frequency_hz: Its frequency, if the table has several.

        Example:
            >>> Antenna.from_table([9, 21, 9], angle_deg=[-13, 0, 13]).gain_dbi
            21.0
        """
        level = np.atleast_1d(np.asarray(gain_dbi, dtype=float))
        angle, frequency = (
            np.broadcast_to(np.asarray(math.nan if each is None else each, dtype=float), level.shape)
            for each in (angle_deg, frequency_hz)
        )
        planes = np.broadcast_to(np.asarray("" if plane is None else plane, dtype=str), level.shape)
        by_cut: dict[tuple[str, float], set[tuple[float, float]]] = {}
        stated: set[tuple[float, float]] = set()
        for name, at_hz, off_deg, level_db in zip(
            planes.tolist(), np.nan_to_num(frequency).tolist(), angle.tolist(), level.tolist(), strict=True
        ):
            if math.isnan(off_deg):
                stated.add((at_hz, level_db))
            else:
                key = name.strip().casefold() or PLANES[0], at_hz
                by_cut.setdefault(key, set()).add((off_deg, level_db))
        # A lone row at 0° is a point of the gain curve, in a table that fills every cell.
        for key in [key for key, rows in by_cut.items() if [row[0] for row in rows] == [0]]:
            stated.add((key[1], by_cut.pop(key).pop()[1]))
        cuts = tuple(
            Cut(name, *map(tuple, np.transpose(sorted(rows)).tolist()), at_hz or None)  # type: ignore[arg-type,call-arg]
            for (name, at_hz), rows in sorted(by_cut.items())
        )
        peaks = {
            cut.frequency_hz or 0.0: max(cut.level_db)
            for cut in sorted(cuts, key=lambda cut: max(cut.level_db))
        }
        known = {at_hz for at_hz, _ in stated}
        gains = sorted(stated | {pair for pair in peaks.items() if pair[1] > 0 and pair[0] not in known})
        curve = tuple(pair for pair in gains if pair[0])
        if len(gains) - len(curve) > 1:
            raise InputError("The table has several gains, with no angle or frequency to tell them apart.")
        antenna = cls(gains[0][1] if gains and not curve else None, cuts=cuts, gain_curve=curve)
        middle = antenna._planes[0] if cuts else None
        return (
            replace(antenna, pattern_deg=middle.angle_deg, pattern_db=middle.level_db) if middle else antenna
        )

    def in_band(self, center_hz: float) -> "Antenna":
        """The antenna for a band: with the nearest cuts in use, and one level for `gain_dbi` and the curve.

        A stated `gain_dbi` sets the level at mid-band, and the curve then gives only the change from there.

        Args:
            center_hz: The middle of the band.

        Example:
            >>> Antenna(gain_curve=((110e9, 20.0), (170e9, 23.0))).in_band(170e9).gain_dbi
            23.0
        """
        antenna = self
        if self.cuts:
            nearest = sorted(self.cuts, key=lambda cut: abs((cut.frequency_hz or center_hz) - center_hz))
            cut = min(nearest, key=lambda cut: PLANES.index(cut.plane))
            antenna = replace(self, cuts=tuple(nearest), pattern_deg=cut.angle_deg, pattern_db=cut.level_db)
        if not self.gain_curve:
            return antenna
        middle_dbi = float(self.gain_at(center_hz))
        gain_dbi = middle_dbi if self.gain_dbi is None else self.gain_dbi
        shift_db = round(gain_dbi - middle_dbi, 9)
        curve = tuple((at_hz, level + shift_db) for at_hz, level in self.gain_curve)
        return replace(antenna, gain_dbi=gain_dbi, gain_curve=curve)

    def gain_at(self, frequency_hz: ArrayLike) -> np.ndarray:
        """The boresight gain in dBi; 0 if it is not known.

        The curve is straight between its points on a logarithmic frequency axis. Past its ends it goes on
        with its mean slope.

        Args:
            frequency_hz: One frequency, or an array of them.

        Example:
            >>> float(Antenna(gain_dbi=21).gain_at(145e9))
            21.0
        """
        if len(self.gain_curve) < 2:
            level = self.gain_curve[0][1] if self.gain_curve else self.gain_dbi or 0.0
            return np.full(np.shape(frequency_hz), level)
        known_hz, gain_dbi = np.transpose(self.gain_curve)
        at = np.log(np.clip(frequency_hz, known_hz[0] / 2, known_hz[-1] * 2))
        known = np.log(known_hz)
        slope = (gain_dbi[-1] - gain_dbi[0]) / (known[-1] - known[0])
        return np.interp(at, known, gain_dbi) + slope * (at - np.clip(at, known[0], known[-1]))

    @cached_property
    def _planes(self) -> tuple[Cut, ...]:
        """The cuts in use in azimuth and in elevation, or nothing. The first of each plane counts."""
        by_plane = {cut.plane: cut for cut in reversed(self.cuts)}
        if not self.cuts and (self.pattern_deg or self.pattern_db):
            by_plane[PLANES[0]] = Cut(PLANES[0], self.pattern_deg, self.pattern_db)
        return tuple(by_plane.get(plane) or next(iter(by_plane.values())) for plane in PLANES if by_plane)

    @property
    def has_pattern(self) -> bool:
        """Whether `relative_power` is known."""
        return self.omni or bool(self._planes) or self.beamwidth_deg is not None

    @property
    def half_power_width_deg(self) -> float | None:
        """The stated beamwidth, or else that of the measured cut."""
        if self.beamwidth_deg is not None or not self._planes:
            return self.beamwidth_deg
        angles = np.arange(-18000, 18000) / 100
        return float(np.count_nonzero(self._cut_db(angles, 0) >= -HALF_POWER_DB) / 100)

    def relative_power(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        """Power gain over the peak gain, at these angles off boresight: the product of the two cuts.

        Args:
            azimuth_deg: The angle in azimuth, or an array of them.
            elevation_deg: The same in elevation.

        Example:
            >>> round(float(Antenna(beamwidth_deg=13).relative_power(6.5)), 3)
            0.5
        """
        level_db = self._cut_db(wrap_degrees(azimuth_deg), 0) + self._cut_db(wrap_degrees(elevation_deg), 1)
        if self.sidelobe_db is not None:
            level_db = np.maximum(level_db, self.sidelobe_db)
        return from_db(level_db)

    def _cut_db(self, angle_deg: np.ndarray, plane: int) -> np.ndarray:
        if self.omni:
            return np.zeros_like(angle_deg)
        if self._planes:
            return self._planes[plane].relative_db(angle_deg)
        if self.beamwidth_deg is None:
            raise InputError(
                "The antenna has no pattern. Give its beamwidth or a measured cut, or mark it omni."
            )
        return -HALF_POWER_DB * (2 * angle_deg / self.beamwidth_deg) ** 2


def with_pattern(stated: Antenna, pattern: Antenna, center_hz: float) -> Antenna:
    """What was stated of an antenna, with the cuts and gains of its pattern file, for a band."""
    antenna = stated
    if pattern.has_pattern:
        shape = {name: getattr(pattern, name) for name in ("pattern_deg", "pattern_db", "cuts")}
        antenna = replace(antenna, omni=pattern.omni, **shape)
    if stated.gain_dbi is None and (pattern.gain_dbi is not None or pattern.gain_curve):
        antenna = replace(antenna, gain_uncertainty_db=pattern.gain_uncertainty_db)
    gain_dbi = pattern.gain_dbi if stated.gain_dbi is None else stated.gain_dbi
    curve = pattern.gain_curve or stated.gain_curve
    return replace(antenna, gain_dbi=gain_dbi, gain_curve=curve).in_band(center_hz)


def band_warnings(
    antennas: Sequence[Antenna], grid: FrequencyGrid, names: Sequence[str] = ("Tx", "Rx")
) -> Iterator[Finding]:
    """For each antenna, whether the band lies beyond the frequencies of its gains or its cuts."""
    for end, antenna in zip(names, antennas, strict=True):
        of_gains = [at_hz for at_hz, _ in antenna.gain_curve]
        known = of_gains or sorted(cut.frequency_hz for cut in antenna.cuts if cut.frequency_hz)
        low, high = (grid.start_hz, grid.stop_hz) if len(of_gains) > 1 else (grid.center_hz,) * 2
        margin = _BEYOND_THE_CURVE if of_gains else _BEYOND_THE_CUTS
        if known and (high > margin * known[-1] or low < known[0] / margin):
            edge = f"ends at {format_frequency(known[-1])}"
            edge = edge if high > margin * known[-1] else f"starts at {format_frequency(known[0])}"
            guess = f"Its gain at mid-band is taken as {antenna.gain_at(grid.center_hz):.1f} dBi"
            yield OTHER_BAND(
                f"The {end} antenna's table {edge}, and the sweeps are of {grid}. "
                f"{guess if of_gains else 'The nearest cuts are taken'}."
            )


def gain_overruled(end: str, stated: Antenna, pattern: Antenna, center_hz: float) -> list[Finding]:
    """The warning for a stated gain that `with_pattern` puts in the place of the pattern file's."""
    of_file = pattern.in_band(center_hz).gain_dbi
    if stated.gain_dbi is None or of_file is None or abs(stated.gain_dbi - of_file) <= _SAME_GAIN_DB:
        return []
    text = (
        f"The {end.title()} antenna's stated gain of {stated.gain_dbi:.4g} dBi is used, and not the "
        f"{of_file:.4g} dBi of its pattern file. With that, path gains would change by "
        f"{stated.gain_dbi - of_file:+.1f} dB."
    )
    return [GAIN_OVERRULED(text)]


def measured_cuts(antenna: Antenna) -> tuple[Cut, ...]:
    """The cuts in use in azimuth and in elevation. Empty if the antenna has no measured pattern."""
    return antenna._planes


def antenna_from_json(stored: Mapping[str, Any]) -> Antenna:
    """The antenna of which `dataclasses.asdict` was stored."""

    def frozen(value: Any) -> Any:
        if isinstance(value, Mapping):
            return Cut(**{key: frozen(each) for key, each in value.items()})
        return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value

    return Antenna(**{key: frozen(each) for key, each in stored.items()})
