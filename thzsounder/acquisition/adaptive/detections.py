"""What the sweeps so far have shown: their peaks over delay, and the paths that those peaks point to."""

from dataclasses import dataclass

import numpy as np

from thzsounder.acquisition.adaptive.grid import AzimuthAxis, AzimuthGrid
from thzsounder.core.dsp.noise import noise_level
from thzsounder.core.dsp.transform import Transform

DETECTION = 14.0
"""Times the noise. It passes in one sweep of some hundreds, and then costs only a few poses."""
_SURE = 1.5  # times that: noise never passes
_SAME_DELAY = 2  # cells
_MARGIN = 2.0  # by which a real pattern may exceed its envelope
_USUAL_SIDELOBE = 10**-1.7
_MOST_PEAKS = 1500


@dataclass(frozen=True)
class CleanResult:
    """What explains the detections."""

    wanted: np.ndarray
    """The pairs around every path that may be within the range."""
    centres: np.ndarray
    weak: np.ndarray
    """For each detection, whether it belongs to a path that is outside it."""


class Detections:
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
        """Take in the sweeps of one pair. Over tilts and repeats, the strongest counts at each delay."""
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
        return bool(np.median(power[self.measured]) < 0.6 * power[pair])

    def clean(self, least: float) -> CleanResult | None:
        """CLEAN over angle and delay, for paths down to the power `least`. `None` if there are too many."""
        cut = self._at_delay(self.cell[np.argmax(self.power)])
        tx, rx = self.strongest
        envelopes = _envelope(self.grid.tx, cut[:, rx], tx), _envelope(self.grid.rx, cut[tx], rx)
        (wanted, centres), weak = np.zeros((2, *self.grid.shape), bool), np.zeros(len(self.power), bool)
        left, allowed = self.power.copy(), np.zeros(len(self.power))
        for _ in range(_MOST_PEAKS):
            if not left.any():
                return CleanResult(wanted, centres, weak)
            top = int(np.argmax(left))
            most, place = self._locate(top)
            if most >= least:
                wanted |= self.grid.cross_around(*place)
                centres[place] = True
            lag = np.maximum(abs(self._lags(self.cell[top])) - 0.5, 0.1) / 2
            window = np.minimum((np.pi * lag * np.maximum(lag**2 - 1, 1e-3)) ** -2.0, 1)
            reach = envelopes[0][self.tx[top], self.tx] * envelopes[1][self.rx[top], self.rx]
            allowed += np.sqrt(_MARGIN * self.power[top] * reach * window)
            explained = (left > 0) & (np.sqrt(left) <= allowed + np.sqrt(self.median_threshold) / 2)
            if most >= least and not self.measured[self.grid.cross_around(*place)].all():
                # Its height is not known yet, so weaker peaks at its delay may be its sidelobes. They wait.
                explained |= (lag < 1) & (left > 0) & (left < self.power[top] / 2)
            weak |= explained & (most < least)
            left[explained] = 0
        return None

    def _locate(self, top: int) -> tuple[float, tuple[int, int]]:
        """The most power that a path behind this detection can have, and the pair that it is nearest to.

        A path of power A from x shows in each pair q as A·g(x − q), so A ≤ P(q)/g(x − q) for all of them.
        """
        power, ends = self._at_delay(self.cell[top]), (self.grid.tx, self.grid.rx)
        at = self.tx[top], self.rx[top]
        directions = [np.flatnonzero(axis.gain[:, own] > 1e-11) for axis, own in zip(ends, at, strict=True)]
        gains = [axis.gain[rows] for axis, rows in zip(ends, directions, strict=True)]
        near = np.outer(*(each.max(axis=0) > 1e-11 for each in gains))
        tx, rx = np.nonzero(near & self.measured)
        gain = gains[0][:, None, tx] * gains[1][None, :, rx]
        own = np.outer(gains[0][:, at[0]], gains[1][:, at[1]])
        least = [axis.least_gain[rows] for axis, rows in zip(ends, directions, strict=True)]
        most = (power[tx, rx] / (least[0][:, None, tx] * least[1][None, :, rx])).min(axis=2)
        # Only from where this detection is the path's doing does the bound say anything about it.
        most = np.where(most * own > self.power[top] / 8, most, 0)
        shown = np.maximum(
            self.power[top] / own[..., None] * gain, self.threshold[tx, rx] + self.power[top] / 30
        )
        misfit = np.sum(
            np.log(shown / np.maximum(power[tx, rx], self.power[top] / 30)) ** 2, axis=2
        ) - 0.2 * np.log(own)
        best = np.unravel_index(np.argmin(misfit), misfit.shape)
        place = [int(np.argmax(each[row])) for each, row in zip(gains, best, strict=True)]
        if any(self.measured[self.grid.cross_around(*each)].all() for each in (at, place)):
            place = [int(at[0]), int(at[1])]
        return float(max(most.max(), self.power[top])), (place[0], place[1])

    def missed_share(self, peaks: CleanResult) -> float:
        """The share that the skipped pairs hold of the power, or of the delay's variance if that is greater.

        It comes from the sampled pairs: their weak paths, and what shows in their mean under the threshold.
        """
        count, cells = int(self.sampled.sum()), self.transform.cells
        width = max(cells // 64, 1)
        # At the delays of the paths that are kept, that is their own flanks, which the analysis fills in.
        under = self._subthreshold_sum / count
        under.put(self.cell[~peaks.weak, None] + np.arange(-3, 4), np.median(under), mode="wrap")
        mean = np.convolve(np.resize(under, cells + width - 1), np.ones(width) / width, "valid")
        over = mean - np.percentile(mean, 35)
        hidden = over * (over > 5 * np.sqrt(4 / (count * width))) * self.median_threshold / DETECTION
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
        outside = axis.separation_deg[top] > 1.2 * (axis.antenna.half_power_width_deg or 0)
        close = abs(angle[:, None] - axis.separation_deg[top]) <= 2.1 * half
        shown = np.max(cut / cut[top] * (close & outside), axis=1)
    worst = [pattern[abs(angle - each) <= half].max() / np.interp(half, angle, pattern) for each in angle]
    return np.interp(axis.separation_deg, angle, np.minimum(np.maximum(worst, shown), 1))
