import warnings
from dataclasses import replace

import numpy as np
import pytest

import thzsounder
from tests.scenes import arrays as array_scenes
from tests.scenes.horns import HORN, Ray, analysed, orientations, scene
from tests.scenes.polarised import ALL, POSES, RAYS, XPR_DB, polarised
from thzsounder import Recording


def true_xpr_db(xpr_db=XPR_DB):
    power = 10 ** (np.array([ray.gain_db for ray in RAYS]) / 10)
    return 10 * np.log10(power.sum() / (power @ 10 ** (-xpr_db / 10)))


@pytest.mark.parametrize("pairs", [ALL, ((0, 90), (0, 0)), ((45, 45), (45, -45))])
def test_a_link_has_its_co_polar_values_and_its_xpr(pairs):
    result, alone = analysed(polarised(pairs=pairs)), analysed(scene(RAYS, POSES, points=201, noise_db=-165))
    row = result.row
    for name in ("path_gain_omni_db", "path_gain_isotropic_db", "delay_spread_omni_ns"):
        assert row[name] == pytest.approx(alone.row[name], abs=0.05)
    assert row["xpr_db"] == pytest.approx(true_xpr_db(), abs=0.1)
    assert row["xpr_db_low"] < true_xpr_db() < row["xpr_db_high"] < row["xpr_db_low"] + 3
    assert result.paths.xpr_db.tolist() == pytest.approx(XPR_DB, abs=0.1)
    assert (
        row["sweeps"] == len(result.sweeps) == len(pairs) * len(POSES)
        and result.sweeps.noise_db.notna().all()
    )
    table, matrices = result.tables["polarizations"], result.tables["path_matrices"]
    assert np.ptp(table.path_gain_isotropic_db) == pytest.approx(true_xpr_db(), abs=0.2) and len(
        table
    ) == len(pairs)
    assert matrices.groupby("path").path_gain_db.min().tolist() == pytest.approx([-122, -115, -123], abs=0.1)


def test_a_cross_polar_level_that_would_not_pass_a_threshold_is_still_measured():
    xpr_db = np.full(3, 22.0)
    row = analysed(polarised(xpr_db, noise_db=-140)).row
    assert row["xpr_db"] == pytest.approx(22, abs=1.5) and row["xpr_db_low"] < 22 < row["xpr_db_high"]


@pytest.mark.parametrize(
    ("true_db", "noise_db", "antenna"), [(60, -135, HORN), (26, -165, replace(HORN, cross_polar_db=-30))]
)
def test_a_level_hidden_by_noise_or_leakage_is_a_bound(true_db, noise_db, antenna):
    result = analysed(
        polarised(np.full(3, true_db), noise_db=noise_db, tx_antenna=antenna, rx_antenna=antenna)
    )
    assert np.isnan(result.row["xpr_db"]) and 15 < result.row["xpr_db_low"] < true_db
    assert result.paths.xpr_db.isna().all() and (result.paths.xpr_db_low < true_db).all()
    cross = result.tables["path_matrices"].query("tx_polarization_deg != rx_polarization_deg")
    assert cross.path_gain_db.isna().all() and cross.path_gain_db_high.notna().all()


def test_a_path_that_only_the_cross_polar_pair_shows_is_listed_once():
    result = analysed(polarised(np.array([*XPR_DB, -80]), rays=[*RAYS, Ray(120, -195, 10, 40)]))
    assert result.paths.delay_ns.tolist() == pytest.approx([30.2, 60.7, 90, 120], abs=0.02)
    last = result.paths.iloc[-1]
    assert np.isnan(last.path_gain_db) and np.isnan(last.xpr_db) and last.xpr_db_high < -20


def test_pairs_with_other_poses_are_compared_where_they_meet():
    result = analysed(polarised(pairs=ALL[:2], poses={(0, 90): orientations()}))
    assert (
        result.row["xpr_db"] == pytest.approx(22, abs=0.2)
        and "polarization-poses" in result.row["warning_codes"]
    )


def test_an_array_in_two_polarisations():
    waves = [array_scenes.Wave(10, -80, 3, -2), array_scenes.Wave(14.2, -86, 40, 10)]
    crossed = [replace(wave, gain_db=wave.gain_db - down) for wave, down in zip(waves, (20, 8), strict=True)]
    plane = array_scenes.grid(y=8, z=8)
    (frequency, co), (_, cross) = (array_scenes.sweeps(each, plane, points=201) for each in (waves, crossed))
    _, y, z = np.tile(plane, (2, 1)).T
    rolls = np.repeat([0, 90], 64)
    result = analysed(
        Recording.from_arrays(
            frequency, np.vstack([co, cross]), rx_y_m=y, rx_z_m=z, rx_polarization_deg=rolls
        )
    )
    assert result.paths.xpr_db.tolist() == pytest.approx([20, 8], abs=0.1)
    assert result.row["xpr_db"] == pytest.approx(10 * np.log10((1 + 10**-0.6) / (0.01 + 10**-1.4)), abs=0.1)


def test_the_fit_over_links_takes_bounds_as_censored_and_the_generator_draws_from_it(tmp_path):
    rng, horn = np.random.default_rng(4), replace(HORN, cross_polar_db=-30)
    true_db = rng.normal(21, 5, 16)
    boresight = dict.fromkeys(ALL, orientations())
    recordings = [
        polarised(
            each[None],
            ALL[:2],
            rays=[Ray(30, -100 - number / 4)],
            poses=boresight,
            distance_m=5 + number / 10,
            tx_antenna=horn,
            rx_antenna=horn,
        )
        for number, each in enumerate(true_db)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = thzsounder.analyze(recordings, fading=False, workers=1)
        channels = thzsounder.generate(results, links=200)
    fit = results.summary["campaign"]["groups"][0]["xpr"]
    assert fit["censored"] == results.links.xpr_db.isna().sum() > 3
    assert abs(fit["mean_db"] - true_db.mean()) < abs(results.links.xpr_db.mean() - true_db.mean()) / 2
    assert channels.paths.xpr_db.mean() == pytest.approx(fit["mean_db"], abs=1)
    matrices = channels.arrays["polarization"]
    assert -20 * np.log10(abs(matrices[0, 0, 1, 0])) == pytest.approx(channels.paths.xpr_db[0])


def test_a_fault_in_any_pair_is_a_warning_of_the_link():
    recording = polarised(pairs=ALL[:2], poses=dict.fromkeys(ALL, orientations()))
    flagged = replace(recording, flags=np.array([0, thzsounder.Quality.OVERLOAD]))
    assert "overload" in analysed(flagged).row["warning_codes"]
