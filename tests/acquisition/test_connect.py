"""A user's own loop on a `Bench`. The harsh benches of the other files meet it too, through `measure`."""

import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import dataset, errors, events, served
from tests.codes import assert_found, warns
from thzsounder import InputError, SafetyError, connect
from thzsounder.acquisition.guarded import GuardedBench

pytestmark = pytest.mark.filterwarnings("error")
CORRECTED = {"calibration.method": "none", "analyzer.cal_set": "thru"}


def error_of(sweep, bench):
    return errors(sweep.s21[None], bench.simulation.true_s21(sweep.frequency_hz)[None])[0]


def test_a_loop_is_stored_like_a_campaign(config, out, cli, tmp_path):
    with connect(config({"scan": None}), simulate=True, out=out) as bench:
        assert "not calibrated" in repr(bench) and np.isnan(bench.position.rx_azimuth_deg)
        bench.calibrate()
        bench.start_link("Büro", "20 cm", condition="los", tx_site_m=(0, 0, 1))
        sweeps = []
        for distance_m, angle in [(0.2, 0), (0.2, 4), (0.2, 8), (0.1 + 0.2, 8), (0.3, 4), (0.3, 0)]:
            assert bench.move(distance_m=distance_m, rx_azimuth_deg=np.int64(angle)).rx_azimuth_deg == angle
            sweeps.append(bench.sweep())
            assert error_of(sweeps[-1], bench) < 0.01 and len(bench.recording) == len(sweeps)
        assert bench.sweep(store=False).number is None
        shown = "RF on; thru calibration; link 'Büro'; distance 0.3 m, rx_azimuth 0°; 6 sweeps in night.h5"
        assert shown in repr(bench) and repr(sweeps[1]).startswith("<Sweep 1 of link 'Büro': peak -")
    recording = thzsounder.open(out)
    assert "closed" in repr(bench) and not recording.warnings and not recording.partial
    assert np.array_equal(recording.s21, [each.s21 for each in sweeps])
    assert recording.time_s.tolist() == [each.time_s for each in sweeps]
    assert [(each.distance_m, each.condition, each.tx_site_m) for each in recording.links] == [
        (0.2, "LoS", (0, 0, 1)),
        (0.3, "LoS", None),
    ]
    assert dataset(out, "readback_rx_azimuth_deg").tolist() == [0, 4, 8, 8, 4, 0]
    assert (
        dataset(out, "calibration_index").tolist() == [0] * 6 and len(dataset(out, "calibrations/done")) == 1
    )
    assert [each["sweep"] for each in events(out, "sweep")] == list(range(6))
    assert events(out)[-1]["event"] == "finished" and "6 of 6" in cli("info", out).out
    assert thzsounder.recalibrate(out, tmp_path / "again.h5").s21.tobytes() == recording.s21.tobytes()
    played = thzsounder.run(config(), tmp_path / "played.h5", replay=out)
    assert played.s21.tobytes() == recording.s21.tobytes()


def test_the_file_grows_with_the_sweeps_links_names_and_calibrations(config, out, mocker):
    mocker.patch.multiple("thzsounder.acquisition.loop_recording", _FIRST_SWEEPS=(2, 2), _FIRST_LINKS=1)
    changes, sweeps = {"axes": None, "scan": None}, []
    with connect(config(changes), simulate=True, out=out) as bench:
        for number in range(1, 6):
            bench.calibrate()
            bench.start_link("µ" * 10 * number, number, note=str(number))
            sweeps.append(bench.sweep())
            assert np.array_equal(bench.recording.s21, [each.s21 for each in sweeps])
    assert repr(bench.recording.links) == repr(tuple(each.link for each in sweeps))
    raw, responses = dataset(out, "s21_raw"), dataset(out, "calibrations/response")
    assert raw / responses[dataset(out, "calibration_index")] == pytest.approx(bench.recording.s21, rel=1e-6)
    assert len(responses) == 5 and [path.name for path in out.parent.glob(".*")] == []


def test_own_coordinates_are_analysed_apart_even_while_the_loop_runs(config, out):
    with connect(config(CORRECTED), simulate=True, out=out) as bench:
        for state in (1, 2, 3):
            bench.simulation.set_paths([{"delay": "5 ns", "gain": -70 + state}])
            bench.sweep(surface_state=state)
        with warns("script-unfinished"):
            results = thzsounder.analyze(out, fading=False)
    assert results.links["surface_state"].tolist() == [1, 2, 3]
    echoes = results.paths[results.paths["delay_ns"] > 4]
    assert echoes["path_gain_db"].tolist() == pytest.approx([-69, -68, -67], abs=0.2)
    assert all("script-unfinished" in codes for codes in results.links["warning_codes"])


def test_a_coordinate_that_comes_and_goes_is_said_unless_it_has_a_default(config, out):
    with connect(config(CORRECTED | {"coordinates.bias": {"default": 5}}), simulate=True, out=out) as bench:
        bench.sweep()
        bench.sweep(bias=1)
        with warns("coordinate-assumed", "'state'"):
            assert bench.sweep(state=3).pose.bias == 5
        bench.sweep()
    assert (bench.recording.bias.tolist(), bench.recording.state.tolist()) == ([5, 1, 5, 5], [0, 0, 3, 0])
    assert_found(bench.recording.warnings, "coordinate-assumed")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda bench: bench.move(rx_azimuth=5), "Did you mean 'rx_azimuth_deg'"),
        (lambda bench: bench.move(rx_azimuth_deg=np.nan), "one finite number"),
        (lambda bench: bench.move(rx_azimuth_deg=[1, 2]), "one finite number"),
        (lambda bench: bench.move(distance_m="30"), "no unit"),
        (lambda bench: bench.sweep(rx_azimuth=5), r"Call move\(rx_azimuth_deg="),
        (lambda bench: bench.sweep(tx_polarization=90), "as tx_polarization_deg="),
        (lambda bench: bench.sweep(state="on"), "not a number"),
        (lambda bench: bench.sweep(flags=1), "names something else"),
        (lambda bench: bench.sweep(sensors=1), "names something else"),
        (lambda bench: bench.sweep(head_c=1), "names something else"),
        (lambda bench: bench.configure(max_power_dbm=20), "no setting"),
        (lambda bench: bench.configure(points=1), "at least 2"),
        (lambda bench: bench.configure(stop_hz=400e9), "extenders' band"),
        (lambda bench: bench.configure(points=20_001), "takes at most"),
        (lambda bench: bench.start_link("a", -1), "above 0"),
        (lambda bench: bench.start_link("a", conditon="LoS"), "Did you mean 'condition'"),
        (lambda bench: bench.start_link("a", humidity_percent=140), "humidity_percent"),
        (lambda bench: bench.calibrate(), 'method is "none"'),
        (lambda bench: bench.record(bench.recording.path), "never overwritten"),
        (lambda bench: bench.record("a.h5", kind="materal"), "Did you mean 'material'"),
    ],
)
def test_a_mistake_is_named_and_costs_nothing(config, out, call, message):
    with connect(config(CORRECTED), simulate=True, out=out, sensors={"head_c": lambda: 30}) as bench:
        bench.sweep()
        with pytest.raises(InputError, match=message):
            call(bench)
        assert not bench.simulation.rf_on and error_of(bench.sweep(), bench) < 0.01
    assert len(bench.recording) == 2 and not bench.recording.warnings


def test_one_file_has_one_setting_and_a_calibration_one_grid(config, out, tmp_path):
    with connect(config(), simulate=True, out=out) as bench:
        bench.calibrate()
        bench.sweep()
        bench.configure(if_bandwidth_hz="100 Hz", power_dbm=-3)
        assert bench.settings["if_bandwidth_hz"] == 100 and not bench.simulation.rf_on
        with warns("calibration-of-other-setup", "power_dbm was 0.0"):
            bench.sweep(store=False)
        with pytest.raises(InputError, match="holds sweeps with other settings"):
            bench.sweep()
        bench.configure(step_hz=1e8)
        bench.record(tmp_path / "wall.h5", kind="material", metadata={"thickness_m": 0.003})
        with pytest.raises(InputError, match="different frequency grid"):
            bench.sweep()
        bench.calibrate()
        assert error_of(bench.sweep(), bench) < 0.01
    wall = bench.recording
    assert (wall.s21.shape, wall.kind, wall.metadata["material"]) == (
        (1, 101),
        "material",
        {"thickness_m": 0.003},
    )
    assert len(thzsounder.open(out)) == 1 and not thzsounder.open(out).warnings


def test_a_link_is_not_described_in_two_ways(config, out):
    with connect(config(CORRECTED), simulate=True, out=out) as bench:
        bench.start_link("a", condition="LoS")
        bench.sweep()
        bench.start_link("a", condition="NLoS")
        with pytest.raises(InputError, match="with other details"):
            bench.sweep()


def test_a_forgotten_calibration_is_said_and_a_stored_one_is_used(config, out, tmp_path):
    with connect(config(), simulate=True, out=out) as bench, warns("uncalibrated"):
        bench.sweep()
    assert_found(bench.recording.warnings, "uncalibrated")
    thzsounder.calibrate(config(), tmp_path / "thru.h5", simulate=True)
    with connect(config({"calibration.file": "thru.h5"}), simulate=True) as bench:
        assert error_of(bench.sweep(), bench) < 0.01


def test_align_leaves_the_horn_on_the_peak(config):
    with connect(config({"scene.rx_boresight": [7.3, 0]}), simulate=True) as bench:
        bench.calibrate()
        assert bench.align().boresight_deg["rx_azimuth_deg"] == pytest.approx(7.3, abs=0.05)
        assert bench.sweep().pose.rx_azimuth_deg == pytest.approx(
            bench.simulation.pose.rx_azimuth_deg, abs=0.02
        )
        assert bench.position.rx_azimuth_deg == pytest.approx(7.3, abs=0.05)


def test_an_error_in_the_script_keeps_its_sweeps_and_says_so(config, out):
    with pytest.raises(ZeroDivisionError), connect(config(CORRECTED), simulate=True, out=out) as bench:
        bench.move(rx_azimuth_deg=5)
        bench.sweep().s21[0].real.item() / 0
    assert not bench.simulation.rf_on and bench.simulation.pose.rx_azimuth_deg == pytest.approx(5)
    assert dataset(out, "done").tolist() == [1] and events(out)[-1]["event"] == "stopped"
    assert_found(bench.recording.warnings, "script-unfinished")
    with pytest.raises(InputError, match="is closed"):
        bench.sweep()


def test_a_script_with_no_sweep_leaves_no_recording(config, out):
    with (
        pytest.raises(thzsounder.InstrumentError),
        connect(config(CORRECTED), simulate=True, out=out) as bench,
    ):
        bench.simulation.inject("overload")
        bench.sweep()
    assert not out.exists()


def test_a_file_that_cannot_be_replaced_costs_no_sweep(config, out, mocker):
    """As on Windows, while another program holds it open."""
    mocker.patch("thzsounder.acquisition.loop_recording._FIRST_SWEEPS", (2, 2))
    bench = connect(config(CORRECTED), simulate=True, out=out)
    bench.sweep(), bench.sweep()
    held = {"side_effect": PermissionError(13, "held")}
    mocker.patch("thzsounder.storage.atomic._PAUSES_S", ())
    with mock.patch.object(Path, "replace", **held), pytest.raises(InputError, match="Cannot write"):
        bench.sweep()
    assert bench.sweep().number == 2
    with mock.patch.object(Path, "replace", **held), warns("recording-not-trimmed"):
        bench.close()
    assert len(bench.recording) == 3 and dataset(out, "done").tolist() == [1, 1, 1, 0]


def test_after_ctrl_c_in_a_move_only_a_move_goes_on(config, out, mocker):
    with connect(config(CORRECTED), simulate=True, out=out) as bench:
        bench.sweep()
        wait = mocker.patch("thzsounder.drivers.motion.positioner.Positioner._finish_motors")
        wait.side_effect = KeyboardInterrupt
        with pytest.raises(KeyboardInterrupt):
            bench.move(rx_azimuth_deg=30)
        mocker.stop(wait)
        assert not bench.simulation.rf_on and np.isnan(bench.position.rx_azimuth_deg)
        with pytest.raises(SafetyError, match="was interrupted"):
            bench.sweep()
        bench.move(rx_azimuth_deg=4)
        assert error_of(bench.sweep(), bench) < 0.01
    assert bench.recording.rx_azimuth_deg.tolist() == [0, 4]


def test_after_ctrl_c_in_a_sweep_that_is_stored_and_closing_moves_nothing(config, out, mocker):
    trigger, own = GuardedBench._trigger, mocker.Mock()
    before = signal.signal(signal.SIGINT, own)  # as a notebook has its own
    try:
        with connect(config(CORRECTED), simulate=True, out=out) as bench:
            bench.move(rx_azimuth_deg=4)
            mocker.patch.object(
                GuardedBench, "_trigger", lambda it: signal.raise_signal(signal.SIGINT) or trigger(it)
            )
            for _ in range(2):
                with pytest.raises(KeyboardInterrupt):
                    bench.sweep()
            assert signal.getsignal(signal.SIGINT) is own and not own.called
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(bench.recording) == 2 and bench.simulation.pose.rx_azimuth_deg == pytest.approx(4)


def test_a_notebooks_failed_cell_turns_the_rf_off(config, mocker):
    callbacks = []
    events = SimpleNamespace(
        callbacks={"post_run_cell": callbacks},
        register=lambda _, function: callbacks.append(function),
        unregister=lambda _, function: callbacks.remove(function),
    )
    mocker.patch.dict(
        sys.modules, IPython=SimpleNamespace(get_ipython=lambda: SimpleNamespace(events=events))
    )
    with connect(config(), simulate=True) as bench:
        bench.rf_on()
        for error, on in ((None, True), (KeyboardInterrupt(), False)):
            callbacks[0](SimpleNamespace(error_in_exec=error))
            assert bench.simulation.rf_on is on
    assert not callbacks


def test_a_second_thread_is_kept_out(config):
    with connect(
        config(CORRECTED), simulate=True, sensors={"sly": lambda: bench.move(rx_azimuth_deg=9)}
    ) as bench:
        with warns("sensor-failed", "Another thread"):
            bench.sweep()
        assert bench.simulation.pose.rx_azimuth_deg == pytest.approx(0)


SCRIPT = """
import sys, thzsounder
bench = thzsounder.connect(sys.argv[1], out=sys.argv[2])
bench.sweep()
print(flush=True)
exec(sys.stdin.readline())
"""


@pytest.mark.parametrize(
    ("last_line", "whole"),
    [("pass", True), ("1 / 0", False), ("import signal; signal.raise_signal(signal.SIGTERM)", False)],
    ids=["its end", "an error", "a request to terminate"],
)
def test_a_program_holds_the_bench_until_it_exits_and_then_leaves_it_safe(
    config, out, simulated_bench, tmp_path, last_line, whole
):
    simulation = simulated_bench(config(CORRECTED))
    path = served(config, simulation, CORRECTED)
    command = [sys.executable, "-c", SCRIPT, path, out]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as first:
        first.stdout.readline()
        for second in (
            lambda: connect(path),
            lambda: thzsounder.run(path, tmp_path / "other.h5"),
            lambda: thzsounder.move(path, "rx_azimuth", 5),
            lambda: thzsounder.check(path, connect=True),
        ):
            with pytest.raises(InputError, match="Another program is driving"):
                second()
        assert simulation.rf_on
        first.communicate(last_line + "\n")
    assert not simulation.rf_on and dataset(out, "done").tolist() == [1]
    assert bool(thzsounder.open(out).warnings) is not whole
    connect(path).close()


def test_an_address_in_other_words_is_the_same_bench(config, simulated_bench):
    simulation = simulated_bench(config())
    address = simulation.addresses["analyzer"].replace("TCPIP0::127.0.0.1", "tcpip::localhost")
    with connect(served(config, simulation, {})), pytest.raises(InputError, match="Another program"):
        connect(config({"analyzer.address": address, "axes": None}))
