"""Least squares for one path, or for a few that share a delay and overlap in angle."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import leastsq

from thzsounder.analysis.link.paths.model import ANGLES, IMAGINARY, REAL, PathModel, amplitude, phasor

_STEP = 1e-6  # of a parameter's scale, for derivatives by finite differences


@dataclass(frozen=True)
class Patch:
    """The amplitudes of a few sweeps (rows) at a few orthogonal delays, with other paths taken out."""

    rows: np.ndarray
    delays: np.ndarray
    values: np.ndarray
    noise: float
    """The noise power of one value."""

    @property
    def energy(self) -> float:
        return float(np.sum(abs(self.values) ** 2))


def misfit(model: PathModel, patch: Patch, paths: np.ndarray) -> np.ndarray:
    """The patch less the paths. Leading axes of `paths` hold separate trials.

    Each sweep takes the phase that fits it best, so drift between orientations has no effect.
    """
    in_sweeps = amplitude(paths)[..., None] * model.pattern(paths, patch.rows)
    predicted = model.spread(in_sweeps, paths, patch.rows, patch.delays)
    # Choosing the phase lets noise add to the magnitude; the prediction is raised to match.
    energy = np.sum(predicted.real**2 + predicted.imag**2, axis=-1, keepdims=True)
    predicted *= np.sqrt(1 + patch.noise / (2 * energy + patch.noise / 4))
    match = np.sum(patch.values.conj() * predicted, axis=-1, keepdims=True)
    return patch.values * phasor(match) - predicted


def fit(model: PathModel, patch: Patch, start: np.ndarray) -> tuple[np.ndarray, float]:
    """The paths that fit the patch best near `start`, and the energy that they leave.

    It minimises Σ |h·exp(jθ_sweep) − Σ a·√g(pose − direction)·kernel(delay − τ)|² by Levenberg-Marquardt.
    The tolerances are well under what noise leaves of a path 60 dB over it.
    """
    size = float(np.abs(patch.values).max())
    widths = np.where(model.turning, model.widths_deg, 0)
    scale = np.tile([1.0, *widths, size, size], (len(start), 1))
    start = start.copy()
    turned = amplitude(start) * np.exp(-1j * np.angle(amplitude(start[0])))
    start[:, REAL], start[:, IMAGINARY], scale[0, IMAGINARY] = turned.real, turned.imag, 0
    free = np.flatnonzero(scale)
    basis = np.eye(scale.size)[free] * scale.ravel()
    # An angle that the data say little about stays near its start instead of running off.
    is_angle = np.isin(free % scale.shape[1], np.arange(7)[ANGLES])
    pull = np.where(is_angle, np.sqrt(patch.noise / 2), 0) / size

    def errors(moves: np.ndarray) -> np.ndarray:
        trials = start + ((moves - 1) @ basis).reshape(len(moves), *start.shape)
        left = misfit(model, patch, trials).reshape(len(moves), -1) / size
        return np.hstack([left.real, left.imag, (moves - 1) * pull])

    nudges = _STEP * np.eye(len(free) + 1, len(free), -1)

    # scipy nearly always asks for the slopes where it has just asked for the errors, and one call for both
    # costs little more than either.
    @lru_cache(maxsize=1)
    def around(move: bytes) -> np.ndarray:
        return errors(np.frombuffer(move) + nudges)

    def slopes(move: np.ndarray) -> np.ndarray:
        trials = around(move.tobytes())
        return (trials[1:] - trials[0]) / _STEP

    # Moves count from 1, because MINPACK's first step and its tolerance are relative to them.
    best, _, details, *_ = leastsq(
        lambda move: around(move.tobytes())[0].copy(),
        np.ones(len(free)),
        Dfun=slopes,
        col_deriv=True,
        full_output=True,
        ftol=1e-4,
        xtol=1e-5,
        maxfev=15 * len(start),
        factor=0.2,
        diag=np.ones(len(free)),
    )
    left = float(np.sum(details["fvec"][: -len(free)] ** 2)) * size**2
    return start + ((best - 1) @ basis).reshape(start.shape), left


def fit_with_newcomer(
    model: PathModel, patch: Patch, known: np.ndarray, new: np.ndarray
) -> tuple[np.ndarray, float]:
    """Fit known paths and a new one, whose phase against them is tried all round."""
    if not len(known):
        return fit(model, patch, new[None])
    fits = []
    for phase in np.radians([30, 100, 160, 260]):
        start = np.vstack([known, new])
        turned = abs(amplitude(new)) * np.exp(1j * (phase + np.angle(amplitude(known[0]))))
        start[-1, REAL], start[-1, IMAGINARY] = turned.real, turned.imag
        fits.append(fit(model, patch, start))
        if fits[-1][1] < 1.3 * patch.noise * patch.values.size:  # only noise is left
            break
    return min(fits, key=lambda each: each[1])
