"""The HDF5 channel file of quadriga-lib: a slot for each link, with one snapshot and one antenna an end."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.storage.channels.rays import Rays
from thzsounder.storage.hdf5.creating import new_hdf5

_VERSION = 2
_NAME_BYTES = 256


def write(path: Path, links: Sequence[Rays]) -> None:
    with new_hdf5(path) as file:
        file["Version"] = np.uint32(_VERSION)
        file["ChannelDims"] = np.array([len(links), 1, 1, 1], np.uint32)
        file["Order"] = np.arange(1, len(links) + 1, dtype=np.uint32)
        for number, link in enumerate(links, 1):
            _write_link(file.create_group(f"channel_{number}"), link)


def _write_link(group: h5py.Group, link: Rays) -> None:
    name = link.name.encode()[: _NAME_BYTES - 1].decode(errors="ignore").encode()
    group.attrs.create("Name", name, dtype=f"S{_NAME_BYTES}")
    group.attrs["CenterFrequency"] = np.float32(link.frequency_hz)
    group.attrs["Initial_position"] = np.int32(0)
    for key, count in {"NumRx": 1, "NumTx": 1, "NumSnap": 1, "NumPath": len(link.delay_s)}.items():
        group.attrs[key] = np.uint32(count)
    for key in ("tx_position", "rx_position", "tx_orientation", "rx_orientation"):
        group.attrs[key] = np.array([link.separation_m * (key == "rx_position"), 0, 0], np.float32)

    # The library works the carrier's phase out from the length as stored, so the matrix holds the rest.
    length_m = (link.delay_s * SPEED_OF_LIGHT_M_S).astype(np.float32)
    cycles = length_m.astype(float) * link.frequency_hz / SPEED_OF_LIGHT_M_S
    rest = np.exp(1j * np.angle(link.coefficients) + 2j * np.pi * cycles)
    matrices = rest[:, None, None] * (np.diag([1, -1]) if link.polarization is None else link.polarization)
    arrays = {
        "coeff_re": link.coefficients.real[:, None, None],
        "coeff_im": link.coefficients.imag[:, None, None],
        "delay": link.delay_s[:, None, None],
        "path_gain": abs(link.coefficients) ** 2,
        "path_length": length_m,
        "path_angles": link.global_angles_rad.T,
        "path_polarization": np.ascontiguousarray(matrices.swapaxes(1, 2)).reshape(-1, 4).view(float),
    }
    for key, values in arrays.items():
        group[key] = values.astype(np.float32)
    about = {
        "link_id": float(link.link_id),
        "frequency_hz": float(link.frequency_hz),
        "simulated": float(link.simulated),
        "angles_known": np.isfinite(link.angles_deg).all(axis=0).astype(float),
        "polarization_known": float(link.polarization is not None),
        "warning_codes": np.bytes_((link.warning_codes or "none").encode()),
        "elevation_spread_deg": link.elevation_spread_deg,
        "scanned_elevations_deg": link.scanned_elevations_deg.ravel(),
    }
    data = group.create_group("Data", track_order=True)  # The library lists it in the order of creation.
    for key, value in about.items():
        data[f"par_{key}"] = value
