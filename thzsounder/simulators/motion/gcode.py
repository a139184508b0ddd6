"""The G-code that positioning needs: straight moves, dwells, and their modes."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

_WORD = re.compile(r"([A-Z])([+-]?(?:\d+\.?\d*|\.\d+))?", re.ASCII)
_CODES = (0, 1, 4, 20, 21, 53, 90, 91)


class Refused(Exception):
    """Its argument is the error code."""


@dataclass(frozen=True)
class Block:
    targets: dict[int, float]
    """Machine positions, by the index of the axis."""
    feed: float
    jog: bool = False


@dataclass
class Interpreter:
    """The modes, which last until a reset. Those of a jog hold for that jog alone."""

    rapid: bool = True
    relative: bool = False
    unit: float = 1.0
    feed: float = 0.0

    def read(self, line: str, here: Mapping[int, float], *, jog: bool) -> tuple[Block, float | None]:
        """The move of one line, and its dwell in seconds."""
        codes, values = _words(line)
        modes = replace(self, rapid=False, feed=0.0) if jog else replace(self)
        for code in codes:
            modes.rapid = {0: True, 1: False}.get(code, modes.rapid)
            modes.relative = {90: False, 91: True}.get(code, modes.relative)
            modes.unit = {20: 25.4, 21: 1.0}.get(code, modes.unit)
        modes.feed = values["F"] * modes.unit if "F" in values else modes.feed
        targets = {
            index: values[letter] * modes.unit + (here[index] if modes.relative and 53 not in codes else 0.0)
            for index, letter in enumerate("XYZ")
            if letter in values
        }
        if targets and not modes.rapid and not modes.feed:
            raise Refused(22)
        if 4 in codes and "P" not in values:
            raise Refused(28)
        if not jog:
            vars(self).update(vars(modes))
        return Block(targets, math.inf if modes.rapid else modes.feed), values["P"] if 4 in codes else None


def _words(line: str) -> tuple[list[int], dict[str, float]]:
    codes, values, at = [], {}, 0
    while at < len(line):
        word = _WORD.match(line, at)
        if not word or word[2] is None:
            raise Refused(2 if word else 1)
        letter, number, at = word[1], float(word[2]), word.end()
        if letter == "G" and number in _CODES:
            codes.append(int(number))
        elif letter not in "XYZFP":
            raise Refused(20)
        elif letter in "FP" and number < 0:
            raise Refused(4)
        else:
            values[letter] = number
    return codes, values
