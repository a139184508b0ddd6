"""Series with known answers, made apart from the product: people who cross a link, and moving reflectors."""

import numpy as np
from scipy.special import erfc

from thzsounder import Recording

C = 299_792_458.0
FREQUENCY_HZ = np.linspace(144.5e9, 145.5e9, 41)


def path(delay_s, level_db=0.0, frequency_hz=FREQUENCY_HZ):
    return 1e-3 * 10 ** (level_db / 20) * np.exp(-2j * np.pi * frequency_hz * np.asarray(delay_s)[..., None])


def behind_body(offset_m, width_m, tx_m, rx_m, frequency_hz=FREQUENCY_HZ):
    """Two half-planes by the complementary error function, each lit by a beam 10° wide."""
    total = 0
    for edge_m in (width_m / 2 + offset_m[:, None], width_m / 2 - offset_m[:, None]):
        v = edge_m * np.sqrt(2 * frequency_hz / C * (1 / tx_m + 1 / rx_m))
        field = erfc(np.exp(1j * np.pi / 4) * np.sqrt(np.pi / 2) * v) / 2
        lit = 10 ** (-0.6 * (np.degrees(np.arctan(edge_m / tx_m)) / 10) ** 2)
        total = total + (v < 0) + (field - (v < 0)) * lit
    return total


def noisy(rng, s21, snr_db):
    noise = rng.standard_normal((*s21.shape, 2), np.float32).view(np.complex64)[..., 0]
    return s21 + noise * (1e-3 * 10 ** (-snr_db / 20) / np.sqrt(2))


def recording_of(s21, time_s, frequency_hz=FREQUENCY_HZ, **details):
    return Recording.from_arrays(frequency_hz, s21, time_s=time_s, distance_m=4.0, kind="series", **details)


def crossings(seed, count=4, snr_db=35, others_db=-45, rate_hz=250):
    """A 4 m link that somebody crosses every 4 s. Also gives when each body's edges pass the line."""
    rng, time_s = np.random.default_rng(seed), np.arange(4 * count * rate_hz) / rate_hz
    middle_s, speed = 4 * np.arange(count) + rng.uniform(1.7, 2.3, count), rng.uniform(0.7, 1.4, count)
    width_m, tx_m = rng.uniform(0.25, 0.45, count), rng.uniform(1.5, 2.5, count)
    own = (time_s // 4).astype(int)
    left = np.concatenate(
        [
            behind_body(speed[n] * (time_s[own == n] - middle_s[n]), width_m[n], tx_m[n], 4 - tx_m[n])
            for n in range(count)
        ]
    )
    drift = 10 ** (0.2 * np.sin(time_s / 7) / 20) * np.exp(0.3j * np.sin(time_s / 5))
    s21 = drift[:, None] * (left * path(4 / C) + path(7 / C, others_db))
    half_s = width_m / speed / 2
    truth = {"start_s": middle_s - half_s, "end_s": middle_s + half_s, "width_m": width_m, "speed_m_s": speed}
    return recording_of(noisy(rng, s21, snr_db), time_s), truth


def reflector(seed, doppler_hz, seconds=8, rate_hz=250, snr_db=30):
    """A direct path, and one 30 dB down that shortens. Each point is taken at its own moment."""
    time_s = np.arange(seconds * rate_hz) / rate_hz
    moments_s = time_s[:, None] + np.linspace(-0.5, 0, len(FREQUENCY_HZ)) / rate_hz
    delay_s = 30e-9 - doppler_hz / FREQUENCY_HZ.mean() * moments_s
    s21 = path(4 / C) + 1e-3 * 10**-1.5 * np.exp(-2j * np.pi * FREQUENCY_HZ * delay_s)
    return recording_of(noisy(np.random.default_rng(seed), s21, snr_db), time_s)


def rayleigh(seed, highest_hz, seconds, rate_hz):
    """Clarke's model, at one frequency."""
    rng, time_s = np.random.default_rng(seed), np.arange(seconds * rate_hz) / rate_hz
    shifts_hz = highest_hz * np.cos(2 * np.pi * (np.arange(64) + 0.25) / 64)
    s21 = np.exp(2j * np.pi * (np.outer(time_s, shifts_hz) + rng.random(64))).sum(axis=1) * 1e-3 / 8
    return recording_of(noisy(rng, s21[:, None], 60), time_s, FREQUENCY_HZ[20:21])
