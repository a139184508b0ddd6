"""A link's isotropic power over delay and azimuth, and the variances that its intervals come from."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from thzsounder.analysis.link.delay_axis import DelayAxis
from thzsounder.analysis.link.isotropic.arrivals import Arrivals, ModelTolerance, find_arrivals
from thzsounder.analysis.link.isotropic.detection import detect, dilate, peaks_over
from thzsounder.analysis.link.isotropic.excess import BIN_CELLS, ExcessPower, by_bin
from thzsounder.analysis.link.isotropic.pattern_weights import Correction, PatternWeights
from thzsounder.analysis.link.isotropic.skipped import SkippedPower
from thzsounder.analysis.link.responses import ImpulseResponses

MORE_NOISE = 4.0
"""What is seen with 6 dB less SNR shows how much a value still depends on the noise."""


@dataclass(frozen=True)
class PowerMarginals:
    """The masked power of each delay bin, and its Σ P·exp(jφ) at Tx and at Rx."""

    power: np.ndarray
    phasors: tuple[np.ndarray, ...]
    uncorrected: np.ndarray
    corrections: tuple[Correction, ...]
    spectra: tuple[np.ndarray, ...]
    """For each axis, the weighted power in each of its directions."""


@dataclass(frozen=True)
class IsotropicPower:
    """Powers are sums of windowed cells: a ray of power P gives `bins_per_path` times P."""

    pattern_weights: tuple[PatternWeights, ...]
    tolerance: ModelTolerance
    delay: np.ndarray
    """The delay of each cell of the transform, unrolled, in cells."""
    pdp: np.ndarray
    mask: np.ndarray
    """The poses and bins that count as signal."""
    marginals: PowerMarginals
    with_more_noise: PowerMarginals
    """The same as 6 dB more noise would have left it."""
    unresolved: float
    """The power that lies away from every peak."""
    arrivals: Arrivals
    noise_variance: np.ndarray
    """Of the power in each bin."""
    direction_variance: tuple[np.ndarray, np.ndarray]
    """The same for each Tx azimuth and each Rx azimuth."""
    sweep_weights: np.ndarray
    """With these, a sum of powers over the sweeps is an isotropic power."""
    missed: np.ndarray
    """For each bin, the most that skipped poses may hold besides, as a share of the total."""
    filled: np.ndarray | None
    """The power that the skipped poses were given, summed over delay."""

    @property
    def total(self) -> float:
        return float(self.marginals.power.sum())

    def scaled(self, cells: np.ndarray, factor: float) -> "IsotropicPower":
        """The same link with the arrival in these cells stronger by a factor."""
        by_bin = np.where(np.isin(np.arange(len(self.missed)), cells // BIN_CELLS), factor, 1)
        pdp = self.pdp * by_bin.repeat(BIN_CELLS)[: len(self.pdp)]
        marginals, with_more_noise = (
            replace(
                each,
                power=each.power * by_bin,
                uncorrected=each.uncorrected * by_bin,
                phasors=tuple(p * by_bin for p in each.phasors),
            )
            for each in (self.marginals, self.with_more_noise)
        )
        return replace(self, pdp=pdp, marginals=marginals, with_more_noise=with_more_noise)

    @property
    def bin_delay(self) -> np.ndarray:
        return self.delay[::BIN_CELLS] + (BIN_CELLS - 1) / 2


def accumulate(
    responses: ImpulseResponses,
    excess: ExcessPower,
    axes: tuple[PatternWeights, ...],
    axis: DelayAxis,
    dynamic_range_db: float | None,
    tolerance: ModelTolerance,
    skipped: SkippedPower | None = None,
) -> IsotropicPower | None:
    """P(τ) = Σ over poses of w·(P − N) where there is signal, with w = Π over axes of Δ·cos θ / ∫g.

    Δ is a pose's step, θ its tilt and g the power pattern along the axis. This is the beam-accumulation
    correction of arXiv 2602.01646. It holds for the part of the sphere that was scanned.
    """
    weights, reach = pose_weights(axes), tuple(each.reach for each in axes)
    cells = responses.transform.cells
    delay = axis.span[0] + (np.arange(cells) - axis.span[0]) % cells
    wanted = by_bin(delay <= axis.span[-1]).sum(axis=1) > 0
    peaks = peaks_over(responses, excess)
    mask = detect(excess, peaks, reach) & wanted
    weighted = excess.power * weights
    if dynamic_range_db:
        profile = _sums_by_axis(weighted * mask)[0].sum(axis=0)
        wanted &= profile >= profile.max() * 10 ** (-dynamic_range_db / 10)
        mask &= wanted
    signal = weighted * mask
    filled = skipped.filled * weights * wanted if skipped else None
    marginals = _power_marginals(signal, axes, filled)
    if not marginals.power.sum() > 0:
        return None
    with_more_noise = detect(excess, peaks_over(responses, excess, MORE_NOISE), reach, MORE_NOISE)

    sweep_weights = weights.ravel()[excess.pose] * responses.sweeps.scan.weights
    gain = np.divide(
        marginals.power, marginals.uncorrected, out=np.ones(len(wanted)), where=marginals.uncorrected > 0
    )
    pdp = _profile(responses, excess, mask, sweep_weights) * gain.repeat(BIN_CELLS)[:cells]
    pdp *= delay <= axis.span[-1]
    lag = (delay[::BIN_CELLS] - np.average(delay, weights=np.maximum(pdp, 1e-300))) ** 2
    importance = (1 + lag / max(lag @ np.maximum(marginals.power, 0) / marginals.power.sum(), 1)) * wanted
    # Var = κ·(2·N·P + N²) for each cell: signal times noise, and noise alone.
    noise = excess.noise * weights
    variance = mask * (noise * BIN_CELLS) + 2 * np.maximum(signal, 0)
    variance *= noise * np.float32(excess.correlation) / np.maximum(excess.repeats, 1)
    tx, _, rx, _ = _sums_by_axis(variance)
    missed = skipped.missed * weights[skipped.poses].sum() / marginals.power.sum() if skipped else 0.0
    return IsotropicPower(
        pattern_weights=axes,
        tolerance=tolerance,
        delay=delay,
        pdp=pdp,
        mask=mask,
        marginals=marginals,
        with_more_noise=_power_marginals(signal * with_more_noise, axes, filled),
        unresolved=float(np.sum(signal * ~dilate(peaks, (*reach, 1)), dtype=float)),
        arrivals=find_arrivals(responses, axes, excess, peaks, weights, importance, tolerance),
        noise_variance=tx.sum(axis=0) * gain**2,
        direction_variance=(tx.sum(axis=1), rx.sum(axis=1)),
        sweep_weights=sweep_weights,
        missed=wanted * missed,
        filled=skipped.filled.sum(axis=-1) if skipped else None,
    )


def pose_weights(axes: tuple[PatternWeights, ...]) -> np.ndarray:
    """The weight of each pose, with an axis of length 1 for the bins. A tilted circle is shorter by cos θ."""
    factors = [each.weights for each in axes]
    for azimuth in (0, 2):
        if axes[azimuth].pattern is not None:
            tilt = np.radians(axes[azimuth + 1].axis.values_deg)
            factors[azimuth + 1] = factors[azimuth + 1] * abs(np.cos(tilt))
    return reduce(np.multiply.outer, factors)[..., None].astype(np.float32)


def _sums_by_axis(values: np.ndarray) -> list[np.ndarray]:
    """For each axis, the sum over the other three, as (directions, bins)."""
    shape = values.shape
    both = values.reshape(math.prod(shape[:2]), math.prod(shape[2:4]), -1)
    tx = both.sum(axis=1).astype(float).reshape(*shape[:2], -1)
    rx = both.sum(axis=0).astype(float).reshape(*shape[2:4], -1)
    return [tx.sum(axis=1), tx.sum(axis=0), rx.sum(axis=1), rx.sum(axis=0)]


def _power_marginals(
    signal: np.ndarray, axes: tuple[PatternWeights, ...], filled: np.ndarray | None = None
) -> PowerMarginals:
    if filled is not None:
        return replace(
            _power_marginals(signal + filled, axes), uncorrected=_sums_by_axis(signal)[0].sum(axis=0)
        )
    marginals = _sums_by_axis(signal)
    total = marginals[0].sum(axis=0)
    corrections = tuple(each.correct(marginal) for each, marginal in zip(axes, marginals, strict=True))
    factors = 1 + np.array([each.power for each in corrections]) / np.where(total > 0, total, 1)
    gain = factors.prod(axis=0)
    tx, rx = (corrections[azimuth].phasor * gain / factors[azimuth] for azimuth in (0, 2))
    return PowerMarginals(
        total * gain, (tx, rx), total, corrections, tuple(each.sum(axis=1) for each in marginals)
    )


def _profile(
    responses: ImpulseResponses, excess: ExcessPower, mask: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The masked sum again, cell by cell."""
    mask = mask.reshape(-1, mask.shape[-1])
    rows = np.flatnonzero(np.take(mask.any(axis=1), excess.pose))
    pdp = np.zeros(responses.transform.cells)
    for some in (rows[block] for block in responses.transform.blocks(len(rows))):
        # Each flag four times over, for the cells of its bin.
        cells = (mask[excess.pose[some]] * np.uint32(0x01010101)).view(bool)[:, : len(pdp)]
        pdp += weights[some].astype(np.float32) @ (
            (responses.pdp[some] - excess.sweep_noise[some, None]) * cells
        )
    return pdp
