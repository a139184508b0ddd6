"""Any one figure of the report, drawn again from the results."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from thzsounder._objects.analyzed_link import EARLIER_RELEASE, AnalyzedLink
from thzsounder._objects.link_archive import LinkArchive, analyzed_link
from thzsounder.analysis.campaign.fits import fit_campaign, sweeps_to_fit
from thzsounder.analysis.campaign.settings import CampaignSettings
from thzsounder.analysis.fading.settings import FadingSettings
from thzsounder.analysis.link.columns import TABLES
from thzsounder.analysis.link.polarization_pairs import find_pairs
from thzsounder.analysis.link_choice import LinkChoices, pick_links, with_labels
from thzsounder.analysis.link_fading import fit_link_fading
from thzsounder.analysis.results import CAPACITY_SWEEPS, Results, calibration_labels, stack, without_metrics
from thzsounder.core.coordinates import ROLLS
from thzsounder.core.errors import InputError
from thzsounder.report.figure_files import mark_simulated
from thzsounder.report.figures import fading as fading_figures
from thzsounder.report.figures import link as link_figures
from thzsounder.report.figures.by_campaign import by_campaign
from thzsounder.report.figures.responses import PdpEnvelope
from thzsounder.report.plot_area import Plot, PlotArea
from thzsounder.report.style import plain, styled
from thzsounder.report.user_axes import check_axes, given_or_new

_MARK_IN = 0.09  # the height of the word SIMULATED, which the panels must leave free
_OF_LINKS = (*link_figures.NAMES, *fading_figures.LINK_NAMES)
_FROM_PADP_ALONE = ("joint-spectrum", "polar", "directions", "polarization")
"""The figures that need nothing but what every release has kept."""


def draw_figure(results: Results, archive: LinkArchive, name: str, links: LinkChoices, ax: Any) -> Figure:
    """See `Results.figure`."""
    check_axes(ax)
    name = re.sub(r"^figures[/\\]|\.(png|pdf|svg)$", "", str(name))
    if of_link := re.fullmatch(r"link-(\d+)-(.+)", name):
        if links is not None:
            raise InputError(f"'{name}' names its link already. Leave out links, or ask for '{of_link[2]}'.")
        links, name = int(of_link[1]), of_link[2]
    table = with_labels(without_metrics(results.links, results.summary))
    table = table.set_index("link_id", drop=False).rename_axis(None)
    chosen = table if links is None else table.loc[pick_links(table, links)]
    area = PlotArea(ax)
    with styled() if ax is None else nullcontext():
        if name in _OF_LINKS:
            simulated = _draw_links(area, results, archive, name, chosen, first_only=links is None)
        else:
            plot, simulated = _campaign_plot(results, archive, name, chosen.index)
            plot.draw(area)
        if ax is not None:
            given_or_new(ax, simulated)
            return area.figure
        if simulated:
            mark_simulated(area.figure)
            area.figure.get_layout_engine().set(rect=(0, 0, 1, 1 - _MARK_IN / area.figure.get_figheight()))
        # Ticks are made when they are first drawn, and take their look from the style that holds then.
        FigureCanvasAgg(area.figure).draw()
    return area.figure


def _draw_links(
    area: PlotArea, results: Results, archive: LinkArchive, name: str, links: pd.DataFrame, first_only: bool
) -> bool:
    """Draw each of the links, or else the first that has this figure. Returns whether any is simulated."""
    several = len(links) > 1 and not first_only
    if several and name not in link_figures.OVERLAID:
        raise InputError(
            f"The figure '{name}' shows one link, and {len(links)} were picked. Draw each on its own axes, "
            f"or choose from those that overlay: {', '.join(link_figures.OVERLAID)}."
        )
    plots = {}
    for link_id, row in links.iterrows():
        if plot := _link_plot(results, archive, name, link_id):
            plots[link_id] = plot
            if first_only:
                break
        elif not first_only:
            notes = f" Its notes say: {row['notes']}." if row["notes"] else ""
            raise InputError(f"'{row['label']}' has no figure '{name}', which needs {_needs(name)}.{notes}")
    if not plots:
        raise InputError(f"No link has the figure '{name}', which needs {_needs(name)}.")
    area.shared = several or area.in_use
    for link_id, plot in plots.items():
        area.link = plain(links["label"][link_id]) if several or area.on_given_axes else ""
        plot.draw(area)
    return bool(links["simulated"][list(plots)].any())


def _needs(name: str) -> str:
    return (link_figures.NAMES | fading_figures.LINK_NAMES)[name]


def _link_plot(results: Results, archive: LinkArchive, name: str, link_id: int) -> Plot | None:
    link, arrays = analyzed_link(results, archive, link_id), archive.arrays[link_id]
    if not arrays.complete and name not in _FROM_PADP_ALONE:
        raise InputError(f"The figure '{name}' needs more than the folder holds. {EARLIER_RELEASE}")
    if arrays.profiles is None:
        return None
    own = _described_sweeps(link.sweeps)
    if name in fading_figures.LINK_NAMES:
        plots = _fading_plots(link, own, arrays.path_gain_db, results.summary["settings"]["fading"])
    else:
        strongest = int(link.sweeps["path_gain_db"][own].idxmax())
        tables = {"sweeps": link.sweeps, "paths": link.paths, **link.tables}
        plots = link_figures.link_plots(
            arrays.profiles, tables, strongest, lambda: (link.frequency_hz, link.s21)
        )
    return next((each for each in plots if each.name == name), None)


def _described_sweeps(sweeps: pd.DataFrame) -> np.ndarray:
    """Which of a link's sweeps are of the pair of polarisations that its row in `links` describes."""
    pairs = find_pairs(sweeps.reindex(columns=ROLLS).fillna(0).to_numpy(float))
    return np.isin(np.arange(len(sweeps)), next(iter(pairs.values()), ()))


def _fading_plots(
    link: AnalyzedLink, own: np.ndarray, gains_db: np.ndarray, settings: Mapping[str, Any] | None
) -> Iterator[Plot]:
    """The fits are made again. They are seeded, so they are those of the tables."""
    if settings is None:
        raise InputError("This figure needs the fading fits. Analyse the recordings again with them on.")
    bandwidth_hz = link.estimates["bandwidth_hz"]
    fading = fit_link_fading(link.s21, link.sweeps, own, gains_db, bandwidth_hz, FadingSettings(**settings))
    return fading_figures.link_plots(fading)


def _campaign_plot(
    results: Results, archive: LinkArchive, name: str, link_ids: Sequence[int]
) -> tuple[Plot, bool]:
    """The figure as the report of these links alone would have it, and whether its data are simulated."""
    links = without_metrics(results.links, results.summary)
    links = links[links["link_id"].isin(link_ids)]
    sweeps, capacities, responses, envelopes, complete = [], [], {}, {}, True
    for link_id in links["link_id"]:
        rows, arrays = archive.sweep_tables["sweeps"][link_id], archive.arrays[link_id]
        sweeps.append(sweeps_to_fit(rows[_described_sweeps(rows)]))
        if link_id in archive.sweep_tables.get(CAPACITY_SWEEPS, ()):
            capacities.append(fading_figures.sweeps_to_draw(archive.sweep_tables[CAPACITY_SWEEPS][link_id]))
        if arrays.response:
            responses[link_id], envelopes[link_id] = arrays.response, PdpEnvelope.of(arrays.profiles)
        complete &= arrays.complete
    settings = CampaignSettings.of(results.summary["settings"])
    calibrations = calibration_labels(results.summary["recordings"])
    of_links = {table: rows for table, rows in results.tables.items() if table in TABLES}
    fits = fit_campaign(links, stack(sweeps), results.paths, responses, settings, of_links, calibrations)
    tables = results.tables | ({CAPACITY_SWEEPS: stack(capacities)} if capacities else {})
    found = {
        plot.name: (plot, own.groups[0].group.simulated)
        for own, plots in by_campaign(
            replace(results, links=links, tables=tables), fits, responses, envelopes
        )
        for plot in plots
    }
    if name not in found:
        lacking = "" if complete else f" Figures over frequency or delay need more. {EARLIER_RELEASE}"
        raise InputError(
            f"These links have no figure '{name}'. Choose from: {', '.join([*found, *_OF_LINKS])}.{lacking}"
        )
    return found[name]
