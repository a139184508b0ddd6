from contextlib import nullcontext

import numpy as np
import pytest

from tests.acquisition.kit import TURNTABLES, both, dataset, write_config
from tests.drivers.analyzers.test_rohde_schwarz import ZNA, ZVA
from thzsounder import InputError, Recording, SounderError, recalibrate, run
from thzsounder.drivers.registry import CONTROLLERS
from thzsounder.drivers.scpi.panel import Panel
from thzsounder.drivers.scpi.session import Session
from thzsounder.storage.hdf5.writer import write_recording

PLAN = {"drift.every": 4, "scan.repeats": 2, "scene.drift_amplitude": 0.5, "scene.drift_period": "2 min"}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    return run(
        write_config(folder / "a.toml", PLAN), folder / "old.h5", simulate=True, trace=folder / "wire.trace"
    )


def test_a_replay_gives_the_same_bits(old, config, out, watch):
    new = run(config(PLAN), out, replay=old.path)
    assert new.s21.tobytes() == old.s21.tobytes() and new.simulated and not watch.benches
    for name in ("s21_raw", "time_s", "readback_distance_m", "calibrations/response", "drift/s21"):
        assert dataset(out, name).tobytes() == dataset(old.path, name).tobytes()
    assert np.array_equal(new.drift.amplitude_db, old.drift.amplitude_db)


def test_a_subset_replays(old, config, out):
    new = run(config({"scan.distance": "30 cm", "scan.rx_azimuth": [0, 8]}), out, replay=old.path)
    assert new.s21.tobytes() == old.s21[[10, 6]].tobytes()


def test_a_replay_resumes_between_two_repeats(old, config, out, watch):
    watch.stop_after(2)
    with pytest.raises(KeyboardInterrupt):
        run(config(PLAN), out, replay=old.path)
    assert run(config(PLAN), out, replay=old.path, resume=True).s21.tobytes() == old.s21.tobytes()


def test_a_drift_corrected_recording_replays_as_corrected(old, config, out, tmp_path):
    corrected = recalibrate(old.path, tmp_path / "corrected.h5", correct_drift=True)
    new = run(config(PLAN), out, replay=corrected.path)
    assert (
        new.s21.tobytes() == corrected.s21.tobytes() != old.s21.tobytes() and new.metadata["drift_corrected"]
    )


def test_an_imported_recording_replays_as_real(config, out, tmp_path):
    s21 = np.random.default_rng(0).normal(size=(2, 201)) + 1j
    frequency_hz = np.linspace(240e9, 250e9, 201)
    imported = Recording.from_arrays(
        frequency_hz, s21, link="theirs", distance_m=0.2, rx_azimuth_deg=[356, 4]
    )
    write_recording(tmp_path / "old.h5", imported)
    new = run(config({"scan.distance": "20 cm", "scan.rx_azimuth": [-4, 4]}), out, replay=tmp_path / "old.h5")
    assert np.array_equal(new.s21, imported.s21) and not new.simulated


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scan.rx_azimuth": [0, 5]}, "rx_azimuth 5.*never measured"),
        ({"scan.repeats": 3}, "fewer times"),
        ({"links": [{"name": "other"}]}, "link 'other'"),
        ({"sweep.points": 101}, "different frequency grid"),
    ],
)
def test_what_was_never_measured_is_an_error(old, config, out, changes, message):
    with pytest.raises(InputError, match=message):
        run(config(changes), out, replay=old.path)
    assert not out.exists()


def test_a_trace_plays_back(old, config, out, watch):
    new = run(config(PLAN), out, play_trace=old.path.with_name("wire.trace"))
    assert new.s21.tobytes() == old.s21.tobytes() and new.simulated and not watch.benches


@pytest.mark.parametrize(
    "changes", [{"sweep.if_bandwidth": "100 Hz"}, {"scan.rx_azimuth": [0, 4, 9]}, {"scan.distance": "20 cm"}]
)
@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_a_trace_is_strict(old, config, out, changes):
    with pytest.raises(SounderError, match="trace"):
        run(config(PLAN | changes), out, play_trace=old.path.with_name("wire.trace"))


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_a_trace_plays_to_a_driver_with_other_precautions(old, config, out, mocker):
    def another(panel, name, header, neutral):
        with panel.session.precaution():
            panel.session.command(f"{header}:OTHER OFF")

    mocker.patch.object(Panel, "neutralise", another)
    trace = old.path.with_name("wire.trace")
    assert run(config(PLAN), out, play_trace=trace).s21.tobytes() == old.s21.tobytes()
    mocker.patch.object(Session, "precaution", lambda _: nullcontext())
    with pytest.raises(SounderError, match="trace"):
        run(config(PLAN), out.with_name("strict.h5"), play_trace=trace)


@pytest.mark.parametrize("driver", CONTROLLERS.built_in)
@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_a_trace_of_faults_that_precautions_found_plays(config, out, tmp_path, driver):
    faults = {"rate": 0.3, "kinds": ["panel-change", "emergency-stop", "unplugged-port"], "seed": 3}
    if driver in TURNTABLES:  # For them that stop is final.
        faults["kinds"][1] = "serial-noise"
    analyzer = {"thorlabs": ZNA, "standa": ZVA | {"sweep.averages": 2}}.get(driver, {})
    path = config(analyzer | both(driver=driver) | {"axes.rx_azimuth.offset": -45, "scene.faults": faults})
    live = run(path, tmp_path / "live.h5", simulate=True, trace=tmp_path / "wire.trace")
    assert live.flags.any()
    assert run(path, out, play_trace=tmp_path / "wire.trace").s21.tobytes() == live.s21.tobytes()


@pytest.mark.parametrize("driver", ["thorlabs", "standa"])
@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_a_trace_of_a_stall_in_real_time_plays_to_the_same_end(config, out, tmp_path, driver):
    faults = {"rate": 1.0, "kinds": ["stall"]}
    path = config(ZNA | both(driver=driver) | {"scene.faults": faults, "calibration.method": "none"})
    with pytest.raises(SounderError, match="stalled"):
        run(path, tmp_path / "live.h5", simulate=True, speed=100, trace=tmp_path / "wire.trace")
    with pytest.raises(SounderError, match="stalled"):
        run(path, out, play_trace=tmp_path / "wire.trace")
