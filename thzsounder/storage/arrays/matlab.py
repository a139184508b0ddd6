"""MAT-files up to version 7. SciPy reads them; it trusts sizes and types, so those are checked first."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.limits import MAX_SWEEPS
from thzsounder.storage.arrays.variables import Variables
from thzsounder.storage.source import Source

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_MAX_DEPTH = 20
_HEAD_BYTES = 1024


def is_matlab(source: Source) -> bool:
    return source.head.startswith((b"MATLAB 5", b"MATLAB 7.3")) or source.path.suffix.lower() == ".mat"


def read_matlab(path: Path) -> Variables:
    from scipy.io.matlab import MatReadError

    variables = Variables(path)
    try:
        with path.open("rb") as stream:
            header = stream.read(128)
            if 0 in header[:4]:  # Version 4 has no compression and no nesting.
                variables.reserve((), path.stat().st_size)
                _load(variables, header + stream.read())
            elif header[126:] in (b"IM", b"MI"):
                _read_elements(variables, stream, header, "<" if header[126:] == b"IM" else ">")
            else:
                raise InputError(f"{path} is not a binary MAT-file. In Octave, save it with 'save -v7'.")
    except InputError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        OSError,
        ArithmeticError,
        NotImplementedError,
        struct.error,
        zlib.error,
        MatReadError,
    ) as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from error
    return variables


def _read_elements(variables: Variables, stream: IO[bytes], header: bytes, order: str) -> None:
    file_size = variables.path.stat().st_size
    while tag := stream.read(8):
        kind, length = struct.unpack(f"{order}II", tag)
        start = stream.tell()
        if start + length > file_size:
            raise ValueError("a variable runs past the end of the file")
        head = stream.read(min(length, 8 * _HEAD_BYTES))
        head = zlib.decompressobj().decompress(head, _HEAD_BYTES) if kind == _COMPRESSED else tag + head
        size = 8 + struct.unpack_from(f"{order}I", head, 4)[0]
        name, family, shape = _describe(memoryview(head)[8:], order)
        try:
            if family in (_FUNCTION, _OPAQUE, _SPARSE) or not name:
                raise InputError("it is a MATLAB object. Save it as a full array, a struct, or a cellstr.")
            variables.reserve(shape, size if family <= _CHAR else max(size, 8 * math.prod(shape)))
        except InputError as error:
            if name:
                variables.refused[name] = str(error)
            stream.seek(start + length)
            continue
        stream.seek(start)
        data = stream.read(length)
        data = _inflate(data, size) if kind == _COMPRESSED else tag + data
        _check_matrix(memoryview(data)[8:], order, 0)
        _load(variables, header + data)


def _inflate(data: bytes, size: int) -> bytes:
    inflater = zlib.decompressobj()
    whole = inflater.decompress(data, size + 8)
    if len(whole) > size + 7 or not inflater.eof:
        raise ValueError("a compressed variable does not have the size that it states")
    return whole


def _load(variables: Variables, data: bytes) -> None:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        loaded = loadmat(io.BytesIO(data))
    for name, value in loaded.items():
        if isinstance(value, np.ndarray) and not name.startswith("__"):
            variables.add(name, value)
        elif not name.startswith("__"):
            variables.refused[name] = "it is not a full array."


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes share the tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            length = 0
        elif at + 8 + length > len(data) and kind != _MATRIX:
            raise ValueError("an array is longer than the variable that holds it")
        else:
            yield kind, data[at + 8 : at + 8 + length]
        at += 8 + length + -length % 8


def _integers(data: memoryview, order: str) -> tuple[int, ...]:
    return struct.unpack(f"{order}{len(data) // 4}i", data)


def _describe(matrix: memoryview, order: str) -> tuple[str, int, tuple[int, ...]]:
    """The name, class and shape in the head of a variable."""
    parts = _elements(matrix, order)
    flags, second, third = (next(parts, (0, memoryview(b"")))[1] for _ in range(3))
    family = _integers(flags, order)[0] & 0xFF
    if family == _OPAQUE:
        return bytes(second).decode("latin-1"), family, ()
    return bytes(third).decode("latin-1"), family, _integers(second, order)


def _check_matrix(matrix: memoryview, order: str, depth: int) -> None:
    """Raise `ValueError` unless the variable holds just the parts that its class and shape call for."""
    if not len(matrix):
        return
    parts = list(_elements(matrix, order))
    _, family, shape = _describe(matrix, order)
    flags, count = _integers(parts[0][1], order), math.prod(shape)
    imaginary = bool(flags[0] & 0x800)
    plain = {
        _CELL: 3,
        _STRUCT: 5,
        _OBJECT: 6,
        _CHAR: 4,
        _SPARSE: 6 + imaginary,
        _FUNCTION: 3,
        _OPAQUE: 4,
    }.get(family, 4 + imaginary)
    nested = {_CELL: count, _FUNCTION: 1, _OPAQUE: 1}.get(family, 0)
    if family in (_STRUCT, _OBJECT):
        nested = count * (len(parts[plain - 1][1]) // _integers(parts[plain - 2][1], order)[0])
    kinds = [kind for kind, _ in parts]
    if (
        depth > _MAX_DEPTH
        or not 1 <= family <= _OPAQUE
        or len(flags) != 2
        or (family != _OPAQUE and (len(shape) < 2 or min(shape) < 0))
        or (family <= _CHAR and count > max(len(matrix), MAX_SWEEPS if depth == 0 else 1000))
        or len(kinds) != plain + nested
        or not set(kinds[:plain]) <= _PLAIN_TYPES
        or not set(kinds[plain:]) <= {_MATRIX}
    ):
        raise ValueError("a variable does not hold what its header states")
    for _, inner in parts[plain:]:
        _check_matrix(inner, order, depth + 1)
