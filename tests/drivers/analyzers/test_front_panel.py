"""Copper Mountain and Anritsu: what they take from the front panel, and what they refuse to guess."""

import pytest

from tests.acquisition.kit import errors, true_s21
from tests.acquisition.test_doctor import ANRITSU, CMT
from thzsounder import InputError, InstrumentError, SafetyError, check, run
from thzsounder.drivers import PassingFault

BOTH = pytest.mark.parametrize("make", [CMT, ANRITSU], ids=["Copper Mountain", "Anritsu"])
BARE = {"extenders": None, "sweep.start": "10 GHz", "sweep.stop": "20 GHz", "sweep.power": -3}


def vna(bench):
    return bench.bench.analyzer.instrument


@BOTH
def test_the_user_must_vouch_for_the_front_panel(config, make):
    with pytest.raises(SafetyError, match=r"RF and LO drive.*panel_checked = true"):
        check(config(make | {"analyzer.options": None}))
    with pytest.raises(InputError, match="level of its own"):
        check(config(make | {"analyzer.preset": True}))


@BOTH
def test_with_extenders_no_power_is_ever_sent(lab, make):
    bench = lab(make).connect()
    assert "source-not-checked" in [note.code for note in bench.configure().notes]
    assert bench.error(bench.calibrated()) < 1e-3
    with pytest.raises(InputError, match="sets no power"):
        bench.configure(power_dbm=-5.0)
    vna(bench).state.power_dbm = 15.0
    with pytest.raises(SafetyError, match="ceiling"):
        bench.configure()
    bench.analyzer.close()
    assert not (vna(bench).powers_set or bench.bench.rf_on)


@BOTH
def test_what_was_left_behind_is_undone_and_then_put_back(lab, make):
    bench = lab(make | BARE)
    state = vna(bench).state
    state.delay_s, state.correction, state.smoothing = 1e-9, True, make is ANRITSU
    bench.connect().configure()
    assert state.power_dbm == -3 and bench.error(bench.calibrated()) < 1e-3
    assert not (state.delay_s or state.correction or state.smoothing)
    bench.analyzer.close()
    assert (state.power_dbm, state.correction, state.traces, state.parameter) == (-10, True, 4, "S11")
    assert state.delay_s == pytest.approx(1e-9) and not bench.bench.rf_on


@BOTH
def test_another_channel_is_refused_and_another_parameter_is_noticed(lab, make):
    bench = lab(make).connect()
    bench.configure()
    bench.bench.inject("panel-change")
    with pytest.raises(PassingFault, match="trace_parameter"):
        bench.sweep()
    vna(bench).state.channels = 2
    with pytest.raises(SafetyError, match="further channels"):
        bench.analyzer.recover()


def test_a_broadband_anritsu_gets_its_second_power_too(lab):
    wide = {"sweep.stop": "100 GHz", "analyzer.frequency_range": ["10 MHz", "110 GHz"]}
    bench = lab(ANRITSU | BARE | wide).connect()
    bench.configure()
    bench.sweep()
    assert bench.bench.peak_power_dbm == -3


@BOTH
@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_a_run_outlasts_every_passing_fault_and_ends_at_an_overload(config, tmp_path, make):
    kinds = ["dropped-connection", "late-reply", "truncated-block", "analyzer-restart", "panel-change"]
    changes = make | {"analyzer.timeout": "0.3 s", "recovery.pause": "0 s"}
    path = config(changes | {"scene.faults": {"rate": 0.45, "kinds": kinds, "seed": 1}})
    recording = run(path, tmp_path / "harsh.h5", simulate=True)
    assert recording.flags.any() and errors(recording.s21, true_s21(path)).max() < 0.01
    with pytest.raises(InstrumentError, match="overload"):
        run(
            config(changes | {"scene.faults": {"rate": 1, "kinds": ["overload"]}}),
            tmp_path / "a.h5",
            simulate=True,
        )
