"""The parameters of a sample and of the bench, and the traces that they predict."""

from dataclasses import dataclass, replace

import numpy as np

from thzsounder.analysis.material.slab import roughness_factor, slab, wavenumber
from thzsounder.analysis.material.traces import Traces


@dataclass(frozen=True)
class Model:
    """ε′ and tan δ are powers of the frequency, as in ITU-R P.2040. Their values are those at `center_hz`."""

    center_hz: float
    thickness_m: float
    permittivity: float
    loss_tangent: float
    permittivity_exponent: float = 0.0
    tangent_exponent: float = 0.0
    height_variance_m2: float = 0.0
    transmission_level: float = 0.0
    """The drift between the sample and its reference, in nepers."""
    reflection_level: float = 0.0
    phase: float = 0.0
    """That of the transmission's phase, in radians: the part that is the same over the band."""
    delay_phase: float = 0.0
    """The part that grows with the frequency, as a warming cable's does, at `center_hz`."""
    phase_tilt: float = 0.0
    """Its change from one end of the band to the other, as an echo gives that the band does not resolve."""
    incidence_error_deg: float = 0.0
    """Common to all angles of an oblique measurement."""

    def permittivity_at(self, frequency_hz: np.ndarray) -> np.ndarray:
        """ε = ε′·(1 − j·tan δ)."""
        ratio = frequency_hz / self.center_hz
        real = self.permittivity * ratio**self.permittivity_exponent
        return real * (1 - 1j * self.loss_tangent * ratio**self.tangent_exponent)

    def predict(self, traces: Traces, change: complex = 0) -> np.ndarray:
        """What `traces.measured` would be, with `change` added to ε."""
        frequency_hz = traces.frequency_hz
        if traces.incidence_deg.any():
            traces = replace(traces, incidence_deg=traces.incidence_deg + self.incidence_error_deg)
        ideal = ideal_trace(traces, self.permittivity_at(frequency_hz) + change, self.thickness_m)
        if traces.is_reflection:
            rough = roughness_factor(self.height_variance_m2, frequency_hz, traces.incidence_deg)
            return ideal * rough * np.exp(self.reflection_level)
        phase = self.phase + self.delay_phase * frequency_hz / self.center_hz
        phase += self.phase_tilt * (frequency_hz - self.center_hz) / np.ptp(frequency_hz)
        return ideal * np.exp(
            self.transmission_level + 1j * phase if traces.fits_phase else self.transmission_level
        )


def ideal_trace(traces: Traces, permittivity: np.ndarray, thickness_m: float) -> np.ndarray:
    """That of a smooth slab on a steady bench. Against the empty holder, T gains e^(+jk·t·cos θ)."""
    frequency_hz = traces.frequency_hz
    reflection, transmission = slab(permittivity, frequency_hz, thickness_m, traces.incidence_deg, traces.te)
    if not traces.fits_phase:
        return abs(reflection if traces.is_reflection else transmission)
    air_m = thickness_m * np.cos(np.radians(traces.incidence_deg)) * traces.against_air
    return transmission * np.exp(1j * wavenumber(frequency_hz) * air_m)
