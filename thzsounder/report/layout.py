"""Margins for a figure of stacked panels, worked out from the lengths of its labels.

Matplotlib's constrained layout measures every label twice, which takes about as long as the drawing. This
sets the same things through `set_position` and `set_label_coords`, and knows only the fonts of our style.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from thzsounder.report.plot_area import PlotArea

# The room that each thing takes, in inches, at the style's 7 and 8 points.
_EDGE = 0.1  # around the figure
_GAP = 0.03  # between a text and what it labels
_TEXT_LINE = 0.16  # a line of an axis label or a title
_TICK_LABELS = 0.17  # a row of them, with the ticks
_CHARACTER = 0.063  # the width of a digit in a tick label
_BAR, _BAR_GAP = 0.1, 0.08  # a colour bar, and its distance from the panels
_MARK = 0.06  # the word SIMULATED, which also uses the edge
_POWER_CHARACTERS = 4  # a power of ten in a tick label is about as wide as this many digits

_ROUNDING = 1e-10  # of an axis: a tick this near to its end still counts as on it
_PIXEL_COLUMNS = 1000  # more than the 700 of a column's width, so that no detail of a curve is lost
_MOST_POINTS = 4 * _PIXEL_COLUMNS  # under this, thinning a curve would not even halve it


def set_margins(area: PlotArea, marked: bool) -> None:
    """Place the panels. A `marked` figure has a line of text at its top.

    A polar panel beside a colour bar is left to matplotlib.
    """
    figure, bar = area.figure, area.color_bar
    if bar and figure.axes[0].name == "polar":
        return
    panels: dict[Any, list[Any]] = {}  # each with its twin, if it has one
    for axes in (each for each in figure.axes if each is not bar):
        panels.setdefault(axes.get_subplotspec(), []).append(axes)
    figure.set_layout_engine("none")
    width, height = figure.get_size_inches()
    mains = [each[0] for each in panels.values()]
    left, bottom, top = max(map(_beside, mains)), _GAP, _EDGE + _MARK * marked
    right = max([_EDGE + 2 * _GAP, *(_beside(twin) for each in panels.values() for twin in each[1:])])
    for legend in figure.legends:
        legend_width, legend_height = np.divide(legend.get_window_extent().size, figure.dpi)
        if area.legend_place == "lower center":
            bottom += legend_height + _GAP
        else:
            right += legend_width
    if bar:
        right = _BAR_GAP + _BAR + _beside(bar)
    under, over = [_under(each) for each in mains], [_over(each) for each in mains]
    each_height = (height - top - bottom - sum(under) - sum(over)) / len(mains)
    edge, scale = height - top, np.array([width, height, width, height])
    for group, below, above in zip(panels.values(), under, over, strict=True):
        edge -= above + each_height
        for axes in group:
            axes.set_position(np.array([left, edge, width - left - right, each_height]) / scale)
            if axes.name != "polar":
                _pin_labels(axes, width - left - right, each_height, left if axes is group[0] else -right)
                _drop_hidden_ticks(axes)
        edge -= below
    if bar:
        foot = bottom + under[-1]
        bar.set_box_aspect(None)
        bar.set_position(
            tuple(np.array([width - right + _BAR_GAP, foot, _BAR, height - top - over[0] - foot]) / scale)
        )


def _pin_labels(axes: Any, width: float, height: float, margin: float) -> None:
    """Matplotlib would measure every tick label to place them. A negative `margin` is at the right."""
    beside = (abs(margin) - _EDGE / 2 - _TEXT_LINE + _GAP) / width
    axes.yaxis.set_label_coords(-beside if margin > 0 else 1 + beside, 0.5)
    axes.xaxis.set_label_coords(0.5, -(_TICK_LABELS + _EDGE / 2) / height)


def _drop_hidden_ticks(axes: Any) -> None:
    """A locator also gives a tick past each end of an axis, which matplotlib would build all the same."""
    for axis in (axes.xaxis, axes.yaxis):
        (low, high), places = sorted(axis.get_view_interval()), np.asarray(axis.get_majorticklocs())
        slack = _ROUNDING * (high - low)
        if not isinstance(axis.get_major_locator(), FixedLocator):  # Its labels go by their order.
            axis.set_major_locator(FixedLocator(places[(low - slack <= places) & (places <= high + slack)]))


def _beside(axes: Any) -> float:
    if axes.name == "polar":
        return _TICK_LABELS + _EDGE
    axis, (low, high) = axes.yaxis, sorted(axes.get_ylim())
    places = axis.get_majorticklocs()
    texts = [
        text
        for text, at in zip(axis.get_major_formatter().format_ticks(places), places, strict=True)
        if low <= at <= high
    ]
    longest = max(
        (_POWER_CHARACTERS if "$" in line else len(line) for text in texts for line in text.split("\n")),
        default=0,
    )
    return _EDGE + 2 * _GAP + _CHARACTER * longest + _TEXT_LINE * len(axes.get_ylabel().splitlines())


def _under(axes: Any) -> float:
    if axes.name == "polar":
        return _TICK_LABELS + _GAP
    shown = axes.xaxis.get_tick_params()
    labelled = shown.get("labelbottom", shown.get("labelleft", True))  # older releases use the second name
    return 2 * _GAP + _TICK_LABELS * labelled + _TEXT_LINE * len(axes.get_xlabel().splitlines())


def _over(axes: Any) -> float:
    angles = _TICK_LABELS - _EDGE + _GAP if axes.name == "polar" else 0
    return angles + _TEXT_LINE * len(axes.get_title().splitlines())


def thin_curves(figure: Figure) -> None:
    """Cut each long curve down to the least and the most of each stretch, which is all that pixels show."""
    for line in (each for axes in figure.axes for each in axes.lines if each.get_marker() == "None"):
        x, y = np.asarray(line.get_xdata()), np.asarray(line.get_ydata())
        if len(x) > _MOST_POINTS and np.all(np.diff(x) > 0):
            starts = np.arange(0, len(x), len(x) // _PIXEL_COLUMNS)
            ends = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
            line.set_data(x[starts].repeat(2), ends.ravel())
