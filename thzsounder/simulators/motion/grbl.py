"""A GRBL 1.1 board: `ok` means queued, a few bytes act at once, and opening the port restarts it."""

import math
import re
from collections import deque
from collections.abc import Iterable, Mapping

from thzsounder.config.axes import AxisSettings
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.controller import Controller, resting_place, with_margin
from thzsounder.simulators.motion.gcode import Block, Interpreter, Refused
from thzsounder.simulators.motion.stage import Stage
from thzsounder.simulators.server import Line

_BOOT_S = 1.5
_PULL_OFF = 1.0
_STEPS = 1000.0
_LONGEST_LINE = 79
_FLAGS = (1, 10, 13, 20, 21, 22, 23)
_RESET, _CANCEL_JOG = 0x18, 0x85


class Grbl(Controller):
    """Its firmware is one that homes only the axes that are fitted. Machine positions run up to 0."""

    baud = 115200
    hal = False
    """It is grblHAL, on a board that does not restart when its port is opened."""

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        super().__init__(axes, clock, faults)
        self._motors = [Stage(clock) for _ in "XYZ"]
        self._door_open = self._reset_held = False
        self._closes_s: dict[int, float] = {}
        """When a switch in mid-travel closes, by the index of its axis."""
        self.eeprom = {
            1: 255.0,
            10: 1.0,
            13: 0.0,
            20: 0.0,
            21: 1.0,
            22: 0.0,
            23: 0.0,
            25: 1500.0,
            27: _PULL_OFF,
        }
        for base, value in ((100, _STEPS), (110, 500.0), (120, 10.0), (130, 200.0)):
            self.eeprom |= dict.fromkeys(range(base, base + 3), value)
        for name, axis in axes.items():
            index, stage = axis.channel - 1, self.stages[name]
            self._motors[index] = stage
            self.eeprom[110 + index] = 2 * 60 * axis.speed / stage.unit
            self.eeprom[120 + index] = axis.acceleration / stage.unit
            self.eeprom[130 + index] = round(stage.switches[1] - stage.switches[0])
            self.eeprom[22] = max(self.eeprom[22], axis.homing == "switch")
            self.eeprom[23] += (axis.travel_range[1] > 0) << index
        self._power_up()

    def _fit(self, axis: AxisSettings) -> Stage:
        unit, (low, high) = 1.0 if axis.rotary else 1e-3, with_margin(axis)
        if axis.homing == "switch":
            low, high = (-_PULL_OFF * unit, high) if axis.travel_range[1] > 0 else (low, _PULL_OFF * unit)
        return self._stage(axis, unit, (low, high), resting_place(axis))

    def connected(self, line: Line) -> None:
        super().connected(line)
        if not self.hal:
            self._restart()

    def _stop_by_hand(self, stage: Stage, *, door: bool) -> None:
        self._door_open |= door
        self._feed_hold(jog_only=False)

    def _emergency_stop(self) -> None:
        """It latches, and is wired to the reset pin. The firmware obeys again while that stays closed."""
        self._reset_held = True
        self._soft_reset()

    def release(self) -> None:
        super().release()
        self._door_open = self._reset_held = False
        self._closes_s = {}

    def _pass_switch(self, stage: Stage) -> None:
        self._closes_s[self._motors.index(stage)] = (self._clock.now_s + stage.end_s) / 2

    def _power_up(self) -> None:
        self._locked = bool(self.eeprom[22])
        self._forget()
        self._boot_s = self._clock.now_s + _BOOT_S

    def _forget(self) -> None:
        self._typed = b""
        self._lines: deque[str] = deque()
        self._blocks: deque[Block] = deque()
        self._gcode = Interpreter()
        self._started = self._hold = self._homing = self._frozen = False
        self._dwell_s: float | None = None
        self._dwell_ends_s = math.inf
        self._reports = 0

    def _say(self, *lines: str) -> None:
        self._send("".join(f"{line}\r\n" for line in lines).encode("ascii"))

    def _greet(self) -> None:
        banner = "GrblHAL 1.1f ['$' or '$HELP' for help]" if self.hal else "Grbl 1.1h ['$' for help]"
        self._say("", banner, *["[MSG:'$H'|'$X' to unlock]"] * self._locked)

    @property
    def _moving(self) -> bool:
        return any(motor.moving for motor in self._motors)

    def _hear(self, data: bytes) -> None:
        for byte in data if math.isinf(self._boot_s) else b"":
            if byte == _RESET:
                self._soft_reset()
            elif self._frozen or (self._homing and byte in b"?!~"):
                continue
            elif byte == ord("?"):
                self._report()
            elif byte in (ord("!"), _CANCEL_JOG):
                self._feed_hold(jog_only=byte == _CANCEL_JOG)
            elif byte == ord("~"):
                self._hold &= self._moving or self._door_open
            elif byte in b"\r\n":
                self._lines.append(self._typed.decode("latin-1").upper())
                self._typed = b""
            elif 32 < byte < 128:
                self._typed = self._typed[: _LONGEST_LINE + 1] + bytes([byte])

    def _feed_hold(self, *, jog_only: bool) -> None:
        jogging = bool(self._blocks and self._blocks[0].jog)
        if jogging:
            self._blocks.clear()
        elif jog_only or self._locked:
            return
        self._hold, self._started = not jogging, False
        for motor in self._motors:
            motor.stop()

    def _soft_reset(self) -> None:
        if self._moving:
            self._locked = True
            self._say("ALARM:6" if self._homing else "ALARM:3")
        for motor in self._motors:
            motor.stop(ramp=False)
        if self._dwell_s is not None or self._homing:
            self._say("ok")
        self._forget()
        self._greet()

    def _report(self) -> None:
        if self._locked or self._hold:
            state = "Alarm" if self._locked else "Door:1" if self._door_open else f"Hold:{int(self._moving)}"
            state += ":11" * (self.hal and self._locked)
        else:
            state = ("Jog" if self._blocks and self._blocks[0].jog else "Run") if self._moving else "Idle"
        inch, digits = (25.4, 4) if self.eeprom[13] else (1.0, 3)
        position = ",".join(f"{motor.count / inch:.{digits}f}" for motor in self._motors)
        offset = "|WCO:0.000,0.000,0.000" * (self._reports % 10 == 0)
        closed = "".join(letter for index, letter in enumerate("XYZ") if self._on_switch(index))
        closed += "D" * self._door_open + "R" * self._reset_held
        pins = f"|Pn:{closed}" if closed else ""
        self._reports += 1
        self._say(f"<{state}|{'M' if int(self.eeprom[10]) & 1 else 'W'}Pos:{position}|FS:0,0{pins}{offset}>")

    def _on_switch(self, index: int) -> bool:
        motor = self._motors[index]
        beyond = not motor.switches[0] < motor.travel < motor.switches[1]
        return beyond or self._clock.now_s >= self._closes_s.get(index, math.inf)

    def _work(self) -> Iterable[float]:
        if self._clock.now_s >= self._boot_s:
            self._boot_s = math.inf
            self._greet()
        while True:
            self._run_blocks()
            if self._frozen or self._busy() or not self._lines:
                return [self._boot_s, self._dwell_ends_s, *(m.end_s for m in self._motors if m.moving)]
            try:
                self._obey(self._lines.popleft())
            except Refused as refusal:
                self._say(f"error:{refusal.args[0]}")

    def _busy(self) -> bool:
        """Whether homing or a dwell still holds up the next line. Each is acknowledged when it ends."""
        if self._homing and not self._moving:
            self._homing = self._locked = False
            for index, motor in enumerate(self._motors):
                reversed_ = int(self.eeprom[23]) >> index & 1
                motor.count = _PULL_OFF - self.eeprom[130 + index] if reversed_ else -_PULL_OFF
            self._say("ok")
        if self._dwell_s is not None and not (self._blocks or self._hold):
            self._dwell_ends_s = min(self._dwell_ends_s, self._clock.now_s + self._dwell_s)
            if self._clock.now_s >= self._dwell_ends_s:
                self._dwell_s, self._dwell_ends_s = None, math.inf
                self._say("ok")
        return self._homing or self._dwell_s is not None

    def _run_blocks(self) -> None:
        while self._blocks and not (self._moving or self._hold):
            if not self._started:
                self._start(self._blocks[0])
                continue
            block, self._started = self._blocks.popleft(), False
            hit = [index for index in block.targets if self._motors[index].ending == "limit"]
            if self.eeprom[21] and hit:
                self._closes_s |= dict.fromkeys(hit, 0.0)  # until a person moves it clear
                self._alarm(1)

    def _start(self, block: Block) -> None:
        ways = {index: abs(to - self._motors[index].count) for index, to in block.targets.items()}
        length = math.hypot(*ways.values())
        shares = {index: way / length for index, way in ways.items() if way > 1e-9}
        self._started = True
        if shares:
            speed = (
                min(block.feed, *(self.eeprom[110 + index] / share for index, share in shares.items())) / 60
            )
            ramp = min(self.eeprom[120 + index] / share for index, share in shares.items())
            for index, share in shares.items():
                self._motors[index].guarded = bool(self.eeprom[21])
                self._move(self._motors[index], block.targets[index], speed * share, ramp * share)

    def _pull_off_blindly(self, closed: list[int]) -> None:
        """It takes any closed switch for the one at home, and so backs from the far one into the end stop."""
        for index in closed:
            away = 1 if int(self.eeprom[23]) >> index & 1 else -1
            self._motors[index].guarded = False
            self._motors[index].go(away * _PULL_OFF, self.eeprom[25] / 60, self.eeprom[120 + index])
        self._locked = True
        self._say("ALARM:8")

    def _alarm(self, code: int) -> None:
        self._blocks.clear()
        self._locked = self._frozen = True
        self._dwell_ends_s = math.inf
        self._say(f"ALARM:{code}", "[MSG:Reset to continue]")

    def _obey(self, line: str) -> None:
        if len(line) > _LONGEST_LINE:
            raise Refused(11)
        jog = line.startswith("$J=")
        if line.startswith("$") and not jog:
            self._system(line[1:])
        elif line:
            if self._locked or (not jog and any(block.jog for block in self._blocks)):
                raise Refused(9)
            self._queue(line.removeprefix("$J="), jog)
        if not (self._homing or self._frozen or self._dwell_s is not None):
            self._say("ok")

    def _queue(self, line: str, jog: bool) -> None:
        planned = {index: motor.count for index, motor in enumerate(self._motors)}
        for queued in self._blocks:
            planned |= queued.targets
        block, self._dwell_s = self._gcode.read(line, planned, jog=jog)
        targets = {
            i: round(to * self.eeprom[100 + i]) / self.eeprom[100 + i] for i, to in block.targets.items()
        }
        if self.eeprom[20] and not all(-self.eeprom[130 + index] <= to <= 0 for index, to in targets.items()):
            if jog:
                raise Refused(15)
            self._alarm(2)
        elif targets:
            self._blocks.append(Block(targets, block.feed, jog))

    def _system(self, order: str) -> None:
        setting = re.fullmatch(r"(\d{1,3})=(\d{1,9}\.?\d*)", order)
        if order not in ("$", "I", "H", "X") and not (setting and int(setting[1]) in self.eeprom):
            raise Refused(3)
        if self._blocks:
            raise Refused(8)
        if setting:
            key, value = int(setting[1]), float(setting[2])
            if key not in _FLAGS and not value:
                raise Refused(4)
            self.eeprom[key] = value
        elif order == "$":
            self._say(
                *(
                    f"${key}={value:.{0 if key in _FLAGS else 3}f}"
                    for key, value in sorted(self.eeprom.items())
                ),
                *["$300=grblHAL", "$302=192.168.5.1", "$303="] * self.hal,
            )
        elif order == "I":
            self._say("[VER:1.1h.20190830:]", "[OPT:V,15,128]", *["[FIRMWARE:grblHAL]"] * self.hal)
        elif order == "X" and self._locked:
            self._locked = False
            self._say("[MSG:Caution: Unlocked]")
        elif order == "H":
            if not self.eeprom[22]:
                raise Refused(5)
            if closed := [index for index in range(3) if self._on_switch(index)]:
                self._pull_off_blindly(closed)
                return
            self._homing = True
            for index, motor in enumerate(self._motors):
                motor.go(-motor.travel, self.eeprom[25] / 60, self.eeprom[120 + index])
