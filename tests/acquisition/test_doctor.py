"""`doctor`, on sound and on broken benches that are served as if they were real."""

import base64
import json
import struct

import pytest

from tests.acquisition.kit import both, served
from tests.drivers.analyzers.test_rohde_schwarz import ZNA, ZVA
from tests.drivers.motion.moving import RAIL, TABLE
from thzsounder import InputError, doctor
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.registry import CONTROLLERS

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
PANEL = {
    "analyzer.model": None,
    "analyzer.options": {"panel_checked": True},
    "analyzer.frequency_range": ["10 MHz", "20 GHz"],
}
CMT, ANRITSU = PANEL | {"analyzer.driver": "copper-mountain"}, PANEL | {"analyzer.driver": "anritsu"}
ANALYZERS = [{}, {"analyzer.model": "N5247A"}, ZNA, ZVA, CMT, ANRITSU]
QUICK = both(timeout="0.3 s") | {"axes.rx_azimuth.offset": -45, "recovery.retries": 0}


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr("thzsounder.drivers.connect.Clock", lambda speed, **more: Clock(50 * speed, **more))


def operator_of(bench, mocker):
    """Somebody with a ruler and a protractor."""
    marks = []

    def answer(request):
        if request.startswith("Type how far"):
            name, unit = (RAIL, "m") if "distance" in request else (TABLE, "deg")
            return f"{getattr(bench.pose, name) - getattr(marks[-1], name)} {unit}"
        marks.append(bench.pose)
        return ""

    return mocker.patch("builtins.input", side_effect=answer)


@pytest.mark.parametrize("driver", CONTROLLERS.built_in)
def test_a_sound_bench_passes_without_moving_or_radiating_and_its_trace_replays(
    serve, config, tmp_path, mocker, driver
):
    changes = (
        ANALYZERS[list(CONTROLLERS.built_in).index(driver) % len(ANALYZERS)] | QUICK | both(driver=driver)
    )
    bench, _ = serve(changes)
    path, asked = served(config, bench, changes), operator_of(bench, mocker)
    assert not doctor(path).problems and not asked.called
    assert all(len(set(stage.visited)) == 1 for stage in bench.stages.values())
    live = doctor(path, move=True, trace=tmp_path / "doctor.trace")
    assert not live.problems and sum("right direction" in line for line in live.passed) == 2
    assert not bench.rf_on and bench.peak_power_dbm < -100
    replayed = doctor(tmp_path / "doctor.trace")
    assert not replayed.problems and len(replayed.passed) == len(live.passed)


@pytest.mark.parametrize("driver", ["zaber", "thorlabs", "standa", "innco"])
def test_the_trace_holds_no_serial_number_or_address(serve, config, cli, tmp_path, mocker, driver):
    serial = {"axes.distance.options": {"serial": 27_654_321}} if driver in ("thorlabs", "standa") else {}
    changes = QUICK | both(driver=driver) | serial | {"axes.rx_azimuth.port": "another"}
    bench, _ = serve(changes)
    bench.addresses[TABLE] = "no-such-port-of-ada"
    send, reply = controller(bench)._send, bench.analyzer._reply
    mocker.patch.object(
        controller(bench), "_send", lambda data: send(data.replace(b"/SIMULATED", b"/27654321"))
    )
    mocker.patch.object(bench.analyzer, "_reply", lambda line, client: reply(line, _with_serial(client)))
    outcome = cli("doctor", served(config, bench, changes), fails=True)
    (trace,) = tmp_path.glob("*.trace")
    lines = trace.read_text().splitlines()
    held = "".join(lines).encode() + b"".join(
        base64.b64decode(json.loads(each).get("base64", "")) for each in lines
    )
    own = outcome.out.rpartition("serial ")[2].split()[0].strip(",") if driver == "zaber" else "27654321"
    assert "MY7654321" in outcome.out and own in outcome.out and "no-such-port-of-ada" in outcome.err
    for secret in (b"7654321", own.encode(), struct.pack("<i", 27_654_321), b"127.0.0.1", b"of-ada"):
        assert secret not in held
    assert "rx_azimuth: The connection could not be opened" in cli("doctor", trace, fails=True).err


def _with_serial(client):
    client.answers = [each.replace(b"SIMULATED", b"MY7654321") for each in client.answers]
    return client


def controller(bench):
    return bench.controllers[0]


def standa_at_top_speed(bench):
    settings = controller(bench).settings
    settings[b"eng"] = settings[b"eng"][:9] + b"\x94" + settings[b"eng"][10:]


BROKEN = {
    "nobody at the address": (
        {},
        lambda b: b.addresses.update(analyzer="TCPIP0::127.0.0.1::1::SOCKET"),
        {},
        "address",
    ),
    "another make of analyzer": (
        ZNA,
        None,
        PANEL | {"analyzer.options": None, "analyzer.driver": "pna"},
        "analyzer.driver",
    ),
    "another language": (ZNA, lambda b: b.press("SYST:LANG 'PNA'"), {}, "remote language"),
    "no converters set up": (ZNA, lambda b: b.press("SENS:CONV1:STAT OFF"), {}, "set up for converters"),
    "a lab's power limit": (
        ZNA,
        lambda b: b.press("SOUR:POW1:LLIM:VAL -10;:SOUR:POW1:LLIM ON"),
        {},
        "power limit",
    ),
    "another power at the panel": (CMT, lambda b: b.press("SOUR:POW -3"), {}, "has -3 dBm"),
    "a trace that is cut short": ({}, lambda b: b.inject("truncated-block"), {}, "CALC1:DATA"),
    "no such port": ({}, lambda b: b.addresses.update({RAIL: "COM99", TABLE: "COM99"}), {}, "port's name"),
    "another make of controller": (both(driver="newport"), None, both(driver="grbl"), "no GRBL banner"),
    "an emergency stop": (
        both(driver="grbl"),
        lambda b: b.inject_now("emergency-stop", RAIL),
        {},
        "still held",
    ),
    "an open door": (both(driver="newport"), lambda b: b.inject_now("open-door", RAIL), {}, "interlock"),
    "homing turned off": (both(driver="grbl"), lambda b: controller(b).eeprom.update({22: 0}), {}, "$22=1"),
    "a speed that is overridden": (both(driver="standa"), standa_at_top_speed, {}, "top speed"),
    "a table at another address": (both(driver="innco"), None, {"axes.rx_azimuth.channel": 4}, "DT1 at 2"),
    "a card in another slot": (both(driver="ets-lindgren"), None, both(options={"slot": 3}), "options.slot"),
    "a wrong direction": (
        both(driver="newport"),
        None,
        {"axes.rx_azimuth.reverse": True, "axes.rx_azimuth.offset": 45},
        "reverse = false",
    ),
    "a wrong scale": ({}, None, {"axes.distance.step": "0.01 mm"}, "should be about 5e-06 m"),
}


@pytest.mark.parametrize("case", BROKEN)
def test_the_cause_is_named(serve, config, mocker, case):
    built, damage, stated, cause = BROKEN[case]
    changes = QUICK | {"analyzer.timeout": "0.5 s"} | built
    bench, _ = serve(changes)
    if damage:
        damage(bench)
    operator_of(bench, mocker)
    problems = doctor(served(config, bench, changes | stated), move=True).problems
    assert problems and cause in problems[0]
    assert bench.peak_power_dbm < -100 and not bench.restarts_after_stop
    assert case.startswith("a wrong") == any(len(set(each.visited)) > 1 for each in bench.stages.values())


def test_a_trace_of_a_run_is_not_taken_for_one_of_doctor():
    with pytest.raises(InputError, match="run --play-trace"):
        doctor("tests/data/format-1/wire.trace")
