"""`antenna` on ranges that are made apart from the product."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import thzsounder
from tests.codes import warns
from tests.scenes.antenna_range import C, GaussianHorn, Horn, errors, measure, two_cuts
from thzsounder import InputError, Quality, Recording, antenna

pytestmark = pytest.mark.filterwarnings("error")
HORN, SMALL, LARGE = Horn(), Horn(6e-3, 4.6e-3, 14e-3), Horn(9e-3, 7e-3, 30e-3)
SMOOTH = GaussianHorn()
BAND_HZ = np.linspace(220e9, 325e9, 301)
FACING = [(0, 0, 0, 0)]
LOBE = two_cuts(np.arange(-20.0, 21, 2))


def quick(horn=SMOOTH, other=None, poses=LOBE, **scene):
    return measure(horn, other, poses, **{"frequency_hz": BAND_HZ, "distance_m": 0.7} | scene)


def gain_error(measured, horn, column="gain_dbi"):
    table = measured.table
    true = horn.gain_dbi(table.frequency_hz.to_numpy())
    assert (table[f"{column}_low"] <= true).all() and (true <= table[f"{column}_high"]).all()
    return abs(table[column] - true).max()


def middle(measured):
    return measured.table.iloc[len(measured.table) // 2]


@pytest.fixture(scope="module")
def whole():
    return antenna(measure(HORN, poses=two_cuts(cross_polar=True), seed=5), identical=True)


def test_a_horn_on_an_arm_among_echoes(whole):
    gain_db, width_deg, pattern_db = errors(whole, HORN)
    assert gain_db < 0.1 and width_deg < 0.2 and pattern_db < 1
    assert whole.summary["arm_m"] == pytest.approx(0.03, abs=5e-4) and not whole.summary["warnings"]


def test_sidelobes_the_back_and_the_other_polarisation(whole):
    row, angles = middle(whole), np.arange(12, 30, 0.02)
    sidelobe_db = HORN.cut_db(row.frequency_hz, "elevation", angles).max()
    for name, true in (("sidelobe_db", sidelobe_db), ("front_to_back_db", 40), ("cross_polar_db", -32)):
        assert row[f"{name}_low"] < true < row[f"{name}_high"] < row[f"{name}_low"] + 1
    # A flare puts the phase centre behind the aperture, and not as far as the apex.
    assert 0.03 - HORN.length < row.phase_center_azimuth_m < 0.025 and np.isnan(row.directivity_dbi)


def test_a_squint_has_its_side_and_the_gain_is_that_of_the_peak_between_the_poses():
    squinting = replace(SMOOTH, squint_deg=1.0)
    row = middle(measured := antenna(quick(squinting, SMOOTH), reference_gain=thzsounder.Antenna(24)))
    assert row.gain_dbi == pytest.approx(24, abs=0.08)
    assert (row.squint_azimuth_deg, row.squint_elevation_deg) == pytest.approx((1, 0), abs=0.05)
    assert row.phase_center_elevation_m == pytest.approx(0.03, abs=1e-3) and np.isnan(row.sidelobe_db)
    assert measured.antenna.relative_power(6) == pytest.approx(0.5, abs=0.02)


def test_an_elevation_axis_gives_the_same_as_a_roll_and_either_end_may_turn():
    angles = np.arange(-20.0, 21, 2)
    scan = quick(poses=[*((e, 0, 0, 0) for e in angles), *((0, e, 0, 0) for e in angles if e)])
    turned = {"tx_azimuth_deg": scan.rx_azimuth_deg, "tx_elevation_deg": scan.rx_elevation_deg}
    swapped = Recording.from_arrays(BAND_HZ, scan.s21, distance_m=0.7, **turned)
    for recording, end in ((scan, "rx"), (swapped, "tx")):
        measured = antenna(recording)
        row = middle(measured)
        assert (row.beamwidth_azimuth_deg, row.beamwidth_elevation_deg) == pytest.approx((10, 12), abs=0.2)
        assert measured.summary["end"] == end and np.isnan(row.gain_dbi) and "gain_db" in measured.pattern


def test_one_side_of_a_beam_is_mirrored():
    measured = antenna(quick(poses=[(angle, 0, 0, 0) for angle in range(21)]), identical=True)
    assert middle(measured).beamwidth_azimuth_deg == pytest.approx(10, abs=0.2)
    assert np.isnan(middle(measured).squint_azimuth_deg) and "one side only" in measured.summary["notes"][0]


def test_a_rotator_may_read_180_degrees_at_the_boresight():
    scan = quick(poses=LOBE[:21])
    measured = antenna(
        Recording.from_arrays(BAND_HZ, scan.s21, distance_m=0.7, rx_azimuth_deg=scan.rx_azimuth_deg + 180)
    )
    assert middle(measured).beamwidth_azimuth_deg == pytest.approx(10, abs=0.1)
    assert "near 180°" in " ".join(measured.summary["notes"])


def test_a_plane_wave_has_no_parallax():
    poses = two_cuts()[:120]
    measured = antenna(quick(poses=poses, plane_wave=True), identical=True)
    assert errors(measured, SMOOTH)[1] < 0.05 and "plane wave" in measured.summary["notes"][-1]
    told = antenna(quick(plane_wave=True), parallax=False)
    assert middle(told).beamwidth_azimuth_deg == pytest.approx(10, abs=0.05)


def test_a_known_horn_at_the_other_end_or_in_the_same_place(tmp_path):
    table = pd.DataFrame({"frequency_hz": BAND_HZ[::30], "gain_dbi": LARGE.gain_dbi(BAND_HZ[::30])})
    table.to_csv(known := tmp_path / "known.csv", index=False)
    assert gain_error(antenna(quick(SMALL, LARGE, FACING), reference_gain=known), SMALL) < 0.1
    # A substitution needs no calibration: the sounder's own response is in both.
    response = 0.3 * np.exp(-2j * np.pi * BAND_HZ * 1e-9) * np.linspace(1, 2, len(BAND_HZ))
    test, reference = (
        Recording.from_arrays(BAND_HZ, quick(horn, HORN, FACING, seed=seed).s21 * response, distance_m=0.7)
        for seed, horn in enumerate((SMALL, LARGE))
    )
    measured = antenna(test, reference=reference, reference_gain=known, gain_uncertainty="0.1 dB")
    assert gain_error(measured, SMALL) < 0.1 and measured.summary["method"] == "substitution"
    assert middle(measured).gain_dbi_high - middle(measured).gain_dbi < 0.4


def test_three_antennas_give_all_three_gains():
    pairs = ((HORN, SMALL), (HORN, LARGE), (SMALL, LARGE))
    ab, *others = (quick(*pair, FACING, seed=seed) for seed, pair in enumerate(pairs))
    measured = antenna(ab, pairs=others)
    for horn, column in ((HORN, "gain_dbi"), (SMALL, "gain_b_dbi"), (LARGE, "gain_c_dbi")):
        assert gain_error(measured, horn, column) < 0.1


def test_several_distances_find_the_phase_centres_and_one_allows_for_them():
    distances_m = np.arange(0.25, 0.66, 0.1)
    rail = measure(HORN, poses=FACING * 5, distance_m=distances_m, behind_m=0.03, echoes=())
    row = middle(measured := antenna(rail, identical=True))
    assert gain_error(measured, HORN) < 0.1
    assert row.distance_offset_m_low < 0.03 < row.distance_offset_m_high < 0.04
    assert 0.15 < gain_error(antenna(quick(HORN, poses=FACING, behind_m=0.03), identical=True), HORN) < 0.3


@pytest.mark.trial
def test_directivity_from_a_sphere():
    wide = replace(SMOOTH, widths_deg=(30.0, 40.0), peak_dbi=15.0)
    poses = [(a, e, 0, 0) for a in range(-180, 180, 12) for e in range(-90, 91, 10)]
    measured = antenna(quick(wide, poses=poses, frequency_hz=BAND_HZ[100:201]))
    theta, phi = np.meshgrid(np.radians(np.arange(0.5, 180)), np.radians(np.arange(0, 360, 3)))
    towards = np.cos(theta), np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
    power = abs(wide.field([272.5e9], *(each.ravel() for each in towards))[:, 0]) ** 2 / 10**1.5
    true = 10 * np.log10(np.sum(np.sin(theta)) / (power @ np.sin(theta).ravel()))
    row = middle(measured)
    assert row.directivity_dbi_low < true < row.directivity_dbi_high < true + 0.2
    assert len(measured.sphere) == len(poses)


@pytest.mark.trial
def test_a_near_echo_narrows_the_gate_and_a_nearer_one_is_said():
    scene = {"frequency_hz": np.linspace(220e9, 325e9, 501), "distance_m": 0.8}
    parted = antenna(quick(echoes=[(0.05, 15, -25)], **scene), identical=True)
    assert parted.summary["gate_s"] < 0.15e-9 and errors(parted, SMOOTH)[2] < 1
    with warns("echo-in-gate", "1.7 cm of path"):
        antenna(quick(echoes=[(0.017, 0, -25)], **scene), identical=True)
    with warns("echo-in-gate", "ripples"):
        assert gain_error(antenna(quick(echoes=[(0.01, 0, -25)], **scene), identical=True), SMOOTH) > 0.1


@pytest.mark.parametrize(
    ("scene", "code", "text"),
    [
        ({"distance_m": 0.12, "echoes": ()}, "range-near-field", "0.12 m is inside"),
        ({"distance_m": C / 0.35e9}, "echo-in-gate", "bounce between the antennas"),
        (
            {"noise_db": -15, "poses": two_cuts(np.arange(-40.0, 41, 2))},
            "pattern-under-noise",
            "upper bounds",
        ),
        ({"poses": two_cuts(np.arange(-32.0, 33, 8))}, "beam-poorly-sampled", "steps of 8"),
        ({"poses": two_cuts(np.arange(-3.0, 4))}, "beam-poorly-sampled", "does not reach half power"),
        ({"behind_m": 0.2}, "range-distance", "20.0 cm longer"),
        ({"behind_m": -0.05}, "range-distance", "5.0 cm shorter"),
        ({"frequency_hz": np.linspace(270e9, 272e9, 101), "echoes": ()}, "not-gated", "of extra path"),
        ({"frequency_hz": np.linspace(220e9, 325e9, 3)}, "not-gated", "cannot be gated"),
        ({"flags": np.r_[Quality.OVERLOAD, np.zeros(41, int)]}, "sweeps-left-out", "1 of 42"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_each_fault_of_a_range_is_named(scene, code, text):
    with warns(code, text):
        antenna(quick(**scene), identical=True)


def test_levels_with_no_phase_give_gain_and_beam_with_the_stated_arm():
    scan = quick()
    poses = {
        name: scan.column(name) for name in ("rx_azimuth_deg", "rx_polarization_deg", "tx_polarization_deg")
    }
    levels = Recording.from_arrays(
        BAND_HZ, abs(scan.s21), magnitude_only=True, rx_antenna=thzsounder.Antenna(arm_m=0.03), **poses
    )
    with warns("not-gated", "no phase"):
        measured = antenna(levels, identical=True, distance="70 cm")
    assert max(errors(measured, SMOOTH, -10)[:2]) < 0.1


@pytest.mark.parametrize(
    ("details", "options", "message"),
    [
        ({}, {"identical": True, "reference_gain": 20}, "one method only"),
        ({}, {"pairs": ["a.h5"]}, "--pair twice"),
        ({}, {"reference": "known"}, "go with --reference-gain"),
        ({}, {"reference": "knwon", "reference_gain": 20}, "neither a file nor a link"),
        ({}, {"identical": True, "distance": "1 m"}, "distance of its own"),
        ({}, {"identical": True, "gate": "-1 ns"}, "above 0"),
        ({}, {}, "Name the method"),
        ({"distance_m": np.nan}, {"identical": True}, "Give --distance"),
        ({"metadata": {"calibration_method": "over-the-air"}}, {"identical": True}, "over the air"),
        ({"link": ["one", "two"]}, {"identical": True}, "with --link"),
        ({"kind": "material"}, {"identical": True}, "thzsounder material"),
        ({"coordinates": {"state": [0, 1]}}, {"identical": True}, "state changes"),
    ],
)
def test_what_cannot_be_used_is_refused(details, options, message):
    recording = Recording.from_arrays(BAND_HZ, quick(poses=FACING * 2).s21, **{"distance_m": 0.7} | details)
    with pytest.raises(InputError, match=message):
        antenna(recording, **options)


@pytest.mark.trial
def test_the_command_on_imported_files_writes_a_pattern_that_import_reads(cli, tmp_path):
    scan, out = quick(poses=LOBE[:21]), tmp_path / "horn"
    (tmp_path / "data").mkdir()
    for angle, s21 in zip(scan.rx_azimuth_deg, scan.s21, strict=True):
        rows = "".join(f"{f} 0 0 {s.real} {s.imag} 0 0 0 0\n" for f, s in zip(BAND_HZ, s21, strict=True))
        (tmp_path / "data" / f"az{angle:g}.s2p").write_text("# Hz S RI R 50\n" + rows)
    cli("import", tmp_path / "data", "--pattern", "az{rx_azimuth_deg}.s2p", "--out", tmp_path / "b.h5")
    said = cli("antenna", tmp_path / "b.h5", "--identical", "--distance", "70cm", "--out", out).out
    assert "Gain (dBi): 24.0" in said and "Beamwidth in azimuth (°): 10.0" in said
    horn = thzsounder.import_sweeps(scan, rx_pattern=out / "pattern.csv")
    assert not horn.warnings and horn.rx_antenna.gain_dbi == pytest.approx(24, abs=0.1)
    assert horn.rx_antenna.half_power_width_deg == pytest.approx(10, abs=0.2)
    assert horn.rx_antenna.gain_uncertainty_db == pytest.approx(0.052, abs=0.005)
    assert json.loads((out / "antenna.json").read_bytes())["method"] == "identical"
    assert "Beamwidth in azimuth" in (out / "report.html").read_text(encoding="utf-8")
    (out / "pattern.csv").write_text("edited")
    assert "never overwritten" in cli("antenna", tmp_path / "b.h5", "--out", out, fails=True).err
