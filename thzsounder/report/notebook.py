"""The tables that recordings, results and fits show of themselves in a notebook."""

import html
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.pathloss import PathLossFits
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.generator.channels import Channels
from thzsounder.analysis.link_choice import link_table
from thzsounder.analysis.multiuser.study import MultiuserStudy
from thzsounder.analysis.results import Results, metric_names, recording_warnings
from thzsounder.analysis.scanned import scanned_part
from thzsounder.core.recording import Recording
from thzsounder.report.pose_map import axis_label, shown, varying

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
    shown = [*_OF_LINKS[:-1], *metric_names(results.summary), _OF_LINKS[-1]]
    links = results.links[shown].replace("", None).dropna(axis=1, how="all").fillna(math.nan)
    lines = filter(None, [*results.summary["findings"], scanned_part(results.links)])
    return _page(repr(results).strip("<>"), links, lines, results.summary["warnings"])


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
    metrics += f". KS test: {fit.ks_verdict}."
    doubts = [*["The fit did not converge."] * (not fit.converged), *fit.notes]
    return _page(f"{fit.family} fit, by {fit.method}", table, [metrics], doubts)
