"""Figures over the links of a campaign."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from thzsounder.analysis.campaign.digest import axis_label, tilt_series
from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.campaign.groups import KINDS, friis_frequency_hz, kinds_of
from thzsounder.analysis.campaign.pathloss import floating_line
from thzsounder.analysis.scanned import scanned_part
from thzsounder.core.antenna import HALF_POWER_DB
from thzsounder.core.physics import free_space_loss_db
from thzsounder.report.figures.campaign_spreads import colored, log_distance_axis, spread_plots
from thzsounder.report.plot_area import Plot, PlotArea
from thzsounder.report.style import plain

_GROUPS_A_FIGURE = 6  # the colours of the palette that are neither black nor grey
_LEGEND_ENTRIES = 5  # a longer legend would cover the curves
_CURVE_POINTS = 1024  # more than a figure has pixels across
_DISTINCT_DB = 0.3  # a kind of path loss that is always this near to omni would only repeat its figure
_STRONG_BIC_GAIN = 6  # the usual bound for strong evidence: a Bayes factor of about 20
_WIDE_BAND = 0.02  # of the centre frequency; a narrower band's exponents are left to the table


def families(groups: Sequence[GroupFits]) -> list[list[GroupFits]]:
    """The groups that may share a figure: those of one band and origin."""
    found: dict[tuple[str, bool, bool], list[GroupFits]] = {}
    for each in groups:
        key = each.group.band, each.group.simulated, each.group.antenna_gains_removed
        found.setdefault(key, []).append(each)
    return list(found.values())


def campaign_plots(groups: Sequence[GroupFits], even_weights: bool) -> Iterator[Plot]:
    """The figures that the data of one of the `families` allow. A name may come more than once."""
    for start in range(0, len(groups), _GROUPS_A_FIGURE):
        yield from _family_plots(groups[start : start + _GROUPS_A_FIGURE], even_weights)


def _family_plots(groups: Sequence[GroupFits], even_weights: bool) -> Iterator[Plot]:
    links = pd.concat([each.group.links for each in groups])
    if links.distance_m.nunique() > 1:
        for kind in kinds_of(links):
            distinct = (links.path_gain_omni_db - links[f"path_gain_{kind}_db"]).abs().max() > _DISTINCT_DB
            fitted = [each for each in groups if kind in each.path_loss]
            if (distinct or kind == "omni") and any(each.path_loss[kind].links for each in fitted):
                yield Plot(f"path-loss-{kind}", _path_loss, (fitted, kind, even_weights))
    wide = groups[0].group.bandwidth_hz > _WIDE_BAND * groups[0].group.center_frequency_hz
    if wide and any("exponent_per_frequency" in each.others for each in groups):
        yield Plot("exponent-per-frequency", _exponent_per_frequency, (groups,))
    for each in groups:
        for axis in tilt_series(each):
            cuts = each.points["misalignment"].query("axis == @axis")
            yield Plot("loss-against-tilt", _loss_against_tilt, (each, axis, cuts))
            if cuts.distance_m.nunique() > 1:
                yield Plot("power-against-distance-and-tilt", _radial, (each, axis, cuts))
    # The decay of the direct path belongs to a run along a rail, not to a set of angular scans.
    if any("peak_decay" in each.others and (tilt_series(each) or links.sweeps.max() == 1) for each in groups):
        yield Plot("peak-decay", _decay, (groups, "peak_decay"))
    if any("path_decay" in each.others for each in groups):
        yield Plot("path-decay", _decay, (groups, "path_decay"))
    for each in groups:
        if len(each.points.get("humidity", ())):
            yield Plot("humidity", _humidity, (each,))
    yield from spread_plots(groups)


def _path_loss(area: PlotArea, groups: Sequence[GroupFits], kind: str, even_weights: bool) -> str:
    removed = groups[0].group.antenna_gains_removed
    axes = area.axes(
        "Distance (m)", f"Path loss, {KINDS[kind]} (dB)" if removed else "Loss with antennas (dB)"
    )
    reach: list[float] = []
    for each, color in colored(groups):
        losses, fits = each.group.losses(kind, even_weights), each.path_loss[kind]
        if not fits.distance_range_m:
            continue
        reach += fits.distance_range_m
        seen, line = losses.uncensored, fits.floating_intercept
        label = each.group.label + (
            f": n = {line.digits('exponent')}, σ = {line.digits('sigma_db')} dB" if line else ""
        )
        axes.plot(losses.distance_m[seen], losses.loss_db[seen], "o", color=color, label=plain(label))
        axes.plot(losses.distance_m[~seen], losses.loss_db[~seen], "^", color=color, markerfacecolor="none")
        distance = np.geomspace(*fits.distance_range_m, 60)
        level = 10 * np.log10(distance)
        if line:
            mean = line["intercept_db"] + line["exponent"] * level
            half = floating_line(losses).half_width(np.column_stack([level, np.ones(len(level))]))
            axes.plot(distance, mean, color=color)
            axes.fill_between(distance, mean - half, mean + half, color=color, alpha=0.15, linewidth=0)
        if fit := fits.close_in:
            start_m, frequency_hz = fit["reference_distance_m"], friis_frequency_hz(each.group.links).mean()
            rise_db = 10 * fit["exponent"] * np.log10(distance / start_m)
            axes.plot(distance, free_space_loss_db(frequency_hz, start_m) + rise_db, "--", color=color)
        if (fit := fits.two_slope) and fit["bic_gain"] > _STRONG_BIC_GAIN:
            past = np.maximum(level - 10 * math.log10(fit["breakpoint_m"]), 0)
            mean = fit["intercept_db"] + fit["exponent_near"] * (level - past) + fit["exponent_far"] * past
            axes.plot(distance, mean, "-.", color=color)
    if removed:
        ends = np.array([min(reach), max(reach)])
        free_db = free_space_loss_db(groups[0].group.center_frequency_hz, ends)
        axes.plot(ends, free_db, ":", color="black", label="Free space")
    log_distance_axis(axes)
    area.legend("lower center", frameon=False)
    notes = {
        "Solid: floating intercept, with its 95 % band from the scatter.": lambda f: f.floating_intercept,
        "Dashed: close-in.": lambda f: f.close_in,
        "Dash-dotted: two slopes.": lambda f: f.two_slope and f.two_slope["bic_gain"] > _STRONG_BIC_GAIN,
        "Triangles: links below the noise floor, whose loss is at least this.": lambda f: f.censored,
    }
    shown = [note for note, applies in notes.items() if any(applies(each.path_loss[kind]) for each in groups)]
    if kind == "isotropic":
        shown.append(scanned_part(pd.concat([each.group.links for each in groups])))
    return " ".join([f"{KINDS[kind].capitalize()} path loss against distance.", *shown])


def _exponent_per_frequency(area: PlotArea, groups: Sequence[GroupFits]) -> str:
    axes = area.axes("Frequency (GHz)", "Path-loss exponent")
    for each, color in colored(groups):
        if fit := each.others.get("exponent_per_frequency"):
            table = each.points["exponent_per_frequency"]
            table = table.iloc[:: math.ceil(len(table) / _CURVE_POINTS)]
            label = f"{each.group.label}: mean {fit.digits('mean')}"
            ghz = table.frequency_hz / 1e9
            axes.fill_between(ghz, table.ci95_low, table.ci95_high, color=color, alpha=0.15, linewidth=0)
            axes.plot(ghz, table.exponent, color=color, linewidth=0.6, label=plain(label))
    axes.axhline(2, color="black", linestyle=":", label="Free space")
    axes.ticklabel_format(useOffset=False)
    axes.legend(loc="upper right")
    return "The exponent at each frequency, from each link's strongest sweep, with 95 % intervals."


def _loss_against_tilt(area: PlotArea, fits: GroupFits, axis: str, cuts: pd.DataFrame) -> str:
    axes = area.axes(f"{axis_label(axis)} (°)", "Loss against the aligned pose (dB)")
    colors = ScalarMappable(Normalize(cuts.distance_m.min(), cuts.distance_m.max()), colormaps["viridis"])
    by_distance = cuts.distance_m.nunique() > 1 and cuts.distance_m.notna().all()
    named = not by_distance and cuts.link_id.nunique() <= _LEGEND_ENTRIES
    for _, cut in cuts.groupby("link_id"):
        color = colors.to_rgba(cut.distance_m.iloc[0]) if by_distance else None
        label = plain(str(cut.link.iloc[0])) if named else None
        axes.plot(cut.tilt_deg, cut.loss_db, "o-", color=color, markersize=2, linewidth=0.6, label=label)
    if by_distance:
        area.colorbar(colors, "Distance (m)")
    if width := fits.misalignment[axis].values.get("beamwidth_deg"):
        tilt = np.linspace(max(cuts.tilt_deg.min(), -width), min(cuts.tilt_deg.max(), width), 50)
        beam_db = HALF_POWER_DB * (2 * tilt / width) ** 2
        axes.plot(
            tilt,
            beam_db,
            "--",
            color="#d55e00",
            zorder=3,
            label=f"Gaussian beam, {width:.1f}° wide",
        )
    if width or named:
        axes.legend()
    return f"Peak power lost as one horn turns away ({fits.group.name})."


def _radial(area: PlotArea, fits: GroupFits, axis: str, cuts: pd.DataFrame) -> str:
    axes = area.axes(polar=True, height_in=2.2)
    grid = cuts.pivot_table(index="distance_m", columns="tilt_deg", values="peak_power_db")
    tilt_deg, distance_m = _edges(grid.columns.to_numpy(float)), _edges(grid.index.to_numpy(float)).clip(0)
    mesh = axes.pcolormesh(np.radians(tilt_deg), distance_m, grid.to_numpy(), rasterized=True)
    axes.set(thetamin=tilt_deg[0], thetamax=tilt_deg[-1], rlim=(0, distance_m[-1]))
    axes.grid(False)
    ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(tilt_deg[0], tilt_deg[-1]))
    axes.set_xticks(np.radians(ticks[(ticks >= tilt_deg[0]) & (ticks <= tilt_deg[-1])]))
    axes.set_title(f"Radius: distance (m). Angle: {axis_label(axis)}")
    area.colorbar(mesh, "Peak power (dB)", shrink=0.8, pad=0.12)
    return f"Peak power, antenna gains included, at each distance and tilt ({fits.group.name})."


def _edges(centers: np.ndarray) -> np.ndarray:
    middles = (centers[1:] + centers[:-1]) / 2
    return np.concatenate([[2 * centers[0] - middles[0]], middles, [2 * centers[-1] - middles[-1]]])


def _decay(area: PlotArea, groups: Sequence[GroupFits], name: str) -> str:
    of_peaks = name == "peak_decay"
    axes = area.axes(
        "Excess delay (ns)", "Relative peak power (dB)" if of_peaks else "Relative path power (dB)"
    )
    for each, color in colored(groups):
        if fit := each.others.get(name):
            points, decay_ns = each.points[name], fit["decay_ns"]
            label = f"{each.group.label}: " + (
                f"decay {fit.digits('decay_ns')} ns" if decay_ns < math.inf else "no decay"
            )
            style: dict[str, Any] = {"color": color, "markersize": 3.5 if len(points) < 100 else 1.5}
            axes.plot(points.excess_delay_ns, points.relative_power_db, "o", label=plain(label), **style)
            ends = np.array([0, points.excess_delay_ns.max()])
            axes.plot(ends, fit["intercept_db"] + fit["slope_db_per_ns"] * ends, color=color)
    area.legend("lower center", frameon=False)
    return (
        "Each link's peak against the peak that arrives first, with an exponential decay."
        if of_peaks
        else "Later paths against their link's strongest, with an exponential decay. Paths under the noise "
        "threshold are missing, which lengthens the decay."
    )


def _humidity(area: PlotArea, fits: GroupFits) -> str:
    axes = area.axes("Relative humidity (%)", "Loss over free space (dB)")
    points = fits.points["humidity"].sort_values("humidity_percent")
    few = points.distance_m.nunique() <= _LEGEND_ENTRIES
    for label, part in points.groupby(points.distance_m.map("{:g} m".format) if few else lambda _: "Links"):
        (dots,) = axes.plot(part.humidity_percent, part.excess_loss_db, "o", label=label)
        # Antenna-gain errors offset every link alike, and far exceed the absorption over a short path.
        shifted = part.predicted_gas_loss_db + (part.excess_loss_db - part.predicted_gas_loss_db).mean()
        axes.plot(part.humidity_percent, shifted, "x--" if few else "x", color=dots.get_color())
    axes.ticklabel_format(useOffset=False)
    axes.legend()
    caption = f"Max-dir loss over free space against humidity ({fits.group.name})."
    if points.predicted_gas_loss_db.notna().any():
        caption += " Crosses: gas absorption by ITU-R P.676, shifted to the same mean."
    return caption
