"""S11, S12 and S22 beside S21, from the analyzer to the file and on."""

import numpy as np
import pytest

import thzsounder
from tests.acquisition.kit import dataset, errors, served, true_s21
from tests.codes import assert_found
from thzsounder import InputError, SafetyError, check, connect, recalibrate, run

ALL = {"sweep.parameters": ["s11", "S22", "S12"], "extenders.heads": ["TxRx", "TxRx"]}
ZNA = {"analyzer.driver": "rohde-schwarz", "analyzer.model": "ZNA43"}
OVER_THE_AIR = {"calibration": {"method": "over-the-air", "distance": "1 m"}, "sweep.points": 401}


@pytest.mark.parametrize("changes", [{}, ZNA, OVER_THE_AIR], ids=["pna", "zna", "over the air"])
@pytest.mark.filterwarnings("ignore:thzsounder did not calibrate S11")
def test_s12_is_calibrated_by_its_own_reference(measure, config, out, tmp_path, changes):
    path = config(ALL | changes)
    recording = measure(path, out, simulate=True)
    assert recording.parameters == ("S11", "S12", "S21", "S22")
    for name in ("S21", "S12"):
        assert errors(recording.read_parameter(name), true_s21(path)).max() < 0.02
    assert abs(dataset(out, "s12_raw") / dataset(out, "s21_raw")) == pytest.approx(0.8, rel=0.05)
    assert_found(recording.warnings, "reflections-uncalibrated")
    for copy in (recalibrate(out, tmp_path / "a.h5"), run(path, tmp_path / "b.h5", replay=out)):
        for name in recording.parameters:
            assert np.array_equal(copy.read_parameter(name), recording.read_parameter(name))


@pytest.mark.parametrize("changes", [{}, ZNA], ids=["pna", "zna"])
@pytest.mark.parametrize("fault", ["panel-change", "truncated-block"])
def test_a_cal_set_corrects_the_reflections_through_faults(config, out, watch, changes, fault):
    watch.after_sweep[1] = lambda: watch.bench.inject(fault)
    corrected = {"calibration.method": "none", "analyzer.cal_set": "ports", "analyzer.timeout": "0.3 s"}
    recording = run(config(ALL | changes | corrected), out, simulate=True)
    assert abs(recording.read_parameter("S11")) == pytest.approx(0.1, rel=0.01) and not recording.warnings
    assert abs(recording.read_parameter("S22")) == pytest.approx(0.05, rel=0.01)
    assert errors(recording.s21, true_s21(config())).max() < 0.01


@pytest.mark.parametrize("changes", [{}, ZNA], ids=["pna", "zna"])
@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_a_call_asks_for_more_and_port_2_is_left_alone_afterwards(config, changes):
    with connect(config({"extenders.heads": ["TxRx", "TxRx"]} | changes), simulate=True) as bench:

        def sweep_time_s():
            return -bench.sweep().time_s + bench.sweep().time_s

        bench.calibrate()
        one_way_s = sweep_time_s()
        bench.configure(parameters=["S22"])
        sweep = bench.sweep()
        assert sweep.s11 is None and sweep.s22.shape == (201,) and sweep_time_s() > 1.8 * one_way_s
        bench.configure(parameters=["S12"])
        with pytest.raises(InputError, match="does not calibrate S12"):
            bench.sweep()
        bench.configure(parameters=[])
        assert sweep_time_s() == pytest.approx(one_way_s, abs=1e-3)


def test_the_labs_limit_on_port_2_holds(config, serve):
    changes = ALL | {"analyzer.model": "N5247A"}
    simulated = serve(changes)[0]
    simulated.press("SYST:POW2:LIM -5;LIM:STAT ON")
    with pytest.raises(SafetyError, match="port 2"):
        connect(served(config, simulated, changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sweep.parameters": ["S11"]}, "head on port 1 that both"),
        ({"sweep.parameters": ["S12"], "extenders.heads": ["TxRx", "Rx"]}, "head on port 2 that both"),
        ({"sweep.parameters": ["S31"]}, "any of"),
        (ALL | {"analyzer.parameter": "S12"}, "goes only with"),
    ],
)
def test_what_the_heads_cannot_measure_is_refused(config, changes, message):
    with pytest.raises(InputError, match=message):
        check(config(changes))


def test_check_counts_the_time_and_the_disk(config, out):
    path = config(ALL | {"sweep.points": 4001})
    one, two = check(config({"sweep.points": 4001}, "one.toml")), check(path)
    recording = run(path, out, simulate=True)
    assert 0.95 < out.stat().st_size / two.disk_bytes <= 1
    assert two.duration_s - one.duration_s == pytest.approx(6 * 4001 * 1.05e-3, rel=0.02)
    assert np.diff(recording.time_s).min() == pytest.approx(2 * 4001 * 1.05e-3, rel=0.1)


def test_a_stored_calibration_and_a_resume_must_have_the_same_parameters(config, out, tmp_path, watch):
    one, two = (
        thzsounder.calibrate(config(changes), tmp_path / f"{name}.h5", simulate=True)
        for name, changes in (("one", {}), ("two", ALL))
    )
    with pytest.raises(InputError, match="does not calibrate S12"):
        run(config(ALL), out, simulate=True, calibration=one)
    whole = run(config(ALL), tmp_path / "whole.h5", simulate=True, calibration=two)
    assert errors(whole.read_parameter("S12"), true_s21(config())).max() < 0.01
    with pytest.raises(InputError, match="does not calibrate S12"):
        recalibrate(whole, tmp_path / "new.h5", calibration=one)
    watch.stop_after(2)
    with pytest.raises(KeyboardInterrupt):
        run(config(), out, simulate=True, calibration=two)
    with pytest.raises(InputError, match=r"sweep\.parameters was"):
        run(config(ALL), out, simulate=True, resume=True)
