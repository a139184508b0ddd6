"""The public `FadingFit`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from thzsounder._objects import public
from thzsounder.analysis.fading import result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
@public
class FadingFit(result.FadingFit):
    def plot_pdf(self, samples: ArrayLike | None = None, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """The probability density.

        Args:
            samples: Values to show behind it as a histogram.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **style: Matplotlib's keywords for the fitted curve, such as `label`, `color` or `lw`.

        Returns:
            The axes.

        Example:
            >>> samples = np.random.default_rng(1).rayleigh(size=500)
            >>> fit = thzsounder.fit_fading(samples, families=["rayleigh"])["rayleigh"]
            >>> fit.plot_pdf(samples, color="black").get_ylabel()
            'Probability density'
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_distribution(self, False, samples, ax, style)

    def plot_cdf(self, samples: ArrayLike | None = None, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """The cumulative distribution.

        Args:
            samples: Values whose empirical distribution is to be shown behind it.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **style: Matplotlib's keywords for the fitted curve, such as `label`, `color` or `lw`.

        Returns:
            The axes.

        Example:
            >>> samples = np.random.default_rng(1).rayleigh(size=500)
            >>> fit = thzsounder.fit_fading(samples, families=["rayleigh"])["rayleigh"]
            >>> [each.get_label() for each in fit.plot_cdf(samples, label="Hall").lines]
            ['Samples', 'Hall']
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_distribution(self, True, samples, ax, style)

    def _repr_html_(self) -> str:
        from thzsounder.report import notebook

        return notebook.fading_html(self)
