"""Polarisation and virtual arrays, from the config to the results."""

import re
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import events, served, true_s21
from tests.codes import warns
from thzsounder import InputError, InstrumentError, analyze, check, run
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.acquisition.plan import VISIT, make_route
from thzsounder.analysis.link.link_sweeps import split_links

C = 299_792_458.0
BY_HAND = {"driver": "manual"}
ROTATOR = {"driver": "newport", "port": "another", "speed": "20 deg/s", "limits": [-95, 95]}
RAIL = {"driver": "newport", "port": "third", "speed": "5 mm/s", "offset": 0, "limits": ["-5 cm", "5 cm"]}
ROLLED = {
    "axes.tx_polarization": BY_HAND,
    "axes.rx_polarization": BY_HAND,
    "scan": {
        "distance": "30 cm",
        "rx_azimuth": [0, 4],
        "tx_polarization": [0, 90],
        "rx_polarization": [0, 90],
    },
    "drift.every": 2,
}
LINE = {
    "axes.rx_y": RAIL,
    "scan": {"distance": "30 cm", "rx_y": {"start": "1 mm", "stop": "10 mm", "step": "0.6 mm"}},
}


def killed_and_resumed(name, out, *cuts):
    """The preset with a smaller scan. benchmarks/scan.py --presets runs it whole."""
    preset = thzsounder.init(name, out.with_suffix(".toml"))
    text = preset.read_text(encoding="utf-8")
    for pattern, new in cuts:
        text = re.sub(pattern, new, text)
    preset.write_text(text, encoding="utf-8")
    command = [
        sys.executable,
        "-m",
        "thzsounder",
        "run",
        preset,
        "--out",
        out,
        "--simulate",
        "--speed",
        "50",
    ]
    log, deadline = out.with_suffix(".h5.log"), time.monotonic() + 120
    with subprocess.Popen(command) as process:
        while not (log.exists() and log.read_bytes().count(b'"event": "sweep"') > 25):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.01)
        process.kill()
    assert thzsounder.open(out).partial
    recording = run(preset, out, simulate=True, resume=True)
    assert not recording.partial and not recording.flags.any()
    again = run(preset, out.with_name("again.h5"), replay=out)
    assert again.s21.tobytes() == recording.s21.tobytes()
    back = thzsounder.import_sweeps(thzsounder.export(again, out.with_suffix(".mat")))
    assert back.coordinates == recording.coordinates and np.array_equal(back.s21, recording.s21)
    return again


@pytest.mark.filterwarnings("error::thzsounder.SounderWarning", "ignore:The isotropic values hold")
def test_the_array_preset_finds_its_scene(out):
    recording = killed_and_resumed("planar-array-145ghz", out, ("6.5 mm", "3.5 mm"))
    found = analyze(recording, out.parent, fading=False).paths.sort_values("path_gain_db", ascending=False)
    assert (out.parent / "figures" / "link-0001-directions.png").exists()
    direct_db = 20 * np.log10(C / (4 * np.pi * 145e9 * 2))
    scene = [(2e9 / C, 0, 0, direct_db), (7.6, 0, -28, -88), (9.4, 35, 8, -90), (9.4, -25, 20, -93)]
    columns = found[["delay_ns", "rx_azimuth_deg", "rx_elevation_deg", "path_gain_db"]].to_numpy()
    assert len(found) <= 5 and (abs(columns[:4] - scene) < (0.02, 1, 1, 0.5)).all()


@pytest.mark.filterwarnings("error::thzsounder.SounderWarning", "ignore:The isotropic values hold")
def test_the_polarization_preset_finds_its_scene(out):
    cuts = (
        ("-180, stop = 170", "-70, stop = 20"),
        (r'(?s)(\[\[links\]\]\nname = "|\[scene.links.)corner.*?(\n\n|$)', ""),
    )
    results = analyze(killed_and_resumed("polarization-145ghz", out, *cuts), out.parent, fading=False)
    direct, wall = (row for _, row in results.paths.nlargest(2, "path_gain_db").iterrows())
    assert (wall.delay_ns, wall.rx_azimuth_deg, wall.xpr_db) == pytest.approx((21, -50, 14), abs=0.6)
    assert wall.xpr_db_low < 14 < wall.xpr_db_high
    assert np.isnan(direct.xpr_db) and direct.xpr_db_low > 20, "only the horns' leakage crosses it"
    assert len(results.links) == 1 and len(results.tables["polarizations"]) == 4
    assert (out.parent / "figures" / "link-0001-polarization.png").exists()


def test_each_roll_is_asked_for_once_with_the_rf_off(measure, config, out, simulated_bench, mocker):
    changes = ROLLED | {"calibration": {"method": "over-the-air", "distance": "1 m"}, "drift.every": 0}
    changes |= {"links": [{"name": "a"}, {"name": "b"}], "scan.tx_polarization": [90, 0]}
    bench, asked = simulated_bench(config(changes)), []
    mocker.patch("builtins.input", side_effect=lambda text: asked.append((text, bench.rf_on)) or "")
    measure(served(config, bench, changes), out)
    rolls = [text for text, _ in asked if "Roll the" in text]
    assert len(rolls) == 2 + 3 + 3 == check(config(changes)).settings_by_hand
    assert "Roll the Rx antenna to 90°, horizontal" in rolls[2] and not any(on for _, on in asked)
    assert any("link 'b'" in text and "(Tx at 90°, Rx at 0°)" in text for text, _ in asked)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("last", [1, 2, 3, 5])
def test_a_resume_at_a_prompt_checks_the_bench_co_polar(config, out, watch, last):
    watch.stop_after(last)
    with pytest.raises(KeyboardInterrupt):
        run(config(ROLLED), out, simulate=True)
    recording, truth = run(config(ROLLED), out, simulate=True, resume=True), true_s21(config(ROLLED))
    assert abs(recording.s21 - truth).max() < 0.03 * abs(truth).max() and not recording.flags.any()
    assert abs(events(out, "bench-checked")[0]["amplitude_db"]) < 0.1
    assert abs(recording.drift.amplitude_db).max() < 0.1


def test_a_bench_that_changed_during_a_prompt_is_noticed(config, out, watch, mocker):
    watch.stop_after(1)
    with pytest.raises(KeyboardInterrupt):
        run(config(ROLLED), out, simulate=True)
    mocker.patch("thzsounder.simulators.scene._CONVERSION", 0.3)
    with pytest.raises(InstrumentError, match="The bench has changed"):
        run(config(ROLLED), out, simulate=True, resume=True)


def test_a_motor_makes_the_reference_and_the_calibration_co_polar(config):
    campaign = load_campaign(config(ROLLED | {"axes.rx_polarization": ROTATOR}))
    assert [each.reference[5:].tolist() for each in campaign.plan.segments] == [[0, 0], [90, 90]]
    slanted = {"scan.tx_polarization": 45, "scan.rx_polarization": [-45, 45]}
    pose = load_campaign(config(ROLLED | slanted)).config.facing(1.0)
    assert (pose["tx_polarization_deg"], pose["rx_polarization_deg"]) == (45, -45)


def test_silence_is_flagged_in_either_co_polar_pair_and_no_other(config, out):
    with warnings.catch_warnings(action="ignore"):
        recording = run(config(ROLLED | {"scene.links.link.direct": False}), out, simulate=True)
    facing = (recording.rx_azimuth_deg == 0) & (
        recording.tx_polarization_deg == recording.rx_polarization_deg
    )
    assert np.array_equal(recording.flags > 0, facing)


def test_an_array_returns_to_its_own_grid_unless_told_not_to(config):
    campaign = load_campaign(config(LINE))
    route = make_route(campaign.plan, np.ones(16, bool), campaign.config.drift.every)
    assert route.poses[route.sweep == VISIT, 5].tolist() == [0.001] * 5
    with warns("array-phase-not-followed", "nothing follows"):
        assert check(config(LINE | {"drift.every": 0})).drift_visits == 0


def test_check_gives_what_an_array_resolves(config, cli):
    wavelength_m, array = C / 245e9, check(config(LINE)).arrays["rx"]
    assert array["resolution_deg"][0] == pytest.approx(np.degrees(0.886 * wavelength_m / 9.6e-3), rel=0.01)
    assert array["far_field_m"] == pytest.approx(2 * 9e-3**2 / wavelength_m)
    assert "none in any direction" in cli("check", config(LINE)).out
    coarse = cli("check", config(LINE | {"scan.rx_y.step": "0.8157 mm"}))
    assert "within 30° of broadside" in coarse.out and "[array-step]" in coarse.err
    assert "[positions-make-no-array]" in cli("check", config(LINE | {"scan.rx_azimuth": [0, 4]})).err
    assert "rx_y by hand" in cli("check", config(LINE | {"axes.rx_y": BY_HAND})).err


def test_an_omni_antenna_on_an_arm_scans_a_circle(config, out):
    changes = {
        "antennas": {"tx": {"gain": 0, "omni": True}, "rx": {"gain": 0, "omni": True, "arm": "5 mm"}},
        "axes.rx_azimuth.limits": [-180, 180],
        "scan": {"distance": "1 m", "rx_azimuth": {"start": -180, "stop": 174, "step": 6}},
        "scene.dynamic_range": 150,
        "scene.links.link.paths": [{"delay": "6 ns", "gain": -86, "rx_azimuth": 110}],
    }
    assert check(config(changes)).arrays["rx"]["positions"] == 60
    with warnings.catch_warnings(action="ignore"):
        paths = analyze(run(config(changes), out, simulate=True), fading=False).paths
    found = paths.nlargest(2, "path_gain_db")[["delay_ns", "rx_azimuth_deg"]].to_numpy()
    assert (abs(found - [(1e9 / C, 0), (6, 110)]) < (0.005, 1)).all()


@pytest.mark.parametrize("text", ["my notes\n", "\nnotes", '{"time": "noon", "event": "lunch"}\n'])
def test_a_file_of_the_users_own_is_not_taken_for_the_log(config, out, text):
    (own := out.with_suffix(".h5.log")).write_text(text)
    with pytest.raises(InputError, match="is not the log of a run"):
        run(config(), out, simulate=True)
    assert own.read_text() == text and not out.exists()


def test_an_array_with_a_silent_cross_polar_reference_gets_no_false_drift(config, out):
    changes = {key: ROLLED[key] for key in ("axes.tx_polarization", "axes.rx_polarization")} | LINE
    changes |= {"scan.tx_polarization": [0, 90], "scan.rx_polarization": [0, 90], "scan.rx_y.stop": "3 mm"}
    with warns("weak-reference", "too little signal"):
        recording = run(
            config(changes | {"scene.drift_phase": 60, "scene.drift_period": "2 min"}), out, simulate=True
        )
    (given,) = split_links(recording, "", 1)
    vertical, crossed = np.degrees(given.visited_phase[0]).reshape(4, 4)[:2]
    assert np.ptp(vertical) > 2 and np.ptp(crossed) < 1e-6 and crossed[0] > vertical[-1]
