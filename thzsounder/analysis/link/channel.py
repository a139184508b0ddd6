"""The signal processing of one link, from its sweeps to profiles, spectra and paths."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from thzsounder.analysis.link.beam import Beam, find_beams
from thzsounder.analysis.link.delay_axis import DelayAxis, place
from thzsounder.analysis.link.directional import Directional, gather
from thzsounder.analysis.link.noise import Screening, screen
from thzsounder.analysis.link.paths.model import Model
from thzsounder.analysis.link.paths.search import Paths, extract_paths
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.antenna import Antenna
from thzsounder.core.dsp.peaks import refine_peaks
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.grid import FrequencyGrid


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
    s21: np.ndarray,
    grid: FrequencyGrid,
    scan: Scan,
    distance_m: float,
    antennas: tuple[Antenna, Antenna],
    settings: LinkSettings,
) -> tuple[Screening, Channel | None]:
    """Screen a link's sweeps, and build its profiles unless there is only noise up to the gate."""
    screening = screen(s21, settings)
    if not screening.has_signal.any():
        return screening, None
    axis = place(screening.profile, grid, distance_m, settings)
    profile = screening.profile[axis.cells % len(screening.profile)]
    if not profile.any():
        return screening, None
    peak, arrivals = _strongest_arrivals(s21, axis.cells, profile, screening, settings)
    floor = peak * 10 ** (-settings.dynamic_range_db / 10) if settings.dynamic_range_db else 0.0
    directional = gather(s21, scan, screening, axis, floor, settings)
    beams = find_beams(scan, antennas, arrivals, screening.noise)
    return screening, Channel(axis, directional, beams, int(np.nanargmax(directional.peak_power)), floor)


def find_paths(
    s21: np.ndarray, scan: Scan, screening: Screening, channel: Channel, settings: LinkSettings
) -> Paths:
    points = s21.shape[1]
    noise = screening.noise / (points * Transform(points, settings.window, 1).noise_gain)
    search = np.flatnonzero(np.isfinite(channel.directional.gain)), channel.axis.cells
    limit = np.maximum(screening.detection, channel.floor)
    return extract_paths(Model(points, scan, channel.beams), s21, noise, limit, search, settings.max_paths)


def _strongest_arrivals(
    s21: np.ndarray, cells: np.ndarray, profile: np.ndarray, screening: Screening, settings: LinkSettings
) -> tuple[float, np.ndarray]:
    """The link's highest peak, and the power of up to five clear arrivals (rows) in every sweep."""
    points = s21.shape[1]
    fine = Transform(points, settings.window, settings.padding // 2)
    clear = min(max(profile.max() / 100, 1000 * float(np.median(screening.noise))), 0.9 * profile.max())
    peaks = np.flatnonzero((profile == maximum_filter1d(profile, 5)) & (profile >= clear))
    peaks = peaks[np.argsort(-profile[peaks], kind="stable")[:5]]
    phases = np.exp(2j * np.pi * np.outer(np.arange(points), cells[peaks]) / fine.cells)
    power = np.abs(s21 @ (fine.weights[:, None] * phases).astype(np.complex64)).T.astype(float) ** 2
    # Sampled once a cell, a peak can read 0.35 dB low, so any of them may turn out the highest.
    bins = fine.power(s21[power.argmax(axis=1)], cells)
    row, top = np.unravel_index(np.argmax(bins), bins.shape)
    _, peak = refine_peaks(bins[row].take([[top - 1, top, top + 1]], mode="clip"))
    return float(peak[0]), power
