"""SCPI as an instrument reads it: headers and parameters."""

import math
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

ERROR_TEXTS = {
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
    0: "No error",
}
_QUOTED = r"""(?:"[^"]*"?|'[^']*'?)"""
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)", re.ASCII)
_SUFFIXES = {
    "": 1,
    "HZ": 1,
    "KHZ": 1e3,
    "MHZ": 1e6,
    "GHZ": 1e9,
    "S": 1,
    "MS": 1e-3,
    "US": 1e-6,
    "NS": 1e-9,
    "DBM": 1,
}


class ScpiError(Exception):
    """Its argument is the code for the error queue."""


@dataclass(frozen=True)
class Unit:
    """One command or query, with its full header in capitals."""

    header: str
    query: bool
    arguments: tuple[str, ...]

    @cached_property
    def text(self) -> str:
        return f"{self.header}{'?' * self.query} {','.join(self.arguments)}".strip()


@lru_cache(maxsize=256)
def parse_message(message: str) -> tuple[Unit, ...]:
    """After `;` a header goes on from the last one's path, and after `;:` from the root.

    >>> [unit.header for unit in parse_message("sens:freq:star 1;stop 2;*OPC;:outp on")]
    ['SENS:FREQ:STAR', 'SENS:FREQ:STOP', '*OPC', 'OUTP']
    """
    units, path = [], ""
    for text in _split(message, ";"):
        head, *rest = text.split(None, 1)
        header = head.upper().removesuffix("?")
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        units.append(Unit(header, head.endswith("?"), tuple(_split("".join(rest), ","))))
    return tuple(units)


def _split(text: str, mark: str) -> list[str]:
    return [part.strip() for part in re.findall(rf"""(?:{_QUOTED}|[^"'{mark}])+""", text) if part.strip()]


def header_pattern(spec: str) -> re.Pattern[str]:
    """From a header as manuals print it. `#` marks a numeric suffix, and brackets an optional node.

    >>> header_pattern("SENSe#:AVERage[:STATe]").fullmatch("SENSE1:AVER").groups()
    ('1',)
    """
    pattern = re.sub(r"([A-Z]+)([a-z]+)", lambda word: f"{word[1]}(?:{word[2].upper()})?", spec)
    pattern = pattern.replace("*", r"\*").replace("[", "(?:").replace("]", ")?")
    return re.compile(pattern.replace("#", r"(\d{0,4})"), re.ASCII)


def read_number(text: str, low: float, high: float) -> float:
    """A number, which may lie outside the range that MIN and MAX stand for."""
    word = text.upper()
    if word in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
        return low if word.startswith("MIN") else high
    number = _NUMBER.fullmatch(word)
    if not number or not math.isfinite(float(number[1])):
        raise ScpiError(-104)
    if number[2] not in _SUFFIXES:
        raise ScpiError(-131)
    return float(number[1]) * _SUFFIXES[number[2]]


def read_flag(text: str) -> bool:
    return read_choice(text, "ON", "OFF", "1", "0") in ("ON", "1")


def read_choice(text: str, *choices: str) -> str:
    """The short form of the choice that this is the short or the long form of."""
    for choice in choices:
        short = choice.rstrip("abcdefghijklmnopqrstuvwxyz")
        if text.upper() in (short, choice.upper()):
            return short
    raise ScpiError(-224)


def read_text(text: str) -> str:
    mark = text[0]
    return text[1:-1].replace(2 * mark, mark) if mark in "\"'" and len(text) > 1 else text
