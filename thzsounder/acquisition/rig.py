"""One sweep at one pose, from a bench that has passing faults."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from thzsounder.acquisition.interrupts import Interrupts
from thzsounder.config.campaign import Config
from thzsounder.core.errors import InstrumentError, SafetyError
from thzsounder.core.pose import Link
from thzsounder.core.recording import Quality
from thzsounder.drivers.faults import PassingFault
from thzsounder.drivers.protocols import Analyzer, AnalyzerState, Axes

_LONGEST_PAUSE_S = 600.0
_SOURCE_FAULTS = Quality.UNLEVELED | Quality.UNLOCKED
Result = TypeVar("Result")


class Operator(Protocol):
    """Whoever does by hand what no motor does. A person is spoken to only if `ask` is set."""

    def place(self, link: Link, *, ask: bool) -> None:
        """Mount the antennas, and put the two ends where this link has them."""

    def connect_thru(self) -> None:
        """Join the two ends."""

    def face(self, distance_m: float, *, ask: bool) -> None:
        """Put the horns this far apart, for an over-the-air reference."""


@dataclass(frozen=True, eq=False)
class Bench:
    """Connected instruments: real, simulated or replayed."""

    analyzer: Analyzer
    axes: Axes
    operator: Operator
    state: AnalyzerState
    simulated: bool
    interrupts: Interrupts
    speed: float = 1.0
    clock: Callable[[], float] = time.time


@dataclass(frozen=True, eq=False)
class Reading:
    raw: np.ndarray
    flags: Quality
    time_s: float
    positions: Mapping[str, float] = field(default_factory=dict)


class Rig:
    """Measures, and after a passing fault starts that sweep over: move, trigger and transfer."""

    def __init__(
        self, bench: Bench, config: Config, log: Callable[..., None] = lambda *_, **__: None
    ) -> None:
        self.bench = bench
        self.homed = False
        self._config = config
        self._log = log
        self._heading: Mapping[str, float] | None = None
        self._in_use: Analyzer | Axes = bench.analyzer
        self._source_stays_faulty = False

    def home(self) -> Mapping[str, float]:
        """Home the axes. Returns the error of each that had lost steps."""

        def attempt(_: int) -> Mapping[str, float]:
            self._in_use, self._heading = self.bench.axes, None
            return self.bench.axes.home()

        lost = self._retrying(attempt)
        self.homed = True
        self._log("homed", lost=dict(lost))
        return lost

    def rf_off(self) -> None:
        """Turn the RF off until the next sweep, so that someone can handle the equipment."""
        self._in_use = self.bench.analyzer
        self._retrying(lambda _: self.bench.analyzer.rf_off())

    def measure(
        self,
        pose: Mapping[str, float] | None,
        keep: Callable[[Reading], None] = lambda _: None,
        then: Mapping[str, float] | None = None,
    ) -> Reading:
        """Sweep at `pose` (`None` leaves the axes alone), and pass the result to `keep`.

        The move to `then` starts as soon as the sweep ends, while the trace is read and kept.
        """
        if pose is not None and not self.homed:
            self.home()

        def attempt(number: int) -> Reading:
            positions = {} if pose is None else self._arrive(pose)
            with self.bench.interrupts.finishing():
                flags = self._trigger() | (Quality.RETRIED if number else 0)
                time_s = self.bench.clock()
                if then is not None and not self.bench.interrupts.requested:
                    self._set_off(then)
                reading = Reading(self._fetch(), flags, time_s, positions)
                keep(reading)
            return reading

        return self._retrying(attempt)

    def _set_off(self, pose: Mapping[str, float]) -> None:
        self._in_use, self._heading = self.bench.axes, None
        self.bench.axes.start_move(pose)
        self._heading = pose

    def _arrive(self, pose: Mapping[str, float]) -> dict[str, float]:
        if self._heading != pose:
            self._set_off(pose)
        self._in_use, self._heading = self.bench.axes, None
        return self.bench.axes.wait()

    def _trigger(self) -> Quality:
        self._in_use = self.bench.analyzer
        flags = self._checked_trigger()
        # A source that stays faulty is flagged, and not tried over and over at every pose.
        for _ in range(0 if self._source_stays_faulty else self._config.recovery.retries):
            if flags & _SOURCE_FAULTS and not self.bench.interrupts.requested:
                self._log("fault", message=f"The source was {describe_flags(flags & _SOURCE_FAULTS)}.")
                flags = self._checked_trigger() | Quality.RETRIED
        self._source_stays_faulty = bool(flags & _SOURCE_FAULTS)
        return flags

    def _checked_trigger(self) -> Quality:
        flags = self.bench.analyzer.trigger()
        if flags & Quality.OVERLOAD and self._config.sensitive_receiver:
            raise SafetyError(
                "The sensitive receiver is overloaded. Move the horns apart, or add attenuation."
            )
        return flags

    def _fetch(self) -> np.ndarray:
        self._in_use = self.bench.analyzer
        raw = self.bench.analyzer.fetch().astype(np.complex64)
        if not np.isfinite(raw).all():
            raise PassingFault("The analyzer sent values that are not numbers.")
        return raw

    def _retrying(self, attempt: Callable[[int], Result]) -> Result:
        recovery = self._config.recovery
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
            if self.bench.interrupts.requested:
                raise KeyboardInterrupt
            if number and math.isfinite(self.bench.speed):
                time.sleep(min(recovery.pause_s * 2 ** (number - 1), _LONGEST_PAUSE_S) / self.bench.speed)
            number += 1


def describe_flags(flags: Quality) -> str:
    """The names of the flags that are set, as plain words.

    >>> describe_flags(Quality.UNLEVELED | Quality.LOW_SIGNAL)
    'unleveled and low signal'
    """
    return " and ".join(str(flag.name).lower().replace("_", " ") for flag in flags)
