import json

import numpy as np
import pytest

from tests.analysis.campaign.tables import (
    NO_PATHS,
    NO_SWEEPS,
    chamber,
    decaying_paths,
    joined,
    links_table,
    street,
)
from tests.codes import assert_found
from thzsounder import InputError, fit_pathloss
from thzsounder.analysis.campaign.fits import fit_campaign
from thzsounder.analysis.campaign.settings import CampaignSettings
from thzsounder.core.physics import free_space_loss_db

DISTANCE_M = np.array([1.0, 2, 5, 10, 20])


def fit(links, paths=NO_PATHS, **settings):
    fits = fit_campaign(links, NO_SWEEPS, paths, {}, CampaignSettings(**settings))
    json.dumps(fits.summary, allow_nan=False)
    return fits


def free_space(frequency_hz=145.5e9, **columns):
    loss = free_space_loss_db(frequency_hz, DISTANCE_M)
    return links_table(DISTANCE_M, loss, center_frequency_hz=frequency_hz, **columns)


def test_each_condition_gives_back_its_own_statistics():
    links = joined(street(400, "LoS", 2), street(400, "NLoS", 3, seed=1))
    clear, blocked = fit(links).summary["groups"]
    assert (clear["name"], blocked["name"]) == ("plaza LoS", "plaza NLoS")
    assert blocked["path_loss"]["omni"]["floating_intercept"]["exponent"] == pytest.approx(3, abs=0.1)
    assert blocked["path_loss"]["maxdir"]["floating_intercept"]["intercept_db"] == pytest.approx(79, abs=1.5)
    assert clear["path_loss"]["omni"]["close_in"]["exponent"] == pytest.approx(2, abs=0.05)
    assert clear["trends"]["delay_spread_omni_dbs"]["slope_per_decade"] == pytest.approx(4, abs=0.4)
    assert clear["distributions"]["log10_angular_spread_rx"]["mean"] == pytest.approx(-0.5, abs=0.02)
    window = clear["distributions"]["q_window_omni_20db_ns"]
    assert (window["shape"], window["scale"]) == pytest.approx((2, 40), rel=0.15)
    # Shadowing of 4 dB adds 2 dB to a delay spread that has 1 dB of its own and 2 dB from distance.
    assert blocked["correlations"][0]["between"] == ["shadowing_omni_db", "delay_spread_omni_dbs"]
    assert blocked["correlations"][0]["correlation"] == pytest.approx(2 / 3, abs=0.07)


@pytest.mark.parametrize(
    "other",
    [
        {"simulated": True},
        {"frequency_hz": 300e9},
        {"bandwidth_hz": 10e9},
        {"antenna_gains_removed": False},
        {"environment": "hall"},
        {"condition": "NLoS"},
    ],
)
def test_unlike_links_are_never_pooled(other):
    groups = fit(joined(free_space(), free_space(**other))).summary["groups"]
    assert [len(group["link_ids"]) for group in groups] == [5, 5]
    assert groups[0]["name"] != groups[1]["name"]


def test_recordings_pool_unless_their_antenna_gains_are_still_in():
    pair = joined(free_space(condition="LoS"), free_space(recording="b.h5", condition="los"))
    assert len(fit(pair).groups) == 1
    fits = fit(pair.assign(antenna_gains_removed=False))
    assert len(fits.groups) == 2
    assert fits.summary["groups"][0]["path_loss"]["omni"]["close_in"] is None
    assert_found(fits.warnings, "gains-in-intercept", "intercept includes them")


def test_pooling_different_horns_is_said():
    pair = joined(free_space(rx_beamwidth_deg=13), free_space(recording="b.h5", rx_beamwidth_deg=30))
    assert_found(fit(pair).warnings, "mixed-beamwidths", "Rx beamwidths run from 13° to 30°")


def test_a_short_range_of_distances_is_said():
    distance = np.array([10, 12, 15.0])
    fits = fit(links_table(distance, free_space_loss_db(145.5e9, distance)))
    assert_found(fits.warnings, "short-distance-range", "10 m to 15 m")
    assert not fit(free_space()).warnings


def test_bands_meet_only_in_the_frequency_models():
    fits = fit(joined(free_space(), free_space(300e9)))
    across = fits.summary["across_bands"][0]["path_loss"]["omni"]
    assert across["abg"]["frequency_exponent"] == pytest.approx(2, abs=1e-3)
    assert across["floating_intercept"] is None
    assert "all bands" in set(fits.tables["path_loss"].group)


def test_close_in_is_exact_over_a_wide_band():
    distance = np.linspace(0.2, 1, 9)
    power = 10 ** (-free_space_loss_db(np.linspace(240e9, 300e9, 4096), distance[:, None]) / 10)
    links = links_table(
        distance, -10 * np.log10(power.mean(axis=1)), center_frequency_hz=270e9, bandwidth_hz=60e9
    )
    assert fit(links).groups[0].path_loss["omni"].close_in["exponent"] == pytest.approx(2, abs=1e-4)


def test_links_below_the_noise_floor_are_censored_not_dropped():
    links = street(600, "NLoS", 3)
    lost = links.path_gain_omni_db < -125
    links = links.assign(below_noise_floor=lost, detection_limit_db=-125.0)
    links.loc[lost, ["path_gain_omni_db", "path_gain_maxdir_db", "delay_spread_omni_dbs"]] = np.nan
    fits = fit(links)
    omni = fits.groups[0].path_loss["omni"]
    assert (omni.censored, omni.floating_intercept["exponent"]) == (lost.sum(), pytest.approx(3, abs=0.06))
    assert_found(fits.warnings, "censored-links", f"{lost.sum()} of 600")


@pytest.mark.parametrize("distance", [[3.0], [3.0, 5.0], [np.nan] * 4])
def test_too_few_links_is_said(distance):
    fits = fit(links_table(distance, np.full(len(distance), 90.0)))
    assert "was not fitted. It needs 3 or more links" in fits.findings[0]
    assert list(fits.tables) == ["not_fitted"]


def test_published_chamber_powers_give_their_tilt_losses_and_exponent():
    fits = fit_campaign(*chamber())
    group = fits.summary["groups"][0]
    assert group["path_loss"]["maxdir"]["floating_intercept"]["exponent"] == pytest.approx(1.827, abs=5e-4)
    losses = fits.tables["misalignment"].groupby("tilt_deg").loss_db.mean()
    assert list(losses) == pytest.approx([0, 2.12, 5.95, 11.17, 16.98, 22.42, 28.64], abs=0.006)
    assert 12 < group["misalignment"]["rx_azimuth"]["beamwidth_deg"] < 16
    assert group["misalignment"]["rx_azimuth"]["sigma_db"] == pytest.approx(losses.std(ddof=0), rel=0.02)
    assert_found(fits.warnings, "close-in-misfit")


def test_exponent_per_frequency_and_sub_band_models():
    group = fit_campaign(*chamber()).summary["groups"][0]
    found = group["exponent_per_frequency"]
    assert (found["mean"], found["variance"]) == pytest.approx((2, 0.1**2 / 2))
    assert group["path_loss"]["maxdir"]["abg"]["frequency_exponent"] == pytest.approx(2, abs=0.15)
    assert group["path_loss"]["maxdir"]["cif"]["exponent"] == pytest.approx(2, abs=0.01)


def test_noisy_responses_stay_out_of_the_exponent_per_frequency():
    links, sweeps, paths, responses = chamber()
    links.loc[8, "snr_db"] = 25.0
    responses[8] = responses[8][0], responses[8][1] + 10
    fits = fit_campaign(links, sweeps, paths, responses)
    assert fits.summary["groups"][0]["exponent_per_frequency"]["mean"] == pytest.approx(2)
    assert_found(fits.warnings, "links-left-out", "leaves out 1 link")


def test_decay_constants():
    links = street(30, "LoS", 2)
    links["peak_power_db"] = 10 * np.log10(np.exp(-links.peak_delay_ns / 120))
    group = fit(links, decaying_paths(links, 40)).summary["groups"][0]
    assert group["peak_decay"]["decay_ns"] == pytest.approx(120)
    low, high = group["path_decay"]["decay_ns_ci95"]
    assert 37 < low < 40 < high < 43


def test_humidity_slope_ignores_an_error_that_belongs_to_the_distance():
    distance, humidity = np.repeat([10.0, 80.0], 3), np.tile([20.0, 50.0, 90.0], 2)
    loss = free_space_loss_db(145.5e9, distance) + 0.02 * humidity * distance / 1e3 + (distance > 50)
    fits = fit(links_table(distance, loss, humidity_percent=humidity, temperature_c=20.0))
    assert fits.summary["groups"][0]["humidity"]["slope_db_per_km_per_percent"] == pytest.approx(0.02)


def test_a_reference_distance_must_be_positive():
    with pytest.raises(InputError, match="above 0 m"):
        fit_pathloss(free_space(), reference_distance_m=0)
