"""A Standa 8SMC5 that speaks the XIMC protocol."""

import math
import struct
from collections.abc import Iterable, Mapping

from thzsounder.config.axes import AxisSettings
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.controller import Controller, resting_place, with_margin
from thzsounder.simulators.motion.stage import Stage

_DATA_BYTES = {b"move": 12, b"movr": 12, b"smov": 24, b"shom": 27, b"seds": 20, b"seng": 28}
_LAST_COMMAND = {b"move": 1, b"movr": 2, b"stop": 5, b"home": 6, b"sstp": 8}
_ERRORS = {b"errc": 0x1, b"errd": 0x2, b"errv": 0x4}
_HOMED, _ALARM, _SLIPPED, _EXTERNAL_ALARM = 0x20, 0x40, 0x80, 0x100_0000
_COUNTS_PER_TURN = 4000
_AT_TOP_SPEED = 0x4


def _checksum(data: bytes) -> bytes:
    register = 0xFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = (register >> 1) ^ (0xA001 * (register & 1))
    return struct.pack("<H", register)


class Standa(Controller):
    baud = 115200
    packet_bytes = 23

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        super().__init__(axes, clock, faults)
        self.byte_time_s *= 11 / 10
        (self._axis,), (self._motor,) = axes.values(), self.stages.values()
        self.closed_loop = self._axis.options.get("feedback") == "encoder"
        self.serial = int(self._axis.options.get("serial", 30_001))
        rotary, rightwards = self._axis.rotary, not self._axis.rotary and self._axis.travel_range[1] <= 0
        search = (0x10 if rotary else 0x30) | rightwards
        self.stored = {
            b"ent": struct.pack("<BB6x", 3, 2),
            b"fbs": struct.pack("<HBBI4x", 0, 1 if self.closed_loop else 5, 0, _COUNTS_PER_TURN),
            b"eng": struct.pack("<HHIBHhBH12x", 1200, 670, 20_000, 0, 0x90, 50, 9, 200),
            b"mov": struct.pack("<IBHHIBB9x", 1000, 0, 2000, 2000, 50, 0, 0),
            b"hom": struct.pack("<IBIBihH9x", 1000, 0, 100, 0, 0, 0, search),
            b"eds": struct.pack("<BBihih6x", 0 if rotary else 0x6, 0x6, 0, 0, 0, 0),
        }
        """The profile in its flash memory, by the last three letters of the commands that get and set it."""
        self._power_up()

    def _fit(self, axis: AxisSettings) -> Stage:
        switches = (-math.inf, math.inf) if axis.rotary else with_margin(axis)
        return self._stage(axis, axis.step or 1.0, switches, resting_place(axis))

    def _power_up(self) -> None:
        self.settings = dict(self.stored)
        self._typed, self._last, self._running, self._failed = b"", 0, False, False
        self.flags = self._inputs = 0

    def _stop_by_hand(self, stage: Stage, *, door: bool) -> None:
        stage.stop(ramp=False)
        self._running, self._failed, self.flags = False, door, self.flags & ~_HOMED
        if door:
            self.flags |= _ALARM | _EXTERNAL_ALARM
        else:
            self._last = _LAST_COMMAND[b"stop"]

    def release(self) -> None:
        super().release()
        self.flags &= ~(_ALARM | _EXTERNAL_ALARM)

    def _hear(self, data: bytes) -> None:
        self._typed += data
        while self._typed:
            if zeros := len(self._typed) - len(self._typed.lstrip(b"\0")):
                self._send(bytes(zeros))
                self._typed = self._typed[zeros:]
            command = self._typed[:4]
            end = 4 + _DATA_BYTES.get(command, -2) + 2
            if len(self._typed) < end:
                return
            body, check, self._typed = self._typed[4 : end - 2], self._typed[end - 2 : end], self._typed[end:]
            reply = b"errd" if body and _checksum(body) != check else self._obey(command, body)
            self.flags |= _ERRORS.get(reply, 0)
            self._send(reply)

    def _obey(self, command: bytes, body: bytes) -> bytes:
        if data := self._get(command):
            return command + data + _checksum(data)
        if command == b"smov":
            speed, fraction, *ramps = struct.unpack_from("<IBHH", body)
            legal = struct.pack("<IBHH", min(speed, 100_000), fraction, *(max(each, 1) for each in ramps))
            self.settings[b"mov"] = legal + body[9:]
            return command if body.startswith(legal) else b"errv"
        if body and command[1:] in self.settings:
            self.settings[command[1:]] = body
        elif command == b"zero":
            self._motor.count = 0
        elif command == b"stop" or (command in _LAST_COMMAND and not self.flags & _ALARM):
            self._drive(command, body)
        elif command not in (*_LAST_COMMAND, b"pwof"):
            return b"errc"
        return command

    @property
    def _microsteps(self) -> int:
        return 1 if self.closed_loop else 1 << (self.settings[b"eng"][13] - 1)

    def _get(self, command: bytes) -> bytes:
        # The two parts of a negative position have opposite signs here.
        position = divmod(round(self._motor.count * self._microsteps), self._microsteps)
        encoder = position[0] * self.closed_loop
        match command:
            case b"gets":
                state = self._last | 0x80 * self._running | 0x40 * self._failed
                flags, self.flags = self.flags, self.flags & ~sum(_ERRORS.values())
                motion = struct.pack("<5Bihq", self._motor.moving, state, 3, 0, 0x33, *position, encoder)
                return motion + struct.pack("<6x5hIIB4x", 300, 1200, 60, 500, 310, flags, self._inputs, 0)
            case b"gpos":
                return struct.pack("<ihq6x", *position, encoder)
            case b"geti":
                return struct.pack("<4s2s8sBBH12x", b"XIMC", b"SM", b"XISM-USB", 2, 3, 6)
            case b"gser":
                return struct.pack("<I", self.serial)
            case b"gfwv":
                return struct.pack("<BBH", 4, 7, 4)
        return self.settings.get(command[1:], b"") if command.startswith(b"g") else b""

    def _drive(self, command: bytes, body: bytes) -> None:
        motor = self._motor
        speed, fraction, ramp = struct.unpack_from("<IBH", self.settings[b"mov"])
        older, newer = struct.unpack_from("<H2xI", self.settings[b"fbs"])
        top, engine = struct.unpack_from("<4xIxH", self.settings[b"eng"])
        if engine & _AT_TOP_SPEED:
            speed, fraction = top, 0
        unit = (older or newer) / 60 if self.closed_loop else 1
        profile = max(speed + fraction / self._microsteps, 1e-3) * unit, ramp * unit
        self._last, self._running, self._failed = _LAST_COMMAND[command], True, False
        if command in (b"stop", b"sstp"):
            if command == b"stop":
                self.flags &= ~(_ALARM | _EXTERNAL_ALARM | _HOMED * motor.moving)
            motor.stop(ramp=command == b"sstp")
            return
        self.flags, self._inputs = self.flags & ~_SLIPPED, 0
        if command == b"home":
            # It searches one way, so a table that is past its sensor goes on round.
            side = -1 if self.settings[b"hom"][16] & 1 else 1
            way = (side * motor.travel + 0.5) % (360 / motor.unit) - 0.5
            self.flags &= ~_HOMED
            motor.go(-side * way if self._axis.rotary else -motor.travel, *profile)
        else:
            steps, microsteps = struct.unpack_from("<ih", body)
            to = steps + microsteps / self._microsteps + (command == b"movr") * motor.count
            self._move(motor, to, *profile)

    def _work(self) -> Iterable[float]:
        if self._running and not self._motor.moving:
            self._running, ending = False, self._motor.ending
            if self._last not in (_LAST_COMMAND[b"stop"], _LAST_COMMAND[b"sstp"]):
                self._failed = ending in ("stall", "limit")
                if ending == "stall":
                    self.flags = self.flags & ~_HOMED | _SLIPPED
                elif ending == "limit":
                    self._inputs = 0x1 if self._motor.direction > 0 else 0x2
                elif ending == "arrived" and self._last == _LAST_COMMAND[b"home"]:
                    self.flags |= _HOMED
        return []
