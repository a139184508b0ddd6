"""The last step: a link's rows of the result tables, with its notes and warnings."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.link import checks
from thzsounder.analysis.link.checks.recording import FLAGS
from thzsounder.analysis.link.columns import (
    OF_EVERY_PAIR,
    TABLES,
    isotropic,
    sensors,
    site,
    sweeps,
    uncertainty,
)
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.metric import Unavailable, evaluate, require
from thzsounder.analysis.link.polarization.matrices import matrix_entries, path_xprs
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.findings import Finding, Severity, only, warning_codes
from thzsounder.core.pose import ANGLE_FIELDS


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
    isotropic_pdp: tuple[np.ndarray, np.ndarray] | None
    """Delays in ns, and the linear path gain in each cell less its noise. It sums to the isotropic gain."""
    first_delay_s: float
    """Where the delay axis starts: the `start_s` for `metrics.impulse_response` of the link's sweeps."""


def tabulate(link_sweeps: LinkSweeps, link: LinkAnalysis) -> LinkResult:
    """`link_sweeps` has the sweeps of every pair of polarisations."""
    row, reasons = evaluate(TABLES["links"].values(), link)
    stopped = [each.reason for each in (link.responses, link.signal) if isinstance(each, Unavailable)]
    findings = [*filter(None, dict.fromkeys([*stopped, *checks.of_link(link), *reasons]))]
    notes, warnings = only(Severity.NOTE, findings), only(Severity.WARNING, findings)
    names = {"link": link_sweeps.link.name, "distance_m": link_sweeps.link.distance_m}
    names |= {"simulated": link_sweeps.simulated, "link_id": link_sweeps.link_id}
    group = dict(link_sweeps.group_coordinates)
    if (pair := link.sweeps.link.pair).tx_deg or pair.rx_deg:
        group |= {"tx_polarization_deg": pair.tx_deg, "rx_polarization_deg": pair.rx_deg}
    row |= names | group | {"recording": link_sweeps.recording, "notes": "; ".join(notes + warnings)}
    row["warning_codes"] = ";".join(warning_codes(warnings))

    further = {"sub_bands": isotropic.sub_bands(link), "polarizations": _pair_rows(link)}
    further |= {"path_matrices": matrix_entries(link), "uncertainty": uncertainty.budget_rows(link)}
    further |= {"sensors": sensors.rows(link_sweeps.sensors)}
    tables = {
        name: pd.DataFrame(columns)
        .assign(**names, **{key: value for key, value in group.items() if key not in columns})
        .reindex(columns=[*dict.fromkeys([*TABLES[name], *group])])
        for name, columns in {"paths": _path_rows(link), **further}.items()
        if columns or name == "paths"
    }
    rows = pd.concat(map(_sweep_rows, (link, *link.others))).sort_values("sweep", ignore_index=True)
    rows = rows.assign(**names, time_s=link_sweeps.time_s, **link_sweeps.sensors)
    rows = rows.reindex(columns=[*TABLES["sweeps"], *link_sweeps.further, *link_sweeps.sensors])
    own = np.isin(link_sweeps.sweeps, link.sweeps.link.sweeps)
    strongest = int(gains.idxmax()) if (gains := rows["path_gain_db"][own]).notna().any() else None
    power = None if isinstance(link.power, Unavailable) else link.power
    first_delay_s = require(link.signal).axis.span[0] * link_sweeps.cell_s if link.signal else 0.0
    arrays = strongest, own, _isotropic_pdp(link), first_delay_s
    return LinkResult(row, rows, tables.pop("paths"), tables, notes, warnings, power, *arrays)


def _path_rows(link: LinkAnalysis) -> dict[str, Any]:
    if isinstance(link.paths, Unavailable):
        return {}
    rows = {n: v for n, v in evaluate(TABLES["paths"].values(), link)[0].items() if np.ndim(v)}
    rows |= site.scatterer_rows(link)
    xprs = np.transpose([astuple(each) for each in path_xprs(link)])
    return rows | link.paths.columns | dict(zip(("xpr_db", "xpr_db_low", "xpr_db_high"), xprs, strict=False))


def _pair_rows(link: LinkAnalysis) -> dict[str, np.ndarray]:
    rows = [
        evaluate(OF_EVERY_PAIR, each)[0] | {"warning_codes": ";".join(warning_codes(checks.of_pair(each)))}
        for each in (link, *link.others)
        if link.others
    ]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}


def _sweep_rows(link: LinkAnalysis) -> pd.DataFrame:
    """A row for each measured sweep, usable or not."""
    stated, usable = link.sweeps.link, link.sweeps.usable
    table = {"sweep": stated.sweeps, **dict(zip(ANGLE_FIELDS, stated.angles_deg.T, strict=True))}
    for name, values in evaluate(sweeps.VALUES, link)[0].items():
        table[name] = np.full(len(usable), False if np.asarray(values).dtype == bool else np.nan)
        table[name][usable] = values
    flags, reasons = stated.flags[usable].tolist(), sweeps.why_empty(link).tolist()
    texts = {each: [text for bit, text in FLAGS.items() if each & bit] for each in set(flags)}
    table["notes"] = link.sweeps.why_left_out.astype(object)
    table["notes"][usable] = [
        "; ".join(filter(None, [*texts[f], r])) for f, r in zip(flags, reasons, strict=True)
    ]
    return pd.DataFrame(table | dict(stated.further))


def _isotropic_pdp(link: LinkAnalysis) -> tuple[np.ndarray, np.ndarray] | None:
    if isinstance(link.isotropic, Unavailable):
        return None
    power, gain = link.isotropic.power, 10 ** (isotropic.gain_db(link).value / 10)
    order = np.argsort(power.delay)
    kept = order[slice(*np.flatnonzero(power.pdp[order])[[0, -1]] + (0, 1))]
    return power.delay[kept] * link.sweeps.link.cell_s * 1e9, power.pdp[kept] * gain / power.pdp.sum()
