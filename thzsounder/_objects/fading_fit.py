"""The public `FadingFit`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from thzsounder._objects import public
from thzsounder.analysis.fading import result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
@public
class FadingFit(result.FadingFit):
    def plot_pdf(self, samples: ArrayLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The density, over a histogram of `samples` if they are given."""
        from thzsounder.report import notebook

        return notebook.plot_distribution(self, False, samples, ax)

    def plot_cdf(self, samples: ArrayLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The cumulative distribution, with that of `samples` if they are given."""
        from thzsounder.report import notebook

        return notebook.plot_distribution(self, True, samples, ax)

    def _repr_html_(self) -> str:
        from thzsounder.report import notebook

        return notebook.fading_html(self)
