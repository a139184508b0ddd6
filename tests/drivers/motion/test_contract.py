"""What every motion driver must do, against the wire-level simulator of its controller."""

import math
import sys
import time
from contextlib import nullcontext

import pytest

from tests.acquisition.kit import both
from thzsounder import InputError, InstrumentError, SafetyError
from thzsounder.drivers import Controller, FatalFault, PassingFault
from thzsounder.drivers.connect import move_time_s, open_axes
from thzsounder.drivers.registry import CONTROLLERS

RAIL, TABLE = "distance_m", "rx_azimuth_deg"
ONLY_ON_A_SWITCH = ("thorlabs", "zaber")


@pytest.fixture(params=CONTROLLERS.built_in)
def driver(request):
    return request.param


@pytest.fixture
def homed(driver, serve, stack):
    """Returns the bench and its homed axes: a rail and a table on one port."""

    def start(changes=None, speed=None, pty=False, allowed=False):
        offset = {"axes.rx_azimuth.offset": -45}  # Some controllers can home only at an end.
        bench, _ = serve(both(driver=driver) | offset | (changes or {}), speed=speed, pty=pty)
        confirm_homing = (lambda reason: bench.release()) if allowed else None
        axes = open_axes(
            bench.axes_settings, bench.operator, confirm_homing=confirm_homing, speed=speed or math.inf
        )
        stack.callback(axes.close)
        axes.home()
        return bench, axes

    return start


def until(true):
    deadline = time.monotonic() + 30
    while not true():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def go(bench, axes, distance_m, angle_deg):
    """Move, and check both the reading and where the stages really are."""
    targets = {RAIL: distance_m, TABLE: angle_deg}
    axes.start_move(targets)
    assert axes.wait() == pytest.approx(targets, abs=1e-5)
    assert (bench.pose.distance_m, bench.pose.rx_azimuth_deg) == pytest.approx(
        (distance_m, angle_deg), abs=1e-5
    )


@pytest.mark.parametrize(
    "pty",
    [False, pytest.param(True, marks=pytest.mark.skipif(sys.platform == "win32", reason="needs a pty"))],
)
def test_it_homes_and_reaches_each_target(homed, driver, pty):
    bench, axes = homed(pty=pty)
    assert all(driver in identity.lower() for identity in axes.identities.values())
    for pose in ((0.2, 10), (1.1, -45), (0.15, 0), (0.15, 0), (0.3, 45)):
        go(bench, axes, *pose)
    assert not axes.home()


def test_a_reversed_axis_with_an_offset(homed):
    bench, axes = homed({"axes.distance.reverse": True, "axes.distance.offset": "110 cm"})
    go(bench, axes, 0.25, 5)
    assert bench.stages[RAIL].travel * bench.stages[RAIL].unit == pytest.approx(0.85)


def test_backlash_is_taken_up_from_below_even_after_homing(homed):
    bench, axes = homed({"axes.rx_azimuth.backlash": 1, "axes.distance.backlash": "2 mm"})
    for pose in ((0.3, 0), (0.5, 20), (0.4, 10), (0.401, 10.1)):
        go(bench, axes, *pose)


def test_a_target_beyond_the_limits_moves_nothing(homed):
    bench, axes = homed()
    before = bench.pose
    with pytest.raises(SafetyError, match="outside"):
        axes.start_move({RAIL: 0.3, TABLE: 46})
    assert bench.pose == before


def test_stop_halts_a_move_and_keeps_the_position(homed):
    bench, axes = homed({"axes.distance.speed": "5 mm/s"}, speed=50)
    axes.start_move({RAIL: 1.1})
    until(lambda: bench.pose.distance_m > 0.16)
    axes.stop()
    assert not bench.moving and bench.pose.distance_m < 1.0
    go(bench, axes, 0.2, 3)


def test_a_move_takes_the_predicted_time_and_then_settles(homed):
    bench, axes = homed({"axes.distance.settle": "5 s"}, speed=100)
    predicted_s, began_s = move_time_s(bench.axes_settings, {RAIL: 0.15}, {RAIL: 0.4}), bench.time_s
    axes.start_move({RAIL: 0.4})
    axes.wait()
    assert predicted_s == pytest.approx(15.25) and bench.time_s - began_s > 0.99 * predicted_s


@pytest.mark.parametrize(("fault", "word"), [("stall", "stalled"), ("limit-hit", "limit")])
def test_a_stall_or_a_limit_is_fatal(homed, fault, word):
    bench, axes = homed()
    bench.inject(fault)
    with pytest.raises(FatalFault, match=word):
        go(bench, axes, 0.5, 0)
    assert not bench.moving
    axes.home()
    go(bench, axes, 0.5, 0)


@pytest.mark.parametrize("fault", ["serial-noise", "unplugged-port", "controller-reset"])
@pytest.mark.filterwarnings("ignore:The axes on")
def test_a_passing_fault_is_recovered_from(homed, driver, fault):
    bench, axes = homed(both(timeout="0.5 s"), allowed=fault == "controller-reset")
    go(bench, axes, 0.2, 5)
    bench.inject(fault)
    # With no checksum, noise in a field that nobody reads does not show.
    harmless = (driver, fault) == ("thorlabs", "serial-noise")
    with nullcontext() if harmless else pytest.raises(PassingFault):
        go(bench, axes, 0.5, 10)
    axes.recover()
    go(bench, axes, 0.5, 10)


@pytest.mark.parametrize("fault", ["stall", "limit-hit"])
@pytest.mark.parametrize("then", ["serial-noise", "unplugged-port"])
@pytest.mark.filterwarnings("ignore:The axes on")
def test_a_stall_or_a_limit_whose_report_is_lost_on_the_line_is_still_fatal(homed, driver, fault, then):
    if then == "unplugged-port" and CONTROLLERS.driver(driver).resets_on_open:
        pytest.skip("opening the port again wipes every sign of it")
    bench, axes = homed(both(timeout="0.3 s"), allowed=True)
    go(bench, axes, 0.2, 5)
    bench.inject(fault)
    bench.inject(then, after=1)
    with pytest.raises(FatalFault):
        for _ in range(3):
            try:
                go(bench, axes, 0.5, 10)
            except PassingFault:
                axes.recover()


def test_axes_on_two_ports_both_set_off_at_once(homed):
    bench, axes = homed({"axes.rx_azimuth.port": "another"})
    axes.start_move({RAIL: 0.65, TABLE: 40})
    until(lambda: (bench.pose.distance_m, bench.pose.rx_azimuth_deg) == pytest.approx((0.65, 40)))


@pytest.mark.parametrize("driver", [name for name in CONTROLLERS.built_in if name not in ONLY_ON_A_SWITCH])
def test_homing_by_hand_takes_the_place_where_the_stage_is_put(homed):
    go(*homed(both(homing="by-hand")), 0.3, 12)


@pytest.mark.parametrize("driver", ONLY_ON_A_SWITCH)
def test_homing_by_hand_is_refused_where_the_controller_needs_its_switch(homed):
    with pytest.raises(InputError, match="Remove 'homing'"):
        homed(both(homing="by-hand"))


def test_a_stop_on_one_axis_starts_no_other(homed):
    bench, axes = homed()
    bench.inject("stop-button")
    with pytest.raises(FatalFault):
        go(bench, axes, 0.5, 20)
    assert not bench.restarts_after_stop


def test_a_stop_that_is_found_while_recovering_is_not_undone(homed):
    bench, axes = homed()
    bench.inject("stop-button")
    with pytest.raises(FatalFault):
        axes.start_move({RAIL: 0.5})
        until(lambda: bench.stages[RAIL].halted)
        time.sleep(0.02)  # for what the controller then sends
        axes.recover()
    assert not bench.restarts_after_stop


@pytest.mark.parametrize("fault", ["stop-button", "emergency-stop"])
def test_a_stop_while_homing_is_not_undone(homed, mocker, fault):
    bench, axes = homed(both(timeout="0.5 s"))
    go(bench, axes, 0.5, 0)
    rail, set_off = bench.stages[RAIL], bench.stages[RAIL].go

    def stopped_half_way(distance, *profile):
        set_off(math.copysign(min(abs(distance), abs(rail.travel)), distance), *profile, "stopped")
        bench.controllers[0]._coming = rail.end_s, fault, rail

    mocker.patch.object(rail, "go", stopped_half_way)
    mocker.patch.object(Controller, "wait_until", briefly(Controller.wait_until))
    with pytest.raises(InstrumentError):
        axes.home()
    with pytest.raises(InstrumentError):
        axes.recover()
    assert not bench.restarts_after_stop


def briefly(wait_until):
    """A controller that has been reset never says that it is home, and the wait for that is long."""
    return lambda controller, done, limit_s: wait_until(controller, done, 0)
