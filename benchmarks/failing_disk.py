"""Runs every command that writes, with the disk failing from each of its first writes, and from some later.

A command must then end with one line and status 1, or else do its whole work. Either way it must leave every
earlier file whole, and no temporary one. It needs Linux and a C compiler, for failing_disk.c.
"""

import argparse
import ctypes
import errno
import os
import re
import shutil
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import thzsounder
from tests.acquisition.kit import write_config
from thzsounder.cli.main import main

QUICK = "--no-fading --drawn-links 1 --workers 1"
COMMANDS = {
    "init": "init chamber-300ghz --out new.toml",
    "run": "run bench.toml --out new.h5 --simulate",
    "run --trace": "run bench.toml --out new.h5 --simulate --trace new.trace",
    "run --resume": "run bench.toml --out partial.h5 --simulate --resume",
    "run --retake": "run bench.toml --out night.h5 --simulate --retake --link link",
    "check": "check bench.toml --simulate --connect --trace new.trace",
    "calibrate": "calibrate bench.toml --out new.h5 --simulate",
    "recalibrate": "recalibrate night.h5 --out new.h5",
    "import": "import night.csv --out new.h5",
    "verify": "verify night.h5 --salvage new.h5",
    "amend": "amend night.h5 --exclude 1 --reason trial",
    "merge": "merge night.h5 other.h5 --out new.h5",
    "plot": "plot night.h5 --out new.png",
    "analyze": f"analyze night.h5 --out new {QUICK}",
    "analyze again": f"analyze night.h5 --out results --threshold 13 {QUICK}",
    **{
        f"export {end or 'touchstone'}": f"export night.h5 --out new{end}"
        for end in ("", ".csv", ".mat", ".nc")
    },
    "export quadriga": "export results --out new.h5 --format quadriga",
    "export sionna": "export results --out new.npz --format sionna",
    "export tr38901": "export results --out new.csv --format tr38901",
    "publish": "publish night.h5 --out new --title a --author a --license MIT --settings results --workers 1",
    "multiuser": "multiuser night.h5 --user link@20cm --user link@30cm --trials 10 --out new",
    "generate": "generate d2d-los --links 2 --out new.csv",
    "antenna": "antenna horn.h5 --out new",
    "material": "material slab.h5 --out new",
    "doctor": "doctor bench.toml --simulate --trace new.trace",
    "demo": "demo --out new",
}


def prepare(folder: Path, names: list[str]) -> None:
    """The files that the commands start from."""
    folder.mkdir()
    changes = {
        "scan.distance": ["20 cm", "30 cm", "45 cm", "70 cm"],
        "scan.rx_azimuth": [0, 8],
        "sweep.points": 101,
    }
    config = write_config(folder / "bench.toml", changes)
    night = thzsounder.run(config, folder / "night.h5", simulate=True)
    thzsounder.run(
        write_config(folder / "other.toml", changes | {"scene.seed": 9}), folder / "other.h5", simulate=True
    )
    try:
        thzsounder.run(config, folder / "partial.h5", simulate=True, after_link=lambda _: 1 / 0)
    except ZeroDivisionError:
        thzsounder.export(night, folder / "night.csv")
    for name, preset, file in (
        ("antenna", "antenna-300ghz", "horn.h5"),
        ("material", "material-140ghz", "slab.h5"),
    ):
        if name in names:
            thzsounder.run(preset, folder / file, simulate=True)
    thzsounder.analyze(night, folder / "results", fading=False, drawn_links=1, workers=1)


def attempt(folder: Path, command: str, good_writes: int) -> tuple[int, str, int]:
    """In a process of its own. Returns its status, what it told, and how many writes it made."""
    shim, told = ctypes.CDLL(os.environ["LD_PRELOAD"]), folder.with_name("told")
    if not (child := os.fork()):
        os.chdir(folder)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os.dup2(os.open(told, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
        shim.fail_after(bytes(folder), ctypes.c_long(good_writes), (errno.ENOSPC, errno.EIO)[good_writes % 2])
        try:
            main(command.split())
        except SystemExit as ended:
            print(ctypes.c_long.in_dll(shim, "writes").value, file=sys.stderr, flush=True)
            os._exit(ended.code or 0)
        except BaseException:
            traceback.print_exc()
        os._exit(2)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    text, _, count = told.read_text().rstrip().rpartition("\n")
    return status, text, int(count) if count.isdecimal() else 0


def faults(start: Path, folder: Path, status: int, told: str, expected: set[str]) -> Iterator[str]:
    """`expected` names the files that the command leaves on a good disk."""
    lines = [each for each in told.splitlines() if re.match(r"Error|Traceback|Exception|HDF5| ", each)]
    if (
        status not in (0, 1)
        or len(lines) != status
        or not all(re.search("No space left|Input/output", e) for e in lines)
    ):
        yield f"status {status}, and it told: {told[-600:]}"
    names = files_of(folder)
    yield from (f"{name} is left" for name in names if ".tmp" in name)
    yield from (
        f"{name} is missing"
        for name in (files_of(start) if status else expected) - names
        if "cache" not in name and ".log" not in name
    )
    for path, damage in thzsounder.verify(folder).items():
        # A result is listed just before it gets its name, so the one that failed is rightly missing.
        yield from (f"{path.name}: {each}" for each in damage if path.exists())
    for name in ("night.h5", "partial.h5"):
        old, new = (thzsounder.open(each / name) for each in (start, folder))
        if not (new.amendments or np.array_equal(old.s21[old.done], new.s21[old.done])):
            yield f"{name} has changed"


def files_of(folder: Path) -> set[str]:
    return {each.relative_to(folder).as_posix() for each in folder.rglob("*") if each.is_file()}


def try_all(scratch: Path, names: list[str], first: int, later: int) -> int:
    start, folder, found = scratch / "start", scratch / "disk", 0
    prepare(start, names)

    def fresh() -> Path:
        shutil.rmtree(folder, ignore_errors=True)
        return Path(shutil.copytree(start, folder))

    for name in names:
        status, told, writes = attempt(fresh(), COMMANDS[name], 2**40)
        assert status == 0 and writes, (name, told)
        expected = files_of(folder)
        counts = sorted(
            {*range(min(first, writes)), *np.linspace(0, writes - 1, later + 1).astype(int).tolist()}
        )
        for count in counts:
            status, told, _ = attempt(fresh(), COMMANDS[name], count)
            for fault in faults(start, folder, status, told, expected):
                found += 1
                print(f"{name}, after {count} writes: {fault}", flush=True)
        print(f"{name}: failed at {len(counts)} of its {writes} writes", flush=True)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(COMMANDS))
    parser.add_argument("--first", type=int, default=12)
    parser.add_argument("--later", type=int, default=8)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        if "failing_disk" not in os.environ.get("LD_PRELOAD", ""):
            library = Path(temporary) / "failing_disk.so"
            subprocess.run(
                ["cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_suffix(".c"), "-ldl"],
                check=True,
            )
            sys.exit(
                subprocess.call([sys.executable, *sys.argv], env=os.environ | {"LD_PRELOAD": str(library)})
            )
        count = try_all(Path(temporary).resolve(), options.names, options.first, options.later)
    print(f"Faults: {count} (target 0)")
    sys.exit(count > 0)
