"""Figures rendered into the files of a report's `figures/` folder."""

from collections.abc import Iterable
from dataclasses import dataclass

from thzsounder.report.style import DPI, Plot, render

VECTOR_FORMATS = ("pdf", "svg")


@dataclass(frozen=True)
class Picture:
    """A figure as the report shows it: the PNG `figures/<stem>.png`."""

    stem: str
    caption: str
    size: tuple[int, int]


def render_all(
    plots: Iterable[Plot], prefix: str, formats: Iterable[str], *, simulated: bool
) -> tuple[list[Picture], dict[str, bytes]]:
    """The pictures, and the content of each file: a PNG and one for each of `formats`."""
    pictures: list[Picture] = []
    files: dict[str, bytes] = {}
    for plot in plots:
        stem = f"{prefix}{plot.name}"
        files |= {f"{stem}.{kind}": render(plot, kind, simulated=simulated) for kind in ("png", *formats)}
        width, height = plot.figure.get_size_inches() * DPI
        pictures.append(Picture(stem, plot.caption, (int(width), int(height))))
    return pictures, files
