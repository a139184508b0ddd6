"""innco's CO3000, and Maturo's NCD and FCU: two dialects of one language of registers."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial

from thzsounder.config.axes import AxisSettings
from thzsounder.core.errors import InputError
from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.motion.turntables.turntable import Turntable

_NUMBER = r"[+-]?\d{1,6}(?:\.\d*)?"
_ADDRESSES = range(16)
_MATURO_PAUSE_S = 0.1
"""A Maturo loses a command that follows sooner on one that has no reply."""


class _Registers(Turntable):
    _selected = ""

    @classmethod
    def check_axis(cls, axis: AxisSettings) -> None:
        super().check_axis(axis)
        if (address := axis.options.get("address", axis.channel)) not in _ADDRESSES or type(
            address
        ) is not int:
            raise InputError("options.address is the device's number on the controller, from 0 to 15.")

    @abstractmethod
    def _ask(self, query: str) -> str: ...

    @abstractmethod
    def _tell(self, command: str) -> None: ...

    def _address(self, name: str) -> int:
        return int(self.axes[name].options.get("address", self.axes[name].channel))

    def _select(self, name: str) -> None:
        if self._selected != name:
            self._selected = ""
            self._tell(f"LD {self._address(name)} DV")
            self._selected = name

    def _reopen(self) -> None:
        self._selected = ""
        super()._reopen()

    def _number(self, name: str, register: str) -> float:
        self._select(name)
        return float(self._match(_NUMBER, self._ask(register), "a number")[0])

    def _load_target(self, name: str, to: float) -> str:
        """It selects afresh, since the front panel or a restart may have chosen another device."""
        self._selected = ""
        self._select(name)
        return f"LD {to:.1f} {'DG' if self.axes[name].rotary else 'CM'} NP"

    def _busy(self, name: str) -> bool:
        self._select(name)
        return self._flag(self._ask("BU"))


class Innco(_Registers):
    _options = ("address",)
    _ERRORS: Mapping[str, str] = {
        "V": "refused a value. Check the axis's 'limits' and 'speed'",
        "D": "has no such device. Check 'channel' or options.address",
        "P": "has lost the power to a device. Look at its emergency stop",
    }

    def _ask(self, query: str) -> str:
        reply = self._exchange(f"{query}\n".encode("ascii"), b"\n")
        if error := re.fullmatch(r"E *- *([A-Z])", reply):
            if error[1] == "S":
                raise PassingFault(f"{self._label()} received '{query}' garbled.")
            meaning = self._ERRORS.get(error[1], "reports an error")
            raise FatalFault(f"{self._label()} {meaning} ({reply}, to '{query}').")
        return reply

    def _tell(self, command: str) -> None:
        self._match(_NUMBER, self._ask(command), f"the answer to '{command}'")

    def _identify(self) -> str:
        self._selected = ""
        identity = self._match(r"(?i).*innco.*", self._ask("*IDN?"), "the identity of an innco controller")[0]
        devices = [each.strip() for each in self._ask("*OPT?").split(",")]
        for name, axis in self.axes.items():
            device = "".join(devices[self._address(name) :][:1]) or "0"
            if device == "0" or device.startswith("MA" if axis.rotary else "DT"):
                has = ", ".join(f"{each} at {number}" for number, each in enumerate(devices) if each != "0")
                raise InputError(
                    f"{self._label(name)} needs a {'table' if axis.rotary else 'mast'} at address "
                    f"{self._address(name)}, but the controller has {has or 'nothing'}. Set options.address."
                )
            self._check_limits(name)
        self._put_back.setdefault("remote mode", partial(self._tell, "LO"))
        return identity

    def _check_limits(self, name: str) -> None:
        axis = self.axes[name]
        if axis.rotary and axis.homing == "switch":
            low, high = self._number(name, "CL"), self._number(name, "WL")
            if not low <= axis.travel_range[0] <= axis.travel_range[1] <= high:
                reach = sorted(map(axis.to_position, (low, high)))
                raise InputError(
                    f"{self._label(name)} reaches {axis.show(reach[0])} to {axis.show(reach[1])}, which is "
                    "less than its 'limits'. Correct 'limits' or 'offset'."
                )

    def _set_speed(self, name: str) -> None:
        axis, labs = self.axes[name], self._number(name, "NSP")
        self._will_change(name, "speed", labs * self._unit[name], axis.speed, "/s")
        self._put_back.setdefault(name, partial(self._load_speed, name, labs))
        self._load_speed(name, axis.speed / self._unit[name])

    def _load_speed(self, name: str, speed: float) -> None:
        self._select(name)
        self._tell(f"LD {speed:.4g} NSP")

    def _go(self, name: str, to: float, way: float) -> None:
        self._tell(self._load_target(name, to))
        self._tell("GO")

    def _read(self, name: str) -> float:
        return self._number(name, "CP")

    def _send_stop(self) -> None:
        self._tell("ST")


class Maturo(_Registers):
    """It answers only queries, and has no documented identity or report of errors."""

    _options = ("address", "terminator")
    _ENDS: Mapping[str, bytes] = {"nul": b"\0", "lf": b"\n"}

    @classmethod
    def check_axis(cls, axis: AxisSettings) -> None:
        super().check_axis(axis)
        if str(axis.options.get("terminator", "nul")) not in cls._ENDS:
            raise InputError('options.terminator is "nul" or "lf".')

    @property
    def _end(self) -> bytes:
        stated = (axis.options["terminator"] for axis in self.axes.values() if "terminator" in axis.options)
        return self._ENDS[str(next(stated, "nul"))]

    def _ask(self, query: str) -> str:
        return self._exchange(query.encode("ascii") + self._end, self._end)

    def _tell(self, command: str) -> None:
        self.line.write(command.encode("ascii") + self._end)
        self._clock.sleep(_MATURO_PAUSE_S)

    def _identify(self) -> str:
        self._selected = ""
        for name in self.axes:
            self._read(name)
        return "Maturo controller"

    def _set_speed(self, name: str) -> None:
        self._select(name)
        self._tell(f"LD {self.axes[name].speed / self._unit[name]:.4g} SF")

    def _go(self, name: str, to: float, way: float) -> None:
        self._tell(f"{self._load_target(name, to)} GO")

    def _read(self, name: str) -> float:
        return self._number(name, "RP")

    def _send_stop(self) -> None:
        for name in self.axes:
            self._select(name)
            self._tell("ST")
