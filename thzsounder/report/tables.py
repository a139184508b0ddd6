"""The report's tables of links and of fits. Each has few columns."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.campaign.groups import KINDS
from thzsounder.analysis.campaign.spreads import AZIMUTH, ELEVATION
from thzsounder.analysis.fading.families import FAMILIES
from thzsounder.analysis.stats.regression import Fit
from thzsounder.core.coordinates import ENDS
from thzsounder.core.coverage import ONE_ELEVATION
from thzsounder.report.cells import Number, Row, number, of_column, of_fit, span, without_empty

_LEAST_SIGMA_DB, _LEAST_SIGMA_LOG10 = 0.05, 0.005  # both about 1 %: links that differ less have no spread


def _own_codes(warning_codes: str) -> list[str]:
    """`one-elevation` is told once for the campaign."""
    return [each for each in warning_codes.split(";") if each not in ("", ONE_ELEVATION.name)]


def _delay_spread(fits: GroupFits, kind: str) -> Number:
    if (name := f"delay_spread_{kind}_dbs") in fits.samples.unresolved:
        return Number("unresolved")
    return of_fit(fits.distributions.get(name), "mean", 10, 1e9, "ns")


def _angular_spread(fits: GroupFits, name: str) -> Number:
    if name in fits.samples.unresolved:
        return Number("unresolved")
    return of_fit(fits.distributions.get(name), "mean", 1, unit="°")


def summary_rows(groups: Sequence[GroupFits]) -> list[Row]:
    """A row for each group that has fits: isotropic where there are such values, and else omni."""
    rows: list[Row] = []
    for fits in (each for each in groups if each.distributions or each.path_loss["omni"].models):
        kind, links = "isotropic" if "isotropic" in fits.path_loss else "omni", fits.group.links
        line = fits.path_loss[kind].floating_intercept
        codes = Counter(code for each in links.warning_codes for code in _own_codes(each))
        rows.append(
            {
                "Links": fits.group.name,
                "Values": kind,
                "Count": number(len(links)),
                "Distance (m)": span(fits.path_loss[kind].distance_range_m),
                "Path-loss exponent": of_fit(line, "exponent"),
                "Shadowing σ (dB)": of_fit(line, "sigma_db"),
                "Delay spread": _delay_spread(fits, kind),
                **{
                    f"{e.title()} azimuth spread": _angular_spread(fits, n)
                    for e, n in zip(ENDS, AZIMUTH, strict=True)
                },
                **{
                    f"{e.title()} elevation spread": _angular_spread(fits, n)
                    for e, n in zip(ENDS, ELEVATION, strict=True)
                },
                "XPR (dB)": of_fit(fits.others.get("xpr"), "mean_db"),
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
        **{
            f"{e.title()} elevation spread": of_column(link, f"elevation_spread_{e}_isotropic_deg")
            for e in ENDS
        },
        "K-factor (dB)": of_column(link, "k_factor_db"),
        "XPR (dB)": of_column(link, "xpr_db"),
        "Paths": of_column(link, "path_count"),
        "Warnings": _own_codes(link["warning_codes"]),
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
                    "Exponent": of_fit(line, "exponent"),
                    "Loss at 1 m (dB)": of_fit(line, "intercept_db"),
                    "Shadowing σ (dB)": of_fit(line, "sigma_db"),
                    "Close-in exponent": of_fit(models.close_in, "exponent"),
                    "Frequency exponent": of_fit(models.abg, "frequency_exponent"),
                }
            )
            if f"delay_spread_{kind}_dbs" in fits.samples.unresolved:
                continue
            rows["Delay"].append(
                {
                    **named,
                    "Delay spread, geometric mean": _delay_spread(fits, kind),
                    "Its σ (dB)": _if_spread(laws.get(f"delay_spread_{kind}_dbs"), _LEAST_SIGMA_DB),
                    "Q-window at 20 dB, mean": of_fit(
                        laws.get(f"q_window_{kind}_20db_ns"), "mean", unit="ns"
                    ),
                }
            )
        for end, azimuth, elevation in zip(ENDS, AZIMUTH, ELEVATION, strict=True):
            rows["Angle"].append(
                {
                    **start,
                    "End": end.title(),
                    "Isotropic azimuth spread, geometric mean": of_fit(
                        laws.get(azimuth), "mean", 1, unit="°"
                    ),
                    "σ of its log10": _if_spread(laws.get(azimuth), _LEAST_SIGMA_LOG10),
                    "Elevation spread, geometric mean": of_fit(laws.get(elevation), "mean", 1, unit="°"),
                    "σ of that one's log10": _if_spread(laws.get(elevation), _LEAST_SIGMA_LOG10),
                    "Fleury's spread through the horn": of_fit(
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
    return of_fit(fit if fit and fit["sigma"] > least else None, "sigma")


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
