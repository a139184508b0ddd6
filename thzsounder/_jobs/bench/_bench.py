"""Connecting to a bench, real or simulated, and leaving it safe whatever happens."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thzsounder._jobs.bench._console import Terminal
from thzsounder.acquisition.awake import staying_awake
from thzsounder.acquisition.campaign import Campaign
from thzsounder.acquisition.interrupts import Interrupts
from thzsounder.acquisition.rig import Bench
from thzsounder.core.coordinates import Coordinate
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Severity, warn
from thzsounder.core.pose import Link
from thzsounder.drivers.connect import open_analyzer, open_axes, survey_port
from thzsounder.drivers.protocols import Analyzer, Axes
from thzsounder.drivers.registry import ANALYZERS, CONTROLLERS, Registry
from thzsounder.drivers.trace import TracePlayer, TraceRecorder
from thzsounder.drivers.transport import precaution

if TYPE_CHECKING:
    from thzsounder.simulators.bench import SimulatedBench

NO_SIMULATOR = Code(
    "no-simulator",
    cause="A driver from another package has no simulator, so one of ours stands in for it.",
    cure="None is needed. The rehearsal tries the plan, but not that driver.",
    severity=Severity.NOTE,
)
CONTROLLER_RESET = Code(
    "controller-reset",
    cause="A motion controller was reset, and its stages homed again once that was allowed.",
    cure="If nobody pressed an emergency stop, check the controller's power supply and cable.",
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


def simulated_bench(campaign: Campaign, speed: float | None = None, pty: bool = False) -> "SimulatedBench":
    """The config's bench with its first link set up, not yet started. No speed means as fast as it can."""
    if speed is not None and not speed > 0:
        raise InputError(f"The speed must be above 0, not {speed:g}. 1 is as fast as life.")
    from thzsounder.simulators.bench import SimulatedBench

    config = campaign.config
    analyzer = _simulated(ANALYZERS, config.analyzer, options={}, parameter="S21")
    axes = {
        name: axis if axis.manual else _simulated(CONTROLLERS, axis, port=name, channel=1, baud=None)
        for name, axis in config.axes.by_name.items()
    }
    bench = SimulatedBench(
        config.model_copy(update={"analyzer": analyzer, "axes": config.axes.with_only(axes)}),
        (campaign.tx_antenna, campaign.rx_antenna),
        ANALYZERS.simulator(analyzer.driver),
        CONTROLLERS.simulator,
        speed=speed or math.inf,
        pty=pty,
    )
    bench.select_link(campaign.plan.links[0])
    return bench


def _simulated(registry: Registry[Any], settings: Any, **for_stand_in: Any) -> Any:
    if settings.driver in registry.built_in:
        return settings
    warn(
        NO_SIMULATOR(
            f"There is no simulator for the driver '{settings.driver}', so '{registry.stand_in}' stands in."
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

    def __post_init__(self) -> None:
        if self.speed is not None and not self.simulate:
            raise InputError("--speed sets the pace of a simulation. Add --simulate, or leave it out.")
        if self.play_trace and (self.simulate or self.trace):
            raise InputError(
                "--play-trace stands in for the bench, so it cannot go with --simulate or --trace."
            )


class Session:
    """Opens instruments on request. On leaving, all axes stop, the RF goes off, and all is disconnected."""

    def __init__(self, campaign: Campaign, connection: Connection, stack: ExitStack) -> None:
        self._config, self._stack = campaign.config, stack
        self.interrupts = stack.enter_context(Interrupts())
        self._analyzer_settings, self._axes_settings = self._config.analyzer, self._config.axes
        self._operator: Terminal | SimulatedOperator | NoOperator = connection.terminal
        self._speed = 1.0
        self._analyzer: Analyzer | None = None
        stack.enter_context(staying_awake())
        self._simulator: SimulatedBench | None = None
        self.wire: TraceRecorder | TracePlayer | None = None
        if connection.simulate:
            self._simulator = stack.enter_context(simulated_bench(campaign, connection.speed))
            self._analyzer_settings = self._simulator.analyzer_settings
            self._axes_settings = self._simulator.axes_settings
            self._operator, self._speed = SimulatedOperator(self._simulator), connection.speed or math.inf
        if connection.play_trace:
            self.wire, self._operator, self._speed = (
                TracePlayer(connection.play_trace),
                NoOperator(),
                math.inf,
            )
        elif connection.trace:
            self.wire = stack.enter_context(TraceRecorder(connection.trace))

    def analyzer(self, *, surveying: bool = False) -> Analyzer:
        analyzer = open_analyzer(
            self._analyzer_settings,
            self._config.extenders,
            speed=self._speed,
            wire=self.wire,
            surveying=surveying,
        )
        self._stack.callback(analyzer.close)
        self._analyzer = analyzer
        return analyzer

    def _confirm_homing(self, reason: str) -> None:
        if not self._config.recovery.home_after_reset:
            if self._analyzer:
                with precaution(self._analyzer.line):
                    self._analyzer.rf_off()
            self._operator.allow_homing(reason)
        warn(CONTROLLER_RESET(f"{reason} Its stages home again."))

    def axes(self, only: list[str] | None = None) -> Axes:
        """All axes, or only those named."""
        chosen = {
            name: axis for name, axis in self._axes_settings.by_name.items() if only is None or name in only
        }
        coordinates = {each.name: each for each in self._config.used_coordinates}
        axes = open_axes(
            self._axes_settings.with_only(chosen),
            lambda name, target: self._operator.set_axis(coordinates[name], target),
            confirm_homing=self._confirm_homing,
            speed=self._speed,
            wire=self.wire,
        )
        self._stack.callback(axes.close)
        return axes

    def survey_port(self, names: list[str]) -> tuple[str, list[str], list[str]]:
        axes = {name: self._axes_settings.by_name[name] for name in names}
        return survey_port(axes, speed=self._speed, wire=self.wire)

    def bench(self, *, only: list[str] | None = None, not_before_s: float = 0.0) -> Bench:
        """The bench, configured and not yet moved. A simulated clock starts no earlier than given."""
        analyzer = self.analyzer()
        state = analyzer.configure(self._config.sweep)
        simulator, epoch_s = self._simulator, max(time.time(), not_before_s)
        return Bench(
            analyzer,
            self.axes(only),
            self._operator,
            state,
            # A bench that `thzsounder simulate` serves looks real to a run, but for its name.
            simulated=simulator is not None or "simulated" in state.identity.casefold(),
            interrupts=self.interrupts,
            speed=self._speed,
            clock=(lambda: epoch_s + simulator.time_s) if simulator else time.time,
        )


@contextmanager
def open_session(campaign: Campaign, connection: Connection) -> Iterator[Session]:
    with ExitStack() as stack:
        session = Session(campaign, connection, stack)
        try:
            yield session
        finally:
            session.interrupts.ignore()
    if isinstance(session.wire, TracePlayer):
        session.wire.finish()
