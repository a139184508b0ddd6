"""What the analysis benchmarks share: a large link, and the printing of a row."""

import itertools
import time
from collections.abc import Callable

import numpy as np

from thzsounder import Antenna, Recording

HORN = Antenna(gain_dbi=21, beamwidth_deg=13, sidelobe_db=-30)
ANGLES = ("tx_azimuth_deg", "tx_elevation_deg", "rx_azimuth_deg", "rx_elevation_deg")
POSES = np.array(
    list(itertools.product(range(-60, 61, 10), (-13, 0, 13), range(0, 360, 10), (-13, 0, 13))), float
)
FREQUENCY_HZ = np.linspace(145e9, 146e9, 1001)


def microcell_sweeps(snr_db: float, seed: int = 0) -> np.ndarray:
    """4212 sweeps of 50 paths within 30 dB and 400 ns. `snr_db` is that of the strongest possible peak."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform((-60, -10, 0, -10), (60, 10, 360, 10), (50, 4))
    off = angles - POSES[:, None]
    power = HORN.relative_power(off[..., 0], off[..., 1]) * HORN.relative_power(off[..., 2], off[..., 3])
    amplitude = np.sqrt(power * 10 ** rng.uniform(-9, -6, 50)) * np.exp(
        2j * np.pi * rng.random((len(POSES), 1))
    )
    s21 = amplitude @ np.exp(-2j * np.pi * np.outer(rng.uniform(100e-9, 500e-9, 50), FREQUENCY_HZ))
    sigma = np.sqrt(1e-6 * 10 ** (-snr_db / 10) * 1000 / 1.5 / 2)
    return (s21 + sigma * rng.standard_normal((len(POSES), 2002)).view(complex)).astype(np.complex64)


def microcell(s21: np.ndarray, **details: object) -> Recording:
    angles = dict(zip(ANGLES, POSES.T, strict=True))
    return Recording.from_arrays(FREQUENCY_HZ, s21, tx_antenna=HORN, rx_antenna=HORN, **angles, **details)


def best_times(jobs: dict[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """The least seconds of each job. They take turns, so that a busy spell of the machine meets them all."""
    best = dict.fromkeys(jobs, np.inf)
    for _, (name, job) in itertools.product(range(repeats), jobs.items()):
        start = time.perf_counter()
        job()
        best[name] = min(best[name], time.perf_counter() - start)
    return best


def print_row(work: str, value: float, baseline: float, unit: str = "s", most: float | None = None) -> None:
    ratio = value / baseline
    verdict = "" if most is None else f", target at most {most:g}: {'met' if ratio <= most else 'MISSED'}"
    print(f"{work}: {value:.3g} {unit} against {baseline:.3g} {unit}, ratio {ratio:.2f}{verdict}", flush=True)
