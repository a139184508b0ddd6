"""Series and `characterize`, through the real drivers on the simulated bench."""

import json
import subprocess
import sys
import time
from urllib.request import urlopen

import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import both
from tests.acquisition.test_doctor import CMT
from tests.codes import assert_found, warns
from tests.drivers.analyzers.test_rohde_schwarz import ZNA, ZVA
from thzsounder import InputError, Quality, characterize, check, run, series
from thzsounder.simulators.motion.stage import Stage

MOVER = {"scene.movers": [{"excess_delay": "15 ns", "level": "-30 dB", "speed": "0.01 m/s", "travel": "9 m"}]}
SHIFT_HZ = 0.01 * 245e9 / 299_792_458
SERIES = {
    "measurement": {"kind": "series", "duration": "6 s", "burst": "2 s"},
    "sweep": {"start": "244.5 GHz", "stop": "245.5 GHz", "points": 41, "if_bandwidth": "20 kHz", "power": 0},
    "axes": None,
    "scan": {"distance": "4 m"},
    "recovery.pause": "0 s",
}
X = {"analyzer.model": "N5247A"}
OFFSET = X | {
    "extenders.setup": "frequency-offset",
    "extenders.if_frequency": "279 MHz",
    "extenders.lo_power": 0,
}


@pytest.mark.filterwarnings("error::thzsounder.SounderWarning")
@pytest.mark.parametrize("mode", ["bursts", "cw"])
@pytest.mark.parametrize("analyzer", [{}, OFFSET, ZNA, ZVA], ids=["E8361A", "N5247A", "ZNA", "ZVA"])
def test_a_series_has_its_real_times_and_so_the_true_doppler_shift(config, out, analyzer, mode):
    slower = {"sweep.if_bandwidth": "1 kHz"} if mode == "cw" else {}
    recording = run(
        config(SERIES | analyzer | MOVER | slower | {"measurement.mode": mode}), out, simulate=True
    )
    assert (
        recording.kind == "series"
        and not recording.partial
        and np.ptp(recording.time_s) == pytest.approx(6, rel=0.3)
    )
    assert len(recording.frequency_hz) == (1 if mode == "cw" else 41)
    if mode == "cw":
        with pytest.raises(InputError, match="Use: thzsounder series"):
            thzsounder.analyze(out)
    found = series(out)
    assert found.moving_paths.doppler_hz.tolist() == pytest.approx([SHIFT_HZ], rel=0.015)
    assert found.table.unblocked_level_db[0] == pytest.approx(50 - 92.27, abs=0.1)
    assert not any(thzsounder.verify(out).values())


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_the_blockage_preset_finds_its_walker(cli, tmp_path):
    assert "sweeps a second, for Doppler shifts to 122 Hz" in cli("check", "blockage-145ghz").out
    cli("run", "blockage-145ghz", "--simulate", "--out", tmp_path / "a.h5")
    assert "Blockages: 5" in cli("series", tmp_path / "a.h5", "--out", tmp_path / "out").out
    found = series(tmp_path / "a.h5").blockages.query("not edge_not_seen")
    assert found.duration_s.to_numpy() == pytest.approx(0.35, abs=0.01)
    assert np.diff(found.start_s) == pytest.approx(4.3, abs=0.025)
    assert "Simulated data" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_the_doppler_preset_finds_its_mover(tmp_path):
    found = series(thzsounder.run("doppler-145ghz", tmp_path / "a.h5", simulate=True))
    assert found.moving_paths.doppler_hz.tolist() == pytest.approx([0.1 * 145e9 / 299_792_458], rel=0.015)


def test_one_sweep_a_minute_at_each_of_two_poses_on_any_analyzer(config, out):
    changes = CMT | {
        "measurement": {"kind": "series", "mode": "interval", "interval": "1 min", "duration": "1 h"}
    }
    with warns("source-not-checked", "unlocked"):
        recording = run(
            config(changes | {"scan": {"distance": "30 cm", "rx_azimuth": [0, 4]}}), out, simulate=True
        )
        table = series(recording).table
    assert table.rx_azimuth_deg.tolist() == [0, 4] and table.sweeps.tolist() == [60, 60]
    assert np.diff(recording.time_s[1:60]) == pytest.approx(60)


@pytest.mark.parametrize("analyzer", [{}, ZNA], ids=["PNA", "ZNA"])
def test_a_burst_that_a_fault_spoils_is_measured_again(config, out, analyzer):
    faults = {"rate": 0.5, "kinds": ["analyzer-restart", "truncated-block", "unlocked"], "seed": 2}
    recording = run(
        config(
            SERIES
            | analyzer
            | {"scene.faults": faults, "analyzer.timeout": "0.4 s", "measurement.duration": "12 s"}
        ),
        out,
        simulate=True,
    )
    assert (recording.flags & Quality.RETRIED).any() and (np.diff(recording.time_s) > 0).all()
    assert 20 * np.log10(abs(recording.s21)) == pytest.approx(50 - 92.27, abs=0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (CMT, "one sweep at a time"),
        ({"sweep.averages": 2}, "no averages"),
        ({"measurement.duration": None}, "needs its 'duration'"),
        ({"measurement.mode": "interval"}, "'interval' goes with"),
    ],
)
def test_what_cannot_be_a_series_is_refused(config, changes, message):
    with pytest.raises(InputError, match=message):
        check(config(SERIES | changes))


@pytest.mark.trial
def test_the_live_page_shows_the_level_and_a_kill_loses_only_the_burst_under_way(config, out):
    path = config(SERIES | {"measurement.duration": "60 s", "measurement.burst": "0.5 s"})
    words = [
        sys.executable,
        "-m",
        "thzsounder",
        "run",
        path,
        "--out",
        out,
        "--simulate",
        "--speed",
        "1",
        "--monitor",
    ]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        url, state = next(line for line in process.stdout if "http" in line).split()[-1], {"done": 0}
        while state["done"] < 300:
            time.sleep(0.1)
            state = json.load(urlopen(f"{url}state"))
        process.kill()
    assert state["levels"]["y"] == pytest.approx([50 - 92.27] * len(state["levels"]["x"]), abs=0.1)
    assert thzsounder.open(out).done.sum() >= state["done"]
    with pytest.raises(InputError, match="cannot be resumed"):
        run(path, out, simulate=True, resume=True)


SOUNDER = {
    "scene": {
        "dynamic_range": 100,
        "ripple": 0,
        "crosstalk": -75,
        "crosstalk_delay": "4 ns",
        "drift_amplitude": 0.3,
        "drift_phase": 20,
        "warm_up_amplitude": -0.5,
        "warm_up_time": "3 min",
    }
}


@pytest.fixture
def measured(config, tmp_path):
    return lambda changes=None, **options: characterize(
        config(SOUNDER | (changes or {})), tmp_path / "sounder", simulate=True, **options
    )


@pytest.mark.filterwarnings("error::thzsounder.SounderWarning")
def test_characterize_recovers_the_scene_and_a_campaign_uses_it(measured, config, out, mocker):
    rng, load = np.random.default_rng(0), Stage.load.fget
    errors = {}  # Each stop is off by 20 µm or 0.1°, RMS.
    mocker.patch.object(
        Stage,
        "load",
        property(
            lambda s: (
                load(s) + errors.setdefault((id(s), s.end_s), rng.normal(0, 0.1 if s.unit > 1e-3 else 2e-5))
            )
        ),
    )
    found = measured(both(driver="newport"))
    value = found.table.set_index("quantity").value
    assert value.dynamic_range_db == pytest.approx(80, abs=0.5)
    by_bandwidth = found.noise.groupby("if_bandwidth_hz").dynamic_range_db.mean()
    assert by_bandwidth.to_numpy() == pytest.approx([90, 80, 70], abs=0.5)
    assert (value.crosstalk_db, value.crosstalk_delay_ns) == pytest.approx((-75, 4), abs=0.6)
    # The drift is a sine of 8 h, from its steepest part.
    assert value.amplitude_drift_db_per_h == pytest.approx(0.3 * 2 * np.pi / 8, rel=0.2)
    assert value.phase_drift_deg_per_h == pytest.approx(20 * 2 * np.pi / 8, rel=0.2)
    assert value.warm_up_s == pytest.approx(180 * np.log(0.5 / 0.05), rel=0.1)
    assert value.advised_drift_interval_s == pytest.approx(360 / value.amplitude_drift_db_per_h)
    assert found.axes.repeatability.to_numpy() == pytest.approx([2e-5, 0.1], rel=0.6)

    mocker.stopall()
    # At a wider bandwidth, so that the floor of the delay profile is noise and not the window's sidelobes.
    campaign = {"calibration.characterization": "sounder", "sweep.if_bandwidth": "30 kHz"}
    path = config(SOUNDER | campaign | {"scene.crosstalk": None})
    results = thzsounder.analyze(run(path, out, simulate=True), fading=False, workers=1)
    predicted_db = list(check(path).snr_db.values())
    assert predicted_db == pytest.approx(results.links.snr_db.tolist(), abs=1.5)
    budget = results.tables["uncertainty"].groupby("part").standard_uncertainty_db.max()
    assert budget["calibration"] == pytest.approx(value.calibration_uncertainty_db) and budget["drift"] > 0


def test_a_doubtful_characterization_is_said_to_be(measured, config):
    with warns("still-warming-up", "of the 5 watched"):
        found = measured(
            {"scene.crosstalk": -35, "axes": None, "scan": {"distance": "20 cm"}}, duration="5 min"
        )
    assert_found(found.summary["warnings"], "beam-not-blocked", "only")
    other_band = {"sweep.start": "300 GHz", "sweep.stop": "310 GHz"}
    for changes in (
        {"calibration.characterization": "nowhere"},
        {"calibration.characterization": "sounder"} | other_band,
    ):
        with warns("characterization-not-used", "not exist|another band"):
            assert not check(config(changes)).snr_db
