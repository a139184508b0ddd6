"""A set of sweeps with their poses: the one thing that acquisition hands to analysis."""

import enum
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.core.amendment import EXCLUDED, Amendment
from thzsounder.core.antenna import Antenna
from thzsounder.core.coordinates import BASIC, KNOWN, Coordinate, Role, coordinate, coordinate_table
from thzsounder.core.damage import DAMAGED, cure, is_marked, listed
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Finding, as_finding, warn
from thzsounder.core.grid import FrequencyGrid, grid_of
from thzsounder.core.limits import NO_VALUE
from thzsounder.core.pose import LINK_DETAILS, POSE_FIELDS, Link, Pose, link_key
from thzsounder.core.sensors import check_sensor_name

KINDS = ("channel", "antenna", "material", "series")
OTHER_PARAMETERS = ("s11", "s12", "s22")
"""The rest of a two-port. Every recording has S21, and may have any of these."""
RowReader = Callable[[np.ndarray], np.ndarray]


class Quality(enum.IntFlag):
    """Bits of a sweep's `flags`.

    Example:
        >>> flags = np.array([0, Quality.OVERLOAD | Quality.RETRIED])
        >>> (flags & Quality.OVERLOAD > 0).tolist()
        [False, True]
    """

    UNLEVELED = 1
    """The analyzer's source could not hold its power."""
    UNLOCKED = 2
    """The analyzer lost its phase lock."""
    OVERLOAD = 4
    """A receiver was overloaded, so the levels are too low."""
    RETRIED = 8
    """Measured again after a fault. The stored sweep is sound."""
    LOW_SIGNAL = 16
    """At the noise floor although the horns faced each other."""
    LOST_STEPS = 32
    """A stage was later found to have lost steps, so the pose may be off."""
    PROBE = 64
    """An adaptive scan drew this pose at random, to bound the power that it missed. The sweep is sound."""


def describe_flags(flags: Quality) -> str:
    """The names of the flags that are set, as plain words.

    >>> describe_flags(Quality.UNLEVELED | Quality.LOW_SIGNAL)
    'unleveled and low signal'
    """
    return " and ".join(str(flag.name).lower().replace("_", " ") for flag in flags)


@dataclass(frozen=True, eq=False)
class Drift:
    """The visits to the reference pose, each against the first visit of its link."""

    link: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=object))
    time_s: np.ndarray = field(default_factory=lambda: np.empty(0))
    amplitude_db: np.ndarray = field(default_factory=lambda: np.empty(0))
    phase_deg: np.ndarray = field(default_factory=lambda: np.empty(0))
    _series: np.ndarray | None = field(default=None, repr=False)
    """The visits start again from 0 whenever somebody has touched the bench."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recording:
    """N sweeps of F points. The columns have one entry a sweep. S21 stays on disk until it is asked for.

    Users get the subclass in `_objects/recording.py`, which adds drawing and conversions. A field or a method
    that is added here is theirs too.
    """

    frequency_hz: np.ndarray
    """The F frequencies, which every sweep shares."""
    link: np.ndarray
    """The name of each sweep's link."""
    distance_m: np.ndarray
    """The distance between the two ends at each sweep; NaN if not known."""
    tx_azimuth_deg: np.ndarray
    """Where Tx pointed: 0 is towards Rx, and it runs anticlockwise as seen from above."""
    tx_elevation_deg: np.ndarray
    """How far over the horizon Tx pointed."""
    rx_azimuth_deg: np.ndarray
    """Where Rx pointed: 0 is towards Tx, and it runs anticlockwise as seen from above."""
    rx_elevation_deg: np.ndarray
    """How far over the horizon Rx pointed."""
    done: np.ndarray
    """Whether each sweep was measured and is in use: not `excluded`, and with no damage to its pose."""
    time_s: np.ndarray
    """Unix time at the end of each sweep; NaN if not known."""
    flags: np.ndarray
    """The `Quality` bits of each sweep."""
    links: tuple[Link, ...]
    """One entry for each placement of the two ends, which is a name and a distance."""
    tx_antenna: Antenna = field(default_factory=Antenna)
    """What is known of the Tx antenna. Its gain is still in S21."""
    rx_antenna: Antenna = field(default_factory=Antenna)
    """The same for Rx."""
    simulated: bool = False
    """Whether the sweeps come from a simulator. Every table and figure made from them says so."""
    magnitude_only: bool = False
    """S21 holds magnitudes with zero phase."""
    config_text: str = ""
    """The config that it was measured with, if there was one."""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """Provenance, as plain JSON values: instruments, settings read back, imported files."""
    warnings: tuple[Finding, ...] = ()
    """What anyone who uses the data must know. Analysis repeats these."""
    drift: Drift = field(default_factory=Drift)
    """The visits to the reference pose: the `link`, `time_s`, `amplitude_db` and `phase_deg` of each."""
    path: Path | None = None
    """Its file, or `None` if it is only in memory."""
    coordinates: tuple[Coordinate, ...] = BASIC
    """The five above, and any others. Each has a column, which `column(name)` and its own name give."""
    kind: str = "channel"
    """What was measured: "channel", "antenna", "material" or "series". What only that kind needs to know is
    in `metadata`, under the same word."""
    sensors: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By each sensor's name, what it read with each sweep; NaN where it failed."""
    amendments: tuple[Amendment, ...] = ()
    """Its history since it was measured. Every other field holds the amended values."""
    # Whoever builds a recording gives these. Only this module reads them.
    _skipped: np.ndarray | None = None
    _excluded: np.ndarray | None = None
    _set_aside: np.ndarray | None = None  # those of the excluded that were measured
    _damaged: np.ndarray | None = None
    _origins: tuple[str, ...] = ()
    _further: Mapping[str, np.ndarray] = field(default_factory=dict)
    _read: RowReader
    _read_others: Mapping[str, RowReader] = field(default_factory=dict)
    _open_ended: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(map(as_finding, self.warnings)))
        if self.kind not in KINDS:
            raise InputError(f"A recording has no kind '{self.kind}'. {suggest(str(self.kind), KINDS)}")

    @classmethod
    def from_arrays(
        cls,
        frequency_hz: ArrayLike,
        s21: ArrayLike | None,
        *,
        link: str | Sequence[str] | np.ndarray = "link",
        distance_m: ArrayLike = math.nan,
        tx_azimuth_deg: ArrayLike = 0.0,
        tx_elevation_deg: ArrayLike = 0.0,
        rx_azimuth_deg: ArrayLike = 0.0,
        rx_elevation_deg: ArrayLike = 0.0,
        links: Iterable[Link] = (),
        coordinates: Mapping[Any, ArrayLike] | None = None,
        **details: Any,
    ) -> Self:
        """A recording in memory. Each column is one value for all sweeps, or one value for each.

        Args:
            frequency_hz: Evenly spaced, rising frequencies.
            s21: The calibrated S21, with one row a sweep. `None` gives a plan with nothing measured.
            link: The name of each sweep's link. Sweeps of one name and distance are one link.
            distance_m: The distance between the ends, or NaN if it is not known.
            tx_azimuth_deg: Where Tx pointed: 0 is towards Rx, and it runs anticlockwise as seen from above.
            tx_elevation_deg: How far over the horizon Tx pointed.
            rx_azimuth_deg: The same for Rx, with 0 towards Tx.
            rx_elevation_deg: How far over the horizon Rx pointed.
            links: A `Link` for each link that has more to tell than a name and a distance.
            coordinates: Columns of your own, each under its name or its `Coordinate`.
            **details: Other fields, such as `tx_antenna` or `sensors`; our further coordinates, such as
                `rx_x_m`; and `s11`, `s12` and `s22`, each shaped like `s21`.

        Example:
            >>> frequency_hz = np.linspace(145e9, 146e9, 101)
            >>> sweeps = np.full((3, 101), 1e-4)
            >>> scan = thzsounder.Recording.from_arrays(frequency_hz, sweeps, rx_azimuth_deg=[-10, 0, 10])
            >>> len(scan), len(scan.links)
            (3, 1)
        """
        axis = np.asarray(frequency_hz, dtype=float).ravel()
        grid_of(axis, details.get("kind", "channel"))
        pose = (distance_m, tx_azimuth_deg, tx_elevation_deg, rx_azimuth_deg, rx_elevation_deg)
        given = dict(zip(POSE_FIELDS, pose, strict=True)) | dict(coordinates or {})
        given |= {name: details.pop(name) for name in list(details) if name in KNOWN}
        table = coordinate_table(given)
        columns = {coordinate(key).name: np.asarray(value, dtype=float) for key, value in given.items()}
        columns["link"] = np.asarray(link, dtype=object)
        if s21 is None:
            count = max(column.size for column in columns.values())
            values = np.broadcast_to(np.complex64(complex(math.nan, math.nan)), (count, len(axis)))
        else:
            values = np.atleast_2d(np.asarray(s21, dtype=np.complex64))
            count = len(values)
        if values.shape != (count, len(axis)) or count == 0:
            raise InputError(f"s21 has shape {values.shape}; it needs one row of {len(axis)} points a sweep.")
        columns = {name: _for_each_sweep(name, column, count) for name, column in columns.items()}
        _check_poses(columns, table)
        sensors = {}
        for name, readings in details.pop("sensors", {}).items():
            check_sensor_name(name, columns)
            sensors[name] = _for_each_sweep(name, np.asarray(readings, dtype=float), count)
        others = {
            name: _traces_like(values, name, traces)
            for name in OTHER_PARAMETERS
            if (traces := details.pop(name, None)) is not None
        }
        further = {each.name: columns.pop(each.name) for each in table[len(BASIC) :]}
        described = {link_key(each.name, each.distance_m): each for each in links}
        keys = dict.fromkeys(link_runs(columns["link"], columns["distance_m"])[0])
        defaults: dict[str, Any] = {
            "done": np.full(count, s21 is not None),
            "time_s": np.full(count, math.nan),
            "flags": np.zeros(count, dtype=np.uint16),
            **columns,
        }
        return cls(
            frequency_hz=axis,
            links=tuple(described.get(key) or Link(key[0], key[1] or math.nan) for key in keys),
            coordinates=table,
            _further=further,
            sensors=sensors,
            _read=partial(_take_rows, values),
            _read_others={name: partial(_take_rows, traces) for name, traces in others.items()},
            **(defaults | details),
        )

    def __len__(self) -> int:
        return len(self.done)

    def __repr__(self) -> str:
        kind = "Simulated recording" if self.simulated else "Recording"
        return f"<{kind}: {self.done.sum()} of {len(self)} sweeps, {len(self.links)} links, {self.grid}>"

    @cached_property
    def grid(self) -> FrequencyGrid:
        """The start, the stop and the number of points of the sweeps."""
        return grid_of(self.frequency_hz, self.kind)

    @property
    def partial(self) -> bool:
        """Whether some planned sweeps are missing: not measured, skipped or excluded."""
        return not (self.done | self.skipped | self.excluded | damaged_sweeps(self)).all()

    @property
    def skipped(self) -> np.ndarray:
        """For each sweep, whether an adaptive scan left it out on purpose."""
        return np.zeros(len(self), bool) if self._skipped is None else self._skipped

    @property
    def excluded(self) -> np.ndarray:
        """For each sweep, whether an amendment leaves it out. Its S21 can still be read."""
        return np.zeros(len(self), bool) if self._excluded is None else self._excluded

    @cached_property
    def s21(self) -> np.ndarray:
        """All of the calibrated S21, (N, F) complex64. Sweeps not measured are NaN."""
        return self.read_s21(np.arange(len(self)))

    def read_s21(self, sweeps: ArrayLike) -> np.ndarray:
        """The calibrated S21 of some sweeps, one row each. Only these are read from the file.

        Args:
            sweeps: A sweep's number, counted from 0; several of those; or a mask over all sweeps.
        """
        return self.read_parameter("S21", sweeps)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The S-parameters that it holds: "S21", and any of "S11", "S12" and "S22"."""
        return tuple(sorted(name.upper() for name in ("s21", *self._read_others)))

    def read_parameter(self, parameter: str, sweeps: ArrayLike | None = None) -> np.ndarray:
        """Any of the `parameters`, with one row a sweep. Sweeps not measured are NaN.

        So is a sweep that is damaged in its file, with a warning.

        Args:
            parameter: Such as "S11".
            sweeps: As for `read_s21`. By default, all.

        Example:
            >>> two_port = thzsounder.Recording.from_arrays([145e9, 146e9], [0.5, 0.5], s11=[0.25, 0.125])
            >>> two_port.parameters, two_port.read_parameter("S11").real.tolist()
            (('S11', 'S21'), [[0.25, 0.125]])
        """
        read = {"s21": self._read, **self._read_others}.get(parameter.lower())
        if read is None:
            raise InputError(f"The recording has no {parameter}. It holds {', '.join(self.parameters)}.")
        rows = np.atleast_1d(np.arange(len(self))[slice(None) if sweeps is None else np.asarray(sweeps)])
        values = read(rows)
        # A run that died may have left part of a sweep behind.
        values[~holds_samples(self)[rows]] = complex(math.nan, math.nan)
        if (damaged := rows[is_marked(values)]).size:
            where = f"{parameter.upper()} of {listed(damaged, 'sweep')}"
            warn(DAMAGED(f"{where} is damaged in {self.path}, and is read as NaN. {cure(self.path)}"))
        return values

    def pose(self, sweep: int) -> Pose:
        """The value of every coordinate at one sweep.

        Args:
            sweep: Its number, counted from 0.
        """
        return Pose(**{each.name: float(self.column(each.name)[sweep]) for each in self.coordinates})

    def column(self, name: str) -> np.ndarray:
        """A coordinate's value in each sweep. One of ours that the recording lacks is at its default.

        Args:
            name: The coordinate's name with its unit, such as "rx_azimuth_deg".
        """
        if name in POSE_FIELDS:
            return getattr(self, name)
        if name in self._further:
            return self._further[name]
        if name in KNOWN:
            return np.full(len(self), KNOWN[name].default)
        choices = suggest(name, (each.name for each in self.coordinates))
        raise InputError(f"The recording has no coordinate '{name}'. {choices}")

    if not TYPE_CHECKING:  # so that type checkers still catch a misspelt name

        def __getattr__(self, name: str) -> np.ndarray:
            if name in KNOWN or name in vars(self).get("_further", ()):
                return self.column(name)
            raise AttributeError(f"'Recording' object has no attribute '{name}'")

    def sweeps_of(self, link: Link) -> np.ndarray:
        """The numbers of a link's measured sweeps.

        Args:
            link: One of `links`.
        """
        number = self._link_numbers.get(link_key(link.name, link.distance_m))
        if number is None:
            raise InputError(f"The recording has no link '{link.name}' at {link.distance_m:g} m.")
        return np.flatnonzero((self._link_index == number) & self.done)

    @cached_property
    def _link_numbers(self) -> dict[tuple[str, float | None], int]:
        return {link_key(each.name, each.distance_m): number for number, each in enumerate(self.links)}

    @cached_property
    def _link_index(self) -> np.ndarray:
        """For each sweep, the place of its link in `links`, or -1 if it is not among them."""
        keys, lengths = link_runs(self.link, self.distance_m)
        return np.repeat(np.array([self._link_numbers.get(key, -1) for key in keys], np.int32), lengths)


# What only the rest of the package needs of a recording is a function, because a method would be public.


def planned_sweeps(recording: Recording) -> Iterator[tuple[Link, np.ndarray]]:
    """Each link with the numbers of all its sweeps, measured or not."""
    for link in recording.links:
        number = recording._link_numbers[link_key(link.name, link.distance_m)]
        yield link, np.flatnonzero(recording._link_index == number)


def link_numbers(recording: Recording) -> np.ndarray:
    """For each sweep, the place of its link in `links`, or -1 if it is not among them."""
    return recording._link_index


def holds_samples(recording: Recording) -> np.ndarray:
    """For each sweep, whether it was measured, be it excluded or not."""
    return recording.done if recording._set_aside is None else recording.done | recording._set_aside


def with_states(recording: Recording, measured: np.ndarray, excluded: np.ndarray) -> Recording:
    return replace(recording, done=measured & ~excluded, _excluded=excluded, _set_aside=measured & excluded)


def without_excluded(recording: Recording) -> Recording:
    """For other programs' formats, which cannot mark a sweep as excluded. The later sweeps move up."""
    if not recording.excluded.any():
        return recording
    rows = np.flatnonzero(~recording.excluded)
    columns: dict[str, Any] = {
        name: getattr(recording, name)[rows] for name in ("link", "done", "time_s", "flags", *POSE_FIELDS)
    }
    used = set(recording._link_index[rows].tolist())
    text = f"{len(recording) - len(rows)} sweep(s) had been excluded from the source, and are not in it."
    return replace(
        recording,
        links=tuple(link for number, link in enumerate(recording.links) if number in used),
        warnings=(
            *recording.warnings,
            *[EXCLUDED(text)] * bool(used & {*recording._link_index[recording.excluded]}),
        ),
        sensors={name: readings[rows] for name, readings in recording.sensors.items()},
        path=None,
        _skipped=recording.skipped[rows],
        _excluded=None,
        _set_aside=None,
        _damaged=damaged_sweeps(recording)[rows],
        _further={name: values[rows] for name, values in recording._further.items()},
        _read=partial(_read_among, recording._read, rows),
        _read_others={
            name: partial(_read_among, read, rows) for name, read in recording._read_others.items()
        },
        **columns,
    )


def _read_among(read: RowReader, kept: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return read(kept[rows])


def damaged_sweeps(recording: Recording) -> np.ndarray:
    """For each sweep, whether its pose, time or flags are damaged. A trace's damage shows when it is read."""
    return np.zeros(len(recording), bool) if recording._damaged is None else recording._damaged


def origins_of(recording: Recording) -> tuple[str, ...]:
    """Its identity: a name for each measurement or import that its sweeps come from. Copies share it."""
    return recording._origins


def stored_traces(recording: Recording, sweeps: np.ndarray) -> dict[str, np.ndarray]:
    """Every parameter of these measured sweeps, by its dataset's name. Damaged rows hold `damage.MARK`."""
    return {name: read(sweeps) for name, read in {"s21": recording._read, **recording._read_others}.items()}


def sweep_reader(recording: Recording, sweeps: np.ndarray) -> Callable[[], np.ndarray]:
    """A call that gives the S21 of these measured sweeps, and is cheap to send to another process.

    For a recording on disk it holds only the path. For one in memory it holds only these sweeps.
    """
    return partial(recording._read, sweeps) if recording.path else recording._read(sweeps).copy


def sweep_columns(recording: Recording) -> dict[str, np.ndarray]:
    """The link, every coordinate and the link's details, with one entry a sweep."""
    links = [*recording.links, Link("")]  # the last stands for a link that is not described
    columns = {each.name: recording.column(each.name) for each in recording.coordinates}
    for name in LINK_DETAILS:
        values = [getattr(link, name) for link in links]
        of_links = np.array(values, object if isinstance(values[-1], str) else float)
        columns[name] = of_links[recording._link_index]
    return {"link": recording.link} | columns


def other_parameters(recording: Recording) -> list[str]:
    """Those of `OTHER_PARAMETERS` that it holds."""
    return [name for name in OTHER_PARAMETERS if name in recording._read_others]


def matrix_place(parameter: str) -> tuple[int, int]:
    """Its row and column in an S-matrix.

    >>> matrix_place("s21")
    (1, 0)
    """
    return int(parameter[1]) - 1, int(parameter[2]) - 1


def sensor_columns(recording: Recording) -> dict[str, np.ndarray]:
    """By the names that exports give them, which no coordinate or detail of a link is mistaken for."""
    return {f"sensor_{name}": readings.copy() for name, readings in recording.sensors.items()}


def with_coordinates(recording: Recording, table: tuple[Coordinate, ...]) -> Recording:
    """The recording with this table of coordinates. Every sweep has the default of those that are new."""
    further = {
        each.name: recording._further.get(each.name, np.full(len(recording), each.default))
        for each in table[len(BASIC) :]
    }
    return replace(recording, coordinates=table, _further=further)


def is_open_ended(recording: Recording) -> bool:
    """Whether its file has spare rows for a script's further sweeps: the script runs, or was killed."""
    return recording._open_ended


def link_runs(names: np.ndarray, distance_m: np.ndarray) -> tuple[list[tuple[str, float | None]], np.ndarray]:
    """The `link_key` and the length of each run of sweeps that follow one another on one link."""
    same_distance = (distance_m[1:] == distance_m[:-1]) | np.isnan(distance_m[1:]) & np.isnan(distance_m[:-1])
    starts = np.flatnonzero(np.r_[True, (names[1:] != names[:-1]) | ~same_distance][: len(names)])
    return [*map(link_key, names[starts], distance_m[starts].tolist())], np.diff(starts, append=len(names))


def is_adaptive(recording: Recording) -> bool:
    """Whether an adaptive scan skipped poses. An import of such a scan has only the measured ones."""
    return bool(recording.skipped.any() or recording.metadata.get("adaptive"))


def is_calibrated_over_the_air(recording: Recording) -> bool:
    """Whether calibration put the stated antenna gains into S21, in place of the true ones."""
    planned = recording.metadata.get("plan", {}).get("calibration.method")
    return recording.metadata.get("calibration_method", planned) == "over-the-air"


def visit_series(drift: Drift) -> np.ndarray | None:
    """For each visit, the number of its series, if known. A series starts again from 0 dB and 0°."""
    return drift._series


def _take_rows(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return values[rows]


def _for_each_sweep(name: str, column: np.ndarray, count: int) -> np.ndarray:
    if column.size not in (1, count):
        raise InputError(f"{name} has {column.size} values, but there are {count} sweeps.")
    return np.broadcast_to(column.ravel(), count).copy()


def _traces_like(s21: np.ndarray, name: str, traces: ArrayLike) -> np.ndarray:
    values = np.atleast_2d(np.asarray(traces, dtype=np.complex64))
    if values.shape != s21.shape:
        raise InputError(f"{name} has shape {values.shape}; it needs that of s21, {s21.shape}.")
    return values


def _check_poses(columns: Mapping[str, np.ndarray], table: Iterable[Coordinate]) -> None:
    for each in table:
        values = columns[each.name]
        if each.role is Role.LINK:
            if (wrong := np.flatnonzero((values <= 0) | (values >= NO_VALUE))).size:
                raise InputError(
                    f"{each.name} of sweep {wrong[0]} is {values[wrong[0]]:g}. It must be above 0, and "
                    "finite."
                )
        elif (wrong := np.flatnonzero(~(np.abs(values) < NO_VALUE))).size:
            raise InputError(
                f"{each.name} of sweep {wrong[0]} is not a number. Each sweep needs every coordinate."
            )
