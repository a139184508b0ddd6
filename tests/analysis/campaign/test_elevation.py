"""Elevation spreads and unplaced paths, from the links to the fits, the generator and the exports."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import quadriga_lib

import thzsounder
from tests.codes import warns
from tests.scenes.horns import Ray, orientations, scene
from thzsounder import metrics

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

ELEVATIONS_DEG = np.array([[8, -5], [-10, 6], [12, -9], [7, 11]])
LEVELS_DB = np.array([0, -6, -9])
QUANTITY = "log10_elevation_spread_rx_isotropic_deg"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Four links of three rays. The first has a fourth ray, far over the tilts."""
    poses, recordings = orientations(rx=np.arange(0.0, 360, 12), rx_elevation=(-10, 0, 10)), []
    for number, (distance_m, up) in enumerate(zip((3, 5, 8, 13), ELEVATIONS_DEG, strict=True)):
        first_ns, gain_db = distance_m / 0.299792458, -75.7 - 20 * np.log10(distance_m) + number % 2
        rays = [
            Ray(first_ns + late_ns, gain_db + level_db, rx=azimuth, rx_elevation=elevation)
            for late_ns, level_db, azimuth, elevation in zip(
                (0, 12 + number, 31), LEVELS_DB, (0, 72 + 12 * number, 240), (0, *up), strict=True
            )
        ]
        rays += [Ray(first_ns + 50, gain_db - 6, rx=156, rx_elevation=20)] * (number == 0)
        recordings.append(scene(rays, poses, points=151, noise_db=-160, seed=number, distance_m=distance_m))
    folder = tmp_path_factory.mktemp("tilts")
    return thzsounder.analyze(recordings, folder, fading=False, drawn_links=1, workers=1, latex=True)


def true_mean():
    spreads = [metrics.angular_spread([0, *up], 10 ** (LEVELS_DB / 10)) for up in ELEVATIONS_DEG]
    return np.log10(spreads).mean()


def test_the_fits_and_the_standards_table_have_the_spread_of_the_rays(results, tmp_path):
    fit = results.tables["normal_fits"].set_index("quantity").loc[QUANTITY]
    assert fit["mean"] == pytest.approx(true_mean(), abs=0.02)
    assert QUANTITY in set(results.tables["correlations"].second)
    file = thzsounder.export(results.report.parent, tmp_path / "t.csv", format="tr38901")
    row = pd.read_csv(file).set_index("parameter").loc["mu_lgZSA"]
    assert [row.value, row.low, row.links] == pytest.approx([fit["mean"], fit.mean_low, 4])
    assert "−16° to 16° at Rx" in row.scanned


def test_the_elevations_covered_stand_wherever_isotropic_values_do(results):
    folder = results.report.parent
    shown = [
        results._repr_html_(),
        results.report.read_text(encoding="utf-8"),
        " ".join(results.summary["findings"]),
    ]
    assert all("scanned part of the sphere" in each and "−16° to 16° at Rx" in each for each in shown)
    for name in ("links", "path_loss", "normal_fits", "uncertainty", "methods"):
        assert r"$-$16$^\circ$ to 16$^\circ$ at Rx" in (folder / "tables" / f"{name}.tex").read_text("utf-8")
    assert "Rx elevation spread" in shown[1] and "Tx elevation spread" not in shown[1]


def test_generated_paths_have_the_elevation_spread_of_the_campaign(results, tmp_path):
    channels = thzsounder.generate(results, tmp_path / "drawn.npz", links=40, kind="isotropic")
    spreads = [
        metrics.angular_spread(rows.rx_elevation_deg, 10 ** (rows.path_gain_db / 10))
        for _, rows in channels.paths.groupby("link_id")
    ]
    assert spreads == pytest.approx(channels.links.elevation_spread_rx_isotropic_deg.tolist(), rel=1e-3)
    assert np.log10(spreads).mean() == pytest.approx(true_mean(), abs=0.05)
    assert channels.paths.rx_elevation_deg.abs().max() <= 16.5 and "tx_elevation_deg" not in channels.paths
    with np.load(thzsounder.export(tmp_path / "drawn.npz", tmp_path / "s.npz", format="sionna")) as arrays:
        first = channels.paths.query("link_id == 1").rx_elevation_deg
        assert 90 - np.degrees(arrays["theta_r"][0, : len(first)]) == pytest.approx(first.to_numpy())
    thzsounder.generate(results, tmp_path / "scene.toml", links=1, kind="isotropic")
    config = tomllib.loads((tmp_path / "scene.toml").read_text(encoding="utf-8"))
    (listed,) = config["scene"]["links"].values()
    assert [each["rx_elevation"] for each in listed["paths"]] == pytest.approx(first.tolist(), abs=1e-3)
    assert "rx_elevation" in config["scan"]


def test_a_path_with_no_elevation_is_left_out_of_the_exports_and_not_laid_level(results, tmp_path):
    own = results.paths.query("link_id == 1")
    assert own.rx_elevation_deg.isna().tolist() == [False, False, False, True]
    with warns("export-unplaced-paths", "1 of 13 paths"):
        thzsounder.export(results, tmp_path / "q.h5", format="quadriga")
    (found,), about = quadriga_lib.channel.hdf5_read_channel(str(tmp_path / "q.h5"), 0)
    assert np.degrees(found["path_angles"][0][:, 3]) == pytest.approx([0, *ELEVATIONS_DEG[0]], abs=0.3)
    assert np.ravel(about["angles_known"]).tolist() == [0, 0, 1, 1]
    assert np.ravel(about["scanned_elevations_deg"])[2:] == pytest.approx([-16.5, 16.5])
    with np.load(thzsounder.export(results, tmp_path / "s.npz", format="sionna")) as arrays:
        assert arrays["path_count"].tolist() == [3] * 4 and np.isfinite(arrays["theta_r"]).all()
        assert arrays["elevation_spread_deg"][:, 1] == pytest.approx(
            results.links.elevation_spread_rx_isotropic_deg.to_numpy()
        )
    lost = replace(results, paths=results.paths.assign(rx_elevation_deg=np.nan))
    with pytest.raises(thzsounder.InputError, match="elevation of any path"):
        thzsounder.export(lost, tmp_path / "none.h5", format="quadriga")
