import itertools
import json
import socket
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import errors, events, served, true_s21
from tests.codes import warns
from thzsounder import InputError, InstrumentError, SounderError, check, connect, run
from thzsounder.config.sensors import SensorSettings
from thzsounder.drivers.sensors import parse_reading

CORRECTED = {"calibration.method": "none", "analyzer.cal_set": "thru"}


@pytest.fixture
def device(stack):
    """Serves `talk(connection)` on loopback, once for each connection. Returns the port."""

    def start(talk):
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))

        def serve():
            with suppress(OSError):
                while True:
                    with server.accept()[0] as connection, suppress(OSError):
                        talk(connection)

        threading.Thread(target=serve, daemon=True).start()
        return server.getsockname()[1]

    return start


@pytest.mark.filterwarnings("error")
def test_each_reading_goes_with_its_sweep(config, out, watch, tmp_path, cli):
    sensors = {"angle_deg": lambda: seen[-1].rx_azimuth_deg, "count": itertools.count().__next__}
    seen = []
    recording = run(config({"drift.every": 2}), out, simulate=True, sensors=sensors, before_sweep=seen.append)
    assert recording.sensors["angle_deg"].tolist() == recording.rx_azimuth_deg.tolist()
    assert recording.sensors["count"].tolist() == list(range(6)) and "count: 0 to 5" in cli("info", out).out
    for copy in (
        run(config(), tmp_path / "a.h5", replay=out),
        thzsounder.recalibrate(out, tmp_path / "b.h5"),
    ):
        assert copy.sensors["count"].tolist() == list(range(6))


def test_a_sensor_that_fails_or_hangs_costs_no_sweep(config, out):
    release, calls, values = threading.Event(), [], iter([20, "warm", None, np.inf, 500, 21])
    sensors = {
        "hung": lambda: calls.append(1) or release.wait(),
        "broken": lambda: 1 / 0,
        "leaving": sys.exit,
        "temperature_c": values.__next__,
        "sound": lambda: 1,
    }
    with warns("sensor-failed", "'hung' failed. It gave no reading within 0.2 s") as caught:
        recording = run(config({"recovery.sensor_timeout": "0.2 s"}), out, simulate=True, sensors=sensors)
    release.set()
    assert errors(recording.s21, true_s21(config())).max() < 0.01 and len(caught) == 4 and calls == [1]
    assert np.isnan([recording.sensors[name] for name in ("hung", "broken", "leaving")]).all()
    np.testing.assert_array_equal(recording.sensors["temperature_c"], [20, *[np.nan] * 4, 21])
    assert recording.sensors["sound"].all()


def test_a_sensor_may_come_and_go_between_resumes(config, out, watch):
    watch.stop_after(2)
    with pytest.raises(KeyboardInterrupt):
        run(config(), out, simulate=True, sensors={"old": lambda: 1})
    recording = run(config(), out, simulate=True, resume=True, sensors={"new": lambda: 2})
    np.testing.assert_array_equal(recording.sensors["old"], [1] * 3 + [np.nan] * 3)
    np.testing.assert_array_equal(recording.sensors["new"], [np.nan] * 3 + [2] * 3)
    assert errors(recording.s21, true_s21(config())).max() < 0.01


@pytest.mark.filterwarnings("error")
def test_a_configs_sensors_are_read_over_scpi_and_from_a_serial_line(config, out, simulated_bench, device):
    air, asked = [20.0], []

    def thermometer(connection):
        for line in connection.makefile("rb"):
            asked.append(line)
            connection.sendall(b"+3.08150000E+02\n")

    def weather_station(connection):
        """It talks unasked, in pieces, and is first heard in mid-line."""
        connection.sendall(b"9, RH=99 %\r\n")
        while True:
            for piece in (b"T=%.1f" % air[0], b"C, RH=4", b"1 %\r\n"):
                connection.sendall(piece)
                time.sleep(0.003)

    station = f"socket://127.0.0.1:{device(weather_station)}"
    sensors = {
        "head_c": {
            "address": f"TCPIP0::127.0.0.1::{device(thermometer)}::SOCKET",
            "query": "MEAS:TEMP? (@1)",
            "offset": -273.15,
        },
        "temperature_c": {"port": station, "field": 1},
        "humidity_percent": {"port": station, "field": 2},
    }
    changes = CORRECTED | {"sensors": sensors}
    path = served(config, simulated_bench(config(changes)), changes)
    assert "sensor head_c: reads 35" in check(path, connect=True).connected
    with connect(path, out=out) as bench:
        for air[0] in (21.5, 22.5):
            time.sleep(0.05)  # Old lines pile up.
            expected = {"head_c": 35, "temperature_c": air[0], "humidity_percent": 41}
            assert bench.sweep().sensors == pytest.approx(expected)
    assert asked == [b"MEAS:TEMP? (@1)\n"] * 3
    simulated = run(path, out.with_stem("rehearsal"), simulate=True)
    assert simulated.sensors["humidity_percent"].tolist() == [40] * 6 and len(asked) == 3


def test_a_late_reply_never_answers_the_next_query(config, simulated_bench, device):
    count = itertools.count(1)

    def slow_at_first(connection):
        for _ in connection.makefile("rb"):
            number = next(count)
            time.sleep(0.3 * (number == 1))
            connection.sendall(b"%d\n" % number)

    sensor = {"address": f"TCPIP0::127.0.0.1::{device(slow_at_first)}::SOCKET", "query": "READ?"}
    changes = CORRECTED | {"sensors.count": sensor, "recovery.sensor_timeout": "0.2 s"}
    changes |= {"analyzer.visa_library": "@py"}  # Looking for another takes longer than that.
    with connect(served(config, simulated_bench(config(changes)), changes)) as bench:
        with warns("sensor-failed"):
            assert np.isnan(bench.sweep().sensors["count"])
        time.sleep(0.3)
        assert bench.sweep().sensors["count"] == 2


@pytest.mark.parametrize(
    ("line", "field", "reading"),
    [
        ("+2.35000E+01", None, 23.5),
        ("23.5 °C", None, 23.5),
        ("T1=-3.5C", None, -3.5),
        ("12:00:01;23.5;41", 3, 41),
        ("T: 23.5 H: 41", 4, 41),
        *((line, None, None) for line in ("ERR 5", "23,5", "23.5 41", "9.91E37", "", "1.2.3")),
        ("23.5", 2, None),
    ],
)
def test_a_line_gives_its_reading_or_none(line, field, reading):
    settings = SensorSettings.parse({"port": "COM7", "field": field})
    if reading is None:
        with pytest.raises(SounderError, match="holds no reading"):
            parse_reading(line, settings)
    else:
        assert parse_reading(line, settings) == reading


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors.a": {"address": "GPIB::3", "query": "SOUR:POW 20;*OPC?"}}, "one SCPI query"),
        ({"sensors.a": {"address": "GPIB::3", "query": "*IDN? ;:OUTP ON"}}, "one SCPI query"),
        ({"sensors.a": {"port": "COM7", "query": "T\nGO"}}, "printable"),
        ({"sensors.a": {"address": "TCPIP::localhost::1::SOCKET", "query": "*ESR?"}}, "of its own"),
        ({"sensors.a": {"port": "no-such-port"}}, "of its own"),
        ({"sensors.a": {"query": "T?"}}, "either 'address'"),
        ({"sensors.distance_m": {"port": "COM7"}}, "already names"),
        ({"hooks.on_end": "python mail.py"}, "each argument apart"),
    ],
)
def test_a_wrong_sensor_or_command_is_refused(config, changes, message):
    with pytest.raises(InputError, match=message):
        check(config(changes))


@pytest.mark.parametrize("options", [{"sensors": {"head_c": 35.0}}, {"on_end": "done"}])
def test_a_result_in_place_of_a_function_is_refused(config, out, options):
    with pytest.raises(InputError, match="the function itself"):
        run(config(), out, simulate=True, **options)


@pytest.mark.parametrize("every", [0, 2, 3])
def test_callbacks_come_in_order_with_the_bench_where_they_say(config, out, watch, every):
    story = []

    def before_sweep(pose):
        assert watch.bench.pose.to_dict() == pytest.approx(pose.to_dict()) and not watch.bench.moving
        story.append("(")

    def after_link(link):
        if not every:  # A drift visit takes the rail elsewhere.
            assert watch.bench.pose.distance_m == pytest.approx(link.distance_m)
        story.append(f"{link.distance_m}]")

    run(
        config({"drift.every": every}),
        out,
        simulate=True,
        before_link=lambda link: story.append(f"[{link.distance_m}"),
        before_sweep=before_sweep,
        after_sweep=lambda sweep: story.append(f"{thzsounder.open(out).done[sweep.number]:d})"),
        after_link=after_link,
        on_end=lambda recording: story.append(f" {len(recording)} {watch.bench.rf_on}"),
        on_fault=story.append,
    )
    assert "".join(story) == "[0.2(1)(1)(1)0.2][0.3(1)(1)(1)0.3] 6 False"


def test_an_error_in_a_callback_ends_the_run_and_is_told(config, out, watch):
    def on_fault(error):
        told.append((error, watch.bench.rf_on))
        raise OSError("no mail")

    told = []
    with warns("hook-failed", "no mail"), pytest.raises(ZeroDivisionError) as raised:
        run(config(), out, simulate=True, after_sweep=lambda sweep: 1 / (sweep.number - 2), on_fault=on_fault)
    assert told == [(raised.value, False)] and thzsounder.open(out).done.sum() == 3
    assert not run(config(), out, simulate=True, resume=True).partial


TELL = (
    "import json, os; "
    "print(json.dumps({k[11:]: v for k, v in os.environ.items() if k.startswith('THZSOUNDER_')}), "
    "file=open('told', 'a'))"
)
COMMANDS = {"hooks": dict.fromkeys(("on_end", "on_fault"), (sys.executable, "-S", "-c", TELL))}


def told(folder):
    return [json.loads(line) for line in (folder / "told").read_text().splitlines()]


def test_a_configs_commands_tell_of_a_wait_a_fault_and_the_end(measure, carry_on, config, out, watch, cli):
    watch.after_sweep[1] = lambda: watch.bench.inject("controller-reset")
    watch.after_sweep[3] = lambda: watch.bench.inject("stall")
    path = config(COMMANDS | {"axes.distance.timeout": "0.3 s", "axes.rx_azimuth.timeout": "0.3 s"})
    with warns("controller-reset"), pytest.raises(InstrumentError):
        measure(path, out, simulate=True)
    carry_on(path, out, simulate=True)
    waiting, fault, end = told(out.parent)
    assert [each["EVENT"] for each in (waiting, fault, end)] == ["waiting", "fault", "end"]
    assert "stalled" in fault["MESSAGE"] and (fault["RECORDING"], fault["SIMULATED"]) == (str(out), "1")
    assert "Runs on_fault" in cli("check", path).out


def test_a_replay_runs_no_command_and_one_that_fails_is_said(config, out, tmp_path):
    slow = {"on_end": [sys.executable, "-S", "-c", "import time; time.sleep(60)"], "timeout": "0.2 s"}
    for number, hooks in enumerate(({"on_end": ["no-such-program"]}, slow)):
        with warns("hook-failed", "hooks.on_end"):
            run(config({"hooks": hooks}), out.with_stem(f"{number}"), simulate=True)
    assert not run(config(COMMANDS), out, replay=out.with_stem("0")).partial
    assert not (tmp_path / "told").exists() and events(out)[-1]["event"] == "finished"
