import dataclasses

import numpy as np
import pytest

from tests.scenes.horns import CIRCLE, Ray, analysed, horn, off, orientations, scene
from thzsounder.core.antenna import Antenna
from thzsounder.core.recording import Quality, Recording

BOTH = orientations(CIRCLE, CIRCLE)
RAYS = [
    Ray(100, -100, 0, 0),
    Ray(131.3, -106, 40, 300),
    Ray(177.7, -109, 350, 120),
    Ray(260.1, -118, 200, 10),
]


def power_sum_db(rays):
    return 10 * np.log10(sum(10 ** (ray.gain_db / 10) for ray in rays))


def true_delay_spread_ns(rays):
    powers, delays = [10 ** (ray.gain_db / 10) for ray in rays], [ray.delay_ns for ray in rays]
    return np.sqrt(np.cov(delays, aweights=powers, ddof=0) + 1 / 3)


def true_fleury(rays, end):
    """Through a Gaussian beam, each path's phasor shrinks by exp(-σ²/2)."""
    sigma = np.radians(13) / np.sqrt(8 * np.log(2))
    phasors = np.exp(1j * np.radians([getattr(ray, end) for ray in rays]) - sigma**2 / 2)
    return np.sqrt(1 - abs(np.average(phasors, weights=[10 ** (ray.gain_db / 10) for ray in rays])) ** 2)


def numbers(row):
    return {name: value for name, value in row.items() if isinstance(value, float | int | np.floating)}


def test_one_path_gives_the_check_values():
    fine = np.arange(-40, 41, 5)
    row = analysed(scene([Ray(100.3, -100)], orientations(fine, fine), noise_db=-170)).row
    assert row["delay_spread_omni_ns"] == pytest.approx(1 / np.sqrt(3), abs=0.001)
    assert row["delay_spread_maxdir_dbs"] == pytest.approx(-92.4, abs=0.02)
    assert [row[f"q_taps_omni_{q}db"] for q in (15, 20, 25)] == [2, 2, 2]
    assert row["angular_spread_tx"] == pytest.approx(0.096, abs=0.0005)
    assert row["angular_spread_rx_3gpp_deg"] == pytest.approx(13 / np.sqrt(8 * np.log(2)), rel=0.005)
    assert row["peak_delay_ns"] == pytest.approx(100.3, abs=0.002)
    assert row["path_gain_omni_db"] == pytest.approx(-100, abs=0.01)
    assert row["peak_power_db"] == pytest.approx(-58, abs=0.01)
    assert row["snr_db"] == pytest.approx(70, abs=0.6)
    assert row["warning_codes"] == ""


@pytest.mark.parametrize("noise_db", [None, -160, -145])
def test_gain_and_spreads_match_the_scene(noise_db):
    row = analysed(scene(RAYS, BOTH, noise_db=noise_db)).row
    assert row["path_gain_omni_db"] == pytest.approx(power_sum_db(RAYS), abs=0.1)
    assert row["path_gain_maxdir_db"] == pytest.approx(-100, abs=0.1)
    assert row["delay_spread_omni_ns"] == pytest.approx(true_delay_spread_ns(RAYS), rel=0.02)
    for end in ("tx", "rx"):
        assert row[f"angular_spread_{end}"] == pytest.approx(true_fleury(RAYS, end), rel=0.02)


def test_q_values_equal_a_search_of_a_profile_made_by_hand():
    recording = scene(RAYS, BOTH)
    row = analysed(recording, max_paths=0).row
    omni = (abs(np.fft.ifft(recording.s21 * np.hanning(1001), 8192)) ** 2).max(axis=0)[600:2400]
    bin_ns, total = 1000 / 8192, np.concatenate([[0], np.cumsum(omni)])
    for q_db in (15, 20, 25):
        inside = total[None, :] - total[:, None]
        starts, stops = np.nonzero(inside >= 10 ** (q_db / 10) * (total[-1] - inside))
        assert row[f"q_window_omni_{q_db}db_ns"] == pytest.approx((stops - starts).min() * bin_ns)
        counts = []
        for offset_ns in np.arange(0, 2, 0.02):
            tap = ((np.arange(len(omni) * 16) / 16 * bin_ns + offset_ns) // 2).astype(int)
            kept = np.cumsum(np.sort(np.bincount(tap, np.repeat(omni / 16, 16)))[::-1])
            counts.append(1 + np.argmax(kept >= 10 ** (q_db / 10) * (kept[-1] - kept)))
        assert row[f"q_taps_omni_{q_db}db"] == min(counts)


def test_a_weak_path_loses_no_gain_to_the_threshold():
    gains = [analysed(scene([Ray(50.4, -100)], noise_db=-120, seed=seed), max_paths=0) for seed in range(60)]
    assert np.mean([each.row["path_gain_omni_db"] for each in gains]) == pytest.approx(-100, abs=0.2)


def test_path_gain_uses_no_window():
    frequency = np.linspace(145e9, 146e9, 1001)
    s21 = np.linspace(-1, 1, 1001) ** 2 * np.exp(-2j * np.pi * frequency * 80e-9) * 1e-4
    row = analysed(Recording.from_arrays(frequency, s21)).row
    assert row["path_gain_omni_db"] == pytest.approx(10 * np.log10(np.mean(abs(s21) ** 2)), abs=0.02)
    assert not row["antenna_gains_removed"] and "antenna gain is not known" in row["notes"]


@pytest.mark.parametrize("shift_ns", [-100, 333.33, 760, 860, 899.9])
@pytest.mark.parametrize("turn_deg", [0, 350])
def test_shifting_all_angles_and_delays_changes_nothing(shift_ns, turn_deg):
    poses = orientations(CIRCLE[::2], CIRCLE)
    base = analysed(scene(RAYS, poses, noise_db=-175))
    rays = [Ray(ray.delay_ns + shift_ns, ray.gain_db, ray.tx + turn_deg, ray.rx + turn_deg) for ray in RAYS]
    moved = analysed(scene(rays, (poses + np.array([turn_deg, 0, turn_deg, 0])) % 360, noise_db=-175))
    for name, value in numbers(base.row).items():
        if name == "q_window_isotropic_20db_ns_low":
            # It jumps from path to path with the air's share of the budget, which grows with the delay.
            assert moved.row[name] <= moved.row["q_window_isotropic_20db_ns"]
        elif name.endswith(("_low", "_high")):
            assert moved.row[name] == pytest.approx(value, rel=0.03, nan_ok=True), name
        elif "q_window" in name:
            assert moved.row[name] == pytest.approx(value, abs=0.125), name
        elif "azimuth" not in name and name not in ("peak_delay_ns", "snr_db"):
            assert moved.row[name] == pytest.approx(value, rel=2e-3, abs=0.01, nan_ok=True), name
    # With no distance, a delay is known only within the range of 1000 ns.
    assert (moved.row["peak_delay_ns"] - shift_ns) % 1000 == pytest.approx(100, abs=0.01)
    lags = moved.paths["delay_ns"] - base.paths["delay_ns"]
    assert np.ptp(lags) < 0.02
    assert abs(off(moved.paths["rx_azimuth_deg"] - base.paths["rx_azimuth_deg"], turn_deg)).max() < 0.05


def test_a_known_distance_unwraps_the_delays():
    direct_ns = 400 / 0.299792458
    result = analysed(
        scene([Ray(direct_ns, -120), Ray(direct_ns + 700, -121)], distance_m=400, noise_db=-180)
    )
    assert result.row["peak_delay_ns"] == pytest.approx(direct_ns, abs=0.01)
    assert list(result.paths["delay_ns"]) == pytest.approx([direct_ns, direct_ns + 700], abs=0.02)
    assert "aliasing" in result.row["notes"]


def test_a_distance_that_the_delays_contradict_is_pointed_out():
    assert "do not fit the distance" in analysed(scene([Ray(20, -100)], distance_m=30)).row["notes"]
    assert "do not fit the distance" in analysed(scene([Ray(90, -100)], distance_m=30)).row["notes"]


def test_a_full_delay_range_warns_of_aliasing():
    rays = [Ray(delay, -100 - delay / 100) for delay in np.arange(5, 1000, 12.0)]
    assert "delay aliasing is likely" in analysed(scene(rays, noise_db=-170), max_paths=0).row["notes"]


def test_the_gate_and_the_dynamic_range_drop_paths():
    recording = scene([Ray(100, -100), Ray(150, -110), Ray(300, -130), Ray(900, -105)], noise_db=-170)
    gated = analysed(recording, gate_s=500e-9)
    assert list(gated.paths["delay_ns"]) == pytest.approx([100, 150, 300], abs=0.05)
    assert gated.row["path_gain_omni_db"] == pytest.approx(
        power_sum_db([Ray(0, -100), Ray(0, -110)]), abs=0.03
    )
    cut = analysed(recording, gate_s=500e-9, dynamic_range_db=25)
    assert len(cut.paths) == 2
    expected = true_delay_spread_ns([Ray(100, -100), Ray(150, -110)])
    assert cut.row["delay_spread_omni_ns"] == pytest.approx(expected, rel=0.01)
    assert "gate removes all" in analysed(scene([Ray(100, -100)], noise_db=-150), gate_s=50e-9).row["notes"]


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_is_below_the_noise_floor_however_many_sweeps(seed):
    poses = orientations(np.arange(-60, 61, 10), CIRCLE, (-13, 0, 13), (-13, 0, 13))
    result = analysed(scene([], poses, noise_db=-150, seed=seed))
    assert result.row["below_noise_floor"] and result.sweeps["below_noise_floor"].all()
    assert "below the noise floor" in result.row["notes"]
    assert np.isnan(result.row["path_gain_omni_db"]) and result.paths.empty
    assert result.row["detection_limit_db"] == pytest.approx(-150 + 14.2, abs=0.5)


def test_noise_peaks_do_not_widen_a_weak_link():
    poses = orientations(np.arange(-60, 61, 10), CIRCLE, (-13, 0, 13), (-13, 0, 13))
    result = analysed(scene([Ray(100, -115)], poses, noise_db=-150, seed=4), max_paths=0)
    assert result.row["delay_spread_omni_ns"] == pytest.approx(0.577, rel=0.03)
    assert "low dynamic range" in result.row["notes"]


@pytest.mark.parametrize("elevations", [(-13, 0, 13), (-20, -10, 0)])
@pytest.mark.parametrize("antenna", [Antenna(21, 13), Antenna(21)])
def test_overlapping_elevations_count_a_path_once(elevations, antenna):
    poses = orientations((-20, -10, 0, 10, 20), CIRCLE, elevations, (-10, 0, 10))
    row = analysed(scene([Ray(100, -100)], poses, noise_db=-170, antenna=antenna)).row
    assert row["path_gain_omni_db"] == pytest.approx(-100, abs=0.05)
    overlap = horn(np.array(elevations)).sum() * horn(np.array([-10, 0, 10])).sum()
    assert row["elevation_overlap_db"] == pytest.approx(10 * np.log10(overlap), abs=0.02)


def test_repeats_and_the_same_direction_twice_count_once():
    rays = [Ray(100, -100, rx=0), Ray(140, -103, rx=90)]
    once = analysed(scene(rays, orientations(rx=CIRCLE)))
    again = analysed(scene(rays, orientations(rx=[*CIRCLE, 360, -360, 10, 10, 90.000001])))
    for name in ("path_gain_omni_db", "delay_spread_omni_ns", "angular_spread_rx"):
        assert again.row[name] == pytest.approx(once.row[name], rel=1e-4)
    assert np.isnan(once.row["angular_spread_tx"]) and "no Tx angular spread" in once.row["notes"]


def test_uneven_steps_do_not_favour_the_finely_scanned_side():
    rays = [Ray(100, -100, rx=0), Ray(140, -100, rx=120)]
    poses = orientations(rx=[*range(-30, 30, 2), *range(30, 330, 10)])
    assert analysed(scene(rays, poses)).row["angular_spread_rx"] == pytest.approx(
        true_fleury(rays, "rx"), rel=0.005
    )


def test_a_sector_across_zero_keeps_its_order_and_missing_poses_are_reported():
    poses = orientations(np.arange(-60, 61, 10) % 360, CIRCLE)
    kept = poses[(poses[:, 2] != 200) | (poses[:, 0] > 30)]
    result = analysed(scene(RAYS[:3], kept, noise_db=-170))
    assert list(off(result.link.tx_azimuth_deg, 0)) == list(range(-60, 61, 10))
    assert (np.diff(result.link.tx_azimuth_deg) == 10).all()
    assert np.isnan(result.link.aps_joint).sum() == 4
    assert result.row["angular_spread_tx"] == pytest.approx(true_fleury(RAYS[:3], "tx"), rel=0.01)
    assert "angles are missing" in result.row["notes"]


@pytest.mark.parametrize("scale_db", [-200, 140])
def test_results_follow_the_scale_of_the_data(scale_db):
    rays = [dataclasses.replace(ray, tx=0, gain_db=ray.gain_db + scale_db) for ray in RAYS]
    row = analysed(scene(rays, orientations(rx=CIRCLE))).row
    assert row["path_gain_omni_db"] == pytest.approx(power_sum_db(rays), abs=0.1)
    assert row["delay_spread_omni_ns"] == pytest.approx(true_delay_spread_ns(rays), rel=0.01)


def test_magnitudes_give_gain_and_angles_but_no_delays():
    full = scene([Ray(100, -100, rx=20)], orientations(rx=CIRCLE / 2))
    details = {"rx_azimuth_deg": CIRCLE / 2, "tx_antenna": full.tx_antenna, "rx_antenna": full.rx_antenna}
    result = analysed(Recording.from_arrays(full.frequency_hz, abs(full.s21), magnitude_only=True, **details))
    assert result.row["path_gain_maxdir_db"] == pytest.approx(-100, abs=0.01)
    assert result.row["angular_spread_rx"] == pytest.approx(0.096, abs=0.001)
    assert np.isnan(result.row["delay_spread_omni_ns"]) and result.sweeps["peak_delay_ns"].isna().all()
    assert "magnitudes only" in result.row["notes"] and result.sweeps["notes"][4].endswith("magnitudes only")


def test_broken_and_flagged_sweeps_are_named():
    full = scene([Ray(100, -100)], orientations(rx=(0, 5, 10, 15)), noise_db=-160)
    s21 = full.s21.copy()
    s21[1, 7], s21[3] = np.nan, 0
    flags = np.array([Quality.UNLEVELED, 0, Quality.RETRIED, 0], np.uint16)
    result = analysed(
        Recording.from_arrays(full.frequency_hz, s21, rx_azimuth_deg=[0, 5, 10, 15], flags=flags)
    )
    notes = ["source unleveled", "holds values that are not numbers", "", "damaged in the file"]
    assert list(result.sweeps["notes"]) == notes
    assert list(result.sweeps["path_gain_db"].isna()) == [False, True, False, True]
    assert "not numbers are left out" in result.row["notes"] and "unleveled" in result.row["notes"]
    assert {"not-numbers", "damaged", "flagged-sweeps"} <= result.codes
