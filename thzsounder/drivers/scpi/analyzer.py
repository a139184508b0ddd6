"""An `Analyzer` that speaks SCPI, less what differs from vendor to vendor."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings, SweepSettings
from thzsounder.core.errors import InputError, SounderError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.recording import Quality
from thzsounder.core.units import format_frequency
from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.pace import Pace
from thzsounder.drivers.protocols import Analyzer, AnalyzerState
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.panel import Panel, changes
from thzsounder.drivers.scpi.session import Session
from thzsounder.drivers.transport import Transport

SETTING_ADJUSTED = Code(
    "setting-adjusted",
    cause="The analyzer has no such IF bandwidth or dwell time, and took another. "
    "The recording stores that one.",
    cure="Put the value that it took in the config.",
)
_COMPLETE, _POWER_ON = 1, 128
# The reported sweep time is for one driven port of up to four, and leaves out retrace and band changes.
_SWEEP_TIME_FACTOR = 6
_RETRACE_S = 0.5


class ScpiAnalyzer(Analyzer):
    """It knows who answers, compares the settings around every sweep, waits with a deadline, and recovers."""

    hardware_errors: ClassVar[Mapping[int, Quality]] = {}
    """The codes in the error queue that flag a sweep, and are no refusal of a command."""

    def __init__(
        self, line: Transport, settings: AnalyzerSettings, extenders: ExtenderSettings | None, pace: Pace
    ) -> None:
        super().__init__(line, settings, extenders, pace)
        self._session = Session(line, self.hardware_errors)
        self._panel: Panel | None = None
        """What is watched for change. None from a fault until the analyzer is set up again."""
        self._identity: wire.Identity | None = None
        self._configured: tuple[SweepSettings, AnalyzerState] | None = None
        self._fresh = False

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
        self._session.ask_all("OUTP OFF", "OUTP?")

    def _identify(self) -> None:
        identity, settings = wire.parse_identity(self._session.ask("*IDN?")), self.settings
        if settings.model not in ("", identity.model):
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
        self._fresh, self._panel, panel = False, None, Panel(self._session)
        if not self._session.in_step:
            self.connect()
        assert self._identity
        state = self._set_up(panel, self._identity, sweep)
        self._panel = panel
        return state

    def recover(self) -> None:
        self.connect()
        if self._configured:
            sweep, before = self._configured
            if changed := changes(before.settings, self._apply(sweep).settings):
                self._panel = None
                raise FatalFault(f"The analyzer cannot be set up as it was before: {changed}.")

    def trigger(self) -> Quality:
        sweep, state = self._state()
        self._fresh = False
        if not self._check_unchanged():
            self._session.command("OUTP ON")
        start = ["*CLS", *self._starting(sweep), "*OPC"]
        limit_s = _SWEEP_TIME_FACTOR * state.sweep_time_s + _RETRACE_S * sweep.averages
        for _ in self._pace.polls(state.sweep_time_s, limit_s, self.settings.timeout_s):
            if _events(self._session.ask_all(*start, "*ESR?")[0]) & _COMPLETE:
                quality, rf_on = self._judge_sweep()
                if not rf_on:
                    raise PassingFault("The analyzer's RF went off during the sweep.")
                self._fresh = True
                return quality
            start = []
        raise PassingFault(
            f"The analyzer did not finish a sweep that should take {state.sweep_time_s:.3g} s."
        )

    def fetch(self) -> np.ndarray:
        _, state = self._state()
        if not self._fresh:
            raise PassingFault("There is no new sweep to read. Trigger one first.")
        self._fresh = False
        trace = self._read_trace(state.grid.points)
        self._check_unchanged()
        return trace

    def _state(self) -> tuple[SweepSettings, AnalyzerState]:
        if self._configured is None:
            raise FatalFault("The analyzer must be configured before it measures.")
        return self._configured

    def _check_unchanged(self) -> bool:
        """Raise `PassingFault` after a restart or a change at the front panel. Returns whether RF is on."""
        panel, self._panel = self._panel, None
        if panel is None:
            raise PassingFault("The analyzer has not been set up again since its last fault.")
        events, rf_on, *replies = self._session.ask_all("*ESR?", "OUTP?", *panel.queries)
        _events(events)
        if changed := changes(panel.verified, panel.values(replies)):
            self.rf_off()
            raise PassingFault(f"The analyzer's settings were changed from outside: {changed}.")
        self._panel = panel
        return bool(wire.parse_integer(rf_on))

    def rf_off(self) -> None:
        for last_try in (False, True):
            try:
                if not self._session.in_step:
                    self.connect()
                if wire.parse_integer(self._session.ask_all("OUTP OFF", "OUTP?")[0]):
                    raise FatalFault("The analyzer does not turn its RF off.")
                self._hold()
                return
            except PassingFault:
                if last_try:
                    raise


def differences(sweep: SweepSettings, if_bandwidth_hz: float, dwell_s: float) -> list[Finding]:
    """Notes on the values that an analyzer took, where they are not those asked for."""
    notes = []
    if not math.isclose(sweep.if_bandwidth_hz, if_bandwidth_hz, rel_tol=1e-6):
        asked, took = map(format_frequency, (sweep.if_bandwidth_hz, if_bandwidth_hz))
        notes.append(f"The analyzer has no IF bandwidth of {asked}, and uses {took}.")
    if dwell_s < sweep.point_dwell_s * 0.99:
        notes.append(f"The analyzer shortened the dwell time to {dwell_s} s.")
    return list(map(SETTING_ADJUSTED, notes))


def _events(reply: str) -> int:
    events = wire.parse_integer(reply)
    if events & _POWER_ON:
        raise PassingFault("The analyzer restarted, and lost its settings.")
    return events
