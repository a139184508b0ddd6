"""Sweeps of virtual arrays, straight from the lengths of the rays."""

import itertools
from dataclasses import dataclass

import numpy as np

from thzsounder import Antenna, Recording

C = 299_792_458.0
OMNI = Antenna(gain_dbi=0, omni=True)


@dataclass(frozen=True)
class Wave:
    delay_ns: float
    gain_db: float
    azimuth: float = 0.0
    elevation: float = 0.0
    source_m: float = 1e5
    tx: tuple = (0.0, 0.0)


def unit(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    return np.array(
        [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    )


def grid(x=1, y=1, z=1, step_m=1e-3):
    """Centred on the origin, and scanned row by row."""
    lines = [(np.arange(count) - (count - 1) / 2) * step_m for count in (x, z, y)]
    return np.array(list(itertools.product(*lines)))[:, [0, 2, 1]]


def sweeps(
    waves, rx_m, tx_m=None, *, points=401, noise_db=-130, seed=0, phase_deg=0.0, error_m=0.0, pattern=None
):
    """`noise_db` is the path gain whose windowed peak equals the mean noise bin of one sweep."""
    rng = np.random.default_rng(seed)
    frequency = np.linspace(140e9, 150e9, points)
    true_m = rx_m + error_m * rng.standard_normal(rx_m.shape)
    s21 = np.zeros((len(rx_m), points), np.complex64)
    for wave in waves:
        to_source = np.linalg.norm(wave.source_m * unit(wave.azimuth, wave.elevation) - true_m, axis=1)
        length = wave.delay_ns * 1e-9 * C + to_source - wave.source_m
        length = length - (0 if tx_m is None else tx_m @ unit(*wave.tx))
        size = 10 ** (wave.gain_db / 20) * wave.source_m / to_source * (pattern(wave) if pattern else 1)
        s21 += size[:, None] * np.exp(2j * np.pi * (rng.random() - np.outer(length, frequency) / C))
    s21 *= np.exp(1j * np.radians(phase_deg) * np.ones(len(s21)))[:, None]
    sigma = np.sqrt(10 ** (noise_db / 10) * (points - 1) / 3)
    return frequency, s21 + sigma * rng.standard_normal((len(s21), 2 * points)).view(complex)


def array_scene(waves, rx_m, tx_m=None, details=None, **options):
    columns = {f"rx_{axis}_m": values for axis, values in zip("xyz", rx_m.T, strict=True)}
    if tx_m is not None:
        columns |= {f"tx_{axis}_m": values for axis, values in zip("xyz", tx_m.T, strict=True)}
    details = {"tx_antenna": OMNI, "rx_antenna": OMNI} | columns | (details or {})
    return Recording.from_arrays(*sweeps(waves, rx_m, tx_m, **options), **details)


def errors(waves, paths, end="rx"):
    """For each wave, those of its nearest path in ns, in degrees of azimuth and elevation, and in dB."""
    found = paths[["delay_ns", f"{end}_azimuth_deg", f"{end}_elevation_deg", "path_gain_db"]].to_numpy(float)
    rows = []
    for wave in waves:
        angles = wave.tx if end == "tx" else (wave.azimuth, wave.elevation)
        apart = found - (wave.delay_ns, *angles, wave.gain_db)
        apart[:, 1] = (apart[:, 1] + 180) % 360 - 180
        rows.append(abs(apart[np.argmin(np.nansum(abs(apart) / (0.1, 5, 5, 10), axis=1))]))
    return np.array(rows)
