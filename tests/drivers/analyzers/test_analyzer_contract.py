"""What every analyzer's driver must do, against its wire-level simulator."""

import numpy as np
import pytest

from thzsounder import InputError, Quality, SafetyError
from thzsounder.drivers import FatalFault, PassingFault
from thzsounder.drivers.registry import ANALYZERS

pytestmark = pytest.mark.filterwarnings("ignore:The analyzer's hardware status")


@pytest.fixture(params=[*ANALYZERS.built_in, "rohde-schwarz ZVA24"])
def lab(lab, request):
    """The driver's default model, or one that differs, with extenders that were set up at its front panel."""
    driver, _, model = request.param.partition(" ")
    own = {
        "analyzer.driver": driver,
        "analyzer.model": model or None,
        "analyzer.frequency_range": ["10 MHz", "24 GHz"],
    }
    return lambda changes=None, speed=None: lab(own | (changes or {}), speed)


def test_it_measures_the_scene_with_the_rf_off_before_and_after(lab):
    bench = lab().connect()
    state = bench.configure()
    assert state.grid == bench.config.sweep.grid and "simulated" in state.identity.lower()
    assert not bench.bench.rf_on and bench.error(bench.calibrated()) < 1e-3
    with pytest.raises(PassingFault):
        bench.analyzer.fetch()
    bench.analyzer.close()
    assert not bench.bench.rf_on and bench.bench.peak_power_dbm <= 10


def test_too_much_power_or_another_model_is_refused(lab):
    with pytest.raises(SafetyError, match="ceiling"):
        lab().connect().configure(power_dbm=11.0)
    with pytest.raises(InputError, match="model is OTHER"):
        lab().connect(model="OTHER")


@pytest.mark.parametrize(
    ("if_bandwidth_hz", "averages", "gain_db"), [(10.0, 1, 0), (1e3, 1, 20), (1e3, 100, 0)]
)
def test_noise_follows_the_bandwidth_and_the_averages(lab, if_bandwidth_hz, averages, gain_db):
    bench = lab({"scene.dynamic_range": 60, "scene.ripple": 0}).connect()
    bench.configure(points=4001, if_bandwidth_hz=if_bandwidth_hz, averages=averages)
    bench.bench.connect_thru()
    first, second = bench.sweep(), bench.sweep()
    noise_db = 10 * np.log10(np.mean(np.abs(first / second - 1) ** 2) / 2)
    assert noise_db == pytest.approx(-60 + gain_db, abs=0.3)


@pytest.mark.parametrize("speed", [None, 50])
def test_averaging_starts_afresh_and_is_waited_for(lab, speed):
    bench = lab(speed=speed).connect()
    bench.configure(averages=8)
    assert bench.error(bench.calibrated()) < 1e-3


@pytest.mark.parametrize(
    ("fault", "flag"), [("unleveled", Quality.UNLEVELED), ("unlocked", Quality.UNLOCKED)]
)
def test_a_faulty_source_flags_that_sweep_alone(lab, fault, flag):
    bench = lab().connect()
    bench.configure()
    bench.bench.inject(fault, after=1)
    assert [bench.analyzer.trigger() for _ in range(3)] == [Quality(0), flag, Quality(0)]


@pytest.mark.parametrize("fault", ["dropped-connection", "late-reply", "truncated-block", "analyzer-restart"])
def test_after_a_fault_nothing_old_is_handed_out(lab, fault):
    bench = lab({"analyzer.timeout": "0.5 s"}).connect()
    bench.configure()
    bench.bench.inject(fault)
    with pytest.raises(PassingFault):
        bench.sweep()
    with pytest.raises(PassingFault):
        bench.analyzer.fetch()
    bench.analyzer.recover()
    assert bench.error(bench.calibrated()) < 1e-3


def test_a_change_at_the_front_panel_turns_the_rf_off(lab):
    bench = lab().connect()
    bench.configure()
    bench.sweep()
    bench.press("SOUR:POW 18")
    with pytest.raises(PassingFault, match=r"power_dbm went from 0\.0 to 18\.0"):
        bench.sweep()
    assert not bench.bench.rf_on


def test_an_address_that_is_no_resource_is_named(lab):
    with pytest.raises(InputError, match="not a VISA resource"):
        lab().connect(address="127.0.0.1:5025")


def test_an_overload_that_turned_the_rf_off_is_final(lab):
    bench = lab().connect()
    bench.configure()
    bench.bench.inject("overload")
    for attempt in (bench.sweep, bench.analyzer.recover, bench.sweep):
        with pytest.raises(FatalFault, match="receiver overload"):
            attempt()
    assert not bench.bench.rf_on and not bench.bench.restarts_after_stop


@pytest.mark.parametrize("meanwhile", ["nothing", "recover", "rf_off"])
def test_an_rf_that_went_off_between_sweeps_stays_off(lab, meanwhile):
    bench = lab().connect()
    bench.configure()
    bench.sweep()
    bench.press("OUTP OFF")
    with pytest.raises(FatalFault, match="RF went off"):
        getattr(bench.analyzer, meanwhile, lambda: None)()
        bench.sweep()
    assert not bench.bench.rf_on
