import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import dataset, errors, served, true_s21
from tests.codes import warns
from thzsounder import InputError, InstrumentError, Quality, amend, run
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.storage.hdf5.layout import SWEEPS
from thzsounder.storage.hdf5.writer import RecordingWriter

TWO = {"links": [{"name": "a", "distance": "20 cm"}, {"name": "b", "distance": "30 cm"}], "drift.every": 2}
WHY = {"reason": "a test"}


@pytest.fixture
def night(config, out):
    return run(config(TWO), out, simulate=True)


def test_excluded_and_flagged_sweeps_are_measured_again_and_the_old_ones_kept(night, config, out, cli):
    old = night.s21
    with RecordingWriter(out) as writer:
        writer.write(SWEEPS, np.array([0, 4]), flags=[Quality.RETRIED, Quality.OVERLOAD])
    amend(out, exclude=1, **WHY)
    assert "complete: 6" in cli("run", config(TWO), "--out", out, "--simulate", "--retake").out
    new = thzsounder.open(out)
    assert np.flatnonzero(new.time_s > night.time_s).tolist() == [1, 4] and new.done.all()
    assert errors(new.s21, true_s21(config(TWO))).max() < 0.01 and np.array_equal(
        new.s21[[0, 2]], old[[0, 2]]
    )
    assert np.array_equal(dataset(out, "sweeps/replaced/s21"), old[[1, 4]])
    assert dataset(out, "calibration_index").tolist() == [0, 1, 0, 0, 1, 0]
    assert dataset(out, "drift_series").tolist() == [0, 2, 0, 1, 3, 1]
    with warns("nothing-to-retake"):
        run(config(TWO), out, simulate=True, retake=True)
    corrected = thzsounder.recalibrate(out, out.with_stem("corrected"), correct_drift=True)
    assert len(corrected.amendments) == 2 and len(dataset(corrected.path, "sweeps/replaced/s21")) == 2
    retaken, undone = new.s21, amend(out, undo=2)
    assert np.array_equal(undone.s21, old) and undone.excluded[1] and undone.flags[4] == Quality.OVERLOAD
    assert np.array_equal(amend(out, undo=3).s21, retaken)


def test_one_link_is_retaken_and_the_retake_resumed(night, config, out, watch):
    amend(out, link="b", name="door", environment="lab", **WHY)
    watch.stop_after(3)
    with pytest.raises(KeyboardInterrupt):
        run(config(TWO), out, simulate=True, retake="door")
    assert thzsounder.open(out).done.tolist() == [True] * 4 + [False] * 2
    corrected = TWO | {
        "links": [TWO["links"][0], {"name": "door", "distance": "30 cm", "environment": "lab"}]
    }
    new = run(config(corrected), out, simulate=True, resume=True)
    assert (new.time_s > night.time_s).tolist() == [False] * 3 + [True] * 3
    assert dataset(out, "calibration_index").tolist() == [0, 0, 0, 1, 1, 1]


def test_a_config_that_has_grown_extends_its_recording(night, config, out, watch):
    old, links = night.s21, [{"name": "new", "distance": "25 cm"}, *TWO["links"]]
    grown = config(TWO | {"links": links, "scan.rx_azimuth": [0, 2, 4, 8]}, "grown.toml")
    amend(out, offset="rx_azimuth=0.5", **WHY)
    with pytest.raises(InputError, match="use --retake"):
        run(grown, out, simulate=True, resume=True)
    watch.stop_after(8)
    with pytest.raises(KeyboardInterrupt):
        run(grown, out, simulate=True, retake=True)
    new = run(grown, out, simulate=True, resume=True)
    assert len(new) == 12 and new.done.all() and np.array_equal(new.s21[:6], old)
    fresh = run(grown, out.with_stem("fresh"), simulate=True)
    poses = [
        [*zip(each.link, each.distance_m, each.rx_azimuth_deg - by, strict=True)]
        for each, by in ((new, 0.5), (fresh, 0))
    ]
    assert errors(new.s21, true_s21(grown)[[poses[1].index(each) for each in poses[0]]]).max() < 0.01
    assert new.drift.link.tolist()[-6:] == ["new", "new", "a", "a", "b", "b"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scan.rx_azimuth": [0, 4, 9, 12]}, "scan.rx_azimuth was"),
        ({"links": TWO["links"][:1]}, "links was"),
        ({"links": [TWO["links"][0] | {"condition": "NLoS"}, TWO["links"][1]]}, r"condition was.*\n.*amend"),
        ({"sweep.power": -3}, "sweep.power was"),
    ],
)
def test_any_other_change_is_refused(night, config, out, changes, message):
    before = out.read_bytes()
    with pytest.raises(InputError, match=message):
        run(config(TWO | changes), out, simulate=True, retake=True)
    assert out.read_bytes() == before


def test_a_rail_does_not_go_to_a_distance_that_was_only_amended(night, config, out):
    amend(out, link="b", distance=0.31, exclude="all", **WHY)
    with pytest.raises(InputError, match="distance was"):
        run(
            config(TWO | {"links": [TWO["links"][0], {"name": "b", "distance": "31 cm"}]}),
            out,
            simulate=True,
            retake=True,
        )
    new = run(config(TWO), out, simulate=True, retake=True)
    assert errors(new.s21, true_s21(config(TWO))).max() < 0.01 and new.distance_m[-1] == 0.31


def test_each_link_that_is_set_up_again_must_read_as_before(night, config, out, mocker):
    amend(out, exclude=[1, 4], **WHY)
    fetch, loss = GuardedBench._fetch, [1.0]
    mocker.patch.object(GuardedBench, "_fetch", lambda bench: fetch(bench) * np.float32(loss[-1]))
    with pytest.raises(InstrumentError, match=r"link 'b' reads -6\.0"):
        run(config(TWO), out, simulate=True, retake=True, after_link=lambda _: loss.append(0.5))
    assert thzsounder.open(out).done.tolist() == [True] * 4 + [False, True]


def test_a_retake_that_cannot_reach_the_bench_changes_nothing(config, out):
    changes = {"calibration.method": "none", "recovery.retries": 0}
    with thzsounder.simulate(config(changes)) as simulation:
        path = served(config, simulation, changes)
        run(path, out)
    before = out.read_bytes()
    with pytest.raises(InstrumentError):
        run(path, out, retake="link")
    assert out.read_bytes() == before


def test_a_recording_that_was_compressed_still_resumes(config, out, watch):
    import h5py

    watch.stop_after(2)
    with pytest.raises(KeyboardInterrupt):
        run(config(), out, simulate=True)
    with h5py.File(out, "r+") as file:
        file.create_dataset("s21", data=file.pop("s21")[()], compression="gzip")
    assert errors(run(config(), out, simulate=True, resume=True).s21, true_s21(config())).max() < 0.01
