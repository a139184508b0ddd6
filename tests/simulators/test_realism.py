"""Horns, arms, diffuse power and the sounder's flaws, against closed forms."""

import numpy as np
import pytest
from scipy.special import fresnel

import thzsounder
from tests.acquisition.kit import true_s21, write_config
from thzsounder import Antenna, Link, Pose
from thzsounder.acquisition.campaign import load_campaign, shipped_config
from thzsounder.config.scene import HornSettings, SceneSettings
from thzsounder.simulators.beams import Horn
from thzsounder.simulators.channel import Channel
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.rays import Band
from thzsounder.simulators.scene import Scene

C = 299_792_458.0
HZ = np.linspace(240e9, 300e9, 4001)
HORN = {"width": "8.4 mm", "height": "6.9 mm", "length": "21 mm"}
WIDTH, HEIGHT, LENGTH = 8.4e-3, 6.9e-3, 21e-3
LINK = Link("a", 2.0)
FRIIS = C / (4 * np.pi * HZ * 2) * np.exp(-2j * np.pi * HZ * 2 / C)
ISOTROPIC = Antenna()


def db(field):
    return 20 * np.log10(np.abs(field))


def s21(scene, rx=ISOTROPIC, hz=HZ, **angles):
    return Channel(SceneSettings.parse(scene), ISOTROPIC, rx).s21(hz, Pose(2.0, **angles), LINK)


def field(horn, hz, azimuth, elevation):
    rays = np.column_stack(np.broadcast_arrays(np.atleast_1d(azimuth), elevation))
    return Horn(HornSettings.parse(horn)).field(np.array([hz]), np.zeros(2), rays)[:, 0]


def test_a_horn_has_the_gain_of_schelkunoffs_formula():
    wave = C / HZ
    root = np.sqrt(wave * LENGTH)
    (su, cu), (sv, cv) = (fresnel((root / WIDTH + side * WIDTH / root) / np.sqrt(2)) for side in (1, -1))
    sw, cw = fresnel(HEIGHT / root / np.sqrt(2))
    gain = 8 * np.pi * LENGTH**2 / (WIDTH * HEIGHT) * ((cu - cv) ** 2 + (su - sv) ** 2) * (cw**2 + sw**2)
    assert s21({"rx_horn": HORN}, Antenna(gain_dbi=3)) == pytest.approx(FRIIS * np.sqrt(gain))


@pytest.mark.parametrize("hz", [240e9, 300e9])
def test_a_long_horn_has_the_pattern_of_an_aperture_in_phase(hz):
    long, angle = HORN | {"length": "9.9 m", "back_lobe": -200}, np.arange(0.05, 60, 0.7)
    sine, element = np.sin(np.radians(angle)) * hz / C, np.cos(np.radians(angle / 2)) ** 2
    cosine, even = np.cos(np.pi * WIDTH * sine) / (1 - (2 * WIDTH * sine) ** 2), np.sinc(HEIGHT * sine)
    assert field(long, hz, angle, 0) == pytest.approx(element * cosine, abs=3e-3)
    assert field(long, hz, 0, angle) == pytest.approx(element * even, abs=3e-3)
    assert field(long | {"e_plane": "azimuth"}, hz, angle, 0) == pytest.approx(element * even, abs=3e-3)


def test_a_horn_radiates_what_it_is_fed_and_has_its_back_lobe():
    azimuth, elevation = (each.ravel() for each in np.meshgrid(np.arange(1, 360, 2), np.arange(-89, 90, 2)))
    power = abs(field(HORN, 270e9, azimuth, elevation)) ** 2
    mean_db = 10 * np.log10(np.average(power, weights=np.cos(np.radians(elevation))))
    assert Horn(HornSettings.parse(HORN)).gain_dbi(np.array(270e9)) == pytest.approx(-mean_db, abs=0.2)
    assert db(field(HORN | {"back_lobe": -28}, 270e9, 180, 0)) == pytest.approx(-28)


def test_the_beam_narrows_over_a_sweep():
    turned = s21({"rx_horn": HORN}, rx_azimuth_deg=9) / s21({"rx_horn": HORN})
    for at in (0, 777, 2100, 4000):
        assert turned[at] == pytest.approx(field(HORN, HZ[at], 9, 0)[0], rel=2e-3)
    assert db(turned[0]) > db(turned[-1]) + 0.5


def test_a_pattern_file_is_followed_in_both_planes_and_over_frequency(tmp_path):
    rows = [("azimuth", 240, 20, -6), ("azimuth", 250, 22, -10), ("elevation", 240, 20, -3)]
    (tmp_path / "horn.csv").write_text(
        "plane,frequency_hz,angle_deg,gain_dbi\n"
        + "".join(f"{p},{f}e9,0,{peak}\n{p},{f}e9,10,{peak + down}\n" for p, f, peak, down in rows)
    )
    changes = {"scan": {"distance": "50 cm", "rx_azimuth": 10}, "antennas.tx": {"omni": True}}
    omni = true_s21(write_config(tmp_path / "a.toml", changes | {"antennas.rx": {"omni": True}}))
    changes |= {"antennas.rx": {"pattern": "horn.csv"}, "scene.links.link.direct_elevation": 5}
    level_db = db(true_s21(write_config(tmp_path / "a.toml", changes)) / omni)[0]
    assert level_db[[0, 100, 200]] == pytest.approx(np.array([20 - 6, 21 - 8, 22 - 10]) - 1.5, abs=0.05)


@pytest.mark.parametrize(("scene", "stated"), [({"rx_arm": "8 cm"}, 0.5), ({}, 0.08)])
def test_an_arm_delays_a_path_off_boresight(scene, stated):
    late_s = 0.08 * (1 - np.cos(np.radians(50)) * np.cos(np.radians(20))) / C
    turned = s21(scene, Antenna(arm_m=stated), rx_azimuth_deg=50, rx_elevation_deg=20)
    assert turned == pytest.approx(FRIIS * np.exp(-2j * np.pi * HZ * late_s))


def test_a_tilt_wins_back_a_direct_path_off_the_plane():
    scene = {"tx_horn": HORN, "rx_horn": HORN}
    sloping = scene | {"links": {"a": {"direct_elevation": 5}}}
    assert (s21(sloping) / s21(scene))[0] == pytest.approx(field(HORN, HZ[0], 0, 5)[0] ** 2)
    assert s21(sloping, tx_elevation_deg=5, rx_elevation_deg=-5) == pytest.approx(s21(scene))


def test_diffuse_power_has_its_level_its_decay_and_rayleigh_fading():
    law = {"reflections": 3}
    diffuse = s21({"los": law | {"diffuse_level": -4, "diffuse_decay": "5 ns"}}) - s21({"los": law})
    power = abs(diffuse / FRIIS) ** 2
    assert 10 * np.log10(power.mean()) == pytest.approx(-4, abs=0.4)
    assert power.std() / power.mean() == pytest.approx(1, abs=0.1)
    profile = abs(np.fft.ifft(diffuse / FRIIS * np.hanning(len(HZ)))) ** 2
    by_decay = profile[:2400].reshape(8, 300).sum(axis=1)
    assert np.polyfit(np.arange(8), np.log(by_decay), 1)[0] == pytest.approx(-1, abs=0.05)


def test_diffuse_power_comes_from_the_stated_spread():
    scene = {"los": {"diffuse_level": 0, "diffuse_decay": "5 ns", "rx_spread": 20}, "links": {"a": {}}}
    scene["links"]["a"]["direct"] = False
    beam = 30 / np.sqrt(8 * np.log(2))
    for angle in (0, 40):
        power = np.mean(abs(s21(scene, Antenna(beamwidth_deg=30), rx_azimuth_deg=angle) / FRIIS) ** 2)
        both = np.hypot(beam, 20)
        assert power == pytest.approx(beam / both * np.exp(-((angle / both) ** 2) / 2), rel=0.15)


def test_diffuse_power_is_the_same_on_any_grid():
    scene = {"los": {"diffuse_level": 0}, "rx_horn": HORN, "rx_arm": "5 cm"}
    some = [0, 3, 700, 2500, 4000]
    whole = s21(scene, rx_azimuth_deg=40)
    assert s21(scene, hz=HZ[some], rx_azimuth_deg=40) == pytest.approx(whole[some], abs=0.02 * whole.std())


def test_the_quick_sum_of_rays_is_the_plain_sum():
    chance, band = np.random.default_rng(3), Band(HZ[::20], beams_change=True)
    amplitudes, delay_s = chance.normal(size=(300, len(band.nodes_hz))), chance.uniform(0, 50e-9, 300)
    plain = (band.between_nodes(amplitudes) * band.turns(delay_s)).sum(axis=0)
    assert db(np.std(band.dense_sum(amplitudes, delay_s) - plain) / np.std(plain)) < -47


def scene_of(table):
    settings = SceneSettings.parse(table)
    scene = Scene(settings, Channel(settings, ISOTROPIC, ISOTROPIC), Clock(np.inf), lambda: Pose(2.0))
    scene.link = LINK
    return scene


def calibrated(table):
    scene = scene_of(table)
    return scene.transmission(HZ, (Pose(2.0),) * 2, np.inf) / scene.response(HZ)


def test_crosstalk_passes_the_antennas_in_every_pose(tmp_path):
    changes = {"scene": {"noise": False, "crosstalk": -70, "crosstalk_delay": "2 ns"}}
    config = write_config(tmp_path / "a.toml", changes)
    recording = thzsounder.run(config, tmp_path / "a.h5", simulate=True)
    leak = 10**-3.5 * np.exp(-2j * np.pi * recording.frequency_hz * 2e-9)
    assert recording.s21 == pytest.approx((true_s21(config) + leak) / (1 + leak), abs=2e-6)


def test_noise_rises_at_the_edges():
    rise_db = db(scene_of({"edge_noise": 16}).noise(5, 10) / scene_of({}).noise(5, 10))
    assert rise_db == pytest.approx([16, 1, 0, 1, 16])


def test_a_spur_falls_on_its_nearest_point():
    spurs = [{"frequency": "255.004 GHz", "level": -60}, {"frequency": "310 GHz", "level": 0}]
    assert abs(calibrated({"spurs": spurs}) - FRIIS) == pytest.approx(1e-3 * (np.arange(4001) == 1000))


def test_points_lose_lock_at_their_rate():
    assert np.mean(abs(calibrated({"lost_lock": 0.1}) / FRIIS - 1) > 1e-6) == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(("points", "neighbours"), [(0, 0), (4, np.exp(-1 / 4))])
def test_phase_noise_has_its_size_and_its_memory(points, neighbours):
    error = calibrated({"phase_noise": 10, "phase_noise_points": points}) / FRIIS
    phase = np.angle(error, deg=True)
    assert abs(error) == pytest.approx(1) and phase.std() == pytest.approx(10, rel=0.07)
    assert np.corrcoef(phase[1:], phase[:-1])[0, 1] == pytest.approx(neighbours, abs=0.05)


def test_with_no_lock_only_the_level_is_left():
    error = calibrated({"phase_locked": False}) / FRIIS
    assert abs(error) == pytest.approx(1) and abs(np.fft.ifft(error)).max() < 0.07


def test_a_horn_and_a_true_cut_exclude_each_other():
    with pytest.raises(thzsounder.InputError, match="Remove it or 'rx_pattern'"):
        SceneSettings.parse({"rx_horn": HORN, "rx_pattern": [[0, 0], [10, -3]]})


@pytest.mark.parametrize("name", ["demo-chamber", "demo-d2d"])
def test_the_demos_pattern_files_are_those_of_its_horns(name):
    campaign = load_campaign(shipped_config(name))
    scene, middle_hz = campaign.config.scene, np.array([campaign.config.sweep.grid.center_hz])
    for stated, horn in (
        (campaign.tx_antenna, Horn(scene.tx_horn)),
        (campaign.rx_antenna, Horn(scene.rx_horn)),
    ):
        rays = np.vstack([np.outer(np.arange(0, 181, 3), axis) for axis in np.eye(2)])
        assert stated.gain_dbi == pytest.approx(horn.gain_dbi(middle_hz)[0], abs=0.02)
        true = abs(horn.field(middle_hz, np.zeros(2), rays)[:, 0])
        assert np.sqrt(stated.relative_power(*rays.T)) == pytest.approx(true, abs=0.005)
