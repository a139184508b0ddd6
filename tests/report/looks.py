"""Two small links to look at, straight from the equations."""

import numpy as np

from thzsounder import Antenna, Recording

NAME = "=<img src=x onerror=alert(1)> $a_1"
FREQUENCY_HZ = np.linspace(145e9, 146e9, 101)
HORN = Antenna(gain_dbi=20, beamwidth_deg=13)
PATHS = ((20e-9, 1e-9**0.5, 0, 0), (50e-9, 0.5j * 1e-9**0.5, 10, 30))
"""Delay, amplitude, and the azimuths of Tx and Rx. Their delay spread is 12 ns."""


def channel(frequency_hz):
    return sum(size * np.exp(-2j * np.pi * frequency_hz * delay_s) for delay_s, size, _, _ in PATHS)


def two_links():
    tx, rx = np.tile(np.mgrid[-10:31:10, -30:31:10].reshape(2, -1), 2)
    s21 = np.random.default_rng(0).normal(0, 3e-6, (70, 202)).view(complex)
    for delay_s, size, tx_deg, rx_deg in PATHS:
        beams = 100 * np.sqrt(HORN.relative_power(tx - tx_deg) * HORN.relative_power(rx - rx_deg))
        s21 += np.outer(beams, size * np.exp(-2j * np.pi * FREQUENCY_HZ * delay_s))
    details = {"link": ["hall"] * 35 + [NAME] * 35, "distance_m": 6.0, "tx_antenna": HORN, "rx_antenna": HORN}
    return Recording.from_arrays(FREQUENCY_HZ, s21, tx_azimuth_deg=tx, rx_azimuth_deg=rx, **details)
