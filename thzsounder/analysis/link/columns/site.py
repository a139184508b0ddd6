"""Where a link's ends stood, and what each of its paths hit."""

import math
from functools import partial

import numpy as np

from thzsounder.analysis.link.air import free_space_gain_db
from thzsounder.analysis.link.metric import Column, Metric, require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.analysis.site.scatterers import SeenPath, find_scatterers, upright_elevations_deg
from thzsounder.core.coordinates import ENDS
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.site import SITE_COLUMNS, distance_mismatch

_SURVEY_M = 0.03  # the standard uncertainty that the ends' positions give to a length
_DELAY_CELLS = 0.1  # that of a path's delay
_POINTING_DEG = 0.7  # that of an end's zero of azimuth, when it is aligned on the other end
_BEAM_SHARE = 0.05  # that of a path's direction, in beamwidths
_USUAL_BEAM_DEG = 13.0  # stands in for an array's, and for one that is not known
_ON_AXIS = 0.2  # beamwidths off a horn's one elevation, at which it loses 0.5 dB
_UPRIGHT_M = 0.05  # ends that are closer on the plan give no zero of azimuth


def _position_m(site: str, axis: int, link: LinkAnalysis) -> float:
    position = getattr(link.sweeps.link.link, site)
    return math.nan if position is None else position[axis]


POSITIONS = [
    Metric(name, "m", "Where the end stood on [the site](sites.md)", partial(_position_m, site, axis))
    for site, names in SITE_COLUMNS.items()
    for axis, name in enumerate(names)
]
OF_PATHS = (
    Column("bounces", "", "0, 1, or 2 for two or more. Empty where [the site](sites.md) does not tell"),
    *(Column(f"scatterer_{axis}_m", "m", "Where a path of one bounce met its scatterer") for axis in "xyz"),
    Column("scatterer_uncertainty_m", "m", "The standard uncertainty of that point on the plan"),
    Column("incidence_deg", "°", "The angle of incidence there, from the normal"),
    *(
        Column(f"normal_{plane}_deg", "°", "The direction of the surface's normal, on the site")
        for plane in ("azimuth", "elevation")
    ),
    Column("reflection_loss_db", "dB", "The loss of that bounce: the path's, less that of free space"),
)


def why_not_placed(link: LinkAnalysis) -> str:
    """Of a link that has paths, and a position for each end."""
    stated = link.sweeps.link.link
    assert stated.tx_site_m and stated.rx_site_m
    if distance_mismatch(stated.distance_m, stated.tx_site_m, stated.rx_site_m):
        return "its distance and its ends' positions disagree"
    if math.dist(stated.tx_site_m[:2], stated.rx_site_m[:2]) < _UPRIGHT_M:
        return "one end is above the other, so that its azimuths have no zero on the plan"
    if np.isnan(require(link.paths).angles_deg[:, ::2]).all(axis=0).any():
        return "it takes the azimuth at both ends to tell one bounce from more"
    return ""


def has_site(link: LinkAnalysis) -> bool:
    stated = link.sweeps.link.link
    return bool(stated.tx_site_m and stated.rx_site_m and link.paths and len(require(link.paths).power))


def scatterer_rows(link: LinkAnalysis) -> dict[str, np.ndarray]:
    """The columns `OF_PATHS`, or none."""
    if not has_site(link) or why_not_placed(link):
        return {}
    stated, paths = link.sweeps.link, require(link.paths)
    ends_m = np.array([stated.link.tx_site_m, stated.link.rx_site_m])
    lengths_m = paths.delay_steps * stated.step_s * SPEED_OF_LIGHT_M_S
    beams_deg = np.array([each.width_deg for each in require(link.beams)])
    beams_deg[~(beams_deg > 0) | stated.is_array] = _USUAL_BEAM_DEG
    tilts_deg = [axis.values_deg for axis in link.sweeps.scan.axes[1::2]]
    # An end that tilted, and yet gives no elevation, has seen a path from beyond its tilts.
    level = np.isnan(paths.angles_deg[:, 1::2]).all(axis=0) & [len(each) == 1 for each in tilts_deg]
    unknown = np.zeros(len(lengths_m))
    of_tilts_deg = np.transpose([paths.columns.get(f"{e}_elevation_uncertainty_deg", unknown) for e in ENDS])
    length_uncertainty_m = math.hypot(_SURVEY_M, _DELAY_CELLS * stated.cell_m)

    upright_deg = np.array([upright_elevations_deg(ends_m, each) for each in lengths_m])
    seen_deg = paths.angles_deg.copy()
    seen_deg[:, 1::2] = np.where(level, upright_deg, seen_deg[:, 1::2])
    uncertainty_deg = np.tile(np.hypot(_POINTING_DEG, _BEAM_SHARE * beams_deg).repeat(2), (len(seen_deg), 1))
    # With one elevation, the path lies anywhere within the beam: a uniform law.
    in_elevation_deg = np.where(level, beams_deg / math.sqrt(12), np.nan_to_num(of_tilts_deg))
    uncertainty_deg[:, 1::2] = np.hypot(uncertainty_deg[:, 1::2], in_elevation_deg)
    seen = (
        SeenPath(length_m, length_uncertainty_m, angles, uncertainties, bool(level.all()))
        for length_m, angles, uncertainties in zip(lengths_m, seen_deg, uncertainty_deg, strict=True)
    )
    hits = find_scatterers(ends_m, seen)

    off_axis = level & (abs(upright_deg - [each[0] for each in tilts_deg]) > _ON_AXIS * beams_deg)
    has_loss = np.array([each.bounces == 1 for each in hits]) & stated.pair.co_polar & ~off_axis.any(axis=1)
    loss_db = np.full(len(hits), np.nan)
    loss_db[has_loss] = [free_space_gain_db(stated, each) for each in lengths_m[has_loss]]
    loss_db -= link.sweeps.path_gain_db(paths.power)
    rows = [(e.bounces, *e.point_m, e.uncertainty_m, e.incidence_deg, *e.normal_deg) for e in hits]
    return dict(zip((each.name for each in OF_PATHS), np.column_stack([rows, loss_db]).T, strict=True))
