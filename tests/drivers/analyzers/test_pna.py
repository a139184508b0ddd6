import numpy as np
import pytest

from tests.codes import assert_found
from thzsounder import InputError, SafetyError
from thzsounder.drivers import FatalFault, PassingFault

VDI = {"band": ["140 GHz", "220 GHz"], "rf_multiplier": 12, "lo_multiplier": 12}
PNA_X = {"analyzer.model": "N5247A", "sweep.start": "145 GHz", "sweep.stop": "146 GHz"}
OFFSET = PNA_X | {"extenders": VDI | {"setup": "frequency-offset", "if_frequency": "279 MHz", "lo_power": 8}}
STORED = PNA_X | {"extenders": VDI | {"setup": "configuration", "configuration": 'WR5.1 "lab"; *RST'}}
BARE = {"extenders": None, "sweep.start": "10 GHz", "sweep.stop": "20 GHz"}
BENCHES = {
    "E8361A": {},
    "E8361A preset": {"analyzer.preset": True, "analyzer.max_power": 11},
    "frequency offset": OFFSET,
    "frequency offset, preset": OFFSET | {"analyzer.preset": True},
    "LO below": OFFSET | {"extenders.lo_side": "below", "analyzer.preset": True},
    "first PNA-X firmware": OFFSET | {"scene.firmware": "A.09.30"},
    "configuration": STORED,
    "ratio": OFFSET | {"analyzer.parameter": "b2/a1,1"},
    "ratio on the E8361A": {"analyzer.parameter": "B/R1,1"},
    "S12": {"analyzer.parameter": "S12"},
    "another model": BARE | {"analyzer.model": "N5222B", "analyzer.frequency_range": ["10 MHz", "26.5 GHz"]},
}


@pytest.mark.parametrize("changes", BENCHES.values(), ids=BENCHES)
def test_each_bench_measures_the_scene(lab, changes):
    bench = lab(changes).connect()
    assert bench.configure().grid == bench.config.sweep.grid and not bench.bench.rf_on
    assert bench.error(bench.calibrated()) < 1e-3
    bench.analyzer.close()
    assert not bench.bench.rf_on and bench.bench.peak_power_dbm <= bench.config.analyzer.max_power_dbm
    assert bench.panel.query("SYST:ERR?").startswith("+0")


def test_what_the_last_user_left_behind_does_not_matter_and_is_not_preset(lab):
    bench = lab({"sweep.if_bandwidth": "30 kHz"})
    bench.press(
        "FORM REAL,32;:SENS:AVER ON;AVER:COUN 9;:INIT:CONT OFF;:SOUR:POW 15;:CALC:PAR:DEF 'theirs',S22"
    )
    bench.connect().configure()
    bench.configure()
    assert bench.error(bench.calibrated()) < 2e-3
    assert "theirs" in bench.panel.query("CALC:PAR:CAT?") and float(bench.panel.query("SOUR:POW?")) == 0


def test_a_stored_configuration_is_activated(lab):
    bench = lab(STORED)
    bench.press('SYST:CONF:MWAV:CONF:ACT "Standard PNA"')
    bench.connect().configure()
    assert bench.error(bench.calibrated()) < 1e-3


def test_the_if_bandwidth_that_was_taken_is_recorded(lab):
    state = lab().connect().configure(if_bandwidth_hz=120.0)
    assert state.settings["if_bandwidth_hz"] == 150
    assert_found(state.notes, "setting-adjusted", "uses 150 Hz")


def test_the_drive_of_a_model_whose_range_is_not_known_is_not_checked(lab, mocker):
    mocker.patch.dict("thzsounder.drivers.analyzers.pna.extenders._NOMINAL_RANGE_HZ", clear=True)
    assert_found(lab(STORED).connect().configure().notes, "drive-not-checked")
    assert not lab(STORED | {"analyzer.frequency_range": ["10 MHz", "67 GHz"]}).connect().configure().notes


@pytest.mark.parametrize(
    "stored", [{"analyzer.cal_set": "Mon's thru"}, {"analyzer.state_file": r"D:\a b.csa"}]
)
def test_the_analyzers_own_calibration_applies_on_its_grid_only(lab, stored):
    bench = lab(stored).connect()
    assert bench.configure().settings["correction"] and bench.error(bench.sweep()) < 1e-3
    with pytest.raises(FatalFault, match="exactly this grid"):
        bench.configure(points=101)


@pytest.mark.parametrize(
    ("changes", "driver", "sweep", "error", "message"),
    [
        ({}, {}, {"points": 20001}, InputError, "at most 16,001"),
        ({}, {}, {"if_bandwidth_hz": 1e6}, FatalFault, "if_bandwidth"),
        ({}, {}, {"power_dbm": 11.0}, SafetyError, "ceiling"),
        ({}, {}, {"stop_hz": 330e9}, InputError, "extenders' band"),
        ({}, {"cal_set": "other"}, {}, FatalFault, "cal_set"),
        ({}, {"state_file": "none.csa"}, {}, FatalFault, "state_file"),
        ({}, {"parameter": "S43"}, {}, FatalFault, "analyzer.parameter"),
        (OFFSET, {}, {"power_dbm": -50.0}, FatalFault, "power"),
        (BARE | {"analyzer.model": "N5222B"}, {}, {"stop_hz": 70e9}, InputError, "analyzer's range"),
        (STORED | {"scene.firmware": "A.10.40"}, {}, {}, InputError, "A.10.45"),
    ],
)
def test_what_the_analyzer_cannot_do_is_named(lab, changes, driver, sweep, error, message):
    bench = lab(changes)
    with pytest.raises(error, match=message):
        bench.connect(**driver).configure(**sweep)
    assert not bench.bench.rf_on


def test_another_model_is_refused_and_left_as_it_was(lab):
    bench = lab()
    with pytest.raises(InputError, match="is Agilent Technologies,E8361A"):
        bench.connect(model="N5247A")
    assert bench.bench.rf_on


def test_extenders_that_are_not_set_up_or_not_as_stated_are_found(lab):
    heads = lab().config.extenders
    with pytest.raises(FatalFault, match="millimetre-wave mode"):
        lab(BARE).connect(heads).configure(start_hz=240e9, stop_hz=250e9)
    with pytest.raises(InputError, match="frequency-offset mode"):
        lab().connect(lab(OFFSET).config.extenders).configure(start_hz=145e9, stop_hz=146e9)
    bench = lab(STORED)
    with pytest.raises(InputError, match="multiplier of 12"):
        bench.connect(bench.config.extenders.model_copy(update={"rf_multiplier": 6})).configure()


def test_a_wrong_multiplier_in_offset_mode_gives_only_noise(lab):
    bench = lab(OFFSET)
    bench.connect(bench.config.extenders.model_copy(update={"lo_multiplier": 6})).configure()
    bench.bench.connect_thru()
    assert np.abs(bench.sweep()).max() < 1e-4


def test_the_pna_x_holds_the_ceiling_against_its_front_panel(lab):
    bench = lab(OFFSET).connect()
    bench.configure()
    bench.sweep()
    bench.press("SOUR:POW 18")
    assert bench.bench.peak_power_dbm == 10


def test_offset_mode_is_set_up_again_after_a_restart(lab):
    bench = lab(OFFSET | {"analyzer.timeout": "0.5 s"}).connect()
    bench.configure()
    bench.bench.inject("analyzer-restart")
    with pytest.raises(PassingFault):
        bench.sweep()
    bench.analyzer.recover()
    assert bench.error(bench.calibrated()) < 1e-3
