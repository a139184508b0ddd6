"""Recordings of the ray-traced links in ../shared/raytraced, or of those from benchmarks/trace_links.py."""

import functools
import importlib.util
import sys
from pathlib import Path

import numpy as np

from thzsounder import Antenna, Link, Recording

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
