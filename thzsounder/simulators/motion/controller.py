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

_CUTS: dict[str | None, Ending] = {"stall": "stall", "limit-hit": "limit", "controller-reset": "stopped"}
_LOST_SHARE = 0.2


class Controller(ABC):
    baud: ClassVar[int]
    closed_loop: ClassVar[bool] = False
    """It has encoders, so steps cannot be lost in silence."""

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        self._clock, self._faults = clock, faults
        self.byte_time_s = 10 / (next(iter(axes.values())).baud or self.baud)
        self.stages = {name: self._fit(axis) for name, axis in axes.items()}
        self._line: Line | None = None
        self._noisy = False
        self._reset_s = math.inf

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

    def advance(self) -> float:
        if self._clock.now_s >= self._reset_s:
            self._restart()
        return min([*self._work(), self._reset_s, *(s.end_s for s in self.stages.values() if s.moving)])

    def _restart(self) -> None:
        self._reset_s = math.inf
        for stage in self.stages.values():
            stage.stop(ramp=False)
            stage.count = 0
        self._power_up()

    def _send(self, data: bytes) -> None:
        if self._noisy:
            self._noisy, chance = False, self._faults.chance
            at = chance.randrange(len(data))
            data = data[:at] + bytes([chance.randrange(128, 256)]) + data[at + chance.randrange(2) :]
        if self._line:
            self._line.send(data)

    def _move(self, stage: Stage, to: float, speed: float, acceleration: float) -> None:
        """An ordinary move to a count, which may go wrong."""
        distance = to - stage.count
        fault: str | None = self._faults.for_move() if distance else None
        if fault == "lost-steps" and self.closed_loop:
            fault = "stall"
        if fault == "lost-steps":
            stage.count += distance * _LOST_SHARE
        stage.go(to - stage.count, speed, acceleration, _CUTS.get(fault))
        self._noisy |= fault == "serial-noise"
        if fault == "controller-reset":
            self._reset_s = stage.end_s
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
