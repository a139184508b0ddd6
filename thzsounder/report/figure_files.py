"""Figures rendered into the files of a report's `figures/` folder."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from thzsounder.report.layout import set_margins, thin_curves
from thzsounder.report.plot_area import Plot, PlotArea
from thzsounder.report.style import DPI, SIMULATED_COLOR, styled

VECTOR_FORMATS = ("pdf", "svg")
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
"""So that the same results give the same files."""
_NEARLY_WHITE = 250  # of 255


@dataclass(frozen=True)
class Picture:
    """A figure as the report shows it: the PNG `figures/<stem>.png`."""

    stem: str
    caption: str
    size: tuple[int, int]


def render_all(
    plots: Iterable[Plot], formats: Iterable[str], *, simulated: bool
) -> tuple[list[Picture], dict[str, bytes]]:
    """The pictures, and the content of each file by its name: a PNG, and one for each of `formats`."""
    pictures: list[Picture] = []
    files: dict[str, bytes] = {}
    with styled():
        for plot in plots:
            caption = plot.draw(area := PlotArea())
            figure, canvas = area.figure, FigureCanvasAgg(area.figure)
            if simulated:
                mark_simulated(figure)
            figure.set_dpi(DPI)
            thin_curves(figure)
            set_margins(area, simulated)
            files[f"{plot.name}.png"] = _png(canvas)
            for kind in formats:
                figure.savefig(buffer := io.BytesIO(), format=kind, dpi=2 * DPI, metadata=_UNDATED[kind])
                files[f"{plot.name}.{kind}"] = buffer.getvalue()
            width, height = figure.get_size_inches() * DPI
            pictures.append(Picture(plot.name, caption, (int(width), int(height))))
    return pictures, files


def mark_simulated(figure: Figure) -> None:
    """A figure of simulated data says so on its face."""
    figure.suptitle("SIMULATED", x=0.99, y=0.99, ha="right", fontsize=6, color=SIMULATED_COLOR)


def _png(canvas: FigureCanvasAgg) -> bytes:
    """The figure in 255 colours: a third of the size, which keeps a report of 100 links quick to open."""
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = image.quantize(255, Image.Quantize.FASTOCTREE)
    # The quantizer averages the background with the faintest edges.
    palette = np.array(image.getpalette()).reshape(-1, 3)
    palette[palette.min(axis=1) > _NEARLY_WHITE] = 255
    image.putpalette(palette.ravel().tolist())
    image.save(buffer := io.BytesIO(), "png", dpi=(DPI, DPI))
    return buffer.getvalue()
