"""The PNA as an `Analyzer`."""

import numpy as np

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings, SweepSettings, check_sweep
from thzsounder.core.errors import InputError, SounderError
from thzsounder.core.findings import warn
from thzsounder.core.recording import Quality
from thzsounder.drivers.analyzers.pna import wire
from thzsounder.drivers.analyzers.pna.panel import Panel, Value
from thzsounder.drivers.analyzers.pna.session import HARDWARE_ERRORS, QUEUE_OVERFLOW, Session
from thzsounder.drivers.analyzers.pna.setup import Setup
from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.pace import Pace
from thzsounder.drivers.protocols import AnalyzerState
from thzsounder.drivers.transport import Transport

_COMPLETE, _POWER_ON = 1, 128
_HARDWARE_BITS = {2: Quality.UNLOCKED, 4: Quality.UNLEVELED}
# The reported sweep time is for one driven port of up to four, and leaves out retrace and band changes.
_SWEEP_TIME_FACTOR = 6
_RETRACE_S = 0.5


class Pna:
    def __init__(
        self, transport: Transport, settings: AnalyzerSettings, extenders: ExtenderSettings | None, pace: Pace
    ) -> None:
        self._session, self._settings, self._extenders, self._pace = (
            Session(transport),
            settings,
            extenders,
            pace,
        )
        self._panel = Panel(self._session)
        self._identity: wire.Identity | None = None
        self._configured: tuple[SweepSettings, AnalyzerState] | None = None
        self._watched: dict[str, Value] = {}
        self._fresh = self._closed = False

    def connect(self) -> wire.Identity:
        self._fresh = False
        self._session.open()
        try:
            identity = self._identify()
        except SounderError:
            self._session.close()
            raise
        self._session.ask_all("OUTP OFF", "OUTP?")
        return identity

    def _identify(self) -> wire.Identity:
        identity = wire.parse_identity(self._session.ask("*IDN?"))
        if self._settings.model not in ("", identity.model):
            raise InputError(
                f"analyzer.model is {self._settings.model}, but {self._settings.address} is "
                f"{identity.text}. Correct the model or the address."
            )
        if self._identity not in (None, identity):
            raise FatalFault(f"Another analyzer now answers at {self._settings.address}: {identity.text}.")
        self._identity = identity
        return identity

    def configure(self, sweep: SweepSettings) -> AnalyzerState:
        check_sweep(self._settings, self._extenders, sweep)
        self._configured = None
        state = self._apply(sweep)
        self._configured = sweep, state
        return state

    def _apply(self, sweep: SweepSettings) -> AnalyzerState:
        self._fresh, self._watched, self._panel = False, {}, Panel(self._session)
        identity = self._identity if self._identity and self._session.in_step else self.connect()
        state, self._watched = Setup(self._panel, identity, self._settings, self._extenders, sweep).apply()
        return state

    def recover(self) -> None:
        self.connect()
        if self._configured:
            sweep, before = self._configured
            changes = _changes(dict(before.settings), dict(self._apply(sweep).settings))
            if changes:
                self._watched = {}
                raise FatalFault(f"The analyzer cannot be set up as it was before: {changes}.")

    def trigger(self) -> Quality:
        sweep, state = self._state()
        self._fresh = False
        if not self._check_unchanged():
            self._session.command("OUTP ON")
        start = ["*CLS", *(["SENS1:AVER:CLE"] if sweep.averages > 1 else []), "SENS1:SWE:MODE GRO", "*OPC"]
        limit_s = _SWEEP_TIME_FACTOR * state.sweep_time_s + _RETRACE_S * sweep.averages
        for _ in self._pace.polls(state.sweep_time_s, limit_s, self._settings.timeout_s):
            if _events(self._session.ask_all(*start, "*ESR?")[0]) & _COMPLETE:
                quality = self._judge_sweep()
                self._fresh = True
                return quality
            start = []
        raise PassingFault(
            f"The analyzer did not finish a sweep that should take {state.sweep_time_s:.3g} s."
        )

    def _judge_sweep(self) -> Quality:
        queries = (
            "STAT:QUES:INT:HARD?",
            "STAT:QUES:INT:HARD:COND?",
            "STAT:QUES:INT:MEAS1:COND?",
            "SYST:ERR:COUN?",
        )
        latched, live, stale, errors, rf_on = map(
            wire.parse_integer, self._session.ask_all(*queries, "OUTP?")
        )
        quality = Quality(sum(flag for bit, flag in _HARDWARE_BITS.items() if (latched | live) & bit))
        for code, text in self._session.errors() if errors else ():
            if code not in HARDWARE_ERRORS and not (code == QUEUE_OVERFLOW and quality):
                raise PassingFault(f"The analyzer reported an error during the sweep: {code:+d}, {text}.")
            quality |= HARDWARE_ERRORS.get(code, 0)
        if not rf_on:
            raise PassingFault("The analyzer's RF went off during the sweep.")
        if stale & 1:
            raise PassingFault("The analyzer has not finished a full sweep since its settings last changed.")
        return quality

    def fetch(self) -> np.ndarray:
        _, state = self._state()
        if not self._fresh:
            raise PassingFault("There is no new sweep to read. Trigger one first.")
        self._fresh = False
        trace = self._session.block("CALC1:DATA? SDATA", 2 * state.grid.points).view(complex)
        self._check_unchanged()
        return trace

    def _state(self) -> tuple[SweepSettings, AnalyzerState]:
        if self._configured is None:
            raise FatalFault("The analyzer must be configured before it measures.")
        if not self._watched:
            raise PassingFault("The analyzer has not been set up again since its last fault.")
        return self._configured

    def _check_unchanged(self) -> bool:
        """Raise `PassingFault` after a restart or a change at the front panel. Returns whether RF is on."""
        events, rf_on, *replies = self._session.ask_all("*ESR?", "OUTP?", *self._panel.queries)
        watched, self._watched = self._watched, {}
        _events(events)
        changes = _changes(watched, self._panel.values(replies))
        if changes:
            self.rf_off()
            raise PassingFault(f"The analyzer's settings were changed from outside: {changes}.")
        self._watched = watched
        return bool(wire.parse_integer(rf_on))

    def rf_off(self) -> None:
        for last_try in (False, True):
            try:
                if not self._session.in_step:
                    self.connect()
                if wire.parse_integer(self._session.ask_all("OUTP OFF", "OUTP?")[0]):
                    raise FatalFault("The analyzer does not turn its RF off.")
                self._session.ask_all("SENS1:SWE:MODE HOLD", "ABOR", "SENS1:SWE:MODE?")
                return
            except PassingFault:
                if last_try:
                    raise

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            self.rf_off()
        except SounderError as error:
            warn(f"The RF may still be on. Turn it off at the analyzer. {error}")
        finally:
            self._session.close()


def _events(reply: str) -> int:
    events = wire.parse_integer(reply)
    if events & _POWER_ON:
        raise PassingFault("The analyzer restarted, and lost its settings.")
    return events


def _changes(before: dict[str, Value], after: dict[str, Value]) -> str:
    return ", ".join(
        f"{name} went from {before.get(name)} to {after.get(name)}"
        for name in before | after
        if before.get(name) != after.get(name)
    )
