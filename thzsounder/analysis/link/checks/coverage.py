"""What a scan did not cover: other elevations, directions past its tilts, or the rest of the circle."""

from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.isotropic.estimate import Isotropic
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.paths.estimate import Paths
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.coverage import NARROW_SECTOR_DEG, ONE_ELEVATION
from thzsounder.core.findings import Code, Finding, note
from thzsounder.core.units import wrap_degrees

OFF_PLANE = Code(
    "off-plane",
    cause="Bounces from the floor or the ceiling show at the edge of the beams: they have the direct path's "
    "azimuths and a longer delay. Most of their power passes above or below the scan.",
    cure="Scan tilts that reach them, or say that the values hold for the scanned elevations.",
)
BEYOND_TILTS = Code(
    "beyond-tilts",
    cause="The outer tilts still hold power, or paths lie beyond them. The isotropic values lack the rays "
    "above and below the scan, and the elevation spreads read low.",
    cure="Scan a wider range of tilts, or give the scanned elevations beside the values.",
)
SECTOR = Code(
    "sector-scan",
    cause="A horn did not turn all round, and the link is more than its direct path. The isotropic values "
    "hold only for the directions that were scanned.",
    cure="Scan the whole circle, or say so beside the values.",
)
_DIRECTIONAL_DBI = 8.0  # an antenna with more gain has a beam, even if none is stated
_ALONE = 0.9  # of the link's power, in its direct path
_ONE_RAY = 0.04  # the unresolved share up to which a peak counts as a single ray
_AT_EDGE, _LEFT_AT_EDGE = 0.6, 0.03  # an outer tilt's power over the best tilt's; its rest over the link's
# Of the paths' power, as seen: such rays have up to 40 dB more, and widen a spread by a degree.
_BEYOND = 1e-6
_ZENITH_DEG = 75.0  # a tilt past this leaves nothing beyond it


def check(link: LinkAnalysis) -> Iterator[Finding]:
    if not isinstance(found := link.isotropic, Isotropic):
        return
    stated, axes = link.sweeps.link, found.power.pattern_weights
    horns = [
        end
        for end, each in enumerate(stated.antennas)
        if not each.omni
        and (each.has_pattern or (each.gain_dbi or 0) > _DIRECTIONAL_DBI or axes[2 * end].pattern is not None)
    ]
    is_direct = found.direct.at_distance or np.isnan(stated.direct_cell)
    alone = is_direct and not stated.is_nlos and found.direct.share > _ALONE
    level = [end for end in horns if len(axes[2 * end + 1].axis) == 1]
    spans = [np.ptp(axes[2 * end].axis.values_deg) for end in horns]
    if level and max(spans) > NARROW_SECTOR_DEG * alone:
        yield ONE_ELEVATION(
            "the scan has one elevation, so the isotropic values lack what passes above and below it"
        )
    elif level:
        yield note("with no tilts, the isotropic values hold for the scanned plane")
    bounces = _has_bounces(found, stated)
    if bounces and level:
        yield OFF_PLANE("floor or ceiling bounces show at the edge of the beams, and are mostly missed")
    if (bounces and not level) or _paths_beyond(link) or (not alone and _power_at_the_edge(found)):
        yield BEYOND_TILTS("the outer tilts hold power, so more of it lies beyond them")
    if not all(axes[2 * end].axis.full_circle for end in horns):
        text = "the isotropic values hold for the directions that were scanned, which are not all"
        yield note(text) if alone else SECTOR(text)


def _has_bounces(found: Isotropic, link: LinkSweeps) -> bool:
    """A later path in the direct path's azimuths went by floor or ceiling, at arccos(d / its length).

    It must be a single ray, within a 16th of a beam of those azimuths, 6/B later, 15 dB weaker, and between
    the edge of the scan and 60°. If only one end turned, a wall behind the other could give one, so it takes
    two.
    """
    arrivals, axes = found.power.arrivals, found.power.pattern_weights
    ends = [at for at in (0, 2) if axes[at].pattern is not None and axes[at].axis.full_circle]
    own = np.flatnonzero(np.isin(arrivals.cell, found.direct.cells[3:8]))
    if not (ends and len(own) and found.direct.at_distance and found.direct.share > 0.1) or link.is_nlos:
        return False
    direct = own[np.argmax(arrivals.energy[own])]
    apart = abs(wrap_degrees(arrivals.angles_deg - arrivals.angles_deg[direct]))[:, ends].max(axis=1)
    delay, level = found.power.delay[arrivals.cell], arrivals.energy / arrivals.energy[direct]
    elevation_deg = np.degrees(np.arccos(np.clip(delay[direct] / np.maximum(delay, 1), 0, 1)))
    seen_deg = max(abs(axes[at + 1].axis.values_deg).max() + axes[at].width_deg / 2 for at in ends)
    bounce = (apart < 0.06 * axes[ends[0]].width_deg) & (elevation_deg > seen_deg) & (elevation_deg < 60)
    bounce &= (
        (level > 0) & (level < 0.03) & (arrivals.unresolved_share < _ONE_RAY) & (delay > delay[direct] + 12)
    )
    return int(bounce.sum()) > 2 - len(ends)


def _paths_beyond(link: LinkAnalysis) -> bool:
    if not isinstance(paths := link.paths, Paths) or "beyond_tilts" not in paths.columns:
        return False
    return bool(np.nansum(paths.power[paths.columns["beyond_tilts"] > 0]) > _BEYOND * np.nansum(paths.power))


def _power_at_the_edge(found: Isotropic) -> bool:
    for number in (1, 3):
        weights, marginals = found.power.pattern_weights[number], found.power.marginals
        if weights.pattern is not None:
            spectrum, left = (
                marginals.spectra[number] / weights.weights,
                marginals.corrections[number].unexplained,
            )
            holds = (left > _LEFT_AT_EDGE * found.power.total) | (spectrum > _AT_EDGE * spectrum.max())
            if (holds & (abs(weights.axis.values_deg) < _ZENITH_DEG))[[0, -1]].any():
                return True
    return False
