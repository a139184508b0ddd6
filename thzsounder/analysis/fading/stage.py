"""The fading and capacity stage of `analyze`: from one link's sweeps and paths to tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.fading.families import FAMILIES, fit_families
from thzsounder.analysis.fading.metrics import TOO_FEW, Histogram
from thzsounder.analysis.fading.mixtures import fit_components
from thzsounder.analysis.fading.result import FadingFit, json_ready
from thzsounder.analysis.fading.samples import draw_fading
from thzsounder.analysis.fading.settings import FadingSettings
from thzsounder.analysis.fading.sweeps import (
    ASSUMPTIONS,
    Reader,
    SweepFit,
    fit_sweeps,
    sweep_capacities,
)
from thzsounder.core.errors import InputError

__all__ = ["FadingSettings", "LinkFading", "fit_link", "summarize"]

_CAVEAT = (
    "Neighbouring frequency points are correlated, so tests, intervals and rankings on a sweep use its "
    "effective number of samples. Fits to paths describe those paths, not the error of measuring them."
)


@dataclass(frozen=True, eq=False)
class EmpiricalDistribution:
    """What a figure needs of a set of samples: the histogram, and points of the CDF far into the low tail."""

    histogram: Histogram
    values: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, samples: np.ndarray) -> "EmpiricalDistribution":
        ordered = np.sort(samples)
        spaced = [spacing(1, len(ordered), 40) for spacing in (np.geomspace, np.linspace)]
        ranks = np.unique(np.round(spaced).astype(int))
        return cls(Histogram.of(ordered), ordered[ranks - 1], ranks / len(ordered))


@dataclass(frozen=True, eq=False)
class AmplitudeFits:
    """The models of one link's amplitude."""

    source: str
    """`paths` under random phases, or the strongest `sweep` across its band."""
    empirical: EmpiricalDistribution
    families: dict[str, FadingFit]
    gaussian: FadingFit


@dataclass(frozen=True, eq=False)
class LinkFading:
    """One link's tables and notes, and what its figures show. A table with no rows is left out."""

    tables: dict[str, pd.DataFrame]
    notes: list[str]
    settings: FadingSettings
    amplitude: AmplitudeFits | None
    snr: tuple[EmpiricalDistribution, FadingFit] | None
    """The SNR of the strongest sweep, and its Gamma mixture."""


def fit_link(
    read_s21: Reader,
    sweeps: pd.DataFrame,
    path_gain_db: np.ndarray,
    bandwidth_hz: float,
    settings: FadingSettings,
) -> LinkFading:
    """Capacity of every sweep, Gamma mixtures of the strongest, and the models of the link's amplitude.

    `read_s21` takes values of the `sweep` column of `sweeps`.
    """
    capacities = sweep_capacities(read_s21, sweeps, bandwidth_hz, settings)
    usable = capacities.dropna(subset="capacity_gbit_s")
    ranked = usable.sort_values("mean_snr_db", ascending=False, kind="stable")
    fitted = fit_sweeps(read_s21, ranked.head(settings.fitted_sweeps), bandwidth_hz, settings)
    notes = []
    if len(usable) > len(fitted):
        notes.append(f"Gamma mixtures were fitted to the strongest {len(fitted)} of {len(usable):,} sweeps.")
    best = fitted[0] if fitted else None
    tables = {
        "capacity_sweeps": capacities,
        "capacity_links": _link_capacity(capacities, ranked),
        "gamma_mixtures": pd.DataFrame([each.row for each in fitted]),
    }
    components = [_components(each.fit, "sweep", each.row["sweep"]) for each in fitted if each.fit]
    amplitude = None
    try:
        amplitude = _fit_amplitude(path_gain_db, best, settings, notes.append)
    except InputError as error:
        notes.append(f"No fading model. {error}")
    if amplitude:
        tables |= _amplitude_tables(amplitude)
        sweep = best.row["sweep"] if best and amplitude.source == "sweep" else np.nan
        components.append(_components(amplitude.gaussian, amplitude.source, sweep))
    tables["mixture_components"] = pd.DataFrame([row for rows in components for row in rows])
    snr = (EmpiricalDistribution.of(best.snr), best.fit) if best and best.fit else None
    filled = {name: _verdict_last(table) for name, table in tables.items() if len(table)}
    return LinkFading(filled, notes, settings, amplitude, snr)


def _verdict_last(table: pd.DataFrame) -> pd.DataFrame:
    """Programs count on the places of the released columns."""
    return table[sorted(table, key=lambda name: name == "ks_verdict")]


def _link_capacity(capacities: pd.DataFrame, ranked: pd.DataFrame) -> pd.DataFrame:
    """The row of the sweep with the most capacity: the link with its beams at their best."""
    if len(ranked):
        row = ranked.nlargest(1, "capacity_gbit_s")
    else:
        reason = "No sweep is far enough above the sounder's noise."
        row = capacities.sort_values("point_snr_db", ascending=False).head(1).assign(notes=reason)
    row = row.reset_index(drop=True)
    row.insert(len(row.columns) - 1, "sweeps_with_capacity", len(ranked))
    return row


def _fit_amplitude(
    path_gain_db: np.ndarray, best: SweepFit | None, settings: FadingSettings, note: Callable[[str], None]
) -> AmplitudeFits:
    if len(path_gain_db) >= 2:
        source, amplitudes = (
            "paths",
            np.abs(draw_fading(path_gain_db, settings.realizations, seed=settings.seed)),
        )
    elif best:
        source, amplitudes = "sweep", np.sqrt(best.snr / best.snr.mean())
    else:
        raise InputError("The link has under two paths, and no sweep was strong enough to fit.")
    drawn = source == "paths"
    families = fit_families(amplitudes, method=settings.method, independent=drawn)
    gaussian = fit_components(
        amplitudes, family="gaussian", criterion=settings.criterion, seed=settings.seed, independent=drawn
    )
    if best and source == "sweep":
        instead = "With under two paths, the fading models describe the strongest sweep across its band."
        note(f"{instead} {best.caution}".strip())
    return AmplitudeFits(source, EmpiricalDistribution.of(amplitudes), families, gaussian)


def _amplitude_tables(amplitude: AmplitudeFits) -> dict[str, pd.DataFrame]:
    source, gaussian = amplitude.source, amplitude.gaussian
    fits = [
        {"source": source, "family": name, "rank": rank, "method": fit.method, "converged": fit.converged}
        | {**fit.metrics, "ks_verdict": fit.ks_verdict, "notes": " ".join(fit.notes)}
        for rank, (name, fit) in enumerate(amplitude.families.items(), 1)
    ]
    parameters = [
        {"source": source, "family": name, "parameter": parameter, "value": value, "low": low, "high": high}
        for name, fit in amplitude.families.items()
        for parameter, value in fit.parameters.items()
        for low, high in [fit.intervals.get(parameter, (np.nan, np.nan))]
    ]
    sizes = [
        {"source": source, **row, "chosen": row["components"] == gaussian.components}
        for row in gaussian.candidates
    ]
    rows = {"fading_fits": fits, "fading_parameters": parameters, "gaussian_mixtures": sizes}
    return {name: pd.DataFrame(each) for name, each in rows.items()}


def _components(fit: FadingFit, source: str, sweep: float) -> list[dict[str, Any]]:
    absent = np.full(fit.components, np.nan)
    names = ("weight", "mean", "sigma", "shape", "rate")
    return [
        {"source": source, "sweep": sweep, "family": fit.family}
        | {name: fit.parameters.get(f"{name}s", absent)[part] for name in names}
        for part in range(fit.components)
    ]


def summarize(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The campaign's fading and capacity as strict JSON values, from the tables of all its links."""
    summary: dict[str, Any] = {}
    if len(links := tables.get("capacity_links", ())):
        summary["capacity"] = _capacity_summary(links)
    if len(fits := tables.get("fading_fits", ())):
        summary["families"] = _family_summary(fits)
    if len(mixtures := tables.get("gamma_mixtures", ())):
        summary["gamma_mixtures"] = _mixture_summary(mixtures)
    return json_ready(summary | {"caveat": _CAVEAT}) if summary else {}


def _capacity_summary(links: pd.DataFrame) -> dict[str, Any]:
    known = links["capacity_gbit_s"].dropna()
    spread = {f"{name}_gbit_s": known.agg(name) for name in ("min", "median", "max")}
    return {**{name: links[name].iloc[0] for name in ASSUMPTIONS}, "links": len(known), **spread}


def _family_summary(fits: pd.DataFrame) -> dict[str, Any]:
    return {
        name: {
            "links": len(rows),
            "best_on_links": (rows["rank"] == 1).sum(),
            "ks_passed": rows["ks_passed"].sum(),
            "too_few_to_tell": (rows["ks_verdict"] == TOO_FEW).sum(),
            "median_kl": rows["kl"].median(),
        }
        for name in FAMILIES
        for rows in [fits[fits["family"] == name]]
    }


def _mixture_summary(mixtures: pd.DataFrame) -> dict[str, Any]:
    fitted = mixtures[mixtures["method"] != ""]
    passed = fitted[fitted["ks_passed"].astype(bool)]
    return {
        "sweeps": len(fitted),
        "ks_level": fitted["ks_level"].max(),
        "ks_passed": len(passed),
        "ks_passed_by_em": (passed["method"] == "em").sum(),
        "too_few_to_tell": (fitted["ks_verdict"] == TOO_FEW).sum(),
    }
