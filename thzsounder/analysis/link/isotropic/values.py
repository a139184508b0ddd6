"""Isotropic gain and spreads, with 95 % intervals by the delta method.

A value θ changes by ψ(τ, φ)·δP / ΣP when the power at one delay and direction changes by δP. Its variance is
the sum of ψ²·Var(P) / (ΣP)² over the independent parts of the link (the GUM's law of propagation).

An error that is known only in its sign, such as the power under the noise, is not corrected. It lengthens
the interval on its own side (Phillips, Eberhardt and Parry, J. Res. NIST 102, 1997).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from thzsounder.analysis.link.isotropic.excess import BIN_CELLS
from thzsounder.analysis.link.isotropic.power import IsotropicPower, PowerMarginals
from thzsounder.analysis.link.level_errors import DB_PER_SHARE, BudgetPart
from thzsounder.core.estimate import Z95, Estimate
from thzsounder.core.metrics import delay_moments, shortest_window, spread_of_resultant_deg
from thzsounder.core.units import from_db, to_db

# The constants below are set so that 95 % intervals cover 90 to 99 % in benchmarks/accuracy.py.
_FADING, _CLOSE_FADING = 0.5, 10.0
"""Rays of powers P and εP, with responses correlated by ρ, fade with the variance 2·ε·ρ²·P², and leave
ε·(1 − ρ²)·P unexplained. These are their ratios, for ρ² of 0.2 in a cluster and 0.8 in a close pair."""
_MOST_FADING = 0.3  # of the squared energy: that of two equal rays with a ρ² of 0.6
_LEVEL = 0.004  # of the gain: what interpolating a gain curve and ending the mask leave
_SPREAD = 0.004  # the least half-width of a spread's interval, from the sidelobes that lie under the noise
_BY_DIRECTION = 0.15  # of the pattern's uncertainty: the part that differs from one arrival to the next
_CORRECTION = 0.04  # of the correction for a ray between two steps, if the pattern is exact
_OWN_RESULTANT, _FAR_SIDELOBES = 0.04, 2.5
"""The pattern's own 1 − R is uncertain by this share, and by so many times the uncertainty of its
integral."""
_EDGE_CELLS, _OUTSIDE = 0.3, 0.01  # what the paths at a Q-window's ends leave of its length, and of its share
_FINE = 8  # bins a cell, for the Q-window


@dataclass(frozen=True)
class IsotropicEstimate(Estimate):
    with_more_noise: float = math.nan
    """What the value would read with 6 dB more noise."""


@dataclass(frozen=True)
class UncertaintyBudget:
    """The variances of a link's independent parts, as shares of its total power."""

    power: IsotropicPower
    unsteady: float
    """The relative standard deviation of the level from pose to pose: drift, and what repeats show."""
    slope: float = 0.0
    """The same of the power for each cell of delay: a window weights an absorption line unlike the band."""

    @property
    def of_slope(self) -> np.ndarray:
        """The error of each cell's power that follows, relative to it."""
        return self.slope * (self.power.delay - delay_moments(self.power.delay, self.power.pdp)[0])

    @property
    def relative_uncertainty(self) -> float:
        """That of the patterns' integrals. Both ends often have the same horn, so their errors add."""
        return sum(each.relative_uncertainty for each in self.power.pattern_weights)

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
        return (
            self.of_fading + (self.unsteady**2 + (self.relative_uncertainty * _BY_DIRECTION) ** 2) * shares**2
        )

    @property
    def of_corrections(self) -> np.ndarray:
        """For each bin. A correction for the steps rests on the shape of the main lobe."""
        marginals = self.power.marginals
        return (
            (_CORRECTION + self.relative_uncertainty)
            * (marginals.power - marginals.uncorrected)
            / self.power.total
        ) ** 2

    def parts(self, influence: np.ndarray) -> dict[str, float]:
        """The variances of a value whose ψ is given for each cell, by their cause."""
        power = self.power
        by_bin = influence[np.minimum(np.arange(len(power.missed)) * BIN_CELLS + 1, len(influence) - 1)]
        by_arrival = influence[power.arrivals.cell] ** 2
        return {
            "noise": float(by_bin**2 @ power.noise_variance) / power.total**2,
            "fading": float(by_arrival @ self.of_fading),
            "pattern": float(
                by_bin**2 @ self.of_corrections + by_arrival @ (self.of_arrivals - self.of_fading)
            ),
            "absorption": (float((influence * self.of_slope) @ power.pdp) / power.total) ** 2,
            "skipped poses": (float(abs(by_bin) @ power.missed) / Z95) ** 2,
        }

    def over_delay(self, influence: np.ndarray) -> float:
        return sum(self.parts(influence).values())


def gain_parts(budget: UncertaintyBudget, band: tuple[float, float]) -> list[BudgetPart]:
    """The channel's own parts of the gain's budget. `band` is as in `gain`."""
    variances = replace(budget, unsteady=0).parts(np.ones(len(budget.power.pdp)))
    variances["noise"] += band[1] / band[0] ** 2
    variances["pattern"] += budget.relative_uncertainty**2 + _LEVEL**2
    parts = [BudgetPart(n, DB_PER_SHARE * math.sqrt(v), shared=n == "pattern") for n, v in variances.items()]
    return [
        *parts,
        BudgetPart("power under the noise", bias_db=float(to_db(2 - min(_kept(budget.power), 1)))),
    ]


def gain(power: IsotropicPower, band: tuple[float, float], parts: list[BudgetPart]) -> IsotropicEstimate:
    """ΣP, times the `band` ratio that takes the window out, which is given with its variance."""
    margin_db = Z95 * math.sqrt(np.nansum([each.uncertainty_db**2 for each in parts]))
    low_db, high_db = (sum(side(each.bias_db, 0) for each in parts) for side in (min, max))
    factors = 1, from_db(low_db - margin_db), from_db(high_db + margin_db), _kept(power)
    return IsotropicEstimate(*(float(each) * power.total * band[0] for each in factors))


def _kept(power: IsotropicPower) -> float:
    """The share of the power that 6 dB more noise would leave. As much again is taken to be hidden."""
    return max(float(power.with_more_noise.power.sum()) / power.total, 1e-3)


def delay_spread(budget: UncertaintyBudget, floor: float, sounder: float) -> IsotropicEstimate:
    """√(ΣP·τ²/ΣP − (ΣP·τ/ΣP)²) in cells, with ψ = (τ − mean)² − variance for its square.

    `floor` is the variance of the window alone. `sounder` is that which an arm or phase noise adds: it is
    taken out, and is itself uncertain by half.
    """
    power = budget.power
    mean, variance = map(float, delay_moments(power.delay, power.pdp))
    deviation = math.sqrt(budget.over_delay((power.delay - mean) ** 2 - variance))
    margin = math.hypot(Z95 * deviation, 2 * _SPREAD * variance, sounder)
    lost = (
        delay_moments(power.bin_delay, power.marginals.power)[1]
        - delay_moments(power.bin_delay, power.with_more_noise.power)[1]
    )
    variance -= sounder
    squares = (
        variance,
        variance - margin,
        max(variance, floor) + margin + max(float(lost), 0),
        variance - lost,
    )
    least = (floor, 0.9 * floor, 1.05 * floor, floor)
    return IsotropicEstimate(*(math.sqrt(max(*both)) for both in zip(squares, least, strict=True)))


def q_window(budget: UncertaintyBudget, q_db: float) -> IsotropicEstimate:
    """The shortest interval that leaves 1/(1 + Q) of the power outside, in cells.

    It jumps as paths fall in or out, so its interval is the range of widths over that of the power outside.
    """
    power = budget.power
    order = np.argsort(power.delay)
    # A PDP with two cells to 1/B is band-limited, so this interpolation is exact.
    fine = scipy.fft.irfft(scipy.fft.rfft(power.pdp[order]), _FINE * len(order))
    energy = np.maximum.accumulate(np.append(0, np.cumsum(fine)))
    energy /= energy[-1]

    share = 1 / (1 + 10 ** (q_db / 10))
    start, length = shortest_window(energy, share)
    place = (power.delay - power.delay.min()) * _FINE
    inside = np.clip(np.minimum(place - start, start + length - place) / (BIN_CELLS * _FINE) + 0.5, 0, 1)
    margin = math.hypot(Z95 * math.sqrt(budget.over_delay(1 - inside - share)), _OUTSIDE * share)
    lost = max(
        float((power.marginals.power - power.with_more_noise.power) @ (1 - inside[::BIN_CELLS]))
        / power.total,
        0,
    )
    shares = np.clip(share + np.array([0, margin, -margin - lost, lost]), 1e-4, 0.5)
    widths = [shortest_window(energy, each)[1] / _FINE for each in shares]
    tolerance = min(0.05 * widths[0], _EDGE_CELLS) + 1 / _FINE
    return IsotropicEstimate(widths[0], widths[1] - tolerance, widths[2] + tolerance, widths[3])


def angular_spread(budget: UncertaintyBudget, end: int) -> IsotropicEstimate:
    """√(−2·ln R) in degrees, with R = |ΣP·exp(jφ)| / ΣP and ψ = cos(φ − mean) − R for R."""
    power, weights = budget.power, budget.power.pattern_weights[2 * end]
    if weights.pattern is None:
        return IsotropicEstimate()
    mean = _resultant(power.marginals, end)
    resultant, turn = abs(mean), np.exp(-1j * np.angle(mean))

    def influence(angle_deg: np.ndarray) -> np.ndarray:
        return (np.exp(1j * np.radians(angle_deg)) * turn).real - resultant

    by_bin = np.divide(
        power.marginals.phasors[end],
        power.marginals.power,
        where=power.marginals.power > 0,
        out=0j * power.marginals.power,
    )
    variance = influence(power.arrivals.angles_deg[:, 2 * end]) ** 2 @ budget.of_arrivals
    variance += influence(weights.axis.values_deg) ** 2 @ power.direction_variance[end] / power.total**2
    of_bins = (by_bin * turn).real - resultant
    variance += of_bins**2 @ budget.of_corrections
    # The pattern's own R rests on its far sidelobes, which are unsure, or under the noise.
    of_pattern = _OWN_RESULTANT + _FAR_SIDELOBES * weights.relative_uncertainty
    variance += (resultant * (1 - abs(weights.resultant)) * of_pattern) ** 2
    variance += ((of_bins * budget.of_slope[::BIN_CELLS]) @ power.marginals.power / power.total) ** 2
    variance += (power.missed.sum() * (1 + resultant) / Z95) ** 2
    with_more_noise = abs(_resultant(power.with_more_noise, end))
    least = 2 * _SPREAD * resultant * math.log(max(resultant, 1e-3))
    margin, moved = math.hypot(Z95 * math.sqrt(variance), least), with_more_noise - resultant
    ends = (
        resultant,
        resultant + margin + max(-moved, 0),
        min(resultant, 1) - margin - max(moved, 0),
        with_more_noise,
    )
    return IsotropicEstimate(*(spread_of_resultant_deg(np.clip(each, 1e-3, 1)) for each in ends))


def _resultant(marginals: PowerMarginals, end: int) -> complex:
    return complex(marginals.phasors[end].sum() / max(marginals.power.sum(), 1e-300))
