"""Values put aside in a temporary file, so that memory does not grow with their number."""

import mmap
import os
import pickle
import tempfile
import weakref
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, Any, TypeVar

from thzsounder.core.errors import InputError

_Value = TypeVar("_Value")
_IN_MEMORY = 2**20  # bytes: a small analysis needs no file, and a large one does not notice this much


class SpillFile:
    """Bytes that only this object can write. The file has no name, and goes when the object does.

    Reading needs no file position, so threads and forked processes may read at once. A pickle holds it all.
    """

    def __init__(self, content: bytes = b"") -> None:
        self._memory = bytearray()
        self._file: IO[bytes] | None = None
        self._size = 0
        self.append(content)

    def append(self, content: bytes) -> slice:
        """Store the bytes, and say where."""
        self._memory += content
        self._size += len(content)
        if self._size > _IN_MEMORY:
            self._spill()
        return slice(self._size - len(content), self._size)

    def _spill(self) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
                weakref.finalize(self, self._file.close)
            self._file.seek(0, os.SEEK_END)  # On Windows, mapping a file rewinds it.
            self._file.write(self._memory)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"Cannot write a temporary file: {error.strerror}. Make room for temporary files, or name "
                "another folder for them in the environment variable TMPDIR."
            ) from error
        self._memory.clear()

    def read(self, place: slice) -> bytes:
        if self._file is None:
            return bytes(self._memory[place])
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            return mapped[place]

    def __reduce__(self) -> tuple[Any, ...]:
        return SpillFile, (self.read(slice(None)),)


class SpillStore(Mapping[int, _Value]):
    """Each look-up gives a fresh copy. Several stores may share one file."""

    def __init__(self, file: SpillFile) -> None:
        self._file = file
        self._places: dict[int, slice] = {}

    def __setitem__(self, key: int, value: _Value) -> None:
        # Profiles are mostly zeros, which the quickest level of compression removes.
        self._places[key] = self._file.append(zlib.compress(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), 1))

    def __getitem__(self, key: int) -> _Value:
        return pickle.loads(zlib.decompress(self._file.read(self._places[key])))

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
