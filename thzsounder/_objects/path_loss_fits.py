"""The public `PathLossFits`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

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

    def plot_models(self, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """The losses over distance, with each fitted model that needs only a distance.

        Args:
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **style: Matplotlib's keywords for the losses' markers. The models' lines take their colour.

        Returns:
            The axes.

        Example:
            >>> import pandas as pd
            >>> table = pd.DataFrame({"distance_m": [1, 2, 4, 8], "path_loss_db": [76, 82.5, 88, 94]})
            >>> thzsounder.fit_pathloss(table).plot_models(label="Hall").lines[1].get_label()
            'Floating intercept: n = 1.98, σ = 0.2 dB'
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_models(self, self._losses, ax, style)
