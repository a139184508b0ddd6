"""A stage as it really moves: ramps, limit switches, stalls, lost steps and backlash."""

import math
from dataclasses import dataclass
from typing import Literal

from thzsounder.simulators.clock import Clock

Ending = Literal["arrived", "stopped", "stall", "limit"]
_Piece = tuple[float, float, float]
"""A duration, the speed at its start, and the acceleration during it."""


@dataclass(frozen=True)
class _Motion:
    start_s: float
    origin: float
    direction: int = 1
    pieces: tuple[_Piece, ...] = ()
    reach: float = 0.0
    """The distance after which it ends, perhaps abruptly."""
    end_s: float = 0.0

    def state(self, time_s: float) -> tuple[float, float]:
        """The distance covered, and the speed."""
        left_s, distance = time_s - self.start_s, 0.0
        for duration_s, speed, acceleration in self.pieces if time_s < self.end_s else ():
            spent_s = min(left_s, duration_s)
            distance += speed * spent_s + acceleration * spent_s**2 / 2
            if left_s <= duration_s:
                return min(distance, self.reach), speed + acceleration * spent_s
            left_s -= duration_s
        return self.reach, 0.0


def _time_to(pieces: tuple[_Piece, ...], distance: float) -> float:
    elapsed_s = 0.0
    for duration_s, speed, acceleration in pieces:
        length = speed * duration_s + acceleration * duration_s**2 / 2
        if distance <= 0:
            break
        if distance < length:
            return elapsed_s + 2 * distance / (
                speed + math.sqrt(max(speed**2 + 2 * acceleration * distance, 0))
            )
        distance, elapsed_s = distance - length, elapsed_s + duration_s
    return elapsed_s


class Stage:
    """All values are in the controller's unit, which is `unit` metres or degrees.

    `travel` is the true way from home. `count` is what the controller believes.
    """

    def __init__(
        self,
        clock: Clock,
        unit: float = 1.0,
        switches: tuple[float, float] = (-math.inf, math.inf),
        start: float = 0.0,
        play: float = 0.0,
    ) -> None:
        """The load lags the motor by up to `play` in the one direction, or by `-play` in the other."""
        self._clock, self.unit, self.switches = clock, unit, switches
        self._motion = _Motion(0.0, start)
        self._zero = start
        self._play, self._lag = sorted((0.0, play)), 0.0
        self._acceleration = 1.0
        self._visited = (start, start)
        self.ending: Ending = "arrived"
        self.guarded = True
        """The controller heeds the limit switches."""
        self.absolute = False
        """Its count follows it when it is moved by hand."""
        self.halted = False
        """A person has stopped it, and has not yet said that it may go on."""
        self.restarts_after_stop = 0
        """How often it was set going all the same."""

    @property
    def travel(self) -> float:
        return self._motion.origin + self._motion.direction * self._motion.state(self._clock.now_s)[0]

    @property
    def load(self) -> float:
        """Where the antenna is, in metres or degrees from home."""
        return (self.travel + self._current_lag()) * self.unit

    @property
    def visited(self) -> tuple[float, float]:
        """The lowest and highest travel so far."""
        return min(self._visited[0], self.travel), max(self._visited[1], self.travel)

    def _current_lag(self) -> float:
        return min(max(self._lag - (self.travel - self._motion.origin), self._play[0]), self._play[1])

    @property
    def count(self) -> float:
        return self.travel - self._zero

    @count.setter
    def count(self, value: float) -> None:
        self._zero = self.travel - value

    @property
    def end_s(self) -> float:
        return self._motion.end_s

    @property
    def moving(self) -> bool:
        return self._clock.now_s < self._motion.end_s

    @property
    def direction(self) -> int:
        return self._motion.direction

    def go(self, distance: float, speed: float, acceleration: float, cut: Ending | None = None) -> None:
        """Move by a distance. With `cut`, the move ends half way for that reason."""
        length, self._acceleration = abs(distance), acceleration
        self.restarts_after_stop += self.halted and length > 0
        top = min(speed, math.sqrt(length * acceleration))
        ramp_s = top / acceleration
        cruise = (max(length / top - ramp_s, 0.0) if top else 0.0, top, 0.0)
        pieces = ((ramp_s, 0.0, acceleration), cruise, (ramp_s, top, -acceleration))
        self._begin(-1 if distance < 0 else 1, pieces, length / 2 if cut else length, cut or "arrived")

    def put(self, travel: float) -> None:
        """Push the stage somewhere by hand. The count stays as it is, unless that is absolute."""
        count = self.count
        self._visited, self._motion = self.visited, _Motion(self._clock.now_s, travel)
        if not self.absolute:
            self.count = count

    def stop(self, *, ramp: bool = True) -> None:
        if self.moving:
            speed = ramp * self._motion.state(self._clock.now_s)[1]
            ramp_s = speed / self._acceleration
            self._begin(
                self.direction, ((ramp_s, speed, -self._acceleration),), speed * ramp_s / 2, "stopped"
            )

    def _begin(self, direction: int, pieces: tuple[_Piece, ...], reach: float, ending: Ending) -> None:
        now_s, here = self._clock.now_s, self.travel
        self._visited, self._lag = self.visited, self._current_lag()
        room = max(self.switches[1] - here if direction > 0 else here - self.switches[0], 0.0)
        room = room if self.guarded else math.inf
        self.ending = "limit" if reach > room + 1e-9 else ending
        reach = min(reach, room)
        self._motion = _Motion(now_s, here, direction, pieces, reach, now_s + _time_to(pieces, reach))
