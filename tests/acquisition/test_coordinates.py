"""Coordinates beyond the basic five, from the config to the recording."""

import numpy as np
import pytest

from tests.acquisition.kit import dataset, errors, served, true_s21
from thzsounder import Coordinate, InputError, SafetyError, check, move, run
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.core.coordinates import KNOWN

TABLE = {"driver": "newport", "port": "another", "speed": "20 deg/s", "limits": [-90, 90]}
RAIL = {"driver": "newport", "port": "third", "speed": "5 mm/s", "offset": 0, "limits": ["-1 cm", "1 cm"]}
OWN = {
    "coordinates": {"holder": {"unit": "deg"}, "bias": {"unit": "V", "default": 1.5}, "unused": {}},
    "axes.holder": TABLE,
    "axes.bias": {"driver": "manual"},
    "axes.rx_y": RAIL,
    "scan": {"distance": "20 cm", "holder": [0, 30], "bias": [1, "2 V"], "rx_y": ["-1 mm", "1 mm"]},
}
NAMES = ["rx_y_m", "holder_deg", "bias_v"]


def test_each_sweep_is_taken_where_its_label_says(measure, config, out, watch, mocker):
    trigger, seen = GuardedBench._trigger, []
    mocker.patch.object(GuardedBench, "_trigger", lambda rig: seen.append(watch.bench.pose) or trigger(rig))
    recording = measure(config(OWN), out, simulate=True)
    assert [each.name for each in recording.coordinates[5:]] == NAMES
    assert recording.bias_v.tolist() == [1] * 4 + [2] * 4, "what is set by hand changes least often"
    assert recording.holder_deg.tolist() == [0, 0, 30, 30, 30, 30, 0, 0]
    for name in NAMES:
        assert [getattr(pose, name) for pose in seen[1:]] == pytest.approx(recording.column(name))
        assert dataset(out, f"readback_{name}") == pytest.approx(recording.column(name))


def test_they_resume_and_replay(config, out, watch, tmp_path):
    changes = OWN | {"drift.every": 3, "calibration": {"method": "over-the-air", "distance": "1 m"}}
    watch.stop_after(2)
    with pytest.raises(KeyboardInterrupt):
        run(config(changes), out, simulate=True)
    for other, message in (
        ({"scan.holder": [0, 40]}, "scan.holder was"),
        ({"axes.rx_z": RAIL | {"channel": 2}}, "other coordinates"),
    ):
        with pytest.raises(InputError, match=message):
            run(config(changes | other), out, simulate=True, resume=True)
    whole = run(config(changes), out, simulate=True, resume=True)
    assert errors(whole.s21, true_s21(config(changes))).max() < 0.03
    part = run(config(changes | {"scan.holder": 30}), tmp_path / "part.h5", replay=out)
    assert len(part) == 4
    assert {row.tobytes() for row in part.s21} == {row.tobytes() for row in whole.s21[whole.holder_deg == 30]}
    with pytest.raises(InputError, match="only the recording has the coordinate bias_v"):
        run(config({"scan": {"distance": "20 cm"}}), tmp_path / "mixed.h5", replay=out)


def test_the_operator_is_asked_in_the_coordinates_own_words(config, out, simulated_bench, mocker):
    changes = OWN | {"calibration.method": "none", "scan": {"distance": "20 cm", "bias": [1, 2]}}
    asked = mocker.patch("builtins.input", side_effect=["", "high", "2.1"])
    bench = simulated_bench(config(changes))
    run(served(config, bench, changes), out)
    assert "Set bias to 2 v," in asked.call_args.args[0] and "holder" in bench.addresses
    assert dataset(out, "readback_bias_v").tolist() == [1, 2.1]


def test_move_and_check_know_them(config, cli):
    assert "at -20°" in cli("move", config(OWN), "holder", "--to", "-20", "--simulate").out
    assert "at 0.005 m" in cli("move", config(OWN), "rx_y", "--to", "5mm", "--simulate").out
    assert move(config(OWN), "bias", 3, simulate=True) == 3
    assert "2 of rx_y, 2 of holder, 2 of bias" in cli("check", config(OWN), "--connect", "--simulate").out


def test_a_row_in_the_table_is_all_that_a_new_coordinate_takes(config, out, monkeypatch):
    monkeypatch.setitem(KNOWN, "mast_m", Coordinate("mast_m", "m"))
    recording = run(config({"axes.mast": RAIL, "scan.mast": ["0 m", "5 mm"]}), out, simulate=True)
    assert set(recording.mast_m) == {0, 0.005} and len(recording.coordinates) == 6


def test_a_length_is_kept_in_metres_and_a_period_merges_values(config):
    changes = {
        "coordinates.gap.unit": "mm",
        "axes.gap": RAIL,
        "axes.rx_polarization": {"driver": "manual"},
        "scan": {"distance": "20 cm", "gap": ["-2 mm", 0], "rx_polarization": [0, 90, 180]},
    }
    plan = load_campaign(config(changes)).plan
    assert [each.name for each in plan.coordinates[5:]] == ["rx_polarization_deg", "gap_m"]
    assert np.array_equal(plan.poses[:, 5:], [[0, -0.002], [0, 0], [90, 0], [90, -0.002]])


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"scan.holder": [0, 100]}, SafetyError, "holder = 100° is outside"),
        (
            {"axes.tx_x": RAIL | {"channel": 2, "limits": [0, "1 m"]}, "scan.tx_x": "19.5 cm"},
            SafetyError,
            "closer",
        ),
        ({"axes.holder": None}, InputError, r"no \[axes.holder\]"),
        ({"axes.bias": TABLE}, InputError, "axes.bias.driver: A motor moves only"),
        ({"scan.bias": ["much"]}, InputError, "scan.bias: 'much' is not a number"),
        ({"scan.holdr": 1}, InputError, "Did you mean 'holder'"),
        ({"coordinates.rx_x": {"unit": "m"}}, InputError, "built in"),
        ({"coordinates.tilt_deg": {}}, InputError, "Leave the unit out"),
        ({"coordinates.Tilt": {}}, InputError, "small letters"),
        ({"coordinates.wet": {"unit": "%"}}, InputError, "percent"),
        *(
            ({f"coordinates.{name}": {}}, InputError, "already names")
            for name in ("analyzer", "json", "flags")
        ),
        ({"coordinates.repeats": {"unit": "m"}}, InputError, "already names"),
        ({"coordinates": ["holder"]}, InputError, "must be a table"),
    ],
)
def test_a_mistake_is_named(config, changes, error, message):
    with pytest.raises(error, match=message):
        check(config(OWN | changes))
