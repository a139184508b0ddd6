"""One list of paths for all pairs, and each path's amplitude in a pair that has no search of its own."""

from dataclasses import replace

import numpy as np

from thzsounder.analysis.link.paths.link import Paths
from thzsounder.analysis.link.paths.model import DELAY, Model
from thzsounder.core.dsp.window import window_weights

_SHOWN = 0.3  # of a path's highest amplitude: the sweeps that take in less of it are not used
_NULLED = (0.5, 4.0)  # delay steps from a path, between which its neighbours are fitted with it


def joined(first: Paths, second: Paths, wanted: np.ndarray) -> Paths:
    """The first paths, and those of the second that are `wanted`."""
    names = ("delay_steps", "angles_deg", "power", "phase", "fitted")
    arrays = {name: np.concatenate([getattr(first, name), getattr(second, name)[wanted]]) for name in names}
    columns = {
        name: np.append(values, second.columns[name][wanted]) for name, values in first.columns.items()
    }
    return replace(first, **arrays, columns=columns, complete=first.complete and second.complete)  # type: ignore[arg-type]


def horn_amplitudes(
    model: Model, s21: np.ndarray, noise: np.ndarray, paths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each path's amplitude, and the variance of that. `noise` is each sweep's, of one frequency point.

    The phase need not hold between poses, so the sweeps add in power: |a|² = Σ g²·(|h|² − N) / Σ g⁴. The
    phase is that of the sweep that shows the path best. The variance is the scatter of |a|² with no path.
    """
    window = window_weights("hann", model.points)
    shapes = model.pattern(paths, np.arange(len(s21)))
    amplitudes, variances = np.zeros(len(paths), complex), np.full(len(paths), np.inf)
    for number in np.flatnonzero(shapes.max(axis=1) > 0.1):
        rows = np.argsort(-shapes[number], kind="stable")[:32]
        rows = rows[shapes[number, rows] > _SHOWN * shapes[number, rows[0]]]
        lag = abs(paths[:, DELAY] - paths[number, DELAY])
        near = np.flatnonzero((lag > _NULLED[0]) & (lag < _NULLED[1]) & (shapes[:, rows].max(axis=1) > 0.03))
        delays = np.broadcast_to(
            model.delays(paths[[number, *near[:4]]], rows), (1 + len(near[:4]), len(rows))
        )
        seen, spread = np.zeros(len(rows), complex), np.zeros(len(rows))
        for at, row in enumerate(rows):
            steering = model.steering(delays[:, at]).astype(complex) * model.points
            weighted = steering * window[:, None]
            taps = weighted @ np.linalg.pinv(weighted.T @ steering.conj(), 1e-3)[0]
            seen[at], spread[at] = s21[row] @ taps, noise[row] * np.sum(abs(taps) ** 2)
        gains = shapes[number, rows] ** 2
        power = gains @ (abs(seen) ** 2 - spread) / (gains @ gains)
        amplitudes[number] = np.sqrt(max(power, 0)) * np.exp(1j * np.angle(seen[0]))
        variances[number] = np.sqrt(gains**2 @ spread**2) / (gains @ gains)
    return amplitudes, variances
