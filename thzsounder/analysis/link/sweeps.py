"""One version of a link's sweeps, as measured or as cured, and the first steps on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thzsounder.analysis.link.channel import Channel, resolve
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.screening import Screening, screen
from thzsounder.analysis.link.settings import LinkSettings


def mean_power(s21: np.ndarray) -> np.ndarray:
    return np.vecdot(s21, s21).real.astype(float) / s21.shape[1]


@dataclass(frozen=True, eq=False)
class Sweeps:
    s21: np.ndarray
    given: LinkSweeps
    scan: Scan
    settings: LinkSettings

    @cached_property
    def power(self) -> np.ndarray:
        return mean_power(self.s21)

    @cached_property
    def screening(self) -> Screening:
        return screen(self.s21, self.settings.window, self.settings.threshold_db)

    @cached_property
    def channel(self) -> Channel | None:
        return resolve(self.s21, self.given, self.scan, self.screening, self.settings)
