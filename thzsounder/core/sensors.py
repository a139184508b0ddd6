"""What a sensor may be called. Its readings become a column of `sweeps.csv`, under that name."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from thzsounder.core.coordinates import KNOWN
from thzsounder.core.errors import InputError
from thzsounder.core.pose import Link

AIR = {"temperature_c": (-90.0, 100.0), "humidity_percent": (0.0, 100.0)}
"""The sensors that describe the air, and so set the gas absorption, with the values that air can have."""

_OTHER_COLUMNS = (
    *("link", "link_id", "sweep", "simulated", "notes", "time_s", "below_noise_floor"),
    *("path_gain_db", "peak_power_db", "peak_delay_ns", "delay_spread_ns"),
    *("snr_db", "noise_db", "detection_limit_db"),
)


def check_sensor_name(name: str, coordinates: Iterable[str] = ()) -> None:
    """Refuse a name that is no plain word, or that a column or one of these coordinates already has."""
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_]{0,59}", name)):
        raise InputError(
            f"{name!r} cannot name a sensor. Use small letters, digits and underscores, start with a letter, "
            "and end in the unit, as in 'head_c'."
        )
    if name in (*_OTHER_COLUMNS, *KNOWN, *coordinates):
        raise InputError(f"'{name}' already names a column of sweeps.csv. Give the sensor another name.")


def in_measured_air(link: Link, sensors: Mapping[str, np.ndarray]) -> Link:
    """The link, with the mean of its readings of the air in place of the stated values."""
    means: dict[str, Any] = {}
    for name, (low, high) in AIR.items():
        readings = sensors.get(name, np.empty(0))
        if (possible := readings[(readings >= low) & (readings <= high)]).size:
            means[name] = float(possible.mean())
    return replace(link, **means)
