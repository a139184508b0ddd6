"""The arrays behind a link's numbers, from results in memory and from a folder."""

import dataclasses
import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import thzsounder
from tests.jobs.campaigns import FEW_POSES, campaign
from tests.scenes import pinned
from thzsounder import InputError

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

QUICK = {"fading": False, "drawn_links": 0, "workers": 1}
RELEASED = Path(__file__).parents[1] / "data" / "format-2" / "results"


def db(power):
    return 10 * np.log10(power)


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """A folder with a recording and its results, and those results as `analyze` returned them."""
    folder = tmp_path_factory.mktemp("project")
    links = campaign(["=hall", "007", "lost"], [2, 4, 8], noise_db=[-150, -150, -60], warnings=("No thru.",))
    thzsounder.import_sweeps(links, folder / "night.h5")
    options = {"fitted_sweeps": 1, "drawn_links": 0, "keep_sweeps": True}
    return folder, thzsounder.analyze(folder / "night.h5", folder / "results", **options)


@pytest.fixture(params=["in memory", "opened", "opened without sweeps", "pickled"])
def results(request, analysed):
    folder, results = analysed
    if request.param.startswith("opened"):
        return thzsounder.open_results(folder / "results", keep_sweeps=request.param == "opened")
    return pickle.loads(pickle.dumps(results)) if request.param == "pickled" else results


def test_the_arrays_are_those_of_the_scene_and_give_the_tables_numbers(results):
    link, direct_db = results.link(2), -75.7 - 20 * np.log10(4)
    row = link.estimates
    assert (link.link_id, row["link"], len(link.sweeps)) == (2, "007", 36)
    assert link.delay_s[link.pdp_omni.argmax()] == pytest.approx(13.34e-9, abs=0.07e-9)
    for kind in ("omni", "maxdir"):
        spread_s = thzsounder.metrics.rms_delay_spread(link.delay_s, getattr(link, f"pdp_{kind}"))
        assert spread_s * 1e9 == pytest.approx(row[f"delay_spread_{kind}_ns"], rel=1e-4)
    assert db(link.pdp_maxdir.sum()) == pytest.approx(direct_db, abs=0.01)
    assert db(link.pdp_isotropic.sum()) == pytest.approx(direct_db + db(1.1), abs=0.1)
    late = link.isotropic_delay_s > 25e-9
    assert db(link.pdp_isotropic[late].sum()) == pytest.approx(direct_db - 10, abs=0.1)
    reflection = link.padp[0, list(link.rx_azimuth_deg).index(90)]
    assert db(reflection.sum()) == pytest.approx(direct_db - 10, abs=0.02)
    assert link.padp_delay_s[reflection.argmax()] == pytest.approx(34.34e-9, abs=0.3e-9)
    assert link.aps_rx == pytest.approx(link.padp.sum(axis=(0, 2)), abs=2e-3 * link.aps_rx.max())
    assert link.paths["rx_azimuth_deg"].tolist() == pytest.approx([0, 90], abs=0.2)
    assert 0 < link.threshold < link.pdp_omni[link.pdp_omni > 0].min() * 1.5
    assert len(link.tables["capacity_sweeps"]) == 36
    assert ("No thru.", "warning") in [(each, each.severity) for each in link.findings]


def test_impulse_responses_peak_at_the_paths_and_stand_on_the_noise_floor(results):
    link = results.link("007")
    power = abs(link.impulse_responses) ** 2
    assert power.shape == (36, len(link.impulse_delay_s)) and np.ptp(link.impulse_delay_s) > 199e-9
    assert db(power[0].max()) == pytest.approx(link.sweeps["peak_power_db"][0], abs=0.02)
    assert link.impulse_delay_s[power[9].argmax()] == pytest.approx(34.34e-9, abs=0.07e-9)
    assert db(link.noise_floor).mean() == pytest.approx(-150 + 42, abs=0.5)
    assert db(power[18:27].mean()) == pytest.approx(-150 + 42, abs=0.5)
    shared = np.searchsorted(link.impulse_delay_s, link.delay_s - 1e-12)
    assert link.impulse_delay_s[shared] == pytest.approx(link.delay_s, abs=1e-15)


def test_a_link_that_lacks_an_array_says_why(results):
    lost = results.link(3)
    with pytest.raises(InputError, match=r"Link 3 has no delay profile.*noise"):
        _ = lost.pdp_omni
    assert len(lost.impulse_responses) == 36 and lost.paths.empty
    assert "no delay profile" in lost.to_xarray().attrs["left_out"]
    with pytest.raises(InputError, match=r"no link '0'.*1: =hall at 2 m"):
        results.link(0)


def test_a_link_goes_to_xarray_and_on_to_netcdf(results, tmp_path):
    link = results.link(1)
    link.to_xarray().to_netcdf(tmp_path / "link.nc", engine="h5netcdf")
    dataset = xarray.load_dataset(tmp_path / "link.nc", engine="h5netcdf")
    assert np.array_equal(dataset["pdp_omni"], link.pdp_omni) and dataset["delay_s"].units == "s"
    assert np.array_equal(dataset["impulse_responses"], link.impulse_responses)
    assert float(dataset["aps_rx"].sel(rx_azimuth_deg=90)) == pytest.approx(10 ** (-9.172), rel=0.01)
    assert dataset["path_rx_azimuth_deg"].values == pytest.approx([0, 90], abs=0.2)
    assert dataset["sweep_rx_azimuth_deg"][9] == 90
    assert (dataset.attrs["link"], dataset.attrs["left_out"]) == ("=hall", "")
    assert "impulse_responses" not in link.to_xarray(impulse_responses=False)


def test_an_opened_folder_has_the_tables_that_analyze_returned(analysed):
    folder, returned = analysed
    opened = thzsounder.open_results(folder / "results")
    for name in ("links", "sweeps", "paths"):
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(returned, name), check_dtype=False)
    assert {name: each.shape for name, each in opened.tables.items()} == {
        name: each.shape for name, each in returned.tables.items()
    }
    assert opened.summary == json.loads(json.dumps(returned.summary)) and opened.report == returned.report
    assert [each.code for each in opened.summary["warnings"]] == returned.summary["warning_codes"]
    assert opened.link(1).findings == returned.link(1).findings
    assert thzsounder.open_results(folder / "results", keep_sweeps=False).sweeps.empty


@pytest.mark.parametrize("scan", ["double_directional", "array", "polarized", "magnitude_only"])
def test_every_kind_of_scan_comes_back_from_its_folder(scan, tmp_path):
    recording, _ = pinned.SCANS[scan]()
    kept = thzsounder.analyze(recording, tmp_path, max_paths=3, **QUICK).link(1).to_xarray()
    opened = thzsounder.open_results(tmp_path, recordings=recording).link(1).to_xarray()
    xarray.testing.assert_allclose(opened, kept, rtol=3e-4, atol=1e-30)
    assert ("pdp_omni" in kept) == ("impulse_responses" in kept) == (
        scan != "magnitude_only"
    ) and "aps_rx" in kept
    if scan == "double_directional":
        by_direction = kept["padp_rx"].sel(padp_delay_s=slice(60e-9, 70e-9)).sum("padp_delay_s")
        peak = by_direction[by_direction.argmax(...)]
        assert (peak.rx_azimuth_deg % 360, peak.rx_elevation_deg) == (240, 20)


def test_results_outlive_a_second_analysis_into_their_folder_and_opened_ones_notice_it(tmp_path):
    recording = campaign(["a"], [2], poses=FEW_POSES)
    first = thzsounder.analyze(recording, tmp_path, **QUICK)
    opened = thzsounder.open_results(tmp_path)
    first.link(1).pdp_omni[:] = 0
    gated = thzsounder.analyze(recording, tmp_path, gate_s=20e-9, **QUICK).link(1)
    assert gated.delay_s[-1] < 21e-9
    assert first.link(1).pdp_omni[first.link(1).delay_s > 20e-9].any()
    with pytest.raises(InputError, match="Open the folder again"):
        opened.link(1)


def test_sweeps_are_found_after_a_move_and_refused_once_they_have_changed(analysed, tmp_path):
    folder, returned = analysed
    moved = shutil.copytree(folder, tmp_path / "moved")
    assert np.array_equal(thzsounder.open_results(moved / "results").link(1).s21, returned.link(1).s21)
    (moved / "night.h5").rename(tmp_path / "renamed.h5")
    link = thzsounder.open_results(moved / "results").link(1)
    with pytest.raises(InputError, match=r"night\.h5 does not exist.*recordings="):
        _ = link.impulse_responses
    assert link.pdp_omni.any()
    thzsounder.import_sweeps(campaign(["=hall"], [2]), moved / "night.h5")
    with pytest.raises(InputError, match="holds other sweeps"):
        _ = thzsounder.open_results(moved / "results").link(1).s21
    found = thzsounder.open_results(moved / "results", recordings=tmp_path / "*.h5")
    assert np.array_equal(found.link(1).s21, returned.link(1).s21)


def test_results_too_large_for_memory_serve_several_threads_and_a_copy():
    rng, frequency_hz = np.random.default_rng(0), np.linspace(145e9, 146e9, 20_001)
    s21 = np.exp(-2j * np.pi * np.outer([1e-8, 2e-8, 3e-8, 4e-8], frequency_hz))
    s21 += 1e-3 * rng.standard_normal(s21.shape)
    recording = thzsounder.Recording.from_arrays(frequency_hz, s21, link=[*"abcd"])
    results = thzsounder.analyze(recording, max_paths=0, keep_sweeps=False, **QUICK)
    for each in (results, pickle.loads(pickle.dumps(results)), dataclasses.replace(results)):
        with ThreadPoolExecutor(4) as pool:
            peaks = [link.delay_s[link.pdp_omni.argmax()] for link in pool.map(each.link, [1, 2, 3, 4])]
        assert peaks == pytest.approx([1e-8, 2e-8, 3e-8, 4e-8], abs=1e-10)


def test_a_released_folder_opens_and_says_what_it_lacks():
    results = thzsounder.open_results(RELEASED)
    link = results.link("=hall@3m")
    assert db(link.pdp_maxdir.sum()) == pytest.approx(-85.24, abs=0.01) and link.padp.shape[:2] == (1, 3)
    for name in ("pdp_isotropic", "impulse_responses", "padp_rx", "threshold"):
        with pytest.raises(InputError, match=r"earlier release.*Analyse the recordings again"):
            getattr(link, name)
    assert "padp" in link.to_xarray() and "3 links" in results._repr_html_()
    assert "n = 2.00" in results.figure("path-loss-omni").legends[0].get_texts()[0].get_text()
    assert results.figure("polar", 1).axes[0].lines[0].get_ydata() == pytest.approx([-12, 0, -12], abs=0.1)
    with pytest.raises(InputError, match="earlier release"):
        results.figure("pdp")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", None, "holds no summary.json"),
        ("summary.json", "[1, 2", "summary.json is damaged"),
        ("summary.json", '{"format_version": 99}', "later release"),
        ("links.csv", "a,b\n1,2\n", "no column link_id"),
        ("sweeps.csv", None, "Cannot read"),
        ("padp.h5", "text", "not an HDF5 file"),
    ],
)
def test_a_damaged_folder_is_named(tmp_path, name, content, message):
    folder = shutil.copytree(RELEASED, tmp_path / "results")
    (folder / name).unlink()
    if content:
        (folder / name).write_text(content)
    with pytest.raises(InputError, match=message):
        thzsounder.open_results(folder)
