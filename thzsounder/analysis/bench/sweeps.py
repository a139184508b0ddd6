"""The sound sweeps of a recording or of one of its links, with the recorded drift taken out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from thzsounder.core.calibration import drift_factor
from thzsounder.core.damage import looks_damaged
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Code, Finding
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.recording import Quality, Recording, visit_series

SWEEPS_LEFT_OUT = Code(
    "sweeps-left-out",
    cause="Some sweeps of an antenna or a sample are missing, flagged, damaged or not numbers.",
    cure="Finish the run with `--resume`, or measure those sweeps again.",
)
_FAULTY = Quality.UNLEVELED | Quality.UNLOCKED | Quality.OVERLOAD | Quality.LOST_STEPS
_VALUES_AT_ONCE = 500_000
_SAME_FREQUENCY = 1e-3  # of a step


@dataclass(frozen=True, eq=False)
class SweepSet:
    """S21 stays on disk until `read` is called."""

    name: str
    """What a message calls them."""
    recording: Recording
    rows: np.ndarray
    power: np.ndarray
    """The mean |S21|² of each."""
    warnings: tuple[Finding, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def grid(self) -> FrequencyGrid:
        return self.recording.grid

    def column(self, name: str) -> np.ndarray:
        return self.recording.column(name)[self.rows]

    def part(self, picked: np.ndarray) -> "SweepSet":
        return replace(self, rows=self.rows[picked], power=self.power[picked])

    def blocks(self) -> Iterator[np.ndarray]:
        """Their places, as many at a time as fit in a little memory."""
        step = max(_VALUES_AT_ONCE // self.grid.points, 1)
        return (np.arange(start, min(start + step, len(self))) for start in range(0, len(self), step))

    def read(self, parameter: str = "S21") -> np.ndarray:
        """A row for each. Drift is recorded of S21 alone."""
        values = self.recording.read_parameter(parameter, self.rows).astype(complex)
        if parameter != "S21":
            return values
        drift = self._drift()
        return values / (abs(drift) if self.recording.magnitude_only else drift)[:, None]

    def _drift(self) -> np.ndarray:
        """Within each series of visits to the reference pose, against the first visit of that series."""
        visits, time_s = self.recording.drift, self.recording.time_s[self.rows]
        factor, series = np.ones(len(self), complex), visit_series(visits)
        if series is None or self.recording.metadata.get("drift_corrected"):
            return factor
        known = np.isfinite(visits.amplitude_db)
        for own in (known & (series == number) for number in np.unique(series[known])):
            visit_s = visits.time_s[own]
            during = (visit_s.min() <= time_s) & (time_s <= visit_s.max())
            factor[during] = drift_factor(
                time_s[during], visit_s, visits.amplitude_db[own], visits.phase_deg[own]
            )
        return factor


def link_names(recording: Recording) -> list[str]:
    return list(dict.fromkeys(link.name for link in recording.links))


def sweep_set(recording: Recording, label: str, links: Sequence[str] | None = None) -> SweepSet:
    """The sweeps of these links, or of all, that can be used. `label` names the recording."""
    for name in set(links or ()) - {*link_names(recording)}:
        raise InputError(f"{label} has no link '{name}'. {suggest(name, link_names(recording))}")
    planned = np.isin(recording.link, links or link_names(recording)) & ~(
        recording.skipped | recording.excluded
    )
    label = f"{label} ({', '.join(links)})" if links and len(link_names(recording)) > 1 else label
    rows = np.flatnonzero(planned & recording.done & (recording.flags & _FAULTY == 0))
    found = SweepSet(label, recording, rows, np.zeros(len(rows)))
    for block in found.blocks():
        values = recording.read_s21(rows[block])
        power = np.mean(abs(values).astype(float) ** 2, axis=1)
        found.power[block] = np.where(looks_damaged(values, power), np.nan, power)
    found = found.part(np.isfinite(found.power) & (found.power > 0))
    if not len(found):
        raise InputError(f"{label} has no sweep that can be used: none was measured, or all are faulty.")
    if lost := planned.sum() - len(found):
        text = f"{label}: {lost} of {planned.sum()} sweeps are missing or faulty, and were left out."
        return replace(found, warnings=(SWEEPS_LEFT_OUT(text),))
    return found


def check_same_band(first: SweepSet, other: SweepSet) -> None:
    """A sweep is compared with another point by point."""
    ours, theirs = first.recording.frequency_hz, other.recording.frequency_hz
    if len(ours) != len(theirs) or abs(ours - theirs).max() > _SAME_FREQUENCY * (ours[1] - ours[0]):
        raise InputError(
            f"{other.name} was swept over {other.grid}, and {first.name} over {first.grid}. Measure both "
            "with the same sweep."
        )
    if first.recording.simulated != other.recording.simulated:
        raise InputError(f"Only one of {first.name} and {other.name} is simulated. The two are never mixed.")


def spread_evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` of the places from 0 to `count` − 1, with both ends.

    >>> spread_evenly(9, 3).tolist()
    [0, 4, 8]
    """
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
