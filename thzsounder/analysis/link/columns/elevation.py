"""The elevations that a scan covered, and the spreads within them."""

from functools import partial

import numpy as np

from thzsounder.analysis.link.columns.isotropic import with_interval
from thzsounder.analysis.link.metric import Column, Metric, require
from thzsounder.analysis.link.paths.elevation_spread import elevation_spread
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.coordinates import ENDS
from thzsounder.core.estimate import Estimate


def _spread_deg(end: int, link: LinkAnalysis) -> Estimate:
    return elevation_spread(require(link.paths), end, require(link.isotropic).fades)


def _covered_deg(end: int, side: int, link: LinkAnalysis) -> float:
    """The outer tilt and half a beam beyond it. An omni antenna counts as covering the sphere."""
    require(link.power)
    antenna, tilts = link.sweeps.link.antennas[end], link.sweeps.scan.axes[2 * end + 1].values_deg
    half_deg = 180 if antenna.omni else require(link.beams)[end].width_deg / 2
    return float(np.clip(side * (max(side * tilts) + half_deg), -90, 90))


_SPREAD = "The 3GPP spread in elevation of the power within the scan. Empty if that end did not tilt"
SPREADS = [
    each
    for number, end in enumerate(ENDS)
    for each in with_interval(
        f"elevation_spread_{end}_isotropic_deg",
        "°",
        _SPREAD,
        partial(_spread_deg, number),
        f"{end.title()} elevation spread",
    )
]
_COVERED = "The elevations that the isotropic values cover: the outer tilts, and half a beam beyond"
COVERAGE = [
    Metric(f"{end}_{name}_elevation_deg", "°", _COVERED, partial(_covered_deg, number, side))
    for number, end in enumerate(ENDS)
    for name, side in (("lowest", -1), ("highest", 1))
]
OF_PATHS = (
    *(
        Column(f"{end}_elevation_uncertainty_deg", "°", "The standard uncertainty of its elevation")
        for end in ENDS
    ),
    Column(
        "beyond_tilts",
        "",
        "At how many ends it lies over half a beam past the tilts. Where its elevation is empty, its gain "
        "is a lower bound",
    ),
)
