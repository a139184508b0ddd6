"""A recording as the objects of other libraries."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.pose import LINK_DETAILS, POSE_FIELDS, Link
from thzsounder.core.recording import Recording
from thzsounder.core.version import VERSION

if TYPE_CHECKING:
    import skrf
    import xarray

_TEXTS = ("link", "environment", "condition", "note")


def sweep_columns(recording: Recording) -> dict[str, np.ndarray]:
    """The link, the pose and the link's details, with one entry a sweep."""
    described = {(link.name, f"{link.distance_m:.9f}"): link for link in recording.links}
    pairs = zip(recording.link, recording.distance_m, strict=True)
    links = [described.get((name, f"{distance:.9f}")) or Link(name) for name, distance in pairs]
    columns = {name: getattr(recording, name) for name in ("link", *POSE_FIELDS)}
    for name in LINK_DETAILS:
        columns[name] = np.array([getattr(link, name) for link in links], object if name in _TEXTS else float)
    return columns


def to_xarray(recording: Recording) -> "xarray.Dataset":
    try:
        import xarray
    except ImportError as error:
        raise InputError("This needs xarray. Install it with: pip install xarray h5netcdf") from error

    units = {name: {"units": "m" if name == "distance_m" else "degree"} for name in POSE_FIELDS}
    columns = sweep_columns(recording) | {
        name: getattr(recording, name) for name in ("done", "time_s", "flags")
    }
    attributes: dict[str, Any] = {
        "software": f"thzsounder {VERSION}",
        **{name: int(getattr(recording, name)) for name in ("simulated", "partial", "magnitude_only")},
        "warnings": "\n".join(recording.warnings),
        "metadata": json.dumps(dict(recording.metadata)),
    }
    for end, antenna in (("tx", recording.tx_antenna), ("rx", recording.rx_antenna)):
        known = {name: getattr(antenna, name) for name in ("gain_dbi", "beamwidth_deg")}
        attributes |= {f"{end}_{name}": value for name, value in known.items() if value is not None}
    return xarray.Dataset(
        {"s21": (("sweep", "frequency_hz"), recording.read_s21(np.arange(len(recording))), {"units": "1"})},
        coords={
            "sweep": np.arange(len(recording)),
            "frequency_hz": ("frequency_hz", recording.frequency_hz.copy(), {"units": "Hz"}),
            **{name: ("sweep", values.copy(), units.get(name, {})) for name, values in columns.items()},
        },
        attrs=attributes,
    )


def to_network(recording: Recording, sweep: int) -> "skrf.Network":
    """One sweep as a two-port in which only S21 is not zero."""
    import skrf

    if not -len(recording) <= sweep < len(recording):
        raise InputError(f"There is no sweep {sweep}: the recording has sweeps 0 to {len(recording) - 1}.")
    if not recording.done[sweep]:
        raise InputError(f"Sweep {sweep} was not measured.")
    matrix = np.zeros((len(recording.frequency_hz), 2, 2), dtype=complex)
    matrix[:, 1, 0] = recording.read_s21(sweep)[0]
    marks = [
        name.replace("_", " ")
        for name in ("simulated", "partial", "magnitude_only")
        if getattr(recording, name)
    ]
    pose = ", ".join(f"{name} = {value:g}" for name, value in asdict(recording.pose(sweep)).items())
    return skrf.Network(
        frequency=skrf.Frequency.from_f(recording.frequency_hz, unit="Hz"),
        s=matrix,
        name=f"{recording.link[sweep]} sweep {sweep % len(recording)}"
        + "".join(f" ({mark})" for mark in marks),
        comments="; ".join([*marks, "only S21 holds data", pose]),
    )
