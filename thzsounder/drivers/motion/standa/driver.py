"""One Standa controller, with one motor. Its motor and limit settings are read, and never written."""

import struct
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from thzsounder.config.axes import AxisSettings
from thzsounder.core.errors import InputError, SafetyError
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.faults import FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.controller import garbled
from thzsounder.drivers.motion.one_way import OneWayHoming
from thzsounder.drivers.motion.standa.frames import SYNC, ValueCorrected, message, read_data, read_reply
from thzsounder.drivers.transport import Transport

_NONE, _MOVE, _HOME, _SOFT_STOP = 0, 1, 6, 8
_NAME, _FAILED, _RUNNING = 0x3F, 0x40, 0x80
_HOMED, _ALARM = 0x20, 0x40
_TROUBLES = {
    0x80: "its encoder and step count disagree",
    0x300: "it is too hot",
    0x400: "its supply voltage is too high",
    0x800: "it draws too much current",
    0x7000: "the voltage or current of its USB supply is out of range",
    0x8000: "it is stuck at the wrong limit switch",
    0x1_0000: "its supply is low",
    0x2_0000: "its motor driver has a fault",
    0x10_0000: "its motor's windings differ in resistance",
    0x20_0000: "its encoder has a fault",
    0x80_0000: "its motor does not respond as it should, as when it is blocked",
    0x100_0000: "its external input, such as an interlock, was triggered",
}
_AT_A_LIMIT = 0x3
_STEPPER, _ENCODER, _GEARED_ENCODER = 3, 1, 6
_AT_TOP_SPEED, _BACKLASH_ON, _RAMPS_ON = 0x4, 0x8, 0x10
_BY_POSITION, _STOPS_AT_BOTH = 0x1, 0x6
_SEARCHES_RIGHT = 0x1
_MOTION = "<IBHH5sB9x"
_FASTEST, _HARDEST = 100_000, 65_535


class _Status(NamedTuple):
    command: int
    position: float
    flags: int
    inputs: int


class Standa(OneWayHoming):
    baud = 115200
    stop_bits = 2
    most_channels = 1
    needs_step = finds_lost_steps = True
    _options = ("serial", "feedback")

    def __init__(self, line: Transport, axes: Mapping[str, AxisSettings], clock: Clock) -> None:
        super().__init__(line, axes, clock)
        ((self._name, self._axis),) = axes.items()
        self._step = self._axis.step or 1.0
        self._backlash = self._turn = 0.0
        self._microsteps = self._home_side = 1
        self._in_step = self._homed = self._under_way = self._blind = False
        self._expected: set[int] = set()
        """What the status may name as the last command. Anything else was somebody else's."""

    @classmethod
    def check_axis(cls, axis: AxisSettings) -> None:
        super().check_axis(axis)
        if axis.options.get("feedback", "steps") not in ("steps", "encoder"):
            raise InputError('options.feedback is "steps" or "encoder".')

    def _ask(self, command: bytes, layout: str = "", data: bytes = b"") -> tuple:
        self._in_step = False
        self.line.write(message(command, data))
        try:
            fields = read_reply(self.line.read, command, layout)
        except ValueCorrected:
            self._in_step = True
            raise FatalFault(
                f"{self._label(self._name)} changed a value of '{command.decode()}' that was out of its "
                "range. Check 'step', 'speed', 'ramp' and 'limits'."
            ) from None
        self._in_step = True
        return fields

    def _synchronise(self) -> None:
        """Old replies hold zeros too, so the serial number marks where the new ones start."""
        self._in_step = False
        self.line.read_waiting()
        self.line.write(SYNC)
        try:
            self.line.read_until(b"\0")
            self.line.write(b"gser")
            self.line.read_until(b"gser")
        except PassingFault as fault:
            if self._serial is not None:
                raise
            raise PassingFault(f"No Standa controller answers. {fault}") from fault
        self._check_serial(*read_data(self.line.read, "<I"))
        self._in_step = True

    def connect(self) -> str:
        self._synchronise()
        maker, product = self._ask(b"geti", "<4s2x8s16x")
        if maker != b"XIMC":
            raise garbled(maker, "XIMC")
        firmware = ".".join(map(str, self._ask(b"gfwv", "<BBH")))
        self._expected, self._homed, self._under_way = set(), False, False
        self._status()
        self._halt()
        self._set_motion()
        self._check_stage()
        model = product.split(b"\0")[0].decode("ascii", "replace").strip()
        return f"Standa {model}, serial {self._serial}, firmware {firmware}"

    def _set_motion(self) -> None:
        axis, label = self._axis, self._label(self._name)
        (motor,) = self._ask(b"gent", "<B7x")
        older_count, feedback, counts_per_turn = self._ask(b"gfbs", "<HBxI4x")
        counts_per_turn = (
            older_count or counts_per_turn
        )  # The 16-bit field is the one in use, unless it is 0.
        top, flags, backlash, mode, steps_per_turn = self._ask(b"geng", "<4xIxHhBH12x")
        if flags & _AT_TOP_SPEED:
            raise SafetyError(
                f"{label} is set to run at its top speed, whatever its 'speed'. Turn that flag of the "
                "engine's settings off with XILab."
            )
        self._backlash = abs(backlash) * self._step * bool(flags & _BACKLASH_ON)
        counts = motor != _STEPPER or feedback == _ENCODER
        if feedback == _GEARED_ENCODER or (counts and not counts_per_turn):
            raise InputError(
                f"{label} has a kind of feedback whose unit of speed this driver does not know. Load a "
                "profile that counts motor steps, or has the encoder on the motor, with XILab."
            )
        if counts != (axis.options.get("feedback") == "encoder"):
            unit, fix = ("encoder count", "set") if counts else ("full motor step", "remove")
            raise InputError(
                f"{label} counts in {unit}s. Give the travel for one {unit} as 'step', and {fix} "
                'options.feedback = "encoder".'
            )
        self._microsteps = 1 if counts else 2 ** (min(max(mode, 1), 9) - 1)
        self._turn = self._step * (counts_per_turn if counts else steps_per_turn)
        # With an encoder, speeds are in turns a minute.
        unit_speed = self._step * (counts_per_turn / 60 if counts else 1)
        speed, acceleration = axis.speed / unit_speed, max(round(axis.acceleration / unit_speed), 1)
        if speed > (top := min(top or _FASTEST, _FASTEST)) or (counts and speed < 1):
            raise InputError(
                f"{label} runs at up to {axis.show(top * unit_speed)}/s by its 'step', and cannot keep its "
                "'speed'. Correct 'speed' or 'step', which is a full step and not a microstep."
            )
        if acceleration > _HARDEST and flags & _RAMPS_ON:
            raise InputError(f"{label} cannot speed up so quickly. Lengthen its 'ramp'.")
        old, old_fraction, _, _, backlash_speed, _ = labs = self._ask(b"gmov", _MOTION)
        self._put_back.setdefault("motion", partial(self._ask, b"smov", data=struct.pack(_MOTION, *labs)))
        self._will_change(
            self._name, "speed", (old + old_fraction / self._microsteps) * unit_speed, axis.speed, "/s"
        )
        whole, fraction = divmod(max(round(speed * self._microsteps), 1), self._microsteps)
        ramp = min(acceleration, _HARDEST)
        self._ask(b"smov", data=struct.pack(_MOTION, whole, fraction, ramp, ramp, backlash_speed, 0))

    def _check_stage(self) -> None:
        axis, label = self._axis, self._label(self._name)
        shift, search = self._ask(b"ghom", "<10xi2xH9x")
        self._home_side = -1 if search & _SEARCHES_RIGHT else 1
        self._check_side(self._name, abs(shift) * self._step)
        borders, left, right = self._ask(b"geds", "<Bxi2xi2x6x")
        if not axis.rotary and borders & _STOPS_AT_BOTH != _STOPS_AT_BOTH:
            raise SafetyError(
                f"{label} is set not to stop at a limit switch. Load the stage's profile with XILab."
            )
        low, high = (end / self._step for end in axis.travel_range)
        if max(-low, high) >= 2**31:
            raise InputError(f"{label} cannot count as far as its 'limits'. Correct 'step'.")
        fenced = borders & _BY_POSITION and borders & _STOPS_AT_BOTH and axis.homing == "switch"
        if fenced and not (left - 1 <= low and high <= right + 1):
            reach = sorted(axis.to_position(end * self._step) for end in (left, right))
            raise InputError(
                f"{label} reaches {axis.show(reach[0])} to {axis.show(reach[1])}, which is less than its "
                "'limits'. Correct 'limits', 'offset' or 'step'."
            )

    def _look(self) -> _Status:
        command, steps, microsteps, flags, inputs = self._ask(b"gets", "<xB3xih24xII5x")
        return _Status(command, steps + microsteps / self._microsteps, flags, inputs)

    def _status(self) -> _Status:
        """Raises on any sign of a stop or a reset."""
        status, label = self._look(), self._label(self._name)
        last, troubles = (
            status.command & _NAME,
            [text for bits, text in _TROUBLES.items() if status.flags & bits],
        )
        why = f" ({'; '.join(troubles)})" * bool(troubles)
        if status.flags & _ALARM:
            raise FatalFault(
                f"{label} was stopped by an alarm{why}. Clear the cause, and then the alarm with Stop in "
                "XILab."
            )
        if self._expected and last not in self._expected:
            if last == _NONE:
                raise PositionLost(f"{label} has forgotten its last command: the controller was reset.")
            raise FatalFault(f"{label} was stopped or moved by hand. Find out why before you go on.")
        if self._under_way and status.command & (_RUNNING | _FAILED) == _FAILED:
            if status.inputs & _AT_A_LIMIT and not troubles:
                raise FatalFault(f"{label} hit a limit switch. Check its 'limits' and 'offset'.")
            raise FatalFault(f"{self._cut_short(self._name)}{f' It says that {troubles[0]}.' if why else ''}")
        if self._homed and not status.flags & _HOMED:
            raise FatalFault(f"{label} has stalled or was stopped harshly, and may have lost steps{why}.")
        return status

    def _command(self, command: bytes, number: int, data: bytes = b"") -> None:
        # If the echo is lost, it may or may not have been heard.
        self._expected = self._expected and self._expected | {number}
        self._ask(command, data=data)
        self._expected = {number}

    def check_stops(self) -> None:
        self._status()

    def _side(self, name: str) -> int:
        return self._home_side

    def describe_position(self, name: str) -> str:
        """The controller does not know the scale, but the data sheet gives the screw's pitch or the gear."""
        position = super().describe_position(name)
        return f"{position}, and by its 'step' moves {self._axis.show(self._turn)} a motor turn"

    def _overshoot(self, name: str) -> float:
        return self._backlash

    def _homed_travel(self, name: str) -> float | None:
        status = self._status()
        return status.position * self._step if status.flags & _HOMED else None

    def _search(self, name: str) -> float:
        self._homed, self._under_way = False, True
        self._command(b"home", _HOME)
        self._await_homing(lambda: not self.moving(), name)
        # Homing leaves the counter as it is.
        old = self.travel(name)
        self._ask(b"zero")
        self._homed = bool(self._status().flags & _HOMED)
        return old

    def start(self, travel: Mapping[str, float]) -> None:
        target = round(travel[self._name] / self._step * self._microsteps)
        sign, (steps, microsteps) = -1 if target < 0 else 1, divmod(abs(target), self._microsteps)
        self._under_way = True
        self._command(b"move", _MOVE, struct.pack("<ih6x", sign * steps, sign * microsteps))

    def moving(self) -> bool:
        self._under_way = bool(self._status().command & _RUNNING)
        return self._under_way

    def travel(self, name: str) -> float:
        return self._status().position * self._step

    def stop(self) -> None:
        if self._serial is None:
            return
        try:
            if not self._in_step:
                self._synchronise()
            self._status()
        except (PositionLost, FatalFault):
            if self._in_step and self._look().command & _RUNNING:
                self._halt()
            raise
        except PassingFault:
            # Not at the first fault: a stop of ours would hide somebody else's from the next look.
            if self._blind:
                with suppress(PassingFault):
                    self._command(b"sstp", _SOFT_STOP)
            self._blind = True
            raise
        self._halt()

    def _halt(self) -> None:
        """Never with 'stop', which would clear an alarm."""
        self._under_way = self._blind = False
        self._command(b"sstp", _SOFT_STOP)
        if not self.wait_until(lambda: not self._look().command & _RUNNING, 5.0):
            raise PassingFault(f"{self._label()} does not come to rest.")
