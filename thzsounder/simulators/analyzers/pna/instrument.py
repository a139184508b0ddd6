"""The analyzer behind its commands: sweeping, averaging, correction and status."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from thzsounder.config.analyzer import AnalyzerSettings
from thzsounder.config.scene import Fault
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.pose import Pose
from thzsounder.simulators.analyzers.pna.front_end import FrontEnd
from thzsounder.simulators.analyzers.pna.models import Model
from thzsounder.simulators.analyzers.pna.state import State
from thzsounder.simulators.analyzers.pna.syntax import ScpiError
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults

STANDARD = "Standard PNA"
UNLOCKED, UNLEVELED = 2, 4
_POWER_ON, _COMPLETE = 128, 1
_QUEUE_LENGTH = 100
_POINT_OVERHEAD_S = 50e-6
_RETRACE_S = 0.02


@dataclass
class Status:
    errors: deque[int] = field(default_factory=deque)
    events: int = _POWER_ON
    event_mask: int = 0
    hardware: int = 0
    hardware_latched: int = 0
    report_unleveled: bool = False
    completion_wanted: bool = False

    def queue(self, code: int) -> None:
        self.events |= 32 if -200 < code <= -100 else 16 if code < 0 else 8
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(code)
        else:
            self.errors[-1] = -350


@dataclass(frozen=True)
class _Sweeps:
    """Triggered sweeps that are under way."""

    count: int
    start_s: float
    end_s: float
    pose: Pose
    fault: Fault | None


class Pna:
    """It starts set up for its extenders, and holds the state file and cal set that the config names."""

    def __init__(
        self,
        model: Model,
        stored: AnalyzerSettings,
        cal_grid: FrequencyGrid,
        front_end: FrontEnd,
        clock: Clock,
        faults: Faults,
    ) -> None:
        self.model, self.stored, self.front_end = model, stored, front_end
        self._cal_grid, self._clock, self._faults = cal_grid, clock, faults
        heads = front_end.extenders
        self.configuration = heads.configuration if heads and heads.setup == "configuration" else STANDARD
        self.line_fault: Fault | None = None
        """What is about to go wrong with the connection."""
        self.peak_power_dbm = -math.inf
        self.restart()
        self.state = self.lab_state()

    def restart(self) -> None:
        self.status = Status()
        self.data_format, self.byte_order = "ASC,0", "NORM"
        self.power_limits_dbm: dict[int, float] = {}
        self.limited_ports: set[int] = set()
        self.preset()

    def preset(self) -> None:
        self.state = self._factory_state(self.model.factory_power_dbm)
        self._running: _Sweeps | None = None
        self.changed()

    def lab_state(self) -> State:
        state = self._factory_state(min(self.model.factory_power_dbm, self.stored.max_power_dbm))
        self.front_end.set_up(state)
        return state

    def _factory_state(self, level_dbm: float) -> State:
        power_dbm = dict.fromkeys(range(1, self.model.ports + 1), level_dbm)
        return State(*self._band_hz, self.model.factory_if_bandwidth_hz, power_dbm)

    @property
    def _band_hz(self) -> tuple[float, float]:
        heads = self.front_end.extenders
        banded = heads and (heads.setup == "front-panel" or self.configuration != STANDARD)
        return heads.band_hz if heads and banded else self.model.range_hz

    @property
    def frequency_range_hz(self) -> tuple[float, float]:
        return (self.model.range_hz[0], 1e13) if self.state.frequency_offset else self._band_hz

    @property
    def power_dbm(self) -> float:
        """The highest level at any port."""
        limits = {port: self.power_limits_dbm.get(port, math.inf) for port in self.limited_ports}
        levels = (min(level, limits.get(port, level)) for port, level in self.state.power_dbm.items())
        return max(levels) if self.state.rf_on else -math.inf

    @property
    def sweep_time_s(self) -> float:
        """What the analyzer reports. It leaves out the retrace."""
        state = self.state
        point_s = self._point_averages / state.if_bandwidth_hz + _POINT_OVERHEAD_S
        fastest_s = state.points * (point_s + state.dwell_s * (state.generation == "STEP"))
        return fastest_s if state.automatic_time else max(fastest_s, state.time_s)

    @property
    def _point_averages(self) -> int:
        return self.state.averages if self.state.averaging and self.state.averaging_mode == "POIN" else 1

    def changed(self) -> None:
        """A new stimulus makes the data stale, and starts the averaging again."""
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

    @property
    def busy(self) -> bool:
        return self._running is not None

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

    def _start(self, count: int) -> None:
        fault, now_s = self._faults.for_sweep(), self._clock.now_s
        share = 0.5 if fault == "analyzer-restart" else 1.0
        end_s = now_s + share * count * (self.sweep_time_s + _RETRACE_S)
        self._running = _Sweeps(count, now_s, end_s, self.front_end.scene.pose(), fault)
        if fault in ("dropped-connection", "late-reply", "truncated-block"):
            self.line_fault = fault

    def advance(self) -> float:
        running = self._running
        if running and self._clock.now_s >= running.end_s:
            self._running = None
            if running.fault == "analyzer-restart":
                self.restart()
                self.line_fault = "dropped-connection"
            else:
                self._sweep(running.count, running.pose, running.fault)
                self.state.sweep_mode = "CONT" if self.state.sweep_mode == "CONT" else "HOLD"
        if self.status.completion_wanted and not self.busy:
            self.status.events, self.status.completion_wanted = self.status.events | _COMPLETE, False
        return self._running.end_s if self._running else math.inf

    def _catch_up(self) -> None:
        """Sweeps of a free-running channel are worked out only when they matter."""
        if self.state.sweep_mode == "CONT" and self.state.trigger_source == "IMM":
            period_s = self.sweep_time_s + _RETRACE_S
            count = 1 if self._clock.flat_out else int((self._clock.now_s - self._free_since_s) / period_s)
            if count:
                self._free_since_s += count * period_s
                self._sweep(count, self.front_end.scene.pose(), None)

    def _sweep(self, count: int, first_pose: Pose, fault: Fault | None) -> None:
        state, scene = self.state, self.front_end.scene
        averages = state.averages if state.averaging and state.averaging_mode == "SWE" else 1
        kept, noise_share = _average(min(self.averaged, averages), count, averages)
        bandwidth_hz = state.if_bandwidth_hz * noise_share / self._point_averages
        for parameter in dict.fromkeys(each.parameter for each in state.measurements.values()):
            signal = self.front_end.signal(state, parameter, (first_pose, scene.pose()), self.sweep_time_s)
            if fault in ("unleveled", "unlocked"):
                signal[state.points // 2 :] *= 0.5 if fault == "unleveled" else 0.0
            old = self._traces.get(parameter, signal)
            self._traces[parameter] = (
                kept * old + (1 - kept) * signal + scene.noise(state.points, bandwidth_hz)
            )
        self.stale, self.averaged = False, self.averaged + count
        self._report(fault)

    def _report(self, fault: Fault | None) -> None:
        status, heads = self.status, self.front_end.extenders
        status.hardware = UNLEVELED if fault == "unleveled" else UNLOCKED if fault == "unlocked" else 0
        status.hardware_latched |= status.hardware
        if fault == "unlocked" or (fault == "unleveled" and status.report_unleveled):
            status.queue(143 if fault == "unlocked" else 268)
        if heads and heads.sensitive_receiver and self.front_end.scene.thru and self.state.rf_on:
            status.queue(332)

    def trace(self, parameter: str) -> np.ndarray:
        """What the analyzer holds now, in 32 bits. It does not wait: points still to be swept are zero."""
        self._catch_up()
        state, running = self.state, self._running
        values = self._traces.get(parameter, np.zeros(state.points, complex)).copy()
        if running:
            swept = (self._clock.now_s - running.start_s) / (running.end_s - running.start_s)
            values[int(swept * state.points) :] = 0
        if state.correction:
            values /= self.front_end.scene.response(np.linspace(state.start_hz, state.stop_hz, state.points))
        return values.astype(np.complex64)


def _average(held: int, count: int, averages: int) -> tuple[float, float]:
    """After `count` more sweeps: the weight left to the old trace, and the new noise against one sweep's.

    Up to N sweeps are averaged evenly. After that, each makes the trace new/N + old·(N-1)/N.
    """
    even = min(count, averages - held)
    decay = (1 - 1 / averages) ** (count - even)
    noise = even * (decay / (held + even)) ** 2 + (1 - decay**2) / (2 * averages - 1)
    return held / (held + even) * decay, noise
