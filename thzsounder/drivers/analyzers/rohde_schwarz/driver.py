"""A ZNA, ZVA or ZNB as an `Analyzer`."""

import re
from functools import cached_property

import numpy as np

from thzsounder.config.analyzer import (
    AnalyzerSettings,
    BurstSettings,
    ExtenderSettings,
    SweepSettings,
    check_sweep,
)
from thzsounder.core.errors import InputError, SafetyError
from thzsounder.core.findings import Code, warn
from thzsounder.core.recording import Quality
from thzsounder.drivers.analyzers.rohde_schwarz.models import Model, model_named
from thzsounder.drivers.analyzers.rohde_schwarz.setup import FACTORY_POWER_DBM, Limits, Setup
from thzsounder.drivers.faults import PassingFault
from thzsounder.drivers.protocols import AnalyzerState
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.analyzer import ScpiAnalyzer
from thzsounder.drivers.scpi.panel import Panel

HARDWARE_STATUS = Code(
    "hardware-status",
    cause="The analyzer's hardware status register was not clear after a sweep. Whatever the bit, the sweep "
    "counts as flagged, and as unleveled if nothing else fits.",
    cure="Look the number up under STATus:QUEStionable:INTegrity:HARDware in the analyzer's manual.",
)
_UNLOCKED, _OVERLOAD = 2, 8
_ERROR_QUEUED = 4
_PARAMETER = re.compile(r"S[1-4][1-4]|[ab][1-4]/[ab][1-4],[1-4]")
_WIDEST = Model("ZNA", 110e9)
_LOWEST_HZ = 9e3
_MOST_CW_POINTS, _MOST_KEPT_SWEEPS = 60_001, 999  # what every family takes
_STEP_BACK_S = 0.01  # a guess, which only sets the length of a burst


class RohdeSchwarz(ScpiAnalyzer):
    takes_bursts = True
    _hardware = 0
    """The hardware status of the last sweep."""
    _sweeps_to_read = 1

    @classmethod
    def check_settings(
        cls, settings: AnalyzerSettings, extenders: ExtenderSettings | None, sweep: SweepSettings
    ) -> None:
        if settings.options:
            raise InputError("analyzer.options: A Rohde & Schwarz analyzer has none. Remove the table.")
        if not _PARAMETER.fullmatch(settings.parameter):
            raise InputError(
                f"analyzer.parameter: '{settings.parameter}' is neither an S-parameter such as \"S21\" nor a "
                'ratio of waves with its source port, such as "b2/a1,1".'
            )
        if extenders and extenders.setup != "front-panel":
            raise InputError(
                "extenders.setup: Set the converters up on a Rohde & Schwarz analyzer itself, or recall that "
                'with analyzer.state_file, and use setup = "front-panel".'
            )
        model = model_named(settings.model) or _WIDEST
        model.check(extenders, sweep)
        check_sweep(settings, extenders, sweep, settings.frequency_range_hz or (_LOWEST_HZ, model.top_hz))
        if settings.preset and (extenders or settings.max_power_dbm < FACTORY_POWER_DBM):
            harm = "may undo the converters' set-up and" if extenders else "may"
            raise SafetyError(
                f"A preset {harm} turn the RF on above the ceiling of {settings.max_power_dbm:g} dBm. Remove "
                "analyzer.preset, or recall a state with analyzer.state_file."
            )

    def _identify(self) -> None:
        """While it emulates another make, its identity and its commands' meaning may be that make's."""
        try:
            super()._identify()
        except InputError:
            self._check_language()
            raise
        self._check_language()

    def _check_language(self) -> None:
        if (language := wire.unquote(self._session.probe("SYST:LANG?") or "SCPI")) != "SCPI":
            raise InputError(
                f"The analyzer at {self.settings.address} emulates '{language}'. Set its remote language to "
                "the default, SCPI, in its remote settings."
            )

    def _is_ours(self, identity: wire.Identity) -> bool:
        return model_named(identity.model) is not None

    def _set_up(self, panel: Panel, identity: wire.Identity, sweep: SweepSettings) -> AnalyzerState:
        model = model_named(identity.model)
        assert model
        model.check(self.extenders, sweep)
        self._sweeps_of_one_trigger = 1
        self._sweeps_to_read = sweep.averages if model.averages_on_host else 1
        return Setup(panel, identity, model, self.settings, self.extenders, sweep, self._limits).apply()

    def _set_up_burst(self, panel: Panel, sweep: BurstSettings, state: AnalyzerState) -> int:
        if sweep.cw_hz:
            count = sweep.count(state.sweep_time_s / state.grid.points, _MOST_CW_POINTS)
            panel.release("start_hz", "stop_hz")
            panel.borrow("sweep_type", "SENS1:SWE:TYPE", "CW")
            panel.put("cw_hz", "SENS1:FREQ:CW", sweep.cw_hz, tolerance=1.0)
            panel.put("points", "SENS1:SWE:POIN", count)
            return count
        # It keeps each sweep of a trigger. The step back between them is not in the time that it reports.
        self._sweeps_of_one_trigger = sweep.count(state.sweep_time_s + _STEP_BACK_S, _MOST_KEPT_SWEEPS)
        panel.borrow("sweeps_per_trigger", "SENS1:SWE:COUN", self._sweeps_of_one_trigger)
        return self._sweeps_of_one_trigger

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self._session, self.settings)

    def _hand_back(self) -> None:
        super()._hand_back()
        self._limits.hand_back()

    def _starting(self, sweep: SweepSettings) -> list[str]:
        return [*(["SENS1:AVER:CLE"] if sweep.averages > self._sweeps_to_read else []), "INIT1:IMM"]

    def _judge_sweep(self) -> tuple[Quality, bool]:
        replies = self._session.ask_all("STAT:QUES:INT:HARD?", "STAT:QUES:INT:HARD:COND?", "*STB?", "OUTP?")
        latched, live, status, rf_on = map(wire.parse_integer, replies)
        before, self._hardware = self._hardware, latched | live
        if self._hardware not in (0, before):
            warn(HARDWARE_STATUS(f"The analyzer's hardware status was {self._hardware} after a sweep."))
        for code, text in self._session.errors() if status & _ERROR_QUEUED else ():
            # A hardware fault may queue an error of the device's own. Any other may have cost the sweep.
            if rf_on and not (self._hardware and (code > 0 or -400 < code <= -300)):
                raise PassingFault(f"The analyzer reported an error during the sweep: {code:+d}, {text}.")
        flags = {
            _UNLOCKED: Quality.UNLOCKED,
            _OVERLOAD: Quality.OVERLOAD,
            ~(_UNLOCKED | _OVERLOAD): Quality.UNLEVELED,
        }
        return Quality(sum(flag for bits, flag in flags.items() if self._hardware & bits)), bool(rf_on)

    def _was_overloaded(self) -> bool:
        with self._session.precaution():
            self._hardware |= int(self._session.number("STAT:QUES:INT:HARD?"))
        return bool(self._hardware & _OVERLOAD)

    def _read_trace(self, points: int) -> np.ndarray:
        session, count = self._session, self._sweeps_to_read * self._sweeps_of_one_trigger
        if count == 1:
            return session.block("CALC1:DATA? SDAT", 2 * points).view(complex)
        if (held := session.number("CALC1:DATA:NSW:COUN?")) != count:
            raise PassingFault(f"The analyzer holds {held:g} sweeps, and not {count}.")
        values = 2 * points // self._sweeps_of_one_trigger
        sweeps = (session.block(f"CALC1:DATA:NSW:FIRS? SDAT,{n}", values) for n in range(1, count + 1))
        if self._sweeps_of_one_trigger > 1:
            return np.concatenate([*sweeps]).view(complex)
        return (sum(sweeps, np.zeros(values)) / count).view(complex)

    def _hold(self) -> None:
        self._session.ask_all("ABOR", "INIT1:CONT?")
