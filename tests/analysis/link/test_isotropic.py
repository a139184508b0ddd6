"""Isotropic values, structure and the sounder's faults, against closed forms and quadriga-lib."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quadriga_lib

import thzsounder
from tests.scenes.horns import CIRCLE, Ray, analysed, orientations, scene
from thzsounder import Antenna, InputError

CASES = Path(__file__).parents[2] / "data" / "cases"
RAYS = [Ray(60.2, -100, 4, -5), Ray(90.7, -106, 45, 123), Ray(93.4, -109, 48, 126), Ray(150, -112, -104, -75)]
POWER = 10 ** (np.array([ray.gain_db for ray in RAYS]) / 10)
POSES = orientations(CIRCLE, CIRCLE)
ANGLE = np.arange(-180, 181.0)
CUT = Antenna.from_table(21 - 12.04 * np.minimum(ANGLE / 13, 4) ** 2, angle_deg=ANGLE)


@pytest.fixture(scope="module")
def link():
    return analysed(scene(RAYS, POSES, points=301, noise_db=-165, antenna=CUT))


def test_gain_and_angular_spreads_are_those_of_the_rays_though_they_lie_between_the_steps(link):
    row, true_db = link.row, 10 * np.log10(POWER.sum())
    assert row["path_gain_isotropic_db"] == pytest.approx(true_db, abs=0.05)
    assert row["path_gain_isotropic_db_low"] < true_db < row["path_gain_isotropic_db_high"]
    assert row["path_gain_omni_db"] < true_db - 2
    for end in ("tx", "rx"):
        phasors = np.exp(1j * np.radians([getattr(ray, end) for ray in RAYS]))
        spread = np.degrees(np.sqrt(-2 * np.log(abs(np.average(phasors, weights=POWER)))))
        assert row[f"angular_spread_{end}_isotropic_deg"] == pytest.approx(spread, rel=0.01)
    assert row["warning_codes"] == "one-elevation" and row["diffuse_share"] == 0


def test_delay_spread_and_k_factor_agree_with_quadriga_lib(link):
    delay_s, power = link.paths.delay_ns.to_numpy() * 1e-9, 10 ** (link.paths.path_gain_db.to_numpy() / 10)
    spread_ns = 1e9 * quadriga_lib.tools.calc_delay_spread([delay_s], [power])[0][0]
    assert link.row["delay_spread_isotropic_ns"] == pytest.approx(np.hypot(spread_ns, 3**-0.5), rel=0.005)
    length_m = delay_s * 299_792_458
    k_factor = quadriga_lib.tools.calc_rician_k_factor([power], [length_m], np.zeros(3), [length_m[0], 0, 0])
    assert link.row["k_factor_db"] == pytest.approx(10 * np.log10(k_factor[0][0]), abs=0.01)
    assert link.row["k_factor_db"] == pytest.approx(10 * np.log10(POWER[0] / POWER[1:].sum()), abs=0.05)


def test_paths_that_are_close_in_delay_and_direction_share_a_cluster(link):
    assert link.paths.cluster.tolist() == [1, 2, 2, 3] and link.row["cluster_count"] == 3


def test_a_path_has_the_phase_of_the_middle_of_the_band():
    frequency = np.linspace(145e9, 146e9, 201)
    s21 = 1e-4 * np.exp(1j * np.radians(40) - 2j * np.pi * (frequency - 145.5e9) * 33.3e-9)
    paths = analysed(thzsounder.Recording.from_arrays(frequency, s21)).paths
    assert paths.phase_deg.tolist() == pytest.approx([40], abs=0.1)


@pytest.mark.parametrize(
    ("name", "delay_ns", "gain_db", "said"),
    [
        ("one_path_wideband", 10.5, -25.89, ""),
        ("one_path_waveguide", 3.22, -60.0, "dispersion"),
        ("one_path_sloped", 3.0, -59.79, ""),
    ],
)
def test_a_sloped_or_dispersive_path_stays_one_path(name, delay_ns, gain_db, said):
    result = analysed(thzsounder.import_sweeps(CASES / f"{name}.csv"))
    assert result.paths.delay_ns.tolist() == pytest.approx([delay_ns], rel=0.02)
    assert result.row["path_gain_omni_db"] == pytest.approx(gain_db, abs=0.05)
    assert result.row["explained_power"] > 0.95 and said in result.row["notes"]


def test_a_steady_level_with_random_phase_counts_as_magnitudes():
    row = analysed(thzsounder.import_sweeps(CASES / "phase_not_locked.csv")).row
    assert row["path_gain_omni_db"] == pytest.approx(-60, abs=0.05)
    assert "phase-unusable" in row["warning_codes"] and not row["below_noise_floor"]


def test_analyze_takes_a_pattern_file_but_not_its_gain_after_a_calibration_over_the_air(tmp_path):
    pd.DataFrame({"angle_deg": CUT.pattern_deg, "gain_dbi": CUT.pattern_db}).to_csv(
        file := tmp_path / "horn.csv", index=False
    )
    recording = scene(RAYS[:1], orientations(rx=CIRCLE), points=101, noise_db=-165, antenna=Antenna())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain, calibrated = (
            thzsounder.analyze(each, tx_pattern=file, rx_pattern=file, fading=False)
            for each in (recording, replace(recording, metadata={"calibration_method": "over-the-air"}))
        )
    assert plain.links.path_gain_isotropic_db[0] == pytest.approx(-100 - 12.04 * (4 / 13) ** 2, abs=0.05)
    assert plain.summary["settings"]["rx_pattern"]["name"] == "horn.csv"
    assert not calibrated.links.antenna_gains_removed[0] and "assumed" not in calibrated.links.notes[0]


@pytest.mark.parametrize("antenna", [CUT, Antenna(21, 13, arm_m=0.05), Antenna(2, omni=True)])
def test_import_takes_an_antenna_in_place_of_its_file(antenna):
    assert thzsounder.import_sweeps(CASES / "one_path_sloped.csv", rx_pattern=antenna).rx_antenna == antenna


def test_the_generator_draws_paths_that_have_the_isotropic_values():
    rng = np.random.default_rng(3)
    recordings = []
    for distance_m in (3.0, 6.0, 9.0, 12.0):
        echoes = [Ray(ray.delay_ns * rng.uniform(0.8, 1.2), ray.gain_db, ray.tx, ray.rx) for ray in RAYS]
        rays = [replace(ray, gain_db=ray.gain_db - distance_m - rng.random()) for ray in echoes]
        recordings.append(scene(rays, POSES, points=201, noise_db=-180, distance_m=distance_m, antenna=CUT))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = thzsounder.analyze(recordings, fading=False, max_paths=0)
        channels = thzsounder.generate(results, links=6, kind="isotropic")
    assert "isotropic" in set(results.tables["path_loss"].kind)
    for link, (_, paths) in zip(channels.links.itertuples(), channels.paths.groupby("link_id"), strict=True):
        power = 10 ** (paths.path_gain_db / 10)
        resultant = abs(np.average(np.exp(1j * np.radians(paths.rx_azimuth_deg)), weights=power))
        assert 10 * np.log10(power.sum()) == pytest.approx(link.path_gain_isotropic_db)
        assert np.degrees(np.sqrt(-2 * np.log(resultant))) == pytest.approx(
            results.links.angular_spread_rx_isotropic_deg.mean(), rel=0.15
        )
        assert np.sqrt(np.cov(paths.delay_ns, aweights=power, ddof=0) + 1 / 3) == pytest.approx(
            link.delay_spread_isotropic_ns
        )
    with pytest.raises(InputError, match="omni values only"):
        thzsounder.generate("d2d-los", kind="isotropic")
