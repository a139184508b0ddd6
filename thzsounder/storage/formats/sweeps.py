"""What every reader takes and gives."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.pose import LINK_DETAILS, POSE_FIELDS
from thzsounder.core.units import parse_quantity, unit_factor
from thzsounder.storage.formats.about import About
from thzsounder.storage.text.names import split_name

FIELDS = ("link", *POSE_FIELDS, *LINK_DETAILS)

# What `--values` can say, and the meaning of each of the real arrays that it takes.
VALUE_FORMS = {
    "db": ("db",),
    "magnitude": ("magnitude",),
    "power": ("power",),
    "real-imag": ("real", "imag"),
    "db-deg": ("db", "deg"),
    "db-rad": ("db", "rad"),
    "magnitude-deg": ("magnitude", "deg"),
    "magnitude-rad": ("magnitude", "rad"),
}
VALUES_HINT = f"Say what the numbers are with --values: {', '.join(VALUE_FORMS)}."
_POSE_LIKE = re.compile(r"ang(?:le|$)|azim|elev|tilt|theta|phi$|dist|position|^(?:az|el|d|range|[tr]x)$")
_PORTS = re.compile(r"s\s*[\[(_]?\s*(?:(\d{1,3})\s*[,_]\s*(\d{1,3})|(\d)(\d))(?!\d)[\])]?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The user's choices about what to take from a file. They are the options of `thzsounder import`."""

    parameter: str | None = None
    variable: str | None = None
    values: str | None = None
    frequency: str | None = None
    frequency_unit: str | None = None
    frequency_axis: int | None = None
    names: str | None = None
    sort_names: bool = False
    skip: Sequence[str] = ()
    pose: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.values is not None and self.values not in VALUE_FORMS:
            raise InputError(f"--values cannot be '{self.values}'. Choose from: {', '.join(VALUE_FORMS)}.")
        if self.frequency_unit:
            unit_factor(self.frequency_unit, "frequency")

    @property
    def trace(self) -> str:
        return trace_name(self.parameter or "S21")

    @property
    def variables(self) -> list[str]:
        """One name, or two for a pair such as level and phase."""
        return (
            [name.strip() for name in re.split(r",(?![^(\[]*[)\]])", self.variable)] if self.variable else []
        )

    @property
    def band_hz(self) -> tuple[float, float] | None:
        """The first and last frequency, if `frequency` is a range and not a name."""
        if not self.frequency or ":" not in self.frequency:
            return None
        ends = self.frequency.split(":")
        if len(ends) != 2:
            raise InputError(f"--frequency takes the two ends, as in 55GHz:65GHz, not '{self.frequency}'.")
        first, last = (parse_quantity(end, "frequency", bare_unit=self.frequency_unit) for end in ends)
        return first, last

    @property
    def frequency_name(self) -> str | None:
        return None if self.band_hz else self.frequency

    def skips(self, name: str) -> bool:
        return any(text.casefold() in name.casefold() for text in self.skip)


@dataclass(kw_only=True)
class Sweeps:
    """The sweeps of one file."""

    path: Path
    source: str
    """The trace, column or variable that was read."""
    frequency_hz: np.ndarray
    s21: np.ndarray
    """One row a sweep. A real array holds magnitudes."""
    names: list[str] = field(default_factory=list)
    """The names that the file gives its sweeps, if it gives any."""
    shape: tuple[int, ...] = ()
    """The shape in which an array held the sweeps."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """The `FIELDS` that the file itself states, with one entry a sweep."""
    about: About = field(default_factory=About)
    notes: list[str] = field(default_factory=list)
    """What the user must be told. They name no file, so that a thousand files make one warning."""

    def __len__(self) -> int:
        return len(self.s21)

    def label(self, index: int) -> str:
        """What tells one sweep from the file's others: its name, or else its place, counted from 1."""
        if self.names:
            return self.names[index]
        place = np.unravel_index(index, self.shape or (len(self),))
        return ",".join(str(each + 1) for each in place) if len(self) > 1 else ""


def find_ports(text: str) -> re.Match[str] | None:
    """Where a label such as "Trc1_S21", "ReS21" or "S[2,1]" names an S-parameter."""
    return _PORTS.search(text)


def ports_of(name: str) -> tuple[int, int] | None:
    match = _PORTS.fullmatch(name.strip())
    numbers = [int(each) for each in match.groups() if each] if match else []
    return (numbers[0], numbers[1]) if numbers else None


def trace_name(name: str) -> str:
    """One spelling for the name of a trace.

    >>> trace_name("s[2,1]"), trace_name("S10_2"), trace_name("b / r1")
    ('S21', 'S10,2', 'B/R1')
    """
    ports = ports_of(name)
    if ports:
        return f"S{ports[0]}{',' if max(ports) > 9 else ''}{ports[1]}"
    return name.upper().replace(" ", "")


def missing_trace(path: Path, wanted: str, held: Sequence[str]) -> InputError:
    listed = ", ".join(dict.fromkeys(held)) or "no traces"
    return InputError(f"{path} has no {wanted}. It holds {listed[:300]}. Choose one with --parameter.")


def looks_like_pose(name: str) -> bool:
    return bool(_POSE_LIKE.search(split_name(name).stem))


def pose_hint(name: str) -> str:
    return f"'{name}' looks like a pose, but was not used. See --pose, as in rx_azimuth_deg={name}."


def time_domain(path: Path, axis: str) -> InputError:
    return InputError(
        f"{path} is a time-domain export: its axis is '{axis}'. Turn the transform off and save the sweep "
        "against frequency."
    )


def is_time_axis(name: str) -> bool:
    return split_name(name).stem in ("time", "t", "delay", "delays", "tau")


def join_parts(parts: Mapping[str, np.ndarray], where: str, notes: list[str]) -> np.ndarray:
    """S21 from real arrays keyed by their meaning. The result is real if they give no phase."""
    with np.errstate(over="ignore", invalid="ignore"):
        if "real" in parts and "imag" in parts:
            return parts["real"] + 1j * parts["imag"]
        level = _magnitude(parts, where)
        if "rad" in parts:
            return level * np.exp(1j * parts["rad"])
        if "deg" not in parts:
            return level
        if 3 < np.abs(parts["deg"]).max() < 3.1416 and np.abs(np.diff(parts["deg"].ravel())).max() > 3:
            notes.append("The phase is given as degrees, but it wraps at ±3.14. Is it in radians (--values)?")
        return level * np.exp(1j * np.radians(parts["deg"]))


def _magnitude(parts: Mapping[str, np.ndarray], where: str) -> np.ndarray:
    if "db" in parts:
        return 10 ** (parts["db"].astype(float) / 20)
    for form in ("magnitude", "power"):
        if form in parts:
            if (parts[form] < 0).any():
                raise InputError(f"{where} has negative values, so it is not a linear {form}. {VALUES_HINT}")
            return parts[form].astype(float) ** (0.5 if form == "power" else 1)
    held = "phase" if {"deg", "rad"} & set(parts) else "real part" if "real" in parts else "imaginary part"
    raise InputError(
        f"{where} holds the {held} only, with no magnitude. Save the trace again as dB and phase, or as "
        "real and imaginary parts."
    )


def to_hertz(values: np.ndarray, unit: str, options: ReadOptions, where: str) -> np.ndarray:
    """A frequency axis in Hz. `unit` is the one that the file states, if any."""
    values = np.asarray(values, dtype=float)
    try:
        factor = unit_factor(unit, "frequency") if unit else None
    except InputError as error:
        if not options.frequency_unit:
            raise InputError(f"{where} has an unknown unit: {error}") from None
        factor = None
    if options.frequency_unit:
        given = unit_factor(options.frequency_unit, "frequency")
        if factor not in (None, given):
            raise InputError(f"{where} is in {unit}, but --frequency-unit says {options.frequency_unit}.")
        factor = given
    # From 1e9 up, any other unit would put the sweep above 1 THz.
    if factor is None and values.max(initial=0) < 1e9:
        raise InputError(
            f"{where} runs from {values[0]:g} to {values[-1]:g} and states no unit. Give it, as in "
            "--frequency-unit GHz."
        )
    with np.errstate(over="ignore"):
        return values * (factor or 1.0)


def band_axis(points: int, options: ReadOptions, path: Path) -> np.ndarray:
    """The frequencies of a file that stores none."""
    if not options.band_hz:
        raise InputError(
            f"{path} has no frequency list. Give the band, as in --frequency 55GHz:65GHz, or the name of "
            "the variable or column that holds the frequencies."
        )
    return np.linspace(*options.band_hz, points)
