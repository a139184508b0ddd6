"""What an adaptive scan would have taken and found, played on the sweeps of a full one."""

import math
import tomllib
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from thzsounder.acquisition.adaptive.link import AdaptiveLink
from thzsounder.acquisition.strategies import turn_time
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.pipeline import analyze_link
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.tables import LinkResult
from thzsounder.config.campaign import Config, parse_config
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Quality
from thzsounder.core.units import wrap_degrees

_SPREADS = ("delay_spread_isotropic_ns", *(f"angular_spread_{end}_isotropic_deg" for end in ("tx", "rx")))


def try_adaptive(
    link_sweeps: LinkSweeps,
    s21: np.ndarray,
    full: LinkResult,
    settings: LinkSettings,
    range_db: float,
    config_text: str,
) -> pd.DataFrame:
    """One row of the table `adaptive_trial`. docs/adaptive.md has its columns."""
    row = {name: full.row[name] for name in ("link", "distance_m", "simulated", "link_id")}
    row["dynamic_range_db"] = range_db
    config, azimuths_deg = _config(config_text), link_sweeps.angles_deg[:, ::2]
    try:
        if link_sweeps.is_array or link_sweeps.magnitude_only or not full.own.all():
            raise InputError("An adaptive scan takes turned horns, one polarisation and sweeps with phase.")
        link = AdaptiveLink(np.arange(len(s21)), azimuths_deg, link_sweeps.antennas, link_sweeps.grid.points)
    except InputError as error:
        return pd.DataFrame([row | {"sweep_share": math.nan, "notes": str(error)}])
    rounds = list(link.rounds(s21.__getitem__, range_db, move_s := turn_time(config)))
    order = np.concatenate([each.sweeps for each in rounds])
    rows, flags = np.sort(order), link_sweeps.flags.copy()
    flags[[sweep for each in rounds for sweep in each.probes]] |= np.uint16(Quality.PROBE)
    part = replace(link_sweeps.part(rows), flags=flags[rows], skipped=len(s21) - len(rows), adaptive=True)
    found = analyze_link(part, s21[rows], settings)

    def seconds(sweeps: np.ndarray) -> float:
        turns_deg = abs(np.diff(azimuths_deg[sweeps], axis=0)).T
        return (
            float(move_s(*turns_deg).sum()) + len(sweeps) * config.sweep.estimated_time_s
            if config
            else math.nan
        )

    row |= {"sweep_share": len(rows) / len(s21), "time_share": seconds(order) / seconds(np.arange(len(s21)))}
    row["gain_change_db"] = found.row["path_gain_isotropic_db"] - full.row["path_gain_isotropic_db"]
    for name in _SPREADS:
        change = found.row[name] / full.row[name] - 1 if full.row[name] else math.nan
        row[f"{name.partition('_isotropic')[0]}_change_percent"] = 100 * change
    kept = full.paths[full.paths.path_gain_db >= full.paths.path_gain_db.max() - range_db]
    row |= {"paths_in_range": len(kept), "paths_lost": _lost(kept, found.paths, link_sweeps)}
    return pd.DataFrame([row | {"missed_share": found.row["missed_share"], "notes": ""}])


def _config(text: str) -> Config | None:
    with suppress(InputError, tomllib.TOMLDecodeError):
        return parse_config(tomllib.loads(text))
    return None


def _lost(wanted: pd.DataFrame, found: pd.DataFrame, link_sweeps: LinkSweeps) -> int:
    """The wanted paths that have none of the found ones within 1/B and a beamwidth."""
    near = (
        abs(np.subtract.outer(wanted.delay_ns.to_numpy(), found.delay_ns.to_numpy()))
        < 1e9 / link_sweeps.grid.bandwidth_hz
    )
    for name, antenna in zip(("tx_azimuth_deg", "rx_azimuth_deg"), link_sweeps.antennas, strict=True):
        offset_deg = wrap_degrees(
            np.subtract.outer(wanted[name].to_numpy(float), found[name].to_numpy(float))
        )
        near &= ~(abs(offset_deg) > (antenna.half_power_width_deg or 360))
    return int((~near.any(axis=1)).sum())


def trial_findings(table: pd.DataFrame) -> list[str]:
    tried = table.dropna(subset="sweep_share")
    if tried.empty:
        return [f"No adaptive scan was tried. {table.notes.iloc[0]}"]
    time = f" and {tried.time_share.mean():.0%} of the time" if tried.time_share.notna().all() else ""
    return [
        f"An adaptive scan of {len(tried)} link(s) would have taken {tried.sweep_share.mean():.0%} of the "
        f"sweeps{time}. It would have moved a gain by up to {tried.gain_change_db.abs().max():.2f} dB and a "
        f"spread by up to {tried.filter(like='_percent').abs().max(axis=None):.1f} %, and lost "
        f"{tried.paths_lost.sum():.0f} of {tried.paths_in_range.sum():.0f} paths."
    ]
