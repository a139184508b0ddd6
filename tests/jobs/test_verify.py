import shutil
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import errors, true_s21, write_config
from tests.codes import assert_found, warns
from tests.jobs.nights import analysed, flip, imported
from thzsounder import InputError, amend, run, verify

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    config = write_config(folder / "bench.toml", {"drift.every": 2})
    return config, run(config, folder / "night.h5", simulate=True)


@pytest.fixture
def night(measured, out):
    return Path(shutil.copy(measured[1].path, out))


@pytest.mark.parametrize(
    ("dataset", "byte", "named", "lost"),
    [
        ("s21", 100, "s21 of sweep 2", []),
        ("distance_m", 6, "the pose, time or flags of sweep 2", []),
        ("rx_azimuth_deg", 7, "the pose, time or flags of sweep 2", []),
        ("sweeps/excluded", 0, "the pose, time or flags of sweep 2", []),
        ("flags", 0, "the pose, time or flags of sweep 2", [2]),
    ],
)
def test_a_damaged_sweep_is_named_left_out_and_salvaged(
    measured, night, tmp_path, dataset, byte, named, lost
):
    flip(night, dataset, 2, byte)
    assert verify(night, salvage=tmp_path / "new.h5") == {night: [named]}
    results = analysed(night)
    assert "damaged" in results.summary["warning_codes"] and "damaged" in results.links.warning_codes[0]
    assert results.sweeps.dropna(subset="path_gain_db").sweep.tolist() == [0, 1, 3, 4, 5]
    saved = thzsounder.open(tmp_path / "new.h5")
    assert np.flatnonzero(~saved.done).tolist() == lost and not saved.warnings
    assert np.array_equal(saved.s21[saved.done], measured[1].s21[saved.done])
    whole = run(measured[0], saved.path, simulate=True, resume=True)
    assert errors(whole.s21, true_s21(measured[0])).max() < 0.01 and whole.rx_azimuth_deg[2] == 8


def test_zeros_in_an_import_take_only_the_sweeps_that_they_touch(out, tmp_path):
    with h5py.File(imported(out)) as file:
        start = file["s21"].id.get_offset()
    with out.open("r+b") as stream:
        stream.seek(start + 900)
        stream.write(bytes(1024))
    with warns("damaged", "S21 of sweeps 1-2"):
        assert np.isnan(thzsounder.open(out).s21).all(axis=1).tolist() == [False, True, True] + [False] * 6
    verify(out, salvage=tmp_path / "new.h5")
    assert thzsounder.open(tmp_path / "new.h5").amendments[0].description.endswith("Lost: sweeps 1-2")


@pytest.mark.parametrize("dataset", ["done", "sweeps/done_crc32", "sweeps/row_crc32"])
def test_a_flip_in_one_mark_changes_nothing(night, dataset):
    flip(night, dataset, 2)
    assert thzsounder.open(night).done.all()


@pytest.mark.parametrize("dataset", ["done", "skipped"])
def test_a_flip_does_not_make_a_missing_sweep_finished(config, out, watch, dataset):
    watch.stop_after(2)
    with pytest.raises(KeyboardInterrupt):
        run(config(), out, simulate=True)
    flip(out, dataset, 4)
    assert_found(thzsounder.open(out).warnings, "damaged", "sweep 4")


@pytest.mark.parametrize(
    ("dataset", "named"),
    [("frequency_hz", "frequency_hz"), ("links/distance_m", "links"), ("about/copy", "about/copy")],
)
def test_a_damaged_description_is_refused_and_restored(measured, night, tmp_path, dataset, named):
    flip(night, dataset, byte=46 if "copy" in dataset else 6)
    with pytest.raises(InputError, match=rf"damaged in its description \({named}\)"):
        thzsounder.open(night)
    verify(night, salvage=tmp_path / "new.h5")
    saved = thzsounder.open(tmp_path / "new.h5")
    assert saved.done.all() and saved.grid == measured[1].grid and saved.links[0].distance_m == 0.2


@pytest.mark.parametrize("part", [b"OHDR", b"FRHP", b"FSHD", b"BTLF"])
def test_damage_to_each_part_of_hdf5s_structure_is_found(night, part):
    content = bytearray(night.read_bytes())
    content[content.rindex(part) + 4] ^= 32
    night.write_bytes(content)
    assert "is damaged" in verify(night)[night][0]


def test_a_damaged_gain_is_refused(night):
    night.write_bytes(night.read_bytes().replace(b'"gain_dbi": 25', b'"gain_dbi": 27', 1))
    assert "about/antennas" in verify(night)[night][0]


@pytest.mark.parametrize(("dataset", "row"), [("s21_raw", 1), ("calibrations/response", 0)])
def test_what_has_lost_its_raw_sweep_or_calibration_is_not_calibrated_again(night, tmp_path, dataset, row):
    flip(night, dataset, row)
    assert len(verify(night, salvage=tmp_path / "new.h5")[night]) == 1
    assert thzsounder.open(tmp_path / "new.h5").done.all()
    with pytest.raises(InputError, match="lacks the raw sweep or the calibration"):
        thzsounder.recalibrate(tmp_path / "new.h5", tmp_path / "again.h5")


def test_no_job_gives_damage_a_fresh_checksum(measured, night, tmp_path):
    flip(night, "s21", 1)
    new, about = tmp_path / "new.h5", {"title": "a", "author": "a", "license": "MIT"}
    for job in (
        lambda: amend(night, note="a", reason="a"),
        lambda: run(measured[0], night, simulate=True, retake=True),
        lambda: thzsounder.recalibrate(night, new),
        lambda: thzsounder.merge([night, measured[1]], new),
        lambda: thzsounder.export(night, tmp_path / "a.csv"),
        lambda: thzsounder.import_sweeps(night),
        lambda: thzsounder.import_sweeps(thzsounder.open(night)),
        lambda: thzsounder.publish(night, tmp_path / "upload", **about),
    ):
        with pytest.raises(InputError, match=r"is damaged in .* --salvage"):
            job()


def test_a_folder_is_verified_with_its_calibrations(config, night, tmp_path, cli):
    thzsounder.calibrate(config(), tmp_path / "thru.h5", simulate=True)
    assert "No damage found in 2 file(s)" in cli("verify", tmp_path).out
    flip(tmp_path / "thru.h5", "response", 5)
    flip(night, "drift/amplitude_db", 1)
    told = cli("verify", tmp_path, fails=True).out
    assert "fails its checksum" in told and "the numbers of drift visit 1" in told


def test_an_earlier_format_is_said_to_have_no_checksums(tmp_path):
    path = Path(shutil.copy(DATA / "format-2" / "partial.h5", tmp_path))
    with h5py.File(path, "r+") as file:
        file["s21"][1, 5:40] = 0
    with warns("no-checksums"):
        assert "s21 of sweep 1" in verify(path, salvage=tmp_path / "new.h5")[path][0]
    assert thzsounder.open(tmp_path / "new.h5").done.tolist() == [True, False, True, True, False, False]


def renamed(night, new):
    return amend(shutil.copy(night, new), name="other", offset="distance=1cm", reason="a test")


def exported_again(night, new):
    corrected = thzsounder.recalibrate(night, new.with_stem("corrected"), correct_drift=True)
    return thzsounder.import_sweeps(thzsounder.export(corrected, new.with_suffix(".mat")), new)


@pytest.mark.parametrize(
    "copy",
    [
        shutil.copy,
        renamed,
        lambda night, new: thzsounder.recalibrate(night, new, correct_drift=True),
        lambda night, new: thzsounder.import_sweeps(thzsounder.export(night, new.with_suffix(""))),
        exported_again,
    ],
    ids=["copied", "renamed", "recalibrated", "exported", "recalibrated and exported"],
)
def test_the_same_sweeps_never_count_twice(night, tmp_path, copy):
    with pytest.raises(InputError, match="hold the same sweeps"):
        analysed(night, copy(night, tmp_path / "new.h5"))


def test_nor_do_those_of_a_file_with_no_identity(tmp_path):
    old = DATA / "format-1" / "partial.h5"
    for other in (
        renamed(old, tmp_path / "a.h5"),
        thzsounder.recalibrate(old, tmp_path / "b.h5", correct_drift=True),
    ):
        with pytest.raises(InputError, match="hold the same sweeps"):
            analysed(old, other)


def test_two_simulated_runs_of_one_config_are_two_measurements(measured, tmp_path):
    again = run(measured[0], tmp_path / "again.h5", simulate=True)
    assert np.array_equal(again.s21, measured[1].s21) and len(analysed(again, measured[1]).links) == 4


def test_copies_that_share_no_sweep_in_use_are_analysed(out, tmp_path):
    other = shutil.copy(imported(out), tmp_path / "other.h5")
    amend(out, link="yard", exclude="all", reason="other horns")
    amend(other, link="hall", exclude="all", reason="other horns")
    assert len(analysed(out, other, imported(tmp_path / "second-night.h5", seed=1)).links) == 6


@pytest.mark.trial
def test_no_bit_flip_changes_a_result_in_silence(tmp_path):
    from benchmarks.bit_flips import HARMFUL, flip_bits

    with pytest.warns(thzsounder.SounderWarning):
        found = flip_bits(tmp_path, 30, seed=1)
    assert found.keys().isdisjoint(HARMFUL) and found["error"] and found["unchanged"]


@pytest.mark.trial
@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_no_power_cut_loses_a_sweep(tmp_path):
    from benchmarks.power_cuts import cut_power

    assert cut_power(tmp_path, 60, seed=1)["whole"] == 60


@pytest.mark.trial
@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_the_power_cuts_would_notice_a_missing_sync(tmp_path):
    from benchmarks.power_cuts import cut_power

    with mock.patch("thzsounder._jobs.bench._bench.Connection.flat_out", True):
        assert cut_power(tmp_path, 30, seed=1)["whole"] < 25
