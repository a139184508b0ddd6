"""Matching the names that users give to columns, variables and pattern fields with ours."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

from thzsounder.core.errors import InputError
from thzsounder.core.units import Kind, unit_factor, unit_kind, unit_name
from thzsounder.storage.text.numerals import tidy

TEXT_NAMES = frozenset({"link", "file", "plane", "environment", "condition", "note", "notes", "recording"})
_SCALED = ("length", "frequency", "time", "angle")
# At the end of a name, these are words more often than units: "gain min", "pol H".
_WORDS_TOO = ("min", "h", "day", "days", "w")
_JOINED_UNIT = re.compile(r"^((?:dist|distance|range)(?=[kcm]?m$)|(?:f|freq|frequency)(?=[kmgt]?hz$))")
_ASPECTS = {
    **dict.fromkeys(("az", "azi", "azim", "azimuth"), "azimuth"),
    **dict.fromkeys(("el", "ele", "elev", "elevation"), "elevation"),
    **dict.fromkeys(("pol", "polarisation", "polarization"), "polarization"),
    **{axis: axis for axis in "xyz"},
}
_ALIASES = {
    **dict.fromkeys(("freq", "freqs", "frequencies", "frequenz"), "frequency"),
    **{
        "dist": "distance",
        "pl": "pathloss",
        "filename": "file",
        "linkname": "link",
        "humidityrh": "humidity",
    },
    **{
        spelt: end + full
        for end in ("tx", "rx", "")
        for short, full in _ASPECTS.items()
        for spelt in (end + short, short + end, f"{end}{short}angle")
    },
}
_POSE_LIKE = re.compile(
    r"ang(?:le|$)|azim|elev|tilt|theta|phi$|dist|position|polariz|height|rotat"
    r"|^(?:d|range|turn|turntable|roll|yaw|pitch|pos|[tr]x|(?:[tr]x|pos)?[xyz](?:pos)?)$"
)


@dataclass(frozen=True)
class ColumnName:
    """A name without its letter case and punctuation, and apart from its unit ("" if it has none)."""

    stem: str
    unit: str


def words_and_unit(name: str) -> tuple[list[str], str]:
    """
    >>> words_and_unit("Holder angle in degrees")
    (['holder', 'angle'], 'deg')
    """
    text = re.sub(r"(?<=[a-z])(?=dB|Db|Deg|[kMGT]?Hz|(?:M|Cm|Mm|Km|Ns|Ghz)$)", " ", tidy(name), count=1)
    text = text.casefold().replace("°c", " c").replace("°", " deg").replace("%", " percent")
    words = re.findall(r"[^\W_]+", _JOINED_UNIT.sub(r"\1 ", text))
    if len(words) < 2:
        return words, ""
    known = unit_kind(words[-1]) and words[-1] not in _WORDS_TOO
    if not known and not re.search(r"[(\[]\s*[^\W\d_]+\s*[)\]]$", text):
        return words, ""
    return words[: -2 if len(words) > 2 and words[-2] == "in" else -1], unit_name(words[-1])


@lru_cache(maxsize=4096)
def split_name(name: str) -> ColumnName:
    """
    >>> split_name("Path Loss [dB]") == split_name("path_loss_db") == ColumnName("pathloss", "db")
    True
    """
    words, unit = words_and_unit(name[:400])
    stem = "".join(words)
    return ColumnName(_ALIASES.get(stem, stem), unit)


def same_quantity(theirs: str, ours: str) -> bool:
    """Whether a user's name means the same as ours, in whatever unit."""
    return split_name(theirs).stem == split_name(ours).stem or _squeeze(theirs) == _squeeze(ours)


def stated_unit(theirs: str, ours: str) -> str:
    """The unit in a user's name for one of our quantities; "" if it has none."""
    return split_name(ours).unit if _squeeze(theirs) == _squeeze(ours) else split_name(theirs).unit


@lru_cache(maxsize=4096)
def _squeeze(name: str) -> str:
    return re.sub(r"[\W_]+", "", tidy(name[:400]).casefold())


def kind_of(name: str) -> str:
    """What the unit at the end of a name measures."""
    return unit_kind(split_name(name).unit)


def needs_unit(ours: str) -> bool:
    """Whether a bare number would be a guess. Angles are in degrees and levels in dB unless stated."""
    return kind_of(ours) in ("length", "frequency", "time")


def factor_to(ours: str, unit: str) -> float:
    """What a value in `unit` is multiplied by to reach the unit that ends our name."""
    target, kind = split_name(ours).unit, kind_of(ours)
    if kind in _SCALED:
        return unit_factor(unit, cast(Kind, kind)) / unit_factor(target, cast(Kind, kind))
    # A level over a milliwatt, or over an isotropic antenna, is a gain with an offset.
    if unit_name(unit) != target and not (target == "db" and unit_name(unit) in ("dbi", "dbm")):
        raise InputError(f"'{unit}' is not a unit of {ours}.")
    return 1.0


def looks_like_pose(name: str) -> bool:
    return bool(_POSE_LIKE.search(split_name(name).stem))


def is_frequency(name: str) -> bool:
    return bool(re.fullmatch(r"(?:freq|frequency|stimulus)\d*|f|[kmgt]?hz", split_name(name).stem))


def frequency_unit(name: str) -> str:
    """The unit in the name of a frequency column or variable; "" if there is none."""
    split = split_name(name)
    return split.unit or (split.stem if unit_kind(split.stem) == "frequency" else "")


def is_time_axis(name: str) -> bool:
    return bool(re.fullmatch(r"time\d*|t|(?:excess|time)?delays?|taus?", split_name(name).stem))
