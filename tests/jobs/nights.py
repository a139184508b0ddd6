"""Recordings for the tests of corrections, and ways to damage them."""

import warnings

import h5py
import numpy as np

import thzsounder
from thzsounder import Antenna, Link, Recording
from thzsounder.storage.hdf5.writer import write_recording

FREQUENCY_HZ = np.linspace(145e9, 146e9, 101)
ANGLES = [-10.0, 0.0, 10.0]
C = 299_792_458.0


def imported(
    path, links=(("hall", 2.0), ("hall", 4.0), ("yard", 8.0)), angles=ANGLES, seed=0, stated=(), **details
):
    """Free space between horns of 20 dBi, with a sweep a second."""
    rows = [(name, distance_m, angle) for name, distance_m in links for angle in angles]
    names, distance_m, angle = (np.array(each) for each in zip(*rows, strict=True))
    phase = 2 * np.pi * np.outer(distance_m, FREQUENCY_HZ) / C
    s21 = 100 * np.exp(-1j * phase) / (2 * phase) * 0.5 ** (2 * (angle[:, None] / 20) ** 2)
    s21 += 1e-6 * np.random.default_rng(seed).standard_normal((len(rows), 202)).view(complex)
    defaults = {
        "links": [Link(name, at_m, condition="LoS") for name, at_m in links],
        "time_s": 1.8e9 + 1000 * seed + np.arange(len(rows)),
        **dict.fromkeys(("tx_antenna", "rx_antenna"), Antenna(20, 20)),
    }
    where = {"link": names.tolist(), "distance_m": distance_m, "rx_azimuth_deg": angle}
    write_recording(
        path, Recording.from_arrays(FREQUENCY_HZ, s21, **where, **defaults | dict(stated) | details)
    )
    return path


def analysed(*recordings, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", thzsounder.SounderWarning)
        return thzsounder.analyze(recordings, fading=False, workers=1, drawn_links=0, **options)


def flip(path, dataset, row=0, byte=0, bit=0):
    """As a disk would: in the file's bytes, past HDF5."""
    with h5py.File(path) as file:
        stored = file[dataset]
        at = stored.id.get_offset() + row * stored.id.get_storage_size() // (stored.shape or (1,))[0] + byte
    content = bytearray(path.read_bytes())
    content[at] ^= 1 << bit
    path.write_bytes(content)
