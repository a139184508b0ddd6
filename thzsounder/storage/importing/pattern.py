"""Poses from the names of files and folders, as in '{link}/{distance}_{rx_azimuth_deg}.s2p'."""

import re
import unicodedata

from thzsounder.core.errors import InputError
from thzsounder.core.units import unit_pattern
from thzsounder.storage.formats.common.fields import field_named
from thzsounder.storage.text.names import TEXT_NAMES, factor_to, kind_of, needs_unit, split_name
from thzsounder.storage.text.tables import POLARIZATIONS

_DIGITS = r"[0-9]+(?:[.,p][0-9]+)?(?![0-9])"
_MID_NUMBER = r"(?<![0-9])(?<![0-9][.,p])(?<![^a-z0-9]-)"


class Pattern:
    """Matches the end of a path, in any letter case. `*` and `?` stay within one name; `**` does not."""

    def __init__(self, text: str) -> None:
        self.text = text
        composed = unicodedata.normalize("NFC", text)
        pieces = re.split(r"(\{[^{}]*\}|\*\*/|\*+|\?)", composed.replace("\\", "/").removeprefix("./"))
        self._given = [piece[1:-1].strip() for piece in pieces[1::2] if piece.startswith("{")]
        self._fields = [field_named(given) for given in self._given]
        if not self._fields or any("{" in piece or "}" in piece for piece in pieces[::2]):
            raise InputError(
                f"The pattern '{text}' needs fields in braces, as in 'rx_{{rx_azimuth_deg}}/*.csv'."
            )
        # Where taking as little and as much as possible give different answers, the name is ambiguous.
        self._expressions = [_compile(pieces, lazy) for lazy in ("?", "")]

    def match(self, name: str) -> dict[str, str | float] | None:
        """The fields in a path written with forward slashes, in our units; `None` if it does not match."""
        matches = [expression.search(name) for expression in self._expressions]
        if not matches[0] or not matches[1]:
            return None
        first, second = self._values(matches[0]), self._values(matches[1])
        for field, value in first.items():
            if second[field] != value:
                raise InputError(
                    f"The pattern '{self.text}' is ambiguous for {name}: {field} could be '{value}' or "
                    f"'{second[field]}'. Spell out more of the name."
                )
        return first

    def _values(self, match: re.Match[str]) -> dict[str, str | float]:
        values: dict[str, str | float] = {}
        for group, (given, field) in enumerate(zip(self._given, self._fields, strict=True), 1):
            value = match[group] if field in TEXT_NAMES else _number(match, group, given, field)
            if values.setdefault(field, value) != value:
                raise InputError(f"{match.string} gives {field} twice: as {values[field]} and as {value}.")
        return values


def _unit_of(field: str) -> str:
    """In "5_m10" the m is a minus, and in "5_in_hall" the in is a word."""
    kind = kind_of(field)
    return f"(?!(?:_m|[ _]in)(?![a-z]))[ _]?{unit_pattern(kind)}" if kind in ("length", "angle") else "(?!)"


def _compile(pieces: list[str], lazy: str) -> re.Pattern[str]:
    expression = ""
    for index, piece in enumerate(pieces):
        if index % 2 == 0:
            expression += re.escape(piece)
        elif not piece.startswith("{"):
            expression += {"?": "[^/]", "*": f"[^/]*{lazy}", "**/": f"(?:.*{lazy}/)?"}.get(piece, f".*{lazy}")
        elif (field := field_named(piece[1:-1].strip())) in TEXT_NAMES:
            # A name at the very end leaves out the extension.
            last = index == len(pieces) - 2 and not pieces[-1]
            expression += "((?:n|non-?)?los)" if field == "condition" else f"([^/]+{'?' if last else lazy})"
        else:
            sign = "" if field == "distance_m" else "(?:[+−-]|minus|neg|m)?"
            guard = _MID_NUMBER if index > 1 and not pieces[index - 1] else ""
            words = "".join(
                f"|{word}" for word in sorted(POLARIZATIONS, reverse=True) if "polarization" in field
            )
            expression += f"{guard}({sign}{_DIGITS}{words})(?:{_unit_of(field)})?"
    return re.compile(rf"(?:^|/){expression}(?:\.[a-z][a-z0-9]{{0,4}})?$", re.IGNORECASE)


def _number(match: re.Match[str], group: int, given: str, field: str) -> float:
    text = match[group].casefold()
    if text in POLARIZATIONS:
        return POLARIZATIONS[text]
    value = float(re.sub("[,p]", ".", re.sub("^(?:−|minus|neg|m)", "-", text)))
    # A unit in the name itself wins: "20cm" is 0.2 m, whatever the field is called.
    written = re.match(_unit_of(field), match.string[match.end(group) :], re.IGNORECASE)
    unit = written[0].strip(" _") if written else split_name(given).unit
    if not unit and needs_unit(field):
        raise InputError(
            f"{match.string} gives {given} no unit. Put one in the field: {{{field.removesuffix('_m')}_cm}}."
        )
    return round(value * (factor_to(field, unit) if unit else 1), 12) + 0.0
