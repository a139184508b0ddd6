"""Zaber stages that speak the ASCII protocol."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from thzsounder.config.axes import AxisSettings
from thzsounder.core.errors import InputError
from thzsounder.drivers.faults import FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.controller import ReportingController, Span, garbled
from thzsounder.drivers.transport import precaution

_SPEED_UNIT = 1.6384
_MOST_OTHER_LINES = 50
_PAST_HOME_DEG = 2.0
_BY_HAND_DEG = 10.0
"""Far enough from the sensor that a table which is set by eye is on the right side of it."""
_INTERRUPTED = ("NI", "NC")
_REPLY = re.compile(
    rb"@(\d\d) (\d) (?:(\d\d) )?(OK|RJ) (IDLE|BUSY) +(--|[A-Z]{2}) ([ -9;-~]+)(?::([0-9A-Fa-f]{2}))?"
)
_FAULTS = {
    "FS": "stalled. Look for an obstacle or a tight cable, and try a lower speed",
    "WL": "hit a limit sensor. Check its 'limits' and 'offset'",
    "FE": "did not reach its limit sensor, or the sensor is faulty",
    "FQ": "has an encoder error",
    "FD": "has its motor driver turned off",
}


@dataclass(frozen=True)
class Reply:
    device: int
    axis: int
    message_id: int | None
    accepted: bool
    busy: bool
    flag: str
    data: str

    @property
    def number(self) -> int:
        if not re.fullmatch(r"-?\d{1,12}", self.data):
            raise garbled(self.data.encode("ascii"), "a whole number")
        return int(self.data)


def checksum(body: bytes) -> int:
    return -sum(body) & 0xFF


def format_command(device: int, axis: int, message_id: int, words: str) -> bytes:
    """
    >>> format_command(1, 1, 5, "move abs 1000")
    b'/1 1 05 move abs 1000:EB\\n'
    """
    body = f"{device} {axis} {message_id:02d} {words}".strip().encode("ascii")
    return b"/%s:%02X\n" % (body, checksum(body))


def parse_reply(line: bytes) -> Reply | None:
    """A reply, or None for an alert or a line of information."""
    text = line.rstrip(b"\r\n")
    if text[:1] in (b"#", b"!"):
        return None
    match = _REPLY.fullmatch(text)
    if not match or (match[8] and int(match[8], 16) != checksum(text[1:-3])):
        raise garbled(line, "a Zaber reply")
    message_id = int(match[3]) if match[3] else None
    flag, data = match[6].decode("ascii"), match[7].decode("ascii")
    return Reply(int(match[1]), int(match[2]), message_id, match[4] == b"OK", match[5] == b"BUSY", flag, data)


class Zaber(ReportingController):
    baud = 115200
    most_channels = 9
    needs_step = chained = True
    _message_id = 0
    _homing = False
    _under_way: frozenset[str] = frozenset()
    """The axes that were set going, and have not been seen to arrive or been told to stop."""

    @classmethod
    def check_axis(cls, axis: AxisSettings) -> None:
        super().check_axis(axis)
        if axis.homing == "by-hand":
            raise InputError("A Zaber stage moves only after homing on its own sensor. Remove 'homing'.")

    def _exchange(self, name: str, words: str, *, whole_device: bool = False) -> Reply:
        axis = self.axes[name]
        # A precaution leaves the numbering alone, which wire traces hold.
        aside = self.line.precautions > 0
        self._message_id = (self._message_id + (not aside)) % 100
        address = (axis.device, 0 if whole_device else axis.channel, (self._message_id + 50 * aside) % 100)
        self.line.write(format_command(*address, words))
        for _ in range(_MOST_OTHER_LINES):
            reply = parse_reply(self.line.read_until(b"\n"))
            if reply and (reply.device, reply.axis, reply.message_id) == address:
                return reply
        raise PassingFault(f"{self._label(name)} sends lines, but no reply to '{words}'.")

    def _ask(self, name: str, words: str = "") -> Reply:
        reply = self._exchange(name, words)
        if reply.flag in _FAULTS or reply.flag.startswith("F"):
            raise FatalFault(
                f"{self._label(name)} {_FAULTS.get(reply.flag, 'has a fault')} (flag {reply.flag})."
            )
        if reply.accepted:
            return reply
        if reply.flag == "WR" and words.startswith("move"):
            raise self._lost(name)
        kind = PassingFault if reply.data in ("AGAIN", "STATUSBUSY") else FatalFault
        raise kind(f"{self._label(name)} refused '{words}': {reply.data}. Check its channel, step and speed.")

    def _lost(self, name: str) -> PositionLost:
        return PositionLost(f"{self._label(name)} has lost its reference: it was reset.")

    def _steps(self, name: str, travel: float) -> float:
        return travel / (self.axes[name].step or 1)

    def connect(self) -> str:
        self.stop()
        for name, axis in self.axes.items():
            self._exchange(name, "warnings clear")
            with precaution(self.line):
                # A Zaber keeps these even when it is switched off.
                for setting in ("maxspeed", "accel"):
                    words = f"set {setting} {self._ask(name, f'get {setting}').number}"
                    self._put_back.setdefault(f"{name} {setting}", partial(self._exchange, name, words))
            self._ask(name, f"set maxspeed {max(round(self._steps(name, axis.speed) * _SPEED_UNIT), 1)}")
            self._ask(
                name, f"set accel {max(round(self._steps(name, axis.acceleration) * _SPEED_UNIT / 1e4), 1)}"
            )
            self._check_range(name)
        one_axis_each = {axis.device: name for name, axis in self.axes.items()}
        serials = [
            self._exchange(name, "get system.serial", whole_device=True).data
            for name in one_axis_each.values()
        ]
        return f"Zaber, serial {', '.join(serials)}"

    def _check_range(self, name: str) -> None:
        axis = self.axes[name]
        low, high = (self._ask(name, f"get limit.{end}").number for end in ("min", "max"))
        if not all(low <= round(self._steps(name, end)) <= high for end in axis.travel_range):
            reach = sorted(axis.to_position(end * (axis.step or 0)) for end in (low, high))
            raise InputError(
                f"{self._label(name)} reaches {axis.show(reach[0])} to {axis.show(reach[1])}, which is less "
                "than its 'limits'. Correct 'limits', 'offset' or 'step'."
            )

    def _may_wind_up(self, name: str) -> bool:
        """Homing only retracts, so a table at a negative angle would go on round, and gain a turn."""
        return self.axes[name].rotary and self.axes[name].travel_range[0] < 0

    def near_home(self, name: str) -> float:
        return _BY_HAND_DEG

    def can_home(self, name: str, known: Span | None) -> bool:
        """With no reference, it makes no move but homing. So it can turn back only while it has one."""
        if self._may_wind_up(name) and not (known and known[0] >= 0):
            with precaution(self.line):
                return bool(self._ask(name, "get limit.home.triggered").number)
        return True

    def home(self, axes: Mapping[str, Span | None]) -> dict[str, float]:
        for name in axes:
            if self._behind_sensor(name):
                self.start({name: min(max(self.axes[name].travel_range[1], 0.0), _PAST_HOME_DEG)})
                self._await_homing(partial(self._idle, name), name)
            self._set_going(name, "home")
            self._await_homing(partial(self._idle, name), name)
        return {}

    def _behind_sensor(self, name: str) -> bool:
        with precaution(self.line), suppress(PositionLost):
            return self._may_wind_up(name) and self.travel(name) < 0
        return False

    def _set_going(self, name: str, words: str) -> None:
        self._ask(name, words)
        self._under_way, self._homing = self._under_way | {name}, words == "home"

    def _idle(self, name: str) -> bool:
        reply = self._ask(name)
        if not reply.busy and name in self._under_way:
            self._under_way -= {name}
            if reply.flag in _INTERRUPTED:
                raise self._cut_short(name)
            if reply.flag == "WR" and self._homing:
                raise PositionLost(f"{self._label(name)} was stopped or reset before it reached home.")
        return not reply.busy

    def start(self, travel: Mapping[str, float]) -> None:
        for name, to in travel.items():
            self._set_going(name, f"move abs {round(self._steps(name, to))}")

    def moving(self) -> bool:
        return any([not self._idle(name) for name in self.axes])  # noqa: C419 - each may have a fault to tell

    def travel(self, name: str) -> float:
        position = self._ask(name, "get pos")
        # A reply shows only the most serious flag, which could hide WR.
        if position.flag == "WR" or (
            position.flag != "--" and not self._ask(name, "get limit.home.triggered").number
        ):
            raise self._lost(name)
        return position.number * (self.axes[name].step or 0)

    def stop(self) -> None:
        self.line.read_waiting()
        under_way, self._under_way, cut_short = self._under_way, frozenset(), []
        with precaution(self.line), suppress(PassingFault):
            cut_short = [name for name in sorted(under_way) if self._exchange(name, "").flag in _INTERRUPTED]
        for name in self.axes:
            self._exchange(name, "stop")
        if not self.wait_until(lambda: not any(self._exchange(name, "").busy for name in self.axes), 5.0):
            raise PassingFault(f"{self._label()} does not come to rest.")
        if cut_short:
            raise self._cut_short(cut_short[0])
