"""What a script gives to a `Bench`, checked as the same values in a config would be."""

import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from thzsounder.acquisition.campaign import Setup
from thzsounder.config.analyzer import SweepSettings
from thzsounder.config.campaign import Config, LinkSettings
from thzsounder.config.coordinates import read_value
from thzsounder.config.fields import config_key
from thzsounder.core.coordinates import KNOWN, Coordinate, coordinate
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.pose import LINK_DETAILS, LINK_SITES, Link, Pose
from thzsounder.core.recording import OTHER_PARAMETERS
from thzsounder.storage.hdf5.layout import SENSORS

_UNITS = {"hz": "Hz", "s": "s", "dbm": "dBm"}
_IN_THE_FILE = (SENSORS, *OTHER_PARAMETERS, "s12_raw")
_DECIMALS = 9
"""As in a scan, so that 0.1 + 0.2 and 0.3 are one pose."""


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _value(name: str, value: Any, unit: str) -> float:
    """A number in the coordinate's unit, or text with a unit."""
    value = _plain(value)
    if isinstance(value, str):
        try:
            value = read_value(value, unit)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise InputError(f"{name} must be one finite number, not {value!r:.60}.")
    return round(float(value), _DECIMALS) + 0.0


def changed_sweep(sweep: SweepSettings, changes: Mapping[str, Any]) -> SweepSettings:
    table = sweep.model_dump(mode="json", by_alias=True)
    if "points" in changes or "step_hz" in changes:
        table |= {"points": None, "step": None}
    for name, given in changes.items():
        if name not in SweepSettings.model_fields:
            raise InputError(f"A sweep has no setting '{name}'. {suggest(name, SweepSettings.model_fields)}")
        value, unit = _plain(given), _UNITS.get(name.rpartition("_")[2])
        table[config_key(name)] = f"{value!r} {unit}" if unit and isinstance(value, int | float) else value
    return SweepSettings.parse(table, "sweep")


def first_pose(config: Config, link: Link) -> dict[str, float]:
    """Facing each other at the link's distance, or as near to that as the limits allow."""
    pose = config.facing(link.distance_m)
    for name, axis in config.axes.by_name.items():
        if name != "distance_m":
            pose[name] = float(np.clip(pose[name], *axis.limits))
        elif math.isnan(pose[name]) and not axis.manual:
            pose[name] = float(np.clip(axis.offset, *axis.limits))
    return pose


def axis_positions(config: Config, given: Mapping[str, Any]) -> dict[str, float]:
    axes = config.axes.by_name
    for name in given.keys() - axes.keys():
        if name == "distance_m":
            raise InputError("The bench has no axis for the distance. Give a new one to start_link().")
        raise InputError(f"The bench has no axis '{name}'. {suggest(name, axes) if axes else 'It has none.'}")
    positions = {name: _value(name, value, axes[name].unit) for name, value in given.items()}
    if positions.get("distance_m", 1) <= 0:
        raise InputError(f"A distance must be above 0, not {positions['distance_m']:g} m.")
    return positions


def link(setup: Setup, name: str, distance: Any, details: Mapping[str, Any], unstated_m: float) -> Link:
    """The config's link of this name, or else a new one, with what the script says of it."""
    for key in details.keys() - {*LINK_DETAILS, *LINK_SITES}:
        raise InputError(f"A link has no '{key}'. {suggest(key, ('distance_m', *LINK_DETAILS, *LINK_SITES))}")
    stated = {key: _plain(value) for key, value in details.items() if key in LINK_DETAILS}
    checked = LinkSettings.parse({"name": _plain(name), **stated}, "link")
    known = next((each for each in setup.links if each.name == checked.name), Link(checked.name))
    distance_m = known.distance_m if distance is None else _value("distance_m", distance, "m")
    if distance_m <= 0:
        raise InputError(f"A distance must be above 0, not {distance_m:g} m.")
    changes = {key: getattr(checked, key) for key, value in stated.items() if value is not None}
    changes |= {key: details[key] for key in LINK_SITES if key in details}
    return replace(known, distance_m=unstated_m if math.isnan(distance_m) else distance_m, **changes)


def at_distance(link: Link, distance_m: float) -> Link:
    """The link once its rail has moved. Which end has left its place on the site is not known."""
    if math.isnan(link.distance_m):
        return replace(link, distance_m=distance_m)
    return replace(link, distance_m=distance_m, tx_site_m=None, rx_site_m=None)


def pose_of_sweep(
    config: Config, target: Mapping[str, float], own: Mapping[str, Any], sensors: Collection[str]
) -> dict[Coordinate, float]:
    """The bench's coordinates with the script's own. No label may contradict what an axis does."""
    pose = {each: target[each.name] for each in config.used_coordinates}
    declared = {each.name: each for each in (*KNOWN.values(), *config.further)}
    keys = {each.key: each.name for each in declared.values() if each.key != each.name}
    for name, value in own.items():
        full = keys.get(name, name)
        if full == "distance_m" or full in config.axes.by_name:
            call = "move" if full in config.axes.by_name else "start_link"
            raise InputError(f"sweep() sets no position. Call {call}({full}=...) before it.")
        if full != name:
            raise InputError(f"Give the coordinate '{name}' with its unit, as {full}=...")
        if name in (*sensors, *_IN_THE_FILE) or (name in dir(Pose) and name not in KNOWN):
            raise InputError(f"'{name}' already names something else. Give the coordinate another name.")
        each = declared.get(name) or coordinate(name)
        pose[each] = _value(name, value, each.unit)
    return pose
