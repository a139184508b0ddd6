"""The PADP file: a group for each link, which xarray opens as a dataset. See docs/file-formats.md."""

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.coordinates import ENDS
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.core.version import VERSION
from thzsounder.storage.hdf5.creating import NewFile, new_hdf5
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.writer import add_array, add_scale

FORMAT = "thzsounder padp"
FORMAT_VERSION = 1
"""It rises only if a reader of the earlier version would misread the file. Additions keep it."""
_OF_ROW = ("link", "link_id", "distance_m", "recording", "simulated", "antenna_gains_removed", "notes")
_SCALARS = ("gain_omni", "gain_maxdir", "elevation_overlap", "bins_per_path", "threshold")
_HEADER_BYTES = 2**16  # room for the headers of the few links that are being written
_PACKED: dict[str, Any] = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_DROPPED_BITS = 12  # of float32's 23. The 11 that stay round to 0.001 dB, and compress far better


@dataclass(frozen=True, eq=False)
class LinkArrays:
    """What is kept of a link besides its rows in the tables. A field is `None` if the link has none."""

    profiles: AngularDelayPower | None
    isotropic_pdp: tuple[np.ndarray, np.ndarray] | None
    """Delays in ns, and the linear path gain at each."""
    response: tuple[np.ndarray, np.ndarray] | None
    """Frequencies in Hz, and the strongest sweep in dB with the antenna gains removed."""
    path_gain_db: np.ndarray
    """As in `paths.csv`, with every digit: a mixture that is fitted to them again can turn on the last."""
    first_delay_s: float
    """Where the analysis cut the circle of delays."""
    findings: tuple[Finding, ...]
    s21_checksum: int | None
    """Tells whether a recording still holds the sweeps that were analysed."""

    @property
    def complete(self) -> bool:
        """False if the file's release kept only the omni and max-dir PDPs, the PADP and the spectra."""
        return self.s21_checksum is not None


def s21_checksum(s21: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(s21, np.complex64).ravel().view(np.uint8).data)


@contextmanager
def padp_file(path: Path, settings: Mapping[str, Any]) -> Iterator[NewFile]:
    """A new file for `add_link`."""
    with new_hdf5(path) as file:
        # HDF5 would keep the headers of hundreds of links in memory, though none is read again.
        cache = file.id.get_mdc_config()
        cache.set_initial_size = True
        cache.initial_size = cache.min_size = cache.max_size = _HEADER_BYTES
        file.id.set_mdc_config(cache)
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            software_version=VERSION,
            settings=json.dumps(settings),
        )
        yield file


def _group_name(link_id: int) -> str:
    return f"link_{link_id:04d}"


def add_link(file: h5py.File, row: Mapping[str, Any], arrays: LinkArrays) -> None:
    """Store a link's arrays under `link_<id>`. A link with none keeps its name and the reason."""
    group = file.create_group(_group_name(row["link_id"]))
    group.attrs.update({n: np.uint8(row[n]) if isinstance(row[n], bool) else row[n] for n in _OF_ROW})
    findings = [{"text": each.text, "code": each.code, "severity": each.severity} for each in arrays.findings]
    group.attrs.update(findings=json.dumps(findings), s21_crc32=arrays.s21_checksum)
    group.attrs["first_delay_s"] = arrays.first_delay_s
    if paths := len(arrays.path_gain_db):
        add_array(
            group, "path_gain_db", arrays.path_gain_db, [add_scale(group, "path", np.arange(paths) + 1)], "dB"
        )
    if arrays.response:
        _add_curve(group, "frequency_hz", "Hz", "gain_strongest_db", "dB", arrays.response)
    if arrays.isotropic_pdp:
        _add_curve(group, "isotropic_delay_ns", "ns", "pdp_isotropic", "1", arrays.isotropic_pdp)
    if arrays.profiles:
        _add_profiles(group, arrays.profiles)


def _add_curve(
    group: h5py.Group, axis: str, axis_unit: str, name: str, unit: str, curve: tuple[np.ndarray, np.ndarray]
) -> None:
    add_array(group, name, curve[1].astype(np.float32), [add_scale(group, axis, curve[0], axis_unit)], unit)


def _add_profiles(group: h5py.Group, profiles: AngularDelayPower) -> None:
    group.attrs.update({name: float(getattr(profiles, name)) for name in _SCALARS})
    group.attrs["adaptive"] = np.uint8(profiles.adaptive)
    tx, rx, *elevations = (
        add_scale(group, name, getattr(profiles, name), "degree")
        for name in ("tx_azimuth_deg", "rx_azimuth_deg", "tx_elevation_deg", "rx_elevation_deg")
    )
    for name, axes in (("aps_tx", [tx]), ("aps_rx", [rx]), ("aps_joint", [tx, rx])):
        add_array(group, name, getattr(profiles, name).astype(np.float32), axes, "1")
    if not len(profiles.delay_ns):
        return
    fine = add_scale(group, "pdp_delay_ns", profiles.delay_ns, "ns")
    for name in ("pdp_omni", "pdp_maxdir"):
        add_array(group, name, getattr(profiles, name).astype(np.float32), [fine], "1", **_PACKED)
    delay = add_scale(group, "delay_ns", profiles.padp_delay_ns, "ns")
    padp = group.create_dataset(
        "padp", (len(tx), len(rx), len(delay)), np.float32, chunks=(1, len(rx), len(delay)), **_PACKED
    )
    for number in range(len(tx)):  # a plane at a time, as the whole may be large
        padp[number] = _rounded(profiles.padp_of_tx(number))
    for number, axis in enumerate((tx, rx, delay)):
        padp.dims[number].attach_scale(axis)
    padp.attrs["units"] = "1"
    for number, axes in enumerate(([tx, elevations[0], delay], [rx, elevations[1], delay])):
        add_array(
            group, f"padp_{ENDS[number]}", _rounded(padp_over_end(profiles, number)), axes, "1", **_PACKED
        )
    group.attrs.update(
        NX_class="NXdata", signal="padp", axes=["tx_azimuth_deg", "rx_azimuth_deg", "delay_ns"]
    )


def padp_over_end(profiles: AngularDelayPower, end: int) -> np.ndarray:
    """Power over the azimuths and elevations of Tx (0) or Rx (1), and every delay of `padp_delay_ns`."""
    sparse = profiles.padp_by_end[end]
    whole = np.zeros((*sparse.shape[:2], len(profiles.padp_delay_ns)), np.float32)
    whole[..., profiles.padp_cells] = sparse
    return whole


def _rounded(power: np.ndarray) -> np.ndarray:
    half = np.uint32(1 << _DROPPED_BITS - 1)
    return (power.view(np.uint32) + half >> _DROPPED_BITS << _DROPPED_BITS).view(np.float32)


class PadpFile:
    """An existing file. It is opened anew for each link, so that it never stands in an analysis's way."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        with open_hdf5(path) as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{path} is not a PADP file of thzsounder. Analyse the recordings again.")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} was written by a later release. Upgrade thzsounder.")
        self._state = self._state_now()

    def _state_now(self) -> tuple[int, int] | None:
        return (self._path.stat().st_size, self._path.stat().st_mtime_ns) if self._path.is_file() else None

    def __getitem__(self, link_id: int) -> LinkArrays:
        if self._state_now() != self._state:
            raise InputError(
                f"{self._path} has been changed or removed since these results were opened, so it may not "
                "fit their tables. Open the folder again."
            )
        with open_hdf5(self._path, checked_before=True) as file:
            group = file[_group_name(link_id)]
            findings = json.loads(group.attrs.get("findings", "[]"))
            return LinkArrays(
                profiles=_read_profiles(group) if "aps_joint" in group else None,
                isotropic_pdp=_read_curve(group, "isotropic_delay_ns", "pdp_isotropic"),
                response=_read_curve(group, "frequency_hz", "gain_strongest_db"),
                path_gain_db=group["path_gain_db"][()] if "path_gain_db" in group else np.empty(0),
                first_delay_s=float(group.attrs.get("first_delay_s", math.nan)),
                findings=tuple(Finding(**each) for each in findings),
                s21_checksum=int(group.attrs["s21_crc32"]) if "s21_crc32" in group.attrs else None,
            )


def _read_curve(group: h5py.Group, axis: str, name: str) -> tuple[np.ndarray, np.ndarray] | None:
    return (group[axis][()], group[name][()].astype(float)) if name in group else None


def _read_profiles(group: h5py.Group) -> AngularDelayPower:
    """What a file of an earlier release lacks is NaN or empty."""

    def array(name: str) -> np.ndarray:
        return group[name][()].astype(float) if name in group else np.empty(0)

    names = [f"{end}_{plane}_deg" for end in ENDS for plane in ("azimuth", "elevation")]
    found: dict[str, Any] = {name: array(name) for name in (*names, "aps_tx", "aps_rx", "aps_joint")}
    found |= {name: float(group.attrs.get(name, math.nan)) for name in _SCALARS}
    found["adaptive"] = bool(group.attrs.get("adaptive", False))
    found["maxdir_azimuths_deg"] = math.nan, math.nan  # they are in links.csv
    if "padp" not in group:
        return AngularDelayPower(**found)
    by_end = [group[f"padp_{end}"][()] for end in ENDS if f"padp_{end}" in group]
    # A plane at a time, and only the delays that hold power, as the whole may be large.
    held = np.any([(plane > 0).any(axis=0) for plane in group["padp"]], axis=0)
    measured = ~np.isnan(found["aps_joint"])
    rows = [plane[own][:, held] for plane, own in zip(group["padp"], measured, strict=True)]
    return AngularDelayPower(
        **found,
        delay_ns=array("pdp_delay_ns"),
        pdp_omni=array("pdp_omni"),
        pdp_maxdir=array("pdp_maxdir"),
        padp_delay_ns=array("delay_ns"),
        padp_pairs=(np.nonzero(measured)[0], np.nonzero(measured)[1]),
        padp_cells=np.flatnonzero(held),
        padp=np.concatenate(rows),
        padp_by_end=tuple(each[..., held] for each in by_end),
    )
