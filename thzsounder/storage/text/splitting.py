"""Splitting the text of a table into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code
from thzsounder.core.limits import MAX_TABLE_CELLS
from thzsounder.storage.text.blocks import Row, tables_in
from thzsounder.storage.text.header import IsName, filled, find_head, is_comment, sample, uncomment
from thzsounder.storage.text.numerals import is_number, is_value
from thzsounder.storage.text.sheet import Sheet

CUT_SHORT = Code(
    "file-cut-short",
    cause="A block of data begins but does not end, so the file may lack its last points.",
    cure="Compare the last frequency with the sweep's, and copy the file again.",
)
_ONE_COLUMN, _SPACES = "", " "
_SEPARATORS = ("\t", ";", "|", _ONE_COLUMN, _SPACES, ",")  # In order of preference, where several fit.
_DECLARED = re.compile(r'"?sep=(.)"?[;,\t]*', re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^\s)\]]*[)\]]| / \S+)?')
_RULE = re.compile(r"[\s|+:#!%]*(?:[-=_*~]{3}|─)[-=_*~─\s|+:,;]*|```\w*")
_BEGIN = re.compile(r'^[ \t"]*BEGIN(?:[ \t]+([^\s,;"]+))?[ \t,;"]*$', re.IGNORECASE | re.MULTILINE)
_END = re.compile(r'^[ \t"]*END[ \t,;"]*$', re.IGNORECASE | re.MULTILINE)


def split_text(text: str, path: Path, is_name: IsName, *, several: bool = False) -> list[Sheet]:
    """The tables between BEGIN and END lines, or else in the whole text. `several` rules out one column."""
    if sum(map(text.count, "\n,;\t|")) > MAX_TABLE_CELLS or text.count(" ") > 8 * MAX_TABLE_CELLS:
        raise InputError(f"{path} has more than {MAX_TABLE_CELLS:,} cells, which is the limit. Split it.")
    starts = list(_BEGIN.finditer(text))
    if not starts:
        return _split(text, path, is_name, several, 1)
    above = [uncomment([line]) for line in text[: starts[0].start()].split("\n") if line]
    sheets: dict[str, Sheet] = {}
    line, counted = 1, 0
    for start, following in zip(starts, [*(each.start() for each in starts[1:]), len(text)], strict=True):
        end = _END.search(text, start.end(), following)
        notes = (
            []
            if end
            else [CUT_SHORT("A block of data has no END line, so the file may have been cut short.")]
        )
        line, counted = line + text.count("\n", counted, start.end()), start.end()
        for sheet in _split(
            text[start.end() : end.start() if end else following], path, is_name, several, line
        ):
            name = (start[1] or "DATA").upper()
            name = f"{name}_{len(sheets) + 1}" if name in sheets else name
            sheets[name] = replace(sheet, name=name, above=above + sheet.above, notes=notes + sheet.notes)
    return list(sheets.values())


def _split(text: str, path: Path, is_name: IsName, several: bool, first_line: int) -> list[Sheet]:
    lines = [
        "" if line[-1:] not in "0123456789" and _RULE.fullmatch(line) else line for line in text.split("\n")
    ]
    if declared := _DECLARED.fullmatch(lines[0].strip(" ")):
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator(lines, path, is_name, several)
    try:
        rows = [(line + first_line, cells) for line, cells in _rows(lines, separator, strict=True)]
    except csv.Error as error:
        raise InputError(f"{path} has a quotation mark that is never closed ({error}).") from error
    return tables_in(rows, path, is_name, ragged=separator != _SPACES)


def _rows(lines: Sequence[str], separator: str, *, strict: bool = False) -> Iterator[Row]:
    """The rows that are not blank, each with the index of its first line."""
    if separator == _SPACES:
        counts = Counter(len(words) for words in islice(filter(None, map(str.split, lines)), 100))
        usual = max(counts, key=lambda count: counts[count], default=0)
        yield from ((index, words) for index, line in enumerate(lines) if (words := _words(line, usual)))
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


def _words(line: str, usual: int) -> list[str]:
    """Names may have single spaces in them, where wider ones or quotation marks part the columns."""
    words, plain = line.split(), not any(sign in line for sign in '"([/')
    if not words or (plain and len(words) == usual):
        return words
    wide = re.split(r"\s{2,}|\t", line.strip())
    fits = len(uncomment(wide)) == usual or (not plain and not any(map(is_number, words)))
    if '"' not in line and len(wide) > 1 and fits:
        return wide
    return words if plain else [word.strip('"') for word in _WORD.findall(line)]


def _find_separator(lines: list[str], path: Path, is_name: IsName, several: bool) -> str:
    scores = {}
    for separator in _SEPARATORS:
        try:
            rows = sample(cells for _, cells in _rows(lines, separator))
        except csv.Error:
            continue
        if all(len(row) == 1 for row in rows) and (separator != _ONE_COLUMN or several):
            continue
        head = find_head(rows, is_name)
        header, data = head.header, [cells for cells in rows[head.start :] if not is_comment(cells)]
        cells = [cell for row in data[:40] for cell in row[: filled(row)]]
        if separator != _ONE_COLUMN and not any(len(row) > 1 for row in [header, *data]):
            continue
        if (
            separator == _SPACES
            and len(header) > 1
            and all(cell.endswith((",", ";")) for cell in header[:-1])
        ):
            continue
        if separator == "\t" and header and {len(row) for row in data} == {len(header)}:
            return separator
        numbers = sum(map(is_value, cells))
        # Cut at its spaces, a wordy header may have any name in it.
        names = sum(map(is_name, header)) if separator != _SPACES or len(header) in map(len, data) else 0
        # Cutting at decimal commas doubles the count of numbers, which must not win.
        weight = 0.5 if separator == "," else 1
        scores[separator] = (names, numbers >= 0.9 * len(cells) > 0, bool(header), weight * numbers)
    best = max(scores, key=lambda each: scores[each], default=_ONE_COLUMN)
    if best == _ONE_COLUMN and not scores.get(best, (0, 0, True))[2]:
        _refuse_numbered_pairs(lines, path)
    return best


def _refuse_numbered_pairs(lines: list[str], path: Path) -> None:
    pairs = [re.fullmatch(r"\s*(\d{1,9}),\d+\s*", line) for line in lines[:300] if line.strip()]
    firsts = [int(pair[1]) for pair in pairs if pair]
    if len(firsts) == len(pairs) > 2 and all(a < b for a, b in pairwise(firsts)):
        raise InputError(
            f"{path} is ambiguous: its commas could mark decimals or separate two columns. Add a header line."
        )
