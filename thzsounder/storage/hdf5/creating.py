"""New HDF5 files on a disk that may fill up or fail.

HDF5 does not survive a write that fails: closing the file fails in turn, and the process can crash. So it
writes through a stream that keeps the error from it, and raises that once the file is closed.
"""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

_KEPT_BYTES = 2**20  # HDF5 reads back only its own structure, whose pieces are far smaller than this


class ShieldedStream(io.FileIO):
    """After the first error, it keeps what is written in memory, where HDF5 can read it back."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "x+")
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._error:
            raise self._error

    def write(self, data: Any, /) -> int:
        content, start = memoryview(data).cast("B"), self.tell()
        written = 0
        try:
            while written < len(content) and not self._error:
                written += super().write(content[written:])
        except OSError as error:
            self._error = error
        if self._error:
            self._unwritten += [(start, bytes(content))] if len(content) <= _KEPT_BYTES else []
            self.seek(start + len(content))
        return len(content)

    def readinto(self, buffer: Any, /) -> int:
        content, start = memoryview(buffer).cast("B"), self.tell()
        content[:] = bytes(len(content))
        try:
            super().readinto(content)
        except OSError as error:
            self._error = self._error or error
        for at, kept in self._unwritten:
            low, high = max(at, start), min(at + len(kept), start + len(content))
            if low < high:
                content[low - start : high - start] = kept[low - at : high - at]
        self.seek(start + len(content), os.SEEK_SET)
        return len(content)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0


@contextmanager
def shielded(path: Path) -> Iterator[ShieldedStream]:
    """A new file for HDF5 to write. An error of the disk is raised as an `OSError` after the block."""
    with ShieldedStream(path) as stream:
        try:
            yield stream
        except Exception:
            stream.check()
            raise
        stream.check()


class NewFile(h5py.File):
    def __init__(self, stream: ShieldedStream, **options: Any) -> None:
        super().__init__(stream, "w", **options)
        self.check = stream.check
        """Raises the disk's error, if there was one. A long job calls it between its steps."""


@contextmanager
def new_hdf5(path: Path, **options: Any) -> Iterator[NewFile]:
    """Create a file. `options` are those of `h5py.File`."""
    with shielded(path) as stream, NewFile(stream, **options) as file:
        yield file
