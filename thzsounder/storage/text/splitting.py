"""Splitting a text table into cells: finding its separator, its header and where its data begins."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise, zip_longest
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.limits import MAX_TABLE_CELLS
from thzsounder.storage.text.names import split_name
from thzsounder.storage.text.numerals import is_blank, is_number, split_unit, tidy
from thzsounder.storage.text.sheet import Sheet

_ONE_COLUMN, _SPACES = "", " "
_SEPARATORS = ("\t", ";", "|", _ONE_COLUMN, _SPACES, ",")  # In order of preference, where several fit.
_SAMPLE_ROWS = 300
_COMMENT = re.compile(r"(?:[#%!]+|//)(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?)\s*")
_DECLARED = re.compile(r'"?sep=(.)"?[;,\t]*', re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^\s)\]]*[)\]])?')
_UNIT = re.compile(r"[(\[]?(?:[kmgt]?hz|[kcm]?m|[mnpuμ]?s|db[mi]?|deg|degrees|°|°c|rad|%|-|)[)\]]?", re.I)
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert):?", re.I)

Row = tuple[int, list[str]]


def split_sheet(
    text: str,
    path: Path,
    *,
    is_name: Callable[[str], bool] = lambda _: False,
    several_columns: bool = False,
    first_line: int = 1,
) -> Sheet:
    """Split a table's text. `is_name` knows the column names hoped for, which helps to find the header."""
    if sum(map(text.count, "\n,;\t|")) > MAX_TABLE_CELLS or text.count(" ") > 8 * MAX_TABLE_CELLS:
        raise InputError(f"{path} has more than {MAX_TABLE_CELLS:,} cells, which is the limit. Split it.")
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0].strip(" ")):
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator(lines, path, is_name, several_columns)
    try:
        rows = [(line + first_line, cells) for line, cells in _rows(lines, separator, strict=True)]
    except csv.Error as error:
        raise InputError(f"{path} has a quotation mark that is never closed ({error}).") from error
    header, start = _find_header([cells for _, cells in rows[:_SAMPLE_ROWS]], is_name)
    body = [row for row in rows[start:] if row[1] != header and not _is_comment(row[1])]
    if not body:
        raise InputError(f"{path} has no rows of data.")
    if len(body) > 2 and _TOTAL.fullmatch(next(cell for cell in body[-1][1] if cell)):
        raise InputError(f"{path}, line {body[-1][0]}: the row looks like a total or a mean. Remove it.")
    return _rectangle(path, header, body, ragged=separator != _SPACES)


def _rows(lines: Sequence[str], separator: str, *, strict: bool = False) -> Iterator[Row]:
    """The rows that are not blank, each with the index of its first line."""
    if separator == _SPACES:
        for index, line in enumerate(lines):
            if words := _words(line):
                yield index, words
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator or "\x1f", skipinitialspace=True)
    index = 0
    for raw in reader:
        if strict and reader.line_num - index > 1 and "".join(lines[index : reader.line_num]).count('"') % 2:
            raise csv.Error(f"line {index + 1}")
        cells = [cell.strip() for cell in raw]
        if any(cells) and (separator or cells[0].strip(",;")):
            yield index, cells
        index = reader.line_num


def _words(line: str) -> list[str]:
    words = line.split()
    if '"' not in line and "(" not in line and "[" not in line:
        return words
    if '"' not in line and "  " in line.strip() and not any(map(is_number, words)):
        return re.split(r"\s{2,}", line.strip())
    return [word.strip('"') for word in _WORD.findall(line)]


def _filled(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def _is_value(cell: str) -> bool:
    return is_number(split_unit(cell)[0])


def _is_comment(cells: list[str]) -> bool:
    """A row that starts like a comment is data if it reads as such: a link may be called "#3"."""
    if not _COMMENT.match(cells[0]):
        return False
    return bool(re.match(r"(?:[#%!]+|//)(?:\s|$)", cells[0])) or not any(map(_is_value, cells[1:]))


def _find_separator(lines: list[str], path: Path, is_name: Callable[[str], bool], several: bool) -> str:
    scores = {}
    for separator in _SEPARATORS:
        try:
            sample = [cells for _, cells in islice(_rows(lines, separator), _SAMPLE_ROWS)]
        except csv.Error:
            continue
        header, start = _find_header(sample, is_name)
        body = [cells[: _filled(cells)] for cells in sample[start:] if not _is_comment(cells)][:40]
        cells = [cell for row in body for cell in row]
        split = any(len(row) > 1 for row in [header, *sample[start:]])
        if not split and (separator != _ONE_COLUMN or several):
            continue
        if (
            separator == _SPACES
            and len(header) > 1
            and all(cell.endswith((",", ";")) for cell in header[:-1])
        ):
            continue
        if separator == "\t" and header and {len(row) for row in sample[start:]} == {len(header)}:
            return separator
        numbers = sum(map(_is_value, cells))
        names = sum(map(is_name, header))
        # Cutting at decimal commas doubles the count of numbers, which must not win.
        weight = 0.5 if separator == "," else 1
        scores[separator] = (names, numbers >= 0.9 * len(cells) > 0, bool(header), weight * numbers)
    best = max(scores, key=lambda each: scores[each], default=_ONE_COLUMN)
    if best == _ONE_COLUMN and not scores.get(best, (0, 0, True))[2]:
        _refuse_numbered_pairs(lines, path)
    return best


def _refuse_numbered_pairs(lines: list[str], path: Path) -> None:
    pairs = [re.fullmatch(r"\s*(\d{1,9}),\d+\s*", line) for line in lines[:_SAMPLE_ROWS] if line.strip()]
    firsts = [int(pair[1]) for pair in pairs if pair]
    if len(firsts) == len(pairs) > 2 and all(a < b for a, b in pairwise(firsts)):
        raise InputError(
            f"{path} is ambiguous: its commas could mark decimals or separate two columns. Add a header line."
        )


def _find_header(rows: list[list[str]], is_name: Callable[[str], bool]) -> tuple[list[str], int]:
    """The header, and the index of the first row of data."""
    values = [[_is_value(cell) for cell in cells] for cells in rows]
    data = [index for index, cells in enumerate(rows) if any(values[index]) and not _is_comment(cells)]
    counts = Counter(column for index in data for column, is_value in enumerate(values[index]) if is_value)
    numeric = [column for column, count in counts.items() if 2 * count > len(data)]
    clean = (
        index
        for index in data
        if all(
            each < len(rows[index]) and (values[index][each] or is_blank(rows[index][each]))
            for each in numeric
        )
        and (len(numeric) < 2 or sum(values[index]) > 1)
    )
    first = next(clean, data[0] if data else len(rows))
    width = Counter(_filled(rows[index]) for index in data).most_common(1)[0][0] if data else 0
    # A header may hold numbers, such as angles, after the name of the first column.
    above = {
        index: _uncomment(rows[index])
        for index in range(first)
        if not any(values[index]) or (is_name(rows[index][0]) and len(rows[index]) >= width > 2)
    }
    named = {index: sum(map(is_name, cells)) for index, cells in above.items()}
    fitting = [
        index
        for index, cells in above.items()
        if _filled(cells) >= width > 0 and not _is_units(cells) and not re.match(r"[+-]?[.,]?\d", cells[0])
    ]
    if any(named.values()):
        at = max(named, key=lambda index: (named[index], index in fitting, index if data else -index))
    elif fitting:
        at = fitting[-1]
    else:
        # A row above the first clean one is a title only if it could not be a row with a slip in it.
        slips = (index for index in range(first) if _is_slip(rows[index], width))
        return [], next(slips, first) if data else 0
    if at + 1 in above and _is_units(above[at + 1]):
        pairs = zip_longest(above[at], (cell.strip("()[]-") for cell in above[at + 1]), fillvalue="")
        return [_with_unit(name, unit) for name, unit in pairs], at + 2
    return above[at], at + 1


def _with_unit(name: str, unit: str) -> str:
    return name if split_name(f"x ({unit})").unit in ("", split_name(name).unit) else f"{name} ({unit})"


def _is_slip(cells: list[str], width: int) -> bool:
    numbers = sum(map(is_number, cells))
    if width == 1:
        return not _is_comment(cells)
    return numbers > 1 or (numbers == 1 and _filled(cells) == width)


def _uncomment(cells: list[str]) -> list[str]:
    mark = _COMMENT.match(cells[0])
    if not mark:
        return cells
    rest = cells[0][mark.end() :]
    return [rest, *cells[1:]] if rest or len(cells) == 1 else cells[1:]


def _is_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(tidy(cell)) for cell in cells)


def _rectangle(path: Path, header: list[str], body: list[Row], *, ragged: bool) -> Sheet:
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    width = _filled(header) or min(usual, max(_filled(cells) for _, cells in body))
    rows = []
    for line, cells in body:
        if len(cells) != width:
            count = _filled(cells)
            if count > width or (len(cells) < width and not (ragged and header)):
                other = "the header has" if header else "the other rows have"
                raise InputError(
                    f"{path}, line {line}: the row has {count} cells, but {other} {width}. Look for a "
                    "missing value, a stray separator, or decimal commas in a comma-separated file."
                )
            cells = (cells + [""] * width)[:width]
        rows.append(cells)
    return Sheet(path, header[:width], rows, [line for line, _ in body])
