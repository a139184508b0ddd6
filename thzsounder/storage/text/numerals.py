"""Numbers as people and spreadsheets write them: decimal commas, grouped thousands, a unit after them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from thzsounder.core.errors import InputError

_EXPONENT = r"(?:[eEdD][+-]?\d{1,3})?"
_PLAIN = re.compile(rf"[+-]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+){_EXPONENT}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_WITH_UNIT = re.compile(r"(.*[\d.]) ?([A-Za-zμ°%]{1,7})", re.ASCII)
_COMPLEX = re.compile(r"\(?[\d.eE+ -]*\d[ij]\)?")
_BLANKS = frozenset({"", "-", "--", "—", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<na>"})
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "’": "'", "º": "°"})


def tidy(cell: str) -> str:
    """The cell with typographic signs, spaces and digits in their plain forms."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_SPELLINGS))
        cell = "".join(each for each in cell if unicodedata.category(each) != "Cf").strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.removeprefix("'")


def is_blank(cell: str) -> bool:
    """Whether the cell is empty or says that there is no value."""
    return tidy(cell).casefold() in _BLANKS


def is_word(cell: str) -> bool:
    """Whether the cell has no digit, as when "lost" stands for a reading, or is a spreadsheet's error."""
    return cell == "#DIV/0!" or not any(each.isdigit() for each in cell)


def is_complex(cell: str) -> bool:
    """Whether the cell is like 1-2i, as MATLAB writes it, or (1-2j), as NumPy does."""
    return len(cell) < 400 and bool(_COMPLEX.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether the cell is a number, with a unit or without."""
    return is_number(cell) or is_number(split_unit(cell)[0]) or is_complex(cell)


def is_number(cell: str) -> bool:
    cell = tidy(cell)
    return len(cell) < 400 and bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def split_unit(cell: str) -> tuple[str, str]:
    """The digits of a cell, and the unit after them if there is one.

    >>> split_unit("20,5 cm")
    ('20,5', 'cm')
    """
    cell = tidy(cell)
    match = _WITH_UNIT.fullmatch(cell) if len(cell) < 400 else None
    return (match[1], match[2]) if match and is_number(match[1]) else (cell, "")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use. "1,234" proves nothing."""
    marks = set()
    for cell in cells:
        digits = split_unit(cell)[0]
        if _AMBIGUOUS.fullmatch(digits) or not is_number(digits):
            continue
        grouped = _GROUPED.fullmatch(digits)
        if grouped and grouped[1] in ".,":
            marks.add("," if grouped[1] == "." else ".")
        else:
            marks.update(mark for mark in ".," if mark in digits)
    return marks


def to_number(digits: str, marks: set[str]) -> float:
    """The value of tidy digits. The decimal `marks` in use around them settle a case such as "1,234"."""
    if not is_number(digits):
        raise InputError("is not a number")
    if ambiguous := _AMBIGUOUS.fullmatch(digits):
        mark = ambiguous[1]
        if len(marks) > 1 or (not marks and mark == ","):
            raise InputError(
                f"is ambiguous: its '{mark}' could mark decimals or thousands. "
                "Save the table with decimal points and no thousands marks"
            )
        digits = digits.replace(mark, "." if not marks or mark in marks else "")
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    value = float(digits.replace(",", ".").lower().replace("d", "e"))
    if not math.isfinite(value):
        raise InputError("is too large")
    return value
