"""What a format is, and what its reader takes and gives."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.core.recording import Recording
from thzsounder.core.units import parse_quantity, unit_factor
from thzsounder.storage.formats.common.about import ExportMetadata
from thzsounder.storage.source import Source
from thzsounder.storage.text.labels import trace_name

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
    "loss": ("loss",),
    "loss-deg": ("loss", "deg"),
    "loss-rad": ("loss", "rad"),
}
LAYOUT_OPTIONS = ("values", "frequency_unit", "frequency_axis", "names")
"""What a standard format states itself."""
VALUES_HINT = f"Say what the numbers are with --values: {', '.join(VALUE_FORMS)}."


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The user's choices about what to take from a file. They are the options of `thzsounder import`."""

    parameter: str | None = None
    variable: str | None = None
    values: str | None = None
    frequency: str | None = None
    frequency_unit: str | None = None
    frequency_axis: int | None = None
    distance_unit: str | None = None
    center_hz: float | None = None
    """Says that the file holds impulse responses."""
    delay_step_s: float | None = None
    sheet: str | None = None
    names: str | None = None
    sort_names: bool = False
    conjugate: bool = False
    skip: Sequence[str] = ()
    pose: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.values is not None and self.values not in VALUE_FORMS:
            raise InputError(f"--values cannot be '{self.values}'. Choose from: {', '.join(VALUE_FORMS)}.")
        if self.frequency_unit:
            unit_factor(self.frequency_unit, "frequency")
        if self.distance_unit:
            unit_factor(self.distance_unit, "length")
        if any(each is not None and not each > 0 for each in (self.center_hz, self.delay_step_s)):
            raise InputError("--center-frequency and --delay-step must be above 0.")
        if self.delay_step_s and not self.center_hz:
            raise InputError("--delay-step is for impulse responses, which need --center-frequency too.")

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
class FileSweeps:
    """The sweeps of one file."""

    path: Path
    source: str
    """The trace, column or variable that was read."""
    frequency_hz: np.ndarray
    s21: np.ndarray
    """One row a sweep. A real array holds magnitudes."""
    others: dict[str, np.ndarray] = field(default_factory=dict)
    """Any of `s11`, `s12` and `s22`, each shaped like `s21`."""
    sensors: dict[str, np.ndarray] = field(default_factory=dict)
    """The readings that came with a recording of ours, one a sweep."""
    names: list[str] = field(default_factory=list)
    """The names that the file gives its sweeps, if it gives any."""
    shape: tuple[int, ...] = ()
    """The shape in which an array held the sweeps."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """The fields that the file itself states, ours and the user's own, with one entry a sweep."""
    tags: dict[str, np.ndarray] = field(default_factory=dict)
    """Whatever else it says of each sweep, under its own names. It may tell sweeps at one pose apart."""
    taken: dict[str, str] = field(default_factory=dict)
    """What each column or variable was read as."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The others, each with what it seems to be."""
    lines: np.ndarray | None = None
    """The line of each point, with a row for each of the sweeps that stand below one another."""
    from_taps: bool = False
    """The file held impulse responses."""
    ignored: set[str] = field(default_factory=set)
    """The fields of `ReadOptions` that have no bearing on this file."""
    about: ExportMetadata = field(default_factory=ExportMetadata)
    notes: list[Finding] = field(default_factory=list)
    """What the user must be told. They name no file, so that a thousand files make one warning."""

    def __len__(self) -> int:
        return len(self.s21)

    def label(self, index: int) -> str:
        """What tells one sweep from the file's others: its name, or else its place, counted from 1."""
        if self.names:
            return self.names[index]
        place = np.unravel_index(index, self.shape or (len(self),))
        return ",".join(str(each + 1) for each in place) if len(self) > 1 else ""


@dataclass(frozen=True)
class Format:
    """A kind of file. `claims` tells it by its content, since names mislead."""

    name: str
    claims: Callable[[Source], bool]
    read: Callable[[Source, ReadOptions], FileSweeps]
    suffixes: str = ""
    """A regular expression for the endings that a search of a folder takes."""
    vague_suffixes: str = ""
    """Endings that other files have as often as sweeps do."""
    write: Callable[[Path, Recording], None] | None = None
    endings: tuple[str, ...] = ()
    """The endings of `--out` that choose it for export."""
    ignores: tuple[str, ...] = ()
    """The fields of `ReadOptions` that its files settle themselves."""
