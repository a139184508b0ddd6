"""Each warning of a link is raised by its own cause, and not by another."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests.codes import assert_found
from tests.scenes import realistic, simulated
from tests.scenes.horns import CIRCLE, HORN, Ray, analysed, horn, orientations, scene
from tests.scenes.polarised import polarised
from tests.scenes.scoring import recording_of
from thzsounder import Antenna, Link, Quality, Recording

OMNI = Antenna(21, omni=True)
FREE_SPACE_DB = -75.71  # at 1 m and 145.5 GHz


def turning(rays, poses=None, **details):
    details = {"points": 201, "noise_db": -165, "tx_antenna": OMNI} | details
    return scene(rays, orientations(rx=CIRCLE) if poses is None else poses, **details)


def direct(distance_m, excess_db=0.0, **angles):
    return Ray(distance_m / 0.299792458, FREE_SPACE_DB - 20 * np.log10(distance_m) + excess_db, **angles)


def labelled(rays, distance_m, condition="LoS", **details):
    return turning(
        rays, distance_m=distance_m, links=[Link("link", distance_m, condition=condition)], **details
    )


def real(name, **changes):
    return recording_of(realistic.make(name, 7, points=301, step_deg=12, omni_tx=True, **changes))


def with_holes():
    """An adaptive scan that skipped half of a link whose power comes from all round."""
    full = real("diffuse_50")
    kept = np.arange(len(full)) % 3 != 1
    details = {"tx_antenna": full.tx_antenna, "rx_antenna": full.rx_antenna, "metadata": {"adaptive": True}}
    poses = {
        "rx_azimuth_deg": np.tile(full.rx_azimuth_deg, 2),
        "tx_azimuth_deg": np.repeat([0, 10], len(full)),
    }
    rows = np.append(kept, ~kept)
    return Recording.from_arrays(
        full.frequency_hz,
        np.tile(full.s21, (2, 1))[rows],
        **{n: v[rows] for n, v in poses.items()},
        **details,
    )


def with_nan():
    full = turning([Ray(30, -100)])
    s21 = np.where(np.arange(36)[:, None] == 9, np.nan, full.s21)
    return Recording.from_arrays(full.frequency_hz, s21, rx_azimuth_deg=CIRCLE, rx_antenna=HORN)


CAUSES = {
    "near-field": lambda: scene([Ray(0.17, -100)], distance_m=0.05),
    "coarse-steps": lambda: turning([Ray(30, -100)], orientations(rx=range(0, 360, 20))),
    "beam-unknown": lambda: turning(
        [Ray(30, -100)], orientations(rx=range(0, 360, 45)), antenna=Antenna(21), noise_db=-140
    ),
    "beamwidth-mismatch": lambda: turning([Ray(30, -100)], antenna=Antenna(21, 10)),
    "pattern-assumed": lambda: turning([Ray(30, -100)]),
    "one-elevation": lambda: turning([Ray(30, -100)]),
    "sector-scan": lambda: turning([Ray(30, -100), Ray(50, -101, rx=40)], orientations(rx=range(0, 90, 10))),
    "delay-aliasing": lambda: turning([Ray(230, -100)], distance_m=69),
    "low-dynamic-range": lambda: turning([Ray(30, -135)]),
    "not-numbers": with_nan,
    "adaptive-missed-power": with_holes,
    "paths-unexplained": lambda: turning(
        [Ray(30, -100, rx=200)],
        orientations(rx=range(0, 90, 10)),
        pattern=lambda a, e: horn(a, e) + 1e-3 * (1 + np.cos(a) / 3),
    ),
    "unresolved-rays": lambda: real("close_pairs"),
    "edge-noise": lambda: real("edge_noise"),
    "wrong-points": lambda: real("glitches"),
    "off-plane": lambda: labelled(
        [direct(20), *(direct(m, tx_elevation=0, rx_elevation=e) for m, e in ((22, 20), (24, -21)))],
        20,
        points=301,
        noise_db=-180,
    ),
    "xpr-bound": lambda: polarised(np.full(3, 70.0), pairs=((0, 0), (0, 90))),
    "leakage-unknown": lambda: polarised(np.full(3, 28.0), pairs=((0, 0), (0, 90))),
    "not-co-polar": lambda: polarised(pairs=((0, 90),)),
}


@pytest.mark.parametrize("code", CAUSES)
def test_a_cause_raises_its_code(code):
    assert_found(analysed(CAUSES[code]()).link.findings, code)


def test_a_gate_before_the_signal_is_said():
    assert "gate-removes-signal" in analysed(turning([Ray(100, -100)]), gate_s=50e-9).codes


@pytest.mark.parametrize(
    ("rays", "distance_m", "condition", "codes"),
    [
        ([direct(8), direct(11, -6, rx=70)], 8, "LoS", set()),
        ([direct(8), direct(11, -6, rx=70)], 6, "LoS", {"delay-distance-mismatch"}),
        ([direct(8), direct(11, -6, rx=70)], 6, "", {"delay-distance-mismatch"}),
        ([direct(8), direct(11, -6, rx=70)], 9, "LoS", {"delay-distance-mismatch"}),
        ([direct(11, -2, rx=70)], 8, "LoS", {"direct-path-weak"}),
        ([direct(11, -2, rx=70)], 8, "", set()),
        ([direct(8, -15), direct(11, -6, rx=70)], 8, "LoS", {"direct-path-weak"}),
        ([], 8, "LoS", {"direct-path-weak"}),
        ([direct(8, 10)], 8, "LoS", {"direct-path-strong"}),
        ([direct(8), direct(11, -6, rx=70)], 8, "NLoS", {"nlos-like-free-space"}),
        ([direct(8, -15), direct(11, -6, rx=70)], 8, "NLoS", set()),
    ],
)
def test_a_direct_path_is_held_against_its_distance_and_its_label(rays, distance_m, condition, codes):
    assert analysed(labelled(rays, distance_m, condition)).codes - {"one-elevation"} == codes


def test_a_horn_that_never_faced_the_other_end_says_nothing_of_the_direct_path():
    assert "direct-path-weak" not in analysed(labelled([direct(8)], 8, poses=orientations(rx=(20, 25)))).codes


@pytest.mark.parametrize(
    ("fault", "code"),
    [("loose flange", "repeats-disagree"), ("overload", "overload"), ("zeros in the file", "damaged")],
)
def test_a_fault_of_the_simulated_bench_raises_its_own_code(fault, code):
    assert simulated.measure(1, fault)[0].codes - {"one-elevation", "drift-uncorrected"} == {code}


def test_an_overloaded_sweep_is_left_out_unless_it_is_wanted():
    flags = (CIRCLE == 0) * np.uint16(Quality.OVERLOAD)
    recording = replace(turning([Ray(30, -100)]), flags=flags)
    left_out, kept = analysed(recording), analysed(recording, keep_overloaded=True)
    assert left_out.sweeps.path_gain_db.isna()[0] and "left out" in left_out.sweeps.notes[0]
    assert left_out.row["path_gain_isotropic_db_low"] < -100 < left_out.row["path_gain_isotropic_db_high"]
    assert kept.row["path_gain_omni_db"] == pytest.approx(-100, abs=0.01) and "overload" in kept.codes


FLOOR = partial(horn, sidelobe_db=-30)


def steady(rays, azimuths):
    """With a flat floor of sidelobes and a phase that holds, a path looks the same in most poses."""
    frequency_hz, delay_s = np.linspace(145e9, 146e9, 201), np.array([each.delay_ns for each in rays]) * 1e-9
    off = (np.subtract.outer(azimuths, [each.rx for each in rays]) + 180) % 360 - 180
    s21 = np.sqrt(FLOOR(off) * [10 ** (each.gain_db / 10) for each in rays]) @ np.exp(
        -2j * np.pi * np.outer(delay_s, frequency_hz)
    )
    s21 += 1e-9 * np.random.default_rng(0).standard_normal((len(s21), 402)).view(complex)
    return Recording.from_arrays(
        frequency_hz, s21, rx_azimuth_deg=azimuths, rx_antenna=HORN, tx_antenna=OMNI, distance_m=9
    )


def test_a_path_from_outside_a_half_circle_is_not_crosstalk():
    assert (
        "crosstalk"
        not in analysed(steady([Ray(30, -80), Ray(70, -83, rx=170)], np.arange(-90, 91, 10))).codes
    )


def test_paths_under_a_high_threshold_are_not_crosstalk():
    assert (
        "crosstalk"
        not in analysed(steady([Ray(30, -80), Ray(70, -95, rx=170)], CIRCLE), threshold_db=110).codes
    )


def test_what_precedes_the_direct_path_of_a_half_circle_is_crosstalk():
    assert "crosstalk" in analysed(steady([Ray(30, -80), Ray(3, -83, rx=170)], np.arange(-90, 91, 10))).codes
