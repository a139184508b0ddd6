"""The tables of an Excel workbook. openpyxl reads it; it trusts sizes, so those are checked first."""

import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from thzsounder.core.errors import InputError
from thzsounder.core.limits import MAX_TABLE_CELLS
from thzsounder.core.text import MAX_TEXT_BYTES
from thzsounder.storage.text.blocks import Row, tables_in
from thzsounder.storage.text.header import IsName, filled
from thzsounder.storage.text.numerals import is_value
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.splitting import split_text

_MAX_ROWS = 2**20  # Excel's own limit.
# Tables pack to about a tenth. Anything large that packs far better is not a table.
_MAX_PACKING, _SMALL_BYTES = 100, 2**24


def read_workbook(path: Path, is_name: IsName, *, several: bool = False) -> list[Sheet]:
    """The tables of the worksheets that are shown, named after them if there are several."""
    worksheets = {name: rows for name, rows in _worksheets(path).items() if rows}
    if not worksheets:
        raise InputError(f"{path} has no rows of data.")
    sheets, faults = [], []
    for name, rows in worksheets.items():
        try:
            tables = _tables(rows, path, is_name, several)
        except InputError as error:
            faults.append(InputError(str(error).replace(str(path), f"{path} ({name})", 1)))
            cells = [cell for _, row in rows[:300] for cell in row]
            # A page of remarks need not be a table.
            if any(map(is_name, cells)) and sum(map(is_value, cells)) > 3:
                raise faults[-1] from None
        else:
            sheets += [replace(each, name=f"{name} {each.name}".strip()) for each in tables]
    if not sheets:
        raise faults[0]
    return sheets


def _tables(rows: list[Row], path: Path, is_name: IsName, several: bool) -> list[Sheet]:
    if all(len(cells) == 1 for _, cells in rows):  # Perhaps a CSV file, opened with the wrong separator.
        by_line = {line: cells[0].replace("\n", " ") for line, cells in rows}
        text = "\n".join(by_line.get(line, "") for line in range(1, rows[-1][0] + 1))
        return split_text(text, path, is_name, several=several)
    width = max(len(cells) for _, cells in rows)
    _check_cells(width * len(rows), path)
    return tables_in([(line, cells + [""] * (width - len(cells))) for line, cells in rows], path, is_name)


def _worksheets(path: Path) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    try:
        _check_size(path)
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            return {
                each.title: _rows(each, path) for each in book.worksheets if each.sheet_state == "visible"
            }
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(
            f"{path} is damaged, or is not an .xlsx workbook ({error}). Save it again."
        ) from error


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(each.file_size for each in archive.infolist())
        limit = min(MAX_TEXT_BYTES, max(_SMALL_BYTES, _MAX_PACKING * path.stat().st_size))
        if size > limit:
            raise InputError(f"{path} unpacks to {size:,} bytes. The limit for it is {limit:,}: split it.")
        cells = 0
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it uses another compression")
            with archive.open(member) as stream:
                while piece := stream.read(2**20):
                    cells += piece.count(b"<c ") + piece.count(b"<c>") + piece.count(b"<c/")
        _check_cells(cells, path)


def _check_cells(count: int, path: Path) -> None:
    if count > MAX_TABLE_CELLS:
        raise InputError(f"{path} has more than {MAX_TABLE_CELLS:,} cells, which is the limit. Split it.")


def _rows(worksheet: Any, path: Path) -> list[Row]:
    worksheet.reset_dimensions()  # The stated size may be anything.
    rows, count = [], 0
    for line, row in enumerate(worksheet.iter_rows(), 1):
        count += len(row) if line <= _MAX_ROWS else MAX_TABLE_CELLS + 1
        _check_cells(count, path)
        if any(cells := list(_texts(row))):
            rows.append((line, cells[: filled(cells)]))
    return rows


def _texts(row: Iterable[Any]) -> Iterable[str]:
    for cell in row:
        if cell.value is None:
            yield ""
        elif cell.data_type == "n" and "%" in cell.number_format and '"' not in cell.number_format:
            yield f"{100 * cell.value:.12g}%"
        else:
            yield str(cell.value).strip()
