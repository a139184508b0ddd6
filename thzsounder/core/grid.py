"""The frequency axis of a sweep."""

from dataclasses import dataclass

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.units import format_frequency

# A point off by this share of a step turns the phase by at most 3.6° at the end of the delay range.
_TOLERANCE_STEPS = 0.01


@dataclass(frozen=True)
class FrequencyGrid:
    """Evenly spaced frequencies, both ends included.

    Example:
        >>> grid = thzsounder.FrequencyGrid(145e9, 146e9, 1001)
        >>> grid.step_hz, grid.delay_range_s
        (1000000.0, 1e-06)
        >>> thzsounder.FrequencyGrid.from_array(grid.frequency_hz) == grid
        True
        >>> grid.matches(grid.frequency_hz + 1e5)
        False
    """

    start_hz: float
    """The lowest frequency."""
    stop_hz: float
    """The highest frequency."""
    points: int
    """How many frequencies there are: 2 or more."""

    def __post_init__(self) -> None:
        if self.points < 2:
            raise InputError(f"A sweep needs at least 2 points, not {self.points}.")
        if not 0 <= self.start_hz < self.stop_hz < np.inf:
            raise InputError(
                f"A sweep must run upwards from a frequency that is not negative, not from "
                f"{format_frequency(self.start_hz)} to {format_frequency(self.stop_hz)}."
            )

    @classmethod
    def from_array(cls, frequency_hz: np.ndarray) -> "FrequencyGrid":
        """The grid that these frequencies lie on. Raises `InputError` if they are uneven.

        Args:
            frequency_hz: Rising frequencies. Each may be off by a hundredth of a step.
        """
        if len(frequency_hz) == 0:
            raise InputError("The sweep has no frequency points.")
        grid = cls(float(frequency_hz[0]), float(frequency_hz[-1]), len(frequency_hz))
        if not grid.matches(frequency_hz):
            steps = np.diff(frequency_hz)
            raise InputError(
                f"The frequency grid is uneven: steps run from {format_frequency(steps.min())} to "
                f"{format_frequency(steps.max())}. Delay profiles need a linear sweep."
            )
        return grid

    def matches(self, frequency_hz: np.ndarray) -> bool:
        """Whether these are the grid's frequencies, to a hundredth of a step.

        Args:
            frequency_hz: The frequencies to compare, in rising order.
        """
        return len(frequency_hz) == self.points and bool(
            np.all(np.abs(frequency_hz - self.frequency_hz) <= _TOLERANCE_STEPS * self.step_hz)
        )

    @property
    def frequency_hz(self) -> np.ndarray:
        """Every frequency, as an array."""
        return np.linspace(self.start_hz, self.stop_hz, self.points)

    @property
    def bandwidth_hz(self) -> float:
        """B, from the first frequency to the last."""
        return self.stop_hz - self.start_hz

    @property
    def center_hz(self) -> float:
        """The middle of the band."""
        return (self.start_hz + self.stop_hz) / 2

    @property
    def step_hz(self) -> float:
        """Δf = B / (points - 1)."""
        return self.bandwidth_hz / (self.points - 1)

    @property
    def delay_range_s(self) -> float:
        """1/Δf. Delays that differ by this much look the same."""
        return 1 / self.step_hz

    @property
    def delay_resolution_s(self) -> float:
        """1/B. With a Hann window, two paths need about twice that between them."""
        return 1 / self.bandwidth_hz

    def __str__(self) -> str:
        return f"{format_frequency(self.start_hz)} to {format_frequency(self.stop_hz)}, {self.points} points"


class SingleFrequency(FrequencyGrid):
    """The axis of a CW time sweep, which only a series may have. It has no step. 0 Hz means not known."""

    def __post_init__(self) -> None:
        if not 0 <= self.start_hz < np.inf:
            raise InputError(f"A frequency must be above 0, not {format_frequency(self.start_hz)}.")

    @property
    def step_hz(self) -> float:
        raise InputError("A series at one frequency has no delays. Use: thzsounder series")

    @property
    def delay_resolution_s(self) -> float:
        return self.delay_range_s

    def matches(self, frequency_hz: np.ndarray) -> bool:
        return np.array_equal(frequency_hz, [self.start_hz])

    def __str__(self) -> str:
        return format_frequency(self.start_hz) if self.start_hz else "one frequency, which is not stated"


def grid_of(frequency_hz: np.ndarray, kind: str) -> FrequencyGrid:
    """The axis of a recording of this kind."""
    if kind == "series" and len(frequency_hz) == 1:
        return SingleFrequency(float(frequency_hz[0]), float(frequency_hz[0]), 1)
    return FrequencyGrid.from_array(frequency_hz)
