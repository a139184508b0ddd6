"""Result tables as CSV that a spreadsheet opens safely."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.storage.atomic import new_file

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_TEXTS = ("link", "recording", "environment", "condition", "note", "notes", "warning_codes")


def as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """The table as CSV, with 12 significant digits. A value that is not known is an empty cell."""
    text_columns = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{name: table[name].map(as_text) for name in text_columns})
    numbers = {name: _digits(safe[name]) for name in safe if safe[name].dtype in ("float64", "float32")}
    safe = pd.DataFrame({name: numbers.get(name, safe[name]) for name in safe}, safe.index)
    return safe.to_csv(index=False, header=header, float_format="%.12g", lineterminator="\n")


def _digits(column: pd.Series) -> pd.Series:
    """All of a column in one call, which is several times quicker than pandas's call for each value."""
    texts = ("%.12g\n" * len(column) % tuple(column.tolist())).replace("nan", "").split("\n")
    return pd.Series(texts[:-1], column.index, object)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write the table as UTF-8, replacing an earlier one."""
    with new_file(path, replace=True) as draft:
        draft.write_bytes(csv_text(table).encode())


def read_own_csv(path: Path, needed: Iterable[str]) -> pd.DataFrame:
    """A table that `csv_text` wrote, with its text as it was."""
    try:
        table = pd.read_csv(path, dtype=dict.fromkeys(_TEXTS, str), keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Analyse the recordings again.") from None
    if missing := [name for name in needed if name not in table]:
        raise InputError(
            f"{path} has no column {missing[0]}. Analyse the recordings again with this release."
        )
    for name in table.columns.intersection(_TEXTS):
        table[name] = [
            text[1:] if text and as_text(text[1:]) == text else text for text in table[name].fillna("")
        ]
    return table
