"""Sweeps from the variables of a .mat, .npz or netCDF file."""

import math
import re

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.limits import check_size
from thzsounder.core.units import unit_kind
from thzsounder.storage.arrays.variables import Variables, leaf
from thzsounder.storage.files import first_few
from thzsounder.storage.formats.common.about import ExportMetadata, parse_about
from thzsounder.storage.formats.common.impulses import delays_s, no_phase, transform
from thzsounder.storage.formats.common.sweeps import VALUE_FORMS, VALUES_HINT, FileSweeps, ReadOptions
from thzsounder.storage.formats.common.values import (
    SECOND_CHANNEL,
    band_axis,
    join_parts,
    level_part,
    time_domain,
    to_hertz,
)
from thzsounder.storage.formats.common.variable_poses import place_by_variables, read_names
from thzsounder.storage.text.labels import PHASES, ports_of, read_label, trace_name
from thzsounder.storage.text.names import (
    frequency_unit,
    is_frequency,
    is_time_axis,
    looks_like_pose,
    split_name,
)

ASSUMED_SHAPE = Code(
    "assumed-shape",
    cause="An array's shape or name leaves open which axis is frequency, or whether it holds S-matrices or "
    "impulse responses.",
    cure="Say it with --frequency-axis, --parameter or --center-frequency.",
)
_IMPULSE = re.compile(r"(?<![a-z])(?:cirs?|pdps?|padp|impulse)(?![a-z])", re.IGNORECASE)
_OURS = {"about", "metadata", "done", "time_s", "flags", "simulated", "partial", "magnitude_only", "sweep"}


def sweeps_of_variables(variables: Variables, options: ReadOptions) -> FileSweeps:
    path, notes, about = variables.path, list[Finding](), _about(variables)
    chosen = [variables.find(name) for name in options.variables] or _find_values(variables, options)
    named = " and ".join(f"'{name}'" for name in chosen)
    where, taps = f"{path}: {named}", bool(options.center_hz)
    if taps and len(chosen) == 1 and variables.arrays[chosen[0]].dtype.kind != "c":
        raise no_phase(where)
    if _IMPULSE.search(chosen[0]) and not options.variables and not taps:
        raise InputError(
            f"{path}: by its name, {named} is in the time domain. If it is an impulse response, give the "
            "middle of its band, as in --center-frequency 140GHz. If it is a sweep, name it with --variable."
        )
    values = _join(variables, chosen, options, notes)
    if _IMPULSE.search(chosen[0]) and not taps:
        notes.append(
            ASSUMED_SHAPE(
                f"{named} is named like time-domain data, but was read as a frequency response. For an "
                "impulse response, add --center-frequency."
            )
        )
    axis_name, frequency_hz = (_delays if taps else _frequencies)(variables, options)
    ours = trace_name(leaf(chosen[0])).startswith("S21") and "frequency_hz" in variables.arrays
    axis = _frequency_axis(values.shape, frequency_hz, options, where, notes, ours=ours)
    values = _one_parameter(np.moveaxis(values, axis, -1), chosen[0], options, where, notes)
    shape, points = tuple(length for length in values.shape[:-1] if length > 1), values.shape[-1]
    check_size(math.prod(shape), points, where)
    sweeps = FileSweeps(
        path=path,
        source=named,
        frequency_hz=frequency_hz
        if frequency_hz is not None
        else np.empty(0)
        if taps
        else band_axis(points, options, path),
        s21=values.reshape(-1, points),
        names=read_names(variables, shape, options),
        shape=shape,
        taken={f"'{name}'": "the sweeps" for name in chosen}
        | ({f"'{axis_name}'": "delay" if taps else "frequency"} if axis_name else {}),
        about=about,
        notes=notes,
    )
    read = {*chosen, axis_name, *_OURS, *([variables.find(options.names)] if options.names else [])}
    for name in about.sensors:
        readings = variables.arrays.get(f"sensor_{name}")
        if readings is not None and readings.size == len(sweeps) and readings.dtype.kind == "f":
            sweeps.sensors[name] = readings.ravel()
            read.add(f"sensor_{name}")
    others = [name for name in [*variables.arrays, *variables.refused] if name not in read]
    place_by_variables(sweeps, variables, others, options)
    _describe_unused(
        sweeps, variables, [name for name in others if f"'{name}'" not in sweeps.taken], chosen[0], options
    )
    if taps:
        transform(sweeps, frequency_hz, options)
    done = variables.arrays.get("done")
    if done is not None and done.size == len(sweeps) and done.dtype.kind in "biuf" and not done.all():
        sweeps.s21 = np.where(done.reshape(-1, 1) != 0, sweeps.s21, np.nan)
    return sweeps


def _describe_unused(
    sweeps: FileSweeps, variables: Variables, others: list[str], read: str, options: ReadOptions
) -> None:
    like = [
        name
        for name in others
        if name in variables.arrays and variables.arrays[name].shape == variables.arrays[read].shape
        if not is_frequency(leaf(name)) and not is_time_axis(leaf(name))
    ]
    for name in others:
        kind = (
            "shaped like the sweeps"
            if name in like
            else "unreadable"
            if name in variables.refused
            else "not needed"
        )
        sweeps.left_out[f"'{name}'"] = kind
    labels = {name: read_label(leaf(name)) for name in like}
    alternatives = [
        name
        for name, label in labels.items()
        if label.trace == options.trace or not (ports_of(label.trace) or label.is_reflection)
    ]
    if alternatives and not options.variables:
        sweeps.notes.append(
            SECOND_CHANNEL(
                f"Left out, though shaped like the sweeps: {first_few(alternatives)}. "
                "To read one, name it with --variable."
            )
        )


def _find_values(variables: Variables, options: ReadOptions) -> list[str]:
    """The variable named after the parameter, or else the only one that could hold sweeps."""
    arrays = {
        name: each for name, each in variables.arrays.items() if each.size > 1 and each.dtype.kind in "iufc"
    }
    named = [name for name in [*arrays, *variables.refused] if trace_name(leaf(name)) == options.trace]
    if len(named) == 1:
        return [variables.find(named[0])]
    labels = {name: read_label(leaf(name)) for name in arrays}
    parts = [name for name, label in labels.items() if label.trace == options.trace and label.part]
    if parts and len({labels[name].part for name in parts}) == len(parts) and not named:
        return sorted(parts, key=lambda name: labels[name].part in ("imag", *PHASES))
    axes = {name for name in arrays if is_frequency(leaf(name)) or name == options.frequency_name}
    if options.center_hz:
        axes |= {name for name in arrays if is_time_axis(leaf(name))}
    others = [
        name
        for name in arrays
        if name not in axes and not ports_of(labels[name].trace) and not labels[name].is_reflection
    ]
    found = [name for name in others if arrays[name].dtype.kind == "c"]
    found = found or [name for name in others if not _is_pose(leaf(name))] or others
    if [labels[name].part in ("imag", *PHASES) for name in found] in ([False, True], [True, False]):
        pair = sorted(found, key=lambda name: labels[name].part in ("imag", *PHASES))
        if labels[pair[0]].part and labels[pair[0]].trace == labels[pair[1]].trace:
            return pair
    if options.center_hz:
        found = [name for name in found if _IMPULSE.search(name)] or found
    if len(found) != 1 or (variables.refused and arrays[found[0]].dtype.kind != "c"):
        raise InputError(
            f"{variables.path} has no variable named {options.trace}. Choose the one that holds the sweeps "
            f"with --variable. {variables.describe()}"
        )
    return found


def _is_pose(name: str) -> bool:
    return looks_like_pose(name) and not re.search("(?i)phase|^ang(?:_|$)", name)


def _join(variables: Variables, chosen: list[str], options: ReadOptions, notes: list[Finding]) -> np.ndarray:
    arrays = [variables.arrays[name] for name in chosen]
    where = f"{variables.path}: '{chosen[0]}'"
    if any(
        each.dtype.kind not in "iufc" or each.size < 2 or each.shape != arrays[0].shape for each in arrays
    ):
        raise InputError(
            f"{where} is not an array of sweeps, or its partner differs in shape. {variables.describe()}"
        )
    if any(each.dtype.kind == "c" for each in arrays):
        if len(arrays) > 1 or options.values not in (None, "real-imag"):
            raise InputError(f"{where} is complex already. Name it alone, and leave out --values.")
        return arrays[0]
    parts = VALUE_FORMS.get(options.values or "") or tuple(read_label(leaf(name)).part for name in chosen)
    if {"", "phase", "unknown"} & set(parts):
        raise InputError(f"{where} holds real numbers in a unit that is not stated. {VALUES_HINT}")
    if len(set(parts)) != len(arrays):
        raise InputError(
            f"{where}: {'-'.join(parts)} needs a variable for each part, as in --variable level,phase."
        )
    found = zip(parts, chosen, arrays, strict=True)
    return join_parts({level_part(part, name, each, notes): each for part, name, each in found}, where, notes)


def _delays(variables: Variables, options: ReadOptions) -> tuple[str, np.ndarray | None]:
    """The delay axis of impulse responses in seconds, if the file has one."""
    lists = [name for name, each in variables.arrays.items() if each.size > 1]
    found = [name for name in lists if is_time_axis(leaf(name))]
    found = [name for name in found if not re.match(r"(?i)t(?:ime|$|_)", leaf(name))] or found
    if options.frequency_name:
        found = [variables.find(options.frequency_name)]
    if not found:
        named = any(map(_IMPULSE.search, (*lists, *options.variables)))
        if any(is_frequency(leaf(name)) for name in lists) and not named:
            raise InputError(
                f"{variables.path} holds sweeps, not impulse responses. Leave out --center-frequency."
            )
        return "", None
    values = variables.arrays[found[0]].squeeze()
    if len(found) > 1 or values.ndim != 1 or values.dtype.kind not in "iuf":
        raise InputError(
            f"{variables.path} has no single list of delays. Name it with --frequency. {variables.describe()}"
        )
    unit = variables.units.get(found[0]) or split_name(leaf(found[0])).unit
    return found[0], delays_s(values, unit, options, f"{variables.path}: '{found[0]}'")


def _frequencies(variables: Variables, options: ReadOptions) -> tuple[str, np.ndarray | None]:
    path = variables.path
    if options.frequency_name:
        found = [variables.find(options.frequency_name)]
    else:
        found = [
            name for name, each in variables.arrays.items() if is_frequency(leaf(name)) and each.size > 1
        ]
        found = [name for name in found if leaf(name) == "frequency_hz"] or found
    if len(found) != 1:
        times = [
            name for name, each in variables.arrays.items() if is_time_axis(leaf(name)) and each.size > 1
        ]
        if options.band_hz:
            return "", None
        if times and not found and times != ["time_s"]:
            raise time_domain(path, times[0])
        raise InputError(
            f"{path} has no frequency list under a name that tells. Give the band, as in --frequency "
            f"55GHz:65GHz, or the name of the variable that holds it. {variables.describe()}"
        )
    name, values = found[0], variables.arrays[found[0]].squeeze()
    if values.ndim == 2 and values.size:  # One copy for each sweep.
        values = next((each[0] for each in (values, values.T) if (each == each[0]).all()), values)
    if values.ndim != 1 or values.size < 2 or values.dtype.kind not in "iuf":
        raise InputError(f"{path}: '{name}' is not one list of frequencies. {variables.describe()}")
    unit = variables.units.get(name) or frequency_unit(leaf(name))
    if is_time_axis(leaf(name)) or unit_kind(unit) == "time":
        raise time_domain(path, name)
    return name, to_hertz(values, unit, options, f"{path}: '{name}'")


def _frequency_axis(
    shape: tuple[int, ...],
    frequency_hz: np.ndarray | None,
    options: ReadOptions,
    where: str,
    notes: list[Finding],
    *,
    ours: bool,
) -> int:
    sizes = " x ".join(map(str, shape))
    axes = list(range(len(shape)))
    if options.frequency_axis is not None:
        if options.frequency_axis - 1 not in axes:
            raise InputError(f"{where} is {sizes}, so --frequency-axis must be 1 to {len(shape)}.")
        axes = [options.frequency_axis - 1]
    if frequency_hz is not None:
        axes = [axis for axis in axes if shape[axis] == len(frequency_hz)]
        if not axes:
            raise InputError(f"{where} is {sizes}, which does not match the {len(frequency_hz)} frequencies.")
        axes = axes[-1:] if ours else axes
    elif len(axes) > 1:
        # With no list to go by, the longest axis is taken only where no other could well be a sweep.
        longest = int(np.argmax(shape))
        alternatives = [
            axis for axis in axes if axis != longest and (shape[axis] > 100 or 2 * shape[axis] > max(shape))
        ]
        axes = [longest, *alternatives]
        if alternatives and longest == len(shape) - 1:
            notes.append(
                ASSUMED_SHAPE(
                    f"The array is {sizes}. Its last axis was taken as frequency (see --frequency-axis)."
                )
            )
            axes = [longest]
    if len(axes) > 1:
        raise InputError(f"{where} is {sizes}. Say which axis is frequency with --frequency-axis, from 1.")
    return axes[0]


def _one_parameter(
    values: np.ndarray, name: str, options: ReadOptions, where: str, notes: list[Finding]
) -> np.ndarray:
    """One entry of an array of S-matrices, if the user asked for a parameter."""
    ports = ports_of(options.trace)
    square = values.ndim > 2 and values.shape[-3] == values.shape[-2]
    if ports_of(read_label(leaf(name)).trace):
        return values
    if options.parameter:
        if not ports or not square or not 1 <= min(ports) <= max(ports) <= values.shape[-2]:
            raise InputError(f"{where} is not an S-matrix that has {options.trace}. Leave out --parameter.")
        return values[..., ports[0] - 1, ports[1] - 1, :]
    if square and values.shape[-2] == 2:
        notes.append(
            ASSUMED_SHAPE("The array was read as sweeps. If it is a 2 x 2 S-matrix, add --parameter S21.")
        )
    return values


def _about(variables: Variables) -> ExportMetadata:
    arrays = variables.arrays
    text = "".join(arrays["about"].flat) if "about" in arrays and arrays["about"].dtype.kind == "U" else ""
    about = parse_about(text, variables.path)
    for name in ("simulated", "magnitude_only"):
        if name in arrays and arrays[name].dtype.kind in "biuf" and arrays[name].any():
            setattr(about, name, True)
    return about
