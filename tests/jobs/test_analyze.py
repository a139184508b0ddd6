import dataclasses
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import thzsounder
from tests.acquisition.kit import write_config
from tests.jobs.campaigns import FEW_POSES, campaign
from tests.scenes.horns import orientations
from thzsounder import Recording

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

QUICK = ("--no-fading", "--drawn-links", 0, "--workers", 1)
DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def stored(tmp_path):
    thzsounder.import_sweeps(campaign(list("abcde"), [2, 4, 8, 16, 24]), tmp_path / "hall.h5")
    return tmp_path / "hall.h5"


def test_the_command_writes_the_fixed_files_and_columns(cli, stored, tmp_path):
    out = tmp_path / "out"
    printed = cli("analyze", tmp_path / "h*.h5", "--out", out, "--drawn-links", 1, "--workers", 1).out
    assert "exponent is 2.00" in printed
    links, sweeps, paths = (pd.read_csv(out / f"{name}.csv") for name in ("links", "sweeps", "paths"))
    for kind in ("omni", "maxdir"):
        fixed = [f"path_gain_{kind}_db", f"delay_spread_{kind}_ns"]
        fixed += [
            name for q in (15, 20, 25) for name in (f"q_window_{kind}_{q}db_ns", f"q_taps_{kind}_{q}db")
        ]
        assert links[fixed].notna().all().all()
    assert list(links["peak_delay_ns"]) == pytest.approx(list(links["distance_m"] / 0.299792458), abs=0.01)
    assert {"path_gain_db", "peak_power_db", "peak_delay_ns", "delay_spread_ns", "snr_db"} < set(sweeps)
    assert len(sweeps) == 180 and sweeps["notes"][sweeps["path_gain_db"].isna()].notna().all()
    assert list(paths["rx_azimuth_deg"]) == pytest.approx([0, 90] * 5, abs=0.1)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert summary["recordings"][0]["sha256"] == hashlib.sha256(stored.read_bytes()).hexdigest()
    assert summary["settings"]["threshold_db"] == 12 and summary["versions"]["numpy"] == np.__version__
    assert {"figures/link-0001-padp.png", "tables/fading_fits.csv"} < set(summary["files"])
    assert all((out / name).stat().st_size for name in summary["files"])


def test_xarray_reads_the_padp_and_it_sums_to_the_path_gains(cli, stored, tmp_path):
    cli("analyze", stored, "--out", tmp_path, *QUICK)
    with xarray.open_datatree(tmp_path / "padp.h5", engine="h5netcdf") as tree:
        link = tree["link_0002"].to_dataset().load()
    assert link["padp"].dims == ("tx_azimuth_deg", "rx_azimuth_deg", "delay_ns")
    assert (link["delay_ns"].units, link.attrs["link"], link.attrs["distance_m"]) == ("ns", "b", 4)
    reflection = link["padp"].sel(tx_azimuth_deg=0, rx_azimuth_deg=90)
    assert 10 * np.log10(float(reflection.sum())) == pytest.approx(-75.7 - 12.04 - 10, abs=0.02)
    assert float((reflection * link["delay_ns"]).sum() / reflection.sum()) == pytest.approx(34.34, abs=0.01)
    assert (tmp_path / "padp.h5").stat().st_size < stored.stat().st_size


def test_a_padp_file_of_format_1_reads_like_a_new_one(tmp_path):
    thzsounder.analyze(
        campaign(["old"], [2], poses=orientations((0, 10), (0, 10, 90))),
        tmp_path,
        fading=False,
        drawn_links=0,
    )
    with (
        xarray.open_datatree(DATA / "format-1" / "padp.h5", engine="h5netcdf") as old,
        xarray.open_datatree(tmp_path / "padp.h5", engine="h5netcdf") as new,
    ):
        assert old.attrs["format_version"] == 1
        for name, values in old["link_0001"].to_dataset().variables.items():
            np.testing.assert_allclose(new["link_0001"][name], values, rtol=1e-2, atol=1e-14)


@pytest.mark.trial
def test_any_number_of_workers_and_a_dask_cluster_give_the_same_results(stored):
    from distributed import LocalCluster

    options = {"fitted_sweeps": 1}
    alone = thzsounder.analyze(stored, workers=1, **options)
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        on_cluster = thzsounder.analyze(stored, dask=cluster.scheduler_address, **options)
    for other in (thzsounder.analyze(stored, workers=2, **options), on_cluster):
        for name in ("links", "sweeps", "paths"):
            pd.testing.assert_frame_equal(getattr(other, name), getattr(alone, name), check_exact=True)
        assert other.summary == alone.summary


def test_a_partial_recording_and_drift_are_said(tmp_path):
    whole = campaign(["a", "b", "c"], [2, 4, 8])
    visits = {"link": ["a", "a"], "time_s": [0.0, 9], "amplitude_db": [0, -1.3], "phase_deg": [0.0, 0]}
    drift = dataclasses.replace(whole.drift, **{name: np.array(each) for name, each in visits.items()})
    partial = dataclasses.replace(whole, done=np.arange(108) < 50, drift=drift, warnings=("No thru.",))
    with pytest.warns(thzsounder.SounderWarning, match="partial: 50 of 108"):
        results = thzsounder.analyze(partial, tmp_path, drawn_links=1, fitted_sweeps=1)
    assert "drift-uncorrected" in results.summary["warning_codes"]
    assert results.summary["partial"] and list(results.links["sweeps"]) == [36, 14, 0]
    assert "no usable sweep" in results.links["notes"][2] and not results.links["below_noise_floor"][2]
    report = results.report.read_text(encoding="utf-8")
    assert all(text in report for text in ("partial: 50 of 108", "moved by up to 1.3 dB", "No thru."))


def test_only_noise_still_gives_a_report(tmp_path):
    results = thzsounder.analyze(campaign(["a", "b"], [2, 4], noise_db=-60), tmp_path)
    assert results.links["below_noise_floor"].all() and results.paths.empty
    assert "Below the noise floor: 2 of 2 links." in results.summary["findings"]
    assert "link" in pd.read_csv(tmp_path / "paths.csv")


def test_a_second_analysis_removes_only_its_own_stale_files(cli, stored, tmp_path):
    out = tmp_path / "out"
    cli(
        "analyze", stored, "--out", out, *QUICK, "--latex", "--figure-format", "pdf", "--figure-format", "SVG"
    )
    assert b"/MediaBox [ 0 0 252 " in (out / "figures" / "path-loss-omni.pdf").read_bytes()
    assert 'width="252pt"' in (out / "figures" / "path-loss-omni.svg").read_text(encoding="utf-8")
    assert r"\toprule" in (out / "tables" / "links.tex").read_text(encoding="utf-8")
    (out / "figures" / "mine.pdf").write_bytes(b"mine")
    cli("analyze", stored, "--out", out, *QUICK)
    assert [path.name for path in out.rglob("*") if path.suffix in (".pdf", ".svg", ".tex")] == ["mine.pdf"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--gate", "1"], "has no unit"),
        (["--gate", "-1us"], "delay gate must be a number above 0"),
        (["--dynamic-range", "nan"], "is not a ratio"),
        (["--window", "boxcar"], "no window 'boxcar'"),
        (["--figure-format", "eps"], "no figure format 'eps'"),
        (["--link", "f"], "no link 'f'. Give the number or the name of one. 1: a at 2 m"),
        (["--workers", "0"], "workers must be 1 or more"),
        (["missing.h5"], "missing.h5 does not exist"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(cli, stored, tmp_path, arguments, cause):
    assert cause in cli("analyze", stored, "--out", tmp_path / "out", *arguments, fails=True).err
    assert not (tmp_path / "out").exists()


def test_a_recording_is_neither_counted_twice_nor_overwritten(cli, stored, tmp_path):
    assert "given twice" in cli("analyze", stored, stored, "--out", tmp_path, fails=True).err
    shutil.copy(stored, tmp_path / "padp.h5")
    assert "never overwritten" in cli("analyze", stored, "--out", tmp_path, fails=True).err
    assert (tmp_path / "padp.h5").read_bytes() == stored.read_bytes()


@pytest.mark.parametrize("name", ["links.csv", "report.html", "summary.json", "tables/path_loss.csv"])
def test_a_file_of_the_user_is_not_replaced(cli, stored, tmp_path, name):
    mine = tmp_path / "out" / name
    mine.parent.mkdir(parents=True)
    mine.write_text("my own notes")
    assert name in cli("analyze", stored, "--out", tmp_path / "out", *QUICK, fails=True).err
    assert mine.read_text() == "my own notes"


def test_a_folder_that_the_first_release_filled_is_filled_again(cli, stored, tmp_path):
    cli("analyze", stored, "--out", tmp_path / "out", *QUICK)
    (tmp_path / "out" / ".thzsounder-analyze.sha256").unlink()
    cli("analyze", stored, "--out", tmp_path / "out", *QUICK, "--max-paths", 0)
    assert pd.read_csv(tmp_path / "out" / "paths.csv").empty


def test_a_coordinate_that_is_not_understood_is_kept_apart():
    one = campaign(["a"], [2])
    both = Recording.from_arrays(
        one.frequency_hz,
        np.vstack([one.s21, one.s21 / 10]),
        rx_azimuth_deg=np.tile(one.rx_azimuth_deg, 2),
        coordinates={"holder_deg": np.repeat([0, 30], len(one))},
    )
    results = thzsounder.analyze(both, fading=False)
    assert list(results.links["holder_deg"]) == [0, 30] == sorted({*results.sweeps["holder_deg"]})
    assert np.diff(results.links["path_gain_omni_db"]) == pytest.approx([-20], abs=0.01)
    assert len(results.summary["campaign"]["groups"]) == 2


def test_a_warning_has_one_code_everywhere(tmp_path):
    partial = dataclasses.replace(campaign(["a"], [2]), done=np.arange(36) < 30)
    with pytest.warns(thzsounder.SounderWarning) as caught:
        results = thzsounder.analyze(partial, tmp_path, fading=False, drawn_links=0)
    assert "partial" in {getattr(each.message, "code", None) for each in caught}
    assert "partial" in pd.read_csv(tmp_path / "links.csv")["warning_codes"][0].split(";")
    assert "partial" in json.loads((tmp_path / "summary.json").read_bytes())["warning_codes"]
    assert "<code>partial</code>" in results.report.read_text(encoding="utf-8")


def test_names_stay_text_and_simulated_links_are_marked(tmp_path, page):
    hostile = ['<img src=x onerror="document.title=1">', "=1+1", r"$\frac$ 50% _a_", "../x", "Zürich"]
    measured, simulated = campaign(hostile, [2, 2, 8, 16, 24]), campaign(["s"], [3], simulated=True)
    results = thzsounder.analyze(
        [measured, simulated], tmp_path, latex=True, drawn_links=2, fading=False, workers=1
    )
    page.goto(results.report.as_uri())
    assert page.locator("h2").all_inner_texts()[0] == "Summary"
    listed = page.locator("#links + .scroll a").all_inner_texts()
    assert [each.rpartition(" at ")[0] for each in listed] == [*hostile, "s"]
    assert page.title() == "Channel report (simulated)" and "Some of these links" in page.inner_text(
        ".banner"
    )
    assert page.locator("details.link > summary .tag:text-is('simulated')").count() == 1
    page.click("#links + .scroll a >> nth=0")
    figure = page.locator("details.link img").first
    figure.scroll_into_view_if_needed()
    assert (
        figure.is_visible()
        and figure.evaluate("image => image.decode().then(() => image.naturalWidth)") == 700
    )
    assert page.problems == []
    assert pd.read_csv(tmp_path / "links.csv")["link"][1] == "'=1+1"
    assert r"\$\textbackslash{}frac\$ 50\% \_a\_" in (tmp_path / "tables" / "links.tex").read_text(
        encoding="utf-8"
    )


def test_the_brno_sweeps_give_their_known_values(cli, shared, tmp_path):
    source = shared / "measured" / "brno-60ghz-indoor" / "CTF.mat"
    cli(
        "import", source, "--variable", "CTF_mat", "--frequency", "55GHz:65GHz", "--out", tmp_path / "brno.h5"
    )
    cli("analyze", tmp_path / "brno.h5", "--out", tmp_path, "--dynamic-range", 25, "--max-paths", 10, *QUICK)
    links = pd.read_csv(tmp_path / "links.csv")
    assert len(links) == 16
    assert links["peak_delay_ns"][0] == pytest.approx(8.29, abs=0.005)
    assert links["delay_spread_omni_ns"][0] == pytest.approx(2.85, abs=0.02)
    assert pd.read_csv(tmp_path / "sweeps.csv")["delay_spread_ns"][0] == pytest.approx(2.85, abs=0.02)


def test_sweeps_that_are_not_kept_are_still_written(tmp_path):
    recording = thzsounder.run(write_config(tmp_path / "a.toml"), tmp_path / "a.h5", simulate=True)
    kept = thzsounder.analyze(recording)
    lean = thzsounder.analyze(recording, tmp_path, keep_sweeps=False, drawn_links=0)
    assert lean.sweeps.empty and lean.tables["capacity_sweeps"].empty
    assert lean.summary["campaign"] == kept.summary["campaign"]
    for name, table in (
        ("sweeps.csv", kept.sweeps),
        ("tables/capacity_sweeps.csv", kept.tables["capacity_sweeps"]),
    ):
        written = pd.read_csv(tmp_path / name, dtype={"notes": str}).fillna({"notes": ""})
        assert len(table) == 6
        pd.testing.assert_frame_equal(written, table, check_dtype=False)
    assert len(lean.link(1).sweeps) == kept.links["sweeps"][0]


def test_picked_links_keep_their_numbers_and_the_others_their_place_in_the_cache(cli, tmp_path):
    files = [tmp_path / "hall.h5", tmp_path / "yard.h5", tmp_path / "empty.h5"]
    for path, names, distances in zip(files, ("aab", "cd", "e"), ([2, 4, 8], [3, 6], [5]), strict=True):
        recording = campaign([*names], distances, poses=FEW_POSES, simulated=names == "e")
        thzsounder.import_sweeps(recording, path)
    whole = thzsounder.analyze(files, out := tmp_path / "out", fading=False, drawn_links=0, workers=1)
    cached = {*(out / ".thzsounder-cache").iterdir()}
    cli(
        "analyze",
        *files,
        "--out",
        out,
        *QUICK,
        "--link",
        "5",
        "--link",
        "a",
        "--link",
        "a@4m",
        "--drawn-links",
        1,
    )
    picked = thzsounder.open_results(out)
    expected = whole.links.iloc[[0, 1, 4]].reset_index(drop=True)
    pd.testing.assert_frame_equal(picked.links, expected, check_dtype=False)
    assert picked.summary["settings"]["links"] == [1, 2, 5] and not picked.summary["simulated"]
    assert "figures/link-0001-pdp.png" in picked.summary["files"] and len(picked.link(5).s21) == 6
    assert cached < {*(out / ".thzsounder-cache").iterdir()}
