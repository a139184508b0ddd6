"""Tables of sweeps that do not look like tables, or that lie on their side."""

import re
from dataclasses import replace

import numpy as np

from thzsounder.core.units import unit_kind
from thzsounder.storage.arrays.variables import Variables, leaf
from thzsounder.storage.formats.common.sweeps import ReadOptions
from thzsounder.storage.text.names import is_frequency, is_time_axis, looks_like_pose
from thzsounder.storage.text.numerals import is_value, split_unit
from thzsounder.storage.text.sheet import Sheet


def holds_table(variables: Variables, options: ReadOptions) -> bool:
    """Whether the variables are a table: vectors with a row for each point, or a matrix with its own axis."""
    arrays = {name: each.squeeze() for name, each in variables.arrays.items() if each.size > 1}
    numeric = {name: each for name, each in arrays.items() if each.dtype.kind in "iuf"}
    if axes := [each for name, each in numeric.items() if is_frequency(leaf(name))]:
        flat = all(each.shape == axes[0].shape == (each.size,) for each in arrays.values())
        return flat and len(np.unique(axes[0])) < axes[0].size
    if options.sheet:
        return True
    if len(arrays) != 1 or not numeric or any(is_time_axis(leaf(name)) for name in numeric):
        return False
    (matrix,) = numeric.values()
    if matrix.ndim != 2:
        return False
    first = matrix[0] if matrix.shape[1] >= 2 * len(matrix) else matrix[:, 0]
    steps = np.diff(first.astype(float))
    even = first.min() > 0 and steps.min() > 0 and np.ptp(steps) < 0.05 * steps.mean()
    return bool(even and (first.min() >= 1e9 or not (options.band_hz or options.center_hz)))


def transposed(sheet: Sheet) -> Sheet:
    """A table with a row for each sweep and frequencies across its top, as one with a row for each point."""
    top = sheet.header or (sheet.above[-1] if sheet.above else [])
    count = next((at for at, cell in enumerate(top) if is_value(cell)), len(top))
    own = sheet.width - len(sheet.added)
    if not 0 < count <= own - 3 or len(top) < own or not all(map(is_value, top[count:own])):
        return sheet
    name, _, corner = (each.strip() for each in re.sub(r" / ", r"\\", top[count - 1]).partition("\\"))
    across = Sheet(
        sheet.path, [], [[cell] for cell in top[count:own]], [0] * (own - count)
    ).approximate_numbers(0)
    if any(map(is_frequency, [*top[: count - 1], name])):
        return sheet
    stated = (
        unit_kind(split_unit(top[count])[1]) == "frequency" or is_frequency(corner) or across.min() >= 1e9
    )
    # With no unit on either, a band is told from angles by being narrow and above zero.
    banded = (
        looks_like_pose(name)
        and 0 < across.max() < 2 * across.min()
        and sheet.approximate_numbers(count - 1).min() <= 0
    )
    if not stated and not banded:
        return sheet
    return replace(
        sheet,
        header=[*top[: count - 1], name, corner if is_frequency(corner) else "frequency", "value"],
        rows=[[*row[:count], top[at], row[at], *row[own:]] for row in sheet.rows for at in range(count, own)],
        lines=[line for line in sheet.lines for _ in range(count, own)],
        above=sheet.above if sheet.header else sheet.above[:-1],
        stated={key: value for key, value in sheet.stated.items() if not key.startswith(top[0][:5])},
    )
