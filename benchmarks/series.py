"""How much of the time bursts keep the analyzer sweeping, and `thzsounder series` on a million sweeps."""

import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import thzsounder
from tests.scenes import walkers
from thzsounder.acquisition.campaign import shipped_config
from thzsounder.storage.hdf5.writer import write_recording

SWEEPS = 1_000_000


def duty(folder: Path, name: str, analyzer: dict[str, str], mode: str) -> None:
    """At life speed, with the blockage preset's sweep. The gaps are those that the recording shows."""
    tables = tomllib.loads(shipped_config("blockage-145ghz").read_text(encoding="utf-8"))
    tables["analyzer"] |= analyzer
    tables["measurement"] |= {"mode": mode, "duration": "30 s"}
    tables["sweep"] |= {"if_bandwidth": "2 kHz"} if mode == "cw" else {}
    time_s = thzsounder.run(tables, folder / f"{name}-{mode}.h5", simulate=True, speed=1).time_s
    steps_s = np.diff(time_s)
    share = len(steps_s) * np.median(steps_s) / steps_s.sum()
    print(f"{name}, {mode}: sweeping for {share:.1%} of the time (target: at least 90 %)", flush=True)


def a_million(folder: Path) -> None:
    """A crossing every 4 s, for 67 minutes."""
    minute = walkers.crossings(0, count=20)[0].s21
    s21 = np.tile(minute, (SWEEPS // len(minute), 1))
    write_recording(folder / "million.h5", walkers.recording_of(s21, np.arange(SWEEPS) / 250))
    words = [sys.executable, "-m", "thzsounder", "series", folder / "million.h5", "--out", folder / "out"]
    began_s, peak = time.perf_counter(), 0
    process = psutil.Popen(words, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    events = len((folder / "out" / "blockages.csv").read_text().splitlines()) - 1
    print(
        f"A million sweeps of 41 points: {time.perf_counter() - began_s:.1f} s (target: under 60), "
        f"{peak / 1e6:.0f} MB (under 1000), {events} of 1000 blockages"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, analyzer in (("N5247A", {}), ("ZNA43", {"driver": "rohde-schwarz", "model": "ZNA43"})):
            for mode in ("bursts", "cw"):
                duty(Path(scratch), name, analyzer, mode)
        a_million(Path(scratch))
