"""What chamber positioners share: they keep their own reference, and say little about why a move ended."""

import math
import re
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from thzsounder.config.axes import AxisSettings
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.motion.controller import ReportingController, Span, garbled
from thzsounder.drivers.transport import Transport

_LONGEST_LEG_DEG = 170.0
"""Under half a turn, so that a table which takes the shortest way round goes the way that we mean."""
_PAUSES_S = (0.05, 0.05, 0.05, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0)
"""The waits between looks at a table that is off its target and says that it is at rest. It may say so for
up to 3 s after a command. They are counted and not timed, so that a wire trace plays."""
_STILL_S = 0.3
"""A reading that stays the same for this long is that of a table at rest."""
_LAST_DIGIT, _CLEAR_WAY = 0.1, 1.0
"""In degrees or centimetres: that of a reading, and a way from which the direction of a move is plain."""


@dataclass
class _Move:
    origin: float
    leg: float
    target: float
    was_busy: bool = False
    goes_right: bool = False


class Turntable(ReportingController):
    """Its own unit is the degree, or for a mast the centimetre."""

    keeps_reference = True

    def __init__(self, line: Transport, axes: Mapping[str, AxisSettings], clock: Clock) -> None:
        super().__init__(line, axes, clock)
        self._unit = {name: 1.0 if axis.rotary else 0.01 for name, axis in axes.items()}
        self._rounding = {name: _LAST_DIGIT * unit for name, unit in self._unit.items()}
        self._moves: dict[str, _Move] = {}
        self._seen: dict[str, float] = {}
        self._in_step, self._blind = True, False

    @abstractmethod
    def _identify(self) -> str:
        """Make sure who answers, and that it has these axes."""

    @abstractmethod
    def _set_speed(self, name: str) -> None: ...

    @abstractmethod
    def _go(self, name: str, to: float, way: float) -> None:
        """Set off for a position. That and the signed way to it are in the controller's unit."""

    @abstractmethod
    def _busy(self, name: str) -> bool: ...

    @abstractmethod
    def _read(self, name: str) -> float:
        """The position, in the controller's unit."""

    @abstractmethod
    def _send_stop(self) -> None: ...

    def _exchange(self, message: bytes, end: bytes) -> str:
        self._in_step = False
        self.line.write(message)
        reply = self.line.read_until(end)
        if not re.fullmatch(rb"[ -~\r\n]+\0?", reply):
            raise garbled(reply, "a line of text")
        self._in_step = True
        return reply.decode("ascii").strip("\0\r\n ")

    def _match(self, pattern: str, reply: str, wanted: str) -> re.Match[str]:
        if not (match := re.fullmatch(pattern, reply)):
            self._in_step = False  # One reply that was not read shifts all that follow.
            raise garbled(reply.encode("ascii"), wanted)
        return match

    def _flag(self, reply: str) -> bool:
        return self._match("[01]", reply, "0 or 1")[0] == "1"

    def _reopen(self) -> None:
        self.line.open()
        self._in_step = True

    def connect(self) -> str:
        if not self._in_step:
            self._reopen()
        identity = self._identify()
        self.check_stops()
        self._halt()
        for name in self.axes:
            self._set_speed(name)
        return identity

    def near_home(self, name: str) -> float:
        return sum(self.axes[name].travel_range) / 2

    def describe_position(self, name: str) -> str:
        axis = self.axes[name]
        return f"stands at {axis.show(round(axis.to_position(self.travel(name)), 6))}"

    def home(self, axes: Mapping[str, Span | None]) -> dict[str, float]:
        return {}

    def travel(self, name: str) -> float:
        self._seen[name] = self._read(name) * self._unit[name]
        return self._seen[name]

    def start(self, travel: Mapping[str, float]) -> None:
        for name, to in travel.items():
            self._start_leg(name, to)

    def _start_leg(self, name: str, target: float) -> None:
        for other in self._moves:
            self._leg_has_ended(other)  # No axis sets off once another has been stopped.
        here, unit = self._seen[name], self._unit[name]
        legs = math.ceil(abs(target - here) / _LONGEST_LEG_DEG) if self.axes[name].rotary else 1
        leg = here + (target - here) / max(legs, 1)
        self._moves[name] = _Move(here, leg, target)
        self._go(name, leg / unit, (leg - here) / unit)

    def _at(self, name: str, travel: float) -> bool:
        return abs(self._seen[name] - travel) <= self.allowed_error(name)

    def _check_direction(self, name: str, move: _Move) -> None:
        gone = (self.travel(name) - move.origin) * math.copysign(1, move.leg - move.origin) / self._unit[name]
        move.goes_right = gone > _CLEAR_WAY
        if gone < -_CLEAR_WAY:
            self._halt()
            raise FatalFault(
                f"{self._label(name)} set off the wrong way, and was stopped before its cables wind up. "
                "Check the controller's mode of rotation."
            )

    def _leg_has_ended(self, name: str, *, from_origin: bool = True) -> bool:
        """Raises if it ended short. Unless `from_origin`, a leg that never began counts as ended."""
        move, still_s = self._moves[name], 0.0
        for pause_s in (*_PAUSES_S, 0.0):
            if self._busy(name):
                move.was_busy = True
                if not move.goes_right:
                    self._check_direction(name, move)
                return False
            before = self._seen[name]
            still_s *= self.travel(name) == before
            # A table that was never seen busy may be within its tolerance, and yet still be moving.
            at_rest = move.was_busy or not pause_s or (still_s >= _STILL_S and before != move.origin)
            if at_rest and self._at(name, move.leg):
                return True
            self.check_stops()
            if not from_origin and self._at(name, move.origin):
                return True
            self._clock.sleep(pause_s)
            still_s += pause_s
        axis, began = self.axes[name], not self._at(name, move.origin)
        raise FatalFault(
            f"{self._label(name)} {'ended its move' if began else 'did not set off, and stands'} at "
            f"{axis.show(round(axis.to_position(self._seen[name]), 6))}. It was stopped, has stalled or "
            "has met a limit of its own. Find out which before you go on. If it is only coarse, raise its "
            "'tolerance'."
        )

    def moving(self) -> bool:
        for name, move in list(self._moves.items()):
            if self._leg_has_ended(name):
                del self._moves[name]
                if abs(move.leg - move.target) > 1e-9:
                    self._start_leg(name, move.target)
        return bool(self._moves)

    def stop(self) -> None:
        try:
            if not self._in_step:
                self._reopen()
            for name in self._moves:
                self._leg_has_ended(name, from_origin=False)
        except FatalFault:
            self._halt()
            raise
        except PassingFault:
            # Not at the first fault: a stop of ours would hide somebody else's from the next look.
            if self._blind:
                with suppress(PassingFault):
                    self._send_stop()
            self._blind = True
            raise
        self._halt()

    def _halt(self) -> None:
        self._send_stop()
        self._moves, self._blind = {}, False
        if not self.wait_until(lambda: not any(self._busy(name) for name in self.axes), 10.0):
            raise PassingFault(f"{self._label()} does not come to rest.")
