"""Newport ESP300 and ESP301. They acknowledge nothing, so the error queue is read after every command."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from thzsounder.config.axes import AxisSettings
from thzsounder.core.errors import InputError
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.faults import FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.controller import Controller, Span, garbled
from thzsounder.drivers.transport import Transport, precaution

_DEGREES = 180 / math.pi
_LINEAR_UNITS = {2: 1e-3, 3: 1e-6, 4: 0.0254, 5: 25.4e-6, 6: 25.4e-9}
_ROTARY_UNITS = {7: 1.0, 8: 0.9, 9: _DEGREES, 10: _DEGREES / 1e3, 11: _DEGREES / 1e6}
_COUNTS = (0, 1)
_GARBLED_COMMAND = (6, 37, 38)
_MOTOR_OFF = 13
_STOPS = {4: "its emergency stop", 8: "its interlock"}
_LIMIT = "Check its 'limits' and 'offset'"
_AXIS_ERRORS = {
    3: "stalled (following error). Look for an obstacle or a tight cable, and try a lower speed",
    4: f"hit its positive limit switch. {_LIMIT}",
    5: f"hit its negative limit switch. {_LIMIT}",
    6: f"would pass its positive software limit. {_LIMIT}",
    7: f"would pass its negative software limit. {_LIMIT}",
    8: "has no stage connected",
    10: "cannot run at this 'speed'",
    11: "cannot speed up so quickly. Lengthen its 'ramp'",
    20: "gave up homing",
}
_MOST_ERRORS = 50


def parse_number(reply: bytes) -> float:
    """
    >>> parse_number(b"12.50000\\r\\n")
    12.5
    """
    if not re.fullmatch(rb" *[+-]?(?:\d{1,15}(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,2})? *\r\n", reply):
        raise garbled(reply, "a number")
    return float(reply)


def parse_flag(reply: bytes) -> bool:
    number = parse_number(reply)
    if number not in (0, 1):
        raise garbled(reply, "0 or 1")
    return bool(number)


def parse_error(reply: bytes) -> tuple[int, str]:
    """The code and text of a reply to TB?."""
    match = re.fullmatch(rb" *(\d{1,4}), *\d+, *([ -~]+)\r\n", reply)
    if not match:
        raise garbled(reply, "an entry of its error queue")
    return int(match[1]), match[2].decode("ascii")


class Newport(Controller):
    baud = 19200
    rtscts = True
    most_channels = 3
    _unit: dict[str, float]

    def __init__(self, line: Transport, axes: Mapping[str, AxisSettings], clock: Clock) -> None:
        super().__init__(line, axes, clock)
        self._seen: dict[str, float] = {}
        self._under_way: dict[str, tuple[float, float]] = {}
        """The origin and the target of each axis that has not been seen to arrive."""

    def _ask(self, query: str) -> bytes:
        self.line.write(query.encode("ascii") + b"\r")
        return self.line.read_until(b"\n")

    def _errors(self) -> list[tuple[int, str]]:
        found: list[tuple[int, str]] = []
        for _ in range(_MOST_ERRORS):
            error = parse_error(self._ask("TB?"))
            if error[0] == 0:
                return found
            found.append(error)
        raise FatalFault(f"{self._label()} reports errors without end: {found[-1][1]}.")

    def _send(self, *commands: str) -> None:
        self.line.write(";".join(commands).encode("ascii") + b"\r")
        self._check_errors()

    def check_stops(self) -> None:
        # TE? is much shorter than TB?, and this comes before every move.
        if code := int(parse_number(self._ask("TE?"))):
            self._check_errors((code, "queued at rest"))

    def _check_errors(self, *taken: tuple[int, str]) -> None:
        errors = sorted(
            [*taken, *self._errors()],
            key=lambda error: (
                error[0] in _GARBLED_COMMAND,
                error[0] % 100 == _MOTOR_OFF,
                error[0] not in _STOPS,
            ),
        )
        if not errors:
            return
        code, text = errors[0]
        name = next((name for name, axis in self.axes.items() if axis.channel == code // 100), "")
        if code in _STOPS:
            raise FatalFault(
                f"{self._label()} was stopped by {_STOPS[code]} (error {code}). "
                "Find out why before you go on."
            )
        if code in _GARBLED_COMMAND:
            raise PassingFault(f"{self._label()} received a garbled command (error {code}, {text}).")
        if name and code % 100 == _MOTOR_OFF:
            raise self._lost(name)
        meaning = _AXIS_ERRORS.get(code % 100) if name else None
        raise FatalFault(f"{self._label(name)} {meaning or 'reports an error'} (error {code}, {text}).")

    def _lost(self, name: str) -> PositionLost:
        return PositionLost(f"{self._label(name)} has its motor off: the controller was reset.")

    def connect(self) -> str:
        self._halt()
        version = self._ask("VE?")
        if not re.fullmatch(rb"[ -~]*ESP[ -~]*\r\n", version):
            raise garbled(version, "the version of an ESP controller")
        self._errors()
        self._unit = {name: self._read_unit(name) for name in self.axes}
        for name, axis in self.axes.items():
            n, speed, ramp = axis.channel, self._value(name, axis.speed), self._value(name, axis.acceleration)
            with precaution(self.line):
                self._rounding[name] = parse_number(self._ask(f"{n}SU?")) * self._unit[name] / 2
                labs = [f"{n}{word}{parse_number(self._ask(f'{n}{word}?'))}" for word in ("VA", "AC", "AG")]
                self._put_back.setdefault(name, partial(self._send, *labs))
            self._send(f"{n}MO", f"{n}VA{speed}", f"{n}AC{ramp}", f"{n}AG{ramp}")
        return f"Newport {version.decode('ascii').strip()}"

    def _read_unit(self, name: str) -> float:
        axis = self.axes[name]
        code = int(parse_number(self._ask(f"{axis.channel}SN?")))
        unit = axis.step if code in _COUNTS else (_ROTARY_UNITS if axis.rotary else _LINEAR_UNITS).get(code)
        if not unit:
            fix = "Give its 'step'." if code in _COUNTS else "Check its 'channel'."
            kind = "an angle" if axis.rotary else "a length"
            raise InputError(f"{self._label(name)} has the unit code {code}, which is not {kind}. {fix}")
        return unit

    def _value(self, name: str, value: float) -> str:
        return f"{value / self._unit[name]:.7f}".rstrip("0").rstrip(".")

    def home(self, axes: Mapping[str, Span | None]) -> dict[str, float]:
        for name in axes:
            self._send(f"{self.axes[name].channel}OR1")
            self._await_homing(partial(self._done, name), name)
            self._check_errors()
        return {}

    def _done(self, name: str) -> bool:
        return parse_flag(self._ask(f"{self.axes[name].channel}MD?"))

    def start(self, travel: Mapping[str, float]) -> None:
        with precaution(self.line):
            self.check_stops()
        self._under_way = {name: (self._seen[name], to) for name, to in travel.items()}
        self._send(*(f"{self.axes[name].channel}PA{self._value(name, to)}" for name, to in travel.items()))

    def moving(self) -> bool:
        done = all(self._done(name) for name in self.axes)
        self._check_errors()
        if done:
            self._under_way = {}
        return not done

    def travel(self, name: str) -> float:
        channel = self.axes[name].channel
        position = parse_number(self._ask(f"{channel}TP?"))
        if not parse_flag(self._ask(f"{channel}MO?")):
            self._check_errors()
            raise self._lost(name)
        self._seen[name] = position * self._unit[name]
        return self._seen[name]

    def _ended_short(self, name: str) -> bool:
        """Reading an error removes it, so the one report of a stop may have been lost on the line."""
        if not self._done(name):
            return False
        first, second = (parse_number(self._ask(f"{self.axes[name].channel}TP?")) for _ in range(2))
        misses = [abs(first * self._unit[name] - end) for end in self._under_way[name]]
        # After a reset it stands at 0.
        return first == second != 0 and min(misses) > self.allowed_error(name)

    def stop(self) -> None:
        short = []
        with precaution(self.line), suppress(PassingFault):
            self.line.read_waiting()
            short = [name for name in self._under_way if self._ended_short(name)]
        self._halt()
        self._check_errors()
        if short:
            raise self._cut_short(short[0])

    def _halt(self) -> None:
        # The first CR ends any half-sent line.
        self.line.write(b"\rST\r")
        self._clock.sleep(0.05)
        self.line.read_waiting()
        if not self.wait_until(lambda: all(self._done(name) for name in self.axes), 5.0):
            raise PassingFault(f"{self._label()} does not come to rest.")
        self._under_way = {}
