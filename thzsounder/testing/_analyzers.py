"""What every analyzer's driver must do, against its wire-level simulator."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any, ClassVar

import numpy as np
import pytest

from thzsounder.core.errors import SafetyError
from thzsounder.core.recording import Quality
from thzsounder.drivers import AnalyzerState, FatalFault, PassingFault
from thzsounder.drivers.connect import open_analyzer
from thzsounder.testing._serving import serve


class AnalyzerContract:
    """The tests that our analyzer drivers pass. Subclass it in a test file to put yours through them.

    They sweep 240 to 250 GHz with extenders, through pyvisa, against the driver's `simulator`.

    Example:
        >>> from thzsounder.testing import AnalyzerContract
        >>> class TestAcme(AnalyzerContract):
        ...     driver = "pna"  # or your subclass of Analyzer
        ...     analyzer = {"model": "N5247A"}
    """

    driver: Any
    """The driver's class, or its name in a config."""
    analyzer: ClassVar[Mapping[str, Any]] = {}
    """Any further keys that it needs in the config's `[analyzer]` table."""
    raise_power = "SOUR:POW 18"
    """The command that does what a person does who sets 18 dBm at the front panel."""
    turn_rf_off = "OUTP OFF"
    """The same for turning the RF off."""
    flags_its_source = True
    """Whether it can tell that its source was unleveled or unlocked. If not, `configure` must say so."""

    @pytest.fixture(autouse=True)
    def _resources(self) -> Iterator[None]:
        with ExitStack() as self._stack:
            yield

    def _connect(self, speed: float | None = None, timeout: str = "2 s", **scene: float) -> None:
        analyzer = {"driver": self.driver, "timeout": timeout, **self.analyzer}
        self._bench, self._config = serve(self._stack, {"analyzer": analyzer, "scene": scene}, speed)
        self._analyzer = open_analyzer(
            self._bench.analyzer_settings, self._config.extenders, speed=speed or math.inf
        )
        self._stack.callback(self._analyzer.close)

    def _configure(self, **changes: Any) -> AnalyzerState:
        return self._analyzer.configure(self._config.sweep.model_copy(update=changes))

    def _sweep(self) -> np.ndarray:
        assert self._analyzer.trigger() == Quality(0)
        return self._analyzer.fetch()

    def _error_of(self, s21: np.ndarray) -> float:
        truth = self._bench.truth(self._config.sweep.grid.frequency_hz, self._bench.pose)
        return float(np.linalg.norm(s21 - truth) / np.linalg.norm(truth))

    def _calibrated_sweep(self) -> np.ndarray:
        self._bench.connect_thru()
        thru = self._sweep()
        self._bench.connect_reference(0.3)
        return self._sweep() / thru

    def test_it_measures_the_scene_with_the_rf_off_before_and_after(self) -> None:
        self._connect()
        state = self._configure()
        assert state.grid == self._config.sweep.grid and "simulated" in state.identity.lower()
        assert not self._bench.rf_on and self._error_of(self._calibrated_sweep()) < 1e-3
        with pytest.raises(PassingFault):
            self._analyzer.fetch()
        self._analyzer.close()
        assert not self._bench.rf_on and self._bench.peak_power_dbm <= 10

    def test_too_much_power_is_refused(self) -> None:
        self._connect()
        with pytest.raises(SafetyError, match="ceiling"):
            self._configure(power_dbm=11.0)

    @pytest.mark.parametrize(
        ("if_bandwidth_hz", "averages", "gain_db"), [(10.0, 1, 0), (1e3, 1, 20), (1e3, 100, 0)]
    )
    def test_noise_follows_the_bandwidth_and_the_averages(
        self, if_bandwidth_hz: float, averages: int, gain_db: float
    ) -> None:
        self._connect(dynamic_range=60, ripple=0)
        self._configure(points=4001, if_bandwidth_hz=if_bandwidth_hz, averages=averages)
        self._bench.connect_thru()
        first, second = self._sweep(), self._sweep()
        noise_db = 10 * np.log10(np.mean(np.abs(first / second - 1) ** 2) / 2)
        assert noise_db == pytest.approx(-60 + gain_db, abs=0.3)

    @pytest.mark.parametrize("speed", [None, 50])
    def test_averaging_starts_afresh_and_is_waited_for(self, speed: float | None) -> None:
        self._connect(speed)
        self._configure(averages=8)
        assert self._error_of(self._calibrated_sweep()) < 1e-3

    @pytest.mark.parametrize(
        ("fault", "flag"), [("unleveled", Quality.UNLEVELED), ("unlocked", Quality.UNLOCKED)]
    )
    def test_a_faulty_source_flags_that_sweep_alone(self, fault: Any, flag: Quality) -> None:
        self._connect()
        state = self._configure()
        self._bench.inject(fault, after=1)
        flags = [self._analyzer.trigger() for _ in range(3)]
        if self.flags_its_source:
            assert flags == [Quality(0), flag, Quality(0)]
        else:
            assert any(fault in note for note in state.notes)

    @pytest.mark.parametrize(
        "fault", ["dropped-connection", "late-reply", "truncated-block", "analyzer-restart"]
    )
    def test_after_a_fault_nothing_old_is_handed_out(self, fault: Any) -> None:
        self._connect(timeout="0.5 s")
        self._configure()
        self._bench.inject(fault)
        with pytest.raises(PassingFault):
            self._sweep()
        with pytest.raises(PassingFault):
            self._analyzer.fetch()
        self._analyzer.recover()
        assert self._error_of(self._calibrated_sweep()) < 1e-3

    def test_more_power_at_the_front_panel_turns_the_rf_off(self) -> None:
        self._connect()
        self._configure()
        self._sweep()
        self._bench.press(self.raise_power)
        with pytest.raises(PassingFault, match="power"):
            self._sweep()
        assert not self._bench.rf_on

    def test_an_overload_that_turned_the_rf_off_is_final(self) -> None:
        self._connect()
        self._configure()
        self._bench.inject("overload")
        for attempt in (self._sweep, self._analyzer.recover, self._sweep):
            with pytest.raises(FatalFault, match="overload"):
                attempt()
        assert not self._bench.rf_on and not self._bench.restarts_after_stop

    @pytest.mark.parametrize("meanwhile", ["nothing", "recover", "rf_off", "configure"])
    def test_an_rf_that_went_off_between_sweeps_stays_off(self, meanwhile: str) -> None:
        self._connect()
        self._configure()
        self._sweep()
        self._bench.press(self.turn_rf_off)
        steps: dict[str, list[Callable[[], object]]] = {
            "nothing": [],
            "recover": [self._analyzer.recover],
            "rf_off": [self._analyzer.rf_off],
            "configure": [self._analyzer.rf_off, self._configure],  # as a bench does
        }
        with pytest.raises(FatalFault, match="RF"):
            for step in (*steps[meanwhile], self._sweep):
                step()
        assert not self._bench.rf_on

    def test_each_trace_of_a_two_port_is_its_own(self) -> None:
        self._connect()
        if not self._analyzer.two_port:
            pytest.skip("the driver measures only S21")
        self._configure(parameters=("S11", "S12", "S21", "S22"), averages=2)
        self._bench.connect_thru()
        thru = {"S21": self._sweep(), **self._analyzer.fetch_others()}
        self._bench.connect_reference(0.3)
        traces = {"S21": self._sweep(), **self._analyzer.fetch_others()}
        assert max(self._error_of(traces[name] / thru[name]) for name in ("S21", "S12")) < 1e-3
        # The scene's ports reflect 0.1 and 0.05, and its way back is 0.8 of the way there.
        for name, of, ratio in (("S11", "S21", 0.1), ("S22", "S12", 0.05), ("S12", "S21", 0.8)):
            assert abs(thru[name] / thru[of]) == pytest.approx(ratio, rel=0.01)
