"""What a run tells those who watch it. They only read, in their own threads, so they cannot hold it up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from thzsounder.acquisition.plan import Plan
from thzsounder.core.findings import Finding
from thzsounder.core.pose import Pose


@dataclass(frozen=True, eq=False)
class LatestSweep:
    """The sweep stored last."""

    sweep: int
    link: str
    pose: Pose
    s21: np.ndarray


@dataclass(eq=False)
class Status:
    """The state of a run. Its runner replaces fields or appends to them, and never takes a lock."""

    name: str
    simulated: bool
    frequency_hz: np.ndarray
    plan: Plan
    peak_db: np.ndarray
    """The strongest delay bin of each sweep; NaN until it is measured."""
    done: int = 0
    activity: str = "Connecting"
    seconds_left: float = math.nan
    latest: LatestSweep | None = None
    drift: list[tuple[float, float, float]] = field(default_factory=list)
    """Unix time, amplitude in dB and phase in degrees of each visit to the reference pose."""
    sensors: list[tuple[float, Mapping[str, float]]] = field(default_factory=list)
    """Unix time and the sensors' readings, for each sweep of this run."""
    warnings: list[Finding] = field(default_factory=list)
    skipped: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    """The sweeps that an adaptive scan has left out so far."""
    series_sweeps: int = 0
    """How many sweeps a series is expected to have in all."""
    levels: list[tuple[float, float]] = field(default_factory=list)
    """Unix time and level in dB of a series."""

    @property
    def total(self) -> int:
        return self.series_sweeps or len(self.plan) - len(self.skipped)
