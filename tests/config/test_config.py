import codecs
import re
import typing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thzsounder import InputError, SafetyError, check, init, run
from thzsounder.acquisition.campaign import PRESETS, load_campaign
from thzsounder.acquisition.plan import VISIT, make_route
from thzsounder.config.campaign import config_model
from thzsounder.config.fields import Settings
from thzsounder.config.scan import scan_values, snake
from thzsounder.core.coordinates import KNOWN

OVER_THE_AIR = {"method": "over-the-air", "distance": "50 cm"}


@pytest.mark.parametrize(
    ("preset", "sweeps_a_link"), list(zip(PRESETS, [19, 9, 72, 1296, 4212, 4212, 144, 196], strict=True))
)
def test_presets_have_the_published_scans(preset, sweeps_a_link, cli, tmp_path):
    cli("init", preset, "--out", tmp_path / "a.toml")
    result = check(tmp_path / "a.toml")
    assert result.sweeps == sweeps_a_link * result.links


def test_check_prints_the_chamber_campaign(cli):
    printed = cli("check", "chamber-300ghz").out
    assert "171 sweeps in 9 links" in printed and "68.25 ns" in printed and "0.0167 ns" in printed
    assert re.search(r"Duration +2 h \d\d min", printed)


def test_init_overwrites_nothing_and_suggests_a_preset(cli, config):
    assert "never overwritten" in cli("init", "d2d-145ghz", "--out", config(), fails=True).err
    assert "'d2d-145ghz'" in cli("init", "d2d", "--out", "x", fails=True).err.replace(
        "d2d-145ghz,", "'d2d-145ghz'"
    )


def test_a_preset_never_drives_a_real_bench(cli, out):
    assert "thzsounder init" in cli("run", "chamber-300ghz", "--out", out, fails=True).err


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le"), (b"", "utf-16-be"), (b"", "cp1252")],
)
def test_a_config_saved_on_windows_reads_the_same(tmp_path, mark, encoding):
    text = init("microcell-145ghz", tmp_path / "preset.toml").read_text(encoding="utf-8")
    (tmp_path / "a.toml").write_bytes(mark + text.replace("\n", "\r\n").encode(encoding))
    assert load_campaign(tmp_path / "a.toml").text == text


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("start = 240 GHz", "in quotes"),
        ("start = “240 GHz”", "curly"),
        (r'file = "C:\data\thru.h5"', "single quotes"),
        ("omni = True", "lower case"),
    ],
)
def test_a_typing_slip_is_shown_with_its_fix(tmp_path, line, hint):
    (tmp_path / "a.toml").write_text(f"[sweep]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"(?s)line 2.*{hint}"):
        check(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scan.rx_azimut": [0]}, "Did you mean 'rx_azimuth'"),
        ({"scan.distance": [20]}, "scan.distance: .*no unit"),
        ({"scan.distance": None}, "has no distance"),
        ({"scan.rx_azimuth": []}, "empty"),
        ({"scan.rx_azimuth": [True]}, "neither a value nor a range"),
        ({"scan.rx_azimuth": {"start": 0, "stop": 9, "step": 0}}, "never gets"),
        ({"scan.rx_azimuth": {"start": 0, "stop": 9, "steps": 1}}, "Did you mean 'step'"),
        ({"scan.rx_azimuth": {"start": 0, "stop": 9, "step": 1e-9}}, "limit"),
        ({"scan.repeats": 10**9}, "limit"),
        ({"scan.tx_azimuth": [5]}, r"no \[axes.tx_azimuth\]"),
        ({"links": [{"name": "a"}, {"name": "a"}]}, "appears twice"),
        ({"links": [{"name": "a", "condition": "foggy"}]}, r"links\[1\].condition"),
        ({"scene.links": {"lnk": {"direct": False}}}, "Did you mean 'link'"),
        ({"calibration": None}, "calibration: This value is required"),
        ({"calibration": OVER_THE_AIR, "antennas.rx.gain": None}, "needs antennas.rx.gain"),
        ({"calibration.file": "C:\new.h5"}, "single quotes"),
        ({"antennas.rx.pattern": "gone.csv"}, "gone.csv"),
        ({"axes.distance.driver": "velmx", "axes.distance.port": "other"}, "velmex"),
        (
            {
                "axes.distance": None,
                "links": [{"name": "a", "distance": "1 m"}, {"name": "b", "distance": "2 m", "pause": False}],
            },
            "must move the equipment",
        ),
    ],
)
def test_a_mistake_is_named(config, changes, message):
    with pytest.raises(InputError, match=message):
        check(config(changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scan.distance": ["20 cm", "2 m"]}, "distance = 2 m is outside"),
        ({"scan.rx_azimuth": [0, -50]}, "rx_azimuth = -50° is outside"),
        ({"safety.min_separation": "16 cm"}, "Homing the rail"),
        ({"axes.distance": {"driver": "manual"}, "safety.min_separation": "25 cm"}, "The scan would bring"),
        (
            {
                "axes.distance.offset": "110 cm",
                "axes.distance.reverse": True,
                "axes.distance.backlash": "3 cm",
                "safety.min_separation": "19 cm",
            },
            "backlash",
        ),
        ({"calibration": OVER_THE_AIR | {"distance": "5 cm"}}, "over-the-air calibration would"),
        ({"drift.every": 2, "links": [{"name": "a", "drift_pose": {"rx_azimuth": 90}}]}, "drift reference"),
        ({"sweep.power": 11}, "ceiling"),
        ({"extenders.sensitive_receiver": True}, "would damage"),
    ],
)
def test_an_unsafe_plan_is_refused_before_anything_starts(config, out, watch, changes, message):

    with pytest.raises(SafetyError, match=message):
        run(config(changes), out, simulate=True)
    assert not watch.benches and [path.name for path in out.parent.iterdir()] == ["bench.toml"]


@pytest.mark.parametrize(
    "text",
    [
        "angle_deg,gain_db\n10,15\n0,25\n-10,13\n",
        "-10;13,0\n0;25,0\n10;15,0\n",
        "Angle (deg)\tGain (dBi)\n-10\t13\n0\t25\n10\t15\n",
    ],
)
def test_a_measured_pattern_is_read_from_beside_the_config(config, tmp_path, text):
    (tmp_path / "horn.csv").write_text(text, encoding="utf-8")
    antenna = load_campaign(config({"antennas.rx.pattern": "horn.csv"})).rx_antenna
    assert 10 * np.log10(antenna.relative_power([-10, 0, 5])) == pytest.approx([-12, 0, -5])


def test_ranges_are_exact_and_a_direction_counts_once():
    assert scan_values({"start": "10 cm", "stop": "0.4 m", "step": "100 mm"}, KNOWN["distance_m"]) == (
        0.1,
        0.2,
        0.3,
        0.4,
    )
    assert scan_values({"start": 0, "stop": 360, "step": 120}, KNOWN["rx_azimuth_deg"]) == (0, 120, 240)
    assert scan_values({"start": 10, "stop": -1, "step": 5}, KNOWN["rx_azimuth_deg"]) == (10, 5, 0)
    assert scan_values([0, 10, -10], KNOWN["rx_azimuth_deg"]) == (-10, 0, 10)


@given(st.lists(st.integers(1, 5), min_size=1, max_size=5))
def test_a_snake_visits_each_pose_once_by_single_steps(lengths):
    rows = snake([range(length) for length in lengths])
    assert len(np.unique(rows, axis=0)) == len(rows) == np.prod(lengths)
    assert (np.abs(np.diff(rows, axis=0)).sum(axis=1) == 1).all()


def test_the_snake_goes_on_across_links_and_manual_axes_move_least(config):
    changes = {"axes.rx_azimuth": {"driver": "manual"}, "links": [{"name": "a"}, {"name": "b", "repeats": 2}]}
    plan = load_campaign(config(changes)).plan
    assert plan.poses[:, 3].tolist() == [0, 0, 4, 4, 8, 8] + [8] * 4 + [4] * 4 + [0] * 4
    assert plan.poses[:8, 0].tolist() == [0.2, 0.3, 0.3, 0.2, 0.2, 0.3, 0.3, 0.3]
    assert [plan.links[index].distance_m for index in plan.link_index] == plan.poses[:, 0].tolist()


def test_visits_enclose_the_missing_sweeps(config):
    route = make_route(load_campaign(config()).plan, np.arange(6) > 0, drift_every=2)
    assert route.sweep.tolist() == [VISIT, 1, 2, VISIT, 3, 4, VISIT, 5, VISIT]


def models(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
        for field in annotation.model_fields.values():
            yield from models(field.annotation)
    for argument in typing.get_args(annotation):
        yield from models(argument)


def test_the_docs_list_every_key_and_no_other():
    text = (Path(__file__).parents[2] / "docs" / "config.md").read_text(encoding="utf-8")
    tables = [
        {key for line in block.splitlines() for key in re.findall(r"`([\w]+)`", line.split("|")[1])}
        for block in re.findall(r"(?m)^\| Key \|.*\n((?:\|.*\n)+)", text)
    ]
    further = {each.key for each in config_model().further}  # which the page lists once, in their own table
    keys = {
        model: {field.alias for field in model.model_fields.values()} - further
        for model in models(config_model())
    }
    assert [model for model in keys if keys[model] not in tables] == []
    assert [table for table in tables if table not in keys.values()] == []


def test_a_driver_may_have_capitals(config):
    assert load_campaign(config({"axes.distance.driver": "Velmex"})).config.axes.distance_m.driver == "velmex"


def test_an_antenna_has_an_arm_and_a_cross_polar_level(config):
    antenna = load_campaign(
        config({"antennas.rx.arm": "12 cm", "antennas.rx.cross_polar": "-28 dB"})
    ).rx_antenna
    assert (antenna.arm_m, antenna.cross_polar_db) == (0.12, -28)
