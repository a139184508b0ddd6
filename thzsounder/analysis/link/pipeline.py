"""The results of one link, in the units and columns that users see."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.link import cautions, columns, delay_stats
from thzsounder.analysis.link.angular import end_spectra, joint_spectrum
from thzsounder.analysis.link.beam import Beam, elevation_overlap, find_beams
from thzsounder.analysis.link.channel import Channel, find_paths, resolve
from thzsounder.analysis.link.given import LinkInput
from thzsounder.analysis.link.noise import Screening
from thzsounder.analysis.link.paths.search import Paths
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.settings import COHERENCE_PERCENT, Q_LEVELS_DB, LinkSettings
from thzsounder.core.dsp.transform import Transform, cell_s
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.profiles import Profiles
from thzsounder.core.units import from_db, to_db

MIN_DELAY_POINTS = 8
BELOW_NOISE = "below the noise floor"


@dataclass
class LinkResult:
    """A link's rows of the result tables. `notes` explain values; `warnings` put them in doubt."""

    row: dict[str, Any]
    sweeps: pd.DataFrame
    paths: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    profiles: Profiles | None = None
    strongest: int | None = None
    """The row of `sweeps` with the most power."""


def analyze_link(given: LinkInput, s21: np.ndarray, settings: LinkSettings) -> LinkResult:
    """Every delay, angle and path result of a link. `s21` is what `given.read()` gave."""
    power = np.vecdot(s21, s21).real.astype(float) / s21.shape[1]
    usable = np.isfinite(power)
    result = LinkResult(_describe(given), _describe_sweeps(given, usable))
    result.warnings += cautions.of_sweeps(given, usable)
    if not given.gains_known:
        result.notes.append("an antenna gain is not known, so the path gains still include it")
    if usable.any():
        rows = np.flatnonzero(usable)
        scan = Scan(given.angles_deg[rows])
        if given.magnitude_only or given.grid.points < MIN_DELAY_POINTS:
            by_sweep = _without_delays(result, given, scan, power[rows])
        else:
            by_sweep = _with_delays(
                result, given, scan, s21 if usable.all() else s21[rows], power[rows], settings
            )
        _add_sweeps(result, rows, by_sweep)
        result.warnings += cautions.of_geometry(given, scan)
    else:
        result.notes.append("no usable sweep was measured")
    result.row["notes"] = "; ".join(result.notes + result.warnings)
    same = {name: result.row[name] for name in ("link", "distance_m", "simulated", "link_id")}
    result.sweeps = result.sweeps.assign(**same).reindex(columns=columns.SWEEPS)
    result.paths = result.paths.assign(**same).reindex(columns=columns.PATHS)
    return result


def _describe(given: LinkInput) -> dict[str, Any]:
    link = given.link
    return dict.fromkeys(columns.LINKS, math.nan) | {
        "link_id": given.link_id,
        "link": link.name,
        "distance_m": link.distance_m,
        "recording": given.recording,
        "environment": link.environment,
        "condition": link.condition,
        "temperature_c": link.temperature_c,
        "humidity_percent": link.humidity_percent,
        "simulated": given.simulated,
        "center_frequency_hz": given.grid.center_hz,
        "bandwidth_hz": given.grid.bandwidth_hz,
        "sweeps": len(given.sweeps),
        "antenna_gains_removed": given.gains_known,
        "below_noise_floor": False,
    }


def _describe_sweeps(given: LinkInput, usable: np.ndarray) -> pd.DataFrame:
    notes = np.where(usable, cautions.flag_notes(given.flags), "holds values that are not numbers")
    angles = dict(zip(ANGLE_FIELDS, given.angles_deg.T, strict=True))
    return pd.DataFrame({"sweep": given.sweeps, **angles, "below_noise_floor": False, "notes": notes})


def _add_sweeps(result: LinkResult, rows: np.ndarray, by_sweep: dict[str, np.ndarray]) -> None:
    table = result.sweeps
    for name, values in by_sweep.items():
        column = np.array(table[name]) if name in table else np.full(len(table), np.nan)
        if name == "notes":
            values = np.array(
                ["; ".join(filter(None, both)) for both in zip(column[rows], values, strict=True)]
            )
        column[rows] = values
        table[name] = column
    if "path_gain_db" in table and table["path_gain_db"].notna().any():
        result.strongest = int(table["path_gain_db"].idxmax())


def _without_delays(
    result: LinkResult, given: LinkInput, scan: Scan, power: np.ndarray
) -> dict[str, np.ndarray]:
    cause = "the data are magnitudes only" if given.magnitude_only else "the sweep has too few points"
    reason = f"no delay results or noise level, because {cause}"
    result.notes.append(reason)
    if not power.any():
        result.notes.append("every value is zero")
        return {"notes": np.full(len(power), "every value is zero")}
    beams = find_beams(scan, given.antennas, power[None], np.zeros(1))
    overlap = elevation_overlap(scan, beams, int(np.argmax(power)))
    pair_gain = np.bincount(scan.pair, power * scan.weights) / (overlap * from_db(given.gains_db))
    if len(pair_gain) > 1:
        result.notes.append("without delays the omni path gain is that of max-dir, a lower bound")
    result.row |= {f"path_gain_{kind}_db": to_db(pair_gain.max()) for kind in columns.KINDS}
    result.profiles = Profiles(**_add_angles(result, scan, beams, pair_gain, overlap))
    return {
        "path_gain_db": to_db(np.where(power > 0, power, np.nan)) - given.gains_db,
        "notes": np.where(power > 0, reason, "every value is zero"),
    }


def _with_delays(
    result: LinkResult,
    given: LinkInput,
    scan: Scan,
    s21: np.ndarray,
    power: np.ndarray,
    settings: LinkSettings,
) -> dict[str, np.ndarray]:
    # Single precision has room for the whole dynamic range only if the strongest sweep is near 1.
    unit = float(power.max()) or 1.0
    s21 = s21 * np.float32(unit**-0.5)
    screening, channel = resolve(s21, given.grid, scan, given.link.distance_m, given.antennas, settings)
    limit_db = to_db(screening.detection * unit) - given.gains_db
    result.row["detection_limit_db"] = float(np.median(limit_db))
    by_sweep = {"noise_db": to_db(screening.noise * unit), "detection_limit_db": limit_db}
    if channel is None:
        gated = " up to the delay gate" if screening.has_signal.any() else ""
        result.row["below_noise_floor"] = True
        result.notes.append(f"{BELOW_NOISE}{gated}: no path gain of {np.median(limit_db):.1f} dB or more")
        if gated:
            result.warnings.append("the delay gate removes all of the signal")
        return by_sweep | {
            "below_noise_floor": np.full(len(s21), True),
            "notes": np.full(len(s21), BELOW_NOISE + gated),
        }
    by_sweep |= _sweep_values(given, screening, channel, unit, settings)
    result.row |= {
        name: by_sweep[name][channel.strongest] for name in ("peak_delay_ns", "peak_power_db", "snr_db")
    }
    _add_profiles(result, given, scan, screening, channel, unit, settings)
    result.warnings += cautions.of_delays(given, screening, channel, result.row, settings)
    if settings.max_paths:
        _add_paths(result, given, find_paths(s21, scan, screening, channel, settings), unit)
    else:
        result.notes.append("path extraction is switched off")
    return by_sweep


def _sweep_values(
    given: LinkInput, screening: Screening, channel: Channel, unit: float, settings: LinkSettings
) -> dict[str, np.ndarray]:
    found, cell_ns = channel.directional, cell_s(given.grid) * 1e9
    cut = [
        *(["past the delay gate"] if settings.gate_s else []),
        *(["outside the link's dynamic range"] if settings.dynamic_range_db else []),
    ]
    removed = screening.has_signal & np.isnan(found.gain) & bool(cut)
    below = np.isnan(found.gain) & ~removed
    return {
        "path_gain_db": to_db(found.gain * unit) - given.gains_db,
        "peak_power_db": to_db(found.peak_power * unit),
        "peak_delay_ns": found.peak_delay * cell_ns,
        "delay_spread_ns": found.delay_spread * cell_ns,
        "snr_db": to_db(found.peak_power / screening.noise),
        "below_noise_floor": below,
        "notes": np.select([below, removed], [BELOW_NOISE, f"all of its signal is {' or '.join(cut)}"], ""),
    }


def _add_profiles(
    result: LinkResult,
    given: LinkInput,
    scan: Scan,
    screening: Screening,
    channel: Channel,
    unit: float,
    settings: LinkSettings,
) -> None:
    found, cells = channel.directional, channel.axis.cells
    fine = Transform(given.grid.points, settings.window, settings.padding // 2)
    overlap = elevation_overlap(scan, channel.beams, channel.strongest)
    to_gain = float(unit / (overlap * from_db(given.gains_db)))
    bin_s, span = cell_s(given.grid) / fine.bins_per_cell, cells[-1] - cells[0] + 1
    bins = np.rint((fine.positions(cells) - cells[0]) * fine.bins_per_cell).astype(int)
    pdps = {kind: np.zeros(span * fine.bins_per_cell) for kind in columns.KINDS}
    pdps["omni"][bins], pdps["maxdir"][bins] = found.omni_pdp, found.maxdir_pdp
    for kind, gain in (("omni", found.omni_gain), ("maxdir", found.pair_gain.max())):
        result.row[f"path_gain_{kind}_db"] = to_db(gain * to_gain)
        result.row |= _delay_parameters(kind, np.trim_zeros(pdps[kind]), bin_s, given.grid.bandwidth_hz)
    delay_ns = (cells[0] * fine.bins_per_cell + np.arange(len(pdps["omni"]))) * bin_s * 1e9
    threshold = max(screening.noise[channel.strongest] * from_db(settings.threshold_db), channel.floor)
    result.profiles = Profiles(
        **_add_angles(result, scan, channel.beams, found.pair_gain * to_gain, overlap),
        delay_ns=delay_ns,
        pdp_omni=pdps["omni"] * to_gain,
        pdp_maxdir=pdps["maxdir"] * to_gain,
        bins_per_path=fine.bins_per_path,
        threshold=float(threshold * to_gain / fine.bins_per_path),
        padp_delay_ns=delay_ns.reshape(span, -1).mean(axis=1),
        padp_pairs=(scan.pair_tx, scan.pair_rx),
        padp_cells=cells - cells[0],
        padp=found.padp * np.float32(to_gain),
    )


def _delay_parameters(kind: str, pdp: np.ndarray, bin_s: float, bandwidth_hz: float) -> dict[str, float]:
    spread_s = delay_stats.rms_delay_spread(pdp, bin_s)
    values = {
        f"delay_spread_{kind}_ns": spread_s * 1e9,
        f"delay_spread_{kind}_dbs": float(to_db(spread_s)) if spread_s else math.nan,
    }
    taps = delay_stats.q_taps(pdp, bin_s, 2 / bandwidth_hz, Q_LEVELS_DB)
    for level, count in zip(Q_LEVELS_DB, taps, strict=True):
        values[f"q_window_{kind}_{level}db_ns"] = delay_stats.q_window(pdp, bin_s, level) * 1e9
        values[f"q_taps_{kind}_{level}db"] = count
    widths_hz = delay_stats.coherence_bandwidths(pdp, bin_s, tuple(each / 100 for each in COHERENCE_PERCENT))
    for percent, width_hz in zip(COHERENCE_PERCENT, widths_hz, strict=True):
        values[f"coherence_bandwidth_{kind}_{percent}_mhz"] = width_hz / 1e6
    return values


def _add_angles(
    result: LinkResult, scan: Scan, beams: tuple[Beam, Beam], pair_gain: np.ndarray, overlap: float
) -> dict[str, Any]:
    """Fill in the angular columns, and give the angular fields of `Profiles`."""
    row, best = result.row, int(np.argmax(pair_gain))
    row["elevation_overlap_db"] = float(to_db(overlap))
    fields: dict[str, Any] = {"aps_joint": joint_spectrum(scan, pair_gain)}
    ends = zip(columns.ENDS, end_spectra(scan, pair_gain), beams, (scan.pair_tx, scan.pair_rx), strict=True)
    for end, spectrum, beam, pairs in ends:
        fields |= {f"{end}_azimuth_deg": spectrum.axis.values_deg, f"aps_{end}": spectrum.power}
        row[f"maxdir_{end}_azimuth_deg"] = spectrum.axis.values_deg[pairs[best]]
        row[f"{end}_beamwidth_deg"] = beam.width_deg
        if len(spectrum.axis) > 1:
            row[f"angular_spread_{end}"] = spectrum.fleury_spread
            row[f"angular_spread_{end}_3gpp_deg"] = spectrum.spread_3gpp_deg
        else:
            result.notes.append(f"no {end.title()} angular spread, because that end has one azimuth")
        if beam.estimated:
            result.notes.append(f"{end.title()} beamwidth of {beam.width_deg:.1f}° estimated from the data")
    result.warnings += cautions.of_beams(scan, beams)
    return fields


def _add_paths(result: LinkResult, given: LinkInput, paths: Paths, unit: float) -> None:
    result.paths = pd.DataFrame(
        {
            "delay_ns": paths.delay_steps * given.grid.delay_range_s / given.grid.points * 1e9,
            **dict(zip(ANGLE_FIELDS, paths.angles_deg.T, strict=True)),
            "path_gain_db": to_db(paths.power * unit) - given.gains_db,
        }
    )
    result.row |= {"path_count": len(paths.power), "explained_power": paths.explained_power}
    if not paths.complete:
        result.notes.append(f"path extraction stopped at {len(paths.power)} paths (--max-paths)")
    if paths.explained_power < 0.5:
        result.warnings.append("the extracted paths explain less than half of the power")
