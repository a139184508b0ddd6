"""Loss in excess of free space, against humidity."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.groups import friis_frequency_hz
from thzsounder.analysis.stats.budget import SharedError, with_budget
from thzsounder.analysis.stats.regression import Fit, NotFitted, Regression, regress
from thzsounder.core.gas import air_db_per_km
from thzsounder.core.physics import free_space_loss_db
from thzsounder.core.units import from_db, to_db

_BAND_POINTS = 201
"""Over a band of 60 GHz they lie 0.3 GHz apart. A line at sea level is some GHz wide."""
_LEAST_RANGE = 5.0
"""Points of relative humidity. A judgement: readings that are closer may differ only by the hygrometer."""


def humidity_points(links: pd.DataFrame) -> pd.DataFrame:
    """Each link's max-dir loss over free space, beside the gas absorption that ITU-R P.676 predicts.

    The excess loss is -path gain - FSPL(f, d). It holds for a line of sight, with the antenna gains removed.
    """
    known = links.dropna(subset=["distance_m", "humidity_percent", "path_gain_maxdir_db"])
    free_db = free_space_loss_db(friis_frequency_hz(known), known.distance_m.to_numpy(float))
    return known[["link_id", "link", "distance_m", "temperature_c", "humidity_percent"]].assign(
        excess_loss_db=-known.path_gain_maxdir_db - free_db,
        predicted_gas_loss_db=[_gas_loss_db(link) for _, link in known.iterrows()],
    )


def _gas_loss_db(link: pd.Series) -> float:
    """-10·log10 of the band's mean of 10^(-γ(f)·d/10), with γ in dB/km and d in km.

    It is NaN for a link with no temperature.
    """
    frequency_hz = link.center_frequency_hz + np.linspace(-0.5, 0.5, _BAND_POINTS) * link.bandwidth_hz
    per_km = air_db_per_km(frequency_hz, link.temperature_c, link.humidity_percent)
    return float(-to_db(from_db(-per_km * link.distance_m / 1e3).mean()))


def fit_humidity(points: pd.DataFrame, errors: Sequence[SharedError] = ()) -> Fit:
    """The rise s in attenuation, in dB/km, for each percentage point of relative humidity h.

        excess loss = s·d·(h - mean h) + c(d),

    by least squares, with d in km. c is a constant for each distance if every distance has several
    humidities, and otherwise a line in log10 d. A given h holds more vapour in warmer air, so s holds for the
    temperatures measured. The same fit to the losses of P.676 gives the predicted slope.
    """
    if not points.humidity_percent.max() - points.humidity_percent.min() >= _LEAST_RANGE:
        raise NotFitted(f"It needs links at humidities that differ by {_LEAST_RANGE:g} points or more.")

    def refit(shift_db: np.ndarray) -> Fit:
        moved = points.assign(excess_loss_db=points.excess_loss_db + shift_db)
        return _line(moved, "excess_loss_db").named("slope_db_per_km_per_percent")

    fit = with_budget(refit(np.zeros(len(points))), refit, errors)
    if points.predicted_gas_loss_db.isna().any():
        return fit
    predicted = float(_line(points, "predicted_gas_loss_db").coefficients[0])
    return Fit({**fit.values, "predicted_slope_db_per_km_per_percent": predicted}, fit.intervals, fit.budget)


def _line(points: pd.DataFrame, column: str) -> Regression:
    distance_m, humidity = points.distance_m.to_numpy(float), points.humidity_percent.to_numpy(float)
    distances = np.unique(distance_m)
    if points.groupby("distance_m").humidity_percent.nunique().min() > 1:
        # Each distance is compared with itself, which cancels antenna and near-field errors.
        others = distance_m[:, None] == distances
    else:
        others = np.column_stack([np.ones(len(points)), np.log10(distance_m)])
    design = np.column_stack([distance_m / 1e3 * (humidity - humidity.mean()), others])
    return regress(design, points[column].to_numpy(float))
