"""CITI files, as network analyzers and circuit simulators write them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.core.limits import MAX_POINTS, MAX_TABLE_CELLS, check_size
from thzsounder.storage.formats.common.fields import set_fields
from thzsounder.storage.formats.common.impulses import transform
from thzsounder.storage.formats.common.sweeps import LAYOUT_OPTIONS, FileSweeps, Format, ReadOptions
from thzsounder.storage.formats.common.values import band_axis, join_parts, missing_trace, time_domain
from thzsounder.storage.source import Source
from thzsounder.storage.text.labels import trace_name
from thzsounder.storage.text.names import is_time_axis
from thzsounder.storage.text.numerals import tidy
from thzsounder.storage.text.sheet import Sheet

_MARK = re.compile(r"^\s*CITIFILE\b", re.IGNORECASE | re.MULTILINE)
_FORMS = {
    "RI": ("real", "imag"),
    "MAGANGLE": ("magnitude", "deg"),
    "MA": ("magnitude", "deg"),
    "DBANGLE": ("db", "deg"),
    "MAG": ("magnitude",),
    "DB": ("db",),
    "PHASE": ("deg",),
    "ANGLE": ("deg",),
}
_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}

Line = tuple[int, str]


@dataclass
class _Package:
    name: str = ""
    variables: list[tuple[str, int]] = field(default_factory=list)
    traces: list[tuple[str, str]] = field(default_factory=list)
    axes: list[list[Line]] = field(default_factory=list)
    blocks: list[list[Line]] = field(default_factory=list)


def _claims(source: Source) -> bool:
    named = source.path.suffix.lower() in (".cti", ".citi")
    return not source.is_workbook and bool(named or _MARK.search(source.text[:2000]))


def _read(source: Source, options: ReadOptions) -> FileSweeps:
    text, path = source.text, source.path
    if text.count("\n") > MAX_TABLE_CELLS:
        raise InputError(f"{path} has more than {MAX_TABLE_CELLS:,} lines, which is the limit.")
    package, index = _choose(_packages(text, path), path, options)
    name, form = package.traces[index]
    if not package.variables or len(package.blocks) != len(package.traces):
        raise InputError(
            f"{path} declares {len(package.variables)} VAR and {len(package.traces)} DATA lines, and has "
            f"{len(package.blocks)} blocks of data. Was it cut short?"
        )
    axis, points = package.variables[-1]
    if is_time_axis(axis) and not options.center_hz:
        raise time_domain(path, axis)
    if not axis.casefold().startswith("freq") and not is_time_axis(axis):
        raise InputError(f"{path} sweeps '{axis}', not frequency.")
    if form not in _FORMS:
        raise InputError(f"{path} gives {name} in the unknown format '{form}'. Use RI, MAGANGLE or DBANGLE.")
    count = math.prod(length for _, length in package.variables[:-1])
    check_size(count, points, str(path))
    if len(package.blocks[index]) != count * points:
        raise InputError(
            f"{path} declares {count * points} points of {name}, but has {len(package.blocks[index])}."
        )
    table = np.array([_numbers(line, len(_FORMS[form]), path) for line in package.blocks[index]])
    notes: list[Finding] = []
    s21 = join_parts(dict(zip(_FORMS[form], table.T, strict=True)), f"{path}: {name}", notes)
    listed = len(package.axes) == len(package.variables)
    sweeps = FileSweeps(
        path=path,
        source=name,
        frequency_hz=_axis(package.axes[-1], points, path) if listed else band_axis(points, options, path),
        s21=s21.reshape(count, points),
        taken={name: "the sweeps"},
        left_out={other: "not asked for" for other, _ in package.traces if other != name},
        notes=notes,
    )
    if listed and count > 1:
        outer = package.variables[:-1]
        steps = [_axis(lines, length, path) for lines, (_, length) in zip(package.axes, outer, strict=False)]
        poses = zip(
            *(each.ravel().astype(str).tolist() for each in np.meshgrid(*steps, indexing="ij")), strict=True
        )
        set_fields(
            sweeps, Sheet(path, [each for each, _ in outer], list(map(list, poses)), [1] * count), options
        )
    if is_time_axis(axis):
        return transform(sweeps, sweeps.frequency_hz if listed else None, options)
    return sweeps


def _packages(text: str, path: Path) -> list[_Package]:
    numbered = (
        (number, tidy(line).partition("!")[0].strip(" \t,;"))
        for number, line in enumerate(text.split("\n"), 1)
    )
    lines = ((number, line) for number, line in numbered if line and not line.startswith("#"))
    packages = [_Package()]
    for number, line in lines:
        keyword, *words = line.upper().split() or [""]
        package = packages[-1]
        if keyword == "CITIFILE" or (keyword == "NAME" and package.blocks):
            packages.append(package := _Package())
        if keyword == "NAME":
            package.name = " ".join(words)
        elif keyword == "VAR":
            if len(words) != 3 or not re.fullmatch(r"0*[1-9][0-9]{0,17}", words[2]):
                raise InputError(f"{path}, line {number}: VAR needs a name, a format and a count of points.")
            package.variables.append((words[0], int(words[2])))
        elif keyword == "DATA":
            if len(words) < 2:
                raise InputError(f"{path}, line {number}: DATA needs a name and a format.")
            package.traces.append((trace_name("".join(words[:-1])), words[-1]))
        elif keyword in _ENDS:
            block = _until(_ENDS[keyword], lines, f"{path}, line {number}")
            (package.blocks if keyword == "BEGIN" else package.axes).append(block)
    return packages


def _until(end: str, lines: Iterator[Line], where: str) -> list[Line]:
    block: list[Line] = []
    for line in lines:
        if line[1].upper() == end:
            return block
        block.append(line)
    raise InputError(f"{where}: the block has no {end}. Was the file cut short?")


def _choose(packages: list[_Package], path: Path, options: ReadOptions) -> tuple[_Package, int]:
    if options.variable:
        named = [each for each in packages if each.name == options.variable.upper()]
        if not named:
            listed = ", ".join(each.name for each in packages if each.name)
            raise InputError(f"{path} has no package named '{options.variable}'. It holds: {listed}.")
        packages = named
    traces = [(each, index, name) for each in packages for index, (name, _) in enumerate(each.traces)]
    found = [each for each in traces if each[2] == options.trace]
    if not found and not options.parameter and [name for *_, name in traces] == ["S"]:
        found = traces
    if not found:
        raise missing_trace(path, options.trace, [name for *_, name in traces])
    if len(found) > 1:
        listed = ", ".join(each[0].name for each in found)
        raise InputError(f"{path} has {options.trace} more than once ({listed}). Choose with --variable.")
    return found[0][:2]


def _numbers(line: Line, count: int, path: Path) -> list[float]:
    number, text = line
    words = re.split(r"[,;\s]+", text)
    if len(words) != count:
        words = re.split(r",?[;\s]+", text)  # Decimal commas.
    try:
        values = [float(word.replace(",", ".").replace("_", "?")) for word in words]
    except ValueError:
        values = []
    if len(values) != count:
        raise InputError(f"{path}, line {number}: '{text[:60]}' is not {count} number(s).")
    return values


def _axis(lines: list[Line], points: int, path: Path) -> np.ndarray:
    segments = []
    for number, text in lines:
        if text.upper().startswith("SEG"):
            segments.append(_numbers((number, text[3:].strip()), 3, path))
        else:
            segments.append([*_numbers((number, text), 1, path) * 2, 1])
    counts = [each[2] for each in segments]
    if not all(1 <= each <= MAX_POINTS and each == int(each) for each in counts) or sum(counts) != points:
        raise InputError(f"{path} declares {points} points, but lists {sum(counts):g} frequencies.")
    if max(counts) == 1:
        return np.array([each[0] for each in segments])
    with np.errstate(all="ignore"):
        return np.concatenate([np.linspace(first, last, int(count)) for first, last, count in segments])


FORMAT = Format("citi", _claims, _read, suffixes="ci?ti", ignores=(*LAYOUT_OPTIONS, "sheet"))
