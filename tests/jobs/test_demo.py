import json

import pandas as pd
import pytest


@pytest.mark.trial
def test_the_demo_ends_with_a_report_of_both_campaigns(cli, tmp_path, page):
    said = cli("demo", "--out", tmp_path)
    assert "simulated" in said.out
    assert json.loads((tmp_path / "summary.json").read_bytes())["warning_codes"] == ["one-elevation"]
    links = pd.read_csv(tmp_path / "links.csv")
    chamber, d2d = (links[links["recording"] == name] for name in ("chamber.h5", "d2d.h5"))
    assert (len(chamber), chamber["sweeps"].sum()) == (9, 171)
    assert (chamber["peak_delay_ns"] - chamber["distance_m"] / 0.299792458).abs().max() < 0.02
    assert set(d2d["condition"]) == {"LoS", "NLoS"} and d2d["angular_spread_tx"].notna().all()
    assert links["simulated"].all() and json.loads((tmp_path / "summary.json").read_bytes())["simulated"]
    page.goto((tmp_path / "report.html").as_uri())
    assert "Nothing here was measured" in page.inner_text(".banner")
    stems = " ".join(page.locator("figcaption code").all_text_contents())
    for kind in (
        "frequency-responses",
        "impulse-responses",
        "tilt",
        "path-loss-omni",
        "padp",
        "polar",
        "cdf-",
    ):
        assert kind in stems
    assert page.problems == []
    headings = page.locator("h2, h3").all_inner_texts()
    assert headings[:2] == ["Summary", "Warnings"] and headings[2].startswith("Anechoic chamber")
    plaza = next(number for number, each in enumerate(headings) if each.startswith("Plaza"))
    assert headings[plaza + 1 : plaza + 6] == ["Path loss", "Delay", "Angle", "Fading", "Capacity"]
    assert "0.0096" not in page.inner_text("body") and "e-0" not in page.inner_text("body")
    assert page.pdf().count(b"/Subtype /Image") == page.locator("img").count()
