import copy
import re
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import errors, scripted, true_s21
from thzsounder import calibrate, run
from thzsounder.storage.hdf5.layout import SWEEPS
from thzsounder.storage.hdf5.writer import RecordingWriter, rewrite_recording

SOAK = Path(__file__).parents[2] / "benchmarks" / "soak.py"


@pytest.mark.trial
def test_a_short_soak_loses_nothing():
    ended = subprocess.run(
        [
            sys.executable,
            SOAK,
            "--kills",
            "6",
            "--faults",
            "20",
            "--script-kills",
            "4",
            "--script-faults",
            "20",
        ],
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert len(re.findall(r"[1-9]\d+ sweeps .* 0 lost, 0 changed, 0 mislabelled", ended.stdout)) == 4


def test_the_soak_would_notice_harm(config, out):
    from benchmarks.soak import Auditor

    run(config(), out, simulate=True)
    tally = Counter()
    auditor = Auditor(config(), out, tally)
    assert auditor.finished() and +tally == {"sweeps": 6}
    with RecordingWriter(out) as writer:
        writer.write(SWEEPS, 1, s21=thzsounder.open(out).s21[2])
    assert auditor.finished() and (tally["lost"], tally["mislabelled"]) == (1, 1)
    with h5py.File(out, "r+") as file:
        file["s21"][3] = file["s21"][2]
    assert auditor.finished() and tally["changed"] == 1


def test_the_soak_would_notice_harm_to_a_scripts_sweeps(config, out):
    from benchmarks.soak import LoopAuditor

    handed, tally = [row.tobytes() for row in scripted(config(), out, simulate=True).s21], Counter()
    with RecordingWriter(out) as writer:
        writer.write(SWEEPS, 1, s21=thzsounder.open(out).s21[2])
    recording = thzsounder.open(out)
    rewrite_recording(out, replace(recording, rx_azimuth_deg=recording.rx_azimuth_deg + (np.arange(6) == 3)))
    LoopAuditor(config(), tally).check(out, [*handed, b"one more"])
    assert tally == {"sweeps": 6, "lost": 1, "changed": 1, "mislabelled": 2}


def test_the_soak_would_notice_what_is_unsafe(serve):
    from benchmarks.soak import unsafe

    bench, _ = serve()
    bench.press("OUTP OFF")
    limits = copy.deepcopy(bench.analyzer.instrument.limits)
    assert unsafe(bench, limits) == []
    bench.inject_now("stop-button", "rx_azimuth_deg")
    bench.stages["rx_azimuth_deg"].put(-360 / 0.0125)
    bench.stages["rx_azimuth_deg"].go(1, 1e9, 1e9)
    bench.analyzer.instrument.limits[1].on = True
    assert {"a stop undone", "a cable wound up", "the lab's limit changed"} <= set(unsafe(bench, limits))


@pytest.mark.trial
def test_a_bench_that_outlives_a_killed_run_is_taken_over(config, out, tmp_path, simulated_bench):
    """The stages go on moving and the RF stays on, as they would in a lab."""
    changes = {
        "scan.distance": ["16 cm", "17 cm"],
        "axes.distance.limits": ["15 cm", "18 cm"],
        "sweep.if_bandwidth": "50 Hz",
        "calibration.file": "thru.h5",
    }
    calibrate(config(changes), tmp_path / "thru.h5", simulate=True)
    bench = simulated_bench(config(changes), speed=20)
    changes |= {f"axes.{name}.port": port for name, port in bench.addresses.items() if name != "analyzer"}
    path, log = config(changes | {"analyzer.address": bench.addresses["analyzer"]}), Path(f"{out}.log")
    with subprocess.Popen(
        [sys.executable, "-m", "thzsounder", "run", path, "--out", out], stdin=subprocess.DEVNULL
    ) as first:
        while first.poll() is None and not (log.exists() and '"sweep": 1' in log.read_text()):
            time.sleep(0.005)
        first.kill()
    assert first.returncode and '"stopped"' not in log.read_text() and bench.rf_on
    assert errors(run(path, out, resume=True).s21, true_s21(path)).max() < 0.01 and not bench.rf_on
