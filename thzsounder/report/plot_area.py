"""A figure of the report, and where it is drawn: on a new figure one column wide, or on a user's axes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from thzsounder.report.style import COLUMN_WIDTH_IN

_HEIGHT_IN = 2.6  # 4:3 at the column's width
_PANEL_GAP = 0.17  # of the height of a user's axes: room for a row of tick labels and an axis label
_MOST_STEPS = 6  # between ticks, where matplotlib takes up to 9. Ticks are over half of a figure's time
_CHARACTERS_ACROSS = 30  # of tick labels, under the narrowest panel: one with a legend beside it
_INSET = "thzsounder panel"

LegendPlace = Literal["lower center", "right center", "right lower"]


class PlotArea:
    """Gives a figure its axes, legend and colour bar. With `ax`, they all stay within that axes' room.

    `link` is the name that a link's curves get where they may meet those of others, and is otherwise empty.
    `shared` says that they do meet others.
    """

    def __init__(self, ax: Any = None) -> None:
        self.figure: Any = Figure(layout="constrained") if ax is None else ax.figure
        self.legend_place: LegendPlace | None = None
        self.color_bar: Any = None
        self.link, self.shared = "", False
        self._given = ax
        self._panels: list[Any] = []

    @property
    def on_given_axes(self) -> bool:
        return self._given is not None

    @property
    def in_use(self) -> bool:
        """Whether a user's axes show something already."""
        return self.on_given_axes and self._given.has_data()

    def axes(
        self, xlabel: str = "", ylabel: str = "", *, height_in: float = _HEIGHT_IN, polar: bool = False
    ) -> Any:
        """The axes of a figure that has one panel."""
        (axes,) = self.panels(1, height_in=height_in, polar=polar)
        axes.set(xlabel=xlabel, ylabel=ylabel)
        return axes

    def panels(
        self,
        count: int,
        *,
        height_in: float = _HEIGHT_IN,
        polar: bool = False,
        sharex: bool = False,
        height_ratios: Sequence[float] | None = None,
    ) -> list[Any]:
        """Axes above one another, from the top. A further link that is drawn here gets the same ones."""
        if self._panels:
            return self._panels
        if self._given is None:
            self.figure.set_size_inches(COLUMN_WIDTH_IN, height_in)
            options = {"sharex": sharex, "height_ratios": height_ratios, "subplot_kw": {"polar": polar}}
            self._panels = [*self.figure.subplots(count, squeeze=False, **options)[:, 0]]
            if count == 1 and not polar:
                self._panels[0].locator_params(nbins=_MOST_STEPS)
        elif count == 1 and polar == (self._given.name == "polar"):
            self._panels = [self._given]
        else:
            self._panels = _insets(self._given, height_ratios or [1] * count, polar, sharex)
        return self._panels

    def legend(self, place: LegendPlace, *entries: Any, **options: Any) -> None:
        """A legend beside the panels of a new figure. On a user's axes it goes inside the first panel."""
        if self._given is None:
            for earlier in [*self.figure.legends]:
                earlier.remove()
            self.figure.legend(*entries, loc=f"outside {place}", **options)
            self.legend_place = place
        else:
            kept = {name: options[name] for name in ("handles", "title") if name in options}
            self._panels[0].legend(*entries, fontsize="small", **kept)

    def colorbar(self, mappable: Any, label: str, **options: Any) -> None:
        """One colour bar beside all the panels."""
        beside = self._panels if self._given is None else self._given
        self.color_bar = self.figure.colorbar(mappable, ax=beside, label=label, **options).ax


def frequency_axis(axes: Any, frequency_hz: np.ndarray) -> None:
    """Ticks in plain GHz on the x axis. A narrow band takes longer labels, and so gets fewer."""
    span_ghz = max(float(np.ptp(frequency_hz)), 1) / 1e9
    decimals = max(math.ceil(-math.log10(span_ghz / _MOST_STEPS)), 0)
    characters = len(f"{frequency_hz.max() / 1e9:.{decimals}f}") + 1
    steps = int(np.clip(_CHARACTERS_ACROSS // characters, 2, _MOST_STEPS))
    axes.xaxis.set_major_locator(MaxNLocator(steps, steps=[1, 2, 5, 10], min_n_ticks=2))
    axes.ticklabel_format(axis="x", useOffset=False)


def _insets(host: Any, height_ratios: Sequence[float], polar: bool, sharex: bool) -> list[Any]:
    """Panels inside axes that are of the wrong kind or number. Those of an earlier call are reused."""
    earlier = [each for each in host.child_axes if each.get_label() == _INSET]
    if [each.name == "polar" for each in earlier] == [polar] * len(height_ratios):
        return earlier
    host.set_axis_off()
    gap = _PANEL_GAP / 3 if sharex else _PANEL_GAP
    heights = np.divide(height_ratios, sum(height_ratios)) * (1 - gap * (len(height_ratios) - 1))
    bottoms = 1 + gap - np.cumsum(heights + gap)
    panels = [
        host.inset_axes((0, bottom, 1, height), polar=polar, label=_INSET)
        for bottom, height in zip(bottoms, heights, strict=True)
    ]
    for upper in panels[:-1] if sharex else ():
        upper.sharex(panels[-1])
        upper.tick_params(labelbottom=False)
    return panels


@dataclass(frozen=True)
class Plot:
    """A figure that is not drawn yet."""

    name: str
    """The stem of its file name: plain ASCII, never a user's text."""
    function: Callable[..., str]
    """Takes a `PlotArea` and then the `arguments`. It draws, and returns the caption."""
    arguments: tuple[Any, ...]

    def draw(self, area: PlotArea) -> str:
        return self.function(area, *self.arguments)
