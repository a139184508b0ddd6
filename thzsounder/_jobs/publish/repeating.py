"""The settings of a published analysis, and the command that repeats it."""

import json
import os
from collections.abc import Mapping, Sequence
from inspect import signature
from pathlib import Path
from typing import Any

from thzsounder._jobs.analyze.analyze import analyze
from thzsounder.core.errors import InputError

# The unit in each argument's name, and what the command line needs after the number.
_UNITS = {"_s": "s", "_m": "m", "_db": "", "_dbm": ""}
_OF_THE_RECORDING = {
    "links": "exclude the other links",
    **{f"{end}_{what}": "store the antenna" for end in ("tx", "rx") for what in ("pattern", "gain_dbi")},
}


def analysis_options(folder: str | os.PathLike[str] | None) -> dict[str, Any]:
    """The arguments of `analyze` that made these results, where they are not its defaults."""
    if folder is None:
        return {}
    try:
        settings = dict(json.loads((Path(folder) / "summary.json").read_bytes())["settings"])
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{folder} is not a folder that 'thzsounder analyze' has written.") from None
    for name in sorted(settings.keys() & _OF_THE_RECORDING):
        raise InputError(
            f"{folder} was analysed with '{name}', which the published recordings would not show. Use "
            f"'thzsounder amend' to {_OF_THE_RECORDING[name]}, and analyse them again."
        )
    fading = settings.pop("fading", None) or {}
    settings |= fading | {"fading": bool(fading), "fading_method": fading.get("method", "ml")}
    defaults = {name: each.default for name, each in signature(analyze).parameters.items()}
    return {name: value for name, value in settings.items() if value != defaults.get(name, value)}


def command(recordings: Sequence[str], options: Mapping[str, Any]) -> str:
    words = ["thzsounder analyze", *recordings, "--out again"]
    for name, value in options.items():
        ending = next((each for each in _UNITS if name.endswith(each)), "")
        flag = name.removesuffix(ending).replace("_", "-")
        words.append(
            f"--{'no-' * (not value)}{flag}"
            if isinstance(value, bool)
            else f"--{flag}={value}{_UNITS.get(ending, '')}"
        )
    return " ".join(words)
