"""A campaign's fits as tables and sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.campaign.misalignment import MAIN_LOBE_DB
from thzsounder.analysis.campaign.pathloss import PathLossFits, meets_free_space
from thzsounder.analysis.campaign.shared_errors import DRIFT
from thzsounder.analysis.campaign.spreads import GAMMA
from thzsounder.analysis.scanned import scanned_elevations
from thzsounder.analysis.stats.regression import MIN_LINKS, Fit
from thzsounder.core.coverage import ONE_ELEVATION
from thzsounder.core.digits import rounded, with_interval

Across = Mapping[str, Mapping[str, PathLossFits]]
_POINT_TABLES = ("exponent_per_frequency", "misalignment", "beamwidths", "humidity")
_BLANK = Fit(dict.fromkeys(("links", "ks_distance", "sigma"), np.nan))
_LARGE_SHARE = 0.25
"""Of an interval's length. A judgement: from here on, correcting the drift is worth the trouble."""


def tables(groups: Sequence[GroupFits], across: Across) -> dict[str, pd.DataFrame]:
    """The tables that have any rows. Each starts with `group` and `simulated`.

    A table whose fits were all left out for want of a resolved spread is kept, with no rows.
    """
    parts: dict[str, list[pd.DataFrame]] = {}
    for fits in groups:
        made = {name: pd.DataFrame(rows) for name, rows in _fit_rows(fits).items()}
        for name, table in (made | {n: fits.points[n] for n in _POINT_TABLES if n in fits.points}).items():
            parts.setdefault(name, []).append(_labelled(table, fits.group.name, fits.group.simulated))
    for name, by_kind in across.items():
        simulated = name.endswith("simulated")
        parts["path_loss"].append(_labelled(pd.DataFrame(_path_loss_rows(by_kind)), name, simulated))
        parts["fit_uncertainty"].append(
            _labelled(pd.DataFrame(_budget_rows(_models(by_kind))), name, simulated)
        )
    filled = {name: [table for table in found if len(table)] for name, found in parts.items()}
    if any(fits.samples.unresolved and len(fits.group.links) >= MIN_LINKS for fits in groups):
        for name, row in _spread_rows(
            {"": _BLANK, GAMMA[0]: _BLANK}, {"": _BLANK}, {("", ""): _BLANK}
        ).items():
            filled[name] = filled[name] or [_labelled(pd.DataFrame(row), "", False)[:0]]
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


def _models(by_kind: Mapping[str, PathLossFits]) -> dict[tuple[str, str], Fit]:
    return {(model, kind): fit for kind, fits in by_kind.items() for model, fit in fits.models.items()}


def _budget_rows(fits: Mapping[tuple[str, str], Fit]) -> list[dict[str, Any]]:
    """One row for each part of each parameter's budget. `fits` goes by name and kind of path gain."""
    return [
        {"fit_name": name, "kind": kind, "parameter": parameter, "part": each.part}
        | {"standard_uncertainty": each.uncertainty, "bias": each.bias}
        for (name, kind), fit in fits.items()
        for parameter, parts in fit.budget.items()
        for each in parts
    ]


def _spread_rows(
    distributions: Mapping[str, Fit], trends: Mapping[str, Fit], correlations: Mapping[tuple[str, str], Fit]
) -> dict[str, list[dict[str, Any]]]:
    def of_family(is_gamma: bool, *names: str) -> list[dict[str, Any]]:
        return [
            {"quantity": name, "links": fit["links"], **_wide(fit, *names), "ks_distance": fit["ks_distance"]}
            for name, fit in distributions.items()
            if (name in GAMMA) == is_gamma
        ]

    return {
        "normal_fits": of_family(False, "mean", "sigma"),
        "gamma_fits": of_family(True, "shape", "scale"),
        "trends": [
            {"quantity": name, **_wide(fit, "slope_per_decade", "intercept"), "sigma": fit["sigma"]}
            for name, fit in trends.items()
        ],
        "correlations": [
            {"first": first, "second": second, "links": fit["links"], **_wide(fit, "correlation")}
            for (first, second), fit in correlations.items()
        ],
    }


def _fit_rows(fits: GroupFits) -> dict[str, list[dict[str, Any]]]:
    others = {**fits.others, **{f"misalignment_{axis}": fit for axis, fit in fits.misalignment.items()}}
    reasons = {
        f"{model} ({kind})": reason
        for kind, each in fits.path_loss.items()
        for model, reason in each.not_fitted.items()
    }
    budgeted = _models(fits.path_loss)
    budgeted |= {(name, "isotropic"): fit for name, fit in fits.distributions.items()}
    budgeted |= {(f"trend of {name}", "isotropic"): fit for name, fit in fits.trends.items()}
    budgeted |= {(name, "maxdir"): fit for name, fit in fits.others.items()}
    return {
        "path_loss": _path_loss_rows(fits.path_loss),
        "fit_uncertainty": _budget_rows(budgeted),
        **_spread_rows(fits.distributions, fits.trends, fits.correlations),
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
        close_in = f" The close-in exponent is {fit.text('exponent')}." if fit else ""
        yield (
            f"{name}: the omni path-loss exponent is {line.text('exponent')}, "
            f"with σ = {line.digits('sigma_db')} dB over {omni.links} links "
            f"from {nearest:.3g} m to {furthest:.3g} m.{close_in}"
        )
    else:
        yield f"{name}: path loss against distance was not fitted. {omni.not_fitted['floating_intercept']}"
    if spread := fits.distributions.get("delay_spread_omni_dbs"):
        in_ns = (1e9 * 10 ** (each / 10) for each in (spread["mean"], *spread.intervals["mean"]))
        yield (
            f"{name}: the omni delay spread averages {spread.text('mean')} dBs, or "
            f"{with_interval(*in_ns)[0]} ns, with σ = {spread.digits('sigma')} dB."
        )
    yield from _isotropic_findings(fits, name)
    for axis, fit in fits.misalignment.items():
        if "beamwidth_deg" in fit.values and axis in tilt_series(fits):
            width = f"{fit['beamwidth_deg']:.1f}°"
            yield f"{name}: loss against {axis_label(axis)} shows a half-power width of {width}."
    if xpr := fits.others.get("xpr"):
        bounds = f" {xpr['censored']} of the {xpr['samples']} links give only a bound." * bool(
            xpr["censored"]
        )
        mean = xpr.text("mean_db")
        yield f"{name}: the XPR averages {mean} dB, with σ = {xpr.digits('sigma_db')} dB.{bounds}"
    if humid := fits.others.get("humidity"):
        slope = humid.text("slope_db_per_km_per_percent")
        yield f"{name}: a point of relative humidity adds {slope} dB/km."
    yield from (f"{name}: {each}" for each in drift_advice(fits))


def drift_advice(fits: GroupFits) -> Iterator[str]:
    """A sentence for each headline value whose interval is in large part the drift that was recorded."""
    headlines = {
        "the omni exponent": (fits.path_loss["omni"].floating_intercept, "exponent"),
        "the slope against humidity": (fits.others.get("humidity"), "slope_db_per_km_per_percent"),
    }
    for words, (fit, name) in headlines.items():
        bias = sum(each.bias for each in fit.budget.get(name, ()) if each.part == DRIFT) if fit else 0
        if fit and abs(bias) > _LARGE_SHARE * (length := float(np.ptp(fit.intervals[name]))):
            yield (
                f"the recorded drift {'lowers' if bias > 0 else 'raises'} {words} by "
                f"{rounded(abs(bias), 2)}, and makes up {100 * abs(bias) / length:.0f} % of its interval. "
                "'thzsounder recalibrate --correct-drift' takes it out."
            )


def _isotropic_findings(fits: GroupFits, name: str) -> Iterator[str]:
    isotropic, links = fits.path_loss.get("isotropic"), fits.group.links
    if not (isotropic and (line := isotropic.floating_intercept)):
        return
    over = ", ".join(filter(None, ["over the scanned part of the sphere", scanned_elevations(links)]))
    text = f"{name}: between isotropic antennas ({over}) the exponent is {line.text('exponent')}"
    if isotropic.abg:
        text += f", and the frequency exponent {isotropic.abg.text('frequency_exponent')}"
    warned = sum(bool({*each.split(";")} - {"", ONE_ELEVATION.name}) for each in links.warning_codes)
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
