from functools import partial

import numpy as np
import pytest

from tests.scenes.horns import CIRCLE, Ray, analysed, horn, orientations, scattered, scene, score
from thzsounder.core.antenna import Antenna


def tally(trials):
    """The shares of rays found and of false paths, over (rays, recording) pairs."""
    found = false = total = 0
    for rays, recording in trials:
        hits, misses = score(rays, analysed(recording).paths)
        found, false, total = found + hits, false + misses, total + len(rays)
    return found / total, false / total


@pytest.mark.parametrize(
    ("poses", "spans", "details"),
    [
        (orientations(rx=CIRCLE), {"tx": (0, 0)}, {}),
        (orientations(rx=CIRCLE), {"tx": (0, 0)}, {"noise_db": None}),
        (orientations(rx=np.arange(0, 360, 5)), {"tx": (0, 0), "delays": (30, 90)}, {}),
        (orientations(CIRCLE, CIRCLE), {}, {}),
        (orientations(CIRCLE, CIRCLE), {}, {"antenna": Antenna(gain_dbi=21)}),
        (orientations(CIRCLE, CIRCLE), {}, {"pattern": partial(horn, sidelobe_db=-35)}),
    ],
    ids=["one end", "no noise", "crowded", "two ends", "no beamwidth", "unlisted sidelobes"],
)
def test_paths_from_20_db_over_the_noise_are_found_between_horn_positions(poses, spans, details):
    scenes = [scattered(np.random.default_rng(seed), 25, gains=(-130, -100), **spans) for seed in range(4)]
    details = {"noise_db": -150} | details
    found, false = tally((rays, scene(rays, poses, seed=n, **details)) for n, rays in enumerate(scenes))
    assert found >= 0.95 and false < 0.02


def test_paths_are_placed_in_elevation_too():
    poses = orientations(np.arange(-60, 61, 10), CIRCLE, (-13, 0, 13), (-13, 0, 13))
    rays = scattered(np.random.default_rng(5), 20, tx=(-60, 60), elevation=12, gains=(-120, -100))
    paths = analysed(scene(rays, poses, noise_db=-150)).paths
    assert score(rays, paths) == (20, 0)
    strongest_first = sorted(rays, key=lambda ray: -ray.gain_db)[:5]
    assert list(paths["rx_elevation_deg"][:5]) == pytest.approx(
        [r.rx_elevation for r in strongest_first], abs=0.3
    )


@pytest.mark.parametrize("apart", ["one beamwidth", "2/B"])
def test_pairs_at_the_resolution_limit_are_separated(apart):
    rng = np.random.default_rng(3)
    trials = []
    for seed in range(30):
        first = Ray(rng.uniform(50, 60), -100, rx=rng.uniform(0, 360))
        lag, turn = (0, 13) if apart == "one beamwidth" else (2, 0)
        rays = [first, Ray(first.delay_ns + lag, -100 - rng.uniform(0, 12), rx=first.rx + turn)]
        trials.append((rays, scene(rays, orientations(rx=CIRCLE), noise_db=-160, seed=seed)))
    found, false = tally(trials)
    assert found >= 0.95 and false < 0.02


def test_a_path_between_positions_gets_back_what_the_horns_miss():
    result = analysed(scene([Ray(80, -100, 5, 355)], orientations(CIRCLE, CIRCLE), noise_db=-160))
    assert result.row["path_gain_maxdir_db"] == pytest.approx(-100 - 2 * 1.78, abs=0.05)
    assert list(result.paths["path_gain_db"]) == pytest.approx([-100], abs=0.02)
    assert result.row["explained_power"] > 0.999


def test_an_undescribed_beam_is_estimated_and_said_to_be():
    pattern = partial(horn, width=21)
    recording = scene([Ray(80, -100, rx=33)], orientations(rx=CIRCLE), pattern=pattern, antenna=Antenna(21))
    row = analysed(recording).row
    assert row["rx_beamwidth_deg"] == pytest.approx(21, abs=0.1)
    assert "Rx beamwidth of 21.0° estimated from the data" in row["notes"]


def test_a_measured_pattern_keeps_its_sidelobes_from_becoming_paths():
    def aperture(azimuth, _=0):
        return np.sinc(0.886 * azimuth / 13) ** 2 + 1e-4

    angles = np.arange(0, 180.1, 0.25)
    antenna = Antenna(21, pattern_deg=tuple(angles), pattern_db=tuple(10 * np.log10(aperture(angles))))
    rays = [Ray(50 + 20 * n, -100 - n, rx=37.3 * n) for n in range(8)]
    recording = scene(rays, orientations(rx=CIRCLE), pattern=aperture, antenna=antenna, noise_db=-160)
    assert score(rays, analysed(recording).paths) == (8, 0)


def test_power_from_outside_the_sector_is_left_unexplained():
    poses = orientations(np.arange(-60, 61, 10), CIRCLE)
    rays = [Ray(80, -100, 3, 4), Ray(120, -85, 180, 90)]
    result = analysed(scene(rays, poses, pattern=partial(horn, sidelobe_db=-25), noise_db=-160))
    assert score(rays[:1], result.paths) == (1, 0)
    assert 0.4 < result.row["explained_power"] < 0.75


def test_a_horn_that_does_not_turn_gives_no_angle():
    paths = analysed(scene([Ray(80, -100, rx=4)], orientations(rx=CIRCLE))).paths
    assert paths["tx_azimuth_deg"].isna().all() and paths["rx_elevation_deg"].isna().all()


def test_the_search_says_when_it_was_cut_short():
    result = analysed(scene([Ray(50 + 10 * n, -100 - n) for n in range(6)]), max_paths=2)
    assert list(result.paths["delay_ns"]) == pytest.approx([50, 60], abs=0.05)
    assert "stopped at 2 paths" in result.row["notes"]
    shares = 10 ** (-np.arange(6) / 10)
    assert result.row["explained_power"] == pytest.approx(shares[:2].sum() / shares.sum(), abs=0.01)
