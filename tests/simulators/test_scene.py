from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import thzsounder
from tests.acquisition.kit import true_s21, write_config
from thzsounder.core.gas import air_db_per_km

C = 299_792_458.0
FREQUENCY_HZ = np.linspace(240e9, 250e9, 201)


@pytest.fixture
def truth(tmp_path):
    return lambda changes: true_s21(write_config(tmp_path / "a.toml", changes))


def test_free_space_is_friis_through_the_two_horns(truth):
    boresight, half_power = truth({"scan": {"distance": "50 cm", "rx_azimuth": [0, 6]}})
    friis = (
        10 ** (50 / 20) * C / (4 * np.pi * FREQUENCY_HZ * 0.5) * np.exp(-2j * np.pi * FREQUENCY_HZ * 0.5 / C)
    )
    assert boresight == pytest.approx(friis) and half_power == pytest.approx(friis / np.sqrt(2))


def test_gas_follows_the_weather_of_the_link(truth):
    link = {"axes": None, "scan": {}, "links": [{"name": "a", "distance": "1 km", "humidity_percent": 90}]}
    loss_db = 20 * np.log10(np.abs(truth(link) / truth(link | {"scene.gas": True})))
    assert loss_db[0] == pytest.approx(air_db_per_km(FREQUENCY_HZ, 20, 90))


def test_listed_paths_take_the_place_of_the_drawn_ones(truth):
    paths = [{"delay": "7 ns", "gain": -100, "phase": 90, "rx_azimuth": 8}]
    s21 = truth({"scene.links.link": {"direct": False, "paths": paths}, "scene.los.reflections": 5})
    assert s21[2] == pytest.approx(1j * 10 ** (-50 / 20) * np.exp(-2j * np.pi * FREQUENCY_HZ * 7e-9))


def test_reflections_hold_the_stated_power(truth):
    omni = {"antennas": {"tx": {"omni": True}, "rx": {"omni": True}}, "sweep.points": 16001}
    free = truth(omni)
    reflected = truth(omni | {"scene.los": {"reflections": 6, "reflection_level": -7}}) - free
    assert 20 * np.log10(np.linalg.norm(reflected) / np.linalg.norm(free)) == pytest.approx(-7, abs=0.1)


def sweeps_of(config, folder):
    thzsounder.run(config, folder / "a.h5", simulate=True)
    return thzsounder.analyze([folder / "a.h5"], fading=False)


def test_the_chamber_lands_on_the_table_that_it_was_tuned_to(tmp_path):
    with pytest.warns(thzsounder.SounderWarning) as caught:
        sweeps = sweeps_of("chamber-300ghz", tmp_path).sweeps
    # The table lies under free space, and the paper gives its horns' gain at one frequency.
    assert {each.message.code for each in caught} == {"close-in-misfit", "gain-slope-unknown"}
    assert sweeps.peak_delay_ns.to_numpy() == pytest.approx(sweeps.distance_m / C * 1e9, abs=0.02)
    published = pd.read_csv(Path(__file__).parents[1] / "data" / "chamber-peak-power.csv")
    both = published.merge(
        sweeps, left_on=["distance_m", "tilt_deg"], right_on=["distance_m", "rx_azimuth_deg"]
    )
    assert len(both) == 63 and np.sqrt(np.mean((both.peak_power_db_x - both.peak_power_db_y) ** 2)) < 2


def test_an_ideal_chamber_gives_the_exponent_of_free_space(tmp_path):
    text = thzsounder.init("chamber-300ghz", tmp_path / "preset.toml").read_text(encoding="utf-8")
    (tmp_path / "ideal.toml").write_text(text[: text.index("[scene]")], encoding="utf-8")
    fits = sweeps_of(tmp_path / "ideal.toml", tmp_path).summary["campaign"]["groups"][0]["path_loss"]
    for kind in ("omni", "maxdir"):
        assert fits[kind]["floating_intercept"]["exponent"] == pytest.approx(2, abs=0.01)
        assert fits[kind]["close_in"]["exponent"] == pytest.approx(2, abs=0.01)
