"""What every simulated analyzer has: status, a data format, and sweeps that take time and go wrong."""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, field

from thzsounder.config.scene import Fault
from thzsounder.core.pose import Pose
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.scene import Scene

RETRACE_S = 0.02
_POWER_ON, _COMPLETE = 128, 1
_QUEUE_LENGTH = 100


@dataclass
class Status:
    errors: deque[tuple[int, str]] = field(default_factory=deque)
    """Each code, with the command that caused it."""
    executing: str = ""
    events: int = _POWER_ON
    event_mask: int = 0
    hardware: int = 0
    hardware_latched: int = 0
    completion_wanted: bool = False

    def queue(self, code: int) -> None:
        self.events |= 32 if -200 < code <= -100 else 16 if code < 0 else 8
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append((code, self.executing))
        else:
            self.errors[-1] = -350, ""


@dataclass(frozen=True)
class PendingSweeps:
    """Triggered sweeps that are under way."""

    count: int
    start_s: float
    end_s: float
    pose: Pose
    fault: Fault | None


@dataclass
class Limit:
    """The lab's limit on one port. It outlasts a preset and a power cut."""

    level_dbm: float = 100.0
    on: bool = False


class Instrument(ABC):
    clips = True
    """A value out of range is clipped, and not ignored. Either way it queues an error."""
    version = (0, 0)
    """The firmware, which decides what commands it has."""

    def __init__(self, scene: Scene, clock: Clock, faults: Faults) -> None:
        self.scene, self._clock, self._faults = scene, clock, faults
        self.line_fault: Fault | None = None
        """What is about to go wrong with the connection."""
        self.peak_power_dbm = -math.inf
        """The highest level to which a client has raised a port, for however short a time, or swept at."""
        self.tripped = False
        """Its protection has turned the RF off, and nobody has looked into that."""
        self.restarts_after_stop = 0
        """How often a client turned the RF on all the same."""
        self.unresponsive_until_s = 0.0
        """It takes no command while it presets or recalls."""
        self._running: PendingSweeps | None = None

    @property
    @abstractmethod
    def power_dbm(self) -> float:
        """The highest level at any port; -inf while the RF is off."""

    @property
    @abstractmethod
    def sweep_time_s(self) -> float:
        """What the analyzer reports. It leaves out the retrace."""

    @property
    def passes(self) -> float:
        """How many sweeps of the reported time make one: on some analyzers, one for each driven port."""
        return 1

    @abstractmethod
    def _finish(self, sweeps: PendingSweeps) -> None:
        """Work out the traces of sweeps that have ended."""

    @abstractmethod
    def changed(self) -> None:
        """A new stimulus makes the data stale, and starts the averaging again."""

    def restart(self) -> None:
        self.status = Status()
        self.data_format, self.byte_order = "ASC,0", "NORM"

    @property
    def busy(self) -> bool:
        return self._running is not None

    @property
    def unresponsive(self) -> bool:
        return self._clock.now_s < self.unresponsive_until_s

    def take_time(self, seconds: float) -> None:
        self.unresponsive_until_s = self._clock.now_s + seconds

    def _start(self, count: int) -> None:
        fault, now_s = self._faults.for_sweep(), self._clock.now_s
        self.peak_power_dbm = max(self.peak_power_dbm, self.power_dbm)
        share = 0.5 if fault == "analyzer-restart" else 1.0
        end_s = now_s + share * count * self.passes * (self.sweep_time_s + RETRACE_S)
        self._running = PendingSweeps(count, now_s, end_s, self.scene.pose(), fault)
        if fault in ("dropped-connection", "late-reply", "truncated-block"):
            self.line_fault = fault

    def advance(self) -> float:
        running = self._running
        if running and self._clock.now_s >= running.end_s:
            self._running = None
            if running.fault == "analyzer-restart":
                self.restart()
                self.line_fault = "dropped-connection"
            else:
                self._finish(running)
        if self.status.completion_wanted and not self.busy:
            self.status.events, self.status.completion_wanted = self.status.events | _COMPLETE, False
        return min(
            self._running.end_s if self._running else math.inf,
            self.unresponsive_until_s if self.unresponsive else math.inf,
        )


def average(held: int, count: int, averages: int) -> tuple[float, float]:
    """After `count` more sweeps: the weight left to the old trace, and the new noise against one sweep's.

    Up to N sweeps are averaged evenly. After that, each makes the trace new/N + old·(N-1)/N.
    """
    even = min(count, averages - held)
    decay = (1 - 1 / averages) ** (count - even)
    noise = even * (decay / (held + even)) ** 2 + (1 - decay**2) / (2 * averages - 1)
    return held / (held + even) * decay, noise
