"""Chamber turntables and masts: cables that never wind up, late busy flags, and each kind of connection."""

import pytest

from tests.acquisition.kit import TURNTABLES, both
from tests.drivers.motion.moving import RAIL, TABLE, go
from tests.drivers.motion.test_firmware import has_moved, rig, turn  # noqa: F401
from thzsounder import InputError, check
from thzsounder.drivers import FatalFault
from thzsounder.drivers.connect import open_axes

ALL_ROUND = {"axes.rx_azimuth.limits": [-185, 185], "axes.rx_azimuth.offset": 0}
CONTINUOUS = ALL_ROUND | {"axes.rx_azimuth.options": {"continuous": True}}


@pytest.mark.parametrize(
    ("driver", "changes"), [*((each, ALL_ROUND) for each in TURNTABLES), ("ets-lindgren", CONTINUOUS)]
)
def test_a_table_never_leaves_its_limits(rig, driver, changes):  # noqa: F811
    bench, connect = rig(driver, changes)
    axes = connect(pytest.fail)
    axes.home()
    for angle in (-180, 180, -0.3, 0.3, 185, -185, -10):
        assert turn(bench, axes, angle) == pytest.approx(angle)
    axes.close()
    axes = connect(pytest.fail)
    axes.home()
    assert turn(bench, axes, 170) == pytest.approx(170)
    assert bench.stages[TABLE].visited == pytest.approx((-185, 185))


@pytest.mark.parametrize(("angle", "options"), [(-178, {"continuous": True}), (-10, {})])
def test_a_table_whose_turn_cannot_be_read_is_put_straight_by_hand(rig, mocker, angle, options):  # noqa: F811
    bench, connect = rig("ets-lindgren", CONTINUOUS)
    bench.operator(TABLE, angle)
    operator = mocker.Mock(side_effect=bench.operator)
    axes = connect(operator, rx_azimuth_deg=options)
    axes.home()
    operator.assert_called_once_with(TABLE, 0)
    assert turn(bench, axes, 175) == pytest.approx(175)


def test_a_wrongly_stated_mode_winds_nothing_up(rig):  # noqa: F811
    bench, connect = rig("ets-lindgren", ALL_ROUND)
    axes = connect(rx_azimuth_deg={"continuous": True})
    axes.home()
    with pytest.raises(FatalFault, match=r"options\.continuous"):
        turn(bench, axes, -10)
    assert not has_moved(bench)


def test_a_table_that_sets_off_the_wrong_way_is_stopped(rig, mocker):  # noqa: F811
    bench, connect = rig("innco", ALL_ROUND, speed=10)
    axes, table = connect(), bench.stages[TABLE]
    axes.home()
    start_deg, set_off = table.travel, table.go
    mocker.patch.object(table, "go", lambda way, *profile: set_off(way - 360, *profile))
    with pytest.raises(FatalFault, match="wrong way"):
        turn(bench, axes, 100)
    assert not bench.moving and -100 < table.travel - start_deg < 0


@pytest.mark.parametrize("driver", TURNTABLES)
def test_a_move_is_waited_for_though_the_table_first_says_that_it_is_at_rest(rig, driver):  # noqa: F811
    bench, connect = rig(driver, {"axes.distance.speed": "50 cm/s"}, speed=20)
    axes = connect()
    axes.home()
    for pose in ((0.6, 10), (0.6, 11), (0.61, 12), (0.5, -10)):
        go(bench, axes, *pose)


def test_an_old_fault_of_an_ets_lindgren_is_told_before_it_moves(rig):  # noqa: F811
    bench, connect = rig("ets-lindgren")
    bench.controllers[0].devices[2].faults = 32
    with pytest.raises(FatalFault, match=r"rx_azimuth.*hard limit"):
        connect()


@pytest.mark.parametrize(
    ("driver", "options"), [("innco", {}), ("maturo", {}), ("maturo", {"terminator": "lf"})]
)
def test_over_visa(serve, stack, driver, options):
    bench, _ = serve(both(driver=driver, options=options))
    resource = f"TCPIP0::127.0.0.1::{bench.addresses[RAIL].rpartition(':')[2]}::SOCKET"
    bench.addresses |= {RAIL: resource, TABLE: resource}
    axes = open_axes(bench.axes_settings, bench.operator, speed=float("inf"))
    stack.callback(axes.close)
    axes.home()
    go(bench, axes, 0.3, 10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (both(port="GPIB0::7::INSTR"), "needs a serial port"),
        (both(driver="innco", options={"address": 16}), "0 to 15"),
        (both(driver="maturo", options={"terminator": "cr"}), "nul"),
        (both(driver="ets-lindgren", options={"continuous": "yes"}), "true or false"),
        (both(driver="ets-lindgren", options={"speed_percent": 0}), "up to 100"),
    ],
)
def test_wrong_options_are_refused_with_no_connection(config, changes, message):
    with pytest.raises(InputError, match=message):
        check(config(changes))
