import json

import numpy as np
import pytest

from tests.analysis.campaign.tables import joined, street
from tests.analysis.campaign.test_pathloss import CHAMBER
from thzsounder.core.physics import free_space_loss_db

CLEAN = "distance_m,path_loss_db\n1,76.5\n2,81.25\n5,90\n10,95.5\n"


@pytest.fixture
def fit(cli, tmp_path):
    def run(text, *options, encoding="utf-8", fails=False):
        path = tmp_path / "losses.csv"
        path.write_bytes(text.encode(encoding))
        outcome = cli("fit", "pathloss", path, "--json", *options, fails=fails)
        return outcome.err if fails else (json.loads(outcome.out), outcome.err)

    return run


def test_purdue_forest(cli, shared):
    table = shared / "measured" / "purdue-28ghz-forest" / "rxDataMatrix.csv"
    columns = "--loss-column", 3, "--distance-column", 5
    fits = json.loads(cli("fit", "pathloss", table, *columns, "--frequency", "28GHz", "--json").out)
    line, close_in = fits["floating_intercept"], fits["close_in"]
    assert (line["exponent"], close_in["exponent"]) == pytest.approx((4.826, 3.616), abs=5e-4)
    assert (line["intercept_db"], line["sigma_db"], close_in["sigma_db"]) == pytest.approx(
        (35.64, 19.43, 19.70), abs=5e-3
    )


def test_published_chamber_powers_as_text(cli):
    out = cli("fit", "pathloss", CHAMBER, "--gain-column", "peak_power_db", "--where", "tilt_deg=0").out
    assert "9 links from 0.2 m to 1 m" in out
    assert "1.827  [1.652, 2.002]" in out
    assert "close_in: It needs the frequency." in out


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("Path Loss [dB],Distance (cm)\n76.5,100\n81.25,200\n90,500\n95.5,1000", "cp1252"),
        ("distance_m,path_gain_db\n1,-76.5\n2,-81.25\n5,-90\n10,-95.5\n\n", "utf-8"),
    ],
)
def test_however_it_was_saved(fit, text, encoding):
    assert fit(text, "--frequency", "145GHz", encoding=encoding) == fit(CLEAN, "--frequency", "145 GHz")


def test_empty_losses_are_reported_or_censored(fit):
    dropped, warning = fit(CLEAN + "100,\n")
    assert (dropped["links"], dropped["censored"]) == (4, 0)
    assert "line 6" in warning
    assert "--max-loss" in warning
    censored, _ = fit(CLEAN + "100,\n", "--max-loss", "130")
    assert (censored["links"], censored["censored"]) == (5, 1)
    assert censored["floating_intercept"]["exponent"] > dropped["floating_intercept"]["exponent"] + 0.5


def test_links_csv_is_read_as_it_is_and_mixed_rows_are_said(fit):
    links = joined(street(40, "LoS", 2), street(40, "NLoS", 3))
    links.loc[79, ["below_noise_floor", "detection_limit_db", "path_gain_omni_db"]] = True, -130.0, np.nan
    assert "differ in 'condition'" in fit(links.to_csv(index=False))[1]
    fits, warnings = fit(links.to_csv(index=False), "--where", "condition=nlos")
    assert (fits["links"], fits["censored"], warnings) == (40, 1, "")
    assert fits["close_in"]["exponent"] == pytest.approx(3, abs=0.1)


def test_a_frequency_column_gives_abg_and_cif(fit):
    rows = [f"{d},{f},{free_space_loss_db(f * 1e9, d)}" for d in (1, 3, 9) for f in (28, 140)]
    fits, warning = fit("\n".join(["distance_m,Frequency (GHz),path_loss_db", *rows]))
    assert (fits["abg"]["frequency_exponent"], fits["cif"]["exponent"]) == pytest.approx((2, 2))
    assert "differ in frequency" in warning


def test_gains_under_a_loss_header_are_said(fit):
    assert "--gain-column" in fit(CLEAN.replace(",7", ",-7").replace(",8", ",-8").replace(",9", ",-9"))[1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CLEAN + "0,50\n", (), "line 6: the distance is 0 m"),
        (CLEAN + "20,9o.5\n", (), "line 6"),
        ("distance_m,path_loss_db\n1,70\n2,76\n", (), "3 or more links"),
        ("distance_m,rssi\n1,70\n", (), "no column 'path_loss_db'"),
        (CLEAN, ("--frequency", "145"), "has no unit"),
        (CLEAN, ("--frequency", "-1GHz"), "above 0 Hz"),
        (CLEAN, ("--where", "distance_m=7"), "No row"),
        (CLEAN, ("--where", "LoS"), "COLUMN=VALUE"),
        (CLEAN, ("--frequency-column", "1"), "frequency"),
        (CLEAN, ("--loss-column", "2", "--gain-column", "2"), "not both"),
        (CLEAN, ("--max-loss", "10"), "has 0"),
    ],
)
def test_mistakes_are_named(fit, text, options, message):
    assert message in fit(text, *options, fails=True)


def test_names_with_numbers_and_a_space_after_each_comma(cli, tmp_path):
    rows = "link, distance_m, path_loss_db\nroom 1, 1, 70\nroom 2, 10, 90\nroom 3, 100, 110\n"
    (tmp_path / "a.csv").write_text(rows, encoding="utf-8")
    fits = json.loads(cli("fit", "pathloss", tmp_path / "a.csv", "--json").out)
    assert fits["floating_intercept"]["exponent"] == pytest.approx(2)
