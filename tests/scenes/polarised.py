"""A link of three rays, scanned in several pairs of polarisations."""

from dataclasses import replace

import numpy as np

from tests.scenes.horns import HORN, Ray, orientations, scene
from thzsounder import Recording

RAYS = [Ray(30.2, -100, 4, -5), Ray(60.7, -106, 25, 123), Ray(90, -109, -14, -75)]
XPR_DB = np.array([22.0, 9.0, 14.0])
POSES = orientations(np.arange(-40, 41, 10), np.arange(0, 360, 10))
ALL = ((0, 0), (0, 90), (90, 0), (90, 90))


def polarised(xpr_db=XPR_DB, pairs=ALL, noise_db=-165, rays=RAYS, poses=None, **details):
    parts = []
    for seed, (tx, rx) in enumerate(pairs):
        down_db = xpr_db * ((tx + rx) % 180 != 0)
        own = [replace(ray, gain_db=ray.gain_db - down) for ray, down in zip(rays, down_db, strict=True)]
        parts.append(scene(own, (poses or {}).get((tx, rx), POSES), points=201, noise_db=noise_db, seed=seed))
    columns = {
        n: np.concatenate([each.column(n) for each in parts]) for n in ("tx_azimuth_deg", "rx_azimuth_deg")
    }
    tx, rx = np.repeat(pairs, [len(each) for each in parts], axis=0).T
    details = {
        "tx_antenna": HORN,
        "rx_antenna": HORN,
        "tx_polarization_deg": tx,
        "rx_polarization_deg": rx,
    } | details
    return Recording.from_arrays(
        parts[0].frequency_hz, np.vstack([e.s21 for e in parts]), **columns, **details
    )
