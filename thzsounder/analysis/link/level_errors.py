"""The errors of a link's level that come from the bench and not from the channel, as parts of its budget."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.sweeps import UsableSweeps
from thzsounder.core.units import from_db, to_db

DB_PER_SHARE = 10 / math.log(10)
"""A small relative change of power, in dB."""
_STRONG = 0.1  # of the strongest pose's power: weaker poses add little to a gain, and much noise


@dataclass(frozen=True)
class BudgetPart:
    """One line of an uncertainty budget, as the GUM (JCGM 100:2008) lays it out."""

    name: str
    uncertainty_db: float = 0.0
    """The standard uncertainty. NaN if it had to be stated, and was not."""
    bias_db: float = 0.0
    """How far the truth may lie over (+) or under (−) the value, from an error that is not corrected."""
    shared: bool = False
    """Whether a recording's links have this error in common, so that it does not shrink with their number."""


def level_errors(
    sweeps: UsableSweeps, settings: LinkSettings, responses: ImpulseResponses | None
) -> list[BudgetPart]:
    """They hold for the omni, max-dir and isotropic gains alike."""
    link = sweeps.link
    own_db = [each.gain_uncertainty_db for each in link.antennas]
    known_db = [
        e for own in own_db if (e := settings.gain_uncertainty_db if own is None else own) is not None
    ]
    # Both ends often have the same horn, so their errors add. A calibration over the air cancels them.
    gains_db = 0.0 if link.over_the_air else sum(known_db) if known_db else math.nan
    one_unstated = len(known_db) == 1 and not link.over_the_air
    calibration_db = (
        link.calibration_uncertainty_db
        if settings.calibration_uncertainty_db is None
        else settings.calibration_uncertainty_db
    )
    drift_db = to_db(np.average(from_db(link.drift_db[sweeps.usable]), weights=sweeps.power))
    return [
        BudgetPart("calibration", calibration_db, shared=True),
        BudgetPart("antenna gains", gains_db, shared=True),
        *[BudgetPart("the other antenna's gain", math.nan, shared=True)] * one_unstated,
        BudgetPart("drift", link.drift_uncertainty_db, -float(drift_db), shared=True),
        BudgetPart("repeatability", DB_PER_SHARE * repeat_scatter(sweeps, responses)),
        BudgetPart("overloaded sweeps", bias_db=float(to_db(1 + sweeps.overloaded_share))),
    ]


def repeat_scatter(sweeps: UsableSweeps, responses: ImpulseResponses | None) -> float:
    """The relative standard deviation of the strong poses' power from repeat to repeat, beyond noise.

    It is not divided by the root of their number. Repeats that differ show a level that wanders, and the
    calibration caught that level at one moment. Noise of power N gives the mean of |S21|² over n points the
    variance (2·P·N + N²)/n, and the scatter counts only if it is four standard errors over that.
    """
    pose, power = sweeps.scan.pose, sweeps.power
    count, mean = np.bincount(pose), np.bincount(pose, power * sweeps.scan.weights)
    strong = (count > 1) & (mean > _STRONG * mean.max())
    if sweeps.link.is_array or not strong.any():
        return 0.0
    variance = (np.bincount(pose, (power - mean[pose]) ** 2)[strong] / (count[strong] - 1)).sum()
    noise = float(np.median(responses.noise)) / responses.transform.noise_gain if responses else 0.0
    of_noise = np.sum(2 * mean[strong] * noise + noise**2) / sweeps.link.grid.points
    if variance < of_noise * (1 + 4 * math.sqrt(2 / np.sum(count[strong] - 1))):
        return 0.0
    return math.sqrt((variance - of_noise) / np.sum(mean[strong] ** 2))
