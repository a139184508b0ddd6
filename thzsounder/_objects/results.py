"""The public `Results`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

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

    def plot_path_loss(self, kind: str = "omni", *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Each group's path losses over distance, with its floating-intercept line.

        Args:
            kind: "omni", "maxdir" or "isotropic".
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **style: Matplotlib's keywords for the markers, whose colour the line takes. Among several groups,
                a `label` goes before each group's name.

        Returns:
            The axes.

        Example:
            >>> import numpy as np
            >>> import thzsounder
            >>> frequency_hz, distance_m = np.linspace(145e9, 146e9, 201), np.array([2.0, 4.0, 8.0])
            >>> phase = 2 * np.pi * np.outer(distance_m / 3e8, frequency_hz)
            >>> s21 = 1e-4 / distance_m[:, None] * np.exp(-1j * phase)
            >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, distance_m=distance_m)
            >>> results = thzsounder.analyze(recording, fading=False)
            >>> results.plot_path_loss(marker="s").lines[0].get_ydata().round().tolist()
            [86.0, 92.0, 98.0]
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_path_loss(self, kind, ax, style)

    def plot_cdf(
        self, column: str = "delay_spread_omni_ns", *, ax: "Axes | None" = None, **style: Any
    ) -> "Axes":
        """The empirical distribution of a value over the links, for each group.

        Args:
            column: A column of `links`, which may be a metric of your own.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **style: Matplotlib's keywords for the curves. Among several groups, a `label` goes before each
                group's name.

        Returns:
            The axes.

        Example:
            >>> import numpy as np
            >>> import thzsounder
            >>> frequency_hz, distance_m = np.linspace(145e9, 146e9, 201), np.array([2.0, 4.0, 8.0])
            >>> phase = 2 * np.pi * np.outer(distance_m / 3e8, frequency_hz)
            >>> s21 = 1e-4 / distance_m[:, None] * np.exp(-1j * phase)
            >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, distance_m=distance_m)
            >>> results = thzsounder.analyze(recording, fading=False)
            >>> results.plot_cdf("path_gain_omni_db", label="Hall").get_xlabel()
            'path_gain_omni_db'
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_cdf(self, column, ax, style)

    def plot_paths(self, link: str | int | None = None, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """The gains of one link's paths, over delay.

        Args:
            link: A name, `NAME@2m`, or a `link_id`. By default, the first.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **style: Matplotlib's keywords for the markers, such as `label` or `color`. The stems follow them.

        Returns:
            The axes.

        Example:
            >>> import numpy as np
            >>> import thzsounder
            >>> frequency_hz, distance_m = np.linspace(145e9, 146e9, 201), np.array([2.0, 4.0, 8.0])
            >>> phase = 2 * np.pi * np.outer(distance_m / 3e8, frequency_hz)
            >>> s21 = 1e-4 / distance_m[:, None] * np.exp(-1j * phase)
            >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, distance_m=distance_m)
            >>> results = thzsounder.analyze(recording, fading=False)
            >>> results.plot_paths("link@4m", color="black").get_title()
            'link at 4 m'
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_paths(self.links, self.paths, link, ax, style)
