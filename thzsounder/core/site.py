"""The site: one frame for all links, with x and y on the floor plan and z up, in metres."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.core.findings import Code, Finding
from thzsounder.core.pose import LINK_SITES, Link

SITE_DISTANCE = Code(
    "site-distance",
    cause="A link's distance is not that between the positions of its ends, so its paths are not placed.",
    cure="Correct the one that is wrong, with `amend --distance`, `--tx-site` or `--rx-site`.",
)
SITE_COLUMNS = {site: tuple(site.replace("_m", f"_{axis}_m") for axis in "xyz") for site in LINK_SITES}
"""What tables call the x, y and z of each end."""
SITE_FIELDS = tuple(name for names in SITE_COLUMNS.values() for name in names)
_SURVEY_M, _SURVEY_SHARE = 0.1, 0.005  # what a tape or a laser meter leaves open, with the horns' own length
_DECIMALS = 4

Position = Sequence[float]


def read_position(name: str, given: str | Iterable[float]) -> tuple[float, float, float]:
    """The field `name` of a `Link`, from three numbers or from "X,Y,Z"."""
    position = given.split(",") if isinstance(given, str) else given
    return getattr(Link("", **{name: position}), name)  # type: ignore[arg-type]


def site_distance_m(tx_m: Position | None, rx_m: Position | None) -> float:
    """To 0.1 mm. NaN unless both ends have a position."""
    return math.nan if tx_m is None or rx_m is None else round(math.dist(tx_m, rx_m), _DECIMALS)


def distance_mismatch(distance_m: float, tx_m: Position | None, rx_m: Position | None) -> str:
    """Words for a distance that the positions contradict, or else ""."""
    apart_m = site_distance_m(tx_m, rx_m)
    if abs(distance_m - apart_m) > _SURVEY_M + _SURVEY_SHARE * apart_m:
        return f"the distance is {distance_m:g} m, but the ends' positions are {apart_m:g} m apart"
    return ""


def distance_warnings(links: Iterable[Link]) -> Iterator[Finding]:
    for link in links:
        if mismatch := distance_mismatch(link.distance_m, link.tx_site_m, link.rx_site_m):
            yield SITE_DISTANCE(f"Link '{link.name}': {mismatch}.")


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """With x, y and z along the last axis. The azimuth runs from x towards y."""
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)


def angles_deg(vectors: ArrayLike) -> np.ndarray:
    """The azimuth and the elevation of vectors, along the last axis."""
    x, y, z = np.moveaxis(np.asarray(vectors, float), -1, 0)
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))


def line_of_sight_deg(tx_m: Position, rx_m: Position) -> np.ndarray:
    """The azimuth and the elevation on the site at which Tx sees Rx, and then those at which Rx sees Tx.

    Each end counts its own azimuths from there, and its elevations from the horizon.

    >>> line_of_sight_deg((0, 0, 1), (0, 2, 3)).tolist()
    [90.0, 45.0, -90.0, -45.0]
    """
    line = np.subtract(rx_m, tx_m)
    return angles_deg([line, -line]).ravel()
