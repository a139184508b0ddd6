"""Figures of the fading models and of capacity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from thzsounder.analysis.fading.families import FAMILIES
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.fading.settings import FadingSettings
from thzsounder.analysis.fading.stage import AmplitudeFits, EmpiricalDistribution, LinkFading
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.report.figures.campaign_spreads import log_distance_axis
from thzsounder.report.style import COLORS, Plot, new_axes

_COLORS = dict(zip(FAMILIES, COLORS, strict=False)) | {"gaussian": "#000000", "gamma": COLORS[1]}
_DASHES = {
    "alpha_mu": "-",
    "rice": "--",
    "nakagami": "-.",
    "rayleigh": ":",
    "lognormal": "--",
    "weibull": "-.",
}
_DATA = "#c4c4c4"
_SOURCES = {
    "paths": "of the link's paths under random phases (mean power: the number of paths)",
    "sweep": "of the strongest sweep across its band (mean power 1)",
}


def link_plots(fading: LinkFading) -> list[Plot]:
    """The fits of one link over their data."""
    plots = (
        _amplitude_plots(fading.amplitude) if fading.amplitude and _fades(fading.amplitude.empirical) else []
    )
    if fading.snr and _fades(fading.snr[0], 2):
        plots.append(_snr_plot(*fading.snr, fading.settings))
    return plots


def _fades(shown: EmpiricalDistribution, power: int = 1) -> bool:
    """Whether the middle 90 % of the samples span a dB or more."""
    low, high = np.interp([0.05, 0.95], shown.shares, shown.values)
    return bool(high > low * 10 ** (power / 20))


def _label(fit: FadingFit) -> str:
    if fit.family in FAMILIES:
        return FAMILIES[fit.family].label
    return f"{fit.components} {fit.family.capitalize()}{'s' if fit.components > 1 else ''}"


def _curve(axes: Any, x: np.ndarray, y: np.ndarray, fit: FadingFit) -> None:
    axes.plot(x, y, _DASHES.get(fit.family, "-"), color=_COLORS[fit.family], label=_label(fit))


def _legend(axes: Any) -> None:
    axes.figure.legend(loc="outside lower center", ncols=4, frameon=False, columnspacing=1, handlelength=1.8)


def _density_axes(shown: EmpiricalDistribution, fits: list[FadingFit], xlabel: str) -> Any:
    axes, histogram = new_axes(xlabel, "Probability density"), shown.histogram
    axes.stairs(histogram.density, histogram.edges, fill=True, color=_DATA, label="Samples")
    x = np.linspace(histogram.edges[0], histogram.edges[-1], 400)
    for fit in fits:
        _curve(axes, x, fit.pdf(x), fit)
    axes.set_ylim(0, 1.2 * histogram.density.max())
    axes.xaxis.set_major_locator(MaxNLocator(6))
    _legend(axes)
    return axes


def _cdf_axes(shown: EmpiricalDistribution, fits: list[FadingFit]) -> Any:
    axes = new_axes("Amplitude against the median (dB)", "Cumulative probability")
    median = np.interp(0.5, shown.shares, shown.values)
    x = np.geomspace(shown.values[0], shown.values[-1], 300)
    axes.plot(20 * np.log10(shown.values / median), shown.shares, "o", color="#9a9a9a", label="Samples")
    for fit in fits:
        _curve(axes, 20 * np.log10(x / median), fit.cdf(x), fit)
    axes.set(ylim=(shown.shares[0] / 2, 1.5), yscale="log")
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g} %")
    _legend(axes)
    return axes


def _amplitude_plots(amplitude: AmplitudeFits) -> list[Plot]:
    shown, source = amplitude.empirical, _SOURCES[amplitude.source]
    fits = [*amplitude.families.values(), amplitude.gaussian]
    density = f"Amplitude {source}. The families are listed best first."
    tail = "The same as CDFs, down into the deep fades that set the outage."
    return [
        Plot("fading-density", density, _density_axes(shown, fits, "Amplitude").figure),
        Plot("fading-tail", tail, _cdf_axes(shown, fits).figure),
        _size_plot(amplitude.gaussian),
    ]


def _size_plot(fit: FadingFit) -> Plot:
    table = pd.DataFrame(fit.candidates)
    axes = new_axes("Gaussian components K")
    axes.plot(table["components"], 10 * np.log10(table["kl"]), "o-")
    axes.set_ylabel("KL divergence (dB)", color=COLORS[0])
    axes.axvline(fit.components, color=COLORS[7], linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    right = axes.twinx()
    right.plot(table["components"], table["rmse_db"], "s--", color=COLORS[1])
    right.set_ylabel("RMSE of the density (dB)", color=COLORS[1])
    right.grid(False)
    caption = (
        "KL divergence (circles) and RMSE (squares) of the Gaussian mixtures, each as 10·log10. "
        f"The dotted line marks the chosen K = {fit.components}."
    )
    return Plot("fading-components", caption, axes.figure)


def _assumed(tx_power_dbm: float, noise_figure_db: float) -> str:
    return f"Assumed: {tx_power_dbm:g} dBm, the sounder's antennas, a noise figure of {noise_figure_db:g} dB."


def _snr_plot(shown: EmpiricalDistribution, fit: FadingFit, settings: FadingSettings) -> Plot:
    how = "the Dirichlet process" if fit.method == "dp" else "EM"
    verdict = "passes" if fit.metrics["ks_passed"] else "fails"
    caption = (
        f"SNR across the band of the strongest sweep. Its Gamma mixture, by {how}, {verdict} the KS test at "
        f"level {fit.metrics['ks_level']:g}. {_assumed(settings.tx_power_dbm, settings.noise_figure_db)}"
    )
    return Plot("snr-density", caption, _density_axes(shown, [fit], "SNR (linear)").figure)


def campaign_plots(tables: Mapping[str, pd.DataFrame]) -> list[Plot]:
    """The ranking of the families, and capacity against distance and tilt, where the tables allow them."""
    plots: list[Plot | None] = []
    # A lone path's sweep shows the sounder's noise and ripple, and ranks no model of the channel.
    if "fading_fits" in tables and len(fits := tables["fading_fits"].query("source == 'paths'")):
        plots.append(_ranking_plot(fits))
    for name, make in (("capacity_links", _distance_plot), ("capacity_sweeps", _tilt_plot)):
        if len(tables.get(name, ())):
            plots += [make(rows) for _, rows in tables[name].groupby("bandwidth_hz", sort=False)]
    return [plot for plot in plots if plot]


def _ranking_plot(fits: pd.DataFrame) -> Plot:
    axes = new_axes("KL divergence from the samples")
    order = fits.groupby("family")["rank"].mean().sort_values(ascending=False, kind="stable").index
    labels = []
    for place, name in enumerate(order):
        rows = fits[fits["family"] == name]
        offsets = np.linspace(-0.25, 0.25, len(rows) + 2)[1:-1]
        axes.plot(rows["kl"], place + offsets, "o", color=_COLORS[name], alpha=0.7, markeredgewidth=0)
        axes.plot(rows["kl"].median(), place, "|", color="black", markersize=14)
        labels.append(f"{FAMILIES[name].label}\nbest on {(rows['rank'] == 1).sum()} of {len(rows)}")
    log_distance_axis(axes)
    axes.set_yticks(range(len(order)), labels)
    by = "BIC" if fits["method"].iloc[0] == "ml" else "KL divergence"
    caption = f"The fading families in order of mean rank by {by}. Each dot is a link; the bar is the median."
    return Plot("fading-ranking", caption, axes.figure)


def _table_assumed(table: pd.DataFrame) -> str:
    first = table.iloc[0]
    assumed = _assumed(first["tx_power_dbm"], first["noise_figure_db"])
    return f"The band is {first['bandwidth_hz'] / 1e9:.4g} GHz wide. {assumed}"


def _distance_plot(links: pd.DataFrame) -> Plot | None:
    known = links.dropna(subset=["distance_m", "capacity_gbit_s"])
    if known["distance_m"].nunique() < 2:
        return None
    axes = new_axes("Distance (m)", "Capacity (Gbit/s)")
    axes.plot(known["distance_m"], known["capacity_gbit_s"], "o")
    axes.set_ylim(0, 1.08 * known["capacity_gbit_s"].max())
    left_out = len(links) - len(known)
    missing = (
        f" Left out, too weak or with no distance: {left_out} of {len(links)} links." if left_out else ""
    )
    caption = f"Ergodic capacity of each link's best sweep. {_table_assumed(known)}{missing}"
    return Plot("capacity-distance", caption, axes.figure)


def _tilt_deg(sweeps: pd.DataFrame) -> np.ndarray:
    """The angle between each horn's axis and the line to the other end; the root sum of squares of both."""
    tx_azimuth, tx_elevation, rx_azimuth, rx_elevation = (
        np.cos(np.radians(sweeps[name].to_numpy(dtype=float))) for name in ANGLE_FIELDS
    )
    tilt = np.hypot(np.arccos(tx_azimuth * tx_elevation), np.arccos(rx_azimuth * rx_elevation))
    return np.degrees(tilt).round(3)


def sweeps_to_draw(sweeps: pd.DataFrame) -> pd.DataFrame:
    """The rows of one link's `capacity_sweeps` that `campaign_plots` needs: the best at each tilt."""
    ranked = sweeps.sort_values("capacity_gbit_s", ascending=False, kind="stable")
    return ranked[~pd.Series(_tilt_deg(ranked)).duplicated().to_numpy()]


def _tilt_plot(sweeps: pd.DataFrame) -> Plot | None:
    known = sweeps.dropna(subset="capacity_gbit_s")
    known = known.assign(tilt_deg=_tilt_deg(known))
    if known["tilt_deg"].nunique() < 2:
        return None
    axes = new_axes("Tilt (°)", "Capacity (Gbit/s)")
    one_horn = not all(
        known[[f"{end}_azimuth_deg", f"{end}_elevation_deg"]].any(axis=None) for end in ("tx", "rx")
    )
    best = known.groupby(["link_id", "distance_m", "tilt_deg"], dropna=False, as_index=False)[
        "capacity_gbit_s"
    ].max()
    if one_horn:
        for _, rows in best.groupby("link_id"):
            axes.plot(rows["tilt_deg"], rows["capacity_gbit_s"], color=_DATA, linewidth=0.6, zorder=1)
    by_distance = best["distance_m"].notna().all() and best["distance_m"].nunique() > 1
    color = best["distance_m"] if by_distance else COLORS[0]
    dots = axes.scatter(best["tilt_deg"], best["capacity_gbit_s"], s=9, c=color, linewidths=0, zorder=2)
    dots.set_rasterized(len(best) > 2000)
    if by_distance:
        axes.figure.colorbar(dots, label="Distance (m)")
    axes.set_ylim(bottom=0)
    tilt = (
        "" if one_horn else " Tilt is the root sum of squares of the two horns' angles off the direct line."
    )
    missing = " Sweeps that are too weak are left out." if len(known) < len(sweeps) else ""
    caption = (
        f"Ergodic capacity against tilt: each link's best sweep at that tilt.{tilt} {_table_assumed(known)}"
    )
    return Plot("capacity-tilt", caption + missing, axes.figure)
