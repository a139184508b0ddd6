"""What the reports of an antenna and of a material share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.stats.regression import Contribution
from thzsounder.report import budgets, cells
from thzsounder.report.figure_files import render_all
from thzsounder.report.frame import page_template
from thzsounder.report.methods import setup_rows
from thzsounder.report.plot_area import Plot

Quantities = Mapping[str, tuple[str, float]]
"""For each column of a table, its title and the factor that brings it to the title's unit."""
_SHOWN = (0.05, 0.5, 0.95)  # of the band


def measurement_page(
    title: str,
    summary: Mapping[str, Any],
    rows: list[cells.Row],
    plots: Sequence[Plot],
    sections: Mapping[str, Sequence[cells.Table]],
    methods: Sequence[str],
    formats: Sequence[str],
    *,
    intervals: bool = True,
) -> tuple[str, dict[str, bytes]]:
    """The page, and the file of each figure by its name."""
    pictures, files = render_all(plots, formats, simulated=summary["simulated"])
    version = summary["versions"]["thzsounder"]
    closing = (
        "Intervals are at 95 %, after the GUM (JCGM 100:2008). " * intervals
        + f"The software was thzsounder {version}."
    )
    page = page_template("measurement.html", lambda picture: files[f"{picture.stem}.png"]).render(
        title=title,
        intervals=intervals,
        summary=summary,
        rows=rows,
        pictures=pictures,
        embedded={each.stem for each in pictures},
        sections=sections,
        setup=setup_rows(summary["recordings"]),
        methods=" ".join(
            filter(None, ["These data were simulated." * summary["simulated"], *methods, closing])
        ),
    )
    return page, files


def with_interval(row: Mapping[str, Any], name: str, factor: float = 1.0) -> cells.Number:
    value, low, high = (factor * np.float64(row.get(name + end)) for end in ("", "_low", "_high"))
    if np.isfinite(value) and np.isnan(low) != np.isnan(high):  # It is under the noise.
        return cells.number(np.nan, low, high)
    return cells.number(value, low, high)


def summary_rows(table: pd.DataFrame, quantities: Quantities) -> list[cells.Row]:
    """Each quantity that is known, near the two ends of the band and in its middle."""
    shown = table.iloc[np.unique(np.round(np.multiply(_SHOWN, len(table) - 1)).astype(int))].to_dict(
        "records"
    )
    return cells.without_empty(
        [
            {
                "": title,
                **{f"{e['frequency_hz'] / 1e9:.5g} GHz": with_interval(e, name, factor) for e in shown},
            }
            for name, (title, factor) in quantities.items()
        ]
    )


def budget_tables(budget: pd.DataFrame, quantities: Quantities) -> list[cells.Table]:
    return [
        budgets.parts_table(
            f"{quantities[name][0]}, at mid-band",
            map(Contribution, own.part, own.standard_uncertainty, own.bias),
        )
        for name, own in budget.dropna().groupby("quantity", sort=False)
    ]
