"""Reading any one file of sweeps: telling its format by its content, and checking what came out."""

from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.limits import check_size
from thzsounder.storage.formats.common.fields import field_named, is_range, pose_range
from thzsounder.storage.formats.common.sweeps import FileSweeps, ReadOptions
from thzsounder.storage.formats.registry import FORMATS
from thzsounder.storage.importing.plausibility import file_warnings
from thzsounder.storage.importing.two_ports import NOT_MEASURED, read_others
from thzsounder.storage.source import Source

_LIGHT_HZ = 1e15  # Beyond visible light, so a unit was applied twice.


def read_sweeps(path: Path, options: ReadOptions) -> FileSweeps:
    """The sweeps of a file, on an even and rising grid, as complex64. Sweeps not measured are NaN."""
    source = Source(path)
    kind = next(each for each in FORMATS if each.claims(source))
    sweeps = kind.read(source, options)
    if options.center_hz and not sweeps.from_taps:
        raise InputError(f"{path} holds sweeps, not impulse responses. Leave out --center-frequency.")
    check_size(len(sweeps), len(sweeps.frequency_hz), str(path))
    for given, text in options.pose.items():
        field = field_named(given)
        if is_range(text) and f"'{text}'" not in sweeps.taken:
            sweeps.columns[field] = pose_range(given, text, len(sweeps))
        elif field not in sweeps.columns:
            raise InputError(f"{path} has no variable or column '{text}' for --pose.")
    read_others(sweeps, kind, source, options)
    _check_axis(sweeps, options)
    _check_values(sweeps, options)
    sweeps.ignored |= set(kind.ignores)
    if options.conjugate:
        sweeps.s21 = sweeps.s21.conj()
        sweeps.others = {name: values.conj() for name, values in sweeps.others.items()}
    return sweeps


def _check_axis(sweeps: FileSweeps, options: ReadOptions) -> None:
    axis, path = sweeps.frequency_hz, sweeps.path
    if not np.isfinite(axis).all():
        raise InputError(f"{path}: frequency {np.flatnonzero(~np.isfinite(axis))[0] + 1} is not a number.")
    if axis.max() > _LIGHT_HZ:
        raise InputError(f"{path} reaches {axis.max():.3g} Hz. Check the unit of its frequencies.")
    if axis[0] > axis[-1]:
        sweeps.frequency_hz, sweeps.s21 = axis[::-1].copy(), sweeps.s21[:, ::-1]
        sweeps.others = {name: values[:, ::-1] for name, values in sweeps.others.items()}
        sweeps.lines = None if sweeps.lines is None else sweeps.lines[:, ::-1]
    if len(axis) > 1 and axis[0] == axis[-1]:
        raise InputError(
            f"{path} starts and ends at the same frequency: a CW sweep, or rounded by a spreadsheet."
        )
    try:
        grid = FrequencyGrid.from_array(sweeps.frequency_hz)
    except InputError as error:
        rounded = " Some repeat, as when a spreadsheet rounds them." if (np.diff(axis) == 0).any() else ""
        raise InputError(f"{path}: {error}{rounded}") from None
    band = options.band_hz
    if band and not grid.matches(np.linspace(min(band), max(band), grid.points)):
        raise InputError(f"{path} has its own frequencies ({grid}), which differ from --frequency.")


def _check_values(sweeps: FileSweeps, options: ReadOptions) -> None:
    where = f"{sweeps.path}: {sweeps.source}"
    sweeps.about.magnitude_only |= not np.iscomplexobj(sweeps.s21)
    with np.errstate(over="ignore", invalid="ignore"):
        values = sweeps.s21 = np.ascontiguousarray(sweeps.s21, dtype=np.complex64)
        level = np.abs(values)
    constant = (level == level[:, :1]).all(axis=1) | np.isclose(level.min(axis=1), 1e-10, 1e-3, 0)
    empty = np.isnan(level).all(axis=1) | (constant & (level.max(axis=1) < NOT_MEASURED))
    if empty.all():
        raise InputError(
            f"{where} was not measured: it is zero, -200 dB or NaN at every point. See --parameter."
        )
    wrong = np.argwhere(~np.isfinite(level) & ~empty[:, None])
    if len(wrong):
        sweep, point = wrong[0] + 1
        raise InputError(f"{where} is not a finite number at point {point} of sweep {sweep}.")
    values[empty] = complex(np.nan, np.nan)
    if not sweeps.about.ours:
        sweeps.notes += file_warnings(sweeps, level, options)
