"""Capacity, outage and Gamma mixtures of single sweeps, whose frequency points are the samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft

from thzsounder.analysis.fading.capacity import ergodic_capacity
from thzsounder.analysis.fading.metrics import METRICS
from thzsounder.analysis.fading.mixtures import fit_components
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.fading.samples import sweep_snr
from thzsounder.analysis.fading.settings import FadingSettings
from thzsounder.core.errors import InputError
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import from_db, to_db

Reader = Callable[[np.ndarray], np.ndarray]

ASSUMPTIONS = ("tx_power_dbm", "noise_figure_db", "outage_snr_db")
MIN_POINT_SNR_DB = 3.0
"""Below this, over a third of the measured power is the sounder's noise. Such a sweep gets no capacity."""
CLEAN_POINT_SNR_DB = 15.0
"""Above this, the noise adds under 0.14 dB to the mean SNR."""

_BLOCK = 64
"""Sweeps that are read at once. It bounds the memory, and changes no result."""
_MIN_POINTS = 16
"""With fewer, one path fills so many delay bins that the noise cannot be told."""
_VALUE_COLUMNS = (
    "point_snr_db",
    "mean_snr_db",
    "capacity_gbit_s",
    "efficiency_bit_s_hz",
    "outage_probability",
)
_MIXTURE_COLUMNS = (
    "components",
    "converged",
    *METRICS,
    "ks_verdict",
    "capacity_gbit_s",
    "outage_probability",
)
_NO_FIT = {"method": ""} | dict.fromkeys(_MIXTURE_COLUMNS, np.nan) | {"ks_verdict": ""}


@dataclass(frozen=True, eq=False)
class SweepFit:
    """A sweep's SNR samples, their Gamma mixture unless they cannot have one, and the row of the table."""

    snr: np.ndarray
    fit: FadingFit | None
    row: dict[str, Any]
    caution: str
    """What the sounder's noise does to the samples, if it matters."""


def point_snr_db(s21: np.ndarray) -> np.ndarray:
    """How far each sweep's points stand above the sounder's own noise, on average over the band.

    The inverse FFT lifts a path some 30 dB out of the noise, so a sweep can show a clear path while each of
    its points is mostly noise. The SNR is mean(abs(S21)²)/N - 1. Noise power in a delay bin is exponential,
    so the bins' lower quartile is ln(4/3)·N·Σw² for the window w. That holds while most bins have no signal.
    `s21` is (sweeps, points).
    """
    points = s21.shape[1]
    window = np.hanning(points).astype(np.float32)
    peak = np.maximum(np.abs(s21).max(axis=1, keepdims=True), np.finfo(np.float32).tiny)
    scaled = s21 * (1 / peak)
    delay_power = np.abs(fft.fft(scaled * window, fft.next_fast_len(points))) ** 2
    quarter = delay_power.shape[1] // 4
    noise = np.partition(delay_power, quarter)[:, quarter] / (np.log(4 / 3) * (window @ window))
    # A magnitude keeps only the half of the noise that is in phase with the signal.
    noise = np.maximum(np.where(s21.imag.any(axis=1), noise, 2 * noise), 1e-15)
    return to_db(np.maximum(np.mean(np.abs(scaled) ** 2, axis=1) / noise - 1, 0.01))


def _snr(s21: np.ndarray, bandwidth_hz: float, settings: FadingSettings) -> np.ndarray:
    power, noise = settings.tx_power_dbm, settings.noise_figure_db
    return sweep_snr(np.abs(s21), bandwidth_hz, tx_power_dbm=power, noise_figure_db=noise)


def _capacity_values(s21: np.ndarray, bandwidth_hz: float, settings: FadingSettings) -> np.ndarray:
    """For each sweep a row of `_VALUE_COLUMNS`, and then the variance of its power over the squared mean.

    The capacity is B·mean(log2(1 + γ)) over the sweep's points, and the outage is the share of them under the
    threshold.
    """
    values = np.full((len(s21), len(_VALUE_COLUMNS) + 1), np.nan)
    if s21.shape[1] >= _MIN_POINTS:
        finite = np.isfinite(s21).all(axis=1)
        values[finite, 0] = point_snr_db(s21[finite])
    clear = values[:, 0] >= MIN_POINT_SNR_DB
    snr = _snr(s21[clear], bandwidth_hz, settings)
    efficiency = np.log1p(snr).mean(axis=1) / np.log(2)
    outage = np.mean(snr < 10 ** (settings.outage_snr_db / 10), axis=1)
    mean = snr.mean(axis=1)
    spread = snr.var(axis=1) / mean**2
    values[clear, 1:] = np.array([to_db(mean), efficiency * bandwidth_hz / 1e9, efficiency, outage, spread]).T
    return values


def sweep_capacities(
    read_s21: Reader, sweeps: pd.DataFrame, bandwidth_hz: float, settings: FadingSettings
) -> pd.DataFrame:
    """A row for each sweep, with its capacity and outage over its own points or the reason for none."""
    below = sweeps["below_noise_floor"].to_numpy(dtype=bool)
    numbers, detected = sweeps["sweep"].to_numpy(), np.flatnonzero(~below)
    values = np.full((len(sweeps), len(_VALUE_COLUMNS) + 1), np.nan)
    for start in range(0, len(detected), _BLOCK):
        rows = detected[start : start + _BLOCK]
        values[rows] = _capacity_values(read_s21(numbers[rows]), bandwidth_hz, settings)
    level, spread = values[:, 0], values[:, -1]
    # Noise alone gives the power of a steady signal a relative variance of 2/SNR.
    noise_led = (spread > 0) & (2 / from_db(level) > spread / 2)
    reasons = {
        "Below the noise floor.": below,
        f"The sweep has missing values or under {_MIN_POINTS} points.": np.isnan(level),
        f"The points are under {MIN_POINT_SNR_DB:g} dB above the sounder's noise.": level < MIN_POINT_SNR_DB,
        "The sounder's noise widens the spread and can raise the capacity.": level < CLEAN_POINT_SNR_DB,
        "The spread across the band is mostly the sounder's noise, not fading.": noise_led,
    }
    return pd.DataFrame(
        {name: sweeps[name].to_numpy() for name in ("sweep", *ANGLE_FIELDS)}
        | dict(zip(_VALUE_COLUMNS, values.T[:-1], strict=True))
        | {"bandwidth_hz": bandwidth_hz}
        | {name: getattr(settings, name) for name in ASSUMPTIONS}
        | {"notes": np.select(list(reasons.values()), list(reasons), "")}
    )


def fit_sweeps(
    read_s21: Reader, capacities: pd.DataFrame, bandwidth_hz: float, settings: FadingSettings
) -> list[SweepFit]:
    """The Gamma mixture of the SNR of each of these sweeps, in their order."""
    fits = []
    for sweep in capacities.to_dict("records"):
        snr = _snr(read_s21(np.array([sweep["sweep"]]))[0], bandwidth_hz, settings)
        row = {name: sweep[name] for name in ("sweep", *ANGLE_FIELDS)}
        try:
            fit = fit_components(snr, family="gamma", seed=settings.seed)
        except InputError as error:
            fits.append(SweepFit(snr, None, row | _NO_FIT | {"notes": str(error)}, sweep["notes"]))
            continue
        capacity = ergodic_capacity(fit, bandwidth_hz, outage_snr_db=settings.outage_snr_db)
        row |= {"method": fit.method, "components": fit.components, "converged": fit.converged, **fit.metrics}
        row["ks_verdict"] = fit.ks_verdict
        row |= {
            "capacity_gbit_s": capacity.capacity_gbit_s,
            "outage_probability": capacity.outage_probability,
        }
        row["notes"] = " ".join([sweep["notes"], *fit.notes]).strip()
        fits.append(SweepFit(snr, fit, row, sweep["notes"]))
    return fits
