"""From the analyzer's settings to the signal at its receivers, through the extenders."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.config.analyzer import ExtenderSettings
from thzsounder.core.pose import Pose
from thzsounder.simulators.analyzers.pna.state import OffsetRange, State
from thzsounder.simulators.scene import Scene

_THROUGH = ("S21", "S12", "B/R1,1", "b2/a1,1", "A/R2,2", "b1/a2,2")
_MISMATCH = 0.1


@dataclass(frozen=True)
class FrontEnd:
    scene: Scene
    extenders: ExtenderSettings | None

    def set_up(self, state: State) -> None:
        """Leave the analyzer as a lab would: sweeping the extenders' band."""
        heads = self.extenders
        if heads:
            state.start_hz, state.stop_hz = heads.band_hz
        if heads and heads.setup == "frequency-offset":
            state.frequency_offset, state.x_axis = True, "Primary"
            state.sources[3].mode = state.sources[4].mode = "ON"
            state.ranges = {
                2: OffsetRange(divisor=heads.rf_multiplier),
                3: OffsetRange(multiplier=0.0, offset_hz=heads.if_frequency_hz or 0.0),
                4: OffsetRange(divisor=heads.lo_multiplier, offset_hz=heads.lo_offset_hz),
            }

    def signal(self, state: State, parameter: str, poses: tuple[Pose, Pose], sweep_s: float) -> np.ndarray:
        """The trace with no noise. It is zero unless the settings suit the extenders."""
        band_hz = self._radiated_hz(state)
        no_reference = self.extenders is None and state.reference_path == "EXT"
        source = int(parameter[-1])
        if band_hz is None or not state.rf_on or state.sources[source].mode == "OFF" or no_reference:
            return np.zeros(state.points, complex)
        frequency_hz = np.linspace(*band_hz, state.points)
        if parameter in _THROUGH:
            # With the other port driving too, its own reflection falls on its receiver.
            leak = _MISMATCH * (state.sources[3 - source].mode == "ON")
            return self.scene.transmission(frequency_hz, poses, _lag_s(state, sweep_s), source) + leak
        reflection = parameter[0] == "S" and parameter[1] == parameter[2]
        return reflection * self.scene.reflection(frequency_hz, source)

    def _radiated_hz(self, state: State) -> tuple[float, float] | None:
        heads, ends = self.extenders, (state.start_hz, state.stop_hz)
        if heads is None or heads.setup != "frequency-offset":
            if state.frequency_offset and any(each != OffsetRange() for each in state.ranges.values()):
                return None
        else:
            source, receivers, lo = (state.ranges[number] for number in (2, 3, 4))
            mixed = [
                abs(lo.at(end) * heads.lo_multiplier - source.at(end) * heads.rf_multiplier)
                - receivers.at(end)
                for end in ends
            ]
            lo_on = state.sources[3].mode == state.sources[4].mode == "ON"
            if not (state.frequency_offset and lo_on) or max(map(abs, mixed)) > state.if_bandwidth_hz / 2:
                return None
            ends = source.at(ends[0]) * heads.rf_multiplier, source.at(ends[1]) * heads.rf_multiplier
        return (
            None if heads and not heads.band_hz[0] - 1 <= ends[0] <= ends[1] <= heads.band_hz[1] + 1 else ends
        )


def _lag_s(state: State, sweep_s: float) -> float:
    """The delay after which an analog sweep has moved on by half of the IF bandwidth."""
    stepped = state.generation == "STEP" or state.frequency_offset or not 1e3 < state.if_bandwidth_hz < 1e6
    span_hz = state.stop_hz - state.start_hz
    return math.inf if stepped or not span_hz else state.if_bandwidth_hz / 2 * sweep_s / span_hz
