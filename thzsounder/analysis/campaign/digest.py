"""A campaign's fits as tables and sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.campaign.misalignment import MAIN_LOBE_DB
from thzsounder.analysis.campaign.pathloss import PathLossFits, meets_free_space
from thzsounder.analysis.campaign.spreads import GAMMA
from thzsounder.analysis.stats.regression import Fit

Across = Mapping[str, Mapping[str, PathLossFits]]
_POINT_TABLES = ("exponent_per_frequency", "misalignment", "beamwidths", "humidity")


def tables(groups: Sequence[GroupFits], across: Across) -> dict[str, pd.DataFrame]:
    """The tables that have any rows. Each starts with `group` and `simulated`."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for fits in groups:
        made = {name: pd.DataFrame(rows) for name, rows in _fit_rows(fits).items()}
        for name, table in (made | {n: fits.points[n] for n in _POINT_TABLES if n in fits.points}).items():
            parts.setdefault(name, []).append(_labelled(table, fits.group.name, fits.group.simulated))
    for name, by_kind in across.items():
        simulated = name.endswith("simulated")
        parts["path_loss"].append(_labelled(pd.DataFrame(_path_loss_rows(by_kind)), name, simulated))
    filled = {name: [table for table in found if len(table)] for name, found in parts.items()}
    return {name: pd.concat(found, ignore_index=True) for name, found in filled.items() if found}


def _labelled(table: pd.DataFrame, group: str, simulated: bool) -> pd.DataFrame:
    return table.assign(group=group, simulated=simulated)[["group", "simulated", *table.columns]]


def _rows(fit: Fit, **labels: object) -> list[dict[str, Any]]:
    """One row a parameter."""
    return [
        {**labels, "parameter": name, "value": value}
        | dict(zip(("ci95_low", "ci95_high"), fit.intervals.get(name, (np.nan, np.nan)), strict=True))
        for name, value in fit.values.items()
    ]


def _wide(fit: Fit, *names: str) -> dict[str, float]:
    """These parameters side by side, each with its interval; NaN for one that the model lacks."""
    row: dict[str, float] = {}
    for name in names:
        low, high = fit.intervals.get(name, (np.nan, np.nan))
        row |= {name: fit.values.get(name, np.nan), f"{name}_low": low, f"{name}_high": high}
    return row


def _path_loss_rows(by_kind: Mapping[str, PathLossFits]) -> list[dict[str, Any]]:
    rows = []
    for kind, fits in by_kind.items():
        nearest, furthest = fits.distance_range_m or (np.nan, np.nan)
        about = {"links": fits.links, "censored": fits.censored, "from_m": nearest, "to_m": furthest}
        for model, fit in fits.models.items():
            rows += [
                row | about for row in _rows(fit, kind=kind, model=model) if row["parameter"][:3] != "ref"
            ]
    return rows


def _fit_rows(fits: GroupFits) -> dict[str, list[dict[str, Any]]]:
    def distributions(is_gamma: bool, *names: str) -> list[dict[str, Any]]:
        return [
            {"quantity": name, "links": fit["links"], **_wide(fit, *names), "ks_distance": fit["ks_distance"]}
            for name, fit in fits.distributions.items()
            if (name in GAMMA) == is_gamma
        ]

    others = {**fits.others, **{f"misalignment_{axis}": fit for axis, fit in fits.misalignment.items()}}
    reasons = {
        f"{model} ({kind})": reason
        for kind, each in fits.path_loss.items()
        for model, reason in each.not_fitted.items()
    }
    return {
        "path_loss": _path_loss_rows(fits.path_loss),
        "normal_fits": distributions(False, "mean", "sigma"),
        "gamma_fits": distributions(True, "shape", "scale"),
        "trends": [
            {"quantity": name, **_wide(fit, "slope_per_decade", "intercept"), "sigma": fit["sigma"]}
            for name, fit in fits.trends.items()
        ],
        "correlations": [
            {"first": first, "second": second, "links": fit["links"], **_wide(fit, "correlation")}
            for (first, second), fit in fits.correlations.items()
        ],
        "other_fits": [row for name, fit in others.items() for row in _rows(fit, fit_name=name)],
        "not_fitted": [
            {"fit_name": name, "reason": why} for name, why in (reasons | fits.not_fitted).items()
        ],
    }


def findings(fits: GroupFits) -> Iterator[str]:
    """The headline results of one group."""
    name = "All links" if fits.group.name == "all links" else fits.group.name
    omni = fits.path_loss["omni"]
    if (line := omni.floating_intercept) and omni.distance_range_m:
        nearest, furthest = omni.distance_range_m
        fit = omni.close_in if meets_free_space(omni) else None
        close_in = f" The close-in exponent is {fit['exponent']:.2f}." if fit else ""
        yield (
            f"{name}: the omni path-loss exponent is {line.text('exponent')}, "
            f"with σ = {line['sigma_db']:.2f} dB over {omni.links} links "
            f"from {nearest:.3g} m to {furthest:.3g} m.{close_in}"
        )
    else:
        yield f"{name}: path loss against distance was not fitted. {omni.not_fitted['floating_intercept']}"
    spread = fits.distributions.get("delay_spread_omni_dbs")
    # Under twice the Hann window's own spread of 1/(√3·B) there is no dispersion worth a headline.
    if spread and (spread_s := 10 ** (spread["mean"] / 10)) * fits.group.bandwidth_hz > 2 / np.sqrt(3):
        yield (
            f"{name}: the omni delay spread averages {spread['mean']:.1f} dBs ({spread_s * 1e9:.3g} ns), "
            f"with σ = {spread['sigma']:.1f} dB."
        )
    yield from _isotropic_findings(fits, name)
    for axis, fit in fits.misalignment.items():
        if "beamwidth_deg" in fit.values and axis in tilt_series(fits):
            yield f"{name}: loss against {axis_label(axis)} fits a beam {fit['beamwidth_deg']:.1f}° wide."
    if xpr := fits.others.get("xpr"):
        bounds = f" {xpr['censored']} of the {xpr['samples']} links give only a bound." * bool(
            xpr["censored"]
        )
        mean = xpr.text("mean_db")
        yield f"{name}: the XPR averages {mean} dB, with σ = {xpr['sigma_db']:.1f} dB.{bounds}"
    if humid := fits.others.get("humidity"):
        slope = humid.text("slope_db_per_km_per_percent")
        yield f"{name}: a point of relative humidity adds {slope} dB/km."


def _isotropic_findings(fits: GroupFits, name: str) -> Iterator[str]:
    isotropic, links = fits.path_loss.get("isotropic"), fits.group.links
    if not (isotropic and (line := isotropic.floating_intercept)):
        return
    text = f"{name}: between isotropic antennas the exponent is {line.text('exponent')}"
    if isotropic.abg:
        text += f", and the frequency exponent {isotropic.abg.text('frequency_exponent')}"
    warned = int((links.warning_codes != "").sum())
    yield text + (f". {warned} of the {len(links)} links carry warnings." if warned else ".")


def axis_label(axis: str) -> str:
    return axis.replace("_", " ").capitalize()


def tilt_series(fits: GroupFits) -> list[str]:
    """The axes that were tilted finely enough to study misalignment, not just passed through in a scan.

    Such an axis has two or more poses inside the main lobe, and the cuts hold at least half of a link's
    sweeps.
    """
    cuts = fits.points.get("misalignment")
    if cuts is None:
        return []
    inside = cuts[cuts.loss_db < MAIN_LOBE_DB].groupby(["axis", "link_id"]).size().groupby("axis").median()
    scanned = fits.group.links.sweeps.median() > 2 * cuts.groupby("link_id").size().median()
    return [] if scanned else [axis for axis, count in inside.items() if count >= 2]
