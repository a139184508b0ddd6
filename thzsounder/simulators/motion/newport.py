"""A Newport ESP300: nothing is acknowledged, and errors wait in a queue."""

import math
import re
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from thzsounder.config.axes import AxisSettings
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.controller import Controller, resting_place, with_margin
from thzsounder.simulators.motion.stage import Stage

_COMMAND = re.compile(r"(\d{0,2})([A-Z]{2}|\*IDN)(\?|[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,2})?)?", re.ASCII)
_MILLIMETRES, _DEGREES = 2, 7
_LONGEST_LINE = 80
_QUEUE_LENGTH = 10
_SILENCE_AFTER_LIMIT_S = 3.0
_GENERAL = {
    0: "NO ERROR DETECTED",
    4: "EMERGENCY STOP ACTIVATED",
    6: "COMMAND DOES NOT EXIST",
    8: "CABLE INTERLOCK ERROR",
    9: "AXIS NUMBER OUT OF RANGE",
    37: "AXIS NUMBER MISSING",
    38: "COMMAND PARAMETER MISSING",
}
_OF_AN_AXIS = {
    1: "PARAMETER OUT OF RANGE",
    3: "FOLLOWING ERROR THRESHOLD EXCEEDED",
    4: "POSITIVE HARDWARE LIMIT DETECTED",
    5: "NEGATIVE HARDWARE LIMIT DETECTED",
    6: "POSITIVE SOFTWARE LIMIT DETECTED",
    7: "NEGATIVE SOFTWARE LIMIT DETECTED",
    8: "MOTOR/STAGE NOT CONNECTED",
    10: "MAXIMUM VELOCITY EXCEEDED",
    11: "MAXIMUM ACCELERATION EXCEEDED",
    13: "MOTOR NOT ENABLED",
    20: "HOMING ABORTED",
    30: "COMMAND NOT ALLOWED DURING HOMING",
}
_MAXIMA = {"VA": ("VU", 10), "AC": ("AU", 11), "AG": ("AU", 11)}
_ACTIONS = ("MO", "MF", "OR", "DH", "PA", "PR", "ST", "WS", "TP", "DP", "MD", "ID")


class _Refused(Exception):
    """Its argument is the error code."""


@dataclass
class _Axis:
    number: int
    stage: Stage
    values: dict[str, float]
    motor_on: bool = False
    doing: str = ""
    target: float = 0.0

    def refuse(self, code: int) -> _Refused:
        return _Refused(100 * self.number + code)


class Newport(Controller):
    baud = 19200
    closed_loop = True

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        super().__init__(axes, clock, faults)
        self._settings = axes
        self._door_open = False
        self._power_up()

    def _fit(self, axis: AxisSettings) -> Stage:
        return self._stage(axis, 1.0 if axis.rotary else 1e-3, with_margin(axis), resting_place(axis))

    def _power_up(self) -> None:
        self._typed = b""
        self._commands: deque[str] = deque()
        self._errors: deque[int] = deque()
        self._held_until_s = 0.0
        self._axes = {}
        for name, axis in self._settings.items():
            stage = self.stages[name]
            speed, ramp, span = axis.speed / stage.unit, axis.acceleration / stage.unit, 1e4
            values = {"VA": speed / 2, "AC": ramp, "AG": ramp, "VU": 2 * speed, "AU": 4 * ramp, "SU": 1e-4}
            values |= {"SL": -span, "SR": span, "SN": _DEGREES if axis.rotary else _MILLIMETRES}
            self._axes[axis.channel] = _Axis(axis.channel, stage, values)

    def _stop_by_hand(self, stage: Stage, *, door: bool) -> None:
        """The interlock cuts the motors' power. The button may leave it on."""
        self._queue_error(8 if door else 4)
        self._door_open |= door
        for axis in self._axes.values():
            axis.stage.stop(ramp=False)
            axis.motor_on &= not door

    def release(self) -> None:
        super().release()
        self._door_open = False

    def _hear(self, data: bytes) -> None:
        *lines, rest = (self._typed + data).split(b"\r")
        self._typed = rest[:_LONGEST_LINE]
        for line in lines:
            text = "".join(line[:_LONGEST_LINE].decode("latin-1").upper().split())
            self._commands.extend(filter(None, text.split(";")))

    def _work(self) -> Iterable[float]:
        while True:
            for axis in self._axes.values():
                if axis.doing and not axis.stage.moving:
                    self._finish(axis)
            if not self._commands:
                return []
            if self._clock.now_s < self._held_until_s:
                return [self._held_until_s]
            try:
                reply = self._obey(self._commands.popleft())
            except _Refused as refusal:
                self._queue_error(refusal.args[0])
            else:
                if reply:
                    self._send(f"{reply}\r\n".encode("ascii"))

    def _queue_error(self, code: int) -> None:
        if len(self._errors) < _QUEUE_LENGTH:
            self._errors.append(code)

    def _finish(self, axis: _Axis) -> None:
        ending, base = axis.stage.ending, 100 * axis.number
        if axis.doing == "OR" and ending == "arrived":
            axis.stage.count = axis.target = 0
        elif axis.doing == "OR":
            self._queue_error(base + 20)
        elif ending == "stall":
            axis.motor_on = False
            self._queue_error(base + 3)
        elif ending == "limit":
            self._held_until_s = self._clock.now_s + _SILENCE_AFTER_LIMIT_S
            self._queue_error(base + (4 if axis.stage.direction > 0 else 5))
        axis.doing = ""

    def _obey(self, text: str) -> str:
        command = _COMMAND.fullmatch(text)
        if not command:
            raise _Refused(6)
        number, word, argument = command[1], command[2], command[3] or ""
        if word in ("VE", "*IDN"):
            return "ESP300 Version 3.08 09/09/02"
        if word in ("TE", "TB"):
            code = self._errors.popleft() if self._errors else 0
            meaning = _GENERAL[code] if code < 100 else _OF_AN_AXIS[code % 100]
            return str(code) if word == "TE" else f"{code}, {round(self._clock.now_s * 2500)}, {meaning}"
        if word == "AB" or (word == "ST" and not number):
            for axis in self._axes.values():
                axis.stage.stop(ramp=word == "ST")
                axis.motor_on &= word == "ST"
            return ""
        if word not in (*_ACTIONS, *next(iter(self._axes.values())).values):
            raise _Refused(6)
        if not number or not 1 <= int(number) <= 3:
            raise _Refused(9 if number else 37)
        if int(number) not in self._axes:
            raise _Refused(100 * int(number) + 8)
        axis = self._axes[int(number)]
        if argument == "?" or word in ("TP", "DP", "MD", "ID"):
            return self._report(axis, word)
        self._act(axis, word, float(argument) if argument else None)
        return ""

    @staticmethod
    def _report(axis: _Axis, word: str) -> str:
        whole = {"MO": axis.motor_on, "MD": not axis.doing, "SN": axis.values["SN"]}
        real = {"TP": axis.stage.count, "DP": axis.target, "PA": axis.target, **axis.values}
        if word == "ID":
            return "SIMULATED"
        if word not in whole | real:
            raise axis.refuse(1)
        return str(int(whole[word])) if word in whole else f"{real[word]:.5f}"

    def _act(self, axis: _Axis, word: str, value: float | None) -> None:
        stage = axis.stage
        if word == "MO" and self._door_open:
            raise _Refused(8)
        if word in ("MO", "MF"):
            axis.motor_on = word == "MO"
            if word == "MF":
                stage.stop(ramp=False)
        elif word == "ST":
            stage.stop()
        elif word == "WS":
            self._held_until_s = max(stage.end_s, self._clock.now_s) + min(value or 0, 60_000) / 1e3
        elif word == "DH":
            stage.count = value or 0
        elif word != "OR" and value is None:
            raise _Refused(38)
        elif word in axis.values:
            self._set(axis, word, value or 0)
        else:
            self._start(axis, word, value or 0)

    @staticmethod
    def _set(axis: _Axis, word: str, value: float) -> None:
        maximum, code = _MAXIMA.get(word, ("", 0))
        if maximum and value <= 1e-6:
            raise axis.refuse(1)
        if value > axis.values.get(maximum, math.inf):
            raise axis.refuse(code)
        axis.values[word] = value

    def _start(self, axis: _Axis, word: str, value: float) -> None:
        stage, profile = axis.stage, (axis.values["VA"], axis.values["AC"])
        target = value + (stage.count if word == "PR" else 0)
        if not axis.motor_on or axis.doing == "OR":
            raise axis.refuse(30 if axis.motor_on else 13)
        if word == "OR":
            stage.go(-stage.travel, *profile)
        elif not axis.values["SL"] <= target <= axis.values["SR"]:
            raise axis.refuse(6 if target > axis.values["SR"] else 7)
        else:
            axis.target = target = round(target / axis.values["SU"]) * axis.values["SU"]
            self._move(stage, target, *profile)
        axis.doing = word
