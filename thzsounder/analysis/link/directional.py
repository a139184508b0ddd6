"""The published profiles: thresholded PDPs, gathered into azimuth pairs, max-dir and omni.

The definitions are those of Gomez-Ponce et al., IEEE Open J. Antennas Propag., 2022.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thzsounder.analysis.link.channel import Channel
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.screening import Screening
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.dsp.peaks import refine_peaks
from thzsounder.core.dsp.transform import Transform


@dataclass(frozen=True)
class Directional:
    """Powers are linear and in the units of the sweeps given; delays are in cells."""

    transform: Transform
    """The one that made the PDPs."""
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

    @property
    def strongest(self) -> int:
        """The sweep with the highest peak."""
        return int(np.nanargmax(self.peak_power))


class SweepProfiles:
    """Makes the thresholded PDPs of a few sweeps at a time, and keeps what each says of its own sweep."""

    def __init__(
        self, screening: Screening, channel: Channel, settings: LinkSettings, edge_noise: float
    ) -> None:
        axis, floor = channel.axis, channel.floor
        points, count = len(screening.transform.weights), len(screening.noise)
        self.fine = Transform(points, settings.window, settings.padding // 2)
        self.bare = Transform(points, None, settings.padding // 4)
        self.positions = self.fine.positions(axis.cells)
        self._axis = axis
        over_noise = screening.noise * 10 ** (settings.threshold_db / 10)
        self._threshold = np.maximum(over_noise, floor).astype(np.float32)
        bare_over_noise = over_noise * edge_noise * self.bare.noise_gain / self.fine.noise_gain
        self._bare_threshold = np.maximum(bare_over_noise, floor).astype(np.float32)
        self._least_peak = np.maximum(screening.detection * 0.999, floor)
        self._powers_of_delay = np.vander(self.positions - self.positions.mean(), 3, increasing=True)
        self.gain = np.full(count, np.nan)
        self._peak_bin: np.ndarray = np.zeros(count, int)
        self._around_peak, self._moments = np.ones((2, count, 3))

    def windowed(self, s21: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(τ) = |IFFT(w·S21)|² where that passes the threshold, else 0, as (rows, bins).

        Also gives whether each sweep's peak counts as signal.
        """
        power = self.fine.power(s21, self._axis.cells)
        self._peak_bin[rows] = power.argmax(axis=1)
        beside = np.clip(self._peak_bin[rows, None] + (-1, 0, 1), 0, power.shape[1] - 1)
        self._around_peak[rows] = np.take_along_axis(power, beside, axis=1)
        seen = self._around_peak[rows, 1] >= self._least_peak[rows]
        power *= power >= self._threshold[rows, None]
        self._moments[rows[seen]] = (power @ self._powers_of_delay)[seen]
        return power, seen

    def unwindowed(
        self, s21: np.ndarray, rows: np.ndarray, seen: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same with no window, for path gains, and a factor for each row that restores its energy.

        With no window a path keeps a tenth of its energy in sidelobes, so a threshold alone reads weak
        paths low. The factor gives the strongest path back what a lone path of its height loses.
        """
        span = self._axis.span
        power = self.bare.power(s21, span if len(span) < self.bare.cells else None)
        peak = np.maximum(power.max(axis=1), np.finfo(np.float32).tiny)
        threshold = np.minimum(self._bare_threshold[rows], peak / 2)
        power *= power >= threshold[:, None]
        energy = power.sum(axis=1).astype(float) / self.bare.bins_per_path
        lost = peak * np.interp(threshold / peak, *_lost_share(len(self.bare.weights)))
        restore = 1 + lost / np.maximum(energy, 1e-300)
        self.gain[rows[seen]] = (energy * restore)[seen]
        return power, restore

    def peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """The power and the delay of each sweep's peak, between the bins."""
        offset, power = refine_peaks(self._around_peak)
        delay = self.positions[self._peak_bin] + offset / self.fine.bins_per_cell
        return self._where_seen(power), self._where_seen(delay)

    def rms_delay_spreads(self) -> np.ndarray:
        """√(Σ P·τ² / Σ P − (Σ P·τ / Σ P)²) of each sweep."""
        total, first, second = self._moments.T
        return self._where_seen(np.sqrt(np.maximum(second / total - (first / total) ** 2, 0)))

    def _where_seen(self, values: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(self.gain), np.nan, values)


def sum_over_elevations(
    s21: np.ndarray, scan: Scan, profiles: SweepProfiles, pairs: np.ndarray, sweeps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """P_pair(τ) = Σ over elevations of the mean over repeats of P(τ), for the `sweeps` of these `pairs`.

    Gives (pairs, bins) with the window and without it, scaled so that a path of power P sums to P.
    """
    fine, bare = profiles.fine, profiles.bare
    pdps = bare_pdps = np.zeros(1, np.float32)
    for rows in (sweeps[block] for block in fine.blocks(len(sweeps))):
        block = s21[rows]
        power, seen = profiles.windowed(block, rows)
        bare_power, restore = profiles.unwindowed(block, rows, seen)
        into_pairs = (scan.pair[rows] == pairs[:, None]) * (scan.weights[rows] * seen)
        pdps = pdps + (into_pairs / fine.bins_per_path).astype(np.float32) @ power
        bare_pdps = bare_pdps + (into_pairs * restore / bare.bins_per_path).astype(np.float32) @ bare_power
    return pdps, bare_pdps


def synthesize(
    s21: np.ndarray,
    scan: Scan,
    screening: Screening,
    channel: Channel,
    settings: LinkSettings,
    edge_noise: float,
) -> Directional:
    """Omni is max over pairs of P_pair(τ) at each τ. Max-dir is the P_pair(τ) with the largest sum.

    Bins under the noise threshold or the channel's floor count as 0. Sweeps that hold only noise are skipped.
    `edge_noise` raises the threshold of the profiles that have no window.
    """
    profiles, axis = SweepProfiles(screening, channel, settings, edge_noise), channel.axis
    bins_per_cell = profiles.fine.bins_per_cell
    pair_gain = np.zeros(len(scan.pair_tx))
    padp = np.zeros((len(pair_gain), len(axis.cells)), np.float32)
    omni, maxdir = np.zeros((2, len(profiles.positions)), np.float32)
    omni_bare = np.zeros(len(axis.span) * profiles.bare.bins_per_cell, np.float32)
    for pairs, sweeps in _whole_pairs(scan, np.flatnonzero(screening.has_signal), profiles.fine.block_rows):
        pdps, bare_pdps = sum_over_elevations(s21, scan, profiles, pairs, sweeps)
        pair_gain[pairs] = bare_pdps.sum(axis=1)
        if np.argmax(pair_gain) in pairs:
            maxdir = pdps[np.argmax(pair_gain[pairs])]
        np.maximum(omni, pdps.max(axis=0), out=omni)
        np.maximum(omni_bare, bare_pdps.max(axis=0), out=omni_bare)
        padp[pairs] = pdps.reshape(len(pairs), -1, bins_per_cell) @ np.ones(bins_per_cell, np.float32)
    by_sweep = profiles.gain, *profiles.peaks(), profiles.rms_delay_spreads()
    return Directional(
        profiles.fine, *by_sweep, pair_gain, float(omni_bare.sum(dtype=float)), padp, omni, maxdir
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


@lru_cache(maxsize=4)
def _lost_share(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Levels under the peak of a lone unwindowed path, and the share of its energy that lies below each."""
    levels = np.sort(np.abs(np.fft.rfft(np.ones(points) / points, 31 * min(points, 2048) + points)) ** 2)
    return levels, np.cumsum(levels) / (levels.sum() - 0.5)
