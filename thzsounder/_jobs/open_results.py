"""Opening the folder that `analyze` wrote."""

import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from thzsounder._objects.link_archive import LinkArchive, Source
from thzsounder._objects.results import Results
from thzsounder.analysis.link.columns import TABLES
from thzsounder.analysis.results import CAPACITY_SWEEPS, SUMMARY_FORMAT_VERSION, stack
from thzsounder.core.errors import InputError
from thzsounder.core.findings import UNCODED, Finding
from thzsounder.core.recording import Recording
from thzsounder.storage.files import matches
from thzsounder.storage.hdf5.padp import PadpFile
from thzsounder.storage.spill_store import SpillFile, SpillStore
from thzsounder.storage.text.csv_out import read_own_csv_parts

_WITH_UNIT = re.compile(r".*_(m|db|dbs|dbm|ns|hz|mhz|deg|c|percent)(_low|_high)?")
_NEEDED = {
    "links": ("link_id", "link", "distance_m", "recording", "simulated", "sweeps", "notes"),
    "sweeps": ("link_id", "link", "sweep"),
    "paths": ("link_id", "delay_ns", "path_gain_db"),
    CAPACITY_SWEEPS: ("link_id", "sweep"),
}


def open_results(
    folder: str | os.PathLike[str],
    *,
    recordings: Recording | str | os.PathLike[str] | Sequence[Recording | str | os.PathLike[str]] = (),
    keep_sweeps: bool = True,
) -> Results:
    """The results that `analyze` wrote into a folder, as it returned them.

    The tables have the 12 digits of their files, and the PADPs are rounded to 0.001 dB. A folder of an
    earlier release opens too: columns that it lacks are empty, and an array that it lacks says so.

    Args:
        folder: The `out` of `analyze`.
        recordings: Where the recordings are now, if they no longer lie where they did as seen from the
            folder, or were never in files. Wildcards work. Only a link's `s21` and impulse responses, and
            the figures of its sweeps and its fading, need them. Sweeps that have changed are refused.
        keep_sweeps: If false, the tables with a row for each sweep come back empty, so that memory does
            not grow with them. `Results.link` still gives each link's rows.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 201)
        >>> recording = Recording.from_arrays(frequency_hz, 1e-4 * np.exp(-2j * np.pi * frequency_hz * 2e-8))
        >>> _ = thzsounder.analyze(recording, "results", fading=False, drawn_links=0)
        >>> link = open_results("results").link(1)
        >>> print(f"{link.delay_s[link.pdp_omni.argmax()] * 1e9:.0f} ns")
        20 ns
    """
    path = Path(folder).expanduser()
    summary = read_summary(path)
    texts = [each["name"] for each in summary["metrics"] if each["text"]]
    files = {name: path / f"{name}.csv" for name in ("links", "sweeps", "paths")}
    for listed in summary["files"]:
        if found := re.fullmatch(r"tables/(\w+)\.csv", listed):
            files[found[1]] = path / listed

    tables, spill_file = {}, SpillFile()
    sweep_tables: dict[str, SpillStore[pd.DataFrame]] = {}
    for name, file in files.items():
        parts = _read_table(file, name, texts if name == "links" else [])
        if name in ("sweeps", CAPACITY_SWEEPS):
            sweep_tables[name] = SpillStore(spill_file)
            parts = _spill_by_link(parts, sweep_tables[name], keep_sweeps)
        tables[name] = stack([*parts])
    links, sweeps, paths = (tables.pop(name) for name in ("links", "sweeps", "paths"))
    for link_id in links["link_id"]:
        if link_id not in sweep_tables["sweeps"]:
            sweep_tables["sweeps"][link_id] = sweeps[:0].copy()

    listed = [recordings] if isinstance(recordings, Recording | str | os.PathLike) else recordings
    given: list[Source] = []
    for each in listed:
        given += [each] if isinstance(each, Recording) else [e.absolute() for e in matches(os.fspath(each))]
    sources = {
        each["name"]: [*([path.resolve() / each["path"]] if each.get("path") else []), *given]
        for each in summary["recordings"]
    }
    report = path / "report.html"
    archive = LinkArchive(PadpFile(path / "padp.h5"), sweep_tables, sources)
    return Results(links, sweeps, paths, tables, summary, report if report.is_file() else None, archive)


def read_summary(folder: Path) -> dict[str, Any]:
    """The content of `summary.json`, with each warning as a `Finding`."""
    file = folder / "summary.json"
    if not file.is_file():
        problem = "holds no summary.json" if folder.is_dir() else "is no folder"
        raise InputError(f"{folder} {problem}. Give the folder that 'thzsounder analyze' wrote.")
    try:
        summary = {"metrics": []} | json.loads(file.read_bytes())
        if summary["format_version"] > SUMMARY_FORMAT_VERSION:
            raise InputError(f"{folder} was written by a later release. Upgrade thzsounder.")
        if missing := {"findings", "settings", "recordings", "files"} - {*summary}:
            raise KeyError(min(missing))
        # The first release had no codes.
        codes = summary.setdefault("warning_codes", [UNCODED.name] * len(summary["warnings"]))
        summary["warnings"] = [Finding(*each) for each in zip(summary["warnings"], codes, strict=True)]
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(
            f"{file} is damaged, or is not from 'thzsounder analyze' ({type(error).__name__}: {error}). "
            "Analyse the recordings again."
        ) from None
    return summary


def _read_table(file: Path, name: str, texts: Sequence[str]) -> Iterator[pd.DataFrame]:
    """The table in parts, with the columns and the types that `analyze` gives it."""
    for rows in read_own_csv_parts(file, _NEEDED.get(name, ()), texts):
        absent = [column for column in TABLES.get(name, ()) if column not in rows]
        if absent:
            rows = rows.assign(**{each: "" if each == "warning_codes" else math.nan for each in absent})
        # A whole number is written with no point, and a column of them would come back as integers.
        quantities = [each for each in rows if _WITH_UNIT.fullmatch(each) and each not in texts]
        whole = [each for each in quantities if rows[each].dtype.kind == "i" or rows.empty]
        yield rows.astype(dict.fromkeys([each for each in whole if not each.startswith("q_taps")], float))


def _spill_by_link(
    parts: Iterator[pd.DataFrame], store: SpillStore[pd.DataFrame], keep: bool
) -> Iterator[pd.DataFrame]:
    """Put each link's rows into the store. The parts are handed on, with no rows unless `keep` is set."""
    for part in parts:
        for link_id, rows in part.groupby("link_id", sort=False):
            whole = stack([store[link_id], rows]) if link_id in store else rows
            store[link_id] = whole.sort_values("sweep", ignore_index=True)
        yield part if keep else part[:0].copy()
