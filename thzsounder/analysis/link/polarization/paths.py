"""The amplitude of each known path in a pair of polarisations, where it may be too weak to be found."""

import math

import numpy as np

from thzsounder.analysis.link.array.estimate import VirtualArray, element_taps
from thzsounder.analysis.link.array.rays import fit_amplitudes
from thzsounder.analysis.link.array.wavefronts import amplitude
from thzsounder.analysis.link.metric import require
from thzsounder.analysis.link.paths.estimate import Paths, horn_model
from thzsounder.analysis.link.paths.model import DELAY, PathModel
from thzsounder.analysis.link.polarization.ratio import rolled_beams
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.dsp.window import window_weights

_SHOWN = 0.3  # of a path's highest amplitude: the sweeps that take in less of it are not used
_NULLED = (0.5, 4.0)  # delay steps from a path, between which its neighbours are fitted with it
_MOST_SWEEPS, _MOST_NULLED = 32, 4  # bounds on the time, and on the noise that nulling adds
_TAP_MARGIN = 32  # taps to either side of an array's paths, which hold all of their sidelobes


def path_amplitudes(paths: Paths, first: LinkAnalysis, pair: LinkAnalysis) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes in `pair` of the paths that the `first` pair lists, and their variances."""
    responses = require(pair.cleaned).responses
    if not isinstance(pair.array, VirtualArray):
        model, noise = horn_model(pair.sweeps, rolled_beams(first, pair)), responses.noise
        return _horn_amplitudes(
            model, responses.sweeps.s21, noise / responses.transform.noise_gain, paths.fitted
        )
    delays = paths.fitted[:, DELAY]
    taps = np.arange(math.floor(delays.min()) - _TAP_MARGIN, math.ceil(delays.max()) + _TAP_MARGIN)
    field, tap_noise = element_taps(pair.array, responses, taps)
    if pair.beamformed:
        field *= np.exp(-1j * pair.beamformed.fit.phase).astype(np.complex64)
    moved = paths.fitted - np.eye(paths.fitted.shape[1])[DELAY] * taps[0]
    amplitudes, variances = fit_amplitudes(pair.array.model, field, tap_noise, moved)
    # The same scale and turn as take each fitted amplitude to the one that is reported.
    scale = np.sqrt(paths.power) * np.exp(1j * paths.phase) / amplitude(paths.fitted)
    return amplitudes * scale, variances * abs(scale) ** 2


def _horn_amplitudes(
    model: PathModel, s21: np.ndarray, noise: np.ndarray, paths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each path's amplitude, and the variance of that. `noise` is each sweep's, of one frequency point.

    The phase need not hold between poses, so the sweeps add in power: |a|² = Σ g²·(|h|² − N) / Σ g⁴. The
    phase is that of the sweep that shows the path best. The variance is the scatter of |a|² with no path.
    """
    window = window_weights("hann", model.points)
    shapes = model.pattern(paths, np.arange(len(s21)))
    amplitudes, variances = np.zeros(len(paths), complex), np.full(len(paths), np.inf)
    for number in np.flatnonzero(shapes.max(axis=1) > 0.1):  # within 20 dB of a beam's peak
        rows = np.argsort(-shapes[number], kind="stable")[:_MOST_SWEEPS]
        rows = rows[shapes[number, rows] > _SHOWN * shapes[number, rows[0]]]
        lag = abs(paths[:, DELAY] - paths[number, DELAY])
        near = (lag > _NULLED[0]) & (lag < _NULLED[1]) & (shapes[:, rows].max(axis=1) > 0.03)  # -30 dB
        fitted = paths[[number, *np.flatnonzero(near)[:_MOST_NULLED]]]
        delays = np.broadcast_to(model.delays(fitted, rows), (len(fitted), len(rows)))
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
