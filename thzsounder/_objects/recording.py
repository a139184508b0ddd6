"""The public `Recording`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from thzsounder._objects import public
from thzsounder.core import interop, recording
from thzsounder.core.pose import Link

if TYPE_CHECKING:
    import skrf
    import xarray
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
@public
class Recording(recording.Recording):
    """N sweeps of F points. Get one from `open`, `run` or `import_sweeps`, or from `Recording.from_arrays`.

    The columns have one entry a sweep. S21 stays on disk until it is asked for.

    Example:
        >>> frequency_hz, s21 = np.linspace(145e9, 146e9, 101), np.full((3, 101), 1e-4)
        >>> where = {"link": ["hall", "hall", "yard"], "rx_azimuth_deg": [0, 10, 0]}
        >>> recording = Recording.from_arrays(frequency_hz, s21, **where)
        >>> hall = recording.sweeps_of(recording.links[0])
        >>> recording.read_s21(hall).shape, recording.column("rx_azimuth_deg")[hall].tolist()
        ((2, 101), [0.0, 10.0])
        >>> recording.pose(1).rx_azimuth_deg
        10.0
    """

    def to_xarray(self) -> "xarray.Dataset":
        """S21 over `sweep` and `frequency_hz`, with the link and pose as coordinates.

        The other `parameters` are in it too, and each sensor as `sensor_NAME`. It needs the xarray extra.

        Example:
            >>> recording = Recording.from_arrays([145e9, 146e9], np.ones((3, 2)), rx_azimuth_deg=[0, 5, 10])
            >>> recording.to_xarray()["s21"].dims
            ('sweep', 'frequency_hz')
        """
        return interop.to_xarray(self)

    def to_network(self, sweep: int = 0) -> "skrf.Network":
        """One sweep as a scikit-rf two-port, in which what is not among `parameters` is zero.

        Args:
            sweep: Its number, counted from 0.

        Example:
            >>> network = Recording.from_arrays([145e9, 146e9], [0.5, 0.25]).to_network(0)
            >>> network.s[:, 1, 0].real.tolist()
            [0.5, 0.25]
        """
        return interop.to_network(self, sweep)

    def plot_sweep(
        self,
        link: Link | str | int | None = None,
        pose: Mapping[str, float | str] | None = None,
        *,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """|S21| of one sweep over frequency, with the antenna gains in it.

        Args:
            link: One of `links`, a name, `NAME@2m`, or a number from 1. By default, the first with a sweep.
            pose: Values of coordinates, such as `{"rx_azimuth": 30}`. The strongest sweep that has them is
                shown.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **style: Matplotlib's keywords for the curve, such as `label`, `color` or `lw`.

        Returns:
            The axes.

        Example:
            >>> frequency_hz = np.linspace(145e9, 146e9, 201)
            >>> s21 = 1e-4 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
            >>> ax = Recording.from_arrays(frequency_hz, s21).plot_sweep(color="black")
            >>> print(f"{ax.lines[0].get_ydata().mean():.0f} dB")
            -80 dB
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_recording(self, "sweep", link, pose, ax, style)

    def plot_pdp(
        self,
        link: Link | str | int | None = None,
        pose: Mapping[str, float | str] | None = None,
        *,
        ax: "Axes | None" = None,
        **settings: Any,
    ) -> "Axes":
        """The power delay profile of one sweep, with its noise floor and threshold.

        It is scaled so that a lone path peaks at its gain. Call it again with the same `ax` to overlay
        another.

        Args:
            link: One of `links`, a name, `NAME@2m`, or a number from 1. By default, the first with a sweep.
            pose: Values of coordinates, such as `{"rx_azimuth": 30}`. The strongest sweep that has them is
                shown.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **settings: The settings of `analyze` that bear on one link (`threshold_db`, `gate_s`,
                `dynamic_range_db`, `window`, `padding` and `max_paths`), and matplotlib's keywords for the
                curve.

        Returns:
            The axes.

        Example:
            >>> frequency_hz = np.linspace(145e9, 146e9, 201)
            >>> s21 = 1e-4 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
            >>> recording = Recording.from_arrays(frequency_hz, [s21, s21 / 10], link=["door", "wall"])
            >>> ax = recording.plot_pdp("door", label="Through the door")
            >>> ax = recording.plot_pdp("wall", ax=ax, label="Through the wall", window="blackman")
            >>> ax.get_legend().get_texts()[0].get_text()
            'Through the door'
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_recording(self, "pdp", link, pose, ax, settings)

    def plot_map(
        self,
        link: Link | str | int | None = None,
        pose: Mapping[str, float | str] | None = None,
        *,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Each sweep's peak, over the one or two coordinates that the link scanned most finely.

        Args:
            link: One of `links`, a name, `NAME@2m`, or a number from 1. By default, the first with a sweep.
            pose: The values at which to hold the other coordinates. One left out shows its strongest sweep.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **style: Matplotlib's keywords: for a curve over one coordinate, and for `pcolormesh` over two.

        Returns:
            The axes.

        Example:
            >>> frequency_hz = np.linspace(145e9, 146e9, 201)
            >>> s21 = 1e-4 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
            >>> sweeps = np.outer([0.1, 1, 0.1], s21)
            >>> scan = Recording.from_arrays(frequency_hz, sweeps, rx_azimuth_deg=[-10, 0, 10])
            >>> scan.plot_map(marker="o").lines[0].get_ydata().round().tolist()
            [-100.0, -80.0, -100.0]
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_recording(self, "map", link, pose, ax, style)

    def plot_omni(
        self, link: Link | str | int | None = None, *, ax: "Axes | None" = None, **settings: Any
    ) -> "Axes":
        """A link's omni and max-dir power delay profiles, with its paths. It analyses the link to get them.

        Args:
            link: One of `links`, a name, `NAME@2m`, or a number from 1. By default, the first with a sweep.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **settings: The settings of `analyze` that bear on one link (`threshold_db`, `gate_s`,
                `dynamic_range_db`, `window`, `padding` and `max_paths`), and matplotlib's keywords for the
                omni curve. The rest take its colour.

        Returns:
            The axes.

        Example:
            >>> frequency_hz = np.linspace(145e9, 146e9, 201)
            >>> s21 = 1e-4 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
            >>> sweeps = np.outer([0.1, 1, 0.1], s21)
            >>> scan = Recording.from_arrays(frequency_hz, sweeps, rx_azimuth_deg=[-10, 0, 10])
            >>> delay_ns, level_db = scan.plot_omni(dynamic_range_db=30).lines[0].get_data()
            >>> print(f"{delay_ns[level_db.argmax()]:.0f} ns")
            20 ns
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_recording(self, "omni", link, None, ax, settings)

    def plot_padp(
        self, link: Link | str | int | None = None, *, ax: "Axes | None" = None, **settings: Any
    ) -> "Axes":
        """A link's power over delay and azimuth: that of Rx, if both ends turned. Rings mark the paths.

        Args:
            link: One of `links`, a name, `NAME@2m`, or a number from 1. By default, the first with a sweep.
            ax: The axes to draw on. By default, those of a new pyplot figure.
            **settings: The settings of `analyze` that bear on one link (`threshold_db`, `gate_s`,
                `dynamic_range_db`, `window`, `padding` and `max_paths`), and matplotlib's keywords for
                `pcolormesh`, such as `cmap` or `vmin`.

        Returns:
            The axes.

        Example:
            >>> frequency_hz = np.linspace(145e9, 146e9, 201)
            >>> s21 = 1e-4 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
            >>> sweeps = np.outer([0.1, 1, 0.1], s21)
            >>> scan = Recording.from_arrays(frequency_hz, sweeps, rx_azimuth_deg=[-10, 0, 10])
            >>> scan.plot_padp(cmap="magma", max_paths=0).get_ylabel()
            'Rx azimuth (°)'
        """
        from thzsounder.report import plot_methods

        return plot_methods.plot_recording(self, "padp", link, None, ax, settings)

    def _repr_html_(self) -> str:
        from thzsounder.report import notebook

        return notebook.recording_html(self)
