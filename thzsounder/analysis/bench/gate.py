"""A delay gate that keeps the edges of the band.

A gate that multiplies the impulse response spoils a stretch at each edge of the band, because it takes the
sweep to be zero beyond it. This one fits the sweep instead. All that arrives between two delays is a sum of a
few discrete prolate spheroidal sequences B (Slepian, Bell Syst. Tech. J. 57, 1978). Their weights are found
by generalised least squares,

    c = (Bᴴ·C⁻¹·B)⁻¹·Bᴴ·C⁻¹·S,

where C is the covariance over frequency of all that lies outside the gate: the Fourier transform of the delay
profile of the echoes and the noise. So the fit rejects most where the echoes are.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.linalg import matmul_toeplitz, solve_toeplitz

from thzsounder.core.calibration import slepian
from thzsounder.core.dsp.noise import median_noise
from thzsounder.core.dsp.window import window_weights

LEAST_POINTS = 16
"""A shorter sweep has too few delays to gate, or to show its noise."""
SKIRT = 5.0
"""In 1/B: how far past its ends a gate lets an echo through. A profile's peak reaches 4/B."""
_MOST_FILLED = 0.6  # of the delay range: a wider gate leaves too little of it to show the noise
_LEFT_OUT = 1e-7  # the share of its energy that the first sequence not in use has inside the gate
_ECHO = 6.0  # times the noise, which one bin of noise in 400 passes
_DYNAMIC_RANGE = 1e8  # of C, which keeps it well enough conditioned for double precision
_STRETCHES = 16  # of the band, over each of which the noise is taken as even


def delay_profile(sweeps: np.ndarray, padding: int = 2) -> np.ndarray:
    """|IFFT|² under a Nuttall window, whose sidelobes are at −93 dB. A path of power P peaks at P."""
    points = sweeps.shape[-1]
    size = scipy.fft.next_fast_len(padding * points)
    return abs(scipy.fft.ifft(sweeps * _window(points), size, norm="forward")) ** 2


def strongest_delay(sweep: np.ndarray) -> float:
    """That of the highest peak, as a share of the delay range from −1/2 to 1/2."""
    profile = delay_profile(sweep, 32)
    return float(np.fft.fftfreq(len(profile))[np.argmax(profile)])


def advanced(sweeps: np.ndarray, delay: np.ndarray | float) -> np.ndarray:
    """The sweeps, each made earlier by its `delay`, which is a share of the delay range."""
    return sweeps * np.exp(2j * np.pi * np.multiply.outer(delay, np.arange(sweeps.shape[-1])))


def _window(points: int) -> np.ndarray:
    return window_weights("nuttall", points + 2)[1:-1]


@dataclass(frozen=True, eq=False)
class Gate:
    """Made by `design_gate`. One that has no `basis` passes everything."""

    basis: np.ndarray | None
    """(points, sequences), orthonormal."""
    solver: np.ndarray | None
    """(sequences, points): from a sweep to the weights of the sequences."""
    outside: np.ndarray
    """Which bins of a `delay_profile` lie outside the gate."""
    unevenness: np.ndarray
    """At each point, the power of the noise over its usual power. Extenders are noisier at the edges."""

    def apply(self, sweeps: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gated sweeps at the points `at`, and the RMS size of the complex error in each value.

        The error is each sweep's own profile outside the gate, passed through the gate's response. It is NaN
        for a sweep that is too short to show its noise.
        """
        if sweeps.shape[1] < LEAST_POINTS:
            return sweeps[:, at], np.full((len(sweeps), len(at)), np.nan)
        if self.basis is None or self.solver is None:
            noise = median_noise(_bin_powers(sweeps)) * len(self.outside)
            return sweeps[:, at], np.sqrt(np.outer(noise, self.unevenness[at]))
        rows = self.basis[at] @ self.solver
        response = abs(scipy.fft.fft(rows, len(self.outside))) ** 2
        unwanted = _echoes_and_noise(_bin_powers(_without(self.basis, sweeps)), self.outside)
        return sweeps @ rows.T, np.sqrt(unwanted @ response.T * self.unevenness[at])


def design_gate(sweeps: np.ndarray, first: float, last: float) -> Gate:
    """The gate from `first` to `last`, as shares of the delay range, against the echoes of these sweeps."""
    points, half = sweeps.shape[1], (last - first) / 2
    bins = np.fft.fftfreq(scipy.fft.next_fast_len(2 * points))
    outside = abs((bins - first - half + 0.5) % 1 - 0.5) > half + SKIRT / points
    # The sequences that a span holds (Landau and Widom, J. Math. Anal. Appl. 77, 1980).
    span = 2 * half * points
    count = math.ceil(span + math.log(1 / _LEFT_OUT) * math.log(8 * span + 8) / math.pi**2)
    if points < LEAST_POINTS or count > _MOST_FILLED * points or not outside.any():
        return Gate(None, None, outside, np.ones(points))
    basis = advanced(slepian(points, half, count).T, -first - half).T
    rest = _without(basis, sweeps)
    profile = _echoes_and_noise(_bin_powers(rest), outside).mean(axis=0)
    profile = profile / (profile.max() or 1) + 1 / _DYNAMIC_RANGE
    weighted = _solve_covariance(scipy.fft.fft(profile)[:points], basis).conj().T
    return Gate(basis, np.linalg.solve(weighted @ basis, weighted), outside, _unevenness(rest))


def _without(basis: np.ndarray, sweeps: np.ndarray) -> np.ndarray:
    return sweeps - (sweeps @ basis.conj()) @ basis.T


def _bin_powers(sweeps: np.ndarray) -> np.ndarray:
    """The profile, scaled so that its bins add up to a sweep's mean power."""
    profile = delay_profile(sweeps)
    return profile / (profile.shape[-1] * np.sum(_window(sweeps.shape[-1]) ** 2))


def _echoes_and_noise(powers: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Each profile with its mean noise in every bin that holds no echo, those inside the gate too."""
    noise = median_noise(powers[:, outside])[:, None]
    return np.where(powers > _ECHO * noise, powers, noise)


def _unevenness(rest: np.ndarray) -> np.ndarray:
    power = np.mean(abs(rest) ** 2, axis=0)
    stretches = np.array_split(np.arange(len(power)), max(min(_STRETCHES, len(power) // LEAST_POINTS), 1))
    levels = np.array([power[each].mean() for each in stretches])
    ratio = np.maximum(levels / (np.median(levels) or 1), 1)
    return np.interp(np.arange(len(power)), [each.mean() for each in stretches], ratio)


def _solve_covariance(column: np.ndarray, right: np.ndarray) -> np.ndarray:
    """C⁻¹·right for the Hermitian Toeplitz matrix C with this first column, after Gohberg and Semencul.

    With x = C⁻¹·e₀, C⁻¹ = (L·Lᴴ − M·Mᴴ)/x₀. L is the lower triangular Toeplitz matrix of x, and M that of x
    reversed, conjugated and moved down by one. So one Levinson recursion serves every column.
    """
    x = solve_toeplitz(column, np.eye(1, len(column), dtype=complex)[0])

    def product(lower: np.ndarray) -> np.ndarray:
        corner = np.r_[lower[0], np.zeros(len(lower) - 1)]
        return matmul_toeplitz((lower, corner), matmul_toeplitz((corner.conj(), lower.conj()), right))

    return (product(x) - product(np.r_[0, x[:0:-1].conj()])) / x[0].real
