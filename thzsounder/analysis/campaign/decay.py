"""Exponential decay of power with excess delay: P = P0·exp(-delay / decay)."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.pathloss import MIN_LINKS
from thzsounder.analysis.stats.budget import SharedError, with_budget
from thzsounder.analysis.stats.regression import MIN_DISTANCE_RATIO, Fit, NotFitted, regress
from thzsounder.core.units import from_db

_DB_PER_E = 10 / math.log(10)
"""A fall by 1/e, in dB."""
_RESOLVED_BINS = 2.0
"""In units of 1/B: the half-width of the Hann window's main lobe. Closer arrivals are at one delay."""


def peak_points(links: pd.DataFrame, bandwidth_hz: float) -> pd.DataFrame:
    """Each link's peak against that of the link that arrives first, in delay and in power.

    This is the decay that Ekti et al. (2017) fit to a chamber's distances.
    """
    known = links[links.peak_delay_ns.notna() & links.peak_power_db.notna() & links.distance_m.notna()]
    if len(known) < MIN_LINKS:
        raise NotFitted(
            f"It needs {MIN_LINKS} or more links with a distance and a peak, and has {len(known)}."
        )
    if known.recording.nunique() > 1:
        raise NotFitted("Peak powers include the antennas, so those of several recordings are not compared.")
    if known.distance_m.max() < MIN_DISTANCE_RATIO * known.distance_m.min():
        raise NotFitted("It needs links at different distances.")
    if np.ptp(known.peak_delay_ns) < _RESOLVED_BINS * 1e9 / bandwidth_hz:
        raise NotFitted("Every link's peak arrives at the same delay.")
    first = known.sort_values("peak_delay_ns").iloc[0]
    return known[["link_id"]].assign(
        excess_delay_ns=known.peak_delay_ns - first.peak_delay_ns,
        relative_power_db=known.peak_power_db - first.peak_power_db,
    )


def path_points(paths: pd.DataFrame, bandwidth_hz: float, unplaced: pd.Series) -> pd.DataFrame:
    """Each later path of a link against its first path in delay, and against its strongest in power.

    A path that the band does not resolve from the first is not later. One that is `unplaced` in elevation
    is left out, since its gain is only a lower bound.
    """
    resolution_ns = _RESOLVED_BINS * 1e9 / bandwidth_hz
    by_link = paths.groupby("link_id")
    points = paths[["link_id"]].assign(
        excess_delay_ns=paths.delay_ns - by_link.delay_ns.transform("min"),
        relative_power_db=paths.path_gain_db - by_link.path_gain_db.transform("max"),
    )
    points = points[(points.excess_delay_ns > resolution_ns) & ~unplaced].dropna()
    if (count := points.link_id.nunique()) < MIN_LINKS:
        raise NotFitted(f"It needs {MIN_LINKS} or more links with paths at several delays, and has {count}.")
    if np.ptp(points.excess_delay_ns) < resolution_ns:
        raise NotFitted("Every later path has the same excess delay.")
    return points


def fit_decay(points: pd.DataFrame, errors: Sequence[SharedError] = ()) -> Fit:
    """Least squares on P(dB) = intercept + slope·τ, so that `decay_ns` = -10/(ln 10·slope).

    `points` has a row for each peak or path. Those of one link share their errors. `decay_ns` is infinite if
    the power does not fall. Paths under the noise are missing, which makes it read long. `errors` are
    those that the losses of peaks share.

    `rate` = 1/mean(P) is the maximum-likelihood rate of an exponential distribution of the linear relative
    powers themselves, which is the form that Ekti et al. (2017) use.
    """
    delay_ns, power_db = points.excess_delay_ns.to_numpy(float), points.relative_power_db.to_numpy(float)
    design = np.column_stack([delay_ns, np.ones(len(points))])
    names = "slope_db_per_ns", "intercept_db"

    def refit(loss_db: np.ndarray) -> Fit:
        return regress(design, power_db - loss_db + loss_db[np.argmin(delay_ns)]).named(*names)

    fit = regress(design, power_db, clusters=points.link_id.to_numpy()).named(*names)
    fit = with_budget(fit, refit, errors) if errors else fit
    slopes = (fit["slope_db_per_ns"], *fit.intervals["slope_db_per_ns"])
    decay, low, high = (-_DB_PER_E / slope if slope < 0 else math.inf for slope in slopes)
    values = {"decay_ns": decay, **fit.values, "rate": 1 / float(from_db(power_db).mean())}
    return Fit(values, {**fit.intervals, "decay_ns": (low, high)}, fit.budget)
