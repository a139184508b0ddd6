"""The public `PathLossFits`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from thzsounder._objects import public
from thzsounder.analysis.campaign import pathloss

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
@public
class PathLossFits(pathloss.PathLossFits):
    _losses: pathloss.Losses | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        from thzsounder.report import notebook

        return notebook.path_loss_html(self)

    def plot_models(self, *, ax: "Axes | None" = None) -> "Axes":
        """The losses over distance, with each model that needs only a distance."""
        from thzsounder.report import notebook

        return notebook.plot_models(self, self._losses, ax)
