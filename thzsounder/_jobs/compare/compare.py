"""From a recording and what it is to be held against, to tables, figures and a report."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder._jobs.analyze.setup import versions
from thzsounder._jobs.analyze.sources import NamedRecording, Source, name_all, picked_ids
from thzsounder._jobs.compare.rescan import rescan
from thzsounder._jobs.measurements.folder import own_files, write_folder
from thzsounder.analysis.comparison import Comparison, compare_paths, compare_values
from thzsounder.analysis.link.link_sweeps import LinkSweeps, split_links
from thzsounder.analysis.link.pipeline import analyze_link
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.tables import LinkResult
from thzsounder.analysis.link_choice import LinkChoices
from thzsounder.analysis.results import gather_warnings
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding, reworded, warn
from thzsounder.core.pose import link_key
from thzsounder.core.recording import Recording
from thzsounder.report.comparison_page import Profiles, comparison_page
from thzsounder.storage.files import first_few
from thzsounder.storage.hdf5.reader import is_recording
from thzsounder.storage.traced_paths import paths_of, read_traced, rows_of

NOT_COMPARED = Code(
    "not-compared",
    cause="The other side has no link with this name and distance, or has several.",
    cure="Give the links the same names, or pick those that both have with --link.",
)
UNLIKE = Code(
    "unlike-scans",
    cause="Two recordings differ in their bands, antennas or poses, which adds to the errors between them.",
    cure="Rely on the isotropic values and on the paths, and only where both scans looked.",
)
_TABLES = ("compared_links", "compared_paths")


def compare(
    recording: Source,
    other: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    links: LinkChoices = None,
    dynamic_range_db: float = 30.0,
) -> Comparison:
    """Set a recording's links beside a ray tracer's paths, or beside those of another recording.

    Traced paths first pass through the recording's antennas, band, poses and noise. Both sides then get the
    same analysis, so that like is compared with like. docs/ray-tracing.md describes the tables.

    Args:
        recording: A `Recording`, or its file.
        other: Another one, or traced paths: a table's file, a DataFrame, or the `Paths` of Sionna RT.
        out: A folder for the tables, the figures and `report.html`. Without it, nothing is written.
        links: The links of `recording` to compare, as in `analyze`. Traced paths that name no link need one.
        dynamic_range_db: Ignore what is this far under a link's peak, on either side.

    Example:
        >>> import pandas as pd
        >>> frequency_hz, omni = np.linspace(145e9, 146e9, 201), thzsounder.Antenna(0.0, omni=True)
        >>> s21 = [1e-4, 3e-5] @ np.exp(-2j * np.pi * np.outer([20e-9, 40e-9], frequency_hz))
        >>> measured = thzsounder.Recording.from_arrays(frequency_hz, s21, tx_antenna=omni, rx_antenna=omni)
        >>> rays = {"delay_ns": [20], "path_gain_db": -80, "tx_azimuth_deg": 0, "rx_azimuth_deg": 0}
        >>> thzsounder.compare(measured, pd.DataFrame(rays)).paths["status"].tolist()
        ['matched', 'only_measured']
    """
    settings = LinkSettings(dynamic_range_db=dynamic_range_db)
    files = own_files(out, "compare", dict.fromkeys(_TABLES, ""))
    named = name_all(recording, {})
    link_ids = picked_ids(named, links)
    own = [each for each in _links(named) if each.link_id in link_ids]
    is_measured = isinstance(other, Recording) or (
        isinstance(other, str | os.PathLike) and is_recording(Path(other))
    )
    others = name_all(other, {}) if is_measured else []
    warnings = [reworded(found, f"{e.name}: {found}") for e in (*named, *others) for found in e.warnings]
    pairs = (
        _with_recording(own, _links(others), settings, warnings)
        if others
        else _with_traced(own, read_traced(other), settings)
    )

    rows, paths, profiles, found = [], [], [], []
    simulated = any(each.description["simulated"] for each in (*named, *others))
    for measured, theirs in pairs:
        names = {name: measured.row[name] for name in ("link", "distance_m", "link_id")}
        paired = compare_paths(measured, theirs, dynamic_range_db)
        rows.append(names | compare_values(measured, theirs, paired))
        paths.append(paired.assign(**names)[[*names, *paired]])
        profiles.append(Profiles.of(measured, theirs))
        further = [each for each in theirs.warnings if each not in measured.warnings]
        found += [(names["link"], measured.warnings), (f"the other side of {names['link']}", further)]
    if not rows:
        raise InputError(f"The other side has none of these links: {first_few(e.link.name for e in own)}.")
    if left := [each.link.name for each in own if each.link_id not in {row["link_id"] for row in rows}]:
        warnings.append(NOT_COMPARED(f"Not compared, as the other side lacks them: {first_few(left)}."))
    warnings += gather_warnings(found)
    for each in warnings:
        warn(each)
    summary = {
        "other": "recording" if others else "traced",
        "simulated": simulated,
        "notes": ["Each error is the other side's value less the measured one."],
        "warnings": warnings,
        "warning_codes": [each.code for each in warnings],
        "settings": asdict(settings),
        "recordings": [each.description for each in (*named, *others)],
        "versions": versions(),
    }
    comparison = Comparison(pd.DataFrame(rows), pd.concat(paths, ignore_index=True), summary)
    if not files:
        return comparison
    tables = dict(zip(_TABLES, (comparison.links, comparison.paths), strict=True))
    report = write_folder(files, "compare", tables, summary, lambda: comparison_page(comparison, profiles))
    return replace(comparison, report=report)


def _links(named: Sequence[NamedRecording]) -> list[LinkSweeps]:
    return [link for each in named for link in split_links(each.open(), each.name, each.link_ids.start)]


def _with_traced(
    own: Sequence[LinkSweeps], traced: pd.DataFrame, settings: LinkSettings
) -> Iterator[tuple[LinkResult, LinkResult]]:
    claimed = [link for link in own if len(rows_of(traced, link.link))]
    keys = {
        link_key(
            each.link.name * ("link" in traced), each.link.distance_m if "distance_m" in traced else math.nan
        )
        for each in claimed
    }
    if len(keys) < len({link_key(each.link.name, each.link.distance_m) for each in claimed}):
        raise InputError(
            "The same traced paths would stand for several links. Give them the columns 'link' and "
            "'distance_m', or pick one link with --link."
        )
    for link in claimed:
        paths = paths_of(traced, link.link)
        measured = analyze_link(link, s21 := link.read(), settings)
        yield measured, analyze_link(*rescan(link, s21, measured.row, paths), settings)


def _with_recording(
    own: Sequence[LinkSweeps], others: Sequence[LinkSweeps], settings: LinkSettings, warnings: list[Finding]
) -> Iterator[tuple[LinkResult, LinkResult]]:
    """Two single links are a pair whatever their names."""
    for link in own:
        partners = [each for each in others if _same_link(link, each) or len(own) == len(others) == 1]
        if len(partners) == 1:
            if unlike := _differences(link, partners[0]):
                warnings.append(UNLIKE(f"The two scans of '{link.link.name}' differ in their {unlike}."))
            measured, theirs = (analyze_link(each, each.read(), settings) for each in (link, *partners))
            yield measured, theirs


def _same_link(one: LinkSweeps, other: LinkSweeps) -> bool:
    first, second = (
        (link_key(e.link.name, round(e.link.distance_m, 2)), e.group_coordinates) for e in (one, other)
    )
    return first == second


def _differences(one: LinkSweeps, other: LinkSweeps) -> str:
    poses = [np.unique(each.angles_deg.round(2) % 360, axis=0) for each in (one, other)]
    same = {
        "bands": one.grid == other.grid,
        "antennas": one.antennas == other.antennas,
        "poses": one.adaptive or other.adaptive or np.array_equal(poses[0], poses[1]),
    }
    return " and ".join(name for name, alike in same.items() if not alike)
