"""A Velmex VXM: moves go into a stored program, and single letters act at once."""

import math
import re
from collections import deque
from collections.abc import Iterable, Mapping

from thzsounder.config.axes import AxisSettings
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.controller import Controller, resting_place, with_margin
from thzsounder.simulators.motion.stage import Stage

_AT_ONCE = "CDEFGKNQRVXYZT?"
_WHILE_RUNNING = "DKVXY"
_STORED = re.compile(r"(IA|I|S|A)([1-4])M(-?\d{1,8})")
_BYTES = {"IA": 4, "I": 4, "S": 3, "A": 2}
_MEMORY = 256
_FAULT = b"\xcb"
_LONGEST_SEEK = 16_000_000
_SAFE_STEPS_S = 1000
_PULL_OFF_STEPS = 400
_HOME_SWITCH_DEG = 4.0

_Step = tuple[str, int, str]


class Velmex(Controller):
    baud = 9600

    def __init__(self, axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults) -> None:
        super().__init__(axes, clock, faults)
        self._motors = {axis.channel: self.stages[name] for name, axis in axes.items()}
        self._rotary = {axis.channel for axis in axes.values() if axis.rotary}
        for motor in range(1, 5 if max(self._motors) > 2 else 3):
            self._motors.setdefault(motor, Stage(clock))
        self._power_up()

    def _fit(self, axis: AxisSettings) -> Stage:
        step = axis.step or 1.0
        if axis.rotary:
            start = 0.0 if axis.homing == "by-hand" else -round(_HOME_SWITCH_DEG / 2 / step) * step
            return self._stage(axis, step, (-math.inf, math.inf), start)
        low, high = with_margin(axis)
        low = -_PULL_OFF_STEPS * step if axis.homing == "switch" else low
        return self._stage(axis, step, (low, high), round(resting_place(axis) / step) * step)

    def _power_up(self) -> None:
        self._mode = "Q"
        self._typed = ""
        self._program: list[_Step] = []
        self._queue: deque[_Step] | None = None
        """What is left of the running program."""
        self._active: Stage | None = None
        self._seeking = self._home_ahead = False
        self._speed, self._ramp = dict.fromkeys(range(1, 5), 2000), dict.fromkeys(range(1, 5), 2)
        self._home_switches: set[int] = set()
        self._on_limit = 0
        for stage in self.stages.values():
            stage.guarded = True

    def _stop_by_hand(self, stage: Stage, *, door: bool) -> None:
        """The program ends as if it had finished."""
        self._halt(abruptly=False)
        if self._queue:
            self._queue.clear()

    def _hear(self, data: bytes) -> None:
        for letter in data.decode("latin-1"):
            if self._mode == "E":
                self._send(letter.encode("latin-1"))
            if self._queue is not None:
                self._at_once(letter if letter in _WHILE_RUNNING else "")
            elif letter in "\r,.":
                typed, self._typed = self._typed, ""
                self._command(typed)
            elif letter in _AT_ONCE and not self._typed:
                self._at_once(letter)
            elif letter not in " \n":
                self._typed = self._typed[:32] + letter

    def _tell(self, letter: bytes) -> None:
        self._send(letter + b"\r" * (self._mode == "G" and letter in b"^RO"))

    def _at_once(self, letter: str) -> None:
        if letter in ("E", "F", "G", "Q"):
            self._mode = letter
        elif letter == "V":
            self._tell(b"J" if self._mode == "Q" else b"R" if self._queue is None else b"B")
        elif letter in ("X", "Y", "Z", "T"):
            motor = self._motors.get("XYZT".index(letter) + 1)
            self._send(b"%+08d\r" % (round(motor.count) if motor else 0))
        elif letter == "?":
            self._send(bytes([self._inputs()]))
        elif letter == "N":
            for stage in self._motors.values():
                stage.count = 0
        elif letter == "C":
            self._program = []
        elif letter == "R" and self._mode != "Q":
            self._queue = deque(self._program)
            self._work()
        elif letter in ("D", "K"):
            self._halt(abruptly=letter == "K")

    def _halt(self, *, abruptly: bool) -> None:
        if self._active and self._active.moving:
            self._home_ahead = False
            self._active.stop(ramp=not abruptly)
            if abruptly and self._running_speed > _SAFE_STEPS_S:
                self._active.count += self._active.direction * self._running_speed // 100
        if abruptly:
            self._queue, self._active = None, None
            self._tell(b"^")

    def _inputs(self) -> int:
        """A bit is low while its switch is active."""
        active = 0
        for motor, stage in self._motors.items():
            low = self._on_home(stage) if motor in self._rotary else stage.travel <= stage.switches[0]
            active |= (low | (stage.travel >= stage.switches[1]) << 1) << 2 * (motor - 1)
        return 255 ^ active

    @staticmethod
    def _on_home(stage: Stage) -> bool:
        return (1e-6 - stage.travel * stage.unit) % 360 <= _HOME_SWITCH_DEG + 2e-6

    def _command(self, text: str) -> None:
        if self._mode == "Q":
            return
        if stored := _STORED.fullmatch(text):
            self._store((stored[1], int(stored[2]), stored[3]))
        elif re.fullmatch("O[0-3]", text):
            self._on_limit = int(text[1])
        elif mode := re.fullmatch(r"setL([1-4])M(-?\d)", text):
            (self._home_switches.add if mode[2] == "-2" else self._home_switches.discard)(int(mode[1]))
        elif mode := re.fullmatch(r"getL([1-4])M", text):
            self._send(b"-2\r" if int(mode[1]) in self._home_switches else b"1\r")
        elif text in ("getD0", "getD1", "getD2"):
            self._send((b"1.20\r", b"01-01-26\r", b"%d\r" % len(self._motors))[int(text[-1])])

    def _store(self, step: _Step) -> None:
        if sum(_BYTES[kind] for kind, _, _ in [*self._program, step]) > _MEMORY:
            self._send(_FAULT + b"M")
        else:
            self._program.append(step)

    def _work(self) -> Iterable[float]:
        while self._queue is not None:
            if self._active and self._active.moving:
                return [self._active.end_s]
            if self._active:
                self._end_move(self._active, self._queue)
            elif self._queue:
                self._execute(*self._queue.popleft())
            else:
                self._queue = None
                self._tell(b"^")
        return []

    def _end_move(self, stage: Stage, queue: deque[_Step]) -> None:
        self._active = None
        if stage.ending == "limit" or self._home_ahead:
            if self._on_limit & 1:
                self._tell(b"O")
            if self._on_limit & 2 and not self._seeking:
                queue.clear()

    def _execute(self, kind: str, motor: int, value: str) -> None:
        if motor not in self._motors:
            self._send(_FAULT + b"B")
            self._restart()
        elif kind == "S":
            self._speed[motor] = min(max(int(value), 1), 6000)
        elif kind == "A":
            self._ramp[motor] = min(max(int(value), 1), 127)
        elif kind == "IA" and value == "-0":
            self._motors[motor].count = 0
        else:
            self._index(kind, motor, value)

    def _index(self, kind: str, motor: int, value: str) -> None:
        stage = self._active = self._motors[motor]
        self._running_speed, ramp = self._speed[motor], 4000 * self._ramp[motor]
        self._seeking = kind == "I" and int(value) == 0
        self._home_ahead = self._seeking and motor in self._rotary & self._home_switches
        stage.guarded = self._seeking or motor in self._rotary or motor not in self._home_switches
        direction = -1 if value.startswith("-") else 1
        if self._home_ahead:
            edge_deg = 0.0 if direction < 0 else -_HOME_SWITCH_DEG
            way_deg = (
                0.0 if self._on_home(stage) else direction * (edge_deg - stage.travel * stage.unit) % 360
            )
            stage.go(direction * way_deg / stage.unit, self._running_speed, ramp)
        elif kind == "I":
            stage.go(int(value) or direction * _LONGEST_SEEK, self._running_speed, ramp)
        else:
            self._move(stage, int(value), self._running_speed, ramp)
