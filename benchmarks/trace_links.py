"""Trace random links with Sionna RT, in the scenes that come with it, for benchmarks/accuracy.py.

    pip install sionna-rt
    python benchmarks/trace_links.py FOLDER [COUNT [SEED]]

Each link is a file of rays between isotropic, vertical antennas at 140 GHz, with up to four bounces.
"""

import sys
from pathlib import Path

import numpy as np
from sionna import rt

CARRIER_HZ = 140e9
ROOMS = ("box", "box_one_screen", "box_two_screens")
STREET = "simple_street_canyon"
# Relative permittivity and conductivity in S/m, about those of concrete and of plasterboard in ITU-R P.2040.
WALLS = ((5.2, 2.2), (2.7, 0.9))
MOST_DIFFUSE = 600


def trace(name: str, rng: np.random.Generator) -> dict[str, object]:
    scene, indoor = rt.load_scene(getattr(rt.scene, name)), name != STREET
    rough = rng.random() < 0.4
    wall = rt.RadioMaterial("wall", 0.2, *WALLS[rng.integers(2)], scattering_coefficient=0.3 * rough)
    old = list(scene.radio_materials)
    for each in scene.objects.values():
        each.radio_material = wall
    for each in old:
        scene.remove(each)
    scene.frequency = CARRIER_HZ
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    reach = (1.2, 4.3, 4.0) if indoor else (8.0, 45.0, 5.0)
    tx, rx = ([side * rng.uniform(*reach[:2]), rng.uniform(-reach[2], reach[2]), 1.5] for side in (-1, 1))
    tx[2] = rng.choice([1.5, rng.uniform(2, 3 if indoor else 8)]).item()
    scene.add(rt.Transmitter("tx", tx))
    scene.add(rt.Receiver("rx", rx))
    paths = rt.PathSolver()(
        scene, max_depth=4, refraction=False, diffuse_reflection=rough, samples_per_src=10**5
    )
    amplitude = (paths.a[0].numpy() + 1j * paths.a[1].numpy()).ravel()
    kinds = paths.interactions.numpy().reshape(-1, len(amplitude))
    diffuse = (kinds == rt.InteractionType.DIFFUSE).any(axis=0)
    scattered = np.flatnonzero(diffuse)
    drawn = rng.permutation(scattered)[:MOST_DIFFUSE]
    if len(drawn):
        amplitude[drawn] *= np.linalg.norm(amplitude[scattered]) / np.linalg.norm(amplitude[drawn])
    kept = np.append(np.flatnonzero(~diffuse & paths.valid.numpy().ravel()), drawn)
    rays = {
        "delay_s": paths.tau.numpy().ravel().astype(float),
        "amplitude": amplitude,
        "bounces": np.count_nonzero(kinds, axis=0),
        "diffuse": diffuse,
        "point_m": paths.vertices.numpy()[0].reshape(-1, 3),
    }
    for end, azimuth, zenith in (("tx", paths.phi_t, paths.theta_t), ("rx", paths.phi_r, paths.theta_r)):
        rays[f"{end}_azimuth_deg"] = np.degrees(azimuth.numpy().ravel())
        rays[f"{end}_elevation_deg"] = 90 - np.degrees(zenith.numpy().ravel())
    stated = {"tx_m": tx, "rx_m": rx, "carrier_hz": CARRIER_HZ, "scene": name, "indoor": indoor}
    return {key: values[kept] for key, values in rays.items()} | stated


def main(folder: str, count: str = "16", seed: str = "0") -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    for number in range(int(count)):
        name = (*ROOMS, STREET)[number % 4]
        link = trace(name, np.random.default_rng([int(seed), number]))
        np.savez_compressed(Path(folder, f"{name}-{seed}-{number}.npz"), **link)


if __name__ == "__main__":
    main(*sys.argv[1:])
