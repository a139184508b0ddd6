"""What every motion driver must do, against the wire-level simulator of its controller."""

import math
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, nullcontext
from typing import Any, ClassVar

import pytest

from thzsounder.core.errors import InputError, InstrumentError, SafetyError
from thzsounder.drivers import Controller, FatalFault, PassingFault
from thzsounder.drivers.connect import move_time_s, open_axes
from thzsounder.drivers.registry import CONTROLLERS
from thzsounder.testing._serving import serve, until

RAIL, TABLE = "distance_m", "rx_azimuth_deg"
_RAIL = {"step": "0.005 mm", "speed": "25 mm/s", "offset": "15 cm", "limits": ["15 cm", "110 cm"]}
# Some controllers can home only at an end.
_TABLE = {"step": "0.0125 deg", "speed": "40 deg/s", "offset": -45, "limits": [-45, 45]}
_IMPATIENT = {"timeout": "0.5 s"}


class ControllerContract:
    """The tests that each of our motion drivers passes. Subclass it in a test file to put yours through them.

    They drive a rail and a table through pyserial, against the driver's `simulator`.

    Example:
        >>> from thzsounder.testing import ControllerContract
        >>> class TestAcme(ControllerContract):
        ...     driver = "newport"  # or your subclass of Controller
        ...     rail = {"speed": "20 mm/s"}
    """

    driver: Any
    """The driver's class, or its name in a config."""
    rail: ClassVar[Mapping[str, Any]] = {}
    """Any further keys that it needs in the table of a linear axis, such as `options`."""
    table: ClassVar[Mapping[str, Any]] = {}
    """The same for a rotary axis."""
    homes_by_hand = True
    """Whether it takes `homing = "by-hand"`. If not, it must refuse that."""
    notices_noise = True
    """Whether a garbled byte always shows. With no checksum, one in a field that nobody reads may not."""
    keeps_reference = False
    """Whether it knows its position without homing. A reset in mid-move is then final, as a stop is."""

    @pytest.fixture(autouse=True)
    def _resources(self) -> Iterator[None]:
        with ExitStack() as self._stack:
            yield

    @property
    def _kind(self) -> type[Controller]:
        return CONTROLLERS.driver(self.driver) if isinstance(self.driver, str) else self.driver

    def _home(
        self,
        rail: Mapping[str, Any] | None = None,
        table: Mapping[str, Any] | None = None,
        *,
        speed: float | None = None,
        pty: bool = False,
        may_home_after_reset: bool = False,
    ) -> None:
        """Serve a rail and a table, on one port if the controller can have two, and home them."""
        both = {"driver": self.driver, "port": "first", "timeout": "2 s"}
        second = {"port": "second"} if self._kind.most_channels == 1 else {"channel": 2}
        axes = {
            "distance": {**both, **_RAIL, **self.rail, **(rail or {})},
            "rx_azimuth": {**both, **_TABLE, **second, **self.table, **(table or {})},
        }
        self._bench = bench = serve(self._stack, {"axes": axes}, speed, pty)[0]
        confirm_homing = (lambda reason: bench.release()) if may_home_after_reset else None
        self._axes = open_axes(
            bench.axes_settings, bench.operator, confirm_homing=confirm_homing, speed=speed or math.inf
        )
        self._stack.callback(self._axes.close)
        self._axes.home()

    def _go(self, distance_m: float, angle_deg: float) -> None:
        """Move, and check both the reading and where the stages really are."""
        targets = {RAIL: distance_m, TABLE: angle_deg}
        self._axes.start_move(targets)
        assert self._axes.wait() == pytest.approx(targets, abs=1e-5)
        assert self._place() == pytest.approx((distance_m, angle_deg), abs=1e-5)

    def _place(self) -> tuple[float, float]:
        pose = self._bench.pose
        return pose.distance_m, pose.rx_azimuth_deg

    @pytest.mark.parametrize(
        "pty",
        [False, pytest.param(True, marks=pytest.mark.skipif(sys.platform == "win32", reason="needs a pty"))],
    )
    def test_it_homes_and_reaches_each_target(self, pty: bool) -> None:
        self._home(pty=pty)
        assert all(self._axes.identities.values())
        for pose in ((0.2, 10), (1.1, -45), (0.15, 0), (0.15, 0), (0.3, 45)):
            self._go(*pose)
        assert not self._axes.home()

    def test_a_reversed_axis_with_an_offset(self) -> None:
        self._home({"reverse": True, "offset": "110 cm"})
        self._go(0.25, 5)
        stage = self._bench.stages[RAIL]
        assert stage.travel * stage.unit == pytest.approx(0.85)

    def test_backlash_is_taken_up_from_below_even_after_homing(self) -> None:
        self._home({"backlash": "2 mm"}, {"backlash": 1})
        for pose in ((0.3, 0), (0.5, 20), (0.4, 10), (0.401, 10.1)):
            self._go(*pose)

    def test_a_target_beyond_the_limits_moves_nothing(self) -> None:
        self._home()
        before = self._bench.pose
        with pytest.raises(SafetyError, match="outside"):
            self._axes.start_move({RAIL: 0.3, TABLE: 46})
        assert self._bench.pose == before

    def test_stop_halts_a_move_and_keeps_the_position(self) -> None:
        self._home({"speed": "5 mm/s"}, speed=50)
        self._axes.start_move({RAIL: 1.1})
        until(lambda: self._bench.pose.distance_m > 0.16)
        self._axes.stop()
        assert not self._bench.moving and self._bench.pose.distance_m < 1.0
        self._go(0.2, 3)

    def test_a_move_takes_the_predicted_time_and_then_settles(self) -> None:
        self._home({"settle": "5 s", "speed": "25 mm/s", "ramp": "0.25 s"}, speed=100)
        predicted_s = move_time_s(self._bench.axes_settings, {RAIL: 0.15}, {RAIL: 0.4})
        began_s = self._bench.time_s
        self._axes.start_move({RAIL: 0.4})
        self._axes.wait()
        assert predicted_s == pytest.approx(15.25) and self._bench.time_s - began_s > 0.99 * predicted_s

    @pytest.mark.parametrize(("fault", "word"), [("stall", "stall"), ("limit-hit", "limit")])
    def test_a_stall_or_a_limit_is_fatal_and_is_named(self, fault: Any, word: str) -> None:
        self._home()
        self._bench.inject(fault)
        with pytest.raises(FatalFault, match=word):
            self._go(0.5, 0)
        assert not self._bench.moving
        self._bench.release()
        self._axes.home()
        self._go(0.5, 0)

    @pytest.mark.parametrize("fault", ["serial-noise", "unplugged-port", "controller-reset"])
    @pytest.mark.filterwarnings("ignore:The axes on")
    def test_a_passing_fault_is_recovered_from(self, fault: Any) -> None:
        self._home(_IMPATIENT, _IMPATIENT, may_home_after_reset=fault == "controller-reset")
        self._go(0.2, 5)
        self._bench.inject(fault)
        if fault == "controller-reset" and self.keeps_reference:
            with pytest.raises(FatalFault):
                self._go(0.5, 10)
            return
        harmless = fault == "serial-noise" and not self.notices_noise
        with nullcontext() if harmless else pytest.raises(PassingFault):
            self._go(0.5, 10)
        self._axes.recover()
        self._go(0.5, 10)

    @pytest.mark.parametrize("fault", ["stall", "limit-hit"])
    @pytest.mark.parametrize("then", ["serial-noise", "unplugged-port"])
    @pytest.mark.filterwarnings("ignore:The axes on")
    def test_a_stall_or_a_limit_whose_report_is_lost_on_the_line_is_still_fatal(
        self, fault: Any, then: Any
    ) -> None:
        if then == "unplugged-port" and self._kind.resets_on_open:
            pytest.skip("opening the port again wipes every sign of it")
        self._home({"timeout": "0.3 s"}, {"timeout": "0.3 s"}, may_home_after_reset=True)
        self._go(0.2, 5)
        self._bench.inject(fault)
        self._bench.inject(then, after=1)
        with pytest.raises(FatalFault):
            for _ in range(3):
                try:
                    self._go(0.5, 10)
                except PassingFault:
                    self._axes.recover()

    def test_axes_on_two_ports_both_set_off_at_once(self) -> None:
        self._home(table={"port": "second"})
        self._axes.start_move({RAIL: 0.65, TABLE: 40})
        until(lambda: self._place() == pytest.approx((0.65, 40)))

    def test_homing_by_hand_takes_the_place_where_the_stage_is_put_or_is_refused(self) -> None:
        with nullcontext() if self.homes_by_hand else pytest.raises(InputError, match="homing"):
            self._home({"homing": "by-hand"}, {"homing": "by-hand"})
            self._go(0.3, 12)

    def test_a_stop_on_one_axis_starts_no_other(self) -> None:
        self._home()
        self._bench.inject("stop-button")
        with pytest.raises(FatalFault):
            self._go(0.5, 20)
        assert not self._bench.restarts_after_stop

    def test_a_stop_that_is_found_while_recovering_is_not_undone(self) -> None:
        self._home()
        self._bench.inject("stop-button")
        with pytest.raises(FatalFault):
            self._axes.start_move({RAIL: 0.5})
            until(lambda: self._bench.stages[RAIL].halted)
            time.sleep(0.02)  # for what the controller then sends
            self._axes.recover()
        assert not self._bench.restarts_after_stop

    @pytest.mark.parametrize("fault", ["stop-button", "emergency-stop"])
    def test_a_stop_while_homing_is_not_undone(self, fault: Any, monkeypatch: pytest.MonkeyPatch) -> None:
        if self.keeps_reference:
            pytest.skip("it does not home")
        self._home(_IMPATIENT, _IMPATIENT)
        self._go(0.5, 0)
        bench, wait_until = self._bench, Controller.wait_until
        rail, set_off = bench.stages[RAIL], bench.stages[RAIL].go

        def stopped_half_way(distance: float, speed: float, acceleration: float, *_: object) -> None:
            set_off(
                math.copysign(min(abs(distance), abs(rail.travel)), distance), speed, acceleration, "stopped"
            )
            bench.controllers[0].inject_on_arrival(fault, rail)

        monkeypatch.setattr(rail, "go", stopped_half_way)
        # A controller that has been reset never says that it is home, and the wait for that is long.
        monkeypatch.setattr(
            Controller, "wait_until", lambda controller, done, _: wait_until(controller, done, 0)
        )
        with pytest.raises(InstrumentError):
            self._axes.home()
        with pytest.raises(InstrumentError):
            self._axes.recover()
        assert not bench.restarts_after_stop
