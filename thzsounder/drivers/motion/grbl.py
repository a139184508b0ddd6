"""GRBL 1.1. An axis counts millimetres, or degrees if it is rotary, from where homing leaves it."""

import math
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from thzsounder.core.errors import InputError, InstrumentError
from thzsounder.drivers.faults import CountLost, FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.controller import Controller, Span, garbled
from thzsounder.drivers.transport import precaution

_RESET = b"\x18"
_BOOT_S = 3.0
_STATUS_PERIOD_S = 0.2
"""GRBL's documentation allows five status reports a second."""
_MOST_LINES = 200
_BANNER = re.compile(rb"Grbl(?:HAL)? [ -~]*\r\n")
_NUMBER = rb"-?\d{1,9}\.\d{1,6}"
_TRIPLE = rb"(%s),(%s),(%s)(?:,%s)*" % (_NUMBER, _NUMBER, _NUMBER, _NUMBER)
_STATUS = re.compile(
    rb"<(Idle|Run(?::\d)?|Hold:[01]|Jog|Alarm(?::\d{1,3})?|Door:\d|Check|Home|Sleep)"
    rb"\|([MW])Pos:%s(\|[ -~]*)?>" % _TRIPLE
)
_LINE = re.compile(rb"ok|(error|ALARM):(\d{1,3})|Grbl(?:HAL)? [ -~]*|\[[ -~]*\]|\$\d{1,3}=[ -~]*|>[ -~]*|")
_ALARMS = {
    1: "hit a limit switch. Check the 'limits' and 'offset' of its axes",
    2: "refused a move beyond its soft limits. Check the 'limits' and 'offset' of its axes",
    8: "could not pull off its home switch",
    9: "did not find its home switch",
}
_RESET_IN_MOTION = (3, 6)
_GARBLED_COMMAND = (1, 2, 3, 11, 20)


@dataclass(frozen=True)
class Status:
    state: str
    position: tuple[float, ...]
    in_work_coordinates: bool
    work_offset: tuple[float, ...] | None
    pins: str
    """The inputs that are active: X, Y and Z for limit switches, D the door, H feed hold, R reset."""


def parse_line(line: bytes) -> Status | str:
    """A status report, or the text of any other line that GRBL sends.

    >>> parse_line(b"<Idle|MPos:5.000,0.000,0.000|FS:0,0>\\r\\n").position
    (5.0, 0.0, 0.0)
    """
    text = line.rstrip(b"\r\n")
    if status := _STATUS.fullmatch(text):
        offset = re.search(rb"\|WCO:" + _TRIPLE, status[6] or b"")
        position = tuple(map(float, status.group(3, 4, 5)))
        work_offset = tuple(map(float, offset.groups())) if offset else None
        pins = re.search(rb"\|Pn:([A-Z]+)", status[6] or b"")
        state, active = status[1].decode("ascii"), pins[1].decode("ascii") if pins else ""
        return Status(state, position, status[2] == b"W", work_offset, active)
    if not _LINE.fullmatch(text):
        raise garbled(line, "a line from GRBL")
    return text.decode("ascii")


class Grbl(Controller):
    baud = 115200
    resets_on_open = True
    most_channels = 3
    _buffer = b""
    _pending = 0
    _version = ""
    _deaf = False
    """While homing and after an alarm, nothing but a reset is heard."""
    _holding = False
    """The feed hold is our own."""
    _looked_s = -math.inf
    _work_offset: tuple[float, ...] | None = None
    _settings: dict[int, float]
    _here: dict[str, float]
    _heading: Mapping[str, float] = {}
    """The targets of the move that has not been seen to end."""
    _home: dict[str, float]

    def _scale(self, name: str) -> float:
        return 1.0 if self.axes[name].rotary else 1000.0

    def _next_line(self, *, wait: bool = True) -> Status | str | None:
        """The next line, or None if there is none yet. `ok` can follow a failure, so failures raise here."""
        if b"\n" not in self._buffer:
            self._buffer += self.line.read_until(b"\n") if wait else self.line.read_waiting()
        if b"\n" not in self._buffer:
            return None
        raw, self._buffer = self._buffer.split(b"\n", 1)
        line = parse_line(raw)
        if isinstance(line, Status):
            return line
        kind, _, code = line.partition(":")
        self._pending -= kind in ("ok", "error") and self._pending > 0
        self._deaf |= kind == "ALARM"
        if trouble := self._fault_in(line):
            raise trouble
        if kind == "error":
            fault = PassingFault if int(code) in _GARBLED_COMMAND else FatalFault
            raise fault(f"{self._label()} refused a command (error {code}).")
        return line

    def _fault_in(self, line: str) -> InstrumentError | None:
        """A banner that we did not cause is a reset, and many rigs wire their emergency stop to that pin."""
        kind, _, code = line.partition(":")
        if line.startswith("Grbl") or (kind == "ALARM" and int(code) in _RESET_IN_MOTION):
            return PositionLost(f"{self._label()} was reset.")
        if kind == "ALARM":
            return FatalFault(f"{self._label()} {_ALARMS.get(int(code), 'raised an alarm')} (alarm {code}).")
        return None

    def _send(self, *commands: str) -> None:
        self._pending += len(commands)
        self.line.write("".join(f"{command}\n" for command in commands).encode("ascii"))

    def _ask(self, command: str) -> list[str]:
        self._send(command)
        lines = []
        for _ in range(_MOST_LINES):
            lines.append(str(self._next_line()))
            if not self._pending:
                return lines
        raise PassingFault(f"{self._label()} does not finish its reply to {command}.")

    def _acknowledged(self) -> bool:
        while self._pending and self._next_line(wait=False) is not None:
            pass
        return not self._pending

    def _status(self) -> Status:
        self.line.write(b"?")
        return self._await_status()

    def _await_status(self) -> Status:
        for _ in range(_MOST_LINES):
            if isinstance(line := self._next_line(), Status):
                self._work_offset = line.work_offset or self._work_offset
                return line
        raise PassingFault(f"{self._label()} sends no status report.")

    def _refuse_if_stopped(self, status: Status) -> None:
        if "R" in status.pins:  # GRBL resets as the pin closes, and then obeys again while it stays closed.
            cause, fix = "the emergency stop on its reset pin, which is still held", "Release it"
        elif status.state.startswith("Door") or "D" in status.pins:
            cause, fix = "its safety door", "Close the door"
        elif (status.state.startswith("Hold") and not self._holding) or "H" in status.pins:
            cause, fix = "a feed hold", "Find out why"
        else:
            return
        raise FatalFault(
            f"{self._label()} was stopped by {cause}. {fix}, and reset the controller before you go on."
        )

    def _check(self, status: Status) -> None:
        """With hard limits off ($21=0), the status report is the only sign of a closed switch."""
        self._refuse_if_stopped(status)
        for name, axis in self.axes.items():
            if "XYZ"[axis.channel - 1] in status.pins:
                raise FatalFault(
                    f"{self._label(name)} has closed a limit switch. Move it clear by hand, and check its "
                    "'limits' and 'offset'. If the switch is open, check $5."
                )

    def check_stops(self) -> None:
        if not self._deaf:
            self._refuse_if_stopped(self._status())

    def _look_before_reset(self) -> None:
        """A reset would clear a feed hold. A board that boots when its port opens answers with its banner."""
        heard = b""

        def answered() -> bool:
            nonlocal heard
            heard = (heard + self.line.read_waiting())[-4096:]
            return b">\r\n" in heard or bool(_BANNER.search(heard))

        self.line.write(b"?")
        self.wait_until(answered, _BOOT_S)
        for report in re.findall(rb"<[ -~]*>", heard):
            if isinstance(status := parse_line(report), Status):
                self._refuse_if_stopped(status)

    def _restart(self) -> bytes:
        """Reset, and return all that came up to the banner. A board that is still booting hears nothing."""
        heard, self._buffer = self._buffer, b""

        def greeted() -> bool:
            nonlocal heard
            heard = (heard + self.line.read_waiting())[-4096:]
            return bool(_BANNER.search(heard))

        self.line.write(_RESET)
        if not self.wait_until(greeted, _BOOT_S):
            raise PassingFault(f"{self._label()} sent no GRBL banner. Check its power, port and baud.")
        self._clock.sleep(0.1)
        self._pending, self._deaf, self._holding = 0, False, False
        self._identify()
        return heard

    def _identify(self) -> None:
        # Whatever comes before the version belongs to the restart, such as a second banner.
        self.line.write(b"$I\n")
        lines = (self.line.read_until(b"\n") for _ in range(_MOST_LINES))
        version = next((line for line in lines if line.startswith(b"[VER:")), None)
        if version is None or b"ok\r\n" not in lines:
            raise PassingFault(f"{self._label()} does not answer $I as GRBL 1.1 does.")
        self._version = str(parse_line(version))[5:].strip(":]")

    def connect(self) -> str:
        self.line.read_waiting()
        self._buffer, self._work_offset, self._here, self._heading = b"", None, {}, {}
        self._home = dict.fromkeys(self.axes, 0.0)
        with precaution(self.line):
            if not self._deaf:
                self._look_before_reset()
        self._restart()
        with precaution(self.line):
            self.check_stops()
        # grblHAL also has settings that are text.
        pairs = (re.fullmatch(r"\$(\d+)=(-?\d+\.?\d*)", line) for line in self._ask("$$"))
        self._settings = {int(pair[1]): float(pair[2]) for pair in pairs if pair}
        for name, axis in self.axes.items():
            top = self._settings.get(109 + axis.channel, math.inf)
            if axis.speed * self._scale(name) * 60 > top * 1.001:
                raise InputError(
                    f"{self._label(name)} is limited to {top:g} {'deg' if axis.rotary else 'mm'}/min by "
                    f"${109 + axis.channel}. Lower its 'speed'."
                )
            # A target is rounded to a whole step, and a position to the last digit of the report.
            steps, digit = self._settings.get(99 + axis.channel), 25.4e-4 if self._settings.get(13) else 1e-3
            self._rounding[name] = ((0.5 / steps if steps else 0.0) + digit) / self._scale(name)
        on_switch = any(axis.homing == "switch" for axis in self.axes.values())
        if on_switch and not self._settings.get(22):
            raise InputError(f'{self._label()} has homing off. Set $22=1, or use homing = "by-hand".')
        for name in [name for name, axis in self.axes.items() if axis.homing == "switch"]:
            self._check_side(name)
        if not on_switch:
            self._ask("$X")
        return f"GRBL {self._version}"

    def _check_side(self, name: str) -> None:
        axis = self.axes[name]
        low, high = axis.travel_range
        homes_downwards = int(self._settings.get(23, 0)) >> (axis.channel - 1) & 1
        if (-low if homes_downwards else high) > axis.allowed_error:
            raise InputError(
                f"{self._label(name)} homes at its {'negative' if homes_downwards else 'positive'} end "
                f"($23), so its 'limits' reach behind the switch, which 'offset' puts at "
                f"{axis.show(axis.offset)}. Correct 'limits', 'offset' or 'reverse'."
            )

    def home(self, axes: Mapping[str, Span | None]) -> dict[str, float]:
        # The switches at both ends share a pin. From the far one, $H would pull off into the end stop.
        with precaution(self.line):
            self._check(self._status())
        self._deaf = True
        self._send("$H")
        travel = sum(self._settings.get(key, 200.0) for key in (130, 131, 132))
        seek_s = 1.5 * travel / (self._settings.get(25) or 500.0) * 60
        self._await_homing(self._acknowledged, next(iter(axes)), 60 + seek_s)
        self._deaf = False
        self._home |= {name: self._home[name] + self.travel(name) for name in axes}
        return {}

    def start(self, travel: Mapping[str, float]) -> None:
        words, squares, minutes, self._heading = [], 0.0, 0.0, dict(travel)
        for name, to in travel.items():
            axis, scale = self.axes[name], self._scale(name)
            words.append(f"{'XYZ'[axis.channel - 1]}{(to + self._home[name]) * scale:.4f}")
            distance = max(abs(to - self._here.get(name, 0.0)), 1e-9)
            squares, minutes = squares + (distance * scale) ** 2, max(minutes, distance / axis.speed / 60)
        # The feed is along the line through all axes. `ok` means queued; that of G4 comes at rest.
        self._send(f"G21 G90 G53 G1 {' '.join(words)} F{math.sqrt(squares) / minutes:.3f}", "G4 P0.01")

    def moving(self) -> bool:
        if self._acknowledged():
            self._heading = {}
            return False
        if not (time.monotonic() - self._looked_s) * self._clock.speed < _STATUS_PERIOD_S:
            self._looked_s = time.monotonic()
            with precaution(self.line):
                self._check(self._status())
        return self._pending > 0

    def travel(self, name: str) -> float:
        status = self._status()
        for _ in range(_MOST_LINES):
            if not status.in_work_coordinates or self._work_offset:
                break
            self._clock.sleep(_STATUS_PERIOD_S)
            status = self._status()
        else:
            raise PassingFault(f"{self._label()} never reports its work offset. Set $10=1.")
        self._check(status)
        if status.state != "Idle":
            raise PositionLost(f"{self._label()} is in the state {status.state}, and not idle.")
        self._here[name] = self._travel_in(status, name)
        return self._here[name]

    def _travel_in(self, status: Status, name: str) -> float:
        index = self.axes[name].channel - 1
        offset = self._work_offset[index] if status.in_work_coordinates and self._work_offset else 0.0
        inches = 25.4 if self._settings.get(13) else 1.0
        return (status.position[index] + offset) * inches / self._scale(name) - self._home[name]

    def stop(self) -> None:
        # A reset drops the queue. It keeps the position only once a feed hold has brought all to rest.
        faults = self._hold()
        self._buffer += self.line.read_waiting()
        held = False
        if b"ALARM" not in self._buffer and not self._deaf:
            try:
                held = self.wait_until(self._held, 5.0)
            except (FatalFault, PositionLost) as fault:
                faults.append(fault)
        # What was never read may tell of an alarm or a reset, too.
        for line in self._buffer.splitlines():
            with suppress(PassingFault):
                faults += filter(None, [self._fault_in(str(parse_line(line)))])
        alarmed = b"ALARM" in self._restart()
        if faults:
            raise next((fault for fault in faults if isinstance(fault, FatalFault)), faults[0])
        if alarmed or not held:
            raise CountLost(f"{self._label()} had to be reset while it moved.")

    def _hold(self) -> list[InstrumentError]:
        """Start a feed hold, and return the faults that come to light. Somebody else's is left as it is."""
        asked, faults = False, list[InstrumentError]()
        with precaution(self.line):
            if not self._deaf:
                self.line.write(b"?")
                asked = True
        self.line.write(b"!")
        status = None
        try:
            with precaution(self.line):
                status = self._await_status() if asked else None
        except (FatalFault, PositionLost) as fault:
            faults.append(fault)
        except PassingFault:
            pass  # The stop goes on, and fails by itself if the line is dead.
        heading, self._heading = self._heading, {}
        if status:
            self._refuse_if_stopped(status)
        # A move that had ended by itself must be on its target, or never have begun.
        if status and status.state == "Idle" and not faults:
            for name, to in heading.items():
                here = self._travel_in(status, name)
                if min(abs(here - to), abs(here - self._here.get(name, here))) > self.allowed_error(name):
                    faults.append(self._cut_short(name))
        self._holding = True
        return faults

    def _held(self) -> bool:
        self._clock.sleep(_STATUS_PERIOD_S)
        return self._status().state.startswith(("Hold:0", "Idle", "Alarm", "Door:0", "Door:1"))
