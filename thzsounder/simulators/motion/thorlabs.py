"""A Thorlabs cube or benchtop unit that speaks the APT protocol, and acknowledges nothing."""

import math
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from thzsounder.config.axes import AxisSettings
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.controller import Controller, resting_place, with_margin
from thzsounder.simulators.motion.stage import Stage

_SERVO_TICK_S, _BRUSHLESS_TICK_S = 2048 / 6e6, 102.4e-6
_COUNTS = {
    # The usual controller, and the counts in a millimetre or a degree on it.
    "PRM1-Z8": ("KDC101", 1919.64186),
    **dict.fromkeys(("Z8", "MTS25-Z8", "MTS50-Z8"), ("KDC101", 34554.96)),
    "DDR100": ("KBD101", 3276800 / 360),
    **dict.fromkeys(("DDS220", "DDS300"), ("BBD201", 20000)),
    **{name: (name, 409600 / 3) for name in ("K10CR1", "K10CR2")},
    **dict.fromkeys(("HDR50", "NR360"), ("BSC201", 75093.333)),
    **dict.fromkeys(("LTS", "NRT"), ("BSC201", 409600)),
}
_OLD_STEPPERS = ("TST", "BSC0", "BSC1")
_LAG_S = 0.01
"""A move starts, and shows in the status, this long after its command."""
_SENSOR_TO_ZERO_DEG = 4.0
_PATIENCE = 50
"""How many status and end-of-move messages it sends with no word that the host is alive."""
_SPEED, _JOG, _SWITCHES, _BACKLASH, _HOMING, _PID, _LEDS = 0x413, 0x416, 0x423, 0x43A, 0x440, 0x4A0, 0x4B3


@dataclass
class _Channel:
    stage: Stage
    axis: AxisSettings
    address: int
    stored: dict[int, bytes]
    """The parameters that it has after power-up, by the id that sets them."""
    parameters: dict[int, bytes] = field(default_factory=dict)
    enabled_s: float | None = None
    homed: bool = False
    doing: str = ""
    coming: list[tuple[float, str, int]] = field(default_factory=list)
    """When which leg starts, and to where."""
    trouble: int = 0


class Thorlabs(Controller):
    baud = 115200
    packet_bytes = 13

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        options = {key: value for axis in axes.values() for key, value in axis.options.items()}
        bays = max(axis.channel for axis in axes.values())
        usual = _COUNTS.get(str(options.get("stage")).upper(), ("KDC101",))[0]
        benchtop = f"{'BBD' if 'BD' in usual else 'BSC'}20{bays}"
        self.model = str(options.get("model", usual if bays == 1 else benchtop)).upper()
        self.serial = int(options.get("serial", 27_000_001))
        self.calls_itself = "SCC201" if self.model == "BSC201" else self.model
        self._rack = self.model.startswith(("BSC", "BBD")) and self.model != "BSC201"
        self.stops_short = 0
        """By how many counts each move ends before its target."""
        tick_s = _BRUSHLESS_TICK_S if "BD" in self.model else _SERVO_TICK_S if "DC" in self.model else 0
        stepper_units = (1.0, 1.0) if self.model.startswith(_OLD_STEPPERS) else (53.68, 0.011)
        self._units = (tick_s * 2**16, tick_s**2 * 2**16) if tick_s else stepper_units
        self.closed_loop = bool(tick_s)
        self.anonymous = False
        """It gives 0 as the source of its messages."""
        self.terse = False
        """Its end-of-move messages carry no status."""
        self.interlocked = False
        super().__init__(axes, clock, faults)
        self.channels = [self._channel(self.stages[name], axis) for name, axis in axes.items()]
        self._power_up()

    def _fit(self, axis: AxisSettings) -> Stage:
        unit = axis.step or 1.0
        if named := _COUNTS.get(str(axis.options.get("stage")).upper()):
            unit = (
                (1 if axis.rotary else 1e-3) / named[1] * (16 if self.model.startswith(_OLD_STEPPERS) else 1)
            )
        switches = (-math.inf, math.inf) if axis.rotary else with_margin(axis)
        return self._stage(axis, unit, switches, resting_place(axis))

    def _channel(self, stage: Stage, axis: AxisSettings) -> _Channel:
        speed = min(round(axis.speed / 2 / stage.unit * self._units[0]), 2**31 - 1) or 1
        ramp = min(round(axis.acceleration / 2 / stage.unit * self._units[1]), 2**31 - 1) or 1
        forward = not axis.rotary and axis.travel_range[1] <= 0
        offset = min(round(_SENSOR_TO_ZERO_DEG / stage.unit), 2**31 - 1) * axis.rotary
        stored = {
            _SPEED: struct.pack("<3i", 0, ramp, speed),
            _JOG: struct.pack("<H4iH", 2, 1000, 0, ramp, speed, 2),
            _SWITCHES: struct.pack("<2H2iH", *((4, 1) if axis.rotary else (3, 3)), 0, 0, 1),
            _BACKLASH: struct.pack("<i", min(round((0.1 if axis.rotary else 2e-5) / stage.unit), 2**20)),
            _HOMING: struct.pack("<2H2i", *((1, 4) if forward else (2, 1)), speed, offset),
            _PID: struct.pack("<4iH", 850, 150, 2720, 50, 15),
            _LEDS: struct.pack("<H", 11),
        }
        if self.model == "K10CR1":  # It keeps neither when it is switched off.
            stored |= {_HOMING: bytes(12), _SWITCHES: bytes(14)}
        return _Channel(stage, axis, 0x20 + axis.channel if self._rack else 0x50, stored)

    def _power_up(self) -> None:
        self._typed, self._unanswered, self._locked = b"", 0, False
        for each in self.channels:
            each.parameters, each.enabled_s, each.homed = dict(each.stored), None, False
            each.doing, each.coming, each.trouble = "", [], 0

    def _stop_by_hand(self, stage: Stage, *, door: bool) -> None:
        self.interlocked |= door
        for each in self.channels:
            each.stage.halted = door or each.stage is stage
            if each.stage.halted:
                self._halt(each, ramp=not door)

    def release(self) -> None:
        super().release()
        self.interlocked = False

    def _halt(self, channel: _Channel, *, ramp: bool) -> None:
        channel.stage.stop(ramp=ramp)
        channel.doing, channel.coming = "stop", []

    def _hear(self, data: bytes) -> None:
        self._typed += data
        while len(self._typed) >= 6 and not self._locked:
            number, length, to = struct.unpack_from("<HHB", self._typed)
            end = 6 + length * (to >> 7)
            if length > 255 and to >> 7:
                self._typed = b""
            if len(self._typed) < end:
                return
            body, self._typed = self._typed[6:end] if to >> 7 else self._typed[2:4], self._typed[end:]
            self._take(number, to & 0x7F, body)

    def _take(self, number: int, to: int, body: bytes) -> None:
        if number == 0x0005 and to == (0x11 if self._rack else 0x50):
            name, count = self.calls_itself.encode("ascii", "replace"), len(self.channels)
            info = struct.pack("<i8sH4B60s3H", self.serial, name, 16, 7, 2, 3, 0, b"SIMULATED", 1, 0, count)
            self._say(0x0006, to, info)
        elif number == 0x0492:
            self._unanswered = 0
        for each in self.channels:
            if to == each.address or (to == 0x21 and not self._rack):
                self._obey(each, number, body)

    def _obey(self, channel: _Channel, number: int, body: bytes) -> None:
        stage, values = channel.stage, body[2:]
        if len(values) == len(channel.parameters.get(number, b"")) > 0:
            channel.parameters[number] = values
        elif number - 1 in channel.parameters:
            self._say(number + 1, channel.address, b"\1\0" + channel.parameters[number - 1])
        elif number == 0x0210:
            channel.enabled_s = self._clock.now_s if body[1:] == b"\1" else None
        elif number == 0x0211:
            self._say(0x0212, channel.address, first=1, second=2 if channel.enabled_s is None else 1)
        elif number == 0x0410 and len(values) == 4:
            stage.count = int.from_bytes(values, "little", signed=True)
        elif number == 0x0411:
            self._say(0x0412, channel.address, self._status(channel)[:6])
        elif number == 0x0429:
            self._say(0x042A, channel.address, b"\1\0" + self._status(channel)[-4:])
        elif number == (0x0490 if self.closed_loop else 0x0480):
            self._report(number + 1, channel)
        elif number == 0x0465:
            self._halt(channel, ramp=body[1:] != b"\1")
        elif channel.enabled_s is not None and not self.interlocked:
            if number == 0x0443:
                self._lock_if_hasty(channel.enabled_s)
                self._queue(channel, [("home", 0)])
            elif number in (0x0448, 0x0453) and len(values) == 4:
                to = int.from_bytes(values, "little", signed=True) + (number == 0x0448) * round(stage.count)
                play = int.from_bytes(channel.parameters[_BACKLASH], "little", signed=True)
                against = (to - round(stage.count)) * play < 0
                self._queue(channel, [("move", to - play), ("return", to)] if against else [("move", to)])

    def _lock_if_hasty(self, enabled_s: float) -> None:
        hasty = not self._clock.flat_out and self._clock.now_s < enabled_s + 0.5
        self._locked |= hasty and self.model == "TDC001"

    def _queue(self, channel: _Channel, legs: list[tuple[str, int]]) -> None:
        channel.trouble = 0
        channel.coming = [] if self._locked else [(self._clock.now_s + _LAG_S, *leg) for leg in legs]

    def _work(self) -> Iterable[float]:
        for each in self.channels:
            struck = self._coming and self._coming[1] != "emergency-stop" and self._coming[2] is each.stage
            if each.doing and not each.stage.moving and not struck:
                self._finish(each)
            if each.coming and self._clock.now_s >= each.coming[0][0]:
                self._set_off(each, *each.coming.pop(0)[1:])
                each.coming = [(math.inf, *leg[1:]) for leg in each.coming]
        return [
            self._clock.now_s if each.doing and not each.stage.moving else each.coming[0][0]
            for each in self.channels
            if each.coming or (each.doing and not each.stage.moving)
        ]

    def _set_off(self, channel: _Channel, kind: str, to: int) -> None:
        stage, channel.doing = channel.stage, kind
        ramp, speed = struct.unpack("<4x2i", channel.parameters[_SPEED])
        profile = max(speed, 1) / self._units[0], max(ramp, 1) / self._units[1]
        to -= round(math.copysign(self.stops_short, to - stage.count))
        if kind == "move":
            self._move(stage, to, *profile)
        elif kind == "return":
            stage.go(to - stage.count, *profile)
        elif not any(channel.parameters[_HOMING][4:8]):
            stage.go(1e-3, 1e-9, 1.0)  # With no speed, the search never ends.
        else:
            # It searches one way, so a table that is past its sensor goes on round.
            side = -1 if channel.parameters[_HOMING][0] == 1 else 1
            offset = int.from_bytes(channel.parameters[_HOMING][-4:], "little") + 0.5
            way = (side * stage.travel + offset) % (360 / stage.unit) - offset
            channel.homed = False
            stage.go(-side * way if channel.axis.rotary else -stage.travel, *profile)

    def _finish(self, channel: _Channel) -> None:
        stage, doing, channel.doing = channel.stage, channel.doing, ""
        if doing == "stop" or stage.ending != "arrived":
            channel.coming = []
            if doing != "stop":
                at_limit = 0x1 if stage.direction > 0 else 0x2
                channel.trouble = {"stall": 0x4000, "limit": at_limit}.get(stage.ending, 0)
            self._report(0x0466, channel)
        elif doing == "home":
            stage.count, channel.homed = 0, True
            self._say(0x0444, channel.address, first=1)
        elif channel.coming:
            channel.coming[0] = (self._clock.now_s, *channel.coming[0][1:])
        else:
            self._report(0x0464, channel)

    def _status(self, channel: _Channel) -> bytes:
        stage = channel.stage
        bits = (
            0x100
            | channel.trouble
            | 0x400 * channel.homed
            | 0x1_0000 * (self.interlocked != ("BD" in self.model))
        )
        bits |= 0x8000_0000 * (channel.enabled_s is not None)
        if stage.moving:
            bits |= 0x200 if channel.doing == "home" else 0x10 if stage.direction > 0 else 0x20
        return struct.pack("<HI4xI", 1, round(stage.count) % 2**32, bits)

    def _report(self, number: int, channel: _Channel) -> None:
        self._unanswered += 1
        if self._unanswered > _PATIENCE:
            return
        if number in (0x0464, 0x0466) and self.terse:
            self._say(number, channel.address, first=1)
        else:
            self._say(number, channel.address, self._status(channel))

    def report_fault(self, text: str) -> None:
        """Send an unasked report of a fault."""
        self._say(0x0081, self.channels[0].address, struct.pack("<2H64s", 0, 1, text.encode("ascii")))

    def _say(self, number: int, source: int, data: bytes = b"", *, first: int = 0, second: int = 0) -> None:
        middle = struct.pack("<HB", len(data), 0x81) if data else bytes([first, second, 0x01])
        self._send(struct.pack("<H", number) + middle + bytes([0 if self.anonymous else source]) + data)
