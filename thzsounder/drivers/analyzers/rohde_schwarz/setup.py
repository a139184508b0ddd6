"""Bringing the analyzer from any state to the one asked for, with the RF off throughout."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings, SweepSettings, check_drive
from thzsounder.core.errors import InputError, SafetyError
from thzsounder.core.findings import Code, Severity
from thzsounder.core.grid import FrequencyGrid
from thzsounder.drivers.analyzers.rohde_schwarz.models import Model
from thzsounder.drivers.faults import PassingFault
from thzsounder.drivers.protocols import AnalyzerState
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.analyzer import OTHER_TRACES, check_axis, check_ceiling, differences
from thzsounder.drivers.scpi.limits import PortLimits
from thzsounder.drivers.scpi.panel import Panel

FACTORY_POWER_DBM = 0.0
"""A preset may turn the RF on at this level, which is a ZVA's."""
# The new trace is made before the old one goes, so that the channel is never empty.
_NAMES = ("thzsounder_a", "thzsounder_b")
_GUARDS = ("channel", "limit", "trace_parameter")
"""A watched value with one of these in its name does not shape the data."""
_NO_CONVERTERS = (
    "It does not seem to be set up for converters of this band. Do that on its front panel, or recall it "
    "with analyzer.state_file."
)
_CORRECTION = "The calibration does not fit this sweep. Calibrate on exactly this grid, bandwidth and power."


LO_CALIBRATED = Code(
    "lo-power-calibrated",
    cause="A port that may carry the LO has a source power calibration. What that adds to its level cannot "
    "be read, so it is not checked against analyzer.max_power.",
    cure="Make sure that the calibration was made for these converters and cables.",
    severity=Severity.NOTE,
)
_LO_SETTINGS = {
    "offset": "OFFS",
    "permanent": "PERM",
    "on": "STAT",
    "slope": "SLOP",
    "calibration": "CORR:STAT",
}


class Limits(PortLimits):
    level, switch = "SOUR1:POW{}:LLIM:VAL", "SOUR1:POW{}:LLIM"


def _quote(text: str) -> str:
    """An error repeats its command between double quotes, so that must hold none."""
    return wire.quote(text, "'")


@dataclass(frozen=True)
class Setup:
    panel: Panel
    identity: wire.Identity
    model: Model
    analyzer: AnalyzerSettings
    extenders: ExtenderSettings | None
    sweep: SweepSettings
    limits: Limits

    def apply(self) -> AnalyzerState:
        panel, session = self.panel, self.panel.session
        self._start_from_known_state()
        self._define_trace()
        corrected = self._load_correction()
        panel.put("sweep_type", "SENS1:SWE:TYPE", "LIN")
        self._set_band()
        self._set_sweep()
        self._set_power()
        self._neutralise_data()
        panel.put("correction", "SENS1:CORR:STAT", corrected, advice=_CORRECTION)
        if corrected:
            # The switch stays on for a correction that is interpolated, or has dropped out.
            panel.watch("correction_state", "SENS1:CORR:SST?", "CAL", advice=_CORRECTION)
        panel.put("format", "FORM:DATA", "REAL,64")
        panel.put("byte_order", "FORM:BORD", "SWAP")
        watched = panel.read_back()
        advice = " Lower it in the analyzer's port settings, or correct analyzer.max_power."
        check_ceiling(self.analyzer, self._levels_dbm(1), advice)
        grid = FrequencyGrid(float(watched["start_hz"]), float(watched["stop_hz"]), int(watched["points"]))
        check_axis(grid, session.block("CALC1:DATA:STIM?", grid.points))
        guards = {key: value for key, value in watched.items() if any(word in key for word in _GUARDS)}
        settings = {key: value for key, value in watched.items() if key not in ("trace", *guards)}
        settings["parameter"] = self.analyzer.parameter
        time_s = session.number("SENS1:SWE:TIME?") * self.sweep.averages
        notes = differences(self.sweep, float(watched["if_bandwidth_hz"]), float(watched["dwell_s"]))
        return AnalyzerState(self.identity.text, grid, time_s, settings, (*notes, *panel.notes), guards)

    @cached_property
    def _ports(self) -> range:
        return range(1, int(self.panel.session.number("INST:PORT:COUN?")) + 1)

    @property
    def _measured_ports(self) -> list[int]:
        return sorted({int(digit) for digit in re.findall(r"\d", self.analyzer.parameter)})

    @property
    def _source(self) -> int:
        return int(self.analyzer.parameter[-1])

    @property
    def _driven_dbm(self) -> dict[int, float]:
        return dict.fromkeys([self._source, *[2] * self.sweep.reverses], self.sweep.power_dbm)

    def _start_from_known_state(self) -> None:
        panel, session = self.panel, self.panel.session
        session.command("*CLS", "OUTP OFF")
        if self._measured_ports[-1] not in self._ports:
            raise InputError(
                f"analyzer.parameter is {self.analyzer.parameter}, but this {self.identity.model} has "
                f"{len(self._ports)} ports."
            )
        session.command("CONF:CHAN1:STAT ON")
        self.limits.take_over(self._driven_dbm)
        if self.analyzer.preset or self.analyzer.state_file:
            with session.slowly(self.analyzer.timeout_s):
                self._preset_and_recall()
            session.command("CONF:CHAN1:STAT ON")
            self.limits.take_over(self._driven_dbm)
        self.limits.watch(panel)
        panel.put("active_channel", "INST:NSEL", 1)
        panel.note_before("continuous", "INIT1:CONT?", False)
        if self.model.family == "ZVA":
            panel.put("trigger_scope", "INIT1:SCOP", "SING")
        else:
            session.command("INIT:CONT:ALL OFF")
        panel.put("continuous", "INIT1:CONT", False)
        panel.put("trigger_source", "TRIG1:SOUR", "IMM")
        # Leaving continuous mode may itself start a sweep.
        with session.slowly(self.analyzer.timeout_s):
            session.ask_all("ABOR", "*OPC?")
        self._check_other_channels()

    def _preset_and_recall(self) -> None:
        """Either may turn the RF on at a level of its own, before our next command."""
        session = self.panel.session
        from_file = self.analyzer.state_file or session.number("SYST:PRES:USER:STAT?")
        if from_file and not self.limits.all_hold:
            raise SafetyError(
                "A stored state may turn the RF on above the ceiling, and this analyzer has no power limit "
                "to prevent that. Recall it at the front panel, and remove analyzer.state_file and "
                "analyzer.preset."
            )
        if self.analyzer.preset:
            session.command("*RST", "OUTP OFF")
        if self.analyzer.state_file:
            advice = "Check analyzer.state_file: it is a path on the analyzer's own disk."
            session.command(f"MMEM:LOAD:STAT 1,{_quote(self.analyzer.state_file)}", "OUTP OFF", advice=advice)
        session.ask("*OPC?")
        session.note_change("state", "the present one", self.analyzer.state_file or "the preset")

    def _check_other_channels(self) -> None:
        self.panel.guard("channels", "CONF:CHAN:CAT?", "")
        for channel in map(
            wire.parse_integer, wire.parse_list(self.panel.session.ask("CONF:CHAN:CAT?"))[::2]
        ):
            if channel != 1:
                self.panel.watch(f"channel{channel}_continuous", f"INIT{channel}:CONT?", False)
                check_ceiling(self.analyzer, self._levels_dbm(channel), " Lower it, or delete that channel.")

    def _levels_dbm(self, channel: int) -> dict[str, float]:
        """A port's level is an offset from the channel's, or else its own."""
        session, levels = self.panel.session, {}
        base_dbm = session.number(f"SOUR{channel}:POW?")
        for port in self._ports:
            # Without the option for it, no port has a level of its own.
            reply = session.probe(f"SOUR{channel}:POW{port}:OFFS?") or "0,CPAD"
            value, _, kind = (part.strip() for part in reply.partition(","))
            if kind not in ("CPAD", "ONLY"):
                raise wire.garbled(reply, "a port's power offset")
            levels[f"channel {channel}, port {port}"] = wire.parse_number(value) + base_dbm * (kind == "CPAD")
        return levels

    def _define_trace(self) -> None:
        """A fresh one, since time gating and the like reach its complex data."""
        session, parameter = self.panel.session, self.analyzer.parameter
        if "/" in parameter:
            parameter = "/".join(f"{wave}D{self._source}" for wave in parameter[:-2].upper().split("/"))
        self.panel.note_before("trace", "CALC1:PAR:SEL?", "")
        catalogue = wire.parse_list(session.ask("CALC1:PAR:CAT?"))
        existing = dict(zip(catalogue[::2], catalogue[1::2], strict=False))
        name, old = _NAMES[::-1] if _NAMES[0] in existing else _NAMES
        if name in existing:
            session.command(f"CALC1:PAR:DEL '{name}'")
        session.command(f"CALC1:PAR:SDEF '{name}','{parameter}'", advice="Check analyzer.parameter.")
        # A trace that an earlier two-port left would go on driving port 2.
        for left in (old, *OTHER_TRACES.values()):
            if left in existing:
                session.command(f"CALC1:PAR:DEL '{left}'")
        for other in self.sweep.other_parameters:
            session.command(f"CALC1:PAR:SDEF '{OTHER_TRACES[other]}','{other}'")
            self._watch_parameter(f"{other.lower()}_trace_parameter", OTHER_TRACES[other], other)
        self._set_labs_traces_aside(existing, name)
        session.attempt("DISP:WIND1:STAT ON", f"DISP:WIND1:TRAC:EFE '{name}'")
        session.command(f"CALC1:PAR:SEL '{name}'")
        self.panel.watch("trace", "CALC1:PAR:SEL?", name)
        self._watch_parameter("trace_parameter", name, parameter)

    def _set_labs_traces_aside(self, existing: dict[str, str], ours: str) -> None:
        """One that drives another port doubles the sweep time, and may send power into a receiver."""
        session = self.panel.session
        labs = {name: has for name, has in existing.items() if name not in (*_NAMES, *OTHER_TRACES.values())}
        if labs or "traces" in session.put_back:
            names = [ours, *(OTHER_TRACES[other] for other in self.sweep.other_parameters)]
            session.put_back["traces"] = tuple(f"CALC1:PAR:DEL '{name}'" for name in names)
        for name, has in labs.items():
            source = re.fullmatch(r".*(\d)\D*", has)
            if not source or int(source[1]) not in self._driven_dbm:
                with session.precaution():
                    session.command(f"CALC1:PAR:DEL {_quote(name)}")
                    again = (
                        f"CALC1:PAR:SDEF {_quote(name)},{_quote(has)}",
                        f"DISP:WIND1:TRAC:EFE {_quote(name)}",
                    )
                    session.put_back[f"trace {name}"] = again
                    session.note_change(f"trace {name}", has, "deleted, until the end")

    def _watch_parameter(self, key: str, name: str, parameter: str) -> None:
        # The reply may add a detector, or leading zeros.
        session, query = self.panel.session, f"CALC1:PAR:MEAS? '{name}'"
        if not (has := wire.unquote(session.ask(query))).upper().replace("0", "").startswith(parameter):
            raise PassingFault(f"The analyzer was asked to measure {parameter}, but has {has}.")
        self.panel.watch(key, query, has)

    def _load_correction(self) -> bool:
        """Returns whether one is to apply. It brings its own stimulus and port powers, so it comes first."""
        session, cal_set = self.panel.session, self.analyzer.cal_set
        if cal_set:
            advice = "Check analyzer.cal_set: it is a file of the calibration pool, such as 'thru.cal'."
            with session.slowly(self.analyzer.timeout_s):
                session.command(f"MMEM:LOAD:CORR 1,{_quote(cal_set)}", advice=advice)
            self.panel.guard("cal_set", "MMEM:LOAD:CORR? 1", "")
        return bool(cal_set or (self.analyzer.state_file and session.number("SENS1:CORR:STAT?")))

    def _set_band(self) -> None:
        panel, sweep = self.panel, self.sweep
        panel.note_ends()
        if self.extenders:
            check_drive(self.extenders, sweep, self.analyzer.frequency_range_hz or (0.0, self.model.top_hz))
            # Above its own range, it shows that it is set up by taking the frequencies.
            if self._converters_are_on() is False and sweep.stop_hz <= self.model.top_hz:
                raise InputError(f"The analyzer has no converter selected. {_NO_CONVERTERS}")
            self._watch_conversion()
        else:
            if self._converters_are_on():
                raise InputError(
                    "The analyzer is set up for converters, but the config has no [extenders]. Add them, or "
                    "leave that mode on the front panel."
                )
            panel.neutralise("frequency_conversion", "SENS1:FREQ:CONV", "FUND")
            panel.neutralise("frequency_axis", "SENS1:SWE:AXIS:FREQ", "Channel Base; Source", quoted=True)
            low, high = map(wire.parse_number, panel.session.ask_all("SYST:FREQ? MIN", "SYST:FREQ? MAX"))
            check_drive(None, sweep, (low, high))
        advice, tolerance = _NO_CONVERTERS if self.extenders else "", sweep.grid.step_hz / 1000
        panel.put("start_hz", "SENS1:FREQ:STAR", sweep.start_hz, tolerance=tolerance, advice=advice)
        panel.put("stop_hz", "SENS1:FREQ:STOP", sweep.stop_hz, tolerance=tolerance, advice=advice)

    def _converters_are_on(self) -> bool | None:
        """None if it cannot say."""
        found = None
        if self.model.family == "ZVA":
            found = self.panel.guard_if_there("converter", "SENS:FREQ:CONV:DEV:NAME?")
        elif self.model.family == "ZNA":
            found = self.panel.guard_if_there("converter", f"SENS:CONV{self._source}:STAT?")
        return None if found is None else found.upper() not in ("", "NONE", "0")

    def _watch_conversion(self) -> None:
        """The converters' frequencies are the user's to set. They are stored, and must not change."""
        hold = self.panel.guard_if_there
        hold("frequency_conversion", "SENS1:FREQ:CONV?")
        hold("frequency_axis", "SENS1:SWE:AXIS:FREQ?")
        for port in self._ports:
            hold(f"port{port}_conversion", f"SOUR1:FREQ{port}:CONV:ARB:IFR?")

    def _set_sweep(self) -> None:
        panel, sweep = self.panel, self.sweep
        panel.put("points", "SENS1:SWE:POIN", sweep.grid.points)
        advice = "Choose a sweep.if_bandwidth that this model has."
        panel.put("if_bandwidth_hz", "SENS1:BAND", sweep.if_bandwidth_hz, tolerance=math.inf, advice=advice)
        # Automatic means no dwell, so it comes first.
        panel.put("automatic_sweep_time", "SENS1:SWE:TIME:AUTO", True, tolerance=math.inf)
        panel.put("dwell_s", "SENS1:SWE:DWEL", sweep.point_dwell_s, tolerance=math.inf)
        if self.model.family != "ZVA":
            panel.put("sweep_generation", "SENS1:SWE:GEN", "STEP")
        if not self.model.averages_on_host:
            # By default a trace that is shown in dB has its magnitudes averaged, which keeps the noise.
            panel.put("averaging_mode", "SENS1:AVER:MODE", "RED")
            panel.put("averages", "SENS1:AVER:COUN", sweep.averages)
        panel.put("averaging", "SENS1:AVER", sweep.averages > 1 and not self.model.averages_on_host)
        panel.put("sweeps_per_trigger", "SENS1:SWE:COUN", sweep.averages)

    def _set_power(self) -> None:
        panel, undo = self.panel, self.panel.neutralise
        panel.put_power("power_dbm", "SOUR1:POW", self.sweep.power_dbm)
        # A converter drifts when its drive comes and goes.
        undo("power_reduced_between_sweeps", "SOUR1:POW:RED", False)
        for port in self._driven_dbm:
            undo(f"port{port}_on", f"SOUR1:POW{port}:STAT", True)
        for port in self._ports:
            root = f"SOUR1:POW{port}"
            panel.guard_if_there(f"port{port}_source_attenuator_db", f"{root}:ATT?")
            receiver = f"{'ABCD'[(port - 1) % 4]}REC" if self.model.family == "ZVA" else port
            panel.guard_if_there(f"port{port}_receiver_attenuator_db", f"SENS1:POW:ATT? {receiver}")
            if self.extenders and port not in self._measured_ports:
                self._keep_lo_port(port, self.sweep.stop_hz / self.extenders.lo_multiplier)
            else:
                undo(f"port{port}_slope", f"{root}:SLOP", 0.0)
                undo(f"port{port}_calibration", f"{root}:CORR:STAT", False)
                undo(f"port{port}_offset", f"{root}:OFFS", "0,CPAD")
                undo(f"port{port}_permanent", f"{root}:PERM", False)

    def _keep_lo_port(self, port: int, top_hz: float) -> None:
        """It may carry the LO, which has its own level and must stay on. Its slope adds to that level."""
        found = {
            name: self.panel.guard_if_there(f"port{port}_{name}", f"SOUR1:POW{port}:{header}?")
            for name, header in _LO_SETTINGS.items()
        }
        if (slope_db := wire.parse_number(found["slope"] or "0") * top_hz / 1e9) > 0:
            with self.panel.session.precaution():
                level_dbm = self._levels_dbm(1)[f"channel 1, port {port}"] + slope_db
                check_ceiling(self.analyzer, {f"port {port}, with its slope": level_dbm}, " Lower either.")
        if found["calibration"] not in (None, "0"):
            self.panel.findings.append(LO_CALIBRATED(f"Port {port} keeps its source power calibration."))

    def _neutralise_data(self) -> None:
        """All that changes the complex data, besides the correction."""
        undo, networks = self.panel.neutralise, "CALC1:TRAN:VNET"
        for port in self._measured_ports:
            undo(f"port{port}_length_offset_m", f"SENS1:CORR:EDEL{port}:ELEN", 0.0)
            undo(f"port{port}_loss_offset_db", f"SENS1:CORR:LOSS{port}", 0.0)
            undo(f"port{port}_dc_loss_offset_db", f"SENS1:CORR:LOSS{port}:OFFS", 0.0)
            undo(f"port{port}_receiver_calibration", f"SENS1:CORR:POW{port}:STAT", False)
            undo(f"port{port}_deembedding", f"{networks}:SEND:DEEM{port}", False)
            undo(f"port{port}_embedding", f"{networks}:SEND:EMB{port}", False)
        for name, node in (("ground_loop", "GLO"), ("port_pair", "PPA")):
            undo(f"{name}_deembedding", f"{networks}:{node}:DEEM", False)
            undo(f"{name}_embedding", f"{networks}:{node}:EMB", False)
        undo("time_gate", "CALC1:FILT:TIME:STAT", False)
        undo("time_domain", "CALC1:TRAN:TIME:STAT", False)
        undo("trace_math", "CALC1:MATH:STAT", False)
        undo("smoothing", "CALC1:SMO:STAT", False)
