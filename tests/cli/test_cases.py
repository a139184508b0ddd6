"""Made-up files in the shape of real ones that were once misread or refused, each with its right value."""

import json
from pathlib import Path

import numpy as np
import pytest

import thzsounder

CASES = Path(__file__).parents[1] / "data" / "cases"
AT_28 = "--frequency", "28GHz"


def levels_db(recording):
    return 10 * np.log10(np.mean(np.abs(recording.s21[:]) ** 2, axis=1))


def delays_ns(recording):
    s21 = recording.s21[:]
    turn = np.angle(np.sum(s21[:, 1:] * s21[:, :-1].conj(), axis=1))
    return -turn / (2 * np.pi * np.diff(recording.frequency_hz)[0]) * 1e9


@pytest.fixture
def imported(cli, out):
    def run(name, *options):
        outcome = cli("import", CASES / name, *options, "--out", out)
        return thzsounder.open(out), outcome

    return run


@pytest.fixture
def fit(cli):
    def run(kind, name, *options):
        outcome = cli("fit", kind, CASES / name, *options, "--json")
        return json.loads(outcome.out), outcome.err

    return run


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("zero_column.csv", ["--values", "db"], "a filler"),
        ("zero_column_bare.csv", ["--values", "db"], "a filler"),
        ("numbered_traces.csv", [], "a counter"),
        ("numbered_traces.csv", ["--frequency", "FREQ1.GHZ", "--values", "db"], "a reflection"),
        ("comment_as_header.csv", ["--values", "db"], "a filler"),
        ("ruled_header.txt", [], "level in dB"),
    ],
)
def test_one_sweep_of_levels(imported, name, options, said):
    recording, outcome = imported(name, *options)
    assert levels_db(recording) == pytest.approx([-60.49], abs=0.005)
    assert recording.frequency_hz[[0, -1]] == pytest.approx([140e9, 141e9])
    assert said in outcome.out and not outcome.err


@pytest.mark.parametrize(
    ("name", "options", "levels", "azimuths"),
    [
        ("angle_rows.csv", [], [-80, -60, -82], [-10, 0, 10]),
        ("angle_rows.csv", ["--values", "db"], [-80, -60, -82], [-10, 0, 10]),
        ("reflection_beside_gain.csv", ["--pose", "rx_azimuth_deg=Turn (deg)"], [9, 21, 7], [-10, 0, 10]),
        ("two_angles.mdf", ["--pose", "rx_azimuth_deg=angle"], [-60, -60], [0, 10]),
        ("two_angles_general.mdf", ["--pose", "rx_azimuth_deg=angle"], [-60, -60], [0, 10]),
    ],
)
def test_pointings_of_one_link(imported, name, options, levels, azimuths):
    recording, _ = imported(name, *options)
    assert levels_db(recording) == pytest.approx(levels, abs=0.005)
    assert (recording.rx_azimuth_deg.tolist(), len(recording.links)) == (azimuths, 1)


@pytest.mark.parametrize(
    ("name", "options", "sweeps"),
    [
        ("stacked_blocks.csv", [], 2),
        ("two_angles.mdf", [], 2),
        ("two_angles_general.mdf", [], 2),
        ("complex_reference.s2p", [], 1),
        ("same_trace_twice.csv", [], 1),
        ("same_trace_twice.csv", ["--variable", 2], 1),
        ("same_trace_twice.csv", ["--variable", "2,3"], 1),
    ],
)
def test_one_path_at_3_ns(imported, name, options, sweeps):
    recording, _ = imported(name, *options)
    assert levels_db(recording) == pytest.approx([-60] * sweeps, abs=0.005)
    assert delays_ns(recording) == pytest.approx([3] * sweeps, abs=0.001)


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_an_impulse_response(imported):
    recording, outcome = imported("impulse.mat", "--center-frequency", "140GHz")
    assert levels_db(recording) == pytest.approx([-59.03], abs=0.005)
    assert not outcome.err
    paths = thzsounder.analyze(recording).paths.sort_values("delay_ns")
    assert paths.delay_ns.tolist() == pytest.approx([10, 30], abs=0.01)
    assert paths.path_gain_db.tolist() == pytest.approx([-60, -66], abs=0.05)


def line(fits):
    return fits["floating_intercept"]["exponent"], fits["floating_intercept"]["intercept_db"]


def test_kilometres_with_no_unit(fit):
    options = "km_unmarked.csv", *AT_28, "--distance-column", "dist", "--loss-column", "loss"
    assert "--distance-unit km" in fit("pathloss", *options)[1]
    fits, warned = fit("pathloss", *options, "--distance-unit", "km")
    assert (fits["close_in"]["exponent"], *line(fits)) == pytest.approx((2.498, 2.452, 62.70), rel=3e-4)
    assert not warned


def test_a_sign_slip_is_named(fit):
    assert "line 6" in fit("pathloss", "sign_slip.csv", *AT_28)[1]


@pytest.mark.parametrize(
    ("name", "options"), [("power_dbm.csv", ["--gain-column", 2]), ("losses.mat", []), ("losses.xlsx", [])]
)
def test_losses_in_any_container(fit, name, options):
    fits, warned = fit("pathloss", name, *options, *AT_28)
    assert (fits["close_in"]["exponent"], *line(fits)) == pytest.approx((2.498, 2.452, 62.70), rel=3e-4)
    assert "[power-levels]" in warned if options else not warned


def test_frequencies_with_no_unit(fit):
    fits, _ = fit("pathloss", "mixed_bands.csv", "--frequency-column", 3, "--frequency-unit", "GHz")
    assert fits["close_in"]["exponent"] == pytest.approx(2, abs=5e-4)


def test_a_word_for_a_missing_reading(fit):
    fits, warned = fit("pathloss", "word_for_missing.csv", *AT_28)
    assert line(fits) == pytest.approx((2.144, 61.54), rel=3e-4)
    assert "3 row(s)" in warned and "'lost'" in warned


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("loss_samples.csv", []),
        ("levels_db.txt", ["--values", "db"]),
        ("complex_samples.mat", []),
        ("wordy_header.csv", ["--column", 3]),
    ],
)
def test_fading_samples(fit, name, options):
    fits, warned = fit("fading", name, *options)
    assert (fits["rayleigh"]["sigma"], fits["rayleigh"]["samples"]) == (pytest.approx(1.022e-3, rel=5e-4), 60)
    assert not warned


def test_a_wordy_header_is_listed_by_its_columns(cli):
    refusal = cli("fit", "fading", CASES / "wordy_header.csv", fails=True).err
    assert "Kind of run, Mean Delay Value (ns), Level (dBm)" in refusal


def test_a_dry_run_says_what_was_read_and_writes_nothing(cli, tmp_path, out):
    shown = cli("import", CASES / "numbered_traces.csv", "--dry-run", "--out", out).out
    taken, left_out = shown.split("Taken:")[1].split("Left out:")
    assert "LOGMAG2" in taken and "LOGMAG1" in left_out and "PNT" in left_out
    assert shown == cli("import", CASES / "numbered_traces.csv", "--dry-run").out
    assert not list(tmp_path.iterdir())
    assert "--dry-run" in cli("import", CASES / "numbered_traces.csv", fails=True).err
