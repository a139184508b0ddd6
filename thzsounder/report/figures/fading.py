"""Figures of the fading models and of capacity."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from thzsounder.analysis.fading.families import FAMILIES
from thzsounder.analysis.fading.metrics import TOO_FEW
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.fading.settings import FadingSettings
from thzsounder.analysis.fading.stage import AmplitudeFits, EmpiricalDistribution, LinkFading
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.report.figures.campaign_spreads import log_distance_axis
from thzsounder.report.plot_area import Plot, PlotArea
from thzsounder.report.style import COLORS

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


LINK_NAMES = {
    **dict.fromkeys(("fading-density", "fading-tail", "fading-components"), "an amplitude that fades"),
    "snr-density": "a strong sweep whose SNR varies across the band",
}
"""The figures of a link, with what each needs."""


def link_plots(fading: LinkFading) -> Iterator[Plot]:
    """The fits of one link over their data."""
    if (amplitude := fading.amplitude) and _fades(amplitude.empirical):
        yield Plot("fading-density", _density_plot, (amplitude,))
        yield Plot("fading-tail", _tail_plot, (amplitude,))
        yield Plot("fading-components", _size_plot, (amplitude.gaussian,))
    if fading.snr and _fades(fading.snr[0], 2):
        yield Plot("snr-density", _snr_plot, (*fading.snr, fading.settings))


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


def _legend(area: PlotArea) -> None:
    area.legend("lower center", ncols=4, frameon=False, columnspacing=1, handlelength=1.8)


def _draw_density(area: PlotArea, shown: EmpiricalDistribution, fits: list[FadingFit], xlabel: str) -> None:
    axes, histogram = area.axes(xlabel, "Probability density"), shown.histogram
    axes.stairs(histogram.density, histogram.edges, fill=True, color=_DATA, label="Samples")
    x = np.linspace(histogram.edges[0], histogram.edges[-1], 400)
    for fit in fits:
        _curve(axes, x, fit.pdf(x), fit)
    axes.set_ylim(0, 1.2 * histogram.density.max())
    axes.xaxis.set_major_locator(MaxNLocator(6))
    _legend(area)


def _tail_plot(area: PlotArea, amplitude: AmplitudeFits) -> str:
    shown, fits = amplitude.empirical, [*amplitude.families.values(), amplitude.gaussian]
    axes = area.axes("Amplitude against the median (dB)", "Cumulative probability")
    median = np.interp(0.5, shown.shares, shown.values)
    x = np.geomspace(shown.values[0], shown.values[-1], 300)
    axes.plot(20 * np.log10(shown.values / median), shown.shares, "o", color="#9a9a9a", label="Samples")
    for fit in fits:
        _curve(axes, 20 * np.log10(x / median), fit.cdf(x), fit)
    axes.set(ylim=(shown.shares[0] / 2, 1.5), yscale="log")
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g} %")
    _legend(area)
    return "The same as CDFs, down into the deep fades that set the outage."


def _density_plot(area: PlotArea, amplitude: AmplitudeFits) -> str:
    _draw_density(area, amplitude.empirical, [*amplitude.families.values(), amplitude.gaussian], "Amplitude")
    order = "The families are listed best first."
    if amplitude.gaussian.ks_verdict == TOO_FEW:
        order = f"The independent samples are {TOO_FEW} which family holds."
    return f"Amplitude {_SOURCES[amplitude.source]}. {order}"


def _size_plot(area: PlotArea, fit: FadingFit) -> str:
    table = pd.DataFrame(fit.candidates)
    axes = area.axes("Gaussian components K")
    axes.plot(table["components"], 10 * np.log10(table["kl"]), "o-")
    axes.set_ylabel("KL divergence (dB)", color=COLORS[0])
    axes.axvline(fit.components, color=COLORS[7], linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    right = axes.twinx()
    right.plot(table["components"], table["rmse_db"], "s--", color=COLORS[1])
    right.set_ylabel("RMSE of the density (dB)", color=COLORS[1])
    right.grid(False)
    return (
        "KL divergence (circles) and RMSE (squares) of the Gaussian mixtures, each as 10·log10. "
        f"The dotted line marks the chosen K = {fit.components}."
    )


def _assumed(tx_power_dbm: float, noise_figure_db: float) -> str:
    return f"Assumed: {tx_power_dbm:g} dBm, the sounder's antennas, a noise figure of {noise_figure_db:g} dB."


def _snr_plot(area: PlotArea, shown: EmpiricalDistribution, fit: FadingFit, settings: FadingSettings) -> str:
    how = "the Dirichlet process" if fit.method == "dp" else "EM"
    verdict, metrics = fit.ks_verdict, fit.metrics
    tested = f"Its Gamma mixture, by {how}, {verdict} the KS test at level {metrics['ks_level']:g}."
    if verdict == TOO_FEW:
        tested = (
            f"The curve is its Gamma mixture, by {how}. The points are worth "
            f"{metrics['effective_samples']:.0f} independent samples: {TOO_FEW} whether it holds."
        )
    assumed = _assumed(settings.tx_power_dbm, settings.noise_figure_db)
    caption = f"SNR across the band of the strongest sweep. {tested} {assumed}"
    _draw_density(area, shown, [fit], "SNR (linear)")
    return caption


def campaign_plots(tables: Mapping[str, pd.DataFrame]) -> Iterator[Plot]:
    """The ranking of the families, and capacity against distance and tilt, where the tables allow them."""
    # A lone path's sweep shows the sounder's noise and ripple, and ranks no model of the channel.
    if "fading_fits" in tables and len(fits := tables["fading_fits"].query("source == 'paths'")):
        yield Plot("fading-ranking", _ranking_plot, (fits,))
    for links in _by_band(tables, "capacity_links"):
        if links.dropna(subset="capacity_gbit_s")["distance_m"].nunique() > 1:
            yield Plot("capacity-distance", _distance_plot, (links,))
    for sweeps in _by_band(tables, "capacity_sweeps"):
        if len(np.unique(_tilt_deg(sweeps.dropna(subset="capacity_gbit_s")))) > 1:
            yield Plot("capacity-tilt", _tilt_plot, (sweeps,))


def _by_band(tables: Mapping[str, pd.DataFrame], name: str) -> list[pd.DataFrame]:
    return [rows for _, rows in tables[name].groupby("bandwidth_hz", sort=False)] if name in tables else []


def _ranking_plot(area: PlotArea, fits: pd.DataFrame) -> str:
    axes = area.axes("KL divergence from the samples")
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
    return f"The fading families in order of mean rank by {by}. Each dot is a link; the bar is the median."


def _table_assumed(table: pd.DataFrame) -> str:
    first = table.iloc[0]
    assumed = _assumed(first["tx_power_dbm"], first["noise_figure_db"])
    return f"The band is {first['bandwidth_hz'] / 1e9:.4g} GHz wide. {assumed}"


def _distance_plot(area: PlotArea, links: pd.DataFrame) -> str:
    known = links.dropna(subset=["distance_m", "capacity_gbit_s"])
    axes = area.axes("Distance (m)", "Capacity (Gbit/s)")
    axes.plot(known["distance_m"], known["capacity_gbit_s"], "o")
    axes.set_ylim(0, 1.08 * known["capacity_gbit_s"].max())
    left_out = len(links) - len(known)
    missing = (
        f" Left out, too weak or with no distance: {left_out} of {len(links)} links." if left_out else ""
    )
    return f"Ergodic capacity of each link's best sweep. {_table_assumed(known)}{missing}"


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


def _tilt_plot(area: PlotArea, sweeps: pd.DataFrame) -> str:
    known = sweeps.dropna(subset="capacity_gbit_s")
    known = known.assign(tilt_deg=_tilt_deg(known))
    axes = area.axes("Tilt (°)", "Capacity (Gbit/s)")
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
        area.colorbar(dots, "Distance (m)")
    axes.set_ylim(bottom=0)
    tilt = (
        "" if one_horn else " Tilt is the root sum of squares of the two horns' angles off the direct line."
    )
    missing = " Sweeps that are too weak are left out." if len(known) < len(sweeps) else ""
    caption = (
        f"Ergodic capacity against tilt: each link's best sweep at that tilt.{tilt} {_table_assumed(known)}"
    )
    return caption + missing
