"""The analyzer behind its commands: sweeping, averaging, correction and status."""

import math
import re
from contextlib import nullcontext

import numpy as np

from thzsounder.config.campaign import Config
from thzsounder.config.scene import Fault
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.pose import Pose
from thzsounder.simulators.analyzers.rohde_schwarz.state import BASE_AXIS, Channel, Port, Trace, model_for
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.scene import Scene
from thzsounder.simulators.scpi.instrument import RETRACE_S, Instrument, Limit, PendingSweeps, average
from thzsounder.simulators.scpi.syntax import ScpiError

_NO_DATA = 9.91e37
_HARDWARE_BITS: dict[Fault | None, int] = {"unlocked": 2, "unleveled": 4, "overload": 8}
_THROUGH = ("S21", "S12", "B2D1/A1D1SAM", "B1D2/A2D2SAM")
_POINT_OVERHEAD_S = 50e-6
_LO_DBM = 7.0
_SOURCE_CALIBRATION_DB = 2.0
_MISMATCH, _NETWORK = 0.1, 1.4


class Vna(Instrument):
    """It starts set up for its converters, and holds the state file and calibration that the config names."""

    def __init__(self, config: Config, scene: Scene, clock: Clock, faults: Faults) -> None:
        super().__init__(scene, clock, faults)
        self.model, self.stored, self._heads = model_for(config), config.analyzer, config.extenders
        self.clips = self.model.family != "ZVA"
        self._cal_grid = config.sweep.grid
        self.limits = {port: Limit() for port in range(1, self.model.ports + 1)}
        self.converters = config.extenders is not None
        self.language, self.user_preset, self.service_mask = "SCPI", False, 0
        self.loud_recall_dbm: float | None = None
        """If set, a recall or a user's preset comes up at this level."""
        self.restart()

    def restart(self) -> None:
        super().restart()
        self.preset()

    def preset(self) -> None:
        """Converter mode outlasts it."""
        self.data_format, self.byte_order = "ASC,0", "SWAP"
        self.channels, self.active, self.scope = {1: self.new_channel()}, 1, "ALL"
        self.rf_on, self._running = True, None
        self.changed()

    def new_channel(self) -> Channel:
        ports, heads = {port: Port() for port in self.limits}, self._heads
        factory_dbm = 0.0 if self.model.family == "ZVA" else -10.0
        channel = Channel(*self.frequency_range_hz, factory_dbm, ports)
        if heads and self.converters:
            channel.conversion = "ARB"
            for number, port in ports.items():
                port.conversion = f"1,{heads.rf_multiplier if number <= 2 else heads.lo_multiplier},0,SWE"
                if number > 2:
                    port.permanent, port.offset_kind = True, "ONLY"
                    port.offset_db = min(_LO_DBM, self.stored.max_power_dbm)
        return channel

    @property
    def state(self) -> Channel:
        return self.channels[1]

    def channel(self, number: int) -> Channel:
        if number not in self.channels:
            raise ScpiError(-114)
        return self.channels[number]

    @property
    def frequency_range_hz(self) -> tuple[float, float]:
        return self._heads.band_hz if self._heads and self.converters else self.model.range_hz

    @property
    def power_dbm(self) -> float:
        """A ZVA's one trigger sweeps every channel, unless its scope says otherwise."""
        if not self.rf_on:
            return -math.inf
        together = self.model.family == "ZVA" and self.scope == "ALL"
        return max(
            self._output_dbm(each, port)
            for number, each in self.channels.items()
            if number == 1 or each.continuous or together
            for port in each.ports
        )

    def _output_dbm(self, channel: Channel, number: int) -> float:
        port, limit = channel.ports[number], self.limits[number]
        span_ghz = (channel.stop_hz - channel.start_hz) / 1e9
        if self._heads and self.converters and number > 2:
            span_ghz = channel.stop_hz / self._heads.lo_multiplier / 1e9
        level_dbm = port.offset_db + channel.power_dbm * (port.offset_kind == "CPAD")
        level_dbm = min(level_dbm, limit.level_dbm if limit.on else math.inf)
        added_db = max(port.slope_db_per_ghz, 0) * span_ghz + port.calibrated * _SOURCE_CALIBRATION_DB
        return level_dbm + added_db if port.on else -math.inf

    @property
    def sweep_time_s(self) -> float:
        """Each port that a trace needs driven takes a measurement of its own at every point."""
        state = self.state
        driven = {each.parameter.removesuffix("SAM")[-1] for each in state.traces.values()}
        point_s = 1 / state.if_bandwidth_hz + _POINT_OVERHEAD_S + state.dwell_s
        return state.points * point_s * max(len(driven), 1)

    def changed(self) -> None:
        self._averages: dict[str, np.ndarray] = {}
        self.history: list[dict[str, np.ndarray]] = []
        """The single sweeps of the last trigger."""
        self.averaged = 0
        self._free_since_s = self._clock.now_s

    @property
    def correction_label(self) -> str:
        state, grid = self.state, self._cal_grid
        if not state.cal_set:
            return ""
        if not state.correction or state.start_hz < grid.start_hz or state.stop_hz > grid.stop_hz:
            return "CAL OFF"
        exact = (state.start_hz, state.stop_hz, state.points) == (grid.start_hz, grid.stop_hz, grid.points)
        return "CAL" if exact else "CAI"

    def apply_calibration(self, name: str) -> None:
        state, grid = self.state, self._cal_grid
        state.start_hz, state.stop_hz, state.points = grid.start_hz, grid.stop_hz, grid.points
        state.cal_set, state.correction = name, True
        self.changed()

    def set_continuous(self, channels: list[Channel], on: bool) -> None:
        """Leaving continuous mode starts one more run of sweeps."""
        leaving = self.state.continuous and not on and any(each is self.state for each in channels)
        for each in channels:
            each.continuous = on
        if leaving:
            now_s, count = self._clock.now_s, self.state.sweep_count
            end_s = now_s + count * (self.sweep_time_s + RETRACE_S)
            self._running = PendingSweeps(count, now_s, end_s, self.scene.pose(), None)

    def abort(self) -> None:
        self._running = None

    def trigger(self) -> None:
        if self.state.continuous or self.busy:
            raise ScpiError(-213)
        if self.state.trigger_source == "IMM" and (self.scope == "ALL" or self.active == 1):
            self._start(self.state.sweep_count)

    def _finish(self, sweeps: PendingSweeps) -> None:
        if sweeps.fault == "panel-change" and self.state.selected:
            self.state.traces[self.state.selected].parameter = "S11"
        self._sweep(sweeps.count, sweeps.pose, sweeps.fault)

    def _sweep(self, count: int, first_pose: Pose, fault: Fault | None) -> None:
        state, scene = self.state, self.scene
        averages = state.averages if state.averaging else 1
        kept, share = average(min(self.averaged, averages), count, averages)
        self.history = [{} for _ in range(0 if state.averaging else count)]
        # Unless it is told to average complex values, it averages what is shown, and the noise stays.
        complex_mean = self.model.family != "ZVA" and state.averaging_mode == "RED"
        for parameter in dict.fromkeys(each.parameter for each in state.traces.values()):
            signals = self._signals(parameter, (first_pose, scene.pose()), max(len(self.history), 1))
            if fault in ("unleveled", "unlocked"):
                signals[:, state.points // 2 :] *= 0.5 if fault == "unleveled" else 0.0
            signal = signals[-1]
            for each, own in zip(self.history, signals, strict=False):
                each[parameter] = own + scene.noise(state.points, state.if_bandwidth_hz)
            if self.history:
                self._averages[parameter] = self.history[-1][parameter]
            else:
                noise = scene.noise(state.points, state.if_bandwidth_hz * (share if complex_mean else 1))
                self._averages[parameter] = (
                    kept * self._averages.get(parameter, signal) + (1 - kept) * signal + noise
                )
        self.averaged += count
        hot = self._heads and self._heads.sensitive_receiver and scene.thru and self.rf_on
        self.status.hardware = _HARDWARE_BITS.get("overload" if hot else fault, 0)
        self.status.hardware_latched |= self.status.hardware
        if fault == "overload":
            self.rf_on, self.tripped = False, True

    @property
    def frequency_hz(self) -> np.ndarray:
        """As it is shown. An axis that refers to a port's own frequency shifts what is really swept."""
        if self.state.sweep_type == "CW":
            return np.full(self.state.points, self.state.cw_hz)
        return np.linspace(self.state.start_hz, self.state.stop_hz, self.state.points)

    def _signals(self, parameter: str, poses: tuple[Pose, Pose], count: int) -> np.ndarray:
        """A row for each of the sweeps that have just ended. A lone frequency sweep is of one moment."""
        shape, period_s = (count, self.state.points), self.sweep_time_s + RETRACE_S
        timed = self.scene.during(
            self._clock.now_s - count * period_s + RETRACE_S, period_s, self.sweep_time_s, shape
        )
        with timed if count > 1 or self.state.sweep_type == "CW" else nullcontext():
            return np.broadcast_to(self._signal(parameter, poses), shape).copy()

    def _signal(self, parameter: str, poses: tuple[Pose, Pose]) -> np.ndarray:
        """The trace with no noise. It is zero unless the settings suit the converters, or their absence."""
        state, source = self.state, int(parameter.removesuffix("SAM")[-1])
        if self._heads:
            lo_on = all(port.on and port.permanent for number, port in state.ports.items() if number > 2)
            tuned = self.converters and lo_on and state.conversion == "ARB"
        else:
            tuned = state.conversion == "FUND" and state.axis == BASE_AXIS
        if not (tuned and self.rf_on and state.ports[source].on):
            return np.zeros(state.points, complex)
        if parameter in _THROUGH:
            leak = _MISMATCH * state.ports[3 - source].permanent
            span_hz = state.stop_hz - state.start_hz
            swept = state.generation != "STEP" and span_hz
            lag_s = state.if_bandwidth_hz / 2 * self.sweep_time_s / span_hz if swept else math.inf
            return self.scene.transmission(self.frequency_hz, poses, lag_s, source) + leak
        return bool(re.fullmatch(r"S(\d)\1", parameter)) * self.scene.reflection(self.frequency_hz, source)

    def data(self, trace: Trace, sweep: int | None = None) -> np.ndarray:
        """What the analyzer holds now. It does not wait: points still to be swept hold "no data"."""
        state, period_s = self.state, self.sweep_time_s + RETRACE_S
        if state.continuous and (self._clock.flat_out or self._clock.now_s >= self._free_since_s + period_s):
            self._free_since_s = self._clock.now_s
            self._sweep(1, self.scene.pose(), None)
        held = (self._averages if sweep is None else self.history[sweep]).get(trace.parameter)
        if held is None:
            return np.full(state.points, _NO_DATA * (1 + 1j))
        values = held * self._processing(trace)
        if running := self._running:
            swept = (self._clock.now_s - running.start_s) / (running.end_s - running.start_s)
            values[int(swept * state.points) :] = _NO_DATA * (1 + 1j)
        return values

    def _processing(self, trace: Trace) -> np.ndarray:
        state, frequency_hz = self.state, self.frequency_hz
        ports = [state.ports[number] for number in (1, 2)]
        switches = [trace.gated, trace.transformed, trace.math, trace.smoothed, len(state.networks)]
        switches += [port.deembedded + port.embedded + port.receiver_calibrated for port in ports]
        gain = _NETWORK ** sum(switches) * 10 ** (sum(port.loss_db + port.dc_loss_db for port in ports) / 20)
        gain *= 10 ** (-(ports[0].source_attenuator_db + ports[1].receiver_attenuator_db) / 20)
        delay_s = sum(port.length_m for port in ports) / SPEED_OF_LIGHT_M_S
        factor = gain * np.exp(2j * np.pi * frequency_hz * delay_s)
        corrected = self.correction_label in ("CAL", "CAI")
        source = int(trace.parameter.removesuffix("SAM")[-1])
        return factor / self.scene.response(frequency_hz, source) if corrected else factor
