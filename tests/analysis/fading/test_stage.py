import json
import pickle

import numpy as np
import pandas as pd
import pytest

from tests.analysis.fading.links import fitted, joined, two_ray
from thzsounder import InputError
from thzsounder.analysis.fading.stage import FadingSettings, summarize
from thzsounder.analysis.fading.sweeps import point_snr_db

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:thzsounder")


@pytest.mark.parametrize("magnitude_only", [False, True])
def test_capacity_and_outage_match_the_two_ray_closed_form(magnitude_only):
    s21 = two_ray([-70, -60])
    settings = {"tx_power_dbm": 3, "noise_figure_db": 6.975, "outage_snr_db": 20}
    link = fitted(np.abs(s21).astype(np.complex64) if magnitude_only else s21, **settings)
    # The noise is -77 dBm, so the SNR is g·(1.25 + cos θ) with g = 10 and 100.
    g = np.array([10, 100])
    capacity = np.log2((1 + 1.25 * g + np.sqrt((1 + 1.25 * g) ** 2 - g**2)) / 2)
    sweeps, (best,) = link.tables["capacity_sweeps"], link.tables["capacity_links"].to_dict("records")
    assert list(sweeps["capacity_gbit_s"]) == pytest.approx(capacity, rel=1e-3)
    assert list(sweeps["outage_probability"]) == pytest.approx([1, np.arccos(0.25) / np.pi], abs=0.005)
    assert (best["sweep"], best["rx_azimuth_deg"], best["sweeps_with_capacity"]) == (101, 5, 2)
    assert best.items() >= settings.items()
    mixtures = link.tables["gamma_mixtures"].sort_values("sweep")
    assert list(mixtures["capacity_gbit_s"]) == pytest.approx(capacity, rel=1e-3)
    assert mixtures["ks_passed"].all()


def test_the_level_of_the_points_above_the_noise_is_measured_at_any_scale():
    s21 = two_ray([-110, -100, -80], points=4096)
    for scale in (1, 1e-20):
        assert point_snr_db(s21 * np.float32(scale)) == pytest.approx([0.97, 10.97, 30.97], abs=0.7)
    noise = two_ray([-300] * 20)
    assert point_snr_db(noise).max() < 0
    assert point_snr_db(np.abs(noise)).max() < 5


def test_noise_is_not_fitted_even_where_the_delay_profile_shows_a_path():
    s21 = two_ray([-60, -102, -116, -300, -60])
    s21[4, 7] = np.nan
    link = fitted(s21, below=[False, False, False, True, False])
    sweeps = link.tables["capacity_sweeps"]
    assert list(sweeps["capacity_gbit_s"].notna()) == [True, True, False, False, False]
    assert sweeps["notes"][0] == ""
    for note, words in zip(
        sweeps["notes"][1:], ["widens", "under 3 dB", "noise floor", "missing"], strict=True
    ):
        assert words in note
    assert list(link.tables["gamma_mixtures"]["sweep"]) == [100, 101]


def test_a_link_of_noise_has_reasons_and_no_models():
    link = fitted(two_ray([-300, -300]), below=True)
    assert set(link.tables) == {"capacity_sweeps", "capacity_links"}
    assert "No sweep is far enough" in link.tables["capacity_links"]["notes"][0]
    assert link.notes[0].startswith("No fading model.")
    assert summarize(joined([link], [1.0]))["capacity"]["max_gbit_s"] is None


def test_a_flat_sweep_has_a_capacity_but_no_made_up_fit():
    link = fitted(np.full((1, 64), 1e-3, dtype=np.complex64), [-60], noise_figure_db=3.975187)
    assert link.tables["capacity_links"]["capacity_gbit_s"][0] == pytest.approx(np.log2(101))
    assert "constant" in link.tables["gamma_mixtures"]["notes"][0]
    assert "constant" in link.notes[0]
    assert "fading_fits" not in link.tables
    assert summarize(joined([link], [1.0]))["gamma_mixtures"]["sweeps"] == 0


def test_the_models_come_from_the_paths_or_else_from_the_strongest_sweep():
    many, one = (fitted(two_ray([-60]), paths) for paths in ([-80] + [-100] * 20, [-80]))
    parameters = many.tables["fading_parameters"].set_index(["family", "parameter"])
    assert set(parameters["source"]) == {"paths"}
    assert parameters["value"]["rice", "k"] == pytest.approx(5, rel=0.03)
    assert parameters["value"]["rice", "omega"] == pytest.approx(21, rel=0.01)
    assert many.tables["gaussian_mixtures"]["chosen"].sum() == 1
    weights = many.tables["mixture_components"].groupby("family")["weight"].sum()
    assert weights.to_dict() == pytest.approx({"gamma": 1, "gaussian": 1})
    assert set(one.tables["fading_fits"]["source"]) == {"sweep"}
    assert "under two paths" in one.notes[0]


def test_only_the_strongest_sweeps_get_a_mixture_and_the_link_says_so():
    link = fitted(two_ray(np.linspace(-90, -60, 150)), fitted_sweeps=3)
    assert list(link.tables["gamma_mixtures"]["sweep"]) == [249, 248, 247]
    assert link.tables["capacity_sweeps"]["capacity_gbit_s"].is_monotonic_increasing
    assert "strongest 3 of 150" in link.notes[0]


def test_results_repeat_survive_pickling_and_summarise_as_strict_json():
    first, second = (fitted(two_ray([-60, -70]), [-60, -66, -70], realizations=5000) for _ in range(2))
    for name, table in pickle.loads(pickle.dumps(first)).tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name])
    summary = json.loads(json.dumps(summarize(joined([first, second], [1.0, 2.0])), allow_nan=False))
    assert summary["capacity"].items() >= {"tx_power_dbm": 0, "noise_figure_db": 10, "links": 2}.items()
    assert summary["gamma_mixtures"]["ks_passed"] == 4
    assert sum(family["best_on_links"] for family in summary["families"].values()) == 2
    assert summarize({}) == {}


@pytest.mark.parametrize(
    "wrong",
    [{"tx_power_dbm": np.nan}, {"method": "x"}, {"fitted_sweeps": 0}, {"seed": -1}, {"criterion": "x"}],
)
def test_wrong_settings_are_refused_by_name(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        FadingSettings(**wrong)


def test_a_steady_path_whose_only_spread_is_noise_says_so():
    link = fitted(np.complex64(1e-4) + two_ray([-300]), [-80])
    assert "mostly the sounder's noise" in link.tables["gamma_mixtures"]["notes"][0]
    assert "mostly the sounder's noise" in link.notes[0]
