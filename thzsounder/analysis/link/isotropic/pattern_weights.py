"""How much of a ray a sum over one axis of the scan picks up, and how to undo that.

With the weights w_k = Δ_k / ∫g, a ray from φ is counted c(φ) = Σ w_k·g(φ − φ_k) times. In fine steps round a
circle c is 1 everywhere: that is the beam-accumulation correction of arXiv 2602.01646. In coarse steps, over
a few tilts or at the edge of a sector it is not, so the strongest direction at each delay is put right.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.beam_fit import REACH
from thzsounder.analysis.link.scan import AngleAxis
from thzsounder.core.antenna import PLANES, Antenna, measured_cuts
from thzsounder.core.units import from_db, wrap_degrees

_OFFSETS_DEG = np.arange(-3600, 3601) / 20  # steps of 0.05°, which is fine for any horn
_LEAST_COVERAGE = 0.25  # a ray that the scan saw less of than this is not raised further
_OTHER_PLANE = 0.08  # the integrals of a horn's two cuts differ by about this share
_FITTED_BINS = 200  # the strongest: a bound on the time, past which bins hold diffuse power


@dataclass(frozen=True)
class Correction:
    """What the strongest direction of each delay bin changes."""

    power: np.ndarray
    phasor: np.ndarray
    """The bin's Σ P·exp(jφ), with the beam's own width taken out."""
    unexplained: np.ndarray
    """For each of the axis's directions, the power that those single directions leave, over all bins."""


@dataclass(frozen=True)
class PatternWeights:
    """One axis of the scan, with the antenna's power pattern along it."""

    axis: AngleAxis
    pattern: np.ndarray | None
    """At `_OFFSETS_DEG`. `None` if the axis does not turn, or turns an antenna with no known beam."""
    width_deg: float = math.nan
    relative_uncertainty: float = 0.0
    """The relative standard uncertainty of the pattern's integral."""
    averaged: bool = False
    """The antenna is omni, so every direction sees the same rays."""

    @property
    def reach(self) -> int:
        """The steps to either side that hold the main lobe and its shoulders: 1.6 beamwidths, -30 dB."""
        if self.pattern is None:
            return len(self.axis) if self.averaged else 0
        return self.steps(1.6)

    def steps(self, beamwidths: float) -> int:
        """The steps in so many beamwidths, and at least one."""
        if self.pattern is None:
            return 1
        return max(1, round(beamwidths * self.width_deg / float(np.median(self.axis.steps_deg))))

    def pattern_gain(self, angle_deg: np.ndarray) -> np.ndarray:
        """g(φ − φ_k), as (angles, directions)."""
        assert self.pattern is not None
        return np.interp(wrap_degrees(angle_deg[:, None] - self.axis.values_deg), _OFFSETS_DEG, self.pattern)

    @cached_property
    def _middle(self) -> tuple[np.ndarray, np.ndarray]:
        """Angles over one step in the middle of the scan, and Δ_k·g for each."""
        values, widths = self.axis.values_deg, self.axis.widths_deg
        centre = (values[0] + values[-1]) / 2
        angles = centre + widths[np.argmin(abs(values - centre))] * (np.arange(16) - 7.5) / 16
        return angles, self.pattern_gain(angles) * widths

    @cached_property
    def weights(self) -> np.ndarray:
        if self.pattern is None:
            return np.full(len(self.axis), 1 / len(self.axis) if self.averaged else 1.0)
        return self.axis.widths_deg / self._middle[1].sum(axis=1).mean()

    @cached_property
    def resultant(self) -> complex:
        """The pattern's own R = Σ g·exp(jφ) / Σ g, by which it shrinks that of any channel."""
        if self.pattern is None:
            return 1.0
        angles, seen = self._middle
        turns = np.exp(1j * np.radians(self.axis.values_deg - angles[:, None]))
        return complex(np.sum(seen * turns) / seen.sum())

    def share(self, directions: int) -> float:
        """The share of a ray that so many directions nearest to it pick up."""
        if self.pattern is None:
            return min(directions / len(self.axis), 1) if self.averaged else 1.0
        seen = np.sort(self._middle[1], axis=1)
        return float(seen[:, -directions:].sum() / seen.sum())

    def arm_variance(self, arm_s: float) -> float:
        """The variance that an arm adds to a ray's delay: that of arm·(1 − cos φ) over the pattern."""
        if self.pattern is None:
            return 0.0
        angles, seen = self._middle
        late = arm_s * (1 - np.cos(np.radians(self.axis.values_deg - angles[:, None])))
        return float(np.average((late - np.average(late, weights=seen)) ** 2, weights=seen))

    def correct(self, marginal: np.ndarray) -> Correction:
        """One step of CLEAN in angle. `marginal` is the weighted power, as (directions, bins)."""
        phasors = np.exp(1j * np.radians(self.axis.values_deg)) / self.resultant
        total, phasor = marginal.sum(axis=0), phasors @ marginal
        change, left = np.zeros(len(total)), marginal.sum(axis=1)
        bins = np.argsort(-total)[: min(_FITTED_BINS, np.count_nonzero(total > 0))]
        if self.pattern is None or not len(bins):
            return Correction(change, phasor, left)
        angles = self._trial_angles()
        shapes = self.pattern_gain(angles) * np.sqrt(self.weights)
        norms = np.maximum(np.linalg.norm(shapes, axis=1), 1e-30)
        match = shapes / norms[:, None] @ (marginal[:, bins] / np.sqrt(self.weights)[:, None])
        best = match.argmax(axis=0)
        picked = shapes[best] * np.sqrt(self.weights)
        counted = picked.sum(axis=1)
        power = np.clip(match.max(axis=0) / norms[best], 0, total[bins] / counted)
        true_power = power * counted / np.maximum(counted, _LEAST_COVERAGE)
        change[bins] = true_power - power * counted
        phasor[bins] += true_power * np.exp(1j * np.radians(angles[best])) - power * (picked @ phasors)
        return Correction(change, phasor, left - power @ picked)

    def _trial_angles(self) -> np.ndarray:
        """In steps that cost under 0.01 dB, and up to a quarter of a beam past the end of a sector."""
        values, step = self.axis.values_deg, self.width_deg / 80
        if self.axis.full_circle:
            return np.arange(0, 360, max(step, 0.05))
        beyond = np.arange(step, self.width_deg / 4, step)
        inside = np.linspace(values[0], values[-1], min(int((values[-1] - values[0]) / step), 4000) + 2)
        return np.concatenate([values[0] - beyond, inside, values[-1] + beyond])


def pattern_weights(axes: tuple[AngleAxis, ...], beams: tuple[Beam, Beam]) -> tuple[PatternWeights, ...]:
    """One for each axis of the scan."""
    return tuple(_axis_weights(axis, beams[number // 2], number % 2) for number, axis in enumerate(axes))


def _axis_weights(axis: AngleAxis, beam: Beam, plane: int) -> PatternWeights:
    antenna = beam.antenna
    if len(axis) == 1 or antenna.omni:
        return PatternWeights(axis, None, averaged=len(axis) > 1)
    if math.isnan(beam.width_deg):
        return PatternWeights(axis, None, relative_uncertainty=0.3)  # a step may be 30 % off the beam
    pattern, relative_uncertainty = measured_pattern(antenna, plane)
    if beam.assumed:
        # A fitted shape holds within its reach, and a Gaussian that nothing bears out only near its peak.
        beyond = abs(_OFFSETS_DEG) > beam.width_deg * (REACH if beam.from_data else 0.5)
        extra = np.maximum(np.interp(abs(_OFFSETS_DEG), *beam.skirts[plane]) * beyond - pattern, 0)
        # A scan shows the sidelobes only to about a quarter of their power.
        relative_uncertainty = math.hypot(beam.uncertainty, 0.25 * extra.sum() / pattern.sum())
        pattern = pattern + extra
    else:
        relative_uncertainty = math.hypot(relative_uncertainty, beam.uncertainty)
    if plane not in beam.known_planes:
        relative_uncertainty += _OTHER_PLANE
    return PatternWeights(axis, pattern, float(np.count_nonzero(pattern >= 0.5)) / 20, relative_uncertainty)


def measured_pattern(antenna: Antenna, plane: int) -> tuple[np.ndarray, float]:
    """The power pattern in one plane, and the relative uncertainty of its integral.

    A cut that ends early is continued as 1/φ³, between the envelopes of uniform and tapered apertures.
    """
    if not measured_cuts(antenna):
        return antenna.relative_power(_OFFSETS_DEG), 0.0
    cut = measured_cuts(antenna)[plane]
    pattern = from_db(cut.relative_db(_OFFSETS_DEG))
    first, last = cut.angle_deg[0], cut.angle_deg[-1]
    ends = np.where((_OFFSETS_DEG < 0) & (first < 0), -first, last)
    past = np.maximum(abs(_OFFSETS_DEG) / np.maximum(ends, 1e-3), 1)
    pattern = pattern / past**3
    # 0.05 dB is what a good pattern range gives, and covers the change of the beam over a band.
    return pattern, 0.012 + 0.5 * float(pattern[past > 1].sum() / pattern.sum())


def integral_over_band(antenna: Antenna, plane: int, frequency_hz: np.ndarray) -> np.ndarray:
    """How ∫g of one plane changes from mid-band: as cuts at several frequencies show, or else as 1/√gain."""
    cuts = {cut.frequency_hz: cut for cut in antenna.cuts if cut.plane == PLANES[plane] and cut.frequency_hz}
    at_hz = np.append(frequency_hz, frequency_hz.mean())
    if len(cuts) > 1:
        known_hz = sorted(cuts)
        integrals = [measured_pattern(Antenna(cuts=(cuts[each],)), plane)[0].sum() for each in known_hz]
        integral = np.interp(at_hz, known_hz, integrals)
    else:
        integral = from_db(-antenna.gain_at(at_hz) / 2)
    return integral[:-1] / integral[-1]
