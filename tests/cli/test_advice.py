"""Each refusal or warning that names an option is followed here, and must lead to the right value."""

import json
import re
import shlex

import numpy as np
import pytest

import thzsounder
from tests.storage.formats.samples import DB, DEG, FREQUENCY_HZ, S21, rows, s2p, save_any

HZ, GHZ, LEVELS = FREQUENCY_HZ, FREQUENCY_HZ / 1e9, np.abs(S21)
TAPS = np.fft.ifft(np.fft.ifftshift(S21))
TAP_NS = np.arange(21) / 21 / 0.05
CENTER = "--center-frequency 140.5GHz"
TABLE = "Freq (GHz),S21 (dB),S21 (deg)\n"
BLOCK = "BEGIN {}\n% freq(real) S[2,1](complex)\n{}END\n"
PACKAGE = "CITIFILE A.01.01\nNAME {}\nVAR FREQ MAG 21\nDATA S[2,1] RI\nSEG_LIST_BEGIN\nSEG 140e9 141e9 21\n"
PACKAGE += "SEG_LIST_END\nBEGIN\n{}END\n"
SQUARE = np.tile(S21[:, None], 21)


def follow(cli, command, start, steps):
    """Give each step's options, once the command has named the first of them. Returns all the options.

    The command must refuse, unless the step starts with the code of a warning that it gives instead.
    """
    options = shlex.split(start)
    for coded_step in steps:
        code, step = re.fullmatch(r"(\[[a-z-]+\])? ?(.*)", coded_step).groups("")
        outcome = cli(*command, *options, fails=not code)
        assert code in outcome.err
        named, _, given = step.partition(" => ")
        assert named in outcome.err
        options += shlex.split(given or named)
    return options


@pytest.mark.parametrize(
    ("name", "content", "start", "steps", "expected"),
    [
        ("a.csv", rows(HZ, DB), "", ["--values => --values db"], LEVELS),
        ("a.csv", rows(GHZ, DB), "--values db", ["--frequency-unit GHz"], LEVELS),
        ("a.csv", rows(HZ, DB, DEG), "--values db", ["--values db-deg"], S21),
        ("a.csv", rows(HZ, DB, np.angle(S21)), "--values db", ["--values db-rad"], S21),
        ("a.csv", rows(HZ, LEVELS, DEG), "--values magnitude", ["--values magnitude-deg"], S21),
        ("a.csv", rows(HZ, LEVELS), "--values db", ["[implausible-values] --values magnitude"], LEVELS),
        ("a.csv", rows(HZ, DB), "--values magnitude", ["--values => --values db"], LEVELS),
        (
            "a.csv",
            "Freq (Hz),Level (dB)\n" + rows(HZ, -DB),
            "",
            ["[implausible-values] --values loss"],
            LEVELS,
        ),
        ("a.csv", "S21 (dB)\n" + rows(DB), "", ["--frequency => --frequency 140GHz:141GHz"], LEVELS),
        (
            "a.csv",
            "x,S21 (dB)\n" + rows(GHZ, DB),
            "",
            ["--frequency => --frequency x", "--frequency-unit GHz"],
            LEVELS,
        ),
        ("a.csv", "Freq (Hz),A (dB),B (dB)\n" + rows(HZ, DB, DB - 9), "", ["--variable 2"], LEVELS),
        ("a.csv", "Freq (Hz),A (dB),B (dB)\n" + rows(HZ, DB - 9, DB), "", ["--variable 3"], LEVELS),
        (
            "a.csv",
            "Freq (Hz),A (dB),B (dB)\n" + rows(HZ, DB, DB - 9),
            "",
            ["--values db"],
            [LEVELS, LEVELS / 10**0.45],
        ),
        (
            "a.csv",
            "Freq (Hz),A (dB),B (dB)\n" + rows(HZ, -9, DB),
            "--values db",
            ["[maybe-reflection] --variable => --variable 3"],
            LEVELS,
        ),
        ("a.csv", "Freq (Hz),S12 (dB)\n" + rows(HZ, DB), "", ["--parameter => --parameter S12"], LEVELS),
        ("a.csv", "Freq (Hz),Return loss (dB)\n" + rows(HZ, DB), "", ["--variable => --variable 2"], LEVELS),
        (
            "a.csv",
            rows(HZ, 0.1, 0.1, S21.real, S21.imag, 0.2, 0.1, 0.3, 0.1),
            "--values real-imag",
            ["[maybe-reflection] --variable 4,5"],
            S21,
        ),
        ("a.csv", "Freq (Hz),Freq (Hz),S21 (dB)\n" + rows(HZ / 12, HZ, DB), "", ["--frequency 2"], LEVELS),
        (
            "a.csv",
            TABLE + rows(GHZ, DB, np.angle(S21)),
            "",
            ["[phase-unit] --values => --values db-rad", "--variable => --variable 2,3"],
            S21,
        ),
        (
            "a.csv",
            "Delay (ns),Re,Im\n" + rows(TAP_NS, TAPS.real, TAPS.imag),
            "",
            [f"--center-frequency => {CENTER}"],
            S21,
        ),
        (
            "a.mat",
            {"cir": TAPS},
            "",
            [f"--center-frequency => {CENTER}", "--delay-step => --delay-step 0.952380952381ns"],
            S21,
        ),
        ("a.mat", {"cir": np.fft.ifft(S21)}, CENTER, ["--frequency => --frequency 140GHz:141GHz"], S21),
        ("a.mat", {"cir": S21, "f": HZ}, "", ["--variable => --variable cir"], S21),
        ("a.mat", {"a": S21, "b": 2 * S21, "f": HZ}, "", ["--variable => --variable a"], S21),
        ("a.mat", {"h": S21}, "", ["--frequency => --frequency 140GHz:141GHz"], S21),
        ("a.mat", {"h": SQUARE, "f": HZ}, "", ["--frequency-axis => --frequency-axis 1"], SQUARE.T),
        (
            "a.mat",
            {"h": np.multiply.outer([[9, 8], [1, 7]], S21), "f": HZ},
            "",
            ["[assumed-shape] --parameter S21"],
            S21,
        ),
        (
            "a.mat",
            {"x": DB, "y": DEG, "f": HZ},
            "",
            ["--variable => --variable x,y", "--values => --values db-deg"],
            S21,
        ),
        (
            "a.mat",
            {"data": np.c_[GHZ, DB, DEG]},
            "",
            ["--values => --values db-deg", "--frequency-unit GHz"],
            S21,
        ),
        (
            "a.xlsx",
            {"D": TABLE + rows(GHZ - 9, DB, 0), "E": TABLE + rows(GHZ, DB, DEG)},
            "",
            ['--sheet "E"'],
            S21,
        ),
        (
            "a.mdf",
            BLOCK.format("A", rows(HZ, S21.real, S21.imag)) + BLOCK.format("B", rows(HZ, 1, 0)),
            "",
            ["--sheet A"],
            S21,
        ),
        (
            "a.cti",
            PACKAGE.format("A", rows(S21.real, S21.imag)) + PACKAGE.format("B", rows(HZ, 0)),
            "",
            ["--variable => --variable A"],
            S21,
        ),
        (
            "a.s1p",
            "# Hz S RI R 50\n" + rows(HZ, S21.real, S21.imag, separator=" "),
            "",
            ["--parameter => --parameter S11"],
            S21,
        ),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) and isinstance(value[0], str) else "",
)
def test_sweeps(cli, tmp_path, out, name, content, start, steps, expected):
    path = save_any(tmp_path / name, content)
    cli("import", path, *follow(cli, ["import", path, "--dry-run"], start, steps), "--out", out)
    recording = thzsounder.open(out)
    np.testing.assert_allclose(recording.frequency_hz, HZ, rtol=1e-9)
    np.testing.assert_allclose(recording.s21, np.atleast_2d(expected), rtol=1e-5)


def blocks(title):
    return "".join(f"{title.format(value)}\n{TABLE}{rows(GHZ, DB - value, DEG)}" for value in (10, 20))


@pytest.mark.parametrize(
    ("content", "advice", "field", "values"),
    [
        (blocks("Angle: {}"), '[kept-apart] --pose "rx_azimuth_deg=Angle"', "rx_azimuth_deg", [10, 20]),
        (
            blocks("Angle: {} deg"),
            '[kept-apart] --pose "rx_azimuth_deg=Angle (deg)"',
            "rx_azimuth_deg",
            [10, 20],
        ),
        (blocks("Range = {} cm"), '[kept-apart] --pose "distance_cm=Range (cm)"', "distance_m", [0.1, 0.2]),
        (blocks("Distance = {}"), "--distance-unit m", "distance_m", [10, 20]),
        (blocks("X = {}"), '[kept-apart] --pose "rx_x_m=X"', "rx_x_m", [10, 20]),
        (blocks("Azimuth = {}"), '[assumed-end] --pose "tx_azimuth_deg=Azimuth"', "tx_azimuth_deg", [10, 20]),
        (
            "Freq (GHz),10,20\n" + rows(GHZ, DB - 10, DB - 20),
            '[kept-apart] --pose "rx_azimuth_deg=header"',
            "rx_azimuth_deg",
            [10, 20],
        ),
        (
            "Freq (GHz),10° (dB),20° (dB)\n" + rows(GHZ, DB - 10, DB - 20),
            '[kept-apart] --pose "rx_azimuth_deg=header (deg)"',
            "rx_azimuth_deg",
            [10, 20],
        ),
    ],
    ids=range(8),
)
def test_poses(cli, tmp_path, out, content, advice, field, values):
    path, start = save_any(tmp_path / "a.csv", content), "" if "S21" in content else "--values db"
    options = follow(cli, ["import", path, "--dry-run"], start, [advice])
    assert not cli("import", path, *options, "--out", out).err
    recording = thzsounder.open(out)
    assert recording.column(field).tolist() == pytest.approx(values)
    assert 20 * np.log10(abs(recording.s21[:, 0])) == pytest.approx([-70, -80])


def test_repeats_that_were_kept_apart(cli, tmp_path, out):
    paths = [save_any(tmp_path / f"{gain}.s2p", s2p(gain * S21)) for gain in (1, 3)]
    options = follow(cli, ["import", *paths, "--dry-run"], "--link a", ["[kept-apart] --average"])
    cli("import", *paths, *options, "--out", out)
    assert "variant" not in [each.name for each in thzsounder.open(out).coordinates]


D = np.array([1.0, 2, 4, 8, 16, 32])
LOSS = 61.4 + 20 * np.log10(D)
HEADER, AT_28 = "distance_m,path_loss_db\n", "--frequency 28GHz"


@pytest.mark.parametrize(
    ("name", "content", "start", "steps"),
    [
        ("a.csv", "dist,loss\n" + rows(D, LOSS), AT_28, ["--distance-unit m"]),
        (
            "a.csv",
            rows(D / 1e3, LOSS),
            "",
            [
                "--distance-column => --distance-column 1",
                "--loss-column => --loss-column 2",
                "[far-from-free-space] --distance-unit km",
            ],
        ),
        (
            "a.csv",
            "x,loss\n" + rows(100 * D, LOSS),
            f"{AT_28} --distance-column x",
            ["[far-from-free-space] --distance-unit => --distance-unit cm"],
        ),
        ("a.csv", "distance_m,RSSI (dB)\n" + rows(D, -LOSS), AT_28, ["--gain-column 2"]),
        ("a.csv", "distance_m,PL V (dB),PL H (dB)\n" + rows(D, LOSS, LOSS + 9), AT_28, ["--loss-column 2"]),
        (
            "a.csv",
            "distance_m,Loss (dB),Loss 2 (dB)\n" + rows(D, LOSS + 9, LOSS),
            AT_28,
            ["[second-channel] --loss-column => --loss-column 3"],
        ),
        ("a.csv", HEADER + rows(D, -LOSS), AT_28, ["[loss-sign] --gain-column => --gain-column 2"]),
        (
            "a.csv",
            "distance_m,path_gain_db\n" + rows(D, LOSS),
            AT_28,
            ["[loss-sign] --loss-column => --loss-column 2"],
        ),
        (
            "a.csv",
            "distance_m,gain\n" + rows(D, 10 ** (-LOSS / 10)),
            f"{AT_28} --gain-column 2",
            ["[implausible-values] --values power"],
        ),
        (
            "a.csv",
            "distance_m,loss\n" + rows(D, 10 ** (-LOSS / 20)),
            AT_28,
            ["[implausible-values] --values magnitude"],
        ),
        ("a.csv", "distance_m,path_loss_db,Frequency\n" + rows(D, LOSS, 28), "", ["--frequency-unit GHz"]),
        (
            "a.csv",
            "Tilt,distance_m,path_loss_db\n" + rows(0, D, LOSS) + rows(9, D, LOSS + 5),
            AT_28,
            ["[rows-pooled] --where => --where Tilt=0"],
        ),
        (
            "a.csv",
            f"LoS\n{HEADER}{rows(D, LOSS)}NLoS\n{HEADER}{rows(D, LOSS + 20)}",
            AT_28,
            ['[rows-pooled] --where "title= => --where title=LoS'],
        ),
        (
            "a.xlsx",
            {"hall": HEADER + rows(D, LOSS), "yard": HEADER + rows(D, LOSS + 9)},
            AT_28,
            ['--sheet "hall"'],
        ),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_path_losses(cli, tmp_path, name, content, start, steps):
    command = ["fit", "pathloss", save_any(tmp_path / name, content), "--json"]
    outcome = cli(*command, *follow(cli, command, start, steps))
    line = json.loads(outcome.out)["floating_intercept"]
    assert (line["exponent"], line["intercept_db"], outcome.err) == (
        pytest.approx(2),
        pytest.approx(61.4),
        "",
    )


H = 1e-3 * np.random.default_rng(0).normal(size=120).view(complex)
H_DB = 20 * np.log10(abs(H))


@pytest.mark.parametrize(
    ("name", "content", "steps"),
    [
        ("a.txt", rows(H_DB), ["--values db"]),
        ("a.txt", rows(-H_DB), ["[implausible-values] --values loss"]),
        ("a.csv", "Level (dB)\n" + rows(-H_DB), ["[implausible-values] --values loss"]),
        ("a.csv", "Path gain (dB)\n" + rows(H_DB), ["[taken-as-paths] --column => --column 1"]),
        ("a.csv", "PL\n" + rows(-H_DB), ["--values loss"]),
        ("a.csv", "PL\n" + rows(-H_DB), ["--values => --values db"]),
        ("a.csv", rows(H.real, H.imag), ["--values real-imag"]),
        ("a.csv", "Phase (deg),Level (dB)\n" + rows(np.angle(H, deg=True), H_DB), ["--column 2"]),
        ("a.mat", {"x": abs(H).reshape(20, 3)}, ["--column x"]),
        ("a.mat", {"h": H.reshape(2, 30), "noise": H[:9]}, ["--column h"]),
        (
            "a.xlsx",
            {"one": "amplitude\n" + rows(abs(H)), "two": "amplitude\n" + rows(2 * abs(H))},
            ['--sheet "one"'],
        ),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_samples(cli, tmp_path, name, content, steps):
    command = ["fit", "fading", save_any(tmp_path / name, content), "--json"]
    outcome = cli(*command, *follow(cli, command, "", steps))
    assert json.loads(outcome.out)["rayleigh"]["sigma"] == pytest.approx(np.sqrt(np.mean(abs(H) ** 2) / 2))
    assert not outcome.err
