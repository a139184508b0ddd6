"""What the runner needs of an analyzer and of the axes. Real and replayed benches both fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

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
    """What the analyzer says that it took."""

    identity: str
    grid: FrequencyGrid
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

    It talks through `self.line`: `open()`, `write(data)`, `read(count)` and `read_until(end)`, all in bytes.
    It raises `PassingFault` for what a new connection may cure, and `FatalFault` for anything else.
    """

    def __init__(
        self, line: Transport, settings: AnalyzerSettings, extenders: ExtenderSettings | None, pace: Clock
    ) -> None:
        self.line, self.settings, self.extenders, self._clock = line, settings, extenders, pace
        self._closed = False

    @classmethod
    def check_settings(
        cls, settings: AnalyzerSettings, extenders: ExtenderSettings | None, sweep: SweepSettings
    ) -> None:
        """Refuse what can be refused with no connection: too much power, a band out of reach, an option."""
        check_sweep(settings, extenders, sweep, settings.frequency_range_hz)

    @abstractmethod
    def connect(self) -> None:
        """Open the line, make sure who answers, and turn the RF off."""

    @abstractmethod
    def configure(self, sweep: SweepSettings) -> AnalyzerState:
        """Set everything up and read it back. The RF stays off until the first `trigger`."""

    @abstractmethod
    def trigger(self) -> Quality:
        """Measure afresh, with all averages, and return when that is done. The stages may then move.

        Raises `FatalFault` if an overload or a person has turned the RF off, and leaves it off.
        """

    @abstractmethod
    def fetch(self) -> np.ndarray:
        """The complex trace of the last `trigger`. Each is handed out once."""

    @abstractmethod
    def rf_off(self) -> None:
        """Stop sweeping and turn the RF off, reconnecting if need be. Raises if that cannot be confirmed."""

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
