"""What a bench needs of an analyzer and of the axes. Real and replayed benches both fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings, SweepSettings, check_sweep
from thzsounder.core.errors import SounderError
from thzsounder.core.findings import Code, warn
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.recording import Quality
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.transport import Transport

RF_STILL_ON = Code(
    "rf-may-be-on",
    cause="The analyzer did not confirm that its RF is off.",
    cure="Turn the RF off at the analyzer before you touch the bench.",
)
SetByHand = Callable[[str, float], float]
"""Has a person set an axis, named like a `Pose` attribute, to a position. Returns the position reached."""
ConfirmHoming = Callable[[str], None]
"""Is told of a controller's reset. It returns once the stages may home again, or raises."""


@dataclass(frozen=True)
class AnalyzerState:
    """What the analyzer says that it took. A driver's `configure` returns it.

    Example:
        >>> from thzsounder.drivers import AnalyzerState
        >>> grid = thzsounder.FrequencyGrid(145e9, 146e9, 1001)
        >>> AnalyzerState("Acme,VNA 1,1234,2.0", grid, 1.1, {"if_bandwidth_hz": 1e3}).notes
        ()
    """

    identity: str
    """Maker, model, serial number and firmware, as the analyzer gives them."""
    grid: FrequencyGrid
    """The frequencies at the antennas, as read back."""
    sweep_time_s: float
    """For one pose, with all averages."""
    settings: Mapping[str, str | float | int | bool] = field(default_factory=dict)
    """Every setting that shapes the data, as read back. Equal on an unchanged bench."""
    notes: tuple[str, ...] = ()
    """Where that differs from what was asked."""
    guards: Mapping[str, str | float | int | bool] = field(default_factory=dict)
    """What else was verified, such as power limits. It may differ from run to run without harm."""


class Analyzer(ABC):
    """What an analyzer's driver implements. Its config is in `self.settings` and `self.extenders`.

    It raises `PassingFault` for what a new connection may cure, and `FatalFault` for anything else. A run
    makes the driver itself, from its entry point.

    Args:
        line: The connection, kept as `self.line`: `open()`, `write(data)`, `read(count)` and
            `read_until(end)`, all in bytes.
        settings: The config's `[analyzer]` table.
        extenders: Its `[extenders]` table, if it has one.
        pace: The bench's clock. A driver with its own `__init__` passes it on.

    Example:
        A made-up analyzer that answers each line with a line:

        >>> from thzsounder.drivers import Analyzer, AnalyzerState, FatalFault
        >>> class Acme(Analyzer):
        ...     rf_on = stopped = False
        ...     def ask(self, command):
        ...         self.line.write(f"{command}\\n".encode("ascii"))
        ...         return self.line.read_until(b"\\n").decode("ascii").strip()
        ...     @classmethod
        ...     def check_settings(cls, settings, extenders, sweep):
        ...         super().check_settings(settings, extenders, sweep)
        ...         if sweep.averages > 1:
        ...             raise thzsounder.InputError("An Acme analyzer cannot average.")
        ...     def connect(self):
        ...         self.line.open()
        ...         self.rf_off()
        ...     def configure(self, sweep):
        ...         self.sweep, grid = sweep, sweep.grid
        ...         self.ask(f"BAND {grid.start_hz} {grid.stop_hz} {grid.points} {sweep.power_dbm}")
        ...         return AnalyzerState(self.ask("ID?"), grid, float(self.ask("TIME?")))
        ...     def _look(self):
        ...         self.stopped |= self.rf_on and self.ask("RF?") == "0"
        ...     def heed_stop(self):
        ...         self._look()
        ...         if self.stopped:
        ...             raise FatalFault("Somebody has turned the RF off.")
        ...     def trigger(self):
        ...         self.heed_stop()
        ...         self.rf_on = True
        ...         self.ask("SWEEP")
        ...         return thzsounder.Quality(0)
        ...     def fetch(self):
        ...         return np.array(self.ask("DATA?").split(","), dtype=complex)
        ...     def fetch_others(self):  # only with two_port = True
        ...         traces = {name: self.ask(f"DATA? {name}") for name in self.sweep.other_parameters}
        ...         return {name: np.array(text.split(","), dtype=complex) for name, text in traces.items()}
        ...     def rf_off(self):
        ...         self._look()
        ...         self.ask("RF OFF")
        ...         self.rf_on = False
        ...     def recover(self):
        ...         self.line.open()
        ...         self.heed_stop()
        ...         self.rf_off()
        ...         self.configure(self.sweep)
        ...     def close(self):
        ...         super().close()
        ...         print("The Acme analyzer is free.")
    """

    two_port: ClassVar[bool] = False
    """It measures what `sweep.parameters` asks for, and hands that out through `fetch_others`."""
    simulator: ClassVar[type | str | None] = None
    """What `--simulate` connects it to: a subclass of `thzsounder.simulators.AnalyzerSimulator`, that as
    "package.module:Class", or the name of one of our drivers whose simulator suits it."""

    def __init__(
        self, line: Transport, settings: AnalyzerSettings, extenders: ExtenderSettings | None, pace: Clock
    ) -> None:
        self.line, self.settings, self.extenders, self._clock = line, settings, extenders, pace
        self._closed = False

    @classmethod
    def check_settings(
        cls, settings: AnalyzerSettings, extenders: ExtenderSettings | None, sweep: SweepSettings
    ) -> None:
        """Refuse what can be refused with no connection: too much power, a band out of reach, an option.

        Args:
            settings: The config's `[analyzer]` table.
            extenders: Its `[extenders]` table, if it has one.
            sweep: Its `[sweep]` table.
        """
        check_sweep(settings, extenders, sweep, settings.frequency_range_hz)

    @abstractmethod
    def connect(self) -> None:
        """Open the line, make sure who answers, and turn the RF off."""

    @abstractmethod
    def configure(self, sweep: SweepSettings) -> AnalyzerState:
        """Set everything up and read it back. The RF stays off until the first `trigger`.

        Args:
            sweep: The config's `[sweep]` table, with `grid`, `if_bandwidth_hz`, `power_dbm` and `averages`.
                Its frequencies are those at the antennas.
        """

    @abstractmethod
    def trigger(self) -> Quality:
        """Measure afresh, with all averages, and return when that is done. The stages may then move.

        Raises `FatalFault` if an overload or a person has turned the RF off, and leaves it off.
        """

    @abstractmethod
    def fetch(self) -> np.ndarray:
        """The complex trace of the last `trigger`. Each is handed out once."""

    def fetch_others(self) -> Mapping[str, np.ndarray]:
        """The traces of `sweep.other_parameters`, by names such as "S11". It is called just after `fetch`."""
        return {}

    @abstractmethod
    def rf_off(self) -> None:
        """Stop sweeping and turn the RF off, reconnecting if need be. Raises if that cannot be confirmed.

        If it finds that another hand has turned the RF off already, `trigger` must refuse from then on.
        """

    @abstractmethod
    def recover(self) -> None:
        """After a `PassingFault`: connect and configure again. The last trace is gone."""

    def close(self) -> None:
        """Turn the RF off and disconnect. Warns if it cannot, and never raises."""
        if self._closed:
            return
        self._closed = True
        try:
            self.rf_off()
        except SounderError as error:
            warn(RF_STILL_ON(f"The RF may still be on. Turn it off at the analyzer. {error}"))
        else:
            self._hand_back()
        finally:
            self.line.close()

    def _hand_back(self) -> None:  # noqa: B027
        """With the RF off, restore what belongs to the lab. Never raises."""


class Axes(Protocol):
    """All axes of a bench, named like the attributes of `Pose`. Positions are in metres and degrees."""

    @property
    def identities(self) -> Mapping[str, str]:
        """What drives each axis."""

    def home(self) -> Mapping[str, float]:
        """Home every axis. Returns the error of each that proves to have lost steps since it last homed."""

    def start_move(self, targets: Mapping[str, float]) -> None:
        """Set the axes going. Coordinates with no axis are ignored."""

    def wait(self) -> dict[str, float]:
        """Wait until all have arrived and settled. Returns the position of each, read back and checked."""

    def stop(self) -> None:
        """Stop every axis. Warns if it cannot, and never raises."""

    def recover(self) -> None:
        """After a `PassingFault`: connect again, and home what lost its position. Then repeat the move.

        It never undoes a stop, and homes after a reset only with a `ConfirmHoming`.
        """

    def close(self) -> None:
        """Stop and disconnect. Never raises."""
