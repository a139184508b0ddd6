"""Which sweep or move goes wrong, and how: as scheduled, or at random by seed."""

import random
from dataclasses import dataclass
from typing import get_args

from thzsounder.config.scene import AnalyzerFault, Fault, FaultSettings, MotionFault


@dataclass
class _ScheduledFault:
    kind: Fault
    after: int


class Faults:
    def __init__(self, settings: FaultSettings) -> None:
        self._settings = settings
        self._scheduled: list[_ScheduledFault] = []
        self.rng = random.Random(settings.seed)
        self.injected: list[Fault] = []

    def schedule(self, kind: Fault, after: int = 0) -> None:
        self._scheduled.append(_ScheduledFault(kind, after))

    def for_sweep(self) -> Fault | None:
        return self._draw(get_args(AnalyzerFault))

    def for_move(self) -> Fault | None:
        return self._draw(get_args(MotionFault))

    def _draw(self, possible: tuple[Fault, ...]) -> Fault | None:
        scheduled = [each for each in self._scheduled if each.kind in possible]
        due = next((each for each in scheduled if each.after <= 0), None)
        for each in scheduled:
            each.after -= 1
        kinds = [kind for kind in self._settings.kinds if kind in possible]
        if due:
            self._scheduled.remove(due)
            self.injected.append(due.kind)
        elif kinds and self.rng.random() < self._settings.rate:
            self.injected.append(self.rng.choice(kinds))
        else:
            return None
        return self.injected[-1]
