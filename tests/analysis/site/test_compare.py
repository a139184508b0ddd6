from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import thzsounder
from tests.codes import assert_found
from tests.scenes import rooms, traced
from thzsounder import InputError

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")


@pytest.fixture(scope="module")
def desk():
    return rooms.scan(["desk"])


def test_a_scan_matches_its_own_rays_as_sionna_holds_them(desk):
    rays = rooms.rays("desk")
    real = 10 ** (rays.path_gain_db.to_numpy() / 20).reshape(1, 1, 1, 1, -1)
    azimuths = {f"phi_{end}": np.radians(rays[f"{end}x_site_azimuth_deg"]) for end in "tr"}
    level = np.full(6, np.pi / 2)
    paths = SimpleNamespace(
        a=(real, 0 * real),
        tau=rays.delay_ns * 1e-9,
        theta_t=level,
        theta_r=level,
        valid=level > 0,
        **azimuths,
    )
    found = thzsounder.compare(desk, paths)
    assert found.paths.status.tolist() == ["matched"] * 6
    assert found.links.filter(like="_error").abs().max().max() < 0.1


def test_a_moved_wall_a_missing_path_and_a_false_one_are_told_apart(desk):
    rays = rooms.rays("desk", east=7.3).drop(index=1)
    rays.loc[9] = rays.loc[5].to_dict() | {"delay_ns": 60.0}
    paths = thzsounder.compare(desk, rays).paths.set_index("status")
    assert len(paths.loc["matched"]) == 4 and paths.loc["matched"].wall_shift_m.abs().max() < 0.01
    assert [*paths.loc["shifted", ["wall_shift_m", "scatterer_x_m"]]] == pytest.approx([0.3, 7], abs=0.02)
    assert paths.loc["only_measured", "scatterer_x_m"] == pytest.approx(0, abs=0.02)
    assert paths.loc["only_other", "delay_ns_other"] == pytest.approx(60, abs=0.05)


def test_two_recordings_are_paired_by_name_and_unlike_ones_say_so(desk):
    found = thzsounder.compare(rooms.scan(["desk", "door"], east=6.7), desk)
    assert found.links.link.tolist() == ["desk"]
    assert found.paths.query("status == 'shifted'").wall_shift_m.tolist() == pytest.approx([0.3], abs=0.02)
    assert_found(found.summary["warnings"], "not-compared", "door")
    assert "unlike-scans" not in found.summary["warning_codes"]
    one = thzsounder.Recording.from_arrays(rooms.FREQUENCY_HZ, desk.s21[171])
    assert_found(thzsounder.compare(desk, one).summary["warnings"], "unlike-scans", "antennas and poses")


def test_paths_that_cannot_be_compared_are_refused():
    two, rays = rooms.scan(["desk", "door"]), rooms.rays("desk")
    with pytest.raises(InputError, match="several links"):
        thzsounder.compare(two, rays.drop(columns="link"))
    with pytest.raises(InputError, match="none of these links"):
        thzsounder.compare(two, rays.assign(link="hall"))
    bare = thzsounder.Recording.from_arrays(rooms.FREQUENCY_HZ, two.s21[171], link="desk")
    with pytest.raises(InputError, match="positions of the ends"):
        thzsounder.compare(bare, rays)
    with pytest.raises(InputError, match="both antenna gains"):
        thzsounder.compare(bare, rays.rename(columns=lambda name: name.replace("_site", "")))


@pytest.mark.trial
def test_the_command_writes_a_report(desk, cli, tmp_path):
    thzsounder.import_sweeps(desk, tmp_path / "desk.h5")
    rooms.rays("desk", east=7.3).drop(columns="point").to_csv(tmp_path / "rays.csv", sep=";", decimal=",")
    assert (
        "shifted" in cli("compare", tmp_path / "desk.h5", tmp_path / "rays.csv", "--out", tmp_path / "c").out
    )
    assert pd.read_csv(tmp_path / "c/compared_links.csv").shifted.tolist() == [1]
    page = (tmp_path / "c/report.html").read_text(encoding="utf-8")
    assert "Wall shift" in page and "0.30" in page and "<img" in page


@pytest.mark.trial
def test_a_ray_traced_room_matches_its_own_rays(shared):
    case = traced.raytraced().record(traced.raytraced().load("room_nlos_raised"), "azimuth")
    link = thzsounder.compare(traced.on_site(case), traced.table_of(case)).links.iloc[0]
    assert link.matched >= 9 * (link.shifted + link.only_measured + link.only_other) and link.matched > 10
    assert abs(link.path_gain_isotropic_db_error) < 0.3
