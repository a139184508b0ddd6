"""MDIF, as circuit simulators write it: a block of data for each value of the variables over it.

Both the S-parameter form (ACDATA) and the general one are turned into a table, and read as that.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.core.limits import MAX_TABLE_CELLS
from thzsounder.storage.formats.common.sweeps import FileSweeps, Format, ReadOptions
from thzsounder.storage.formats.common.values import option_line
from thzsounder.storage.formats.table import sweeps_of
from thzsounder.storage.formats.touchstone import TOUCHSTONE_DEFAULTS, split_numbers
from thzsounder.storage.source import Source
from thzsounder.storage.text.labels import find_ports, trace_name
from thzsounder.storage.text.names import is_frequency, is_time_axis, split_name
from thzsounder.storage.text.numerals import tidy
from thzsounder.storage.text.sheet import Sheet

_MARK = re.compile(r"^[ \t]*BEGIN\b.*\n(?:[ \t]*(?:[!#].*)?\n)*[ \t]*%", re.IGNORECASE | re.MULTILINE)
_VAR = re.compile(r"VAR\s+([^=\s(]+)\s*(?:\(\w+\))?\s*[=\s]\s*(.+)", re.IGNORECASE)
_TYPED = re.compile(r"(.+)\((real|complex|int|integer|string|[0-3])\)", re.IGNORECASE)
_HALF = re.compile(r"[ns](\d+_\d+|\d\d)([xy])", re.IGNORECASE)
_PARTS = {"ri": ("real", "imag"), "ma": ("mag", "deg"), "db": ("dB", "deg")}


@dataclass
class _Block:
    name: str
    line: int
    variables: dict[str, str]
    option: tuple[int, str] | None = None
    columns: list[str] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """The line of each cell."""


def _claims(source: Source) -> bool:
    named = source.path.suffix.lower() in (".mdf", ".mdif")
    return not source.is_workbook and bool(named or _MARK.search(source.text[:8192]))


def _read(source: Source, options: ReadOptions) -> FileSweeps:
    text, path = source.text, source.path
    if sum(map(text.count, ".,\n")) > 2 * MAX_TABLE_CELLS:
        raise InputError(f"{path} has more than {MAX_TABLE_CELLS:,} numbers, which is the limit.")
    every = _blocks(text, path)
    blocks = _choose(every, path, options)
    notes: list[Finding] = []
    header, variables = _header(blocks[0], path, notes), list(blocks[0].variables)
    rows, lines = [], []
    for block in blocks:
        if _header(block, path, []) != header or block.variables.keys() != set(variables):
            raise InputError(
                f"{path}, line {block.line}: the block differs from the first in its columns, units or "
                "variables. Save each kind of block in a file of its own."
            )
        starts = range(0, len(block.cells), len(header))
        # A row may run over several lines, but never begins in the middle of one.
        shifted = [at for at in starts[1:] if block.lines[at] == block.lines[at - 1]]
        if shifted or not starts or len(block.cells) % len(header):
            line = block.lines[shifted[0] - len(header)] if shifted else (block.lines or [block.line])[-1]
            raise InputError(f"{path}, line {line}: each row of the block needs {len(header)} values.")
        values = [block.variables[name] for name in variables]
        rows += [block.cells[at : at + len(header)] + values for at in starts]
        lines += block.lines[:: len(header)]
    sweeps = sweeps_of(Sheet(path, header, rows, lines, added=variables, notes=notes), options)
    sweeps.left_out |= {f"'{each.name}'": "another block" for each in every if each.name != blocks[0].name}
    return sweeps


def _blocks(text: str, path: Path) -> list[_Block]:
    """A variable keeps its value until it is set again."""
    blocks, variables, block = list[_Block](), dict[str, str](), None
    for number, raw in enumerate(text.split("\n"), 1):
        line = tidy(raw.partition("!")[0].strip(" \t\xa0,;"))
        keyword, *rest = line.upper().split(maxsplit=1) or ["REM"]
        if keyword == "REM":
            continue
        if keyword == "VAR":
            if not (found := _VAR.fullmatch(line)):
                raise InputError(f"{path}, line {number}: write a variable as 'VAR name = value'.")
            (block.variables if block else variables)[found[1]] = found[2].strip('"')
        elif keyword == "BEGIN":
            if block:
                break
            blocks.append(block := _Block("".join(rest), number, dict(variables)))
        elif keyword == "END":
            block = None
        elif block and line[0] == "%":
            block.columns += re.sub(r"\s*,\s*", ",", line[1:]).split()
        elif block and line[0] == "#":
            block.option = (number, line[1:])
        elif block:
            cells = re.findall(r'"[^"]*"|\S+', line) if '"' in line else split_numbers(line)
            block.cells += [cell.strip('"') for cell in cells]
            block.lines += [number] * len(cells)
        elif line[0].isdigit() and blocks:
            raise InputError(f"{path}, line {number}: these numbers stand outside BEGIN and END.")
    if block:
        raise InputError(f"{path}, line {block.line}: the block has no END. Was the file cut short?")
    return blocks


def _choose(blocks: list[_Block], path: Path, options: ReadOptions) -> list[_Block]:
    """The blocks of one name. Others hold noise parameters or settings."""

    def holds_trace(block: _Block) -> bool:
        ports = (
            find_ports(f"S{half[1]}" if (half := _HALF.fullmatch(each)) else each) for each in block.columns
        )
        return any(found and trace_name(found[0]) == options.trace for found in ports)

    names = list(dict.fromkeys(each.name for each in blocks if each.columns))
    if not names:
        raise InputError(f"{path} has no block with a % line that names its columns, so it is not MDIF.")
    if options.sheet:
        if options.sheet.upper() not in names:
            raise InputError(f"{path} has no block '{options.sheet}'. It has: {', '.join(names[:30])}.")
        names = [options.sheet.upper()]
    elif len(names) > 1:
        names = list(dict.fromkeys(each.name for each in blocks if holds_trace(each))) or names
    if len(names) > 1:
        raise InputError(
            f"{path} has the blocks {', '.join(names[:30])}. Choose one, as in --sheet {names[0]}."
        )
    return [each for each in blocks if each.name == names[0]]


def _header(block: _Block, path: Path, notes: list[Finding]) -> list[str]:
    """The columns, under names that state their unit and their part of a complex number."""
    halves = [_HALF.fullmatch(each) for each in block.columns]
    unit, form = "", ""
    if block.option and (any(halves) or re.search(r"(?i)hz\b", block.option[1])):
        number, line = block.option
        line = re.sub(r"(?i)^\s*AC\s*\((.*?)(?:\bFC\b.*)?\)\s*$", r"\1", line)
        unit, form = option_line(line, path, number)
    if any(halves) and not (unit and form):
        notes.append(TOUCHSTONE_DEFAULTS("The option line is incomplete. The defaults (GHz, MA) fill it."))
        unit, form = unit or "ghz", form or "ma"
    header = []
    for column, half in zip(block.columns, halves, strict=True):
        name, kind = typed.groups() if (typed := _TYPED.fullmatch(column)) else (column, "")
        if half:
            header.append(f"{trace_name(f'S{half[1]}')} {_PARTS[form][half[2].lower() == 'y']}")
        elif kind.lower() in ("complex", "3"):
            header += [f"{name} {part}" for part in _PARTS[form or "ri"]]
        elif is_frequency(name) and not split_name(name).unit:
            header.append(f"{name} ({unit or 'Hz'})")
        else:
            header.append(f"{name} (s)" if is_time_axis(name) and not split_name(name).unit else name)
    return header


FORMAT = Format("mdif", _claims, _read, suffixes="mdi?f")
