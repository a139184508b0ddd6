import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import pyvisa

import thzsounder
from tests.acquisition.kit import errors, events, true_s21
from tests.codes import warns
from thzsounder import (
    InputError,
    InstrumentError,
    SafetyError,
    SounderWarning,
    align,
    calibrate,
    move,
    recalibrate,
    run,
)
from thzsounder.storage.hdf5.calibration_file import read_calibration, write_calibration

OVER_THE_AIR = {"calibration": {"method": "over-the-air", "distance": "1 m"}, "scene.reference_echo": -15}
DRIFTING = {
    "drift.every": 1,
    "scene.drift_amplitude": 2,
    "scene.drift_phase": 40,
    "scene.drift_period": "5 min",
}


@pytest.mark.parametrize("stop", ["241 GHz", "244 GHz", "300 GHz"])
def test_over_the_air_with_an_echo_gives_the_true_gain_and_delay(config, out, stop):
    path = config(
        OVER_THE_AIR | {"sweep.stop": stop, "sweep.points": 2001, "extenders.sensitive_receiver": True}
    )
    s21, truth = run(path, out, simulate=True).s21, true_s21(path)
    assert np.abs(20 * np.log10(np.linalg.norm(s21, axis=1) / np.linalg.norm(truth, axis=1))).max() < 0.2
    peaks = [np.abs(np.fft.ifft(each, 100 * 2001)).argmax(axis=1) / 100 for each in (s21, truth)]
    assert np.abs(peaks[0] - peaks[1]).max() < 0.1
    assert errors(s21, truth).max() < 0.03, "the echo itself would leave 0.18"


def test_over_the_air_follows_the_gain_curve_of_a_pattern_file(config, out, tmp_path):
    (tmp_path / "horn.csv").write_text("frequency_hz,gain_dbi\n240e9,23\n250e9,26\n")
    path = config(
        OVER_THE_AIR | {"antennas.rx": {"pattern": "horn.csv", "beamwidth": 12}, "sweep.points": 1001}
    )
    recording = run(path, out, simulate=True)
    for each in (recording, recalibrate(out, tmp_path / "new.h5", window_s=1.5e-9)):
        free_space = 299_792_458 / (4 * np.pi * each.frequency_hz * 0.2)
        assert 20 * np.log10(abs(each.s21[0]) / free_space)[[0, -1]] == pytest.approx([48, 51], abs=0.2)


@pytest.mark.parametrize("changes", [{}, OVER_THE_AIR])
@pytest.mark.filterwarnings("error")
def test_a_stored_calibration_takes_the_place_of_the_reference(config, out, cli, tmp_path, mocker, changes):
    cli("calibrate", config(changes), "--out", tmp_path / "cal.h5", "--simulate")
    mocker.patch("thzsounder.acquisition.runner.take_calibration", side_effect=AssertionError)
    recording = run(config(changes | {"calibration.file": "cal.h5"}), out, simulate=True)
    assert errors(recording.s21, true_s21(config())).max() < 0.03


@pytest.fixture
def stored(config, tmp_path):
    """Takes a thru, and stores it with changes."""

    def store(**changes):
        taken = read_calibration(calibrate(config(name="cal.toml"), tmp_path / "taken.h5", simulate=True))
        write_calibration(tmp_path / "cal.h5", replace(taken, **changes))
        return tmp_path / "cal.h5"

    return store


def test_a_calibration_on_another_grid_is_refused(stored, config, out):
    with pytest.raises(InputError, match="different frequency grid"):
        run(config({"sweep.stop": "251 GHz"}), out, simulate=True, calibration=stored())
    assert not out.exists()


def test_a_real_calibration_never_meets_simulated_sweeps(stored, config, out, tmp_path):
    real = stored(simulated=False)
    with pytest.raises(InputError, match="never mixed"):
        run(config(), out, simulate=True, calibration=real)
    with pytest.raises(InputError, match="never mixed"):
        recalibrate(run(config(), out, simulate=True).path, tmp_path / "new.h5", calibration=real)


def test_an_old_calibration_or_another_power_warns_and_the_recording_says_so(stored, config, out):
    with pytest.warns(SounderWarning) as caught:
        recording = run(config({"sweep.power": -5}), out, simulate=True, calibration=stored(time_s=1e9))
    assert list(recording.warnings) == [str(each.message) for each in caught]
    assert [each.code for each in recording.warnings] == ["old-calibration", "calibration-of-other-setup"]
    assert "power" in recording.warnings[1]


def test_an_uncalibrated_recording_is_calibrated_into_a_new_file(stored, config, out, tmp_path, cli):
    old = run(config({"calibration.method": "none", "drift.every": 3}), out, simulate=True)
    assert "no calibration" in old.warnings[0]
    before = out.read_bytes()
    cli("recalibrate", out, "--out", tmp_path / "new.h5", "--calibration", stored())
    new = thzsounder.open(tmp_path / "new.h5")
    assert (
        errors(new.s21, true_s21(config())).max() < 0.01 and not new.warnings and len(new.drift.time_s) == 3
    )
    assert "never overwritten" in cli("recalibrate", out, "--out", out, fails=True).err
    assert out.read_bytes() == before


def test_a_partial_recording_is_recalibrated_as_partial(config, out, watch, tmp_path):
    watch.stop_after(3)
    with pytest.raises(KeyboardInterrupt):
        run(config(), out, simulate=True)
    new = recalibrate(out, tmp_path / "new.h5")
    assert new.done.sum() == 4 and new.s21.tobytes() == thzsounder.open(out).s21.tobytes()
    with pytest.raises(InputError, match="no usable drift"):
        recalibrate(out, tmp_path / "other.h5", correct_drift=True)


def test_a_window_that_took_in_the_echo_can_be_put_right(config, out, tmp_path):
    changes = OVER_THE_AIR | {"calibration.window": "20 ns", "sweep.points": 1001}
    old, truth = run(config(changes), out, simulate=True), true_s21(config(changes))
    assert errors(old.s21, truth).min() > 0.15
    assert errors(recalibrate(out, tmp_path / "new.h5", window_s=1e-9).s21, truth).max() < 0.03


def test_drift_is_reported_and_corrected(config, out, tmp_path, cli):
    changes = DRIFTING | {"drift.limit": 0.2}
    with warns("bench-drifting", "has drifted"):
        old = run(config(changes), out, simulate=True)
    assert "not corrected" in cli("info", out).out and len(events(out, "drift")) == 7
    # Drift counts from the first visit; what came between the thru and that visit stays in.
    truth = true_s21(config())
    truth *= np.vdot(truth[0], old.s21[0]) / np.vdot(truth[0], truth[0])
    new = recalibrate(out, tmp_path / "new.h5", correct_drift=True)
    assert errors(old.s21, truth).max() > 0.08 and errors(new.s21, truth).max() < 0.01
    assert new.metadata["drift_corrected"]
    assert recalibrate(new.path, tmp_path / "back.h5").s21.tobytes() == old.s21.tobytes()


def test_a_reference_too_weak_for_drift_warns_once(config, out):
    changes = {"drift.every": 2, "links": [{"name": "a", "drift_pose": {"rx_azimuth": 45}}]}
    with warns("weak-reference", "too little signal") as caught:
        recording = run(config(changes), out, simulate=True)
    assert len(caught) == 1 and np.isnan(recording.drift.amplitude_db).tolist() == [True]


TX_AXIS = {"driver": "newport", "port": "another-port", "speed": "20 deg/s", "limits": [-10, 10]}


def test_align_finds_the_boresight_of_both_horns(config, cli):
    changes = {"axes.tx_azimuth": TX_AXIS, "scene.tx_boresight": [-3.3, 0], "scene.rx_boresight": [11.7, 0]}
    found = align(config(changes), simulate=True)
    assert found.boresight_deg == pytest.approx({"tx_azimuth_deg": -3.3, "rx_azimuth_deg": 11.7}, abs=0.05)
    assert found.improvement_db == pytest.approx(12.04 * (3.3**2 + 11.7**2) / 144, abs=0.1)
    assert 'offset = "-11.7' in cli("align", config(changes), "--simulate").out


def test_align_says_when_it_finds_nothing_or_only_an_edge(config):
    with warns("boresight-at-edge", "edge"):
        align(config({"scene.rx_boresight": [9, 0]}), span_deg=5, simulate=True)
    with pytest.raises(InstrumentError, match="only noise"):
        align(config({"scene.los.excess_loss": 150}), simulate=True)


def test_move_positions_one_axis_within_its_limits(config, cli, watch):
    assert "at -10°" in cli("move", config(), "rx_azimuth", "--to", "-10", "--simulate").out
    assert watch.bench.pose.rx_azimuth_deg == pytest.approx(-10)
    assert move(config(), "distance", 0.5, simulate=True) == pytest.approx(0.5)
    with pytest.raises(SafetyError, match="outside"):
        move(config(), "distance", "2 m", simulate=True)
    assert "no unit" in cli("move", config(), "distance", "--to", "30", "--simulate", fails=True).err
    assert "'rx_azimuth'" in cli("move", config(), "rx_azimut", "--to", "3", "--simulate", fails=True).err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_simulate_serves_other_programs_until_ctrl_c(config):
    script = "import signal; signal.signal(2, signal.default_int_handler); import thzsounder.__main__"
    command = [sys.executable, "-c", f"{script}; thzsounder.__main__.main()", "simulate", config()]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as server:
        try:
            addresses = dict(server.stdout.readline().split() for _ in range(3))
            with pyvisa.ResourceManager("@py").open_resource(
                addresses["analyzer"], read_termination="\n"
            ) as pna:
                assert "E8361A" in pna.query("*IDN?")
            assert addresses["distance"].startswith("socket://127.0.0.1:")
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0


def test_the_pytest_plugin_is_light():
    script = "import sys, thzsounder.testing; print([m for m in ('numpy', 'pydantic') if m in sys.modules])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
