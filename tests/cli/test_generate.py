import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from tests.analysis.campaign.tables import ANGLES, NO_PATHS, joined, street
from tests.codes import warns
from thzsounder import analyze, generate, init, run
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.analysis.campaign.fits import fit_campaign
from thzsounder.analysis.generator.published import PUBLISHED
from thzsounder.simulators import polarization

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
ODD_NAME = 'hall "B"\\ é'


def write_summary(folder, links):
    sweeps = links[["link_id", "link", "distance_m"]].merge(
        pd.DataFrame({"at": np.arange(0.0, 360, 10)}), "cross"
    )
    angles = dict.fromkeys(ANGLES, 0.0) | {"tx_azimuth_deg": sweeps["at"], "rx_azimuth_deg": sweeps["at"]}
    sweeps = sweeps.assign(**angles, peak_power_db=np.nan, peak_delay_ns=np.nan, below_noise_floor=False)
    summary = {"campaign": fit_campaign(links, sweeps, NO_PATHS, {}).summary}
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    links = joined(street(300, "LoS", 2), street(300, "NLoS", 3).assign(environment=ODD_NAME))
    return write_summary(
        tmp_path_factory.mktemp("analysed"), links.assign(tx_beamwidth_deg=13, rx_beamwidth_deg=13)
    )


def test_the_three_files_hold_one_channel(cli, tmp_path):
    for suffix in ("csv", "npz", "mat"):
        outcome = cli(
            "generate", "microcell-los", "--links", 6, "--seed", 2, "--out", tmp_path / f"c.{suffix}"
        )
        assert "6 simulated link(s)" in outcome.out
        assert "Gomez-Ponce" in outcome.out
    table, arrays = pd.read_csv(tmp_path / "c.csv"), np.load(tmp_path / "c.npz")
    assert len(table) == arrays["path_count"].sum()
    assert np.array_equal(loadmat(tmp_path / "c.mat")["coefficients"], arrays["coefficients"])
    offset_hz = 123e6
    phase = np.radians(table.phase_deg) - 2 * np.pi * (145.5e9 + offset_hz) * table.delay_ns * 1e-9
    expected = (10 ** (table.path_gain_db / 20) * np.exp(1j * phase)).groupby(table.link_id).sum()
    baseband = (arrays["coefficients"] * np.exp(-2j * np.pi * offset_hz * arrays["delay_s"])).sum(axis=1)
    assert baseband == pytest.approx(expected.to_numpy(), rel=1e-4)


def test_a_scene_runs_on_the_simulated_bench_and_gives_back_its_link(tmp_path):
    drawn = generate("d2d-los", tmp_path / "scene.toml", links=1, distance_m=20).links.iloc[0]
    recording = run(tmp_path / "scene.toml", tmp_path / "rehearsal.h5", simulate=True)
    found = analyze(recording, fading=False, max_paths=0).links.iloc[0]
    assert (found.link, found.condition) == ("d2d-los-1", "LoS")
    assert found.path_gain_omni_db == pytest.approx(drawn.path_gain_omni_db, abs=0.4)
    assert found.delay_spread_omni_ns == pytest.approx(drawn.delay_spread_omni_ns, rel=0.05)
    assert found.angular_spread_rx == pytest.approx(drawn.angular_spread_rx, rel=0.15)


@pytest.mark.parametrize("name", PUBLISHED)
def test_every_published_model_gives_a_valid_scene(name, tmp_path):
    channels = generate(name, tmp_path / "scene.toml", links=2)
    config = load_campaign(tmp_path / "scene.toml").config
    assert [link.distance_m[0] for link in config.links] == list(channels.links.distance_m)
    assert sum(len(link.paths) for link in config.scene.links.values()) == len(channels.paths)


def test_a_scene_keeps_the_users_bench_and_names(cli, analysed, tmp_path):
    text = init("d2d-145ghz", tmp_path / "preset.toml").read_text(encoding="utf-8")
    (tmp_path / "horn.csv").write_text("angle_deg,gain_db\n0,0\n6.5,-3\n180,-40\n")
    (tmp_path / "mine.toml").write_text(text.replace('beamwidth = "13 deg"', 'pattern = "horn.csv"'), "utf-8")
    out = tmp_path / "elsewhere" / "scene.toml"
    cli("generate", analysed, "--group", f"{ODD_NAME} NLoS", "--bench", tmp_path / "mine.toml", "--out", out)
    campaign = load_campaign(out)
    assert (campaign.config.links[0].environment, campaign.rx_antenna.pattern_db) == (ODD_NAME, (0, -3, -40))


def test_a_fitted_model_gives_back_its_campaign(analysed):
    links = generate(analysed / "summary.json", group=f"{ODD_NAME} nlos", links=300).links
    slope, intercept = np.polyfit(10 * np.log10(links.distance_m), -links.path_gain_omni_db, 1)
    shadowing = -links.path_gain_omni_db - slope * 10 * np.log10(links.distance_m) - intercept
    spread_dbs = 10 * np.log10(links.delay_spread_omni_ns) - 90
    assert (slope, shadowing.std()) == pytest.approx((3, 4), rel=0.1)
    assert spread_dbs.mean() == pytest.approx(-82 + 4 * np.log10(200) / 2, abs=0.6)
    assert shadowing.corr(spread_dbs) == pytest.approx(2 / 3, abs=0.1)


def test_distances_outside_the_measured_range_are_said(cli, tmp_path):
    assert not cli("generate", "indoor-los", "--distance", "16m:32m", "--out", tmp_path / "a.csv").err
    said = cli("generate", "indoor-los", "--distance", "5m", "--out", tmp_path / "b.csv").err
    assert "[model-extrapolated]" in said and "16 m to 32 m" in said
    assert set(pd.read_csv(tmp_path / "b.csv").distance_m) == {5}


def test_a_weak_model_an_assumed_bench_and_impossible_spreads_are_said(tmp_path):
    links = street(8, "LoS", 2).assign(tx_beamwidth_deg=13, rx_beamwidth_deg=13)
    with warns("weak-model", "rests on 8 links"):
        generate(write_summary(tmp_path, links), links=1)
    with warns("bench-assumed", "preset d2d-145ghz"):
        generate(tmp_path, tmp_path / "scene.toml", links=1)
    # No paths give an angular spread under that of the beam, which is 0.096.
    with warns("spreads-clipped", "4 of 4"):
        clipped = generate(write_summary(tmp_path, links.assign(angular_spread_rx=0.03)), links=4).links
    assert clipped.clipped.all()
    assert list(clipped.angular_spread_rx) == pytest.approx([0.096] * 4, abs=0.003)


def test_a_bench_of_another_band_is_said(tmp_path):
    text = init("d2d-145ghz", tmp_path / "a.toml").read_text(encoding="utf-8")
    (tmp_path / "a.toml").write_text(
        text.replace('"146 GHz', '"206 GHz').replace('"145 GHz', '"205 GHz'), "utf-8"
    )
    with warns("bench-mismatch", "145.5 GHz"):
        generate("d2d-los", tmp_path / "scene.toml", links=1, bench=tmp_path / "a.toml")


def test_mistakes_are_named_and_write_nothing(cli, analysed, tmp_path):
    def error(model, *options, out="new.csv"):
        message = cli("generate", model, *options, "--out", tmp_path / out, fails=True).err
        assert not list(tmp_path.glob("*new*"))
        return message

    assert "Did you mean 'd2d-los'" in error("d2d_los")
    assert "plaza LoS" in error(analysed)
    assert "no group 'roof'" in error(analysed, "--group", "roof")
    assert "'thzsounder analyze' wrote" in error(tmp_path)
    assert ".toml for a scene" in error("d2d-los", out="new.txt")
    assert "number of links" in error("d2d-los", "--links", 0)
    assert "rising pair" in error("d2d-los", "--distance", "9m:3m")
    assert "has no unit" in error("d2d-los", "--distance", "9")
    assert "cannot measure these links" in error("d2d-los", "--bench", "chamber-300ghz", out="new.toml")
    (tmp_path / "summary.json").write_text('{"campaign": {"groups": [{"name": "x"}]}}')
    assert "is damaged" in error(tmp_path)
    assert "3 or more links" in error(write_summary(tmp_path, street(2, "LoS", 2)))
    assert "include the antennas" in error(
        write_summary(tmp_path, street(5, "LoS", 2).assign(antenna_gains_removed=False))
    )
    (tmp_path / "mine.csv").write_text("kept")
    assert "never overwritten" in error("d2d-los", out="mine.csv")
    assert (tmp_path / "mine.csv").read_text() == "kept"


def test_a_scene_carries_each_paths_matrix(tmp_path, monkeypatch):
    monkeypatch.setitem(PUBLISHED, "d2d-nlos", replace(PUBLISHED["d2d-nlos"], xpr_db=(12.0, 4.0)))
    channels = generate("d2d-nlos", tmp_path / "scene.toml", links=1, bench="polarization-145ghz")
    (link,) = load_campaign(tmp_path / "scene.toml").config.scene.links.values()
    matrices = np.array([polarization.listed(path) for path in link.paths])
    assert matrices == pytest.approx(channels.arrays["polarization"][0], abs=1e-3)
