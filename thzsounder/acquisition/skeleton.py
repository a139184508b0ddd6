"""The empty recording that a run starts from, and the plan that it keeps for later runs."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from thzsounder.acquisition.campaign import Campaign
from thzsounder.acquisition.plan import make_route
from thzsounder.acquisition.series import plan_series
from thzsounder.config.campaign import AntennaSettings
from thzsounder.config.fields import Settings
from thzsounder.core.antenna import Antenna
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording
from thzsounder.storage.atomic import remove_drafts
from thzsounder.storage.hdf5.writer import file_bytes

_SPARE_CALIBRATIONS, _SPARE_VISITS = 8, 32
"""Rows for what resumed runs add."""
_LOG_BYTES_PER_SWEEP = 300


class Reservation(TypedDict):
    """What a recording reserves besides its calibrated sweeps."""

    raw: bool
    calibrations: int
    drift_visits: int


def planned_calibrations(campaign: Campaign) -> list[int]:
    """For each of the config's links, the row of the calibration that it starts with."""
    return np.cumsum([0, *(link.calibrate for link in campaign.config.links[1:])]).tolist()


def reservation_for(campaign: Campaign, *, calibrated: bool) -> Reservation:
    plan, every = campaign.plan, campaign.config.drift.every
    return Reservation(
        raw=calibrated,
        calibrations=planned_calibrations(campaign)[-1] + 1 + _SPARE_CALIBRATIONS if calibrated else 0,
        drift_visits=make_route(plan, np.ones(len(plan), bool), every).visits + _SPARE_VISITS if every else 0,
    )


def disk_bytes(campaign: Campaign, reservation: Reservation) -> int:
    """The size of the recording with its log."""
    sweeps = len(campaign.plan)
    others = [name.lower() for name in campaign.config.sweep.other_parameters]
    size = file_bytes(sweeps, campaign.config.sweep.grid.points, **reservation, others=others)
    return size + len(campaign.text) + _LOG_BYTES_PER_SWEEP * sweeps


def series_bytes(campaign: Campaign) -> int:
    """The size of the recording of a series, at its highest rate."""
    plan = plan_series(campaign.config)
    return file_bytes(len(campaign.plan) * plan.sweeps, plan.points, raw=True, calibrations=2, drift_visits=0)


def check_disk(path: Path, needed: int) -> None:
    """Refuse a disk that is too small, after clearing away what a run killed at its start left there."""
    remove_drafts(path)
    free = shutil.disk_usage(path.resolve().parent).free
    if free < needed:
        raise InputError(
            f"Too little disk space for {path}: it needs {needed / 1e6:,.1f} MB, and {free / 1e6:,.1f} MB "
            "are free. Make room, or write to another disk."
        )


def empty_recording(campaign: Campaign, frequency_hz: np.ndarray, **details: Any) -> Recording:
    """The plan as a recording with nothing measured."""
    plan = campaign.plan
    nothing = np.broadcast_to(np.complex64(np.nan), (len(plan), len(frequency_hz)))
    others: dict[str, Any] = {name.lower(): nothing for name in campaign.config.sweep.other_parameters}
    if campaign.floor_plan:
        details["metadata"] = {**details.get("metadata", {}), "floor_plan": campaign.floor_plan}
    return Recording.from_arrays(
        frequency_hz,
        None,
        link=np.array([link.name for link in plan.links], dtype=object)[plan.link_index],
        coordinates=dict(zip(plan.coordinates, plan.poses.T, strict=True)),
        links=plan.links,
        tx_antenna=campaign.tx_antenna,
        rx_antenna=campaign.rx_antenna,
        config_text=campaign.text,
        **others,
        **details,
    )


def plan_values(campaign: Campaign, *, simulate: bool) -> dict[str, Any]:
    """Every value of the config that gives the data its meaning, by its key. No address is among them."""
    config, coordinates = campaign.config, campaign.plan.coordinates
    names = [each.name for each in coordinates]
    tables = {
        "analyzer": _dump(config.analyzer, "parameter", "state_file", "cal_set"),
        "extenders": config.extenders and _dump(config.extenders, without={"sensitive_receiver", "heads"}),
        "sweep": _dump(config.sweep, without={"step_hz"}) | {"points": config.sweep.grid.points},
        "axes": {
            each.key: (axis := config.axes.by_name.get(each.name))
            and _dump(axis, "step", "offset", "reverse")
            for each in coordinates
        },
        "antennas": {
            **_dump(config.antennas, "tx_power_dbm"),
            "tx": _antenna_values(config.antennas.tx, campaign.tx_antenna),
            "rx": _antenna_values(config.antennas.rx, campaign.rx_antenna),
        },
        "calibration": _dump(config.calibration, "method", "distance_m", "window_s"),
        "drift": _dump(config.drift, "every"),
        "scan": _dump(
            config.scan, "repeats", "strategy", *["dynamic_range_db"] * campaign.strategy.adaptive, *names
        ),
        "links": [link.name for link in config.links],
        **{
            f"links[{n}]": _dump(link, without={"pause"}) | {"drift_pose": _dump(link.drift_pose, *names)}
            for n, link in enumerate(config.links, 1)
        },
        "measurement": _dump(config.measurement, "kind"),
        "scene": _dump(config.scene, without={"faults"}) if simulate else None,
    }
    return _flatten(json.loads(json.dumps(tables)))


def _antenna_values(stated: AntennaSettings, antenna: Antenna) -> dict[str, Any]:
    """What the config states, and what its pattern file holds. The file's name does not count."""
    of_file = {
        "pattern": antenna.pattern_db,
        "cuts": list(map(asdict, antenna.cuts)),
        "gains": antenna.gain_curve,
    }
    return stated.model_dump(by_alias=True) | of_file


def _dump(table: Settings, *only: str, without: set[str] | None = None) -> dict[str, Any]:
    return table.model_dump(mode="json", by_alias=True, include=set(only) or None, exclude=without)


def _flatten(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flatten(value, f"{prefix}{key}.") if isinstance(value, dict) and value else {prefix + key: value}
        )
    return flat
