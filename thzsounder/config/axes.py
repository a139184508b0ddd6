"""The `[axes]` table: what moves each coordinate of a pose, and how far it may go."""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from thzsounder.config.coordinates import read_value, show_value
from thzsounder.config.fields import Count, Driver, Flag, Options, Settings, Time
from thzsounder.core.errors import InputError, SafetyError

ROUNDING = 1e-9


class AxisSettings(Settings):
    """One axis's table of the config. Lengths are in metres and angles in degrees.

    A *position* is a coordinate of the pose. *Travel* is what the controller counts from its home: position =
    offset + travel, or offset - travel if `reverse`. It is made from the config's keys and texts, so `ramp =
    "0.5 s"` becomes `ramp_s`.

    Example:
        >>> from thzsounder.drivers import AxisSettings
        >>> rail = AxisSettings(
        ...     driver="acme",
        ...     port="COM3",
        ...     speed="25 cm/s",
        ...     limits=["0.5 m", "2 m"],
        ...     offset="0.5 m",
        ...     backlash="25 cm",
        ... )
        >>> rail.to_travel(2.0), rail.to_position(0.25), rail.show(0.75)
        (1.5, 0.75, '0.75 m')
        >>> rail.route(2.0, 1.0), rail.travel_time_s(1.0)
        ([0.75, 1.0], 4.25)
    """

    unit: ClassVar[str] = "m"
    """Of positions and travel: "m", "deg", or empty for a plain number."""
    rotary: ClassVar[bool] = False
    """Whether it turns, and so counts in degrees."""

    driver: Driver
    """The name of the controller's driver, or "manual" for an axis that a person sets."""
    port: str = ""
    """Such as "COM3" or "/dev/ttyUSB0", a pyserial URL, or for a turntable a VISA resource."""
    baud: Count | None = None
    """The port's rate, if it is not the controller's usual one."""
    channel: Count = 1
    """The motor or axis number on the controller."""
    device: Count = Field(default=1, le=99)
    """The address on a chain of controllers."""
    step: float | None = Field(default=None, gt=0)
    """Travel per step or microstep, for a controller that does not know its own."""
    speed: float = Field(default=0.0, gt=0)
    """The full speed, in metres or degrees a second."""
    ramp_s: Time = Field(default=0.25, gt=0)
    """The time from rest to full speed."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """The lowest and highest position that the rail or the cables allow."""
    offset: float = 0.0
    """The position at home."""
    reverse: Flag = False
    """The position falls as the controller counts up."""
    homing: Literal["switch", "by-hand"] = "switch"
    """With "by-hand" there is no home switch, and the operator puts the stage at `offset`."""
    backlash: float = Field(default=0.0, ge=0)
    """If set, every position is approached from at least this far below."""
    settle_s: Time = Field(default=0.0, ge=0)
    """The wait after each move."""
    tolerance: float | None = Field(default=None, gt=0)
    """How far from its target a move may end, if the config says. See `allowed_error`."""
    timeout_s: Time = Field(default=6.0, gt=0, le=3600)
    """The wait for a reply."""
    options: Options = Field(default_factory=dict)
    """Settings of the driver's own, which its `check_axis` checks."""

    @classmethod
    def _quantity(cls, value: Any) -> float:
        return read_value(value, cls.unit)

    @field_validator("step", "offset", "backlash", "tolerance", mode="before")
    @classmethod
    def _read_quantity(cls, value: Any) -> float | None:
        return None if value is None else cls._quantity(value)

    @field_validator("speed", mode="before")
    @classmethod
    def _read_speed(cls, value: Any) -> float:
        match = re.fullmatch(r"(.+?)\s*/\s*(s|min)", str(value).strip())
        if not match:
            raise ValueError(
                f"'{value}' is not a speed. Write it like \"10 {'deg' if cls.rotary else 'mm'}/s\"."
            )
        return cls._quantity(match[1]) / (60 if match[2] == "min" else 1)

    @field_validator("limits", mode="before")
    @classmethod
    def _read_limits(cls, value: Any) -> tuple[float, ...]:
        limits = tuple(map(cls._quantity, value)) if isinstance(value, list | tuple) else ()
        if len(limits) != 2 or limits[0] >= limits[1]:
            raise ValueError("Give a list of two positions, the lowest and then the highest.")
        return limits

    @field_serializer("step", "offset", "backlash", "tolerance", "speed", "limits", when_used="json")
    def _write_quantity(self, value: Any, info: Any) -> Any:
        unit = self.unit + ("/s" if info.field_name == "speed" else "")
        if isinstance(value, tuple):
            return [f"{each!r} {unit}" for each in value]
        return None if value is None else f"{value!r} {unit}"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.manual:
            return self
        require_keys(self, "port", "speed", "limits", *([] if self.rotary else ["offset"]))
        return self

    @property
    def manual(self) -> bool:
        """Whether a person sets it."""
        return self.driver == "manual"

    @property
    def acceleration(self) -> float:
        """The speed over the ramp time, in metres or degrees a second squared."""
        return self.speed / self.ramp_s

    @property
    def travel_range(self) -> tuple[float, float]:
        """The limits as the lowest and highest travel."""
        low, high = sorted(map(self.to_travel, self.limits))
        return low, high

    @property
    def allowed_error(self) -> float:
        """How far from its target a move may end."""
        return self.tolerance or max(self.step or 0.0, 0.02 if self.rotary else 20e-6)

    def to_travel(self, position: float) -> float:
        """What the controller counts at a position.

        Args:
            position: A value of the pose's coordinate.
        """
        return self.offset - position if self.reverse else position - self.offset

    def to_position(self, travel: float) -> float:
        """The position at which the controller counts this much.

        Args:
            travel: From home, in the controller's direction.
        """
        return self.offset - travel if self.reverse else self.offset + travel

    def show(self, value: float) -> str:
        """A value with its unit, for a message.

        Args:
            value: A position or a travel.
        """
        return show_value(value, self.unit)

    def route(self, start: float, target: float) -> list[float]:
        """The positions to visit in turn, so that the target is approached from below.

        Args:
            start: The position now.
            target: The position to end at.
        """
        below = max(target - self.backlash, self.limits[0])
        return [below, target] if below < target < start else [target]

    def travel_time_s(self, distance: float) -> float:
        """The time of one move with a trapezoidal speed profile.

        Args:
            distance: The length of the move, of either sign.
        """
        cruising_s = abs(distance) / self.speed
        return (
            cruising_s + self.ramp_s if cruising_s > self.ramp_s else 2 * math.sqrt(cruising_s * self.ramp_s)
        )


def require_keys(axis: AxisSettings, *keys: str) -> None:
    """Refuse an axis whose table leaves out any of these keys."""
    missing = [f"'{key}'" for key in keys if key not in axis.model_fields_set or getattr(axis, key) is None]
    if missing:
        raise InputError(f'With driver = "{axis.driver}", an axis needs {", ".join(missing)}.')


class RotaryAxisSettings(AxisSettings):
    unit: ClassVar[str] = "deg"
    rotary: ClassVar[bool] = True


class PlainAxisSettings(AxisSettings):
    """For a coordinate that is neither a length nor an angle."""

    unit: ClassVar[str] = ""

    @field_validator("driver")
    @classmethod
    def _by_hand(cls, driver: str) -> str:
        if driver != "manual":
            raise ValueError(
                'A motor moves only a length or an angle. Give the coordinate such a unit, or use "manual".'
            )
        return driver


class AxesSettings(Settings):
    """The axes of a bench. The attributes are named like those of `Pose`, further coordinates included."""

    distance_m: AxisSettings | None = None
    tx_azimuth_deg: RotaryAxisSettings | None = None
    tx_elevation_deg: RotaryAxisSettings | None = None
    rx_azimuth_deg: RotaryAxisSettings | None = None
    rx_elevation_deg: RotaryAxisSettings | None = None

    @property
    def by_name(self) -> dict[str, AxisSettings]:
        """The axes that the bench has, by the name of their `Pose` attribute."""
        return {name: axis for name, axis in vars(self).items() if axis}

    def with_only(self, axes: Mapping[str, AxisSettings]) -> Self:
        return self.model_copy(update=dict.fromkeys(self.by_name) | dict(axes))

    def key(self, name: str) -> str:
        """An axis's name in the config."""
        return type(self).model_fields[name].alias or name

    @property
    def by_port(self) -> dict[str, dict[str, AxisSettings]]:
        """The motorised axes on each port."""
        ports: dict[str, dict[str, AxisSettings]] = {}
        for name, axis in self.by_name.items():
            if not axis.manual:
                ports.setdefault(axis.port, {})[name] = axis
        return ports

    def check_limits(self, targets: Mapping[str, float]) -> None:
        """Raise `SafetyError` if a target is outside its axis's limits. Other coordinates are ignored."""
        for name, axis in self.by_name.items():
            low, high = axis.limits
            if name in targets and not low - ROUNDING <= targets[name] <= high + ROUNDING:
                raise SafetyError(
                    f"{self.key(name)} = {axis.show(targets[name])} is outside the axis's limits, "
                    f"{axis.show(low)} to {axis.show(high)}."
                )
