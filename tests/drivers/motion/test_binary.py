"""The Thorlabs and Standa drivers: scales, wrong ports, damaged frames, and what each controller adds."""

import math
import struct

import pytest
import serial

from tests.acquisition.kit import both
from tests.codes import warns
from tests.drivers.motion.moving import RAIL, TABLE, go
from thzsounder import InputError, SafetyError, check
from thzsounder.drivers import FatalFault, PassingFault
from thzsounder.drivers.connect import open_axes

pytestmark = pytest.mark.filterwarnings("ignore:.*fits no known Thorlabs stage")
BINARY = ("thorlabs", "standa")


@pytest.fixture
def rig(serve, stack):
    """Serves a bench, and returns it with a function that opens it, perhaps with other settings."""

    def start(driver, changes=None, speed=None):
        bench, _ = serve(both(driver=driver, timeout="0.3 s") | (changes or {}), speed=speed)

        def connect(operator=bench.operator, **other):
            settings = bench.axes_settings
            update = {name: getattr(settings, name).model_copy(update=each) for name, each in other.items()}
            axes = open_axes(settings.model_copy(update=update), operator, speed=speed or math.inf)
            stack.callback(axes.close)
            return axes

        return bench, connect

    return start


def stages(rail, table, rail_model=None, table_model=None):
    return both(step=None, channel=1) | {
        "axes.rx_azimuth.port": "another",
        "axes.distance.options": {"stage": rail, "model": rail_model},
        "axes.rx_azimuth.options": {"stage": table, "model": table_model},
    }


CUBES = stages("MTS50-Z8", "PRM1-Z8")


@pytest.mark.parametrize(
    ("changes", "counts_per_mm", "counts_per_degree"),
    [
        (CUBES, 34_555, 1919.64),
        (stages("Z8", "prm1-z8", "TDC001", "TDC001"), 34_555, 1919.64),
        (stages("DDS300", "DDR100"), 20_000, 9102.2),
        (stages("LTS", "K10CR1"), 409_600, 136_533),
        (stages("NRT", "NR360", "BSC101", "TST001"), 25_600, 4693.3),
        (
            stages("NRT", "HDR50") | {"axes.rx_azimuth.port": "no-such-port", "axes.rx_azimuth.channel": 3},
            409_600,
            75_093,
        ),
    ],
    ids=["servo", "old cubes", "brushless", "stepper", "old stepper", "bays"],
)
def test_a_named_thorlabs_stage_moves_by_its_scale_and_at_its_speed(
    rig, changes, counts_per_mm, counts_per_degree
):
    bench, connect = rig("thorlabs", changes)
    axes = connect()
    axes.home()
    began_s = bench.time_s
    go(bench, axes, 0.4, 0)
    assert bench.time_s - began_s == pytest.approx(10.25, rel=0.01)
    axes.start_move({TABLE: -10})
    assert axes.wait()[TABLE] == pytest.approx(-10, abs=1e-3)
    assert bench.stages[RAIL].count == pytest.approx(250 * counts_per_mm, rel=1e-5)
    assert bench.stages[TABLE].count == pytest.approx(-10 * counts_per_degree, rel=1e-4)


def test_a_tdc001_is_not_homed_as_soon_as_it_is_enabled(rig):
    bench, connect = rig(
        "thorlabs",
        stages("Z8", "PRM1-Z8", "TDC001")
        | {"axes.distance.limits": ["15 cm", "16 cm"], "scan.distance": "15 cm"},
        speed=5,
    )
    connect().home()
    assert bench.pose.distance_m == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("driver", "served", "rail", "message"),
    [
        ("thorlabs", CUBES, {"options": {"stage": "NRT"}}, "KDC101, which does not drive the stage NRT"),
        ("thorlabs", CUBES, {"options": {"stage": "Z8", "model": "TDC001"}}, "this is a KDC101"),
        ("thorlabs", CUBES, {"step": 1e-6}, r"has a step of 2\.8939"),
        ("thorlabs", CUBES, {"options": {}, "step": 1e-3 / 34304}, r"0\.73% off that of the stage Z8"),
        ("thorlabs", CUBES, {"channel": 2}, "KDC101 has no channel 2"),
        ("thorlabs", CUBES, {"options": {"stage": "Z8", "serial": 7}}, "serial number 27000001.*'port'"),
        ("thorlabs", CUBES, {"offset": 0.5}, "behind the switch"),
        (
            "thorlabs",
            stages("NRT", "NR360", "BSC101"),
            {"options": {}, "step": 1e-3 / 409600},
            "but this is a BSC101",
        ),
        ("thorlabs", stages("Z8", "PRM1-Z8", "KPZ101"), {}, "is a KPZ101"),
        ("standa", {}, {"step": 5e-6 / 256}, "not a microstep"),
        ("standa", {}, {"options": {"serial": 7}}, "serial number 30001.*'port'"),
        ("standa", {}, {"offset": 0.5}, "behind the switch"),
        ("standa", {}, {"ramp_s": 0.01}, "Lengthen its 'ramp'"),
        ("standa", {}, {"options": {"feedback": "encoder"}}, "counts in full motor steps"),
        ("standa", both(options={"feedback": "encoder"}), {"options": {}}, "counts in encoder counts"),
    ],
)
def test_a_wrong_model_port_or_scale_is_named_before_anything_moves(rig, driver, served, rail, message):
    bench, connect = rig(driver, served)
    with pytest.raises(InputError, match=message):
        connect(distance_m=rail).home()
    assert all(low == high for low, high in (stage.visited for stage in bench.stages.values()))


@pytest.mark.parametrize("driver", BINARY)
@pytest.mark.parametrize("there", ["thorlabs", "standa", "velmex", "grbl"])
def test_another_make_on_the_port_is_named_and_does_not_move(rig, driver, there):
    if there == driver:
        there = "newport"
    bench, connect = rig(there, {"axes.rx_azimuth": None, "scan.rx_azimuth": None})
    with pytest.raises(PassingFault, match=f"(?i)No {driver} controller answers"):
        connect(distance_m={"driver": driver, "timeout_s": 0.05})
    assert len(set(bench.stages[RAIL].visited)) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (both(driver="thorlabs", step=None), "Name the stage"),
        (both(driver="thorlabs", options={"stage": "PRM1-Z8"}), "turns, but this axis is a length"),
        (both(driver="thorlabs", options={"stage": "MTS50"}), "Did you mean 'MTS50-Z8'"),
        (both(driver="thorlabs", options={"stge": "Z8"}), "Did you mean 'stage'"),
        (both(driver="standa", options={"serial": "7"}), "whole number"),
        (both(driver="standa") | {"axes.rx_azimuth.channel": 2}, "one channel"),
    ],
)
def test_what_needs_no_connection_is_refused_without_one(config, changes, message):
    with pytest.raises(InputError, match=message):
        check(config(changes))


def test_a_thorlabs_step_that_nothing_vouches_for_is_a_warning(rig):
    with warns("scale-not-checked", "fits no known Thorlabs stage"):
        rig("thorlabs")[1]()


@pytest.mark.parametrize("driver", BINARY)
def test_a_rail_that_ignores_a_limit_switch_is_refused(rig, driver):
    bench, connect = rig(driver)
    if driver == "standa":
        bench.controllers[0].settings[b"eds"] = b"\2" + bytes(19)
    else:
        bench.controllers[0].channels[0].parameters[0x423] = struct.pack("<2H10x", 3, 0x81)
    with pytest.raises(SafetyError, match="limit switch"):
        connect()


@pytest.mark.parametrize("driver", BINARY)
def test_a_table_never_gains_a_turn_by_homing(rig, driver, mocker):
    bench, connect = rig(driver, {"axes.rx_azimuth.limits": [-185, 185]})
    table = bench.stages[TABLE]
    table.put(-90 / table.unit)
    operator = mocker.Mock(side_effect=lambda name, target: bench.operator(name, target - 4))
    axes = connect(operator)
    axes.home()
    go(bench, axes, 0.2, -90)
    axes.close()
    connect(pytest.fail).home()
    assert operator.call_count == 1 and table.visited[0] * table.unit > -90.2


def test_a_thorlabs_table_that_is_reset_as_it_overshoots_its_zero_is_not_homed_unasked(rig):
    bench, connect = rig("thorlabs", {"axes.rx_azimuth.limits": [0, 350]})
    channel = bench.controllers[0].channels[1]
    channel.stored[0x440] = channel.parameters[0x440] = channel.stored[0x440][:-4] + bytes(
        4
    )  # no home offset
    table, axes = bench.stages[TABLE], connect()
    axes.home()
    go(bench, axes, 0.2, 5)
    bench.inject("controller-reset")
    with pytest.raises(PassingFault):
        go(bench, axes, 0.2, 0)
    table.put(-0.1 / table.unit)
    axes._confirm_homing = lambda reason: bench.release()
    axes.recover()
    assert table.visited[0] * table.unit > -0.2


@pytest.mark.parametrize("driver", BINARY)
def test_no_damaged_byte_of_a_status_gives_a_wrong_position(rig, driver, mocker):
    bench, connect = rig(
        driver, {"axes.rx_azimuth": None, "scan.rx_azimuth": None, "axes.distance.timeout": "0.05 s"}
    )
    axes, (controller,) = connect(distance_m={"timeout_s": 0.2}), bench.controllers
    axes.home()
    axes.start_move({RAIL: 0.3})
    axes.wait()
    send, harms, noticed = controller._send, [], 0
    mocker.patch.object(controller, "_send", lambda data: send(harms.pop()(data) if harms else data))
    for at in range(20 if driver == "thorlabs" else 54):
        flipped = lambda data, at=at: data[:at] + bytes([data[at] ^ 0x44]) + data[at + 1 :]  # noqa: E731
        added = lambda data, at=at: data[:at] + b"\x44" + data[at:]  # noqa: E731
        lost = lambda data, at=at: data[:at] + data[at + 1 :]  # noqa: E731
        for harm in (flipped, added, *[lost] * (at in (2, 9))):
            harms.append(harm)
            try:
                assert axes.wait()[RAIL] == pytest.approx(0.3)
            except PassingFault:
                noticed += 1
                axes.recover()
            assert not harms
    assert noticed > 20 and bench.pose.distance_m == pytest.approx(0.3)


@pytest.mark.parametrize("driver", BINARY)
def test_another_controller_after_a_loose_cable_is_not_driven(rig, driver):
    bench, connect = rig(driver)
    axes = connect()
    axes.home()
    bench.inject("unplugged-port")
    with pytest.raises(PassingFault):
        go(bench, axes, 0.3, 0)
    bench.controllers[0].serial += 1
    with pytest.raises(FatalFault, match="now another one"):
        axes.recover()


def test_thorlabs_bays_that_give_no_source_and_many_moves_with_no_silence(rig):
    bench, connect = rig("thorlabs")
    bench.controllers[0].anonymous = bench.controllers[0].terse = True
    axes = connect()
    axes.home()
    for step in range(60):
        go(bench, axes, 0.2 + step / 1000, step % 5)


def test_an_unasked_fault_from_a_thorlabs_is_named(rig):
    bench, connect = rig("thorlabs")
    axes = connect()
    axes.home()
    bench.controllers[0].report_fault("Motor current too high")
    with pytest.raises(FatalFault, match="Motor current too high"):
        go(bench, axes, 0.3, 0)


def test_a_thorlabs_channel_that_somebody_disabled_is_not_enabled_again(rig):
    bench, connect = rig("thorlabs")
    axes = connect()
    axes.home()
    channel = bench.controllers[0].channels[0]
    channel.enabled_s = None
    with pytest.raises(FatalFault, match="stopped"):
        axes.home()
    assert channel.enabled_s is None


def test_a_standa_that_was_left_in_mid_command_is_brought_into_step(rig):
    bench, connect = rig("standa")
    with serial.serial_for_url(bench.addresses[RAIL]) as port:
        port.write(b"getsmove\x10\x27")
    axes = connect()
    assert len(set(bench.stages[RAIL].visited)) == 1
    axes.home()
    go(bench, axes, 0.3, -7.003125)


def test_a_standa_with_an_encoder_keeps_its_speed(rig):
    bench, connect = rig("standa", both(options={"feedback": "encoder"}))
    axes = connect()
    axes.home()
    began_s = bench.time_s
    go(bench, axes, 0.4, 0)
    assert bench.time_s - began_s == pytest.approx(10.25, rel=0.01)


def test_homing_finds_the_steps_that_a_standa_lost(rig):
    bench, connect = rig("standa")
    axes = connect()
    axes.home()
    bench.inject("lost-steps")
    axes.start_move({RAIL: 0.25})
    assert axes.wait()[RAIL] == pytest.approx(0.25) and bench.pose.distance_m == pytest.approx(0.23)
    assert axes.home() == pytest.approx({RAIL: -0.02})


def test_the_alarm_of_a_standa_is_never_cleared(rig):
    bench, connect = rig("standa")
    bench.inject_now("open-door", RAIL)
    with pytest.raises(FatalFault, match=r"alarm.*interlock"):
        connect()
    assert bench.controllers[0].flags & 0x40
