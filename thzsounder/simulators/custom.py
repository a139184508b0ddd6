"""Simulators for a lab's own drivers. The lab writes the protocol, and gets the physics and the faults."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.config.axes import AxisSettings
from thzsounder.config.campaign import Config
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Quality
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.controller import Controller, resting_place, with_margin
from thzsounder.simulators.motion.stage import Stage
from thzsounder.simulators.scene import Scene
from thzsounder.simulators.scpi.instrument import Instrument, PendingSweeps
from thzsounder.simulators.server import Line

Reply = str | bytes | None
_FLAGS = {"unleveled": Quality.UNLEVELED, "unlocked": Quality.UNLOCKED, "overload": Quality.OVERLOAD}


class ControllerSimulator(ABC):
    """The far end of a `Controller`'s port. Name it in that driver's `simulator`.

    Write `answer`. The stages, with their ramps, switches and faults, are there already. Each is known by
    its axis's `channel`, and counts in metres or degrees from home. A reset makes a new object.

    Args:
        host: The simulated bench's side. A simulator with its own `__init__` passes it on.

    Example:
        The made-up controller of `thzsounder.drivers.Controller`:

        >>> from thzsounder.simulators import ControllerSimulator
        >>> class AcmeSimulator(ControllerSimulator):
        ...     def answer(self, line):
        ...         command, *words = line.split()
        ...         if command == "HOME":
        ...             self.home(int(words[0]))
        ...         elif command == "GO":
        ...             self.go(int(words[0]), float(words[1]))
        ...         elif command == "STOP":
        ...             self.stop()
        ...         elif command == "WHERE?":
        ...             return str(self.travel(int(words[0]))) if self.homed(int(words[0])) else "UNHOMED"
        ...         elif command == "BUSY?":
        ...             return self.fault.upper() or str(int(self.moving))
        ...         return "OK"
    """

    line_end = b"\n"
    """What ends each command, and what is put after each answer that is text."""

    def __init__(self, host: "_ControllerHost") -> None:
        self._host = host

    @abstractmethod
    def answer(self, line: str) -> Reply:
        """Obey one command. Returns a line of text, or bytes to send as they are, or `None` for no reply.

        Args:
            line: The command, without its end.
        """

    @property
    def moving(self) -> bool:
        """Whether any stage moves."""
        return any(stage.moving for stage in self._host.stages.values())

    @property
    def fault(self) -> str:
        """Empty, or "stop" until the person who stopped it lets go, or "stall" or "limit" until `stop`."""
        return self._host.fault

    def go(self, channel: int, travel: float) -> None:
        """Set a stage going, at the config's speed.

        Args:
            channel: Which stage.
            travel: The count to go to.
        """
        self._host.go(channel, travel)

    def home(self, channel: int) -> None:
        """Send a stage to its switch, where its count becomes 0.

        Args:
            channel: Which stage.
        """
        self._host.home(channel)

    def stop(self) -> None:
        """Slow every stage to rest, and forget a stall or a limit."""
        self._host.stop()

    def homed(self, channel: int) -> bool:
        """Whether a stage has been home since the last reset.

        Args:
            channel: Which stage.
        """
        return channel in self._host.homed

    def travel(self, channel: int) -> float:
        """What the controller counts for a stage now.

        Args:
            channel: Which stage.
        """
        return self._host.by_channel[channel].count


def _encoded(reply: Reply, line_end: bytes) -> bytes:
    return reply.encode("latin-1") + line_end if isinstance(reply, str) else reply or b""


class _ControllerHost(Controller):
    baud = 9600
    closed_loop = True

    def __init__(
        self, kind: type[ControllerSimulator], axes: Mapping[str, AxisSettings], clock: Clock, faults: Faults
    ) -> None:
        super().__init__(axes, clock, faults)
        self._kind, self._axes = kind, {axis.channel: axis for axis in axes.values()}
        self.by_channel = {axis.channel: self.stages[name] for name, axis in axes.items()}
        self._power_up()

    def _fit(self, axis: AxisSettings) -> Stage:
        return self._stage(axis, 1.0, with_margin(axis), resting_place(axis))

    def _power_up(self) -> None:
        self.homed: set[int] = set()
        self.fault, self._typed = "", b""
        self._homing: set[int] = set()
        self._under_way: set[int] = set()
        self._protocol = self._kind(self)

    def _hear(self, data: bytes) -> None:
        end = self._protocol.line_end
        *lines, self._typed = (self._typed + data).split(end)
        for line in filter(bytes.strip, lines):
            if reply := _encoded(self._protocol.answer(line.decode("latin-1").strip()), end):
                self._send(reply)

    def _work(self) -> Iterable[float]:
        for channel in [each for each in self._under_way if not self.by_channel[each].moving]:
            stage = self.by_channel[channel]
            if stage.ending in ("stall", "limit"):
                self.fault = self.fault or stage.ending
            elif stage.ending == "arrived" and channel in self._homing:
                stage.count = 0
                self.homed.add(channel)
            self._under_way.discard(channel)
            self._homing.discard(channel)
        return ()

    def go(self, channel: int, travel: float) -> None:
        axis = self._axes[channel]
        self._under_way.add(channel)
        self._move(self.by_channel[channel], travel, axis.speed, axis.acceleration)

    def home(self, channel: int) -> None:
        axis, stage = self._axes[channel], self.by_channel[channel]
        self._under_way.add(channel)
        self._homing.add(channel)
        stage.go(-stage.travel, axis.speed, axis.acceleration)

    def stop(self) -> None:
        self.fault *= self.fault == "stop"
        for stage in self.stages.values():
            stage.stop()

    def _stop_by_hand(self, stage: Stage, *, door: bool) -> None:
        self.fault = "stop"
        for each in self.stages.values():
            each.stop(ramp=False)

    def release(self) -> None:
        super().release()
        self.fault *= self.fault != "stop"


class AnalyzerSimulator(ABC):
    """The far end of an `Analyzer`'s connection. Name it in that driver's `simulator`.

    Write `answer`. The scene, the extenders, the noise and the faults are there already. It measures S21. A
    restart makes a new object.

    Args:
        host: The simulated bench's side. A simulator with its own `__init__` passes it on.

    Example:
        >>> from thzsounder.simulators import AnalyzerSimulator
        >>> class AcmeSimulator(AnalyzerSimulator):
        ...     def answer(self, line):
        ...         command, *words = line.split()
        ...         if command == "SWEEP":
        ...             start_hz, stop_hz, points, self.power_dbm = map(float, words)
        ...             self.rf_on = True
        ...             self.start_sweep(np.linspace(start_hz, stop_hz, int(points)), 1e3)
        ...         elif command == "DONE?":
        ...             return "no" if self.sweeping else str(int(self.flags))
        ...         elif command == "DATA?":
        ...             return self.read_trace().astype("<c8").tobytes()
        ...         return "OK"
    """

    rf_on = False
    """Whether the source is on. Your commands set it, and an overload clears it."""
    power_dbm = -10.0
    """The source's level, which your commands set."""

    def __init__(self, host: "_AnalyzerHost") -> None:
        self._host = host

    @abstractmethod
    def answer(self, line: str) -> Reply:
        """Obey one command. Returns a line of text, or bytes to send as they are, or `None` for no reply.

        Its identity must hold the word "simulated", so that its sweeps never pass for measured ones.

        Args:
            line: The command, without its line feed.
        """

    def start_sweep(self, frequency_hz: ArrayLike, if_bandwidth_hz: float, averages: int = 1) -> None:
        """Begin a sweep, which takes its time.

        Args:
            frequency_hz: The frequencies at the antennas.
            if_bandwidth_hz: It sets the time of a point, and the noise.
            averages: How many sweeps are averaged into one.
        """
        self._host.start_sweep(np.asarray(frequency_hz, dtype=float), if_bandwidth_hz, averages)

    @property
    def sweeping(self) -> bool:
        """Whether a sweep is under way."""
        return self._host.busy

    @property
    def flags(self) -> Quality:
        """What went wrong in the last sweep."""
        return self._host.flags

    def read_trace(self) -> np.ndarray:
        """The last sweep, uncalibrated. The answer that carries it is the one that may be late or cut."""
        self._host.trace_is_read = True
        return self._host.trace


class _AnalyzerHost(Instrument):
    """The instrument and its socket in one."""

    byte_time_s = 8 / 100e6

    def __init__(
        self, kind: type[AnalyzerSimulator], _: Config, scene: Scene, clock: Clock, faults: Faults
    ) -> None:
        super().__init__(scene, clock, faults)
        self._kind, self.instrument = kind, self
        self._typed: dict[Line, bytes] = {}
        self._overdue: dict[Line, bytes] = {}
        self._frequency_hz, self._bandwidth_hz = np.empty(0), 1.0
        self.restart()

    def restart(self) -> None:
        super().restart()
        self.trace, self.flags, self.trace_is_read = np.empty(0, complex), Quality(0), False
        self._protocol = self._kind(self)

    @property
    def power_dbm(self) -> float:
        return self._protocol.power_dbm if self._protocol.rf_on else -math.inf

    @property
    def sweep_time_s(self) -> float:
        return len(self._frequency_hz) / self._bandwidth_hz

    def changed(self) -> None:
        """Each sweep starts afresh anyway."""

    def start_sweep(self, frequency_hz: np.ndarray, bandwidth_hz: float, averages: int) -> None:
        self._frequency_hz, self._bandwidth_hz = frequency_hz, bandwidth_hz
        self._start(averages)

    def _finish(self, sweeps: PendingSweeps) -> None:
        points, poses = len(self._frequency_hz), (sweeps.pose, self.scene.pose())
        signal = self._protocol.rf_on * self.scene.transmission(self._frequency_hz, poses, math.inf)
        if sweeps.fault in ("unleveled", "unlocked"):
            signal[points // 2 :] *= 0.5 if sweeps.fault == "unleveled" else 0.0
        self.trace = signal + self.scene.noise(points, self._bandwidth_hz / sweeps.count)
        self.flags = _FLAGS.get(sweeps.fault or "", Quality(0))
        if sweeps.fault == "overload":
            self._protocol.rf_on, self.tripped = False, True

    def press(self, message: str) -> None:
        self._protocol.answer(message)

    def connected(self, line: Line) -> None:
        self._typed = {each: typed for each, typed in self._typed.items() if not each.dropped} | {line: b""}

    def received(self, line: Line, data: bytes) -> None:
        line.send(self._overdue.pop(line, b""))
        *commands, self._typed[line] = (self._typed.get(line, b"") + data).split(b"\n")
        for command in filter(bytes.strip, commands):
            before_dbm, self.trace_is_read = self.power_dbm, False
            reply = _encoded(self._protocol.answer(command.decode("latin-1").strip()), b"\n")
            if self.power_dbm > before_dbm:
                self.peak_power_dbm = max(self.peak_power_dbm, self.power_dbm)
                self.restarts_after_stop += self.tripped
            fault = self.line_fault if self.trace_is_read else None
            if fault in ("late-reply", "truncated-block"):
                self.line_fault = None
            if fault == "late-reply":
                self._overdue[line] = reply
            else:
                line.send(reply[: len(reply) // 2] if fault == "truncated-block" else reply)

    def advance(self) -> float:
        due_s = super().advance()
        if self.line_fault == "dropped-connection":
            self.line_fault = None
            for line in self._typed:
                line.dropped = True
        return due_s


def hosted(simulator: Any) -> Any:
    """What builds a simulator for the bench: one of ours as it is, and a lab's own in its host."""
    if isinstance(simulator, type) and issubclass(simulator, ControllerSimulator):
        return partial(_ControllerHost, simulator)
    if isinstance(simulator, type) and issubclass(simulator, AnalyzerSimulator):
        return partial(_AnalyzerHost, simulator)
    if not getattr(simulator, "__module__", "").startswith("thzsounder.simulators."):
        raise InputError(
            f"{simulator!r} is no simulator. Make it a subclass of ControllerSimulator or AnalyzerSimulator, "
            "from thzsounder.simulators."
        )
    return simulator
