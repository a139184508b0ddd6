"""The results of all links as tables, with their warnings gathered."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.link.checks.recording import PARTIAL
from thzsounder.analysis.link.columns import TABLES
from thzsounder.analysis.scanned import scanned_elevations
from thzsounder.core.antenna import OTHER_BAND, band_warnings
from thzsounder.core.coverage import ONE_ELEVATION
from thzsounder.core.dsp.window import window_spread
from thzsounder.core.findings import Code, Finding, reworded
from thzsounder.core.recording import Recording

SUMMARY_FORMAT_VERSION = 1
CAPACITY_SWEEPS = "capacity_sweeps"
"""The one of the further tables that has a row for each sweep."""
FEW_RECORDINGS = 3
"""Up to this many recordings are each shown by name; more are grouped."""
_NAMED_LINKS = 4  # in one warning, which should stay a sentence. `links.csv` has each link's own
_DRIFT_DB = 0.5  # 12 % in power: less is within the usual uncertainty of a horn's gain
RESOLVED = 1.1  # a delay spread must exceed the window's own by this factor to say anything of the channel

DRIFT_LEFT_IN = Code(
    "drift-uncorrected",
    cause="A reference pose moved by over 0.5 dB during the run, and that is not corrected.",
    cure="`thzsounder recalibrate --correct-drift`.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The tables of an analysis. Users get the subclass in `_objects/results.py`, which adds the arrays."""

    links: pd.DataFrame
    """A row for each link, as in `links.csv`."""
    sweeps: pd.DataFrame
    """A row for each measured sweep, as in `sweeps.csv`."""
    paths: pd.DataFrame
    """A row for each path, as in `paths.csv`. A link's strongest comes first."""
    tables: dict[str, pd.DataFrame]
    """The fits over links, fading and capacity, by the name of each one's file in `tables/`."""
    summary: dict[str, Any]
    """The content of `summary.json`."""
    report: Path | None = None
    """The HTML report, if files were written."""

    def __repr__(self) -> str:
        kind = "Results of simulated data" if self.links["simulated"].any() else "Results"
        return (
            f"<{kind}: {len(self.links)} links, {self.links['sweeps'].sum()} sweeps, {len(self.paths)} paths>"
        )


def stack(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table from those of the links. Empty ones are left out, so that they change no column's type."""
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def metric_names(summary: Mapping[str, Any]) -> list[str]:
    """The columns of `links` that a user's metrics made."""
    return [each["name"] for each in summary.get("metrics", ())]


def without_metrics(links: pd.DataFrame, summary: Mapping[str, Any]) -> pd.DataFrame:
    """The table to label or group links by. Any column of it that is not ours counts as a coordinate."""
    return links.drop(columns=metric_names(summary), errors="ignore")


def describe_group_coordinates(links: pd.DataFrame) -> list[str]:
    """For each link, the values of the coordinates that are never averaged over, as in `holder_deg = 30`."""
    names = [name for name in links if name not in TABLES["links"]]
    return [
        ", ".join(
            f"{name} = {value:.12g}" for name, value in zip(names, row, strict=True) if not math.isnan(value)
        )
        for row in links[names].to_numpy(float)
    ]


def link_labels(links: pd.DataFrame) -> dict[int, str]:
    """A name for each link id: the link's own, its distance, and its recording if it takes that."""
    names = [
        name if math.isnan(distance_m) else f"{name} at {distance_m:g} m"
        for name, distance_m in zip(links["link"], links["distance_m"], strict=True)
    ]
    names = [
        ", ".join(filter(None, both)) for both in zip(names, describe_group_coordinates(links), strict=True)
    ]
    counts = Counter(names)
    return {
        link_id: f"{name} in {recording}" if counts[name] > 1 else name
        for link_id, name, recording in zip(links["link_id"], names, links["recording"], strict=True)
    }


def calibration_labels(recordings: Iterable[Mapping[str, Any]]) -> dict[int, str]:
    """For each link id, the time of its calibration. Recordings that used one calibration file share it."""
    return {
        link_id: repr(each["time_s"])
        for recording in recordings
        for each in recording.get("setup", {}).get("calibrations", ())
        for link_id in each["link_ids"]
        if each["time_s"] is not None
    }


def recording_warnings(recording: Recording) -> Iterator[Finding]:
    """What puts every link of a recording in doubt."""
    # The antennas may have been replaced since the import.
    yield from (each for each in recording.warnings if each.code != OTHER_BAND.name)
    yield from band_warnings((recording.tx_antenna, recording.rx_antenna), recording.grid)
    if recording.partial:
        yield PARTIAL(
            f"The recording is partial: {recording.done.sum()} of {len(recording)} sweeps were measured."
        )
    worst_db = float(np.nanmax(np.abs(recording.drift.amplitude_db), initial=0))
    if worst_db > _DRIFT_DB and not recording.metadata.get("drift_corrected"):
        yield DRIFT_LEFT_IN(
            f"Drift: the reference pose moved by up to {worst_db:.1f} dB, and this is not corrected. "
            "'thzsounder recalibrate' can correct it."
        )


def gather_warnings(by_link: Iterable[tuple[str, list[Finding]]]) -> Iterator[Finding]:
    """One sentence for each warning, which names the first few links that it fits."""
    fitted: dict[Finding, list[str]] = {}
    for label, warnings in by_link:
        for each in warnings:
            fitted.setdefault(each, []).append(label)
    for each, labels in fitted.items():
        more = f" and {len(labels) - _NAMED_LINKS} more" if len(labels) > _NAMED_LINKS else ""
        yield reworded(each, f"{each[0].upper()}{each[1:]} ({'; '.join(labels[:_NAMED_LINKS])}{more}).")


def one_elevation_warning(links: pd.DataFrame) -> Iterator[Finding]:
    """It is a trait of the scan and not of a link, so a campaign is told once, with no link named."""
    level = links[[ONE_ELEVATION.name in each.split(";") for each in links["warning_codes"]]]
    if len(level):
        which = f" in {len(level)} of the {len(links)} links" * (len(level) < len(links))
        yield ONE_ELEVATION(
            f"The scan keeps a horn at one elevation{which}, so the isotropic values lack what passes above "
            f"and below it. They cover {scanned_elevations(level)}."
        )


def link_findings(links: pd.DataFrame, window: str) -> Iterator[str]:
    """What stands out of the links table itself."""
    if below := int(links["below_noise_floor"].sum()):
        yield f"Below the noise floor: {below} of {len(links)} links."
    few = links["recording"].nunique() <= FEW_RECORDINGS
    sources = links["recording"] if few else pd.Series("All recordings", links.index)
    for (recording, _), rows in links.groupby([sources, "simulated"], sort=False):
        if rows["explained_power"].notna().any():
            gains, spread_ns = _span(rows["path_gain_omni_db"], ".1f"), rows["delay_spread_omni_ns"]
            spreads = f"{_span(spread_ns, '.3g')} ns"
            if not is_resolved(spread_ns, rows["bandwidth_hz"], window).any():
                spreads = "too short for the band to resolve"
            yield (
                f"{recording}{' (simulated)' if rows['simulated'].any() else ''}: omni path gain {gains} dB, "
                f"delay spread {spreads}. {power_in_paths(rows)}"
            )


def power_in_paths(links: pd.DataFrame) -> str:
    """How these links' power divides between the paths and the diffuse rest.

    `explained_power` is a share of the power over the detection threshold, which diffuse power may not pass.
    So it stands only where it is the smaller share.
    """
    diffuse = 100 * links["diffuse_share"].astype(float)
    in_paths = np.fmin(100 * links["explained_power"].astype(float), 100 - diffuse)
    rest = f", and {_span(diffuse, '.0f')} % is diffuse" if diffuse.round().max() > 0 else ""
    return (
        f"The paths hold {_span(in_paths, '.0f')} % of {'a' if len(links) > 1 else 'the'} link's power{rest}."
    )


def is_resolved(spread_ns: pd.Series, bandwidth_hz: pd.Series | float, window: str) -> pd.Series:
    """For each link, whether its delay spread is over a tenth more than the window's own."""
    return spread_ns * bandwidth_hz > RESOLVED * 1e9 * window_spread(window)


def _span(values: pd.Series, form: str) -> str:
    return " to ".join(dict.fromkeys(format(end, form) for end in (values.min(), values.max())))
