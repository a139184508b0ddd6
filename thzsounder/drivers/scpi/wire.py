"""SCPI replies as pure functions. Any bytes give a value or a `PassingFault`."""

import math
import re
from dataclasses import dataclass

import numpy as np

from thzsounder.drivers.faults import PassingFault

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_ERROR = re.compile(r'([+-]?\d{1,9}),\s*"(.*)"', re.ASCII)
_STRING = re.compile(r"""("[^"]*"|'[^']*')""")
_FIRMWARE = re.compile(r"(?:[A-Z]\.?)?(\d{1,4})\.(\d{1,3})(?:[./]\S*)?", re.ASCII)
# SCPI writes infinity as 9.9e37 and "not a number" as 9.91e37.
_NOT_A_VALUE = 9e37


def garbled(reply: bytes | str, wanted: str) -> PassingFault:
    return PassingFault(f"The analyzer sent {reply[:60]!r} in place of {wanted}.")


def quote(text: str, mark: str = '"') -> str:
    """A string parameter. Whatever it holds stays inside the quotes."""
    return mark + text.replace(mark, 2 * mark) + mark


def unquote(field: str) -> str:
    if len(field) >= 2 and field[0] == field[-1] in "\"'":
        return field[1:-1].replace(2 * field[0], field[0])
    return field


def parse_reply(line: bytes, count: int, optional: int = 0) -> list[str]:
    """The answers to `count` queries sent in one message, of which the last `optional` may be missing.

    >>> parse_reply(b'+201; "a;b"\\n', 2)
    ['+201', '"a;b"']
    """
    fields = [""]
    for index, part in enumerate(_STRING.split(line.decode("latin-1").strip())):
        first, *others = [part] if index % 2 else part.split(";")
        fields[-1] += first
        fields += others
    fields = [field.strip() for field in fields]
    if not count - optional <= len(fields) <= count or not all(fields):
        raise garbled(line, f"{count} answers" if count > 1 else "an answer")
    return fields


def parse_number(field: str) -> float:
    if not _NUMBER.fullmatch(field.strip()) or not math.isfinite(float(field.strip())):
        raise garbled(field, "a number")
    return float(field.strip())


def parse_integer(field: str) -> int:
    number = parse_number(field)
    if not number.is_integer():
        raise garbled(field, "a whole number")
    return int(number)


def parse_list(field: str) -> list[str]:
    """The items of a catalogue, which is one string with commas."""
    items = [item.strip() for item in unquote(field).split(",")]
    return [] if items in ([""], ["EMPTY"], ["NO CATALOG"]) else items


def parse_error(field: str) -> tuple[int, str]:
    match = _ERROR.fullmatch(field)
    if not match:
        raise garbled(field, "an entry of its error queue")
    return int(match[1]), match[2].strip()


def parse_loose_error(field: str) -> tuple[int, str]:
    """An entry whose number or quotes may be missing. One with no number counts as -100, a command error.

    >>> parse_loose_error("No Error"), parse_loose_error("-222, Data out of range")
    ((0, 'No Error'), (-222, 'Data out of range'))
    """
    match = re.fullmatch(r'(?:([+-]?\d{1,9}),\s*)?"?([A-Za-z][ -~]*?)"?', field, re.ASCII)
    if not match:
        raise garbled(field, "an entry of its error queue")
    return int(match[1] or (0 if match[2].casefold() == "no error" else -100)), match[2]


@dataclass(frozen=True)
class Identity:
    text: str
    model: str
    firmware: tuple[int, int]


def parse_identity(field: str) -> Identity:
    """
    >>> parse_identity("Agilent Technologies,E8361A,US00000002,A.07.50.67").firmware
    (7, 50)
    """
    parts = [part.strip() for part in unquote(field).split(",")]
    firmware = _FIRMWARE.fullmatch(parts[-1])
    if len(parts) != 4 or not firmware:
        raise garbled(field, "its identity")
    return Identity(",".join(parts), parts[1].upper(), (int(firmware[1]), int(firmware[2])))


def parse_block_start(start: bytes) -> int:
    """From the first two bytes of a block, how many digits its length has."""
    if not re.fullmatch(rb"#[1-9]", start):
        raise garbled(start, "the start of a data block")
    return int(start[1:])


def parse_block_length(digits: bytes, values: int) -> int:
    """The length of a block, which must be that of so many 64-bit values."""
    if not re.fullmatch(rb"\d{1,9}", digits) or int(digits) != 8 * values:
        raise garbled(digits, f"a block length of {8 * values}")
    return int(digits)


def parse_block_body(body: bytes) -> np.ndarray:
    """Little-endian 64-bit values, and the line feed that ends the reply, if one came."""
    body, end = body[: len(body) // 8 * 8], body[len(body) // 8 * 8 :]
    if end not in (b"\n", b""):
        raise PassingFault("A data block from the analyzer does not end where its header said.")
    values = np.frombuffer(body, dtype="<f8")
    if not (np.isfinite(values).all() and (np.abs(values) < _NOT_A_VALUE).all()):
        raise PassingFault("A data block from the analyzer holds values that are not numbers.")
    return values.astype(float)
