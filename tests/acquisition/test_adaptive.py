import warnings

import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import SMALL, events, write_config
from tests.scenes import realistic
from tests.scenes.horns import CIRCLE, Ray, orientations, scene
from tests.scenes.scoring import recording_of
from thzsounder import InputError, Quality
from thzsounder.acquisition.adaptive.tour import tour
from thzsounder.acquisition.campaign import load_campaign

TABLE = SMALL["axes"]["rx_azimuth"] | {"limits": [-185, 185], "channel": 1, "port": "rx"}
AZIMUTHS = {"start": -180, "stop": 160, "step": 20}
PATHS = [
    {"delay": "12 ns", "gain": "-101 dB", "tx_azimuth": 52, "rx_azimuth": -97},
    {"delay": "15 ns", "gain": "-112 dB", "tx_azimuth": -143, "rx_azimuth": 38},
]
FULL = {
    "sweep.points": 301,
    "antennas": dict.fromkeys(("tx", "rx"), {"gain": 20, "beamwidth": 26, "sidelobe": -35}),  # noqa: RUF024
    "axes": {"tx_azimuth": TABLE | {"port": "tx"}, "rx_azimuth": TABLE},
    "scan": {"distance": "2 m", "tx_azimuth": AZIMUTHS, "rx_azimuth": AZIMUTHS},
    "drift.every": 50,
    "scene": {"dynamic_range": 112, "links": {"link": {"paths": PATHS}}},
}
ADAPTIVE = FULL | {"scan.strategy": "adaptive"}


def analysed(recording, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return thzsounder.analyze(recording, fading=False, **options)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adaptive")
    return thzsounder.run(write_config(folder / "a.toml", ADAPTIVE), folder / "a.h5", simulate=True)


def test_a_sparse_link_takes_a_part_of_the_poses_and_gives_its_paths(night, config, cli):
    assert not night.partial and (night.done ^ night.skipped).all() and night.done.mean() < 0.45
    assert (night.flags & Quality.PROBE > 0).sum() == 16
    assert len(night.drift.time_s) == -(-night.done.sum() // 50) + 1
    told = cli("info", night.path).out
    assert f"{night.skipped.sum()} skipped" in told and "partial" not in told and "Flagged" not in told
    results = analysed(night)
    link = results.links.iloc[0]
    assert results.paths.path_gain_db[1:].tolist() == pytest.approx([-101, -112], abs=0.3)
    assert link.path_gain_isotropic_db == pytest.approx(
        10 * np.log10((10 ** (results.paths.path_gain_db / 10)).sum()), abs=0.2
    )
    assert link.skipped_sweeps == night.skipped.sum() and 0 < link.missed_share < 0.02
    assert not {"partial", "missing-poses"} & set(link.warning_codes.split(";"))
    low, high = (checked := thzsounder.check(config(ADAPTIVE))).duration_range_s
    assert low < 0.55 * checked.duration_s < checked.duration_s < high


def test_a_resumed_scan_decides_as_an_unbroken_one(night, config, out, watch):
    order = [event["sweep"] for event in events(night.path, "sweep")]
    for stop in (order[40], order[-5]):
        watch.stop_after(stop)
        with pytest.raises(KeyboardInterrupt):
            thzsounder.run(config(ADAPTIVE), out, simulate=True, resume=out.exists())
        assert thzsounder.open(out).partial and not thzsounder.open(out).skipped.any()
    with pytest.raises(InputError, match=r"scan\.strategy was adaptive"):
        thzsounder.run(config(FULL), out, simulate=True, resume=True)
    resumed = thzsounder.run(config(ADAPTIVE), out, simulate=True, resume=True)
    # The noise differs between runs, so the unbroken scan is worked out again on this one's sweeps.
    campaign = load_campaign(config(ADAPTIVE))
    routes = campaign.strategy.routes(np.ones(len(resumed), bool), resumed.read_s21, lambda _: None)
    unbroken = [sweep for route in routes for sweep in route.sweep.tolist() if sweep >= 0]
    assert [event["sweep"] for event in events(out, "sweep")] == unbroken and not resumed.partial


def test_skipped_poses_stay_skipped_through_replay_and_export(night, config, out, tmp_path):
    played = thzsounder.run(config(ADAPTIVE), out, replay=night.path)
    assert np.array_equal(played.skipped, night.skipped) and np.array_equal(played.flags, night.flags)
    assert np.array_equal(played.s21, night.s21, equal_nan=True)
    back = analysed(thzsounder.import_sweeps(thzsounder.export(night, tmp_path / "a.mat"))).links.iloc[0]
    assert back.path_gain_isotropic_db == pytest.approx(
        analysed(night).links.path_gain_isotropic_db[0], abs=0.01
    )
    assert "missing-poses" not in back.warning_codes and back.missed_share < 0.02


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"antennas.rx": {"gain": 20}}, "Rx horn's beamwidth"),
        ({"axes.tx_azimuth": {"driver": "manual"}}, "a motor for tx_azimuth"),
        ({"scan.tx_azimuth": 0, "scan.rx_azimuth": [0, 10]}, "16 or more azimuth pairs"),
        ({"axes.rx_polarization": {"driver": "manual"}, "scan.rx_polarization": [0, 90]}, "rx_polarization"),
    ],
)
def test_a_plan_that_cannot_be_adaptive_is_refused(config, changes, said):
    with pytest.raises(InputError, match=said):
        thzsounder.check(config(ADAPTIVE | changes))


def test_a_path_at_the_edge_of_the_range_between_the_surveys_poses_is_kept():
    rng = np.random.default_rng(8)
    rays = [Ray(20, -100), *(Ray(30 + 9 * n, -129.5, *rng.uniform(0, 360, 2)) for n in range(12))]
    full = scene(rays, orientations(CIRCLE, CIRCLE), points=201, noise_db=-168)
    results = analysed(full, try_adaptive_db=30)
    trial = results.tables["adaptive_trial"].iloc[0]
    assert (trial.paths_in_range, trial.paths_lost) == (13, 0) and trial.sweep_share < 0.35
    assert "An adaptive scan of 1 link(s)" in results.summary["findings"][-1]


@pytest.mark.parametrize(
    ("name", "most"), [("sparse_e_plane", 0.35), ("sparse_nlos", 0.4), ("diffuse_50", 1)]
)
def test_real_horns_give_the_full_scans_values(name, most):
    full = recording_of(realistic.make(name, 9, points=301, snr_db=63, omni_tx=name == "diffuse_50"))
    trial = analysed(full, try_adaptive_db=30).tables["adaptive_trial"].iloc[0]
    assert trial.sweep_share <= most and (trial.sweep_share == 1) == (name == "diffuse_50")
    assert abs(trial.gain_change_db) < 0.05 and trial.filter(like="percent").abs().max() < 2
    assert trial.paths_lost == 0


def test_the_tour_of_points_on_a_line_clears_the_short_side_first():
    angles = np.column_stack([np.append(np.random.default_rng(0).permutation(40), -3.0), np.zeros(41)])
    visited = angles[tour(angles, np.zeros(2), np.maximum), 0]
    assert abs(np.diff(visited, prepend=0)).sum() == 3 + 42
