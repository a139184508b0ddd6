"""The public `AnalyzedLink`: the arrays behind one link's numbers."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from thzsounder.analysis.link.columns import TABLES
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.core.interop import import_xarray
from thzsounder.core.metrics import impulse_response
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import from_db
from thzsounder.core.version import VERSION
from thzsounder.storage.hdf5.padp import LinkArrays, padp_over_end

if TYPE_CHECKING:
    import xarray

EARLIER_RELEASE = "An earlier release wrote these results, and did not keep it. Analyse the recordings again."
_SWEEPS_AT_ONCE = 64  # the transform makes a copy, which for all of a large link would double its memory
_AXES = (
    *("delay_s", "isotropic_delay_s", "padp_delay_s"),
    *("tx_azimuth_deg", "tx_elevation_deg", "rx_azimuth_deg", "rx_elevation_deg"),
)
_VARIABLES = {
    "pdp_omni": ("delay_s",),
    "pdp_maxdir": ("delay_s",),
    "pdp_isotropic": ("isotropic_delay_s",),
    "padp": ("tx_azimuth_deg", "rx_azimuth_deg", "padp_delay_s"),
    "padp_tx": ("tx_azimuth_deg", "tx_elevation_deg", "padp_delay_s"),
    "padp_rx": ("rx_azimuth_deg", "rx_elevation_deg", "padp_delay_s"),
    "aps_tx": ("tx_azimuth_deg",),
    "aps_rx": ("rx_azimuth_deg",),
    "aps_joint": ("tx_azimuth_deg", "rx_azimuth_deg"),
    "threshold": (),
    "noise_floor": ("sweep",),
}


class NotInLink(InputError):
    """The link's data do not allow what was asked for."""

    def __init__(self, message: str, what: str = "") -> None:
        super().__init__(message)
        self.what = what


class AnalyzedLink:
    """The arrays behind one link's numbers. Get one from `link`, a method of `Results`. Metrics get one too.

    Profiles and spectra are linear path gains for each bin, with the antenna gains removed and the noise
    zeroed. The omni and max-dir PDPs give the delay parameters in `estimates`. Their sums are only close to
    the path gains there, which are taken with no window. With several pairs of polarisations, all these are
    of the pair that `estimates` describes.

    `s21`, `impulse_responses` and `noise_floor` are as measured, with the antenna gains in them, and have a
    row for each row of `sweeps`.

    An array that the link lacks raises `InputError` with the reason: a link with no phase has no delays, and
    one below the noise floor has no profiles. The arrays are your own copies.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 201)
        >>> s21 = 1e-4 * np.exp(-2j * np.pi * np.outer(frequency_hz, [20e-9, 30e-9])).sum(axis=1)
        >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21)
        >>> link = thzsounder.analyze(recording, fading=False).link(1)
        >>> print(f"{10 * np.log10(link.pdp_omni.sum()):.1f}, {link.estimates['path_gain_omni_db']:.1f}")
        -77.0, -77.0
        >>> print(f"The mean delay is {np.average(link.delay_s, weights=link.pdp_omni) * 1e9:.1f} ns")
        The mean delay is 25.0 ns
    """

    link_id: int
    """As in the tables."""
    estimates: dict[str, Any]
    """Its row of `links.csv`, by column."""
    sweeps: pd.DataFrame
    """Its rows of `sweeps.csv`, which give the pose of each sweep."""
    paths: pd.DataFrame
    """Its rows of `paths.csv`."""
    tables: dict[str, pd.DataFrame]
    """Its rows of the further tables, by name. A metric runs before the fits over links, and sees none."""
    findings: tuple[Finding, ...]
    """Its notes and warnings, and the warnings of its recording. Each has a `code` and a `severity`."""

    def __init__(
        self,
        row: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        arrays: LinkArrays,
        read_sweeps: Callable[[], tuple[np.ndarray, np.ndarray]],
        settings: LinkSettings,
    ) -> None:
        self.link_id, self.estimates, self.findings = int(row["link_id"]), dict(row), arrays.findings
        self.tables = {name: rows.reset_index(drop=True).copy() for name, rows in tables.items()}
        self.sweeps, self.paths = self.tables.pop("sweeps"), self.tables.pop("paths")
        self._arrays, self._read_sweeps, self._settings = arrays, read_sweeps, settings

    def __repr__(self) -> str:
        kind = "Simulated link" if self.estimates["simulated"] else "Link"
        return (
            f"<{kind} {self.link_id}, {self.estimates['link']!r}: {len(self.sweeps)} sweeps, "
            f"{len(self.paths)} paths>"
        )

    def _lacks(self, what: str) -> NotInLink:
        return NotInLink(
            f"Link {self.link_id} has no {what}. Its notes say: {self.estimates['notes']}.", what
        )

    def _need_complete(self, what: str) -> None:
        if not self._arrays.complete:
            raise NotInLink(f"Link {self.link_id} has no {what}. {EARLIER_RELEASE}", what)

    @property
    def _over_angles(self) -> AngularDelayPower:
        if self._arrays.profiles is None:
            raise self._lacks("angular spectrum")
        return self._arrays.profiles

    @property
    def _over_delays(self) -> AngularDelayPower:
        if self._arrays.profiles is None or not len(self._arrays.profiles.delay_ns):
            raise self._lacks("delay profile")
        return self._arrays.profiles

    @property
    def _isotropic(self) -> tuple[np.ndarray, np.ndarray]:
        self._need_complete("isotropic PDP")
        if self._arrays.isotropic_pdp is None:
            raise self._lacks("isotropic PDP")
        return self._arrays.isotropic_pdp

    @cached_property
    def delay_s(self) -> np.ndarray:
        """The delay of each bin of `pdp_omni` and `pdp_maxdir`. It spans the first arrival to the last."""
        return self._over_delays.delay_ns * 1e-9

    @cached_property
    def pdp_omni(self) -> np.ndarray:
        """The omni power delay profile, over `delay_s`."""
        return self._over_delays.pdp_omni.astype(float)

    @cached_property
    def pdp_maxdir(self) -> np.ndarray:
        """The power delay profile of the strongest pair of azimuths, over `delay_s`."""
        return self._over_delays.pdp_maxdir.astype(float)

    @property
    def threshold(self) -> float:
        """The level at which the strongest sweep's profile was cut, on the scale of `pdp_omni`."""
        self._need_complete("threshold")
        return float(self._over_delays.threshold)

    @cached_property
    def isotropic_delay_s(self) -> np.ndarray:
        """The delay of each bin of `pdp_isotropic`, in steps of about 1/(2B)."""
        return self._isotropic[0] * 1e-9

    @cached_property
    def pdp_isotropic(self) -> np.ndarray:
        """The power delay profile between isotropic antennas, over `isotropic_delay_s`.

        It is that of the scanned part of the sphere. Its noise is subtracted and not cut off,
        so a bin can be a little below 0.
        """
        return self._isotropic[1].astype(float)

    @cached_property
    def tx_azimuth_deg(self) -> np.ndarray:
        """The azimuths of the Tx horn, or of the beams of its array."""
        return self._over_angles.tx_azimuth_deg.copy()

    @cached_property
    def rx_azimuth_deg(self) -> np.ndarray:
        """The azimuths of the Rx horn, or of the beams of its array."""
        return self._over_angles.rx_azimuth_deg.copy()

    @cached_property
    def tx_elevation_deg(self) -> np.ndarray:
        """The elevations of `padp_tx`."""
        self._need_complete("axis of elevations")
        return self._over_angles.tx_elevation_deg.copy()

    @cached_property
    def rx_elevation_deg(self) -> np.ndarray:
        """The elevations of `padp_rx`."""
        self._need_complete("axis of elevations")
        return self._over_angles.rx_elevation_deg.copy()

    @cached_property
    def aps_tx(self) -> np.ndarray:
        """The angular power spectrum over `tx_azimuth_deg`."""
        return self._over_angles.aps_tx.astype(float)

    @cached_property
    def aps_rx(self) -> np.ndarray:
        """The angular power spectrum over `rx_azimuth_deg`."""
        return self._over_angles.aps_rx.astype(float)

    @cached_property
    def aps_joint(self) -> np.ndarray:
        """The same over (`tx_azimuth_deg`, `rx_azimuth_deg`). NaN where a pair was not measured."""
        return self._over_angles.aps_joint.astype(float)

    @cached_property
    def padp_delay_s(self) -> np.ndarray:
        """The delay of each bin of the PADPs, in steps of about 1/(2B)."""
        return self._over_delays.padp_delay_ns * 1e-9

    @cached_property
    def padp(self) -> np.ndarray:
        """The power angular delay profile, over (`tx_azimuth_deg`, `rx_azimuth_deg`, `padp_delay_s`).

        Elevations are summed. It is NaN where a pair of azimuths was not measured.
        """
        profiles = self._over_delays
        return np.stack([profiles.padp_of_tx(tx) for tx in range(len(profiles.tx_azimuth_deg))])

    @cached_property
    def padp_tx(self) -> np.ndarray:
        """The power over (`tx_azimuth_deg`, `tx_elevation_deg`, `padp_delay_s`), summed over Rx."""
        self._need_complete("PADP over elevation")
        return padp_over_end(self._over_delays, 0)

    @cached_property
    def padp_rx(self) -> np.ndarray:
        """The power over (`rx_azimuth_deg`, `rx_elevation_deg`, `padp_delay_s`), summed over Tx."""
        self._need_complete("PADP over elevation")
        return padp_over_end(self._over_delays, 1)

    @cached_property
    def noise_floor(self) -> np.ndarray:
        """For each sweep, the mean power of a noise bin of its impulse response. NaN if it has no phase."""
        return from_db(self.sweeps["noise_db"].to_numpy(float))

    @cached_property
    def _measured(self) -> tuple[np.ndarray, np.ndarray]:
        self._need_complete("reference to its recording")
        return self._read_sweeps()

    @property
    def frequency_hz(self) -> np.ndarray:
        """The frequency of each point of `s21`. It is read from the recording."""
        return self._measured[0]

    @cached_property
    def s21(self) -> np.ndarray:
        """The sweeps, over (`sweeps`, `frequency_hz`). They are read from the recording."""
        return self._measured[1].copy()

    @cached_property
    def _impulse_responses(self) -> tuple[np.ndarray, np.ndarray]:
        if self.sweeps["noise_db"].isna().all():  # Every sweep that has a usable phase has a noise floor.
            raise self._lacks("impulse response")
        (frequency_hz, s21), settings = self._measured, self._settings
        transform = partial(
            impulse_response,
            frequency_hz,
            window=settings.window,
            padding=settings.padding,
            start_s=self._arrays.first_delay_s,
        )
        delay_s = transform(s21[0])[0]
        responses = np.empty((len(s21), len(delay_s)), np.complex64)
        for start in range(0, len(s21), _SWEEPS_AT_ONCE):
            responses[start : start + _SWEEPS_AT_ONCE] = transform(s21[start : start + _SWEEPS_AT_ONCE])[1]
        return delay_s, responses

    @property
    def impulse_delay_s(self) -> np.ndarray:
        """The delay of each bin of `impulse_responses`. It spans the whole unambiguous range."""
        return self._impulse_responses[0]

    @property
    def impulse_responses(self) -> np.ndarray:
        """The complex h(τ) of each sweep, over (`sweeps`, `impulse_delay_s`), with no threshold and no gate.

        They are `metrics.impulse_response` of `s21`, with the window and the padding of the analysis. A lone
        path of amplitude a peaks at a.
        """
        return self._impulse_responses[1]

    def to_xarray(self, *, impulse_responses: bool = True) -> "xarray.Dataset":
        """The link's arrays with their coordinates. It needs the xarray extra.

        The columns of `paths` lie along `path`, with `path_` before their names, and the poses along `sweep`.
        The estimates are attributes. What the link lacks is left out, and the attribute `left_out` says why.

        Args:
            impulse_responses: Whether to include them. They need the recording, and take 8 bytes for each
                sweep and bin: 276 MB for 4212 sweeps of 1001 points.

        Example:
            >>> frequency_hz = np.linspace(145e9, 146e9, 201)
            >>> s21 = np.outer([1e-5, 1e-4, 1e-5], np.exp(-2j * np.pi * frequency_hz * 20e-9))
            >>> scan = thzsounder.Recording.from_arrays(frequency_hz, s21, rx_azimuth_deg=[-10, 0, 10])
            >>> dataset = thzsounder.analyze(scan, fading=False).link(1).to_xarray()
            >>> float(dataset["aps_rx"].idxmax()), dataset["impulse_responses"].dims
            (0.0, ('sweep', 'impulse_delay_s'))
        """
        xarray, left_out = import_xarray(), []
        wanted = {name: (name,) for name in _AXES} | _VARIABLES
        if impulse_responses:
            wanted |= {
                "impulse_delay_s": ("impulse_delay_s",),
                "impulse_responses": ("sweep", "impulse_delay_s"),
            }
        found: dict[str, Any] = {}
        for name, axes in wanted.items():
            try:
                found[name] = (
                    axes,
                    getattr(self, name),
                    {"units": "s" if name.endswith("_s") else "degree" if name in _AXES else "1"},
                )
            except InputError as error:
                left_out.append(str(error))
        for name, values in self.paths.items():
            if name not in ("link", "link_id", "distance_m", "simulated"):
                found[name if name.startswith("path_") else f"path_{name}"] = "path", values.to_numpy(float)
        # A pose gets a prefix, because its plain names are the axes of the spectra.
        poses = [name for name in self.sweeps if name in ANGLE_FIELDS or name not in TABLES["sweeps"]]
        coordinates = {f"sweep_{name}": ("sweep", self.sweeps[name].to_numpy(float)) for name in poses}
        # netCDF has no type for true and false.
        attributes = {k: int(v) if isinstance(v, bool | np.bool_) else v for k, v in self.estimates.items()}
        attributes |= {"software": f"thzsounder {VERSION}", "findings": "\n".join(self.findings)}
        attributes["left_out"] = "\n".join(dict.fromkeys(left_out))
        return xarray.Dataset(found, {"sweep": self.sweeps["sweep"].to_numpy(int), **coordinates}, attributes)
