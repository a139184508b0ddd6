"""From recordings to tables, figures and a report."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from thzsounder._jobs.analyze import sources
from thzsounder._jobs.analyze.link_work import LinkOutput, LinkTask, in_processes, on_dask
from thzsounder._jobs.analyze.result_folder import PER_SWEEP, ResultFolder
from thzsounder.analysis.campaign.fits import CampaignFits, CampaignSettings, fit_campaign, sweeps_to_fit
from thzsounder.analysis.fading.stage import FadingSettings, summarize
from thzsounder.analysis.link.given import LinkInput, link_inputs, link_parts
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.stages.description import PARTIAL
from thzsounder.analysis.results import (
    Results,
    gather_warnings,
    link_findings,
    link_labels,
    recording_warnings,
    stack,
)
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding, reworded, warn, warning_codes
from thzsounder.core.recording import Recording
from thzsounder.report.figure_files import VECTOR_FORMATS
from thzsounder.report.figures.fading import sweeps_to_draw

SUMMARY_FORMAT_VERSION = 1
_MOST_WORKERS = 8


def analyze(
    recordings: sources.Source | Sequence[sources.Source],
    out: str | os.PathLike[str] | None = None,
    *,
    gate_s: float | None = None,
    dynamic_range_db: float | None = None,
    threshold_db: float = 12.0,
    window: str = "hann",
    padding: int = 8,
    max_paths: int = 100,
    tx_pattern: sources.Pattern = None,
    rx_pattern: sources.Pattern = None,
    try_adaptive_db: float | None = None,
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
    """Analyse every link of one or more recordings, and fit models over the links.

    With `out`, the tables, `padp.h5`, the figures and `report.html` go into that folder. docs/analysis.md
    describes them and each option. Whatever puts a result in doubt is raised as a `SounderWarning` too.
    Without `keep_sweeps`, the tables with a row for each sweep are written but come back empty, which keeps
    memory from growing with a large archive.
    """
    per_link = LinkSettings(threshold_db, gate_s, dynamic_range_db, window, padding, max_paths)
    over_links = CampaignSettings(reference_distance_m, even_weights)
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
    if try_adaptive_db is not None and not 10 <= try_adaptive_db <= 100:
        raise InputError(f"An adaptive scan keeps a dynamic range of 10 to 100 dB, not {try_adaptive_db:g}.")
    formats = _formats(figure_formats)
    named = sources.with_patterns(sources.open_all(recordings), tx_pattern, rx_pattern)
    folder = None if out is None else ResultFolder(Path(out), formats, latex)
    settings = asdict(per_link) | asdict(over_links) | {"fading": asdict(of_fading) if fading else None}
    for name, pattern in (("tx_pattern", tx_pattern), ("rx_pattern", rx_pattern)):
        if pattern is not None:
            settings[name] = sources.describe_pattern(pattern)
    described = [sources.describe(name, recording) for name, recording in named.items()]

    count = sum(1 for recording in named.values() for _ in link_parts(recording))
    drawn = set(np.linspace(1, count, min(drawn_links, count) if folder else 0).round().tolist())
    tasks = (
        LinkTask(
            given,
            per_link,
            of_fading if fading else None,
            bool(folder),
            formats if given.link_id in drawn else None,
            None if try_adaptive_db is None else (try_adaptive_db, named[given.recording].config_text),
        )
        for given in _links(named)
    )
    # Starting a process takes longer than a few links that need no figures.
    workers = workers or (min(joblib.cpu_count(), _MOST_WORKERS) if count > 4 else 1)
    running = on_dask(tasks, dask) if dask else in_processes(tasks, min(workers, count))
    console = Console(stderr=True)
    shown = track(running, "Analysing links", count, console=console, transient=True) if progress else running
    outputs, whole = _collect(iter(shown), folder, settings, keep_sweeps)

    results, fits = _results(named, outputs, over_links, {"settings": settings, "recordings": described})
    if folder:
        results = folder.finish(results, fits, outputs)
    for text in results.summary["warnings"]:
        warn(text)
    return replace(results, sweeps=whole.pop("sweeps"), tables=results.tables | whole)


def _formats(asked: Sequence[str]) -> tuple[str, ...]:
    names = dict.fromkeys(name.casefold() for name in ([asked] if isinstance(asked, str) else asked))
    for name in names:
        if name not in ("png", *VECTOR_FORMATS):
            raise InputError(
                f"There is no figure format '{name}'. Choose from: png, {', '.join(VECTOR_FORMATS)}."
            )
    return tuple(name for name in names if name != "png")


def _links(named: Mapping[str, Recording]) -> Iterator[LinkInput]:
    first_id = 1
    for name, recording in named.items():
        for given in link_inputs(recording, name, first_id):
            first_id += 1
            yield given


def _collect(
    running: Iterator[LinkOutput], folder: ResultFolder | None, settings: dict[str, Any], keep_sweeps: bool
) -> tuple[list[LinkOutput], dict[str, pd.DataFrame]]:
    """Write each link as it arrives, and cut it down to what the campaign's fits and figures need.

    Also gives the whole tables that have a row for each sweep, if they are to be kept.
    """
    outputs, whole = [], defaultdict(list)
    with folder.adding_links(settings) if folder else nullcontext() as add:
        for output in running:
            if add:
                add(output)
            result, tables = output.result, output.fading_tables
            whole["sweeps"].append(result.sweeps if keep_sweeps else result.sweeps[:0].copy())
            result.sweeps, result.profiles, output.files = sweeps_to_fit(result.sweeps[result.own]), None, {}
            if PER_SWEEP in tables:
                whole[PER_SWEEP].append(tables[PER_SWEEP] if keep_sweeps else tables[PER_SWEEP][:0].copy())
                tables[PER_SWEEP] = sweeps_to_draw(tables[PER_SWEEP])
            outputs.append(output)
    return outputs, {name: stack(parts) for name, parts in whole.items()}


def _shared(warnings: Sequence[Finding]) -> list[Finding]:
    """Those of a recording's warnings that hold for all its links. Each link knows if it is partial."""
    return [each for each in warnings if each.code != PARTIAL.name]


def _joined(of_links: Sequence[Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    names = dict.fromkeys(name for each in of_links for name in each)
    return {name: stack([each[name] for each in of_links if name in each]) for name in names}


def _results(
    named: Mapping[str, Recording],
    outputs: Sequence[LinkOutput],
    settings: CampaignSettings,
    provenance: dict[str, Any],
) -> tuple[Results, CampaignFits]:
    of_recordings = {name: [*recording_warnings(recording)] for name, recording in named.items()}
    links = pd.DataFrame([each.result.row for each in outputs])
    links["warning_codes"] = [
        ";".join(
            warning_codes([*each.result.warnings, *_shared(of_recordings[each.result.row["recording"]])])
        )
        for each in outputs
    ]
    sweeps, paths = (
        stack([each.result.sweeps for each in outputs]),
        stack([each.result.paths for each in outputs]),
    )
    responses = {each.result.row["link_id"]: each.response for each in outputs if each.response}
    further = _joined([each.result.tables for each in outputs])
    fits = fit_campaign(links, sweeps, paths, responses, settings, further)
    fading = _joined([each.fading_tables for each in outputs])
    labels = link_labels(links).values()
    warnings = [
        *(reworded(each, f"{name}: {each}") for name, found in of_recordings.items() for each in found),
        *gather_warnings(zip(labels, (each.result.warnings for each in outputs), strict=True)),
        *fits.warnings,
    ]
    summary = {
        "format_version": SUMMARY_FORMAT_VERSION,
        "simulated": any(recording.simulated for recording in named.values()),
        "partial": any(recording.partial for recording in named.values()),
        "findings": [*fits.findings, *link_findings(links)],
        "warnings": warnings,
        "warning_codes": [each.code for each in warnings],
        "campaign": fits.summary,
        "fading": summarize(fading),
        **provenance,
        "versions": sources.versions(),
    }
    if "adaptive_trial" in further:
        from thzsounder._jobs.analyze.adaptive_trial import trial_findings

        summary["findings"] += trial_findings(further["adaptive_trial"])
    return Results(links, sweeps, paths, fits.tables | fading | further, summary), fits
