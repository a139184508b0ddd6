"""Touchstone 1 and 2. The text is checked line by line, then scikit-rf's parser reads a tidy copy of it."""

import io
import re
import secrets
import shutil
import unicodedata
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.limits import MAX_TABLE_CELLS, check_size
from thzsounder.core.recording import OTHER_PARAMETERS, Recording, matrix_place, sweep_columns
from thzsounder.core.units import unit_factor, unit_kind
from thzsounder.core.version import VERSION
from thzsounder.storage.atomic import new_file, refuse_existing, retry_if_locked
from thzsounder.storage.formats.common.about import ExportMetadata, parse_about
from thzsounder.storage.formats.common.sweeps import LAYOUT_OPTIONS, FileSweeps, Format, ReadOptions
from thzsounder.storage.formats.common.values import missing_trace, option_line
from thzsounder.storage.formats.common.writing import entries, marks, measured, pairs
from thzsounder.storage.source import Source
from thzsounder.storage.text.csv_out import write_csv
from thzsounder.storage.text.labels import ports_of, trace_name
from thzsounder.storage.text.numerals import tidy

TOUCHSTONE_DEFAULTS = Code(
    "touchstone-defaults",
    cause="A Touchstone file's option line lacks the frequency unit or the number format.",
    cure="If GHz and magnitude with angle are wrong for it, complete the line, as in '# Hz S RI R 50'.",
)
_SUFFIX = re.compile(r"[ghsyz](\d{1,4})p|ts", re.IGNORECASE)
_MARKS = re.compile(r"^[ \t]*(?:\[Version\]|#[ \t]*[kmg]?hz[ \t]+s[ \t])", re.IGNORECASE | re.MULTILINE)
_ONE_TRACE = re.compile(r"^\s*!\s*S1P File:\s*Measurements?:\s*(S\d\d)", re.IGNORECASE | re.MULTILINE)
_ABOUT = "! thzsounder "

Line = tuple[int, str]


@dataclass
class _Content:
    option: Line | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    data: list[Line] = field(default_factory=list)


def _claims(source: Source) -> bool:
    named = _SUFFIX.fullmatch(source.path.suffix[1:])
    return not source.is_workbook and bool(named or _MARKS.search(source.text[:4096]))


def _read(source: Source, options: ReadOptions) -> FileSweeps:
    from skrf.io.touchstone import Touchstone

    text, path = source.text, source.path
    if text.count(".") + text.count(",") + text.count("\n") > 2 * MAX_TABLE_CELLS:
        raise InputError(f"{path} has more than {MAX_TABLE_CELLS:,} numbers, which is the limit.")
    notes: list[Finding] = []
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
    described = re.search(f"^{_ABOUT}({{.*)", text, re.MULTILINE)
    about = parse_about(described[1], path) if described else ExportMetadata()
    others = {name: matrix_place(name) for name in OTHER_PARAMETERS if ports == 2 and options.trace == "S21"}
    return FileSweeps(
        path=path,
        source=options.trace,
        frequency_hz=frequency_hz,
        s21=parsed.s[None, :, row, column].copy(),
        others={name: parsed.s[None, :, to, of] for name, (to, of) in others.items()},
        columns={name: np.array([value], dtype=object) for name, value in about.sweep.items()},
        about=about,
        taken={options.trace: "the sweep"},
        left_out=dict.fromkeys(
            map(str.upper, others) if others else ["the other S-parameters"] * (ports > 1), "not asked for"
        ),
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
    return any(
        unit_kind(word) == "frequency" or word in ("ri", "ma", "db") for word in line.casefold().split()
    )


def _option_line(content: _Content, path: Path, notes: list[Finding]) -> tuple[str, str]:
    """The frequency unit and the number format."""
    if content.option is None:
        raise InputError(
            f"{path} has no option line, so its unit and number format are not known. Add one above the "
            "data, such as '# GHz S DB R 50'."
        )
    number, line = content.option
    unit, form = option_line(line, path, number)
    if not unit or not form:
        notes.append(
            TOUCHSTONE_DEFAULTS(
                "The Touchstone option line is incomplete. The standard's defaults (GHz, MA) fill it."
            )
        )
    # A title above the option line is not data.
    content.data = [each for each in content.data if each[0] > number or not each[1][0].isalpha()]
    return unit or "ghz", form or "ma"


def _port_count(content: _Content, path: Path) -> int:
    named = _SUFFIX.fullmatch(path.suffix[1:])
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


def split_numbers(line: str) -> list[str]:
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
        words = split_numbers(line)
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
    words = split_numbers(data[index][1])
    try:
        restarts = len(words) == 5 and float(words[0]) <= float(last_record.partition(" ")[0])
    except ValueError:
        return False
    return restarts and all(len(split_numbers(line)) == 5 for _, line in data[index:])


def _bad_count(path: Path, line: int, count: int, width: int) -> InputError:
    return InputError(
        f"{path}, line {line}: there are {count} numbers, where each frequency needs {width}. Check that "
        "the file is whole, and that its name gives the right port count."
    )


def _bad_number(content: _Content, path: Path) -> InputError:
    for number, line in content.data:
        for word in split_numbers(line):
            try:
                float(word.replace("_", "?"))
            except ValueError:
                return InputError(f"{path}, line {number}: '{word[:40]}' is not a number.")
    return InputError(f"{path} is not a valid Touchstone file.")


def _write(path: Path, recording: Recording) -> None:
    (_write_file if path.suffix.lower() == ".s2p" else _write_folder)(path, recording)


def _safe_name(text: str) -> str:
    """Text as part of a file name on any system.

    >>> _safe_name("../Hall: Büro 2")
    'Hall_Buro_2'
    """
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9-]+", "_", plain).strip("_")[:60] or "link"


def _write_folder(folder: Path, recording: Recording) -> None:
    """A two-port file for each measured sweep, and manifest.csv. The folder appears whole or not at all."""
    if not folder.is_dir() or any(folder.iterdir()):
        refuse_existing(folder)
    columns, about = sweep_columns(recording), ExportMetadata.of(recording)
    draft = folder.absolute().with_name(f".export.{secrets.token_hex(4)}.tmp")
    names = {}
    try:
        draft.mkdir(parents=True)
        for row, traces in measured(recording):
            names[row] = f"{row:0{len(str(len(recording)))}}_{_safe_name(recording.link[row])}.s2p"
            text = _text(recording, replace(about, sweep=entries(columns, row)), traces)
            (draft / names[row]).write_text(text, encoding="ascii", newline="")
        listed = {"file": list(names.values())} | {name: each[list(names)] for name, each in columns.items()}
        write_csv(draft / "manifest.csv", pd.DataFrame(listed | marks(recording)))
        if folder.is_dir():
            for file in draft.iterdir():
                retry_if_locked(partial(file.rename, folder / file.name))
        else:
            retry_if_locked(partial(draft.rename, folder))
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write_file(path: Path, recording: Recording) -> None:
    if recording.done.sum() != 1:
        raise InputError(
            f"A Touchstone file holds one sweep, and the recording has {recording.done.sum()}. Give a folder "
            "as --out, with --format touchstone."
        )
    row, traces = next(measured(recording))
    about = replace(ExportMetadata.of(recording), sweep=entries(sweep_columns(recording), row))
    with new_file(path) as draft:
        draft.write_text(_text(recording, about, traces), encoding="ascii", newline="")


def _text(recording: Recording, about: ExportMetadata, traces: dict[str, np.ndarray]) -> str:
    held = f"{', '.join(recording.parameters)} hold{'s' * (len(traces) == 1)}"
    zeros = f" Only {held} data; the other parameters are zero."
    head = [
        f"! Written by thzsounder {VERSION}.{zeros * (len(traces) < 4)}",
        *(["! SIMULATED data, not a measurement."] if recording.simulated else []),
        *(["! From a PARTIAL recording."] if recording.partial else []),
        *(["! Magnitude only: the phase was not measured."] if recording.magnitude_only else []),
        _ABOUT + about.to_json(),
        "# Hz S RI R 50",
    ]
    nothing = ["0 0"] * len(recording.frequency_hz)
    cells = (pairs(traces[name], " ") if name in traces else nothing for name in ("s11", "s21", "s12", "s22"))
    rows = zip(map(repr, recording.frequency_hz.tolist()), *cells, strict=True)
    return "\n".join([*head, *map(" ".join, rows), ""])


FORMAT = Format(
    "touchstone",
    _claims,
    _read,
    _SUFFIX.pattern,
    write=_write,
    endings=(".s2p", ""),
    ignores=(*LAYOUT_OPTIONS, "sheet", "variable"),
)
