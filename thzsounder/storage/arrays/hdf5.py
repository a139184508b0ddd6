"""The arrays of an HDF5 file: a version 7.3 MAT-file, netCDF-4, or any other."""

import math
from pathlib import Path

import h5py
import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.storage.arrays.variables import Variables
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.source import Source

_MAX_DEPTH = 4
_CELL_BYTES = 2000  # A cell counts as this much, which also bounds the time that many small ones take.


def is_hdf5(source: Source) -> bool:
    return h5py.is_hdf5(source.path) or source.head.startswith(b"MATLAB 7.3")


def read_hdf5_arrays(path: Path) -> Variables:
    variables = Variables(path)

    def visit(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            name = name.replace("/", ".")
            try:
                variables.add(name, _value(item, variables, matlab, 0))
            except InputError as error:
                variables.refused[name] = str(error)
            variables.units[name] = _text(item.attrs.get("units"))

    with open_hdf5(path) as file:
        with path.open("rb") as stream:
            matlab = stream.read(6) == b"MATLAB"
        file.visititems(visit)
        for name in {"about", "simulated", "magnitude_only"} & set(file.attrs):
            variables.add(name, np.array(_text(file.attrs[name]) or file.attrs[name]))
    return variables


def _text(attribute: object) -> str:
    if isinstance(attribute, bytes):
        return attribute.decode(errors="replace")
    return attribute if isinstance(attribute, str) else ""


def _value(item: h5py.HLObject, variables: Variables, matlab: bool, depth: int) -> np.ndarray:
    if not isinstance(item, h5py.Dataset) or item.shape is None or depth > _MAX_DEPTH:
        raise InputError("it is empty, or its cells hold structs or are nested too deeply.")
    if "MATLAB_object_decode" in item.attrs or "MATLAB_sparse" in item.parent.attrs if depth == 0 else False:
        raise InputError("it is a MATLAB object. Save it as a full array, a struct, or a cellstr.")
    references = h5py.check_ref_dtype(item.dtype)
    count = max(math.prod(item.shape), math.prod(item.chunks or ()))
    variables.reserve(item.shape, count * (_CELL_BYTES if references else item.dtype.itemsize))
    is_char = _text(item.attrs.get("MATLAB_class")) == "char"
    if item.attrs.get("MATLAB_empty", 0):
        return np.array("") if is_char else np.empty(0)
    if h5py.check_string_dtype(item.dtype):
        return np.asarray(item.asstr("utf-8", "replace")[()], dtype=object)
    value = np.asarray(item[()])
    value = value.T if matlab else value
    if references:
        cells = np.empty(value.shape, dtype=object)
        for index in np.ndindex(value.shape):
            cells[index] = _value(item.file[value[index]], variables, matlab, depth + 1)
        return cells
    if is_char:
        rows = value.reshape(len(value), -1).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    if value.dtype.names in (("real", "imag"), ("re", "im")):
        return value[value.dtype.names[0]] + 1j * value[value.dtype.names[1]]
    return value
