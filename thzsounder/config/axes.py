"""The `[axes]` table: what moves each coordinate of a pose, and how far it may go."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from thzsounder.config.fields import Count, Flag, Settings, Time, config_key
from thzsounder.core.errors import SafetyError
from thzsounder.core.pose import POSE_FIELDS
from thzsounder.core.units import parse_quantity

_CHANNELS = {"velmex": 4, "zaber": 9, "newport": 3, "grbl": 3}
_ROUNDING = 1e-9


class AxisSettings(Settings):
    """One axis. Lengths are in metres and angles in degrees.

    A *position* is a coordinate of the pose. *Travel* is what the controller counts from its home:
    position = offset + travel, or offset - travel if `reverse`.
    """

    rotary: ClassVar[bool] = False

    driver: str = Field(min_length=1)
    port: str = ""
    baud: Count | None = None
    channel: Count = 1
    """The motor or axis number on the controller. For GRBL, 1 to 3 are X, Y and Z."""
    device: Count = Field(default=1, le=99)
    """The address on a Zaber chain."""
    step: float | None = Field(default=None, gt=0)
    """Travel per step or microstep. Velmex and Zaber need it; the others know their own."""
    speed: float = Field(default=0.0, gt=0)
    ramp_s: Time = Field(default=0.25, gt=0)
    """The time from rest to full speed."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    offset: float = 0.0
    reverse: Flag = False
    homing: Literal["switch", "by-hand"] = "switch"
    backlash: float = Field(default=0.0, ge=0)
    """If set, every position is approached from at least this far below."""
    settle_s: Time = Field(default=0.0, ge=0)
    tolerance: float | None = Field(default=None, gt=0)
    timeout_s: Time = Field(default=6.0, gt=0, le=3600)
    options: dict[str, str | int | float | bool] = Field(default_factory=dict)
    """For third-party drivers."""

    @classmethod
    def _quantity(cls, value: Any) -> float:
        return parse_quantity(value, "angle" if cls.rotary else "length")

    @field_validator("driver")
    @classmethod
    def _any_case(cls, driver: str) -> str:
        return driver.casefold() if driver.casefold() in (*_CHANNELS, "manual") else driver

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
        needed = ["port", "speed", "limits"]
        needed += ["step"] if self.driver in ("velmex", "zaber") else []
        needed += [] if self.rotary else ["offset"]
        missing = [
            f"'{key}'" for key in needed if key not in self.model_fields_set or getattr(self, key) is None
        ]
        if missing:
            raise ValueError(f'With driver = "{self.driver}", an axis needs {", ".join(missing)}.')
        if self.channel > _CHANNELS.get(self.driver, self.channel):
            raise ValueError(f"A {self.driver} controller has channels 1 to {_CHANNELS[self.driver]}.")
        if self.driver == "zaber" and self.homing == "by-hand":
            raise ValueError("A Zaber stage moves only after homing on its own sensor. Remove 'homing'.")
        if self.driver == "velmex":
            self._check_velmex()
        return self

    def _check_velmex(self) -> None:
        assert self.step
        if not 1 <= round(self.speed / self.step) <= 6000:
            raise ValueError(
                f"'speed' comes to {self.speed / self.step:.6g} steps/s, but a VXM runs at 1 to 6000. "
                "Check 'speed' and 'step'."
            )
        if max(map(abs, self.travel_range)) / self.step > 8_388_607:
            raise ValueError("'limits' are further from home than a VXM can count. Check 'step'.")
        if not self.rotary and self.homing == "switch" and self.travel_range[0] < -_ROUNDING:
            raise ValueError(
                f"'limits' reach behind the home switch, which 'offset' puts at {self.show(self.offset)}. "
                "Correct 'limits', 'offset' or 'reverse'."
            )

    @property
    def manual(self) -> bool:
        return self.driver == "manual"

    @property
    def unit(self) -> str:
        return "deg" if self.rotary else "m"

    @property
    def acceleration(self) -> float:
        return self.speed / self.ramp_s

    @property
    def travel_range(self) -> tuple[float, float]:
        low, high = sorted(map(self.to_travel, self.limits))
        return low, high

    @property
    def allowed_error(self) -> float:
        """How far from its target a move may end."""
        return self.tolerance or max(self.step or 0.0, 0.02 if self.rotary else 20e-6)

    def to_travel(self, position: float) -> float:
        return self.offset - position if self.reverse else position - self.offset

    def to_position(self, travel: float) -> float:
        return self.offset - travel if self.reverse else self.offset + travel

    def show(self, value: float) -> str:
        return f"{value:.6g}{'°' if self.rotary else ' m'}"

    def route(self, start: float, target: float) -> list[float]:
        """The positions to visit in turn, so that the target is approached from below."""
        below = max(target - self.backlash, self.limits[0])
        return [below, target] if below < target < start else [target]

    def travel_time_s(self, distance: float) -> float:
        """The time of one move with a trapezoidal speed profile."""
        cruising_s = abs(distance) / self.speed
        return (
            cruising_s + self.ramp_s if cruising_s > self.ramp_s else 2 * math.sqrt(cruising_s * self.ramp_s)
        )


class RotaryAxisSettings(AxisSettings):
    rotary: ClassVar[bool] = True


class AxesSettings(Settings):
    """The axes of a bench. The attributes are named like those of `Pose`."""

    distance_m: AxisSettings | None = None
    tx_azimuth_deg: RotaryAxisSettings | None = None
    tx_elevation_deg: RotaryAxisSettings | None = None
    rx_azimuth_deg: RotaryAxisSettings | None = None
    rx_elevation_deg: RotaryAxisSettings | None = None

    @model_validator(mode="after")
    def _ports_agree(self) -> Self:
        for port, axes in self.by_port.items():
            names = " and ".join(map(config_key, axes))
            if len({(axis.driver, axis.baud) for axis in axes.values()}) > 1:
                raise ValueError(f"{names} share the port {port}, so they need the same driver and baud.")
            motors = {(axis.device if axis.driver == "zaber" else 1, axis.channel) for axis in axes.values()}
            if len(motors) < len(axes):
                raise ValueError(f"{names} name the same motor on {port}. Give each its own 'channel'.")
        return self

    @property
    def by_name(self) -> dict[str, AxisSettings]:
        """The axes that the bench has, by the name of their `Pose` attribute."""
        return {name: axis for name in POSE_FIELDS if (axis := getattr(self, name))}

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
            if name in targets and not low - _ROUNDING <= targets[name] <= high + _ROUNDING:
                raise SafetyError(
                    f"{config_key(name)} = {axis.show(targets[name])} is outside the axis's limits, "
                    f"{axis.show(low)} to {axis.show(high)}."
                )

    def move_time_s(self, start: Mapping[str, float], targets: Mapping[str, float]) -> float:
        """Roughly how long a move takes, with backlash and settling. Time spent by hand is not counted."""
        longest = 0.0
        for axes in self.by_port.values():
            times, settle_s = [0.0], 0.0
            for name, axis in axes.items():
                here = start.get(name, axis.offset)
                if targets.get(name, here) != here:
                    stops = [here, *axis.route(here, targets[name])]
                    times.append(sum(axis.travel_time_s(b - a) for a, b in pairwise(stops)))
                    settle_s = max(settle_s, axis.settle_s)
            one_at_a_time = next(iter(axes.values())).driver == "velmex"
            longest = max(longest, (sum(times) if one_at_a_time else max(times)) + settle_s)
        return longest
