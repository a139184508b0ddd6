"""After a stop, nothing moves or radiates again until a person says so."""

import pytest

import thzsounder
from tests.acquisition.kit import HOMING, TURNTABLES, both, errors, served, true_s21
from tests.codes import warns
from thzsounder import InputError, InstrumentError
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.registry import CONTROLLERS

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
RAIL, TABLE = "distance_m", "rx_azimuth_deg"
PLAIN = {"calibration.method": "none", "analyzer.cal_set": "thru", "axes.rx_azimuth.offset": -45}
PLAIN |= {"recovery.pause": "0 s"}


@pytest.fixture(params=CONTROLLERS.built_in)
def lab(request, serve, config, monkeypatch):
    """A bench that is served as if it were real, and its config."""
    # Its moves end at once, so the drivers need not pause as long as for a real stage.
    monkeypatch.setattr("thzsounder.drivers.connect.Clock", lambda speed: Clock(20 * speed))

    def start(changes=None):
        changes = PLAIN | both(driver=request.param, timeout="0.5 s") | (changes or {})
        # Its table stays on the side from which every controller can home unasked.
        bench, _ = serve(changes)
        return bench, served(config, bench, changes)

    return start


@pytest.fixture
def nobody(mocker):
    return mocker.patch("builtins.input", side_effect=EOFError)


homing = pytest.mark.parametrize("lab", HOMING, indirect=True)


def while_sweeping(mocker, number, act):
    trigger, count = GuardedBench._trigger, iter(range(100))

    def trigger_and_act(rig):
        flags = trigger(rig)
        if next(count) == number:
            act()
        return flags

    mocker.patch.object(GuardedBench, "_trigger", trigger_and_act)


@pytest.mark.parametrize("fault", ["stop-button", "open-door"])
def test_a_stop_in_mid_move_ends_the_run_whatever_the_config_allows(
    measure, carry_on, lab, out, nobody, fault
):
    bench, path = lab({"recovery.home_after_reset": True})
    bench.inject(fault, after=3)
    with pytest.raises(InstrumentError, match=r"stopped|feed hold|door|interlock"):
        measure(path, out)
    assert not (bench.restarts_after_stop or bench.rf_on or bench.moving or nobody.called)
    assert 0 < thzsounder.open(out).done.sum() < 6
    bench.release()
    assert errors(carry_on(path, out).s21, true_s21(path)).max() < 0.01


@homing
def test_after_a_reset_at_rest_the_operator_is_asked_with_the_rf_off(measure, lab, out, mocker):
    bench, path = lab()

    def operator(request):
        assert "emergency stop" in request and not (bench.rf_on or bench.moving or bench.restarts_after_stop)
        bench.release()
        return ""

    asked = mocker.patch("builtins.input", side_effect=operator)
    while_sweeping(mocker, 1, lambda: bench.inject_now("emergency-stop", RAIL))
    with warns("controller-reset", "home again"):
        assert errors(measure(path, out).s21, true_s21(path)).max() < 0.01
    assert asked.call_count == 1 and not bench.restarts_after_stop


@pytest.mark.parametrize("fault", ["emergency-stop", "controller-reset"])
@homing
def test_with_nobody_to_ask_a_reset_ends_the_run(measure, lab, out, nobody, fault):
    bench, path = lab()
    bench.inject(fault, after=3)
    with pytest.raises(InputError, match="needs an operator"):
        measure(path, out)
    assert not (bench.restarts_after_stop or bench.rf_on or bench.moving)


@homing
def test_the_config_may_allow_homing_after_a_reset(measure, lab, out, nobody):
    bench, path = lab({"recovery.home_after_reset": True})
    bench.inject("controller-reset", after=3)
    assert errors(measure(path, out).s21, true_s21(path)).max() < 0.01 and not nobody.called


@pytest.mark.parametrize("lab", TURNTABLES, indirect=True)
@pytest.mark.parametrize("fault", ["emergency-stop", "controller-reset"])
def test_a_turntable_that_lost_its_power_ends_the_run_whatever_the_config_allows(
    measure, carry_on, lab, out, nobody, fault
):
    bench, path = lab({"recovery.home_after_reset": True})
    bench.inject(fault, after=3)
    with pytest.raises(InstrumentError, match=r"stopped|power"):
        measure(path, out)
    assert not (bench.restarts_after_stop or bench.rf_on or bench.moving or nobody.called)
    bench.release()
    assert errors(carry_on(path, out).s21, true_s21(path)).max() < 0.01


@pytest.mark.parametrize("lab", ["grbl"], indirect=True)
def test_grbl_moves_nothing_while_its_emergency_stop_is_held(measure, carry_on, lab, out, nobody):
    bench, path = lab({"recovery.home_after_reset": True})
    bench.inject("emergency-stop", after=3)
    for attempt in (measure, carry_on):
        with pytest.raises(InstrumentError, match=r"emergency stop.*still held"):
            attempt(path, out)
    assert not (bench.restarts_after_stop or bench.rf_on)


@pytest.mark.parametrize("fault", ["serial-noise", "unplugged-port"])
def test_a_fault_of_the_line_needs_nobody(measure, lab, out, nobody, fault):
    bench, path = lab()
    bench.inject(fault, after=3)
    assert errors(measure(path, out).s21, true_s21(path)).max() < 0.01 and not nobody.called


@homing
def test_a_reset_of_an_idle_controller_keeps_the_other_one_still(measure, lab, out, nobody, mocker):
    bench, path = lab({"axes.rx_azimuth.port": "another"})
    while_sweeping(mocker, 0, lambda: bench.inject_now("emergency-stop", RAIL))
    with pytest.raises(InputError, match="needs an operator"):
        measure(path, out)
    assert bench.pose.rx_azimuth_deg == pytest.approx(0)


@pytest.mark.parametrize("sensitive", [False, True])
def test_an_overload_ends_the_run_and_is_named(measure, config, out, watch, sensitive):
    watch.after_sweep[1] = lambda: watch.bench.inject("overload")
    path = config(PLAIN | {"extenders.sensitive_receiver": sensitive})
    with pytest.raises(InstrumentError, match="overload"):
        measure(path, out, simulate=True)
    assert not watch.bench.restarts_after_stop and thzsounder.open(out).done.sum() == 2


def test_a_parameter_changed_at_the_panel_costs_no_sweep(measure, config, out, watch):
    watch.after_sweep[1] = lambda: watch.bench.inject("panel-change")
    recording = measure(config(), out, simulate=True)
    assert errors(recording.s21, true_s21(config())).max() < 0.01
    assert recording.metadata["settings"]["fixturing"] is False
