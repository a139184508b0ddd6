"""The parameters of Table 7.5-6 of 3GPP TR 38.901 for each group of links. What is not known stays NaN."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from decimal import Decimal

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.groups import Group, split_groups
from thzsounder.analysis.campaign.pathloss import floating_intercept, with_shared_errors
from thzsounder.analysis.campaign.settings import CampaignSettings
from thzsounder.analysis.campaign.shared_errors import LinkErrors, link_errors
from thzsounder.analysis.campaign.spreads import AZIMUTH, DELAY, ELEVATION, LinkQuantities, gather_samples
from thzsounder.analysis.campaign.xpr import fit_xpr, has_xpr
from thzsounder.analysis.scanned import is_unplaced, scanned_elevations
from thzsounder.analysis.stats.budget import with_budget
from thzsounder.analysis.stats.ensembles import fit_normal
from thzsounder.analysis.stats.regression import MIN_LINKS, Fit, NotFitted, sigma_interval, student_t
from thzsounder.core.coordinates import ENDS
from thzsounder.core.digits import with_interval
from thzsounder.core.estimate import Z95, Estimate
from thzsounder.core.metrics import angular_spread, rms_delay_spread
from thzsounder.core.units import from_db, to_db

_SPREADS = {
    "ASD": "tx_azimuth_deg",
    "ASA": "rx_azimuth_deg",
    "ZSD": "tx_elevation_deg",
    "ZSA": "rx_elevation_deg",
}
_QUANTITIES = dict(zip(("DS", *_SPREADS), (DELAY, *AZIMUTH, *ELEVATION), strict=True))
_LARGE_SCALE = ("DS", *_SPREADS, "SF", "K")
_CLUSTER_RANGE_DB = 25.0
"""The standard drops clusters that lie further under the strongest (section 7.5, step 6)."""
_LEAST_CORRELATED = 5
"""Links. Fisher's interval needs 4, and with 4 it spans nearly all of -1 to 1."""
_LEAST_CLUSTERS = 4
"""The line of power against delay takes two, which leaves ζ two degrees of freedom."""


_Parameter = tuple[Estimate, int]
"""An estimate, and the number of links behind it."""


def tr38901_table(
    links: pd.DataFrame,
    paths: pd.DataFrame,
    budgets: pd.DataFrame | None = None,
    settings: CampaignSettings | None = None,
) -> pd.DataFrame:
    """A row for each group and parameter, with its 95 % interval and the number of links behind it.

    `budgets` is the links' table `uncertainty`.
    """
    settings, rows = settings or CampaignSettings(), []
    errors = link_errors(links, budgets, settings.distance_uncertainty_m)
    # The gain of a path that the tilts cannot place is only a lower bound.
    paths = paths[paths.path_gain_db.notna() & ~is_unplaced(paths, links)]
    paths = paths.assign(power=from_db(paths.path_gain_db.astype(float)))
    for group in split_groups(_with_elevation_spreads(links, paths)):
        codes = dict.fromkeys(filter(None, ";".join(group.links.warning_codes.fillna("")).split(";")))
        about: dict[str, object] = {
            "center_frequency_hz": group.center_frequency_hz,
            "simulated": group.simulated,
        }
        about |= {"warning_codes": ";".join(codes), "scanned": scanned_elevations(group.links)}
        samples = gather_samples(group, {}, settings.window)
        own = paths[paths.link_id.isin(group.links.link_id)]
        for name, unit, (estimate, count) in _parameters(group, samples, own, errors):
            row = {"group": group.name, "parameter": name, "unit": unit, **asdict(estimate), "links": count}
            reason = samples.unresolved.get(_QUANTITIES.get(name.partition("_lg")[2], ""), "")
            rows.append(row | about | {"notes": reason})
    return pd.DataFrame(rows)


def _with_elevation_spreads(links: pd.DataFrame, paths: pd.DataFrame) -> pd.DataFrame:
    """The results of an earlier release have none, and get those of their paths."""
    for end in ENDS:
        name = f"elevation_spread_{end}_isotropic_deg"
        if name not in links or links[name].isna().all():
            found = {n: _angular_spread(rows, f"{end}_elevation_deg") for n, rows in paths.groupby("link_id")}
            links = links.assign(**{name: links.link_id.map(found).astype(float)})
    return links


def _parameters(
    group: Group, samples: LinkQuantities, paths: pd.DataFrame, errors: LinkErrors
) -> Iterator[tuple[str, str, _Parameter]]:
    line = xpr = None
    with suppress(NotFitted):
        losses = group.losses("isotropic")
        assert losses.link_ids is not None
        line = with_shared_errors(floating_intercept, losses, errors.of_losses(losses.link_ids, "isotropic"))
    with suppress(NotFitted):
        xpr = fit_xpr(paths) if has_xpr(paths) else None
    values = _large_scale(group, samples, line)
    for name in _QUANTITIES:
        unit = "lg s" if name == "DS" else "lg deg"
        mean, sigma = _lognormal(name, values[name].dropna(), errors)
        yield f"mu_lg{name}", unit, mean
        yield f"sigma_lg{name}", unit, sigma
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


def _large_scale(group: Group, samples: LinkQuantities, line: Fit | None) -> pd.DataFrame:
    """The large-scale parameters, with a row for each link.

    DS is log10 of the isotropic delay spread in s. ASD, ASA, ZSD and ZSA are log10 of the spreads in degrees,
    of azimuth and zenith at departure and arrival. SF is the gain in dB above the path-loss line, so it is
    positive for more power. K is in dB, and only for a line of sight. A spread that the sounder does not
    resolve is NaN.
    """
    links = group.links.set_index("link_id")
    table = pd.DataFrame(math.nan, links.index, _LARGE_SCALE)
    for name, quantity in _QUANTITIES.items():
        if quantity not in samples.unresolved:
            link_ids, values = samples.values("link_id", quantity)
            table.loc[link_ids.astype(int), name] = values / _per_decade(name)
    if line:
        loss_db = line["intercept_db"] + line["exponent"] * 10 * np.log10(links.distance_m.astype(float))
        table["SF"] = links.path_gain_isotropic_db.astype(float) + loss_db
    if group.condition.casefold() != "nlos":
        table["K"] = links.k_factor_db.astype(float)
    return table.where(np.isfinite(table))


def _per_decade(name: str) -> int:
    """The fits over links have the delay spread in dBs."""
    return 10 if name == "DS" else 1


def _lognormal(name: str, values: pd.Series, errors: LinkErrors) -> tuple[_Parameter, _Parameter]:
    """The mean and σ of a spread's logarithm, with the intervals of the fits over links."""
    if len(values) < MIN_LINKS:
        return _mean(values), _sigma(values)
    levels, shared = values.to_numpy(), errors.of_spread(values.index.to_numpy(), _QUANTITIES[name]) or ()
    fit = with_budget(fit_normal(levels), lambda by: fit_normal(levels + by / _per_decade(name)), shared)
    return _of_fit(fit, "mean", len(levels)), _of_fit(fit, "sigma", len(levels))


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
    """The table as the standard prints it: a column for each group, to the digits of each interval."""
    table = table.assign(parameter=table.parameter.str.replace("mu_", "μ ").str.replace("sigma_", "σ "))
    names = table.parameter.replace({"r_tau": "r_τ"}).str.replace("_", " ")
    names = names + np.where(table.unit == "", "", " (" + table.unit + ")")
    table = table.assign(text=[*map(_digits, table.value, table.low, table.high)])
    columns = {name: rows.text.to_numpy() for name, rows in table.groupby("group", sort=False)}
    wide = pd.DataFrame(columns)
    wide.insert(0, "Parameter", names.unique(), allow_duplicates=True)
    wide.loc[len(wide)] = ["Links", *table.groupby("group", sort=False).links.max()]
    return wide


def _digits(value: float, low: float, high: float) -> Decimal | None:
    """A `Decimal` keeps its trailing zeros."""
    if math.isnan(value):
        return None
    return Decimal(f"{value:z.2f}" if math.isnan(low) else with_interval(value, low, high)[0])
