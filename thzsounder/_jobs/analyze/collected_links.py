"""What the campaign's fits, figures and report need of each link, put aside as the links come in."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from thzsounder._jobs.analyze.link_work import LinkOutput
from thzsounder.analysis.campaign.fits import sweeps_to_fit
from thzsounder.analysis.results import CAPACITY_SWEEPS, stack
from thzsounder.report.figures.fading import sweeps_to_draw
from thzsounder.report.figures.responses import PdpEnvelope
from thzsounder.report.page import LinkSection
from thzsounder.storage.hdf5.padp import LinkArrays
from thzsounder.storage.spill_store import SpillFile, SpillStore

_LOOSE = 16  # a table costs some 30 kB however few its rows, so this many are joined into one


class Tables:
    """Tables by name, each joined from the rows of many links."""

    def __init__(self, file: SpillFile) -> None:
        self._joined: dict[str, SpillStore[pd.DataFrame]] = defaultdict(lambda: SpillStore(file))
        self._loose: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def add(self, **tables: pd.DataFrame) -> None:
        for name, rows in tables.items():
            self._loose[name].append(rows)
            if len(self._loose[name]) == _LOOSE:
                self._joined[name][len(self._joined[name])] = stack(self._loose[name]).copy()
                self._loose[name].clear()

    def whole(self) -> dict[str, pd.DataFrame]:
        return {
            name: stack([*self._joined[name].values(), *self._loose.pop(name)]) for name in list(self._loose)
        }


class CollectedLinks:
    """All of it waits in temporary files until it is needed."""

    def __init__(self, keep_sweeps: bool) -> None:
        file, lasting = SpillFile(), SpillFile()
        self.keep_sweeps = keep_sweeps
        self.of_links = Tables(file)
        """`links`, `paths`, the few `sweeps` that the fits look at, and the further tables."""
        self.fading = Tables(file)
        self.per_sweep = Tables(file)
        """The tables with a row for each sweep: whole, or with no rows if they are not to be kept."""
        self.responses: SpillStore[tuple[np.ndarray, np.ndarray]] = SpillStore(file)
        self.envelopes: SpillStore[PdpEnvelope | None] = SpillStore(file)
        self.sections: SpillStore[LinkSection] = SpillStore(file)
        self.cached: set[str] = set()
        self.metrics: list[dict[str, Any]] = []
        """For each link, the values of the user's metrics."""
        # The results keep these two, for `Results.link` and `Results.figure`.
        self.arrays: SpillStore[LinkArrays] = SpillStore(lasting)
        self.sweep_tables: dict[str, SpillStore[pd.DataFrame]] = {
            name: SpillStore(lasting) for name in ("sweeps", CAPACITY_SWEEPS)
        }

    def add(self, output: LinkOutput, metrics: dict[str, Any]) -> None:
        self.metrics += [metrics] * bool(metrics)
        result, fading, link_id = output.result, dict(output.fading_tables), output.result.row["link_id"]
        large = {"sweeps": result.sweeps} | {name: fading[name] for name in fading if name == CAPACITY_SWEEPS}
        self.arrays[link_id] = output.arrays
        for name, rows in large.items():
            self.sweep_tables[name][link_id] = rows
        self.per_sweep.add(
            **{name: rows if self.keep_sweeps else rows[:0].copy() for name, rows in large.items()}
        )
        if CAPACITY_SWEEPS in fading:
            fading[CAPACITY_SWEEPS] = sweeps_to_draw(fading[CAPACITY_SWEEPS])
        self.fading.add(**fading)
        few = sweeps_to_fit(result.sweeps[result.own])
        self.of_links.add(links=pd.DataFrame([result.row]), sweeps=few, paths=result.paths, **result.tables)
        if output.response:
            self.responses[link_id] = output.response
        self.envelopes[link_id] = PdpEnvelope.of(result.profiles)
        notes = [*result.notes, *output.fading_notes]
        self.sections[link_id] = LinkSection(output.pictures, notes, result.warnings)
        self.cached.update(output.cached)
