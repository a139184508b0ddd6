"""From a link's screening to its delay axis, its published profiles and its beams."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from thzsounder.analysis.link.beam import Beam, find_beams
from thzsounder.analysis.link.delay_axis import DelayAxis, place
from thzsounder.analysis.link.directional import Directional, synthesize
from thzsounder.analysis.link.given import LinkInput
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.screening import Screening
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.dsp.peaks import refine_peaks
from thzsounder.core.dsp.transform import Transform

_ARRIVALS = 5


@dataclass(frozen=True)
class Channel:
    """A link in which something was detected."""

    axis: DelayAxis
    directional: Directional
    beams: tuple[Beam, Beam]
    strongest: int
    """The sweep with the highest peak."""
    floor: float
    """The power that the dynamic range cuts at, or 0."""


def resolve(
    s21: np.ndarray, given: LinkInput, scan: Scan, screening: Screening, settings: LinkSettings
) -> Channel | None:
    """Build a link's profiles, unless there is only noise up to the gate."""
    if not screening.has_signal.any():
        return None
    axis = place(screening.profile, given.grid, given.link.distance_m, settings)
    if not screening.profile.take(axis.cells, mode="wrap").any():
        return None
    arrivals = screening.power.take(strongest_arrivals(screening, axis), axis=1, mode="wrap").T.astype(float)
    floor = 0.0
    if settings.dynamic_range_db:
        peak = _highest_peak(s21[arrivals.argmax(axis=1)], axis, settings)
        floor = peak * 10 ** (-settings.dynamic_range_db / 10)
    directional = synthesize(s21, scan, screening, axis, floor, settings)
    beams = find_beams(scan, given.antennas, arrivals, screening.noise)
    return Channel(axis, directional, beams, int(np.nanargmax(directional.peak_power)), floor)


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
