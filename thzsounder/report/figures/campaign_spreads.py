"""Distributions over links, and their trends with distance."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.lines import Line2D
from scipy import special

from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.campaign.groups import KINDS, PUBLISHED_KINDS
from thzsounder.analysis.campaign.spreads import ELEVATION, GAMMA, Q_LEVELS_DB
from thzsounder.analysis.stats.ensembles import trend_line
from thzsounder.report.plot_area import Plot, PlotArea
from thzsounder.report.style import COLORS, plain

Panels = dict[str, dict[str, str]]
"""By axis label, the quantities of a panel with their names in the legend."""

_DELAY: Panels = {"RMS delay spread (dBs)": {f"delay_spread_{kind}_dbs": KINDS[kind] for kind in KINDS}}
_ANGLE: Panels = {
    "log10 of the angular spread": {f"log10_angular_spread_{e.lower()}": e for e in ("Tx", "Rx")}
}
_ISOTROPIC_ANGLE: Panels = {
    "log10 of the isotropic azimuth spread (°)": {
        f"log10_angular_spread_{e.lower()}_isotropic_deg": e for e in ("Tx", "Rx")
    }
}
_ELEVATION: Panels = {
    "log10 of the isotropic elevation spread (°)": dict(zip(ELEVATION, ("Tx", "Rx"), strict=True))
}
_SHADOWING: Panels = {"Shadowing (dB)": {f"shadowing_{kind}_db": KINDS[kind] for kind in KINDS}}
_Q_WINDOW: Panels = {
    f"Q-window at {q} dB (ns)": {
        name: KINDS[kind] for kind in KINDS if (name := f"q_window_{kind}_{q}db_ns") in GAMMA
    }
    for q in Q_LEVELS_DB
}
_Q_TAPS: Panels = {
    f"Q-tapnumber at {q} dB": {f"q_taps_{kind}_{q}db": KINDS[kind] for kind in PUBLISHED_KINDS}
    for q in Q_LEVELS_DB
}
_CDFS = (
    ("shadowing", _SHADOWING, "Loss above the floating-intercept line, with normal fits."),
    ("delay-spread", _DELAY, "RMS delay spread over links, with normal fits in dBs."),
    ("angular-spread", _ANGLE, "Fleury's angular spread over links, with lognormal fits."),
    (
        "angular-spread-isotropic",
        _ISOTROPIC_ANGLE,
        "Isotropic azimuth spread over links, with lognormal fits.",
    ),
    ("angular-spread-elevation", _ELEVATION, "Elevation spread within the scan, with lognormal fits."),
    ("q-window", _Q_WINDOW, "Q-window over links, with Gamma fits."),
    ("q-taps", _Q_TAPS, "Q-tapnumber over links, with Gamma fits."),
)
_LEAST_RANGE = {"shadowing": 3.0, "delay": 1.0, "log10": 0.03}
"""A quantity that varies by less over the links, in its own unit, gets no figure."""
_HEIGHTS_IN = (2.8, 4.1, 4.8)  # of a figure with one, two or three panels
_STYLES: Any = (("-", "o"), ("--", "x"), (":", "s"))


def colored(groups: Sequence[GroupFits]) -> Iterator[tuple[GroupFits, str]]:
    """Each group with the colour that it has in every figure."""
    return zip(groups, COLORS, strict=False)


def log_distance_axis(axes: Any) -> None:
    """A logarithmic x axis labelled in plain numbers."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (
        (1,)
        if high > 300 * low
        else (1, 2, 5)
        if high > 8 * low
        else (1, 2, 3, 4, 6)
        if high > 3 * low
        else ()
    )
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps) if steps else ticker.MaxNLocator(5))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(ticker.NullLocator())


def spread_plots(groups: Sequence[GroupFits]) -> Iterator[Plot]:
    """The CDFs and the trends. A quantity that hardly varies over the links is left to the tables."""
    for name, panels, caption in _CDFS:
        if shown := _worth_drawing(groups, panels):
            yield Plot(f"cdf-{name}", _draw, (groups, shown, _cdf, caption))
    varied = _worth_drawing(groups, _DELAY | _ANGLE)
    trends = {name for each in groups for name in each.trends}
    if shown := {label: names for label, names in varied.items() if trends & set(names)}:
        caption = (
            "Spreads against distance, with straight-line fits and the 95 % intervals of the solid ones."
        )
        yield Plot("spreads-against-distance", _draw, (groups, shown, _trend, caption))


def _worth_drawing(groups: Sequence[GroupFits], panels: Panels) -> Panels:
    def varies(each: GroupFits, name: str) -> bool:
        (values,) = each.samples.values(name)
        least = 0.25 * values.min() if name in GAMMA else _LEAST_RANGE[name.split("_")[0]]
        return bool(np.ptp(values) > least)

    return {
        label: names
        for label, names in panels.items()
        if any(name in each.distributions and varies(each, name) for each in groups for name in names)
    }


def _draw(area: PlotArea, groups: Sequence[GroupFits], panels: Panels, draw: Any, caption: str) -> str:
    by_group, by_quantity = {}, {}
    stacked = area.panels(len(panels), height_in=_HEIGHTS_IN[len(panels) - 1])
    for axes, (label, names) in zip(stacked, panels.items(), strict=True):
        for each, color in colored(groups):
            for (name, legend), (line, marker) in zip(names.items(), _STYLES, strict=False):
                if name in each.samples.quantities:
                    draw(axes, each, name, color, line, marker)
                    by_group[plain(each.group.label)] = Line2D([], [], color=color)
                    by_quantity[legend] = Line2D([], [], color="#555555", linestyle=line, marker=marker)
        if draw is _trend:
            axes.set(xlabel="Distance (m)", ylabel=label)
            log_distance_axis(axes)
        else:
            axes.set(xlabel=label, ylabel="CDF", ylim=(0, 1))
            if next(iter(names)) in GAMMA:
                log_distance_axis(axes)
    handles, labels = [*by_group.values(), *by_quantity.values()], [*by_group, *by_quantity]
    columns = 3 if len(labels) > 4 and max(map(len, labels)) < 16 else 2
    area.legend("lower center", handles, labels, ncols=columns, frameon=False)
    return caption


def _cdf(axes: Any, fits: GroupFits, name: str, color: str, line: str, marker: str) -> None:
    values = np.sort(fits.samples.values(name)[0])
    axes.plot(values, (np.arange(len(values)) + 0.5) / len(values), marker, color=color, markersize=2.5)
    if fit := fits.distributions.get(name):
        shares = np.linspace(0.02, 0.98, 60)
        if name in GAMMA:
            curve = special.gammaincinv(fit["shape"], shares) * fit["scale"]
        else:
            curve = fit["mean"] + fit["sigma"] * special.ndtri(shares)
        # A Gamma fit of small shape runs down through decades that hold no link.
        kept = curve > values[0] / 3 if name in GAMMA else np.isfinite(curve)
        axes.plot(curve[kept], shares[kept], line, color=color)


def _trend(axes: Any, fits: GroupFits, name: str, color: str, line: str, marker: str) -> None:
    distance_m, values = fits.samples.values("distance_m", name)
    axes.plot(distance_m, values, marker, color=color, markersize=2.5)
    if name in fits.trends:
        fit, along_m = trend_line(distance_m, values), np.geomspace(distance_m.min(), distance_m.max(), 30)
        rows = np.column_stack([np.log10(along_m), np.ones(len(along_m))])
        mean, half = rows @ fit.coefficients, fit.half_width(rows)
        axes.plot(along_m, mean, line, color=color)
        if line == "-":
            axes.fill_between(along_m, mean - half, mean + half, color=color, alpha=0.12, linewidth=0)
