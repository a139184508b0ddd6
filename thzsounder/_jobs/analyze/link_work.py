"""The work on one link, and the ways to spread it over processes or machines."""

import gc
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from thzsounder._jobs.analyze import fingerprint
from thzsounder.analysis.fading.stage import FadingSettings, LinkFading
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.pipeline import analyze_link
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.tables import LinkResult
from thzsounder.analysis.link_fading import fit_link_fading, one_blas_thread
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding, Severity, only, warning_codes
from thzsounder.core.units import to_db
from thzsounder.report.figure_files import Picture, render_all
from thzsounder.report.figures import fading as fading_figures
from thzsounder.report.figures.link import link_plots
from thzsounder.storage.cache import Cache
from thzsounder.storage.hdf5.padp import LinkArrays, s21_checksum

_IN_HAND_PER_WORKER = 4  # tasks in a batch: the wait for a batch's last link is then a small part of it
_MOST_WORKERS = 8  # by default, since each takes up to 500 MB for a large link
_DASK_CONNECT_S, _DASK_WORKERS_S = 15, 60  # a cluster that starts its workers on demand needs a while
_FEW_LINKS = 4  # starting a process takes longer than these
_Made = TypeVar("_Made")


@dataclass(frozen=True)
class LinkTask:
    link_sweeps: LinkSweeps
    settings: LinkSettings
    fading: FadingSettings | None
    formats: tuple[str, ...] | None
    """The figure formats besides PNG, or `None` for no figures."""
    trial: tuple[float, str] | None = None
    """The dynamic range of an adaptive scan to try, and the config that the recording was measured with."""
    cache: Cache | None = None


@dataclass
class LinkOutput:
    result: LinkResult
    s21_checksum: int
    response: tuple[np.ndarray, np.ndarray] | None = None
    """The frequencies, and the strongest sweep in dB with the antenna gains removed."""
    fading_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    fading_notes: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    cached: list[str] = field(default_factory=list)
    """Its names in the cache."""
    of_recording: Sequence[Finding] = ()
    """The warnings that hold for every link of its recording."""

    @property
    def arrays(self) -> LinkArrays:
        result = self.result
        return LinkArrays(
            profiles=result.profiles,
            isotropic_pdp=result.isotropic_pdp,
            response=self.response,
            path_gain_db=result.paths["path_gain_db"].to_numpy(float),
            first_delay_s=result.first_delay_s,
            findings=(*result.notes, *result.warnings, *self.of_recording),
            s21_checksum=self.s21_checksum,
        )

    def add_findings(self, findings: Sequence[Finding]) -> None:
        """Add them to the link's notes and warnings, and bring its row up to date with all that holds."""
        result = self.result
        result.notes += only(Severity.NOTE, findings)
        result.warnings += only(Severity.WARNING, findings)
        result.row["notes"] = "; ".join(result.notes + result.warnings)
        result.row["warning_codes"] = ";".join(warning_codes([*result.warnings, *self.of_recording]))


def work(task: LinkTask) -> LinkOutput:
    """Read, analyse and draw one link. What the cache holds is not done again."""
    link_sweeps, cache = task.link_sweeps, task.cache
    s21 = link_sweeps.read()
    name = fingerprint.of_link(link_sweeps, s21, task.settings, task.fading, task.trial) if cache else ""
    result, fading = _cached(cache, name, lambda: _analyse(task, s21))
    for table in (result.row, result.sweeps, result.paths, *result.tables.values()):
        table["link_id"] = link_sweeps.link_id
    result.row["recording"] = link_sweeps.recording
    output = LinkOutput(result, s21_checksum(s21), cached=[name])
    if result.strongest is not None:
        gain_db = 2 * to_db(np.abs(s21[result.strongest]).astype(float)) - link_sweeps.gains_over_band_db
        output.response = link_sweeps.grid.frequency_hz, gain_db
    if fading:
        same = {name: result.row[name] for name in ("link_id", "link", "distance_m", "simulated")}
        output.fading_tables = {name: t.assign(**same)[[*same, *t]] for name, t in fading.tables.items()}
        output.fading_notes = fading.notes
    if task.formats is not None:
        output.cached.append(fingerprint.fingerprint(name, task.formats))
        pictures, files = _cached(cache, output.cached[-1], lambda: _draw(task, s21, result, fading))
        prefix = f"link-{link_sweeps.link_id:04d}-"
        output.pictures = [replace(each, stem=prefix + each.stem) for each in pictures]
        output.files = {prefix + each: content for each, content in files.items()}
    return output


def _cached(cache: Cache | None, name: str, make: Callable[[], _Made]) -> _Made:
    if cache and (found := cache.get(name)) is not None:
        return found
    made = make()
    if cache:
        cache.put(name, made)
    return made


def _analyse(task: LinkTask, s21: np.ndarray) -> tuple[LinkResult, LinkFading | None]:
    with one_blas_thread():
        result = analyze_link(task.link_sweeps, s21, task.settings)
        if task.trial:
            from thzsounder._jobs.analyze.adaptive_trial import try_adaptive

            result.tables["adaptive_trial"] = try_adaptive(
                task.link_sweeps, s21, result, task.settings, *task.trial
            )
    if not (task.fading and len(s21)):
        return result, None
    gains_db, bandwidth_hz = result.paths["path_gain_db"].to_numpy(float), task.link_sweeps.grid.bandwidth_hz
    return result, fit_link_fading(s21, result.sweeps, result.own, gains_db, bandwidth_hz, task.fading)


def _draw(
    task: LinkTask, s21: np.ndarray, result: LinkResult, fading: LinkFading | None
) -> tuple[list[Picture], dict[str, bytes]]:
    # Figures refer to themselves, and would otherwise pile up over many links.
    if task.link_sweeps.link_id > _FEW_LINKS:
        gc.collect()
    plots = [*fading_figures.link_plots(fading)] if fading else []
    if result.profiles is not None and result.strongest is not None:
        tables = {"sweeps": result.sweeps, "paths": result.paths, **result.tables}
        measured = task.link_sweeps.grid.frequency_hz, s21
        plots = [*link_plots(result.profiles, tables, result.strongest, lambda: measured), *plots]
    return render_all(plots, task.formats or (), simulated=task.link_sweeps.simulated)


def in_processes(tasks: Iterator[LinkTask], workers: int | None, count: int) -> Iterator[LinkOutput]:
    """The outputs in order. Tasks go out in batches, so that finished ones cannot pile up in memory."""
    if min(workers or (count if count > _FEW_LINKS else 1), count) == 1:
        yield from map(work, tasks)
        return
    import joblib

    workers = min(workers or min(joblib.cpu_count(), _MOST_WORKERS), count)
    with joblib.Parallel(workers, return_as="generator", batch_size=1, max_nbytes=None) as parallel:
        for first in tasks:
            batch = itertools.chain([first], itertools.islice(tasks, _IN_HAND_PER_WORKER * workers - 1))
            yield from parallel(joblib.delayed(work)(task) for task in batch)


def on_dask(tasks: Iterable[LinkTask], address: str) -> Iterator[LinkOutput]:
    """The outputs in order, from a cluster whose workers see the recordings under the same paths."""
    try:
        from distributed import Client, Future
    except ImportError as error:
        raise InputError('--dask needs the dask extra: pip install "thzsounder[dask]"') from error
    try:
        client = Client(address, timeout=_DASK_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at '{address}': {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_DASK_WORKERS_S)
        except TimeoutError as error:
            raise InputError(f"The Dask cluster at '{address}' has no workers.") from error
        pending: deque[Future] = deque()
        for task in tasks:
            pending.append(client.submit(work, task, pure=False))
            if len(pending) >= 2 * max(1, sum(client.nthreads().values())):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
