"""The uncertainty budget of a link's gain."""

from dataclasses import replace

import numpy as np
import pytest

from tests.scenes import simulated
from tests.scenes.horns import CIRCLE, Ray, analysed, orientations, scene
from tests.scenes.scoring import GAIN, score_values
from thzsounder import Antenna, InputError, Link, Recording
from thzsounder.core.recording import Drift

LINK = scene(
    [Ray(30, -100)], orientations(rx=CIRCLE), points=201, noise_db=-165, tx_antenna=Antenna(21, omni=True)
)


def budget(result):
    return result.tables["uncertainty"].set_index("part")


def margins(result):
    return result.row[GAIN] - result.row[f"{GAIN}_low"], result.row[f"{GAIN}_high"] - result.row[GAIN]


def test_the_interval_is_the_sum_of_the_budget_whose_largest_part_comes_first():
    result = analysed(LINK, calibration_uncertainty_db=0.1, gain_uncertainty_db=0.25)
    parts = budget(result)
    assert parts.index[0] == "antenna gains" and parts.standard_uncertainty_db["antenna gains"] == 0.5
    assert parts.standard_uncertainty_db["calibration"] == 0.1
    margin = 1.96 * np.linalg.norm(parts.standard_uncertainty_db)
    assert margins(result) == pytest.approx((margin, margin + parts.bias_db.sum()), abs=1e-6)


def test_what_was_not_stated_is_listed_as_such_and_nonsense_is_refused():
    assert budget(analysed(LINK)).standard_uncertainty_db[["antenna gains", "calibration"]].isna().all()
    with pytest.raises(InputError, match="gain uncertainty"):
        analysed(LINK, gain_uncertainty_db=-1)


@pytest.mark.parametrize("corrected", [False, True])
def test_recorded_drift_lengthens_the_interval_on_its_own_side_unless_it_was_corrected(corrected):
    drift = Drift(LINK.link[:9], np.arange(9.0), np.linspace(0, 0.8, 9), np.zeros(9))
    result = analysed(
        replace(LINK, drift=drift, time_s=np.full(36, 5.0), metadata={"drift_corrected": corrected})
    )
    assert budget(result).bias_db["drift"] == pytest.approx(0 if corrected else -0.5)
    assert np.subtract(*margins(result)) == pytest.approx(0 if corrected else 0.5, abs=0.01)


def test_the_drift_of_earlier_links_counts_for_a_later_one():
    drift = Drift(
        np.array(["first", "first", "link", "link"], object),
        np.arange(4.0),
        np.array([0, 0.6, 0, 0]),
        np.zeros(4),
    )
    assert min(margins(analysed(replace(LINK, drift=drift, time_s=np.full(36, 2.5))))) > 0.6


@pytest.mark.parametrize(
    ("span_db", "noise_db", "warned"), [(1.45, -165, True), (0, -165, False), (0, -120, False)]
)
def test_repeats_that_disagree_widen_the_interval_and_noise_alone_does_not(span_db, noise_db, warned):
    steady = scene([Ray(30, -100)], orientations(rx=np.zeros(200)), points=101, noise_db=noise_db)
    level_db = np.linspace(0, span_db, 200)
    result = analysed(Recording.from_arrays(steady.frequency_hz, steady.s21 * 10 ** (level_db[:, None] / 20)))
    assert ("repeats-disagree" in result.codes) == warned
    assert budget(result).standard_uncertainty_db.get("repeatability", 0) == pytest.approx(
        level_db.std(), abs=0.02
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_interval_holds_the_local_mean_of_a_direct_path_and_its_ground_bounce(seed):
    rays = [Ray(300.2, -114.9), Ray(300.4, -116.9, 0, 0, -2, -2), Ray(380, -125, 0, 60)]
    stated = {
        "distance_m": 90,
        "links": [Link("link", 90, condition="LoS")],
        "tx_antenna": Antenna(21, omni=True),
    }
    row = analysed(scene(rays, orientations(rx=CIRCLE), points=501, noise_db=-175, seed=seed, **stated)).row
    power = 10 ** (np.array([each.gain_db for each in rays]) / 10)
    assert row[f"{GAIN}_low"] < 10 * np.log10(power.sum()) < row[f"{GAIN}_high"]


def test_intervals_hold_on_a_bench_with_drift_and_a_wrong_data_sheet():
    found = [
        score_values(r.row, truth) for r, truth in (simulated.measure(n, wrong_sheet=True) for n in range(5))
    ]
    assert np.mean([far == 0 for each in found for far in each.outside.values()]) >= 0.85
    assert max(each.half_widths[GAIN] for each in found) < 0.5
