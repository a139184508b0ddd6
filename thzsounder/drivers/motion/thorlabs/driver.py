"""A Thorlabs cube, or the bays of a benchtop unit. Nothing is acknowledged, so all is read back."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from thzsounder.config.axes import AxisSettings
from thzsounder.config.fields import config_key
from thzsounder.core.errors import InputError, SafetyError
from thzsounder.core.findings import Code, warn
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.faults import FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.controller import Span, garbled
from thzsounder.drivers.motion.one_way import OneWayHoming
from thzsounder.drivers.motion.thorlabs import scales
from thzsounder.drivers.motion.thorlabs.frames import (
    FIRST_BAY,
    RACK,
    SINGLE_UNIT,
    Frame,
    Id,
    long,
    read_frame,
    short,
)
from thzsounder.drivers.transport import Transport

SCALE_NOT_CHECKED = Code(
    "scale-not-checked",
    cause="An axis's step is that of no stage that its driver knows, and the controller cannot confirm it. "
    "If it is wrong, so is every position.",
    cure='Name the stage in options.stage. Or measure a move, and then set stage = "other".',
)
# Programs disagree on which bit of a pair is forward, so the pairs are tested together.
_MOVING, _LIMITS, _HOMED, _ENABLED = 0x2F0, 0xF, 0x400, 0x8000_0000
_STALLED = 0x4000 | 0x4000_0000
_INTERLOCK, _TOO_HOT = 0x1_0000, 0x2_0000
"""A working brushless channel has the first bit set, and others have it clear. So only a change is a stop."""
_HEEDED = _MOVING | _LIMITS | _HOMED | _ENABLED | _STALLED | _INTERLOCK | _TOO_HOT
_ON, _RAMPED, _REVERSE = 1, 2, 2
_UNHEEDED_SWITCH = (1, 4, 5)
"""Ignored, or used for homing only."""
_MOST_OTHER_FRAMES = 200
_LARGEST = 2**31 - 1
_AFTER_ENABLING_S = {"TDC001": 1.0}
"""It locks up if it is homed at once. Other models get a tenth of a second."""
_K10CR_SHORT_DEG = 0.06
"""A K10CR1 has been seen to end a move 0.05° short (issue 24 of thorlabs_apt)."""
_K10CR_HOMING_DEG_S, _K10CR_ZERO_DEG = 10.0, 4.0
"""The speed of its search, and the way from its sensor to its zero, as msl-equipment sets them."""
_OLDER_LTS_HOMING = 1_000_000
"""A lower homing speed is under 0.05 mm/s on today's LTS, and up to 39 mm/s on the older one."""
_PAUSES_S = {"waiting": (0.02, 0.05, 0.1, 0.3, 0.5, 1.0), "short": (0.02, 0.05, 0.1, 0.3)}
"""The waits between looks at a stage that has not set off, or rests between the legs of a backlash
correction. They are counted and not timed, so that a wire trace plays."""


class _Status(NamedTuple):
    position: int
    bits: int


@dataclass
class _Move:
    origin: int
    target: int | None
    """None for the search for home."""
    begun: bool = False


@dataclass
class _Bay:
    address: int
    step: float
    side: int = 1
    overshoot: float = 0.0
    speeds: tuple[int, ...] = ()
    """As read back. A reset loses them."""
    shows: int = 0
    """The bits for homed and enabled, once they have been seen and must stay."""
    last: _Status = field(default=_Status(0, 0))
    move: _Move | None = None
    said_homed: bool = False


class Thorlabs(OneWayHoming):
    baud = 115200
    rtscts = True
    most_channels = 3
    _options = ("stage", "model", "serial")

    def __init__(self, line: Transport, axes: Mapping[str, AxisSettings], clock: Clock) -> None:
        super().__init__(line, axes, clock)
        self._bays: dict[str, _Bay] = {}
        self._stepper = self._in_step = self._blind = False
        self._model = self._complaint = ""
        self._interlock: dict[str, int] = {}
        """Each channel's interlock bit while nothing is wrong."""
        self._has_moved: set[str] = set()

    @classmethod
    def check_axis(cls, axis: AxisSettings) -> None:
        super().check_axis(axis)
        scales.check_stage(axis)
        if axis.homing == "by-hand":
            raise InputError("A Thorlabs stage homes on its own switch. Remove 'homing'.")

    def _await(self, message: int, source: int | None = None) -> Frame:
        """Unasked messages come between a request and its reply. Some units give 0 as their source."""
        self._in_step = False
        for _ in range(_MOST_OTHER_FRAMES):
            frame = read_frame(self.line.read)
            anybody = frame.source == 0 or len(self._bays) == 1
            if frame.id == message and (anybody or source in (None, frame.source)):
                self._in_step = True
                return frame
            if frame.id in (Id.FAULT, Id.FAULT_WITH_TEXT):
                text = re.sub(rb"[^ -~]", b"", frame.data[4:].split(b"\0")[0]).decode("ascii")
                self._complaint = text or "no reason given"
            for bay in self._bays.values():
                bay.said_homed |= frame.id == Id.HOMED and (anybody or frame.source == bay.address)
        raise PassingFault(f"{self._label()} sends messages, but not {message:#06x}.")

    def _ask(self, name: str, request: Id, layout: str) -> tuple:
        # On USB a unit falls silent after some 50 messages, unless it hears that the host is alive.
        address, self._in_step = self._bays[name].address, False
        self.line.write(short(Id.KEEP_ALIVE, address) + short(request, address, 1))
        return self._await(request + 1, address).unpack(layout)

    def _read(self, name: str, request: Id, layout: str) -> tuple:
        """A setting. With no checksum, only a second reading can show that the first was garbled."""
        first, second = self._ask(name, request, layout), self._ask(name, request, layout)
        if first != second:
            raise PassingFault(f"{self._label(name)} gave {first} and then {second}. Check its cable.")
        return first

    def _identify(self) -> tuple[str, str, bool]:
        """The model, the identity, and whether it has bays. It is not known yet which address will answer."""
        self.line.read_waiting()
        self.line.write(b"".join(short(Id.ASK_IDENTITY, to) for to in (SINGLE_UNIT, RACK)))
        try:
            frame = self._await(Id.ASK_IDENTITY + 1)
        except PassingFault as fault:
            if self._serial is not None:
                raise
            raise PassingFault(f"No Thorlabs controller answers. {fault}") from fault
        serial, text, minor, interim, major = frame.unpack("<i8s2x3B")
        if not (match := re.match(rb"[0-9A-Z]+", text)):
            raise garbled(text, "the name of a model")
        self._check_serial(serial)
        model = scales.name_on_label(match[0].decode("ascii"))
        identity = f"Thorlabs {model}, serial {serial}, firmware {major}.{interim}.{minor}"
        return model, identity, frame.source == RACK or _bay_count(model) > 1

    def connect(self) -> str:
        model, identity, has_bays = self._identify()
        if not scales.family_of(model) or model.startswith("LTS"):
            stated = (axis.options["model"] for axis in self.axes.values() if "model" in axis.options)
            model = scales.name_on_label(str(next(stated, model)))
        if not (family := scales.family_of(model)):
            raise InputError(
                f"{self._label()} is a {model}, whose units of speed this driver does not know. Check "
                "'port'. If it has the units of a known model, name that one in options.model."
            )
        self._interlock = {name: self._interlock[name] for name in self._has_moved}
        first_time, self._model, self._stepper = not self._bays, model, family.stepper
        self._bays = {
            name: self._fit(name, model, family, has_bays or _bay_count(model) > 1, first_time)
            for name in self.axes
        }
        self._start_up()
        self._halt()
        self._complaint = ""
        for name in self.axes:
            self._status(name)
            self._check_stage(name, family)
            self._set_motion(name, family)
        return identity

    def _fit(self, name: str, model: str, family: scales.Family, has_bays: bool, first_time: bool) -> _Bay:
        axis = self.axes[name]
        try:
            if (stated := scales.name_on_label(str(axis.options.get("model", model)))) != model:
                raise InputError(f"options.model is {stated}, but this is a {model}. Correct it, or 'port'.")
            if axis.channel > _bay_count(model):
                raise InputError(f"a {model} has no channel {axis.channel}. Correct 'channel' or 'port'.")
            step, vouched = scales.find_step(axis, model, family)
        except InputError as error:
            raise InputError(f"{self._label(name)}: {error}") from None
        if max(map(abs, axis.travel_range)) / step > _LARGEST:
            raise InputError(f"{self._label(name)} cannot count as far as its 'limits'. Correct 'step'.")
        if first_time and not vouched:
            warn(SCALE_NOT_CHECKED(f"{self._label(name)} has a 'step' that fits no known Thorlabs stage."))
        self._rounding[name] = (
            _K10CR_SHORT_DEG if model.startswith("K10CR") and not axis.tolerance else step / 2
        )
        return _Bay(FIRST_BAY + axis.channel - 1 if has_bays else SINGLE_UNIT, step)

    def _start_up(self) -> None:
        messages = (Id.START_UP, Id.STOP_UPDATES)
        self.line.write(
            b"".join(short(each, bay.address) for bay in self._bays.values() for each in messages)
        )

    def _read_homing(self, name: str, family: scales.Family) -> tuple[int, int]:
        """The direction of the search and the offset of its zero. Some units lose both when switched off."""
        direction, speed, offset = self._read(name, Id.ASK_HOMING, "<2xH2x2i")
        bay = self._bays[name]
        if speed <= 0 and self._model.startswith("K10CR"):
            speed = round(min(self.axes[name].speed, _K10CR_HOMING_DEG_S) / bay.step * family.speed_unit)
            settings = _REVERSE, 1, speed, round(_K10CR_ZERO_DEG / bay.step)
            self.line.write(
                long(Id.SET_SWITCHES, bay.address, 4, 1, 0, 0, 1, layout="2H2iH")  # a switch for homing only
                + long(Id.SET_HOMING, bay.address, *settings, layout="2H2i")
            )
            self.changes.setdefault(
                f"{config_key(name)} homing settings", "from none to the stage's usual ones"
            )
            direction, speed, offset = self._read(name, Id.ASK_HOMING, "<2xH2x2i")
        if speed <= 0:
            raise InputError(
                f"{self._label(name)} has a homing speed of 0. Load the stage's settings with Kinesis, and "
                "persist them in the controller."
            )
        if self._model.startswith("LTS") and speed < _OLDER_LTS_HOMING:
            raise InputError(
                f"{self._label(name)} has the homing speed of an older {self._model}, whose counts are "
                '16 times as long. If it is one, set options.model = "BSC101". If not, load its settings '
                "with Kinesis."
            )
        return direction, offset

    def _check_stage(self, name: str, family: scales.Family) -> None:
        axis, bay = self.axes[name], self._bays[name]
        direction, offset = self._read_homing(name, family)
        bay.side = 1 if direction == _REVERSE else -1
        self._check_side(name, abs(offset) * bay.step)
        (backlash,) = self._read(name, Id.ASK_BACKLASH, "<2xi")
        if axis.backlash:
            # The approach from below takes the place of the controller's own, and stays within the limits.
            self._will_change(name, "own backlash correction", backlash * bay.step, 0.0)
            self._change(long(Id.SET_BACKLASH, bay.address, 0), long(Id.SET_BACKLASH, bay.address, backlash))
        else:
            bay.overshoot = max(abs(backlash) - abs(offset), 0) * bay.step
        if self._stepper and not axis.rotary:
            modes = self._read(name, Id.ASK_SWITCHES, "<2x2H")
            if any(mode & 0x7F in _UNHEEDED_SWITCH for mode in modes):
                raise SafetyError(
                    f"{self._label(name)} is set to ignore a limit switch. Load the stage's settings with "
                    "Kinesis, and persist them in the controller."
                )

    def _change(self, ours: bytes, labs: bytes) -> None:
        self._put_back.setdefault(ours[:6].hex(), partial(self.line.write, labs))  # by message and address
        self.line.write(ours)

    def _set_motion(self, name: str, family: scales.Family) -> None:
        axis, bay = self.axes[name], self._bays[name]
        acceleration = max(round(axis.acceleration / bay.step * family.acceleration_unit), 1)
        wanted = acceleration, max(round(axis.speed / bay.step * family.speed_unit), 1)
        before = self._read(name, Id.ASK_SPEED, "<2x3i")
        self._will_change(name, "speed", before[2] * bay.step / family.speed_unit, axis.speed, "/s")
        if max(wanted) <= _LARGEST:
            self._change(
                long(Id.SET_SPEED, bay.address, 0, *wanted), long(Id.SET_SPEED, bay.address, *before)
            )
        bay.speeds = self._read(name, Id.ASK_SPEED, "<6x2i")
        if any(abs(took - asked) > 0.01 * asked + 1 for took, asked in zip(bay.speeds, wanted, strict=True)):
            raise InputError(
                f"{self._label(name)} did not take its 'speed' and 'ramp'. Check them against the stage's "
                "data sheet, and check 'step' or options.stage."
            )

    def _look(self, name: str) -> _Status:
        """What is at rest, or looks wrong, counts only once two readings in a row agree."""
        request = Id.ASK_STEPPER_STATUS if self._stepper else Id.ASK_SERVO_STATUS
        bay = self._bays[name]
        before = bay.last
        for _ in range(3):
            count, bits = self._ask(name, request, "<2xi4xI")
            now = _Status(count, bits & _HEEDED)
            under_way = bits & _MOVING and not self._stop_in(name, bits)
            if under_way or (before.bits == now.bits and self._near(name, before.position, count)):
                bay.last = now
                return now
            before = now
        raise PassingFault(f"{self._label(name)} gives another status each time. Check its cable.")

    def _stop_in(self, name: str, bits: int) -> str:
        if bits & _TOO_HOT:
            return "is too hot"
        changed = bits & _INTERLOCK != self._interlock.get(name, bits & _INTERLOCK)
        return "was stopped by its interlock" * changed

    def _near(self, name: str, count: int, other: int) -> bool:
        return abs(count - other) * self._bays[name].step <= self.allowed_error(name)

    def _status(self, name: str) -> _Status:
        """Raises on any sign of a stop or a reset."""
        status, bay = self._look(name), self._bays[name]
        if complaint := self._complaint:
            self._complaint = ""
            raise FatalFault(f"{self._label()} reports a fault ({complaint}). Find out why before you go on.")
        if stop := self._stop_in(name, status.bits):
            raise FatalFault(f"{self._label(name)} {stop}. Clear that before you go on.")
        self._interlock[name] = status.bits & _INTERLOCK
        if bay.shows & ~status.bits and not status.bits & _MOVING:
            self._check_not_reset(name)
            raise self._why_short(name, status)
        return status

    def _check_not_reset(self, name: str) -> None:
        bay = self._bays[name]
        unhomed = bay.shows & ~bay.last.bits & _HOMED and bay.last.position == 0
        if unhomed or (bay.speeds and self._read(name, Id.ASK_SPEED, "<6x2i") != bay.speeds):
            raise PositionLost(f"{self._label(name)} has lost its settings: the controller was reset.")

    def _why_short(self, name: str, status: _Status) -> FatalFault:
        if status.bits & _LIMITS and not status.bits & _STALLED and self._bays[name].move:
            return FatalFault(f"{self._label(name)} hit a limit switch. Check its 'limits' and 'offset'.")
        return self._cut_short(name)

    def check_stops(self) -> None:
        for name, bay in self._bays.items():
            self._status(name)
            if not bay.shows & _HOMED:
                self._check_not_reset(name)

    def _side(self, name: str) -> int:
        return self._bays[name].side

    def _overshoot(self, name: str) -> float:
        return self._bays[name].overshoot

    def _homed_travel(self, name: str) -> float | None:
        status = self._status(name)
        return status.position * self._bays[name].step if status.bits & _HOMED else None

    def home(self, axes: Mapping[str, Span | None]) -> dict[str, float]:
        self.check_stops()
        if disabled := [name for name in axes if self._read(name, Id.ASK_ENABLED, "<xB") != (_ON,)]:
            self.line.write(b"".join(short(Id.ENABLE, self._bays[name].address, 1, _ON) for name in disabled))
            self._status(disabled[0])
            self._clock.sleep(_AFTER_ENABLING_S.get(self._model, 0.1))
        for name in axes:
            self._bays[name].shows = self._status(name).bits & _ENABLED
        return super().home(axes)

    def _search(self, name: str) -> None:
        bay = self._bays[name]
        bay.said_homed, bay.move = False, _Move(bay.last.position, None)
        self.line.write(short(Id.HOME, bay.address, 1))
        self._await_homing(partial(self._ended, name), name)
        bay.shows |= _HOMED
        self._has_moved.add(name)

    def start(self, travel: Mapping[str, float]) -> None:
        messages = b""
        for name, to in travel.items():
            bay, target = self._bays[name], round(to / self._bays[name].step)
            bay.move = _Move(bay.last.position, target)
            messages += long(Id.MOVE_TO, bay.address, target)
        self.line.write(messages)

    def _progress(self, name: str) -> str:
        """One of "moving", "arrived", "short" and "waiting"."""
        status, bay = self._status(name), self._bays[name]
        if (move := bay.move) is None:
            return "arrived"
        if status.bits & _MOVING:
            move.begun = True
            return "moving"
        if move.target is None:
            if bay.said_homed and status.bits & _HOMED:
                return "arrived"
        elif self._near(name, status.position, move.target):
            return "arrived"
        return "short" if move.begun or not self._near(name, status.position, move.origin) else "waiting"

    def _ended(self, name: str) -> bool:
        """The status can lag a command, so a stage at rest has not yet failed."""
        bay, progress = self._bays[name], self._progress(name)
        for state, pauses_s in _PAUSES_S.items():
            for pause_s in pauses_s:
                if progress == state:
                    self._clock.sleep(pause_s)
                    progress = self._progress(name)
        if progress in ("short", "waiting"):
            self._check_not_reset(name)
            if progress == "short":
                raise self._why_short(name, bay.last)
            raise FatalFault(
                f"{self._label(name)} did not set off. It may have been stopped or disabled, have its "
                "interlock open, or stand at a limit switch. Check that it moves in Kinesis."
            )
        if progress == "arrived":
            bay.move = None
        return progress == "arrived"

    def moving(self) -> bool:
        return not all([self._ended(name) for name, bay in self._bays.items() if bay.move])  # noqa: C419

    def travel(self, name: str) -> float:
        return self._status(name).position * self._bays[name].step

    def stop(self) -> None:
        if not self._bays:
            return
        try:
            if not self._in_step:
                self._identify()
                self._start_up()
        except PassingFault:
            self._stop_blindly()
            raise
        try:
            self._check_under_way()
        except (PositionLost, FatalFault):
            self._halt()
            raise
        except PassingFault:
            self._stop_blindly()
            raise
        self._halt()

    def _stop_blindly(self) -> None:
        """Not at the first fault: a stop of ours would hide somebody else's from the next look."""
        if self._blind:
            with suppress(PassingFault):
                self._send_stop()
        self._blind = True

    def _check_under_way(self) -> None:
        """Raise if something else has already ended a move."""
        for name, bay in self._bays.items():
            if bay.move and self._progress(name) == "short":
                self._check_not_reset(name)
                raise self._why_short(name, bay.last)

    def _send_stop(self) -> None:
        self.line.write(b"".join(short(Id.STOP, bay.address, 1, _RAMPED) for bay in self._bays.values()))

    def _halt(self) -> None:
        self._send_stop()
        self._blind = False
        for bay in self._bays.values():
            bay.move = None
        if not self.wait_until(lambda: not any(self._look(name).bits & _MOVING for name in self._bays), 5.0):
            raise PassingFault(f"{self._label()} does not come to rest.")


def _bay_count(model: str) -> int:
    return int(model[-1]) if re.fullmatch(r"B(SC|BD)\d0\d", model) else 1
