import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import dataset
from tests.codes import assert_found, warns
from tests.jobs.nights import analysed, imported
from thzsounder import Antenna, InputError, amend

DATA = Path(__file__).parents[1] / "data"
WHY = {"reason": "a test"}


@pytest.fixture
def night(out):
    return imported(out)


def state(path):
    recording = thzsounder.open(path)
    columns = [recording.column(each.name).tolist() for each in recording.coordinates]
    described = recording.links, recording.rx_antenna, recording.tx_antenna, recording.metadata
    return repr([*described, columns, recording.link.tolist(), recording.done.tolist()])


@pytest.mark.parametrize(
    ("changes", "read", "expected"),
    [
        ({"link": "hall", "name": "Büro"}, lambda r: r.link[::3].tolist(), ["Büro", "Büro", "yard"]),
        (
            {"link": "hall@4m", "condition": "nlos"},
            lambda r: [e.condition for e in r.links],
            ["LoS", "NLoS", "LoS"],
        ),
        ({"link": "yard", "distance": "850 cm"}, lambda r: r.distance_m[::3].tolist(), [2, 4, 8.5]),
        ({"link": "yard", "humidity_percent": 40, "note": "rain"}, lambda r: r.links[2].humidity_percent, 40),
        ({"link": "yard", "tx_site": "1,2,1.5"}, lambda r: r.links[2].tx_site_m, (1, 2, 1.5)),
        (
            {"link": "yard", "offset": "rx_azimuth=0.3"},
            lambda r: r.rx_azimuth_deg[1::3].tolist(),
            [0, 0, 0.3],
        ),
        ({"offset": {"distance": "1 cm"}}, lambda r: [e.distance_m for e in r.links], [2.01, 4.01, 8.01]),
        ({"rx_gain": 21.5, "rx_beamwidth": 18}, lambda r: r.rx_antenna, Antenna(21.5, 18)),
        (
            {"rx_pattern": Antenna.from_table([9, 23, 9], angle_deg=[-9, 0, 9])},
            lambda r: r.rx_antenna.gain_dbi,
            23,
        ),
        ({"measured_by": "The night shift"}, lambda r: r.metadata["measured_by"], "The night shift"),
        ({"exclude": "1, 4-5"}, lambda r: np.flatnonzero(r.excluded).tolist(), [1, 4, 5]),
        ({"exclude": "rx_azimuth=350,distance=4m"}, lambda r: np.flatnonzero(~r.done).tolist(), [3]),
        (
            {"exclude": "2027-01-15T08:00:02..2027-01-15T09:00:03+01:00"},
            lambda r: np.flatnonzero(~r.done).tolist(),
            [2, 3],
        ),
        ({"exclude": "all", "link": "yard"}, lambda r: np.flatnonzero(~r.done).tolist(), [6, 7, 8]),
    ],
    ids=lambda each: " ".join(each) if isinstance(each, dict) else "",
)
def test_an_amendment_changes_no_sample_and_can_be_undone(night, changes, read, expected):
    before, s21 = state(night), thzsounder.open(night).s21.tobytes()
    amended = amend(night, **changes, **WHY)
    assert read(amended) == expected and amended.s21.tobytes() == s21 and not amended.partial
    assert amended.amendments[0].reason == "a test" and amended.amendments[0].time_s > 1.7e9
    assert len(amend(night, undo=1).amendments) == 2 and state(night) == before


def test_the_results_and_the_plain_datasets_follow(night):
    before = analysed(night).links
    amend(night, rx_gain=23, **WHY)
    amend(night, link="yard", exclude="all", **WHY)
    amend(night, exclude=[0], link="hall@2m", distance=2.1, **WHY)
    after = analysed(night)
    assert after.links.distance_m.tolist() == [2.1, 4] and after.sweeps.sweep.tolist() == [1, 2, 3, 4, 5]
    assert after.links.path_gain_maxdir_db.tolist() == pytest.approx(before.path_gain_maxdir_db[:2] - 3)
    assert ["excluded-sweeps" in each for each in after.links.warning_codes] == [True, False]
    assert "partial" not in after.summary["warning_codes"]
    assert dataset(night, "distance_m")[0] == 2.1 and dataset(night, "sweeps/excluded").sum() == 4
    assert np.isnan(thzsounder.open(night).to_xarray()["s21"][0]).all()
    assert amend(night, include="0-8", **WHY).done.all()


def test_an_excluded_repeat_leaves_no_gap(out):
    amend(imported(out, links=[("hall", 2.0)], angles=[0, 0]), exclude=1, **WHY)
    assert "excluded-sweeps" not in analysed(out).summary["warning_codes"]


@pytest.mark.parametrize("name", ["folder", "a.csv", "a.mat", "a.nc", None])
def test_an_excluded_sweep_does_not_come_back_through_an_export(night, tmp_path, name):
    kept = amend(night, exclude=[1, 6, 7, 8], **WHY)
    with warns("excluded-sweeps"):
        again = thzsounder.import_sweeps(thzsounder.export(night, tmp_path / name) if name else night)
    assert np.array_equal(again.s21, kept.s21[kept.done]) and len(again.links) == 2 and not again.partial


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"condition": "NLoS"}, "Say which link"),
        ({"link": "hal", "note": "a"}, "no link 'hal'"),
        ({"link": "hall", "distance": 3}, "several distances"),
        ({"link": "hall@2m", "distance": 4}, "Two links would then be 'hall' at 4 m"),
        ({"link": "yard", "distance": "3"}, "has no unit"),
        ({"offset": "distance=-3m"}, "above 0"),
        ({"offset": "rx_azimut=1"}, "Did you mean 'rx_azimuth'"),
        ({"link": "yard", "rx_gain": 10}, "one pair of antennas"),
        ({"link": "yard", "condition": "LoS"}, "already says that"),
        ({"link": "yard", "humidity_percent": 400}, "cannot have"),
        ({"link": "yard", "note": "a\0b"}, "control character"),
        ({"exclude": "9"}, "numbered from 0 to 8"),
        ({"exclude": [-1]}, "names no sweeps"),
        ({"exclude": "0", "link": "yard"}, "not one of that link's"),
        ({"exclude": "rx_azimuth=5"}, "No sweep fits"),
        ({"exclude": "22:00..23:00"}, "is not a time"),
        ({"exclude": "all"}, "--link"),
        ({"exclude": "1", "reason": " "}, "--reason"),
        ({"undo": 1}, "no amendment 1"),
        ({}, "Say what to change"),
    ],
)
def test_a_mistake_changes_nothing(night, changes, message):
    before = night.read_bytes()
    with pytest.raises(InputError, match=message):
        amend(night, **WHY | changes)
    assert night.read_bytes() == before and [*night.parent.iterdir()] == [night]


def test_undoing_keeps_to_the_order_of_the_history(night):
    amend(night, link="yard", name="a", **WHY)
    amend(night, link="a", name="b", **WHY)
    with pytest.raises(InputError, match="Undo that one first"):
        amend(night, undo=1)
    amend(night, undo=2)
    with pytest.raises(InputError, match="already been undone"):
        amend(night, undo=2)
    assert [amend(night, undo=each).links[2].name for each in (3, 2, 1)] == ["b", "a", "yard"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_file_is_amended_and_still_resumes(tmp_path, version):
    path = Path(shutil.copy(DATA / f"format-{version}" / "partial.h5", tmp_path))
    with h5py.File(path, "r+") as file:
        file["lab_book"], file.attrs["room"] = "page 12", "B 104"
    raw = dataset(path, "s21_raw")
    amend(path, name="office", offset="rx_azimuth=1, distance=1cm", exclude=0, **WHY)
    whole = thzsounder.run(DATA / "format-1" / "bench.toml", path, simulate=True, resume=True)
    assert whole.done.tolist() == [False] + [True] * 5 and {*whole.link, *whole.drift.link} == {"office"}
    assert np.array_equal(dataset(path, "s21_raw")[:4], raw[:4]) and dataset(path, "lab_book") == b"page 12"


def test_a_recording_that_a_run_is_writing_is_not_amended(config, out):
    def try_it(_):
        with pytest.raises(InputError, match="Another run"):
            amend(out, note="a", **WHY)

    assert not thzsounder.run(config(), out, simulate=True, after_link=try_it).amendments


def test_a_gain_is_tried_without_amending(night, cli):
    plain, tried = analysed(night), analysed(night, tx_gain=22, rx_gain="19 dBi")
    assert tried.links.path_gain_omni_db.tolist() == pytest.approx(plain.links.path_gain_omni_db - 1)
    assert tried.summary["settings"]["rx_gain_dbi"] == 19


def test_a_calibration_over_the_air_keeps_its_gains(out):
    imported(out, metadata={"calibration_method": "over-the-air"})
    for job in (lambda: amend(out, rx_gain=23, **WHY), lambda: analysed(out, rx_gain=23)):
        with pytest.raises(InputError, match="over the air"):
            job()


def test_a_stated_gain_does_not_overrule_a_pattern_file_in_silence(night, config, tmp_path):
    (tmp_path / "horn.csv").write_text("angle_deg,gain_dbi\n-12,11\n0,23\n12,11\n")
    found = analysed(night, rx_pattern=tmp_path / "horn.csv").summary["warnings"]
    assert_found(found, "gain-overruled", r"20 dBi is used, and not the 23 dBi.* -3\.0 dB")
    assert (
        "gain-overruled"
        not in analysed(night, rx_pattern=tmp_path / "horn.csv", rx_gain=21).summary["warning_codes"]
    )
    with warns("gain-overruled", "25 dBi"):
        thzsounder.check(config({"antennas.rx.pattern": "horn.csv"}))


@pytest.mark.trial
def test_the_history_shows_in_info_the_report_and_the_viewer(night, cli, page, tmp_path):
    reason = "<b>Somebody</b> walked through"
    assert (
        "Amendment 1"
        in cli(
            "amend", night, "--exclude", "7,8", "--reason", reason, "--temperature", 20, "--link", "yard"
        ).out
    )
    assert f"Reason: {reason}" in (told := cli("info", night).out) and "7 of 9, and 2 excluded" in told
    page.goto(analysed(night, out=tmp_path / "results").report.as_uri())
    assert f"Reason: {reason}" in page.inner_text(".history")
    with thzsounder.view(night) as viewer:
        page.goto(viewer.url)
        page.get_by_text(f"Reason: {reason}").wait_for()
    assert not page.problems
