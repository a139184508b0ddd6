"""Values with their intervals, as the columns of a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from thzsounder.analysis.stats.regression import Contribution
from thzsounder.core.estimate import Z95

DB_PER_NEPER = 20 / np.log(10)
"""A small relative change of an amplitude, in dB."""
_NEGLIGIBLE = 1e-3  # of a budget's largest part


def interval(name: str, value: np.ndarray, uncertainty: np.ndarray | float) -> dict[str, np.ndarray]:
    """The column `name`, and the ends of its 95 % interval from its standard uncertainty."""
    return {name: value, f"{name}_low": value - Z95 * uncertainty, f"{name}_high": value + Z95 * uncertainty}


def level_interval(
    name: str, amplitude: np.ndarray, error: np.ndarray, further_db: float = 0.0
) -> dict[str, np.ndarray]:
    """The same for an amplitude in dB, from the RMS size of its complex error and a further uncertainty.

    Half of the error's power lies along the value. An interval that reaches zero has no lower end.
    """
    reach = Z95 * np.hypot(error / np.sqrt(2), amplitude * further_db / DB_PER_NEPER)
    with np.errstate(divide="ignore", invalid="ignore"):
        value, low, high = (20 * np.log10(each) for each in (amplitude, amplitude - reach, amplitude + reach))
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def budget_table(by_quantity: dict[str, Sequence[Contribution]]) -> pd.DataFrame:
    """A row for each part of each quantity's budget, the largest first."""
    rows = [
        (quantity, each.part, each.uncertainty, each.bias)
        for quantity, parts in by_quantity.items()
        for each in sorted(parts, key=lambda each: -each.length)
        if not each.length <= _NEGLIGIBLE * max(other.length for other in parts)
    ]
    return pd.DataFrame(rows, columns=["quantity", "part", "standard_uncertainty", "bias"])
