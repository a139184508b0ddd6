"""The `[measurement]` table: what a run measures, if it is not a channel."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from thzsounder.config.fields import Gain, Length, Settings, Time, config_key

_KEYS = {
    "channel": set(),
    "antenna": {"method", "reference_gain_dbi"},
    "material": {"name", "thickness_m", "thickness_uncertainty_m"},
    "series": {"mode", "duration_s", "burst_s", "interval_s"},
}


class MeasurementSettings(Settings):
    kind: Literal["channel", "antenna", "material", "series"] = "channel"
    method: Literal["identical", "reference", "substitution", "three-antenna", "none"] = "none"
    reference_gain_dbi: Gain | None = Field(default=None, ge=-100, le=100)
    name: str = ""
    thickness_m: Length | None = Field(default=None, gt=0, le=0.5)
    thickness_uncertainty_m: Length | None = Field(default=None, ge=0)
    mode: Literal["bursts", "cw", "interval"] = "bursts"
    duration_s: Time | None = Field(default=None, gt=0)
    """Of a series, at each pose."""
    burst_s: Time = Field(default=5.0, gt=0, le=600)
    interval_s: Time | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _of_its_kind(self) -> Self:
        for name in sorted(self.model_fields_set - {"kind"} - _KEYS[self.kind]):
            kind = next(kind for kind, names in _KEYS.items() if name in names)
            raise ValueError(f"'{config_key(name)}' goes with kind = \"{kind}\".")
        if (self.method in ("reference", "substitution")) != (self.reference_gain_dbi is not None):
            raise ValueError(
                '\'reference_gain\' goes with the methods "reference" and "substitution", which need it.'
            )
        if self.kind == "series" and self.duration_s is None:
            raise ValueError("A series needs its 'duration'.")
        if (self.mode == "interval") != (self.interval_s is not None):
            raise ValueError("'interval' goes with mode = \"interval\", which needs it.")
        return self

    def as_metadata(self) -> dict[str, Any]:
        """What a recording keeps of it, under the kind's name."""
        return {self.kind: self.model_dump(include=_KEYS[self.kind])} if _KEYS[self.kind] else {}
