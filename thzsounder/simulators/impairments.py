"""What an imperfect sounder does to a sweep, with nothing in its status to show it."""

import math
from itertools import accumulate

import numpy as np

from thzsounder.config.scene import SceneSettings

_UNLOCKED_DB = (-30.0, 10.0)


class Impairments:
    def __init__(self, settings: SceneSettings) -> None:
        self._settings = settings
        # A stream of their own, so that turning one on leaves the scene's noise as it was.
        self._rng = np.random.default_rng([settings.seed, 1])

    def apply(self, frequency_hz: np.ndarray, s21: np.ndarray | float) -> np.ndarray | float:
        """A sweep on the scale of a thru, with crosstalk, errors of phase, lost points and spurs."""
        settings, points = self._settings, len(frequency_hz)
        if settings.crosstalk_db is not None:
            phase = -2 * np.pi * frequency_hz * settings.crosstalk_delay_s
            s21 = s21 + 10 ** (settings.crosstalk_db / 20) * np.exp(1j * phase)
        if not settings.phase_locked:
            s21 = s21 * self._random_phasors(points)
        elif settings.phase_noise_deg:
            s21 = s21 * np.exp(1j * math.radians(settings.phase_noise_deg) * self._phase_noise(points))
        if settings.lost_lock:
            wrong = 10 ** (self._rng.uniform(*_UNLOCKED_DB, points) / 20) * self._random_phasors(points)
            s21 = s21 * np.where(self._rng.random(points) < settings.lost_lock, wrong, 1)
        for spur in settings.spurs:
            if frequency_hz.min() <= spur.frequency_hz <= frequency_hz.max():
                nearest = np.arange(points) == np.argmin(abs(frequency_hz - spur.frequency_hz))
                s21 = s21 + nearest * 10 ** (spur.level_db / 20) * self._random_phasors(1)
        return s21

    def noise_shape(self, points: int) -> np.ndarray | float:
        """The amplitude of the noise against mid-band. In dB it rises as the fourth power of the offset."""
        rise_db = self._settings.edge_noise_db
        return 10 ** (rise_db * np.linspace(-1, 1, points) ** 4 / 20) if rise_db else 1.0

    def _random_phasors(self, count: int) -> np.ndarray:
        return np.exp(2j * np.pi * self._rng.random(count))

    def _phase_noise(self, points: int) -> np.ndarray:
        """A standard normal series whose correlation falls by 1/e in `phase_noise_points`."""
        series = self._rng.normal(size=points)
        if memory := self._settings.phase_noise_points:
            kept = math.exp(-1 / memory)
            series[1:] *= math.sqrt(1 - kept**2)
            series = np.array([*accumulate(series.tolist(), lambda last, new: kept * last + new)])
        return series
