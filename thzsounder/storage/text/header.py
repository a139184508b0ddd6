"""Where the header of a table stands among its first rows, and where its data begins."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from thzsounder.core.units import unit_kind
from thzsounder.storage.text.labels import PART_WORDS
from thzsounder.storage.text.names import looks_like_pose, split_name
from thzsounder.storage.text.numerals import is_blank, is_number, is_value, split_unit, tidy

IsName = Callable[[str], bool]
_SAMPLE_ROWS, _SAMPLE_CELLS = 300, 20_000
_COMMENT = re.compile(r"(?:[#%!]+|//)(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?)\s*")


@dataclass(frozen=True)
class Header:
    """`header` is empty if there is none. `start` is the first row of data."""

    header: list[str]
    start: int
    numeric: list[int]
    """The columns that mostly hold numbers."""
    spans: range = range(0)
    """The rows that the header was made of."""


def sample(rows: Iterable[list[str]]) -> list[list[str]]:
    """As many of the first rows as it takes to tell a table's layout."""
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row)
        if len(kept) >= _SAMPLE_ROWS or (cells > _SAMPLE_CELLS and len(kept) >= 30):
            break
    return kept


def filled(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def first_cell(cells: list[str]) -> str:
    """The first cell that is not empty."""
    return next(filter(None, cells), "")


def is_comment(cells: list[str]) -> bool:
    """A row that starts like a comment is data if it reads as such: a link may be called "#3"."""
    if not _COMMENT.match(cells[0]):
        return False
    return bool(re.match(r"(?:[#%!]+|//)(?:\s|$)", cells[0])) or not any(map(is_value, cells[1:]))


def uncomment(cells: list[str]) -> list[str]:
    mark = _COMMENT.match(cells[0])
    if not mark:
        return cells
    rest = cells[0][mark.end() :].strip('"')
    return [rest, *cells[1:]] if rest or len(cells) == 1 else cells[1:]


def find_head(rows: list[list[str]], is_name: IsName) -> Header:
    """`rows` is a `sample`. `is_name` knows the column names hoped for."""
    values = [[is_value(cell) for cell in cells] for cells in rows]
    begin = _past_settings(rows, values, is_name)
    data = [at for at in range(begin, len(rows)) if any(values[at]) and not is_comment(rows[at])]
    counts = Counter(column for at in data for column, number in enumerate(values[at]) if number)
    numeric = sorted(column for column, count in counts.items() if 2 * count > len(data))
    clean = (
        at
        for at in data
        if all(each < len(rows[at]) and (values[at][each] or is_blank(rows[at][each])) for each in numeric)
        and (len(numeric) < 2 or sum(values[at]) > 1)
    )
    first = next(clean, data[0] if data else len(rows))
    width = Counter(filled(rows[at]) for at in data).most_common(1)[0][0] if data else 0
    # A header may hold numbers, such as angles, after the name of the first column.
    above = {
        at: cells
        for at, cells in enumerate(map(uncomment, rows[:first]))
        if not any(values[at])
        or (is_name(first_cell(cells)) and len(cells) >= width and (width > 2 or at == first - 1))
    }
    named = {at: sum(map(is_name, cells)) for at, cells in above.items()}
    fitting = [at for at, cells in above.items() if _fits(rows[at], cells, width, last=at == first - 1)]
    if any(named.values()):
        at = max(named, key=lambda at: (named[at], at in fitting, at if data else -at))
        return _around(rows, at, numeric, is_name)
    if fitting:
        return _around(rows, fitting[-1], numeric, is_name)
    if len(data) > 2 and width > 2 and _is_corner([rows[at][0] for at in data if at >= first]):
        return Header(["", *rows[first][1:]], first + 1, numeric, range(first, first + 1))
    # A row above the first clean one is a title only if it could not be a row with a slip in it.
    slips = (at for at in range(first) if _is_slip(rows[at], width))
    return Header([], next(slips, first) if data else 0, numeric)


def _is_corner(column: list[str]) -> bool:
    """Whether the first cell only fills the corner of a matrix, whose axis stands under it."""
    corner, *axis = column
    if not corner:
        return all(map(is_value, axis))
    # A program that saves a matrix must put a number there. It lies far from the even steps of a band.
    try:
        filler, *values = map(float, column)
    except ValueError:
        return False
    steps = [after - before for before, after in pairwise(values)]
    even = len(steps) > 2 and 0 < max(steps) < 1.05 * min(steps)
    return even and (filler == 0 or math.isnan(filler)) and values[0] > 10 * steps[0]


def _past_settings(rows: list[list[str]], values: list[list[bool]], is_name: IsName) -> int:
    """The row after the first that names columns, if the numbers above it are settings and not data."""
    run = 0
    for at, cells in enumerate(rows):
        run = run + 1 if sum(values[at]) > 1 and is_value(first_cell(cells)) else 0
        if run > 2:
            break
        wordy = filled(cells) > 1 and not any(values[at]) and not is_comment(cells)
        if wordy and any(map(is_name, cells)) and any(map(any, values[at + 1 : at + 4])):
            return at + 1
    return 0


def _fits(raw: list[str], cells: list[str], width: int, *, last: bool) -> bool:
    """Whether a row with no name that we know could still be the header."""
    if is_comment(raw) and (not last or filled(cells) != width or ":" in cells[0]):
        return False
    return filled(cells) >= width > 0 and not _is_units(cells) and not re.match(r"[+-]?[.,]?\d", cells[0])


def _is_slip(cells: list[str], width: int) -> bool:
    numbers = sum(map(is_number, cells))
    if is_comment(cells) or is_pose_row(cells):
        return False
    return width == 1 or numbers > 1 or (numbers == 1 and filled(cells) == width)


def is_pose_row(cells: list[str]) -> bool:
    """Whether the row is like "Azimuth, -10, 0, 10" or "Angle = 10"."""
    name = re.split(r"[=:]|\s[+-]?\d", first_cell(uncomment(cells)))[0]
    return bool(name) and not is_value(name) and looks_like_pose(name)


def _around(rows: list[list[str]], at: int, numeric: list[int], is_name: IsName) -> Header:
    """The header in row `at`, with the rows of units under it and the row of groups over it."""
    header, top, end = uncomment(rows[at]), at, at + 1
    while end < len(rows) and _is_subheader(uncomment(rows[end]), rows[end + 1 : end + 2], numeric):
        below = [cell.strip("()[]") for cell in uncomment(rows[end])]
        pairs = zip_longest(header, spread(header + [""] * len(below)), below, fillvalue="")
        header = [_joined(over, cell) if cell.strip("-") else name for name, over, cell in pairs]
        header, end = header[: max(filled(header), len(below))], end + 1
    if at and (grouped := _grouped(header, rows[at - 1], is_name)):
        header, top = grouped, at - 1
    start = end
    while start < len(rows) and (
        is_comment(rows[start]) or (numeric[:1] == [0] and is_pose_row(rows[start]))
    ):
        start += 1
    return Header(header, start, numeric, range(top, end))


def _is_units(cells: list[str]) -> bool:
    words = (tidy(cell).strip("()[]-").casefold() for cell in cells)
    return all(not word or unit_kind(word) or word in PART_WORDS for word in words)


def _is_subheader(cells: list[str], following: list[list[str]], numeric: list[int]) -> bool:
    if _is_units(cells):
        return bool(following) and (len(cells) > 1 or bool(unit_kind(cells[0].strip("()[]"))))
    if (
        len(numeric) < 2
        or len(cells) <= numeric[1]
        or not following
        or not _is_units(cells[: numeric[0] + 1])
    ):
        return False
    # Under "Gain" stand "E-plane" or "140 GHz", and under those plain numbers.
    plain = all(each < len(following[0]) and is_number(following[0][each]) for each in numeric)
    return plain and all(split_unit(cell)[1] or not is_number(cell) for cell in cells)


def spread(cells: list[str]) -> list[str]:
    """A merged cell is saved in its first column only."""
    last = ""
    return [last := cell or last for cell in cells]


def _joined(name: str, below: str) -> str:
    if not unit_kind(below):
        return f"{below} {name}".strip() if split_name(name).unit else f"{name} {below}".strip()
    return name if split_name(f"x ({below})").unit == split_name(name).unit else f"{name} ({below})"


def _grouped(header: list[str], over: list[str], is_name: IsName) -> list[str]:
    """The header with the names over it, where only those tell its columns apart, as "S11" over "dB"."""
    names = list(filter(None, header))
    if len(set(names)) == len(names) or is_comment(over) or is_pose_row(over) or any(map(is_number, over)):
        return []
    groups = spread((over + [""] * len(header))[: len(header)])
    axis = first_cell(header) if is_name(first_cell(header)) else ""
    joined = [
        name if name in (axis, "") else f"{group} {name}".strip()
        for group, name in zip(groups, header, strict=True)
    ]
    return joined if len(set(joined)) > len(set(header)) else []
