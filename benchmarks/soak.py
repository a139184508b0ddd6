"""Kills runs and injects faults, and checks every stored sweep against the scene's truth.

Each is done to runs of grid, polarised, array and adaptive scans, and to grids scripted on a `Bench`.
Every other run is then amended, and the sweeps that this excludes are retaken.
The faults include stops by hand, overloads and changes at the panel, on benches that somebody left behind.

Each kill is a real SIGKILL (TerminateProcess on Windows) at a seeded random moment of a simulated run.
It shows what survives the death of the process. power_cuts.py shows what survives that of the computer.
"""

import argparse
import copy
import json
import multiprocessing
import random
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.acquisition.kit import both, errors, scripted, true_s21, write_config
from thzsounder import amend, connect, verify
from thzsounder._jobs.bench import _bench
from thzsounder._jobs.bench.run import run
from thzsounder.acquisition import loop_recording
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.config.scene import PASSING_FAULTS
from thzsounder.core.coordinates import BASIC
from thzsounder.core.errors import InstrumentError
from thzsounder.core.recording import holds_samples
from thzsounder.simulators.analyzers.rohde_schwarz.instrument import Vna
from thzsounder.simulators.motion.grbl import Grbl
from thzsounder.storage.hdf5.layout import REPLACED, SWEEPS
from thzsounder.storage.hdf5.reader import open_recording, read_columns
from thzsounder.storage.hdf5.writer import stored_rows

TOLERANCE = 0.01
"""How far a sweep may be from the truth. Any two poses of the campaign differ by over twice as much."""
CONTROLLERS = {
    "velmex": {},
    "zaber": {},
    "newport": {"step": None},
    "grbl": {"step": None},
    "thorlabs": {"step": None},
    "standa": {},
}
THORLABS_STAGES = (("NRT", "HDR50"), ("DDS300", "DDR100"))
ANALYZERS = ("E8361A", "ZNA43", "N5247A", "ZVA24", "E8361A")
"""Five places, so that each meets every controller at both speeds."""
ENDING_FAULTS = ("stall", "limit-hit", "overload", "stop-button", "open-door")
"""These must end the run."""
RESETS = ("controller-reset", "emergency-stop")
CEILING_DBM = 5
LEFT_BEHIND = (
    "SOUR:POW 15",
    "SOUR:POW:SLOP 0.7;SLOP:STAT ON",
    "SOUR:POW1:CORR:OFFS 9",
    "SOUR:POW1:CORR ON",
    "SOUR:POW2:MODE ON",
    "CALC:FSIM:STAT ON",
    "SENS:CORR:EXT ON",
    "SENS:OFFS:OFFS 1e6;STAT ON",
)
LABS_LIMITS = ("SYST:POW1:LIM 4;LIM:STAT ON", "SYST:POW2:LIM 12;LIM:STAT ON")
LEFT_ON_A_ROHDE_SCHWARZ = (
    "SOUR:POW 15",
    "SOUR:POW1:SLOP 0.7",
    "SOUR:POW1:OFFS 9,CPAD",
    "SOUR:POW2:OFFS 12,ONLY",
    "SOUR:POW1:CORR:STAT ON",
    "SOUR:POW2:PERM ON",
    "CALC:TRAN:VNET:SEND:DEEM2 ON",
    "SENS:CORR:EDEL1:ELEN 0.01",
    "CONF:CHAN2:STAT ON",
    "FORM:BORD NORM;:SENS:AVER ON",
    "SOUR:POW1:LLIM:VAL 4;STAT ON",
    "SOUR:POW2:LLIM:VAL 12;STAT ON",
)
HOMING_DEG = 10
"""How far beyond its limits a table may turn to find its home."""
_ROLLS = {"tx_polarization": [0, 20], "rx_polarization": [0, 45]}
_SECTOR = {"start": -40, "stop": 40, "step": 8}
_PATHS = [{"delay": "3 ns", "gain": "-85 dB", "tx_azimuth": 21, "rx_azimuth": -31}]
SCANS = {
    "grid": {},
    "polarised": {f"axes.{name}": {"driver": "manual"} for name in _ROLLS}
    | {"scan": {"distance": "30 cm", "rx_azimuth": [0, 4, 8], **_ROLLS}, "links": [{"name": "rolled"}]},
    "array": {
        "axes.rx_y": {
            "driver": "newport",
            "port": "rail",
            "speed": "5 mm/s",
            "offset": 0,
            "limits": ["-5 cm", "5 cm"],
        },
        "axes.rx_y.timeout": "0.1 s",
        "scan": {"distance": "30 cm", "rx_y": {"start": "15 mm", "stop": "24 mm", "step": "0.6 mm"}},
        "links": [{"name": "line"}],
    },
    "adaptive": {
        "axes.tx_azimuth": {"driver": "newport", "port": "table", "speed": "40 deg/s", "limits": [-45, 45]},
        "axes.tx_azimuth.timeout": "0.1 s",
        "scan": {"distance": "30 cm", "tx_azimuth": _SECTOR, "rx_azimuth": _SECTOR, "strategy": "adaptive"},
        "links": [{"name": "sparse"}],
        "antennas": {end: {"gain": 25, "beamwidth": 16, "sidelobe": -35} for end in ("tx", "rx")},
        "drift.every": 20,
        "scene": {"dynamic_range": 170, "links": {"sparse": {"paths": _PATHS}}},
    },
}
IN_TURN = ("grid", "polarised", "grid", "array", "grid", "adaptive", "grid")
"""Seven places, so that each scan meets every controller and every analyzer."""


def campaign(number: int, scan: str = "grid") -> dict:
    """A grid has two links of 12 poses. The campaigns take the controllers and the analyzers in turn."""
    driver = list(CONTROLLERS)[number % len(CONTROLLERS)]
    model = ANALYZERS[number % len(ANALYZERS)]
    stages = THORLABS_STAGES[number // 12 % 2] if driver == "thorlabs" else ()
    return {
        **both(driver=driver, timeout="0.1 s", **CONTROLLERS[driver]),
        **{
            f"axes.{name}.options.stage": each
            for name, each in zip(("distance", "rx_azimuth"), stages, strict=False)
        },
        "axes.rx_azimuth.offset": -45 if driver == "grbl" else 0,
        "analyzer.timeout": "0.1 s",
        "analyzer.model": model,
        "analyzer.driver": "rohde-schwarz" if model.startswith("Z") else "pna",
        "sweep.averages": 2 if model.startswith("Z") else 1,
        "analyzer.max_power": CEILING_DBM,
        "sweep.power": CEILING_DBM - 1,
        "scan.rx_azimuth": [0, 2, 4, 6, 8, 10],
        "links": [{"name": "near"}, {"name": "far", "distance": ["40 cm", "50 cm"], "calibrate": True}],
        "drift.every": 5,
        **SCANS[scan],
        "scene.seed": number,
    }


class Auditor:
    """Follows one recording from run to run, and counts the sweeps that are lost, changed or mislabelled."""

    def __init__(self, config: Path, out: Path, tally: Counter, *, corrected: bool = False) -> None:
        self.out, self.tally, self.truth, self.corrected = out, tally, true_s21(config), corrected
        self.seen: set[tuple[int, bytes]] = set()
        self.history: tuple = ()
        others = [np.delete(errors(row, self.truth), n).min() for n, row in enumerate(self.truth)]
        # Far off every path, the poses of an adaptive scan have only the horn's even sidelobe.
        least = 1 / 3 if load_campaign(config).strategy.adaptive else 1
        assert np.mean(np.array(others) > 2 * TOLERANCE) >= least, "the truth must tell the poses apart"

    def finished(self) -> bool:
        if not self.out.exists():
            self.tally["lost"] += len(self.seen)
            return False
        recording = open_recording(self.out)
        if verify(self.out)[self.out]:
            self.tally["changed"] += 1
            return True
        replaced = read_columns(self.out, REPLACED)["number"]
        now = set()
        for table, rows in (
            (SWEEPS, np.flatnonzero(holds_samples(recording))),
            (REPLACED, np.arange(len(replaced))),
        ):
            for places, stored in stored_rows(self.out, table, rows):
                for at, number in enumerate((rows if table == SWEEPS else replaced)[places].tolist()):
                    now.add(
                        sweep := (
                            number,
                            b"".join(stored[name][at].tobytes() for name in ("s21", "s21_raw", "time_s")),
                        )
                    )
                    if sweep not in self.seen:
                        self.tally["mislabelled"] += (
                            not errors(stored["s21"][[at]], self.truth[[number]])[0] < TOLERANCE
                        )
        self.tally["lost"] += len(self.seen - now) + len(self.logged() - {number for number, _ in now})
        self.tally["changed"] += recording.amendments[: len(self.history)] != self.history
        self.tally["sweeps"] += len(now - self.seen)
        self.seen, self.history = now, recording.amendments
        return not recording.partial and len(self.history) == 2 * self.corrected

    def logged(self) -> set[int]:
        """The sweeps that a run has reported as stored."""
        log = Path(f"{self.out}.log")
        lines = log.read_text(encoding="utf-8").splitlines() if log.exists() else []
        return {json.loads(line)["sweep"] for line in lines if '"event": "sweep"' in line and line[-1] == "}"}


def resume(
    config: Path, out: Path, started=None, speed: float | None = None, corrected: bool = False
) -> None:
    """Go on from wherever the last process was killed."""
    warnings.simplefilter("ignore")
    if started:
        started.send(None)
    recording = run(config, out, simulate=True, speed=speed, resume=True)
    if corrected and not recording.amendments:
        recording = amend(
            out, exclude=np.flatnonzero(recording.done)[1::3], measured_by="the soak", reason="A trial"
        )
    if corrected and len(recording.amendments) == 1:
        run(config, out, simulate=True, speed=speed, retake=True)


def kill_runs(folder: Path, kills: int, seed: int) -> Counter:
    # A forked child starts with all imports done, which is what makes a thousand kills cheap.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    chance, tally, drafts = random.Random(seed), Counter(), set()
    patient = {key: "2 s" for key in campaign(0) if key.endswith("timeout")}
    for name in ("cold", "warm"):
        began = time.perf_counter()
        resume(write_config(folder / "bench.toml", campaign(0) | patient), folder / f"{name}.h5")
    window_s = time.perf_counter() - began
    while tally["kills"] < kills:
        number = seed + tally["campaigns"]
        changes = campaign(number, IN_TURN[number % len(IN_TURN)])
        config = write_config(
            folder / "bench.toml", changes | {key: "2 s" for key in changes if key.endswith("timeout")}
        )
        auditor = Auditor(config, folder / f"kills-{number}.h5", tally, corrected=chance.random() < 0.5)
        while not auditor.finished():
            reported = len(auditor.logged())
            listener, started = context.Pipe(duplex=False)
            child = context.Process(
                target=resume, args=(config, auditor.out, started, None, auditor.corrected)
            )
            child.start()
            listener.recv()
            child.join(chance.uniform(0, window_s) if tally["kills"] < kills else 120)
            alive = child.is_alive()
            child.kill()
            child.join()
            assert child.exitcode == 0 or (alive and tally["kills"] < kills), "a run failed or hung"
            tally["kills"] += child.exitcode != 0
            # The window follows the machine's speed, so that about half of the kills fall among the sweeps.
            window_s *= 0.9 if not alive or len(auditor.logged()) > reported else 1.1
            drafts, earlier = {*folder.glob(f".{auditor.out.stem}.*")}, drafts
            tally["in a copy"] += bool(drafts - earlier)
        auditor.out.unlink()
        tally["campaigns"] += 1
    return tally


class LoopAuditor:
    """Checks what a script has left in its file against the scene, and against what the script was handed."""

    def __init__(self, config: Path, tally: Counter) -> None:
        self.tally, self.truth = tally, true_s21(config)
        self.poses = load_campaign(config).plan.poses

    def check(self, out: Path, handed: list[bytes]) -> None:
        if not out.exists():
            self.tally["lost"] += len(handed)
            return
        recording, rows = open_recording(out), np.arange(len(handed))
        self.tally["lost"] += int(np.sum(rows >= len(recording)) + np.sum(~recording.done))
        self.tally["changed"] += sum(a.tobytes() != b for a, b in zip(recording.s21, handed, strict=False))
        planned = np.arange(len(recording)) % len(self.truth)
        poses = np.column_stack([recording.column(each.name) for each in BASIC])
        right = (errors(recording.s21, self.truth[planned]) < TOLERANCE) & (poses == self.poses[planned]).all(
            axis=1
        )
        self.tally["mislabelled"] += int(np.sum(~right))
        self.tally["sweeps"] += len(recording)
        out.unlink()


def restless_script(config: Path, out: Path, pipe) -> None:
    """The plan twice over. It outgrows its file again and again, and adds a coordinate half way."""
    warnings.simplefilter("ignore")
    loop_recording._FIRST_SWEEPS, loop_recording._FIRST_LINKS = (2, 2), 1
    plan = load_campaign(config).plan
    pipe.send_bytes(b"")
    with connect(config, simulate=True, out=out, sensors={"clock_s": time.time}) as bench:
        bench.calibrate()
        for own in ({}, {"lap": 2}):
            for pose, link in zip(map(plan.targets, plan.poses), plan.link_index, strict=True):
                if plan.links[link] != bench.link:
                    bench.start_link(plan.links[link].name, plan.links[link].distance_m, pause=False)
                bench.move(rx_azimuth_deg=pose["rx_azimuth_deg"])
                pipe.send_bytes(bench.sweep(**own).s21.tobytes())


def kill_scripts(folder: Path, kills: int, seed: int) -> Counter:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    chance, tally, window_s = random.Random(seed), Counter(), 120.0
    patient = {key: "2 s" for key in campaign(0) if key.endswith("timeout")}
    while tally["kills"] < kills:
        config = write_config(folder / "bench.toml", campaign(seed + tally["campaigns"]) | patient)
        out, (listener, pipe) = folder / f"script-{tally['campaigns']}.h5", context.Pipe(duplex=False)
        child = context.Process(target=restless_script, args=(config, out, pipe))
        child.start()
        pipe.close()
        listener.recv_bytes()
        # The first script runs to its end, and so shows how long one takes.
        began, handed = time.perf_counter(), []
        killer = threading.Timer(chance.uniform(0, window_s) if tally["campaigns"] else window_s, child.kill)
        killer.start()
        with suppress(EOFError, OSError):
            while True:
                handed.append(listener.recv_bytes())
        child.join()
        killer.cancel()
        assert child.exitcode != 1, "a script failed"
        window_s = window_s if tally["campaigns"] else time.perf_counter() - began
        tally["kills"] += child.exitcode != 0
        tally["in a copy"] += any(folder.glob(f".{out.stem}.*"))
        LoopAuditor(config, tally).check(out, handed)
        tally["campaigns"] += 1
    return tally


def leave_behind(bench, chance: random.Random) -> dict:
    """Put the bench in a state that its last user might have. Returns the lab's power limits."""
    analyzer = bench.analyzer.instrument
    others = LABS_LIMITS if analyzer.version >= (9, 0) else ("CALC2:PAR:DEF 'theirs',S11;:SOUR2:POW 15",)
    for message in LEFT_ON_A_ROHDE_SCHWARZ if isinstance(analyzer, Vna) else (*LEFT_BEHIND, *others):
        if chance.random() < 0.3:
            bench.analyzer.press(message)
    bench.analyzer.spaced = chance.random() < 0.3
    for controller in bench.controllers:
        if isinstance(controller, Grbl):
            controller.hal, controller.eeprom[21] = chance.random() < 0.5, chance.randrange(2)
    return copy.deepcopy(analyzer.limits)


def unsafe(bench, limits) -> list[str]:
    """All that a finished run did, or left, that it must not."""
    table, axis = bench.stages["rx_azimuth_deg"], bench.axes_settings.rx_azimuth_deg
    (lowest, highest), (low, high) = (end * table.unit for end in table.visited), axis.travel_range
    harms = {
        "the RF left on": bench.rf_on,
        "a stage left moving": bench.moving,
        "a stop undone": bench.restarts_after_stop,
        "power over the ceiling": bench.peak_power_dbm > CEILING_DBM,
        "the lab's limit changed": bench.analyzer.instrument.limits != limits,
        "a cable wound up": lowest < low - HOMING_DEG or highest > high + HOMING_DEG,
    }
    return [harm for harm, done in harms.items() if done]


def inject_faults(folder: Path, faults: int, seed: int, *, script: bool) -> tuple[Counter, Counter]:
    """A run is resumed until it is complete. A script has one go at each campaign."""
    chance, tally, kinds, benches = random.Random(seed), Counter(), Counter(), []
    build = _bench.simulated_bench

    def build_left_behind(*arguments):
        bench = build(*arguments)
        benches.append((bench, leave_behind(bench, chance)))
        return bench

    with mock.patch.object(_bench, "simulated_bench", build_left_behind):
        while kinds.total() < faults:
            number = seed + tally["campaigns"]
            changes = campaign(number, "grid" if script else IN_TURN[number % len(IN_TURN)])
            # Flat out, a move is over before the driver looks. At a finite speed, faults meet it half way.
            speed = 200 if number // len(CONTROLLERS) % 2 else None
            config = write_config(folder / "bench.toml", changes)
            auditor = Auditor(config, folder / f"faults-{number}.h5", tally, corrected=chance.random() < 0.5)
            while not auditor.finished():
                every = [*(*PASSING_FAULTS, "panel-change", "emergency-stop") * 3, *ENDING_FAULTS]
                faulty = {"rate": 0.15, "kinds": every, "seed": chance.randrange(2**31)}
                error = None
                write_config(config, changes | {"scene.faults": faulty})
                handed = []
                try:
                    if script:
                        scripted(config, auditor.out, simulate=True, speed=speed, stored=handed.append)
                    else:
                        resume(config, auditor.out, speed=speed, corrected=auditor.corrected)
                except InstrumentError as raised:
                    error = raised
                # Of a run and its retake, only the last can have ended in an error.
                for bench, limits in benches[:-1]:
                    tally["unsafe"] += bool(unsafe(bench, limits))
                    kinds.update(bench.injected)
                bench, limits = benches[-1]
                benches.clear()
                ending = set(ENDING_FAULTS) & set(bench.injected)
                tally["stops" if ending else "other stops"] += error is not None
                # A reset in the same move wipes the controller's report of a stall. A person is then asked.
                # Opening the port of a GRBL board again wipes it too, and that is taken for a loose cable.
                wiping = (*RESETS, "unplugged-port") if isinstance(bench.controllers[0], Grbl) else RESETS
                in_turn = pairwise([*bench.injected, None])
                shown = any(kind in ENDING_FAULTS and then not in wiping for kind, then in in_turn)
                harms = unsafe(bench, limits) + ["a stop ignored"] * (shown and not error)
                tally["unsafe"] += bool(harms)
                if harms or (error and not ending):
                    print(f"Campaign {number}, {bench.injected}: {harms} {error}", file=sys.stderr)
                assert tally["other stops"] < 10 + faults / 10, "passing faults keep ending the run"
                kinds.update(bench.injected)
                if script:
                    LoopAuditor(config, tally).check(auditor.out, [each.s21.tobytes() for each in handed])
                    break
            auditor.out.unlink(missing_ok=True)
            tally["campaigns"] += 1
    return tally, kinds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1700)
    parser.add_argument("--faults", type=int, default=8000)
    parser.add_argument("--script-kills", type=int, default=300)
    parser.add_argument("--script-faults", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    harms, failed = ("lost", "changed", "mislabelled"), False
    for name, kill, kills, faults in (
        ("Runs", kill_runs, options.kills, options.faults),
        ("Scripts", kill_scripts, options.script_kills, options.script_faults),
    ):
        with tempfile.TemporaryDirectory() as folder:
            killed = kill(Path(folder), kills, options.seed)
            faulted, kinds = inject_faults(Path(folder), faults, options.seed, script=kill is kill_scripts)
        print(f"{name}:")
        for title, tally in ((f"{killed['kills']} kills", killed), (f"{kinds.total()} faults", faulted)):
            harm = ", ".join(f"{tally[each]} {each}" for each in harms)
            print(f"  {title}: {tally['sweeps']} sweeps in {tally['campaigns']} campaigns, {harm} (target 0)")
        print(f"  Kills that fell while the file was being laid out or copied: {killed['in a copy']}")
        print("  Faults:", ", ".join(f"{count} {kind}" for kind, count in sorted(kinds.items())))
        print(
            f"  Stopped: {faulted['stops']} for a stop, stall, limit or overload, {faulted['other stops']} "
            f"otherwise; {faulted['unsafe']} did anything unsafe (target 0)",
            flush=True,
        )
        failed |= any((killed + faulted)[each] for each in (*harms, "unsafe"))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
