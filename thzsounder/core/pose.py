"""Where the two ends stand and where they point."""

import math
from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Pose:
    """The distance between the horns, and where each points. 0° faces the other end."""

    distance_m: float = math.nan
    tx_azimuth_deg: float = 0.0
    tx_elevation_deg: float = 0.0
    rx_azimuth_deg: float = 0.0
    rx_elevation_deg: float = 0.0


POSE_FIELDS = tuple(field.name for field in fields(Pose))
ANGLE_FIELDS = POSE_FIELDS[1:]


@dataclass(frozen=True)
class Link:
    """One placement of the two ends. Name and distance together identify it; NaN means not known."""

    name: str
    distance_m: float = math.nan
    environment: str = ""
    condition: str = ""
    """"LoS", "NLoS", or empty if not stated."""
    temperature_c: float = math.nan
    humidity_percent: float = math.nan
    note: str = ""


LINK_DETAILS = tuple(field.name for field in fields(Link))[2:]
"""All that is known of a link besides its name and distance."""
