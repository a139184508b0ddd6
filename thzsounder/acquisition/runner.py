"""The runner: measures what a recording still lacks, and stores each sweep as it comes."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from thzsounder.acquisition.calibrating import take_calibration
from thzsounder.acquisition.campaign import Campaign
from thzsounder.acquisition.drift import DriftTable
from thzsounder.acquisition.guarded import GuardedBench, Reading
from thzsounder.acquisition.hooks import Callbacks
from thzsounder.acquisition.keeping import FAULTY, Sweep, SweepKeeper
from thzsounder.acquisition.log import EventLog
from thzsounder.acquisition.plan import VISIT, DriftSegment, Route, make_route, step_times_s
from thzsounder.acquisition.resuming import Placement, TableStart
from thzsounder.acquisition.sensing import Sensors
from thzsounder.acquisition.skeleton import planned_calibrations
from thzsounder.acquisition.status import LatestSweep, Status
from thzsounder.core.calibration import measure_drift, peak_power_db
from thzsounder.core.coordinates import ROLLS
from thzsounder.core.errors import InputError, InstrumentError
from thzsounder.core.findings import Code, warn
from thzsounder.core.pose import Link, Pose
from thzsounder.core.recording import Quality, Recording, describe_flags
from thzsounder.storage.hdf5.calibration_file import Calibration, calibrations_of
from thzsounder.storage.hdf5.layout import CALIBRATIONS, SENSORS
from thzsounder.storage.hdf5.reader import read_columns, read_rows
from thzsounder.storage.hdf5.writer import RecordingWriter

WEAK_REFERENCE = Code(
    "weak-reference",
    cause="The pose that is to show drift, or a change of the bench since the last run, "
    "has too little signal.",
    cure="Set drift.every, and give the link a drift_pose that points along a strong path.",
)
DRIFTING = Code(
    "bench-drifting",
    cause="A visit to the reference pose differs from the first by more than drift.limit.",
    cure="Let the extenders warm up. 'thzsounder recalibrate --correct-drift' takes the drift out.",
)


@dataclass(frozen=True, eq=False)
class StartOptions:
    """How a run begins."""

    placement: Placement
    """The runner counts sweeps and links as the plan does, and the file may have them in another order."""
    resumed: bool = False
    stored_calibration: Calibration | None = None
    """Used in place of measuring the first one."""
    new_calibration: bool = False
    """Calibrate although the recording already has a calibration for the next sweep."""
    inherited: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Columns that a replay takes over, with a value for each sweep."""


class Runner:
    def __init__(
        self,
        campaign: Campaign,
        bench: GuardedBench,
        recording: Recording,
        path: Path,
        writer: RecordingWriter,
        log: EventLog,
        status: Status,
        start: StartOptions,
        sensors: Sensors | None,
        hooks: Callbacks,
    ) -> None:
        self._campaign, self._config, self._plan = campaign, campaign.config, campaign.plan
        self._recording, self._writer, self._log = recording, writer, log
        self._path, self._rows, self._tables = path.absolute(), start.placement.rows, TableStart.of(recording)
        self._done = recording.done[self._rows]
        self._status, self._start = status, start
        self._bench, self._sensors, self._hooks = bench, sensors, hooks
        self._keeper = SweepKeeper(campaign, log.write)
        self._missing = ~(recording.done | recording.skipped | recording.excluded)[self._rows]
        self._route = make_route(self._plan, self._missing, 0)
        segments, segment = len(self._plan.segments), int(self._route.segment[0])
        self._drift = DriftTable(path, writer, segments, segment, self._tables.first_series)
        self._calibrations = {
            row: each
            for row, each in calibrations_of(recording).items()
            if row >= self._tables.first_calibration
        }
        self._calibration_rows = len(read_columns(path, CALIBRATIONS)["done"])
        self._active = max(self._calibrations, key=lambda row: self._calibrations[row].time_s, default=-1)
        self._place: tuple[int, int] | None = None
        """The entry of the config and the link of the last step."""
        self._open_link: int | None = None
        """The link that `before_link` has been told of, and `after_link` not yet."""
        self._latest: Sweep | None = None
        self._rolls: dict[str, float] = {}
        status.drift = self._drift.history

    def run(self) -> None:
        # A route is asked for only once the one before it is stored, as it may depend on those sweeps.
        for route in self._campaign.strategy.routes(self._missing, self._read_stored, self._skip):
            self._route = route
            self._follow_route()
        self._bench.rf_off()
        self._close_link()
        self._check_steps()

    def _read_stored(self, sweeps: np.ndarray) -> np.ndarray:
        return read_rows(self._path, "s21", self._rows[sweeps])

    def _skip(self, sweeps: np.ndarray) -> None:
        self._writer.skip(self._rows[sweeps])
        self._log.write("skipped", sweeps=len(sweeps))
        self._status.skipped = np.append(self._status.skipped, sweeps)

    def _follow_route(self) -> None:
        route, status, hooks = self._route, self._status, self._hooks
        measured_links = _measured_links(route)
        entries = np.array([segment.entry for segment in self._plan.segments])[route.segment]
        estimator = _TimeEstimator(
            step_times_s(self._plan, route, self._config, self._bench.state.sweep_time_s)
        )
        planned_in_full = self._config.scan.strategy == "full"
        for step in range(len(route)):
            link, before = self._plan.links[route.link_index[step]], self._place
            self._place = int(entries[step]), int(route.link_index[step])
            new_entry = before is None or before[0] != self._place[0]
            if new_entry or measured_links[step] not in (self._open_link, -1):
                self._close_link()
            if new_entry:
                self._begin_entry(int(entries[step]), link, first=before is None)
            elif before != self._place:
                self._bench.place(link, ask=False)
            if self._open_link is None and measured_links[step] >= 0:
                self._open_link = int(measured_links[step])
                if hooks.before_link:
                    hooks.before_link(self._plan.links[self._open_link])
            if new_entry and self._start.resumed and not self._start.inherited:
                self._check_unchanged(int(route.segment[step]), link)
            began = time.monotonic()
            goes_on = step + 1 < len(route) and entries[step + 1] == entries[step]
            if goes_on and (hooks.before_link or hooks.after_link):
                goes_on = measured_links[step + 1] == measured_links[step]
            self._measure(step, then=self._plan.targets(route.poses[step + 1]) if goes_on else None)
            touched = step == 0 or route.segment[step] != route.segment[step - 1]
            if planned_in_full:
                status.seconds_left = estimator.seconds_left(
                    step, None if touched else time.monotonic() - began
                )

    def _close_link(self) -> None:
        number, self._open_link = self._open_link, None
        if number is not None and self._hooks.after_link:
            self._hooks.after_link(self._plan.links[number])

    def _measure(self, step: int, then: Mapping[str, float] | None) -> None:
        visit, pose = self._route.sweep[step] == VISIT, self._plan.targets(self._route.poses[step])
        if visit and self._drift.too_weak(int(self._route.segment[step])):
            return
        self._before_rolling(pose)
        self._status.activity = "Checking drift" if visit else "Measuring"
        if visit:
            self._bench.measure(pose, partial(self._keep_visit, step), then)
            return
        if self._hooks.before_sweep:
            self._bench.go_to(pose)
            self._hooks.before_sweep(Pose(**pose))
        self._bench.measure(pose, partial(self._keep_sweep, step), then, self._sensors)
        if self._hooks.after_sweep and self._latest:
            self._hooks.after_sweep(self._latest)

    def _before_rolling(self, pose: Mapping[str, float]) -> None:
        """The bench would turn the RF off by itself. Released wire traces have that at this point."""
        axes = self._config.axes.by_name
        rolls = {name: pose[name] for name in ROLLS if name in axes and axes[name].manual}
        if rolls != self._rolls:
            self._bench.rf_off()
        self._rolls = rolls

    def _begin_entry(self, number: int, link: Link, *, first: bool) -> None:
        """Calibrate if that is due, have the equipment placed, and home."""
        config = self._config
        ask = config.pauses_before(config.links[number])
        row = self._calibration_due(number, first)
        own_choice = first and (not self._calibrations or row in self._spare_rows())
        stored = self._start.stored_calibration if own_choice else None
        by_hand = config.calibration.method == "thru" or config.axes.distance_m is None
        if not first and (ask or row is not None):
            self._check_steps()
        if row is not None:
            self._status.activity = "Calibrating"
            self._keep_calibration(row, stored or take_calibration(self._bench, self._campaign))
        elif first and config.calibration.method != "none":
            # The last run may have died with the reference still set up.
            ask |= by_hand and self._start.stored_calibration is None and not config.calibration.file
        if ask or self._bench.awaits_operator:
            self._status.activity = "Waiting for the operator"
        self._bench.place(link, ask=ask)
        self._log.write("link", name=link.name, distance_m=link.distance_m)
        if not self._bench.homed:
            self._status.activity = "Homing"
            self._bench.home()

    def _spare_rows(self) -> range:
        return range(self._planned_row(-1) + 1, self._calibration_rows)

    def _planned_row(self, entry: int) -> int:
        return self._tables.first_calibration + planned_calibrations(self._campaign)[entry]

    def _calibration_due(self, entry: int, first: bool) -> int | None:
        """The row for a calibration that must be added now."""
        if self._start.inherited or not self._calibration_rows:
            return None
        planned = self._planned_row(entry)
        if planned not in self._calibrations:
            return planned
        if not (first and self._start.new_calibration):
            return None
        for row in self._spare_rows():
            if row not in self._calibrations:
                return row
        raise InputError(
            "The recording has no room for another calibration. Measure the rest into a new file."
        )

    def _keep_calibration(self, row: int, calibration: Calibration) -> None:
        self._writer.write(CALIBRATIONS, row, **calibration.row())
        self._calibrations[row], self._active = calibration, row
        self._log.write("calibration", row=row, method=calibration.method)

    def _calibrated(self, reading: Reading, row: int) -> np.ndarray:
        return reading.raw if row < 0 else self._calibrations[row].apply(reading.raw)

    def _keep_sweep(self, step: int, reading: Reading) -> None:
        number, series = int(self._route.sweep[step]), self._tables.first_series + self._route.segment[step]
        link = self._recording.links[self._start.placement.links[self._route.link_index[step]]]
        columns = {
            "calibration_index": self._active,
            "drift_series": series if self._config.drift.every else -1,
            **{name: values[number] for name, values in self._start.inherited.items()},
        }
        if number in self._route.probes:
            reading = replace(reading, flags=reading.flags | Quality.PROBE)
        if self._start.inherited:
            sensors = {name: float(columns[f"{SENSORS}/{name}"]) for name in self._recording.sensors}
            reading = replace(reading, time_s=float(columns["time_s"]), sensors=sensors, positions={})
        calibration = self._calibrations.get(int(columns["calibration_index"]))
        pose = dict(zip(self._plan.coordinates, self._route.poses[step].tolist(), strict=True))
        sweep = self._keeper.judge(
            reading,
            calibration,
            link,
            pose,
            frequency_hz=self._recording.frequency_hz,
            number=int(self._rows[number]),
        )
        self._keeper.store(self._writer, sweep, reading, columns)
        self._latest, status = sweep, self._status
        status.peak_db[number] = sweep.peak_power_db
        status.latest = LatestSweep(number, link.name, sweep.pose, sweep.s21.copy())
        status.sensors += [(sweep.time_s, sweep.sensors)] if sweep.sensors else []
        status.done += 1
        self._keeper.warn_of_flags(sweep)

    def _keep_visit(self, step: int, reading: Reading) -> None:
        series, number = int(self._route.segment[step]), int(self._route.link_index[step])
        if reading.flags & FAULTY:
            self._log.write("fault", message=f"A drift visit was {describe_flags(reading.flags & FAULTY)}.")
            return
        columns = {
            "s21_raw": reading.raw,
            "link_index": self._start.placement.links[number],
            "calibration_index": self._active,
        }
        s21 = self._calibrated(reading, self._active)
        amplitude_db, phase_deg = self._drift.add(series, s21, reading.time_s, **columns)
        name = self._plan.links[number].name
        if math.isnan(amplitude_db):
            warn(
                WEAK_REFERENCE(
                    f"Link '{name}' has too little signal at its drift_pose, so its drift is not measured."
                )
            )
            return
        self._log.write("drift", link=name, amplitude_db=amplitude_db, phase_deg=phase_deg)
        if abs(amplitude_db) > self._config.drift.limit_db:
            message = f"Link '{name}' has drifted by {amplitude_db:+.2f} dB and {phase_deg:+.0f}°."
            self._keeper.warn_once(
                ("drift", series),
                DRIFTING(f"{message} 'thzsounder recalibrate --correct-drift' can undo it."),
            )

    def _check_unchanged(self, number: int, link: Link) -> None:
        """Measure again what the last run measured: its drift reference, or else its strongest sweep."""
        segment, status = self._plan.segments[number], self._status
        done = segment.sweeps.start + np.flatnonzero(self._done[segment.sweeps])
        if not (done.size and segment.visited):
            done = np.union1d(done, self._at_other_rolls(segment))
        for block in np.array_split(done, len(done) // 256 + 1) if done.size else []:
            status.peak_db[block] = [peak_power_db(s21) for s21 in self._read_stored(block)]
        sound = done[self._recording.flags[self._rows[done]] & FAULTY == 0]
        if (visit := self._drift.last_of(number)) is not None:
            sweep, pose, before = segment.sweeps.start, segment.reference, visit
        elif sound.size:
            sweep = int(sound[np.argmax(status.peak_db[sound])])
            pose, before = self._plan.poses[sweep], self._read_stored(np.array([sweep]))[0]
        else:
            return
        status.activity = "Checking the bench"
        self._bench.place(self._plan.links[self._plan.link_index[sweep]], ask=False)
        self._before_rolling(self._plan.targets(pose))
        now = self._calibrated(self._bench.measure(self._plan.targets(pose)), self._active)
        self._bench.place(link, ask=False)
        amplitude_db, phase_deg = measure_drift(before, now)
        if math.isnan(amplitude_db):
            warn(
                WEAK_REFERENCE(
                    "The sweeps so far are too weak to show whether the bench has changed since the last run."
                )
            )
            return
        self._log.write("bench-checked", amplitude_db=amplitude_db, phase_deg=phase_deg)
        if abs(amplitude_db) > self._config.drift.limit_db:
            raise InstrumentError(
                f"The bench has changed: link '{link.name}' reads {amplitude_db:+.2f} dB against the last "
                f"run; drift.limit is {self._config.drift.limit_db:g} dB. Check the placement and let the "
                "extenders warm up. Then add --new-calibration, or raise drift.limit to accept the change."
            )

    def _at_other_rolls(self, segment: DriftSegment) -> np.ndarray:
        """The sweeps so far that differ from a segment's only in a roll by hand, or in what motors move."""
        plan, axes = self._plan, self._config.axes.by_name
        held = [
            column
            for column, each in enumerate(plan.coordinates)
            if each.name in axes and axes[each.name].manual and each.name not in ROLLS
        ]
        same = (plan.poses[:, held] == segment.reference[held]).all(axis=1) & self._done
        rows = np.concatenate([each.sweeps for each in plan.segments if each.entry == segment.entry])
        return rows[same[rows]]

    def _check_steps(self) -> None:
        if self._bench.finds_lost_steps:
            self._status.activity = "Homing"
            self._keeper.home_and_flag(self._bench, self._writer)


def _measured_links(route: Route) -> np.ndarray:
    """The link of each step. A visit counts with the sweep before it, or else with the next; -1 with none."""
    links = np.where(route.sweep == VISIT, -1, route.link_index)
    for step in np.flatnonzero(route.sweep == VISIT):
        beside = [each for each in (step - 1, step + 1) if 0 <= each < len(route)]
        known = [links[each] for each in beside if route.segment[each] == route.segment[step]]
        links[step] = known[0] if known else -1
    return links


class _TimeEstimator:
    """The time left: the prediction, scaled by how the steps so far compare with theirs."""

    def __init__(self, predicted_s: np.ndarray) -> None:
        self._predicted_s = predicted_s
        self._after_s = predicted_s.sum() - predicted_s.cumsum()
        self._taken_s = self._allowed_s = 0.0

    def seconds_left(self, step: int, taken_s: float | None) -> float:
        if taken_s is not None:
            self._taken_s += taken_s
            self._allowed_s += self._predicted_s[step]
        return max(self._after_s[step], 0) * self._taken_s / self._allowed_s if self._allowed_s else math.nan
