"""Bringing the analyzer from any state to the one asked for, with the RF off throughout."""

import math
from dataclasses import dataclass
from itertools import pairwise

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings, SweepSettings
from thzsounder.core.errors import InputError
from thzsounder.core.grid import FrequencyGrid
from thzsounder.drivers.analyzers.pna.extenders import activate_configuration, set_band
from thzsounder.drivers.analyzers.pna.power import (
    FACTORY_POWER_DBM,
    LIMITS_SINCE,
    TEST_SET_POWER_DBM,
    Limits,
)
from thzsounder.drivers.faults import PassingFault
from thzsounder.drivers.protocols import AnalyzerState
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.analyzer import OTHER_TRACES, check_axis, check_ceiling, differences
from thzsounder.drivers.scpi.limits import PORTS
from thzsounder.drivers.scpi.panel import Panel, Value

# The new measurement is made before the old one goes, so that the channel is never empty.
_NAMES = ("thzsounder_a", "thzsounder_b")
_MOST_CHANNELS = 32
"""Of firmware that cannot list them."""
_GUARDS = ("catalogue", "channel", "limit")
"""A watched value with one of these in its name does not shape the data."""
_CORRECTION = "The calibration does not cover this sweep. Calibrate the analyzer on exactly this grid."


@dataclass(frozen=True)
class Setup:
    panel: Panel
    identity: wire.Identity
    analyzer: AnalyzerSettings
    extenders: ExtenderSettings | None
    sweep: SweepSettings
    limits: Limits

    def apply(self) -> AnalyzerState:
        panel = self.panel
        self._start_from_known_state()
        name = self._define_measurement()
        corrected = bool(self.analyzer.state_file and panel.session.number("SENS1:CORR:STAT?"))
        panel.put("sweep_type", "SENS1:SWE:TYPE", "LIN")
        notes = set_band(panel, self.identity, self.analyzer, self.extenders, self.sweep)
        self._set_sweep()
        self._set_power()
        self._neutralise()
        self._set_correction(corrected)
        panel.put("format", "FORM:DATA", "REAL,64")
        panel.put("byte_order", "FORM:BORD", "SWAP")
        watched = panel.read_back()
        check_ceiling(
            self.analyzer, {key: float(value) for key, value in watched.items() if key.endswith("power_dbm")}
        )
        others = {OTHER_TRACES[each]: each for each in self.sweep.other_parameters}
        for each, parameter in {name: self.analyzer.parameter, **others}.items():
            self._check_parameter(each, parameter, watched.get("catalogue"))
        guards = {key: value for key, value in watched.items() if any(word in key for word in _GUARDS)}
        settings = {key: value for key, value in watched.items() if key not in ("measurement", *guards)}
        settings["parameter"] = self.analyzer.parameter
        # The reported time is that of one driven port.
        time_s = panel.session.number("SENS1:SWE:TIME?") * self.sweep.averages * (1 + self.sweep.reverses)
        notes += differences(self.sweep, float(watched["if_bandwidth_hz"]), float(watched["dwell_s"]))
        return AnalyzerState(
            self.identity.text, self._grid(watched), time_s, settings, (*notes, *panel.notes), guards
        )

    def _start_from_known_state(self) -> None:
        session = self.panel.session
        session.command("*CLS", "OUTP OFF")
        if self.identity.firmware >= LIMITS_SINCE:
            self.limits.take_over(self._driven_dbm())
            self.limits.watch(self.panel)
        if self.extenders and self.extenders.setup == "configuration":
            activate_configuration(session, self.identity, self.analyzer, self.extenders, self.limits)
        if self.analyzer.preset:
            test_set = self.extenders and self.extenders.setup != "frequency-offset"
            fix = "Remove analyzer.preset, or recall a state with analyzer.state_file."
            with self.limits.presetting(TEST_SET_POWER_DBM if test_set else FACTORY_POWER_DBM, fix):
                session.command("SYST:PRES", "OUTP OFF")
        if self.analyzer.state_file:
            advice = "Check analyzer.state_file: it is a path on the analyzer's own disk."
            with session.slowly(self.analyzer.timeout_s):
                session.command(
                    f"MMEM:LOAD {wire.quote(self.analyzer.state_file)}", "OUTP OFF", advice=advice
                )
                session.ask("*OPC?")
        self._hold_other_channels()
        self.panel.put("sweep_mode", "SENS1:SWE:MODE", "HOLD")
        self.panel.put("trigger_source", "TRIG:SOUR", "IMM")
        session.command("ABOR")

    def _driven_dbm(self) -> dict[int, float]:
        """The level of each port that the sweep needs."""
        lo_dbm = self.extenders.lo_power_dbm if self.extenders else None
        sources = [int(self.analyzer.parameter[-1]), *[2] * self.sweep.reverses]
        return dict.fromkeys(sources, self.sweep.power_dbm) | (
            {} if lo_dbm is None else {3: lo_dbm, 4: lo_dbm}
        )

    def _hold_other_channels(self) -> None:
        session = self.panel.session
        if self.identity.firmware < (8, 33):
            with session.precaution():
                if session.attempt("SYST:CHAN:HOLD"):
                    for channel in range(2, _MOST_CHANNELS + 1):
                        session.attempt(f"SENS{channel}:SWE:MODE HOLD")
            return
        self.panel.guard("channels", "SYST:CHAN:CAT?", "")
        for channel in map(wire.parse_integer, wire.parse_list(session.ask("SYST:CHAN:CAT?"))):
            if channel != 1:
                session.command(f"SENS{channel}:SWE:MODE HOLD")
                self.panel.guard(f"channel{channel}_mode", f"SENS{channel}:SWE:MODE?", "")
                levels = {
                    f"channel {channel}, port {n}": session.number(f"SOUR{channel}:POW{n}?") for n in (1, 2)
                }
                check_ceiling(self.analyzer, levels, " Lower it, or delete that channel.")

    def _define_measurement(self) -> str:
        session, parameter = self.panel.session, self.analyzer.parameter
        extended = self.identity.firmware >= (8, 0) or "/" in parameter
        catalogue = "CALC1:PAR:CAT:EXT?" if extended else "CALC1:PAR:CAT?"
        existing = wire.parse_list(session.ask(catalogue))
        name, old = _NAMES[::-1] if _NAMES[0] in existing else _NAMES
        if name in existing:
            session.command(f"CALC1:PAR:DEL '{name}'")
        self._define(name, parameter, extended)
        # A trace that an earlier two-port left would go on driving port 2.
        for left in (old, *OTHER_TRACES.values()):
            if left in existing:
                session.command(f"CALC1:PAR:DEL '{left}'")
        ours = [name, *(OTHER_TRACES[other] for other in self.sweep.other_parameters)]
        if set(existing[::2]) - {*_NAMES, *OTHER_TRACES.values(), "NO CATALOG"}:
            session.put_back["traces"] = tuple(f"CALC1:PAR:DEL '{each}'" for each in ours)
        session.command("DISP:WIND1:STAT ON")
        self._show(name)
        for other in self.sweep.other_parameters:
            self._define(OTHER_TRACES[other], other, extended)
            self._show(OTHER_TRACES[other])
        self.panel.put("measurement", "CALC1:PAR:SEL", name, quoted=True)
        # A measurement keeps its name when its parameter is changed at the panel.
        self.panel.guard("catalogue", catalogue, "")
        return name

    def _define(self, name: str, parameter: str, extended: bool) -> None:
        define = (
            f"CALC1:PAR:DEF:EXT '{name}','{parameter}'" if extended else f"CALC1:PAR:DEF '{name}',{parameter}"
        )
        advice = "Check analyzer.parameter against the analyzer's ports and receivers."
        self.panel.session.command(define, advice=advice)

    def _show(self, name: str) -> None:
        session = self.panel.session
        traces = wire.parse_list(session.ask("DISP:WIND1:CAT?"))
        free = next(number for number in range(1, len(traces) + 2) if str(number) not in traces)
        session.command(f"DISP:WIND1:TRAC{free}:FEED '{name}'", advice="Close a trace in window 1.")

    def _check_parameter(self, name: str, parameter: str, catalogue: Value | None) -> None:
        """How a receiver ratio is spelt in the catalogue is not documented, so it is only watched."""
        items = wire.parse_list(str(catalogue))
        if catalogue and "/" not in parameter and (name, parameter) not in pairwise(items):
            raise PassingFault(f"The analyzer was asked to measure {parameter}, but has {catalogue}.")

    def _neutralise(self) -> None:
        """All that adds to the source power, or changes the complex data, besides the correction."""
        undo = self.panel.neutralise
        undo("power_slope", "SOUR1:POW:SLOP:STAT", False)
        for port in PORTS:
            undo(f"port{port}_offset_db", f"SOUR1:POW{port}:CORR:OFFS", 0.0)
            undo(f"port{port}_calibration", f"SOUR1:POW{port}:CORR", False)
            # With extenders, ports 3 and 4 may carry the LO, which must stay on.
            if port <= 2 or not self.extenders:
                undo(f"port{port}_mode", f"SOUR1:POW{port}:MODE", "AUTO")
        undo("fixturing", "CALC1:FSIM:STAT", False)
        undo("port_extensions", "SENS1:CORR:EXT", False)
        if not self.extenders:
            undo("reference_path", "ROUT1:PATH:LOOP:R1", "INT")

    def _set_sweep(self) -> None:
        panel, sweep = self.panel, self.sweep
        most = int(panel.session.number("SENS1:SWE:POIN? MAX"))
        if sweep.grid.points > most:
            raise InputError(
                f"The sweep has {sweep.grid.points:,} points, but this {self.identity.model} takes at most "
                f"{most:,}. Use fewer points or a narrower band."
            )
        panel.put("points", "SENS1:SWE:POIN", sweep.grid.points)
        advice = "Choose a sweep.if_bandwidth that this model has."
        panel.put("if_bandwidth_hz", "SENS1:BWID", sweep.if_bandwidth_hz, tolerance=math.inf, advice=advice)
        # In an analog sweep, late paths would fall off the centre of the IF filter and read low.
        panel.put("sweep_generation", "SENS1:SWE:GEN", "STEP")
        panel.put("automatic_sweep_time", "SENS1:SWE:TIME:AUTO", True, tolerance=math.inf)
        panel.put("dwell_s", "SENS1:SWE:DWEL", sweep.point_dwell_s, tolerance=math.inf)
        if self.identity.firmware >= (8, 35):
            panel.put("averaging_mode", "SENS1:AVER:MODE", "SWE")
        panel.put("averages", "SENS1:AVER:COUN", sweep.averages)
        panel.put("averaging", "SENS1:AVER", sweep.averages > 1)
        panel.put("sweeps_per_trigger", "SENS1:SWE:GRO:COUN", sweep.averages)

    def _set_power(self) -> None:
        panel = self.panel
        lo_dbm = self.extenders.lo_power_dbm if self.extenders else None
        levels = {"power_dbm": self.sweep.power_dbm, "port2_power_dbm": self.sweep.power_dbm}
        if lo_dbm is not None:
            levels |= {"port3_power_dbm": lo_dbm, "port4_power_dbm": lo_dbm}
        # Coupled ports take each other's level, so all are read first.
        for port, name in enumerate(levels, 1):
            panel.note_level(name, f"SOUR1:POW{port}")
        panel.put("ports_coupled", "SOUR1:POW:COUP", lo_dbm is None)
        for port, (name, level) in enumerate(levels.items(), 1):
            panel.put_power(name, f"SOUR1:POW{port}", level)
        for port, receiver in ((1, "AREC"), (2, "BREC")):
            panel.guard_if_there(f"port{port}_source_attenuator_db", f"SOUR1:POW{port}:ATT?")
            panel.guard_if_there(f"port{port}_receiver_attenuator_db", f"SENS1:POW:ATT? {receiver}")

    def _set_correction(self, recalled: bool) -> None:
        panel, cal_set = self.panel, self.analyzer.cal_set
        if cal_set or recalled:
            panel.put("interpolation", "SENS1:CORR:INT", False)
        if cal_set:
            known = ", ".join(wire.parse_list(panel.session.ask("SENS:CORR:CSET:CAT? NAME"))) or "none"
            advice = f"Check analyzer.cal_set, and that it was made on this grid. The analyzer has: {known}."
            panel.session.command(f"SENS1:CORR:CSET:ACT {wire.quote(cal_set)},0", advice=advice)
            panel.watch("cal_set", "SENS1:CORR:CSET:ACT? NAME", cal_set)
        panel.put("correction", "SENS1:CORR:STAT", bool(cal_set or recalled), advice=_CORRECTION)

    def _grid(self, watched: dict[str, Value]) -> FrequencyGrid:
        grid = FrequencyGrid(float(watched["start_hz"]), float(watched["stop_hz"]), int(watched["points"]))
        # In frequency-offset mode it is not documented which range the x axis follows.
        if not watched.get("frequency_offset"):
            query = "CALC1:X?" if self.identity.firmware >= (9, 0) else "SENS1:X?"
            check_axis(grid, self.panel.session.block(query, grid.points))
        return grid
