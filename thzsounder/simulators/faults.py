"""Which sweep or move goes wrong, and how: on cue, or at random by seed."""

import random
from dataclasses import dataclass
from typing import get_args

from thzsounder.config.scene import AnalyzerFault, Fault, FaultSettings, MotionFault


@dataclass
class _Cue:
    kind: Fault
    after: int


class Faults:
    def __init__(self, settings: FaultSettings) -> None:
        self._settings = settings
        self._cues: list[_Cue] = []
        self.chance = random.Random(settings.seed)
        self.injected: list[Fault] = []

    def cue(self, kind: Fault, after: int = 0) -> None:
        self._cues.append(_Cue(kind, after))

    def for_sweep(self) -> Fault | None:
        return self._draw(get_args(AnalyzerFault))

    def for_move(self) -> Fault | None:
        return self._draw(get_args(MotionFault))

    def _draw(self, possible: tuple[Fault, ...]) -> Fault | None:
        cues = [cue for cue in self._cues if cue.kind in possible]
        due = next((cue for cue in cues if cue.after <= 0), None)
        for cue in cues:
            cue.after -= 1
        kinds = [kind for kind in self._settings.kinds if kind in possible]
        if due:
            self._cues.remove(due)
            self.injected.append(due.kind)
        elif kinds and self.chance.random() < self._settings.rate:
            self.injected.append(self.chance.choice(kinds))
        else:
            return None
        return self.injected[-1]
