import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import thzsounder
from tests.codes import assert_found, warns
from tests.scenes import rooms, traced
from thzsounder import InputError
from thzsounder._jobs.publish.privacy import without_private_details
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.analysis.site.scatterers import SeenPath, find_scatterers

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
POINT = ["scatterer_x_m", "scatterer_y_m", "scatterer_z_m"]


@pytest.fixture(scope="module")
def room():
    return thzsounder.analyze(rooms.scan(), fading=False)


@pytest.mark.parametrize("name", rooms.RX)
def test_each_path_is_placed_on_its_wall_with_its_loss_and_its_normal(room, name):
    found, true = room.paths[room.paths.link == name], rooms.rays(name)
    for ray, normal_deg in zip(true.itertuples(), (None, 0, 180, 90, -90, None), strict=True):
        near = found[abs(found.delay_ns - ray.delay_ns) < 0.05]
        path = near.iloc[0]
        assert path.bounces == ray.bounces
        if normal_deg is None:
            assert path[[*POINT, "reflection_loss_db"]].isna().all()
            continue
        assert list(path[POINT]) == pytest.approx([ray.point.real, ray.point.imag, 1.4], abs=0.03)
        assert path.reflection_loss_db == pytest.approx(rooms.LOSS_DB, abs=0.3)
        assert abs((path.normal_azimuth_deg - normal_deg + 180) % 360 - 180) < 0.5
        cosine = -math.cos(math.radians(ray.tx_site_azimuth_deg - normal_deg))
        assert path.incidence_deg == pytest.approx(math.degrees(math.acos(cosine)), abs=0.5)


def test_the_links_together_show_the_four_walls(room):
    assert_found(room.link(1).findings, "one-bounce-assumed")
    walls = room.tables["walls"]
    across = np.where(abs(walls.x1_m - walls.x2_m) < 0.05, walls.x1_m, walls.y1_m)
    assert sorted(across) == pytest.approx([0, 0, 5, 7], abs=0.03)
    assert (walls.scatterers == 3).all()
    assert len(room.figure("floor-plan").axes[0].lines[0].get_xdata()) == 12


def seen(length_m, *angles_deg, assumed=False):
    return SeenPath(length_m, 0.03, np.array(angles_deg, float), np.ones(4), assumed)


def test_the_floor_is_placed_only_with_tilts_and_the_image_of_a_wall_is_not_believed():
    ends = np.array([[0, 0, 1.0], [2, 0, 1]])
    (floor,) = find_scatterers(ends, [seen(8**0.5, 0, -45, 0, -45)])
    assert (*floor.point_m, floor.incidence_deg, floor.normal_deg[1]) == pytest.approx(
        (1, 0, 0, 45, 90), abs=1e-3
    )
    assert math.isnan(find_scatterers(ends, [seen(8**0.5, 0, 0, 0, 0, assumed=True)])[0].bounces)
    wall, image = (
        seen(2 * math.hypot(1, y), a, 0, -a, 0) for y in (1, 4) for a in [math.degrees(math.atan(y))]
    )
    assert find_scatterers(ends, [image])[0].point_m == pytest.approx((1, 4, 1), abs=1e-3)
    assert math.isnan(find_scatterers(ends, [wall, image])[1].bounces)


def test_positions_that_contradict_the_distance_place_nothing():
    link = replace(rooms.scan(["desk"]).links[0], rx_site_m=(5, 3.8, 1.4))
    results = thzsounder.analyze(rooms.scan(["desk"], links=[link]), fading=False)
    assert "site-distance" in results.links.warning_codes[0] and results.paths.bounces.isna().all()


@pytest.mark.trial
@pytest.mark.parametrize("name", ["room_los_3m", "room_nlos_raised", "street_nlos"])
def test_ray_traced_bounces_are_placed_within_20_cm(shared, name):
    errors_m, _, _ = traced.placing_errors(
        traced.raytraced().record(traced.raytraced().load(name), "azimuth")
    )
    assert len(errors_m) >= 2 and max(errors_m) < 0.2


@pytest.mark.trial
def test_the_report_draws_on_an_image_and_a_reopened_folder_still_has_it(tmp_path):
    Image.new("RGBA", (140, 100)).save(tmp_path / "plan.png")
    options = {"floor_plan": tmp_path / "plan.png", "fading": False, "drawn_links": 0}
    with pytest.raises(InputError, match="--floor-plan-width"):
        thzsounder.analyze(rooms.scan(["desk"]), **options)
    thzsounder.analyze(rooms.scan(["desk"]), tmp_path / "out", floor_plan_width_m=7, **options)
    assert "The site from above" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    (image,) = thzsounder.open_results(tmp_path / "out").figure("floor-plan").axes[0].images
    assert list(image.get_extent()) == [0, 7, 0, 5] and image.get_array().min() == 255


def test_a_table_of_walls_may_have_any_unit(tmp_path):
    (plan := tmp_path / "walls.csv").write_text("X1 (cm);Y1 (cm);X2 (cm);Y2 (cm)\n0;0;700,5;0\n")
    recording = thzsounder.Recording.from_arrays(rooms.FREQUENCY_HZ, np.ones(201))
    summary = thzsounder.analyze(recording, floor_plan=plan, fading=False).summary
    assert summary["floor_plan"]["walls_m"] == [pytest.approx([0, 0, 7.005, 0])]
    assert "no link has positions" in summary["findings"][-1]


@pytest.mark.trial
def test_a_configs_plan_goes_with_the_recording_to_the_report_and_the_viewer_but_is_not_published(
    config, out, page
):
    out.with_name("walls.csv").write_text("x1_m,y1_m,x2_m,y2_m\n-1,-1,1,-1\n")
    link = {"name": "a", "tx_site": ["0 m", "0 m", "1 m"], "rx_site": ["0 m", "20 cm", "1 m"]}
    changes = {"links": [link], "scan.distance": None, "floor_plan.file": "walls.csv"}
    recording = thzsounder.run(config(changes), out, simulate=True)
    out.with_name("walls.csv").unlink()
    results = thzsounder.analyze(out, fading=False)
    assert results.summary["floor_plan"] == {"walls_m": [[-1, -1, 1, -1]]}
    assert "no scatterers, because it takes the azimuth at both ends" in results.links.notes[0]
    public = without_private_details(recording)
    assert "floor_plan" not in public.metadata and "floor_plan" not in public.config_text
    with thzsounder.view(out) as viewer:
        page.goto(viewer.url)
        page.locator("#site:not([hidden]) img").wait_for()
        assert (
            page.locator("#floor-plan img").evaluate("image => image.decode().then(() => image.naturalWidth)")
            == 700
        )
    assert not page.problems


@pytest.fixture
def sweep(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("Frequency (GHz),S21 (dB)\n140,-60\n141,-61\n142,-62\n")
    return tmp_path / "a.csv"


def test_import_and_amend_take_the_distance_from_the_positions_or_check_it(sweep, cli):
    out = sweep.with_suffix(".h5")
    cli("import", sweep, "--tx-site", "0,0,1", "--rx-site", "3,4,1", "--out", out)
    link = thzsounder.open(out).links[0]
    assert (link.distance_m, link.tx_site_m, link.rx_site_m) == (5, (0, 0, 1), (3, 4, 1))
    assert thzsounder.amend(out, rx_site="6,8,1", reason="typo").distance_m[0] == 10
    assert thzsounder.amend(out, undo=1).distance_m[0] == 5
    with warns("site-distance", "5 m apart"):
        thzsounder.amend(out, distance=7, reason="tape")
    with warns("site-distance", "5 m apart"):
        thzsounder.import_sweeps(sweep, distance=2, tx_site=(0, 0, 1), rx_site=(3, 4, 1))


def test_a_manifest_gives_positions(sweep):
    header = "file,link," + ",".join(f"{end} site {axis} (cm)" for end in ("Tx", "Rx") for axis in "xyz")

    def imported(second):
        (manifest := sweep.with_name("m.csv")).write_text(
            f"{header}\na.csv,A,0,0,100,300,400,100\n{second}\n"
        )
        return thzsounder.import_sweeps(manifest=manifest)

    recording = imported("b.csv,B,,,,,,")
    assert (recording.links[0].distance_m, recording.links[0].rx_site_m) == (5, (3, 4, 1))
    assert recording.links[1].tx_site_m is None and len(recording.coordinates) == 5
    with pytest.raises(InputError, match="line 3: a position needs"):
        imported("b.csv,B,0,0,,300,400,100")
    with pytest.raises(InputError, match="more than one rx_site_m"):
        imported("b.csv,A,0,0,100,400,300,100")


def test_a_config_takes_the_distance_from_the_positions_and_tilts_about_their_line(config):
    link = {"name": "a", "tx_site": ["0 m", "0 m", "1 m"], "rx_site": ["0 m", "40 cm", "1.3 m"]}
    changes = {"links": [link], "axes.tx_elevation": {"driver": "manual"}, "scan.tx_elevation": [-10, 0]}
    plan = load_campaign(config(changes | {"scan.distance": None})).plan
    assert (plan.links[0].distance_m, plan.links[0].rx_site_m) == (0.5, (0, 0.4, 1.3))
    assert {*plan.poses[:, 2]} == {26.9, 36.9} and {*plan.poses[:, 4]} == {0}
    with pytest.raises(InputError, match="one 'distance'"):
        load_campaign(config(changes))
    with pytest.raises(InputError, match=r"positions are 0\.5 m apart"):
        load_campaign(config(changes | {"scan.distance": "20 cm"}))
