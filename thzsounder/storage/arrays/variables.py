"""The named arrays of a file."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.limits import MAX_SWEEPS, MAX_VARIABLES, check_bytes


@dataclass
class Variables:
    """Arrays of numbers or of text by name. A struct's fields are named as in MATLAB: "data.S21"."""

    path: Path
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    """Why the other variables were not read. That matters only if one of them is needed."""
    units: dict[str, str] = field(default_factory=dict)
    _bytes: int = 0

    def reserve(self, shape: tuple[int, ...], size: int) -> None:
        """Count an array against the limits, before it is unpacked."""
        if len(self.arrays) + len(self.refused) > MAX_VARIABLES:
            raise InputError(f"the file has more than {MAX_VARIABLES:,} variables, which is the limit.")
        if max(shape, default=0) > MAX_SWEEPS or min(shape, default=0) < 0:
            raise InputError(f"its shape {shape} is past the limits on points and sweeps.")
        check_bytes(self._bytes + size, "the file")
        self._bytes += size

    def add(self, name: str, value: np.ndarray) -> None:
        """Add an array, taking structs apart and stacking cells."""
        if value.dtype.names:
            for each in value.dtype.names:
                self.add(f"{name}.{each}", value[each])
        elif value.dtype == object:
            self._add_cells(name, value)
        elif value.dtype.kind == "S":
            self.arrays[name] = np.char.decode(value, "utf-8", "replace")
        elif value.dtype.kind in "biufcU":
            self.arrays[name] = value
        else:
            self.refused[name] = "it holds neither numbers nor text."

    def _add_cells(self, name: str, value: np.ndarray) -> None:
        cells = [np.asarray(each) if isinstance(each, str | bytes) else each for each in value.flat]
        if not cells or not all(isinstance(each, np.ndarray) for each in cells):
            self.refused[name] = "it holds neither numbers nor text."
        elif len(cells) == 1:
            self.add(name, cells[0])
        elif all(each.dtype.kind == "U" and each.size <= 1 for each in cells):
            texts = ["".join(each.flat) for each in cells]
            check_bytes(4 * len(texts) * max(map(len, texts)), f"'{name}'")
            self.add(name, np.array(texts).reshape(value.shape))
        elif (
            len({(each.squeeze().shape, each.dtype.names, each.dtype.kind in "biufc") for each in cells}) == 1
        ):
            stacked = np.stack([each.squeeze() for each in cells])
            self.add(name, stacked.reshape(value.shape + stacked.shape[1:]))
        else:
            self.refused[name] = "its cells differ in size or kind."

    def find(self, name: str) -> str:
        """The full name of a variable, which may be given in other letter case or without its struct."""
        known = [*self.arrays, *self.refused]
        found = [name] if name in known else [each for each in known if each.casefold() == name.casefold()]
        found = found or [each for each in known if leaf(each).casefold() == name.casefold()]
        if len(found) != 1:
            raise InputError(f"{self.path} has no single variable '{name}'. {self.describe()}")
        if found[0] in self.refused:
            raise InputError(f"{self.path}: '{found[0]}' cannot be read: {self.refused[found[0]]}")
        return found[0]

    def describe(self) -> str:
        held = [
            f"{name} ({' x '.join(map(str, each.shape)) or '1'}, {_KINDS.get(each.dtype.kind, 'real')})"
            for name, each in list(self.arrays.items())[:25]
        ]
        refused = [f"'{name}' cannot be read: {reason}" for name, reason in list(self.refused.items())[:5]]
        return " ".join([f"It holds: {', '.join(held) or 'no usable arrays'}.", *refused])


_KINDS = {"c": "complex", "U": "text"}


def leaf(name: str) -> str:
    return name.rpartition(".")[2]
