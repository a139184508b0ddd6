"""How near `antenna` and `material` come to the truth, how often their intervals hold, and their speed.

python benchmarks/measurements.py                 # every part; about 3 minutes
python benchmarks/measurements.py antennas [SEEDS] | slabs [SEEDS] | walls [SEEDS] | speed

The sweeps are those of tests/scenes, made apart from the product. Every seed has its own horn or slab.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import thzsounder
from tests.scenes import antenna_range
from tests.scenes.slabs import WAVELENGTH_M, Holder, Slab, truths

FIRST_SEED = 4000


class Score:
    def __init__(self):
        self.errors, self.held, self.codes = defaultdict(list), defaultdict(list), Counter()

    def hold(self, name, row, true):
        """A value that is withheld counts as neither."""
        if np.isfinite(row[f"{name}_high"]):
            self.held[name].append(
                np.nan_to_num(row[f"{name}_low"], nan=-np.inf) <= true <= row[f"{name}_high"]
            )

    def show(self, title):
        print(title)
        for name, each in self.errors.items():
            median, most, worst = np.nanquantile(each, [0.5, 0.95, 1])
            print(f"  Error of {name}: median {median:.3g}, 95 % {most:.3g}, worst {worst:.3g}")
        for name, each in self.held.items():
            print(f"  The interval of {name} holds in {np.mean(each):.0%} of {len(each)}")
        print(f"  Warnings: {dict(self.codes) or 'none'}", flush=True)


def antennas(seeds=60):
    """Horns of 22 to 26 dBi on an arm of 3 cm, 0.6 to 0.9 m apart, with three echoes at −35 to −25 dB."""
    score = Score()
    for seed in range(FIRST_SEED, FIRST_SEED + int(seeds)):
        rng = np.random.default_rng([seed, 1])
        width = rng.uniform(5.5e-3, 9e-3)
        horn = antenna_range.Horn(width, 0.78 * width, width**2 / 1.1e-3 / rng.uniform(2, 2.8))
        echoes = rng.uniform([0.1, -180, -35], [1.8, 180, -25], (3, 3))
        scene = {"distance_m": rng.uniform(0.6, 0.9), "echoes": echoes, "drift_db": 0.07}
        measured = thzsounder.antenna(antenna_range.measure(horn, seed=seed, **scene), identical=True)
        names = "the gain (dB)", "the beamwidths (°)", "the pattern down to −45 dB (dB)"
        for name, error in zip(names, antenna_range.errors(measured, horn), strict=True):
            score.errors[name].append(error)
        row = measured.table.iloc[rng.integers(len(measured.table))]
        score.hold("gain_dbi", row, horn.gain_dbi([row.frequency_hz])[0])
        score.hold("front_to_back_db", row, -horn.back_db)
        for plane in ("azimuth", "elevation"):
            score.hold(f"beamwidth_{plane}_deg", row, horn.width_deg(row.frequency_hz, plane))
            score.hold(f"squint_{plane}_deg", row, 0)
        for _, level in measured.cuts.sample(10, random_state=seed).iterrows():
            score.hold("level_db", level, horn.cut_db(level.frequency_hz, level.plane, [level.angle_deg])[0])
        score.codes.update(measured.summary["warning_codes"])
    score.show(f"Antennas, {seeds} seeds. Each error is the worst over the band.")


def _score_slab(score, measured, slab, rng):
    table, true = measured.table, truths(measured.table, slab)
    for name in ("permittivity", "loss_tangent"):
        score.errors[f"{name} (%)"].append(100 * abs(table[name] / true[name] - 1).max())
    at = rng.integers(len(table))
    for name, values in true.items():
        score.hold(name, table.iloc[at], values[at])
    score.codes.update(measured.summary["warning_codes"])


def slabs(seeds=100):
    """Transmission through 0.5 to 20 wavelengths of ε′ 2 to 8 and tan δ 0.005 to 0.05, or 30 dB at most.

    The drift has standard deviations of 0.05 dB and 4°, and the stated thickness one of 0.02 mm.
    """
    scores = {"under 2 wavelengths": Score(), "2 to 20 wavelengths": Score()}
    for seed in range(FIRST_SEED, FIRST_SEED + int(seeds)):
        rng = np.random.default_rng([seed, 1])
        wavelengths, permittivity = np.exp(rng.uniform(*np.log([0.5, 20]))), rng.uniform(2, 8)
        tangent = min(np.exp(rng.uniform(*np.log([0.005, 0.05]))), 1.1 / wavelengths / permittivity**0.5)
        slab = Slab(wavelengths * WAVELENGTH_M, permittivity, tangent, rng.uniform(0, 0.8))
        sample, empty = Holder(seed).transmission(slab)
        measured = thzsounder.material(sample, reference=empty, thickness=rng.normal(slab.thickness_m, 20e-6))
        _score_slab([*scores.values()][int(wavelengths > 2)], measured, slab, rng)
    for title, score in scores.items():
        score.show(f"Slabs of {title}. Each error is the worst over the band.")


def walls(seeds=40):
    """Reflection at six angles, TE and TM. Half of the seeds have no phase, and half no back face."""
    scores = {"a wall with no back face": Score(), "a slab of 2 to 8 mm": Score()}
    for seed in range(FIRST_SEED, FIRST_SEED + int(seeds)):
        rng, is_slab = np.random.default_rng([seed, 1]), seed // 2 % 2
        thickness_m, roughness_m = rng.uniform(2e-3, 8e-3) if is_slab else 0.3, rng.uniform(0, 1.5e-4)
        slab = Slab(thickness_m, rng.uniform(2, 8), rng.uniform(0.02, 0.08), rng.uniform(0, 0.8), roughness_m)
        sample, plate = Holder(seed).reflection(slab, magnitudes=bool(seed % 2))
        stated_m = rng.normal(thickness_m, 20e-6) if is_slab else None
        measured, score = (
            thzsounder.material(sample, plate=plate, thickness=stated_m),
            [*scores.values()][is_slab],
        )
        _score_slab(score, measured, slab, rng)
        if fit := measured.summary["fit"]:
            score.errors["the roughness (µm)"].append(1e6 * abs(fit["roughness_m"] - roughness_m))
            score.hold("roughness_m", fit, roughness_m)
    for title, score in scores.items():
        score.show(f"Reflection of {title}.")


def speed():
    """The whole command on 480 poses of 701 points, report included. The target is 5 s."""

    def least_s(*words):
        times = []
        for _ in range(3):
            start = time.perf_counter()
            subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)
            times.append(time.perf_counter() - start)
        return min(times)

    with tempfile.TemporaryDirectory() as folder:
        scan = antenna_range.measure(poses=antenna_range.two_cuts(cross_polar=True))
        thzsounder.import_sweeps(scan, path := Path(folder, "horn.h5"))
        taken_s = least_s("-m", "thzsounder", "antenna", path, "--identical", "--out", Path(folder, "horn"))
        bare_s = least_s("-c", "import h5py, pandas, scipy.interpolate, matplotlib.figure")
    print(f"antenna, {len(scan)} poses: {taken_s:.2f} s, {taken_s / bare_s:.1f} times its imports")


if __name__ == "__main__":
    warnings.simplefilter("ignore", thzsounder.SounderWarning)
    with threadpool_limits(1):
        parts = {each.__name__: each for each in (antennas, slabs, walls, speed)}
        for name in sys.argv[1:2] or parts:
            parts[name](*sys.argv[2:])
