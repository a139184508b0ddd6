"""From a recording of series to their tables."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.fading.families import fit_families
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.series.allan import allan_table
from thzsounder.analysis.series.blockage import Event, Level, find_events, level_of
from thzsounder.analysis.series.crossings import level_crossings
from thzsounder.analysis.series.doppler import Doppler, find_doppler
from thzsounder.analysis.series.knife_edge import KnifeEdges, fit_knife_edges
from thzsounder.analysis.series.profile import delay_profile, resolves_delay
from thzsounder.analysis.series.sweeps import Series, split_series
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.recording import Recording
from thzsounder.core.units import to_db

DOPPLER_ALIASING = Code(
    "doppler-aliasing",
    cause="The Doppler spectrum reaches half the rate of the sweeps, so faster motion is folded into it. The "
    "Doppler spread and the coherence time are then wrong.",
    cure="Use fewer points or a wider IF bandwidth, or a CW time sweep. Blockage events are not affected.",
)
MOTION_IN_SWEEP = Code(
    "motion-within-sweep",
    cause="A path's phase turns so far during one sweep that its Doppler shift passes for a change of delay.",
    cure="Use fewer points or a wider IF bandwidth.",
)
NO_STEADY_LEVEL = Code(
    "no-unblocked-level",
    cause="The level is near its top for under half of the time. So the unblocked level is doubtful, and the "
    "events may be fades of a moving channel.",
    cure="Record the clear link for longer. For fading, use the level crossings and not the events.",
)
SHALLOW = Code(
    "blockage-near-floor",
    cause="The noise and the other paths are within 6 dB of the threshold of a blockage. So a blockage of "
    "the strongest path is found late, or not at all.",
    cure="Narrow the IF bandwidth, aim the horns, or lower --threshold.",
)
EDGE_NOT_SEEN = Code(
    "blockage-edge-not-seen",
    cause="A blockage began or ended in a gap, or outside the series. Its duration is a lower bound, and is "
    "left out of the distributions.",
    cure="Use longer bursts, and start the series before anybody walks.",
)
_LEAST_SWEEPS = 8
_MOST_LEVELS = 100_000  # rows of `levels.csv`, and samples of a fading fit
_LEAST_FADING = 100
_BINS_MOVED = 0.25  # of 1/B
_SHALLOW_DB = 6.0  # a floor this far under the threshold moves a crossing by 1 dB
_FADES_DB = 1.0  # RMS. A steadier level is a still path with noise, and has no fading to fit
_EVENT_COLUMNS = [*[*Event.__dataclass_fields__][:-1], *KnifeEdges.__dataclass_fields__]
_DISTRIBUTED = _EVENT_COLUMNS[2:7]


@dataclass(frozen=True)
class SeriesSettings:
    threshold_db: float = 6.0
    blocker_m: float | None = None


@dataclass(frozen=True, eq=False)
class SeriesResults:
    """The result of `series`. Each table's column `series` numbers the links and poses, from 1.

    Example:
        >>> time_s = np.arange(2000) / 100
        >>> s21 = np.where(abs(time_s - 10) < 0.25, 0.1, 1)[:, None] * np.ones(2)
        >>> found = thzsounder.series(Recording.from_arrays([140e9, 141e9], s21, time_s=time_s))
        >>> isinstance(found, thzsounder.SeriesResults), len(found.blockages)
        (True, 1)
    """

    table: pd.DataFrame
    """`series.csv`: a row for each series, with its rate, unblocked level, Doppler spread and coherence
    time."""
    levels: pd.DataFrame
    """`levels.csv`: the level against time. Of a series of over 100,000 sweeps, neighbours are averaged."""
    blockages: pd.DataFrame
    """`blockages.csv`: a row for each event."""
    distributions: pd.DataFrame
    """`blockage_distributions.csv`: the mean, standard deviation and percentiles of the events' values."""
    doppler: pd.DataFrame
    """`doppler.csv`: the Doppler spectrum."""
    moving_paths: pd.DataFrame
    """`moving_paths.csv`: the peaks of the delay-Doppler map."""
    crossings: pd.DataFrame
    """`crossings.csv`: level-crossing rates and fade durations at the middle frequency."""
    fading: pd.DataFrame
    """`fading.csv`: the fits of `fit_fading` to the amplitude at that frequency, if it fades."""
    allan: pd.DataFrame
    """`allan.csv`: the Allan deviation of the level and the phase, over the longest stretch with no gap."""
    profiles: dict[int, dict[str, np.ndarray]] = field(repr=False)
    """For each series, `time_s`, `delay_s` and `power`: the delay profile against time."""
    maps: dict[int, dict[str, np.ndarray]] = field(repr=False)
    """For each series, `doppler_hz`, `delay_s` and `power`: the delay-Doppler map."""
    summary: dict[str, Any]
    """`series.json`: the settings, the `notes`, and the `warnings` with their codes."""
    report: Path | None = None
    """The HTML report, if there was a folder to write to."""


def measure_series(recording: Recording, name: str, settings: SeriesSettings) -> SeriesResults:
    every, warnings = split_series(recording, name, _LEAST_SWEEPS)
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    profiles, maps, notes = {}, {}, list[str]()
    for number, series in enumerate(every, 1):
        if settings.blocker_m and not settings.blocker_m < series.link.distance_m:
            raise InputError(
                f"--blocker-at must lie between the antennas, and {name} must state their distance."
            )
        level = level_of(series, settings.threshold_db)
        events = list(find_events(series, level, settings.threshold_db))
        doppler = find_doppler(series)
        own = {
            "table": pd.DataFrame([_row(series, level, events, doppler)]),
            "levels": _levels(series, level),
            "blockages": _blockages(series, level, events, settings.blocker_m),
            **_over_time(series),
        }
        if resolves_delay(series):
            profiles[number] = vars(delay_profile(series))
        if isinstance(doppler, Doppler):
            own |= _doppler_tables(series, doppler)
            maps[number] = {
                "doppler_hz": doppler.doppler_hz,
                "delay_s": doppler.delay_s,
                "power": doppler.map,
            }
        for key, table in own.items():
            tables[key].append(table.assign(series=number)[["series", *table.columns]])
        which = f"Series {number}" if len(every) > 1 else "The series"
        warnings += _warnings(which, series, level, events, doppler, settings.threshold_db)
        notes += _notes(which, series, level, events, doppler)
    keys = ("table", "levels", "blockages", "doppler", "moving_paths", "crossings", "fading", "allan")
    whole = {key: _joined(tables[key]) for key in keys}
    summary = {"sweeps": sum(len(each.rows) for each in every), "notes": notes, "warnings": warnings}
    distributions = _distributions(whole["blockages"])
    return SeriesResults(**whole, distributions=distributions, profiles=profiles, maps=maps, summary=summary)


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [each for each in tables if len(each)] or tables[:1]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()


def _row(series: Series, level: Level, events: list[Event], doppler: Doppler | Unavailable) -> dict[str, Any]:
    recording, steps_s = series.recording, np.diff(series.time_s)
    row = {
        "link": series.link.name,
        **{each.name: recording.column(each.name)[series.rows[0]] for each in recording.coordinates},
        "sweeps": len(series.rows),
        "start_s": series.time_s[0],
        "end_s": series.time_s[-1],
        "rate_hz": 1 / series.step_s,
        "gaps": int(series.gaps.sum()),
        "gap_time_s": float(np.sum(steps_s[series.gaps] - series.step_s)),
        "unblocked_level_db": level.unblocked_db,
        "greatest_loss_db": level.floor_loss_db if math.isfinite(level.floor_loss_db) else math.nan,
        "blockages": len(events),
    }
    names = ("mean_doppler_hz", "doppler_spread_hz", "coherence_time_s", "coherence_time_at_least_s")
    if isinstance(doppler, Unavailable):
        return row | dict.fromkeys(names, math.nan)
    if doppler.is_aliased and events:  # As usual for people who walk, so it is no warning.
        return row | dict.fromkeys(names, math.nan)
    at_least_s = doppler.longest_lag_s if math.isnan(doppler.coherence_time_s) else math.nan
    return row | dict(
        zip(names, (doppler.mean_hz, doppler.spread_hz, doppler.coherence_time_s, at_least_s), strict=True)
    )


def _levels(series: Series, level: Level) -> pd.DataFrame:
    count = -(-len(series.rows) // _MOST_LEVELS)
    starts = np.concatenate([np.arange(part.start, part.stop, count) for part in series.stretches])
    time_s, power = (
        np.add.reduceat(each, starts) / np.diff(starts, append=len(each))
        for each in (series.time_s, series.power)
    )
    return pd.DataFrame(
        {"time_s": time_s, "level_db": to_db(power), "loss_db": level.unblocked_db - to_db(power)}
    )


def _blockages(series: Series, level: Level, events: list[Event], blocker_m: float | None) -> pd.DataFrame:
    rows = [vars(each) | asdict(fit_knife_edges(series, level, each, blocker_m)) for each in events]
    return pd.DataFrame(rows, columns=_EVENT_COLUMNS)


def _distributions(blockages: pd.DataFrame) -> pd.DataFrame:
    whole, rows = blockages[~blockages.edge_not_seen.astype(bool)], []
    for name in _DISTRIBUTED:
        if len(values := whole[name].dropna()):
            percentiles = {f"percentile_{each}": values.quantile(each / 100) for each in (10, 50, 90)}
            # The fall and the rise end at a share of the mean loss, so they read low with it.
            bounded = int(whole.lower_bound[values.index].sum()) * (name != "duration_s")
            counts = {"quantity": name, "events": len(values), "lower_bounds": bounded}
            rows.append({**counts, "mean": values.mean(), "standard_deviation": values.std(), **percentiles})
    return pd.DataFrame(rows)


def _doppler_tables(series: Series, doppler: Doppler) -> dict[str, pd.DataFrame]:
    paths = pd.DataFrame(doppler.peaks, columns=["delay_ns", "doppler_hz", "power_db"])
    paths["delay_ns"] *= 1e9
    paths["shortening_m_s"] = (
        paths.doppler_hz * SPEED_OF_LIGHT_M_S / (series.recording.frequency_hz.mean() or math.nan)
    )
    spectrum = {
        "doppler_hz": doppler.doppler_hz,
        "power_db": to_db(doppler.spectrum),
        "over_noise": doppler.signal > 0,
    }
    return {"doppler": pd.DataFrame(spectrum), "moving_paths": paths}


def _over_time(series: Series) -> dict[str, pd.DataFrame]:
    """Fading is that of one frequency, since the band's mean averages it out. Stability is the band's."""
    middle, first = len(series.recording.frequency_hz) // 2, series.s21(slice(0, 1))[0].conj()
    amplitude, turn = np.empty(len(series.rows)), np.empty(len(series.rows))
    for block in series.blocks():
        s21 = series.s21(block)
        amplitude[block], turn[block] = abs(s21[:, middle]), np.angle(s21 @ first)
    tables = {"crossings": level_crossings(amplitude, series.time_s, series.gaps)}
    part = max(series.stretches, key=lambda each: each.stop - each.start)
    if part.stop - part.start >= _LEAST_SWEEPS:
        phase_deg = np.degrees(np.unwrap(turn[part])) * (math.nan if series.recording.magnitude_only else 1)
        tables["allan"] = allan_table(to_db(series.power[part]), phase_deg, series.step_s)
    samples = amplitude[amplitude > 0][:: -(-len(amplitude) // _MOST_LEVELS)]
    if len(samples) >= _LEAST_FADING and np.std(2 * to_db(samples)) >= _FADES_DB:
        tables["fading"] = _fading(samples)
    return tables


def _fading(samples: np.ndarray) -> pd.DataFrame:
    try:
        fits = fit_families(samples / np.sqrt(np.mean(samples**2)))
    except InputError:  # Such as levels of too few different values.
        return pd.DataFrame()
    rows = [
        {"family": family, "parameter": name, "value": value}
        | dict(zip(("value_low", "value_high"), fit.intervals.get(name, (math.nan, math.nan)), strict=True))
        | {key: fit.metrics.get(key) for key in ("bic", "ks_distance", "effective_samples")}
        | {"ks_verdict": fit.ks_verdict}
        for family, fit in fits.items()
        if fit.converged
        for name, value in fit.parameters.items()
    ]
    return pd.DataFrame(rows)


def _warnings(
    which: str,
    series: Series,
    level: Level,
    events: list[Event],
    doppler: Doppler | Unavailable,
    threshold_db: float,
) -> Iterator[Finding]:
    if events and level.clear_share < 0.5:
        yield NO_STEADY_LEVEL(
            f"{which} is within 3 dB of its top for only {level.clear_share:.0%} of the time."
        )
    if level.clear_share >= 0.5 and level.floor_loss_db < threshold_db + _SHALLOW_DB:
        yield SHALLOW(f"{which} can show a loss of at most {level.floor_loss_db:.1f} dB.")
    if unseen := sum(each.edge_not_seen for each in events):
        yield EDGE_NOT_SEEN(
            f"{which} has {unseen} of {len(events)} blockages with an edge that was not measured."
        )
    if isinstance(doppler, Unavailable):
        return
    if doppler.is_aliased and not events:
        yield DOPPLER_ALIASING(
            f"{which} has Doppler shifts up to half its rate, {0.5 / series.step_s:.3g} Hz. Its Doppler "
            "spread "
            "and coherence time cannot be trusted."
        )
    # A shift of ν over a sweep of T moves a path by ν·T bins of 1/B. Imported sweeps may fill their whole
    # step.
    sweep_s = series.recording.metadata.get("series", {}).get("sweep_time_s") or series.step_s
    bins = max((abs(peak[1]) for peak in doppler.peaks), default=0.0) * sweep_s
    if resolves_delay(series) and bins > _BINS_MOVED:
        late_ns = bins / series.recording.grid.bandwidth_hz * 1e9
        yield MOTION_IN_SWEEP(f"{which} has a path whose motion changes its delay by up to {late_ns:.2g} ns.")


def _notes(
    which: str, series: Series, level: Level, events: list[Event], doppler: Doppler | Unavailable
) -> Iterator[str]:
    if level.averaged > 1:
        yield f"{which} is noisy, so its events come from means over {level.averaged * series.step_s:.2g} s."
    if bounded := sum(each.lower_bound for each in events):
        yield (
            f"{which} has {bounded} blockages whose losses reach the noise or the other paths: they are "
            "lower bounds."
        )
    if events and not resolves_delay(series):
        yield f"{which} has no delays, so it cannot show whether other paths limit its losses."
    if isinstance(doppler, Unavailable):
        yield f"{which} has no Doppler spectrum: {doppler.reason}."
    elif doppler.is_aliased and events:
        yield (
            f"{which} has no Doppler spread: its blockers move too fast for its rate, and its spectrum "
            "is folded."
        )
