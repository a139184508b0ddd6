"""Short cuts in drawing: a canvas that sets each text once, and one tick that serves a whole axis.

Most labels recur from figure to figure, and matplotlib measures and draws each of them afresh, which is a
third of the time that a figure takes.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg, get_hinting_flag

_UNITS = 64  # FreeType's, in a pixel


@dataclass(frozen=True)
class _Stamp:
    """How much of each pixel a text covers, top row first, and its measures in pixels."""

    cover: np.ndarray
    width: float
    height: float
    descent: float
    indent: float


@lru_cache(maxsize=512)
def _stamp(text: str, font_file: str, size: float, dpi: float, hinting: Any) -> _Stamp | None:
    """`None` if the font lacks a letter. Matplotlib then looks for it in others."""
    font = font_manager.get_font(font_file)
    if not all(font.get_char_index(ord(letter)) for letter in text):
        return None
    font.clear()
    font.set_size(size, dpi)
    font.set_text(text, 0.0, flags=hinting)
    font.draw_glyphs_to_bitmap(antialiased=True)
    measures = (*font.get_width_height(), font.get_descent(), font.get_bitmap_offset()[0])
    return _Stamp(np.array(font.get_image()), *(each / _UNITS for each in measures))


class _Renderer(RendererAgg):
    def _stamp(self, text: str, prop: Any, ismath: object) -> _Stamp | None:
        if ismath or not text.strip():
            return None
        size = prop.get_size_in_points()
        return _stamp(text, font_manager.findfont(prop), size, self.dpi, get_hinting_flag())

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> tuple[float, float, float]:
        if stamp := self._stamp(s, prop, ismath):
            return stamp.width, stamp.height, stamp.descent
        return super().get_text_width_height_descent(s, prop, ismath)

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        """The baseline starts at `x`, and `y` pixels from the top."""
        stamp = self._stamp(s, prop, ismath) if angle in (0, 90) else None
        if stamp is None:
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        cover, y = stamp.cover, self.height - y
        below = len(cover) - 1 - stamp.height + stamp.descent
        if angle:
            cover, x, y = np.rot90(cover), x + below - len(cover), y + stamp.indent
        else:
            x, y = x + stamp.indent, y - below
        *color, opacity = gc.get_rgb()
        image = np.empty((*cover.shape, 4), np.uint8)
        image[..., :3], image[..., 3] = np.round(np.multiply(color, 255)), cover[::-1] * opacity + 0.5
        return self.draw_image(gc, round(x), round(y), image)


class Canvas(FigureCanvasAgg):
    _own: _Renderer | None = None

    def get_renderer(self) -> RendererAgg:
        shape = (*self.get_width_height(physical=True), self.figure.dpi)
        if self._own is None or (self._own.width, self._own.height, self._own.dpi) != shape:
            self._own = _Renderer(*shape)
        return self._own


def share_ticks(axes: Any) -> None:
    """For axes whose labels are pinned, since their places are then not worked out from the ticks."""
    for axis in (axes.xaxis, axes.yaxis):
        axis.draw = partial(_draw_axis, axis)


def _draw_axis(axis: Any, renderer: Any) -> None:
    """One tick is moved to each place. Matplotlib would make five artists for each, which takes longer."""
    places, formatter = axis.get_majorticklocs(), axis.get_major_formatter()
    texts = formatter.format_ticks(places)
    if not axis.get_visible() or len(axis.get_minorticklocs()) or formatter.get_offset():
        type(axis).draw(axis, renderer)
        return
    (tick,), scale = axis.get_major_ticks(1), axis.get_transform()
    low, high = sorted(scale.transform(axis.get_view_interval()))
    for place, along, text in zip(places, scale.transform(places), texts, strict=True):
        if -1e-10 <= (along - low) / (high - low) <= 1 + 1e-10:
            tick.update_position(place)
            tick.label1.set_text(text)
            tick.label2.set_text(text)
            tick.draw(renderer)
    axis.label.draw(renderer)
