"""`thzsounder analyze` on 100 links of 4212 sweeps against 10, writing every file. Needs 4 GB of disk."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from _common import microcell, microcell_sweeps, print_row
from playwright.sync_api import sync_playwright

from thzsounder import Recording
from thzsounder.storage.hdf5.writer import write_recording

WORKERS = 2


def analyze(files: list[Path], out: Path) -> tuple[float, float, float]:
    """The seconds, and the peak resident megabytes of the main process and of the largest worker."""
    command = [sys.executable, "-m", "thzsounder", "analyze", *files, "--out", out, "--workers", str(WORKERS)]
    start, main, worker = time.perf_counter(), 0, 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            main = max(main, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit("thzsounder analyze failed")
    return time.perf_counter() - start, main / 1e6, worker / 1e6


def small_links(count: int) -> Recording:
    """One sweep of 201 points each, with a direct path."""
    rng, frequency_hz = np.random.default_rng(0), np.linspace(145e9, 146e9, 201)
    distance_m = np.linspace(2, 30, count)
    s21 = np.exp(-2j * np.pi * np.outer(distance_m / 299_792_458, frequency_hz)) / distance_m[:, None]
    s21 += 1e-3 * rng.standard_normal((count, 402)).view(complex)
    return Recording.from_arrays(frequency_hz, 1e-3 * s21, distance_m=distance_m)


def time_to_open(report: Path, chromium: str) -> float:
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking"]
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page()
        start = time.perf_counter()
        page.goto(report.as_uri())
        page.screenshot()
        return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = [folder / f"link{number}.h5" for number in range(100)]
        for number, path in enumerate(files):
            write_recording(path, microcell(microcell_sweeps(50, number), link=path.stem, distance_m=28.0))
        few, many = analyze(files[:10], folder / "few"), analyze(files, folder / "many")
        print_row("100 links / 10, time", many[0], few[0], most=11)
        print_row("100 links / 10, peak memory of a worker", many[2], few[2], "MB", most=1.1)
        print_row("100 links, peak memory of a worker / limit", many[2], 500, "MB", most=1)
        print_row("100 links / 10, peak memory of the main process", many[1], few[1], "MB", most=1.1)
        print_row("100 links, peak memory of the main process / limit", many[1], 500, "MB", most=1)
        sizes = {name: (folder / "many" / name).stat().st_size / 1e6 for name in ("report.html", "padp.h5")}
        print("100 links:", ", ".join(f"{name} has {size:.0f} MB" for name, size in sizes.items()))
        print_row("100 links, report.html / limit", sizes["report.html"], 10, "MB", most=1)
        if chromium := shutil.which("chromium"):
            seconds = [time_to_open(folder / name / "report.html", chromium) for name in ("many", "few")]
            print_row("100 links / 10, opening the report", *seconds)
        small = [folder / f"{count}-small.h5" for count in (10, 1000)]
        for path, count in zip(small, (10, 1000), strict=True):
            write_recording(path, small_links(count))
        few, many = (analyze([path], folder / path.stem) for path in small)
        print_row("1000 small links / 10, peak memory of the main process", many[1], few[1], "MB", most=1.1)
