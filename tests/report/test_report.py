"""What a referee looks for in the report, and how the page behaves."""

import itertools
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import thzsounder
from scripts import reference
from tests.codes import warns
from tests.jobs.campaigns import campaign
from tests.scenes import pinned, realistic
from tests.scenes.horns import Ray, scene
from tests.scenes.scoring import recording_of
from thzsounder import Finding, Link

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

NAMES, DISTANCES = list("abcdef"), [2, 4, 8, 3, 6, 12]
QUICK = {"fading": False, "drawn_links": 0, "workers": 1}


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    links = [Link(n, d, "hall", "LoS" if n < "d" else "NLoS") for n, d in zip(NAMES, DISTANCES, strict=True)]
    told = Finding("There was no calibration.", "uncalibrated"), Finding("The door was open.", "door")
    recording = campaign(NAMES, DISTANCES, links=links, warnings=told)
    return thzsounder.analyze(recording, tmp_path_factory.mktemp("hall"), latex=True, **QUICK)


def rows_of(page, caption):
    table = page.locator("table", has=page.locator(f"caption:has-text('{caption}')")).first
    return [
        [cell.strip() for cell in row.locator("th, td").all_text_contents()]
        for row in table.locator("tr").all()
    ]


def latex(results, name):
    return (results.report.parent / "tables" / f"{name}.tex").read_text(encoding="utf-8")


def test_the_page(hall, page):
    page.goto(hall.report.as_uri())
    warnings = page.inner_text("#warnings + ul")
    for name in ("uncalibrated", "one-elevation"):
        code = reference.declared_codes()[name]
        assert code.cause.replace("`", "") in warnings and code.cure.replace("`", "") in warnings
    assert "The door was open." in warnings

    beside = rows_of(page, "Path loss, 145 GHz")
    assert beside[0][2:] == ["hall LoS", "hall NLoS"] and beside[2][2:] == ["2 to 8", "3 to 12"]
    parts = rows_of(page, "budget of the isotropic gain")
    assert parts[1][0] == "Pattern" and ["Calibration", "not stated"] in [row[:2] for row in parts]
    sizes = [
        float(row[1]) for row in rows_of(page, "hall LoS: isotropic loss at 1 m")[1:] if row[1][0] == "0"
    ]
    assert len(sizes) > 1 and sizes == sorted(sizes, reverse=True)

    page.click("#links + .scroll a >> nth=2")
    assert page.locator("details.link > summary").nth(2).bounding_box()["y"] >= 0
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    text = page.inner_text("body")
    assert text.count("one-elevation") == 1 and hall.links.warning_codes.str.contains("one-elevation").all()
    assert not re.search(r"\de[-−]\d\d\b|0\.0000000|\bnan\b|\.h5", text)
    assert "From sweeps in memory" in text and "[Not recorded: analyzer, IF bandwidth, power" in text
    empty_columns = """tables => tables.filter(table => [...table.rows[0].cells].some((_, n) =>
        [...table.rows].slice(1).every(row => ["", "–"].includes(row.cells[n].innerText.trim())))).length"""
    assert page.locator("table").evaluate_all(empty_columns) == 0
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.problems == []


def test_latex_has_the_digits_of_the_intervals_and_the_papers_layout(hall):
    row = hall.links.iloc[0]
    gain = [row[f"path_gain_isotropic_db{end}"] for end in ("", "_low", "_high")]
    assert 0.03 < (gain[2] - gain[1]) / 2 < 0.3
    assert r"${:.2f}\;[{:.2f}, {:.2f}]$".format(*gain) in latex(hall, "links")
    assert "Tx elevation" not in latex(hall, "links") and "ci95" not in latex(hall, "path_loss")
    assert r"Parameter & Values & hall LoS & hall NLoS \\" in latex(hall, "los_beside_nlos")


def test_the_cause_of_a_warning_is_found_though_its_module_was_not_imported():
    program = (
        "from thzsounder.core.findings import CODES, find_code\n"
        "print('one-elevation' in CODES, find_code('one-elevation').cure)"
    )
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert said.startswith("False Add tilts")


def test_the_methods_state_the_bench_and_the_analysis(config, out, tmp_path):
    changes = {"scene.drift_amplitude": 0.2, "scene.drift_period": "300 s", "drift.every": 2}
    recording = thzsounder.run(config(changes), out, simulate=True)
    results = thzsounder.analyze(recording, tmp_path / "results", gate_s=4e-9, latex=True, **QUICK)
    page, settings = results.report.read_text(encoding="utf-8"), recording.metadata["settings"]
    paragraphs = " ".join(re.findall(r'<p class="methods">(.*)</p>', page))
    stated = (
        recording.metadata["instruments"]["analyzer"].split(",")[1],
        f"in {recording.grid.points} points",
        "IF bandwidth was 1 kHz",
        f"{settings['power_dbm']:g} dBm at the analyzer".replace("-", "−"),
        "calibrated against a thru",
        f"up to {abs(recording.drift.amplitude_db).max():.2f} dB",
        f"a gain of {recording.rx_antenna.gain_dbi:g} dBi",
        str(np.datetime64(int(recording.time_s.min()), "s"))[:10],
        "under 12 dB over the noise floor, or later than 4 ns",
        f"thzsounder {thzsounder.__version__}",
        "simulated",
    )
    assert [each for each in stated if each not in paragraphs] == []
    assert "<td>IF bandwidth</td><td>1 kHz</td>" in page
    assert r"IF bandwidth & 1 kHz \\" in latex(results, "setup") and "1 kHz" in latex(results, "methods")


def test_odd_metadata_does_not_stop_the_report(tmp_path):
    odd = {"instruments": "a PNA", "settings": {"power_dbm": "high"}, "power_dbm": None, "calibration": 3}
    recording = replace(scene([Ray(20, -100)], points=101), metadata=odd, time_s=np.array([1e18]))
    page = thzsounder.analyze(recording, tmp_path, **QUICK).report.read_text(encoding="utf-8")
    assert all(f"<td>{item}</td><td>not recorded</td>" in page for item in ("Analyzer", "Power", "Dates"))


def test_a_chamber_gets_its_table_of_distance_against_tilt(tmp_path):
    results = thzsounder.analyze(pinned.chamber()[0], tmp_path, latex=True, max_paths=0, **QUICK)
    # Friis at 270 GHz and 1 m, with two horns of 24.8 dBi. A 12° beam loses 3 dB at 6°.
    (row,) = re.findall(r"^1 m & (.*) \\\\", latex(results, "distance_against_tilt"), re.MULTILINE)
    levels = [float(each) for each in row.replace("$-$", "-").split(" & ")]
    assert levels == pytest.approx(-31.5 - 3.01 * (np.arange(0, 16, 3) / 6) ** 2, abs=0.1)


def test_the_paths_share_leaves_room_for_the_diffuse_power(tmp_path):
    case = realistic.make("diffuse_30", 1, omni_tx=True, points=301)
    results = thzsounder.analyze(recording_of(case), tmp_path, **QUICK)
    for text in (" ".join(results.summary["findings"]), results.report.read_text(encoding="utf-8")):
        ((in_paths, diffuse),) = set(re.findall(r"paths hold (\d+) % .*?, and (\d+) % is diffuse", text))
        assert int(in_paths) + int(diffuse) == 100 and 20 < int(diffuse) < 40


@pytest.mark.parametrize("span_hz", [5e6, 150e6, 1e9, 60e9])
def test_frequency_ticks_stand_clear_of_each_other(span_hz):
    frequency_hz, tilts = np.linspace(300e9, 300e9 + span_hz, 101), np.arange(0.0, 30, 5)
    s21 = np.outer(1e-3 / (1 + tilts), np.exp(-2j * np.pi * 20.3 * np.linspace(0, 1, 101)))
    recording = thzsounder.Recording.from_arrays(frequency_hz, s21, rx_azimuth_deg=tilts)
    (axes,) = thzsounder.analyze(recording, fading=False, max_paths=0).figure("response").axes
    low, high = axes.get_xlim()
    labels = [each for each in axes.get_xticklabels() if low <= each.get_position()[0] <= high]
    boxes = [each.get_window_extent() for each in labels]
    assert len(labels) > 1 and all(float(each.get_text()) >= 300 for each in labels)
    assert all(left.x1 + 2 < right.x0 for left, right in itertools.pairwise(boxes))


def test_check_tells_of_one_elevation_before_the_night_is_spent(recwarn):
    for preset in ("chamber-300ghz", "microcell-145ghz", "planar-array-145ghz"):
        thzsounder.check(preset)
    assert "one-elevation" not in [getattr(each.message, "code", "") for each in recwarn]
    for preset, ends in (("d2d-145ghz", "Tx and Rx"), ("rotating-horn-140ghz", "Rx")):
        with warns("one-elevation", f"one elevation at {ends},"):
            thzsounder.check(preset)
