"""No value of any result table moves unnoticed.

The sweeps are in single precision, whose sums round differently from one processor to the next. The
tolerances are what that took, with the vector instructions of NumPy and OpenBLAS switched on and off.
"""

import io

import pandas as pd
import pytest

from tests.scenes import pinned

ITERATED = ("fading_fits", "fading_parameters", "gamma_mixtures", "gaussian_mixtures", "mixture_components")


def same_on_every_processor(name, table):
    """With many components, rounding decides in which local optimum a Gaussian mixture ends."""
    if name == "gaussian_mixtures":
        return table[table.components <= 3].drop(columns="chosen")
    if name == "mixture_components":
        return table[table.family != "gaussian"].drop(columns=["shape", "rate"]).reset_index(drop=True)
    return table


def sentences(notes):
    return [sorted(str(each).split("; ")) for each in notes]


@pytest.mark.parametrize("scan", pinned.SCANS)
def test_every_table_is_as_it_was_pinned(scan):
    tables = pinned.tables(scan)
    assert sorted(tables) == sorted(each.stem for each in (pinned.SNAPSHOT / scan).iterdir())
    for name, text in tables.items():
        files = pinned.SNAPSHOT / scan / f"{name}.csv", io.StringIO(text)
        before, now = (same_on_every_processor(name, pd.read_csv(each)) for each in files)
        assert list(now) == list(before), name
        if "notes" in now:
            assert sentences(now.pop("notes")) == sentences(before["notes"]), name
        for column in now:
            rtol = 0.05 if name in ITERATED else 1e-3
            # The angular spread of a lone ray is the root of a rounding error.
            atol = 0.03 if name in ITERATED or column.endswith(("_deg", "_deg_low")) else 1e-3
            pd.testing.assert_series_equal(
                now[column], before[column], rtol=rtol, atol=atol, check_dtype=False, obj=f"{name}.{column}"
            )
