"""The uncertainty budget of a link's gain. `level_errors.py` and `isotropic/values.py` make its parts."""

import math

import numpy as np

from thzsounder.analysis.link.isotropic.estimate import Isotropic
from thzsounder.analysis.link.level_errors import level_errors
from thzsounder.analysis.link.metric import Column, Metric, require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.estimate import Z95


def budget_rows(link: LinkAnalysis) -> dict[str, np.ndarray]:
    """The parts that are not zero, the one that lengthens the interval most first."""
    if isinstance(link.isotropic, Isotropic):
        parts = list(link.isotropic.budget)
    elif link.power:
        parts = level_errors(link.sweeps, link.settings, require(link.responses) if link.responses else None)
    else:
        return {}
    parts = [each for each in parts if each.uncertainty_db != 0 or each.bias_db]
    parts.sort(key=lambda each: -(2 * Z95 * np.nan_to_num(each.uncertainty_db) + abs(each.bias_db)))
    fields = zip(BUDGET, ("name", "uncertainty_db", "bias_db", "shared"), strict=True)
    return {
        column.name: np.array([getattr(each, field) for each in parts]) for column, field in fields if parts
    }


def _direct_path_m(link: LinkAnalysis) -> float:
    direct = require(link.isotropic).direct
    return direct.length_m if direct.at_distance else math.nan


OF_LINK = (
    Metric("direct_path_m", "m", "The direct path's delay times c, if it arrives near d/c", _direct_path_m),
)
BUDGET = (
    Column("part", "", "A cause of error in the link's isotropic gain. The largest comes first"),
    Column("standard_uncertainty_db", "dB", "Its standard uncertainty. Empty if you have not stated it"),
    Column("bias_db", "dB", "How far over (+) or under (−) the gain it may put the truth, beyond that"),
    Column("shared", "", "Whether the links of a recording have this error in common"),
)
