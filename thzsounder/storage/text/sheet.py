"""The cells of a table, and the numbers in them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.storage.text.numerals import decimal_marks, is_blank, is_word, split_unit, to_number


@dataclass(frozen=True)
class Sheet:
    """The cells of a table. `header` is empty if there is none; `lines` holds each row's line number."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    name: str = ""
    """What tells it from the file's other tables: its worksheet, block or variable."""
    above: list[list[str]] = field(default_factory=list)
    """The other rows over the data: titles, settings and further header rows."""
    stated: dict[str, str] = field(default_factory=dict)
    """The settings in those rows that hold for the whole table, such as "Angle: 10"."""
    added: list[str] = field(default_factory=list)
    """The settings that change between stacked blocks. They are the last columns."""
    notes: list[Finding] = field(default_factory=list)

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @cached_property
    def names(self) -> list[str]:
        """A name for every column; "" where there is none."""
        return (self.header or [""] * (self.width - len(self.added))) + self.added

    @property
    def where(self) -> str:
        return f"{self.path} ({self.name})" if self.name else str(self.path)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def take(self, rows: Iterable[int]) -> "Sheet":
        kept = list(rows)
        return replace(self, rows=[self.rows[row] for row in kept], lines=[self.lines[row] for row in kept])

    def label(self, column: int) -> str:
        """The column as a message names it."""
        name = self.names[column]
        if name and self.names.count(name) > 1:
            return f"column {column + 1} '{name[:60]}'"
        return f"column '{name[:60]}'" if name else f"column {column + 1}"

    def fault(self, row: int, column: int, problem: str) -> InputError:
        """An error about one cell."""
        cell = self.rows[row][column]
        shown = f"'{cell[:40]}'" if cell else "the cell"
        return InputError(f"{self.where}, line {self.lines[row]}, {self.label(column)}: {shown} {problem}.")

    def numbers(
        self, column: int, scale: Callable[[str], float], *, blanks: bool = False, words: bool = False
    ) -> np.ndarray:
        """A column's values, each times `scale` of the unit in its cell ("" if it has none).

        Empty cells are NaN if `blanks` allows them, and so are cells such as "lost" if `words` does.
        """
        cells = self.cells(column)
        values = None if self._marks else _plain_numbers(cells)
        if values is not None:
            return values * scale("")
        own_marks, factors = decimal_marks(cells), dict[str, float]()
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if is_blank(cell) or (words and is_word(cell)):
                if not blanks:
                    raise self.fault(row, column, "has no value. Fill it in, or remove the row")
                continue
            digits, unit = split_unit(cell)
            try:
                # Other columns can prove that a mark is decimal, but not that it groups thousands.
                marks = own_marks or self._marks | (set(digits) & set(".,") if self._marks else set())
                values[row] = to_number(digits, marks)
                if unit and unit not in factors:
                    factors[unit] = scale(unit)
            except InputError as error:
                raise self.fault(row, column, str(error).rstrip(".")) from None
            if unit not in factors:
                factors[unit] = scale(unit)
            values[row] *= factors[unit]
        return values

    def complex_numbers(self, column: int) -> np.ndarray:
        values = np.empty(len(self.rows), dtype=complex)
        for row, cell in enumerate(self.cells(column)):
            try:
                values[row] = complex(cell.replace(" ", "").replace("i", "j").replace("_", "?"))
            except ValueError:
                raise self.fault(row, column, "is not a complex number") from None
        return values

    def approximate_numbers(self, column: int) -> np.ndarray:
        """A column's values, near enough to tell what it holds. Whatever is not a number is NaN."""
        cells = self.cells(column)
        values = _plain_numbers(cells)
        if values is not None:
            return values
        known = {cell: _roughly(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells])

    @cached_property
    def _marks(self) -> set[str]:
        return {","} & decimal_marks(cell for row in self.rows[:5000] for cell in row if "," in cell)


def _plain_numbers(cells: list[str]) -> np.ndarray | None:
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(cells) else None


def _roughly(cell: str) -> float:
    digits = split_unit(cell)[0]
    try:
        return to_number(digits, set(digits) & {","})
    except InputError:
        return np.nan
