import numpy as np
import pandas as pd

from thzsounder.storage.text.csv_out import csv_text


def test_every_kind_of_column_is_written_as_pandas_would():
    table = pd.DataFrame(
        {
            "double": [1 / 3, np.nan, -np.inf],
            "single": np.float32([0.1, 2, np.nan]),
            "whole": [1, -2, 2**60],
            "flag": [True, False, True],
            "some": pd.array([1, None, 3], "Int64"),
            "maybe": pd.array([True, None, False], "boolean"),
            "mixed": [True, np.nan, None],
            "a, b": ['say "nan"', "two\nlines", None],
        }
    )
    for part in (table, table[:0], table[["double"]]):
        assert csv_text(part) == part.to_csv(index=False, float_format="%.12g", lineterminator="\n")


def test_text_is_no_formula():
    table = pd.DataFrame({"link": ["=1+1", "-x"], "kind": pd.Categorical(["@a", "b"]), "level": [-1.0, -2]})
    assert csv_text(table, header=False) == "'=1+1,'@a,-1\n'-x,b,-2\n"


def test_a_long_table_is_whole():
    table = pd.DataFrame({"number": np.arange(25_003), "half": np.arange(25_003) / 2})
    assert csv_text(table) == table.to_csv(index=False, float_format="%.12g", lineterminator="\n")
