"""`run` for a config whose measurement is a series."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from thzsounder._jobs.bench._bench import Connection
from thzsounder._jobs.bench._console import say
from thzsounder._jobs.bench._timed_bench import Burst, TimedBench
from thzsounder.acquisition import skeleton
from thzsounder.acquisition.campaign import Campaign
from thzsounder.acquisition.hooks import Callbacks
from thzsounder.acquisition.sensing import SensorFunctions
from thzsounder.acquisition.series import burst_settings, plan_series
from thzsounder.acquisition.status import LatestSweep, Status
from thzsounder.core.calibration import peak_power_db
from thzsounder.core.findings import also_told
from thzsounder.core.pose import Pose
from thzsounder.core.units import to_db
from thzsounder.drivers.connect import check_analyzer
from thzsounder.report.live import live_page

_SHOWN_LEVELS = 500  # of each burst, by their lowest, so that no fade is lost from the live page


def run_series(
    campaign: Campaign,
    path: Path,
    connection: Connection,
    calibration: Path | None,
    sensors: SensorFunctions,
    hooks: Callbacks,
    watching: tuple[str | None, bool],
) -> None:
    """`watching` is the live page's address, and whether to show a bar."""
    config, plan, (address, progress) = campaign.config, campaign.plan, watching
    if bursts := burst_settings(config):
        check_analyzer(config, bursts)
    skeleton.check_disk(path, 2 * skeleton.series_bytes(campaign))  # Its spare rows are dropped in a copy.
    status = Status(
        path.name, connection.simulate, config.sweep.grid.frequency_hz, plan, np.full(len(plan), np.nan)
    )
    status.series_sweeps = len(plan) * plan_series(config).sweeps
    with ExitStack() as stack:
        stack.enter_context(also_told(status.warnings.append))
        if address is not None and (url := stack.enter_context(live_page(status, address))):
            say(f"Live page: {url}")
        if progress:
            stack.enter_context(connection.terminal.progress(status))
        bench = stack.enter_context(TimedBench(campaign, connection, None, sensors))
        status.simulated = bench.is_simulated
        details = config.measurement.as_metadata()["series"] | {
            "sweep_time_s": config.sweep.grid.points * config.sweep.point_time_s
        }
        bench.record(path, kind="series", metadata=details)
        for number, link in enumerate(plan.links):
            entry = next(each for each in config.links if each.name == link.name)
            new = not number or plan.links[number - 1].name != link.name
            if calibration and not number:
                bench.calibrate(calibration)
            elif config.calibration.method != "none" and (
                entry.calibrate and new if number else not config.calibration.file
            ):
                status.activity = "Calibrating"
                bench.sweep_by_sweep()
                bench.calibrate()
            bench.start_link(
                link.name, link.distance_m, pause=None if new and config.pauses_before(entry) else False
            )
            if hooks.before_link:
                hooks.before_link(link)
            for row in np.flatnonzero(plan.link_index == number):
                _measure_pose(bench, campaign, int(row), status, hooks)
            if hooks.after_link:
                hooks.after_link(link)


def _measure_pose(bench: TimedBench, campaign: Campaign, row: int, status: Status, hooks: Callbacks) -> None:
    series, targets = campaign.config.measurement, campaign.plan.targets(campaign.plan.poses[row])
    status.activity = "Moving"
    bench.move(**{name: targets[name] for name in campaign.config.axes.by_name})
    before = partial(hooks.before_sweep, Pose(**targets)) if hooks.before_sweep else dict
    duration_s, began_s, done = series.duration_s or 0.0, bench.now_s, status.done
    status.activity = "Measuring"
    bursts: Iterator[Burst] = (
        (
            Burst(e.s21[None], np.array([e.time_s]), e)
            for e in bench.at_intervals(duration_s, series.interval_s or 0.0, before)
        )
        if series.mode == "interval"
        else bench.in_bursts(duration_s, before)
    )
    for s21, time_s, sweep in bursts:
        starts = np.arange(0, len(s21), -(-len(s21) // _SHOWN_LEVELS))
        levels_db = np.minimum.reduceat(to_db(np.mean(abs(s21) ** 2, axis=1)), starts)
        status.levels += zip(time_s[starts].tolist(), levels_db.tolist(), strict=True)
        status.sensors += [(float(time_s[-1]), sweep.sensors)] * bool(sweep.sensors)
        if s21.shape[1] > 1:
            status.peak_db[row] = peak_power_db(s21[-1])
            status.latest = LatestSweep(row, sweep.link.name, sweep.pose, s21[-1])
        # How many sweeps the time will hold is only now known, so the bar goes by time.
        poses_left = len(campaign.plan) - row - min((bench.now_s - began_s) / duration_s, 1)
        status.done, status.seconds_left = status.done + len(s21), poses_left * duration_s
        rate = (status.done - done) / max(bench.now_s - began_s, 1e-9)
        status.series_sweeps = status.done + round(rate * status.seconds_left)
        if hooks.after_sweep:
            hooks.after_sweep(sweep)
