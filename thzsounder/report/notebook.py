"""What recordings, results and fits show of themselves in a notebook."""

import html
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.groups import KINDS, kinds_of, split_groups
from thzsounder.analysis.campaign.pathloss import Losses, PathLossFits, fit_models
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.generator.channels import Channels
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.multiuser.study import MultiuserStudy
from thzsounder.analysis.results import Results, link_labels, recording_warnings
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import warn
from thzsounder.core.physics import free_space_loss_db
from thzsounder.core.recording import Recording
from thzsounder.report.figures import look as look_figures
from thzsounder.report.figures.campaign_spreads import log_distance_axis
from thzsounder.report.look import LinkChoice, LinkLook, PoseChoice, link_table, pick_link
from thzsounder.report.pose_map import axis_label, shown, varying
from thzsounder.report.style import plain

_MOST_ROWS = 20
_OF_LINKS = (
    *("link", "distance_m", "condition", "path_gain_omni_db", "path_gain_isotropic_db"),
    *("delay_spread_omni_ns", "delay_spread_isotropic_ns", "xpr_db", "path_count", "warning_codes"),
)


def _page(title: str, table: pd.DataFrame, lines: Iterable[str] = (), warnings: Iterable[str] = ()) -> str:
    """`tex2jax_ignore` keeps a notebook from reading a user's dollar signs as mathematics."""
    return "".join(
        [
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(title)}</b></p>',
            *(f"<p>{html.escape(line)}</p>" for line in lines),
            table.to_html(
                index=False, na_rep="", float_format="{:.4g}".format, max_rows=_MOST_ROWS, border=0
            ),
            *(f'<p style="color: #d1453b">Warning: {html.escape(each)}</p>' for each in warnings),
            "</div>",
        ]
    )


def recording_html(recording: Recording) -> str:
    poses = {each: recording.column(each.name) for each in recording.coordinates[1:]}
    scanned = [
        "{}: {} values from {:g} to {:g}".format(axis_label(each), len(values), *shown(each, values[[0, -1]]))
        for each, values in varying(poses).items()
    ]
    links = link_table(recording)[["link_id", "label", "sweeps", "planned"]]
    return _page(repr(recording).strip("<>"), links, ["; ".join(scanned)], recording_warnings(recording))


def results_html(results: Results) -> str:
    links = results.links[list(_OF_LINKS)].replace("", None).dropna(axis=1, how="all").fillna(math.nan)
    return _page(repr(results).strip("<>"), links, results.summary["findings"], results.summary["warnings"])


def channels_html(channels: Channels) -> str:
    title = f"{len(channels.links)} generated links at {channels.frequency_hz / 1e9:g} GHz"
    return _page(title, channels.links.drop(columns=["simulated", "link_id"]), [f"From {channels.source}"])


def multiuser_html(study: MultiuserStudy) -> str:
    return _page("The uplink of several users", study.uplink, warnings=study.summary["warnings"])


def _parameter_rows(values: Mapping[str, float], intervals: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            "parameter": name,
            "value": value,
            "95 % interval": "{:.4g} to {:.4g}".format(*intervals[name]) if name in intervals else "",
        }
        for name, value in values.items()
    ]


def path_loss_html(fits: PathLossFits) -> str:
    rows = [
        {"model": name, **row}
        for name, fit in fits.models.items()
        for row in _parameter_rows(fit.values, fit.intervals)
    ]
    reasons = [f"{name} was not fitted. {reason}" for name, reason in fits.not_fitted.items()]
    return _page(
        f"Path loss of {fits.links} links, {fits.censored} of them censored", pd.DataFrame(rows), reasons
    )


def fading_html(fit: FadingFit) -> str:
    single = all(np.ndim(each) == 0 for each in fit.parameters.values())
    table = pd.DataFrame(_parameter_rows(fit.parameters, fit.intervals) if single else dict(fit.parameters))
    metrics = ", ".join(
        f"{name} = {value:.4g}" for name, value in fit.metrics.items() if isinstance(value, float)
    )
    doubts = [*["The fit did not converge."] * (not fit.converged), *fit.notes]
    return _page(f"{fit.family} fit, by {fit.method}", table, [metrics], doubts)


def _axes(ax: Any, simulated: bool = False) -> Any:
    """The given axes, or new ones that a notebook shows. Simulated data say so on their face."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if simulated and not any(each.get_text() == "SIMULATED" for each in ax.texts):
        ax.text(
            0.01, 0.01, "SIMULATED", transform=ax.transAxes, fontsize="x-small", color="#b3261e", zorder=9
        )
    return ax


def plot_recording(
    recording: Recording, kind: str, link: LinkChoice, pose: PoseChoice, ax: Any, settings: Mapping[str, Any]
) -> Any:
    subject = look_figures.Subject(LinkLook(recording, link), pose, LinkSettings(**settings))
    look_figures.KINDS[kind](ax := _axes(ax, recording.simulated), subject)
    for each in subject.warnings():
        warn(each)
    return ax


def plot_paths(links: pd.DataFrame, paths: pd.DataFrame, link: LinkChoice, ax: Any) -> Any:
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
    ax = _axes(ax, bool(row.simulated))
    ax.stem(paths.delay_ns, paths.path_gain_db, bottom=paths.path_gain_db.min() - 10, basefmt=" ")
    ax.set(xlabel="Delay (ns)", ylabel="Path gain (dB)", title=plain(row.label))
    return ax


def plot_cdf(results: Results, column: str, ax: Any) -> Any:
    numeric = results.links.select_dtypes("number").dropna(axis=1, how="all")
    if column not in numeric:
        raise InputError(f"The links have no numbers under '{column}'. {suggest(column, numeric.columns)}")
    ax = _axes(ax, results.links.simulated.any())
    for group in split_groups(results.links):
        if len(values := group.links[column].dropna()):
            ax.ecdf(values, label=plain(f"{group.name} ({len(values)} of {len(group.links)} links)"))
    ax.set(xlabel=column, ylabel="Share of the links")
    ax.legend()
    return ax


def plot_path_loss(results: Results, kind: str, ax: Any) -> Any:
    if kind not in kinds_of(results.links):
        raise InputError(f"The links have no '{kind}' path gain. {suggest(kind, kinds_of(results.links))}")
    even_weights = results.summary["settings"]["even_weights"]
    groups = {each: each.losses(kind, even_weights) for each in split_groups(results.links)}
    if not any(len(losses.loss_db) for losses in groups.values()):
        raise InputError("No link has both a distance and a path gain.")
    ax = _axes(ax, results.links.simulated.any())
    for group, losses in groups.items():
        color = _draw_losses(ax, losses, group.name)
        if (fits := fit_models(losses)).floating_intercept:
            _draw_model(ax, fits, losses, "floating_intercept", color=color)
    removed = results.links.antenna_gains_removed.all()
    return _finish_losses(ax, f"Path loss, {KINDS[kind]} (dB)" if removed else "Loss with antennas (dB)")


def plot_models(fits: PathLossFits, losses: Losses | None, ax: Any) -> Any:
    if losses is None or not len(losses.loss_db):
        raise InputError("These fits hold no links to draw.")
    _draw_losses(ax := _axes(ax), losses, "Links")
    one_band = (
        losses.frequency_hz is not None and np.ptp(losses.frequency_hz) < 0.1 * losses.frequency_hz.min()
    )
    for name, style in (("floating_intercept", "-"), ("close_in", "--"), ("two_slope", "-.")):
        if name in fits.models and (one_band or name != "close_in"):
            _draw_model(ax, fits, losses, name, linestyle=style)
    return _finish_losses(ax, "Path loss (dB)")


def _draw_losses(ax: Any, losses: Losses, label: str) -> Any:
    seen = losses.uncensored
    (dots,) = ax.plot(losses.distance_m[seen], losses.loss_db[seen], "o", label=plain(label))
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


def plot_distribution(fit: FadingFit, cumulative: bool, samples: Any, ax: Any) -> Any:
    ax, x = _axes(ax), np.linspace(fit.ppf(0.001), fit.ppf(0.999), 400)
    if samples is not None and cumulative:
        ax.ecdf(np.ravel(samples), color="0.6", label="Samples")
    elif samples is not None:
        ax.hist(np.ravel(samples), "rice", density=True, color="0.8", label="Samples")
    ax.plot(x, fit.cdf(x) if cumulative else fit.pdf(x), label=fit.family)
    ax.set(xlabel="Value", ylabel="Cumulative probability" if cumulative else "Probability density")
    ax.legend()
    return ax
