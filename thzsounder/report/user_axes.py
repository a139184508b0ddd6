"""Drawing on a user's axes, with their matplotlib keywords, beside whatever is there already."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D

from thzsounder.core.errors import InputError, suggest
from thzsounder.report.style import SIMULATED_COLOR

Style = Mapping[str, Any]
"""The keywords that a user gave to a `plot_*` method."""
_OF_PCOLORMESH = ("vmin", "vmax", "shading")  # its own arguments, which are no properties of the mesh


def check_axes(ax: Any) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")


def given_or_new(ax: Any, simulated: bool = False) -> Any:
    """The given axes, or new ones that a notebook shows. Simulated data say so on their face."""
    check_axes(ax)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if simulated and not any(each.get_text() == "SIMULATED" for each in ax.texts):
        ax.text(
            0.01, 0.01, "SIMULATED", transform=ax.transAxes, size="x-small", color=SIMULATED_COLOR, zorder=9
        )
    return ax


def line_style(style: Style, **defaults: Any) -> dict[str, Any]:
    """The user's keywords for a curve, over our defaults. Short forms such as `lw` get their full names."""
    return defaults | _checked(style, Line2D, "a curve")


def mesh_style(style: Style, **defaults: Any) -> dict[str, Any]:
    """The same for a colour map. A `norm` of the user's sets the range of the colours in place of ours."""
    if style.get("norm") is not None:
        defaults = {name: value for name, value in defaults.items() if name not in ("vmin", "vmax")}
    return defaults | _checked(style, QuadMesh, "a colour map", _OF_PCOLORMESH)


def _checked(style: Style, artist: type, what: str, further: tuple[str, ...] = ()) -> dict[str, Any]:
    known = [*further, *(name.removeprefix("set_") for name in dir(artist) if name.startswith("set_"))]
    for name in style:
        if name not in known:
            raise InputError(f"'{name}' is no keyword of this call, or of {what}. {suggest(name, known)}")
    return normalize_kwargs(dict(style), artist)


@contextmanager
def overlaid(axes: Any) -> Iterator[None]:
    """What is drawn inside the block does not push what the axes already show out of view.

    That holds for axes that share a scale with them too. A title that fits only one of the curves is removed.
    """
    filled = [
        any(each.has_data() for each in shared.get_siblings(axes))
        for shared in (axes.get_shared_x_axes(), axes.get_shared_y_axes())
    ]
    before, title = (axes.get_xlim(), axes.get_ylim()), axes.get_title() if axes.has_data() else None
    yield
    for name, kept, earlier in zip("xy", filled, before, strict=True):
        now = getattr(axes, f"get_{name}lim")()
        if kept and not getattr(axes, f"get_autoscale{name}_on")():
            limits = min(*earlier, *now), max(*earlier, *now)
            axes.set(**{f"{name}lim": limits if now[0] < now[1] else limits[::-1]})
    if title is not None and title != axes.get_title():
        axes.set_title("")
