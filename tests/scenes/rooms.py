"""Scans of a rectangular room with one bounce off each wall, by plane geometry and with Gaussian beams."""

import numpy as np
import pandas as pd

from thzsounder import Antenna, Link, Recording

C = 299_792_458.0
FREQUENCY_HZ = np.linspace(139e9, 141e9, 201)
LOSS_DB = 8.0
TX = (1.5, 1.5, 1.4)
RX = {"desk": (4, 3.8, 1.4), "door": (6, 1, 1.4), "shelf": (2.2, 4.2, 1.4)}


def rays(name, east=7.0):
    """The direct path, the four walls, and last two bounces: off the south wall and then the north one."""
    tx, rx = complex(*TX[:2]), complex(*RX[name][:2])
    mirrors = [
        lambda p: p,
        lambda p: -p.conjugate(),
        lambda p: 2 * east - p.conjugate(),
        lambda p: p.conjugate(),
        lambda p: p.conjugate() + 10j,
    ]
    leaving = np.array([*(each(rx) for each in mirrors), rx - 10j]) - tx
    arriving = np.array([*(each(tx) for each in mirrors), tx + 10j]) - rx
    bounces, length_m = np.array([0, 1, 1, 1, 1, 2]), abs(leaving)
    share = (np.array([np.nan, 0, east, 0, 5, np.nan]) - 1.5) / np.r_[leaving[:3].real, leaving[3:].imag]
    return pd.DataFrame(
        {
            "link": name,
            "delay_ns": length_m / C * 1e9,
            "path_gain_db": -20 * np.log10(4 * np.pi * length_m * 140e9 / C) - LOSS_DB * bounces,
            "tx_site_azimuth_deg": np.angle(leaving, deg=True),
            "rx_site_azimuth_deg": np.angle(arriving, deg=True),
            "bounces": bounces,
            "point": tx + share * leaving,
        }
    )


def scan(names=tuple(RX), east=7.0, links=None):
    angles = np.reshape(np.meshgrid(*[np.arange(-180, 180, 20.0)] * 2), (2, -1))
    sweeps, described = [], []
    for name in names:
        own, line = rays(name, east), complex(*RX[name][:2]) - complex(*TX[:2])
        level_db = own.path_gain_db.to_numpy() + 34
        for pointing, end, facing in zip(angles, ("tx", "rx"), (line, -line), strict=True):
            off = pointing[:, None] + np.angle(facing, deg=True) - own[f"{end}_site_azimuth_deg"].to_numpy()
            level_db = level_db - 3.0103 * (((off + 180) % 360 - 180) / 13) ** 2
        sweeps.append(10 ** (level_db / 20) @ np.exp(-2e-9j * np.pi * np.outer(own.delay_ns, FREQUENCY_HZ)))
        described.append(Link(name, abs(line), tx_site_m=TX, rx_site_m=RX[name]))
    s21, horn, described = np.concatenate(sweeps), Antenna(17.0, beamwidth_deg=26), links or described
    return Recording.from_arrays(
        FREQUENCY_HZ,
        s21 + np.random.default_rng(0).normal(0, 3e-6, (*s21.shape, 2)) @ (1, 1j),
        link=np.repeat(names, angles.shape[1]),
        distance_m=np.repeat([each.distance_m for each in described], angles.shape[1]),
        tx_azimuth_deg=np.tile(angles[0], len(names)),
        rx_azimuth_deg=np.tile(angles[1], len(names)),
        links=described,
        tx_antenna=horn,
        rx_antenna=horn,
    )
