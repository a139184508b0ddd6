"""What the runner needs of an analyzer and of the axes. Real and replayed benches both fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from thzsounder.config.analyzer import SweepSettings
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.recording import Quality

Operator = Callable[[str, float], float]
"""Has a person set an axis, named like a `Pose` attribute, to a position. Returns the position reached."""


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


class Analyzer(Protocol):
    def configure(self, sweep: SweepSettings) -> AnalyzerState:
        """Set everything up and read it back. The RF stays off until the first `trigger`."""

    def trigger(self) -> Quality:
        """Measure afresh, with all averages, and return when that is done. The stages may then move."""

    def fetch(self) -> np.ndarray:
        """The complex trace of the last `trigger`. Each is handed out once."""

    def rf_off(self) -> None:
        """Stop sweeping and turn the RF off, reconnecting if need be. Raises if that cannot be confirmed."""

    def recover(self) -> None:
        """After a `PassingFault`: connect and configure again. The last trace is gone."""

    def close(self) -> None:
        """Turn the RF off and disconnect. Warns if it cannot, and never raises."""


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
        """After a `PassingFault`: connect again, and home what lost its position. Then repeat the move."""

    def close(self) -> None:
        """Stop and disconnect. Never raises."""
