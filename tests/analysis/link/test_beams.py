"""The beam that the data show, and elevations within and beyond the tilts."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests.scenes import realistic, traced
from tests.scenes.horns import CIRCLE, Ray, analysed, horn, orientations, scattered, scene, score
from tests.scenes.scoring import GAIN, recording_of
from thzsounder import Antenna, metrics

OMNI = Antenna(21, omni=True)
# The tilt losses of Karakoca et al., Table I. Half of the power is left at 6.3°.
CHAMBER = (
    [0, 1, 2, 3, 4, 5, 7.5, 10, 12.5, 15, 20, 25, 30],
    [0, 0.1, 0.4, 0.85, 1.45, 2.12, 3.9, 5.95, 8.45, 11.17, 16.98, 22.42, 28.64],
)


def chamber_horn(azimuth, _):
    return 10 ** (-np.interp(abs(azimuth), *CHAMBER) / 10)


@pytest.mark.parametrize("stated", [0.7, 0.95, 1.3])
@pytest.mark.parametrize("tilts", [[*range(16), 20, 25, 30], [0, 10, 20]], ids=["fine", "three poses"])
def test_a_horn_that_is_not_its_data_sheet_gives_one_path(stated, tilts):
    details = {
        "pattern": chamber_horn,
        "antenna": Antenna(21, 12.6 * stated),
        "points": 201,
        "noise_db": -165,
    }
    row = analysed(scene([Ray(20, -100)], orientations(rx=tilts), **details)).row
    assert (row["path_count"], row["diffuse_share"]) == (1, 0) and np.isnan(row["k_factor_db"])
    assert row[f"{GAIN}_low"] < -100 < row[f"{GAIN}_high"]
    if len(tilts) > 3:
        assert row["rx_beamwidth_deg"] == pytest.approx(12.6, abs=0.5)
        assert ("beamwidth-mismatch" in row["warning_codes"]) == (stated != 0.95)


@pytest.mark.parametrize("antenna", ["horn", "horn_e"])
@pytest.mark.parametrize("stated", [None, 0.7, 1.3])
def test_a_real_horns_width_is_found_in_steps_as_wide_as_itself(antenna, stated):
    case = realistic.make("sparse_nlos", 11, antenna=antenna, omni_tx=True, points=301, step_deg=12)
    width = case.stated["rx"]["beamwidth_deg"]
    sheet = Antenna(case.stated["rx"]["gain_dbi"], stated and width * stated)
    result = analysed(replace(recording_of(case), rx_antenna=sheet))
    assert result.row["rx_beamwidth_deg"] == pytest.approx(width, rel=0.05)
    assert result.row[GAIN] == pytest.approx(case.truth["path_gain_omni_db"], abs=0.25)
    assert (result.row["path_count"], result.row["diffuse_share"]) == (12, 0)


def test_a_cluster_does_not_pass_for_a_wider_beam():
    case = realistic.make("cdl_c_flat", 3, omni_tx=True, points=301)
    result = analysed(recording_of(case, patterns=False), max_paths=0)
    assert result.row["rx_beamwidth_deg"] == case.stated["rx"]["beamwidth_deg"]
    assert "beamwidth-mismatch" not in result.codes


def test_steps_of_a_hundredth_of_the_beam_give_every_path():
    rays = scattered(np.random.default_rng(0), 13, tx=(0, 0), gains=(-120, -100))
    details = {
        "pattern": partial(horn, width=60),
        "antenna": Antenna(21, 60),
        "points": 401,
        "noise_db": -160,
    }
    result = analysed(scene(rays, orientations(rx=np.arange(0, 360, 0.5)), **details))
    assert score(rays, result.paths) == (13, 0) and result.row["diffuse_share"] == 0


def test_the_elevation_spread_is_that_of_the_rays():
    rays = [Ray(20, -100, 0, 3, 0, 2), Ray(40, -103, 0, 100, 0, -9), Ray(70, -106, 0, 200, 0, 11)]
    poses = orientations(rx=CIRCLE, rx_elevation=(-20, -10, 0, 10, 20))
    result = analysed(scene(rays, poses, points=201, noise_db=-165, tx_antenna=OMNI))
    true = metrics.angular_spread([2, -9, 11], [1, 10**-0.3, 10**-0.6])
    value, low, high = (
        result.row[f"elevation_spread_rx_isotropic_deg{end}"] for end in ("", "_low", "_high")
    )
    assert value == pytest.approx(true, rel=0.02) and 0.8 * true < low < true < high < 1.2 * true
    assert np.isnan(result.row["elevation_spread_tx_isotropic_deg"]) and not result.codes
    assert [result.row[f"rx_{end}_elevation_deg"] for end in ("lowest", "highest")] == pytest.approx(
        [-26.5, 26.5]
    )


@pytest.mark.parametrize("elevation", [-24, 28, 45])
def test_a_ray_beyond_the_tilts_is_marked_and_given_no_elevation(elevation):
    bench = replace(realistic.NARROW, omni_tx=True, tilts_deg=(-10, 0, 10), points=201, snr_db=70)
    delay_s, power = np.array([20, 50, 80]) * 1e-9, np.array([1, 0.3, 0.1]) * 1e-10
    angles = np.zeros(3), np.array([0, 90, 200]), 0.0, np.array([1, elevation, -7])
    rays = realistic.rays_of(np.random.default_rng(0), delay_s, power, *angles)
    result = analysed(replace(recording_of(realistic.simulate(replace(bench, distance_m=6), rays=rays))))
    paths = result.paths.sort_values("delay_ns")
    assert paths.beyond_tilts.tolist() == [0, 1, 0] and "beyond-tilts" in result.codes
    assert paths.rx_elevation_deg.tolist() == pytest.approx([1, np.nan, -7], abs=0.3, nan_ok=True)


def test_a_ray_traced_room_at_one_elevation_is_warned_of_and_with_tilts_is_right(shared):
    rays = traced.raytraced()
    link = rays.load("room_nlos_raised")
    assert "one-elevation" in analysed(traced.recording_of(rays.record(link, "azimuth")), max_paths=0).codes
    result = analysed(traced.recording_of(case := rays.record(link, "tilts", band=(1e9, 201))))
    assert result.row[f"{GAIN}_low"] < rays.truth(case)[GAIN] < result.row[f"{GAIN}_high"]
    name = "elevation_spread_rx_isotropic_deg"
    assert result.row[name] == pytest.approx(rays.truth(case, case.in_scan)[name], abs=1)
    paths = rays.score_paths(case, result.paths[["delay_ns", *rays.ANGLES, "path_gain_db"]])
    assert max([*paths["false_db"], *paths["misplaced_db"], -99]) < -30 and result.codes == {"beyond-tilts"}


@pytest.mark.parametrize("seed", range(4))
def test_a_path_and_its_ground_bounce_give_the_elevation_spread_of_both(seed):
    bench = replace(realistic.NARROW, omni_tx=True, tilts_deg=(-10, 0, 10), points=201, snr_db=65)
    delay_s, power = np.array([66.7, 67.2]) * 1e-9, np.array([1, 0.5]) * 1e-10
    rays = realistic.rays_of(
        np.random.default_rng(seed), delay_s, power, np.zeros(2), np.zeros(2), 0.0, [2, -6]
    )
    row = analysed(recording_of(realistic.simulate(bench, seed, rays))).row
    assert row["elevation_spread_rx_isotropic_deg"] == pytest.approx(
        metrics.angular_spread([2, -6], power), abs=0.7
    )
