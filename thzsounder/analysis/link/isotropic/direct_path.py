"""A link's direct path, held against its distance and against free space."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.air import free_space_gain_db
from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.isotropic.power import IsotropicPower
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.core.units import from_db, to_db, wrap_degrees

_DISTANCE_ERROR = 0.02  # of the distance: a tape measure, or ends at heights that differ a little
_HORNS_M = 0.12  # two horns lie between the calibration's reference planes and their apertures
_UNSEEN_ARM_M, _SHOWS_ARM_M = 0.2, 0.03  # an arm that a band with longer cells than this cannot show
_WEAKEST = 1e-3  # of the strongest arrival: under that, power at d/c may be a window's sidelobe
_LOWEST_M, _GROUND = 1.0, 0.9
"""The least height of an antenna, and the most amplitude that the ground reflects at grazing incidence."""
_LEAST_FADE_DB = 0.5  # a bounce of 0.8 leaves the level this near to free space in one of twenty phases


@dataclass(frozen=True)
class DirectPath:
    """The arrival at d/c, or if there is none, the strongest."""

    at_distance: bool
    cells: np.ndarray
    share: float
    """Of the link's power."""
    length_m: float
    excess_db: float
    """Its gain over that of free space and the air along its own length. NaN if that cannot be told."""
    on_boresight: bool
    """Whether it arrives within half a beam of azimuth 0, at each end that turned."""


def direct_path(
    power: IsotropicPower, link: LinkSweeps, beams: tuple[Beam, Beam], gain_db: float
) -> DirectPath:
    """`gain_db` is the link's isotropic path gain."""
    late_m = _DISTANCE_ERROR * link.link.distance_m + link.cell_m
    # A distance may be that between the axes, and the arms then bring the apertures closer.
    unseen = [not beam.antenna.omni and link.cell_m > _SHOWS_ARM_M for beam in beams]
    early_m = late_m + sum(
        beam.arm_m or _UNSEEN_ARM_M * each for beam, each in zip(beams, unseen, strict=True)
    )
    offset_m = (power.delay - link.direct_cell) * link.cell_m
    peaks = (power.pdp >= np.roll(power.pdp, 1)) & (power.pdp >= np.roll(power.pdp, -1))
    near = power.pdp * (peaks & (offset_m > -early_m) & (offset_m < late_m + _HORNS_M))
    at_distance = bool(near.max() > _WEAKEST * power.pdp.max())
    # Nothing precedes a direct path, so a stronger arrival well before d/c shows a distance that is too long.
    at_distance &= not power.pdp[offset_m < -early_m - 2 * link.cell_m].max(initial=0) > near.max()
    cell = int(np.argmax(near if at_distance else power.pdp))
    # Its main lobe, and what the arms delay of it.
    cells = (cell + np.arange(-5, 6 + round(2 * power.tolerance.arms))) % len(power.pdp)
    share, top = float(power.pdp[cells].sum() / power.pdp.sum()), cells[3:8]
    lag = np.average(np.arange(-2, 3), weights=np.maximum(power.pdp[top], 0))
    length_m = float(power.delay[cell] + lag) * link.cell_m
    free_db = free_space_gain_db(link, link.link.distance_m if at_distance else length_m)
    own = power.arrivals.angles_deg[np.isin(power.arrivals.cell, top)][:1, ::2]
    half_deg = [each.width_deg / 2 for each in power.pattern_weights[::2]]
    off = bool((abs(wrap_degrees(own)) > half_deg).any())
    return DirectPath(at_distance, cells, share, length_m, gain_db + float(to_db(share)) - free_db, not off)


def ground_bounce_factors(direct: DirectPath, link: LinkSweeps, uncertainty_db: float) -> tuple[float, ...]:
    """The least and the most that the direct arrival's local mean may be, over its measured power.

    At heights h, the ground's bounce is 2h²/d longer than the direct path and 2h/d under it. If it lies
    within 1/B and the beams, the two add as |1 + ρ·exp(jφ)|², whereas their mean over φ is 1 + ρ² (the
    two-ray model). So where the arrival is off free space by what such a bounce can do, its mean lies
    between free space and 1 + ρ² times that. Empty if there is no sign of a bounce.
    """
    distance_m, excess_db = link.link.distance_m, direct.excess_db
    if not direct.at_distance or link.is_nlos or 2 * _LOWEST_M**2 / distance_m > 2 * link.cell_m:
        return ()
    under_deg = math.degrees(math.atan(2 * _LOWEST_M / distance_m))
    rho = _GROUND * math.prod(
        float(e.relative_power(0, under_deg)) ** 0.5 for e in link.antennas if e.has_pattern
    )
    lowest_db, highest_db = 2 * to_db([1 - rho, 1 + rho]) + np.multiply((-1, 1), uncertainty_db)
    if not (abs(excess_db) > max(_LEAST_FADE_DB, uncertainty_db) and lowest_db < excess_db < highest_db):
        return ()
    return float(from_db(-excess_db)), float(from_db(-excess_db)) * (1 + rho**2)
