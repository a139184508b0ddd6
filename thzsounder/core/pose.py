"""Where the two ends stand and where they point."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING

from thzsounder.core.coordinates import BASIC, KNOWN
from thzsounder.core.errors import InputError

POSE_FIELDS = tuple(each.name for each in BASIC)
ANGLE_FIELDS = POSE_FIELDS[1:]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Pose:
    """The value of every coordinate. Each end has its own frame, in which 0° faces the other end.

    Args:
        distance_m: Between the antennas. NaN means not known.
        tx_azimuth_deg: Where the Tx antenna points, anticlockwise from above.
        tx_elevation_deg: How far it points over the horizon.
        rx_azimuth_deg: Where the Rx antenna points, anticlockwise from above.
        rx_elevation_deg: How far it points over the horizon.
        **further: Further coordinates, which are read by name like the five that every pose has.

    Example:
        >>> pose = thzsounder.Pose(2.0, rx_azimuth_deg=10, holder_deg=45)
        >>> pose.holder_deg, pose.rx_polarization_deg
        (45, 0.0)
        >>> list(pose.to_dict())[-2:]
        ['rx_elevation_deg', 'holder_deg']
    """

    distance_m: float = math.nan
    tx_azimuth_deg: float = 0.0
    tx_elevation_deg: float = 0.0
    rx_azimuth_deg: float = 0.0
    rx_elevation_deg: float = 0.0
    # Not a field, so that `dataclasses.astuple` keeps its length while `replace` still carries it over.
    if TYPE_CHECKING:
        _further: Mapping[str, float] | None = None
    else:
        _further: InitVar[Mapping[str, float] | None] = None

    def __init__(
        self,
        distance_m: float = math.nan,
        tx_azimuth_deg: float = 0.0,
        tx_elevation_deg: float = 0.0,
        rx_azimuth_deg: float = 0.0,
        rx_elevation_deg: float = 0.0,
        **further: float,
    ) -> None:
        basic = distance_m, tx_azimuth_deg, tx_elevation_deg, rx_azimuth_deg, rx_elevation_deg
        carried = further.pop("_further", None)
        vars(self).update(zip(POSE_FIELDS, basic, strict=True))
        if carried or further:
            vars(self)["_further"] = (carried if isinstance(carried, dict) else {}) | further

    def to_dict(self) -> dict[str, float]:
        """Every coordinate that the pose states, by name."""
        return {name: getattr(self, name) for name in POSE_FIELDS} | dict(self._further or {})

    def __getattr__(self, name: str) -> float:
        if name in (self._further or {}):
            return self.to_dict()[name]
        if name in KNOWN:
            return KNOWN[name].default
        raise AttributeError(f"The pose has no coordinate '{name}'.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pose) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(frozenset(self.to_dict().items()))

    def __repr__(self) -> str:
        return f"Pose({', '.join(f'{name}={value!r}' for name, value in self.to_dict().items())})"


@dataclass(frozen=True)
class Link:
    """One placement of the two ends. Name and distance together identify it; NaN means not known.

    Example:
        >>> link = thzsounder.Link("desk", 2.5, environment="office", condition="LoS")
        >>> link.distance_m, link.humidity_percent
        (2.5, nan)
    """

    name: str
    """Any text. Links at different distances may share one."""
    distance_m: float = math.nan
    """The straight distance between the antennas."""
    environment: str = ""
    """Such as "office". The links of each environment are fitted on their own."""
    condition: str = ""
    """"LoS", "NLoS", or empty if not stated."""
    temperature_c: float = math.nan
    """Of the air."""
    humidity_percent: float = math.nan
    """The air's relative humidity."""
    note: str = ""
    """Any remark. The analysis does not read it."""
    tx_site_m: tuple[float, float, float] | None = None
    """Where the Tx antenna stands on the site: x and y on the floor plan, and z up. `None` if not known."""
    rx_site_m: tuple[float, float, float] | None = None
    """The same for Rx."""

    def __post_init__(self) -> None:
        for name in LINK_SITES:
            if (position := getattr(self, name)) is not None:
                object.__setattr__(self, name, _site_position(name, position))


LINK_DETAILS = ("environment", "condition", "temperature_c", "humidity_percent", "note")
"""What is known of a link besides its name, its distance and its place. Each is one text or one number."""
LINK_SITES = ("tx_site_m", "rx_site_m")


def _site_position(name: str, position: Iterable[float]) -> tuple[float, ...]:
    try:
        values = () if isinstance(position, str) else tuple(map(float, position))
    except (TypeError, ValueError):
        values = ()
    if len(values) != 3 or not all(map(math.isfinite, values)):
        raise InputError(f"{name} must be three numbers, x, y and z in metres, not {position!r}.")
    return values


def link_key(name: str, distance_m: float) -> tuple[str, float | None]:
    """What makes two links the same one: the name, and the distance to a nanometre."""
    return str(name), None if math.isnan(distance_m) else round(float(distance_m), 9)
