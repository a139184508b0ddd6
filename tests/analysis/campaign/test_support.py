"""A fit that its data cannot support is left out, with the reason."""

import numpy as np
import pandas as pd
import pytest

import thzsounder
from tests.analysis.campaign.tables import NO_PATHS, NO_SWEEPS, links_table
from tests.scenes import pinned
from thzsounder.analysis.campaign.fits import fit_campaign
from thzsounder.analysis.campaign.misalignment import beamwidth_deg

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

DISTANCE_M = np.array([1.0, 2, 5, 10])
LOSS_DB = 76 + 20 * np.log10(DISTANCE_M)


def reasons(links, paths=NO_PATHS):
    return fit_campaign(links, NO_SWEEPS, paths, {}).summary["groups"][0]["not_fitted"]


def paths_at(excess_ns):
    """Each link's direct path, and a weaker one so much later."""
    delay_ns = np.column_stack([np.zeros(4), excess_ns]).ravel() + 10
    gain_db = np.tile([-80, -92], 4) + np.linspace(0, 0.1, 8)
    return pd.DataFrame({"link_id": np.repeat(range(4), 2), "delay_ns": delay_ns, "path_gain_db": gain_db})


@pytest.mark.parametrize("window", ["hann", "nuttall"])
def test_a_lone_path_gets_no_fit_of_a_spread_and_its_tables_stay(window, tmp_path):
    results = thzsounder.analyze(pinned.chamber()[0], window=window, fading=False, max_paths=0, workers=1)
    assert results.tables["normal_fits"].quantity.str.startswith("shadowing").all()
    assert all(results.tables[name].empty for name in ("trends", "correlations", "gamma_fits"))
    assert "slope_per_decade" in results.tables["trends"]
    why = results.tables["not_fitted"].set_index("fit_name").reason
    assert "band resolves the spread in 0 of 5" in why["delay_spread_omni_dbs"]
    assert "beam resolves the spread in 0 of 5" in why["log10_angular_spread_rx"]
    table = pd.read_csv(thzsounder.export(results, tmp_path / "t.csv", format="tr38901")).set_index(
        "parameter"
    )
    assert np.isnan(table.value["mu_lgDS"]) and "band resolves" in table.notes["mu_lgDS"]


def test_a_q_window_that_is_the_windows_own_gets_no_fit_though_the_delay_spread_does():
    links = links_table(
        DISTANCE_M,
        LOSS_DB,
        delay_spread_omni_dbs=[-85.0, -84, -86, -83],
        q_window_omni_15db_ns=[2.45, 2.5, 2.55, 2.6],
        q_window_omni_25db_ns=[20.0, 30, 25, 40],
    )
    left_out = reasons(links)
    assert "0 of 4" in left_out["q_window_omni_15db_ns"]
    assert not {"q_window_omni_25db_ns", "delay_spread_omni_dbs"} & {*left_out}


def test_a_decay_needs_paths_at_several_delays():
    links = links_table(DISTANCE_M, LOSS_DB)
    assert (
        "paths at several delays, and has 0"
        in reasons(links, paths_at([1e-7, 2e-7, 4e-7, 3e-7]))["path_decay"]
    )
    assert "same excess delay" in reasons(links, paths_at([20, 20.1, 20.2, 20.05]))["path_decay"]
    assert "path_decay" not in reasons(links, paths_at([20, 30, 40, 50]))


def test_a_decay_of_the_peaks_needs_several_distances():
    links = links_table([3.0] * 4, LOSS_DB, peak_delay_ns=[10.0, 14, 19, 30])
    assert "different distances" in reasons(links)["peak_decay"]


def test_a_slope_against_humidity_needs_a_range_of_it():
    links = links_table(DISTANCE_M, LOSS_DB, humidity_percent=[45.0, 45.2, 45.1, 45.4])
    assert "differ by 5 points" in reasons(links)["humidity"]


def test_the_width_of_a_beam_that_is_no_gaussian_is_read_at_half_power():
    tilts = np.arange(16.0)
    assert beamwidth_deg(tilts, 3.01 * (tilts / 6.3) ** 1.5) == pytest.approx(12.6, rel=0.005)
