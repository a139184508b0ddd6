"""Result tables as CSV that a spreadsheet opens safely."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.storage.atomic import new_file

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CELLS_AT_ONCE = 20_000
_ROWS_AT_ONCE = 20_000  # a few MB of a table of sweeps
_TEXTS = ("link", "recording", "environment", "condition", "note", "notes", "warning_codes", "ks_verdict")


def as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """The table as CSV, with 12 significant digits. A value that is not known is an empty cell."""
    stream_csv(text := io.StringIO(), table, header=header)
    return text.getvalue()


def stream_csv(stream: TextIO, table: pd.DataFrame, *, header: bool = True) -> None:
    """The same, a part at a time. The stream must leave the ends of lines as they are."""
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(table.columns)
    step = _CELLS_AT_ONCE // max(table.shape[1], 1) + 1
    for start in range(0, len(table), step):
        part = table.iloc[start : start + step]
        writer.writerows(zip(*(_cells(column) for _, column in part.items()), strict=True))


def _cells(column: pd.Series) -> list[object]:
    """Numbers are written all in one call, which is several times quicker than pandas's call for each."""
    if pd.api.types.is_float_dtype(column):
        numbers = tuple(column.to_numpy(float, na_value=math.nan).tolist())
        return [*("%.12g\n" * len(numbers) % numbers).replace("nan", "").split("\n")[:-1]]
    values = column.to_numpy(object, na_value="").tolist()
    return values if pd.api.types.is_numeric_dtype(column) else [*map(as_text, values)]


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write the table as UTF-8, replacing an earlier one."""
    with new_file(path, replace=True) as draft:
        draft.write_bytes(csv_text(table).encode())


def read_own_csv(path: Path, needed: Iterable[str]) -> pd.DataFrame:
    """A table that `csv_text` wrote, with its text as it was."""
    return pd.concat(read_own_csv_parts(path, tuple(needed)), ignore_index=True)


def read_own_csv_parts(
    path: Path, needed: Sequence[str], texts: Iterable[str] = ()
) -> Iterator[pd.DataFrame]:
    """The same, many rows at a time. `texts` names further columns that hold text, whatever it looks like."""
    as_texts = dict.fromkeys((*_TEXTS, *texts), str)
    try:
        with pd.read_csv(
            path, dtype=as_texts, keep_default_na=False, na_values=[""], chunksize=_ROWS_AT_ONCE
        ) as parts:
            for table in parts:
                if missing := [name for name in needed if name not in table]:
                    raise InputError(
                        f"{path} has no column {missing[0]}. Analyse the recordings again with this release."
                    )
                for name in table.columns.intersection(as_texts):
                    table[name] = [_as_it_was(text) for text in table[name].fillna("")]
                yield table
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Analyse the recordings again.") from None


def _as_it_was(text: str) -> str:
    return text[1:] if text and as_text(text[1:]) == text else text
