"""Step 1: the sweeps of a link that are sound, scaled for single precision."""

from dataclasses import dataclass, replace

import numpy as np

from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.scan import Scan
from thzsounder.core.damage import is_marked, looks_damaged
from thzsounder.core.recording import Quality
from thzsounder.core.units import to_db

UNLOCKED = "the phase is unusable"
NOT_NUMBERS, DAMAGED = "holds values that are not numbers", "damaged in the file"
OVERLOADED = "receiver overloaded, so it is left out"
_LEAST_POINTS = 8  # with fewer, one path's main lobe fills half of the delay range
_LEAST_PHASES = 30  # the mean of n random phasors is about 1/√n, which must stay under the limits below


@dataclass(frozen=True, eq=False)
class UsableSweeps:
    """Arrays have a row for each usable sweep, and powers are in units of `unit`."""

    link: LinkSweeps
    usable: np.ndarray
    """For each sweep of `link`, whether it is among these."""
    why_left_out: np.ndarray
    """For each sweep of `link`: `NOT_NUMBERS`, `DAMAGED`, `OVERLOADED`, or empty."""
    overloaded_share: float
    """The power of the sweeps that were left out for overload, over that of these."""
    unit: float
    """The mean |S21|² of the strongest sweep. Single precision has room for 130 dB only near 1."""
    s21: np.ndarray
    """(sweeps, points), complex64."""
    power: np.ndarray
    """Each sweep's mean |S21|²."""
    scan: Scan
    why_no_delays: str
    """Why the sweeps have no impulse responses. Empty if they have."""

    def level_db(self, power: np.ndarray | float) -> np.ndarray:
        """A power as |S21|² in dB."""
        return to_db(np.multiply(power, self.unit, dtype=float))

    def path_gain_db(self, power: np.ndarray | float) -> np.ndarray:
        """The same with the antenna gains removed."""
        return self.level_db(power) - self.link.gains_db

    def with_s21(self, s21: np.ndarray) -> "UsableSweeps":
        """The same poses with other values, as after a correction."""
        return replace(self, s21=s21, power=_mean_power(s21))


def usable_sweeps(link: LinkSweeps, s21: np.ndarray, keep_overloaded: bool = False) -> UsableSweeps:
    """`s21` is (sweeps, points), with a row for each sweep of `link`."""
    power = _mean_power(s21)
    overloaded = (link.flags & Quality.OVERLOAD > 0) & (not keep_overloaded)
    faults = is_marked(s21), ~np.isfinite(power), looks_damaged(s21, power), overloaded
    why = np.select(faults, (DAMAGED, NOT_NUMBERS, DAMAGED, OVERLOADED), "")
    usable = why == ""
    share = float(power[why == OVERLOADED].sum() / power[usable].sum()) if power[usable].any() else 0.0
    unit = float(power[usable].max(initial=0)) or 1.0
    s21, power = (s21 if usable.all() else s21[usable]) * np.float32(unit**-0.5), power[usable] / unit
    why_no_delays = "the sweep has too few points" if link.grid.points < _LEAST_POINTS else ""
    if link.magnitude_only:
        why_no_delays = "the data are magnitudes only"
    elif power.any() and _is_unlocked(s21[np.argmax(power)]):
        why_no_delays = UNLOCKED
    angles_deg = (link.pointing_deg if link.is_array else link.angles_deg)[usable]
    scan = Scan(angles_deg if usable.any() else np.zeros((1, 4)))
    return UsableSweeps(link, usable, why, share, unit, s21, power, scan, why_no_delays)


def _is_unlocked(sweep: np.ndarray) -> bool:
    """Whether a sweep has a steady level and a random phase.

    Noise and dense multipath have a random phase too, but their level jumps by half its median from point
    to point. Any one delay, however long or dispersive, keeps its steps of phase alike.
    The limits lie about halfway between those cases.
    """
    level = abs(sweep).astype(float)
    if len(sweep) < _LEAST_PHASES or not np.median(abs(np.diff(level))) < 0.25 * np.median(level):
        return False
    steps = np.diff(np.angle(sweep))
    return bool(abs(np.exp(1j * steps).mean()) < 0.5 and abs(np.exp(1j * np.diff(steps)).mean()) < 0.3)


def _mean_power(s21: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.vecdot(s21, s21).real.astype(float) / s21.shape[1]
