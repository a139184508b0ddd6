"""The short cuts in drawing give matplotlib's own picture."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from thzsounder.report.canvas import Canvas
from thzsounder.report.layout import lay_out
from thzsounder.report.style import DPI, new_axes, styled


def pixels(canvas):
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


def ink(kind, text, **style):
    figure = Figure((3, 3), DPI)
    figure.text(0.4, 0.4, text, size=8, **style)
    dark = 255.0 - pixels(kind(figure))
    rows, columns = np.indices(dark.shape[:2])
    return dark.sum(axis=(0, 1)), [np.average(each, weights=dark.sum(axis=2)) for each in (rows, columns)]


@pytest.mark.parametrize("text", ["Path gain (dB)", "\N{MINUS SIGN}7.5", " σ = 3°", "two\nlines", "$10^3$"])
@pytest.mark.parametrize(
    "style", [{}, {"rotation": 90, "ha": "center"}, {"rotation": 30}, {"color": "#d55e00", "alpha": 0.5}]
)
def test_text_has_its_place_and_its_colour(text, style):
    (amount, middle), (own_amount, own_middle) = (
        ink(each, text, **style) for each in (FigureCanvasAgg, Canvas)
    )
    assert own_amount == pytest.approx(amount, rel=0.03)
    assert own_middle == pytest.approx(middle, abs=DPI / 72)  # a point: releases round differently


def test_a_letter_that_the_font_lacks_comes_from_the_next():
    style = {"family": ["cmr10", "DejaVu Sans"]}
    assert ink(Canvas, "Жук", **style)[1] == ink(FigureCanvasAgg, "Жук", **style)[1]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"xlim": (3, -1)},
        {"yscale": "log"},
        {"xlim": (1e6, 1e6 + 1)},
        {"yticks": [2, 4], "yticklabels": "ab"},
    ],
)
def test_ticks_are_those_of_matplotlib(settings):
    with styled():
        axes = new_axes("x", "y")
        axes.plot([0, 1, 2], [1, 5, 200])
        axes.set(**settings)
        axes.twinx().plot([0, 1], [0.2, 0.1])
        canvas = Canvas(axes.figure)
        lay_out(axes.figure, marked=False)
        quick = pixels(canvas)
        for each in axes.figure.axes:
            del each.xaxis.draw, each.yaxis.draw
        assert np.array_equal(quick, pixels(canvas))
