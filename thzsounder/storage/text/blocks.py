"""From rows of cells to tables. Blocks that are stacked under one header, or repeat it, are one table."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.limits import MAX_VARIABLES
from thzsounder.core.units import unit_pattern
from thzsounder.storage.text.header import (
    Header,
    IsName,
    filled,
    find_head,
    first_cell,
    is_comment,
    sample,
    uncomment,
)
from thzsounder.storage.text.numerals import is_blank, is_value
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.trace_blocks import column_name, differ_in_format, side_by_side

TEXT_ROWS = Code(
    "text-rows",
    cause="A table has a line of text among or under its rows of numbers. The line was left out.",
    cure="Nothing, if it is a remark. If it is a damaged row, mend it.",
)
TITLE = "title"
"""The setting that a line such as "NLoS" or "10 deg" gives to the block under it."""
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert):?", re.I)
_UNIT = unit_pattern("length", "angle", "frequency", "gain", "power")
_PAIR = re.compile(rf"([^\W\d][\w ()\[\]°/.]*?) ?[=:] ?([^\s,;]+(?:,\d+)?(?: {_UNIT})?)", re.IGNORECASE)
_ENDS_IN_VALUE = re.compile(rf"(\D*?) ?([+-]?\d+(?:[.,]\d+)?(?: ?{_UNIT})?)", re.IGNORECASE)

Row = tuple[int, list[str]]


@dataclass
class _Block:
    over: list[Row]
    body: list[Row] = field(default_factory=list)


def tables_in(rows: list[Row], path: Path, is_name: IsName, *, ragged: bool = True) -> list[Sheet]:
    """The tables in these rows, each with its line number. `ragged` rows may lack their last cells."""
    sheets: list[Sheet] = []
    at = 0
    while at < len(rows) or not sheets:
        if len(sheets) > MAX_VARIABLES:
            raise InputError(f"{path} has more than {MAX_VARIABLES:,} tables, which is the limit.")
        head = find_head(sample(rows[each][1] for each in range(at, len(rows))), is_name)
        top = rows[at : at + head.start]
        blocks, at = _blocks(rows, at + head.start, top, head, is_name)
        if not blocks[0].body:
            raise InputError(f"{path} has no rows of data.")
        sheets.append(_sheet(path, head, blocks, ragged=ragged))
    if len(sheets) == 1:
        return sheets
    return [replace(each, name=f"table {number}") for number, each in enumerate(sheets, 1)]


def _blocks(
    rows: list[Row], start: int, top: list[Row], head: Header, is_name: IsName
) -> tuple[list[_Block], int]:
    """The blocks of one table, and the row at which the next table begins."""
    headers = [_trimmed(top[at][1]) for at in head.spans]
    settings = [row for at, row in enumerate(top) if at not in head.spans]
    # What stands over the first block shows what may stand over the others.
    starts = {_letters(cells) for _, cells in settings if not _is_data(cells, head)} - {""}
    legends = [cells for (_, cells), (_, under) in pairwise(settings) if _is_legend(cells, under)]
    blocks, gap = [_Block(settings)], start
    for at in range(start, len(rows)):
        cells, following = rows[at][1], rows[at + 1][1] if at + 1 < len(rows) else [""]
        if (at > start and rows[at - 1][1] in legends) or (
            _trimmed(following) in headers and _is_row_of_settings(cells, head, settings)
        ):
            between = True
        elif cells[0][:1].isdigit() and not cells[0][-1].isalpha() and filled(cells) > 1:
            between = False
        elif _trimmed(cells) in headers:
            if blocks[-1].body:
                blocks.append(_Block([]))
                gap = at
            continue
        elif blocks[0].body and _is_header(cells, following, head, is_name):
            return blocks, at if blocks[-1].body else gap
        else:
            between = is_comment(cells) or (
                not _is_data(cells, head)
                and (_letters(cells) in starts or _is_title(cells, _trimmed(following) in headers, head))
            )
        if between and blocks[-1].body:
            blocks.append(_Block([]))
            gap = at
        (blocks[-1].over if between else blocks[-1].body).append(rows[at])
    return blocks, len(rows)


def _trimmed(cells: list[str]) -> list[str]:
    return uncomment(cells[: filled(cells)] or [""])


def _letters(cells: list[str]) -> str:
    return "" if is_value(first_cell(cells)) else re.sub(r"[\W\d_]+", "", first_cell(cells))


def _is_data(cells: list[str], head: Header) -> bool:
    """Whether the row has a number in the first column that holds numbers."""
    return not head.numeric or (head.numeric[0] < len(cells) and is_value(cells[head.numeric[0]]))


def _is_row_of_settings(cells: list[str], head: Header, first_settings: list[Row]) -> bool:
    """Whether a row over a header is as long as the one over the first header, and not as a row of data."""
    alike = bool(first_settings) and filled(cells) == filled(first_settings[-1][1])
    return alike and filled(cells) != filled(head.header) and is_value(first_cell(first_settings[-1][1]))


def _is_legend(cells: list[str], under: list[str]) -> bool:
    """Whether the row names the cells under it, as "X,Y,Z" does over "0,0,0"."""
    wordy = filled(cells) > 1 and not any(map(is_value, cells)) and not is_comment(cells)
    values = any(map(is_value, under)) and "=" not in under and not under[0].endswith((":", "="))
    return wordy and filled(under) == filled(cells) and values


def _is_title(cells: list[str], before_header: bool, head: Header) -> bool:
    if len(head.numeric) < 2 or is_blank(first_cell(cells)):
        return False
    return before_header or (
        filled(cells) - 1 in head.numeric and sum(map(bool, cells)) == 1 and first_cell(cells)[0].isalpha()
    )


def _is_header(cells: list[str], following: list[str], head: Header, is_name: IsName) -> bool:
    names = _trimmed(cells)
    if not head.numeric or len(names) < 2 or not is_name(first_cell(names)) or any(map(is_value, names)):
        return False
    return filled(following) == len(names) and not is_comment(following)


def _settings(rows: list[Row]) -> dict[str, str]:
    found: dict[str, str] = {}
    lines, legend = [cells for _, cells in rows[-200:]], None
    for cells, under in zip(lines, [*lines[1:], [""]], strict=False):
        text = " ".join(" ".join(uncomment(cells)).split())[:300]
        if legend:
            found |= {name: cell for name, cell in zip(legend, cells, strict=False) if name and cell}
            legend = None
        elif _is_legend(cells, under) and not _PAIR.search(text):
            legend = cells
        elif pairs := _PAIR.findall(text):
            found |= {name.strip(): value for name, value in pairs}
        elif ended := _ENDS_IN_VALUE.fullmatch(text):
            found[ended[1].strip(" ,;") or TITLE] = ended[2]
        elif text:
            found[TITLE] = text
    return found


def _sheet(path: Path, head: Header, blocks: list[_Block], *, ragged: bool) -> Sheet:
    whole = [block for block in blocks if block.body]
    body = [row for block in whole for row in block.body]
    for line, cells in body[2:][-3:]:
        if _TOTAL.fullmatch(first_cell(cells)):
            raise InputError(f"{path}, line {line}: the row looks like a total or a mean. Remove it.")
    header, rows = _rectangle(path, head.header, body, ragged=ragged)
    names = [column_name([cells for _, cells in block.over]) for block in whole]
    if len(header) == 2 and differ_in_format(names):
        rest = iter(rows)
        rows = side_by_side(path, [[next(rest) for _ in block.body] for block in whole])
        lines, stated = [line for line, _ in whole[0].body], _settings(whole[0].over)
        return Sheet(path, [header[0], *names], rows, lines, stated=stated)
    settings = [_settings(block.over) for block in whole]
    shared = [name for name in settings[0] if all(name in each for each in settings)]
    added = [name for name in shared if len({each[name] for each in settings}) > 1]
    if added:
        more = (
            [each[name] for name in added]
            for each, block in zip(settings, whole, strict=True)
            for _ in block.body
        )
        rows = [row + cells for row, cells in zip(rows, more, strict=True)]
    unexplained = blocks[len(whole) :] if shared else blocks[1:]
    return Sheet(
        path,
        header,
        rows,
        [line for line, _ in body],
        above=[uncomment(cells) for _, cells in blocks[0].over],
        stated={name: value for name, value in settings[0].items() if name not in added},
        added=added,
        notes=_text_rows(path, [row for block in unexplained for row in block.over]),
    )


def _text_rows(path: Path, rows: list[Row]) -> list[Finding]:
    rows = [row for row in rows if not is_comment(row[1]) and first_cell(row[1]).upper() != "END"]
    if not rows:
        return []
    first = f"'{first_cell(rows[0][1])[:40]}' on line {rows[0][0]}"
    return [TEXT_ROWS(f"{len(rows)} line(s) of text in {path.name} were left out. The first is {first}.")]


def _rectangle(
    path: Path, header: list[str], body: list[Row], *, ragged: bool
) -> tuple[list[str], list[list[str]]]:
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    widest = max(filled(cells) for _, cells in body)
    width = filled(header) or min(usual, widest)
    if width == 1 and len(header) == widest > 2:  # Only the axis is named, and the row over it has the poses.
        width = widest
    elif header and widest > width:
        header = _widened(header[:width], widest, body)
        width = len(header)
    rows = []
    for line, cells in body:
        if len(cells) != width:
            count = filled(cells)
            if count > width or (len(cells) < width and not (ragged and header)):
                other = "the header has" if header else "the other rows have"
                raise InputError(
                    f"{path}, line {line}: the row has {count} cells, but {other} {width}. Look for a "
                    "missing value, a stray separator, or decimal commas in a comma-separated file."
                )
            cells = (cells + [""] * width)[:width]
        rows.append(cells)
    return header[:width], rows


def _widened(header: list[str], widest: int, body: list[Row]) -> list[str]:
    """A header that names each pair of columns once, with a blank name for the second."""
    if any(filled(cells) != widest for _, cells in body):
        return header
    if widest == len(header) + 1 and len(header) > 3 and not any(header[2::2]):
        return [*header, ""]
    # Copper Mountain's analyzers write two numbers for each trace, and the second may be a filler.
    if widest == 2 * len(header) - 1 and header[0].casefold().startswith("stimulus"):
        return [header[0], *(cell for name in header[1:] for cell in (name, ""))]
    return header
