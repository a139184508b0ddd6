"""The poses and names that a file's variables give to the sweeps of an array."""

import math

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.storage.arrays.variables import Variables, leaf
from thzsounder.storage.formats.common.fields import (
    FIELDS,
    field_named,
    field_of,
    is_range,
    pose_range,
    unused_pose,
)
from thzsounder.storage.formats.common.sweeps import FileSweeps, ReadOptions
from thzsounder.storage.text.names import (
    TEXT_NAMES,
    factor_to,
    looks_like_pose,
    needs_unit,
    same_quantity,
    split_name,
    stated_unit,
)
from thzsounder.storage.text.tables import POLARIZATIONS


def read_names(variables: Variables, shape: tuple[int, ...], options: ReadOptions) -> list[str]:
    """A name for each sweep, from the variable `options.names`."""
    count = math.prod(shape)
    if not options.names:
        return []
    listed = variables.arrays[variables.find(options.names)]
    if listed.dtype.kind != "U":
        raise InputError(
            f"{variables.path}: '{options.names}' is not a list of names. {variables.describe()}"
        )
    names = [str(name).strip(" \x00") for name in listed.flat]
    if len(names) != count:
        # The skipped names may have no sweeps of their own.
        names = [name for name in names if not options.skips(name)]
    if len(names) != count:
        raise InputError(
            f"{variables.path} has {count} sweeps, but '{options.names}' has {len(names)} names. "
            "Leave out those that have no sweep with --skip."
        )
    return sorted(names, key=str.casefold) if options.sort_names else names


def place_by_variables(
    sweeps: FileSweeps, variables: Variables, others: list[str], options: ReadOptions
) -> None:
    """Fill in the fields that `options.pose` gives, and the fields and tags among the `others`."""
    shape, taken = sweeps.shape, list[int]()

    def take(field: str, name: str, values: np.ndarray, axes: list[int] | None = None) -> None:
        sweeps.columns[field] = _spread(values, shape, axes, f"{variables.path}: '{name}'")
        sweeps.taken[f"'{name}'"] = field

    bare = {"distance_m": options.distance_unit or ""}
    for given, theirs in options.pose.items():
        ours = field_named(given)
        if is_range(theirs):
            take(ours, theirs, pose_range(given, theirs, _next_length(shape, taken)), taken)
        else:
            name = variables.find(theirs)
            take(
                ours,
                name,
                _convert(variables, name, ours, split_name(given).unit or bare.get(ours, "")),
                taken,
            )
    for each in sweeps.about.coordinates:
        if each.name in others and each.name not in sweeps.columns:
            take(each.name, each.name, _convert(variables, variables.find(each.name), each.name, None))
    spelt = {name: _with_unit(variables, name) for name in others if f"'{name}'" not in sweeps.taken}
    for name, full in spelt.items():
        notes: list[Finding] = []
        field = field_of(full, spelt.values(), sweeps.columns, notes)
        if field in FIELDS and not notes:
            alternatives = [each for each in spelt if same_quantity(spelt[each], field)]
            if field in sweeps.columns or (field in alternatives and name != field):
                continue
            if len(alternatives) > 1 and field not in alternatives:
                raise InputError(
                    f"{variables.path} has {' and '.join(alternatives)}. Choose with --pose {field}=NAME."
                )
            if (values := _convert(variables, variables.find(name), field, bare.get(field, ""))).size:
                take(field, name, values)
        elif name in variables.arrays and variables.arrays[name].dtype.kind != "c":
            fitting = _fitting(variables.arrays[name], shape)
            if fitting is not None and field and field not in sweeps.columns and fitting.dtype.kind != "U":
                take(field, name, _convert(variables, name, field, ""))
                sweeps.notes += notes
            elif fitting is not None and (variables.arrays[name].size > 1 or looks_like_pose(full)):
                sweeps.tags[full] = fitting.astype(object if fitting.dtype.kind == "U" else float)
            elif variables.arrays[name].size in shape and (field or looks_like_pose(full)):
                sweeps.notes.append(unused_pose(name))


def _with_unit(variables: Variables, name: str) -> str:
    unit = variables.units.get(name, "")
    return leaf(name) if unit in ("", "1") or split_name(leaf(name)).unit else f"{leaf(name)} ({unit})"


def _fitting(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray | None:
    try:
        return _spread(values, shape, None, "")
    except InputError:
        return None


def _next_length(shape: tuple[int, ...], taken: list[int]) -> int:
    return next((length for axis, length in enumerate(shape) if axis not in taken), 1)


def _convert(variables: Variables, name: str, ours: str, given_unit: str | None) -> np.ndarray:
    """`given_unit` is None for a variable of our own export, which is in the unit of the field already."""
    values, where = variables.arrays[name], f"{variables.path}: '{name}'"
    if ours in TEXT_NAMES:
        texts = [
            each.rstrip(" \x00") if isinstance(each, str) else f"{each:.12g}"
            for each in values.ravel().tolist()
        ]
        return np.array(texts, dtype=object).reshape(values.shape)
    if "polarization" in ours and values.dtype.kind == "U":
        spelt = np.char.lower(np.char.strip(values))
        if set(spelt.flat) <= POLARIZATIONS.keys():
            return np.vectorize(POLARIZATIONS.get, otypes=[float])(spelt)
    if values.dtype.kind not in "iuf":
        raise InputError(f"{where} must hold real numbers to serve as {ours}.")
    unit = variables.units.get(name) or stated_unit(leaf(name), ours) or given_unit
    if not unit and needs_unit(ours):
        raise InputError(f"{where} states no unit. Give it, as in --pose distance_cm={name}.")
    try:
        factor = factor_to(ours, unit) if unit and given_unit is not None and split_name(ours).unit else 1.0
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    # Single precision would turn 0.2 m into 0.200000003 m.
    return (values.astype(str) if values.dtype == np.float32 else values).astype(float) * factor


def _spread(values: np.ndarray, shape: tuple[int, ...], taken: list[int] | None, where: str) -> np.ndarray:
    """One entry a sweep. A list runs along the axis of its length: the first not `taken`, if several fit."""
    values = values.squeeze()
    if values.size == 1 or values.shape == shape:
        return np.broadcast_to(values, shape).ravel()
    axes = [
        axis for axis, length in enumerate(shape) if values.shape == (length,) and axis not in (taken or ())
    ]
    sizes = " x ".join(map(str, shape)) or "1"
    if not axes:
        raise InputError(f"{where} has shape {values.shape}, but the sweeps are {sizes}.")
    if taken is not None:
        taken.append(axes[0])
    elif len(axes) > 1:
        raise InputError(
            f"{where} fits more than one axis of the {sizes} sweeps. Name the variables in the order of the "
            "axes, as in --pose tx_azimuth_deg=NAME --pose rx_azimuth_deg=NAME."
        )
    along = [-1 if axis == axes[0] else 1 for axis in range(len(shape))]
    return np.broadcast_to(values.reshape(along), shape).ravel()
