"""Thresholded delay profiles of a link's sweeps, gathered into azimuth pairs, max-dir and omni."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thzsounder.analysis.link.delay_axis import DelayAxis
from thzsounder.analysis.link.noise import Screening
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.dsp.peaks import refine_peaks
from thzsounder.core.dsp.transform import Transform


@dataclass(frozen=True)
class Directional:
    """Powers are linear and in the units of the sweeps given; delays are in cells."""

    gain: np.ndarray
    """With `peak_power`, `peak_delay` and `delay_spread`, one value a sweep: NaN where nothing is left."""
    peak_power: np.ndarray
    peak_delay: np.ndarray
    delay_spread: np.ndarray
    pair_gain: np.ndarray
    omni_gain: float
    padp: np.ndarray
    """A row for each azimuth pair, and a column for each of the axis's `cells`."""
    omni_pdp: np.ndarray
    """With `maxdir_pdp`, the bins of the axis's `cells`."""
    maxdir_pdp: np.ndarray


def gather(
    s21: np.ndarray, scan: Scan, screening: Screening, axis: DelayAxis, floor: float, settings: LinkSettings
) -> Directional:
    """Zero the bins under the noise threshold or under `floor`, and sum what is left."""
    points = s21.shape[1]
    fine = Transform(points, settings.window, settings.padding // 2)
    bare = Transform(points, None, settings.padding // 4)
    noise_threshold = screening.noise * 10 ** (settings.threshold_db / 10)
    threshold = np.maximum(noise_threshold, floor).astype(np.float32)
    bare_threshold = np.maximum(noise_threshold * bare.noise_gain / fine.noise_gain, floor).astype(np.float32)
    positions = fine.positions(axis.cells)
    moments = np.vander(positions - positions.mean(), 3, increasing=True)
    gated = axis.span if len(axis.span) < bare.cells else None

    gain = np.full(len(s21), np.nan)
    peak_bin: np.ndarray = np.zeros(len(s21), int)
    around, sums = np.ones((len(s21), 3)), np.ones((len(s21), 3))
    pair_gain = np.zeros(len(scan.pair_tx))
    padp = np.zeros((len(pair_gain), len(axis.cells)), np.float32)
    omni, maxdir = np.zeros((2, len(positions)), np.float32)
    omni_bare = np.zeros(len(axis.span) * bare.bins_per_cell, np.float32)
    for pairs, sweeps in _whole_pairs(scan, np.flatnonzero(screening.has_signal), fine.block_rows):
        pdps = np.zeros((len(pairs), len(omni)), np.float32)
        bare_pdps = np.zeros((len(pairs), len(omni_bare)), np.float32)
        for rows in (sweeps[block] for block in fine.blocks(len(sweeps))):
            block = s21[rows]
            power = fine.power(block, axis.cells)
            peak_bin[rows] = power.argmax(axis=1)
            beside = np.clip(peak_bin[rows, None] + (-1, 0, 1), 0, len(omni) - 1)
            around[rows] = np.take_along_axis(power, beside, axis=1)
            seen = around[rows, 1] >= np.maximum(screening.detection[rows] * 0.999, floor)
            power *= power >= threshold[rows, None]
            sums[rows[seen]] = (power @ moments)[seen]
            bare_power = bare.power(block, gated)
            energy, restore = _threshold_bare(bare_power, bare_threshold[rows], bare)
            gain[rows[seen]] = (energy * restore)[seen]
            into_pairs = (scan.pair[rows] == pairs[:, None]) * (scan.weights[rows] * seen)
            pdps += (into_pairs / fine.bins_per_path).astype(np.float32) @ power
            bare_pdps += (into_pairs * restore / bare.bins_per_path).astype(np.float32) @ bare_power
        pair_gain[pairs] = bare_pdps.sum(axis=1)
        if np.argmax(pair_gain) in pairs:
            maxdir = pdps[np.argmax(pair_gain[pairs])]
        np.maximum(omni, pdps.max(axis=0), out=omni)
        np.maximum(omni_bare, bare_pdps.max(axis=0), out=omni_bare)
        padp[pairs] = pdps.reshape(len(pairs), -1, fine.bins_per_cell) @ np.ones(
            fine.bins_per_cell, np.float32
        )

    offset, peak_power = refine_peaks(around)
    variance = sums[:, 2] / sums[:, 0] - (sums[:, 1] / sums[:, 0]) ** 2
    unknown = gain * 0
    return Directional(
        gain=gain,
        peak_power=peak_power + unknown,
        peak_delay=positions[peak_bin] + offset / fine.bins_per_cell + unknown,
        delay_spread=np.sqrt(np.maximum(variance, 0)) + unknown,
        pair_gain=pair_gain,
        omni_gain=float(omni_bare.sum(dtype=float)),
        padp=padp,
        omni_pdp=omni,
        maxdir_pdp=maxdir,
    )


def _whole_pairs(scan: Scan, sweeps: np.ndarray, rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of pairs with all of their sweeps: as many pairs as fit in `rows` sweeps, or one."""
    sweeps = sweeps[np.argsort(scan.pair[sweeps], kind="stable")]
    pairs, starts = np.unique(scan.pair[sweeps], return_index=True)
    bounds = np.append(starts, len(sweeps))
    first = 0
    while first < len(pairs):
        last = max(first + 1, int(np.searchsorted(bounds, bounds[first] + rows, "right")) - 1)
        yield pairs[first:last], sweeps[bounds[first] : bounds[last]]
        first = last


def _threshold_bare(
    power: np.ndarray, threshold: np.ndarray, bare: Transform
) -> tuple[np.ndarray, np.ndarray]:
    """Threshold unwindowed profiles in place. Gives each one's energy, and a factor that restores it.

    With no window a path keeps a tenth of its energy in sidelobes, so a threshold alone reads weak paths
    low. The factor gives the strongest path back what a lone path of its height loses.
    """
    peak = np.maximum(power.max(axis=1), np.finfo(np.float32).tiny)
    threshold = np.minimum(threshold, peak / 2)
    power *= power >= threshold[:, None]
    energy = power.sum(axis=1).astype(float) / bare.bins_per_path
    lost = peak * np.interp(threshold / peak, *_lost_share(len(bare.weights)))
    return energy, 1 + lost / np.maximum(energy, 1e-300)


@lru_cache(maxsize=4)
def _lost_share(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Levels under the peak of a lone unwindowed path, and the share of its energy that lies below each."""
    levels = np.sort(np.abs(np.fft.rfft(np.ones(points) / points, 31 * min(points, 2048) + points)) ** 2)
    return levels, np.cumsum(levels) / (levels.sum() - 0.5)
