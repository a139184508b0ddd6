"""The poses and names that a file's variables give to the sweeps of an array."""

import math

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.storage.formats.sweeps import FIELDS, ReadOptions, looks_like_pose, pose_hint
from thzsounder.storage.formats.variables import Variables, leaf
from thzsounder.storage.text.names import (
    TEXT_NAMES,
    factor_to,
    needs_unit,
    same_quantity,
    split_name,
    stated_unit,
)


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


def read_poses(
    variables: Variables, shape: tuple[int, ...], options: ReadOptions, notes: list[str]
) -> dict[str, np.ndarray]:
    """The fields given by `options.pose`, and by variables that have our names. One entry a sweep."""
    columns, used, taken = {}, set(), list[int]()
    for given, theirs in options.pose.items():
        ours = next(name for name in FIELDS if same_quantity(given, name))
        if ":" in theirs:
            columns[ours] = _spread(
                pose_range(given, theirs, _next_length(shape, taken)), shape, taken, theirs
            )
            continue
        used.add(name := variables.find(theirs))
        values = _convert(variables, name, ours, split_name(given).unit)
        columns[ours] = _spread(values, shape, taken, f"{variables.path}: '{name}'")
    for ours in FIELDS:
        found = [name for name in [*variables.arrays, *variables.refused] if same_quantity(leaf(name), ours)]
        found = [ours] if ours in found else found
        if ours in columns or not found:
            continue
        if len(found) > 1:
            raise InputError(f"{variables.path} has {' and '.join(found)}. Choose with --pose {ours}=NAME.")
        used.add(name := variables.find(found[0]))
        values = _convert(variables, name, ours, "")
        if values.size:
            columns[ours] = _spread(values, shape, None, f"{variables.path}: '{name}'")
    for name, values in variables.arrays.items():
        if name not in used and values.size in shape and looks_like_pose(leaf(name)):
            notes.append(pose_hint(name))
    return columns


def pose_range(given: str, text: str, count: int) -> np.ndarray:
    """`count` even steps from FIRST to LAST, in our unit."""
    ours = next(name for name in FIELDS if same_quantity(given, name))
    unit = split_name(given).unit
    try:
        first, last = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--pose takes a range as FIRST:LAST, such as 0:350, not '{text}'.") from None
    if ours in TEXT_NAMES or (needs_unit(ours) and not unit):
        raise InputError(
            f"A range needs a field with a unit, as in --pose distance_cm=20:100, not '{given}'."
        )
    return np.linspace(first, last, count) * (factor_to(ours, unit) if unit else 1)


def _next_length(shape: tuple[int, ...], taken: list[int]) -> int:
    return next((length for axis, length in enumerate(shape) if axis not in taken), 1)


def _convert(variables: Variables, name: str, ours: str, given_unit: str) -> np.ndarray:
    values, where = variables.arrays[name], f"{variables.path}: '{name}'"
    if ours in TEXT_NAMES:
        texts = [
            each.rstrip(" \x00") if isinstance(each, str) else f"{each:.12g}"
            for each in values.ravel().tolist()
        ]
        return np.array(texts, dtype=object).reshape(values.shape)
    if values.dtype.kind not in "iuf":
        raise InputError(f"{where} must hold real numbers to serve as {ours}.")
    unit = variables.units.get(name) or stated_unit(leaf(name), ours) or given_unit
    if not unit and needs_unit(ours):
        raise InputError(f"{where} states no unit. Give it, as in --pose distance_cm={name}.")
    try:
        factor = factor_to(ours, unit) if unit else 1.0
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
