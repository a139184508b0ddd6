"""Columns of a table against frequency, each with the band of its interval."""

from collections.abc import Mapping

import pandas as pd

from thzsounder.report.plot_area import Plot, PlotArea, frequency_axis


def frequency_plot(
    name: str, table: pd.DataFrame, curves: Mapping[str, str], label: str, caption: str, factor: float = 1.0
) -> list[Plot]:
    """The plot, or nothing if none of the columns is known. `curves` gives each one's entry in the legend."""
    known = {column: entry for column, entry in curves.items() if table[column].notna().any()}
    return [Plot(name, _draw, (table, known, label, caption, factor))] if known else []


def _draw(
    area: PlotArea, table: pd.DataFrame, curves: Mapping[str, str], label: str, caption: str, factor: float
) -> str:
    axes, ghz = area.axes("Frequency (GHz)", label), table.frequency_hz / 1e9
    for column, entry in curves.items():
        value, low, high = (factor * table[column + end] for end in ("", "_low", "_high"))
        (line,) = axes.plot(ghz, value, label=entry)
        axes.fill_between(ghz, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    frequency_axis(axes, table.frequency_hz.to_numpy())
    axes.ticklabel_format(axis="y", useOffset=False)
    if any(curves.values()):
        axes.legend()
    return f"{caption} Shaded: the 95 % interval."
