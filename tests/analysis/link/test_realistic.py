"""A seeded subset of benchmarks/accuracy.py: scenes that our own simulator had no part in."""

import pytest

import thzsounder
from tests.scenes import realistic
from tests.scenes.scoring import GAIN, recording_of, score

SMALL = {"points": 301, "step_deg": 12}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("sparse_e_plane", SMALL),
        ("diffuse_30", SMALL | {"diffuse_share": 0.4, "points": 401}),
        ("wide_arm", {"arm_m": 0.08, "points": 2048}),
        ("glitches", SMALL),
        ("spurs", SMALL),
    ],
)
def test_values_and_paths_are_those_of_the_rays_with_no_warning(name, changes):
    found = score(realistic.make(name, 7, **changes))
    assert not found.codes and not any(found.outside.values())
    assert abs(found.errors.pop(GAIN)) < 0.3
    assert all(abs(error) < 5 for name, error in found.errors.items() if "spread" in name)
    assert found.paths["found"] == found.paths["detectable"] == 13 and found.paths["false"] <= 2
    assert found.row["diffuse_share"] == pytest.approx(changes.get("diffuse_share", 0), abs=0.05)
    assert found.row["rx_arm_m"] == pytest.approx(changes.get("arm_m", 0), abs=0.005)


def test_noise_at_the_band_edges_is_not_counted_as_gain():
    found = score(realistic.make("edge_noise", 7, **SMALL), max_paths=0)
    assert abs(found.errors[GAIN]) < 0.3 and "edges" in found.row["notes"]


def test_a_beamwidth_alone_widens_the_intervals_and_is_noted():
    case = realistic.make("sparse", 7, **SMALL)
    measured, assumed = (score(case, patterns, max_paths=0) for patterns in (True, False))
    assert measured.half_widths[GAIN] < 0.3 < assumed.half_widths[GAIN]
    assert "pattern is assumed" in assumed.row["notes"] and not assumed.outside[GAIN]


def test_crosstalk_is_taken_out_and_said():
    found = score(realistic.make("leakage_single", 7, leakage_db=-36, **SMALL), max_paths=0)
    assert found.codes == {"crosstalk"}
    assert found.row["delay_spread_isotropic_ns"] == pytest.approx(0.577, rel=0.05)
    assert found.row["delay_spread_omni_ns"] > 2


@pytest.mark.parametrize(
    ("name", "changes", "code"),
    [
        ("cdl_d_flat", {"snr_db": 38}, "noise-limited"),
        ("single", {"jitter_deg": 5, "wander_deg": 20}, "phase-noise"),
    ],
)
def test_what_cannot_be_cured_is_warned_of(name, changes, code):
    assert code in score(realistic.make(name, 7, **SMALL, **changes), max_paths=0).codes


def test_the_horns_gain_is_removed_at_each_frequency():
    cases = [realistic.make("free_space_wide", d, distance_m=d, points=1024) for d in (1, 2, 3)]
    stated = [recording_of(each, patterns=False) for each in cases]
    with pytest.warns(thzsounder.SounderWarning) as caught:
        thzsounder.analyze(stated, fading=False, max_paths=0)
    assert "gain-slope-unknown" in {each.message.code for each in caught}
    horn = recording_of(cases[0]).tx_antenna
    results = thzsounder.analyze(stated, fading=False, max_paths=0, tx_pattern=horn, rx_pattern=horn)
    fits = results.summary["campaign"]["groups"][0]["path_loss"]
    for kind in ("isotropic", "maxdir"):
        assert fits[kind]["abg"]["frequency_exponent"] == pytest.approx(2, abs=0.05)
    assert len(results.tables["sub_bands"]) == 18
