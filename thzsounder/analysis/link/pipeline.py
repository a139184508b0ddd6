"""Runs the stages on one link, and joins what they found into its rows of the result tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.link.array.data import ArrayData
from thzsounder.analysis.link.columns import TABLES
from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.stage import Outcome, Stage
from thzsounder.analysis.link.stages import STAGES, description
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.findings import Finding, Severity, only, warning_codes
from thzsounder.core.pose import ANGLE_FIELDS

_OF_SWEEPS = [stage for stage in STAGES if stage.sweeps or stage is description.STAGE]


@dataclass
class LinkResult:
    """A link's rows of the result tables. `notes` explain values; `warnings` put them in doubt."""

    row: dict[str, Any]
    sweeps: pd.DataFrame
    paths: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    """The further tables that have rows."""
    notes: list[Finding]
    warnings: list[Finding]
    profiles: AngularDelayPower | None
    strongest: int | None
    """The row of `sweeps` with the most power."""
    own: np.ndarray
    """The rows of `sweeps` in the pair of polarisations that `row` describes."""


def analyze_link(given: LinkSweeps, s21: np.ndarray, settings: LinkSettings) -> LinkResult:
    """Every delay, angle and path result of a link. `s21` is what `given.read()` gave."""
    pairs = given.by_polarization()
    link, *link.others = [
        (ArrayData if e.is_array else LinkData)(e, s21[rows], settings) for e, rows in pairs
    ]
    outcomes = [_checked(stage, stage.run(link)) for stage in STAGES]
    findings = list(dict.fromkeys(each for outcome in outcomes for each in outcome.findings))
    notes, warnings = only(Severity.NOTE, findings), only(Severity.WARNING, findings)
    names = {
        "link": given.link.name,
        "distance_m": given.link.distance_m,
        "simulated": given.simulated,
        "link_id": given.link_id,
    }
    apart = dict(given.apart)
    if (pair := link.given.pair).tx_deg or pair.rx_deg:
        apart |= {"tx_polarization_deg": pair.tx_deg, "rx_polarization_deg": pair.rx_deg}
    row: dict[str, Any] = dict.fromkeys(TABLES["links"], math.nan) | names | apart
    row |= {"recording": given.recording, "notes": "; ".join(notes + warnings)}
    row["warning_codes"] = ";".join(warning_codes(warnings))
    parts: dict[str, dict[str, np.ndarray]] = defaultdict(dict, paths={})
    for outcome in outcomes:
        row |= outcome.values
        for name, columns in outcome.tables.items():
            parts[name] |= columns
    tables = {
        name: pd.DataFrame(columns)
        .assign(**names, **{key: value for key, value in apart.items() if key not in columns})
        .reindex(columns=[*dict.fromkeys([*TABLES[name], *apart])])
        for name, columns in parts.items()
    }
    of_others = [_sweep_table(e, [stage.run(e) for stage in _OF_SWEEPS]) for e in link.others]
    sweeps = pd.concat([_sweep_table(link, outcomes), *of_others]).sort_values("sweep", ignore_index=True)
    sweeps = sweeps.assign(**names).reindex(columns=[*TABLES["sweeps"], *given.further])
    own = np.isin(given.sweeps, link.given.sweeps)
    gains_db = sweeps["path_gain_db"][own]
    strongest = int(gains_db.idxmax()) if gains_db.notna().any() else None
    return LinkResult(
        row, sweeps, tables.pop("paths"), tables, notes, warnings, link.profiles, strongest, own
    )


def _checked(stage: Stage, outcome: Outcome) -> Outcome:
    """A column that its stage has not declared would be dropped without a word."""
    declared = {"links": stage.links, "sweeps": stage.sweeps, **stage.tables}
    filled: dict[str, Iterable[str]] = {"links": outcome.values, "sweeps": outcome.sweeps, **outcome.tables}
    for table, columns in filled.items():
        if unknown := {*columns} - {each.name for each in declared[table]} - {"notes"}:
            raise KeyError(f"{stage.run.__name__} has not declared {unknown} for {table}.")
    return outcome


def _sweep_table(link: LinkData, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """A row for each measured sweep, usable or not."""
    given, usable = link.given, link.usable
    table = {
        "sweep": given.sweeps,
        **dict(zip(ANGLE_FIELDS, given.angles_deg.T, strict=True)),
        **given.further,
    }
    for name, values in (pair for each in outcomes for pair in each.sweeps.items() if pair[0] != "notes"):
        table[name] = np.full(len(usable), False if values.dtype == bool else np.nan)
        table[name][usable] = values
    table["notes"] = np.full(len(usable), "holds values that are not numbers", object)
    texts = [each.sweeps["notes"].tolist() for each in reversed(outcomes) if "notes" in each.sweeps]
    table["notes"][usable] = ["; ".join(filter(None, parts)) for parts in zip(*texts, strict=True)]
    return pd.DataFrame(table)
