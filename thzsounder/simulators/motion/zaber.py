"""A chain of Zaber devices that speak the ASCII protocol."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from thzsounder.config.axes import AxisSettings
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.controller import Controller, resting_place, with_margin
from thzsounder.simulators.motion.stage import Stage

_COMMAND = re.compile(
    r"/\s*(?:(\d+)\b\s*(?:(\d+)\b\s*(?:(\d+)\b)?)?)?([^:]*)(?::([0-9A-Fa-f]{2}))?", re.ASCII
)
_SPEED_UNIT = 1.6384
_WORST_FIRST = ("FS", "WL", "WR", "NI")
_LONGEST_LINE = 256


class _Rejected(Exception):
    """Its argument is the reason that the reply gives."""


@dataclass
class _Axis:
    stage: Stage
    reach: tuple[int, int]
    rotary: bool
    settings: dict[str, int] = field(default_factory=lambda: {"maxspeed": 153_600, "accel": 205})
    flags: set[str] = field(default_factory=set)
    doing: str = ""

    @property
    def profile(self) -> tuple[float, float]:
        return self.settings["maxspeed"] / _SPEED_UNIT, (self.settings["accel"] or 2**31) * 1e4 / _SPEED_UNIT

    def get(self, name: str) -> int:
        values = {
            "pos": round(self.stage.count),
            "limit.min": self.reach[0],
            "limit.max": self.reach[1],
            "limit.home.triggered": int("WR" not in self.flags),
            "resolution": 64,
            **self.settings,
        }
        if name not in values:
            raise _Rejected("BADCOMMAND")
        return values[name]


class Zaber(Controller):
    baud = 115200
    closed_loop = True

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        super().__init__(axes, clock, faults)
        self._devices: dict[int, dict[int, _Axis]] = {}
        for name, axis in axes.items():
            stage, (low, high) = self.stages[name], axis.travel_range
            reach = round(min(low, 0) / stage.unit), round(max(high, 0) / stage.unit)
            self._devices.setdefault(axis.device, {})[axis.channel] = _Axis(stage, reach, axis.rotary)
        self._power_up()

    def _fit(self, axis: AxisSettings) -> Stage:
        switches = (-math.inf, math.inf) if axis.rotary else with_margin(axis)
        return self._stage(axis, axis.step or 1.0, switches, resting_place(axis))

    def _stop_by_hand(self, stage: Stage, *, door: bool) -> None:
        """Each axis has its own knob, which stops it when pushed."""
        for axis in (axis for device in self._devices.values() for axis in device.values()):
            axis.stage.halted = axis.stage is stage
            if axis.stage is stage:
                stage.stop()
                axis.flags.add("NI")

    def _power_up(self) -> None:
        self._typed = b""
        self._alerting: set[int] = set()
        for device in self._devices.values():
            for axis in device.values():
                axis.flags, axis.doing = {"WR"}, ""

    def _hear(self, data: bytes) -> None:
        *lines, rest = re.split(rb"[\r\n]", self._typed + data)
        self._typed = rest[-_LONGEST_LINE:]
        for line in lines:
            command = _COMMAND.fullmatch(line[-_LONGEST_LINE:].decode("latin-1"))
            if command and not (command[5] and (sum(line[1:-3]) + int(command[5], 16)) & 0xFF):
                for device in sorted(self._devices):
                    if int(command[1] or 0) in (0, device):
                        self._answer(device, int(command[2] or 0), command[3], command[4].split())

    def _answer(self, device: int, number: int, message_id: str | None, words: list[str]) -> None:
        axes = [axis for each, axis in sorted(self._devices[device].items()) if number in (0, each)]
        try:
            if message_id and int(message_id) > 99:
                message_id = None
                raise _Rejected("BADMESSAGEID")
            if not axes:
                raise _Rejected("BADAXIS")
            verdict, data = "OK", self._obey(device, number, axes, words)
        except _Rejected as reason:
            verdict, data = "RJ", str(reason)
        address = f"@{device:02d} {number}" + (f" {int(message_id):02d}" if message_id else "")
        self._send(f"{address} {verdict} {_status(axes)} {data}\r\n".encode("ascii"))

    def _obey(self, device: int, number: int, axes: list[_Axis], words: list[str]) -> str:
        identity = {
            "device.id": 50000,
            "deviceid": 50000,
            "version": "7.38",
            "system.serial": 90000 + device,
            "system.axiscount": max(self._devices[device]),
            "comm.packet.size.max": 80,
            "comm.alert": int(device in self._alerting),
        }
        match words:
            case ["get", name] | ["set", name, _] if name in identity and number:
                raise _Rejected("DEVICEONLY")
            case ["get", name]:
                return str(identity[name]) if name in identity else " ".join(str(a.get(name)) for a in axes)
            case ["set", "comm.alert", value]:
                (self._alerting.add if _number(value, 0, 1) else self._alerting.discard)(device)
            case ["warnings"] | ["warnings", "clear"]:
                flags = _flags(axes)
                for axis in axes if words[1:] else ():
                    axis.flags -= {"FS", "WL"}
                return " ".join([f"{len(flags):02d}", *flags])
            case [_, *_]:
                for axis in axes:
                    self._drive(axis, words)
        return "0"

    def _drive(self, axis: _Axis, words: list[str]) -> None:
        stage = axis.stage
        match words:
            case ["set", name, value] if name in axis.settings:
                axis.settings[name] = _number(value, int(name == "maxspeed"), 2**31)
            case ["home"]:
                axis.doing = "home"
                axis.flags.discard("NI")
                # It retracts until it meets its sensor, so a table at a negative angle goes on round.
                way = (stage.travel + 0.5) % (360 / stage.unit) - 0.5 if axis.rotary else stage.travel
                stage.go(-way, *axis.profile)
            case ["move", "abs" | "rel" as kind, value]:
                target = _number(value, -(2**40), 2**40) + (round(stage.count) if kind == "rel" else 0)
                if "WR" in axis.flags or not axis.reach[0] <= target <= axis.reach[1]:
                    raise _Rejected("BADDATA")
                (axis.flags.add if stage.moving else axis.flags.discard)("NI")
                axis.doing = "move"
                self._move(stage, target, *axis.profile)
            case ["stop" | "estop" as kind]:
                if stage.moving:
                    axis.flags.add("NI")
                stage.stop(ramp=kind == "stop")
            case _:
                raise _Rejected("BADCOMMAND")

    def _work(self) -> Iterable[float]:
        for device, axes in self._devices.items():
            for number, axis in axes.items():
                if axis.doing and not axis.stage.moving:
                    self._finish(axis)
                    if device in self._alerting:
                        self._send(f"!{device:02d} {number} {_status([axis])}\r\n".encode("ascii"))
        return []

    @staticmethod
    def _finish(axis: _Axis) -> None:
        if axis.doing == "home" and axis.stage.ending == "arrived":
            axis.stage.count = 0
            axis.flags -= {"WR", "NI"}
        elif axis.stage.ending in ("stall", "limit"):
            axis.flags.add("FS" if axis.stage.ending == "stall" else "WL")
        axis.doing = ""


def _number(text: str, low: int, high: int) -> int:
    if not re.fullmatch(r"-?[0-9]+", text) or not low <= int(text) <= high:
        raise _Rejected("BADDATA")
    return int(text)


def _flags(axes: list[_Axis]) -> list[str]:
    return [flag for flag in _WORST_FIRST if any(flag in axis.flags for axis in axes)]


def _status(axes: list[_Axis]) -> str:
    return f"{'BUSY' if any(axis.doing for axis in axes) else 'IDLE'} {[*_flags(axes), '--'][0]}"
