"""Recordings of the ray-traced links in ../shared/raytraced, or of those from benchmarks/trace_links.py."""

import functools
import importlib.util
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from thzsounder import Antenna, Link, Recording, analyze

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "raytraced"


@functools.cache
def raytraced():
    """The script that turns rays into a horn's sweeps. It is not part of this repository."""
    spec = importlib.util.spec_from_file_location("raytraced", FOLDER / "raytraced.py")
    sys.modules["raytraced"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def horn():
    angle, level = np.arange(-180, 180.5, 0.5), np.zeros((1, 2))
    cuts = [raytraced().horn(level, angle * along, angle * (1 - along))[0] for along in (1, 0)]
    gain_dbi = np.maximum(20 * np.log10(abs(np.concatenate(cuts)) + 1e-9), -60)
    planes = np.repeat(["azimuth", "elevation"], len(angle))
    return Antenna.from_table(gain_dbi, angle_deg=np.tile(angle, 2), plane=planes)


def recording_of(case):
    tx, rx = (Antenna(0.0, omni=True) if poses is None else horn() for poses in case.poses)
    link = Link("link", case.link["distance_m"], condition="LoS" if 0 in case.link["bounces"] else "NLoS")
    return Recording.from_arrays(**case.arrays, tx_antenna=tx, rx_antenna=rx, links=[link])


def on_site(case):
    recording, (tx_m, rx_m) = recording_of(case), (case.link[name] for name in ("tx_m", "rx_m"))
    return replace(recording, links=(replace(recording.links[0], tx_site_m=tx_m, rx_site_m=rx_m),))


def table_of(case):
    link = case.link
    return pd.DataFrame({name: link[name] for name in raytraced().ANGLES}).assign(
        delay_ns=link["delay_s"] * 1e9,
        path_gain_db=10 * np.log10(link["power"] + 1e-300),
        phase_deg=np.angle(link["amplitude"], deg=True),
    )


def placing_errors(case, depth_db=30):
    """Of the rays in the scan down to `depth_db` under the strongest: the error in metres of each specular
    one with one bounce (inf if it was not placed), and how many of more bounces were found and placed."""
    paths, link = analyze(on_site(case), fading=False).paths, case.link
    reported = paths[["delay_ns", *raytraced().ANGLES, "path_gain_db"]].to_numpy(float)
    row_of = {}
    for row in np.flatnonzero(reported[:, 5] > reported[0, 5] - depth_db):
        for ray in raytraced().score_paths(case, reported[row])["matches"]:
            row_of.setdefault(ray, row)
    points_m = paths[["scatterer_x_m", "scatterer_y_m", "scatterer_z_m"]].to_numpy(float)
    strong = case.in_scan & (link["power"] > link["power"][case.in_scan].max() * 10 ** (-depth_db / 10))
    errors_m = [
        np.linalg.norm(points_m[row_of[ray]] - link["point_m"][ray]) if ray in row_of else np.inf
        for ray in np.flatnonzero(strong & (link["bounces"] == 1) & ~link["diffuse"])
    ]
    more = [row for ray, row in row_of.items() if link["bounces"][ray] > 1]
    return (
        np.nan_to_num(errors_m, nan=np.inf, posinf=np.inf),
        len(more),
        int((paths.bounces[more] == 1).sum()),
    )
