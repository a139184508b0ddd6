"""What the name of a column or variable says of its values: which trace, and which part of it."""

import re
from dataclasses import dataclass
from functools import lru_cache

from thzsounder.core.units import unit_pattern
from thzsounder.storage.text.numerals import tidy

REFLECTION = "reflection"
"""The trace of a column such as "Return loss", which names no ports."""
PHASES = ("deg", "rad", "phase")
# In order: "Log Mag(dB)" is a level, and "Phase (rad)" is not in degrees.
_PARTS = {
    "db": {"db", "dbm", "dbi", "log", "logmag", "mlog"},
    "rad": {"rad", "radian", "radians"},
    "deg": {"deg", "degree", "degrees"},
    "phase": {"phase", "ph", "pha", "phas", "ang", "angle", "arg"},
    "real": {"real", "re"},
    "imag": {"imag", "im", "imaginary"},
    "magnitude": {"mag", "magnitude", "lin", "linear", "linmag", "mlin", "abs", "amplitude", "amp"},
}
PART_WORDS = frozenset({"u", "units", "part", "unwrapped"}.union(*_PARTS.values()))
_NUMBERS = r"s\s*[\[(_]?\s*(?:([1-9]\d{0,2})\s*[,_]\s*([1-9]\d{0,2})|([1-9])([1-9]))(?!\d)[\])]?"
# The s of "pos12" or "Loss 21" starts no S-parameter, but those of "ReS21" and "res21" do.
_AFTER = "|".join(f"(?<={word})" for word in ("re", "im", "db", "mag", "abs", "ang", "real", "imag", "phase"))
_PORTS = re.compile(rf"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=S))|{_AFTER}){_NUMBERS}", re.IGNORECASE)
_REFLECTED = re.compile(r"return ?loss|reflect|\b(?:v?swr|rl|refl|gamma|match)\b")
_LOSS = re.compile(r"loss|attenuation|dämpfung|\b(?:il|pl)\b")
_SETTING = r"(?<![\d.])(?:(?<![a-z\d])[+-])?\d+(?:[.,]\d+)? ?"


@dataclass(frozen=True)
class TraceLabel:
    """`trace` is "" if none is named. `part` is "" if not stated, and "unknown" if its unit is strange."""

    trace: str
    part: str

    @property
    def is_reflection(self) -> bool:
        ports = ports_of(self.trace)
        return ports[0] == ports[1] if ports else self.trace == REFLECTION


@lru_cache(maxsize=4096)
def read_label(header: str) -> TraceLabel:
    """
    >>> read_label("S21 Log Mag(dB)") == read_label("db:Trc1_S21") == TraceLabel("S21", "db")
    True
    """
    text = tidy(header[:400])
    ports = find_ports(text)
    rest = _without_ports(text).replace(setting(text, "angle") or "\0", " ").strip()
    spaced = (
        re.sub(r"(?<=[a-z])(?=dB|Db|Deg|Trc|Mem)|(?<=[A-Z])(?=dB)|_", " ", rest)
        .casefold()
        .replace("°", " deg ")
    )
    # An analyzer may number its traces, as in "LOGMAG2".
    found = {word.rstrip("0123456789") for word in re.findall(r"[^\W_]+", spaced)}
    part = next((name for name, spellings in _PARTS.items() if spellings & found), "")
    part = part or {"i": "real", "q": "imag"}.get(spaced.strip(), "")
    unit = re.search(r"[(\[]\s*([^\W\d_]+)\s*[)\]]$", rest)
    # In "Re(H)" the brackets hold the trace.
    if part and unit and unit[1].casefold() not in (*PART_WORDS, "h"):
        part = "unknown"
    if ports or _REFLECTED.search(spaced):
        return TraceLabel(trace_name(ports[0]) if ports else REFLECTION, part)
    words = re.findall(r"[^\W_]+(?:[/,][^\W_]+)*", spaced)
    name = "".join(word for word in words if word not in (*PART_WORDS, "i", "q"))
    return TraceLabel(trace_name(name) if part not in ("", "unknown") else "", part)


def is_loss(name: str) -> bool:
    """Whether the name is that of a loss, which rises as the level falls."""
    return bool(_LOSS.search(re.sub(r"(?<=[A-Za-z])(?=dB)|_", " ", name).casefold()))


def setting(name: str, kind: str) -> str:
    """The angle or frequency at which a column was measured, where its name has one.

    >>> setting("S21 at -10° (dB)", "angle"), setting("S21 deg", "angle"), setting("E_140GHz", "frequency")
    ('-10°', '', '140GHz')
    """
    found = re.search(_SETTING + unit_pattern(kind), _without_ports(tidy(name[:400])), re.IGNORECASE)
    # "Phase1 deg" is the first phase.
    numbered = (
        found and kind == "angle" and re.search(rf"(?i)(?:phase|ang|trc|trace) ?{re.escape(found[0])}", name)
    )
    return found[0] if found and not numbered else ""


def _without_ports(text: str) -> str:
    return _PORTS.sub(" ", text, count=1)


def find_ports(text: str) -> re.Match[str] | None:
    """Where a label such as "Trc1_S21", "ReS21" or "S[2,1]" names an S-parameter."""
    return _PORTS.search(text)


def ports_of(name: str) -> tuple[int, int] | None:
    match = _PORTS.fullmatch(name.strip())
    numbers = [int(each) for each in match.groups() if each] if match else []
    return (numbers[0], numbers[1]) if numbers else None


def trace_name(name: str) -> str:
    """One spelling for the name of a trace.

    >>> trace_name("s[2,1]"), trace_name("S10_2"), trace_name("b / r1")
    ('S21', 'S10,2', 'B/R1')
    """
    ports = ports_of(name)
    if ports:
        return f"S{ports[0]}{',' if max(ports) > 9 else ''}{ports[1]}"
    return name.upper().replace(" ", "")
