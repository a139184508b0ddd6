"""The axes on one port: homing, the legs of a move, and whether their positions can be trusted."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import pairwise

from thzsounder.config.axes import AxisSettings
from thzsounder.config.fields import config_key
from thzsounder.core.errors import InstrumentError
from thzsounder.drivers.faults import CountLost, FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.controller import Controller, ReportingController, Span, describe_count
from thzsounder.drivers.protocols import SetByHand
from thzsounder.drivers.transport import precaution

# A switch does not trip at the very same step each time.
_SWITCH_REPEATABILITY = {"m": 100e-6, "deg": 0.1}


def time_on_port_s(
    kind: type[Controller],
    axes: Mapping[str, AxisSettings],
    start: Mapping[str, float],
    targets: Mapping[str, float],
) -> float:
    """Roughly how long a controller takes for its share of a move, with backlash and settling."""
    times, settle_s = [0.0], 0.0
    for name, axis in axes.items():
        here = start.get(name, axis.offset)
        if targets.get(name, here) != here:
            stops = [here, *axis.route(here, targets[name])]
            times.append(sum(axis.travel_time_s(b - a) for a, b in pairwise(stops)))
            settle_s = max(settle_s, axis.settle_s)
    return (sum(times) if kind.moves_in_turn else max(times)) + settle_s


def _describe_position(controller: Controller, name: str) -> str:
    if isinstance(controller, ReportingController):
        return controller.describe_position(name)
    return describe_count(controller, name)


def _near_home(controller: Controller, name: str) -> float:
    return controller.near_home(name) if isinstance(controller, ReportingController) else 0.0


class Port:
    def __init__(self, controller: Controller) -> None:
        self._controller, self.axes = controller, controller.axes
        self.name = next(iter(self.axes.values())).port
        self.identity = ""
        self.positions: dict[str, float] = {}
        """As last read back."""
        self.homed = False
        self.in_step = False
        """False from a failed or interrupted exchange until the port is opened again."""
        self.may_be_moving = False
        self.fatal: FatalFault | None = None
        """The first stop, stall or limit. It is kept, since it may come to light while stopping."""
        self.reset: PositionLost | None = None
        """The sign of a reset that nobody has yet allowed the stages to home after."""
        self._in_control = False
        """Nothing has reset or stopped the controller since it was last set up."""
        self._cut_by_us = False
        self._targets: dict[str, float] = {}
        self._origins: dict[str, float] = {}
        self._slack: set[str] = set()
        """The axes whose gears may lie on either side of their play."""
        self._legs: deque[dict[str, float]] = deque()
        self._zero = dict.fromkeys(self.axes, 0.0)

    @contextmanager
    def _talking(self) -> Iterator[Controller]:
        if not self.in_step:
            raise PassingFault(f"{self.name} must be opened again after its last fault.")
        self.in_step = False
        try:
            yield self._controller
        except (PositionLost, FatalFault) as fault:
            self.in_step = True
            self._note(fault)
            raise
        self.in_step = True

    def _note(self, fault: PositionLost | FatalFault) -> None:
        self.homed = self._in_control = False
        if isinstance(fault, FatalFault):
            self.fatal = self.fatal or fault
        elif not isinstance(fault, CountLost):
            self.reset = self.reset or fault

    def check_stops(self) -> None:
        """Raise if the controller, which is at rest, was stopped or reset."""
        if self._in_control and self.in_step:
            with self._talking() as controller, precaution(controller.line):
                controller.check_stops()
                if self.homed:
                    controller.travel(next(iter(self.axes)))

    def _reopen(self) -> None:
        self.in_step = False
        self.homed &= not self._controller.resets_on_open
        self._controller.line.open()
        self.in_step = True

    def connect(self) -> None:
        self._reopen()
        with self._talking() as controller:
            self.identity = controller.connect()
        self._in_control = True

    def survey(self) -> tuple[list[str], list[str]]:
        """Where each axis stands and how it would home, and the settings that `connect` changed."""
        found, homes = [], not getattr(self._controller, "keeps_reference", False)
        with self._talking() as controller:
            with precaution(controller.line):
                controller.check_stops()
            changes = dict(controller.changes) if isinstance(controller, ReportingController) else {}
            for name, axis in self.axes.items():
                key = config_key(name)
                if getattr(controller, "sets_speed", True):
                    changes.setdefault(f"{key} speed", f"to {axis.show(axis.speed)}/s")
                try:
                    place = _describe_position(controller, name)
                except PositionLost:
                    place = "is not homed"
                if axis.homing == "by-hand":
                    homing = f"ask you to put it at {axis.show(axis.offset)}"
                elif controller.can_home(name, None):
                    homing = f"home it, to {axis.show(axis.offset)}" if homes else "start from there"
                else:
                    near = axis.to_position(_near_home(controller, name))
                    homing = f"ask you to turn it to about {axis.show(near)}{', and then home it' * homes}"
                found.append(f"{key} {place}. A run would {homing}")
        return found, [f"{name} {change}" for name, change in changes.items()]

    def home(self, set_by_hand: SetByHand, heed_stops: Callable[[], None]) -> dict[str, float]:
        """Returns the error of each axis that had lost steps. Nothing moves unless `heed_stops` returns."""
        trusted = self.homed and self._still_referenced()
        heed_stops()
        trusted &= self.homed
        self.homed = False
        if not self.in_step:
            self._reopen()
        on_switch = {name: self._span(name) for name, axis in self.axes.items() if axis.homing == "switch"}
        with self._talking() as controller:
            self.identity, self._in_control = controller.connect(), True
            astray = [name for name, known in on_switch.items() if not controller.can_home(name, known)]
        for name in astray:
            set_by_hand(name, self.axes[name].to_position(_near_home(controller, name)))
            on_switch[name] = None
        with self._talking() as controller:
            self.may_be_moving = True
            counted = controller.home(on_switch) if on_switch else {}
            self.may_be_moving = False
        for name, axis in self.axes.items():
            placed = None if name in on_switch else axis.to_travel(set_by_hand(name, axis.offset))
            with self._talking() as controller:
                travel = controller.travel(name)
            self._zero[name] = 0.0 if placed is None else travel - placed
            self.positions[name] = axis.to_position(travel - self._zero[name])
        self._take_as_found()
        self.homed = True
        return {
            name: self.axes[name].to_position(-travel) - self.axes[name].offset
            for name, travel in counted.items()
            if trusted
            and abs(travel) > max(controller.allowed_error(name), _SWITCH_REPEATABILITY[self.axes[name].unit])
        }

    def _take_as_found(self) -> None:
        self._origins, self._targets = dict(self.positions), dict(self.positions)
        self._cut_by_us = False
        self._slack = {name for name, axis in self.axes.items() if axis.backlash}

    def _still_referenced(self) -> bool:
        try:
            self._read_positions()
        except PositionLost:
            return False
        return True

    def _span(self, name: str) -> Span | None:
        """From the last position that was trusted to the last target."""
        if name not in self._targets:
            return None
        low, high = sorted(self.axes[name].to_travel(end[name]) for end in (self._origins, self._targets))
        return low, high

    def plan(self, targets: Mapping[str, float]) -> list[str]:
        """Work out the legs of a move. Returns the axes that have to move."""
        if not self.homed:
            raise PositionLost(f"The axes on {self.name} must be homed before they move.")
        routes = {}
        for name in [name for name in self.axes if name in targets]:
            axis, start = self.axes[name], self._targets[name]
            if name in self._slack and targets[name] < start + axis.backlash:
                start = math.inf
            if targets[name] != start:
                routes[name] = axis.route(start, targets[name])
        self._slack -= routes.keys()
        self._legs = deque(
            leg
            for index in range(2)
            if (leg := {name: route[index] for name, route in routes.items() if index < len(route)})
        )
        return list(routes)

    @property
    def has_to_move(self) -> bool:
        return bool(self._legs)

    def time_to_s(self, targets: Mapping[str, float]) -> float:
        return time_on_port_s(type(self._controller), self.axes, self.positions, targets)

    def advance(self) -> bool:
        """Start the next leg once the last has ended. Returns whether the move is still under way."""
        if self.may_be_moving:
            with self._talking() as controller:
                if controller.moving():
                    return True
            self.may_be_moving = False
        if not self._legs:
            return False
        # A move from a lost or wrong position could run past the limits.
        self.verify()
        leg = self._legs.popleft()
        self._targets |= leg
        self.may_be_moving = True
        with self._talking() as controller:
            controller.start(
                {name: self.axes[name].to_travel(to) + self._zero[name] for name, to in leg.items()}
            )
        return True

    def verify(self) -> None:
        """Compare every axis with its target. A miss is read twice, since noise can change a digit."""
        if not self.homed:
            raise PositionLost(f"The axes on {self.name} have not been homed.")
        for _ in range(2):
            self._read_positions()
            if not (missed := self._missed()):
                self._origins = dict(self._targets)
                return
        name, axis = missed[0], self.axes[missed[0]]
        fault = FatalFault(
            f"The {config_key(name)} axis stands at {axis.show(self.positions[name])} and not at "
            f"{axis.show(self._targets[name])}. It has stalled, or was stopped or pushed. Look for an "
            "obstacle or a tight cable, and try a lower speed."
        )
        self._note(fault)
        raise fault

    def _missed(self) -> list[str]:
        allowed = self._controller.allowed_error
        return [n for n in self.axes if abs(self.positions[n] - self._targets[n]) > allowed(n)]

    def _read_positions(self) -> None:
        with self._talking() as controller:
            for name, axis in self.axes.items():
                travel = controller.travel(name)
                if not math.isfinite(travel):
                    raise PassingFault(f"The controller on {self.name} gave {travel} as a position.")
                self.positions[name] = round(axis.to_position(travel - self._zero[name]), 12)

    def stop(self) -> None:
        """Stop, on a new connection if the old one fails. Raises if that cannot be confirmed."""
        self._legs.clear()
        if not self.may_be_moving and self.in_step:
            return
        try:
            self.in_step = True
            self._halt()
        except PassingFault:
            if self._controller.resets_on_open:
                with suppress(FatalFault):
                    self.connect()
            else:
                self._reopen()
            self._halt()

    def _halt(self) -> None:
        # A move that had ended by itself must be on its target. One that we cut short is taken as found.
        self._cut_by_us |= self.may_be_moving
        try:
            with self._talking() as controller:
                controller.stop()
            self.may_be_moving = False
            if self.homed:
                self._read_positions()
                if self._cut_by_us or not self._missed():
                    self._take_as_found()
                self.verify()
        except (PositionLost, FatalFault):
            # A controller that was reset or has tripped is at rest. `reset` or `fatal` holds why.
            self.may_be_moving = False

    def close(self) -> None:
        try:
            if self.in_step and not self.may_be_moving:
                with suppress(InstrumentError), precaution(self._controller.line):
                    self._controller.hand_back()
        finally:
            self.in_step = self.may_be_moving = False
            self._controller.line.close()
