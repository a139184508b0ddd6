"""Small campaigns with known answers."""

import numpy as np

from tests.scenes.horns import CIRCLE, HORN, Ray, orientations, scene
from thzsounder import Recording

FEW_POSES = orientations(rx=[-10, 0, 10, 80, 90, 100])


def campaign(names, distances, *, poses=None, noise_db=-175, **details):
    """Links in free space, each with one reflection 10 dB down, from 90°. The first's is 20 ns late."""
    poses = orientations(rx=CIRCLE) if poses is None else poses
    parts = []
    for seed, distance in enumerate(distances):
        delay, gain = distance / 0.299792458, -75.7 - 20 * np.log10(distance)
        rays = [Ray(delay, gain), Ray(delay + 20 + seed, gain - 10, 0, 90)]
        noise = noise_db[seed] if np.ndim(noise_db) else noise_db
        parts.append(scene(rays, poses, points=201, noise_db=noise, seed=seed))
    return Recording.from_arrays(
        parts[0].frequency_hz,
        np.vstack([part.s21 for part in parts]),
        link=np.repeat(np.array(names, object), len(poses)),
        distance_m=np.repeat(distances, len(poses)),
        tx_azimuth_deg=np.tile(poses[:, 0], len(parts)),
        rx_azimuth_deg=np.tile(poses[:, 2], len(parts)),
        tx_antenna=HORN,
        rx_antenna=HORN,
        **details,
    )
