"""What a stage of a link's analysis declares, and what it hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from thzsounder.analysis.link.data import LinkData
from thzsounder.core.findings import Finding

Value = float | str | np.floating


@dataclass(frozen=True)
class Column:
    """A column of a result table. The manual's tables are written from these."""

    name: str
    unit: str
    meaning: str
    label: str = ""
    """Its heading in the report, without the unit."""

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


@dataclass
class Outcome:
    """What one stage found. A declared column that it leaves out is empty."""

    values: dict[str, Value] = field(default_factory=dict)
    """For the link's row."""
    sweeps: dict[str, np.ndarray] = field(default_factory=dict)
    """Columns with an entry for each of the link's usable sweeps. Texts under `notes` are joined."""
    tables: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    """Columns of `paths` and of any further table, by its name."""
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class Stage:
    """One result of a link: the function that finds it, and the columns that it fills."""

    run: Callable[[LinkData], Outcome]
    links: tuple[Column, ...] = ()
    sweeps: tuple[Column, ...] = ()
    tables: Mapping[str, tuple[Column, ...]] = field(default_factory=dict)
