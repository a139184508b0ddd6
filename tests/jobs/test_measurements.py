"""Antennas and materials on the simulated bench, from the config to the result."""

import tomllib

import numpy as np
import pytest

import thzsounder
from tests.codes import warns
from tests.scenes.antenna_range import Horn
from thzsounder import InputError, antenna, check, material, run
from thzsounder.acquisition.campaign import shipped_config
from thzsounder.core.physics import free_space_loss_db

pytestmark = pytest.mark.filterwarnings("error")
TRUE_HORN = Horn(6.6e-3, 5.2e-3, 17e-3)
OTHER_HORN = {"width": "8.4 mm", "height": "6.4 mm", "length": "26 mm"}


def preset(name, **tables):
    return tomllib.loads(shipped_config(name).read_text(encoding="utf-8")) | tables


def facing(measurement, links, horns):
    """The antenna preset with nothing turning, and with these horns for each link."""
    links = [{"name": name, "distance": "80 cm"} for name in links]
    config = preset(
        "antenna-300ghz", measurement={"kind": "antenna"} | measurement, scan={}, axes={}, links=links
    )
    return config | {"scene": config["scene"] | {"links": horns}}


@pytest.mark.trial
def test_a_measured_horn_gives_a_campaign_its_true_path_gain(tmp_path, cli):
    """The data sheet says 25 dBi and 10°. The horns have 23.5 dBi and 12°."""
    cli("run", "antenna-300ghz", "--out", tmp_path / "horn.h5", "--simulate")
    cli("antenna", tmp_path / "horn.h5", "--out", tmp_path / "horn")
    pattern, config = tmp_path / "horn" / "pattern.csv", preset("antenna-300ghz", measurement={})
    config["sweep"] |= {"start": "270 GHz", "stop": "274 GHz", "points": 201}
    config["scan"] = {"rx_azimuth": {"start": -180, "stop": 170, "step": 10}}
    config["links"] = [{"name": "hall", "distance": "3 m", "condition": "LoS"}]
    config["axes"] = {"rx_azimuth": config["axes"]["rx_azimuth"]}
    config["scene"] |= {"dynamic_range": "130 dB"}
    del config["scene"]["range"]
    true_db = -free_space_loss_db(272e9, 3)

    def analyzed(name, **options):
        recording = run(config, tmp_path / f"{name}.h5", simulate=True)
        with pytest.warns(thzsounder.SounderWarning):
            return thzsounder.analyze(recording, fading=False, **options)

    assert analyzed("stated").links.path_gain_omni_db[0] == pytest.approx(true_db - 3, abs=0.2)
    afterwards = analyzed("afterwards", tx_pattern=pattern, rx_pattern=pattern)
    config["antennas"] = {end: {"pattern": str(pattern)} for end in ("tx", "rx")}
    for results in (afterwards, analyzed("in-the-config")):
        link, budget = results.links.iloc[0], results.tables["uncertainty"].set_index("part")
        assert [link.path_gain_omni_db, link.path_gain_isotropic_db] == pytest.approx([true_db] * 2, abs=0.2)
        assert budget.standard_uncertainty_db["antenna gains"] == pytest.approx(0.1, abs=0.01)


def test_one_measured_gain_leaves_the_other_listed_as_not_stated():
    frequency_hz = np.linspace(140e9, 141e9, 101)
    s21 = 1e-2 * np.exp(-2j * np.pi * frequency_hz * 1e-8)
    link = thzsounder.Recording.from_arrays(
        frequency_hz, s21, distance_m=3, tx_antenna=thzsounder.Antenna(20)
    )
    measured = thzsounder.Antenna(21, gain_uncertainty_db=0.07)
    for stated, expected in ((None, [0.07, np.nan]), (0.3, [0.37])):
        results = thzsounder.analyze(link, rx_pattern=measured, gain_uncertainty_db=stated, fading=False)
        rows = results.tables["uncertainty"].query("part.str.contains('gain')").sort_values("part")
        assert rows.standard_uncertainty_db.tolist() == pytest.approx(expected, nan_ok=True)


@pytest.mark.trial
def test_the_config_names_the_method_and_each_link_has_its_horns(out):
    config = facing(
        {"method": "three-antenna"}, ["AB", "AC", "BC"], {e: {"tx_horn": OTHER_HORN} for e in ("AC", "BC")}
    )
    row = antenna(run(config, out, simulate=True)).table.iloc[50]
    true = [horn.gain_dbi([272.5e9])[0] for horn in (TRUE_HORN, TRUE_HORN, Horn())]
    assert [row.gain_dbi, row.gain_b_dbi, row.gain_c_dbi] == pytest.approx(true, abs=0.05)
    method = {"method": "substitution", "reference_gain": f"{true[2]} dBi"}
    config = facing(method, ["known", "horn"], {"known": {"rx_horn": OTHER_HORN}})
    recording = run(config, out.with_stem("second"), simulate=True)
    assert antenna(recording).table.gain_dbi[50] == pytest.approx(true[0], abs=0.05)
    assert (
        thzsounder.recalibrate(recording, out.with_stem("third")).metadata["antenna"]["method"]
        == "substitution"
    )


def test_a_sample_needs_no_option_and_analyze_says_what_it_is(out, cli):
    recording = run("material-140ghz", out, simulate=True)
    measured = material(recording)
    assert measured.summary["simulated"] and measured.p2040.material[0] == "acrylic"
    fit = measured.summary["fit"]
    assert (fit["permittivity"], fit["loss_tangent"]) == pytest.approx((2.6, 0.022), rel=0.02)
    assert "thzsounder material" in cli("antenna", out, "--identical", fails=True).err
    with warns("not-a-channel"):
        thzsounder.analyze(recording, fading=False, max_paths=0, workers=1)


@pytest.mark.trial
def test_a_reflection_against_angle_and_its_report(out, page):
    measured = material(run("reflection-140ghz", out, simulate=True), out.parent / "tile")
    fit = measured.summary["fit"]
    assert (fit["permittivity"], fit["loss_tangent"], fit["roughness_m"]) == pytest.approx(
        (5.5, 0.03, 7e-5), rel=0.02
    )
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(measured.report.as_uri())
    assert page.locator("img").count() == 6 and "Simulated data" in page.inner_text("body")
    assert page.evaluate("document.documentElement.scrollWidth") == 375 and not page.problems


@pytest.mark.trial
def test_the_operator_is_told_what_to_put_in_the_holder(out, monkeypatch):
    asked = []
    monkeypatch.setattr("thzsounder._jobs.bench._console.Terminal._ask", lambda _, text: asked.append(text))
    with thzsounder.simulate("material-140ghz") as bench:
        config = preset("material-140ghz", calibration={"method": "none"})
        config["analyzer"] |= {"address": bench.addresses["analyzer"]}
        run(config, out)
    assert [text.split("'")[1] for text in asked] == ["empty", "sample", "empty again"]
    assert "RF is off" in asked[1] and "the sample in the holder" in asked[1]


@pytest.mark.parametrize("name", ["antenna-300ghz", "material-140ghz", "reflection-140ghz"])
def test_the_presets_pass_check_in_silence(name):
    assert not check(name).problems


@pytest.mark.parametrize(("distance", "code"), [("20 cm", "range-near-field"), ("1 m", "echo-in-gate")])
def test_check_judges_the_range_before_it_is_measured(distance, code):
    with warns(code):
        check(preset("antenna-300ghz", links=[{"name": "horn", "distance": distance}]))


@pytest.mark.parametrize(
    ("name", "tables", "message"),
    [
        (
            "antenna-300ghz",
            {"calibration": {"method": "over-the-air", "distance": "1 m"}},
            "takes the gains out",
        ),
        (
            "antenna-300ghz",
            {"measurement": {"kind": "antenna", "method": "three-antenna"}},
            "named AC and BC",
        ),
        ("antenna-300ghz", {"measurement": {"kind": "antenna", "method": "reference"}}, "reference_gain"),
        ("antenna-300ghz", {"measurement": {"kind": "antenna", "thickness": "1 mm"}}, 'kind = "material"'),
        ("material-140ghz", {"links": [{"name": "sample"}]}, "named 'empty' and 'sample'"),
        ("material-140ghz", {"links": [{"name": "empty"}, {"name": "sample", "pause": False}]}, "Somebody"),
    ],
)
def test_a_plan_that_could_not_be_analysed_is_refused(name, tables, message):
    with pytest.raises(InputError, match=message):
        check(preset(name, **tables))
