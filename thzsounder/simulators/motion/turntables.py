"""The turntables and masts of innco, Maturo and ETS-Lindgren. They keep their position when switched off."""

import math
import re
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from thzsounder.config.axes import AxisSettings
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.controller import Controller, resting_place, with_margin
from thzsounder.simulators.motion.stage import Stage

_LAG_S = 0.2
"""It says that it is at rest for this long after it has set off."""
_MATURO_BUSY_S, _MATURO_DEAF_S = 0.5, 0.05
_NUMBER = r"(-?\d+\.?\d*)"


@dataclass
class _Device:
    axis: AxisSettings
    stage: Stage
    speed: float
    target: float = 0.0
    set_off_s: float = -math.inf
    faults: int = 0
    watched: bool = False
    """How its move ended has not been noted yet."""


class _Chamber(Controller):
    closed_loop = True
    command_end, reply_end = b"\n", b"\n"
    least_busy_s = 0.0

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        super().__init__(axes, clock, faults)
        self.devices = {
            axis.options.get("address", axis.channel): _Device(
                axis, self.stages[name], axis.speed / self.stages[name].unit
            )
            for name, axis in axes.items()
        }
        self._typed, self._unpowered = b"", False

    def _fit(self, axis: AxisSettings) -> Stage:
        switches = (-math.inf, math.inf) if axis.rotary else with_margin(axis)
        stage = self._stage(axis, 1.0 if axis.rotary else 0.01, switches, resting_place(axis))
        stage.absolute, stage.count = True, stage.travel
        return stage

    def _restart(self) -> None:
        self._coming = None
        for stage in self.stages.values():
            stage.stop(ramp=False)
        self._power_up()

    def _power_up(self) -> None:
        self._typed = b""

    def _stop_by_hand(self, stage: Stage, *, door: bool) -> None:
        self._unpowered |= door
        for each in self.stages.values():
            each.stop(ramp=not door)

    def _emergency_stop(self) -> None:
        """It latches, and cuts the motors' power."""
        self._stop_by_hand(next(iter(self.stages.values())), door=True)

    def release(self) -> None:
        super().release()
        self._unpowered = False

    def _work(self) -> Iterable[float]:
        for each in self.devices.values():
            if each.watched and not each.stage.moving:
                each.faults |= {"stall": 4, "limit": 32}.get(each.stage.ending, 0)
                each.watched = False
        return []

    def _hear(self, data: bytes) -> None:
        *lines, self._typed = (self._typed + data).split(self.command_end)
        for line in lines:
            # Flat out, a move is over by the next command, even if both came in one packet.
            while self._clock.flat_out and math.isfinite(due_s := self.advance()):
                self._clock.skip_to(due_s)
            self._work()
            if (reply := self._obey(line.decode("latin-1").strip().upper())) is not None:
                self._send(reply.encode("ascii") + self.reply_end)

    @abstractmethod
    def _obey(self, line: str) -> str | None: ...

    def _set_off(self, device: _Device, to: float) -> None:
        if not self._unpowered:
            device.set_off_s, device.watched = self._clock.now_s, True
            self._move(device.stage, to, device.speed, device.axis.acceleration / device.stage.unit)

    def _busy(self, device: _Device) -> bool:
        # With no clock to wait for, there would be no end to the wait.
        since_s = math.inf if self._clock.flat_out else self._clock.now_s - device.set_off_s
        return since_s >= _LAG_S and (device.stage.moving or since_s < self.least_busy_s)


class Innco(_Chamber):
    baud = 9600
    position = "CP"

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        super().__init__(axes, clock, faults)
        self.byte_time_s, self.remote = 8 / 10e6, False
        self._selected = next(iter(self.devices.values()))
        for each in self.devices.values():
            each.speed /= 2

    @staticmethod
    def _reach(device: _Device) -> tuple[float, float]:
        low, high = with_margin(device.axis)
        return low / device.stage.unit, high / device.stage.unit

    def _obey(self, line: str) -> str | None:
        device = self._selected
        if line == "*IDN?":
            return "inncoCO3000/SIMULATED/1.02.62"
        if line == "*OPT?":
            kinds = {address: "DT1" if each.axis.rotary else "MA1" for address, each in self.devices.items()}
            return ",".join(kinds.get(address, "0") for address in range(16))
        if load := re.fullmatch(rf"LD {_NUMBER} (DV|NSP|SF|DG NP|CM NP)( GO)?", line):
            reply = self._load(float(load[1]), load[2])
            return self._obey("GO") if load[3] and reply == "1" else reply
        if line == "GO" and self._unpowered:
            return "E - P"
        if line == "GO":
            self._set_off(device, device.target)
        elif line == "ST":
            self._stop()
        elif line == "LO":
            self.remote = False
        else:
            low, high = self._reach(device)
            registers = {self.position: device.stage.count, "NSP": device.speed, "CL": low, "WL": high}
            return (
                str(int(self._busy(device)))
                if line == "BU"
                else f"{registers[line]:.1f}"
                if line in registers
                else "E - S"
            )
        return "1"

    def _stop(self) -> None:
        for stage in self.stages.values():
            stage.stop()

    def _load(self, value: float, register: str) -> str:
        device = self._selected
        if register == "DV":
            self._selected, self.remote = self.devices.get(value, device), True
            return "1" if value in self.devices else "E - D"
        if register in ("NSP", "SF"):
            device.speed = value if value > 0 else device.speed
            return f"{value:g}" if value > 0 else "E - V"
        low, high = self._reach(device)
        if register.startswith("DG") != device.axis.rotary or not low <= value <= high:
            return "E - V"
        device.target = value
        return "1"


class Maturo(Innco):
    """It answers only queries, and misses a command that comes too soon after one of the others."""

    position, least_busy_s = "RP", _MATURO_BUSY_S

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        super().__init__(axes, clock, faults)
        with_lf = any(axis.options.get("terminator") == "lf" for axis in axes.values())
        self.command_end = self.reply_end = b"\n" if with_lf else b"\0"
        self._deaf_until_s = -math.inf

    def _obey(self, line: str) -> str | None:
        # Faster than life, the pause is shorter than the computer can keep.
        if self._clock.speed <= 1 and self._clock.now_s < self._deaf_until_s and line != "GO":
            return None
        reply = super()._obey(line)
        if line in ("RP", "BU"):
            return reply
        self._deaf_until_s = self._clock.now_s + _MATURO_DEAF_S
        return None

    def _stop(self) -> None:
        self._selected.stage.stop()


class EtsLindgren(_Chamber):
    """`continuous` tables read 0 to 360°, take the shortest way unless told, and heed no limits."""

    baud = 115200
    command_end, packet_bytes = b"\r", 5

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        super().__init__(axes, clock, faults)
        self.slot = next(iter(axes.values())).options.get("slot", 1)
        self.continuous = any(axis.options.get("continuous") for axis in axes.values())
        self.percent = dict.fromkeys(self.devices, 100.0)

    def _power_up(self) -> None:
        super()._power_up()
        for each in self.devices.values():
            each.faults = 2

    def _obey(self, line: str) -> str:
        if not (match := re.fullmatch(rf"(\d)([AB]):(\S+)(?: {_NUMBER})?", line)):
            return "ERROR 1"
        channel, word = 1 + "AB".index(match[2]), match[3]
        if int(match[1]) != self.slot or channel not in self.devices:
            return "ERROR 21" if int(match[1]) != self.slot else "ERROR 305"
        device = self.devices[channel]
        wraps, here = self.continuous and device.axis.rotary, device.stage.count
        if word in ("SK", "SKP", "SKN") and match[4]:
            return self._seek(device, word, float(match[4]), wraps=wraps)
        if word == "SPEED" and match[4]:
            self.percent[channel] = float(match[4])
        elif word == "ST":
            device.stage.stop()
        elif word == "ERR?":
            faults, device.faults = device.faults, 0
            return str(faults)
        else:
            reading = round(here, 1) % 360 if wraps else here
            return {
                "*IDN?": "ETS-Lindgren, EMControl 7006-001, SIMULATED",
                "CP?": f"{reading:.1f} {'DEGREES' if device.axis.rotary else 'CM'}",
                "*OPC?": str(int(not self._busy(device))),
                "SPEED?": f"{self.percent[channel]:.1f}",
            }.get(word, "ERROR 1")
        return "OK"

    def _seek(self, device: _Device, word: str, to: float, *, wraps: bool) -> str:
        here = device.stage.count
        low, high = (0.0, 360.0) if wraps else (end / device.stage.unit for end in with_margin(device.axis))
        if device.faults or not low <= to <= high:
            return "ERROR 8" if device.faults else "ERROR 7" if to < low else "ERROR 6"
        if wraps:
            way = {"SK": (to - here + 180) % 360 - 180, "SKP": (to - here) % 360, "SKN": -((here - to) % 360)}
            self._set_off(device, here + way[word])
        elif word == "SK" or (to > here) == (word == "SKP"):
            self._set_off(device, to)
        return "OK"
