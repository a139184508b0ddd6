"""Reading any one file of sweeps: telling its format by its content, and checking what came out."""

import re
from pathlib import Path

import h5py
import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.limits import check_bytes, check_size
from thzsounder.core.text import read_text
from thzsounder.storage.formats import touchstone
from thzsounder.storage.formats.about import About
from thzsounder.storage.formats.array_poses import pose_range
from thzsounder.storage.formats.arrays import sweeps_from
from thzsounder.storage.formats.citi import read_citi
from thzsounder.storage.formats.columns import read_columns
from thzsounder.storage.formats.hdf5_arrays import read_hdf5_arrays
from thzsounder.storage.formats.matlab import read_matlab
from thzsounder.storage.formats.sweeps import FIELDS, ReadOptions, Sweeps
from thzsounder.storage.formats.variables import read_numpy
from thzsounder.storage.hdf5.layout import FORMAT
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.text.names import same_quantity

_REFUSED = {
    b"\x80": "a Python pickle, which is never loaded. Save the arrays with numpy.savez",
    b"CDF": "classic netCDF. Save it as netCDF-4",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV",
    b"# Created by Octave": "in Octave's text format. Save it with 'save -v7'",
    b"version https://git-lfs": "only a Git LFS pointer. Fetch the data with 'git lfs pull'",
}
_CITI = re.compile(r"^\s*CITIFILE\b", re.IGNORECASE | re.MULTILINE)
_TOUCHSTONE = re.compile(r"^[ \t]*(?:\[Version\]|#[ \t]*[kmg]?hz[ \t]+s[ \t])", re.IGNORECASE | re.MULTILINE)
_NOT_MEASURED = 1.1e-10  # A PNA writes -200 dB for the parameters that it did not measure.


def read_sweeps(path: Path, options: ReadOptions) -> Sweeps:
    """The sweeps of a file, on an even and rising grid, as complex64. Sweeps not measured are NaN."""
    sweeps = _read(path, options)
    check_size(len(sweeps), len(sweeps.frequency_hz), str(path))
    for given, text in options.pose.items():
        ours = next(name for name in FIELDS if same_quantity(given, name))
        if ours not in sweeps.columns and ":" not in text:
            raise InputError(f"{path} has no variable or column '{text}' for --pose.")
        sweeps.columns.setdefault(ours, pose_range(given, text, len(sweeps)) if ":" in text else np.empty(0))
    _check_axis(sweeps, options)
    _check_values(sweeps)
    return sweeps


def _read(path: Path, options: ReadOptions) -> Sweeps:
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"{path} does not exist.")
    try:
        with path.open("rb") as stream:
            head = stream.read(128)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if not head:
        raise InputError(f"{path} is empty.")
    for mark, kind in _REFUSED.items():
        if head.startswith(mark):
            raise InputError(f"{path} is {kind}.")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x93NUMPY")):
        return sweeps_from(read_numpy(path), options)
    if h5py.is_hdf5(path) or head.startswith(b"MATLAB 7.3"):
        return _from_recording(path) if _is_recording(path) else sweeps_from(read_hdf5_arrays(path), options)
    if head.startswith(b"MATLAB 5") or path.suffix.lower() == ".mat":
        return sweeps_from(read_matlab(path), options)
    text = read_text(path)
    if _CITI.search(text[:2000]) or path.suffix.lower() in (".cti", ".citi"):
        return read_citi(text, path, options)
    if touchstone.SUFFIX.fullmatch(path.suffix) or _TOUCHSTONE.search(text[:4096]):
        return touchstone.read_touchstone(text, path, options)
    return read_columns(text, path, options)


def _is_recording(path: Path) -> bool:
    with open_hdf5(path) as file:
        return str(file.attrs.get("format")) == FORMAT


def _from_recording(path: Path) -> Sweeps:
    recording = open_recording(path)
    check_bytes(8 * len(recording) * len(recording.frequency_hz), str(path))
    return Sweeps(
        path=path,
        source="S21",
        frequency_hz=recording.frequency_hz,
        s21=recording.s21,
        columns=recording._sweep_columns(),
        about=About.of(recording),
    )


def _check_axis(sweeps: Sweeps, options: ReadOptions) -> None:
    axis, path = sweeps.frequency_hz, sweeps.path
    if not np.isfinite(axis).all():
        raise InputError(f"{path}: frequency {np.flatnonzero(~np.isfinite(axis))[0] + 1} is not a number.")
    if axis[0] > axis[-1]:
        sweeps.frequency_hz, sweeps.s21 = axis[::-1].copy(), sweeps.s21[:, ::-1]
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


def _check_values(sweeps: Sweeps) -> None:
    where = f"{sweeps.path}: {sweeps.source}"
    sweeps.about.magnitude_only |= not np.iscomplexobj(sweeps.s21)
    with np.errstate(over="ignore", invalid="ignore"):
        values = sweeps.s21 = np.ascontiguousarray(sweeps.s21, dtype=np.complex64)
        level = np.abs(values)
    constant = (level == level[:, :1]).all(axis=1) | np.isclose(level.min(axis=1), 1e-10, 1e-3, 0)
    empty = np.isnan(level).all(axis=1) | (constant & (level.max(axis=1) < _NOT_MEASURED))
    if empty.all():
        raise InputError(
            f"{where} was not measured: it is zero, -200 dB or NaN at every point. See --parameter."
        )
    wrong = np.argwhere(~np.isfinite(level) & ~empty[:, None])
    if len(wrong):
        sweep, point = wrong[0] + 1
        raise InputError(f"{where} is not a finite number at point {point} of sweep {sweep}.")
    values[empty] = complex(np.nan, np.nan)
    if np.median(level[~empty].max(axis=1)) > 100:
        sweeps.notes.append("|S21| reaches over +40 dB. If the values are losses and not gains, negate them.")
