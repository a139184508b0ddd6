"""Tables as TOML text. The standard library reads TOML but does not write it."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from thzsounder.core.errors import InputError

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
"""A config file, or its tables as `tomllib` gives them."""


def toml_lines(tables: Mapping[str, Any]) -> Iterator[str]:
    """What is no table comes first, as TOML needs."""
    yield from (f"{toml_key(k)} = {toml_value(v)}" for k, v in tables.items() if not isinstance(v, Mapping))
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            continue
        nested = name == "axes" and all(isinstance(each, Mapping) for each in table.values())
        parts = (
            {f"axes.{toml_key(axis)}": each for axis, each in table.items()}
            if nested
            else {toml_key(name): table}
        )
        for title, entries in parts.items():
            yield f"\n[{title}]"
            yield from (f"{toml_key(key)} = {toml_value(value)}" for key, value in entries.items())


def toml_key(name: object) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else toml_value(str(name))


def toml_value(value: Any) -> str:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(toml_value, value))}]"
    if not isinstance(value, str | int | float):
        raise InputError(
            f"A config cannot hold {value!r}. Give text, a number or a list, or leave the key out."
        )
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
