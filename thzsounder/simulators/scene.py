"""All that lies between the analyzer's ports: the extenders, and a thru or the channel at the true pose."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from thzsounder.config.scene import SceneSettings
from thzsounder.core.pose import Link, Pose
from thzsounder.simulators import moving
from thzsounder.simulators.channel import Channel
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.impairments import Impairments

_CONVERSION = 0.5
_CABLE_DELAY_S = 2.3e-9
_RIPPLE_DELAYS_S = (0.02e-9, 0.2e-9)
_RIPPLES = 4
# Each direction and each port differs from the other, so that a trace in the wrong place shows.
_REVERSE_LOSS, _REVERSE_DELAY_S = 0.8, 0.4e-9
_REFLECTIONS = {1: (0.1, 0.0), 2: (0.05, 0.3e-9)}


class Scene:
    def __init__(
        self, settings: SceneSettings, channel: Channel, clock: Clock, pose: Callable[[], Pose]
    ) -> None:
        self._settings, self._channel, self._clock = settings, channel, clock
        self.pose = pose
        self.link: Link | None = None
        """None stands for the over-the-air reference."""
        self.thru = False
        self.blocked = False
        """An absorber stands in the beam, so only the crosstalk is left."""
        self._times_s: np.ndarray | None = None
        self._direct = channel.direct_path_alone()
        self._impairments = Impairments(settings)
        self._rng = np.random.default_rng(settings.seed)
        self._ripple_delays_s = self._rng.uniform(*_RIPPLE_DELAYS_S, _RIPPLES)
        self._ripples = np.exp(2j * np.pi * self._rng.random(_RIPPLES)) / _RIPPLES
        self._response: tuple[bytes, np.ndarray] = (b"", np.empty(0))

    def response(self, frequency_hz: np.ndarray, source: int = 1) -> np.ndarray:
        """What calibration has to remove: a loss, a cable, and ripple from mismatches in the heads.

        It depends on which port is the `source`.
        """
        if source == 2:
            reverse = _REVERSE_LOSS * np.exp(-2j * np.pi * frequency_hz * _REVERSE_DELAY_S)
            return self.response(frequency_hz) * reverse
        if self._response[0] != frequency_hz.tobytes():
            ripple = np.exp(-2j * np.pi * np.outer(frequency_hz, self._ripple_delays_s)) @ self._ripples
            cable = np.exp(-2j * np.pi * frequency_hz * _CABLE_DELAY_S)
            response = _CONVERSION * cable * 10 ** (self._settings.ripple_db / 20 * ripple)
            self._response = frequency_hz.tobytes(), response
        return self._response[1]

    def reflection(self, frequency_hz: np.ndarray, port: int) -> np.ndarray:
        """Raw S11 or S22 with no noise: the mismatch of that port's antenna."""
        size, delay_s = _REFLECTIONS.get(port, _REFLECTIONS[1])
        return size * np.exp(-2j * np.pi * frequency_hz * delay_s) * self.response(frequency_hz, port)

    def transmission(
        self, frequency_hz: np.ndarray, poses: tuple[Pose, Pose], lag_s: float, source: int = 1
    ) -> np.ndarray:
        """Raw S21 or S12 with no noise. If the stages moved, it fades from the first pose to the last."""
        s21: np.ndarray | float = 0.0 if self.blocked and not self.thru else 1.0
        if not (self.thru or self.blocked):
            s21 = self._channel.s21(frequency_hz, poses[0], self.link, lag_s)
            if poses[1] != poses[0]:
                last = self._channel.s21(frequency_hz, poses[1], self.link, lag_s)
                s21 = s21 + np.linspace(0, 1, len(frequency_hz)) * (last - s21)
        settings, s21 = self._settings, self._impairments.apply(frequency_hz, s21)
        time_s = np.array(self._clock.now_s) if self._times_s is None else self._times_s
        if (settings.blockers or settings.movers) and self.link and not (self.thru or self.blocked):
            direct = self._direct.s21(frequency_hz, poses[1], self.link)
            s21 = s21 + direct * moving.change(settings, frequency_hz, poses[1].distance_m, time_s)
        swing, cold = (
            np.sin(2 * np.pi * time_s / settings.drift_period_s),
            np.exp(-time_s / settings.warm_up_time_s),
        )
        level_db = settings.drift_amplitude_db * swing + settings.warm_up_amplitude_db * cold
        phase = np.radians(settings.drift_phase_deg * swing + settings.warm_up_phase_deg * cold)
        return self.response(frequency_hz, source) * s21 * (10 ** (level_db / 20) * np.exp(1j * phase))

    @contextmanager
    def during(
        self, start_s: float, period_s: float, sweep_s: float, shape: tuple[int, int]
    ) -> Iterator[None]:
        """In this block `transmission` gives (sweeps, points), with each point at its own moment."""
        sweeps, points = (np.arange(each) for each in shape)
        self._times_s = start_s + period_s * sweeps[:, None] + sweep_s * (points + 0.5) / len(points)
        try:
            yield
        finally:
            self._times_s = None

    def noise(self, points: int, bandwidth_hz: float) -> np.ndarray:
        """Complex noise whose power follows the bandwidth."""
        power = _CONVERSION**2 * 10 ** (-self._settings.dynamic_range_db / 10) * bandwidth_hz / 10
        level = self._settings.noise * math.sqrt(power / 2) * self._impairments.noise_shape(points)
        return level * self._rng.normal(size=2 * points).view(complex)
