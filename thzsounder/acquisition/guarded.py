"""The instruments behind their guards. All that moves a stage or turns the RF on goes through here.

A run, a user's `Bench`, `align`, `calibrate` and `move` are its clients. None of them holds a driver.

| Guard | Where |
|---|---|
| Limits, and the least separation | `check_move`, before every move and every sweep |
| The power ceiling | `configure`. The driver then watches the levels around every sweep |
| No thru on a sensitive receiver, and no move while one is joined | `join_thru`, `_refuse_to_move` |
| The RF is off while a person works on the bench | `_asking`, `_set_by_hand`, `_confirm_homing` |
| Axes home before they move, and again after a thru | `_home_if_due` |
| A passing fault is tried again, and a stop is never undone | `_retrying` |
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from thzsounder.acquisition.interrupts import Interrupts
from thzsounder.acquisition.safety import Separation, check_limits, check_thru
from thzsounder.acquisition.sensing import Sensors
from thzsounder.config.analyzer import SweepSettings
from thzsounder.config.campaign import Config
from thzsounder.core.coordinates import Coordinate
from thzsounder.core.errors import InputError, InstrumentError, SafetyError, SounderError
from thzsounder.core.findings import Code, Severity, warn
from thzsounder.core.pose import Link
from thzsounder.core.recording import Quality, describe_flags
from thzsounder.drivers.connect import check_analyzer
from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.protocols import RF_STILL_ON, Analyzer, AnalyzerState, Axes, ConfirmHoming, SetByHand
from thzsounder.drivers.registry import CONTROLLERS
from thzsounder.drivers.scpi.analyzer import ScpiAnalyzer, check_ceiling, trace_shape
from thzsounder.drivers.transport import precaution

CONTROLLER_RESET = Code(
    "controller-reset",
    cause="A motion controller was reset, and its stages homed again once that was allowed.",
    cure="If nobody pressed an emergency stop, check the controller's power supply and cable.",
    severity=Severity.NOTE,
)
_LONGEST_PAUSE_S = 600.0
_SOURCE_FAULTS = Quality.UNLEVELED | Quality.UNLOCKED
Result = TypeVar("Result")
Targets = Mapping[str, float]
"""A value for each of some coordinates, by name."""


class Operator(Protocol):
    """Whoever does by hand what no motor does. Each call returns once that is done."""

    def place(self, link: Link, *, ask: bool) -> None:
        """Mount the antennas, and put the two ends where this link has them. Only `ask` troubles a person."""

    def connect_thru(self) -> None:
        """Join the two ends."""

    def face(self, distance_m: float, *, ask: bool) -> None:
        """Put the horns this far apart, for an over-the-air reference."""

    def set_axis(self, axis: Coordinate, target: float) -> float:
        """Returns the position reached."""

    def allow_homing(self, reason: str) -> None:
        """Decide that the bench may go on after a controller's reset, or else raise."""

    def do(self, request: str) -> None:
        """Whatever else a script asks for."""


class Instruments(Protocol):
    """The way to a bench: real, simulated or replayed. Whoever gives it also closes what it opens."""

    operator: Operator
    interrupts: Interrupts
    speed: float
    simulated: bool

    def now_s(self) -> float:
        """Unix time, by the bench's clock."""

    def analyzer(self) -> Analyzer: ...

    def axes(self, names: Sequence[str], set_by_hand: SetByHand, confirm_homing: ConfirmHoming) -> Axes: ...


@dataclass(frozen=True, eq=False)
class Reading:
    """One sweep as the analyzer sent it."""

    raw: np.ndarray
    flags: Quality
    time_s: float
    positions: Targets = field(default_factory=dict)
    """What each axis reported."""
    others: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Any of `s11`, `s12` and `s22`."""
    sensors: Mapping[str, float] = field(default_factory=dict)


class GuardedBench:
    """Connects, and sets the analyzer up with its RF off. Nothing moves yet.

    `only` names the axes to connect, if not all. With `sweeping` off, the analyzer is left alone.
    """

    state: AnalyzerState

    def __init__(
        self,
        config: Config,
        instruments: Instruments,
        *,
        only: Sequence[str] | None = None,
        sweeping: bool = True,
        log: Callable[..., None] = lambda *_, **__: None,
    ) -> None:
        self.config, self.now_s = config, instruments.now_s
        self.homed = False
        self.positions: Targets = {}
        """What each axis reported when it last arrived. It is empty once any has set off again."""
        self.stopped: Exception | None = None
        """What has ended the work. From then on nothing moves or radiates."""
        self.awaits_operator = False
        """The bench is set up for something other than a link, or somebody may still be working on it."""
        self.radiating = False
        self._instruments, self._operator, self._log = instruments, instruments.operator, log
        self._interrupts = instruments.interrupts
        self._heading: Targets | None = None
        self._pose: Targets = {}
        """The last one arrived at."""
        self._configured = self._thru_joined = self._source_stays_faulty = False
        self._analyzer: Analyzer | None = None
        if sweeping:
            self._analyzer = instruments.analyzer()
            if isinstance(self._analyzer, ScpiAnalyzer):
                self._analyzer.now_s = self.now_s
            self._take(config.sweep, self._analyzer.configure(config.sweep))
        names = list(config.axes.by_name) if only is None else only
        self._separation = Separation(config, names)
        self._axes = instruments.axes(names, self._set_by_hand, self._confirm_homing)
        self._in_use: Analyzer | Axes = self._axes

    @property
    def simulated(self) -> bool:
        # A bench that `thzsounder simulate` serves looks real, but for its name.
        return self._instruments.simulated or "simulated" in self.state.identity.casefold()

    def describe(self) -> dict[str, Any]:
        """The instruments and their settings, as read back, for a file's metadata."""
        return {
            "instruments": {"analyzer": self.state.identity, **self._axes.identities},
            "settings": dict(self.state.settings),
            "guards": dict(self.state.guards),
        }

    # The analyzer

    def configure(self, sweep: SweepSettings) -> None:
        """Take other settings, with the RF off. If they are refused, the old ones stand."""
        self._refuse_if_stopped()
        check_analyzer(self.config, sweep)
        self.rf_off()  # This looks first whether somebody has turned it off, which setting up would hide.
        self._configured = False

        def attempt(_: int) -> AnalyzerState | SounderError:
            try:
                return self._use_analyzer().configure(sweep)
            except (FatalFault, InputError, SafetyError) as refusal:
                return refusal  # It is no stop, so it does not end the work.

        outcome = self._retrying(attempt)
        if isinstance(outcome, SounderError):
            raise outcome
        self._take(sweep, outcome)

    def _take(self, sweep: SweepSettings, state: AnalyzerState) -> None:
        levels = {
            name: level
            for name, level in state.settings.items()
            if name.endswith("power_dbm") and not isinstance(level, str)
        }
        check_ceiling(self.config.analyzer, levels)
        self.config, self.state = self.config.model_copy(update={"sweep": sweep}), state
        self._configured = True

    def _use_analyzer(self) -> Analyzer:
        assert self._analyzer, "only a bench that sweeps has one"
        self._in_use = self._analyzer
        return self._analyzer

    @property
    def swept_s(self) -> tuple[float, float]:
        """When the last burst was triggered, and when it was seen to be over."""
        assert isinstance(self._analyzer, ScpiAnalyzer)
        return self._analyzer.swept_s

    def rf_on(self) -> None:
        """Take a sweep and drop it. Every driver can do that, and it passes all of a sweep's checks."""
        self.measure(self._pose if self.positions else None)

    def rf_off(self) -> None:
        """Turn the RF off until the next sweep."""
        self._retrying(lambda _: self._use_analyzer().rf_off())
        self.radiating = False

    def make_safe(self) -> None:
        """Stop every axis and turn the RF off, with no retries. It warns of what it cannot do."""
        with self._interrupts.ignored():
            self._heading = None
            self._axes.stop()
            try:
                if self._analyzer and self.radiating:
                    self._analyzer.rf_off()
                self.radiating = False
            except Exception as error:
                warn(RF_STILL_ON(f"The RF may still be on. Turn it off at the analyzer. {error}"))

    # Work by hand

    def place(self, link: Link, *, ask: bool) -> None:
        """Have a link set up. The operator is asked if `ask` says so, and whenever the bench needs it."""
        self._refuse_if_stopped()
        where = self._placed_by_hand(link.distance_m, f"Link '{link.name}'")
        if ask or self.awaits_operator:
            with self._asking():
                self._operator.place(link, ask=True)
            self.awaits_operator = self._thru_joined = False
        else:
            self._operator.place(link, ask=False)
        self._separation.arrived(where)

    def join_thru(self) -> None:
        """Have the two waveguides joined. No axis moves until something else has been set up."""
        check_thru(self.config)
        self._come_to_rest()
        # Joining them may shift the stages.
        self.homed, self.positions, self._thru_joined = False, {}, True
        with self._asking():
            self._operator.connect_thru()
        self.awaits_operator = True

    def face(self, distance_m: float) -> None:
        """Have the horns set up for an over-the-air reference. A rail is left to the move that follows."""
        where = self._placed_by_hand(distance_m, "The over-the-air calibration")
        ask = bool(where) or self.awaits_operator
        with self._asking():
            self._operator.face(distance_m, ask=ask)
        self._separation.arrived(where)
        self.awaits_operator, self._thru_joined = bool(where), False

    def hand_over(self, request: str) -> None:
        """Have the operator do something else."""
        with self._asking():
            self._operator.do(request)

    def _placed_by_hand(self, distance_m: float, what: str) -> Targets:
        """The distance, checked, if no axis sets it."""
        where = {} if self.config.axes.distance_m else {"distance_m": distance_m}
        self._separation.check(where, what)
        return where

    @contextmanager
    def _asking(self) -> Iterator[None]:
        """Somebody works on the bench in this block. If it ends in an error, they may still be at it."""
        self._come_to_rest()
        self.rf_off()
        before, self.awaits_operator = self.awaits_operator, True
        yield
        self.awaits_operator = before

    def _come_to_rest(self) -> None:
        self._refuse_if_stopped()
        if self._heading is not None:
            self.go_to(self._heading)

    def _set_by_hand(self, name: str, target: float) -> float:
        self._silence()
        axis = next(each for each in self.config.used_coordinates if each.name == name)
        return self._operator.set_axis(axis, target)

    def _confirm_homing(self, reason: str) -> None:
        if not self.config.recovery.home_after_reset:
            self._silence()
            self._log("waiting", message=reason)
            self._operator.allow_homing(reason)
        warn(CONTROLLER_RESET(f"{reason} Its stages home again."))

    def _silence(self) -> None:
        """Turn the RF off in the middle of a move, before the axes ask for a person."""

        def attempt(_: int) -> None:
            analyzer = self._use_analyzer()
            with precaution(analyzer.line):
                analyzer.rf_off()

        if self._analyzer is None:
            try:
                self._analyzer = self._instruments.analyzer()  # Connecting turns the RF off.
            except SounderError as error:
                warn(RF_STILL_ON(f"The RF may still be on. Turn it off at the analyzer. {error}"))
        elif self.radiating:
            try:
                self._retrying(attempt)
            finally:
                self._in_use = self._axes
            self.radiating = False

    # Moving

    @property
    def finds_lost_steps(self) -> bool:
        """Whether homing again would show that a motor with no encoder has lost steps."""
        motors = [axis for axis in self.config.axes.by_name.values() if not axis.manual]
        counted = any(CONTROLLERS.driver(axis.driver).finds_lost_steps for axis in motors)
        return counted and all(axis.homing == "switch" for axis in motors)

    def stands_at(self, pose: Targets) -> bool:
        return not self.config.axes.by_name or (bool(self.positions) and self._pose == pose)

    def check_move(self, pose: Targets, what: str = "The move") -> None:
        """Refuse a pose beyond the limits, or one on the way to which the horns could come too close."""
        check_limits(self.config, pose, what)
        self._separation.check(pose, what)

    def home(self) -> Targets:
        """Home the axes. Returns the error of each that had lost steps."""

        def attempt(_: int) -> Targets:
            self._in_use, self._heading = self._axes, None
            return self._axes.home()

        self._refuse_to_move()
        self.homed, self.positions = False, {}
        lost = self._retrying(attempt)
        self.homed = True
        self._log("homed", lost=dict(lost))
        return lost

    def go_to(self, pose: Targets) -> Targets:
        """Move, and wait until all has settled. Returns what each axis reports."""
        self._prepare_move(pose)
        return self._retrying(lambda _: self._arrive(pose))

    def _prepare_move(self, pose: Targets) -> None:
        self._refuse_to_move()
        self.check_move(pose)
        self._home_if_due()

    def _home_if_due(self) -> None:
        if not self.homed:
            self.home()

    def _refuse_to_move(self) -> None:
        self._refuse_if_stopped()
        if self._thru_joined:
            raise SafetyError("No axis may move while the waveguides are joined. Set up a link first.")

    def _set_off(self, pose: Targets) -> None:
        self.check_move(pose)
        self._in_use, self._heading, self.positions = self._axes, None, {}
        self._separation.set_off(pose)
        self._axes.start_move(pose)
        self._heading = pose

    def _arrive(self, pose: Targets) -> Targets:
        if self._heading != pose:
            self._set_off(pose)
        self._in_use, self._heading = self._axes, None
        self.positions, self._pose = self._axes.wait(), pose
        axes = self.config.axes.by_name
        # A motor is at its target within its tolerance. A person has said where they put the rest.
        reached = {
            name: self.positions[name] if axes[name].manual else pose[name] for name in axes if name in pose
        }
        self._separation.arrived(reached)
        return self.positions

    # Sweeping

    def measure(
        self,
        pose: Targets | None,
        keep: Callable[[Reading], None] = lambda _: None,
        then: Targets | None = None,
        sensors: Sensors | None = None,
    ) -> Reading:
        """Sweep at `pose`, and pass the result to `keep`. A first Ctrl-C waits until that has returned.

        The axes are checked for stops and against `pose` even if they are there already; `None` leaves them
        alone. The move to `then` starts as soon as the sweep ends, while the trace is read and kept. After a
        passing fault all is done again: move, trigger and transfer.
        """
        self._refuse_if_stopped()
        if not self._configured:
            self.configure(self.config.sweep)
        if pose is not None:
            self._prepare_move(pose)

        def attempt(number: int) -> Reading:
            positions = {} if pose is None else self._arrive(pose)
            with self._interrupts.finishing():
                sensed = sensors.start() if sensors else dict
                flags = self._trigger() | (Quality.RETRIED if number else 0)
                time_s = self.now_s()
                if then is not None and not self._interrupts.requested:
                    self._set_off(then)
                raw = self._fetch()
                reading = Reading(raw, flags, time_s, positions, self._fetch_others(), sensed())
                keep(reading)
            return reading

        return self._retrying(attempt)

    def _trigger(self) -> Quality:
        flags = self._checked_trigger()
        # A source that stays faulty is flagged, and not tried over and over at every pose.
        for _ in range(0 if self._source_stays_faulty else self.config.recovery.retries):
            if flags & _SOURCE_FAULTS and not self._interrupts.requested:
                self._log("fault", message=f"The source was {describe_flags(flags & _SOURCE_FAULTS)}.")
                flags = self._checked_trigger() | Quality.RETRIED
        self._source_stays_faulty = bool(flags & _SOURCE_FAULTS)
        return flags

    def _checked_trigger(self) -> Quality:
        self.radiating = True
        flags = self._use_analyzer().trigger()
        if flags & Quality.OVERLOAD and self.config.sensitive_receiver:
            raise SafetyError(
                "The sensitive receiver is overloaded. Move the horns apart, or add attenuation."
            )
        return flags

    def _fetch(self) -> np.ndarray:
        return self._checked_trace(self._use_analyzer().fetch())

    def _fetch_others(self) -> dict[str, np.ndarray]:
        names = self.config.sweep.other_parameters
        traces = self._use_analyzer().fetch_others() if names else {}
        return {name.lower(): self._checked_trace(traces.get(name, np.empty(0))) for name in names}

    def _checked_trace(self, trace: np.ndarray) -> np.ndarray:
        raw = np.asarray(trace).astype(np.complex64)
        if raw.shape != (shape := trace_shape(self.state)):
            raise PassingFault(f"The analyzer sent {raw.size} points in place of {np.prod(shape)}.")
        if not np.isfinite(raw).all():
            raise PassingFault("The analyzer sent values that are not numbers.")
        return raw

    # Faults

    def _refuse_if_stopped(self) -> None:
        if self.stopped:
            raise SafetyError(
                f"The bench has stopped, and stays so. {self.stopped} Once the cause is cleared, close the "
                "bench and connect again."
            )

    def _retrying(self, attempt: Callable[[int], Result]) -> Result:
        """Try again after each passing fault. Any other error ends the work, whoever catches it."""
        try:
            return self._until_it_works(attempt)
        except Exception as error:
            self.stopped = self.stopped or error
            raise
        finally:
            self._interrupts.requested = False

    def _until_it_works(self, attempt: Callable[[int], Result]) -> Result:
        recovery, speed = self.config.recovery, self._instruments.speed
        number = 0
        while True:
            try:
                if number:
                    self._in_use.recover()
                    self._log("recovered", attempt=number)
                return attempt(number)
            except PassingFault as fault:
                self._heading = None
                self._log("fault", message=str(fault), attempt=number)
                if number == recovery.retries:
                    raise InstrumentError(f"Gave up after {number} retries. {fault}") from fault
            if self._interrupts.requested:
                raise KeyboardInterrupt
            if number and math.isfinite(speed):
                time.sleep(min(recovery.pause_s * 2 ** (number - 1), _LONGEST_PAUSE_S) / speed)
            number += 1
