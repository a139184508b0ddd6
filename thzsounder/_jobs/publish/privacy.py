"""Taking a lab's addresses, ports, commands, user names and folders out of a recording's texts."""

import getpass
import platform
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from thzsounder.config.writing import toml_lines
from thzsounder.core.errors import InputError
from thzsounder.core.findings import reworded
from thzsounder.core.recording import Recording

LEFT_OUT = "(left out)"
_ADDRESS_KEYS = ("address", "port", "host")
_FILE_KEYS = (
    *(
        "file",
        "characterization",
        "pattern",
        "state_file",
        "visa_library",
        "manifest",
        "thru",
        "reference",
        "background",
    ),
    *("tx_pattern", "rx_pattern", "recalibrated_from"),
)
_ADDRESSES = re.compile(
    r"\b(?:TCPIP|GPIB|USB|ASRL|VXI|PXI)[^\s:]*::[^\s,;'\"]+"  # VISA
    r"|\b(?:socket|rfc2217|tcp|ftp|smb)://[^\s,;'\"]+"
    r"|(?<![\w.])(?:10|127|169\.254|172\.(?:1[6-9]|2\d|3[01])|192\.168|192\.0)(?:\.\d{1,3}){2,3}(?<=\d)(?::\d+)?"
    r"|\bCOM\d+\b|/dev/[\w./-]*\w",
    re.IGNORECASE,
)
# All of a path but its last part. Only a drive, a share or a home folder is taken to have spaces in it.
_FOLDERS = re.compile(
    r"(?:\b[A-Za-z]:\\|\\\\)(?:[^\\/:*?\"<>|\n]+\\+)*"
    r"|\b[A-Za-z]:/(?!/)(?:[^\\/:*?\"<>|\n]+/)*"
    r"|(?<![\w./:])(?:/(?:home|Users)/[^/\n]+|~[\w.-]*|/[^\s/]+)/(?:[^\s/]+/)*"
)
_COMMON_NAMES = ("root", "user", "admin", "administrator", "lab", "localhost")  # These name nobody.


def without_private_details(recording: Recording) -> Recording:
    """Its samples, poses and link names stay, and so does whoever `amend --measured-by` named."""
    configs = [
        _tables(text) for text in _config_texts({"config": recording.config_text, **recording.metadata})
    ]
    cleaner = _Cleaner({*_this_computer(), *(word for tables in configs for word in _private_words(tables))})
    return replace(
        recording,
        config_text=cleaner.config(recording.config_text),
        metadata=cleaner.value(recording.metadata),
        warnings=tuple(reworded(each, cleaner.text(each)) for each in recording.warnings),
        links=tuple(replace(each, note=cleaner.text(each.note)) for each in recording.links),
        # The old values would undo this cleaning, and the descriptions tell the same.
        amendments=tuple(
            replace(
                each, description=cleaner.text(each.description), reason=cleaner.text(each.reason), changes=()
            )
            for each in recording.amendments
        ),
    )


def _tables(text: str) -> dict[str, Any]:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text.replace("\xa0", " ").replace("\u202f", " "))
    return {}


def _config_texts(metadata: Mapping[str, Any]) -> Iterator[str]:
    yield from (metadata.get("config", ""), *metadata.get("earlier_configs", ()))
    for part in metadata.get("merged_from", ()):
        yield from _config_texts({"config": part["config"], **part["metadata"]})


def _this_computer() -> Iterator[str]:
    yield platform.node()
    with suppress(OSError, KeyError, ImportError):
        yield getpass.getuser()


def _private_words(value: Any, key: str = "") -> Iterator[str]:
    """The addresses in a config with the hosts that they name, and the owners of its home folders."""
    if isinstance(value, Mapping | list):
        for name, each in value.items() if isinstance(value, Mapping) else ((key, each) for each in value):
            yield from _private_words(each, name)
    elif isinstance(value, str):
        yield from re.findall(r"(?i)[\\/](?:home|Users)[\\/]([^\\/]+)", value)
        if key in _ADDRESS_KEYS:
            yield from (value, *re.findall(r"(?i)(?:TCPIP\d*::|://)([\w.-]+)", value))


class _Cleaner:
    def __init__(self, private: set[str]) -> None:
        words = sorted(
            (each for each in private if len(each) > 2 and each.casefold() not in _COMMON_NAMES), key=len
        )
        self._words = re.compile(
            "|".join(rf"(?<!\w){re.escape(each)}(?!\w)" for each in reversed(words)) or "(?!)"
        )

    def text(self, text: str) -> str:
        return self._words.sub(LEFT_OUT, _FOLDERS.sub("", _ADDRESSES.sub(LEFT_OUT, text)))

    def config(self, text: str) -> str:
        """Written anew, and so with no comment."""
        with suppress(InputError):
            return "\n".join(toml_lines(self.value(_tables(text)))).lstrip()
        return ""

    def value(self, value: Any, key: str = "") -> Any:
        if isinstance(value, Mapping):
            of_file = "sha256" in value or "config" in value
            return {
                self.text(name): self.value(
                    each, "file" if name == "name" and of_file else name.rpartition(".")[2]
                )
                for name, each in value.items()
                if name not in ("hooks", "floor_plan")
            }
        if isinstance(value, list | tuple):
            return [self.value(each, key) for each in value]
        if key in _ADDRESS_KEYS and value:
            return LEFT_OUT
        if not isinstance(value, str) or key == "measured_by":
            return value
        if key in ("config", "earlier_configs"):
            return self.config(value)
        return self.text(re.split(r"[\\/]", value)[-1] if key in _FILE_KEYS else value)
