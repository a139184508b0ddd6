"""Step 5: the thresholded PDP of each sweep, gathered into azimuth pairs, omni and max-dir.

The definitions are those of Gomez-Ponce et al., IEEE Open J. Antennas Propag., 2022.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thzsounder.analysis.link.detection import DetectedSignal
from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.dsp.peaks import refine_peaks
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.metrics import delay_moments


@dataclass(frozen=True, eq=False)
class ThresholdedProfiles:
    """Powers are in the unit of the sweeps, and a path of power P sums to P. Delays are in cells.

    The first four arrays have a value for each sweep, which is NaN where nothing passes the threshold.
    """

    gain: np.ndarray
    peak_power: np.ndarray
    peak_delay: np.ndarray
    delay_spread: np.ndarray
    transform: Transform
    """The one that made the PDPs."""
    threshold: np.ndarray
    """The height at which each sweep's PDP was cut."""
    pair_gain: np.ndarray
    omni_gain: float
    maxdir_gain: float
    padp: np.ndarray
    """(azimuth pairs, cells of the delay axis), summed over elevations."""
    padp_by_end: tuple[np.ndarray, ...]
    """For Tx and for Rx: (azimuths, elevations, cells), summed over the poses of the other end."""
    omni_pdp: np.ndarray
    """With `maxdir_pdp`, the bins of the delay axis's cells."""
    maxdir_pdp: np.ndarray

    @property
    def strongest(self) -> int:
        """The sweep with the highest peak."""
        return int(np.nanargmax(self.peak_power))


def threshold_profiles(
    responses: ImpulseResponses, signal: DetectedSignal, settings: LinkSettings, edge_noise: float
) -> ThresholdedProfiles:
    """P(τ) = |h(τ)|² where that passes the noise threshold and the dynamic range, and else 0.

    An azimuth pair has P_pair(τ) = Σ over elevations of the mean over repeats of P(τ). Omni is the largest
    P_pair(τ) at each τ. Max-dir is the P_pair(τ) with the largest sum. Gains are such sums with no window,
    whose threshold is higher by `edge_noise`. The sweeps go through in blocks, to bound the memory.
    """
    s21, scan, axis = responses.sweeps.s21, responses.sweeps.scan, signal.axis
    windowed = Transform(s21.shape[1], settings.window, settings.padding // 2)
    unwindowed = Transform(s21.shape[1], None, settings.padding // 4)
    delays, per_cell = windowed.positions(axis.cells), np.ones(windowed.bins_per_cell, np.float32)
    over_noise = responses.noise * 10 ** (settings.threshold_db / 10)
    threshold = np.maximum(over_noise, signal.floor)
    over_noise = over_noise * edge_noise * unwindowed.noise_gain / windowed.noise_gain
    gain_threshold = np.maximum(over_noise, signal.floor).astype(np.float32)
    # The padded transform rounds differently, which must not lose a peak that was detected.
    least_peak = np.maximum(responses.detection_level * 0.999, signal.floor)

    of_sweeps, pair_gain = np.full((4, len(s21)), np.nan), np.zeros(len(scan.pair_tx))
    padp = np.zeros((len(pair_gain), len(axis.cells)), np.float32)
    by_end = [np.zeros((*scan.shape[at : at + 2], len(axis.cells)), np.float32) for at in (0, 2)]
    omni, maxdir = np.zeros((2, len(delays)), np.float32)
    omni_unwindowed = np.zeros(len(axis.span) * unwindowed.bins_per_cell, np.float32)
    for pairs, sweeps in _whole_pairs(scan, np.flatnonzero(responses.has_signal), windowed.block_rows):
        pdps = gains = np.zeros(1, np.float32)
        for rows in (sweeps[block] for block in windowed.blocks(len(sweeps))):
            pdp = windowed.power(block := s21[rows], axis.cells)
            top = pdp.argmax(axis=1)
            around = np.take_along_axis(pdp, np.clip(top[:, None] + (-1, 0, 1), 0, len(delays) - 1), axis=1)
            seen, (offset, peak) = around[:, 1] >= least_peak[rows], refine_peaks(around)
            pdp *= pdp >= threshold[rows, None].astype(np.float32)
            spread = np.sqrt(np.maximum(delay_moments(delays - delays.mean(), pdp)[1], 0))
            bins, restore, gain = _with_no_window(unwindowed, block, axis.span, gain_threshold[rows])
            values = gain, peak, delays[top] + offset / len(per_cell), spread
            of_sweeps[:, rows] = np.where(seen, values, np.nan)

            weights = scan.weights[rows] * seen
            into_pairs = (scan.pair[rows] == pairs[:, None]) * weights
            pdps = pdps + (into_pairs / windowed.bins_per_path).astype(np.float32) @ pdp
            gains = gains + (into_pairs * restore / unwindowed.bins_per_path).astype(np.float32) @ bins
            cells = (pdp.reshape(-1, len(per_cell)) @ per_cell).reshape(len(rows), -1)
            cells *= (weights / windowed.bins_per_path).astype(np.float32)[:, None]
            for row, (tx_azimuth, tx_tilt, rx_azimuth, rx_tilt) in zip(
                cells, scan.indices[rows], strict=True
            ):
                by_end[0][tx_azimuth, tx_tilt] += row
                by_end[1][rx_azimuth, rx_tilt] += row
        pair_gain[pairs] = gains.sum(axis=1)
        if np.argmax(pair_gain) in pairs:
            maxdir = pdps[np.argmax(pair_gain[pairs])]
        np.maximum(omni, pdps.max(axis=0), out=omni)
        np.maximum(omni_unwindowed, gains.max(axis=0), out=omni_unwindowed)
        padp[pairs] = pdps.reshape(len(pairs), -1, len(per_cell)) @ per_cell
    gain, peak, delay, spread = of_sweeps
    sums = pair_gain, float(omni_unwindowed.sum(dtype=float)), float(pair_gain.max())
    return ThresholdedProfiles(
        gain, peak, delay, spread, windowed, threshold, *sums, padp, (*by_end,), omni, maxdir
    )


def _with_no_window(
    transform: Transform, s21: np.ndarray, span: np.ndarray, threshold: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The thresholded PDPs for path gains, a factor for each that restores its energy, and that energy.

    With no window a path keeps a tenth of its energy in sidelobes, so a threshold alone reads weak paths
    low. The factor gives the strongest path back what a lone path of its height loses.
    """
    pdp = transform.power(s21, span if len(span) < transform.cells else None)
    peak = np.maximum(pdp.max(axis=1), np.finfo(np.float32).tiny)
    threshold = np.minimum(threshold, peak / 2)
    pdp *= pdp >= threshold[:, None]
    energy = pdp.sum(axis=1).astype(float) / transform.bins_per_path
    lost = peak * np.interp(threshold / peak, *_lost_share(len(transform.weights)))
    restore = 1 + lost / np.maximum(energy, 1e-300)
    return pdp, restore, energy * restore


def _whole_pairs(scan: Scan, sweeps: np.ndarray, rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of pairs with all of their sweeps: as many pairs as fit in `rows` sweeps, or one."""
    sweeps = sweeps[np.argsort(scan.pair[sweeps], kind="stable")]
    pairs, starts = np.unique(scan.pair[sweeps], return_index=True)
    bounds, first = np.append(starts, len(sweeps)), 0
    while first < len(pairs):
        last = max(first + 1, int(np.searchsorted(bounds, bounds[first] + rows, "right")) - 1)
        yield pairs[first:last], sweeps[bounds[first] : bounds[last]]
        first = last


@lru_cache(maxsize=4)
def _lost_share(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Levels under the peak of a lone unwindowed path, and the share of its energy that lies below each."""
    # Padded about 32 times. The one-sided sum counts the peak half.
    levels = np.sort(np.abs(np.fft.rfft(np.ones(points) / points, 31 * min(points, 2048) + points)) ** 2)
    return levels, np.cumsum(levels) / (levels.sum() - 0.5)
