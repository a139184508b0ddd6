"""The public `Channels`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from thzsounder._objects import public
from thzsounder.analysis.generator import channels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
@public
class Channels(channels.Channels):
    def _repr_html_(self) -> str:
        from thzsounder.report import notebook

        return notebook.channels_html(self)

    def plot_paths(self, link: str | int | None = None, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """The gains of one link's paths, over delay.

        Args:
            link: A name, `NAME@2m`, or a `link_id`. By default, the first.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **style: Matplotlib's keywords for the markers, such as `label` or `color`. The stems follow them.

        Returns:
            The axes.

        Example:
            >>> channels = thzsounder.generate("indoor-nlos", links=2)
            >>> ax = channels.plot_paths(2, ax=channels.plot_paths(1))
            >>> len(ax.get_legend().get_texts())
            2
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_paths(self.links, self.paths, link, ax, style)
