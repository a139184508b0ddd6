"""Touchstone 1 and 2. The text is checked line by line, then scikit-rf's parser reads a tidy copy of it."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.limits import MAX_TABLE_CELLS, check_size
from thzsounder.core.units import unit_factor
from thzsounder.storage.formats.about import COMMENT_MARK, About, parse_about
from thzsounder.storage.formats.sweeps import ReadOptions, Sweeps, missing_trace, ports_of, trace_name
from thzsounder.storage.text.numerals import tidy

SUFFIX = re.compile(r"\.(?:[ghsyz](\d{1,4})p|ts)", re.IGNORECASE)
_ONE_TRACE = re.compile(r"^\s*!\s*S1P File:\s*Measurements?:\s*(S\d\d)", re.IGNORECASE | re.MULTILINE)
_UNITS = ("hz", "khz", "mhz", "ghz", "thz")

Line = tuple[int, str]


@dataclass
class _Content:
    option: Line | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    data: list[Line] = field(default_factory=list)


def read_touchstone(text: str, path: Path, options: ReadOptions) -> Sweeps:
    from skrf.io.touchstone import Touchstone

    if text.count(".") + text.count(",") + text.count("\n") > 2 * MAX_TABLE_CELLS:
        raise InputError(f"{path} has more than {MAX_TABLE_CELLS:,} numbers, which is the limit.")
    notes: list[str] = []
    content = _sort_lines(text)
    unit, form = _option_line(content, path, notes)
    ports = _port_count(content, path)
    row, column = _position(text, ports, path, options)
    matrix = content.keywords.get("matrix format", "full")
    if matrix not in ("full", "upper", "lower") or "mixed-mode order" in content.keywords:
        raise InputError(f"{path} has mixed-mode data or an unknown matrix format. Save single-ended data.")
    records = _records(content, 1 + (2 * ports**2 if matrix == "full" else ports * (ports + 1)), ports, path)
    # scikit-rf fills a two-port's triangle properly only in the order 12_21.
    natural = matrix != "full" or content.keywords.get("two-port data order") == "12_21"
    stream = io.StringIO(
        f"[Version] 2.0\n# hz s {form} r 50\n[Number of Ports] {ports}\n[Matrix Format] {matrix}\n"
        f"[Two-Port Data Order] {'12_21' if natural else '21_12'}\n[Network Data]\n" + "\n".join(records)
    )
    stream.name = "tidy.ts"
    try:
        with np.errstate(all="ignore"):
            parsed = Touchstone(stream)
            frequency_hz = parsed.f * unit_factor(unit, "frequency")
    except ValueError:
        raise _bad_number(content, path) from None
    described = re.search(f"^{COMMENT_MARK}({{.*)", text, re.MULTILINE)
    about = parse_about(described[1], path) if described else About()
    return Sweeps(
        path=path,
        source=options.trace,
        frequency_hz=frequency_hz,
        s21=parsed.s[None, :, row, column].copy(),
        columns={name: np.array([value], dtype=object) for name, value in about.sweep.items()},
        about=about,
        notes=notes,
    )


def _sort_lines(text: str) -> _Content:
    content, section = _Content(), ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.partition("!")[0].strip(" \t\xa0;,")
        if not line.isascii():
            line = tidy(line)
        if line.startswith("["):
            name, _, value = line[1:].casefold().partition("]")
            section = " ".join(name.replace("_", " ").split())
            content.keywords[section] = value.strip()
        elif line.startswith("#"):
            if content.option is None or (not content.data and not _is_option(content.option[1])):
                content.option = (number, line[1:])
        elif line and (section == "network data" or "version" not in content.keywords):
            content.data.append((number, line))
    return content


def _is_option(line: str) -> bool:
    return bool({*_UNITS, "ri", "ma", "db"} & set(line.casefold().split()))


def _option_line(content: _Content, path: Path, notes: list[str]) -> tuple[str, str]:
    """The frequency unit and the number format."""
    if content.option is None:
        raise InputError(
            f"{path} has no option line, so its unit and number format are not known. Add one above the "
            "data, such as '# GHz S DB R 50'."
        )
    number, line = content.option
    words = re.sub(r"\br(?:\s*[\d.,e+-]+)+", " ", line.casefold().replace(";", " ")).replace(",", " ").split()
    for word in words:
        if word in ("ms", "us", "ns", "ps", "sec"):
            raise InputError(f"{path} is a time-domain export. Turn the transform off and save it again.")
        if word in ("y", "z", "g", "h"):
            raise InputError(f"{path} holds {word.upper()}-parameters. Save S-parameters instead.")
        if word not in (*_UNITS, "s", "ri", "ma", "db"):
            raise InputError(
                f"{path}, line {number}: '{word[:40]}' is an unknown unit or format. The option line takes "
                "Hz, kHz, MHz, GHz or THz, and RI, MA or DB."
            )
    unit = next((word for word in words if word in _UNITS), "")
    form = next((word for word in words if word in ("ri", "ma", "db")), "")
    if not unit or not form:
        notes.append("The Touchstone option line is incomplete. The standard's defaults (GHz, MA) fill it.")
    # A title above the option line is not data.
    content.data = [each for each in content.data if each[0] > number or not each[1][0].isalpha()]
    return unit or "ghz", form or "ma"


def _port_count(content: _Content, path: Path) -> int:
    named = SUFFIX.fullmatch(path.suffix)
    stated = content.keywords.get("number of ports") or (named and named[1]) or ""
    if not re.fullmatch(r"0*[1-9][0-9]{0,3}", stated):
        raise InputError(
            f"{path} does not say how many ports it has. End its name in .s2p, .s4p or the like."
        )
    return int(stated)


def _position(text: str, ports: int, path: Path, options: ReadOptions) -> tuple[int, int]:
    # A PNA saves any single trace as a one-port file, and names the trace in a comment.
    only = _ONE_TRACE.search(text[:4096]) if ports == 1 else None
    if only and trace_name(only[1]) == options.trace:
        return 0, 0
    wanted = ports_of(options.trace)
    if not wanted or min(wanted) < 1 or max(wanted) > ports:
        held = "S11" if ports == 1 else f"S11 to {trace_name(f'S{ports},{ports}')}"
        raise missing_trace(path, options.trace, [only[1] if only else held])
    return wanted[0] - 1, wanted[1] - 1


def _numbers(line: str) -> list[str]:
    if "," in line or ";" in line:
        decimal_commas = "." not in line and re.search(r"[^,][\s;]", line)
        line = line.replace(",", "." if decimal_commas else " ").replace(";", " ")
    return line.split()


def _records(content: _Content, width: int, ports: int, path: Path) -> list[str]:
    """One line of `width` numbers for each frequency."""
    first_version = "version" not in content.keywords
    check_size(1, len(content.data) // (1 if ports < 3 else width), str(path))
    records: list[str] = []
    held: list[str] = []
    start = 0
    for index, (number, line) in enumerate(content.data):
        words = _numbers(line)
        if not held:
            start = number
            if first_version and ports == 2 and records and _is_noise(records[-1], content.data, index):
                break
        # In version 1 only a frequency's first line has an odd count, which shows up a lost number.
        if len(held) + len(words) > width or (first_version and len(words) % 2 == bool(held)):
            raise _bad_count(path, start, len(held) or len(words), width)
        held += words
        if len(held) == width:
            records.append(" ".join(held))
            held = []
    if held:
        raise _bad_count(path, start, len(held), width)
    stated = content.keywords.get("number of frequencies")
    if not records or (stated and stated.lstrip("0") != str(len(records))):
        promise = f", but says {stated}" if stated else ""
        raise InputError(f"{path} has {len(records)} frequency points{promise}. Was it cut short?")
    if any("_" in record for record in records):
        raise _bad_number(content, path)
    return records


def _is_noise(last_record: str, data: list[Line], index: int) -> bool:
    """Noise parameters follow a two-port's data, five to a line, and start again from a low frequency."""
    words = _numbers(data[index][1])
    try:
        restarts = len(words) == 5 and float(words[0]) <= float(last_record.partition(" ")[0])
    except ValueError:
        return False
    return restarts and all(len(_numbers(line)) == 5 for _, line in data[index:])


def _bad_count(path: Path, line: int, count: int, width: int) -> InputError:
    return InputError(
        f"{path}, line {line}: there are {count} numbers, where each frequency needs {width}. Check that "
        "the file is whole, and that its name gives the right port count."
    )


def _bad_number(content: _Content, path: Path) -> InputError:
    for number, line in content.data:
        for word in _numbers(line):
            try:
                float(word.replace("_", "?"))
            except ValueError:
                return InputError(f"{path}, line {number}: '{word[:40]}' is not a number.")
    return InputError(f"{path} is not a valid Touchstone file.")
