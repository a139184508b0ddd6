"""What the simulated Copper Mountain and Anritsu share: one channel, numbered traces, and a bus trigger.

Neither reports an unleveled or unlocked source. With extenders, each starts as its user has set it up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from thzsounder.config.campaign import Config
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.scene import Scene
from thzsounder.simulators.scpi import tree
from thzsounder.simulators.scpi.common_commands import add_common_commands
from thzsounder.simulators.scpi.instrument import Instrument, PendingSweeps, average
from thzsounder.simulators.scpi.syntax import ScpiError

_POINT_OVERHEAD_S = 50e-6
_PARAMETERS = ("S11", "S12", "S21", "S22")


@dataclass
class State:
    start_hz: float
    stop_hz: float
    power_dbm: float
    rf_on: bool = True
    free_running: bool = True
    points: int = 201
    if_bandwidth_hz: float = 10e3
    sweep_type: str = "LIN"
    traces: int = 4
    parameter: str = "S11"
    averaging: bool = False
    averages: int = 10
    all_at_once: bool = False
    """One trigger takes all of the averages."""
    correction: bool = False
    delay_s: float = 0.0
    channels: int = 1
    module_power_dbm: float = 10.0
    trace_format: str = "SMIT"
    smoothing: bool = False


class Vna(Instrument):
    def __init__(self, model: str, config: Config, scene: Scene, clock: Clock, faults: Faults) -> None:
        super().__init__(scene, clock, faults)
        self.model, heads = config.analyzer.model or model, config.extenders
        self.range_hz = heads.band_hz if heads else config.analyzer.frequency_range_hz or (10e6, 70e9)
        self._first_dbm = config.sweep.power_dbm if heads else -10.0
        self.has_modules = not heads and self.range_hz[1] > 70e9
        self.powers_set = 0
        """How often a client has sent a power."""
        self.restart()

    def restart(self) -> None:
        super().restart()
        self.state, self._running = State(*self.range_hz, self._first_dbm), None
        self.changed()

    def changed(self) -> None:
        self._held, self._averaged = np.zeros(self.state.points, complex), 0

    @property
    def radiates(self) -> bool:
        return self.state.rf_on

    @property
    def power_dbm(self) -> float:
        state = self.state
        modules = self.has_modules and state.stop_hz > 54e9
        return (
            max(state.power_dbm, state.module_power_dbm if modules else -math.inf)
            if self.radiates
            else -math.inf
        )

    @property
    def sweep_time_s(self) -> float:
        return self.state.points * (1 / self.state.if_bandwidth_hz + _POINT_OVERHEAD_S)

    @property
    def passes(self) -> int:
        return 1 if self.state.traces == 1 else 2

    @property
    def frequency_hz(self) -> np.ndarray:
        return np.linspace(self.state.start_hz, self.state.stop_hz, self.state.points)

    def trigger(self) -> None:
        state = self.state
        if state.free_running or self.busy:
            raise ScpiError(-213)
        self._start(state.averages if state.averaging and state.all_at_once else 1)

    def _finish(self, sweeps: PendingSweeps) -> None:
        state, scene, source = self.state, self.scene, int(self.state.parameter[-1])
        if state.parameter in ("S21", "S12"):
            signal = scene.transmission(self.frequency_hz, (sweeps.pose, scene.pose()), math.inf, source)
        else:
            signal = scene.reflection(self.frequency_hz, source)
        signal = signal * state.rf_on
        if sweeps.fault in ("unleveled", "unlocked"):
            signal[state.points // 2 :] *= 0.5 if sweeps.fault == "unleveled" else 0.0
        averages = state.averages if state.averaging else 1
        kept, share = average(min(self._averaged, averages), sweeps.count, averages)
        noise = scene.noise(state.points, state.if_bandwidth_hz * share)
        self._held, self._averaged = (
            kept * self._held + (1 - kept) * signal + noise,
            self._averaged + sweeps.count,
        )
        if sweeps.fault == "overload":
            state.rf_on, self.tripped = False, True
        if sweeps.fault == "panel-change":
            state.parameter = "S11"

    @property
    def trace(self) -> np.ndarray:
        """With the delay and the correction that the last user may have left."""
        return (
            self._held
            * np.exp(2j * np.pi * self.frequency_hz * self.state.delay_s)
            * (1 + self.state.correction)
        )


Call = tree.Call[Vna]


def block(values: np.ndarray, vna: Vna, digits: int = 0) -> tree.Reply:
    """`digits` is how many the block's length always has."""
    if vna.data_format == "ASC,0":
        return values.tolist()
    body = values.astype(
        f"{'<' if vna.byte_order == 'SWAP' else '>'}f{4 if vna.data_format == 'REAL32' else 8}"
    )
    length = str(body.nbytes).zfill(digits)
    return f"#{len(length)}{length}".encode("ascii") + body.tobytes()


def level(name: str) -> Callable[[Call], tree.Reply]:
    def handle(call: Call) -> tree.Reply:
        if call.query:
            return getattr(call.instrument.state, name)
        call.instrument.powers_set += 1
        setattr(call.instrument.state, name, call.number(-55, 20))
        return None

    return handle


def add_shared_commands(commands: tree.Tree[Any], *, length_digits: int) -> None:
    """Add them last: the first command that matches is taken."""
    command, setting = commands.command, commands.setting
    for name, word in (("start_hz", "STARt"), ("stop_hz", "STOP")):
        setting(f"SENSe#:FREQuency:{word}", name, lambda call: call.number(*call.instrument.range_hz))
    setting("SENSe#:SWEep:POINts", "points", lambda call: call.integer(2, 100_000))
    setting("SENSe#:AVERage[:STATe]", "averaging", tree.Call.flag)
    setting("SENSe#:AVERage:COUNt", "averages", lambda call: call.integer(1, 999))
    setting("SENSe#:CORRection:STATe", "correction", tree.Call.flag)
    setting("CALCulate#:PARameter:COUNt", "traces", lambda call: call.integer(1, 16))
    setting("CALCulate#:PARameter#:DEFine", "parameter", lambda call: call.choice(*_PARAMETERS))
    command("CALCulate#:PARameter#:SELect")(lambda call: None)
    command("SENSe#:AVERage:CLEar")(lambda call: call.instrument.changed())
    command("TRIGger[:SEQuence]:SINGle")(lambda call: call.instrument.trigger())
    command("SENSe#:FREQuency:DATA?")(
        lambda call: block(call.instrument.frequency_hz, call.instrument, length_digits)
    )

    @command("FORMat:DATA!")
    def data_format(call: Call) -> tree.Reply:
        if call.query:
            return call.instrument.data_format.removesuffix(",0")
        call.instrument.data_format = {"REAL": "REAL", "REAL32": "REAL32"}.get(call.word().upper(), "ASC,0")
        return None

    add_common_commands(commands)
