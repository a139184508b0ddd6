import json
import os
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import both, dataset, errors, events, served, true_s21
from tests.codes import warns
from thzsounder import InputError, InstrumentError, Quality, check, init, run
from thzsounder.config.scene import PASSING_FAULTS

PRESETS = sorted(path.stem for path in (Path(__file__).parents[2] / "configs").glob("*.toml"))
QUICK = {"analyzer.timeout": "0.5 s"} | both(timeout="0.5 s")


def test_a_run_stores_the_scene_raw_and_calibrated(config, out, cli, watch):
    path = config({"drift.every": 4, "antennas.tx_power": -23})
    assert "6 simulated sweeps" in cli("run", path, "--out", out, "--simulate").out
    recording = thzsounder.open(out)
    assert recording.rx_azimuth_deg.tolist() == [0, 4, 8, 8, 4, 0]
    assert errors(recording.s21, true_s21(path)).max() < 0.01
    assert errors(dataset(out, "s21_raw"), true_s21(path)).min() > 0.2
    assert dataset(out, "readback_distance_m") == pytest.approx(recording.distance_m)
    assert recording.simulated and recording.config_text == path.read_text(encoding="utf-8")
    assert (
        recording.metadata["power_dbm"] == -23 and "E8361A" in recording.metadata["instruments"]["analyzer"]
    )
    assert len(recording.drift.time_s) == 3 and (np.diff(recording.time_s) > 0.2).all()
    assert not watch.bench.rf_on and not watch.bench.moving and watch.bench.peak_power_dbm <= 10
    assert [event["event"] for event in events(out)][:2] == ["start", "calibration"]
    summary = cli("info", out).out
    assert "simulated" in summary and "6 of 6" in summary and "partial" not in summary
    assert cli("info", out, "--config").out == recording.config_text


# The Doppler preset's scene has no still truth. test_series.py holds it against its mover.
@pytest.mark.parametrize("name", [each for each in PRESETS if each != "doppler-145ghz"])
@pytest.mark.filterwarnings("error")
def test_every_preset_runs_simulated(name, tmp_path, out):
    """With coarser scans. benchmarks/scan.py --presets runs them whole."""
    text = init(name, tmp_path / "whole.toml").read_text(encoding="utf-8")
    for old, new in (
        ("5 }", "120 }"),
        ("10 }", "180 }"),
        ("30 }", "180 }"),
        ("1 }", "15 }"),
        ('"10 cm" }', '"80 cm" }'),
        ('"1 mm" }', '"13 mm" }'),
    ):
        text = text.replace(f"step = {old}", f"step = {new}")
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    recording, truth = run(tmp_path / "a.toml", out, simulate=True), true_s21(tmp_path / "a.toml")
    assert not recording.partial and not recording.flags.any()
    strongest = np.argmax(np.linalg.norm(truth, axis=1))
    assert errors(recording.s21, truth)[strongest] < 0.25  # The presets drift by up to 10°.


def test_links_keep_their_notes_and_each_gets_its_own_channel(config, out):
    links = [
        {
            "name": "hall <µ>",
            "distance": "4 m",
            "environment": "hall",
            "condition": "los",
            "temperature_c": 21,
        },
        {"name": "yard", "distance": "9 m", "condition": "NLoS", "repeats": 2, "calibrate": True},
    ]
    path = config(
        {
            "axes.distance": None,
            "links": links,
            "scene.dynamic_range": 200,
            "scene.nlos.rx_spread": 5,
            "scene.nlos.tx_spread": 5,
        }
    )
    recording = run(path, out, simulate=True)
    assert recording.links[0].condition == "LoS" and recording.links[0].temperature_c == 21
    assert recording.link.tolist() == ["hall <µ>"] * 3 + ["yard"] * 6
    assert dataset(out, "calibration_index").tolist() == [0] * 3 + [1] * 6
    assert errors(recording.s21, true_s21(path)).max() < 0.01


def test_nothing_is_overwritten(config, out, cli):
    out.write_text("a night's work")
    assert "--resume" in cli("run", config(), "--out", out, "--simulate", fails=True).err
    assert "not an HDF5" in cli("run", config(), "--out", out, "--simulate", "--resume", fails=True).err
    assert [path.name for path in sorted(out.parent.iterdir())] == ["bench.toml", "night.h5"]
    assert out.read_text() == "a night's work"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--speed", "2"], "Add --simulate"),
        (["--simulate", "--speed", "0"], "above 0"),
        (["--simulate", "--replay", "old.h5"], "stands in for the bench"),
        (["--simulate", "--new-calibration"], "goes with --resume"),
        (["--simulate", "--monitor-address", "here:there"], "HOST:PORT"),
    ],
)
def test_options_that_do_not_fit_are_refused(config, out, cli, flags, message):
    assert message in cli("run", config(), "--out", out, *flags, fails=True).err
    assert not out.exists()


def test_too_little_disk_is_found_before_connecting(config, out, watch, mocker):
    mocker.patch("shutil.disk_usage", return_value=mocker.Mock(free=10_000))
    with pytest.raises(InputError, match="Too little disk"):
        run(config(), out, simulate=True)
    assert not watch.benches and not out.exists()


def test_the_disk_estimate_covers_the_file(config, out):

    path = config({"sweep.points": 4001, "drift.every": 2})
    run(path, out, simulate=True)
    assert 0.95 < out.stat().st_size / check(path).disk_bytes <= 1


@pytest.mark.parametrize("fault", PASSING_FAULTS)
@pytest.mark.filterwarnings("ignore:.*Its stages home again")
def test_a_passing_fault_costs_no_sweep(measure, config, out, watch, fault):
    watch.after_sweep[1] = lambda: watch.bench.inject(fault)
    recording = measure(config(QUICK), out, simulate=True)
    assert watch.bench.injected == [fault]
    assert errors(recording.s21, true_s21(config())).max() < 0.01
    assert not (recording.flags & ~np.uint16(Quality.RETRIED)).any()
    assert events(out, "fault")


@pytest.mark.parametrize("fault", ["stall", "limit-hit"])
def test_a_stall_or_limit_stops_the_run_safely_and_resumably(measure, carry_on, config, out, watch, fault):
    watch.after_sweep[1] = lambda: watch.bench.inject(fault)
    with pytest.raises(InstrumentError, match=fault[:5]):
        measure(config(), out, simulate=True)
    assert not watch.bench.rf_on and not watch.bench.moving
    assert 2 <= thzsounder.open(out).done.sum() < 6 and events(out)[-1]["event"] == "stopped"
    assert errors(carry_on(config(), out, simulate=True).s21, true_s21(config())).max() < 0.01


def test_the_command_says_how_to_go_on(config, out, watch, cli):
    watch.after_sweep[1] = lambda: watch.bench.inject("stall")
    assert "--resume" in cli("run", config(), "--out", out, "--simulate", fails=True).err
    watch.stop_after(4)
    ended = cli("run", config(), "--out", out, "--simulate", "--resume", fails=True)
    assert ended.status == 130 and "--resume" in ended.err


def test_retries_are_bounded(measure, config, out, watch):
    faults = {"rate": 1.0, "kinds": ["truncated-block"]}
    with pytest.raises(InstrumentError, match="Gave up after 2 retries"):
        measure(config(QUICK | {"scene.faults": faults, "recovery.retries": 2}), out, simulate=True)
    assert len(events(out, "fault")) == 3 and not watch.bench.rf_on


def test_a_source_that_stays_unleveled_is_flagged_and_gives_no_calibration(measure, config, out, tmp_path):
    faults = {"scene.faults": {"rate": 1.0, "kinds": ["unleveled"]}}
    with pytest.raises(InstrumentError, match="cannot serve"):
        measure(config(faults), tmp_path / "thru.h5", simulate=True)
    with warns("faulty-sweep-stored", "flag unleveled"):
        recording = measure(config(faults | {"calibration.method": "none"}), out, simulate=True)
    assert (recording.flags & Quality.UNLEVELED).all() and len(events(out, "fault")) == 6


def test_steps_lost_in_silence_are_found_and_flagged(measure, config, out, watch):
    watch.after_sweep[1] = lambda: watch.bench.inject("lost-steps")
    with warns("steps-lost", "lost steps"):
        recording = measure(config(), out, simulate=True)
    assert (recording.flags & Quality.LOST_STEPS).all()


def test_noise_at_boresight_warns(measure, config, out):
    with warns("silent-boresight", "noise floor, at boresight"):
        recording = measure(config({"scene.los.excess_loss": 130}), out, simulate=True)
    assert (recording.flags == Quality.LOW_SIGNAL).tolist() == (recording.rx_azimuth_deg == 0).tolist()
    assert events(out, "warning")[0]["code"] == "silent-boresight"


@pytest.mark.parametrize(("presses", "stored"), [(1, 3), (2, 2)])
def test_one_ctrl_c_finishes_the_sweep_and_two_stop_at_once(
    measure, config, out, watch, mocker, presses, stored
):
    from thzsounder.acquisition.guarded import GuardedBench

    trigger, before = GuardedBench._trigger, signal.getsignal(signal.SIGINT)

    def press_while_sweeping(rig):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        return trigger(rig)

    watch.after_sweep[1] = lambda: mocker.patch.object(GuardedBench, "_trigger", press_while_sweeping)
    with pytest.raises(KeyboardInterrupt):
        measure(config(), out, simulate=True)
    assert thzsounder.open(out).done.sum() == stored and signal.getsignal(signal.SIGINT) == before
    assert (
        not watch.bench.rf_on and not watch.bench.moving and watch.bench.pose.distance_m == pytest.approx(0.2)
    )


def test_the_next_move_starts_before_the_sweep_is_read(config, out, mocker):
    from thzsounder.acquisition.guarded import GuardedBench

    calls = mocker.Mock()
    for name in ("_trigger", "_set_off", "_fetch"):
        calls.attach_mock(mocker.spy(GuardedBench, name), name)
    run(config({"calibration.method": "none"}), out, simulate=True)
    assert [call[0] for call in calls.mock_calls][1:-2] == ["_trigger", "_set_off", "_fetch"] * 5


def test_the_operator_is_asked_with_the_rf_off(measure, config, out, simulated_bench, mocker):
    changes = {"axes.distance": {"driver": "manual"}, "scan.distance": "20 cm", "scan.rx_azimuth": [0, 4]}
    bench, asked = simulated_bench(config(changes)), []

    def operator(request):
        asked.append(request)
        assert not bench.rf_on
        if "join" in request:
            bench.connect_thru()
        elif "Set up link" in request:
            bench.select_link()
        return {3: "20", 4: "20.1 cm"}.get(len(asked), "")

    mocker.patch("builtins.input", operator)
    recording = measure(served(config, bench, changes), out)
    assert ["join" in asked[0], "link" in asked[1], "0.2 m" in asked[2], len(asked)] == [True, True, True, 4]
    assert recording.simulated, "a served simulator must not pass for a real bench"
    assert errors(recording.s21, true_s21(config(changes))).max() < 0.01
    assert dataset(out, "readback_distance_m").tolist() == [0.201] * 2


def test_no_keyboard_is_a_clear_error(measure, config, out, simulated_bench, mocker):
    bench = simulated_bench(config())
    mocker.patch("builtins.input", side_effect=EOFError)
    with pytest.raises(InputError, match="needs an operator"):
        measure(served(config, bench, {}), out)
    assert not bench.rf_on


def test_simulating_leaves_the_instruments_of_the_config_alone(measure, config, out):
    import socket

    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        ports = {f"axes.{name}.port": f"socket://127.0.0.1:{port}" for name in ("distance", "rx_azimuth")}
        measure(
            config(ports | {"analyzer.address": f"TCPIP0::127.0.0.1::{port}::SOCKET"}), out, simulate=True
        )
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_check_connect_tries_each_instrument(config, simulated_bench, cli, tmp_path):
    bench = simulated_bench(config())
    start = bench.pose
    assert "E8361A" in cli("check", served(config, bench, {}), "--connect").out
    assert bench.pose == start and not bench.rf_on
    ports = {f"axes.{name}.port": str(tmp_path / "unplugged") for name in ("distance", "rx_azimuth")}
    failed = cli(
        "check", config(ports | {"analyzer.address": bench.addresses["analyzer"]}), "--connect", fails=True
    )
    assert "E8361A" in failed.out and "distance, rx_azimuth" in failed.err and "unplugged" in failed.err


def test_the_log_and_metadata_are_strict_json(config, out):
    run(config({"drift.every": 2}), out, simulate=True)
    with h5py.File(out) as file:
        texts = [file["about/metadata"].asstr()[()], *out.with_suffix(".h5.log").read_text().splitlines()]
    assert all(json.loads(text, parse_constant=pytest.fail) for text in texts)
    assert len(events(out, "sweep")) == check(config()).sweeps


@pytest.mark.parametrize("speed", [1000, None])
def test_only_a_simulation_with_no_speed_leaves_the_disk_until_its_end(config, tmp_path, monkeypatch, speed):
    path, done_at_sync, fsync = tmp_path / "a.h5", [], os.fsync

    def spy(handle):
        if path.exists() and os.path.samestat(os.fstat(handle), path.stat()):
            done_at_sync.append(int(thzsounder.open(path).done.sum()))
        fsync(handle)

    monkeypatch.setattr(os, "fsync", spy)
    sweeps = len(run(config(), path, simulate=True, speed=speed))
    if speed:
        # Once for the flag of one sweep, and once for the data of the next.
        assert all(done_at_sync.count(done) >= 2 for done in range(1, sweeps)) and done_at_sync[-1] == sweeps
    else:
        assert done_at_sync == [sweeps]
