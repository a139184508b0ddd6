"""The public `Results`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from thzsounder._objects import public
from thzsounder._objects.analyzed_link import AnalyzedLink
from thzsounder._objects.link_archive import LinkArchive, analyzed_link
from thzsounder.analysis import results
from thzsounder.analysis.link_choice import LinkChoices, pick_link, with_labels
from thzsounder.core.errors import InputError
from thzsounder.core.pose import Link

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
@public
class Results(results.Results):
    """What `analyze` found. Get one from `analyze`, or from `open_results` for a folder.

    docs/analysis.md defines the columns. A value that is not known is NaN, with the reason in `notes`.

    Only the tables are held in memory. Each link's arrays wait in a temporary file, or in the folder that
    `open_results` opened, until `link` or `figure` asks for them. A pickle carries that temporary file along,
    and any recording that was given in memory.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 201)
        >>> s21 = [[1e-4], [1e-5]] * np.exp(-2j * np.pi * np.outer([10e-9, 30e-9], frequency_hz))
        >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, link=["door", "wall"])
        >>> results = thzsounder.analyze(recording, fading=False)
        >>> results
        <Results: 2 links, 2 sweeps, 2 paths>
        >>> results.links["path_gain_omni_db"].round().tolist()
        [-80.0, -100.0]
    """

    _archive: LinkArchive | None = field(default=None, repr=False)

    def link(self, link_id: Link | str | int) -> AnalyzedLink:
        """The arrays behind one link's numbers: its profiles, spectra and impulse responses.

        Args:
            link_id: Its `link_id`, which counts from 1. A name, `NAME@2m` or a `Link` will do too.

        Example:
            >>> frequency_hz = np.linspace(145e9, 146e9, 201)
            >>> s21 = [[1e-4], [1e-5]] * np.exp(-2j * np.pi * np.outer([10e-9, 30e-9], frequency_hz))
            >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, link=["door", "wall"])
            >>> results = thzsounder.analyze(recording, fading=False)
            >>> link = results.link("wall")
            >>> print(f"Link {link.link_id} peaks at {link.delay_s[link.pdp_omni.argmax()] * 1e9:.0f} ns")
            Link 2 peaks at 30 ns
        """
        found = pick_link(with_labels(results.without_metrics(self.links, self.summary)), link_id)
        return analyzed_link(self, self._need_archive(), found)

    def figure(self, name: str, links: LinkChoices = None, ax: "Axes | None" = None) -> "Figure":
        """Any figure of the report, as a matplotlib figure that you can change and save.

        Args:
            name: The name of its file in `figures/`, such as "path-loss-omni" or "link-0003-pdp". For a
                figure of a link, the last part alone will do: "response", "pdp", "padp", "joint-spectrum",
                "polar", "directions", "polarization", "fading-density", "fading-tail", "fading-components"
                or "snr-density". A wrong name raises an error that lists the right ones.
            links: A `link_id`, a name, `NAME@2m` or a `Link`, or a list of those. Several links overlay in
                "response", "pdp" and "polar". A figure over links is fitted again to these alone. By default
                that takes all links, and a figure of a link takes the first that has it.
            ax: The axes to draw on, in your own style. A figure that is polar or has several panels makes
                its own axes in their place. By default there is a new figure, in the report's style and size.

        Returns:
            The new figure, or the one that `ax` is on.

        Example:
            >>> frequency_hz = np.linspace(145e9, 146e9, 201)
            >>> s21 = [[1e-4], [1e-5]] * np.exp(-2j * np.pi * np.outer([10e-9, 30e-9], frequency_hz))
            >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, link=["door", "wall"])
            >>> results = thzsounder.analyze(recording, fading=False)
            >>> figure = results.figure("pdp", links=["door", "wall"])
            >>> [each.get_text() for each in figure.legends[0].get_texts()]
            ['door', 'wall', 'Paths', 'Threshold']
        """
        from thzsounder._objects.report_figures import draw_figure

        return draw_figure(self, self._need_archive(), name, links, ax)

    def _need_archive(self) -> LinkArchive:
        if self._archive is None:
            raise InputError("These results hold only tables. Get them from `analyze` or `open_results`.")
        return self._archive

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
            >>> frequency_hz, distance_m = np.linspace(145e9, 146e9, 201), np.array([2.0, 4.0, 8.0])
            >>> phase = 2 * np.pi * np.outer(distance_m / 3e8, frequency_hz)
            >>> s21 = 1e-4 / distance_m[:, None] * np.exp(-1j * phase)
            >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, distance_m=distance_m)
            >>> results = thzsounder.analyze(recording, fading=False)
            >>> results.plot_paths("link@4m", color="black").get_title()
            'link at 4 m'
        """
        from thzsounder.report import plot_methods

        links = results.without_metrics(self.links, self.summary)
        return plot_methods.plot_paths(links, self.paths, link, ax, style)
