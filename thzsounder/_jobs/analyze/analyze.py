"""From recordings to tables, figures and a report."""

import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import track

from thzsounder._jobs.analyze import sources
from thzsounder._jobs.analyze.gathered import Gathered
from thzsounder._jobs.analyze.link_work import LinkTask, in_processes, on_dask
from thzsounder._jobs.analyze.result_folder import ResultFolder
from thzsounder._objects.results import Results
from thzsounder.analysis.campaign.fits import CampaignFits, CampaignSettings, fit_campaign
from thzsounder.analysis.fading.stage import FadingSettings, summarize
from thzsounder.analysis.link.checks.recording import PARTIAL
from thzsounder.analysis.link.link_sweeps import LinkSweeps, split_links
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.results import (
    gather_warnings,
    link_findings,
    link_labels,
)
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding, reworded, warn, warning_codes
from thzsounder.report.figure_files import VECTOR_FORMATS

SUMMARY_FORMAT_VERSION = 1
_GATHERED_IN_MEMORY = 2**20  # bytes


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
    memory from growing with a large archive. A link that `out` has results for is not worked out again.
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
    named = sources.name_all(recordings, tx_pattern, rx_pattern)
    folder = None if out is None else ResultFolder(Path(out), formats, latex)
    settings = asdict(per_link) | asdict(over_links) | {"fading": asdict(of_fading) if fading else None}
    for name, pattern in (("tx_pattern", tx_pattern), ("rx_pattern", rx_pattern)):
        if pattern is not None:
            settings[name] = sources.describe_pattern(pattern)

    count = sum(each.links for each in named)
    drawn = set(np.linspace(1, count, min(drawn_links, count) if folder else 0).round().tolist())
    tasks = (
        LinkTask(
            link_sweeps,
            per_link,
            of_fading if fading else None,
            bool(folder),
            formats if link_sweeps.link_id in drawn else None,
            None if try_adaptive_db is None else (try_adaptive_db, config_text),
            folder.cache if folder and not dask else None,
        )
        for link_sweeps, config_text in _links(named)
    )
    running = on_dask(tasks, dask) if dask else in_processes(tasks, workers, count)
    console = Console(stderr=True)
    shown = track(running, "Analysing links", count, console=console, transient=True) if progress else running
    with SpooledTemporaryFile(_GATHERED_IN_MEMORY) as file:
        gathered = Gathered(file, keep_sweeps)
        with folder.adding_links(settings) if folder else nullcontext() as write:
            for output in shown:
                if write:
                    write(output)
                gathered.add(output)
        results, fits = _results(named, gathered, over_links, settings)
        if folder:
            results = folder.finish(results, fits, gathered)
        whole = gathered.per_sweep.whole()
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


def _links(named: Sequence[sources.Named]) -> Iterator[tuple[LinkSweeps, str]]:
    """Each link, with the config that it was measured with."""
    first_id = 1
    for each in named:
        recording = each.open()
        yield from (
            (link_sweeps, recording.config_text)
            for link_sweeps in split_links(recording, each.name, first_id)
        )
        first_id += each.links


def _shared(warnings: Sequence[Finding]) -> list[Finding]:
    """Those of a recording's warnings that hold for all its links. Each link knows if it is partial."""
    return [each for each in warnings if each.code != PARTIAL.name]


def _results(
    named: Sequence[sources.Named], gathered: Gathered, over_links: CampaignSettings, settings: dict[str, Any]
) -> tuple[Results, CampaignFits]:
    further, fading = gathered.of_links.whole(), gathered.fading.whole()
    links, sweeps, paths = (further.pop(name) for name in ("links", "sweeps", "paths"))
    shared = {each.name: _shared(each.warnings) for each in named}
    links["warning_codes"] = [
        ";".join(warning_codes([*own.warnings, *shared[name]]))
        for own, name in zip(gathered.sections.values(), links["recording"], strict=True)
    ]
    fits = fit_campaign(links, sweeps, paths, gathered.responses, over_links, further)
    warnings = [
        *(reworded(found, f"{each.name}: {found}") for each in named for found in each.warnings),
        *gather_warnings(
            (label, [*gathered.sections[n].warnings]) for n, label in link_labels(links).items()
        ),
        *fits.warnings,
    ]
    summary: dict[str, Any] = {
        "format_version": SUMMARY_FORMAT_VERSION,
        "simulated": any(each.description["simulated"] for each in named),
        "partial": any(each.description["partial"] for each in named),
        "findings": [*fits.findings, *link_findings(links)],
        "warnings": warnings,
        "warning_codes": [each.code for each in warnings],
        "campaign": fits.summary,
        "fading": summarize(fading),
        "settings": settings,
        "recordings": [each.description for each in named],
        "versions": sources.versions(),
    }
    if "adaptive_trial" in further:
        from thzsounder._jobs.analyze.adaptive_trial import trial_findings

        summary["findings"] += trial_findings(further["adaptive_trial"])
    return Results(links, sweeps, paths, fits.tables | fading | further, summary), fits
