"""What a motion controller's driver implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

from thzsounder.config.axes import AxisSettings, require_keys
from thzsounder.config.fields import config_key
from thzsounder.core.errors import InputError, suggest
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.transport import Transport

Span = tuple[float, float]
"""The lowest and highest travel at which an axis may stand."""


class Controller(ABC):
    """The controller on one serial port. A run makes the driver itself, from its entry point.

    A driver deals only in *travel*: metres or degrees from home, in the controller's own direction. Offsets,
    limits, backlash, settling, deadlines, position checks and reconnecting are done for it.

    It raises `PassingFault` for a garbled reply, `PositionLost` on any sign of a reset, and `FatalFault` for
    a stop by hand, a stall, a limit switch or a refusal. It never clears a stop.

    Args:
        line: The port, kept as `self.line`: `write(data)`, `read(count)`, `read_until(end)` and
            `read_waiting()`, all in bytes.
        axes: The settings of its axes, kept as `self.axes`. They are named like the attributes of `Pose`.
        pace: The bench's clock, for `wait_until`. A driver with its own `__init__` passes it on.

    Example:
        A made-up controller that answers each line with a line:

        >>> from thzsounder.drivers import AxisSettings, Controller, FatalFault
        >>> class Acme(Controller):
        ...     baud, most_channels = 57600, 2
        ...     def ask(self, command):
        ...         self.line.write(f"{command}\\n".encode("ascii"))
        ...         return self.line.read_until(b"\\n").decode("ascii").strip()
        ...     def connect(self):
        ...         return self.ask("ID?")
        ...     def check_stops(self):
        ...         if self.ask("STOPPED?") == "1":
        ...             raise FatalFault("The Acme controller's stop button was pressed.")
        ...     def can_home(self, name, known):
        ...         return known is not None or not self.axes[name].rotary
        ...     def home(self, axes):
        ...         for name in axes:
        ...             self.ask(f"HOME {self.axes[name].channel}")
        ...         if not self.wait_until(lambda: not self.moving(), 120):
        ...             raise FatalFault("An Acme stage did not find its home switch.")
        ...         return {}
        ...     def start(self, travel):
        ...         for name, to in travel.items():
        ...             self.ask(f"GO {self.axes[name].channel} {to:.6f}")
        ...     def moving(self):
        ...         self.check_stops()
        ...         return self.ask("BUSY?") == "1"
        ...     def travel(self, name):
        ...         return float(self.ask(f"WHERE? {self.axes[name].channel}"))
        ...     def stop(self):
        ...         self.ask("STOP")
        ...         self.wait_until(lambda: not self.moving(), 5)
        ...     def allowed_error(self, name):
        ...         return max(super().allowed_error(name), 0.0005)  # It reads whole millimetres.
        ...     def hand_back(self):
        ...         self.ask("LOCAL")
        >>> rail = AxisSettings(driver="acme", port="COM3", speed="1 cm/s", limits=["0m", "1m"], offset="0m")
        >>> Acme.check_axis(rail)  # raises InputError for a third channel
    """

    baud: ClassVar[int] = 9600
    """The port's rate, unless the config gives one."""
    rtscts: ClassVar[bool] = False
    """The port uses hardware flow control."""
    stop_bits: ClassVar[int] = 1
    """The port's stop bits."""
    resets_on_open: ClassVar[bool] = False
    """Opening the port restarts the controller, so it must home after every reconnection."""
    most_channels: ClassVar[int | None] = None
    """The highest `channel` that an axis may have, if there is one."""
    needs_step: ClassVar[bool] = False
    """It counts steps of a size that only the config knows."""
    chained: ClassVar[bool] = False
    """Several can share a port, each under its own `device`."""
    moves_in_turn: ClassVar[bool] = False
    """It runs one motor at a time."""
    finds_lost_steps: ClassVar[bool] = False
    """`home` returns the old counts, so a run homes again to check them."""
    simulator: ClassVar[type | str | None] = None
    """What `--simulate` connects it to: a subclass of `thzsounder.simulators.ControllerSimulator`, that as
    "package.module:Class", or the name of one of our drivers whose simulator suits it."""
    _options: ClassVar[tuple[str, ...] | None] = None
    """The keys that `options` may have, if the driver leaves that check to this class."""

    def __init__(self, line: Transport, axes: Mapping[str, AxisSettings], pace: Clock) -> None:
        self.line, self.axes, self._clock = line, axes, pace
        self._timeout_s = max(axis.timeout_s for axis in axes.values())
        self._rounding: dict[str, float] = {}
        """How far from its target the controller may leave an axis by its own account, where it has said."""
        self._put_back: dict[str, Callable[[], object]] = {}
        """What restores each changed setting. The first entry stays, since it has the lab's value."""

    @classmethod
    def check_axis(cls, axis: AxisSettings) -> None:
        """Raise `InputError` for what can be refused with no connection, a wrong option included.

        Args:
            axis: The settings of one of its axes.
        """
        if cls.needs_step:
            require_keys(axis, "step")
        if axis.channel > (cls.most_channels or axis.channel):
            channels = f"channels 1 to {cls.most_channels}" if cls.most_channels != 1 else "one channel"
            raise InputError(f"A {axis.driver} controller has {channels}.")
        for key, value in axis.options.items():
            if cls._options is not None and key not in cls._options:
                raise InputError(f"There is no option '{key}'. {suggest(key, cls._options)}")
            if cls._options and key == "serial" and type(value) is not int:
                raise InputError("options.serial is a whole number, with no quotes.")

    @abstractmethod
    def connect(self) -> str:
        """Take control, clear old errors and set speeds, moving nothing. Returns the identity.

        It is called again before every homing.
        """

    def check_stops(self) -> None:  # noqa: B027
        """At rest, homed or not: raise on any sign of a stop or a reset since the last exchange."""

    def can_home(self, name: str, known: Span | None) -> bool:
        """Whether homing is safe from wherever the axis may stand. If not, the operator puts it near home.

        Args:
            name: The axis, as a key of `self.axes`.
            known: The lowest and highest travel at which it may stand, or `None` if that is not known.
        """
        return True

    @abstractmethod
    def home(self, axes: Mapping[str, Span | None]) -> Mapping[str, float]:
        """Home these axes, and return when that is done.

        Args:
            axes: For each axis to home, the lowest and highest travel at which it may stand, or `None`.

        Returns:
            For each axis, its old count at the home point as travel. A driver that cannot read that returns
            {}.
        """

    @abstractmethod
    def start(self, travel: Mapping[str, float]) -> None:
        """Set these axes going, and return at once.

        Args:
            travel: For each axis to move, the travel to go to. It is within the axis's limits.
        """

    @abstractmethod
    def moving(self) -> bool:
        """Whether the move is still under way."""

    @abstractmethod
    def travel(self, name: str) -> float:
        """Where an axis at rest stands. It must raise `PositionLost` if the controller was reset.

        Args:
            name: The axis, as a key of `self.axes`.
        """

    @abstractmethod
    def stop(self) -> None:
        """Bring all axes to rest, whatever was going on, and leave no reply unread.

        If it finds that something else had already cut the move short, it then raises `FatalFault`.
        """

    def allowed_error(self, name: str) -> float:
        """How far from its target a move may end: the axis's tolerance, or more if the controller rounds.

        Args:
            name: The axis, as a key of `self.axes`.
        """
        axis = self.axes[name]
        return max(axis.allowed_error, self._rounding.get(name, (axis.step or 0.0) / 2) * (1 + 1e-6))

    def hand_back(self) -> None:
        """Restore the settings that `connect` changed. It is called at rest, just before the port closes."""
        for restore in reversed(self._put_back.values()):
            restore()

    def wait_until(self, done: Callable[[], bool], limit_s: float) -> bool:
        """Poll until something is done. Returns whether it was in time.

        Args:
            done: Asks the controller, and returns true once the wait is over.
            limit_s: How long it may take. The reply timeout is added.
        """
        return any(done() for _ in self._clock.polls(0.0, limit_s, self._timeout_s))

    def _await_homing(self, done: Callable[[], bool], name: str, limit_s: float | None = None) -> None:
        axis = self.axes[name]
        low, high = axis.travel_range
        if not self.wait_until(done, limit_s or 60 + 10 * (max(high, 0) - min(low, 0)) / axis.speed):
            raise FatalFault(
                f"{self._label(name)} did not find its home switch. Check the switch and its cable."
            )

    def _cut_short(self, name: str) -> FatalFault:
        return FatalFault(
            f"{self._label(name)} was stopped, or has stalled, short of its target. Find out why before you "
            "go on: look for an obstacle or a tight cable, and try a lower speed."
        )

    def _label(self, name: str = "") -> str:
        first = next(iter(self.axes.values()))
        return f"The {config_key(name)} axis on {first.port}" if name else f"The controller on {first.port}"


class ReportingController(Controller):
    """A controller that can tell more of itself than the public interface asks. Only our drivers are such."""

    keeps_reference: ClassVar[bool] = False
    """It knows where its axes stand when it is switched on, so `home` moves nothing."""
    sets_speed: ClassVar[bool] = True
    """If not, an axis's `speed` only says how fast the controller is known to run."""

    def __init__(self, line: Transport, axes: Mapping[str, AxisSettings], clock: Clock) -> None:
        super().__init__(line, axes, clock)
        self.changes: dict[str, str] = {}
        """The controller's settings that `connect` has changed, in words."""

    @abstractmethod
    def near_home(self, name: str) -> float:
        """The travel at which the operator is to put an axis that cannot home."""

    def describe_position(self, name: str) -> str:
        """Where an axis stands before it has homed, in words."""
        return describe_count(self, name)

    def _will_change(self, name: str, what: str, old: float, new: float, per: str = "") -> None:
        if not math.isclose(old, new, rel_tol=0.01):
            was, now = (self.axes[name].show(float(f"{value:.3g}")) + per for value in (old, new))
            self.changes.setdefault(f"{config_key(name)} {what}", f"from {was} to {now}")


def describe_count(controller: Controller, name: str) -> str:
    """What any controller can say of an axis that has not homed."""
    count = controller.axes[name].show(round(controller.travel(name), 6))
    return f"counts {count} from the controller's zero, which need not be home"


def garbled(reply: bytes, wanted: str) -> PassingFault:
    return PassingFault(f"A motion controller sent {reply[:60]!r} in place of {wanted}.")
