"""An `Analyzer` that speaks SCPI, less what differs from vendor to vendor."""

import math
import re
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np

from thzsounder.config.analyzer import AnalyzerSettings, BurstSettings, ExtenderSettings, SweepSettings
from thzsounder.core.errors import InputError, SafetyError, SounderError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.recording import Quality
from thzsounder.core.units import format_frequency
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.protocols import Analyzer, AnalyzerState
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.panel import Panel, changes
from thzsounder.drivers.scpi.session import Session
from thzsounder.drivers.transport import Transport, Unrecorded

SETTING_ADJUSTED = Code(
    "setting-adjusted",
    cause="The analyzer has no such IF bandwidth or dwell time, and took another. "
    "The recording stores that one.",
    cure="Put the value that it took in the config.",
)
_COMPLETE, _POWER_ON = 1, 128
_APOSTROPHE = "'"
# The reported sweep time is for one driven port of up to four, and leaves out retrace and band changes.
_SWEEP_TIME_FACTOR = 6
_RETRACE_S = 0.5
BURST_SWEEPS = "burst_sweeps"
OTHER_TRACES = {name: f"thzsounder_{name.lower()}" for name in ("S11", "S12", "S22")}
"""What the traces of the other S-parameters are called on the analyzer."""


class ScpiAnalyzer(Analyzer):
    """It knows who answers, compares the settings around every sweep, waits with a deadline, and recovers."""

    two_port = True
    hardware_errors: ClassVar[Mapping[int, Quality]] = {}
    """The codes in the error queue that flag a sweep, and are no refusal of a command."""
    sweeps_with_rf_off: ClassVar[bool] = True
    """If not, a trigger radiates whatever the RF's switch says."""
    rf_switch: ClassVar[str] = "OUTP"
    """The header of the setting that turns the RF on and off."""
    parse_error: ClassVar[Callable[[str], tuple[int, str]]] = wire.parse_error
    retired_command: ClassVar[tuple[re.Pattern[bytes], int] | None] = None
    """A safe setting that wire traces of earlier releases hold unmarked, and how many calls it took."""

    takes_bursts: ClassVar[bool] = False
    _sweeps_of_one_trigger = 1
    """How many sweeps of the reported time a burst has."""

    def __init__(
        self, line: Transport, settings: AnalyzerSettings, extenders: ExtenderSettings | None, clock: Clock
    ) -> None:
        super().__init__(line, settings, extenders, clock)
        self.surveying = False
        """It is to note in `changes` what each setting was, although that takes longer."""
        self.changes: dict[str, str] = {}
        self._session = Session(
            line,
            self.hardware_errors,
            self.changes,
            rf_switch=self.rf_switch,
            parse_error=type(self).parse_error,
        )
        self._panel: Panel | None = None
        """What is watched for change. None from a fault until the analyzer is set up again."""
        self._identity: wire.Identity | None = None
        self._configured: tuple[SweepSettings, AnalyzerState] | None = None
        self.now_s: Callable[[], float] = time.time
        self.swept_s = (math.nan, math.nan)
        """When the last trigger was sent, and when its sweeps were seen to have ended."""
        self._fresh = False
        self._others: dict[str, np.ndarray] = {}
        self._rf_on = False
        """As it was last seen or set."""
        self._stopped = ""
        """Why the RF must stay off for good."""

    @abstractmethod
    def _is_ours(self, identity: wire.Identity) -> bool:
        """Whether this driver is the one for that instrument."""

    @abstractmethod
    def _set_up(self, panel: Panel, identity: wire.Identity, sweep: SweepSettings) -> AnalyzerState:
        """Put every setting through `panel` with the RF off, and have it read them back."""

    @abstractmethod
    def _starting(self, sweep: SweepSettings) -> list[str]:
        """The commands that clear the average and start the sweeps of one pose."""

    @abstractmethod
    def _judge_sweep(self) -> tuple[Quality, bool]:
        """The flags of the sweep that has just ended, and whether the RF is on."""

    @abstractmethod
    def _read_trace(self, points: int) -> np.ndarray: ...

    @abstractmethod
    def _hold(self) -> None:
        """Stop sweeping."""

    def connect(self) -> None:
        self._fresh = False
        self._session.open()
        try:
            self._identify()
        except SounderError:
            self._session.close()
            raise
        if self.surveying and self._session.number(f"{self.rf_switch}?"):
            self._session.note_change("rf", "on", "off")
        self._turn_rf_off()

    def _turn_rf_off(self) -> bool:
        """Returns whether that worked. It looks first, or it would hide a stop."""
        if self._rf_on:
            with self._session.precaution():
                events, rf_on = map(wire.parse_integer, self._session.ask_all("*ESR?", f"{self.rf_switch}?"))
                if events & _POWER_ON:
                    self._panel = None
                else:
                    self._see_rf(bool(rf_on))
        was_on, self._rf_on = self._rf_on, False
        try:
            return not wire.parse_integer(
                self._session.ask_all(f"{self.rf_switch} OFF", f"{self.rf_switch}?")[0]
            )
        except Unrecorded:
            self._rf_on = was_on  # The trace that is being played left it on.
            raise

    def _see_rf(self, on: bool) -> None:
        """An RF that went off by another hand than ours is a stop."""
        was_on, self._rf_on = self._rf_on, on
        if on:
            self._session.complaints.clear()
        if on or not was_on:
            return
        self._stopped = (
            "The analyzer's RF went off, and stays off. Somebody turned it off, or the analyzer did after an "
            "overload. Find out which before you go on."
        )
        if self._was_overloaded():
            self._stopped = (
                "The analyzer's RF went off after a receiver overload, and stays off. Lower the power, move "
                "the horns apart or add attenuation before you go on."
            )

    def _was_overloaded(self) -> bool:
        with self._session.precaution():
            self._session.errors()
        return any(self.hardware_errors[code] & Quality.OVERLOAD for code in self._session.complaints)

    def _refuse_if_stopped(self) -> None:
        if self._stopped:
            raise FatalFault(self._stopped)

    def _identify(self) -> None:
        identity, settings = wire.parse_identity(self._session.ask("*IDN?")), self.settings
        if settings.model not in ("", identity.model, identity.model.partition("-")[0]):
            raise InputError(
                f"analyzer.model is {settings.model}, but {settings.address} is {identity.text}. Correct the "
                "model or the address."
            )
        if not self._is_ours(identity):
            raise InputError(
                f"{settings.address} is {identity.text}, which the driver '{settings.driver}' does not know. "
                "Correct analyzer.driver or the address."
            )
        if self._identity not in (None, identity):
            raise FatalFault(f"Another analyzer now answers at {settings.address}: {identity.text}.")
        self._identity = identity

    def configure(self, sweep: SweepSettings) -> AnalyzerState:
        self.check_settings(self.settings, self.extenders, sweep)
        self._configured = None
        state = self._apply(sweep)
        self._configured = sweep, state
        return state

    def _apply(self, sweep: SweepSettings) -> AnalyzerState:
        self._fresh, self._panel, panel = False, None, Panel(self._session, surveying=self.surveying)
        if not self._session.in_step:
            self.connect()
        assert self._identity
        self._rf_on = False
        state = self._set_up(panel, self._identity, sweep)
        if isinstance(sweep, BurstSettings):
            count = self._set_up_burst(panel, sweep, state)
            time_s = self._session.number("SENS1:SWE:TIME?") * self._sweeps_of_one_trigger
            settings = {**state.settings, "burst_type": panel.read_back()["sweep_type"], BURST_SWEEPS: count}
            state = replace(state, sweep_time_s=time_s, settings=settings)
        self._panel = panel
        return state

    def _set_up_burst(self, panel: Panel, sweep: BurstSettings, state: AnalyzerState) -> int:
        """Go on from the ordinary sweep of `state` to a burst of them. Returns how many it has."""
        raise NotImplementedError

    def recover(self) -> None:
        self.connect()
        self._refuse_if_stopped()
        if self._configured:
            sweep, before = self._configured
            if changed := changes(before.settings, self._apply(sweep).settings):
                self._panel = None
                raise FatalFault(f"The analyzer cannot be set up as it was before: {changed}.")

    def trigger(self) -> Quality:
        sweep, state = self._state()
        self._fresh = False
        self._refuse_if_stopped()
        self._check_unchanged()
        self._refuse_if_stopped()
        if not self._rf_on:
            self._session.command(f"{self.rf_switch} ON")
            self._rf_on = True
        began_s = self.now_s()
        self._sweep(sweep, state, _longest_s(sweep, state))
        self.swept_s = began_s, self.now_s()
        quality, rf_on = self._judge_sweep()
        self._see_rf(rf_on)
        self._refuse_if_stopped()
        self._fresh = True
        return quality

    def rehearse(self) -> Iterator[str]:
        """Make every exchange of a sweep, with the RF off. Gives a line for each that works."""
        sweep, state = self._state()
        self._check_unchanged()
        if self.sweeps_with_rf_off:
            self._sweep(sweep, state, _longest_s(sweep, state))
            yield f"ends a sweep that should take {state.sweep_time_s:.3g} s"
        if self._judge_sweep()[1]:
            raise FatalFault("The analyzer's RF came on by itself. Check that nobody else is driving it.")
        yield "reports its status and its errors"
        if self.sweeps_with_rf_off:
            self._fresh = True
            yield f"sends its trace of {len(self.fetch())} points"
        else:
            yield "was not asked to sweep, since that would radiate"
        if self._session.lacks:
            yield f"does not know these optional queries: {', '.join(sorted(self._session.lacks))}"

    def _sweep(self, sweep: SweepSettings, state: AnalyzerState, limit_s: float) -> None:
        """Start the sweeps of one pose, and return when they have ended."""
        start = ["*CLS", *self._starting(sweep), "*OPC"]
        for _ in self._clock.polls(state.sweep_time_s, limit_s, self.settings.timeout_s):
            if self._events(self._session.ask_all(*start, "*ESR?")[0]) & _COMPLETE:
                return
            start = []
        raise PassingFault(
            f"The analyzer did not finish a sweep that should take {state.sweep_time_s:.3g} s."
        )

    def fetch(self) -> np.ndarray:
        sweep, state = self._state()
        if not self._fresh:
            raise PassingFault("There is no new sweep to read. Trigger one first.")
        self._fresh = False
        shape = trace_shape(state)
        trace = self._read_trace(math.prod(shape)).reshape(shape)
        others = self._read_others(sweep, state.grid.points) if sweep.other_parameters else {}
        self._check_unchanged()
        self._others = others
        return trace

    def _read_others(self, sweep: SweepSettings, points: int) -> dict[str, np.ndarray]:
        """Both families read the trace that is selected, and select one with the same command."""
        session, traces = self._session, {}
        first = wire.unquote(session.ask("CALC1:PAR:SEL?"))
        for parameter in sweep.other_parameters:
            session.attempt(f"CALC1:PAR:SEL '{OTHER_TRACES[parameter]}'")
            traces[parameter] = self._read_trace(points)
            if wire.unquote(session.ask("CALC1:PAR:SEL?")).casefold() != OTHER_TRACES[parameter]:
                raise PassingFault(f"The analyzer's trace of {parameter} was changed from outside.")
        session.attempt(f"CALC1:PAR:SEL {wire.quote(first, _APOSTROPHE)}")
        return traces

    def fetch_others(self) -> Mapping[str, np.ndarray]:
        others, self._others = self._others, {}
        return others

    def _state(self) -> tuple[SweepSettings, AnalyzerState]:
        if self._configured is None:
            raise FatalFault("The analyzer must be configured before it measures.")
        return self._configured

    def _check_unchanged(self) -> None:
        """Raise `PassingFault` after a restart or a change at the front panel, and look at the RF."""
        panel, self._panel = self._panel, None
        if panel is None:
            raise PassingFault("The analyzer has not been set up again since its last fault.")

        def heed(events: str, rf_on: str) -> None:
            self._events(events)
            self._see_rf(bool(wire.parse_integer(rf_on)))

        if changed := panel.compare("*ESR?", f"{self.rf_switch}?", heed=heed):
            self.rf_off()
            raise PassingFault(f"The analyzer's settings were changed from outside: {changed}.")
        self._panel = panel

    def _events(self, reply: str) -> int:
        events = wire.parse_integer(reply)
        if events & _POWER_ON:
            self._rf_on = False
            raise PassingFault("The analyzer restarted, and lost its settings.")
        return events

    def rf_off(self) -> None:
        for last_try in (False, True):
            try:
                if not self._session.in_step:
                    self.connect()
                if not self._turn_rf_off():
                    raise FatalFault("The analyzer does not turn its RF off.")
                self._hold()
                return
            except PassingFault:
                if last_try:
                    raise

    def _hand_back(self) -> None:
        with suppress(SounderError), self._session.precaution():
            for commands in reversed(self._session.put_back.values()):
                self._session.attempt(*commands)


def trace_shape(state: AnalyzerState) -> tuple[int, ...]:
    """That of what `fetch` gives. A burst has a row for each sweep."""
    if BURST_SWEEPS not in state.settings:
        return (state.grid.points,)
    return int(state.settings[BURST_SWEEPS]), 1 if state.settings["burst_type"] == "CW" else state.grid.points


def _retraces(state: AnalyzerState) -> float:
    """In a burst each is short: a tenth of a whole sweep's allowance."""
    shape = trace_shape(state)
    return shape[0] / 10 if len(shape) > 1 and shape[1] > 1 else 0


def _longest_s(sweep: SweepSettings, state: AnalyzerState) -> float:
    return _SWEEP_TIME_FACTOR * state.sweep_time_s + _RETRACE_S * max(sweep.averages, _retraces(state))


def check_ceiling(analyzer: AnalyzerSettings, levels_dbm: Mapping[str, float], advice: str = "") -> None:
    for where, level in levels_dbm.items():
        if level > analyzer.max_power_dbm + 1e-6:
            raise SafetyError(
                f"The analyzer has {level:g} dBm for {where}, above the ceiling of "
                f"{analyzer.max_power_dbm:g} dBm. The RF stays off.{advice}"
            )


def check_axis(grid: FrequencyGrid, axis_hz: np.ndarray) -> None:
    if not grid.matches(axis_hz):
        raise FatalFault(
            f"The analyzer was set to {grid}, but its frequency axis runs from "
            f"{format_frequency(axis_hz[0])} to {format_frequency(axis_hz[-1])}, or is uneven."
        )


def differences(sweep: SweepSettings, if_bandwidth_hz: float, dwell_s: float) -> list[Finding]:
    """Notes on the values that an analyzer took, where they are not those asked for."""
    notes = []
    if not math.isclose(sweep.if_bandwidth_hz, if_bandwidth_hz, rel_tol=1e-6):
        asked, took = map(format_frequency, (sweep.if_bandwidth_hz, if_bandwidth_hz))
        notes.append(f"The analyzer has no IF bandwidth of {asked}, and uses {took}.")
    if dwell_s < sweep.point_dwell_s * 0.99:
        notes.append(f"The analyzer shortened the dwell time to {dwell_s} s.")
    return list(map(SETTING_ADJUSTED, notes))
