"""The report's tables: few columns, and each number with its interval and no more digits than that allows."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.campaign.groups import KINDS
from thzsounder.analysis.fading.families import FAMILIES
from thzsounder.analysis.results import is_unresolved
from thzsounder.analysis.stats.regression import Fit
from thzsounder.core.coordinates import ENDS
from thzsounder.core.digits import delay_unit, rounded, with_interval

EMPTY = "–"
_LEAST_SIGMA_DB, _LEAST_SIGMA_LOG10 = 0.05, 0.005  # both about 1 %: links that differ less have no spread


@dataclass(frozen=True)
class Number:
    """A cell of a table."""

    text: str
    interval: str = ""


Row = dict[str, Number | str | list[str]]
"""Cells by heading. A list holds warning codes."""


def number(value: Any, low: float = math.nan, high: float = math.nan, unit: str = "") -> Number:
    """With no value, one end of the interval is a bound. Levels with no interval get a tenth of a dB."""
    if unit == "ns" and not pd.isna(value):
        factor, unit = delay_unit(value)
        value, low, high = value * factor, low * factor, high * factor
    ending = {"": "", "dB": "", "°": "°"}.get(unit, f" {unit}")
    if pd.isna(value):
        text, interval = (
            (f"> {low:.0f}" if math.isfinite(low) else f"< {high:.0f}" if math.isfinite(high) else ""),
            "",
        )
    elif math.isnan(low):
        text, interval = f"{value:z.1f}" if unit == "dB" else rounded(value), ""
    else:
        text, *ends = with_interval(value, low, high)
        interval = " to ".join(ends)
    return Number(_typeset(text + ending) if text else EMPTY, _typeset(interval))


def _typeset(text: str) -> str:
    return text.replace("-", "−").replace("inf", "∞")


def of_column(row: Mapping[str, Any], name: str) -> Number:
    """A value of a result table, with its interval if the table has one."""
    units = {"_ns": "ns", "_db": "dB", "_dbs": "dB", "_deg": "°"}
    unit = next((unit for ending, unit in units.items() if name.endswith(ending)), "")
    return number(row[name], row.get(f"{name}_low", math.nan), row.get(f"{name}_high", math.nan), unit)


def _of_fit(
    fit: Fit | None, name: str, per_decade: float = 0.0, factor: float = 1.0, unit: str = ""
) -> Number:
    """With `per_decade`, the fit is of a logarithm, and is given as the quantity itself."""
    if fit is None:
        return Number(EMPTY)
    values = fit[name], *fit.intervals.get(name, (math.nan, math.nan))
    value, low, high = (factor * 10 ** (each / per_decade) if per_decade else each for each in values)
    return number(value, low, high, unit)


def without_empty(rows: Sequence[Row]) -> list[Row]:
    """The rows that hold a number, with the columns that hold anything."""

    def holds(cell: object) -> bool:
        return bool(cell) and cell != Number(EMPTY)

    rows = [row for row in rows if any(isinstance(cell, Number) and holds(cell) for cell in row.values())]
    names = [name for name in (rows[0] if rows else ()) if any(holds(row[name]) for row in rows)]
    return [{name: row[name] for name in names} for row in rows]


def _spread(fits: GroupFits, kind: str) -> Number:
    fit = fits.distributions.get(f"delay_spread_{kind}_dbs")
    if fit and _unresolved(fits, kind):
        return Number("unresolved")
    return _of_fit(fit, "mean", 10, 1e9, "ns")


def _unresolved(fits: GroupFits, kind: str) -> bool:
    return is_unresolved(fits.group.links[f"delay_spread_{kind}_ns"], fits.group.bandwidth_hz)


def _azimuth_fit(fits: GroupFits, end: str) -> Fit | None:
    return fits.distributions.get(f"log10_angular_spread_{end}_isotropic_deg")


def _azimuth_spread(fits: GroupFits, end: str) -> Number:
    fit = _azimuth_fit(fits, end)
    return Number("< 1°") if fit and fit["mean"] == 0 else _of_fit(fit, "mean", 1, unit="°")


def summary_rows(groups: Sequence[GroupFits]) -> list[Row]:
    """A row for each group that has fits: isotropic where there are such values, and else omni."""
    rows: list[Row] = []
    for fits in (each for each in groups if each.distributions or each.path_loss["omni"].models):
        kind, links = "isotropic" if "isotropic" in fits.path_loss else "omni", fits.group.links
        line, span = fits.path_loss[kind].floating_intercept, fits.path_loss[kind].distance_range_m
        codes = Counter(code for each in links.warning_codes for code in each.split(";") if code)
        rows.append(
            {
                "Links": fits.group.name,
                "Values": kind,
                "Count": number(len(links)),
                "Distance (m)": Number(
                    " to ".join(dict.fromkeys(f"{each:.3g}" for each in span)) if span else EMPTY
                ),
                "Path-loss exponent": _of_fit(line, "exponent"),
                "Shadowing σ (dB)": _of_fit(line, "sigma_db"),
                "Delay spread": _spread(fits, kind),
                **{f"{e.title()} azimuth spread": _azimuth_spread(fits, e) for e in ENDS},
                "XPR (dB)": _of_fit(fits.others.get("xpr"), "mean_db"),
                "Warnings": [f"{code} ({count})" for code, count in codes.items()],
            }
        )
    return without_empty(rows)


def link_row(link: Mapping[str, Any]) -> Row:
    return {
        "Omni gain (dB)": of_column(link, "path_gain_omni_db"),
        "Isotropic gain (dB)": of_column(link, "path_gain_isotropic_db"),
        "Delay spread": of_column(link, "delay_spread_isotropic_ns"),
        **{f"{e.title()} azimuth spread": of_column(link, f"angular_spread_{e}_isotropic_deg") for e in ENDS},
        "K-factor (dB)": of_column(link, "k_factor_db"),
        "XPR (dB)": of_column(link, "xpr_db"),
        "Paths": of_column(link, "path_count"),
        "Warnings": [each for each in link["warning_codes"].split(";") if each],
    }


def topic_rows(groups: Sequence[GroupFits], tables: Mapping[str, pd.DataFrame]) -> dict[str, list[Row]]:
    """The table under each heading of a campaign's section."""
    rows: dict[str, list[Row]] = {name: [] for name in ("Path loss", "Delay", "Angle", "Fading", "Capacity")}
    for fits in groups:
        start, laws, ids = {"Links": fits.group.label}, fits.distributions, fits.group.links.link_id
        for kind, models in fits.path_loss.items():
            line, named = models.floating_intercept, {**start, "Values": KINDS[kind]}
            rows["Path loss"].append(
                {
                    **named,
                    "Exponent": _of_fit(line, "exponent"),
                    "Loss at 1 m (dB)": _of_fit(line, "intercept_db"),
                    "Shadowing σ (dB)": _of_fit(line, "sigma_db"),
                    "Close-in exponent": _of_fit(models.close_in, "exponent"),
                    "Frequency exponent": _of_fit(models.abg, "frequency_exponent"),
                }
            )
            if _unresolved(fits, kind):
                continue
            rows["Delay"].append(
                {
                    **named,
                    "Delay spread, geometric mean": _spread(fits, kind),
                    "Its σ (dB)": _if_spread(laws.get(f"delay_spread_{kind}_dbs"), _LEAST_SIGMA_DB),
                    "Q-window at 20 dB, mean": _of_fit(
                        laws.get(f"q_window_{kind}_20db_ns"), "mean", unit="ns"
                    ),
                }
            )
        for end in ENDS:
            rows["Angle"].append(
                {
                    **start,
                    "End": end.title(),
                    "Isotropic spread, geometric mean": _azimuth_spread(fits, end),
                    "σ of its log10": _if_spread(_azimuth_fit(fits, end), _LEAST_SIGMA_LOG10),
                    "Fleury's spread through the horn": _of_fit(
                        laws.get(f"log10_angular_spread_{end}"), "mean", 1
                    ),
                }
            )
        own = {name: table[table.link_id.isin(ids)] for name, table in tables.items() if "link_id" in table}
        rows["Fading"].append({**start, **_fading(fits.group.links, own.get("fading_fits"))})
        if "capacity_links" in own:
            rates = own["capacity_links"]["capacity_gbit_s"].astype(float)
            ends = {"Least": rates.min(), "Median": rates.median(), "Most": rates.max()}
            rows["Capacity"].append(
                {**start, **{f"{name} (Gbit/s)": number(each) for name, each in ends.items()}}
            )
    return {name: without_empty(each) for name, each in rows.items()}


def _if_spread(fit: Fit | None, least: float) -> Number:
    return _of_fit(fit if fit and fit["sigma"] > least else None, "sigma")


def _fading(links: pd.DataFrame, fits: pd.DataFrame | None) -> Row:
    """Fits to a lone path's sweep describe the sounder, and are left to the files."""
    best = [] if fits is None else fits[(fits["rank"] == 1) & (fits.source == "paths")].family.tolist()
    known = {
        name: links[name].astype(float).dropna() for name in ("k_factor_db", "diffuse_share", "cluster_count")
    }
    medians = {name: each.median() if len(each) else math.nan for name, each in known.items()}
    return {
        "Median K-factor (dB)": number(medians["k_factor_db"], unit="dB"),
        "Median diffuse share": number(round(medians["diffuse_share"], 2) or math.nan),
        "Median clusters": number(medians["cluster_count"] if len(known["k_factor_db"]) else math.nan),
        "Best family": ", ".join(
            f"{FAMILIES[name].label} on {count}" for name, count in Counter(best).most_common(3)
        ),
    }


def any_cell(value: Any) -> Number | str:
    """A value of which we know neither the type nor the unit."""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return value if isinstance(value, str) else number(value)


def whole_table(table: pd.DataFrame) -> list[Row]:
    """A result table with the ends of each interval beside their value."""
    table = table.rename(columns={"ci95_low": "value_low", "ci95_high": "value_high"})
    shown = [name for name in table if not name.endswith(("_low", "_high")) and name != "simulated"]

    def cell(row: Mapping[str, Any], name: str) -> Number | str:
        is_number = not (pd.api.types.is_bool(row[name]) or isinstance(row[name], str))
        return of_column(row, name) if is_number else any_cell(row[name])

    return [{name.replace("_", " "): cell(row, name) for name in shown} for row in table.to_dict("records")]
