"""`series`, on synthetic series that are made apart from the product, and on measured levels."""

from dataclasses import replace
from pathlib import Path

import allantools
import numpy as np
import pandas as pd
import pytest
import scipy.io

import thzsounder
from tests.codes import assert_found, warns
from tests.scenes import walkers
from thzsounder import InputError, Quality, import_sweeps, series

pytestmark = pytest.mark.filterwarnings("error::thzsounder.SounderWarning")
DORTMUND = Path(thzsounder.__file__).parents[2] / "shared" / "measured" / "dortmund-blockage"


def at_rest(sweeps, points, snr_db, seed=0):
    frequency_hz = walkers.FREQUENCY_HZ[:points]
    s21 = np.tile(walkers.path(4 / walkers.C, 0, frequency_hz).astype(np.complex64), (sweeps, 1))
    return walkers.recording_of(
        walkers.noisy(np.random.default_rng(seed), s21, snr_db), np.arange(sweeps) / 250, frequency_hz
    )


@pytest.mark.parametrize(("seed", "snr_db"), [(101, 35), (102, 45), (103, 15)])
def test_every_crossing_is_found_with_its_edges(seed, snr_db):
    recording, truth = walkers.crossings(seed, snr_db=snr_db)
    found = series(recording)
    for edge in ("start_s", "end_s"):
        assert found.blockages[edge].to_numpy() == pytest.approx(truth[edge], abs=0.02)
    assert found.moving_paths.empty and not found.blockages.edge_not_seen.any()
    assert found.distributions.set_index("quantity")["mean"].duration_s == pytest.approx(
        np.mean(truth["end_s"] - truth["start_s"]), abs=0.01
    )


def test_the_knife_edges_give_the_speed_and_the_width():
    recording, truth = walkers.crossings(104, count=6, snr_db=45)
    found = series(recording).blockages
    for name in ("speed_m_s", "width_m"):
        assert found[name].to_numpy() == pytest.approx(1.1 * truth[name], rel=0.12)
    assert (found.misfit_db < 0.6).all() and found.fall_time_s.between(0.02, 0.15).all()


@pytest.mark.parametrize(
    ("snr_db", "others_db", "bounded"), [(20, -80, True), (60, -20, True), (48, -80, False)]
)
def test_a_loss_that_reaches_the_noise_or_the_other_paths_is_a_lower_bound(snr_db, others_db, bounded):
    found = series(walkers.crossings(105, count=2, snr_db=snr_db, others_db=others_db)[0])
    assert (found.blockages.lower_bound == bounded).all() and len(found.blockages) == 2
    assert found.table.greatest_loss_db[0] == pytest.approx(min(snr_db, -others_db), abs=2)


@pytest.mark.parametrize(("points", "snr_db"), [(1, 13), pytest.param(41, 20, marks=pytest.mark.trial)])
def test_an_hour_with_nobody_there_gives_no_event(points, snr_db):
    found = series(at_rest(900_000, points, snr_db))
    assert found.blockages.empty and found.moving_paths.empty and found.table.doppler_spread_hz[0] < 0.05
    assert len(found.levels) == 100_000


def test_a_floor_near_the_threshold_is_a_warning():
    with warns("blockage-near-floor", r"at most [45]\.\d dB"):
        series(at_rest(2000, 41, 3))


def test_an_edge_in_a_gap_and_a_faulty_sweep_are_not_taken_at_face_value():
    recording, truth = walkers.crossings(106, count=3)
    flags = np.where(abs(recording.time_s - truth["start_s"][1]) < 0.05, Quality.UNLOCKED, 0)
    with warns("series-sweeps-left-out", "25 faulty"):
        found = series(replace(recording, flags=flags))
    assert_found(found.summary["warnings"], "blockage-edge-not-seen", "1 of 3")
    assert found.blockages.edge_not_seen.tolist() == [False, True, False]
    assert found.distributions.events.max() == 2 and found.table.gap_time_s[0] == pytest.approx(0.1)


@pytest.mark.parametrize("doppler_hz", [48.4, -31.7, 2.6])
def test_a_reflector_30_db_down_gives_its_shift_with_its_sign(doppler_hz):
    found = series(walkers.reflector(107, doppler_hz))
    (path,) = found.moving_paths.itertuples()
    assert path.doppler_hz == pytest.approx(doppler_hz, abs=0.05) and path.power_db == pytest.approx(
        -90, abs=1
    )
    assert found.table.doppler_spread_hz[0] == pytest.approx(abs(doppler_hz) * 10**-1.5, rel=0.05)
    beside = found.doppler[abs(found.doppler.doppler_hz) > 1]
    assert beside.doppler_hz[beside.power_db.idxmax()] == pytest.approx(doppler_hz, abs=0.2)


def test_fast_motion_is_a_warning():
    with warns("doppler-aliasing", "125 Hz"):
        found = series(walkers.reflector(108, 118))
    assert_found(found.summary["warnings"], "motion-within-sweep", "0.47 ns")


def test_rayleigh_fading_follows_clarke_and_rice():
    with warns("no-unblocked-level", "3 dB"):
        found = series(walkers.rayleigh(109, 20, seconds=60, rate_hz=1000))
    row, crossings = found.table.iloc[0], found.crossings.query("-15 <= level_db <= 2.5")
    assert row.doppler_spread_hz == pytest.approx(20 / np.sqrt(2), rel=0.04)
    assert row.coherence_time_s == pytest.approx(1.521 / (2 * np.pi * 20), rel=0.04)  # J0(1.521) = 0.5
    rho = 10 ** (crossings.level_db.to_numpy() / 20)
    rate_hz = np.sqrt(2 * np.pi) * 20 * rho * np.exp(-(rho**2))
    assert crossings.crossing_rate_hz.to_numpy() == pytest.approx(rate_hz, rel=0.1)
    assert crossings.fade_duration_s.to_numpy() == pytest.approx(-np.expm1(-(rho**2)) / rate_hz, rel=0.1)
    assert found.fading.family[0] == "rayleigh" and found.fading.effective_samples[0] < 10_000


def test_the_allan_deviation_is_that_of_allantools():
    rng = np.random.default_rng(110)
    level_db, phase_deg = 0.02 * rng.normal(size=(2, 4000)) + 0.002 * rng.normal(size=(2, 4000)).cumsum(
        axis=1
    )
    s21 = (10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg)))[:, None] * walkers.path(5e-9)
    allan = series(walkers.recording_of(s21, 2.0 * np.arange(4000))).allan
    for name, values in (("amplitude_db", level_db), ("phase_deg", phase_deg)):
        theirs = allantools.oadev(values, rate=0.5, data_type="freq", taus=allan.averaging_time_s.to_numpy())[
            1
        ]
        assert allan[name].to_numpy() == pytest.approx(theirs, rel=1e-3)


@pytest.mark.skipif(not DORTMUND.is_dir(), reason="needs the measured files")
@pytest.mark.filterwarnings("ignore:The levels of")
@pytest.mark.parametrize(
    ("name", "fade"),
    [
        ("pedestrian_UE_A", (3344, 3536, 19)),
        ("pedestrian_UE_B", (2447, 2555, 25)),
        ("pedestrian_UE_C", (1855, 2133, 21)),
        ("los_UE_A", None),
    ],
)
def test_the_measured_levels_give_their_fades(cli, tmp_path, name, fade):
    cli("import", DORTMUND / f"{name}.csv", "--series", "--time-step", "1ms", "--out", tmp_path / "a.h5")
    cli("series", tmp_path / "a.h5", "--out", tmp_path / "out")
    found = pd.read_csv(tmp_path / "out" / "blockages.csv")[["start_s", "end_s", "deepest_loss_db"]]
    assert (found * (1000, 1000, 1)).to_numpy().ravel() == pytest.approx(np.array(fade or []), abs=1.01)


@pytest.mark.parametrize("form", ["npz", "mat", "long table in ms", "no times", "levels"])
def test_each_kind_of_file_imports_with_its_times(tmp_path, form):
    time_s, frequency_hz = np.arange(40) / 100, walkers.FREQUENCY_HZ
    s21, options = np.where(abs(time_s - 0.2) < 0.035, 0.1, 1)[:, None] * walkers.path(5e-9), {}
    if form == "mat":
        scipy.io.savemat(path := tmp_path / "a.mat", {"f": frequency_hz, "S21": s21, "t": time_s})
    elif form.startswith("long"):
        columns = {"frequency_hz": np.tile(frequency_hz, 40), "re": s21.real.ravel(), "im": s21.imag.ravel()}
        pd.DataFrame({"when (ms)": 1000 * time_s.repeat(41), **columns}).to_csv(
            path := tmp_path / "a.csv", index=False
        )
        options = {"time": "when (ms)"}
    elif form == "levels":
        levels = {"Time (ms)": 1000 * time_s, "Power (dBm)": 20 * np.log10(abs(s21[:, 0]))}
        pd.DataFrame(levels).to_csv(path := tmp_path / "a.csv", index=False)
    else:
        np.savez(
            path := tmp_path / "a.npz",
            frequency_hz=frequency_hz,
            s21=s21,
            **{"time_s": time_s} if form == "npz" else {},
        )
        options = {} if form == "npz" else {"time_step": "10 ms"}
    recording = import_sweeps(path, tmp_path / "a.h5", series=True, **options)
    assert (
        recording.kind == "series" and recording.time_s == pytest.approx(time_s) and len(recording.links) == 1
    )
    (event,) = series(tmp_path / "a.h5").blockages.itertuples()
    assert (event.start_s, event.end_s, event.mean_loss_db) == pytest.approx((0.163, 0.237, 20), abs=1e-3)
    assert "series" in thzsounder.info(recording)


def test_sweeps_with_no_times_are_refused_with_the_cure(tmp_path):
    np.savez(
        path := tmp_path / "a.npz",
        frequency_hz=walkers.FREQUENCY_HZ,
        s21=np.ones((20, 1)) * walkers.path(5e-9),
    )
    with pytest.raises(InputError, match="--time-step"):
        import_sweeps(path, series=True)
    with pytest.raises(InputError, match="go with --series"):
        import_sweeps(path, time_step="1 ms")
    with pytest.raises(InputError, match="no time for each sweep"):
        series(import_sweeps(path))


def test_negative_levels_with_no_unit_are_taken_as_db_and_that_is_said(tmp_path):
    np.savetxt(path := tmp_path / "levels.txt", np.linspace(-60, -40, 50))
    with warns("levels-taken-as-db"):
        recording = import_sweeps(path, series=True, time_step="1 ms", center_frequency="140 GHz")
    assert abs(recording.s21[[0, -1], 0]) == pytest.approx([1e-3, 1e-2])
