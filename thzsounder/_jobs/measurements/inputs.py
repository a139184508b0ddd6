"""The recordings that `antenna` and `material` are given."""

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder._jobs.open_ import open_any
from thzsounder.analysis.bench.sweeps import SweepSet, link_names, sweep_set
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording
from thzsounder.core.units import Kind, parse_quantity

Source = str | os.PathLike[str] | Recording
Quantity = str | float


def quantity(value: Quantity | None, kind: Kind) -> float | None:
    """Text needs its unit. A number is in the base unit."""
    return parse_quantity(value, kind) if isinstance(value, str) else None if value is None else float(value)


def stated(**values: Any) -> dict[str, Any]:
    """Those that are not `None`, so that the others keep their defaults."""
    return {name: value for name, value in values.items() if value is not None}


@dataclass
class Inputs:
    """Opens them, and keeps each by the name that the report gives it."""

    distance_m: float | None = None
    """For sweeps that state none."""
    opened: dict[str, Recording] = field(default_factory=dict)

    def open(self, source: Source, role: str) -> tuple[str, Recording]:
        """`role` names a recording that has no file."""
        recording = open_any(source, None)
        path = recording.path if isinstance(source, Recording) else Path(source)
        name = path.name if path else f"the {role}"
        if name in self.opened and (
            path is None or recording.path != self.opened[name].path or not recording.path
        ):
            name = f"{name} ({len(self.opened) + 1})"
        self.opened.setdefault(name, recording)
        return name, self._with_distance(name, recording)

    def _with_distance(self, name: str, recording: Recording) -> Recording:
        if self.distance_m is None:
            return recording
        if not 0 < self.distance_m < math.inf:
            raise InputError(f"The distance must be above 0, not {self.distance_m:g} m.")
        own = recording.distance_m[np.isfinite(recording.distance_m)]
        if (abs(own - self.distance_m) > 1e-9).any():
            raise InputError(f"{name} states a distance of its own, {own[0]:g} m. Leave --distance out.")
        links = tuple(replace(link, distance_m=self.distance_m) for link in recording.links)
        return replace(recording, distance_m=np.full(len(recording), self.distance_m), links=links)

    def sweeps(self, source: Source, role: str, main: tuple[str, Recording]) -> SweepSet:
        """Those of a link of `main`, if `source` names one, or else all of another recording."""
        name, recording = main
        if isinstance(source, str) and source in link_names(recording) and not Path(source).is_file():
            return sweep_set(recording, name, [source])
        if isinstance(source, str) and not Path(source).exists() and not Path(source).suffix:
            held = ", ".join(link_names(recording))
            raise InputError(f"'{source}' is neither a file nor a link of {name}, whose links are: {held}.")
        name, recording = self.open(source, role)
        return sweep_set(recording, name)


def stored_settings(recording: Recording, kind: str, name: str) -> dict[str, Any]:
    """What the `[measurement]` table of its config stated."""
    if recording.kind not in ("channel", kind):
        raise InputError(
            f"{name} is a recording of the kind '{recording.kind}'. Use: thzsounder {recording.kind}"
        )
    found = recording.metadata.get(kind)
    return dict(found) if isinstance(found, dict) else {}
