"""NumPy's own containers."""

import math
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.storage.arrays.variables import Variables
from thzsounder.storage.source import Source

_DAMAGE = (
    ValueError,
    EOFError,
    SyntaxError,
    TypeError,
    RuntimeError,
    TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def is_numpy(source: Source) -> bool:
    return source.head.startswith(b"\x93NUMPY") or (source.is_archive and not source.is_workbook)


def read_numpy(path: Path) -> Variables:
    """The arrays of an .npz or .npy file. Python objects in it are never unpickled."""
    variables = Variables(path)
    try:
        with path.open("rb") as stream:
            if stream.read(2) != b"PK":
                _read_npy(variables, "array", stream)
                return variables
            with zipfile.ZipFile(stream) as archive:
                members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
                if not members:
                    raise InputError(
                        f"{path} is an archive, or a workbook of another kind. Unpack it, or save it as "
                        ".xlsx."
                    )
                for member in members:
                    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                        raise InputError(f"{path} was not written by NumPy: it uses another compression.")
                    with archive.open(member) as inner:
                        _read_npy(variables, member.filename.removesuffix(".npy"), inner)
    except InputError:
        raise
    except (*_DAMAGE, OSError) as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from error
    return variables


def _read_npy(variables: Variables, name: str, stream: IO[bytes]) -> None:
    npy = np.lib.format
    stream.seek(0)
    if (version := npy.read_magic(stream)) != (1, 0) and int.from_bytes(stream.read(4), "little") > 2**16:
        raise ValueError("an array's header is too long")
    stream.seek(8)
    shape, _, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(stream)
    try:
        if dtype.hasobject:
            raise InputError(
                "it holds pickled Python objects, which are never loaded. Save it as str or float."
            )
        variables.reserve(shape, math.prod(shape) * max(dtype.itemsize, 1))
    except InputError as error:
        variables.refused[name] = str(error)
        return
    stream.seek(0)
    variables.add(name, npy.read_array(stream, allow_pickle=False))
