"""An ETS-Lindgren EMCenter with an EMControl card."""

import re
from collections.abc import Mapping
from functools import partial

from thzsounder.config.axes import AxisSettings
from thzsounder.core.errors import InputError
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.motion.controller import Span
from thzsounder.drivers.motion.turntables.turntable import Turntable
from thzsounder.drivers.transport import Transport

_FAULTS = {
    2: "has lost its settings, as after a power cut. Check its position on the front panel",
    4: "has stalled or was stopped: its motor does not move",
    8: "does not stop",
    16: "moves the wrong way",
    32: "hit a hard limit. Check its 'limits' and 'offset'",
}
_GARBLED_COMMAND, _OUT_OF_RANGE, _NO_DEVICE = (1, 3), (6, 7), (21, 305)
_FORCED_FROM_DEG = 1.0
"""A shorter move is not given a direction: with a reading that is a little off, it could go all round."""


class EtsLindgren(Turntable):
    """A table in continuous mode reads 0 to 360°, so the driver counts its turns. The mode cannot be read."""

    baud = 115200
    most_channels = 2
    sets_speed = False
    _options = ("slot", "continuous", "speed_percent")

    def __init__(self, line: Transport, axes: Mapping[str, AxisSettings], clock: Clock) -> None:
        super().__init__(line, axes, clock)
        self._counted: dict[str, float] = {}
        """The last angle of each table whose turn is known."""

    @classmethod
    def check_axis(cls, axis: AxisSettings) -> None:
        super().check_axis(axis)
        slot, percent = axis.options.get("slot", 1), axis.options.get("speed_percent", 100)
        if type(slot) is not int or not 1 <= slot <= 7:
            raise InputError("options.slot is the card's slot, from 1 to 7.")
        if isinstance(percent, bool | str) or not 0 < percent <= 100:
            raise InputError("options.speed_percent is a number above 0 and up to 100, with no quotes.")
        if type(axis.options.get("continuous", False)) is not bool:
            raise InputError("options.continuous is true or false, with no quotes.")

    def _ask(self, name: str, command: str) -> str:
        axis = self.axes[name]
        device = f"{axis.options.get('slot', 1)}{'AB'[axis.channel - 1]}"
        reply = self._exchange(f"{device}:{command}\r".encode("ascii"), b"\n")
        if not (error := re.fullmatch(r"ERROR (\d{1,4})", reply)):
            return reply
        if (code := int(error[1])) in _GARBLED_COMMAND:
            raise PassingFault(f"{self._label(name)} did not understand '{command}' ({reply}).")
        if code in _NO_DEVICE:
            raise InputError(
                f"{self._label(name)}: there is no device {device} ({reply}). Check options.slot, and "
                "'channel', which is 1 for A and 2 for B."
            )
        self._check_faults(name)
        advice = " Check its 'limits' and 'offset', and options.continuous." * (code in _OUT_OF_RANGE)
        raise FatalFault(f"{self._label(name)} refused '{command}' ({reply}).{advice}")

    def _tell(self, name: str, command: str) -> None:
        self._match("OK", self._ask(name, command), f"the answer to '{command}'")

    def _identify(self) -> str:
        replies = [self._ask(name, "*IDN?") for name in self.axes]
        return self._match(r"(?i)ETS.?Lindgren.*", replies[0], "the identity of an EMControl card")[0]

    def _check_faults(self, name: str) -> None:
        """Reading a fault clears it, and lets the table move again. So any is final, however old."""
        if faults := int(self._match(r"\d{1,3}", self._ask(name, "ERR?"), "its faults")[0]):
            meaning = "; it ".join(text for bit, text in _FAULTS.items() if faults & bit) or "has a fault"
            raise FatalFault(f"{self._label(name)} {meaning} (fault {faults}).")

    def check_stops(self) -> None:
        for name in self.axes:
            self._check_faults(name)

    def _set_speed(self, name: str) -> None:
        """It takes only a share of its top speed, which it cannot tell."""
        if percent := self.axes[name].options.get("speed_percent"):
            labs = self._match(r"\d+(\.\d*)?", self._ask(name, "SPEED?"), "its speed")[0]
            self._put_back.setdefault(name, partial(self._tell, name, f"SPEED {labs}"))
            self._tell(name, f"SPEED {percent:.1f}")

    def _reading(self, name: str) -> float:
        # A reply may come in two parts, so its unit is required.
        rotary = self.axes[name].rotary
        number, unit = self._match(
            r"([+-]?\d+\.?\d*) +([A-Z]+)", self._ask(name, "CP?"), "a position"
        ).groups()
        if unit.startswith("DEG") != rotary:
            raise InputError(
                f"{self._label(name)} reads {unit.lower()}. Check its 'channel' and options.slot."
            )
        return float(number)

    def _read(self, name: str) -> float:
        reading = self._reading(name)
        if name in self._counted:
            self._counted[name] = _nearest_turn(reading, self._counted[name])
        return self._counted.get(name, reading)

    def _may_wrap(self, name: str) -> bool:
        return self.axes[name].rotary and self.axes[name].options.get("continuous") is not False

    def can_home(self, name: str, known: Span | None) -> bool:
        """Whether the reading tells how far the cables are turned."""
        axis = self.axes[name]
        if (
            not self._may_wrap(name)
            or name in self._counted
            or not 0 <= (reading := self._reading(name)) < 360
        ):
            return True
        (low, high), margin = axis.travel_range, self.allowed_error(name)
        inside = [turns for turns in range(-3, 4) if low - margin <= reading + 360 * turns <= high + margin]
        return len(inside) == 1 if axis.options.get("continuous") else inside == [0]

    def home(self, axes: Mapping[str, Span | None]) -> dict[str, float]:
        for name in [name for name in axes if self._may_wrap(name) and name not in self._counted]:
            if 0 <= (reading := self._reading(name)) < 360:
                self._counted[name] = _nearest_turn(reading, self.near_home(name))
        return {}

    def _go(self, name: str, to: float, way: float) -> None:
        axis = self.axes[name]
        forced = "P" if way > 0 else "N"
        to = round(to, 1) % 360 if axis.rotary and axis.options.get("continuous") else to
        self._tell(name, f"SK{forced * (axis.rotary and abs(way) >= _FORCED_FROM_DEG)} {to:.1f}")

    def _busy(self, name: str) -> bool:
        return not self._flag(self._ask(name, "*OPC?"))

    def _send_stop(self) -> None:
        for name in self.axes:
            self._tell(name, "ST")


def _nearest_turn(reading: float, near: float) -> float:
    return reading + 360 * round((near - reading) / 360)
