"""What the sweeps so far have shown: their peaks over delay, and the paths that those peaks point to."""

from dataclasses import dataclass

import numpy as np

from thzsounder.acquisition.adaptive.grid import OUTSIDE_GAIN, AzimuthAxis, AzimuthGrid
from thzsounder.core.dsp.noise import noise_level
from thzsounder.core.dsp.transform import Transform

DETECTION = 14.0
"""Times the noise. A bin of noise passes with the probability exp(-14), so one sweep in some hundreds has a
false peak, which then costs only a few poses."""
_SURE = 1.5
"""Times the threshold. A bin of noise passes that with the probability exp(-21), or 1e-9."""
_SAME_DELAY = 2
"""Cells of 1/(2B). Peaks this close are one arrival: the Hann window is 6 dB down there."""
_MARGIN = 2.0
"""The factor in power by which a real pattern may exceed its envelope."""
_USUAL_SIDELOBE = 10**-1.7
"""Assumed until the horn's own sidelobes are measured: -17 dB."""
_MOST_PEAKS = 1500
"""A channel with more is not sparse. It also bounds the time between two rounds."""
_LOBE_FALL = 0.6
"""Round a main lobe, the median pair has under this share of the peak."""
_IN_MAIN_LOBE = 10 * OUTSIDE_GAIN
_OWN_DIVISOR = 8
"""A direction can explain a detection only if a path there could give its power over this."""
_FLOOR_DIVISOR = 30
"""Powers under a detection's own over this, 15 dB down, may be sidelobes and do not tell its direction."""
_BORESIGHT_PREFERENCE = 0.2
"""The weight of -ln(gain) in the misfit. Of two directions that fit alike, it picks the nearer."""
_DELAY_BLOCKS = 64
"""Power under the threshold is averaged over the delay range divided by this."""
_FLANK_CELLS = 3
"""To each side of a kept path: the Hann window's main lobe, inside its null at 4 cells."""
_NOISE_PERCENTILE = 35
"""The averaged profile's noise level. It lies under the median, which diffuse power would raise."""
_HIDDEN_SIGMAS, _CELLS_PER_SAMPLE = 5, 4
"""Averaged power counts if it stands this many standard deviations over the noise. A main lobe's half-width
of cells is taken as one independent sample."""
_SIDELOBE_BEAMWIDTHS = 1.2
"""A Gaussian beam is 17 dB down this far off. What a cut shows further out is taken as sidelobes."""


@dataclass(frozen=True)
class CleanResult:
    """What explains the detections."""

    wanted: np.ndarray
    """The pairs around every path that may be within the range."""
    centres: np.ndarray
    weak: np.ndarray
    """For each detection, whether it belongs to a path that is outside it."""


class Detections:
    """The peaks over delay of the pairs measured so far.

    `tx`, `rx`, `cell` and `power` have an entry for each peak: its pair, its delay in cells of 1/(2B), and
    its linear power. The masks and `threshold` are (Tx azimuths, Rx azimuths).
    """

    def __init__(self, grid: AzimuthGrid, points: int) -> None:
        self.grid, self.transform = grid, Transform(points, "hann", 1)
        self.measured, self.sampled = np.zeros((2, *grid.shape), bool)
        """`sampled` are the pairs that were chosen with no look at the data."""
        self.threshold = np.full(grid.shape, np.inf)
        """The least peak that would have shown."""
        self.tx, self.rx, self.cell = np.zeros((3, 0), int)
        self.power = np.zeros(0)
        self._subthreshold_sum = np.zeros(self.transform.cells)

    def add(self, tx: int, rx: int, s21: np.ndarray, sampled: bool) -> None:
        """Take in the sweeps of one pair, (sweeps, points).

        Over its n tilts and repeats, the strongest counts at each delay. Noise power is exponential, so the
        threshold noise·(DETECTION + ln n) keeps the chance of a false peak the same for any n.
        """
        profiles = self.transform.power(np.nan_to_num(s21))
        profile = profiles.max(axis=0)
        noise = max(float(noise_level(profiles).mean()), 1e-12 * float(profile.max()), 1e-35)
        threshold = noise * (DETECTION + np.log(len(s21)))
        cells = np.flatnonzero(
            (profile > threshold) & (profile >= np.roll(profile, 1)) & (profile > np.roll(profile, -1))
        )
        self.measured[tx, rx], self.sampled[tx, rx], self.threshold[tx, rx] = True, sampled, threshold
        self.tx, self.rx = np.append(self.tx, [tx] * len(cells)), np.append(self.rx, [rx] * len(cells))
        self.tx, self.rx = self.tx.astype(int), self.rx.astype(int)
        self.cell, self.power = np.append(self.cell, cells), np.append(self.power, profile[cells])
        if sampled:
            self._subthreshold_sum += np.where(profiles > threshold, 1, profiles / noise).mean(axis=0)

    @property
    def median_threshold(self) -> float:
        return float(np.median(self.threshold[self.measured]))

    @property
    def strongest(self) -> tuple[int, int]:
        first = int(np.argmax(self.power))
        return int(self.tx[first]), int(self.rx[first])

    def _lags(self, cell: int | np.ndarray) -> np.ndarray:
        """Each peak's delay after this cell, the short way round the circular axis."""
        count = self.transform.cells
        return (self.cell - cell + count // 2) % count - count // 2

    def _at_delay(self, cell: int) -> np.ndarray:
        """Each pair's power at this delay, or its `threshold` if none showed."""
        own = abs(self._lags(cell)) <= _SAME_DELAY
        power = self.threshold.copy()
        np.maximum.at(power, (self.tx[own], self.rx[own]), self.power[own])
        return power

    def peaks_at(self, pair: tuple[int, int]) -> bool:
        """Whether the strongest detection is at this pair, and falls away round it as a main lobe does."""
        if not len(self.power) or self.strongest != pair:
            return False
        power = self._at_delay(self.cell[np.argmax(self.power)])
        return bool(np.median(power[self.measured]) < _LOBE_FALL * power[pair])

    def clean(self, least: float) -> CleanResult | None:
        """CLEAN (Högbom 1974) over angle and delay, for paths down to the power `least`.

        The sweeps share no phase, so nothing is subtracted. Instead the strongest peak that is left, of power
        P, adds the amplitude √(margin·P·e_tx·e_rx·w) to what every other peak is allowed. The e are the
        envelopes of the two patterns, and w is that of the Hann window, 1/(π·x·(x² - 1))² at a lag of x/B. A
        peak within its allowance is explained. Returns `None` if there are too many.
        """
        cut = self._at_delay(self.cell[np.argmax(self.power)])
        tx, rx = self.strongest
        envelopes = _envelope(self.grid.tx, cut[:, rx], tx), _envelope(self.grid.rx, cut[tx], rx)
        (wanted, centres), weak = np.zeros((2, *self.grid.shape), bool), np.zeros(len(self.power), bool)
        residual, allowed = self.power.copy(), np.zeros(len(self.power))
        for _ in range(_MOST_PEAKS):
            if not residual.any():
                return CleanResult(wanted, centres, weak)
            top = int(np.argmax(residual))
            upper_bound, place = self._locate(top)
            if upper_bound >= least:
                wanted |= self.grid.cross_around(*place)
                centres[place] = True
            lag = np.maximum(abs(self._lags(self.cell[top])) - 0.5, 0.1) / 2
            # The envelope of the Hann window's sidelobes in power, at a lag in units of 1/B.
            window = np.minimum((np.pi * lag * np.maximum(lag**2 - 1, 1e-3)) ** -2.0, 1)
            reach = envelopes[0][self.tx[top], self.tx] * envelopes[1][self.rx[top], self.rx]
            allowed += np.sqrt(_MARGIN * self.power[top] * reach * window)
            explained = (residual > 0) & (np.sqrt(residual) <= allowed + np.sqrt(self.median_threshold) / 2)
            if upper_bound >= least and not self.measured[self.grid.cross_around(*place)].all():
                # Its height is not known yet, so weaker peaks at its delay may be its sidelobes. They wait.
                explained |= (lag < 1) & (residual > 0) & (residual < self.power[top] / 2)
            weak |= explained & (upper_bound < least)
            residual[explained] = 0
        return None

    def _locate(self, top: int) -> tuple[float, tuple[int, int]]:
        """The most power that a path behind this detection can have, and the pair that it is nearest to.

        A path of power A from x shows in each pair q as A·g(x − q), so A ≤ P(q)/g(x − q) for all of them. The
        bound is the largest of those minima over x. The direction is the x with the least squared error in ln
        P.
        """
        power, ends = self._at_delay(self.cell[top]), (self.grid.tx, self.grid.rx)
        at = self.tx[top], self.rx[top]
        directions = [
            np.flatnonzero(axis.gain[:, own] > _IN_MAIN_LOBE) for axis, own in zip(ends, at, strict=True)
        ]
        gains = [axis.gain[rows] for axis, rows in zip(ends, directions, strict=True)]
        near = np.outer(*(each.max(axis=0) > _IN_MAIN_LOBE for each in gains))
        tx, rx = np.nonzero(near & self.measured)
        gain = gains[0][:, None, tx] * gains[1][None, :, rx]
        own = np.outer(gains[0][:, at[0]], gains[1][:, at[1]])
        least = [axis.least_gain[rows] for axis, rows in zip(ends, directions, strict=True)]
        upper_bound = (power[tx, rx] / (least[0][:, None, tx] * least[1][None, :, rx])).min(axis=2)
        # Only from where this detection is the path's doing does the bound say anything about it.
        upper_bound = np.where(upper_bound * own > self.power[top] / _OWN_DIVISOR, upper_bound, 0)
        shown = np.maximum(
            self.power[top] / own[..., None] * gain, self.threshold[tx, rx] + self.power[top] / _FLOOR_DIVISOR
        )
        misfit = np.sum(
            np.log(shown / np.maximum(power[tx, rx], self.power[top] / _FLOOR_DIVISOR)) ** 2, axis=2
        ) - _BORESIGHT_PREFERENCE * np.log(own)
        best = np.unravel_index(np.argmin(misfit), misfit.shape)
        place = [int(np.argmax(each[row])) for each, row in zip(gains, best, strict=True)]
        if any(self.measured[self.grid.cross_around(*each)].all() for each in (at, place)):
            place = [int(at[0]), int(at[1])]
        return float(max(upper_bound.max(), self.power[top])), (place[0], place[1])

    def missed_share(self, peaks: CleanResult) -> float:
        """The share that the skipped pairs hold of the power, or of the delay spread if that is greater.

        It comes from the sampled pairs: their weak paths, and what shows in their mean under the threshold.
        Their mean profile, times the number of skipped pairs, is the missed profile m(τ). With P the
        detections, the shares are Σ m / Σ P and Σ m·(τ - mean τ)² / (2·Σ P·(τ - mean τ)²). The 2 turns a
        change of the variance into one of its root.
        """
        count, cells = int(self.sampled.sum()), self.transform.cells
        width = max(cells // _DELAY_BLOCKS, 1)
        # At the delays of the paths that are kept, that is their own flanks, which the analysis fills in.
        under = self._subthreshold_sum / count
        flanks = np.arange(-_FLANK_CELLS, _FLANK_CELLS + 1)
        under.put(self.cell[~peaks.weak, None] + flanks, np.median(under), mode="wrap")
        mean = np.convolve(np.resize(under, cells + width - 1), np.ones(width) / width, "valid")
        over = mean - np.percentile(mean, _NOISE_PERCENTILE)
        significant = over > _HIDDEN_SIGMAS * np.sqrt(_CELLS_PER_SAMPLE / (count * width))
        hidden = over * significant * self.median_threshold / DETECTION
        own = (
            peaks.weak
            & self.sampled[self.tx, self.rx]
            & (self.power > _SURE * self.threshold[self.tx, self.rx])
        )
        missed_power = np.roll(hidden, width // 2) / self.transform.bins_per_path
        missed_power = (missed_power + np.bincount(self.cell[own], self.power[own], cells) / count) * (
            ~self.measured
        ).sum()
        first = self.cell[np.argmax(self.power)]
        lags, all_lags = self._lags(first), (np.arange(cells) - first + cells // 2) % cells - cells // 2
        centre = np.average(lags, weights=self.power)
        variance = self.power @ ((lags - centre) ** 2 + 2)
        return float(
            max(missed_power.sum() / self.power.sum(), missed_power @ (all_lags - centre) ** 2 / variance / 2)
        )


def _envelope(axis: AzimuthAxis, cut: np.ndarray, top: int) -> np.ndarray:
    """The most that a path shows at one azimuth (column), over what it shows at its best one (row).

    The sidelobes are those of `cut`, the strongest path's power over this axis, once that is measured.
    """
    if len(axis) == 1:
        return np.ones((1, 1))
    half = axis.step_deg / 2
    angle = np.arange(361) / 2
    pattern = np.maximum(axis.antenna.relative_power(angle), axis.antenna.relative_power(-angle))
    shown = np.full(len(angle), _USUAL_SIDELOBE)
    if np.isfinite(cut).all():
        outside = axis.separation_deg[top] > _SIDELOBE_BEAMWIDTHS * (axis.antenna.half_power_width_deg or 0)
        # A sidelobe may peak anywhere up to a step from where it was measured.
        close = abs(angle[:, None] - axis.separation_deg[top]) <= 2.1 * half
        shown = np.max(cut / cut[top] * (close & outside), axis=1)
    worst = [pattern[abs(angle - each) <= half].max() / np.interp(half, angle, pattern) for each in angle]
    return np.interp(axis.separation_deg, angle, np.minimum(np.maximum(worst, shown), 1))
