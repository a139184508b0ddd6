"""Walking blockers and moving reflectors. They share no model with the analysis."""

import numpy as np
from scipy.special import fresnel

from thzsounder.config.moving import BlockerSettings, MoverSettings
from thzsounder.config.scene import SceneSettings
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_LIT = 30.0
"""The Fresnel parameter at which an edge's field has fallen by 1/e: 0.7 m aside in a 4 m link at 140 GHz."""


def change(
    scene: SceneSettings, frequency_hz: np.ndarray, distance_m: float, time_s: np.ndarray
) -> np.ndarray:
    """What they add to the channel, as a multiple of its direct path."""
    left = np.ones(np.broadcast(frequency_hz, time_s).shape, complex)
    for each in scene.blockers:
        if each.at_m < distance_m:
            left *= _behind(each, frequency_hz, distance_m, time_s)
    return left - 1 + sum(_reflection(each, frequency_hz, time_s) for each in scene.movers)


def _behind(
    blocker: BlockerSettings, frequency_hz: np.ndarray, distance_m: float, time_s: np.ndarray
) -> np.ndarray:
    """The Fresnel-Kirchhoff field behind a tall strip: the whole wave, less what falls on the strip."""
    since_s = (time_s - blocker.first_s + blocker.every_s / 2) % blocker.every_s - blocker.every_s / 2
    per_m = np.sqrt(
        2 * frequency_hz / SPEED_OF_LIGHT_M_S * (1 / blocker.at_m + 1 / (distance_m - blocker.at_m))
    )
    edges = [(blocker.speed * since_s + side * blocker.width_m / 2) * per_m for side in (-1, 1)]
    (sine_1, cosine_1), (sine_2, cosine_2) = map(fresnel, edges)
    # An edge far from the line is outside the antennas' beams, and sends nothing on.
    lit = [np.exp(-((edge / _LIT) ** 2)) for edge in edges]
    integrals = [
        np.sign(edge) * (1 - 1j) / 2 * (1 - share) + (cosine - 1j * sine) * share
        for edge, share, cosine, sine in zip(edges, lit, (cosine_1, cosine_2), (sine_1, sine_2), strict=True)
    ]
    return 1 - (1 + 1j) / 2 * (integrals[1] - integrals[0])


def _reflection(mover: MoverSettings, frequency_hz: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    shorter_m = mover.travel_m - abs((mover.speed * time_s) % (2 * mover.travel_m) - mover.travel_m)
    delay_s = mover.excess_delay_s - shorter_m / SPEED_OF_LIGHT_M_S
    return 10 ** (mover.level_db / 20) * np.exp(-2j * np.pi * frequency_hz * delay_s)
