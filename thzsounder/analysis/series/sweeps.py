"""The sweeps of one pose on their clock, which are read a block at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.pose import Link
from thzsounder.core.recording import Quality, Recording

FLAGGED = Code(
    "series-sweeps-left-out",
    cause="Sweeps of a series were flagged as unleveled, unlocked or overloaded, or are damaged. They would "
    "pass for fades, so they are left out, and count as a gap.",
    cure="Check the power, the cables and the extenders, and measure the series again.",
)
_FAULTY = int(Quality.UNLEVELED | Quality.UNLOCKED | Quality.OVERLOAD)
_BLOCK_VALUES = 2**21  # 16 MiB of complex64
_GAP_STEPS = 1.5  # a longer step has room for a missing sweep
_EVEN = 0.1  # of a step: at half the rate, a sweep this late is 18° off


@dataclass(frozen=True, eq=False)
class Series:
    """One link at one pose, in the order of time."""

    recording: Recording
    link: Link
    rows: np.ndarray
    time_s: np.ndarray
    """From the recording's first sweep."""
    power: np.ndarray
    """The mean of |S21|² over the band, for each sweep."""

    @cached_property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.time_s)))

    @cached_property
    def gaps(self) -> np.ndarray:
        """For each sweep but the last, whether a gap follows it."""
        return np.diff(self.time_s) > _GAP_STEPS * self.step_s

    @cached_property
    def stretches(self) -> list[slice]:
        """The runs of sweeps between gaps."""
        ends = [0, *(np.flatnonzero(self.gaps) + 1).tolist(), len(self.rows)]
        return [slice(*pair) for pair in zip(ends, ends[1:], strict=False)]  # noqa: RUF007

    def is_even(self, part: slice) -> bool:
        time_s = self.time_s[part]
        return bool(abs(time_s - np.linspace(time_s[0], time_s[-1], len(time_s))).max() < _EVEN * self.step_s)

    def s21(self, part: slice | np.ndarray) -> np.ndarray:
        return self.recording.read_s21(self.rows[part])

    def blocks(self) -> Iterator[slice]:
        return _blocks(len(self.rows), len(self.recording.frequency_hz))


def _blocks(count: int, points: int) -> Iterator[slice]:
    size = max(_BLOCK_VALUES // points, 1)
    return (slice(start, start + size) for start in range(0, count, size))


def split_series(recording: Recording, name: str, least: int) -> tuple[list[Series], list[Finding]]:
    """A series for each link and pose that has at least `least` sweeps."""
    if not np.isfinite(times := recording.time_s[recording.done]).all() or not len(times):
        raise InputError(f"{name} has no time for each sweep. Import it with --series and --time-step.")
    found, left_out = [], 0
    for link in recording.links:
        rows = recording.sweeps_of(link)
        pose = np.zeros(len(rows), int)
        for each in recording.coordinates[1:]:
            if np.ptp(values := recording.column(each.name)[rows]) if len(rows) else False:
                pose = np.unique(
                    pose * len(rows) + np.unique(values, return_inverse=True)[1], return_inverse=True
                )[1]
        for number in np.flatnonzero(np.bincount(pose) >= least):
            own = rows[pose == number]
            own = own[np.argsort(recording.time_s[own], kind="stable")]
            blocks = _blocks(len(own), len(recording.frequency_hz))
            power = np.concatenate([np.mean(abs(recording.read_s21(own[b])) ** 2, 1, float) for b in blocks])
            sound = np.isfinite(power) & ~(recording.flags[own] & _FAULTY).astype(bool)
            left_out += int((~sound).sum())
            if sound.sum() >= least:
                time_s = recording.time_s[own[sound]] - times.min()
                _check_order(time_s, name)
                found.append(Series(recording, link, own[sound], time_s, power[sound]))
    if not found:
        raise InputError(f"{name} has no pose with {least} or more sound sweeps, so it holds no series.")
    warnings = [FLAGGED(f"{left_out} faulty sweeps of {name} are left out.")] if left_out else []
    return sorted(found, key=lambda each: each.time_s[0]), warnings


def _check_order(time_s: np.ndarray, name: str) -> None:
    if same := int(np.sum(np.diff(time_s) == 0)):
        raise InputError(
            f"{same} sweeps of {name} have the same time as the one before. If its clock is coarser than its "
            "sweeps, import it with --time-step."
        )


def moving_mean(values: np.ndarray, count: int) -> np.ndarray:
    """The mean of an odd `count` of values around each. At the ends it is that of the nearest whole set."""
    count = min(count, len(values) - 1 + len(values) % 2)
    if count <= 1:
        return values
    sums = np.concatenate([[0.0], np.cumsum(values)])
    return np.pad((sums[count:] - sums[:-count]) / count, count // 2, mode="edge")


def scatter(values: np.ndarray) -> float:
    """The standard deviation of white noise on slow values, from the median of their differences."""
    return float(np.median(abs(np.diff(values))) / (0.6745 * math.sqrt(2))) if len(values) > 1 else 0.0
