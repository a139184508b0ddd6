"""The analyzer behind its commands: sweeping, averaging, correction and status."""

import math
from dataclasses import replace

import numpy as np

from thzsounder.config.campaign import Config
from thzsounder.config.scene import Fault
from thzsounder.core.pose import Pose
from thzsounder.simulators.analyzers.pna.front_end import FrontEnd
from thzsounder.simulators.analyzers.pna.models import model_for
from thzsounder.simulators.analyzers.pna.state import State
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.scene import Scene
from thzsounder.simulators.scpi.instrument import RETRACE_S, Instrument, Limit, PendingSweeps, average
from thzsounder.simulators.scpi.syntax import ScpiError

STANDARD = "Standard PNA"
UNLOCKED, UNLEVELED = 2, 4
_POINT_OVERHEAD_S = 50e-6
_TEST_SET_POWER_DBM = 11.0
_SOURCE_CALIBRATION_DB = 2.0
_FIXTURE, _EXTENSION_S = 1.4, 0.3e-9
_BETWEEN_SEGMENTS_S = 0.5e-3


class Pna(Instrument):
    """It starts set up for its extenders, and holds the state file and cal set that the config names."""

    def __init__(self, config: Config, scene: Scene, clock: Clock, faults: Faults) -> None:
        super().__init__(scene, clock, faults)
        heads = config.extenders
        self.model = model_for(config.analyzer, heads, config.scene.firmware)
        self.clips, self.version = self.model.clips, self.model.version
        self.stored, self.front_end, self._cal_grid = (
            config.analyzer,
            FrontEnd(scene, heads),
            config.sweep.grid,
        )
        self.configuration = heads.configuration if heads and heads.setup == "configuration" else STANDARD
        self.limits = {port: Limit() for port in range(1, self.model.ports + 1)}
        self.preset_power = "ON"
        self.loud_recall_dbm: float | None = None
        """If set, a recall comes up at this level with the RF on."""
        self.restart()
        self.state = self.lab_state()

    def restart(self) -> None:
        super().restart()
        self.report_unleveled = False
        self.preset()

    def preset(self) -> None:
        stays_off = self.preset_power == "AUTO" and not self.state.rf_on
        self.state = self._factory_state(
            _TEST_SET_POWER_DBM if self.has_test_set else self.model.factory_power_dbm
        )
        self.state.rf_on = not stays_off
        self.other_channels: dict[int, State] = {}
        self._running = None
        self.changed()

    def lab_state(self) -> State:
        state = self._factory_state(min(self.model.factory_power_dbm, self.stored.max_power_dbm))
        self.front_end.set_up(state)
        return state

    def _factory_state(self, level_dbm: float) -> State:
        power_dbm = dict.fromkeys(range(1, self.model.ports + 1), level_dbm)
        return State(*self._band_hz, self.model.factory_if_bandwidth_hz, power_dbm)

    def channel(self, number: int) -> State:
        if number != 1 and number not in self.other_channels:
            raise ScpiError(-114)
        return self.other_channels.get(number, self.state)

    @property
    def has_test_set(self) -> bool:
        heads = self.front_end.extenders
        return heads is not None and (heads.setup == "front-panel" or self.configuration != STANDARD)

    @property
    def _band_hz(self) -> tuple[float, float]:
        heads = self.front_end.extenders
        return heads.band_hz if heads and self.has_test_set else self.model.range_hz

    @property
    def frequency_range_hz(self) -> tuple[float, float]:
        return (self.model.range_hz[0], 1e13) if self.state.frequency_offset else self._band_hz

    @property
    def power_dbm(self) -> float:
        if not self.state.rf_on:
            return -math.inf
        sweeping = [self.state, *(each for each in self.other_channels.values() if each.sweep_mode != "HOLD")]
        return max(self._output_dbm(channel, port) for channel in sweeping for port in channel.power_dbm)

    def _output_dbm(self, channel: State, port: int) -> float:
        """The limit is taken to cap only the level that is set, and not what adds to that."""
        heads, limit, source = self.front_end.extenders, self.limits[port], channel.sources[port]
        level_dbm = min(channel.power_dbm[port], limit.level_dbm if limit.on else math.inf)
        drive_ghz = channel.stop_hz / 1e9 / (heads.rf_multiplier if heads else 1)
        slope_db = channel.sloped * max(channel.slope_db_per_ghz, 0) * drive_ghz
        return level_dbm + slope_db + source.offset_db + source.calibrated * _SOURCE_CALIBRATION_DB

    @property
    def sweep_time_s(self) -> float:
        state = self.state
        point_s = self._point_averages / state.if_bandwidth_hz + _POINT_OVERHEAD_S
        fastest_s = state.all_points * (point_s + state.dwell_s * (state.generation == "STEP"))
        return fastest_s if state.automatic_time else max(fastest_s, state.time_s)

    @property
    def passes(self) -> float:
        """The steps back between segments come on top of the time that it reports."""
        between = 1 + (len(self.state.parts) - 1) * _BETWEEN_SEGMENTS_S / self.sweep_time_s
        return between * (len({each.parameter[-1] for each in self.state.measurements.values()}) or 1)

    @property
    def _point_averages(self) -> int:
        return self.state.averages if self.state.averaging and self.state.averaging_mode == "POIN" else 1

    def changed(self) -> None:
        self._traces: dict[str, np.ndarray] = {}
        self.stale, self.averaged = True, 0
        self._free_since_s = self._clock.now_s
        if not (self.on_cal_grid or self.state.interpolation):
            self.state.correction = False

    @property
    def on_cal_grid(self) -> bool:
        state, grid = self.state, self._cal_grid
        return (state.start_hz, state.stop_hz, state.points) == (grid.start_hz, grid.stop_hz, grid.points)

    def take_cal_grid(self) -> None:
        state, grid = self.state, self._cal_grid
        state.start_hz, state.stop_hz, state.points = grid.start_hz, grid.stop_hz, grid.points

    def set_mode(self, mode: str) -> None:
        self._catch_up()
        self.state.sweep_mode, self._free_since_s = mode, self._clock.now_s
        self.abort()

    def abort(self) -> None:
        """Stop the sweep. The trigger settings then apply again."""
        self._running = None
        if self.state.trigger_source == "IMM" and self.state.sweep_mode in ("SING", "GRO"):
            self._start(self.state.group_count if self.state.sweep_mode == "GRO" else 1)

    def trigger(self) -> None:
        if self.state.trigger_source != "MAN" or self.busy:
            raise ScpiError(-213)
        self._start(1)

    def _finish(self, sweeps: PendingSweeps) -> None:
        if sweeps.fault == "panel-change" and self.state.selected:
            self.state.measurements[self.state.selected].parameter = "S11"
        self._sweep(sweeps.count, sweeps.pose, sweeps.fault)
        self.state.sweep_mode = "CONT" if self.state.sweep_mode == "CONT" else "HOLD"

    def _catch_up(self) -> None:
        """Sweeps of a free-running channel are worked out only when they matter."""
        if self.state.sweep_mode == "CONT" and self.state.trigger_source == "IMM":
            period_s = self.sweep_time_s + RETRACE_S
            count = 1 if self._clock.flat_out else int((self._clock.now_s - self._free_since_s) / period_s)
            if count:
                self._free_since_s += count * period_s
                self._sweep(count, self.scene.pose(), None)

    def _sweep(self, count: int, first_pose: Pose, fault: Fault | None) -> None:
        state, scene = self.state, self.scene
        averages = state.averages if state.averaging and state.averaging_mode == "SWE" else 1
        kept, noise_share = average(min(self.averaged, averages), count, averages)
        bandwidth_hz = state.if_bandwidth_hz * noise_share / self._point_averages
        for parameter in dict.fromkeys(each.parameter for each in state.measurements.values()):
            signal = self._signal(parameter, (first_pose, scene.pose()))
            if fault in ("unleveled", "unlocked"):
                signal[len(signal) // 2 :] *= 0.5 if fault == "unleveled" else 0.0
            old = self._traces.get(parameter, signal)
            self._traces[parameter] = (
                kept * old + (1 - kept) * signal + scene.noise(len(signal), bandwidth_hz)
            )
        self.stale, self.averaged = False, self.averaged + count
        self._report(fault)

    def _signal(self, parameter: str, poses: tuple[Pose, Pose]) -> np.ndarray:
        state = self.state
        if state.sweep_type == "LIN":
            return self.front_end.signal(state, parameter, poses, self.sweep_time_s)
        if any(each != state.parts[0] for each in state.parts):
            raise NotImplementedError("only segments that are all alike are simulated")
        part, is_cw = state.parts[0], state.sweep_type == "CW"
        shape = (part.points, 1) if is_cw else (len(state.parts), part.points)
        one = replace(state, start_hz=part.start_hz, stop_hz=part.stop_hz, points=shape[1])
        sweep_s, whole_s = self.sweep_time_s / shape[0], self.sweep_time_s * self.passes
        with self.scene.during(self._clock.now_s - whole_s, whole_s / shape[0], sweep_s, shape):
            return np.broadcast_to(self.front_end.signal(one, parameter, poses, sweep_s), shape).flatten()

    def _report(self, fault: Fault | None) -> None:
        status, heads = self.status, self.front_end.extenders
        status.hardware = UNLEVELED if fault == "unleveled" else UNLOCKED if fault == "unlocked" else 0
        status.hardware_latched |= status.hardware
        if fault == "unlocked" or (fault == "unleveled" and self.report_unleveled):
            status.queue(143 if fault == "unlocked" else 268)
        if fault == "overload":
            status.queue(332)
            self.state.rf_on, self.tripped = False, True
        if heads and heads.sensitive_receiver and self.scene.thru and self.state.rf_on:
            status.queue(332)

    def trace(self, parameter: str) -> np.ndarray:
        """What the analyzer holds now, in 32 bits. It does not wait: points still to be swept are zero."""
        self._catch_up()
        state, running = self.state, self._running
        values = self._traces.get(parameter, np.zeros(state.all_points, complex)).copy()
        if running:
            swept = (self._clock.now_s - running.start_s) / (running.end_s - running.start_s)
            values[int(swept * len(values)) :] = 0
        frequency_hz = np.linspace(state.start_hz, state.stop_hz, len(values))
        if state.correction:
            values /= self.scene.response(frequency_hz, int(parameter[-1]))
        if state.fixturing:
            values *= _FIXTURE
        if state.port_extensions:
            values *= np.exp(2j * np.pi * frequency_hz * _EXTENSION_S)
        return values.astype(np.complex64)
