"""A body as a screen with two knife edges: blockage model B of 3GPP TR 38.901, section 7.6.4.2."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from thzsounder.analysis.series.blockage import Event, Level, floor_share
from thzsounder.analysis.series.sweeps import Series
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.units import to_db

_WIDTH_M = 0.3  # of a person in the model's table, from which the search starts
_FLANK_DB = (3.0, 15.0)
"""The losses between which one edge rules, and the model is within 1 dB of Fresnel's integrals."""
_OVER_FLOOR_DB = 6.0
_LEAST_SWEEPS = 3  # on each flank, whose slope gives the speed


@dataclass(frozen=True)
class KnifeEdges:
    width_m: float = math.nan
    speed_m_s: float = math.nan
    misfit_db: float = math.nan
    """The RMS error on the flanks."""


def screen_amplitude(
    offset_m: np.ndarray, width_m: float, tx_m: float, rx_m: float, wavelength_m: float
) -> np.ndarray:
    """1 − (F₁ + F₂), behind a tall screen whose middle is `offset_m` from the line between the antennas.

    F = atan(±(π/2)·√((π/λ)·(D₁ + D₂ − r))) / π for each edge, where D₁ + D₂ is the way round it and r the
    direct one. The sign is + for an edge that the screen has carried past the line.
    """
    edges_m = width_m / 2 + np.stack([offset_m, -offset_m])
    longer_m = np.hypot(edges_m, tx_m) + np.hypot(edges_m, rx_m) - tx_m - rx_m
    return (
        1 - np.arctan(np.sign(edges_m) * np.pi / 2 * np.sqrt(np.pi / wavelength_m * longer_m)).sum(0) / np.pi
    )


def fit_knife_edges(series: Series, level: Level, event: Event, blocker_m: float | None) -> KnifeEdges:
    """The width and speed whose loss is nearest the event's, for a body that crosses at a right angle.

    `blocker_m` is its distance from Tx, by default half the link's. Both results go as √(D₁·D₂ / r), so a
    wrong place scales them alike. Only the event's two flanks are fitted: the model lacks the fringes outside
    the shadow and deep within it.
    """
    distance_m, middle_s = series.link.distance_m, (event.start_s + event.end_s) / 2
    near = np.arange(*np.searchsorted(series.time_s, middle_s + 0.75 * event.duration_s * np.array([-1, 1])))
    deepest_db = min(_FLANK_DB[1], level.floor_loss_db - _OVER_FLOOR_DB)
    shaded = near[level.loss_db[near] > deepest_db]
    if event.edge_not_seen or not (distance_m > 0 and len(shaded) and series.recording.frequency_hz[0] > 0):
        return KnifeEdges()
    flanks = [
        near[side & (level.loss_db[near] > _FLANK_DB[0])] for side in (near < shaded[0], near > shaded[-1])
    ]
    if min(map(len, flanks)) < _LEAST_SWEEPS * level.averaged:
        return KnifeEdges()
    fitted, tx_m, floor = np.concatenate(flanks), blocker_m or distance_m / 2, floor_share(level)
    time_s, wavelength_m = (
        series.time_s[fitted] - middle_s,
        SPEED_OF_LIGHT_M_S / series.recording.frequency_hz.mean(),
    )

    def errors_db(trial: np.ndarray) -> np.ndarray:
        width_m, speed_m_s = np.exp(trial[1:])
        direct = screen_amplitude(
            speed_m_s * (time_s - trial[0]), width_m, tx_m, distance_m - tx_m, wavelength_m
        )
        return to_db((1 - floor) * direct**2 + floor) + level.loss_db[fitted]

    fit = least_squares(errors_db, [0.0, math.log(_WIDTH_M), math.log(_WIDTH_M / event.duration_s)])
    width_m, speed_m_s = np.exp(fit.x[1:]).tolist()
    return KnifeEdges(width_m, speed_m_s, math.sqrt(np.mean(fit.fun**2))) if fit.success else KnifeEdges()
