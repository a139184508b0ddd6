"""The power in the poses that an adaptive scan skipped: what the beams predict, and a bound on the rest."""

from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.isotropic.excess import BIN_CELLS, ExcessPower
from thzsounder.analysis.link.isotropic.pattern_weights import PatternWeights

_RAYS = 6  # at one delay: more than a sparse channel has, and a rich one is scanned in full
_TRIALS = np.linspace(-0.6, 0.6, 25)  # steps from the strongest pose
_LEAST = 25.0  # times the noise of a cell: a bin with less holds no ray to go by
_Z = 2.0  # standard errors, for a one-sided bound of at least 95 %


@dataclass(frozen=True)
class SkippedPower:
    filled: np.ndarray
    """As `ExcessPower.power`: in each skipped pose, the flanks of the rays that the other poses show."""
    missed: np.ndarray
    """For each bin, a 95 % upper bound on the power of one skipped pose that `filled` lacks."""
    poses: np.ndarray


def fill_skipped(excess: ExcessPower, axes: tuple[PatternWeights, ...], probes: np.ndarray) -> SkippedPower:
    """CLEAN over both azimuths, at each delay and tilt. `probes` marks the sweeps drawn at random."""
    measured = excess.repeats[..., 0] > 0
    noise = float(np.median(excess.noise[measured]))
    model = np.zeros_like(excess.power)
    for tx_tilt, rx_tilt in np.ndindex(measured.shape[1::2]):
        power, known = excess.power[:, tx_tilt, :, rx_tilt], measured[:, tx_tilt, :, rx_tilt]
        bins = np.flatnonzero(power.max(axis=(0, 1)) > _LEAST * noise)
        rays = _rays(power[..., bins].transpose(2, 0, 1), known, axes[0], axes[2], _LEAST * noise)
        model[:, tx_tilt, :, rx_tilt, bins] = rays
    # A file that has lost its flags still shows what the poses outside the paths' main lobes hold.
    total = model.sum(axis=-1).ravel()
    weaker = measured.ravel() & (total <= np.median(total[measured.ravel()]))
    poses = np.unique(excess.pose[probes]) if probes.any() else np.flatnonzero(weaker)
    left = (excess.power - model).reshape(-1, model.shape[-1])[poses].astype(float)
    scatter = noise * np.sqrt(excess.correlation * BIN_CELLS / len(poses))
    mean = left.mean(axis=0)
    missed = (mean + _Z * left.std(axis=0) / np.sqrt(len(poses))) * (mean > 5 * scatter)  # not noise
    # With no peak in n probes, up to 3/n of the poses may still hold one (the rule of three).
    shown = np.flatnonzero(model.any(axis=(0, 1, 2, 3)))
    missed[shown] += 3 / len(poses) * _LEAST * noise / max(len(shown), 1)
    return SkippedPower(model * ~measured[..., None], missed, ~measured)


def _rays(
    power: np.ndarray, known: np.ndarray, tx: PatternWeights, rx: PatternWeights, least: float
) -> np.ndarray:
    """The model of (bins, Tx azimuths, Rx azimuths), fitted where it is `known`."""
    model, every = np.zeros_like(power), np.arange(len(power))
    for _ in range(_RAYS if len(power) else 0):
        # What is small beside the model there is the pattern's error, not a ray.
        left = (power - model) * known
        peaks = (left * (left > model)).reshape(len(power), -1)
        top = np.unravel_index(peaks.argmax(axis=1), known.shape)
        height = peaks.max(axis=1)
        if not (height > least).any():
            break
        (tx_shapes, tx_near), (rx_shapes, rx_near) = _shapes(tx, top[0]), _shapes(rx, top[1])
        own_tx, own_rx = tx_shapes * tx_near, rx_shapes * rx_near
        match = own_tx @ left @ own_rx.swapaxes(1, 2)
        norm = own_tx**2 @ known.astype(np.float32) @ (own_rx**2).swapaxes(1, 2) + 1e-12
        # Where one pose is all that shows a ray, the fit takes the weakest ray that gives it.
        score = (match.clip(0) / np.sqrt(norm) * (1 + 1e-4 * norm)).reshape(len(power), -1)
        first, second = np.unravel_index(score.argmax(axis=1), match.shape[1:])
        size = (match / norm)[every, first, second].clip(0) * (height > least)
        model += (size[:, None] * tx_shapes[every, first])[..., None] * rx_shapes[every, second][:, None]
    return model


def _shapes(weights: PatternWeights, top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pattern for trial directions around each `top`, as (bins, trials, azimuths), and where to fit."""
    if weights.pattern is None:
        own = np.eye(len(weights.axis), dtype=np.float32)[top][:, None]
        return own, own
    angles = weights.axis.values_deg[top, None] + _TRIALS * np.median(weights.axis.steps_deg)
    shapes = weights.pattern_gain(angles.ravel()).reshape(*angles.shape, -1).astype(np.float32)
    return shapes, shapes.max(axis=1, keepdims=True) > 0.1  # the main lobe, to -10 dB
