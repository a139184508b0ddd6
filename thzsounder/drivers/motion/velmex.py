"""Velmex VXM. It moves one motor at a time, so each move is a program of its own."""

import re
from collections import deque
from collections.abc import Mapping
from functools import partial

from thzsounder.config.axes import ROUNDING, AxisSettings
from thzsounder.core.errors import InputError, SafetyError
from thzsounder.drivers.faults import CountLost, FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.controller import Controller, Span, garbled
from thzsounder.drivers.transport import precaution

_SEEK_STEPS_S = 1000
_BACK_OFF_STEPS = 400
_RAMP_UNIT = 4000
_PAST_HOME_DEG = 2.0


def parse_position(reply: bytes) -> int:
    """
    >>> parse_position(b"-0004000\\r")
    -4000
    """
    if not re.fullmatch(rb"[+-]\d{7}\r", reply):
        raise garbled(reply, "a position")
    return int(reply)


def parse_status(reply: bytes) -> str:
    """R ready, B running, J or b in local mode."""
    if reply not in (b"R", b"B", b"J", b"b"):
        raise garbled(reply, "a status letter")
    return reply.decode("ascii")


def parse_progress(received: bytes) -> tuple[bool, bool]:
    """From all that a running program has sent: whether it has ended, and whether it met a switch."""
    if not re.fullmatch(rb"O*\^?", received):
        raise garbled(received, "the end of a move")
    return received.endswith(b"^"), b"O" in received


def _steps(axis: AxisSettings, travel: float) -> int:
    assert axis.step
    return round(travel / axis.step)


def _ramp(axis: AxisSettings) -> int:
    return min(max(round(_steps(axis, axis.acceleration) / _RAMP_UNIT), 1), 127)


def _clear(axis: AxisSettings) -> float:
    """How far a table turns to be sure of leaving its home switch, which is several degrees wide."""
    return min(max(axis.travel_range[1], 8.0), 15.0)


class Velmex(Controller):
    baud = 9600
    most_channels = 4
    needs_step = moves_in_turn = finds_lost_steps = True
    _queue: deque[tuple[str, int]]
    _running = ""
    _received = b""
    _goal: int | None = None
    """The count at which the last program is to end, if that is known."""

    @classmethod
    def check_axis(cls, axis: AxisSettings) -> None:
        super().check_axis(axis)
        if not 1 <= (steps_s := _steps(axis, axis.speed)) <= 6000:
            raise InputError(
                f"'speed' comes to {steps_s:.6g} steps/s, but a VXM runs at 1 to 6000. "
                "Check 'speed' and 'step'."
            )
        if _steps(axis, max(map(abs, axis.travel_range))) > 8_388_607:
            raise InputError("'limits' are further from home than a VXM can count. Check 'step'.")
        if not axis.rotary and axis.homing == "switch" and axis.travel_range[0] < -ROUNDING:
            raise InputError(
                f"'limits' reach behind the home switch, which 'offset' puts at {axis.show(axis.offset)}. "
                "Correct 'limits', 'offset' or 'reverse'."
            )

    def connect(self) -> str:
        self.stop()
        # In local mode the counts start from wherever the power came on. Zero marks them as not known.
        self.line.write(b"FN" if self._status() in "Jb" else b"F")
        self._wait_until_quiet()
        self._check_ready()
        self.line.write(b"getD0\r")
        # How this reply ends is not documented, so it is read by count.
        version = self.line.read(4)
        self._wait_until_quiet()
        if not re.fullmatch(rb"\d\.\d\d", version):
            raise garbled(version, "the firmware version of a VXM")
        if max(axis.channel for axis in self.axes.values()) > 2:
            self.line.write(b"getD2\r")
            motors = self.line.read(1)
            self._wait_until_quiet()
            if motors == b"2":
                raise FatalFault(f"{self._label()} has 2 motors. Channels 3 and 4 need a second, linked VXM.")
        for name in self.axes:
            self._check_switches(name)
        return f"Velmex VXM {version.decode('ascii')}"

    def _check_switches(self, name: str) -> None:
        """A negative mode is for a table's home switch. It turns the limit switches off, and stays set."""
        motor = self.axes[name].channel
        with precaution(self.line):
            self.line.write(f"getL{motor}M\r".encode("ascii"))
            reply = self.line.read_until(b"\r")
            reply = (self.line.read_until(b"\r") if reply == b"\r" else reply).strip()
            if not re.fullmatch(rb"[+-]?\d{1,7}", reply):
                raise garbled(reply, "a limit-switch mode")
            if self.axes[name].rotary:
                command = f"setL{motor}M{int(reply)},".encode("ascii")
                self._put_back.setdefault(name, partial(self.line.write, command))
            elif int(reply) < 0:
                raise SafetyError(
                    f"{self._label(name)} has its limit switches turned off (setL{motor}M{int(reply)}), "
                    "as for a rotary table. Check its 'channel'. If that is right, set the rail's own mode "
                    f"with setL{motor}M in the vendor's tool."
                )

    def check_stops(self) -> None:
        self._check_ready()

    def _count(self, name: str) -> int | None:
        with precaution(self.line):
            return _steps(self.axes[name], self.travel(name))
        return None

    def _check_goal(self, name: str) -> None:
        """A program that was stopped ends as if it had finished. Noise can change a digit, so look twice."""
        if self._goal is not None and all(self._count(name) not in (None, self._goal) for _ in range(2)):
            raise self._cut_short(name)

    def _wait_until_quiet(self) -> None:
        # Sending while a VXM transmits can hang it until it is switched off.
        self._clock.sleep(0.05)
        self.line.read_waiting()

    def _status(self) -> str:
        self.line.write(b"V")
        for _ in range(8):
            reply = self.line.read(1)
            if reply not in b"^O\r" or self._running:
                break
        return parse_status(reply)

    def _check_ready(self) -> None:
        status = self._status()
        if status in "Jb":
            raise PositionLost(f"{self._label()} is back in local mode: it was reset, or jogged by hand.")
        if status != "R":
            raise PassingFault(f"{self._label()} is running a program of its own.")

    def _run(self, name: str, *commands: str, steps_s: int | None = None) -> None:
        axis = self.axes[name]
        speed = min(steps_s or 6000, _steps(axis, axis.speed))
        program = ["C", f"S{axis.channel}M{speed}", f"A{axis.channel}M{_ramp(axis)}", *commands, "R"]
        self._running, self._received = name, b""
        self.line.write(",".join(program).encode("ascii"))

    def _ended(self) -> bool:
        self._received += self.line.read_waiting()
        ended, _ = parse_progress(self._received)
        if ended:
            self._running = ""
        return ended

    def can_home(self, name: str, known: Span | None) -> bool:
        """A table that seeks from the wrong side winds up its cables by a full turn."""
        axis = self.axes[name]
        low, high = axis.travel_range
        if not axis.rotary or low > -_clear(axis):
            return True
        known = self._whereabouts(name, known)
        return known is not None and (
            known[0] > 0 or known[1] - known[0] + _PAST_HOME_DEG <= max(high, _clear(axis))
        )

    def _whereabouts(self, name: str, known: Span | None) -> Span | None:
        """A count other than 0 has outlasted the last run. After a power cut, only the switch can tell."""
        if travel := self.travel(name):
            return travel, travel
        self.line.write(f"setL{self.axes[name].channel}M-2,?".encode("ascii"))
        on_switch = not self.line.read(1)[0] >> 2 * (self.axes[name].channel - 1) & 1
        return (-_clear(self.axes[name]), 0.0) if on_switch else known

    def home(self, axes: Mapping[str, Span | None]) -> dict[str, float]:
        return {name: self._home(name, known) for name, known in axes.items()}

    def _home(self, name: str, known: Span | None) -> float:
        axis = self.axes[name]
        motor, (_, high) = axis.channel, axis.travel_range
        if axis.rotary:
            self.line.write(f"setL{motor}M-2,".encode("ascii"))
            # Seek from the positive side, and so never through a full turn of the cables.
            clear = _clear(axis)
            lowest, _ = self._whereabouts(name, known) or (-clear, clear)
            if (out := _steps(axis, _PAST_HOME_DEG - lowest)) > 0:
                self._homing_move(name, f"I{motor}M{out}", _PAST_HOME_DEG - lowest)
            self._homing_move(name, f"I{motor}M-0", max(high, 0) + 2 * clear)
            self._homing_move(name, f"I{motor}M{_steps(axis, clear)}", clear)
            self._homing_move(name, f"I{motor}M-0", 2 * clear)
        else:
            self._homing_move(name, f"I{motor}M-0", max(2 * high, high + 1.0))
            self._homing_move(name, f"I{motor}M{_BACK_OFF_STEPS}", _BACK_OFF_STEPS * (axis.step or 0))
        counted = self.travel(name)
        self._homing_move(name, f"IA{motor}M-0", 0.0)
        if self.travel(name):
            raise PassingFault(f"{self._label(name)} did not take its home as zero.")
        return counted

    def _homing_move(self, name: str, command: str, furthest: float) -> None:
        axis, seeking = self.axes[name], re.fullmatch(r"I\dM-0", command)
        steps_s = min(_SEEK_STEPS_S, _steps(axis, axis.speed))
        by = None if seeking else re.fullmatch(r"I\dM(\d+)", command)
        count = self._count(name) if by else None
        self._goal = count + int(by[1]) if by and count is not None else None
        self._run(name, "O1", command, steps_s=steps_s)
        if not self.wait_until(self._ended, 1.1 * _steps(axis, furthest) / steps_s + 2):
            self.stop()
            self._check_ready()
        elif not seeking or b"O" in self._received:
            self._check_goal(name)
            return
        raise FatalFault(
            f"{self._label(name)} did not find its home switch, or was stopped. "
            "Check the switch and its cable."
        )

    def start(self, travel: Mapping[str, float]) -> None:
        self._queue = deque((name, _steps(self.axes[name], to)) for name, to in travel.items())
        self._start_next()

    def _start_next(self) -> None:
        # An int is never written as "-0", which would redefine zero.
        name, steps = self._queue.popleft()
        self._goal = steps
        self._run(name, "O3", f"IA{self.axes[name].channel}M{steps}")

    def moving(self) -> bool:
        name = self._running
        if name and not self._ended():
            return True
        if name and b"O" in self._received:
            raise FatalFault(f"{self._label(name)} hit a limit switch. Check its 'limits' and 'offset'.")
        if not self._queue:
            return False
        self._check_ready()
        self._check_goal(name)
        self._start_next()
        return True

    def travel(self, name: str) -> float:
        axis = self.axes[name]
        self.line.write(b"XYZT"[axis.channel - 1 : axis.channel])
        steps = parse_position(self.line.read_until(b"\r"))
        self._check_ready()
        return steps * (axis.step or 0)

    def stop(self) -> None:
        # D ramps down and keeps the count. K would lose steps.
        self._queue, was_running, self._running = deque(), self._running, ""
        with precaution(self.line):
            self._received += self.line.read_waiting()
        self.line.write(b"D")
        if was_running:
            self._clock.sleep(self.axes[was_running].ramp_s)

        def at_rest() -> bool:
            self._wait_until_quiet()
            return self._status() != "B"

        if not self.wait_until(at_rest, 2.0):
            self.line.write(b"K")
            raise CountLost(f"{self._label()} had to be stopped abruptly.")
        if was_running and b"^" in self._received:
            self._check_goal(was_running)
