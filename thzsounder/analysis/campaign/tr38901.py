"""The parameters of Table 7.5-6 of 3GPP TR 38.901 for each group of links. What is not known stays NaN."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.groups import Group, split_groups
from thzsounder.analysis.campaign.pathloss import floating_intercept
from thzsounder.analysis.campaign.spreads import LEAST_SPREAD_DEG
from thzsounder.analysis.campaign.xpr import fit_xpr, has_xpr
from thzsounder.analysis.stats.regression import MIN_LINKS, Fit, NotFitted, sigma_interval, student_t
from thzsounder.core.estimate import Z95, Estimate
from thzsounder.core.metrics import angular_spread, rms_delay_spread
from thzsounder.core.units import from_db, to_db

_SPREADS = {
    "ASD": "tx_azimuth_deg",
    "ASA": "rx_azimuth_deg",
    "ZSD": "tx_elevation_deg",
    "ZSA": "rx_elevation_deg",
}
_LARGE_SCALE = ("DS", *_SPREADS, "SF", "K")
_CLUSTER_RANGE_DB = 25.0
"""The standard drops clusters that lie further under the strongest (section 7.5, step 6)."""
_LEAST_CORRELATED = 5
"""Links. Fisher's interval needs 4, and with 4 it spans nearly all of -1 to 1."""
_LEAST_CLUSTERS = 4
"""The line of power against delay takes two, which leaves ζ two degrees of freedom."""


_Parameter = tuple[Estimate, int]
"""An estimate, and the number of links behind it."""


def tr38901_table(links: pd.DataFrame, paths: pd.DataFrame) -> pd.DataFrame:
    """A row for each group and parameter, with its 95 % interval and the number of links behind it."""
    rows = []
    for group in split_groups(links):
        codes = dict.fromkeys(filter(None, ";".join(group.links.warning_codes.fillna("")).split(";")))
        about = {"center_frequency_hz": group.center_frequency_hz, "simulated": group.simulated}
        own = paths[paths.link_id.isin(group.links.link_id) & paths.path_gain_db.notna()]
        for name, unit, (estimate, count) in _parameters(
            group, own.assign(power=from_db(own.path_gain_db.astype(float)))
        ):
            row = {"group": group.name, "parameter": name, "unit": unit, **asdict(estimate), "links": count}
            rows.append(row | about | {"warning_codes": ";".join(codes)})
    return pd.DataFrame(rows)


def _parameters(group: Group, paths: pd.DataFrame) -> Iterator[tuple[str, str, _Parameter]]:
    line = xpr = None
    with suppress(NotFitted):
        line = floating_intercept(group.losses("isotropic"))
    with suppress(NotFitted):
        xpr = fit_xpr(paths) if has_xpr(paths) else None
    values = _large_scale(group, paths, line)
    for name in ("DS", *_SPREADS):
        unit = "lg s" if name == "DS" else "lg deg"
        yield f"mu_lg{name}", unit, _mean(values[name])
        yield f"sigma_lg{name}", unit, _sigma(values[name])
    yield "sigma_SF", "dB", _of_fit(line, "sigma_db", values.SF.count())
    yield "mu_K", "dB", _mean(values.K)
    yield "sigma_K", "dB", _sigma(values.K)
    for name, key in (("mu_XPR", "mean_db"), ("sigma_XPR", "sigma_db")):
        yield name, "dB", _of_fit(xpr, key, paths.link_id[paths.xpr_db_low.notna()].nunique())
    for first, second in itertools.combinations(_LARGE_SCALE, 2):
        yield f"corr_{first}_{second}", "", _correlation(values[[first, second]])
    units = {"N": "", "r_tau": "", "zeta": "dB", "c_DS": "ns", **{f"c_{name}": "deg" for name in _SPREADS}}
    of_links = [
        _of_clusters(rows, 10 ** (values.DS[link_id] + 9)) for link_id, rows in paths.groupby("link_id")
    ]
    clusters = pd.DataFrame(of_links, columns=list(units), dtype=float)
    for name, unit in units.items():
        yield name, unit, _mean(clusters[name])
    yield "M", "", (Estimate(), 0)  # a constant of the model
    for name in _LARGE_SCALE:
        yield (
            f"corr_distance_{name}",
            "m",
            (Estimate(), 0),
        )  # it takes positions, and links have only distances


def _large_scale(group: Group, paths: pd.DataFrame, line: Fit | None) -> pd.DataFrame:
    """The large-scale parameters, with a row for each link.

    DS is log10 of the isotropic delay spread in s. ASD, ASA, ZSD and ZSA are log10 of the spreads in degrees,
    of azimuth and zenith at departure and arrival. SF is the gain in dB above the path-loss line, so it is
    positive for more power. K is in dB, and only for a line of sight.
    """
    links = group.links.set_index("link_id")
    table = pd.DataFrame(math.nan, links.index, _LARGE_SCALE)
    table["DS"] = to_db(links.delay_spread_isotropic_ns.astype(float) * 1e-9) / 10
    table["ASD"], table["ASA"] = (
        links[f"angular_spread_{end}_isotropic_deg"].astype(float) for end in ("tx", "rx")
    )
    for link_id, rows in paths.groupby("link_id"):
        table.loc[link_id, ["ZSD", "ZSA"]] = [
            _angular_spread(rows, _SPREADS[name]) for name in ("ZSD", "ZSA")
        ]
    table[list(_SPREADS)] = np.log10(table[list(_SPREADS)].clip(lower=LEAST_SPREAD_DEG))
    if line:
        loss_db = line["intercept_db"] + line["exponent"] * 10 * np.log10(links.distance_m.astype(float))
        table["SF"] = links.path_gain_isotropic_db.astype(float) + loss_db
    if group.condition.casefold() != "nlos":
        table["K"] = links.k_factor_db.astype(float)
    return table.where(np.isfinite(table))


def _angular_spread(paths: pd.DataFrame, column: str) -> float:
    """The spread of Annex A.1 in degrees, or NaN if a path lacks the angle."""
    angle_deg = paths[column].to_numpy(float)
    return math.nan if np.isnan(angle_deg).any() else angular_spread(angle_deg, paths.power)


def _of_clusters(paths: pd.DataFrame, delay_spread_ns: float) -> dict[str, float]:
    """One link's cluster parameters.

    N is the number of clusters. c_DS and the other c are the mean spreads within a cluster, from those that
    have several paths. The delay scaling r_τ is the standard deviation of the clusters' delays over the delay
    spread. ζ is the RMS residual, in dB, of their powers about a straight line in delay.
    """
    clusters = [rows for _, rows in paths.groupby("cluster")]
    least = max((rows.power.sum() for rows in clusters), default=0) * from_db(-_CLUSTER_RANGE_DB)
    clusters = [rows for rows in clusters if rows.power.sum() >= least]
    found = {"N": len(clusters) or math.nan}
    if resolved := [rows for rows in clusters if len(rows) > 1]:
        found["c_DS"] = float(np.mean([rms_delay_spread(rows.delay_ns, rows.power) for rows in resolved]))
        for name, column in _SPREADS.items():
            found[f"c_{name}"] = float(np.mean([_angular_spread(rows, column) for rows in resolved]))
    if len(clusters) >= _LEAST_CLUSTERS:
        delay_ns = np.array([np.average(rows.delay_ns, weights=rows.power) for rows in clusters])
        level_db = to_db(np.array([rows.power.sum() for rows in clusters]))
        design = np.column_stack([np.ones(len(clusters)), delay_ns])
        rest_db = level_db - design @ np.linalg.lstsq(design, level_db)[0]
        found["r_tau"] = float(delay_ns.std(ddof=1) / delay_spread_ns)
        found["zeta"] = float(np.sqrt(rest_db @ rest_db / (len(clusters) - 2)))
    return found


def _mean(values: pd.Series) -> _Parameter:
    """The mean over the links, ± t·s/√n."""
    count, mean = int(values.count()), float(values.mean())
    half = student_t(count - 1) * values.sem() if count >= MIN_LINKS else math.nan
    return Estimate(mean, mean - half, mean + half), count


def _sigma(values: pd.Series) -> _Parameter:
    """The sample standard deviation over the links, with its chi-squared interval."""
    if (count := int(values.count())) < MIN_LINKS:
        return Estimate(), count
    return Estimate(values.std(), *sigma_interval(values.std(), count - 1)), count


def _of_fit(fit: Fit | None, name: str, links: int) -> _Parameter:
    return Estimate(fit[name], *fit.intervals[name]) if fit else Estimate(), int(links)


def _correlation(pair: pd.DataFrame) -> _Parameter:
    """Pearson's correlation r of two columns, with Fisher's interval tanh(atanh r ± 1.96/√(n - 3))."""
    pair = pair.dropna()
    if len(pair) < _LEAST_CORRELATED or not (pair.std() > 1e-9).all():
        return Estimate(), len(pair)
    value, half = float(pair.corr().iloc[0, 1]), Z95 / math.sqrt(len(pair) - 3)
    middle = math.atanh(np.clip(value, -1 + 1e-12, 1 - 1e-12))
    return Estimate(value, math.tanh(middle - half), math.tanh(middle + half)), len(pair)


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """The table as the standard prints it: a column for each group."""
    table = table.assign(parameter=table.parameter.str.replace("mu_", "μ ").str.replace("sigma_", "σ "))
    names = table.parameter.replace({"r_tau": "r_τ"}).str.replace("_", " ")
    names = names + np.where(table.unit == "", "", " (" + table.unit + ")")
    columns = {name: rows.value.round(2).to_numpy() for name, rows in table.groupby("group", sort=False)}
    wide = pd.DataFrame(columns)
    wide.insert(0, "Parameter", names.unique(), allow_duplicates=True)
    wide.loc[len(wide)] = ["Links", *table.groupby("group", sort=False).links.max()]
    return wide
