"""A 35 by 35 array of 1001 points with 50 paths, against the 4212-sweep link, on one core."""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
from _common import best_times, microcell, microcell_sweeps, print_row
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.scenes.arrays import Wave, array_scene, errors, grid
from tests.scenes.horns import analysed

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    waves = [Wave(*row) for row in rng.uniform((10, -110, -60, -40), (60, -80, 60, 40), (50, 4))]
    drift_deg = 30 * np.sin(np.linspace(0, 4, 35 * 35))
    array = array_scene(waves, grid(y=35, z=35), points=1001, phase_deg=drift_deg, error_m=10e-6)
    link = microcell(microcell_sweeps(50))
    with threadpool_limits(1):
        seconds = best_times({"array": lambda: analysed(array), "link": lambda: analysed(link)}, 3)
        tracemalloc.start()
        paths = analysed(array).paths
    worst = errors(waves, paths).max(axis=0)
    print(
        f"{len(paths)} paths of 50, within {worst[0]:.4f} ns, {worst[1:3].max():.2f}° and {worst[3]:.2f} dB"
    )
    print_row("35 by 35 array / turned horns", seconds["array"], seconds["link"], most=5)
    print(
        f"Its arrays take {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB at most, against a target of 1000"
    )
