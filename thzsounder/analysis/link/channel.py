"""From a link's screening to its delay axis and its beams."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from thzsounder.analysis.link.arm import estimate_arm
from thzsounder.analysis.link.beam import Beam, find_beams
from thzsounder.analysis.link.delay_axis import DelayAxis, place
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.scan import Scan, cos_between
from thzsounder.analysis.link.screening import Screening
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.antenna import Antenna, measured_cuts
from thzsounder.core.dsp.peaks import refine_peaks
from thzsounder.core.dsp.transform import Transform, cell_s
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_ARRIVALS = 5


@dataclass(frozen=True)
class Channel:
    """A link in which something was detected."""

    axis: DelayAxis
    beams: tuple[Beam, Beam]
    floor: float
    """The power that the dynamic range cuts at, or 0."""

    def beams_with(self, antennas: tuple[Antenna, Antenna]) -> tuple[Beam, Beam]:
        """The beams of another pair of polarisations, whose measured cuts may be the other way round."""
        tx, rx = (
            replace(beam, antenna=antenna) if measured_cuts(beam.antenna) else beam
            for beam, antenna in zip(self.beams, antennas, strict=True)
        )
        return tx, rx


def resolve(
    s21: np.ndarray, given: LinkSweeps, scan: Scan, screening: Screening, settings: LinkSettings
) -> Channel | None:
    """Place a link in delay and find its beams, unless there is only noise up to the gate."""
    if not screening.has_signal.any():
        return None
    axis = place(screening.profile, given.grid, given.link.distance_m, settings)
    if not screening.profile.take(axis.cells, mode="wrap").any():
        return None
    cells = strongest_arrivals(screening, axis)
    arrivals = screening.power.take(cells, axis=1, mode="wrap").T.astype(float)
    floor = 0.0
    if settings.dynamic_range_db:
        peak = _highest_peak(s21[arrivals.argmax(axis=1)], axis, settings)
        floor = peak * 10 ** (-settings.dynamic_range_db / 10)
    cell_m = cell_s(given.grid) * SPEED_OF_LIGHT_M_S
    arms = [_arm_m(given, scan, screening, end, cells, cell_m) for end in (0, 1)]
    if any(arms):
        arrivals = np.array([_along_arms(screening, scan, cell, np.divide(arms, cell_m)) for cell in cells])
    beams = find_beams(scan, given.antennas, arrivals, screening.noise)
    tx, rx = (replace(beam, arm_m=arm_m) for beam, arm_m in zip(beams, arms, strict=True))
    return Channel(axis, (tx, rx), floor)


def _arm_m(
    given: LinkSweeps, scan: Scan, screening: Screening, end: int, cells: np.ndarray, cell_m: float
) -> float:
    antenna = given.antennas[end]
    if antenna.arm_m is not None:
        return antenna.arm_m
    return (
        0.0
        if antenna.omni or len(scan.axes[2 * end]) < 8
        else estimate_arm(screening, scan, 2 * end, cells, cell_m)
    )


def _along_arms(screening: Screening, scan: Scan, cell: int, arms: np.ndarray) -> np.ndarray:
    """An arrival's power in every sweep, at the delay to which the arms, given in cells, move it there."""
    towards = scan.angles_deg[np.argmax(screening.power.take(cell, axis=1, mode="wrap"))]
    late = sum(
        arms[end]
        * (1 - cos_between(scan.angles_deg[:, 2 * end : 2 * end + 2], towards[2 * end : 2 * end + 2]))
        for end in (0, 1)
    )
    around = (cell + np.rint(late).astype(int)[:, None] + (-1, 0, 1)) % screening.transform.cells
    return np.take_along_axis(screening.power, around, axis=1).max(axis=1).astype(float)


def strongest_arrivals(screening: Screening, axis: DelayAxis) -> np.ndarray:
    """The cells of up to five clear arrivals, strongest first."""
    profile = screening.profile.take(axis.cells, mode="wrap")
    clear = min(max(profile.max() / 100, 1000 * float(np.median(screening.noise))), 0.9 * profile.max())
    peaks = np.flatnonzero((profile == maximum_filter1d(profile, 5)) & (profile >= clear))
    return axis.cells[peaks[np.argsort(-profile[peaks], kind="stable")[:_ARRIVALS]]]


def _highest_peak(s21: np.ndarray, axis: DelayAxis, settings: LinkSettings) -> float:
    """Sampled once a cell, a peak can read 0.35 dB low, so that of any of these sweeps may be the highest."""
    bins = Transform(s21.shape[1], settings.window, settings.padding // 2).power(s21, axis.cells)
    row, top = np.unravel_index(np.argmax(bins), bins.shape)
    return float(refine_peaks(bins[row].take([[top - 1, top, top + 1]], mode="clip"))[1][0])
