"""The far-field exports of CST, FEKO and HFSS, and Planet files, as the rows of `antenna_rows`."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.units import parse_quantity, to_db, unit_factor, wrap_degrees
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.sphere import sphere_cuts

DIRECTIVITY_AS_GAIN = Code(
    "directivity-as-gain",
    cause="An antenna file holds directivity, which leaves out the antenna's losses and its mismatch.",
    cure="Export the realised gain, or state the gain beside the file.",
)
_DIPOLE_DBI = 2.15
_FLOOR_DB = -200.0  # A null of a solver is zero, or −1000 dB.
_CST_HEADER = re.compile(r"^\W*Theta\s*\[deg\.?\s*\]\W*Phi\s*\[deg.*\bAbs\s*\(", re.IGNORECASE | re.MULTILINE)
_CST_LEVEL = re.compile(r"Abs\s*\(([^)]*)\)\s*\[([^\]]*)\]", re.IGNORECASE)
_FEKO_LEVEL = re.compile(r"(reali[sz]ed ?gain|gain|directivity) ?\(total\)", re.IGNORECASE)
_HFSS_LEVEL = re.compile(
    r"(?P<form>db|db10normalize)?\(?(?P<quantity>realizedgain|gain|dir)total\)?(?:_\d+)?(?:[\[(](?P<unit>\w*)[\])])?"
    r"(?:\s*-.*)?",
    re.IGNORECASE,
)
_HFSS_BEST_FIRST = ("realizedgain", "gain", "dir")
_PLANET_CUT = re.compile(r"^\W*(horizontal|vertical)\W+(\d+)\W*$", re.IGNORECASE | re.MULTILINE)


def far_field_rows(text: str, path: Path, notes: list[Finding]) -> list[pd.DataFrame]:
    """The cuts of a CST, FEKO or Planet file. Empty if the text is none of these."""
    if _CST_HEADER.search(text):
        return [_cst(text, path, notes)]
    if re.search(r"^##\s*File Type:", text, re.MULTILINE):
        return [*_feko(text, path, notes)]
    if _PLANET_CUT.search(text) and re.search(r"^\W*(name|gain|frequency)\s", text, re.I | re.M):
        return [*_planet(text, path)]
    return []


def _numbers(lines: str, columns: int, path: Path) -> np.ndarray:
    """Rows of so many numbers, with blanks between them. Lines of text are passed over."""
    rows = []
    for line in lines.replace("\N{MINUS SIGN}", "-").splitlines():
        if not re.match(r"\s*[-+]?[.,]?\d", line):
            continue
        cells = line.replace(";", " ").split()
        cells = [cell.replace(",", ".") for cell in cells] if len(cells) > 1 else line.strip(", ").split(",")
        try:
            rows.append([float(cell) for cell in cells])
        except ValueError:
            rows.append([])
        if len(rows[-1]) != columns:
            raise InputError(f"{path}: the row '{line.strip()[:60]}' does not have {columns} numbers.")
    if not rows:
        raise InputError(f"{path} has a header with no rows under it. It may be cut short.")
    return np.array(rows)


def _sphere(
    angles: tuple[np.ndarray, np.ndarray], level_db: np.ndarray, at_hz: float, source: str, absolute: bool
) -> pd.DataFrame:
    plane, angle_deg = sphere_cuts(*angles, level_db)
    columns = {"level_db": np.maximum(level_db, _FLOOR_DB), "plane": plane, "angle_deg": angle_deg}
    table = pd.DataFrame(columns).assign(frequency_hz=at_hz, source=source, absolute=absolute)
    table = table[table.plane != "oblique"]
    shared, own = table[table.plane == "both"], table[table.plane != "both"]
    return pd.concat([own, *(shared.assign(plane=each) for each in own.plane.unique())])


def _note_directivity(quantity: str, path: Path, notes: list[Finding]) -> None:
    if quantity.casefold().startswith("dir"):
        notes.append(DIRECTIVITY_AS_GAIN(f"{path.name} holds directivity, which was taken as the gain."))


def _cst(text: str, path: Path, notes: list[Finding]) -> pd.DataFrame:
    """Theta, phi and the total level come first. That is a gain, a directivity, a field or a power."""
    start = next(_CST_HEADER.finditer(text)).start()
    header, _, body = text[start:].lstrip().partition("\n")
    if not (level := _CST_LEVEL.search(header)):
        raise InputError(f"{path}: its third column states no unit, as in 'Abs(Gain)[dBi]'.")
    quantity, unit = (each.strip().casefold() for each in level.groups())
    theta, phi, values = _numbers(body, header.count("["), path).T[:3]
    if not unit.startswith("db"):
        values = to_db(abs(values)) * (2 if unit in ("v", "v/m", "a/m") else 1)
    absolute = quantity.startswith(("gain", "grlz", "real", "dir"))
    _note_directivity(quantity, path, notes)
    return _sphere((theta, phi), values, np.nan, f"Abs({level[1].strip()})", absolute)


def _feko(text: str, path: Path, notes: list[Finding]) -> Iterator[pd.DataFrame]:
    """A block for each frequency, whose last header line names the columns. Its totals are in dBi."""
    blocks = re.split(r"^#\s*Frequency:", text, flags=re.MULTILINE)[1:]
    for block in blocks or [""]:
        frequency, _, body = block.partition("\n")
        names = re.findall(r'"([^"]*)"', body)
        totals = [at for at, name in enumerate(names) if _FEKO_LEVEL.fullmatch(name)]
        if not totals or [name.casefold() for name in names[:2]] != ["theta", "phi"]:
            raise InputError(
                f"{path} is a FEKO file with no Gain(Total) against Theta and Phi. Export the far field in "
                "spherical coordinates, as gain."
            )
        rows = _numbers(body, len(names), path)
        counts = re.findall(r"^#\s*No\. of (?:Theta|Phi) Samples:\s*(\d+)", body, re.MULTILINE)
        if len(rows) < (stated := np.prod([int(each) for each in counts])):
            raise InputError(f"{path} is cut short: a block states {stated} rows, and has {len(rows)}.")
        _note_directivity(name := names[totals[0]], path, notes)
        at_hz = parse_quantity(frequency.strip(), "frequency", bare_unit="Hz")
        yield _sphere((rows[:, 0], rows[:, 1]), rows[:, totals[0]], at_hz, name, True)


def _planet(text: str, path: Path) -> Iterator[pd.DataFrame]:
    """Attenuations under the peak gain, which is in dBd unless it says dBi. The frequency is in MHz.

    Its angles run clockwise and downwards, against ours.
    """
    head, *parts = _PLANET_CUT.split(text)
    gain = re.search(r"^\W*gain\s+([-+]?\d+(?:[.,]\d+)?)\s*(dbi|dbd)?", head, re.IGNORECASE | re.MULTILINE)
    gain_dbi = float(gain[1].replace(",", ".")) if gain else 0.0
    gain_dbi += _DIPOLE_DBI if gain and (gain[2] or "dbd").casefold() == "dbd" else 0.0
    frequency = re.search(r"^\W*frequency\s+(\d+(?:[.,]\d+)?) *([kmg]?hz)?\s*$", head, re.I | re.M)
    at_hz = (
        float(frequency[1].replace(",", ".")) * unit_factor(frequency[2] or "MHz", "frequency")
        if frequency
        else np.nan
    )
    for name, count, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        angle_deg, attenuation_db = _numbers(body, 2, path).T
        if len(angle_deg) < int(count):
            raise InputError(f"{path} is cut short: {name} states {count} rows, and has {len(angle_deg)}.")
        rows = {"angle_deg": wrap_degrees(-angle_deg), "level_db": gain_dbi - abs(attenuation_db)}
        yield pd.DataFrame(rows).assign(
            plane="azimuth" if name.casefold() == "horizontal" else "elevation",
            frequency_hz=at_hz,
            source=name,
            absolute=bool(gain),
        )


def hfss_rows(sheet: Sheet, notes: list[Finding]) -> list[pd.DataFrame]:
    """The cuts of an HFSS report, or nothing for any other table.

    Theta, Phi and Freq are columns, or stand in the level's name, as in `- Freq='140GHz' Phi='0deg'`.
    """
    names = (re.sub(r"[\s_](?!\d)", "", unicodedata.normalize("NFKC", name)) for name in sheet.names)
    levels = {at: found for at, name in enumerate(names) if (found := _HFSS_LEVEL.fullmatch(name))}
    if not levels:
        return []
    best = min((each["quantity"].casefold() for each in levels.values()), key=_HFSS_BEST_FIRST.index)
    _note_directivity(best, sheet.path, notes)
    parts = []
    for column, found in levels.items():
        if found["quantity"].casefold() == best:
            values = sheet.numbers(column, lambda _: 1.0, blanks=True)
            in_db = found["form"] or (found["unit"] or "").casefold().startswith("db")
            part = {name: _hfss_variable(sheet, column, name) for name in ("theta", "phi", "freq")}
            absolute = "normalize" not in (found["form"] or "").casefold()
            parts.append(pd.DataFrame(part | {"level": values if in_db else to_db(values), "dbi": absolute}))
    table = pd.concat(parts).dropna(subset="level")
    source = sheet.label(next(iter(levels)))
    if table.theta.isna().all() and table.phi.isna().all() and table.freq.notna().all():
        gains = {"level_db": table.level, "frequency_hz": table.freq, "absolute": table.dbi}
        return [pd.DataFrame(gains).assign(plane="", angle_deg=np.nan, source=source)]
    if table.theta.isna().any():
        raise InputError(f"{sheet.where} does not state Theta. Export the report with all its variables.")
    return [
        _sphere(
            (own.theta.to_numpy(), own.phi.fillna(0).to_numpy()), own.level.to_numpy(), at_hz, source, dbi
        )
        for (at_hz, dbi), own in table.groupby(["freq", "dbi"], dropna=False)
    ]


def _hfss_variable(sheet: Sheet, level: int, name: str) -> np.ndarray:
    def scale(unit: str) -> float:
        return unit_factor(unit, "frequency") if name == "freq" else unit_factor(unit or "deg", "angle")

    if stated := re.search(rf"\b{name}='([-+.\de]+?)\s*([a-z]*)'", sheet.names[level], re.IGNORECASE):
        return np.full(len(sheet.rows), float(stated[1]) * scale(stated[2]))
    for column, header in enumerate(sheet.names):
        if found := re.fullmatch(rf"{name}\w*\s*(?:[\[(](\w*)[\])])?", header, re.IGNORECASE):
            return (sheet.numbers(column, lambda _: 1.0, blanks=True) * scale(found[1] or "")).round(9)
    return np.full(len(sheet.rows), np.nan)
