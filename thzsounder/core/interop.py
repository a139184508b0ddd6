"""A recording as the objects of other libraries."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from thzsounder.core.coordinates import ENDS, file_unit
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording, matrix_place, sensor_columns, sweep_columns, with_states
from thzsounder.core.version import VERSION

if TYPE_CHECKING:
    import skrf
    import xarray


def import_xarray() -> Any:
    try:
        import xarray
    except ImportError as error:
        raise InputError("This needs xarray. Install it with: pip install xarray h5netcdf") from error
    return xarray


def to_xarray(recording: Recording) -> "xarray.Dataset":
    units = {each.name: {"units": file_unit(each)} for each in recording.coordinates}
    columns = sweep_columns(recording) | {
        name: getattr(recording, name) for name in ("done", "time_s", "flags")
    }
    attributes: dict[str, Any] = {
        "software": f"thzsounder {VERSION}",
        **{name: int(getattr(recording, name)) for name in ("simulated", "partial", "magnitude_only")},
        "warnings": "\n".join(recording.warnings),
        "metadata": json.dumps(dict(recording.metadata)),
    }
    for end in ENDS:
        antenna = getattr(recording, f"{end}_antenna")
        known = {name: getattr(antenna, name) for name in ("gain_dbi", "beamwidth_deg")}
        attributes |= {f"{end}_{name}": value for name, value in known.items() if value is not None}
    # An excluded sweep must stay out of a mean over the dataset.
    recording = with_states(recording, recording.done, recording.excluded)
    return import_xarray().Dataset(
        {
            name.lower(): (("sweep", "frequency_hz"), recording.read_parameter(name), {"units": "1"})
            for name in recording.parameters
        }
        | {name: ("sweep", readings) for name, readings in sensor_columns(recording).items()},
        coords={
            "sweep": np.arange(len(recording)),
            "frequency_hz": ("frequency_hz", recording.frequency_hz.copy(), {"units": "Hz"}),
            **{name: ("sweep", values.copy(), units.get(name, {})) for name, values in columns.items()},
        },
        attrs=attributes,
    )


def to_network(recording: Recording, sweep: int) -> "skrf.Network":
    """One sweep as a two-port in which the parameters that the recording lacks are zero."""
    import skrf

    if not -len(recording) <= sweep < len(recording):
        raise InputError(f"There is no sweep {sweep}: the recording has sweeps 0 to {len(recording) - 1}.")
    if not recording.done[sweep]:
        raise InputError(f"Sweep {sweep} was not measured.")
    matrix = np.zeros((len(recording.frequency_hz), 2, 2), dtype=complex)
    for name in recording.parameters:
        matrix[:, *matrix_place(name)] = recording.read_parameter(name, sweep)[0]
    marks = [
        name.replace("_", " ")
        for name in ("simulated", "partial", "magnitude_only")
        if getattr(recording, name)
    ]
    pose = ", ".join(f"{name} = {value:g}" for name, value in recording.pose(sweep).to_dict().items())
    count = len(recording.parameters)
    held = [f"only {', '.join(recording.parameters)} hold{'s' * (count == 1)} data"] * (count < 4)
    return skrf.Network(
        frequency=skrf.Frequency.from_f(recording.frequency_hz, unit="Hz"),
        s=matrix,
        name=f"{recording.link[sweep]} sweep {sweep % len(recording)}"
        + "".join(f" ({mark})" for mark in marks),
        comments="; ".join([*marks, *held, pose]),
    )
