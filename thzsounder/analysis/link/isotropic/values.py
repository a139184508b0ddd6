"""Isotropic gain and spreads, with 95 % intervals by the delta method.

A value θ changes by ψ(τ, φ)·δP / ΣP when the power at one delay and direction changes by δP. Its variance is
the sum of ψ²·Var(P) / (ΣP)² over the independent parts of the link.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft

from thzsounder.analysis.link.isotropic.excess import BIN_CELLS
from thzsounder.analysis.link.isotropic.power import IsotropicPower, Tally

Z95 = 1.96
_FADING, _CLOSE_FADING = 1.5, 10.0
"""Rays of powers P and εP, with responses correlated by ρ, fade with the variance 2·ε·ρ²·P², and leave
ε·(1 − ρ²)·P unexplained. These are their ratios, for ρ² of 0.4 in a cluster and 0.8 in a close pair."""
_MOST_FADING = 0.4  # of the squared energy: that of a Gaussian field over a peak's neighbourhood
_LEVEL = 0.01  # of the gain: what interpolating a gain curve and ending the mask leave
_SPREAD = 0.02  # the least half-width of a spread's interval: two cuts tell only so much of a pattern
_FINE = 8  # bins a cell, for the Q-window


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % interval, and what it would read with 6 dB more noise."""

    value: float
    low: float
    high: float
    noisier: float

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(*(factor * each for each in (self.value, self.low, self.high, self.noisier)))


@dataclass(frozen=True)
class Budget:
    """The variances of a link's independent parts, as shares of its total power."""

    power: IsotropicPower
    drift: float
    """The relative standard uncertainty of the calibration while the link was measured."""
    slope: float = 0.0
    """The same of the power for each cell of delay: a window weights an absorption line unlike the band."""

    @property
    def of_slope(self) -> np.ndarray:
        """The error of each cell's power that follows, relative to it."""
        return self.slope * (self.power.delay - _moments(self.power.delay, self.power.pdp)[0])

    @property
    def doubt(self) -> float:
        """That of the patterns' integrals. Both ends often have the same horn, so their errors add."""
        return sum(each.doubt for each in self.power.pickups)

    @property
    def of_fading(self) -> np.ndarray:
        """For each arrival."""
        arrivals = self.power.arrivals
        fading = np.minimum(
            _FADING * arrivals.mixed + _CLOSE_FADING * arrivals.close, _MOST_FADING * arrivals.energy
        )
        return fading * arrivals.energy / self.power.total**2

    @property
    def of_arrivals(self) -> np.ndarray:
        """Fading, and the drift and pattern error that differ from one direction to the next."""
        shares = self.power.arrivals.energy / self.power.total
        return self.of_fading + (self.drift**2 + (self.doubt / 3) ** 2) * shares**2

    @property
    def of_corrections(self) -> np.ndarray:
        """For each bin. A correction for the steps rests on the shape of the main lobe."""
        tally = self.power.tally
        return ((0.1 + self.doubt) * (tally.power - tally.uncorrected) / self.power.total) ** 2

    def over_delay(self, influence: np.ndarray) -> float:
        """The variance of a value whose ψ is given for each cell."""
        by_bin = self.power.noise_variance / self.power.total**2 + self.of_corrections
        middles = np.minimum(np.arange(len(by_bin)) * BIN_CELLS + 1, len(influence) - 1)
        common = float((influence * self.of_slope) @ self.power.pdp) / self.power.total
        missed = float(abs(influence[middles]) @ self.power.missed) / Z95
        return (
            common**2
            + missed**2
            + float(
                influence[middles] ** 2 @ by_bin + influence[self.power.arrivals.cell] ** 2 @ self.of_arrivals
            )
        )


def gain(budget: Budget, band: tuple[float, float]) -> Estimate:
    """ΣP, times the `band` ratio that takes the window out, given with its variance."""
    power = budget.power
    variance = budget.over_delay(np.ones(len(power.pdp))) + budget.doubt**2 + budget.drift**2 + _LEVEL**2
    factor = math.exp(Z95 * math.sqrt(variance + band[1] / band[0] ** 2))
    kept = max(float(power.strict.power.sum()) / power.total, 1e-3)
    return Estimate(1, 1 / factor, factor * (1 + max(1 - kept, 0)), kept).scaled(power.total * band[0])


def delay_spread(budget: Budget, floor: float, sounder: float) -> Estimate:
    """√(ΣP·τ²/ΣP − (ΣP·τ/ΣP)²) in cells, with ψ = (τ − mean)² − variance for its square.

    `floor` is the variance of the window alone. `sounder` is that which an arm or phase noise adds: it is
    taken out, and is itself uncertain by half.
    """
    power = budget.power
    mean, variance = _moments(power.delay, power.pdp)
    deviation = math.sqrt(budget.over_delay((power.delay - mean) ** 2 - variance))
    margin = math.hypot(Z95 * deviation, 2 * _SPREAD * variance, sounder)
    lost = _moments(power.bin_delay, power.tally.power)[1] - _moments(power.bin_delay, power.strict.power)[1]
    variance -= sounder
    squares = variance, variance - margin, max(variance, floor) + margin + max(lost, 0), variance - lost
    least = (floor, 0.9 * floor, 1.05 * floor, floor)
    return Estimate(*(math.sqrt(max(*both)) for both in zip(squares, least, strict=True)))


def _moments(delay: np.ndarray, power: np.ndarray) -> tuple[float, float]:
    if not power.sum() > 0:
        return 0.0, 0.0
    mean = float(delay @ power / power.sum())
    return mean, float((delay - mean) ** 2 @ power / power.sum())


def q_window(budget: Budget, q_db: float) -> Estimate:
    """The shortest interval that leaves 1/(1 + Q) of the power outside, in cells.

    It jumps as paths fall in or out, so its interval is the range of widths over that of the power outside.
    """
    power = budget.power
    order = np.argsort(power.delay)
    # A PDP with two cells to 1/B is band-limited, so this interpolation is exact.
    fine = scipy.fft.irfft(scipy.fft.rfft(power.pdp[order]), _FINE * len(order))
    energy = np.maximum.accumulate(np.append(0, np.cumsum(fine)))
    energy /= energy[-1]

    @cache
    def shortest(outside: float) -> tuple[int, int]:
        outside = min(max(outside, 1e-4), 0.5)
        # A window starts just before some power, and while less than that share lies before it.
        starts = np.flatnonzero(np.diff(energy[: np.searchsorted(energy, outside, "right") + 1]))
        stops = np.searchsorted(energy, energy[starts] + 1 - outside)
        lengths = np.where(stops < len(energy), stops - starts, len(energy))
        return int(starts[np.argmin(lengths)]), int(lengths.min())

    share = 1 / (1 + 10 ** (q_db / 10))
    start, length = shortest(share)
    place = (power.delay - power.delay.min()) * _FINE
    inside = np.clip(np.minimum(place - start, start + length - place) / (BIN_CELLS * _FINE) + 0.5, 0, 1)
    margin = math.hypot(Z95 * math.sqrt(budget.over_delay(1 - inside - share)), 0.03 * share)
    lost = max(float((power.tally.power - power.strict.power) @ (1 - inside[::BIN_CELLS])) / power.total, 0)
    widths = [shortest(share + change)[1] / _FINE for change in (0, margin, -margin - lost, lost)]
    play = min(0.05 * widths[0], 2) + 1 / _FINE  # the paths at its ends count only in part
    return Estimate(widths[0], widths[1] - play, widths[2] + play, widths[3])


def angular_spread(budget: Budget, end: int) -> Estimate:
    """√(−2·ln R) in degrees, with R = |ΣP·exp(jφ)| / ΣP and ψ = cos(φ − mean) − R for R."""
    power, pickup = budget.power, budget.power.pickups[2 * end]
    mean = _resultant(power.tally, end)
    resultant, turn = abs(mean), np.exp(-1j * np.angle(mean))

    def influence(angle_deg: np.ndarray) -> np.ndarray:
        return (np.exp(1j * np.radians(angle_deg)) * turn).real - resultant

    by_bin = np.divide(
        power.tally.phasors[end], power.tally.power, where=power.tally.power > 0, out=0j * power.tally.power
    )
    variance = influence(power.arrivals.angles_deg[:, 2 * end]) ** 2 @ budget.of_arrivals
    variance += influence(pickup.axis.values_deg) ** 2 @ power.direction_variance[end] / power.total**2
    of_bins = (by_bin * turn).real - resultant
    variance += of_bins**2 @ budget.of_corrections
    # The pattern's own R rests on its far sidelobes, which are unsure, or under the noise.
    variance += (
        resultant * ((1 - abs(pickup.resultant)) * (0.1 + 5 * pickup.doubt) + 0.05 * pickup.doubt)
    ) ** 2
    variance += ((of_bins * budget.of_slope[::BIN_CELLS]) @ power.tally.power / power.total) ** 2
    variance += (power.missed.sum() * (1 + resultant) / Z95) ** 2
    noisier = abs(_resultant(power.strict, end))
    least = 2 * _SPREAD * resultant * math.log(max(resultant, 1e-3))
    margin, moved = math.hypot(Z95 * math.sqrt(variance), least), noisier - resultant
    ends = resultant, resultant + margin + max(-moved, 0), min(resultant, 1) - margin - max(moved, 0), noisier
    return Estimate(*(math.degrees(math.sqrt(abs(2 * math.log(np.clip(each, 1e-3, 1))))) for each in ends))


def _resultant(tally: Tally, end: int) -> complex:
    return complex(tally.phasors[end].sum() / max(tally.power.sum(), 1e-300))
