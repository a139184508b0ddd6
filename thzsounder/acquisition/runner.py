"""The runner: measures what a recording still lacks, and stores each sweep as it comes."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from thzsounder.acquisition.calibrating import take_calibration
from thzsounder.acquisition.campaign import Campaign
from thzsounder.acquisition.drift import DriftTable
from thzsounder.acquisition.log import EventLog
from thzsounder.acquisition.plan import VISIT, DriftSegment, make_route, step_times_s
from thzsounder.acquisition.rig import Bench, Reading, Rig, describe_flags
from thzsounder.acquisition.skeleton import planned_calibrations
from thzsounder.acquisition.status import LatestSweep, Status
from thzsounder.core.calibration import has_signal, measure_drift, peak_power_db
from thzsounder.core.coordinates import ROLLS, Role, mismatch_deg
from thzsounder.core.errors import InputError, InstrumentError
from thzsounder.core.findings import Code, Finding, warn
from thzsounder.core.pose import Link, Pose
from thzsounder.core.recording import Quality, Recording
from thzsounder.drivers.registry import CONTROLLERS
from thzsounder.storage.hdf5.calibration_file import Calibration, calibrations_of
from thzsounder.storage.hdf5.layout import CALIBRATIONS, SWEEPS
from thzsounder.storage.hdf5.reader import read_columns, read_rows
from thzsounder.storage.hdf5.writer import RecordingWriter

SILENT_BORESIGHT = Code(
    "silent-boresight",
    cause="A sweep holds only noise, although the horns face each other and the link is not marked NLoS.",
    cure="Check the extenders, the cables, the aim and the path.",
)
FAULTY_SWEEP = Code(
    "faulty-sweep-stored",
    cause="The source stayed unleveled or unlocked, or a receiver was overloaded. The sweep has a flag.",
    cure="Check the power, the cables and the extenders, and measure the flagged sweeps again.",
)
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
LOST_STEPS = Code(
    "steps-lost",
    cause="Homing showed that a motor with no encoder had lost steps. "
    "The sweeps since it last homed have a flag.",
    cure="Lower the axis's speed, and measure the flagged sweeps again.",
)
_CO_POLAR_DEG = 2.0
_FAULTY = Quality.UNLEVELED | Quality.UNLOCKED | Quality.OVERLOAD


@dataclass(frozen=True, eq=False)
class StartOptions:
    """How a run begins."""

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
        bench: Bench,
        recording: Recording,
        path: Path,
        writer: RecordingWriter,
        log: EventLog,
        status: Status,
        start: StartOptions,
    ) -> None:
        self._campaign, self._config, self._plan = campaign, campaign.config, campaign.plan
        self._recording, self._writer, self._log = recording, writer, log
        self._read_stored = partial(read_rows, path.absolute(), "s21")
        self._status, self._start = status, start
        self._rig = Rig(bench, self._config, log.write)
        self._missing = ~(recording.done | recording.skipped)
        self._route = make_route(self._plan, self._missing, 0)
        self._drift = DriftTable(path, writer, len(self._plan.segments), int(self._route.segment[0]))
        self._calibrations = calibrations_of(recording)
        self._calibration_rows = len(read_columns(path, CALIBRATIONS)["done"])
        self._active = max(self._calibrations, key=lambda row: self._calibrations[row].time_s, default=-1)
        self._place: tuple[int, int] | None = None
        """The entry of the config and the link of the last step."""
        self._since_homing: dict[int, int] = {}
        self._rolls: dict[str, float] = {}
        self._warned: set[tuple[str, int]] = set()
        status.drift = self._drift.history

    def run(self) -> None:
        # A route is asked for only once the one before it is stored, as it may depend on those sweeps.
        for route in self._campaign.strategy.routes(self._missing, self._read_stored, self._skip):
            self._route = route
            self._follow_route()
        self._rig.rf_off()
        self._check_steps()

    def _skip(self, sweeps: np.ndarray) -> None:
        self._writer.skip(sweeps)
        self._log.write("skipped", sweeps=len(sweeps))
        self._status.skipped = np.append(self._status.skipped, sweeps)

    def _follow_route(self) -> None:
        route, status = self._route, self._status
        entries = np.array([segment.entry for segment in self._plan.segments])[route.segment]
        estimator = _TimeEstimator(
            step_times_s(self._plan, route, self._config, self._rig.bench.state.sweep_time_s)
        )
        planned_in_full = self._config.scan.strategy == "full"
        for step in range(len(route)):
            link, before = self._plan.links[route.link_index[step]], self._place
            self._place = int(entries[step]), int(route.link_index[step])
            if before is None or before[0] != self._place[0]:
                self._begin_entry(int(entries[step]), link, first=before is None)
            elif before != self._place:
                self._rig.bench.operator.place(link, ask=False)
            if before is None and self._start.resumed and not self._start.inherited:
                self._check_unchanged(int(route.segment[0]), link)
            began = time.monotonic()
            goes_on = step + 1 < len(route) and entries[step + 1] == entries[step]
            self._measure(step, then=self._plan.targets(route.poses[step + 1]) if goes_on else None)
            touched = step == 0 or route.segment[step] != route.segment[step - 1]
            if planned_in_full:
                status.seconds_left = estimator.seconds_left(
                    step, None if touched else time.monotonic() - began
                )

    def _measure(self, step: int, then: Mapping[str, float] | None) -> None:
        visit = self._route.sweep[step] == VISIT
        if not (visit and self._drift.too_weak(int(self._route.segment[step]))):
            self._before_rolling(self._plan.targets(self._route.poses[step]))
            self._status.activity = "Checking drift" if visit else "Measuring"
            keep = partial(self._keep_visit if visit else self._keep_sweep, step)
            self._rig.measure(self._plan.targets(self._route.poses[step]), keep, then)

    def _before_rolling(self, pose: Mapping[str, float]) -> None:
        """Nobody rolls a horn by hand while it radiates."""
        axes = self._config.axes.by_name
        rolls = {name: pose[name] for name in ROLLS if name in axes and axes[name].manual}
        if rolls != self._rolls:
            self._rig.rf_off()
        self._rolls = rolls

    def _begin_entry(self, number: int, link: Link, *, first: bool) -> None:
        """Calibrate if that is due, have the equipment placed, and home."""
        config = self._config
        ask = config.pauses_before(config.links[number])
        row = self._calibration_due(number, first)
        stored = self._start.stored_calibration if first and row in (0, *self._spare_rows()) else None
        by_hand = config.calibration.method == "thru" or config.axes.distance_m is None
        if not first and (ask or row is not None):
            self._check_steps()
        if row is not None:
            self._status.activity = "Calibrating"
            self._keep_calibration(row, stored or take_calibration(self._rig, self._campaign))
            ask |= stored is None and by_hand
        elif first and config.calibration.method != "none":
            # The last run may have died with the reference still set up.
            ask |= by_hand and self._start.stored_calibration is None and not config.calibration.file
        if ask:
            self._status.activity = "Waiting for the operator"
            self._rig.rf_off()
        self._rig.bench.operator.place(link, ask=ask)
        self._log.write("link", name=link.name, distance_m=link.distance_m)
        if not self._rig.homed:
            self._status.activity = "Homing"
            self._rig.home()

    def _spare_rows(self) -> range:
        return range(planned_calibrations(self._campaign)[-1] + 1, self._calibration_rows)

    def _calibration_due(self, entry: int, first: bool) -> int | None:
        """The row for a calibration that must be added now."""
        if self._start.inherited or not self._calibration_rows:
            return None
        planned = planned_calibrations(self._campaign)[entry]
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
        sweep, number = int(self._route.sweep[step]), int(self._route.link_index[step])
        link, pose = self._plan.links[number], self._plan.targets(self._route.poses[step])
        columns = {
            "time_s": reading.time_s,
            "calibration_index": self._active,
            "drift_series": self._route.segment[step] if self._config.drift.every else -1,
            **{f"readback_{name}": reading.positions.get(name, math.nan) for name in pose},
            **{name: values[sweep] for name, values in self._start.inherited.items()},
        }
        s21 = self._calibrated(reading, int(columns["calibration_index"]))
        flags = reading.flags | (Quality.PROBE if sweep in self._route.probes else 0)
        if link.condition != "NLoS" and self._at_boresight(pose) and not has_signal(s21):
            flags |= Quality.LOW_SIGNAL
        self._writer.write(SWEEPS, sweep, s21=s21, s21_raw=reading.raw, flags=int(flags), **columns)
        self._log.write("sweep", sweep=sweep, flags=int(flags))
        self._since_homing[sweep] = int(flags)
        self._status.peak_db[sweep] = peak_power_db(s21)
        self._status.latest = LatestSweep(sweep, link.name, Pose(**pose), s21)
        self._status.done += 1
        where = f"Sweep {sweep} (link '{link.name}', {link.distance_m:g} m)"
        if flags & Quality.LOW_SIGNAL:
            advice = "Check the extenders, the cables, the aim and the path."
            self._warn_once(
                "low", number, SILENT_BORESIGHT(f"{where} is at the noise floor, at boresight. {advice}")
            )
        if faults := flags & _FAULTY:
            message = f"{where} is stored with the flag {describe_flags(faults)}. So may later ones be."
            self._warn_once(describe_flags(faults), number, FAULTY_SWEEP(message))

    def _at_boresight(self, pose: Mapping[str, float]) -> bool:
        """Whether the direct path must show. A turned horn, crossed rolls or a sample may hide it."""
        if mismatch_deg(*(pose.get(name, 0.0) for name in ROLLS)) > _CO_POLAR_DEG:
            return False
        for each in self._plan.coordinates:
            omni = each.role is Role.POINTING and getattr(self._campaign, f"{each.end}_antenna").omni
            hides = each.role not in (Role.LINK, Role.APERTURE, Role.POLARIZATION) and not omni
            if hides and (pose[each.name] - each.default) % (each.period or math.inf):
                return False
        return True

    def _keep_visit(self, step: int, reading: Reading) -> None:
        series, number = int(self._route.segment[step]), int(self._route.link_index[step])
        if reading.flags & _FAULTY:
            self._log.write("fault", message=f"A drift visit was {describe_flags(reading.flags & _FAULTY)}.")
            return
        columns = {"s21_raw": reading.raw, "link_index": number, "calibration_index": self._active}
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
            self._warn_once(
                "drift", series, DRIFTING(f"{message} 'thzsounder recalibrate --correct-drift' can undo it.")
            )

    def _warn_once(self, kind: str, number: int, finding: Finding) -> None:
        if (kind, number) not in self._warned:
            self._warned.add((kind, number))
            warn(finding)

    def _check_unchanged(self, number: int, link: Link) -> None:
        """Measure again what the last run measured: its drift reference, or else its strongest sweep."""
        segment, status = self._plan.segments[number], self._status
        done = segment.sweeps.start + np.flatnonzero(self._recording.done[segment.sweeps])
        if not (done.size and segment.visited):
            done = np.union1d(done, self._at_other_rolls(segment))
        for block in np.array_split(done, len(done) // 256 + 1) if done.size else []:
            status.peak_db[block] = [peak_power_db(s21) for s21 in self._recording.read_s21(block)]
        sound = done[self._recording.flags[done] & _FAULTY == 0]
        if self._drift.last is not None and not self._drift.too_weak(number):
            sweep, pose, before = segment.sweeps.start, segment.reference, self._drift.last
        elif sound.size:
            sweep = int(sound[np.argmax(status.peak_db[sound])])
            pose, before = self._plan.poses[sweep], self._recording.read_s21(sweep)[0]
        else:
            return
        status.activity = "Checking the bench"
        self._rig.bench.operator.place(self._plan.links[self._plan.link_index[sweep]], ask=False)
        self._before_rolling(self._plan.targets(pose))
        now = self._calibrated(self._rig.measure(self._plan.targets(pose)), self._active)
        self._rig.bench.operator.place(link, ask=False)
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
        same = (plan.poses[:, held] == segment.reference[held]).all(axis=1) & self._recording.done
        rows = np.concatenate([each.sweeps for each in plan.segments if each.entry == segment.entry])
        return rows[same[rows]]

    def _check_steps(self) -> None:
        """Home again. That is the only way to find out whether a motor with no encoder has lost steps."""
        axes = [axis for axis in self._config.axes.by_name.values() if not axis.manual]
        counted = any(CONTROLLERS.driver(axis.driver).finds_lost_steps for axis in axes)
        if not counted or any(axis.homing != "switch" for axis in axes):
            return
        self._status.activity = "Homing"
        sweeps, self._since_homing = self._since_homing, {}
        if (lost := self._rig.home()) and sweeps:
            flags = np.array(list(sweeps.values())) | int(Quality.LOST_STEPS)
            self._writer.write(SWEEPS, np.array(list(sweeps)), flags=flags)
            errors = (
                f"{self._config.axes.key(name)} by {self._config.axes.by_name[name].show(lost[name])}"
                for name in lost
            )
            warn(
                LOST_STEPS(
                    f"Homing shows lost steps: {', '.join(errors)}. "
                    f"Sweeps {min(sweeps)} to {max(sweeps)} are "
                    "flagged, as their poses may be off by that much. Lower the speed and measure them again."
                )
            )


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
