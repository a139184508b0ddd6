"""The coordinates of a pose. Each recording stores its own table of them, and a config may add to it."""

import enum
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from thzsounder.core.errors import InputError

ENDS = ("tx", "rx")
# Names that a recording, its files or its result tables use for something else.
_TAKEN = re.compile(
    r"link|links|link_id|sweeps?|done|flags|time_s|frequency_hz|s21|s21_raw|about|drift|drift_series|grid"
    r"|calibrations|calibration_index|coordinates|environment|condition|temperature_c|humidity_percent"
    r"|notes?|file|recording|simulated|skipped|repeats|strategy|further|self|cluster|phase_deg|delay_ns"
    r"|readback_.*|.*_db|.*_isotropic_.*|(peak|delay|angular|maxdir|path|[tr]x_beamwidth)_(delay|spread|[tr]x|count|deg).*"
)


class Role(enum.StrEnum):
    """What a coordinate means to the analysis."""

    LINK = "link"
    """Each value is a link of its own."""
    POINTING = "pointing"
    APERTURE = "aperture"
    """An antenna's position within a virtual array."""
    POLARIZATION = "polarization"
    OTHER = "other"
    """Not understood, so its values are analysed apart and never averaged."""


@dataclass(frozen=True)
class Coordinate:
    """One thing that differs from pose to pose, such as an angle or a sample's position.

    Example:
        >>> holder = thzsounder.Coordinate("holder_deg", "deg", period=360)
        >>> holder.key, str(holder.role)
        ('holder', 'other')
    """

    name: str
    """Small letters, digits and underscores. It ends in the unit, as in `holder_deg`."""
    unit: str = ""
    """`m`, `deg`, any other short word, or empty for a plain number."""
    period: float | None = None
    """Values that differ by this much are the same pose."""
    default: float = 0.0
    """Its value in a pose that does not state it."""
    end: str = ""
    """`tx` or `rx`, if it belongs to one end."""
    role: Role = Role.OTHER
    """What the analysis makes of it: "link", "pointing", "aperture", "polarization", or "other", whose values
    are analysed apart and never averaged."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "role", Role(self.role))
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,59}", self.name):
            raise InputError(
                f"'{self.name}' cannot name a coordinate. Use small letters, digits and underscores, and "
                "start with a letter."
            )
        if _TAKEN.fullmatch(self.name):
            raise InputError(f"'{self.name}' already names something else. Give the coordinate another name.")
        if self.unit and not self.name.endswith(f"_{self.unit}"):
            raise InputError(
                f"The name of the coordinate '{self.name}' must end in '_{self.unit}', its unit."
            )
        if self.period is not None and not 0 < self.period < math.inf:
            raise InputError(f"The period of '{self.name}' must be above 0, not {self.period:g}.")

    @property
    def key(self) -> str:
        """Its name in a config, where the value carries the unit."""
        return self.name.removesuffix(f"_{self.unit}")


BASIC = (
    Coordinate("distance_m", "m", default=math.nan, role=Role.LINK),
    *(
        Coordinate(f"{end}_{plane}_deg", "deg", 360.0, end=end, role=Role.POINTING)
        for end in ENDS
        for plane in ("azimuth", "elevation")
    ),
)
"""The coordinates that every recording has, in this order."""

KNOWN = {
    each.name: each
    for each in (
        *BASIC,
        *(Coordinate(f"{end}_{axis}_m", "m", end=end, role=Role.APERTURE) for end in ENDS for axis in "xyz"),
        *(
            Coordinate(f"{end}_polarization_deg", "deg", 180.0, end=end, role=Role.POLARIZATION)
            for end in ENDS
        ),
    )
}


def coordinate(name: "str | Coordinate") -> Coordinate:
    """One of ours, or else a user's own, with the unit that its name ends in if that is `m` or `deg`.

    >>> coordinate("holder_deg").unit, coordinate("rx_x_m").role.value
    ('deg', 'aperture')
    """
    if isinstance(name, Coordinate):
        return name
    unit = name.rpartition("_")[2]
    return KNOWN.get(name) or Coordinate(name, unit if unit in ("m", "deg") and unit != name else "")


def file_unit(coordinate: Coordinate) -> str:
    """The unit as HDF5 and netCDF files spell it."""
    return {"deg": "degree", "": "1"}.get(coordinate.unit, coordinate.unit)


def coordinate_table(names: Iterable["str | Coordinate"] = ()) -> tuple[Coordinate, ...]:
    """The basic coordinates, then those of `names` that are ours, then the user's own in the order given."""
    table = {each.name: each for each in BASIC}
    for each in map(coordinate, names):
        if each.name in KNOWN:
            each = KNOWN[each.name]
        elif each.role is not Role.OTHER:
            raise InputError(f"The analysis does not know '{each.name}', so its role must be 'other'.")
        table.setdefault(each.name, each)
    order = {name: place for place, name in enumerate(KNOWN)}
    return tuple(sorted(table.values(), key=lambda each: order.get(each.name, len(order))))


ROLLS = tuple(f"{end}_polarization_deg" for end in ENDS)


def mismatch_deg(tx_roll_deg: float, rx_roll_deg: float) -> float:
    """From 0 for co-polar rolls to 90 for cross-polar ones. The frames face each other.

    >>> mismatch_deg(45, -45), mismatch_deg(90, 0)
    (0, 90)
    """
    return abs((tx_roll_deg + rx_roll_deg + 90) % 180 - 90)
