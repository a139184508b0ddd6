"""All axes of a bench, on any number of ports or set by hand, moving together."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from thzsounder.config.axes import AxesSettings
from thzsounder.core.errors import InputError, SounderError
from thzsounder.core.findings import Code, warn
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.faults import FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.port import Port
from thzsounder.drivers.protocols import ConfirmHoming, SetByHand

STILL_MOVING = Code(
    "axes-may-be-moving",
    cause="A controller did not confirm that its stages have stopped.",
    cure="Stop them at the controller, or switch it off.",
)
_MOVE_TIME_FACTOR = 2
_MOVE_MARGIN_S = 2.0
_EARLIEST_SHARE = 0.15
"""Positions are read in this last part of the settling time, when a servo has all but come to rest."""


class Positioner:
    """It needs no thread: each controller runs its own move, and `wait` looks at them in turn."""

    def __init__(
        self,
        settings: AxesSettings,
        ports: Sequence[Port],
        set_by_hand: SetByHand,
        confirm_homing: ConfirmHoming | None,
        clock: Clock,
    ) -> None:
        self._confirm_homing = confirm_homing
        self._settings, self._ports, self._ask_operator, self._clock = settings, ports, set_by_hand, clock
        self._manual = {name: axis for name, axis in settings.by_name.items() if axis.manual}
        self._asked: dict[str, float] = {}
        self._reached: dict[str, float] = {}
        self._by_hand: dict[str, float] = {}
        self._under_way = self._closed = False
        self._gave_up = False
        """The caller has had a `FatalFault`, so a call of `home` is a decision to go on."""
        self._started = self._expected_s = self._settle_s = self._verifying_s = 0.0

    @property
    def identities(self) -> dict[str, str]:
        motors = {name: port.identity for port in self._ports for name in port.axes}
        return {name: motors.get(name, "set by hand") for name in self._settings.by_name}

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except PassingFault:
            self._halt([port for port in self._ports if port.in_step])
            raise
        except BaseException as error:
            self._gave_up |= isinstance(error, FatalFault)
            self.stop()
            raise

    def home(self) -> dict[str, float]:
        with self._stopping_on_error():
            self._come_to_rest()
            if self._gave_up:
                self._gave_up = False
                for port in self._ports:
                    port.fatal = None
            lost = [port.home(self._ask, self._heed_stops) for port in self._ports]
            return {name: error for errors in lost for name, error in errors.items()}

    def recover(self) -> None:
        with self._stopping_on_error():
            self._come_to_rest()
            self._heed_stops()
            for port in self._ports:
                if not port.homed:
                    port.home(self._ask, self._heed_stops)

    def _heed_stops(self) -> None:
        """A stop on one port holds for all. A reset may be an emergency stop, so it takes a go-ahead."""
        for port in self._ports:
            with suppress(PositionLost):
                port.check_stops()
            if port.fatal:
                raise port.fatal
        if resets := " ".join(str(port.reset) for port in self._ports if port.reset):
            if self._confirm_homing is None:
                raise FatalFault(
                    f"{resets} That may be an emergency stop, so nothing moves. Check the bench."
                )
            self._confirm_homing(resets)
            for port in self._ports:
                port.reset = None

    def _come_to_rest(self) -> None:
        self._under_way, self._by_hand = False, {}
        for port in self._ports:
            port.stop()

    def start_move(self, targets: Mapping[str, float]) -> None:
        with self._stopping_on_error():
            self._settings.check_limits(targets)
            if self._under_way:
                self._finish_motors()
            moved = {name for port in self._ports for name in port.plan(targets)}
            new = {name: targets[name] for name in moved}
            self._expected_s = max((port.time_to_s(new) for port in self._ports), default=0.0)
            self._settle_s = max([self._settle_s, *(self._settings.by_name[name].settle_s for name in moved)])
            self._by_hand = {
                n: targets[n] for n in self._manual if n in targets and targets[n] != self._asked.get(n)
            }
            # No motor runs while someone has their hands on the bench.
            if not self._by_hand:
                self._start_motors()

    def _start_motors(self) -> None:
        self._under_way, self._started = True, time.monotonic()
        # The first to move checks itself. No other may have been stopped either, even if none has to move.
        first = next((port for port in self._ports if port.has_to_move), None)
        for port in self._ports:
            if port is not first:
                port.check_stops()
        for port in self._ports:
            port.advance()

    def _finish_motors(self) -> None:
        gone_s = min((time.monotonic() - self._started) * self._clock.speed, self._expected_s)
        left_s = self._expected_s - self._settle_s - (gone_s if math.isfinite(gone_s) else 0.0)
        limit_s = _MOVE_TIME_FACTOR * self._expected_s + _MOVE_MARGIN_S
        timeout_s = max(
            (axis.timeout_s for axis in self._settings.by_name.values() if not axis.manual), default=0
        )
        busy = list(self._ports)
        for _ in self._clock.polls(left_s, limit_s, timeout_s):
            busy = [port for port in busy if port.advance()]
            if not busy:
                self._under_way = False
                return
        raise PassingFault(
            f"The move on {busy[0].name} did not end. It should take {self._expected_s:.3g} s."
        )

    def wait(self) -> dict[str, float]:
        with self._stopping_on_error():
            if self._by_hand:
                self._set_by_hand()
                self._start_motors()
            if self._under_way:
                self._finish_motors()
            self._settle_and_verify()
        return {name: value for port in self._ports for name, value in port.positions.items()} | self._reached

    def _settle_and_verify(self) -> None:
        """Reading the positions takes a few milliseconds, so it is timed to end as the settling does."""
        early_s = min(self._verifying_s, _EARLIEST_SHARE * self._settle_s)
        self._clock.sleep(self._settle_s - early_s)
        began = time.perf_counter()
        for port in self._ports:
            port.verify()
        self._verifying_s = max(time.perf_counter() - began, 1e-9) * self._clock.speed
        self._clock.sleep(max(early_s - self._verifying_s, 0.0))
        self._settle_s = 0.0

    def _set_by_hand(self) -> None:
        by_hand, self._by_hand = self._by_hand, {}
        for name, target in by_hand.items():
            self._asked.pop(name, None)
            self._reached.pop(name, None)
            self._reached[name], self._asked[name] = self._ask(name, target), target
            self._settle_s = max(self._settle_s, self._manual[name].settle_s)

    def _ask(self, name: str, target: float) -> float:
        reached = float(self._ask_operator(name, target))
        if not math.isfinite(reached):
            raise InputError(f"The position given for {self._settings.key(name)} is not a number.")
        return reached

    def _halt(self, ports: Sequence[Port]) -> list[str]:
        self._under_way, self._by_hand = False, {}
        troubles = []
        # A dead port costs a timeout, so those that work come first.
        for port in sorted(ports, key=lambda port: not port.in_step):
            try:
                port.stop()
            except SounderError as error:
                if port.may_be_moving:
                    troubles.append(
                        f"The axes on {port.name} may still be moving. Stop them by hand. {error}"
                    )
        return troubles

    def stop(self) -> None:
        if not self._closed:
            for trouble in self._halt(self._ports):
                warn(STILL_MOVING(trouble))

    def close(self) -> None:
        try:
            self.stop()
        finally:
            self._closed = True
            for port in self._ports:
                port.close()
