"""The errors that links share, in the intervals of the fits over them."""

import math

import numpy as np
import pandas as pd
import pytest

import thzsounder
from tests.analysis.campaign.tables import NO_PATHS, NO_SWEEPS, links_table
from tests.scenes.shared_errors import FREE_SPACE_AT_1_M_DB, rail
from thzsounder.analysis.campaign.fits import fit_campaign
from thzsounder.storage.hdf5.writer import write_recording

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

DISTANCE_M = np.array([0.25, 0.5, 1, 2, 4])


def analyze(recordings, **settings):
    return thzsounder.analyze(recordings, fading=False, max_paths=0, workers=1, **settings)


def budget(results, parameter, kind="omni", fit_name="floating_intercept"):
    table = results.tables["fit_uncertainty"]
    own = (table.fit_name == fit_name) & (table.kind == kind) & (table.parameter == parameter)
    return table[own].set_index("part")


def line(results, kind="omni"):
    return results.summary["campaign"]["groups"][0]["path_loss"][kind]["floating_intercept"]


def table_of_parts(links, **parts):
    rows = [
        pd.DataFrame({"link_id": links.link_id, "part": name.replace("_", " "), "bias_db": bias}).assign(
            standard_uncertainty_db=uncertainty
        )
        for name, (uncertainty, bias) in parts.items()
    ]
    return {"uncertainty": pd.concat(rows, ignore_index=True)}


def test_recorded_drift_lengthens_the_interval_on_its_own_side_and_its_cure_is_named():
    results = analyze(rail(DISTANCE_M, drift_db=0.3), distance_uncertainty_m=0)
    # 0.06 dB from one link to the next, which stands twice as far.
    lowered = 0.06 / (10 * math.log10(2))
    assert line(results)["exponent"] == pytest.approx(2 - lowered, abs=2e-4)
    assert line(results)["exponent_ci95"] == pytest.approx([2 - lowered, 2], abs=1e-3)
    parts = budget(results, "exponent")
    assert (parts.index[0], parts.bias["drift"]) == ("drift", pytest.approx(lowered, rel=1e-3))
    assert any(
        "lowers the omni exponent by 0.020" in each and "--correct-drift" in each
        for each in results.summary["findings"]
    )
    lost_in_scatter = analyze(rail(DISTANCE_M, drift_db=0.3, shadowing_db=1))
    assert "drift" not in " ".join(lost_in_scatter.summary["findings"])


def test_a_calibration_is_shared_within_a_recording_and_the_horns_by_all():
    stated = {"calibration_uncertainty_db": 0.4, "gain_uncertainty_db": 0.1}
    one, four = (analyze([rail(DISTANCE_M, seed=n) for n in range(count)], **stated) for count in (1, 4))
    for results, calibration_db in ((one, 0.4), (four, 0.2)):
        parts = budget(results, "intercept_db").standard_uncertainty
        assert parts[["calibration", "antenna gains"]].tolist() == pytest.approx([calibration_db, 0.2])
        half_db = 1.96 * math.hypot(calibration_db, 0.2)
        assert line(results)["intercept_db_ci95"] == pytest.approx(
            [FREE_SPACE_AT_1_M_DB - half_db, FREE_SPACE_AT_1_M_DB + half_db], abs=0.02
        )
        assert "calibration" not in budget(results, "exponent").index
    assert "pattern" in budget(one, "intercept_db", "isotropic").index
    assert "pattern" not in budget(one, "intercept_db").index


def test_what_was_not_stated_is_listed_where_it_would_count():
    results = analyze(rail(DISTANCE_M))
    assert budget(results, "intercept_db").standard_uncertainty[["calibration", "antenna gains"]].isna().all()
    assert budget(results, "exponent", fit_name="close_in").standard_uncertainty.notna().any()
    assert budget(results, "exponent").standard_uncertainty.notna().all()


def test_the_offset_of_the_phase_centres_comes_from_the_delays_or_from_the_user(cli, tmp_path):
    recording = rail(DISTANCE_M, offset_m=0.02, late_m=0.03)
    results = analyze(recording)
    low, high = line(results)["exponent_ci95"]
    assert low < line(results)["exponent"] < 1.96 < 2 < high

    def effect(offset_m):
        return abs(np.polyfit(np.log10(DISTANCE_M), np.log10(1 + offset_m / DISTANCE_M), 1)[0]) * 1.95

    assert budget(results, "exponent").standard_uncertainty["distance"] == pytest.approx(
        effect(0.03 / math.sqrt(3)), rel=0.03
    )
    write_recording(file := tmp_path / "rail.h5", recording)
    options = "--no-fading", "--drawn-links", 0, "--workers", 1, "--distance-uncertainty"
    cli("analyze", file, "--out", tmp_path / "out", *options, "5 mm")
    stated = budget(thzsounder.open_results(tmp_path / "out"), "exponent").standard_uncertainty["distance"]
    assert stated == pytest.approx(effect(0.005), rel=0.01)
    assert "0 m or more" in cli("analyze", file, "--out", tmp_path / "no", *options, "-1 mm", fails=True).err


def test_links_under_one_calibration_file_share_its_error(config, tmp_path):
    scan = {"scan.distance": ["20 cm", "30 cm", "40 cm"], "scan.rx_azimuth": 0}
    thzsounder.calibrate(config(scan), tmp_path / "thru.h5", simulate=True)
    reused = config(scan | {"calibration.file": "thru.h5"})
    nights = [thzsounder.run(reused, tmp_path / f"{n}.h5", simulate=True) for n in range(2)]
    parts = budget(analyze(nights, calibration_uncertainty_db=0.4), "intercept_db")
    assert parts.standard_uncertainty["calibration"] == pytest.approx(0.4)


def test_many_calibrations_average_out():
    distance_m = np.tile([1.0, 3, 10], 50)
    links = links_table(distance_m, 76 + 20 * np.log10(distance_m), recording=np.repeat(np.arange(50), 3))
    fits = fit_campaign(links, NO_SWEEPS, NO_PATHS, {}, None, table_of_parts(links, calibration=(1.0, 0.0)))
    parts = budget(fits, "intercept_db").standard_uncertainty
    assert parts["calibration"] == pytest.approx(1 / math.sqrt(50), rel=0.4)


def test_a_link_below_the_noise_floor_moves_with_the_others():
    links = links_table(DISTANCE_M, 76 + 20 * np.log10(DISTANCE_M) + [0.5, -1, 1, -0.5, 0])
    links = links.assign(below_noise_floor=DISTANCE_M > 3, detection_limit_db=-88.0)
    further = table_of_parts(links[:4], calibration=(1.0, 0.0))
    fits = fit_campaign(links, NO_SWEEPS, NO_PATHS, {}, None, further)
    assert budget(fits, "intercept_db").standard_uncertainty["calibration"] == pytest.approx(1)
    assert "calibration" not in budget(fits, "exponent").index


def test_the_means_of_the_spreads_allow_for_the_pattern_and_for_power_under_the_noise():
    spread_ns, count = np.array([9.0, 10, 11, 10, 10]), 5
    links = links_table(
        DISTANCE_M,
        np.full(count, 90.0),
        path_gain_isotropic_db=-90.0,
        warning_codes="",
        delay_spread_isotropic_ns=spread_ns,
        delay_spread_isotropic_ns_low=spread_ns * math.sqrt(0.9),
        delay_spread_isotropic_ns_high=spread_ns * math.sqrt(1.1 + 0.44),
        angular_spread_rx_isotropic_deg=5.0,
        angular_spread_rx_isotropic_deg_low=4.0,
        angular_spread_rx_isotropic_deg_high=math.sqrt(34),
        rx_beamwidth_deg=10 * math.sqrt(8 * math.log(2)),
    )
    further = table_of_parts(links, pattern=(0.055 * 10 / math.log(10), 0.0))
    fits = fit_campaign(links, NO_SWEEPS, NO_PATHS, {}, None, further)
    # 44 % more variance is a spread 1.2 times as long, and 25 + 2 × 0.055 × 100 is 6².
    delay = budget(fits, "mean", "isotropic", "delay_spread_isotropic_dbs")
    assert delay.bias["power under the noise"] == pytest.approx(10 * math.log10(1.2))
    angle = budget(fits, "mean", "isotropic", "log10_angular_spread_rx_isotropic_deg")
    assert angle.standard_uncertainty["pattern"] == pytest.approx(math.log10(6 / 5))
    fit = fits.tables["normal_fits"].set_index("quantity").loc["delay_spread_isotropic_dbs"]
    assert (fit.mean_high - fit["mean"]) - (fit["mean"] - fit.mean_low) == pytest.approx(10 * math.log10(1.2))
