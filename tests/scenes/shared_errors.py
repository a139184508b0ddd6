"""Campaigns of single sweeps whose links share errors of known size, made with no help from the product."""

import numpy as np

from thzsounder import Antenna, Link, Recording
from thzsounder.core.recording import Drift

C = 299_792_458.0
FREQUENCY_HZ = np.linspace(290e9, 300e9, 161)
FREE_SPACE_AT_1_M_DB = 20 * np.log10(4 * np.pi * np.sqrt(290e9 * 300e9) / C)


def rail(distance_m, *, level_db=0.0, offset_m=0.0, late_m=0.0, drift_db=0.0, shadowing_db=0.0, seed=0):
    """Free space between omni antennas, with a link at each distance, measured in that order.

    The phase centres lie `offset_m` further apart than stated, and the delays are `late_m` longer. Every
    sweep reads `level_db` high. The drift rises evenly to `drift_db`, and is recorded between the links.
    """
    rng, distance_m = np.random.default_rng(seed), np.asarray(distance_m, float)
    count = len(distance_m)
    visit_s = np.arange(count + 1.0)
    errors_db = level_db + drift_db * (visit_s[:-1] + 0.5) / count + rng.normal(0, shadowing_db, count)
    amplitude = (
        C / (4 * np.pi * np.outer(distance_m + offset_m, FREQUENCY_HZ)) * 10 ** (errors_db[:, None] / 20)
    )
    s21 = amplitude * np.exp(-2j * np.pi * np.outer(distance_m + late_m, FREQUENCY_HZ) / C)
    s21 += 1e-8 * rng.standard_normal((count, 2 * len(FREQUENCY_HZ))).view(complex)
    visits = Drift(np.full(count + 1, "rail", object), visit_s, drift_db * visit_s / count, 0 * visit_s)
    return Recording.from_arrays(
        FREQUENCY_HZ,
        s21,
        link="rail",
        distance_m=distance_m,
        links=[Link("rail", each, condition="LoS") for each in distance_m.tolist()],
        time_s=visit_s[:-1] + 0.5,
        drift=visits,
        **dict.fromkeys(("tx_antenna", "rx_antenna"), Antenna(gain_dbi=0, omni=True)),
    )
