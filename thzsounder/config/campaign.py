"""The tables of a config that describe the campaign. Those of the bench itself are in `core`."""

from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings, SweepSettings
from thzsounder.config.axes import AxesSettings
from thzsounder.config.fields import Angle, Count, Flag, Gain, Length, Number, Power, Ratio, Settings, Time
from thzsounder.config.scan import scan_values
from thzsounder.config.scene import SceneSettings

Distances = Annotated[tuple[float, ...], BeforeValidator(partial(scan_values, kind="length"))]
Angles = Annotated[tuple[float, ...], BeforeValidator(partial(scan_values, kind="angle"))]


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

    @field_validator("condition", mode="before")
    @classmethod
    def _any_case(cls, text: Any) -> Any:
        return {"los": "LoS", "nlos": "NLoS"}.get(str(text).strip().lower(), text)


class CalibrationSettings(Settings):
    method: Literal["thru", "over-the-air", "none"]
    distance_m: Length | None = Field(default=None, gt=0)
    window_s: Time | None = Field(default=None, gt=0)
    file: str = ""
    max_age_s: Time = Field(default=86400.0, gt=0)

    _named = field_validator("file")(_file_name)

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


class Config(Settings):
    """A whole config file. docs/config.md describes each key."""

    analyzer: AnalyzerSettings
    extenders: ExtenderSettings | None = None
    sweep: SweepSettings
    axes: AxesSettings = Field(default_factory=AxesSettings)
    antennas: AntennasSettings = Field(default_factory=AntennasSettings)
    # There is no default: whether a thru is safe, or no calibration is meant, is not for us to guess.
    calibration: CalibrationSettings
    scan: ScanSettings = Field(default_factory=ScanSettings)
    links: tuple[LinkSettings, ...] = Field(
        default_factory=lambda: (LinkSettings(name="link"),), min_length=1
    )
    drift: DriftSettings = Field(default_factory=DriftSettings)
    safety: SafetySettings = Field(default_factory=SafetySettings)
    recovery: RecoverySettings = Field(default_factory=RecoverySettings)
    scene: SceneSettings = Field(default_factory=SceneSettings)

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
