"""The base of every config table, and fields that take units as people type them."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    model_validator,
)

from thzsounder.core.errors import InputError, suggest
from thzsounder.core.units import Kind, parse_quantity

_UNIT_SUFFIX = re.compile(r"_(hz|m|deg|s|dbm|dbi|db)$")


def config_key(attribute: str) -> str:
    """The key of an attribute in a config file, where the value carries the unit.

    >>> config_key("if_bandwidth_hz")
    'if_bandwidth'
    """
    return _UNIT_SUFFIX.sub("", attribute)


class Settings(BaseModel):
    """A frozen config table. The key `start = "240 GHz"` becomes the attribute `start_hz = 240e9`."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        alias_generator=config_key,
        allow_inf_nan=False,
        defer_build=True,
        protected_namespaces=(),
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            unknown = [str(key) for key in table if key not in known]
            if unknown:
                raise ValueError(" ".join(f"Unknown key '{key}'. {suggest(key, known)}" for key in unknown))
        return table

    @classmethod
    def parse(cls, table: Mapping[str, Any], where: str = "") -> Self:
        """Check a table. The `InputError` has a line for each mistake.

        Args:
            table: Keys and values as a config has them.
            where: The table's name, which the messages put before each key.

        Example:
            >>> from thzsounder.drivers import AxisSettings
            >>> AxisSettings.parse({"driver": "manual"}, "axes.distance").manual
            True
        """
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(describe(error, where)) from None


def describe(error: ValidationError, where: str = "") -> str:
    """One line for each mistake, as `sweep.start: what is wrong`. Lists count from 1."""
    lines = []
    for mistake in error.errors():
        key = where + "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in mistake["loc"])
        if mistake["type"] == "value_error":
            text = str(mistake["ctx"]["error"])
        elif mistake["type"] == "missing":
            text = "This value is required."
        elif mistake["type"] in ("model_type", "dict_type"):
            text = f"This must be a table, not {mistake['input']!r}."
        elif mistake["type"] in ("tuple_type", "list_type"):
            text = f"This must be a list in square brackets, not {mistake['input']!r}."
        else:
            text = f"{mistake['msg'].replace('Input should', 'This must')}, not {mistake['input']!r}."
        lines.append(f"{key.lstrip('.')}: {text}" if key else text)
    return "\n".join(dict.fromkeys(lines))


def _reads(kind: Kind) -> BeforeValidator:
    return BeforeValidator(lambda value: parse_quantity(value, kind))


def _with_unit(unit: str, value: float) -> str:
    return f"{value!r} {unit}"


def _writes(unit: str) -> PlainSerializer:
    # So that `model_dump(mode="json", by_alias=True)` can be parsed again.
    return PlainSerializer(partial(_with_unit, unit), return_type=str, when_used="json")


Frequency = Annotated[float, _reads("frequency"), _writes("Hz")]
Length = Annotated[float, _reads("length"), _writes("m")]
Angle = Annotated[float, _reads("angle"), _writes("deg")]
Time = Annotated[float, _reads("time"), _writes("s")]
Power = Annotated[float, _reads("power"), _writes("dBm")]
Gain = Annotated[float, _reads("gain"), _writes("dBi")]
Ratio = Annotated[float, _reads("ratio"), _writes("dB")]
Count = Annotated[int, Field(strict=True, ge=1)]
Number = Annotated[float, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Driver = Annotated[str, Field(min_length=1), AfterValidator(str.casefold)]
Options = dict[str, str | int | float | bool]
"""Keys that only the driver's class reads."""
