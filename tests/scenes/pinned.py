"""A small recording of each kind of scan, whose result tables tests/data/snapshot holds.

After a change that is meant to move a value, write the snapshot again and read its diff:

    python -m tests.scenes.pinned
"""

import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import thzsounder
from tests.scenes import arrays, realistic
from tests.scenes.horns import Ray, orientations, scene
from tests.scenes.polarised import polarised
from tests.scenes.scoring import recording_of
from thzsounder import Antenna, Recording

SNAPSHOT = Path(__file__).parents[1] / "data" / "snapshot"
WIDE_HORN = Antenna(gain_dbi=21, beamwidth_deg=30)
CIRCLE = np.arange(0.0, 360, 30)


def wide_beam(azimuth, elevation):
    return 0.5 ** (4 * (np.square(azimuth) + np.square(elevation)) / 30**2)


def rotating_horn():
    """Three links of a real horn on an arm, with diffuse power and crosstalk."""
    options = {"omni_tx": True, "diffuse_share": 0.2, "arm_m": 0.05, "leakage_db": -35, "points": 801}
    cases = [realistic.make("mid", d, distance_m=d, scale_s=3e-9, **options) for d in (3, 5, 8)]
    return [recording_of(case, patterns=number > 0) for number, case in enumerate(cases)], {}


def double_directional():
    rays = [Ray(20.3, -92), Ray(41, -101, 25, 130, 8, -12), Ray(66.6, -108, -20, 250, -5, 15)]
    poses = orientations((-25, 0, 25), CIRCLE, (-20, 0, 20), (-20, 0, 20))
    options = {"pattern": wide_beam, "antenna": WIDE_HORN, "distance_m": 6.09}
    return scene(rays, poses, points=151, noise_db=-155, **options), {}


def chamber():
    """Free space over a wide band, at five distances and six tilts."""
    rng = np.random.default_rng(3)
    frequency = np.linspace(240e9, 300e9, 601)
    distance, tilt = (each.ravel() for each in np.meshgrid([0.3, 0.45, 0.6, 0.8, 1], np.arange(0, 16, 3)))
    phase = 2 * np.pi * np.outer(distance, frequency) / arrays.C
    s21 = 10**2.48 * 0.5 ** (2 * (tilt[:, None] / 12) ** 2) * np.exp(-1j * phase) / (2 * phase)
    s21 += 1e-4 * rng.standard_normal((len(s21), 2 * len(frequency))).view(complex)
    horns = dict.fromkeys(("tx_antenna", "rx_antenna"), Antenna(24.8, 12))
    return Recording.from_arrays(frequency, s21, distance_m=distance, rx_azimuth_deg=tilt, **horns), {}


def array():
    waves = [arrays.Wave(10, -80, 3, -2), arrays.Wave(14.2, -86, 40, 10), arrays.Wave(17, -92, -25, 20)]
    return arrays.array_scene(waves, arrays.grid(y=8, z=8), points=201), {}


def polarized():
    pairs = (0, 0), (0, 90), (90, 90)
    poses = dict.fromkeys(pairs, orientations((0.0,), np.arange(0, 360, 10)))
    rays = [Ray(30.2, -100, 0, -5), Ray(60.7, -106, 0, 123), Ray(90, -109, 0, -75)]
    return polarised(pairs=pairs, rays=rays, poses=poses), {}


def adaptive():
    """A full scan, which the analysis also plays as an adaptive one."""
    rays = [Ray(20, -100), Ray(33, -107, 100, 200), Ray(52, -115, 215, 70)]
    poses = orientations(*[np.arange(0.0, 360, 20)] * 2)
    full = scene(rays, poses, points=151, noise_db=-168, pattern=wide_beam, antenna=WIDE_HORN)
    return full, {"try_adaptive_db": 25}


def magnitude_only():
    rays = [Ray(20, -100), Ray(33, -107, 0, 200)]
    full = scene(rays, orientations(rx=np.arange(0.0, 360, 10)), points=101, noise_db=-150, distance_m=6)
    names = ("distance_m", "rx_azimuth_deg", "tx_antenna", "rx_antenna")
    levels = Recording.from_arrays(full.frequency_hz, abs(full.s21), **{n: getattr(full, n) for n in names})
    return replace(levels, magnitude_only=True), {}


SCANS = {
    each.__name__: each
    for each in (rotating_horn, double_directional, chamber, array, polarized, adaptive, magnitude_only)
}


def tables(name):
    """Every table of a scan, as the text of a CSV file."""
    recordings, options = SCANS[name]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", thzsounder.SounderWarning)
        results = thzsounder.analyze(recordings, fitted_sweeps=1, workers=1, **options)
    found = {"links": results.links, "sweeps": results.sweeps, "paths": results.paths, **results.tables}
    options = {"index": False, "float_format": "%.6g", "lineterminator": "\n"}
    return {table: rows.to_csv(**options) for table, rows in found.items()}


if __name__ == "__main__":
    shutil.rmtree(SNAPSHOT, ignore_errors=True)
    for scan in SCANS:
        (SNAPSHOT / scan).mkdir(parents=True)
        for table, text in tables(scan).items():
            (SNAPSHOT / scan / f"{table}.csv").write_bytes(text.encode())
