"""What is said of a scan that covers one elevation, before it is measured and after."""

from collections.abc import Iterable, Sequence

import numpy as np

from thzsounder.core.antenna import Antenna
from thzsounder.core.coordinates import ENDS
from thzsounder.core.findings import Code
from thzsounder.core.pose import Link
from thzsounder.core.units import wrap_degrees

ONE_ELEVATION = Code(
    "one-elevation",
    cause="A horn scans azimuth at one elevation, so the isotropic values are those of a band of the sphere "
    "one beam high. In ray-traced rooms that misses up to 5 dB, and over half of the delay spread.",
    cure="Add tilts, as in `rx_elevation = [-10, 0, 10]`, or say beside the values that they hold for one "
    "elevation.",
)
NARROW_SECTOR_DEG = 90.0
"""A scan of no more azimuth than this, around a lone direct path, is a cut through a beam and not of a
room."""


def ends_at_one_elevation(
    angles_deg: np.ndarray, antennas: Sequence[Antenna], links: Iterable[Link]
) -> list[str]:
    """The ends whose horn does not tilt, if a plan scans a room in azimuth.

    `angles_deg` has a row for each pose: Tx azimuth and elevation, then Rx's. A narrow sector counts as a
    room only if a link has no direct path.
    """
    spans = np.ptp(wrap_degrees(angles_deg), axis=0).reshape(2, 2)
    horns = [n for n, each in enumerate(antennas) if not each.omni and (each.has_pattern or spans[n, 0])]
    blocked = any(each.condition.casefold() == "nlos" for each in links)
    if spans[horns, 0].max(initial=0) <= (0 if blocked else NARROW_SECTOR_DEG):
        return []
    return [ENDS[n] for n in horns if not spans[n, 1]]
