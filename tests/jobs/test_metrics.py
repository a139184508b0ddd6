"""A user's own columns of links.csv."""

import threading

import numpy as np
import pandas as pd
import pytest
import xarray

import thzsounder
from tests.jobs.campaigns import FEW_POSES, campaign
from thzsounder import InputError, Metric, SounderWarning, Unavailable

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

QUICK = {"fading": False, "drawn_links": 0}
HALL = campaign(["a", "b", "c"], [2, 4, 8], poses=FEW_POSES)
ONE = campaign(["a"], [2], poses=FEW_POSES)
SCALE = 1


def scaled(value):
    return SCALE * value


def test_a_lambda_becomes_a_column_with_workers_and_changes_nothing_else(tmp_path):
    lock = threading.Lock()  # cannot be pickled
    metrics = {"peak_ns": lambda link: lock and 1e9 * link.delay_s[link.pdp_omni.argmax()]}
    results = thzsounder.analyze(HALL, tmp_path, metrics=metrics, workers=2, **QUICK)
    assert pd.read_csv(tmp_path / "links.csv")["peak_ns"].tolist() == pytest.approx(
        [6.67, 13.3, 26.7], abs=0.1
    )
    plain = thzsounder.analyze(HALL, **QUICK)
    pd.testing.assert_frame_equal(results.links.drop(columns="peak_ns"), plain.links)
    assert results.summary["campaign"] == plain.summary["campaign"]
    for each in (results, thzsounder.open_results(tmp_path)):
        assert each.link("b at 4 m").estimates["peak_ns"] == pytest.approx(13.3, abs=0.1)
        assert [len(line.get_xdata()) for line in each.figure("path-loss-omni").axes[0].lines[:1]] == [3]
        assert len(each.plot_cdf("peak_ns", ax=each.figure("pdp").add_subplot()).lines) == 1
    for source in (results, tmp_path):
        table = thzsounder.export(source, tmp_path / f"{type(source).__name__}.csv", format="tr38901")
        assert pd.read_csv(table)["group"].unique().tolist() == ["all links"]


def test_no_change_to_a_function_is_answered_from_the_cache(tmp_path, monkeypatch):
    offset = 0

    def mine(link):
        return scaled(link.link_id) + offset

    def value(function):
        return thzsounder.analyze(ONE, tmp_path, metrics={"mine": function}, **QUICK).links["mine"][0]

    assert value(mine) == 1
    (entry,) = (tmp_path / ".thzsounder-cache").iterdir()
    written = entry.stat().st_mtime_ns
    offset = 10
    assert value(mine) == 11
    monkeypatch.setitem(globals(), "SCALE", 2)
    assert value(mine) == 12
    monkeypatch.setitem(globals(), "scaled", lambda value: -value)
    assert value(mine) == 9
    assert np.isnan(value(lambda link: 1 / 0))
    assert "metric-failed" not in thzsounder.analyze(ONE, tmp_path, **QUICK).links["warning_codes"][0]
    assert entry.stat().st_mtime_ns == written


def test_a_function_gets_what_results_link_gives_and_cannot_spoil_it():
    def spoil(link):
        link.pdp_omni[:] = link.s21[:] = 0
        link.paths["delay_ns"] = link.sweeps["snr_db"] = link.estimates["snr_db"] = 0

    seen = []
    results = thzsounder.analyze(ONE, metrics={"spoil": spoil, "look": seen.append}, **QUICK)
    assert type(seen[0]) is thzsounder.AnalyzedLink
    later = results.link(1).to_xarray()
    del later.attrs["spoil"], later.attrs["look"]
    xarray.testing.assert_identical(seen[0].to_xarray(), later)
    assert later["pdp_omni"].any() and results.paths["delay_ns"].all() and results.links["snr_db"][0] > 80


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (
            lambda link: 1 / (link.link_id - 2),
            r"ZeroDivisionError: division by zero \(line \d+ of test_metrics",
        ),
        (lambda link: link.pdp_omni if link.link_id == 2 else 1, "it gave a ndarray of shape"),
        (lambda link: 1j if link.link_id == 2 else np.ones(1), "it gave a complex"),
    ],
)
def test_one_that_fails_is_named_with_its_link_and_the_rest_goes_on(function, words):
    with pytest.warns(SounderWarning, match=rf"metric 'bad' failed with .*{words}.*\(b at 4 m\)") as caught:
        links = thzsounder.analyze(HALL, metrics={"bad": function, "good": lambda link: 7}, **QUICK).links
    assert [each.message.code for each in caught].count("metric-failed") == 1
    assert links["bad"].isna().tolist() == [False, True, False] and links["good"].tolist() == [7, 7, 7]
    assert ["metric-failed" in each for each in links["warning_codes"]] == [False, True, False]


def test_a_value_that_the_data_do_not_allow_is_a_note_and_no_warning():
    def refuse(link):
        raise Unavailable("it is too near")

    lost = campaign(["a"], [2], poses=FEW_POSES, noise_db=-60)
    results = thzsounder.analyze(lost, metrics={"top": lambda e: e.pdp_omni.max(), "far": refuse}, **QUICK)
    assert results.links[["top", "far"]].isna().all(axis=None)
    assert "no top, because the link has no delay profile; no far, because it is" in results.links["notes"][0]
    assert "metric-failed" not in results.summary["warning_codes"]


def test_metric_objects_reach_the_report_and_text_stays_text(tmp_path):
    metrics = [
        Metric("code", "", "<b>mine</b>", lambda link: ["007", "=1+1", "<i>"][link.link_id - 1]),
        Metric("near", "", "", lambda link: link.estimates["distance_m"] < 3),
        Metric("last", "ns", "", lambda link: link.paths["delay_ns"].max()),
    ]
    report = thzsounder.analyze(HALL, tmp_path, metrics=metrics, **QUICK).report.read_text(encoding="utf-8")
    assert all(each in report for each in ("last (ns)", "26.7", "&lt;b&gt;mine", "&lt;i&gt;"))
    assert pd.read_csv(tmp_path / "links.csv")["code"][1] == "'=1+1"
    links = thzsounder.open_results(tmp_path).links
    assert links["code"].tolist() == ["007", "=1+1", "<i>"] and links["near"].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ({"snr_db": len}, "name of a column of links.csv"),
        ({"Notes": len}, "name of a column of links.csv"),
        ({"holder_deg": len}, "name of a coordinate"),
        ({"rx_polarization_deg": len}, "name of a coordinate"),
        ([Metric("a", "", "", len)] * 2, "name of another metric"),
        ({"=cmd": len}, "cannot head a column"),
        ({3: len}, "cannot head a column"),
        ({"a": 3}, "is no function"),
        ([len], "needs a name"),
        (len, "needs a name"),
    ],
)
def test_a_metric_that_cannot_be_a_column_is_refused_before_any_work(tmp_path, metrics, message):
    recording = thzsounder.Recording.from_arrays(ONE.frequency_hz, ONE.s21, coordinates={"holder_deg": 0})
    with pytest.raises(InputError, match=message):
        thzsounder.analyze(recording, tmp_path / "out", metrics=metrics)
    assert not (tmp_path / "out").exists()
