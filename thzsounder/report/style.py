"""The look of every figure, and how one is saved. Nothing here touches pyplot or its global state."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure
from PIL import Image

from thzsounder.report.canvas import Canvas
from thzsounder.report.layout import lay_out, thin

COLUMN_WIDTH_IN = 3.5
"""One column of an IEEE or Nature page."""
DPI = 200

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 6.5,
    "legend.framealpha": 0.85,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "thzsounder",
}


@dataclass(frozen=True)
class Plot:
    """A figure, the stem of its file name (plain ASCII, never a user's text), and its caption."""

    name: str
    caption: str
    figure: Figure


@contextmanager
def styled() -> Iterator[None]:
    """Figures are drawn and rendered inside this block."""
    with matplotlib.rc_context(_STYLE):
        yield


def new_axes(xlabel: str = "", ylabel: str = "", *, height_in: float = 2.6, polar: bool = False) -> Any:
    """Axes on a new figure one column wide. The figure is `axes.figure`."""
    axes = Figure(figsize=(COLUMN_WIDTH_IN, height_in), layout="constrained").add_subplot(polar=polar)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    return axes


def plain(text: str) -> str:
    """A user's text as a label that matplotlib neither reads as mathematics nor hides from the legend."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def render(plot: Plot, file_format: str, *, simulated: bool) -> bytes:
    """The figure as PNG, PDF or SVG. A figure of simulated data says so on its face."""
    if simulated:
        plot.figure.suptitle("SIMULATED", x=0.99, y=0.99, ha="right", fontsize=6, color="#b3261e")
    Canvas(plot.figure)
    plot.figure.set_dpi(DPI)
    thin(plot.figure)
    lay_out(plot.figure, simulated)
    buffer = io.BytesIO()
    if file_format == "png":
        _as_palette(plot.figure).save(buffer, "png", dpi=(DPI, DPI))
    else:
        undated: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
        plot.figure.savefig(buffer, format=file_format, dpi=2 * DPI, metadata=undated[file_format])
    return buffer.getvalue()


def _as_palette(figure: Figure) -> Image.Image:
    """The figure in 255 colours: a third of the size, which keeps a report of 100 links quick to open."""
    canvas: Any = figure.canvas
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = image.quantize(255, Image.Quantize.FASTOCTREE)
    # The quantizer averages the background with the faintest edges.
    palette = np.array(image.getpalette()).reshape(-1, 3)
    palette[palette.min(axis=1) > 250] = 255
    image.putpalette(palette.ravel().tolist())
    return image
