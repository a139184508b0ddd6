"""The cells of a text table, and the numbers in them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.storage.text.numerals import decimal_marks, is_blank, split_unit, to_number


@dataclass(frozen=True)
class Sheet:
    """The cells of a table. `header` is empty if there is none; `lines` holds each row's line number."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def label(self, column: int) -> str:
        """The column as a message names it."""
        named = self.header and self.header[column]
        return f"column '{self.header[column]}'" if named else f"column {column + 1}"

    def fault(self, row: int, column: int, problem: str) -> InputError:
        """An error about one cell."""
        cell = self.rows[row][column]
        shown = f"'{cell[:40]}'" if cell else "the cell"
        return InputError(f"{self.path}, line {self.lines[row]}, {self.label(column)}: {shown} {problem}.")

    def numbers(self, column: int, scale: Callable[[str], float], *, blanks: bool = False) -> np.ndarray:
        """A column's values, each times `scale` of the unit in its cell ("" if it has none)."""
        cells = self.cells(column)
        values = None if self._has_decimal_commas else _plain_numbers(cells)
        if values is not None:
            return values * scale("")
        own_marks = decimal_marks(cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if is_blank(cell):
                if not blanks:
                    raise self.fault(row, column, "has no value. Fill it in, or remove the row")
                continue
            digits, unit = split_unit(cell)
            try:
                # Other columns can prove that a mark is decimal, but not that it groups thousands.
                marks = own_marks or self._marks | (set(digits) & set(".,") if self._marks else set())
                number = to_number(digits, marks)
                factor = scale(unit) if unit else None
            except InputError as error:
                raise self.fault(row, column, str(error).rstrip(".")) from None
            values[row] = number * (factor or scale(""))
        return values

    @cached_property
    def _has_decimal_commas(self) -> bool:
        return "," in decimal_marks(cell for row in self.rows[:5000] for cell in row if "," in cell)

    @cached_property
    def _marks(self) -> set[str]:
        return {","} if self._has_decimal_commas else set()


def _plain_numbers(cells: list[str]) -> np.ndarray | None:
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(cells) else None
