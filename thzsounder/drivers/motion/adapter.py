"""A stage that another library drives, as one of our controllers."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from thzsounder.config.coordinates import KINDS
from thzsounder.core.errors import InputError
from thzsounder.core.units import unit_factor, unit_kind
from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.motion.controller import Controller, Span

# A move may take this many times what the config's speed gives, and this much more. That is less than a
# controller of ours is allowed, so that a late stage ends the work and is never sent off again.
_TIME_FACTOR, _MARGIN_S = 2, 1.5
_HOMING_S = 300.0


class StageAdapter:
    """Makes an axis of any object that can move and tell its position, such as a PyMeasure or QCoDeS stage.

    Give it as the `driver` of an axis, in a config that is a dictionary. The axis's limits, offset, backlash
    and settling time apply, and each position is checked. What went wrong in another library cannot be told,
    so any error, and any move that ends short, stops the bench and is never tried again.

    Each function defaults to the attribute of `stage` with the same name.

    Args:
        stage: The object.
        unit: What it counts in, such as "mm" or "deg".
        move: Takes a position, and goes there. It may return at once, or on arrival.
        position: Gives the position. The stage's own may be a method or a property.
        stop: Stops a move. Without it, a move that has begun cannot be stopped.
        moving: Gives whether a move is under way. Without it, a move ends when the position is the target.
        home: Finds the home switch, where the position is 0. Without it, the stage must know where it is.

    Example:
        >>> from thzsounder.drivers import StageAdapter
        >>> class Table:
        ...     position = 0.0
        ...     def move(self, angle):
        ...         self.position = angle
        >>> axis = {"driver": StageAdapter(Table(), unit="deg"), "speed": "10 deg/s", "limits": [-90, 90]}
        >>> config = {
        ...     "analyzer": {"address": "TCPIP0::127.0.0.1::5025::SOCKET", "max_power": 0},
        ...     "sweep": {"start": "1GHz", "stop": "2GHz", "points": 11, "if_bandwidth": "1kHz", "power": 0},
        ...     "calibration": {"method": "none"},
        ...     "axes": {"rx_azimuth": axis},
        ... }
        >>> thzsounder.move(config, "rx_azimuth", 30)
        30.0
    """

    controller: Controller
    """The driver that it makes of the stage."""

    def __init__(
        self,
        stage: Any = None,
        *,
        unit: str,
        move: Callable[[float], object] | None = None,
        position: Callable[[], float] | None = None,
        stop: Callable[[], object] | None = None,
        moving: Callable[[], bool] | None = None,
        home: Callable[[], object] | None = None,
    ) -> None:
        given = {"move": move, "position": position, "stop": stop, "moving": moving, "home": home}
        calls = {name: call for name, own in given.items() if (call := own or _attribute(stage, name))}
        for name in ("move", "position"):
            if name not in calls:
                raise InputError(f"The stage has no '{name}'. Give a function for it, as {name}=...")
        self.controller = AdaptedStage(calls, unit, "A stage" if stage is None else type(stage).__name__)


class AdaptedStage(Controller):
    most_channels = 1

    def __init__(self, calls: Mapping[str, Callable[..., Any]], unit: str, identity: str) -> None:
        self._calls, self._unit, self._identity = calls, unit, identity
        self._target: float | None = None
        """Of the move that is under way, as travel."""
        self._deadline = 0.0

    def _call(self, name: str, *arguments: float) -> Any:
        try:
            result = self._calls[name](*arguments)
            return float(result) if name == "position" else result
        except Exception as error:
            raise FatalFault(f"{self._label(self._name)} failed in '{name}': {error!r}.") from error

    def connect(self) -> str:
        """Check the unit against the axis. The stage's connection is its own."""
        ((self._name, self._axis),) = self.axes.items()
        kind = KINDS[self._axis.unit]
        if unit_kind(self._unit) != kind:
            raise InputError(f"{self._label(self._name)} needs a unit of {kind}, not '{self._unit}'.")
        self._scale = unit_factor(self._unit, kind)
        return f"{self._identity}, through a StageAdapter"

    def home(self, axes: Mapping[str, Span | None]) -> Mapping[str, float]:
        if "home" in self._calls:
            self._target, self._deadline = 0.0, time.monotonic() + _HOMING_S
            self._call("home")
            self._await_homing(lambda: not self.moving(), self._name, _HOMING_S)
        return {}

    def start(self, travel: Mapping[str, float]) -> None:
        target = travel[self._name]
        allowed_s = _TIME_FACTOR * self._axis.travel_time_s(target - self.travel(self._name)) + _MARGIN_S
        self._target, self._deadline = target, time.monotonic() + allowed_s
        self._call("move", round(target / self._scale, 9))

    def moving(self) -> bool:
        late = time.monotonic() > self._deadline
        if self._under_way():
            if late:
                raise self._cut_short(self._name)
            return True
        self._target = None
        return False

    def _under_way(self) -> bool:
        if self._target is None:
            return False
        # Some stages say that they are at rest for a moment after they have been sent off.
        short = abs(self.travel(self._name) - self._target) > self._axis.allowed_error
        return short or ("moving" in self._calls and bool(self._call("moving")))

    def travel(self, name: str) -> float:
        return self._call("position") * self._scale

    def stop(self) -> None:
        try:
            cut_short = "moving" in self._calls and not self._call("moving") and self._under_way()
            if "stop" in self._calls:
                self._call("stop")
            at_rest = self.wait_until(self._at_rest, 0.0)
        except FatalFault as fault:
            raise PassingFault(str(fault)) from fault  # which says that the stage may still be moving
        if not at_rest:
            raise PassingFault(f"{self._label(self._name)} does not come to rest.")
        self._target = None
        if cut_short:
            raise self._cut_short(self._name)

    def _at_rest(self) -> bool:
        if "moving" in self._calls:
            return not self._call("moving")
        before = self.travel(self._name)
        self._clock.sleep(10 * self._axis.allowed_error / self._axis.speed + 0.05)
        return abs(self.travel(self._name) - before) <= self._axis.allowed_error


def _attribute(stage: Any, name: str) -> Callable[..., Any] | None:
    """A method as it is, and a property or a plain value as a function that reads it."""
    if not hasattr(stage, name):
        return None
    return value if callable(value := getattr(stage, name)) else lambda: getattr(stage, name)
