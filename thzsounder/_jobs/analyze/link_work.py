"""The work on one link, and the ways to spread it over processes or machines."""

import gc
import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from thzsounder.analysis.fading.stage import FadingSettings, LinkFading, fit_link
from thzsounder.analysis.link.given import LinkInput
from thzsounder.analysis.link.pipeline import LinkResult, analyze_link
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.errors import InputError
from thzsounder.core.units import to_db
from thzsounder.report.figure_files import Picture, render_all
from thzsounder.report.figures import fading as fading_figures
from thzsounder.report.figures.link import link_plots
from thzsounder.report.figures.responses import Outline
from thzsounder.report.style import styled

_IN_HAND_PER_WORKER = 8


@dataclass(frozen=True)
class LinkTask:
    given: LinkInput
    settings: LinkSettings
    fading: FadingSettings | None
    keep_profiles: bool
    formats: tuple[str, ...] | None
    """The figure formats besides PNG, or `None` for no figures."""
    trial: tuple[float, str] | None = None
    """The dynamic range of an adaptive scan to try, and the config that the recording was measured with."""


@dataclass
class LinkOutput:
    result: LinkResult
    outline: Outline | None
    response: tuple[np.ndarray, np.ndarray] | None = None
    """The frequencies, and the strongest sweep in dB with the antenna gains removed."""
    fading_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    fading_notes: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)


def work(task: LinkTask) -> LinkOutput:
    """Read, analyse and draw one link."""
    given = task.given
    s21 = given.read()
    # With one BLAS thread, sums are taken in the same order for any number of workers.
    with threadpool_limits(1):
        result = analyze_link(given, s21, task.settings)
        fading = _fit_fading(given, s21, result, task.fading) if task.fading and len(s21) else None
        if task.trial:
            from thzsounder._jobs.analyze.adaptive_trial import try_adaptive

            result.tables["adaptive_trial"] = try_adaptive(given, s21, result, task.settings, *task.trial)
    output = LinkOutput(result, Outline.of(result))
    if result.strongest is not None:
        gain_db = 2 * to_db(np.abs(s21[result.strongest]).astype(float)) - given.gains_over_band_db
        output.response = given.grid.frequency_hz, gain_db
    if fading:
        same = {name: result.row[name] for name in ("link_id", "link", "distance_m", "simulated")}
        output.fading_tables = {name: t.assign(**same)[[*same, *t]] for name, t in fading.tables.items()}
        output.fading_notes = fading.notes
    if task.formats is not None:
        with styled():
            plots = [
                *link_plots(result, given.grid.frequency_hz, s21),
                *(fading_figures.link_plots(fading) if fading else ()),
            ]
            prefix = f"link-{given.link_id:04d}-"
            output.pictures, output.files = render_all(plots, prefix, task.formats, simulated=given.simulated)
        # Figures refer to themselves, and would otherwise pile up over many links.
        del plots
        gc.collect()
    if not task.keep_profiles:
        result.profiles = None
    return output


def _fit_fading(
    given: LinkInput, s21: np.ndarray, result: LinkResult, settings: FadingSettings
) -> LinkFading:
    def read(sweeps: np.ndarray) -> np.ndarray:
        return s21[np.searchsorted(given.sweeps, sweeps)]

    gains_db = result.paths["path_gain_db"].dropna().to_numpy(float)
    return fit_link(read, result.sweeps[result.own], gains_db, given.grid.bandwidth_hz, settings)


def in_processes(tasks: Iterator[LinkTask], workers: int) -> Iterator[LinkOutput]:
    """The outputs in order. Tasks go out in batches, so that finished ones cannot pile up in memory."""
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
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at '{address}': {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise InputError(f"The Dask cluster at '{address}' has no workers.") from error
        pending: deque[Future] = deque()
        for task in tasks:
            pending.append(client.submit(work, task, pure=False))
            if len(pending) >= 2 * max(1, sum(client.nthreads().values())):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
