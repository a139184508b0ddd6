"""What the `plot_*` methods draw. Each function takes the axes or `None`, and the user's keywords."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.groups import KINDS, kinds_of, split_groups
from thzsounder.analysis.campaign.pathloss import Losses, PathLossFits, fit_models
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link_choice import LinkChoice, pick_link
from thzsounder.analysis.results import Results, link_labels, without_metrics
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import warn
from thzsounder.core.physics import free_space_loss_db
from thzsounder.core.recording import Recording
from thzsounder.report.figures import look as look_figures
from thzsounder.report.figures.campaign_spreads import log_distance_axis
from thzsounder.report.look import LinkLook, PoseChoice
from thzsounder.report.style import plain
from thzsounder.report.user_axes import Style, given_or_new, line_style, overlaid

_ONE_BAND = 0.1  # links whose frequencies differ by less than this share have one close-in line
_STEM_DB = 10  # the length of the weakest path's stem
_TAIL = 0.001  # the probability that is left out of a distribution's curve at each end


def plot_recording(
    recording: Recording, kind: str, link: LinkChoice, pose: PoseChoice, ax: Any, keywords: Mapping[str, Any]
) -> Any:
    """`keywords` holds both the settings of the analysis and matplotlib's keywords."""
    style = dict(keywords)
    settings = {each.name: style.pop(each.name) for each in fields(LinkSettings) if each.name in style}
    selection = look_figures.Selection(LinkLook(recording, link), pose, LinkSettings(**settings))
    name = plain(selection.look.label) + (
        f", sweep {selection.sweep.number}" if kind in ("sweep", "pdp") else ""
    )
    ax = given_or_new(ax, recording.simulated)
    needs_legend = "label" in style or ax.has_data()
    with overlaid(ax):
        look_figures.KINDS[kind](ax, selection, {"label": name} | style)
    if needs_legend and kind in ("sweep", "map"):  # the delay profiles always have one
        _legend_of_curves(ax)
    for each in selection.warnings():
        warn(each)
    return ax


def _legend_of_curves(ax: Any) -> None:
    """A legend cannot show a colour map, so there is none unless a curve has a label."""
    if curves := [each for each in ax.lines if not each.get_label().startswith("_")]:
        ax.legend(handles=curves)


def _of_group(style: Style, name: str, groups: int) -> dict[str, Any]:
    """The user's keywords for one of several groups. Their label, if they gave one, goes before its name."""
    if "label" not in style:
        return {**style, "label": plain(name)}
    return {**style, "label": f"{style['label']}: {plain(name)}"} if groups > 1 else dict(style)


def plot_paths(links: pd.DataFrame, paths: pd.DataFrame, link: LinkChoice, ax: Any, style: Style) -> Any:
    named = (
        links.reindex(columns=["link_id", "link", "distance_m", "recording"])
        if "recording" not in links
        else links
    )
    links = links.assign(label=list(link_labels(named).values()), sweeps=links.get("sweeps", 1))
    row = links.set_index("link_id").loc[link_id := pick_link(links, link)]
    paths = paths[(paths.link_id == link_id) & paths.path_gain_db.notna()]
    if paths.empty:
        raise InputError(f"'{row.label}' has no paths.")
    ax = given_or_new(ax, bool(row.simulated))
    needs_legend = "label" in style or ax.has_data()
    with overlaid(ax):
        own = line_style(style, marker="o", label=plain(row.label))
        (probe,) = ax.plot([], [], **own)  # a stem plot does not take the axes' next colour by itself
        probe.remove()
        foot_db = paths.path_gain_db.min() - _STEM_DB
        stems = ax.stem(paths.delay_ns, paths.path_gain_db, bottom=foot_db, basefmt="k ")
        stems.markerline.set(**own | {"color": probe.get_color(), "linestyle": ""})
        stems.stemlines.set(color=probe.get_color(), alpha=probe.get_alpha(), lw=probe.get_linewidth())
        stems.stemlines.set_linestyle(own.get("linestyle") or "-")
        ax.set(xlabel="Delay (ns)", ylabel="Path gain (dB)", title=plain(row.label))
    if needs_legend:
        ax.legend()
    return ax


def plot_cdf(results: Results, column: str, ax: Any, style: Style) -> Any:
    numeric = results.links.select_dtypes("number").dropna(axis=1, how="all")
    if column not in numeric:
        raise InputError(f"The links have no numbers under '{column}'. {suggest(column, numeric.columns)}")
    ax = given_or_new(ax, results.links.simulated.any())
    for group in (groups := split_groups(without_metrics(results.links, results.summary))):
        if len(values := results.links[column][group.links.index].dropna()):
            name = f"{group.name} ({len(values)} of {len(group.links)} links)"
            ax.ecdf(values, **line_style(_of_group(style, name, len(groups))))
    ax.set(xlabel=column, ylabel="Share of the links")
    ax.legend()
    return ax


def plot_path_loss(results: Results, kind: str, ax: Any, style: Style) -> Any:
    if kind not in kinds_of(results.links):
        raise InputError(f"The links have no '{kind}' path gain. {suggest(kind, kinds_of(results.links))}")
    even_weights = results.summary["settings"]["even_weights"]
    links = without_metrics(results.links, results.summary)
    groups = {each: each.losses(kind, even_weights) for each in split_groups(links)}
    if not any(len(losses.loss_db) for losses in groups.values()):
        raise InputError("No link has both a distance and a path gain.")
    ax = given_or_new(ax, results.links.simulated.any())
    for group, losses in groups.items():
        color = _draw_losses(ax, losses, _of_group(style, group.name, len(groups)))
        if (fits := fit_models(losses)).floating_intercept:
            _draw_model(ax, fits, losses, "floating_intercept", color=color)
    removed = results.links.antenna_gains_removed.all()
    return _finish_losses(ax, f"Path loss, {KINDS[kind]} (dB)" if removed else "Loss with antennas (dB)")


def plot_models(fits: PathLossFits, losses: Losses | None, ax: Any, style: Style) -> Any:
    if losses is None or not len(losses.loss_db):
        raise InputError("These fits hold no links to draw.")
    color = _draw_losses(ax := given_or_new(ax), losses, {"label": "Links", **style})
    one_band = (
        losses.frequency_hz is not None
        and np.ptp(losses.frequency_hz) < _ONE_BAND * losses.frequency_hz.min()
    )
    for name, dashes in (("floating_intercept", "-"), ("close_in", "--"), ("two_slope", "-.")):
        if name in fits.models and (one_band or name != "close_in"):
            _draw_model(ax, fits, losses, name, linestyle=dashes, color=color)
    return _finish_losses(ax, "Path loss (dB)")


def _draw_losses(ax: Any, losses: Losses, style: Style) -> Any:
    """Dots, and triangles for the losses that are only bounds. Returns their colour."""
    seen = losses.uncensored
    (dots,) = ax.plot(
        losses.distance_m[seen], losses.loss_db[seen], **line_style(style, marker="o", linestyle="")
    )
    if not seen.all():
        ax.plot(
            losses.distance_m[~seen],
            losses.loss_db[~seen],
            "^",
            color=dots.get_color(),
            mfc="none",
            label="At least",
        )
    return dots.get_color()


def _draw_model(ax: Any, fits: PathLossFits, losses: Losses, name: str, **style: Any) -> None:
    fit, distance_m = fits.models[name], np.geomspace(losses.distance_m.min(), losses.distance_m.max(), 100)
    level = 10 * np.log10(distance_m)
    if name == "two_slope":
        past = np.maximum(level - 10 * math.log10(fit["breakpoint_m"]), 0)
        loss_db = fit["intercept_db"] + fit["exponent_near"] * (level - past) + fit["exponent_far"] * past
    elif name == "close_in" and losses.frequency_hz is not None:
        start_m = fit["reference_distance_m"]
        loss_db = free_space_loss_db(losses.frequency_hz.mean(), start_m) + 10 * fit["exponent"] * np.log10(
            distance_m / start_m
        )
    else:
        loss_db = fit["intercept_db"] + fit["exponent"] * level
    exponents = " and ".join(
        f"{value:.2f}" for key, value in fit.values.items() if key.startswith("exponent")
    )
    label = f"{name.replace('_', ' ').capitalize()}: n = {exponents}, σ = {fit['sigma_db']:.1f} dB"
    ax.plot(distance_m, loss_db, label=label, **style)


def _finish_losses(ax: Any, label: str) -> Any:
    log_distance_axis(ax)
    ax.set(xlabel="Distance (m)", ylabel=label)
    ax.legend()
    return ax


def plot_distribution(fit: FadingFit, cumulative: bool, samples: Any, ax: Any, style: Style) -> Any:
    ax, x = given_or_new(ax), np.linspace(fit.ppf(_TAIL), fit.ppf(1 - _TAIL), 400)
    if samples is not None and cumulative:
        ax.ecdf(np.ravel(samples), color="0.6", label="Samples")
    elif samples is not None:
        ax.hist(np.ravel(samples), "rice", density=True, color="0.8", label="Samples")
    ax.plot(x, fit.cdf(x) if cumulative else fit.pdf(x), **line_style(style, label=fit.family))
    ax.set(xlabel="Value", ylabel="Cumulative probability" if cumulative else "Probability density")
    ax.legend()
    return ax
