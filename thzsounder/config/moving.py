"""What moves in a simulated scene."""

from typing import Annotated

from pydantic import BeforeValidator, Field, PlainSerializer

from thzsounder.config.fields import Length, Ratio, Settings, Time
from thzsounder.core.units import parse_quantity


def _read_speed(value: object) -> float:
    length, _, per = str(value).rpartition("/")
    if per.strip() != "s":
        raise ValueError(f"'{value}' is not a speed. Write it like \"1 m/s\".")
    return parse_quantity(length, "length")


Speed = Annotated[float, BeforeValidator(_read_speed), PlainSerializer("{!r} m/s".format, when_used="json")]


class BlockerSettings(Settings):
    """A body that walks through the direct path at a right angle, again and again."""

    at_m: Length = Field(gt=0)
    """From Tx."""
    first_s: Time
    """When its middle first crosses, from the start of the bench."""
    every_s: Time = Field(gt=0)
    speed: Speed = Field(default=1.0, gt=0)
    width_m: Length = Field(default=0.3, gt=0)


class MoverSettings(Settings):
    """A reflection whose path shortens at `speed` for `travel`, and then grows again."""

    excess_delay_s: Time = Field(gt=0)
    """After the direct path, at its longest."""
    level_db: Ratio = Field(le=30)
    """Against the direct path, at every pose."""
    speed: Speed = Field(gt=0)
    travel_m: Length = Field(default=1.0, gt=0)
