"""A lab's night through the command line: a short campaign, a kill, a resume, and analyses on two workers."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import thzsounder
from tests.acquisition.kit import errors, true_s21, write_config

COMMAND = [sys.executable, "-m", "thzsounder"]

with tempfile.TemporaryDirectory(prefix="Büro 3 ") as name:
    folder = Path(name)
    config, out, log = write_config(folder / "bench.toml"), folder / "night.h5", folder / "night.h5.log"
    measure = [*COMMAND, "run", config, "--out", out, "--simulate"]
    with subprocess.Popen([*measure, "--speed", "10"]) as first:
        while first.poll() is None and not (log.exists() and '"event": "sweep"' in log.read_text()):
            time.sleep(0.005)
        first.kill()
    assert 0 < thzsounder.open(out).done.sum() < 6, "the kill did not come in mid-run"
    subprocess.run([*measure, "--resume"], check=True)
    assert errors(thzsounder.open(out).s21, true_s21(config)).max() < 0.01
    # The second analysis replaces the files of the first.
    for _ in range(2):
        subprocess.run([*COMMAND, "analyze", out, "--out", folder / "results", "--workers", "2"], check=True)
    assert all((folder / "results" / each).stat().st_size for each in ("padp.h5", "report.html"))
print(f"The night went well on {sys.platform}.")
