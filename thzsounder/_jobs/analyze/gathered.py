"""What the campaign's fits, figures and report need of each link, kept small as the links come in."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from thzsounder._jobs.analyze.link_work import LinkOutput
from thzsounder.analysis.campaign.fits import sweeps_to_fit
from thzsounder.analysis.results import stack
from thzsounder.report.figures.fading import sweeps_to_draw
from thzsounder.report.figures.responses import Outline
from thzsounder.report.page import LinkSection

PER_SWEEP = "capacity_sweeps"
"""The one of the `tables` that has a row for each sweep."""
_LOOSE = 16  # a table costs some 30 kB however few its rows, so this many are joined into one


class Tables:
    """Tables by name, each joined from the rows of many links."""

    def __init__(self) -> None:
        self._joined: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._loose: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def add(self, **tables: pd.DataFrame) -> None:
        for name, rows in tables.items():
            self._loose[name].append(rows)
            if len(self._loose[name]) == _LOOSE:
                self._joined[name].append(stack(self._loose[name]).copy())
                self._loose[name].clear()

    def whole(self) -> dict[str, pd.DataFrame]:
        return {name: stack(self._joined.pop(name, []) + self._loose.pop(name)) for name in list(self._loose)}


@dataclass
class Gathered:
    keep_sweeps: bool
    of_links: Tables = field(default_factory=Tables)
    """`links`, `paths`, the few `sweeps` that the fits look at, and the stages' further tables."""
    fading: Tables = field(default_factory=Tables)
    per_sweep: Tables = field(default_factory=Tables)
    """The tables with a row for each sweep: whole, or with no rows if they are not to be kept."""
    responses: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    outlines: dict[int, Outline | None] = field(default_factory=dict)
    sections: dict[int, LinkSection] = field(default_factory=dict)
    cached: set[str] = field(default_factory=set)

    def add(self, output: LinkOutput) -> None:
        result, fading, link_id = output.result, dict(output.fading_tables), output.result.row["link_id"]
        large = {"sweeps": result.sweeps} | {name: fading[name] for name in fading if name == PER_SWEEP}
        self.per_sweep.add(
            **{name: rows if self.keep_sweeps else rows[:0].copy() for name, rows in large.items()}
        )
        if PER_SWEEP in fading:
            fading[PER_SWEEP] = sweeps_to_draw(fading[PER_SWEEP])
        self.fading.add(**fading)
        few = sweeps_to_fit(result.sweeps[result.own])
        self.of_links.add(links=pd.DataFrame([result.row]), sweeps=few, paths=result.paths, **result.tables)
        if output.response:
            frequency_hz, before = output.response[0], next(reversed(self.responses.values()), None)
            same = before is not None and np.array_equal(before[0], frequency_hz)
            self.responses[link_id] = before[0] if before and same else frequency_hz, output.response[1]
        self.outlines[link_id] = output.outline
        notes = [*result.notes, *output.fading_notes]
        self.sections[link_id] = LinkSection(output.pictures, notes, result.warnings)
        self.cached.update(output.cached)
