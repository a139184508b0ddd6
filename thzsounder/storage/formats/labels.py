"""What the header of a column of sweep data says: which trace, and which part of it."""

import re
from dataclasses import dataclass

from thzsounder.storage.formats.sweeps import find_ports, trace_name
from thzsounder.storage.text.names import split_name
from thzsounder.storage.text.numerals import tidy

# In order: "Log Mag(dB)" is a level, and "Phase (rad)" is not in degrees.
_PARTS = {
    "db": {"db", "log", "logmag", "mlog"},
    "rad": {"rad", "radian", "radians"},
    "deg": {"deg", "degree", "degrees"},
    "phase": {"phase", "ph", "pha", "phas", "ang", "angle", "arg"},
    "real": {"real", "re"},
    "imag": {"imag", "im", "imaginary"},
    "magnitude": {"mag", "magnitude", "lin", "linear", "linmag", "mlin", "abs", "amplitude", "amp"},
}
_PLAIN = {"u", "units", "part", "unwrapped"}.union(*_PARTS.values())


@dataclass(frozen=True)
class Label:
    """`trace` is "" if none is named. `part` is "" if not stated, and "unknown" if its unit is strange."""

    trace: str
    part: str


def read_label(header: str) -> Label:
    """
    >>> read_label("S21 Log Mag(dB)") == read_label("db:Trc1_S21") == Label("S21", "db")
    True
    """
    text = tidy(header)
    ports = find_ports(text)
    rest = f"{text[: ports.start()]} {text[ports.end() :]}" if ports else text
    words = re.findall(r"[^\W_]+(?:[/,][^\W_]+)*", rest.casefold().replace("°", " deg "))
    part = next((name for name, spellings in _PARTS.items() if spellings & set(words)), "")
    unit = re.search(r"[(\[]\s*([^\W\d_]+)\s*[)\]]$", rest.strip())
    # In "Re(H)" the brackets hold the trace.
    if (part and unit and unit[1].casefold() not in (*_PLAIN, "h")) or "dbm" in words:
        return Label(trace_name(ports[0]) if ports else "", "unknown")
    if ports:
        return Label(trace_name(ports[0]), part)
    return Label(trace_name("".join(word for word in words if word not in _PLAIN)) if part else "", part)


def is_frequency(name: str) -> bool:
    return split_name(name).stem in ("frequency", "f", "stimulus", "hz", "khz", "mhz", "ghz", "thz")


def frequency_unit(name: str) -> str:
    """The unit in the name of a frequency column or variable; "" if there is none."""
    split = split_name(name)
    return split.unit or (split.stem if re.fullmatch("[kmgt]?hz", split.stem) else "")
