"""Connecting to a bench, real or simulated, and leaving it safe whatever happens."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from thzsounder._jobs.bench._console import Terminal
from thzsounder.acquisition.awake import staying_awake
from thzsounder.acquisition.campaign import Setup
from thzsounder.acquisition.guarded import Operator
from thzsounder.acquisition.interrupts import Interrupts
from thzsounder.acquisition.locking import reserved
from thzsounder.acquisition.sensing import SensorFunctions, Sensors, check_functions
from thzsounder.core.coordinates import Coordinate
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Severity, warn
from thzsounder.core.pose import Link
from thzsounder.drivers.connect import instrument_names, open_analyzer, open_axes, survey_port
from thzsounder.drivers.protocols import Analyzer, Axes, ConfirmHoming, SetByHand
from thzsounder.drivers.registry import ANALYZERS, CONTROLLERS, Registry
from thzsounder.drivers.replay import Replay
from thzsounder.drivers.sensors import sensor_devices
from thzsounder.drivers.trace import TracePlayer, TraceRecorder

if TYPE_CHECKING:
    from thzsounder.simulators.bench import SimulatedBench

NO_SIMULATOR = Code(
    "no-simulator",
    cause="A driver of a lab's own has no simulator, so one of ours stands in for it.",
    cure="None is needed: the rehearsal tries all but that driver. To try it too, give it a `simulator`.",
    severity=Severity.NOTE,
)


class NoOperator:
    """Stands in for the operator of a bench that is played from a file."""

    def place(self, link: Link, *, ask: bool) -> None:
        """All that an operator does has already been done."""

    def connect_thru(self) -> None:
        pass

    def face(self, distance_m: float, *, ask: bool) -> None:
        pass

    def allow_homing(self, reason: str) -> None:
        pass

    def set_axis(self, axis: Coordinate, target: float) -> float:
        return target

    def do(self, request: str) -> None:
        pass


@dataclass(frozen=True)
class SimulatedOperator:
    bench: "SimulatedBench"

    def place(self, link: Link, *, ask: bool) -> None:
        self.bench.select_link(link)

    def connect_thru(self) -> None:
        self.bench.connect_thru()

    def face(self, distance_m: float, *, ask: bool) -> None:
        self.bench.connect_reference(distance_m)

    def allow_homing(self, reason: str) -> None:
        self.bench.release()

    def set_axis(self, axis: Coordinate, target: float) -> float:
        return self.bench.operator(axis.name, target)

    def do(self, request: str) -> None:
        """What a script asks for is beyond the scene."""


def simulated_bench(setup: Setup, speed: float | None = None, pty: bool = False) -> "SimulatedBench":
    """The config's bench with its first link set up, not yet started. No speed means as fast as it can."""
    if speed is not None and not speed > 0:
        raise InputError(f"The speed must be above 0, not {speed:g}. 1 is as fast as life.")
    from thzsounder.simulators.bench import SimulatedBench
    from thzsounder.simulators.custom import hosted

    config = setup.config
    analyzer = _simulated(ANALYZERS, config.analyzer, "the analyzer", options={}, parameter="S21")
    axes = dict(config.axes.by_name)
    for name, axis in axes.items():
        if not axis.manual:
            what = f"the {config.axes.key(name)} axis"
            axes[name] = _simulated(CONTROLLERS, axis, what, port=name, channel=1, baud=None)
    bench = SimulatedBench(
        config.model_copy(update={"analyzer": analyzer, "axes": config.axes.with_only(axes)}),
        (setup.tx_antenna, setup.rx_antenna),
        hosted(ANALYZERS.simulator(analyzer.driver)),
        lambda driver: hosted(CONTROLLERS.simulator(driver)),
        speed=speed or math.inf,
        pty=pty,
    )
    bench.select_link(setup.links[0])
    return bench


def _simulated(registry: Registry[Any], settings: Any, what: str, **for_stand_in: Any) -> Any:
    if registry.simulator(settings.driver):
        return settings
    warn(
        NO_SIMULATOR(
            f"The driver '{settings.driver}' of {what} has no simulator, so it is not tried. The driver "
            f"'{registry.stand_in}' and its simulator stand in."
        )
    )
    return settings.model_copy(update={"driver": registry.stand_in, **for_stand_in})


@dataclass(frozen=True)
class Connection:
    """How to reach the instruments."""

    simulate: bool = False
    speed: float | None = None
    trace: Path | None = None
    play_trace: Path | None = None
    terminal: Terminal = field(default_factory=Terminal)
    anonymous: Mapping[str, Any] | None = None
    """If given, the trace has no serial numbers or addresses, and has these entries in its header."""

    def __post_init__(self) -> None:
        if self.speed is not None and not self.simulate:
            raise InputError("--speed sets the pace of a simulation. Add --simulate, or leave it out.")
        if self.play_trace and (self.simulate or self.trace):
            raise InputError(
                "--play-trace stands in for the bench, so it cannot go with --simulate or --trace."
            )

    @property
    def origin(self) -> str:
        """Where the sweeps come from, in words."""
        if self.play_trace:
            return "a wire trace"
        return "a simulation" if self.simulate else "the config's instruments"

    @property
    def flat_out(self) -> bool:
        """Whether it is a simulation that runs as fast as it can, and so need not wait for the disk."""
        return self.simulate and self.speed is None


class Session:
    """Opens instruments on request. On closing, all axes stop, the RF goes off, and all is disconnected.

    A simulated clock starts no earlier than `not_before_s`.
    """

    def __init__(self, setup: Setup, connection: Connection, not_before_s: float = 0.0) -> None:
        self._config, self._epoch_s = setup.config, max(time.time(), not_before_s)
        self._analyzer_settings, self._axes_settings = self._config.analyzer, self._config.axes
        self.operator: Operator = connection.terminal
        self.speed, self.simulated = 1.0, connection.simulate
        self.simulator: SimulatedBench | None = None
        self.interrupts = Interrupts()
        self._wire: TraceRecorder | TracePlayer | None = None
        with ExitStack() as stack:
            stack.enter_context(self.interrupts)
            stack.enter_context(staying_awake())
            if connection.simulate:
                self.simulator = stack.enter_context(simulated_bench(setup, connection.speed))
                self._analyzer_settings = self.simulator.analyzer_settings
                self._axes_settings = self.simulator.axes_settings
                self.operator, self.speed = SimulatedOperator(self.simulator), connection.speed or math.inf
            elif connection.play_trace:
                self._wire, self.operator, self.speed = (
                    TracePlayer(connection.play_trace),
                    NoOperator(),
                    math.inf,
                )
            else:
                # Before anything is opened: even connecting turns another program's RF off.
                stack.enter_context(reserved(instrument_names(self._config)))
            if connection.trace:
                self._wire = stack.enter_context(TraceRecorder(connection.trace, connection.anonymous))
            self._stack = stack.pop_all()

    def now_s(self) -> float:
        return self._epoch_s + self.simulator.time_s if self.simulator else time.time()

    def analyzer(self, *, surveying: bool = False) -> Analyzer:
        analyzer = open_analyzer(
            self._analyzer_settings,
            self._config.extenders,
            speed=self.speed,
            wire=self._wire,
            surveying=surveying,
        )
        self._stack.callback(analyzer.close)
        return analyzer

    def axes(self, names: Sequence[str], set_by_hand: SetByHand, confirm_homing: ConfirmHoming) -> Axes:
        chosen = {name: axis for name, axis in self._axes_settings.by_name.items() if name in names}
        axes = open_axes(
            self._axes_settings.with_only(chosen),
            set_by_hand,
            confirm_homing=confirm_homing,
            speed=self.speed,
            wire=self._wire,
        )
        self._stack.callback(axes.close)
        return axes

    def sensors(self, functions: SensorFunctions) -> Sensors:
        """The config's and these. A simulation reads the config's from its scene, and a trace holds none."""
        config, timeout_s = self._config, self._config.recovery.sensor_timeout_s
        check_functions(functions, config.sensors, (each.name for each in config.further))
        if self.simulator:
            of_scene = {name: partial(self.simulator.sense, name) for name in config.sensors}
            return Sensors([], {**of_scene, **functions}, timeout_s)
        stated = {} if isinstance(self._wire, TracePlayer) else config.sensors
        devices = sensor_devices(stated, config.analyzer.visa_library, timeout_s)
        for device in devices:
            self._stack.callback(device.close)
        return Sensors(devices, functions, timeout_s)

    def survey_port(self, names: list[str]) -> tuple[str, list[str], list[str]]:
        axes = {name: self._axes_settings.by_name[name] for name in names}
        return survey_port(axes, speed=self.speed, wire=self._wire)

    def has_more(self) -> bool:
        """False once a trace that is being played holds nothing more of the axes."""
        return not isinstance(self._wire, TracePlayer) or self._wire.has_more(besides="analyzer")

    @contextmanager
    def briefly(self) -> Iterator[None]:
        """The instruments that are opened in this block are closed at its end."""
        outer, self._stack = self._stack, ExitStack()
        try:
            yield
        finally:
            self.close()
            self._stack = outer

    def close(self) -> None:
        with self.interrupts.ignored():
            self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self.close()
        if error_type is None and isinstance(self._wire, TracePlayer):
            self._wire.finish()


@dataclass
class ReplayedInstruments:
    """A recording in the place of a `Session`."""

    device: Replay
    simulated: bool
    interrupts: Interrupts
    operator: Operator = field(default_factory=NoOperator)
    speed: float = 1.0

    def now_s(self) -> float:
        return time.time()

    def analyzer(self) -> Analyzer:
        return self.device

    def axes(self, names: Sequence[str], set_by_hand: SetByHand, confirm_homing: ConfirmHoming) -> Axes:
        return self.device
