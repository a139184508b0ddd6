"""How far a peak of the impulse responses is from being that of a single ray."""

import numpy as np

from thzsounder.analysis.link.air import echoes_per_m
from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_AROUND = np.arange(-4, 5)  # cells: the main lobe of a Hann window
_NOISE_IN_SLOPE, _NOISE_LEFT = 0.253, 0.302
"""The shares of the noise in those cells that lie along a ray's derivative by delay, and along neither that
nor the ray. They are the Hann window's noise covariance, projected on those two directions."""
_ARM_SHIFT, _MOST_SHIFT = 0.06, 2  # of an arm, 1 − cos φ for a pose 20° off the ray; and at most, in cells


def split_one_ray(
    responses: ImpulseResponses, noise: np.ndarray, sweeps: np.ndarray, cell: np.ndarray, arms: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The energy around each peak in each of its sweeps, and the two parts that the best single ray leaves.

    The first lies along the ray's derivative by delay, as a close second ray does. The other is the rest.
    All three have their noise taken out, and are (peaks, sweeps), as `sweeps` is. `arms` is the sum of the
    rotation arms in cells.
    """
    transform, shift = responses.transform, min(_ARM_SHIFT * arms, _MOST_SHIFT)
    values = responses.response[sweeps[..., None], (cell[:, None, None] + _AROUND) % transform.cells]
    steps = np.arange(len(transform.weights)) / transform.cells
    if len(steps) > 512:  # the kernel's shape does not depend on the number of points
        picked = np.linspace(0, len(steps) - 1, 512)
        weights, steps = np.interp(picked, np.arange(len(steps)), transform.weights), picked / transform.cells
    else:
        weights = transform.weights.astype(float)
    # The ray lies within half a cell of the highest one, and a little more with noise.
    delays = np.arange(-0.75 - shift, 0.76 + shift, 1 / 32)
    rays = np.exp(-2j * np.pi * np.outer(delays, steps)) * weights
    kernels = rays @ np.exp(2j * np.pi * np.outer(steps, _AROUND))
    kernels /= np.linalg.norm(kernels, axis=1, keepdims=True)
    slopes = np.gradient(kernels, axis=0)
    slopes -= kernels * np.vecdot(kernels, slopes)[:, None]
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    best = abs(values @ kernels.conj().T.astype(np.complex64)).argmax(axis=-1)
    energy = np.sum(abs(values).astype(float) ** 2, axis=-1)
    explained, sloped = (abs(np.vecdot(each[best], values)) ** 2 for each in (kernels, slopes))
    of_noise = noise[sweeps] * len(_AROUND)
    return (
        energy - of_noise,
        sloped - of_noise * _NOISE_IN_SLOPE,
        energy - explained - sloped - of_noise * _NOISE_LEFT,
    )


def ray_distortion(responses: ImpulseResponses, first_arrival_s: float) -> float:
    """The share of a single ray's energy that lies outside the ideal peak.

    Over a wide band its level slopes, the more so on the flank of a beam, and the air bends it. A usual
    path is taken as half as long again as the first.
    """
    link, length_m = responses.sweeps.link, 1.5 * max(first_arrival_s, 0) * SPEED_OF_LIGHT_M_S
    of_air = 2 * float(np.sum((length_m * echoes_per_m(link)) ** 2))
    return (0.5 * link.grid.bandwidth_hz / link.grid.center_hz) ** 2 + of_air
