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
    """N sweeps of F points. Get one from `thzsounder.open` or `Recording.from_arrays`.

    The columns have one entry a sweep. S21 stays on disk until it is asked for.
    """

    def to_xarray(self) -> "xarray.Dataset":
        """S21 over `sweep` and `frequency_hz`, with the link and pose as coordinates."""
        return interop.to_xarray(self)

    def to_network(self, sweep: int = 0) -> "skrf.Network":
        """One sweep as a scikit-rf two-port."""
        return interop.to_network(self, sweep)

    def plot_sweep(
        self,
        link: Link | str | int | None = None,
        pose: Mapping[str, float | str] | None = None,
        *,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """|S21| of a link's strongest sweep at `pose`. `thzsounder.plot` describes both arguments."""
        from thzsounder.report import notebook

        return notebook.plot_recording(self, "sweep", link, pose, ax, {})

    def plot_pdp(
        self,
        link: Link | str | int | None = None,
        pose: Mapping[str, float | str] | None = None,
        *,
        ax: "Axes | None" = None,
        **settings: Any,
    ) -> "Axes":
        """The same sweep's delay profile. `settings` are those of `analyze`, such as `gate_s`."""
        from thzsounder.report import notebook

        return notebook.plot_recording(self, "pdp", link, pose, ax, settings)

    def plot_map(
        self,
        link: Link | str | int | None = None,
        pose: Mapping[str, float | str] | None = None,
        *,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Each sweep's peak over the one or two coordinates that the link scanned most finely."""
        from thzsounder.report import notebook

        return notebook.plot_recording(self, "map", link, pose, ax, {})

    def plot_omni(
        self, link: Link | str | int | None = None, *, ax: "Axes | None" = None, **settings: Any
    ) -> "Axes":
        """A link's omni and max-dir delay profiles, with its paths."""
        from thzsounder.report import notebook

        return notebook.plot_recording(self, "omni", link, None, ax, settings)

    def plot_padp(
        self, link: Link | str | int | None = None, *, ax: "Axes | None" = None, **settings: Any
    ) -> "Axes":
        """A link's power over delay and azimuth, that of Rx if both ends turned."""
        from thzsounder.report import notebook

        return notebook.plot_recording(self, "padp", link, None, ax, settings)

    def _repr_html_(self) -> str:
        from thzsounder.report import notebook

        return notebook.recording_html(self)
