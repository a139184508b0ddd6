"""The public `Channels`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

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

    def plot_paths(self, link: str | int | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The paths of the link with this name or `link_id`, over delay."""
        from thzsounder.report import notebook

        return notebook.plot_paths(self.links, self.paths, link, ax)
