"""From recordings to tables, figures and a report."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from thzsounder._jobs.analyze import sources, user_metrics
from thzsounder._jobs.analyze.collected_links import CollectedLinks
from thzsounder._jobs.analyze.link_work import LinkOutput, LinkTask, in_processes, on_dask
from thzsounder._jobs.analyze.result_folder import ResultFolder
from thzsounder._jobs.analyze.setup import versions
from thzsounder._jobs.antennas import Pattern
from thzsounder._objects.link_archive import LinkArchive, link_of
from thzsounder._objects.results import Results
from thzsounder.analysis.campaign.fits import CampaignFits, fit_campaign
from thzsounder.analysis.campaign.settings import CampaignSettings
from thzsounder.analysis.fading.stage import FadingSettings, summarize
from thzsounder.analysis.link.link_sweeps import LinkSweeps, split_links
from thzsounder.analysis.link.metric import Metric
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link_choice import LinkChoices
from thzsounder.analysis.results import (
    SUMMARY_FORMAT_VERSION,
    calibration_labels,
    gather_warnings,
    link_findings,
    link_labels,
    one_elevation_warning,
)
from thzsounder.analysis.site.walls import find_walls
from thzsounder.core.errors import InputError
from thzsounder.core.findings import reworded, warn
from thzsounder.core.site import SITE_FIELDS
from thzsounder.report.figure_files import VECTOR_FORMATS
from thzsounder.storage.floor_plan import read_floor_plan

_ADAPTIVE_RANGE_DB = 10, 100  # the limits of an adaptive scan's config
_NO_POSITIONS = "The floor plan is not drawn, as no link has positions. See 'thzsounder amend --tx-site'."


def analyze(
    recordings: sources.Source | Sequence[sources.Source],
    out: str | os.PathLike[str] | None = None,
    *,
    links: LinkChoices = None,
    metrics: user_metrics.Metrics = None,
    gate_s: float | None = None,
    dynamic_range_db: float | None = None,
    threshold_db: float = 12.0,
    window: str = "hann",
    padding: int = 8,
    max_paths: int = 100,
    keep_overloaded: bool = False,
    calibration_uncertainty_db: float | None = None,
    gain_uncertainty_db: float | None = None,
    distance_uncertainty_m: float | None = None,
    tx_pattern: Pattern = None,
    rx_pattern: Pattern = None,
    tx_gain: str | float | None = None,
    rx_gain: str | float | None = None,
    try_adaptive_db: float | None = None,
    floor_plan: str | os.PathLike[str] | None = None,
    floor_plan_width_m: float | None = None,
    reference_distance_m: float = 1.0,
    even_weights: bool = False,
    fading: bool = True,
    fading_method: str = "ml",
    fitted_sweeps: int = 20,
    tx_power_dbm: float = 0.0,
    noise_figure_db: float = 10.0,
    outage_snr_db: float = 0.0,
    seed: int = 0,
    figure_formats: Sequence[str] = (),
    drawn_links: int = 100,
    latex: bool = False,
    workers: int | None = None,
    dask: str | None = None,
    keep_sweeps: bool = True,
    progress: bool = False,
) -> Results:
    """Analyse the links of one or more recordings, and fit models over them.

    Whatever puts a result in doubt is raised as a `SounderWarning` too. docs/analysis.md describes the files
    and the columns, and docs/methods.md defines the quantities.

    Args:
        recordings: A `Recording`, a file or a wildcard, or a list of those.
        out: The folder for the tables, `padp.h5`, the figures and `report.html`. A link that it already has
            results for is not worked out again. Without it, nothing is written.
        links: The links to analyse: a `Link`, a name, `NAME@2m` or a `link_id`, or a list of those. A name
            picks that link at all of its distances. Each keeps the `link_id` that it has among all links.
        metrics: Further columns of `links`, as a dictionary from name to function or as a list of `Metric`.
            Each function takes an `AnalyzedLink`, as `Results.link` gives it, and returns one number or a
            text. If it raises, the cell is empty, there is a warning, and the rest goes on. The functions
            run in the calling process, and their values are never cached.
        gate_s: Ignore later delays.
        dynamic_range_db: Ignore what is this far under a link's peak. Set it to compare links or sounders of
            different SNR.
        threshold_db: Ignore what is less than this over the noise floor.
        window: The window for the delay parameters: "hann", "blackman" or "nuttall".
        padding: The zero-padding of the delay profiles: 8, 16, 32 or 64.
        max_paths: The most paths to extract from a link. 0 turns extraction off.
        keep_overloaded: Use the sweeps in which the receiver was overloaded. By default they are left out.
        calibration_uncertainty_db: The standard uncertainty of the calibration's level, as from the flanges'
            repeatability. It goes into every interval of a gain. Without it, the budget says "not stated".
        gain_uncertainty_db: The same for each antenna's stated gain. The two are taken to err alike. A
            gain from `thzsounder.antenna` brings its own.
        distance_uncertainty_m: The standard uncertainty that all distances share, as from not knowing where
            the horns' phase centres lie. It goes into the intervals of the path-loss fits. By default it
            follows from how much longer the direct paths are than the stated distances.
        tx_pattern: A pattern file or an `Antenna`, in place of the recording's pattern of the Tx antenna. A
            gain that the recording states still sets the level.
        rx_pattern: The same for Rx.
        tx_gain: A gain in dBi to try for the Tx antenna, in place of any other. `amend` stores one for good.
        rx_gain: The same for Rx.
        try_adaptive_db: Say what an adaptive scan with this dynamic range would have taken and found, in the
            table `adaptive_trial`.
        floor_plan: What to draw the links on, if their ends have positions: an image, or a table of walls
            with the columns `x1_m`, `y1_m`, `x2_m` and `y2_m`. By default it is that of the recordings'
            config.
        floor_plan_width_m: How wide all of that image is on the site. Its lower left corner is the origin.
        reference_distance_m: The distance d0 of the close-in and CIF models.
        even_weights: Give each stretch of log-distance the same weight in the path-loss fits, however many
            links stand in it.
        fading: Whether to fit fading models and to work out capacity.
        fading_method: "ml" for maximum likelihood, or "pdf" for least squares on a histogram.
        fitted_sweeps: How many of each link's strongest sweeps get a Gamma mixture.
        tx_power_dbm: For capacity: the transmit power of the radio link being planned.
        noise_figure_db: For capacity: the noise figure of its receiver.
        outage_snr_db: The SNR under which that link is in outage.
        seed: For the random draws of the fading fits.
        figure_formats: "pdf", "svg" or both, to write beside the PNG files.
        drawn_links: The most links that get figures of their own in the report, picked at even steps.
        latex: Whether to write the tables as LaTeX too.
        workers: The number of processes. By default it is that of the cores, up to 8, or one for up to four
            links. The results are the same for any number.
        dask: The address of a Dask scheduler, whose cluster is to analyse the links. Its workers need
            thzsounder, and the recordings under the same paths.
        keep_sweeps: If false, the tables with a row for each sweep are written but come back empty, so that
            memory does not grow with a large archive. `Results.link` still gives each link's rows.
        progress: Whether to show a progress bar.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 201)
        >>> s21 = 1e-4 * np.exp(-2j * np.pi * np.outer(frequency_hz, [20e-9, 30e-9])).sum(axis=1)
        >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, distance_m=6.0)
        >>> metrics = {"mean_delay_ns": lambda link: 1e9 * np.average(link.delay_s, weights=link.pdp_omni)}
        >>> results = analyze(recording, metrics=metrics, fading=False)
        >>> results.links[["delay_spread_omni_ns", "mean_delay_ns"]].round(1).to_dict("records")
        [{'delay_spread_omni_ns': 5.0, 'mean_delay_ns': 25.0}]
    """
    per_link = LinkSettings(
        threshold_db,
        gate_s,
        dynamic_range_db,
        window,
        padding,
        max_paths,
        keep_overloaded,
        calibration_uncertainty_db,
        gain_uncertainty_db,
    )
    over_links = CampaignSettings(reference_distance_m, even_weights, distance_uncertainty_m, window)
    of_fading = FadingSettings(
        tx_power_dbm=tx_power_dbm,
        noise_figure_db=noise_figure_db,
        outage_snr_db=outage_snr_db,
        method=fading_method,
        fitted_sweeps=fitted_sweeps,
        seed=seed,
    )
    if drawn_links < 0 or (workers is not None and workers < 1):
        raise InputError("The workers must be 1 or more, and the drawn links 0 or more.")
    least_db, most_db = _ADAPTIVE_RANGE_DB
    if try_adaptive_db is not None and not least_db <= try_adaptive_db <= most_db:
        raise InputError(
            f"An adaptive scan keeps a dynamic range of {least_db} to {most_db} dB, not {try_adaptive_db:g}."
        )
    formats = _formats(figure_formats)
    if floor_plan is None and floor_plan_width_m is not None:
        raise InputError("--floor-plan-width needs the image that it is the width of, as --floor-plan.")
    plan = None if floor_plan is None else read_floor_plan(Path(floor_plan), floor_plan_width_m)
    antennas = {
        "tx": sources.OtherAntenna.of(tx_pattern, tx_gain),
        "rx": sources.OtherAntenna.of(rx_pattern, rx_gain),
    }
    named = sources.name_all(recordings, antennas)
    link_ids = sources.picked_ids(named, links)
    named = [each for each in named if not {*link_ids}.isdisjoint(each.link_ids)]
    sources.refuse_copies(named, {*link_ids})
    own_metrics = user_metrics.as_metrics(metrics, {name for each in named for name in each.coordinates})
    folder = None if out is None else ResultFolder(Path(out), formats, latex)
    settings = asdict(per_link) | asdict(over_links) | {"fading": asdict(of_fading) if fading else None}
    for name, pattern in (("tx_pattern", tx_pattern), ("rx_pattern", rx_pattern)):
        if pattern is not None:
            settings[name] = sources.describe_pattern(pattern)
    settings |= {f"{end}_gain_dbi": each.stated["gain_dbi"] for end, each in antennas.items() if each.stated}
    if links is not None:
        settings["links"] = link_ids

    count = len(link_ids)
    places = np.linspace(1, count, min(drawn_links, count) if folder else 0).round().astype(int)
    drawn = {link_ids[place - 1] for place in places}
    tasks = (
        LinkTask(
            link_sweeps,
            per_link,
            of_fading if fading else None,
            formats if link_sweeps.link_id in drawn else None,
            None if try_adaptive_db is None else (try_adaptive_db, config_text),
            folder.cache if folder and not dask else None,
        )
        for link_sweeps, config_text in _links(named, {*link_ids})
    )
    running = on_dask(tasks, dask) if dask else in_processes(tasks, workers, count)
    console = Console(stderr=True)
    shown = track(running, "Analysing links", count, console=console, transient=True) if progress else running
    collected, by_name = CollectedLinks(keep_sweeps), {each.name: each for each in named}
    sweep_columns = sources.sweep_columns(named)
    with folder.adding_links(settings) if folder else nullcontext() as write:
        for output in shown:
            output.result.sweeps = output.result.sweeps.reindex(columns=sweep_columns)
            values = _complete(output, by_name[output.result.row["recording"]], own_metrics, per_link)
            if write:
                write(output)
            collected.add(output, values)
    results, fits = _results(named, collected, over_links, settings, own_metrics)
    if plan := plan or _shared_floor_plan(named):
        results.summary["floor_plan"] = plan
        if results.links[list(SITE_FIELDS)].dropna().empty:
            results.summary["findings"].append(_NO_POSITIONS)
    if folder:
        for description, each in zip(results.summary["recordings"], named, strict=True):
            description["path"] = each.path_from(folder.path)
        results = folder.finish(results, fits, collected)
        # The links that were not picked this time keep their place in the cache.
        if folder.cache and links is None:
            folder.cache.keep_only(collected.cached)
    whole = collected.per_sweep.whole()
    for text in results.summary["warnings"]:
        warn(text)
    return replace(results, sweeps=whole.pop("sweeps"), tables=results.tables | whole)


def _shared_floor_plan(named: Sequence[sources.NamedRecording]) -> dict[str, Any]:
    """The one that all the recordings keep. Any other might be drawn under the links of another site."""
    first = named[0].floor_plan
    return first if all(each.floor_plan == first for each in named) else {}


def _formats(asked: Sequence[str]) -> tuple[str, ...]:
    names = dict.fromkeys(name.casefold() for name in ([asked] if isinstance(asked, str) else asked))
    for name in names:
        if name not in ("png", *VECTOR_FORMATS):
            raise InputError(
                f"There is no figure format '{name}'. Choose from: png, {', '.join(VECTOR_FORMATS)}."
            )
    return tuple(name for name in names if name != "png")


def _links(
    named: Sequence[sources.NamedRecording], link_ids: Collection[int]
) -> Iterator[tuple[LinkSweeps, str]]:
    """Each of these links, with the config that it was measured with."""
    for each in named:
        recording = each.open()
        for link_sweeps in split_links(recording, each.name, each.link_ids.start):
            if link_sweeps.link_id in link_ids:
                yield link_sweeps, recording.config_text


def _complete(
    output: LinkOutput, recording: sources.NamedRecording, metrics: Sequence[Metric], settings: LinkSettings
) -> dict[str, Any]:
    """Add to a link's findings what its worker cannot know, and give the values of the user's metrics."""
    result = output.result
    output.of_recording = recording.shared_warnings
    output.add_findings([])
    tables = {"sweeps": result.sweeps, "paths": result.paths, **result.tables, **output.fading_tables}
    values, findings = user_metrics.evaluate_metrics(
        metrics, lambda: link_of(result.row, tables, output.arrays, [recording.source], settings)
    )
    output.add_findings(findings)
    return values


def _results(
    named: Sequence[sources.NamedRecording],
    collected: CollectedLinks,
    over_links: CampaignSettings,
    settings: dict[str, Any],
    metrics: Sequence[Metric],
) -> tuple[Results, CampaignFits]:
    further, fading = collected.of_links.whole(), collected.fading.whole()
    links, sweeps, paths = (further.pop(name) for name in ("links", "sweeps", "paths"))
    own_columns = pd.DataFrame(collected.metrics, links.index[: len(collected.metrics)])
    calibrations = calibration_labels([each.description for each in named])
    fits = fit_campaign(links, sweeps, paths, collected.responses, over_links, further, calibrations)
    warnings = [
        *(reworded(found, f"{each.name}: {found}") for each in named for found in each.warnings),
        *one_elevation_warning(links),
        *gather_warnings(
            (label, collected.sections[n].own_warnings) for n, label in link_labels(links).items()
        ),
        *fits.warnings,
    ]
    summary: dict[str, Any] = {
        "format_version": SUMMARY_FORMAT_VERSION,
        "simulated": any(each.description["simulated"] for each in named),
        "partial": any(each.description["partial"] for each in named),
        "findings": [*fits.findings, *link_findings(links, over_links.window)],
        "warnings": warnings,
        "warning_codes": [each.code for each in warnings],
        "campaign": fits.summary,
        "fading": summarize(fading),
        "metrics": user_metrics.describe_metrics(metrics, own_columns),
        "settings": settings,
        "recordings": [each.description for each in named],
        "versions": versions(),
    }
    if "adaptive_trial" in further:
        from thzsounder._jobs.analyze.adaptive_trial import trial_findings

        summary["findings"] += trial_findings(further["adaptive_trial"])
    archive = LinkArchive(
        collected.arrays, collected.sweep_tables, {each.name: [each.source] for each in named}
    )
    tables = fits.tables | fading | further
    if len(walls := find_walls(links, paths)):
        tables["walls"] = walls
    return Results(links.join(own_columns), sweeps, paths, tables, summary, None, archive), fits
