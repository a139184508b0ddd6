import math

import numpy as np
import pytest

import thzsounder
from tests.scenes import rooms
from thzsounder import InputError
from thzsounder.analysis.material.slab import slab
from thzsounder.config.scene import RoomSettings
from thzsounder.core.materials import p2040_permittivity
from thzsounder.simulators.room import room_paths

SIZE = ["7 m", "5 m", "3 m"]
DESK = {
    "name": "desk",
    "tx_site": [f"{e} m" for e in rooms.TX],
    "rx_site": [f"{e} m" for e in rooms.RX["desk"]],
}
BENCH = {"links": [DESK], "scan.distance": None, "axes.distance": None}


def test_each_face_reflects_as_fresnel_says_in_both_polarisations():
    faces = {"walls": {"permittivity": 3.0}, "floor": {"permittivity": 4.0}, "ceiling": "concrete"}
    room = RoomSettings.parse({"size": SIZE, "bounces": 1, **faces})
    length_m, angles_deg, matrices = room_paths(room, (1, 2, 1), (5, 2, 1), 140e9, True)
    assert length_m[0] == 4 and matrices[0] == pytest.approx(np.diag([1, -1]))
    concrete = p2040_permittivity("concrete", 140e9)
    assert concrete == pytest.approx(5.17 - 0.4068j, abs=1e-3)
    # The floor is met at Brewster's angle, atan 2.
    for angles, permittivity, incidence_deg, vertical_is_te in (
        ((-45, 0, 45, 0), 3, 45, True),
        ((0, -26.565, 0, -26.565), 4, 63.435, False),
        ((0, 45, 0, 45), concrete, 45, False),
    ):
        (row,) = np.flatnonzero(abs(angles_deg - angles).max(axis=1) < 0.01)
        expected = slab(permittivity, 140e9, math.inf, incidence_deg, [vertical_is_te, not vertical_is_te])[0]
        assert matrices[row] == pytest.approx(np.diag(expected * (1, -1)), abs=1e-4)


@pytest.mark.parametrize("traced", [False, True])
def test_a_room_and_a_file_of_its_rays_give_the_paths_of_plane_geometry(config, tmp_path, traced):
    rays = rooms.rays("desk")
    rays.drop(columns="point").to_csv(tmp_path / "rays.csv")
    scene = {"scene.links": {"desk": {"traced": "rays.csv"}}} if traced else {"scene.room": {"size": SIZE}}
    with thzsounder.simulate(config(BENCH | scene)) as bench:
        paths = bench.true_paths("desk")
    assert len(paths) == (6 if traced else 25)
    for ray in rays.itertuples():
        path = paths.loc[abs(paths.delay_ns - ray.delay_ns).idxmin()]
        assert path.delay_ns == pytest.approx(ray.delay_ns)
        for end in ("tx", "rx"):
            turned = getattr(ray, f"{end}_site_azimuth_deg") - rays[f"{end}_site_azimuth_deg"][0]
            assert abs((path[f"{end}_azimuth_deg"] - turned + 180) % 360 - 180) < 1e-6
        assert not traced or path.path_gain_db == pytest.approx(ray.path_gain_db)


@pytest.mark.parametrize(
    ("scene", "rows", "message"),
    [
        ({"room": {"size": ["3 m", "5 m", "3 m"]}}, "", "'rx_site' inside the room"),
        ({"room": {"size": SIZE, "walls": "concret"}}, "", "concrete"),
        ({}, "desk,0,-80,0,0", "not from the first path"),
        ({}, "desk,12,80,0,0", "line 2: path_gain_db"),
        ({}, "desk,12,-80,0,0\ndesk,13,-80,,0", "line 3: tx_azimuth_deg"),
        ({}, "desk,12,-80,0,0\n,13,-80,0,0", "line 3: the path names no link"),
        ({}, "Desk 1,12,-80,0,0", "no link 'desk'"),
    ],
)
def test_mistakes_are_named(config, tmp_path, scene, rows, message):
    (tmp_path / "rays.csv").write_text(f"link,delay_ns,path_gain_db,tx_azimuth_deg,rx_azimuth_deg\n{rows}\n")
    scene = scene or {"links": {"desk": {"traced": "rays.csv"}}}
    with pytest.raises(InputError, match=message):
        thzsounder.check(config(BENCH | {f"scene.{key}": value for key, value in scene.items()}))
