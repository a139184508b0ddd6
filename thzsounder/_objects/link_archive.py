"""What `Results` keeps of each link besides its small tables. It stays on disk until a link is asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder._objects.analyzed_link import AnalyzedLink
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.results import Results
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding, note
from thzsounder.core.recording import Recording
from thzsounder.storage.hdf5.padp import LinkArrays, PadpFile, s21_checksum
from thzsounder.storage.hdf5.reader import open_recording

Source = Path | Recording


@dataclass(frozen=True, eq=False)
class LinkArchive:
    arrays: Mapping[int, LinkArrays] | PadpFile
    """By `link_id`."""
    sweep_tables: Mapping[str, Mapping[int, pd.DataFrame]]
    """The tables that have a row for each sweep, by name and `link_id`."""
    recordings: Mapping[str, Sequence[Source]]
    """By a recording's name, where its sweeps may be. They are too large to keep a copy of."""


def analyzed_link(results: Results, archive: LinkArchive, link_id: int) -> AnalyzedLink:
    row = results.links[results.links["link_id"] == link_id].to_dict("records")[0]
    tables = {
        name: rows[rows["link_id"] == link_id]
        for name, rows in {"paths": results.paths, **results.tables}.items()
        if "link_id" in rows
    }
    tables |= {name: store[link_id] for name, store in archive.sweep_tables.items() if link_id in store}
    arrays = archive.arrays[link_id]
    if not arrays.complete:
        arrays = replace(arrays, findings=_findings_of_row(row))
    stated = results.summary["settings"]
    settings = LinkSettings(
        **{each.name: stated[each.name] for each in fields(LinkSettings) if each.name in stated}
    )
    return link_of(row, tables, arrays, archive.recordings[row["recording"]], settings)


def link_of(
    row: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    arrays: LinkArrays,
    sources: Sequence[Source],
    settings: LinkSettings,
) -> AnalyzedLink:
    """`tables` holds the link's own rows, and `sources` the places where its sweeps may be."""
    kept = {name: rows for name, rows in tables.items() if len(rows) or name in ("sweeps", "paths")}
    read = partial(_read_sweeps, sources, row["recording"], tables["sweeps"], arrays.s21_checksum)
    return AnalyzedLink(row, kept, arrays, read, settings)


def _findings_of_row(row: Mapping[str, Any]) -> tuple[Finding, ...]:
    """An earlier release kept a link's codes, but ran all of its texts together."""
    codes = filter(None, row["warning_codes"].split(";"))
    warnings = [
        Finding(f"The warning '{code}' holds. The notes or the summary give its text", code) for code in codes
    ]
    return (*([note(row["notes"])] if row["notes"] else []), *warnings)


def _read_sweeps(
    sources: Sequence[Source], name: str, sweeps: pd.DataFrame, checksum: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and S21 of a link's `sweeps`, from the first source that has them unchanged.

    `name` is that of the link's recording.
    """
    numbers, problems = sweeps["sweep"].to_numpy(int), []
    for source in sources:
        try:
            recording = source if isinstance(source, Recording) else open_recording(source)
            # The names are compared first, so that among many recordings only one is read.
            same_link = (numbers < len(recording)).all() and (recording.link[numbers] == sweeps["link"]).all()
            if same_link and s21_checksum(s21 := recording.read_s21(numbers)) == checksum:
                return recording.frequency_hz.copy(), s21
            problems.append(f"{recording.path or 'The recording in memory'} holds other sweeps.")
        except InputError as error:
            problems.append(str(error))
    problem = problems[-1] if problems else "It was not read from a file."
    raise InputError(
        f"This needs the sweeps of the recording '{name}', as they were analysed. {problem} Say where they "
        "are with thzsounder.open_results(folder, recordings=...), or analyse the recordings again."
    )
