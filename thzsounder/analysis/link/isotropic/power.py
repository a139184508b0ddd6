"""A link's isotropic power over delay and azimuth, and the variances that its intervals come from."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from thzsounder.analysis.link.delay_axis import DelayAxis
from thzsounder.analysis.link.isotropic.arrivals import Arrivals, Play, find_arrivals
from thzsounder.analysis.link.isotropic.detection import detect, dilate, peaks_over
from thzsounder.analysis.link.isotropic.excess import BIN_CELLS, Excess, by_bin
from thzsounder.analysis.link.isotropic.pickup import Correction, Pickup
from thzsounder.analysis.link.isotropic.skipped import Skipped
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.screening import Screening

STRICT_MARGIN = 4.0
"""What is seen with 6 dB less SNR shows how much a value still depends on the noise."""


@dataclass(frozen=True)
class Tally:
    """The masked power of each delay bin, and its Σ P·exp(jφ) at Tx and at Rx."""

    power: np.ndarray
    phasors: tuple[np.ndarray, np.ndarray]
    uncorrected: np.ndarray
    corrections: tuple[Correction, ...]
    spectra: tuple[np.ndarray, ...]
    """For each axis, the weighted power in each of its directions."""


@dataclass(frozen=True)
class IsotropicPower:
    """Powers are sums of windowed cells: a ray of power P gives `bins_per_path` times P."""

    pickups: tuple[Pickup, ...]
    play: Play
    delay: np.ndarray
    """The delay of each cell of the transform, unrolled, in cells."""
    pdp: np.ndarray
    mask: np.ndarray
    """The poses and bins that count as signal."""
    tally: Tally
    strict: Tally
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
        return float(self.tally.power.sum())

    @property
    def bin_delay(self) -> np.ndarray:
        return self.delay[::BIN_CELLS] + (BIN_CELLS - 1) / 2


def accumulate(
    screening: Screening,
    scan: Scan,
    excess: Excess,
    axes: tuple[Pickup, ...],
    axis: DelayAxis,
    dynamic_range_db: float | None,
    play: Play,
    skipped: Skipped | None = None,
) -> IsotropicPower | None:
    """P(τ) = Σ over poses of w·(P − N) where there is signal, with w = Π over axes of Δ·cos θ / ∫g."""
    weights, reach = pose_weights(axes), tuple(each.reach for each in axes)
    cells = screening.transform.cells
    delay = axis.span[0] + (np.arange(cells) - axis.span[0]) % cells
    wanted = by_bin(delay <= axis.span[-1]).sum(axis=1) > 0
    peaks = peaks_over(screening, excess)
    mask = detect(excess, peaks, reach) & wanted
    weighted = excess.power * weights
    if dynamic_range_db:
        profile = _marginals(weighted * mask)[0].sum(axis=0)
        wanted &= profile >= profile.max() * 10 ** (-dynamic_range_db / 10)
        mask &= wanted
    signal = weighted * mask
    filled = skipped.filled * weights * wanted if skipped else None
    tally = _tally(signal, axes, filled)
    if not tally.power.sum() > 0:
        return None
    strict = detect(excess, peaks_over(screening, excess, STRICT_MARGIN), reach, STRICT_MARGIN)

    sweep_weights = weights.ravel()[excess.pose] * scan.weights
    gain = np.divide(tally.power, tally.uncorrected, out=np.ones(len(wanted)), where=tally.uncorrected > 0)
    pdp = _profile(screening, excess, mask, sweep_weights) * gain.repeat(BIN_CELLS)[:cells]
    pdp *= delay <= axis.span[-1]
    lag = (delay[::BIN_CELLS] - np.average(delay, weights=np.maximum(pdp, 1e-300))) ** 2
    importance = (1 + lag / max(lag @ np.maximum(tally.power, 0) / tally.power.sum(), 1)) * wanted
    # Var = κ·(2·N·P + N²) for each cell: signal times noise, and noise alone.
    noise = excess.noise * weights
    variance = mask * (noise * BIN_CELLS) + 2 * np.maximum(signal, 0)
    variance *= noise * np.float32(excess.correlation) / np.maximum(excess.repeats, 1)
    tx, _, rx, _ = _marginals(variance)
    return IsotropicPower(
        pickups=axes,
        play=play,
        delay=delay,
        pdp=pdp,
        mask=mask,
        tally=tally,
        strict=_tally(signal * strict, axes, filled),
        unresolved=float(np.sum(signal * ~dilate(peaks, (*reach, 1)), dtype=float)),
        arrivals=find_arrivals(screening, scan, axes, excess, peaks, weights, importance, play),
        noise_variance=tx.sum(axis=0) * gain**2,
        direction_variance=(tx.sum(axis=1), rx.sum(axis=1)),
        sweep_weights=sweep_weights,
        missed=wanted
        * (skipped.missed * weights[skipped.poses].sum() / tally.power.sum() if skipped else 0.0),
        filled=skipped.filled.sum(axis=-1) if skipped else None,
    )


def pose_weights(axes: tuple[Pickup, ...]) -> np.ndarray:
    """The weight of each pose, with an axis of length 1 for the bins. A tilted circle is shorter by cos θ."""
    factors = [each.weights for each in axes]
    for azimuth in (0, 2):
        if axes[azimuth].pattern is not None:
            factors[azimuth + 1] = factors[azimuth + 1] * abs(
                np.cos(np.radians(axes[azimuth + 1].axis.values_deg))
            )
    return reduce(np.multiply.outer, factors)[..., None].astype(np.float32)


def _marginals(values: np.ndarray) -> list[np.ndarray]:
    """For each axis, the sum over the other three, as (directions, bins)."""
    shape = values.shape
    both = values.reshape(math.prod(shape[:2]), math.prod(shape[2:4]), -1)
    tx = both.sum(axis=1).astype(float).reshape(*shape[:2], -1)
    rx = both.sum(axis=0).astype(float).reshape(*shape[2:4], -1)
    return [tx.sum(axis=1), tx.sum(axis=0), rx.sum(axis=1), rx.sum(axis=0)]


def _tally(signal: np.ndarray, axes: tuple[Pickup, ...], filled: np.ndarray | None = None) -> Tally:
    if filled is not None:
        return replace(_tally(signal + filled, axes), uncorrected=_marginals(signal)[0].sum(axis=0))
    marginals = _marginals(signal)
    total = marginals[0].sum(axis=0)
    corrections = tuple(each.correct(marginal) for each, marginal in zip(axes, marginals, strict=True))
    factors = 1 + np.array([each.power for each in corrections]) / np.where(total > 0, total, 1)
    gain = factors.prod(axis=0)
    tx, rx = (corrections[azimuth].phasor * gain / factors[azimuth] for azimuth in (0, 2))
    return Tally(total * gain, (tx, rx), total, corrections, tuple(each.sum(axis=1) for each in marginals))


def _profile(screening: Screening, excess: Excess, mask: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The masked sum again, cell by cell."""
    mask = mask.reshape(-1, mask.shape[-1])
    rows = np.flatnonzero(np.take(mask.any(axis=1), excess.pose))
    pdp = np.zeros(screening.transform.cells)
    for some in (rows[block] for block in screening.transform.blocks(len(rows))):
        # Each flag four times over, for the cells of its bin.
        cells = (mask[excess.pose[some]] * np.uint32(0x01010101)).view(bool)[:, : len(pdp)]
        pdp += weights[some].astype(np.float32) @ (
            (screening.power[some] - excess.sweep_noise[some, None]) * cells
        )
    return pdp
