"""A whole config, and those of its tables that describe the campaign."""

import math
from collections.abc import Mapping
from functools import cache, partial
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, create_model, field_validator, model_validator

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings, SweepSettings
from thzsounder.config.axes import AxesSettings, AxisSettings, PlainAxisSettings, RotaryAxisSettings
from thzsounder.config.coordinates import CoordinateSettings, read_value
from thzsounder.config.fields import Angle, Count, Flag, Gain, Length, Number, Power, Ratio, Settings, Time
from thzsounder.config.measurement import MeasurementSettings
from thzsounder.config.scan import scan_values
from thzsounder.config.scene import SceneSettings
from thzsounder.config.sensors import SensorSettings
from thzsounder.core.coordinates import BASIC, KNOWN, ROLLS, Coordinate, coordinate_table, mismatch_deg
from thzsounder.core.errors import InputError
from thzsounder.core.pose import ANGLE_FIELDS, Pose
from thzsounder.core.site import distance_mismatch, line_of_sight_deg, site_distance_m

Distances = Annotated[tuple[float, ...], BeforeValidator(partial(scan_values, of=KNOWN["distance_m"]))]
Angles = Annotated[tuple[float, ...], BeforeValidator(partial(scan_values, of=KNOWN["rx_azimuth_deg"]))]


def _file_name(text: str) -> str:
    if any(character < " " for character in text):
        raise ValueError("A backslash in double quotes starts an escape. Put a path in 'single quotes'.")
    return text


def _label(value: Any) -> Any:
    if isinstance(value, str) and "\0" in value:
        raise ValueError("Text cannot hold a NUL character.")
    return str(value) if type(value) is int else value


Label = Annotated[str, BeforeValidator(_label)]


class AntennaSettings(Settings):
    gain_dbi: Gain | None = Field(default=None, ge=-100, le=100)
    beamwidth_deg: Angle | None = Field(default=None, gt=0, le=360)
    omni: Flag = False
    sidelobe_db: Ratio | None = Field(default=None, lt=0)
    pattern: str = ""
    arm_m: Length | None = Field(default=None, gt=-10, lt=10)
    cross_polar_db: Ratio | None = Field(default=None, lt=0)

    _named = field_validator("pattern")(_file_name)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.omni and (self.pattern or self.beamwidth_deg):
            raise ValueError("An omni antenna has no 'beamwidth' or 'pattern'. Remove one or the other.")
        return self


class AntennasSettings(Settings):
    tx: AntennaSettings = Field(default_factory=AntennaSettings)
    rx: AntennaSettings = Field(default_factory=AntennaSettings)
    tx_power_dbm: Power | None = None


class ScanSettings(Settings):
    distance_m: Distances | None = None
    tx_azimuth_deg: Angles = (0.0,)
    tx_elevation_deg: Angles = (0.0,)
    rx_azimuth_deg: Angles = (0.0,)
    rx_elevation_deg: Angles = (0.0,)
    repeats: Count = 1
    strategy: Literal["full", "adaptive"] = "full"
    dynamic_range_db: Ratio = Field(default=30.0, ge=10, le=100)
    """An adaptive scan keeps the paths down to this far under a link's strongest."""


class Pointing(Settings):
    tx_azimuth_deg: Angle = 0.0
    tx_elevation_deg: Angle = 0.0
    rx_azimuth_deg: Angle = 0.0
    rx_elevation_deg: Angle = 0.0


class LinkSettings(Settings):
    name: Label = Field(min_length=1)
    distance_m: Distances | None = None
    environment: Label = ""
    condition: Literal["LoS", "NLoS", ""] = ""
    pause: Flag | None = None
    calibrate: Flag = False
    repeats: Count | None = None
    temperature_c: Number | None = Field(default=None, ge=-90, le=100)
    humidity_percent: Number | None = Field(default=None, ge=0, le=100)
    note: Label = ""
    drift_pose: Pointing = Field(default_factory=Pointing)
    tx_site_m: tuple[Length, Length, Length] | None = None
    rx_site_m: tuple[Length, Length, Length] | None = None

    @field_validator("condition", mode="before")
    @classmethod
    def _any_case(cls, text: Any) -> Any:
        return {"los": "LoS", "nlos": "NLoS"}.get(str(text).strip().lower(), text)


class FloorPlanSettings(Settings):
    file: str = Field(min_length=1)
    width_m: Length | None = Field(default=None, gt=0)

    _named = field_validator("file")(_file_name)


class CalibrationSettings(Settings):
    method: Literal["thru", "over-the-air", "none"]
    distance_m: Length | None = Field(default=None, gt=0)
    window_s: Time | None = Field(default=None, gt=0)
    file: str = ""
    max_age_s: Time = Field(default=86400.0, gt=0)

    characterization: str = ""
    """The folder that `characterize` wrote."""

    _named = field_validator("file", "characterization")(_file_name)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.method == "over-the-air" and self.distance_m is None:
            raise ValueError("An over-the-air calibration needs the 'distance' between the horns.")
        return self


class DriftSettings(Settings):
    every: int = Field(default=0, ge=0, strict=True)
    limit_db: Ratio = Field(default=1.0, gt=0)


class SafetySettings(Settings):
    min_separation_m: Length = Field(default=0.01, ge=0)


class RecoverySettings(Settings):
    retries: int = Field(default=6, ge=0, le=100, strict=True)
    pause_s: Time = Field(default=2.0, ge=0, le=3600)
    home_after_reset: Flag = False
    """Home and go on after a controller's reset without asking. Never for a bench whose stop resets it."""
    sensor_timeout_s: Time = Field(default=5.0, gt=0, le=3600)
    """The longest wait for one sensor."""


class HookSettings(Settings):
    """Commands that tell the lab how a run has ended. Each is a program with its arguments."""

    on_end: tuple[Label, ...] = ()
    on_fault: tuple[Label, ...] = ()
    timeout_s: Time = Field(default=60.0, gt=0, le=3600)

    @field_validator("on_end", "on_fault", mode="before")
    @classmethod
    def _in_words(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError('Give the program and each argument apart, as in ["python", "send_mail.py"].')
        return command


class Config(Settings):
    """A whole config file. docs/config.md describes each key. Get one from `parse_config`."""

    further: ClassVar[tuple[Coordinate, ...]] = ()
    """The coordinates beyond the basic five that the axes, the scan and a drift pose have keys for."""

    analyzer: AnalyzerSettings
    extenders: ExtenderSettings | None = None
    sweep: SweepSettings
    coordinates: dict[str, CoordinateSettings] = Field(default_factory=dict)
    axes: AxesSettings = Field(default_factory=AxesSettings)
    antennas: AntennasSettings = Field(default_factory=AntennasSettings)
    # There is no default: whether a thru is safe, or no calibration is meant, is not for us to guess.
    calibration: CalibrationSettings
    scan: ScanSettings = Field(default_factory=ScanSettings)
    links: tuple[LinkSettings, ...]
    floor_plan: FloorPlanSettings | None = None
    drift: DriftSettings = Field(default_factory=DriftSettings)
    safety: SafetySettings = Field(default_factory=SafetySettings)
    recovery: RecoverySettings = Field(default_factory=RecoverySettings)
    sensors: dict[str, SensorSettings] = Field(default_factory=dict)
    hooks: HookSettings = Field(default_factory=HookSettings)
    measurement: MeasurementSettings = Field(default_factory=MeasurementSettings)
    scene: SceneSettings = Field(default_factory=SceneSettings)

    @model_validator(mode="after")
    def _sites_fit(self) -> Self:
        for link in (each for each in self.links if each.tx_site_m or each.rx_site_m):
            first_m, *others = self.distances_of(link) or [math.nan]
            if others:
                raise ValueError(f"Link '{link.name}' has a position, so give it one 'distance' of its own.")
            if link.tx_site_m == link.rx_site_m:
                raise ValueError(f"Link '{link.name}' has both ends at the same position.")
            if mismatch := distance_mismatch(first_m, link.tx_site_m, link.rx_site_m):
                raise ValueError(f"Link '{link.name}': {mismatch}. Correct one, or leave the distance out.")
        return self

    def distances_of(self, link: LinkSettings) -> tuple[float, ...] | None:
        """The link's own, or else the scan's, or else that between the positions of its ends."""
        apart_m = site_distance_m(link.tx_site_m, link.rx_site_m)
        return link.distance_m or self.scan.distance_m or (None if math.isnan(apart_m) else (apart_m,))

    def aim_of(self, link: LinkSettings) -> dict[str, float]:
        """For each end that can tilt, the elevation of the other end, to 0.1°. The scan is centred on it."""
        if not (link.tx_site_m and link.rx_site_m):
            return {}
        line_deg = dict(zip(ANGLE_FIELDS, line_of_sight_deg(link.tx_site_m, link.rx_site_m), strict=True))
        return {
            name: round(float(line_deg[name]), 1) for name in ANGLE_FIELDS[1::2] if name in self.axes.by_name
        }

    @property
    def used_coordinates(self) -> tuple[Coordinate, ...]:
        """The basic five, and those that an axis, the scan or a drift pose names."""
        tables = (self.scan, *(link.drift_pose for link in self.links))
        named = set(self.axes.by_name).union(*(table.model_fields_set for table in tables))
        return coordinate_table(each for each in self.further if each.name in named)

    def facing(self, distance_m: float) -> dict[str, float]:
        """The pose at which the horns face each other, co-polar, and all else is at its default."""
        pose = {each.name: each.default for each in self.used_coordinates} | {"distance_m": distance_m}
        rolls = self.co_polar_rolls({})
        return pose | {name: roll for name, roll in rolls.items() if name in pose}

    def co_polar_rolls(self, fixed: Mapping[str, float]) -> dict[str, float]:
        """The rolls that match best, given the `fixed` ones: from the scan if it has a pair, or else 0."""
        scanned = [[fixed[name]] if name in fixed else getattr(self.scan, name) for name in ROLLS]
        or_vertical = [
            each if name in fixed else (*each, 0.0) for name, each in zip(ROLLS, scanned, strict=True)
        ]
        pairs = [*sorted(product(*scanned), key=lambda pair: abs(pair[0])), *product(*or_vertical)]
        return dict(zip(ROLLS, min(pairs, key=lambda pair: round(mismatch_deg(*pair))), strict=True))

    def pauses_before(self, link: LinkSettings) -> bool:
        return len(self.links) > 1 if link.pause is None else link.pause

    @property
    def sensitive_receiver(self) -> bool:
        return self.extenders is not None and self.extenders.sensitive_receiver

    @property
    def radiated_power_dbm(self) -> float | None:
        """Extenders run saturated, so their output is known only if the config states it."""
        if self.antennas.tx_power_dbm is None and self.extenders is None:
            return self.sweep.power_dbm
        return self.antennas.tx_power_dbm


class _Declarations(Settings):
    coordinates: dict[str, CoordinateSettings]


def parse_config(tables: Mapping[str, Any]) -> Config:
    """Check a whole config, whose own `[coordinates]` decide which keys its other tables have."""
    own: list[Coordinate] = []
    for key, table in _Declarations.parse({"coordinates": tables.get("coordinates", {})}).coordinates.items():
        try:
            own.append(_unless_taken(table.coordinate(key), own))
        except InputError as error:
            raise InputError(f"coordinates.{key}: {error}") from None
    return config_model(*own).parse(tables)


def _unless_taken(new: Coordinate, others: list[Coordinate]) -> Coordinate:
    keys = {"analyzer", "dynamic_range", *ScanSettings.model_fields, *(each.key for each in others)}
    names = {*dir(AxesSettings), *dir(Pose), *KNOWN, *(each.name for each in others)}
    if new.key in keys or new.name in keys | names:
        raise InputError(f"'{new.key}' already names something else. Give the coordinate another name.")
    return new


def config_model(*own: Coordinate) -> type[Config]:
    """`Config` with keys for all of our coordinates, and for these of a user's own."""
    return _with_keys(coordinate_table([*KNOWN, *own])[len(BASIC) :])


@cache
def _with_keys(further: tuple[Coordinate, ...]) -> type[Config]:
    def extended(base: type[Settings], **fields: Any) -> Any:
        return create_model(base.__name__, __base__=base, **fields)

    axes: dict[str, Any] = {}
    scan: dict[str, Any] = {}
    pointing: dict[str, Any] = {}
    for each in further:
        axis = {"m": AxisSettings, "deg": RotaryAxisSettings}.get(each.unit, PlainAxisSettings)
        values = BeforeValidator(partial(scan_values, of=each))
        value = BeforeValidator(partial(read_value, unit=each.unit))
        axes[each.name] = axis | None, Field(None, alias=each.key)
        scan[each.name] = Annotated[tuple[float, ...], values], Field((each.default,), alias=each.key)
        pointing[each.name] = Annotated[float, value], Field(each.default, alias=each.key)

    def optional(table: Any) -> tuple[Any, Any]:
        return table, Field(default_factory=table)

    link = extended(LinkSettings, drift_pose=optional(extended(Pointing, **pointing)))
    model = extended(
        Config,
        axes=optional(extended(AxesSettings, **axes)),
        scan=optional(extended(ScanSettings, **scan)),
        links=(tuple[link, ...], Field(default_factory=lambda: (link(name="link"),), min_length=1)),  # type: ignore[valid-type]
    )
    model.further = further
    return model
