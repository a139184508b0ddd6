"""The PNA as an `Analyzer`."""

import re
from functools import cached_property
from typing import ClassVar

import numpy as np

from thzsounder.config.analyzer import (
    AnalyzerSettings,
    BurstSettings,
    ExtenderSettings,
    SweepSettings,
    check_sweep,
)
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Quality
from thzsounder.drivers.analyzers.pna.bursts import check_segments, set_up_burst
from thzsounder.drivers.analyzers.pna.extenders import check_preset, own_range_hz
from thzsounder.drivers.analyzers.pna.power import Limits
from thzsounder.drivers.analyzers.pna.setup import Setup
from thzsounder.drivers.faults import PassingFault
from thzsounder.drivers.protocols import AnalyzerState
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.analyzer import ScpiAnalyzer
from thzsounder.drivers.scpi.panel import Panel

_HARDWARE_BITS = {2: Quality.UNLOCKED, 4: Quality.UNLEVELED}
_QUEUE_OVERFLOW = -350
_MOST_POINTS = 100_003
_RECEIVER = r"(?:[A-D]|R[1-4]?|[ab][1-4])"
_PARAMETER = re.compile(rf"S[1-4][1-4]|{_RECEIVER}/{_RECEIVER},[1-4]")


class Pna(ScpiAnalyzer):
    takes_bursts = True
    hardware_errors: ClassVar = {
        143: Quality.UNLOCKED,
        144: Quality.OVERLOAD,
        268: Quality.UNLEVELED,
        332: Quality.OVERLOAD,
        383: Quality.OVERLOAD,
    }

    # Release 0.1 set the limits blindly, and then read the error queue.
    retired_command = re.compile(rb"SYST:POW\d:LIM [^;]+;:SYST:POW\d:LIM:STAT ON\n"), 3

    @classmethod
    def check_settings(
        cls, settings: AnalyzerSettings, extenders: ExtenderSettings | None, sweep: SweepSettings
    ) -> None:
        if settings.options:
            raise InputError("analyzer.options: A PNA has none. Remove the table.")
        if not _PARAMETER.fullmatch(settings.parameter):
            raise InputError(
                f"analyzer.parameter: '{settings.parameter}' is neither an S-parameter such as \"S21\" nor a "
                'receiver ratio with its source port, such as "B/R1,1" or "b2/a1,1".'
            )
        if sweep.grid.points > _MOST_POINTS:
            raise InputError(
                f"sweep: {sweep.grid.points:,} points are more than any PNA takes ({_MOST_POINTS:,}). "
                "Use fewer points or a narrower band."
            )
        check_sweep(settings, extenders, sweep, own_range_hz(settings, settings.model))
        if settings.preset:
            check_preset(settings, "Remove analyzer.preset, or recall a state with analyzer.state_file.")

    def _is_ours(self, identity: wire.Identity) -> bool:
        return bool(re.search(r",[A-Z]\.[^,]+$", identity.text))

    def _set_up(self, panel: Panel, identity: wire.Identity, sweep: SweepSettings) -> AnalyzerState:
        return Setup(panel, identity, self.settings, self.extenders, sweep, self._limits).apply()

    def _set_up_burst(self, panel: Panel, sweep: BurstSettings, state: AnalyzerState) -> int:
        count = set_up_burst(panel, sweep, state.sweep_time_s)
        # In frequency-offset mode it is not documented which range the x axis follows.
        if not (sweep.cw_hz or state.settings.get("frequency_offset")):
            new = self._identity and self._identity.firmware >= (9, 0)
            check_segments(panel, sweep, count, "CALC1:X?" if new else "SENS1:X?")
        return count

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self._session, self.settings)

    def _hand_back(self) -> None:
        super()._hand_back()
        self._limits.hand_back()

    def _starting(self, sweep: SweepSettings) -> list[str]:
        return [*(["SENS1:AVER:CLE"] if sweep.averages > 1 else []), "SENS1:SWE:MODE GRO"]

    def _judge_sweep(self) -> tuple[Quality, bool]:
        registers = (f"STAT:QUES:INT:{name}?" for name in ("HARD", "HARD:COND", "MEAS1:COND"))
        replies = self._session.ask_all(*registers, "SYST:ERR:COUN?", "OUTP?")
        latched, live, stale, errors, rf_on = map(wire.parse_integer, replies)
        quality = Quality(sum(flag for bit, flag in _HARDWARE_BITS.items() if (latched | live) & bit))
        for code, text in self._session.errors() if errors else ():
            if code not in self.hardware_errors and not (code == _QUEUE_OVERFLOW and quality):
                raise PassingFault(f"The analyzer reported an error during the sweep: {code:+d}, {text}.")
            quality |= self.hardware_errors.get(code, 0)
        if stale & 1 and rf_on:
            raise PassingFault("The analyzer has not finished a full sweep since its settings last changed.")
        return quality, bool(rf_on)

    def _read_trace(self, points: int) -> np.ndarray:
        return self._session.block("CALC1:DATA? SDATA", 2 * points).view(complex)

    def _hold(self) -> None:
        self._session.ask_all("SENS1:SWE:MODE HOLD", "ABOR", "SENS1:SWE:MODE?")
