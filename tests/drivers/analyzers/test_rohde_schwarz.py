import numpy as np
import pytest

from tests.acquisition.kit import errors, true_s21
from tests.codes import warns
from tests.drivers.analyzers.test_left_behind import CEILING, limits
from tests.drivers.analyzers.test_pna import BARE
from thzsounder import InputError, Quality, SafetyError, check, run
from thzsounder.drivers import FatalFault, PassingFault

ZNA = {"analyzer.driver": "rohde-schwarz", "analyzer.model": "ZNA43"}
ZVA = ZNA | {"analyzer.model": "ZVA24"}
ZNB = ZNA | BARE | {"analyzer.model": "ZNB20-2Port"}
NEW_STAGES = {
    "axes.distance.driver": "standa",
    "axes.rx_azimuth.driver": "thorlabs",
    "axes.rx_azimuth.port": "another",
    "axes.rx_azimuth.channel": 1,
    "axes.rx_azimuth.step": None,
    "axes.rx_azimuth.options": {"stage": "PRM1-Z8"},
}
BENCHES = {
    "ZNA": ZNA,
    "ZVA": ZVA,
    "ZNB": ZNB,
    "ZNB preset": ZNB | {"analyzer.preset": True},
    "ZVA alone": ZVA | BARE,
    "ratio": ZVA | {"analyzer.parameter": "b2/a1,1"},
    "S12": ZNA | {"analyzer.parameter": "S12"},
}


@pytest.mark.parametrize("changes", BENCHES.values(), ids=BENCHES)
def test_each_bench_measures_the_scene(lab, changes):
    bench = lab(changes)
    bench.bench.analyzer.spaced = changes is ZNB
    assert bench.connect().configure().grid == bench.config.sweep.grid and not bench.bench.rf_on
    assert bench.error(bench.calibrated()) < 1e-3
    bench.analyzer.close()
    assert not bench.bench.rf_on and bench.bench.peak_power_dbm <= bench.config.analyzer.max_power_dbm
    assert bench.panel.query("SYST:ERR?").startswith("0,")


@pytest.mark.parametrize("analyzer", [ZNA, ZVA], ids=["ZNA", "ZVA"])
def test_the_same_scene_gives_the_same_sweeps_as_on_a_pna_bench(config, tmp_path, analyzer):
    noisy = {"scene.dynamic_range": 100, "sweep.averages": 4, "sweep.points": 1001}
    paths = config(noisy, "pna.toml"), config(noisy | analyzer | NEW_STAGES, "other.toml")
    theirs, ours = (
        run(path, path.with_suffix(".h5"), simulate=True, trace=path.with_suffix(".trace")) for path in paths
    )
    truth = true_s21(paths[0])
    noise = errors(theirs.s21, truth)
    assert noise.min() > 1e-4 and errors(ours.s21, truth) == pytest.approx(noise, rel=0.1)
    assert (errors(ours.s21, theirs.s21) < 1.1 * np.sqrt(2) * noise).all()
    for name, source in (("replay", ours.path), ("play_trace", paths[1].with_suffix(".trace"))):
        assert run(paths[1], tmp_path / f"{name}.h5", **{name: source}).s21.tobytes() == ours.s21.tobytes()


@pytest.mark.parametrize(
    ("changes", "left", "setting"),
    [
        (ZNA, "SOUR:POW1:OFFS 4,CPAD", "port1_offset"),
        (ZVA, "SOUR:POW2:OFFS 12,ONLY", "port2_offset"),
        (ZNA, "SOUR:POW1:SLOP 0.7", "port1_slope"),
        (ZVA, "SOUR:POW1:CORR:STAT ON", "port1_calibration"),
        (ZNA, "SOUR:POW1:STAT OFF", "port1_on"),
        (ZNB, "SOUR:POW2:PERM ON", "port2_permanent"),
        (ZNA, "SENS:CORR:EDEL2:ELEN 0.01", "port2_length_offset_m"),
        (ZVA, "SENS:CORR:LOSS1 3", "port1_loss_offset_db"),
        (ZNA, "SENS:CORR:POW2:STAT ON", "port2_receiver_calibration"),
        (ZNB, "CALC:TRAN:VNET:SEND:DEEM1 ON", "port1_deembedding"),
        (ZNA, "CALC:TRAN:VNET:PPA:EMB1 ON", "port_pair_embedding"),
        (ZNB, "SENS:FREQ:CONV ARB", "frequency_conversion"),
        (ZNB, "SENS:SWE:AXIS:FREQ 'Port 1; Source'", "frequency_axis"),
    ],
)
def test_what_changes_the_power_or_the_data_is_put_right_stored_and_watched(lab, changes, left, setting):
    bench = lab(changes | CEILING | {"analyzer.cal_set": "thru.cal"})
    bench.bench.press(left)
    state = bench.connect().configure()
    assert bench.error(bench.sweep()) < 1e-3 and bench.bench.peak_power_dbm == 5
    assert setting in state.settings and [note.code for note in state.notes] == ["left-behind"]
    bench.bench.press(left)
    with pytest.raises(PassingFault, match=setting):
        bench.sweep()
    assert not bench.bench.rf_on and bench.bench.peak_power_dbm == 5


@pytest.mark.parametrize(
    ("change", "setting"),
    [
        ("CALC:PAR:MEAS 'thzsounder_a','S11'", "S11"),
        ("CALC:PAR:SEL 'Trc1'", "Trc1"),
        ("CALC:FILT:TIME:STAT ON", "time_gate"),
        ("SOUR:POW3:PERM OFF", "port3_permanent"),
        ("SOUR:FREQ1:CONV:ARB:IFR 1,12,0,SWE", "port1_conversion"),
        ("CONF:CHAN2:STAT ON", "channel"),
        ("INIT:CONT ON", "continuous"),
    ],
)
def test_a_change_in_mid_run_is_noticed(lab, change, setting):
    bench = lab(ZNA).connect()
    bench.configure()
    bench.bench.press(change)
    with pytest.raises(PassingFault, match=setting):
        bench.sweep()


@pytest.mark.parametrize("changes", [ZNA, ZVA])
def test_other_channels_are_held_and_the_last_users_manner_does_not_matter(lab, changes):
    bench = lab(changes)
    bench.bench.press("CONF:CHAN2:STAT ON;:SOUR2:POW 9;:FORM:BORD NORM;:AVER ON;:SWE:COUN 900;:TRIG:SOUR EXT")
    bench.connect().configure()
    assert bench.error(bench.calibrated()) < 1e-3 and bench.bench.peak_power_dbm == 7, "that of the LO"


@pytest.mark.parametrize(
    ("changes", "left", "error", "message"),
    [
        (ZNA, "SOUR:POW3:OFFS 11,ONLY", SafetyError, "11 dBm for channel 1, port 3"),
        (ZVA | {"sweep.power": 5}, "SOUR:POW4:OFFS 7,CPAD", SafetyError, "12 dBm for channel 1, port 4"),
        (ZVA, "CONF:CHAN2:STAT ON;:SOUR2:POW 15", SafetyError, "channel 2.*delete that channel"),
        (ZNA, "SOUR:POW1:LLIM:VAL -10;STAT ON", SafetyError, "never raised"),
        (ZNA, "SYST:LANG 'ZVABT'", InputError, "emulates 'ZVABT'"),
        (ZNA, "SENS:CONV1:STAT OFF", FatalFault, "Data out of range;SENS1:FREQ:STAR.*set up for converters"),
        (ZVA, "FREQ:CONV:DEV:NAME 'NONE'", FatalFault, "set up for converters"),
        (ZVA | BARE, "FREQ:CONV:DEV:NAME 'ZC220'", InputError, r"no \[extenders\]"),
        (ZNB | {"analyzer.parameter": "S43"}, "", InputError, "has 2 ports"),
        (ZNB | {"sweep.if_bandwidth": "5 MHz"}, "", FatalFault, "if_bandwidth"),
        (
            ZVA
            | {
                "analyzer.model": "ZVA67",
                "extenders.band": ["50 GHz", "75 GHz"],
                "sweep.start": "55 GHz",
                "sweep.stop": "65 GHz",
            },
            "FREQ:CONV:DEV:NAME 'NONE'",
            InputError,
            "no converter selected",
        ),
    ],
)
def test_what_cannot_be_put_right_is_named_with_the_rf_off(lab, changes, left, error, message):
    bench = lab(changes)
    bench.bench.press(left)
    with pytest.raises(error, match=message):
        bench.connect().configure()
    # An analyzer that speaks another language is sent nothing, so its RF stays as it was.
    assert bench.bench.rf_on == ("emulates" in message)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (ZNA | {"analyzer.model": "ZNB40"}, "ZNB cannot drive converters"),
        (ZVA | {"analyzer.model": "ZVA8"}, "RF drive"),
        (ZVA | {"sweep.points": 60_002}, "60,001"),
        (ZNA | {"sweep.averages": 1001}, "at most 1000"),
        (ZNA | {"extenders.setup": "configuration", "extenders.configuration": "a"}, "front-panel"),
        (ZNA | {"analyzer.parameter": "B/R1,1"}, "ratio of waves"),
        (ZNA | {"analyzer.preset": True}, "undo the converters"),
        (ZNB | {"analyzer.preset": True, "analyzer.max_power": -5, "sweep.power": -5}, "above the ceiling"),
    ],
)
def test_what_needs_no_connection_is_refused_without_one(config, changes, message):
    with pytest.raises((InputError, SafetyError), match=message):
        check(config(changes))


def test_the_wrong_make_is_named(lab):
    with pytest.raises(InputError, match=r"E8361A.*'rohde-schwarz' does not know"):
        lab().connect(driver="rohde-schwarz", model="")
    with pytest.raises(InputError, match=r"ZNA43-4Port.*'pna' does not know"):
        lab(ZNA).connect(driver="pna", model="")


@pytest.mark.parametrize("how", [{"analyzer.state_file": "loud.znx"}, {"analyzer.preset": True}])
def test_a_loud_stored_state_is_capped_and_the_labs_limits_come_back(lab, how):
    bench = lab(ZNB | CEILING | how)
    bench.bench.press("SYST:PRES:USER ON;:SOUR:POW2:LLIM:VAL 8;STAT ON")
    bench.bench.analyzer.instrument.loud_recall_dbm, before = 15, limits(bench)
    bench.connect().configure()
    assert limits(bench) == [(5, True)] * 2 and bench.bench.peak_power_dbm == 5 and not bench.bench.rf_on
    bench.analyzer.close()
    assert limits(bench) == before


def test_with_no_limit_to_cap_it_a_recall_is_refused(lab):
    bench = lab(ZNB | {"analyzer.state_file": "loud.znx"})
    bench.connect().analyzer._limits.level = "SOUR1:POW{}:NONE"
    with pytest.raises(SafetyError, match="no power limit"):
        bench.configure()


@pytest.mark.parametrize(
    "stored", [{"analyzer.cal_set": 'Mon\'s; "a".cal'}, {"analyzer.state_file": r"C:\a b.znx"}]
)
def test_the_analyzers_own_calibration_applies_on_its_grid_only(lab, stored):
    bench = lab(ZNA | stored).connect()
    assert bench.configure().settings["correction"] and bench.error(bench.sweep()) < 1e-3
    with pytest.raises(FatalFault, match=r"CAI.*exactly this grid"):
        bench.configure(points=101)
    with pytest.raises(FatalFault, match=r"File name not found.*analyzer\.cal_set"):
        bench.connect(cal_set="other.cal").configure()


def test_a_hardware_bit_of_unknown_meaning_flags_the_sweep_and_is_given(lab, mocker):
    mocker.patch.dict("thzsounder.simulators.analyzers.rohde_schwarz.instrument._HARDWARE_BITS", {None: 128})
    bench = lab(ZVA).connect()
    bench.configure()
    with warns("hardware-status", "status was 128"):
        assert bench.analyzer.trigger() == Quality.UNLEVELED


def test_a_sweep_that_never_started_is_not_handed_out(lab):
    bench = lab(ZNA, speed=10).connect()
    bench.configure(if_bandwidth_hz=100.0)
    bench.press("INIT")
    with pytest.raises(PassingFault, match="Init ignored"):
        bench.sweep()


def test_an_lo_port_keeps_its_slope_and_calibration_and_the_slope_counts(lab):
    bench = lab(ZVA)
    bench.bench.press("SOUR:POW3:SLOP 0.05;:SOUR:POW4:CORR:STAT ON")
    state, ports = bench.connect().configure(), bench.bench.analyzer.instrument.state.ports
    assert (ports[3].slope_db_per_ghz, ports[4].calibrated) == (0.05, True)
    assert [note.code for note in state.notes] == ["lo-power-calibrated"]
    bench.bench.press("SOUR:POW3:SLOP 0.7")
    with pytest.raises(SafetyError, match="port 3, with its slope"):
        bench.configure()


@pytest.mark.parametrize(("model", "receiver"), [(ZNA, "2"), (ZVA, "BREC")])
def test_step_attenuators_are_stored_and_watched(lab, model, receiver):
    bench = lab(model)
    bench.bench.press("SOUR:POW1:ATT 10")
    assert bench.connect().configure().settings["port1_source_attenuator_db"] == "10"
    bench.bench.press(f"SENS:POW:ATT {receiver},20")
    with pytest.raises(PassingFault, match="port2_receiver_attenuator_db went from 0 to 20"):
        bench.sweep()


def test_the_labs_traces_and_settings_are_as_they_were_afterwards(lab):
    bench = lab(ZVA)
    bench.bench.press("CALC:PAR:SDEF 'Back','S12';:SOUR:POW -20;:SOUR:POW1:OFFS 15,CPAD;SLOP 0.1")
    channel = bench.bench.analyzer.instrument.state
    state = bench.connect().configure()
    assert list(channel.traces) == ["Trc1", "thzsounder_a"] and state.sweep_time_s < 0.3
    bench.configure(points=101)
    bench.analyzer.close()
    assert {name: each.parameter for name, each in channel.traces.items()} == {"Trc1": "S21", "Back": "S12"}
    assert (channel.power_dbm, channel.ports[1].offset_db, channel.ports[1].slope_db_per_ghz) == (
        -20,
        15,
        0.1,
    )
    assert not bench.bench.rf_on
