"""Polarisation and positions in a scene, against closed forms."""

import numpy as np
import pytest

from thzsounder import Antenna, Link, Pose
from thzsounder.config.scene import SceneSettings
from thzsounder.core.antenna import Cut
from thzsounder.simulators.channel import Channel

C = 299_792_458.0
F = np.linspace(140e9, 150e9, 51)
PLAIN = Antenna()


def s21(scene=None, tx=PLAIN, rx=PLAIN, rolls=(0, 0), **pose):
    pose = Pose(0.5, tx_polarization_deg=rolls[0], rx_polarization_deg=rolls[1], **pose)
    return Channel(SceneSettings.parse(scene or {}), tx, rx).s21(F, pose, Link("a", 0.5))


def only(**path):
    return {"links": {"a": {"direct": False, "paths": [{"delay": "5 ns", "gain": -80, **path}]}}}


@pytest.mark.parametrize("rolls", [(0, 30), (45, -45), (45, 45), (90, 90), (90, 0)])
def test_the_direct_path_follows_malus(rolls):
    assert s21(rolls=rolls) / s21() == pytest.approx(np.cos(np.radians(sum(rolls))), abs=1e-12)


def test_both_horns_leak():
    leaky = Antenna(cross_polar_db=-40)
    assert abs(s21(tx=leaky, rx=leaky, rolls=(0, 90)) / s21()) == pytest.approx(0.02, rel=1e-3)


def test_a_listed_path_has_its_matrix():
    scene = only(phase=10, xpr=20, phase_vh=100, gain_hv=-120, phase_hh=10)
    entries = [(s21(scene, rolls=rolls) / s21(scene))[0] for rolls in ((0, 90), (90, 0), (90, 90))]
    assert entries == pytest.approx([0.1j, 0.01, 1])


@pytest.mark.parametrize("rays", [{"reflections": 1}, {"diffuse_level": 0}])
def test_an_xpr_leaves_the_vertical_channel_as_it_was(rays):
    plain = {"los": rays, "links": {"a": {"direct": False}}}
    scene = plain | {"los": rays | {"xpr": 12}}
    assert np.array_equal(s21(scene), s21(plain))
    ratio_db = 20 * np.log10(np.linalg.norm(s21(scene)) / np.linalg.norm(s21(scene, rolls=(0, 90))))
    assert ratio_db == pytest.approx(12, abs=2 if "diffuse_level" in rays else 1e-6)


@pytest.mark.parametrize("scene", [{}, {"rx_horn": {"width": "9 mm", "height": "4 mm", "length": "3 cm"}}])
def test_a_rolled_horn_swaps_its_cuts(scene):
    rx = Antenna(cuts=(Cut("azimuth", (0, 20), (0, -20)), Cut("elevation", (0, 20), (0, -6))))
    on_its_side = abs(s21(scene, rx=rx, rolls=(90, 90), rx_azimuth_deg=10))
    assert on_its_side == pytest.approx(abs(s21(scene, rx=rx, rx_elevation_deg=10)))
    assert on_its_side != pytest.approx(abs(s21(scene, rx=rx, rx_azimuth_deg=10)), rel=0.1)


def test_rails_at_both_ends_follow_the_length_of_the_ray():
    moved = s21(tx_y_m=0.01, tx_z_m=0.004, rx_x_m=0.003, rx_y_m=0.012, rx_z_m=-0.002)
    length_m = np.linalg.norm([0.5 - 0.003, 0.01 + 0.012, 0.004 + 0.002])
    assert moved == pytest.approx(
        C / (4 * np.pi * F * length_m) * np.exp(-2j * np.pi * F * length_m / C), rel=0.02
    )


def test_a_near_source_curves_the_wavefront():
    scene = only(rx_azimuth=30, rx_source_distance="10 cm")
    reach_m = np.hypot(0.1 * np.cos(np.pi / 6), 0.05 - 0.02)
    expected = 0.1 / reach_m * np.exp(-2j * np.pi * F * (reach_m - 0.1) / C)
    assert s21(scene, rx_y_m=0.02) / s21(scene) == pytest.approx(expected)
