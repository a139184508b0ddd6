"""Matching the names that users give to columns, variables and pattern fields with ours."""

import re
from dataclasses import dataclass

from thzsounder.core.errors import InputError
from thzsounder.core.units import Kind, unit_factor
from thzsounder.storage.text.numerals import tidy

TEXT_NAMES = frozenset({"link", "file", "plane", "environment", "condition", "note", "notes", "recording"})
_KINDS: dict[str, Kind] = {"m": "length", "hz": "frequency", "deg": "angle", "ns": "time", "s": "time"}
_OTHER_UNITS = {"db": ("db",), "c": ("c", "degc"), "percent": ("percent",), "dbm": ("dbm",)}
_UNIT_WORDS = frozenset(
    {"m", "km", "cm", "mm", "um", "in", "ft", "hz", "khz", "mhz", "ghz", "thz", "deg", "rad", "s", "ms"}
    | {"us", "ns", "ps", "db", "dbm", "dbi", "c", "degc", "percent"}
)
_SPELT_UNITS = {
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("degree", "degrees"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **{"sec": "s", "seconds": "s", "inch": "in", "inches": "in", "feet": "ft"},
}
_ALIASES = {
    "dist": "distance",
    "freq": "frequency",
    "freqs": "frequency",
    "frequencies": "frequency",
    "pl": "pathloss",
    "filename": "file",
    "linkname": "link",
    "humidityrh": "humidity",
    **{
        f"{end}{short}": f"{end}{full}"
        for end in ("tx", "rx")
        for short, full in (("az", "azimuth"), ("el", "elevation"))
    },
}


@dataclass(frozen=True)
class Name:
    """A name without its letter case and punctuation, and apart from its unit ("" if it has none)."""

    stem: str
    unit: str


def split_name(name: str) -> Name:
    """
    >>> split_name("Path Loss [dB]") == split_name("path_loss_db") == Name("pathloss", "db")
    True
    """
    text = re.sub(r"(?<=[a-z])(?=dB|Db|Deg|[kMGT]?Hz|(?:M|Cm|Mm|Ns|GHz|Ghz)$)", " ", tidy(name), count=1)
    text = text.casefold().replace("°c", " c").replace("°", " deg").replace("%", " percent").replace("μ", "u")
    words = re.findall(r"[^\W_]+", text)
    unit = _SPELT_UNITS.get(words[-1], words[-1]) if len(words) > 1 else ""
    bracketed = len(words) > 1 and re.search(r"[(\[]\s*[^\W\d_]+\s*[)\]]$", text)
    if unit in _UNIT_WORDS or bracketed:
        words = words[:-2] if len(words) > 2 and words[-2] == "in" else words[:-1]
    else:
        unit = ""
    stem = "".join(words)
    return Name(_ALIASES.get(stem, stem), unit)


def same_quantity(theirs: str, ours: str) -> bool:
    """Whether a user's name means the same as ours, in whatever unit."""
    return split_name(theirs).stem == split_name(ours).stem or _squeeze(theirs) == _squeeze(ours)


def stated_unit(theirs: str, ours: str) -> str:
    """The unit in a user's name for one of our quantities; "" if it has none."""
    return split_name(ours).unit if _squeeze(theirs) == _squeeze(ours) else split_name(theirs).unit


def _squeeze(name: str) -> str:
    return re.sub(r"[\W_]+", "", tidy(name).casefold())


def needs_unit(ours: str) -> bool:
    """Whether a bare number would be a guess. Angles are in degrees and levels in dB unless stated."""
    return _KINDS.get(split_name(ours).unit) in ("length", "frequency", "time")


def factor_to(ours: str, unit: str) -> float:
    """What a value in `unit` is multiplied by to reach the unit that ends our name."""
    target = split_name(ours).unit
    unit = _SPELT_UNITS.get(unit.casefold(), unit)
    if target in _KINDS:
        return unit_factor(unit, _KINDS[target]) / unit_factor(target, _KINDS[target])
    spelt = unit.casefold().replace("°", "").replace("%", "percent")
    if (ours, spelt) == ("gain_db", "dbi"):
        return 1.0
    if spelt not in _OTHER_UNITS.get(target, ()):
        raise InputError(f"'{unit}' is not a unit of {ours}.")
    return 1.0
