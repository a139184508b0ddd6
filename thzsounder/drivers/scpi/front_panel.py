"""Analyzers of which too little is documented to set them up alone. The user vouches for the front panel."""

import math
import re
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings, SweepSettings, check_sweep
from thzsounder.core.errors import InputError, SafetyError, suggest
from thzsounder.core.findings import Code, Severity
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.recording import Quality
from thzsounder.drivers.faults import PassingFault
from thzsounder.drivers.protocols import AnalyzerState
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.analyzer import ScpiAnalyzer, check_axis, check_ceiling, differences
from thzsounder.drivers.scpi.panel import Panel

SOURCE_NOT_CHECKED = Code(
    "source-not-checked",
    cause="This analyzer's driver cannot read whether the source was unleveled or unlocked, or a receiver "
    "overloaded. No sweep is flagged for those.",
    cure="Watch the analyzer's screen during the calibration and the closest pose, and set drift.every.",
    severity=Severity.NOTE,
)
_CONFIRMED = "panel_checked"
_SAME_LEVEL_DB = 0.05


class FrontPanelAnalyzer(ScpiAnalyzer):
    """It measures one S-parameter, as trace 1 of channel 1. With extenders it never sets a power."""

    two_port = False
    parse_error = wire.parse_loose_error
    to_check: ClassVar[str]
    """What the user must make sure of at the front panel, besides what holds for all."""
    sweep_type: ClassVar[str] = "SENS1:SWE:TYPE"
    data_query: str

    @classmethod
    def check_settings(
        cls, settings: AnalyzerSettings, extenders: ExtenderSettings | None, sweep: SweepSettings
    ) -> None:
        for key in settings.options.keys() - {_CONFIRMED}:
            raise InputError(f"analyzer.options: There is no option '{key}'. {suggest(key, [_CONFIRMED])}")
        if not re.fullmatch(r"S[1-4][1-4]", settings.parameter):
            raise InputError(f'analyzer.parameter: The driver "{settings.driver}" takes one such as "S21".')
        for key in ("preset", "state_file", "cal_set"):
            if getattr(settings, key):
                raise InputError(
                    f"analyzer.{key}: This may turn the RF on at a level of its own, and the driver "
                    f"'{settings.driver}' cannot limit that. Remove it, and use the front panel."
                )
        if extenders and extenders.setup != "front-panel":
            raise InputError(
                'extenders.setup: Set the extenders up on the analyzer itself, and use setup = "front-panel".'
            )
        check_sweep(settings, extenders, sweep, settings.frequency_range_hz)
        if settings.options.get(_CONFIRMED) is not True:
            drive = "the extenders' RF and LO drive are what their data sheet allows, " * bool(extenders)
            raise SafetyError(
                f"The driver '{settings.driver}' cannot read all that sets the power. Make sure at the front "
                f"panel that {drive}only channel 1 is on, and {cls.to_check}. Then confirm that, with "
                f"options = {{ {_CONFIRMED} = true }} under [analyzer]."
            )

    @abstractmethod
    def _take_over(self, panel: Panel) -> None:
        """Make the analyzer wait for our trigger, and undo what changes the data."""

    @abstractmethod
    def _set_averaging(self, panel: Panel, sweep: SweepSettings) -> None:
        """Set the IF bandwidth and the averages of one trigger."""

    @abstractmethod
    def _power_headers(self, sweep: SweepSettings) -> dict[str, str]:
        """The settings that are known to set the source's level, by a name that ends in `power_dbm`."""

    def _set_up(self, panel: Panel, identity: wire.Identity, sweep: SweepSettings) -> AnalyzerState:
        session, parameter = self._session, self.settings.parameter
        session.ask_all("*CLS", f"{self.rf_switch} OFF", "*OPC?")
        session.errors()
        self._take_over(panel)
        self._define_trace(panel, parameter)
        panel.neutralise("correction", "SENS1:CORR:STAT", False)
        panel.put("sweep_type", self.sweep_type, "LIN")
        advice = "Set it up for these extenders at its front panel." if self.extenders else ""
        panel.note_ends()
        for name, header, value in (("start_hz", "STAR", sweep.start_hz), ("stop_hz", "STOP", sweep.stop_hz)):
            panel.put(name, f"SENS1:FREQ:{header}", value, tolerance=sweep.grid.step_hz / 1000, advice=advice)
        panel.put("points", "SENS1:SWE:POIN", sweep.grid.points)
        self._set_averaging(panel, sweep)
        self._set_power(panel, sweep)
        panel.put("format", "FORM:DATA", "REAL")  # 64 bits
        panel.put("byte_order", "FORM:BORD", "SWAP")
        settings = panel.read_back()
        check_ceiling(self.settings, {k: float(v) for k, v in settings.items() if k.endswith("power_dbm")})
        grid = FrequencyGrid(float(settings["start_hz"]), float(settings["stop_hz"]), int(settings["points"]))
        check_axis(grid, session.block("SENS1:FREQ:DATA?", grid.points))
        bandwidth_hz = float(settings["if_bandwidth_hz"])
        # Each point is a step of its own, and no command for a longer dwell is documented.
        notes = differences(sweep, bandwidth_hz, 0.0 if sweep.dwell_s else math.inf)
        unchecked = SOURCE_NOT_CHECKED(
            f"An unleveled or unlocked source cannot be seen on the {identity.model}."
        )
        time_s = sweep.model_copy(update={"if_bandwidth_hz": bandwidth_hz}).estimated_time_s
        return AnalyzerState(
            identity.text,
            grid,
            time_s,
            settings | {"parameter": parameter},
            (*notes, *panel.notes, unchecked),
        )

    def _define_trace(self, panel: Panel, parameter: str) -> None:
        """A reply may add the port in brackets. Further traces would drive further ports."""
        session, header = self._session, "CALC1:PAR1:DEF"
        panel.borrow("traces", "CALC1:PAR:COUN", 1)
        if (found := session.ask(f"{header}?").partition("(")[0]) != parameter:
            session.put_back.setdefault("parameter", (f"{header} {found}",))
        session.command(f"{header} {parameter}", "CALC1:PAR1:SEL", advice="Check analyzer.parameter.")
        if not (has := session.ask(f"{header}?")).startswith(parameter):
            raise PassingFault(f"The analyzer was asked to measure {parameter}, but has {has}.")
        panel.watch("trace_parameter", f"{header}?", has)

    def _set_power(self, panel: Panel, sweep: SweepSettings) -> None:
        for name, header in self._power_headers(sweep).items():
            if not self.extenders:
                panel.put_power(name, header, sweep.power_dbm)
                continue
            level_dbm = self._session.number(f"{header}?")
            check_ceiling(self.settings, {name: level_dbm}, " Lower it at the front panel.")
            if abs(level_dbm - sweep.power_dbm) > _SAME_LEVEL_DB:
                raise InputError(
                    f"sweep.power is {sweep.power_dbm:g} dBm, but the analyzer has {level_dbm:g} dBm "
                    f"({header}). With extenders this driver sets no power. Make the two agree."
                )
            panel.watch(name, f"{header}?", sweep.power_dbm, tolerance=_SAME_LEVEL_DB)

    def _starting(self, sweep: SweepSettings) -> list[str]:
        return [*(["SENS1:AVER:CLE"] if sweep.averages > 1 else []), "TRIG:SING"]

    def _sweep(self, sweep: SweepSettings, state: AnalyzerState, limit_s: float) -> None:
        """The trigger may hold up all further commands until the sweep has ended, so it is not polled."""
        with self.line.allowing(limit_s / self._clock.speed + self.settings.timeout_s):
            self._session.ask_all(*self._starting(sweep), "*OPC?")

    def _judge_sweep(self) -> tuple[Quality, bool]:
        events, rf_on = self._session.ask_all("*ESR?", f"{self.rf_switch}?")
        self._events(events)
        errors = self._session.errors()
        if errors and wire.parse_integer(rf_on):
            raise PassingFault(f"The analyzer reported an error during the sweep: {errors[0][1]}.")
        return Quality(0), bool(wire.parse_integer(rf_on))

    def _read_trace(self, points: int) -> np.ndarray:
        return self._session.block(self.data_query, 2 * points).view(complex)
