"""Exponential decay of power with excess delay: P = P0·exp(-delay / decay)."""

import math

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.pathloss import MIN_LINKS
from thzsounder.analysis.stats.regression import Fit, NotFitted, regress
from thzsounder.core.units import from_db

_DB_PER_E = 10 / math.log(10)
"""A fall by 1/e, in dB."""


def peak_points(links: pd.DataFrame) -> pd.DataFrame:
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
    first = known.sort_values("peak_delay_ns").iloc[0]
    return known[["link_id"]].assign(
        excess_delay_ns=known.peak_delay_ns - first.peak_delay_ns,
        relative_power_db=known.peak_power_db - first.peak_power_db,
    )


def path_points(paths: pd.DataFrame) -> pd.DataFrame:
    """Each later path of a link against its first path in delay, and against its strongest in power."""
    by_link = paths.groupby("link_id")
    points = paths[["link_id"]].assign(
        excess_delay_ns=paths.delay_ns - by_link.delay_ns.transform("min"),
        relative_power_db=paths.path_gain_db - by_link.path_gain_db.transform("max"),
    )
    points = points[points.excess_delay_ns > 0].dropna()
    if (count := points.link_id.nunique()) < MIN_LINKS:
        raise NotFitted(f"It needs {MIN_LINKS} or more links with several paths, and has {count}.")
    return points


def fit_decay(points: pd.DataFrame) -> Fit:
    """Least squares on P(dB) = intercept + slope·τ, so that `decay_ns` = -10/(ln 10·slope).

    `points` has a row for each peak or path. Those of one link share their errors. `decay_ns` is infinite if
    the power does not fall. Paths under the noise are missing, which makes it read long.

    `rate` = 1/mean(P) is the maximum-likelihood rate of an exponential distribution of the linear relative
    powers themselves, which is the form that Ekti et al. (2017) use.
    """
    delay_ns, power_db = points.excess_delay_ns.to_numpy(float), points.relative_power_db.to_numpy(float)
    design = np.column_stack([delay_ns, np.ones(len(points))])
    fit = regress(design, power_db, clusters=points.link_id.to_numpy()).named(
        "slope_db_per_ns", "intercept_db"
    )
    slopes = (fit["slope_db_per_ns"], *fit.intervals["slope_db_per_ns"])
    decay, low, high = (-_DB_PER_E / slope if slope < 0 else math.inf for slope in slopes)
    values = {"decay_ns": decay, **fit.values, "rate": 1 / float(from_db(power_db).mean())}
    return Fit(values, {**fit.intervals, "decay_ns": (low, high)})
