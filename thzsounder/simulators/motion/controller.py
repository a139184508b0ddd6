"""What all simulated motion controllers share: one serial line, their stages, and their faults."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar

from thzsounder.config.axes import AxisSettings
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.stage import Ending, Stage
from thzsounder.simulators.server import Line

_STOPS = ("controller-reset", "stop-button", "open-door")
_CUTS: dict[str | None, Ending] = {"stall": "stall", "limit-hit": "limit", **dict.fromkeys(_STOPS, "stopped")}
_AFTER_ARRIVAL_S = 0.02
_LOST_SHARE = 0.2


class Controller(ABC):
    baud: ClassVar[int]
    closed_loop = False
    """It has encoders, so steps cannot be lost in silence."""
    packet_bytes: ClassVar[int] = 2**16
    """A longer reply arrives in pieces."""

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        self._clock, self._faults = clock, faults
        self.byte_time_s = 10 / (next(iter(axes.values())).baud or self.baud)
        self.stages = {name: self._fit(axis) for name, axis in axes.items()}
        self._line: Line | None = None
        self._noisy = False
        self._coming: tuple[float, str, Stage] | None = None
        """When which fault is to strike."""

    @abstractmethod
    def _fit(self, axis: AxisSettings) -> Stage:
        """Build the stage that the config describes."""

    @abstractmethod
    def _power_up(self) -> None: ...

    @abstractmethod
    def _hear(self, data: bytes) -> None: ...

    @abstractmethod
    def _work(self) -> Iterable[float]:
        """Do what has fallen due. Gives the times at which there will be more to do."""

    @abstractmethod
    def _stop_by_hand(self, stage: Stage, *, door: bool) -> None:
        """A person has stopped a move with the stop button, or by opening an interlocked door."""

    def _emergency_stop(self) -> None:
        """On most rigs it cuts the power, which then comes back."""
        self._restart()

    def _stage(self, axis: AxisSettings, unit: float, switches: tuple[float, float], start: float) -> Stage:
        """From metres or degrees. Its gears have half the play that the config allows for."""
        play = axis.backlash / 2 * (-1 if axis.reverse else 1)
        return Stage(self._clock, unit, (switches[0] / unit, switches[1] / unit), start / unit, play / unit)

    def connected(self, line: Line) -> None:
        if self._line:
            self._line.dropped = True
        self._line = line

    def received(self, line: Line, data: bytes) -> None:
        self._hear(data)

    def release(self) -> None:
        """A person has cleared the cause of a stop, and lets the stages go on."""
        for stage in self.stages.values():
            stage.halted = False

    def advance(self) -> float:
        if self._coming and self._clock.now_s >= self._coming[0]:
            self.inject_now(*self._coming[1:])
        due = [*self._work(), *(stage.end_s for stage in self.stages.values() if stage.moving)]
        return min([*due, self._coming[0] if self._coming else math.inf])

    def inject_now(self, fault: str, stage: Stage) -> None:
        """Have one of the faults happen now that a person may be behind."""
        self._coming = None
        for each in self.stages.values():
            each.halted = True
        if fault == "controller-reset":
            self._restart()
        elif fault == "emergency-stop":
            self._emergency_stop()
        else:
            self._stop_by_hand(stage, door=fault == "open-door")

    def inject_on_arrival(self, fault: str, stage: Stage, later_s: float = 0.0) -> None:
        self._coming = stage.end_s + later_s, fault, stage

    def _restart(self) -> None:
        self._coming = None
        for stage in self.stages.values():
            stage.stop(ramp=False)
            stage.count = 0
        self._power_up()

    def _send(self, data: bytes) -> None:
        if self._noisy:
            self._noisy, rng = False, self._faults.rng
            at = rng.randrange(len(data))
            data = data[:at] + bytes([rng.randrange(128, 256)]) + data[at + rng.randrange(2) :]
        if self._line:
            for start in range(0, len(data), self.packet_bytes):
                self._line.send(data[start : start + self.packet_bytes])

    @property
    def _has_fault(self) -> bool:
        """It has one fault at a time."""
        return bool(self._coming or self._noisy or (self._line and self._line.dropped))

    def _pass_switch(self, stage: Stage) -> None:  # noqa: B027
        """A stage whose switches are not heeded closes one half way through its move."""

    def _move(self, stage: Stage, to: float, speed: float, acceleration: float) -> None:
        """An ordinary move to a count, which may go wrong."""
        distance = to - stage.count
        fault: str | None = self._faults.for_move() if distance and not self._has_fault else None
        if fault == "lost-steps" and self.closed_loop:
            fault = "stall"
        if fault == "lost-steps":
            stage.count += distance * _LOST_SHARE
        unheeded = fault == "limit-hit" and not stage.guarded
        stage.go(to - stage.count, speed, acceleration, None if unheeded else _CUTS.get(fault))
        self._noisy |= fault == "serial-noise"
        if unheeded:
            self._pass_switch(stage)
        if fault in (*_STOPS, "emergency-stop"):
            self.inject_on_arrival(str(fault), stage, _AFTER_ARRIVAL_S * (fault == "emergency-stop"))
        if fault == "unplugged-port" and self._line:
            self._line.dropped = True


def with_margin(axis: AxisSettings) -> tuple[float, float]:
    """Where the limit switches are: a little beyond the config's limits, and beyond home."""
    margin, (low, high) = 5.0 if axis.rotary else 0.005, axis.travel_range
    return min(low, 0.0) - margin, max(high, 0.0) + margin


def resting_place(axis: AxisSettings) -> float:
    """Where a stage stands when the bench starts: away from home, unless the operator is to put it there."""
    low, high = axis.travel_range
    return 0.0 if axis.homing == "by-hand" else low + 0.55 * (high - low)
