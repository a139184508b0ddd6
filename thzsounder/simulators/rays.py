"""Sums of rays over frequency: exact for a few paths, and by FFT for the thousands of diffuse power."""

import math

import numpy as np

_NODE_SPACING = 0.02
_OVERSAMPLING = 8  # leaves an error 47 dB under the diffuse power at the band's edges, and less inside


class Band:
    """Frequencies, and the few nodes among them at which the beams' shapes are worked out."""

    def __init__(self, frequency_hz: np.ndarray, beams_change: bool) -> None:
        self.frequency_hz = frequency_hz
        low, high = float(frequency_hz.min()), float(frequency_hz.max())
        steps = math.ceil(math.log(high / low) / _NODE_SPACING) if beams_change else 0
        self.nodes_hz = np.geomspace(low, high, steps + 1) if steps else np.array([low])
        place = np.interp(frequency_hz, self.nodes_hz, np.arange(steps + 1))
        self._below = np.minimum(place.astype(int), max(steps - 1, 0))
        self._share = place - self._below

    def between_nodes(self, values: np.ndarray) -> np.ndarray:
        """Rays by nodes, as rays by frequencies."""
        if values.shape[1] == 1:
            return np.broadcast_to(values, (len(values), len(self.frequency_hz)))
        return values[:, self._below] + self._share * np.diff(values)[:, self._below]

    def turns(self, delay_s: np.ndarray) -> np.ndarray:
        """exp(-j2πfτ), rays by frequencies."""
        return np.exp(-2j * np.pi * np.outer(delay_s, self.frequency_hz))

    def dense_sum(self, amplitudes: np.ndarray, delay_s: np.ndarray) -> np.ndarray:
        """Σ a·exp(-j2πfτ) over many rays, whose amplitudes are given at the nodes.

        Each ray is shared between its two nearest taps, and the transform of that triangle is divided out.
        """
        frequency_hz, points = self.frequency_hz, len(self.frequency_hz)
        steps = np.diff(frequency_hz)
        if points < 2 or not steps[0] or np.ptp(steps) > 1e-6 * abs(steps[0]):
            return np.einsum("pf,pf->f", self.between_nodes(amplitudes), self.turns(delay_s))
        taps, middle = 1 << (_OVERSAMPLING * points - 1).bit_length(), points // 2
        tap, share = np.divmod(delay_s * steps.mean() * taps, 1)
        carrier = np.exp(-2j * np.pi * frequency_hz[middle] * delay_s)
        responses = np.zeros((amplitudes.shape[1], taps), complex)
        for place, weight in ((tap, 1 - share), (tap + 1, share)):
            for response, at_node in zip(responses, amplitudes.T * (carrier * weight), strict=True):
                np.add.at(response, place.astype(int) % taps, at_node)
        spectra, offsets = np.fft.fft(responses), np.arange(points) - middle
        below, above = (spectra[np.minimum(self._below + side, len(spectra) - 1), offsets] for side in (0, 1))
        return (below + self._share * (above - below)) / np.sinc(offsets / taps) ** 2
