"""A PNA as somebody else left it, or as somebody changes it in mid-run."""

import pytest

from tests.codes import warns
from tests.drivers.analyzers.test_pna import BARE, OFFSET, PNA_X, STORED, VDI
from thzsounder import SafetyError
from thzsounder.drivers import FatalFault, PassingFault

CEILING = {"analyzer.max_power": 5, "sweep.power": 5}
X_BARE = BARE | {"analyzer.model": "N5247A"}
X_PANEL = PNA_X | {"extenders": VDI | {"setup": "front-panel"}}
SHIFTED = "SENS:FOM:RANG3:FREQ:OFFS 1e6;:SENS:FOM ON"
SECOND_CHANNEL = "CALC2:PAR:DEF 'theirs',S11;:SOUR2:POW 15"


@pytest.mark.parametrize(
    ("changes", "left", "setting"),
    [
        ({}, "SOUR:POW:SLOP 0.7;SLOP:STAT ON", "power_slope"),
        ({}, "SOUR:POW1:CORR:OFFS 4", "port1_offset_db"),
        (OFFSET | {"extenders.lo_power": 5}, "SOUR:POW4:CORR:OFFS 4", "port4_offset_db"),
        (STORED, "SOUR:POW3:CORR ON", "port3_calibration"),
        ({}, "CALC:FSIM:STAT ON", "fixturing"),
        (STORED, "CALC:FSIM:STAT ON;:SENS:CORR:EXT ON", "port_extensions"),
        (STORED, SHIFTED, "frequency_offset"),
        (X_PANEL, SHIFTED, "frequency_offset"),
        ({}, "SENS:OFFS:OFFS 1e6;STAT ON", "frequency_offset"),
        ({}, "SOUR:POW1:MODE OFF", "port1_mode"),
        ({}, "SOUR:POW2:MODE ON", "port2_mode"),
        (X_BARE, "ROUT:PATH:LOOP:R1 EXT", "reference_path"),
    ],
)
def test_what_changes_the_power_or_the_data_is_put_right_stored_and_watched(lab, changes, left, setting):
    bench = lab(changes | CEILING | {"analyzer.cal_set": "thru"})
    bench.bench.press(left)
    state = bench.connect().configure()
    assert bench.error(bench.sweep()) < 1e-3 and bench.bench.peak_power_dbm == 5
    assert state.settings[setting] in (False, "AUTO", "INT")
    assert [note.code for note in state.notes] == ["left-behind"]
    bench.bench.press(left)
    with pytest.raises(PassingFault, match=setting):
        bench.sweep()
    assert not bench.bench.rf_on and bench.bench.peak_power_dbm == 5


@pytest.mark.parametrize("firmware", ["A.06.04", "A.07.50.67"])
def test_other_channels_are_held_on_old_firmware(lab, firmware):
    bench = lab(CEILING | {"scene.firmware": firmware})
    bench.bench.press(SECOND_CHANNEL)
    bench.connect().configure()
    bench.sweep()
    assert bench.bench.peak_power_dbm == 5


def test_a_channel_that_is_started_in_mid_run_is_noticed(lab):
    bench = lab(STORED).connect()
    bench.configure()
    bench.bench.press(SECOND_CHANNEL)
    with pytest.raises(PassingFault, match="channels"):
        bench.sweep()


def test_a_step_attenuator_that_is_changed_in_mid_run_is_noticed(lab):
    bench = lab(STORED).connect()
    bench.configure()
    bench.bench.press("SOUR:POW1:ATT 10")
    with pytest.raises(PassingFault, match="port1_source_attenuator_db"):
        bench.sweep()


def limits(bench):
    return [(limit.level_dbm, limit.on) for limit in bench.bench.analyzer.instrument.limits.values()]


def test_the_labs_limit_is_never_raised(lab):
    bench = lab(STORED | CEILING)
    bench.press("SYST:POW1:LIM -10;LIM:STAT ON")
    before = limits(bench)
    with pytest.raises(SafetyError, match=r"limit.* port 1 .*-10 dBm"):
        bench.connect().configure()
    assert limits(bench) == before
    state = bench.configure(power_dbm=-12.0)
    assert limits(bench)[0] == (-10, 1) and state.guards["port1_limit_dbm"] == -10


def test_a_limit_that_cannot_be_put_back_is_said(lab, mocker):
    bench = lab(X_BARE | CEILING).connect()
    bench.configure()
    mocker.patch("thzsounder.drivers.scpi.limits.PortLimits._read", side_effect=PassingFault("No reply."))
    with warns("power-limit-left-low", "No reply"):
        bench.analyzer.close()
    assert not bench.bench.rf_on


def test_a_limit_that_we_lowered_is_put_back_even_after_a_restart(lab):
    bench = lab(STORED | CEILING | {"analyzer.timeout": "0.5 s"})
    bench.press("SYST:POW1:LIM 8;LIM:STAT ON;:SYST:POW2:LIM 3")
    before = limits(bench)
    bench.connect().configure()
    assert limits(bench) == [(5, 1)] * 4
    bench.bench.inject("analyzer-restart")
    with pytest.raises(PassingFault):
        bench.sweep()
    bench.analyzer.recover()
    bench.bench.press("SYST:POW4:LIM -20")
    bench.analyzer.close()
    assert limits(bench) == [*before[:3], (-20, 1)], "what the lab set meanwhile stays"


@pytest.mark.parametrize(
    "changes",
    [
        X_PANEL | {"analyzer.preset": True},
        X_PANEL | {"analyzer.preset": True, "scene.firmware": "A.09.00"},
        X_PANEL
        | {
            "analyzer.preset": True,
            "analyzer.model": "M9375A",
            "analyzer.frequency_range": ["1 MHz", "26 GHz"],
        },
        X_PANEL | {"analyzer.state_file": "loud.sta"},
        STORED,
    ],
    ids=["preset", "only a limit", "only a preference", "recall", "activation"],
)
def test_a_preset_or_a_recall_stays_under_the_ceiling(lab, changes):
    bench = lab(changes | CEILING)
    bench.bench.analyzer.instrument.loud_recall_dbm = 15
    if changes is STORED:
        bench.bench.press('SYST:CONF:MWAV:CONF:ACT "Standard PNA"')
    bench.connect().configure()
    assert not bench.bench.rf_on and bench.error(bench.calibrated()) < 1e-3
    assert bench.bench.peak_power_dbm == 5 and bench.bench.analyzer.instrument.preset_power == "ON"


def test_a_preset_that_nothing_can_hold_down_is_refused(lab):
    bench = lab(CEILING | {"analyzer.preset": True})
    with pytest.raises(SafetyError, match=r"11 dBm.*Remove analyzer\.preset"):
        bench.connect().configure()
    assert bench.bench.peak_power_dbm <= 5


@pytest.mark.parametrize("slow", [{"analyzer.state_file": "a.csa"}, {"analyzer.preset": True}])
def test_a_recall_or_a_preset_may_take_longer_than_the_timeout(lab, slow):
    speed = 7 if "analyzer.preset" in slow else 28  # so that it takes 0.7 s
    assert lab(OFFSET | slow | {"analyzer.timeout": "0.5 s"}, speed).connect().configure().grid.points == 201


@pytest.mark.parametrize("manner", ["spaced", "bare_blocks"])
@pytest.mark.parametrize("changes", [{}, STORED])
def test_replies_may_be_worded_otherwise(lab, manner, changes):
    bench = lab(changes | {"analyzer.timeout": "1 s"})
    setattr(bench.bench.analyzer, manner, True)
    bench.connect().configure()
    assert bench.error(bench.calibrated()) < 1e-3


@pytest.mark.parametrize("parameter", ["S21", "B/R1,1"])
def test_a_sweep_of_another_parameter_is_never_handed_out(lab, parameter):
    bench = lab({"analyzer.parameter": parameter}).connect()
    bench.configure()
    bench.bench.inject("panel-change")
    with pytest.raises(PassingFault, match="S11"):
        bench.sweep()
    bench.analyzer.recover()
    assert bench.error(bench.calibrated()) < 1e-3


def test_an_analyzer_that_gives_no_reply_at_all_to_a_query_that_it_lacks(lab, mocker):
    bench = lab({"analyzer.timeout": "0.5 s"})
    port, reply = bench.bench.analyzer, bench.bench.analyzer._reply

    def all_or_nothing(line, client):
        if port.instrument.status.errors and len(client.answers) == 1 and client.answers[0] == b"0":
            client.answers = []
        else:
            reply(line, client)

    mocker.patch.object(port, "_reply", all_or_nothing)
    bench.bench.press("CALC:FSIM:STAT ON")
    assert bench.connect().configure().settings["fixturing"] is False


def test_a_left_over_setting_that_will_not_go_is_named(lab, mocker):
    bench = lab()
    state = bench.bench.analyzer.instrument.state
    mocker.patch.object(type(state), "fixturing", property(lambda _: True, lambda *_: None))
    with pytest.raises(FatalFault, match=r"fixturing.*front panel"):
        bench.connect().configure()


def test_the_labs_settings_come_back_with_no_more_power_than_they_had(lab):
    bench = lab(STORED | CEILING)
    bench.press("SOUR:POW1 -20;:SOUR:POW1:CORR:OFFS 15;:CALC:FSIM:STAT ON")
    queries = ("SOUR:POW1?", "SOUR:POW1:CORR:OFFS?", "CALC:FSIM:STAT?", "CALC:PAR:CAT?")
    before = list(map(bench.panel.query, queries))
    bench.connect().configure()
    bench.sweep()
    bench.analyzer.close()
    assert list(map(bench.panel.query, queries)) == before and not bench.bench.rf_on
