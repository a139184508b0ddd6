"""Path loss across a wide band: the exponent at each frequency, and sub-bands for the ABG and CIF forms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.pathloss import (
    MIN_LINKS,
    Losses,
    floating_intercept,
    log_distance_weights,
    with_shared_errors,
)
from thzsounder.analysis.stats.budget import SharedError, lengthened
from thzsounder.analysis.stats.regression import Fit, NotFitted, student_t
from thzsounder.core.units import from_db, to_db

Responses = Mapping[int, tuple[np.ndarray, np.ndarray]]
"""For each `link_id`, the frequencies in Hz and the path gain in dB of its strongest sweep at each."""
MIN_POINT_SNR_DB = 10.0
"""Noise raises a weak link's response, which would flatten the exponent. At this SNR it adds 0.4 dB."""
_SUB_BANDS = 6
"""A judgement: enough frequencies for a slope, each wide enough to average over the fading."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """The loss of each link's strongest sweep (rows) at each frequency (columns)."""

    frequency_hz: np.ndarray
    distance_m: np.ndarray
    loss_db: np.ndarray
    left_out: int
    link_ids: np.ndarray


def gather_spectra(links: pd.DataFrame, responses: Responses) -> Spectra:
    """The responses that stand clear of the noise, on the first one's frequencies."""
    located = links[links.distance_m.notna() & links.link_id.isin(list(responses))]
    points = np.array([len(responses[link][0]) for link in located.link_id])
    # The transform to delay gains a factor of N in SNR, which a single frequency point lacks.
    noisy = located.snr_db.astype(float) - to_db(points) < MIN_POINT_SNR_DB
    clear = located[~(noisy | located.below_noise_floor.astype(bool))]
    if len(clear) < MIN_LINKS:
        raise NotFitted(
            f"It needs {MIN_LINKS} or more links with a distance whose frequency points stand "
            f"{MIN_POINT_SNR_DB:g} dB above the noise, and has {len(clear)}."
        )
    frequency_hz = responses[clear.link_id.iloc[0]][0]
    loss_db = -np.array([np.interp(frequency_hz, *responses[link]) for link in clear.link_id])
    usable = np.isfinite(loss_db).all(axis=0)
    if not usable.any():
        raise NotFitted("No frequency has a finite response on every link.")
    left_out = int(links.distance_m.notna().sum()) - len(clear)
    distance_m = clear.distance_m.to_numpy(float)
    return Spectra(frequency_hz[usable], distance_m, loss_db[:, usable], left_out, clear.link_id.to_numpy())


def exponent_per_frequency(
    spectra: Spectra, even_weights: bool = False, errors: Sequence[SharedError] = ()
) -> tuple[Fit, pd.DataFrame]:
    """A floating-intercept fit at each frequency, and the mean and variance of its exponent over the band.

    PL(f) = intercept(f) + 10·exponent(f)·log10(d / 1 m), as in Ekti et al. (2017). All frequencies share one
    design matrix, so one pseudo-inverse solves them, with the intervals of `regress`. Single points fade, so
    with multipath the variance is that of the fading and not of the medium. The `errors` that the links share
    move the exponent alike at every frequency.

    Returns:
        The fit over the band, and a table with a row for each frequency.
    """
    # The fit is linear, so the mean of the exponents is the exponent of the mean loss.
    losses = Losses(spectra.distance_m, spectra.loss_db.mean(axis=1), even_weights=even_weights)
    mean = with_shared_errors(floating_intercept, losses, errors)
    budget = mean.budget.get("exponent", ())
    count = len(spectra.distance_m)
    weights = log_distance_weights(spectra.distance_m) if even_weights else np.ones(count)
    design = np.column_stack([losses.distance_db, np.ones(count)])
    solver = np.linalg.pinv(design * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    exponent, intercept_db = coefficients = solver @ spectra.loss_db
    squares = (spectra.loss_db - design @ coefficients) ** 2
    spread = solver @ solver.T
    variance = squares.sum(axis=0) / (count - 4 + np.sum(spread * (design.T @ design)))
    half = student_t(count - 2) * np.sqrt(variance * spread[0, 0])
    low, high = lengthened(exponent, (exponent - half, exponent + half), budget)
    table = pd.DataFrame(
        {
            "frequency_hz": spectra.frequency_hz,
            "exponent": exponent,
            "ci95_low": low,
            "ci95_high": high,
            "intercept_db": intercept_db,
            "sigma_db": np.sqrt(np.average(squares, axis=0, weights=weights)),
        }
    )
    values = {"mean": exponent.mean(), "variance": exponent.var(), "points": len(table), "links": count}
    values["left_out"] = spectra.left_out
    return Fit(values, {"mean": mean.intervals["exponent"]}, {"mean": budget}), table


def sub_band_losses(spectra: Spectra, even_weights: bool = False) -> Losses:
    """Each link's loss in a few equal parts of the band: -10·log10 of the part's mean linear gain.

    The parts of one link share a location, and so their shadowing.
    """
    parts = np.array_split(np.arange(len(spectra.frequency_hz)), min(_SUB_BANDS, len(spectra.frequency_hz)))
    count = len(spectra.distance_m)
    return Losses(
        np.tile(spectra.distance_m, len(parts)),
        np.concatenate([-to_db(from_db(-spectra.loss_db[:, part]).mean(axis=1)) for part in parts]),
        frequency_hz=np.repeat([spectra.frequency_hz[part].mean() for part in parts], count),
        even_weights=even_weights,
        locations=np.tile(np.arange(count), len(parts)),
        link_ids=np.tile(spectra.link_ids, len(parts)),
    )


def isotropic_losses(sub_bands: pd.DataFrame, even_weights: bool = False) -> Losses:
    """The same from the table of the links' isotropic gains in sub-bands."""
    known = sub_bands.dropna(subset=["distance_m", "path_gain_isotropic_db"])
    return Losses(
        known.distance_m.to_numpy(float),
        -known.path_gain_isotropic_db.to_numpy(float),
        frequency_hz=known.frequency_hz.to_numpy(float),
        even_weights=even_weights,
        locations=pd.factorize(known.link_id)[0],
        link_ids=known.link_id.to_numpy(),
    )
