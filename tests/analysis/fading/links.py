"""Small made-up links for the stage and its figures."""

import numpy as np
import pandas as pd

from thzsounder.analysis.fading.stage import FadingSettings, fit_link

BANDWIDTH_HZ = 1e9


def two_ray(level_db, *, noise_db=-110, points=512, seed=0):
    """A sweep for each level: a path, an echo at half its amplitude, and noise."""
    turns = np.arange(points) / points
    clean = np.exp(-2j * np.pi * 20 * turns) + 0.5 * np.exp(-2j * np.pi * 33 * turns)
    noise = np.random.default_rng(seed).normal(size=(len(level_db), points, 2)) @ [1, 1j] / np.sqrt(2)
    s21 = 10 ** (np.array(level_db)[:, None] / 20) * clean + 10 ** (noise_db / 20) * noise
    return s21.astype(np.complex64)


def fitted(s21, paths=(), *, below=False, tx_azimuth_deg=0.0, **settings):
    """The stage's result, for sweeps that are numbered from 100 and turn the receiver by 5° each."""
    rows = np.arange(len(s21))
    sweeps = pd.DataFrame({"sweep": 100 + rows, "rx_azimuth_deg": 5.0 * rows, "below_noise_floor": below})
    sweeps = sweeps.assign(tx_azimuth_deg=tx_azimuth_deg, tx_elevation_deg=0.0, rx_elevation_deg=0.0)
    return fit_link(
        lambda at: s21[at - 100], sweeps, np.array(paths), BANDWIDTH_HZ, FadingSettings(**settings)
    )


def joined(links, distances_m):
    """The links' tables as `analyze` joins them."""
    parts = {}
    for link_id, (link, distance_m) in enumerate(zip(links, distances_m, strict=True)):
        for name, table in link.tables.items():
            parts.setdefault(name, []).append(table.assign(link_id=link_id, link="a", distance_m=distance_m))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
