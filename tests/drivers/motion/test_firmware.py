"""What real firmware and vendors' sources show: pressed inputs, rounding, names, and borrowed settings."""

import math
import struct

import pytest

from tests.acquisition.kit import both
from tests.drivers.motion.moving import RAIL, TABLE, go
from thzsounder import InputError, InstrumentError, SafetyError
from thzsounder.drivers import FatalFault
from thzsounder.drivers.connect import open_axes
from thzsounder.drivers.registry import CONTROLLERS
from thzsounder.testing._serving import until

pytestmark = pytest.mark.filterwarnings("ignore:.*fits no known Thorlabs stage")


@pytest.fixture
def rig(serve, stack):
    """Serves a bench, and returns it with a function that opens it, perhaps with other options."""

    def start(driver, changes=None, speed=None):
        changes = both(driver=driver, timeout="0.3 s") | {"axes.rx_azimuth.offset": -45} | (changes or {})
        bench, _ = serve(changes, speed=speed)

        def connect(operator=bench.operator, **options):
            settings = bench.axes_settings
            update = {n: getattr(settings, n).model_copy(update={"options": o}) for n, o in options.items()}
            axes = open_axes(settings.model_copy(update=update), operator, speed=speed or math.inf)
            stack.callback(axes.close)
            return axes

        return bench, connect

    return start


def has_moved(bench):
    return any(len(set(stage.visited)) > 1 for stage in bench.stages.values())


def turn(bench, axes, angle_deg):
    axes.start_move({TABLE: angle_deg})
    assert axes.wait()[TABLE] == pytest.approx(bench.pose.rx_azimuth_deg, abs=0.051)
    return bench.pose.rx_azimuth_deg


def thorlabs(rail, table):
    """Each is a stage and its controller."""
    options = {
        f"axes.{axis}.options": {"stage": stage, "model": model}
        for axis, (stage, model) in (("distance", rail), ("rx_azimuth", table))
    }
    return both(step=None, channel=1) | {"axes.rx_azimuth.port": "another"} | options


@pytest.mark.parametrize(
    ("driver", "fault"),
    [
        ("grbl", "emergency-stop"),
        *((each, "open-door") for each in CONTROLLERS.built_in if each not in ("velmex", "zaber")),
    ],
)
def test_what_is_pressed_or_open_before_we_start_lets_nothing_move(rig, driver, fault):
    bench, connect = rig(driver)
    bench.inject_now(fault, RAIL)
    with pytest.raises(InstrumentError, match=r"stopped|interlock|power"):
        axes = connect()
        axes.home()
        go(bench, axes, 0.2, -45)
    assert not has_moved(bench)


def test_grbl_on_its_far_switch_does_not_home_until_it_is_moved_clear(rig):
    bench, connect = rig("grbl")
    rail = bench.stages[RAIL]
    rail.put(rail.switches[1])
    for _ in range(2):
        with pytest.raises(FatalFault, match=r"distance axis.*limit switch. Move it clear"):
            connect().home()
    assert rail.visited[1] == rail.switches[1]
    rail.put(rail.switches[1] - 10)
    connect().home()
    assert bench.pose.distance_m == pytest.approx(0.15)


def test_a_target_between_two_steps_is_no_stall(rig):
    bench, connect = rig("grbl")
    bench.controllers[0].eeprom[101] = 8.889
    axes = connect()
    axes.home()
    misses = [abs(turn(bench, axes, angle) - angle) for angle in range(-8, 0)]
    assert 0.04 < max(misses) <= 0.5 / 8.889


@pytest.mark.parametrize("driver", ["velmex", "zaber", "newport"])
def test_nor_is_it_on_other_controllers(rig, driver):
    bench, connect = rig(driver, {"axes.rx_azimuth.step": "0.25 deg", "axes.rx_azimuth.tolerance": 0.01})
    if driver == "newport":
        bench.controllers[0]._axes[2].values["SU"] = 0.25
    axes = connect()
    axes.home()
    assert turn(bench, axes, 10.1) == pytest.approx(10)


@pytest.mark.parametrize(
    ("rail", "table", "name"),
    [
        (("LTS", "LTS300"), ("HDR50", "BSC201"), "SCC201"),
        (("NRT", "KST201"), ("HDR50", "BSC201"), "SSC201"),
        (("DDS220", "BBD201"), ("K10CR2", "K10CR2"), "K10CR2"),
        (("DDS220", "BBD301"), ("HDR50", "KST101"), "KST301"),
    ],
)
def test_each_name_that_a_thorlabs_may_give(rig, rail, table, name):
    bench, connect = rig("thorlabs", thorlabs((rail[0], rail[1].replace("BBD3", "BBD2")), table))
    bench.controllers[0].calls_itself, bench.controllers[1].calls_itself = rail[1], name
    axes = connect()
    axes.home()
    go(bench, axes, 0.3, 10)
    assert bench.controllers[1].channels[0].address == 0x50


def test_an_unknown_thorlabs_and_an_older_lts_must_be_stated(rig):
    bench, connect = rig("thorlabs", thorlabs(("LTS", "TST001"), ("HDR50", "KST101")))
    bench.controllers[0].calls_itself, bench.controllers[1].calls_itself = "LTS300", "KST301"
    with pytest.raises(InputError, match=r"KST301.*options\.model"):
        connect(rx_azimuth_deg={"stage": "HDR50"})
    with pytest.raises(InputError, match="older LTS300"):
        connect(distance_m={"stage": "LTS"})
    assert not has_moved(bench)


def test_the_interlock_of_a_brushless_thorlabs_is_seen_as_its_bit_clears(rig):
    bench, connect = rig("thorlabs", thorlabs(("DDS220", "BBD201"), ("DDR100", "KBD101")))
    axes = connect()
    axes.home()
    go(bench, axes, 0.3, 9)
    bench.inject_now("open-door", RAIL)
    for attempt in (lambda: go(bench, axes, 0.4, 20), axes.home):
        with pytest.raises(FatalFault, match="interlock"):
            attempt()
    assert not bench.restarts_after_stop


def test_a_k10cr1_homes_without_its_settings_and_may_stop_short(rig):
    bench, connect = rig("thorlabs", thorlabs(("LTS", "BSC201"), ("K10CR1", "K10CR1")))
    axes = connect()
    axes.home()
    bench.controllers[1].stops_short = round(0.05 * 409_600 / 3)
    assert turn(bench, axes, 10) == pytest.approx(9.95, abs=1e-4)
    bench.controllers[0].channels[0].parameters[0x440] = bytes(12)
    with pytest.raises(InputError, match="homing speed of 0"):
        connect()


def test_a_standa_keeps_its_speed_with_the_older_count_per_turn(rig):
    bench, connect = rig("standa", {"axes.distance.options": {"feedback": "encoder"}})
    settings = bench.controllers[0].settings
    settings[b"fbs"] = struct.pack("<H", 16_000) + settings[b"fbs"][2:]
    axes = connect()
    axes.home()
    began_s = bench.time_s
    go(bench, axes, 0.4, -45)
    assert bench.time_s - began_s == pytest.approx(10.25, rel=0.05)


def test_a_standa_that_overrides_the_speed_is_refused(rig):
    bench, connect = rig("standa")
    settings = bench.controllers[0].settings
    settings[b"eng"] = settings[b"eng"][:9] + b"\x94" + settings[b"eng"][10:]
    with pytest.raises(SafetyError, match="top speed"):
        connect()


@pytest.mark.parametrize(
    ("bit", "reason"),
    [(0x400, "voltage is too high"), (0x2_0000, "motor driver"), (0x80_0000, "does not respond")],
)
def test_each_alarm_of_a_standa_has_its_reason(rig, bit, reason):
    bench, connect = rig("standa")
    bench.controllers[0].flags = 0x40 | bit
    with pytest.raises(FatalFault, match=reason):
        connect()


BORROWED = {
    "velmex": lambda each: set(each._home_switches),
    "zaber": lambda each: [
        dict(axis.settings) for device in each._devices.values() for axis in device.values()
    ],
    "newport": lambda each: [dict(axis.values) for axis in each._axes.values()],
    "thorlabs": lambda each: [dict(channel.parameters) for channel in each.channels],
    "standa": lambda each: dict(each.settings),
    "innco": lambda each: ([device.speed for device in each.devices.values()], each.remote),
    "ets-lindgren": lambda each: dict(each.percent),
}


@pytest.mark.parametrize("driver", BORROWED)
def test_the_settings_that_a_run_changes_are_put_back(rig, driver):
    options = both(options={"speed_percent": 40}) if driver == "ets-lindgren" else {}
    bench, connect = rig(
        driver, {"axes.distance.backlash": "1 mm", "axes.distance.speed": "20 mm/s"} | options
    )
    controller = bench.controllers[0]
    before, axes = BORROWED[driver](controller), connect()
    axes.home()
    go(bench, axes, 0.3, 10)
    assert BORROWED[driver](controller) != before
    axes.close()
    until(lambda: BORROWED[driver](controller) == before)
