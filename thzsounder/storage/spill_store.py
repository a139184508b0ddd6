"""Values put aside in a temporary file, so that memory does not grow with their number."""

import os
import pickle
from collections.abc import Iterator, Mapping
from typing import IO, TypeVar

_Value = TypeVar("_Value")


class SpillStore(Mapping[int, _Value]):
    """Each look-up gives a fresh copy. Several stores may share one file, which nobody else can write."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[int, int] = {}

    def __setitem__(self, key: int, value: _Value) -> None:
        self._places[key] = self._file.seek(0, os.SEEK_END)
        pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)

    def __getitem__(self, key: int) -> _Value:
        self._file.seek(self._places[key])
        return pickle.load(self._file)

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
