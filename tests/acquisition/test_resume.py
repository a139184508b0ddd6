import subprocess
import sys

import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import dataset, errors, events, true_s21
from tests.codes import warns
from thzsounder import InputError, InstrumentError, run
from thzsounder.acquisition.log import EventLog


@pytest.fixture
def stopped(config, out, watch):
    """Runs the small campaign, with changes, and stops it after three sweeps."""

    def start(changes=None):
        watch.stop_after(2)
        with pytest.raises(KeyboardInterrupt):
            run(config(changes), out, simulate=True)
        return thzsounder.open(out).s21

    return start


def test_resuming_measures_only_what_is_missing(stopped, config, out, cli):
    before = stopped({"drift.every": 2})
    assert "3 of 6. The recording is partial" in cli("info", out).out
    moved = {
        "analyzer.address": "TCPIP0::127.0.0.1::2::SOCKET",
        "axes.distance.port": "other",
        "drift.every": 2,
    }
    after = run(config(moved | {"scan.distance": ["0.2 m", "300 mm"]}), out, simulate=True, resume=True)
    assert np.array_equal(after.s21[:3], before[:3]) and errors(after.s21, true_s21(config())).max() < 0.01
    assert [event["sweep"] for event in events(out, "sweep")] == list(range(6))
    assert len(events(out, "calibration")) == len(events(out, "bench-checked")) == 1
    assert (np.diff(after.time_s) > 0).all()


def test_resuming_a_finished_campaign_does_nothing(config, out, watch):
    run(config(), out, simulate=True)
    before = out.read_bytes(), events(out)
    assert not run(config(), out, simulate=True, resume=True).partial
    assert (out.read_bytes(), events(out)) == before and len(watch.benches) == 1


def test_resuming_a_run_that_died_before_its_file_starts_it(config, out):
    draft = out.with_name(".night.0123abcd.tmp.h5")
    draft.write_bytes(b"half a skeleton")
    with warns("nothing-to-resume", "from the beginning"):
        assert not run(config(), out, simulate=True, resume=True).partial
    assert not draft.exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sweep.points": 101}, "sweep.points was 201 and is now 101"),
        ({"sweep.if_bandwidth": "100 Hz"}, "sweep.if_bandwidth was 1000.0 Hz and is now 100.0 Hz"),
        ({"scan.rx_azimuth": [0, 4, 9]}, r"scan.rx_azimuth was \[0.0, 4.0, 8.0\]"),
        ({"axes.rx_azimuth.offset": 1}, "axes.rx_azimuth.offset"),
        ({"antennas.rx.gain": 20}, "antennas.rx.gain"),
        ({"links": [{"name": "link"}, {"name": "more"}]}, "links was"),
        ({"axes.rx_azimuth.driver": "manual"}, "another order"),
        ({"scene.seed": 5}, "scene.seed"),
    ],
)
def test_a_changed_plan_is_refused_by_name(stopped, config, out, changes, message):
    stopped()
    before = out.read_bytes()
    with pytest.raises(InputError, match=message):
        run(config(changes), out, simulate=True, resume=True)
    assert out.read_bytes() == before


def test_a_simulation_is_never_finished_on_a_real_bench(stopped, config, out):
    stopped()
    with pytest.raises(InputError, match="never mixed"):
        run(config(), out, resume=True)


@pytest.mark.parametrize("every", [0, 2])
def test_a_bench_that_changed_meanwhile_needs_a_new_calibration(stopped, config, out, mocker, every):
    from thzsounder.acquisition.guarded import GuardedBench

    stopped({"drift.every": every})
    fetch = GuardedBench._fetch
    mocker.patch.object(GuardedBench, "_fetch", lambda rig: fetch(rig) * np.float32(10 ** (-3 / 20)))
    with pytest.raises(InstrumentError, match=r"has changed.* -3\.0\d dB|has changed.* -2\.9\d dB"):
        run(config({"drift.every": every}), out, simulate=True, resume=True)
    assert thzsounder.open(out).done.sum() == 3
    after = run(config({"drift.every": every}), out, simulate=True, resume=True, new_calibration=True)
    assert dataset(out, "calibration_index").tolist() == [0, 0, 0, 1, 1, 1]
    assert errors(after.s21, true_s21(config())).max() < 0.01


def test_two_runs_cannot_write_one_file(config, out, watch):
    def second_run():
        with pytest.raises(InputError, match="Another run"):
            run(config(), out, simulate=True, resume=True)

    watch.after_sweep[1] = second_run
    assert not run(config(), out, simulate=True).partial and not watch.after_sweep


def test_a_viewer_that_holds_the_file_is_named(stopped, config, out, watch):
    stopped()
    script = "import h5py, sys; file = h5py.File(sys.argv[1]); print(flush=True); sys.stdin.read()"
    with subprocess.Popen(
        [sys.executable, "-c", script, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as viewer:
        viewer.stdout.readline()
        with pytest.raises(InputError, match="viewer"):
            run(config(), out, simulate=True, resume=True)
    assert len(watch.benches) == 1


def test_a_log_cut_in_mid_line_goes_on_in_a_new_one(out):
    out.with_suffix(".h5.log").write_text('{"time": "20')
    with EventLog(out) as log:
        log.write("start")
    assert '"event": "start"' in log.path.read_text().splitlines()[1]
