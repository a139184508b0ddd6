import math
import time

import pytest
import serial

from tests.acquisition.kit import both
from tests.drivers.motion.moving import RAIL, TABLE, go
from thzsounder import InputError, SafetyError
from thzsounder.config.axes import AxesSettings
from thzsounder.drivers import FatalFault, PassingFault, connect

ALL_ROUND = {"axes.rx_azimuth.limits": [-185, 185]} | both(timeout="0.5 s")


@pytest.fixture
def opened(stack):
    def start(bench, operator=None, **changes):
        settings = bench.axes_settings
        changed = {name: getattr(settings, name).model_copy(update=each) for name, each in changes.items()}
        axes = connect.open_axes(
            settings.model_copy(update=changed),
            operator or bench.operator,
            confirm_homing=lambda reason: bench.release(),
            speed=math.inf,
        )
        stack.callback(axes.close)
        return axes

    return start


def turned_deg(bench):
    return [end * bench.stages[TABLE].unit for end in bench.stages[TABLE].visited]


@pytest.mark.parametrize("angle", [-180, -20, 0, 170])
def test_a_velmex_table_homes_from_any_side_without_winding_its_cable(serve, opened, angle):
    bench, _ = serve(ALL_ROUND)
    axes = opened(bench, pytest.fail)
    axes.home()
    go(bench, axes, 0.2, angle)
    bench.inject("controller-reset")
    with pytest.raises(PassingFault):
        go(bench, axes, 0.2, angle + 10)
    axes.recover()
    go(bench, axes, 0.2, angle)
    axes.close()
    opened(bench, pytest.fail).home()
    assert turned_deg(bench)[0] >= -185 and turned_deg(bench)[1] <= 185


@pytest.mark.parametrize("known", [True, False])
def test_a_velmex_table_that_may_stand_anywhere_is_put_near_home_by_hand(serve, opened, mocker, known):
    bench, _ = serve(ALL_ROUND)
    operator = mocker.Mock(side_effect=bench.operator)
    axes = opened(bench, operator)
    axes.home()
    go(bench, axes, 0.2, 100)
    bench.inject("controller-reset")
    with pytest.raises(PassingFault):
        go(bench, axes, 0.2, -180)
    if not known:
        axes.close()
        axes = opened(bench, operator)
    axes.home()
    operator.assert_called_once_with(TABLE, 0)
    go(bench, axes, 0.2, -30)
    assert turned_deg(bench)[0] >= -185 and turned_deg(bench)[1] <= 185


def test_the_count_of_a_velmex_that_was_jogged_is_not_trusted(serve, opened, mocker):
    bench, _ = serve(ALL_ROUND)
    table = bench.stages[TABLE]
    table.put(-30 / table.unit)
    table.count = 70 / table.unit
    opened(bench).close()
    operator = mocker.Mock(side_effect=bench.operator)
    opened(bench, operator).home()
    operator.assert_called_once_with(TABLE, 0)
    assert turned_deg(bench)[0] == pytest.approx(-30)


def test_homing_finds_the_steps_that_a_velmex_lost(serve, opened):
    bench, _ = serve()
    axes = opened(bench)
    axes.home()
    bench.inject("lost-steps")
    axes.start_move({RAIL: 0.25})
    assert axes.wait()[RAIL] == pytest.approx(0.25) and bench.pose.distance_m == pytest.approx(0.23)
    assert axes.home() == pytest.approx({RAIL: -0.02})


def test_zaber_devices_share_a_chain(serve, opened):
    bench, _ = serve(both(driver="zaber", channel=1) | {"axes.rx_azimuth.device": 2})
    axes = opened(bench)
    axes.home()
    go(bench, axes, 0.4, -7)


@pytest.mark.parametrize(
    ("driver", "changes", "message"),
    [
        ("zaber", {"limits": (0.15, 2.0)}, "less than its 'limits'"),
        ("newport", {"channel": 2}, "not a length"),
        ("grbl", {"speed": 1.0}, r"\$110"),
        ("grbl", {"offset": 0.5}, "behind the switch"),
    ],
)
def test_a_config_that_does_not_fit_the_controller_is_refused(serve, opened, driver, changes, message):
    bench, _ = serve(both(driver=driver) | {"axes.rx_azimuth.offset": -45})
    before = bench.pose
    with pytest.raises(InputError, match=message):
        opened(bench, distance_m=changes)
    assert bench.pose == before


def test_a_manual_axis_is_asked_for_only_when_it_changes(mocker):
    operator = mocker.Mock(side_effect=lambda name, target: target + 0.001)
    axes = connect.open_axes(AxesSettings.parse({"distance": {"driver": "manual"}}), operator)
    for distance_m in (0.2, 0.2, 0.3):
        axes.start_move({RAIL: distance_m, TABLE: 0})
        assert axes.wait() == {RAIL: distance_m + 0.001}
    assert operator.call_count == 2


GRBL = both(driver="grbl") | {"axes.rx_azimuth.offset": -45}
ZABER = both(driver="zaber") | ALL_ROUND


def test_a_velmex_rail_whose_limit_switches_are_off_is_refused(serve, opened):
    bench, _ = serve()
    with serial.serial_for_url(bench.addresses[RAIL], timeout=5) as port:
        port.write(b"FsetL1M-2,V")
        assert port.read(1) == b"R"
    with pytest.raises(SafetyError, match=r"distance axis.*limit switches.*setL1M"):
        opened(bench)


def test_a_velmex_stopped_as_it_backs_off_its_switch_goes_no_further(serve, opened, mocker):
    bench, _ = serve()
    rail, set_off = bench.stages[RAIL], bench.stages[RAIL].go

    def stopped_going_out(distance, *profile):
        set_off(distance, *profile, "stopped" if distance > 0 else None)
        if distance > 0:
            bench.controllers[0]._coming = rail.end_s, "stop-button", rail

    mocker.patch.object(rail, "go", stopped_going_out)
    with pytest.raises(FatalFault, match="stopped"):
        opened(bench).home()
    assert not bench.restarts_after_stop


@pytest.mark.parametrize("angle", [-90, 0, 170])
def test_a_zaber_table_at_a_known_angle_turns_back_before_it_homes(serve, opened, angle):
    bench, _ = serve(ZABER)
    axes = opened(bench)
    axes.home()
    go(bench, axes, 0.2, angle)
    axes.close()
    axes = opened(bench, pytest.fail)
    axes.home()
    go(bench, axes, 0.2, -5)
    assert turned_deg(bench)[0] > -90.1


@pytest.mark.parametrize(("limits", "asks"), [([-185, 185], 1), ([0, 350], 0)])
def test_a_zaber_table_at_an_unknown_angle_is_put_on_the_near_side_by_hand(
    serve, opened, mocker, limits, asks
):
    bench, _ = serve(ZABER | {"axes.rx_azimuth.limits": limits})
    table = bench.stages[TABLE]
    table.put((limits[0] + 95) / table.unit)
    operator = mocker.Mock(side_effect=lambda name, target: bench.operator(name, target - 4))
    axes = opened(bench, operator)
    axes.home()
    go(bench, axes, 0.2, 5)
    assert operator.call_count == asks and turned_deg(bench)[0] > -90.1


# With no speed, the move is over before the driver can look.
@pytest.mark.parametrize(("speed", "arrives"), [(None, True), (20, False)])
def test_grbl_with_hard_limits_off_stops_at_a_closed_switch(serve, stack, speed, arrives):
    bench, _ = serve(GRBL | both(homing="by-hand"), speed=speed)
    bench.controllers[0].eeprom[21] = 0
    axes = connect.open_axes(bench.axes_settings, bench.operator, speed=speed or math.inf)
    stack.callback(axes.close)
    axes.home()
    bench.inject("limit-hit")
    with pytest.raises(FatalFault, match=r"distance axis.*limit switch"):
        go(bench, axes, 0.75, -45)
    assert not bench.moving and (bench.pose.distance_m > 0.74) == arrives


@pytest.mark.parametrize(("hal", "fault"), [(True, "stop-button"), (True, "open-door"), (False, "open-door")])
def test_grbl_that_is_still_stopped_is_not_taken_over(serve, opened, hal, fault):
    bench, _ = serve(GRBL)
    bench.controllers[0].hal = hal
    axes = opened(bench)
    axes.home()
    go(bench, axes, 0.3, 4)
    bench.inject_now(fault, RAIL)
    cause = {"stop-button": "feed hold", "open-door": "door"}[fault]
    with pytest.raises(FatalFault, match=cause):
        go(bench, axes, 0.4, 4)
    axes.close()
    with pytest.raises(FatalFault, match=cause):
        opened(bench).home()
    assert not bench.restarts_after_stop


def test_a_grbl_banner_before_the_first_homing_is_a_stop(serve, stack):
    bench, _ = serve(GRBL)
    axes = connect.open_axes(bench.axes_settings, bench.operator, speed=math.inf)
    stack.callback(axes.close)
    bench.inject_now("emergency-stop", RAIL)
    time.sleep(0.05)  # for the banner
    with pytest.raises(FatalFault, match="emergency stop"):
        axes.home()
    assert not bench.restarts_after_stop


@pytest.mark.parametrize("fault", ["stall", "limit-hit", "stop-button"])
def test_a_newport_whose_one_report_of_a_stop_is_garbled_does_not_go_on(serve, opened, mocker, fault):
    bench, _ = serve(both(driver="newport"))
    axes, (newport,) = opened(bench), bench.controllers
    axes.home()
    send = newport._send
    mocker.patch.object(
        newport, "_send", lambda data: send(b"\xff" * (b"," in data and data[0] != 48) + data)
    )
    bench.inject(fault)
    with pytest.raises(PassingFault):
        go(bench, axes, 0.5, 0)
    with pytest.raises(FatalFault, match="short of its target"):
        axes.recover()


def test_a_newport_stopped_at_rest_does_not_start_the_next_move(serve, opened):
    bench, _ = serve(both(driver="newport"))
    axes = opened(bench)
    axes.home()
    bench.inject_now("stop-button", RAIL)
    with pytest.raises(FatalFault, match="stopped"):
        go(bench, axes, 0.4, 4)
    assert not bench.restarts_after_stop
