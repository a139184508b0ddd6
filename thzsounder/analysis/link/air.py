"""What the air does to a link's paths."""

import math

import numpy as np

from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.core.gas import air_db_per_km
from thzsounder.core.physics import free_space_loss_db
from thzsounder.core.units import from_db, to_db

_USUAL = 23.0, 55.0  # °C and % relative humidity, where the recording states none
POINTS = 129  # enough to follow a line of 3 GHz over any waveguide band


def loss_db_per_m(link: LinkSweeps) -> tuple[np.ndarray, np.ndarray]:
    """`POINTS` frequencies over the band, and the absorption at each, by ITU-R P.676."""
    stated = link.link.temperature_c, link.link.humidity_percent
    weather = (usual if math.isnan(each) else each for each, usual in zip(stated, _USUAL, strict=True))
    frequency_hz = np.linspace(max(link.grid.start_hz, 1), link.grid.stop_hz, POINTS)
    return frequency_hz, air_db_per_km(frequency_hz, *weather) / 1000


def free_space_gain_db(link: LinkSweeps, length_m: float) -> float:
    """The mean gain over the band of free space and the air. NaN if a link's gain cannot be held against
    it."""
    if not (link.gains_known and link.grid.start_hz > 0 and length_m > 0):
        return math.nan
    frequency_hz, air_db = loss_db_per_m(link)
    return float(to_db(from_db(-free_space_loss_db(frequency_hz, length_m) - air_db * length_m).mean()))


def echoes_per_m(link: LinkSweeps) -> np.ndarray:
    """The amplitude that an absorption line puts 0, 1, 2... delay steps from a path, for each metre of it.

    exp(−α(f)·L) is 1 − L·α(f) to first order, so this is the Hann-windowed transform of α less its mean.
    """
    window = np.hanning(POINTS) / np.hanning(POINTS).sum()
    nepers = loss_db_per_m(link)[1] * math.log(10) / 20
    echoes = abs(np.fft.rfft((nepers - nepers @ window) * window))
    return np.maximum.accumulate(echoes[::-1])[::-1]


def window_bias_per_m(link: LinkSweeps) -> float:
    """The share of a path's power that each metre takes more under a Hann window than over the whole band."""
    loss_db = loss_db_per_m(link)[1]
    return float(np.average(loss_db, weights=np.hanning(POINTS) ** 2) - loss_db.mean()) * math.log(10) / 10
