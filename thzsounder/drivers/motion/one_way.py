"""What controllers share whose search for home runs one way, which is stored in them."""

from abc import abstractmethod
from collections.abc import Mapping

from thzsounder.core.errors import InputError
from thzsounder.drivers.faults import FatalFault
from thzsounder.drivers.motion.controller import ReportingController, Span

_PAST_HOME_DEG = 2.0
_BY_HAND_DEG = 10.0
"""Far enough from the sensor that a table which is set by eye is on the right side of it."""


class OneWayHoming(ReportingController):
    """A table beyond its sensor would go on round and gain a turn, so it is brought back first."""

    _serial: int | None = None

    @abstractmethod
    def _side(self, name: str) -> int:
        """The sign of the travel from which the search meets the sensor."""

    @abstractmethod
    def _homed_travel(self, name: str) -> float | None:
        """Where an axis stands, or None if it has not been homed."""

    @abstractmethod
    def _search(self, name: str) -> float | None:
        """Home one axis. Returns the old count at the home point as travel, if that can be read."""

    def _may_wind_up(self, name: str, span: Span) -> bool:
        axis = self.axes[name]
        return axis.rotary and min(self._side(name) * end for end in span) < 0

    @abstractmethod
    def _overshoot(self, name: str) -> float:
        """How far past the sensor the controller's own backlash correction goes, on a move to zero."""

    def describe_position(self, name: str) -> str:
        axis, travel = self.axes[name], self._homed_travel(name)
        return (
            "is not homed" if travel is None else f"stands at {axis.show(round(axis.to_position(travel), 6))}"
        )

    def near_home(self, name: str) -> float:
        return self._side(name) * _BY_HAND_DEG

    def can_home(self, name: str, known: Span | None) -> bool:
        def may_wind_up(span: Span) -> bool:
            beyond = self._overshoot(name)
            return self._may_wind_up(name, (span[0] - beyond, span[1] + beyond))

        if may_wind_up(self.axes[name].travel_range) and self._homed_travel(name) is None:
            return known is not None and not may_wind_up(known)
        return True

    def home(self, axes: Mapping[str, Span | None]) -> dict[str, float]:
        counted = {}
        for name in axes:
            self.check_stops()
            travel, side = self._homed_travel(name), self._side(name)
            if travel is not None and self._may_wind_up(name, (travel, travel)):
                room = max(0.0, *(side * end for end in self.axes[name].travel_range))
                self.start({name: side * min(room, _PAST_HOME_DEG)})
                self._await_homing(lambda: not self.moving(), name)
            if (old := self._search(name)) is not None:
                counted[name] = old
        return counted

    def _check_side(self, name: str, clearance: float) -> None:
        """Refuse a rail whose limits lie behind its switch, which is `clearance` from its zero."""
        axis, side = self.axes[name], self._side(name)
        behind = -min(side * end for end in axis.travel_range)
        if not axis.rotary and axis.homing == "switch" and behind > clearance + axis.allowed_error:
            raise InputError(
                f"{self._label(name)} homes at its {'negative' if side > 0 else 'positive'} end, so its "
                f"'limits' reach behind the switch, which 'offset' puts at {axis.show(axis.offset)}. "
                "Correct 'limits', 'offset' or 'reverse'."
            )

    def _check_serial(self, serial: int) -> None:
        """Ports can change their names when they are plugged in again, and two controllers look alike."""
        for name, axis in self.axes.items():
            if axis.options.get("serial", serial) != serial:
                raise InputError(
                    f"{self._label(name)} has the serial number {serial}, but options.serial is "
                    f"{axis.options['serial']}. Correct 'port'."
                )
        if self._serial not in (None, serial):
            raise FatalFault(
                f"{self._label()} is now another one: its serial number went from {self._serial} to "
                f"{serial}. Check which port is which."
            )
        self._serial = serial
