"""Rows of the D2D scan against the simulators at life speed, by `run` and by a user's own loops.

The scans are timed from the end of their first sweep to the end of their last, so homing is left out.
They run side by side on three benches, as each spends nearly all of its time waiting.
With --other-bench, a ZNA sweeps, and a Thorlabs and a Standa table turn.
With --presets, every preset is run whole instead, as fast as it can be simulated.
"""

import argparse
import json
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from thzsounder import connect
from thzsounder._jobs.bench._bench import Connection, Session
from thzsounder._jobs.bench.check import check
from thzsounder._jobs.bench.run import run
from thzsounder.acquisition.campaign import PRESETS, load_campaign, shipped_config
from thzsounder.drivers.connect import move_time_s

ZABER_TABLE = 'driver = "zaber"[^[]*?step = "0.000234375 deg"'
OTHER_BENCH = (
    ('model = "N5247A"', 'driver = "rohde-schwarz"'),
    ('setup = "frequency-offset"', 'setup = "front-panel"'),
    ("lo_power = .*", ""),
    (ZABER_TABLE, 'driver = "thorlabs"\nport = "COM3"\noptions = { stage = "HDR50" }'),
    (ZABER_TABLE, 'driver = "standa"\nport = "COM4"\nstep = "0.01 deg"'),
)


def write_rows(path: Path, rows: int, other_bench: bool) -> Path:
    """The preset's first link, with only the first rows of its scan and no drift visits."""
    head, first_link, *_ = shipped_config("d2d-145ghz").read_text(encoding="utf-8").split("[[links]]")
    head = head.replace("stop = 170", f"stop = {-180 + 10 * (rows - 1)}", 1).replace(
        "every = 200", "every = 0"
    )
    for old, new in OTHER_BENCH * other_bench:
        head = re.sub(old, new, head, count=1)
    path.write_text(f"{head}[[links]]{first_link}", encoding="utf-8")
    return path


def time_runner(config: Path) -> float:
    out = config.with_suffix(".h5")
    run(config, out, simulate=True, speed=1)
    events = map(json.loads, Path(f"{out}.log").read_text(encoding="utf-8").splitlines())
    stored = [datetime.fromisoformat(event["time"]) for event in events if event["event"] == "sweep"]
    return (stored[-1] - stored[0]).total_seconds()


def time_loop(config: Path, snakes: bool) -> tuple[float, list[dict[str, float]]]:
    """A user's two loops on a `Bench`, with every sweep stored. Also gives the poses, in their order."""
    scan, poses, stored = load_campaign(config).config.scan, [], []
    with connect(config, simulate=True, speed=1, out=config.with_name(f"loop-{snakes}.h5")) as bench:
        bench.calibrate()
        for row, tx in enumerate(scan.tx_azimuth_deg):
            for rx in scan.rx_azimuth_deg[:: -1 if snakes and row % 2 else 1]:
                poses.append({"tx_azimuth_deg": tx, "rx_azimuth_deg": rx})
                bench.move(**poses[-1])
                bench.sweep()
                stored.append(time.perf_counter())
    return stored[-1] - stored[0], poses


def compare(folder: Path, rows: int, other_bench: bool) -> None:
    config = write_rows(folder / "rows.toml", rows, other_bench)
    with ProcessPoolExecutor(3) as pool:
        runner, *loops = (
            pool.submit(time_runner, config),
            *(pool.submit(time_loop, config, each) for each in (True, False)),
        )
        runner_s, (snake_s, snake), (raster_s, raster) = runner.result(), *(each.result() for each in loops)
    campaign = load_campaign(config)
    with Session(campaign, Connection(simulate=True)) as session:
        sweep_s = session.analyzer().configure(campaign.config.sweep).sweep_time_s

    def limit_s(poses: list[dict[str, float]]) -> float:
        return sum(sweep_s + move_time_s(campaign.config.axes, *move) for move in pairwise(poses))

    planned = [campaign.plan.targets(pose) for pose in campaign.plan.poses]
    predicted_s = check(config).duration_s - campaign.config.sweep.estimated_time_s
    print(f"D2D scan, {len(planned)} poses at life speed")
    for name, taken_s, baseline, baseline_s, target in (
        ("run", runner_s, "physical limit", limit_s(planned), "at most 1.03"),
        ("loop that snakes", snake_s, "physical limit", limit_s(snake), "at most 1.10"),
        ("loop that rewinds", raster_s, "its physical limit", limit_s(raster), "at most 1.10"),
        ("loop that rewinds", raster_s, "a snake's limit", limit_s(snake), "none"),
        ("run", runner_s, "check's prediction", predicted_s, "0.95 to 1.05"),
    ):
        times = f"{name:<20}{taken_s:7.1f} s   {baseline:<19}{baseline_s:7.1f} s"
        print(f"  {times}   ratio {taken_s / baseline_s:.3f}   target {target}")


def run_presets(folder: Path) -> None:
    for preset in PRESETS:
        began = time.perf_counter()
        recording = run(preset, folder / f"{preset}.h5", simulate=True)
        taken_s = time.perf_counter() - began
        print(f"{preset:<26}{recording.done.sum():6} of {len(recording)} sweeps in {taken_s:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2)
    parser.add_argument("--other-bench", action="store_true")
    parser.add_argument("--presets", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run_presets(Path(scratch)) if options.presets else compare(
            Path(scratch), options.rows, options.other_bench
        )
