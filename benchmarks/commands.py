"""Whole commands as a user runs them, on one core, with start-up, figures and report."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import scipy.fft
from _common import best_times, microcell, microcell_sweeps, print_row

HERE = Path(__file__).resolve().parents[1]
RAYS = 4000


def dense_indoor() -> dict[str, np.ndarray]:
    """Three sweeps of 40,000 points over 10 GHz: a direct path, and as much again that decays over 20 ns."""
    rng, rows, distance_m = np.random.default_rng(0), [], np.array([2.0, 4.0, 6.0])
    for direct in np.rint(distance_m / 0.299792458 * 100).astype(int):
        late, response = rng.integers(15_000, size=RAYS), np.zeros(400_000, complex)
        np.add.at(response, direct + late, np.exp(-late / 4000) * rng.standard_normal(2 * RAYS).view(complex))
        response[direct] += 32
        rows.append((np.fft.fft(response)[:40_000] + rng.standard_normal(80_000).view(complex)) * 1e-5)
    return {
        "frequency_hz": np.linspace(140e9, 150e9, 40_001)[:-1],
        "s21": np.array(rows),
        "distance_m": distance_m,
    }


def command(*arguments: object, fresh: Path | None = None) -> None:
    if fresh:
        shutil.rmtree(fresh, ignore_errors=True)
    words = [sys.executable, "-m", "thzsounder", *map(str, arguments)]
    subprocess.run(words, cwd=HERE, check=True, capture_output=True)


def main(scratch: Path) -> None:
    from thzsounder.storage.hdf5.writer import write_recording

    out, s21 = scratch / "out", microcell_sweeps(50)
    files = [scratch / f"link{number}.h5" for number in range(5)]
    for number, path in enumerate(files):
        write_recording(path, microcell(microcell_sweeps(50, number), link=path.stem, distance_m=28.0))
    analyze = partial(command, "analyze", "--out", out)
    seconds = best_times(
        {"fft": lambda: scipy.fft.ifft(s21, 8192), "one": partial(analyze, files[0], fresh=out)}, 5
    )
    print_row("analyze of one link / FFT", seconds["one"], fft_s := seconds["fft"], most=25)

    analyze(*files[:4], "--workers", 1, fresh=out)
    again = partial(analyze, *files, "--workers", 1)
    seconds = best_times({"added": again, "same": again, "fresh": partial(again, fresh=out)}, 1)
    print_row("5 links, of which one is new / afresh", seconds["added"], seconds["fresh"])
    print_row("5 links, of which none is new / afresh", seconds["same"], seconds["fresh"])

    np.savez(scratch / "dense.npz", **dense_indoor())
    command("import", scratch / "dense.npz", "--out", scratch / "dense.h5")
    jobs = {
        "analyze of 3 dense sweeps": partial(analyze, scratch / "dense.h5", fresh=out),
        "demo": partial(command, "demo", "--out", out, fresh=out),
    }
    for title, taken in best_times(jobs, 2).items():
        print_row(f"{title} / FFT of the link", taken, fft_s)


if __name__ == "__main__":
    if hasattr(process := psutil.Process(), "cpu_affinity"):
        process.cpu_affinity(process.cpu_affinity()[-1:])
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
