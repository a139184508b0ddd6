import shutil

import numpy as np
import pytest
import skrf

import thzsounder
from tests.acquisition.kit import dataset, errors, true_s21
from tests.codes import warns
from tests.jobs.nights import analysed, imported
from thzsounder import Antenna, InputError, Link, amend, merge, recalibrate, run

ONE = {"scan.distance": "20 cm", "drift.every": 2}


def test_a_link_is_split_over_two_nights_each_with_its_calibration(config, out, watch, tmp_path, cli):
    watch.stop_after(1)
    with pytest.raises(KeyboardInterrupt):
        run(config(ONE), out, simulate=True, sensors={"head_c": lambda: 30})
    rest = config(ONE | {"scan.rx_azimuth": [8], "scene.seed": 7}, "rest.toml")
    run(rest, second := tmp_path / "second.h5", simulate=True)
    run(rest, second, simulate=True, retake="link")
    assert "3 of 3" in cli("merge", out, second, "--out", tmp_path / "both.h5").out
    both = thzsounder.open(tmp_path / "both.h5")
    assert len(both.links) == 1 and both.rx_azimuth_deg.tolist() == [0, 4, 8] and not both.partial
    np.testing.assert_array_equal(both.sensors["head_c"], [30, 30, np.nan])
    assert dataset(both.path, "calibration_index").tolist() == [0, 0, 2]
    assert dataset(both.path, "drift_series").tolist() == [0, 0, 2]
    assert dataset(both.path, "sweeps/replaced/number").tolist() == [2]
    assert [each.description for each in both.amendments] == [
        "In second.h5: Retook sweep 0",
        "Merged from night.h5 (sweeps 0-1), second.h5 (sweep 2)",
    ]
    assert np.array_equal(recalibrate(both, tmp_path / "same.h5").s21, both.s21)
    assert (
        errors(recalibrate(both, tmp_path / "new.h5", correct_drift=True).s21, true_s21(config(ONE))).max()
        < 0.01
    )
    with pytest.raises(InputError, match="hold the same sweeps"):
        analysed(both, second)


def test_a_split_link_gives_the_values_of_a_whole_one(tmp_path):
    hall, angles = [("hall", 2.0)], list(range(-40, 41, 10))
    whole, first = (imported(tmp_path / f"{n}.h5", hall, each) for n, each in enumerate((angles, angles[:5])))
    amend(first, exclude=4, reason="The night ended")
    second = imported(tmp_path / "b.h5", hall, angles[4:], seed=1)
    joined, expected = analysed(merge([first, second], tmp_path / "both.h5")).links, analysed(whole).links
    assert joined.path_gain_isotropic_db[0] == pytest.approx(expected.path_gain_isotropic_db[0], abs=0.01)
    assert joined.warning_codes[0] == expected.warning_codes[0] and joined.sweeps[0] == 9


@pytest.mark.parametrize(
    ("details", "message"),
    [
        ({"rx_antenna": Antenna(21, 20)}, "differ in their antennas"),
        ({"simulated": True}, "never mixed"),
        ({"metadata": {"drift_corrected": True}}, "whether drift is corrected"),
        ({"metadata": {"calibration": "none"}}, "whether they were calibrated"),
        ({"links": [Link("yard", 8.0, condition="NLoS")]}, "'LoS' in night.h5 and 'NLoS' in b.h5"),
    ],
)
def test_what_does_not_go_together_is_refused(out, tmp_path, details, message):
    with pytest.raises(InputError, match=message):
        merge([imported(out), imported(tmp_path / "b.h5", seed=1, stated=details)], tmp_path / "both.h5")


def test_a_copy_is_not_merged(out, tmp_path):
    with pytest.raises(InputError, match="hold the same sweeps"):
        merge([imported(out), shutil.copy(out, tmp_path / "b.h5")], tmp_path / "both.h5")


def test_an_array_from_two_nights_is_warned_of(tmp_path):
    parts = [imported(tmp_path / f"{n}.h5", [("a", 2.0)], [0, 0], n, rx_y_m=[n, n + 0.001]) for n in range(2)]
    with warns("split-array"):
        merge(parts, tmp_path / "both.h5")


@pytest.mark.parametrize("source", ["touchstone", "recording", "imported thru"])
def test_a_thru_from_elsewhere_calibrates_raw_sweeps(config, out, tmp_path, cli, source):
    other = run(config(), tmp_path / "other.h5", simulate=True)
    raw, thru = run(config({"calibration.method": "none"}), out, simulate=True), other.path
    if source != "recording":
        s = np.zeros((201, 2, 2), complex)
        s[:, 1, 0] = dataset(other.path, "calibrations/reference_raw")[0]
        skrf.Network(f=raw.frequency_hz, f_unit="Hz", s=s).write_touchstone(thru := tmp_path / "thru.s2p")
    if source == "imported thru":
        thru = thzsounder.import_sweeps(
            thzsounder.Recording.from_arrays(raw.frequency_hz, s[:, 1, 0], simulated=True),
            tmp_path / "thru.h5",
        ).path
    cli("recalibrate", out, "--thru", thru, "--out", tmp_path / "new.h5")
    new = thzsounder.open(tmp_path / "new.h5")
    assert errors(new.s21, true_s21(config())).max() < 0.01 and not new.warnings
    assert "thru" in thzsounder.info(new) and len(analysed(new).links) == 2


def test_imported_sweeps_are_calibrated_once_only(config, out, tmp_path):
    other = run(config(), tmp_path / "other.h5", simulate=True)
    raw = run(config({"calibration.method": "none"}), out, simulate=True)
    with warns("uncalibrated"):
        thzsounder.import_sweeps(thzsounder.export(raw, tmp_path / "raw.mat"), tmp_path / "raw.h5")
    assert (
        errors(
            recalibrate(tmp_path / "raw.h5", tmp_path / "a.h5", calibration=other).s21, true_s21(config())
        ).max()
        < 0.01
    )
    thzsounder.import_sweeps(thzsounder.export(other, tmp_path / "done.mat"), tmp_path / "done.h5")
    with pytest.raises(InputError, match="no raw sweeps"):
        recalibrate(tmp_path / "done.h5", tmp_path / "b.h5", calibration=other)
    with pytest.raises(InputError, match="A thru must be one sweep"):
        recalibrate(raw, tmp_path / "b.h5", calibration=tmp_path / "done.mat")
