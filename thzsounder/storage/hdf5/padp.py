"""The PADP file: a group for each link, which xarray opens as a dataset. docs/analysis.md describes it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.version import VERSION
from thzsounder.storage.hdf5.opening import keep_from_children
from thzsounder.storage.hdf5.writer import add_array, add_scale

FORMAT = "thzsounder padp"
FORMAT_VERSION = 1
_LINK_ATTRIBUTES = (
    "link",
    "link_id",
    "distance_m",
    "recording",
    "simulated",
    "antenna_gains_removed",
    "notes",
)
_HEADER_BYTES = 2**16
_PACKED: dict[str, Any] = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_KEPT_BITS = np.uint32(0xFFFFF000)  # 11 bits of mantissa, which is 0.001 dB


@contextmanager
def padp_file(path: Path, settings: Mapping[str, Any]) -> Iterator[h5py.File]:
    """A new file for `add_link`."""
    with h5py.File(path, "x") as file:
        keep_from_children(file)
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


def add_link(file: h5py.File, row: Mapping[str, Any], profiles: AngularDelayPower | None) -> None:
    """Store a link's profiles under `link_<id>`. A link with none keeps its name and the reason."""
    group = file.create_group(f"link_{row['link_id']:04d}")
    group.attrs.update(
        {n: np.uint8(row[n]) if isinstance(row[n], bool) else row[n] for n in _LINK_ATTRIBUTES}
    )
    if profiles is None:
        return
    group.attrs["adaptive"] = np.uint8(profiles.adaptive)
    tx = add_scale(group, "tx_azimuth_deg", profiles.tx_azimuth_deg, "degree")
    rx = add_scale(group, "rx_azimuth_deg", profiles.rx_azimuth_deg, "degree")
    for name, axes in (("aps_tx", [tx]), ("aps_rx", [rx]), ("aps_joint", [tx, rx])):
        add_array(group, name, getattr(profiles, name).astype(np.float32), axes, "1")
    if not len(profiles.delay_ns):
        return
    fine = add_scale(group, "pdp_delay_ns", profiles.delay_ns, "ns")
    for name in ("pdp_omni", "pdp_maxdir"):
        add_array(group, name, getattr(profiles, name).astype(np.float32), [fine], "1", **_PACKED)
    axes = [tx, rx, add_scale(group, "delay_ns", profiles.padp_delay_ns, "ns")]
    shape = tuple(len(axis) for axis in axes)
    padp = group.create_dataset("padp", shape, np.float32, chunks=(1, *shape[1:]), **_PACKED)
    for number in range(len(tx)):
        rounded = profiles.padp_of_tx(number).view(np.uint32) + np.uint32(0x800)
        padp[number] = (rounded & _KEPT_BITS).view(np.float32)
    for number, axis in enumerate(axes):
        padp.dims[number].attach_scale(axis)
    padp.attrs["units"] = "1"
    group.attrs.update(
        NX_class="NXdata", signal="padp", axes=["tx_azimuth_deg", "rx_azimuth_deg", "delay_ns"]
    )
