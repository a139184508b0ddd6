"""Figures rendered into the files of a report's `figures/` folder."""

import io
from collections.abc import Iterable
from dataclasses import dataclass

from PIL import Image

from thzsounder.report.style import Plot, render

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
    pictures, files = [], {}
    for plot in plots:
        stem = f"{prefix}{plot.name}"
        image = Image.open(io.BytesIO(render(plot, "tiff", simulated=simulated))).convert("RGB")
        png = io.BytesIO()
        # A palette makes the file a third of the size, which keeps a report of 100 links quick to open.
        image.quantize(128, Image.Quantize.FASTOCTREE).save(png, "png", dpi=(200, 200))
        files[f"{stem}.png"] = png.getvalue()
        plot.figure.set_layout_engine("none")
        files |= {f"{stem}.{kind}": render(plot, kind, simulated=simulated) for kind in formats}
        pictures.append(Picture(stem, plot.caption, image.size))
    return pictures, files
