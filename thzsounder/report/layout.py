"""Margins for a figure of stacked panels, from its labels. Matplotlib's own take as long as the drawing."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from thzsounder.report.canvas import share_ticks

# In inches, for the fonts of the style.
_EDGE, _LABEL, _TICKS, _CHARACTER, _TITLE = 0.1, 0.16, 0.17, 0.063, 0.16
_BAR, _BAR_GAP, _ROUND = 0.1, 0.08, 0.17
_LOWER, _RIGHT = 8, (5, 7, 4)  # matplotlib's codes for the places of a legend
_MOST_POINTS = 4000


def lay_out(figure: Figure, marked: bool) -> None:
    """Place the axes, unless the figure is of another kind. A `marked` one has a line of text at its top."""
    bars = [each for each in figure.axes if each.get_label() == "<colorbar>"]
    panels: dict[Any, list[Any]] = {}
    for axes in (each for each in figure.axes if each not in bars):
        panels.setdefault(axes.get_subplotspec(), []).append(axes)
    if len(bars) > 1 or any(spec is None or spec.get_geometry()[1] > 1 for spec in panels):
        return
    if bars and figure.axes[0].name == "polar":
        return
    figure.set_layout_engine("none")
    width, height = figure.get_size_inches()
    mains = [each[0] for each in panels.values()]
    left, bottom, top = max(map(_beside, mains)), 0.03, _EDGE + 0.06 * marked
    right = max([_EDGE + 0.03, *(_beside(twin) for each in panels.values() for twin in each[1:])])
    for legend in figure.legends:
        size = np.divide(legend.get_window_extent().size, figure.dpi)
        bottom += (size[1] + 0.04) * (legend._loc == _LOWER)  # type: ignore[attr-defined]
        right += size[0] * (legend._loc in _RIGHT)  # type: ignore[attr-defined]
    if bars:
        right = _BAR_GAP + _BAR + _beside(bars[0])
    under, over = [_under(each) for each in mains], [_over(each) for each in mains]
    each_height = (height - top - bottom - sum(under) - sum(over)) / len(mains)
    edge, scale = height - top, np.array([width, height, width, height])
    for group, below, above in zip(panels.values(), under, over, strict=True):
        edge -= above + each_height
        for axes in group:
            axes.set_position(np.array([left, edge, width - left - right, each_height]) / scale)
            if axes.name != "polar":
                _pin_labels(axes, width - left - right, each_height, left if axes is group[0] else -right)
                share_ticks(axes)
        edge -= below
    for bar in bars:
        foot = bottom + under[-1]
        bar.set_box_aspect(None)
        bar.set_position(
            tuple(np.array([width - right + _BAR_GAP, foot, _BAR, height - top - over[0] - foot]) / scale)
        )


def _pin_labels(axes: Any, width: float, height: float, margin: float) -> None:
    """Matplotlib would measure every tick label to place them. A negative `margin` is at the right."""
    beside = (abs(margin) - _EDGE / 2 - _LABEL + 0.03) / width
    axes.yaxis.set_label_coords(-beside if margin > 0 else 1 + beside, 0.5)
    axes.xaxis.set_label_coords(0.5, -(_TICKS + 0.05) / height)


def _beside(axes: Any) -> float:
    if axes.name == "polar":
        return _ROUND + _EDGE
    axis, (low, high) = axes.yaxis, sorted(axes.get_ylim())
    places = axis.get_majorticklocs()
    texts = [
        text
        for text, at in zip(axis.major.formatter.format_ticks(places), places, strict=True)
        if low <= at <= high
    ]
    longest = max((4 if "$" in line else len(line) for text in texts for line in text.split("\n")), default=0)
    return _EDGE + 0.03 + _CHARACTER * longest + _LABEL * len(axes.get_ylabel().splitlines())


def _under(axes: Any) -> float:
    if axes.name == "polar":
        return _ROUND + 0.03
    labelled = axes.xaxis.get_tick_params().get(
        "labelbottom", axes.xaxis.get_tick_params().get("labelleft", True)
    )
    return 0.06 + _TICKS * labelled + _LABEL * len(axes.get_xlabel().splitlines())


def _over(axes: Any) -> float:
    return _TITLE * len(axes.get_title().splitlines()) + (_ROUND - _EDGE + 0.03) * (axes.name == "polar")


def thin(figure: Figure) -> None:
    """Cut each long curve down to the least and the most of each stretch, which is all that pixels show."""
    for line in (each for axes in figure.axes for each in axes.lines if each.get_marker() == "None"):
        x, y = np.asarray(line.get_xdata()), np.asarray(line.get_ydata())
        if len(x) > _MOST_POINTS and np.all(np.diff(x) > 0):
            starts = np.arange(0, len(x), len(x) // (_MOST_POINTS // 4))
            ends = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
            line.set_data(x[starts].repeat(2), ends.ravel())
