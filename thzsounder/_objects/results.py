"""The public `Results`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from thzsounder._objects import public
from thzsounder.analysis import results

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
@public
class Results(results.Results):
    def _repr_html_(self) -> str:
        from thzsounder.report import notebook

        return notebook.results_html(self)

    def plot_path_loss(self, kind: str = "omni", *, ax: "Axes | None" = None) -> "Axes":
        """Each group's "omni", "maxdir" or "isotropic" losses over distance, with its fitted line."""
        from thzsounder.report import notebook

        return notebook.plot_path_loss(self, kind, ax)

    def plot_cdf(self, column: str = "delay_spread_omni_ns", *, ax: "Axes | None" = None) -> "Axes":
        """The distribution of a column of `links`, for each group."""
        from thzsounder.report import notebook

        return notebook.plot_cdf(self, column, ax)

    def plot_paths(self, link: str | int | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The paths of the link with this name or `link_id`, over delay."""
        from thzsounder.report import notebook

        return notebook.plot_paths(self.links, self.paths, link, ax)
