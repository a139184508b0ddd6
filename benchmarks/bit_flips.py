"""Flips single bits anywhere in a recording, and analyses it. With --cost, it times the checksums instead.

The recording is small, so that most flips meet its structure and its description, and not only its samples.
Each analysis runs in a process of its own, so that a crash or a hang of HDF5 is counted too.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import thzsounder
from benchmarks._common import best_times, microcell, microcell_sweeps, print_row
from tests.acquisition.kit import write_config
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.storage.hdf5 import checksums
from thzsounder.storage.hdf5.writer import write_recording

PATIENCE_S = 30
HARMFUL = ("changed in silence", "missed by verify", "salvaged wrongly", "traceback", "crash", "hang")


def small_recording(folder: Path) -> Path:
    """With a sensor, drift visits, an excluded sweep, a replaced one, and some that are still missing."""
    changes = {"sweep.points": 101, "drift.every": 2, "scan.rx_azimuth": [0, 4, 8, 12]}
    config, path = write_config(folder / "bench.toml", changes), folder / "night.h5"
    options = {"simulate": True, "sensors": {"temperature_c": lambda: 21.5}}
    thzsounder.run(config, path, **options)
    thzsounder.amend(path, exclude=[5, 6, 7], condition="LoS", reason="A trial")
    try:
        thzsounder.run(config, path, retake=True, after_sweep=lambda _: 1 / 0, **options)
    except ZeroDivisionError:
        thzsounder.amend(path, exclude=1, reason="Another")
    return path


def results_of(path: Path) -> tuple[str, list[str]]:
    """All that an analysis tells, but for the file's own checksum; and its warning codes."""
    results = thzsounder.analyze(path, fading=False, workers=1)
    results.summary["recordings"][0].pop("sha256")
    tables = results.links, results.sweeps, results.paths, *results.tables.values()
    return "".join(each.to_csv() for each in tables) + repr(results.summary), results.summary["warning_codes"]


def outcome(path: Path, right: str, s21: np.ndarray) -> str:
    try:
        found, codes = results_of(path)
        result = "unchanged" if found == right else "damaged" if "damaged" in codes else "changed in silence"
    except thzsounder.InputError:
        result = "error"
    if result in ("damaged", "error"):
        saved = path.with_name("saved.h5")
        saved.unlink(missing_ok=True)
        if not thzsounder.verify(path)[path]:
            return "missed by verify"
        try:
            thzsounder.verify(path, salvage=saved)
        except thzsounder.InputError:
            return f"{result}, beyond salvage"
        kept = thzsounder.open(saved)
        if thzsounder.verify(saved)[saved] or not np.array_equal(kept.s21[kept.done], s21[kept.done]):
            return "salvaged wrongly"
    return result


def _tell(pipe, *arguments) -> None:
    warnings.simplefilter("ignore")
    pipe.send(outcome(*arguments))


def flip_bits(folder: Path, flips: int, seed: int) -> Counter:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    path, chance, tally = small_recording(folder), random.Random(seed), Counter()
    whole, right, s21 = path.read_bytes(), results_of(path)[0], thzsounder.open(path).s21
    for bit in chance.sample(range(8 * len(whole)), flips):
        content = bytearray(whole)
        content[bit // 8] ^= 1 << bit % 8
        path.write_bytes(content)
        listener, pipe = context.Pipe(duplex=False)
        child = context.Process(target=_tell, args=(pipe, path, right, s21))
        child.start()
        child.join(PATIENCE_S)
        result = (
            listener.recv()
            if child.exitcode == 0
            else {None: "hang", 1: "traceback"}.get(child.exitcode, "crash")
        )
        child.kill()
        tally[result] += 1
        if result in HARMFUL:
            print(f"Bit {bit % 8} of byte {bit // 8}: {result}", file=sys.stderr, flush=True)
    return tally


def cost(folder: Path) -> None:
    """The time spent on checksums, against the whole job. A scan's is the least that its bench needs."""
    spent = [0.0]

    def timed(function):
        def call(*arguments):
            began = time.perf_counter()
            try:
                return function(*arguments)
            finally:
                spent[0] += time.perf_counter() - began

        return call

    # Those that call each other are counted twice, which errs on the high side.
    names = "of_rows", "of_columns", "of_poses", "of_links", "row_states"
    with mock.patch.multiple(checksums, **{name: timed(getattr(checksums, name)) for name in names}):
        thzsounder.run("chamber-300ghz", folder / "scan.h5", simulate=True)
        scan_s = thzsounder.check(load_campaign("chamber-300ghz", presets=True).path).duration_s
        print_row("Checksums in a scan, against its time on the bench", spent[0], scan_s, most=0.005)
        write_recording(folder / "link.h5", microcell(microcell_sweeps(50), distance_m=30))
        spent[0] = 0.0
        job = {"": lambda: thzsounder.analyze(folder / "link.h5", fading=False, workers=1)}
        whole_s = best_times(job, repeats=3)[""]
        print_row("Checksums in an analysis of 4212 x 1001 with no report", spent[0] / 3, whole_s, most=0.05)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flips", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cost", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        if options.cost:
            sys.exit(cost(Path(scratch)))
        found = flip_bits(Path(scratch), options.flips, options.seed)
    print(f"{options.flips} flips:", ", ".join(f"{count} {name}" for name, count in found.most_common()))
    print("Harmful:", sum(found[each] for each in HARMFUL), "(target 0)")
    sys.exit(any(found[each] for each in HARMFUL))
