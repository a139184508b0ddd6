"""A manifest: a table that gives the pose and link of each file."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath

import pandas as pd

from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Code, Finding
from thzsounder.core.pose import LINK_DETAILS
from thzsounder.core.site import SITE_COLUMNS, SITE_FIELDS
from thzsounder.storage.files import first_few
from thzsounder.storage.formats.common.fields import (
    FIELDS,
    MARKS,
    condition_name,
    is_misspelt,
    kept_apart,
    own_coordinate,
    picked_columns,
    pose_advice,
    read_fields,
)
from thzsounder.storage.text.names import kind_of, looks_like_pose, same_quantity
from thzsounder.storage.text.opening import read_sheet
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import find_column, table_of

FILES_LEFT_OUT = Code(
    "files-left-out",
    cause="Some files do not match the pattern, or are in only one of the manifest and the files given.",
    cure="Add them to the manifest or widen the pattern, or leave them out on purpose with --skip.",
)
UNUSED_COLUMN = Code(
    "unused-column",
    cause="A column of the manifest is not a field, and is not needed to tell sweeps apart.",
    cure="To keep it as a coordinate, end its name in a unit of angle or length, or name it with --pose.",
)


@dataclass(frozen=True)
class Manifest:
    """Both tables are indexed by the manifest's lines. `fields` also has the column `file`."""

    path: Path
    fields: pd.DataFrame
    tags: pd.DataFrame
    picked: frozenset[str]
    """The fields of `--pose` that its columns gave."""
    exported: bool = False
    """`export` wrote it, so an empty cell is meant."""

    def rows(self, lines: list[int], name: str, sweeps: int) -> list[tuple[Mapping, Mapping]]:
        """The fields and the tags on the lines of one file."""
        if len(lines) not in (1, sweeps):
            raise InputError(
                f"The manifest has {len(lines)} rows for {name} (lines {first_few(lines)}), but the "
                f"file holds {sweeps} sweep(s). Give it one row, or one for each sweep."
            )
        return [(self._rows[0][line], self._rows[1].get(line, {})) for line in lines]

    @cached_property
    def _rows(self) -> tuple[dict, dict]:
        return self.fields.drop(columns="file").to_dict("index") or defaultdict(dict), self.tags.to_dict(
            "index"
        )


def read_manifest(
    path: Path, pose: Mapping[str, str], notes: list[Finding], distance_unit: str | None = None
) -> Manifest:
    sheet = read_sheet(path, ("file", *FIELDS))
    files = table_of(sheet, ["file"])
    ours = {
        given: theirs
        for given, theirs in pose.items()
        if any(same_quantity(theirs, each) for each in sheet.names)
    }
    picks = picked_columns(sheet, ours)
    sites = _sites(sheet, path)
    placing = [find_column(sheet, name) for name in ("file", *SITE_FIELDS)]
    others = [
        at for at, name in enumerate(sheet.names) if name and at not in placing and any(sheet.cells(at))
    ]
    exact = _own_export(sheet)
    _, columns, tags = read_fields(sheet, others, picks, exact, notes, distance_unit)
    for at in set(others) - set(picks.values()):
        name = sheet.names[at]
        vague = name in tags and looks_like_pose(name) and not kind_of(name) and tags[name].dtype != object
        if (
            name not in exact
            and not any(same_quantity(name, each) for each in FIELDS)
            and (vague or (is_misspelt(name) and kind_of(name)))
        ):
            raise InputError(
                f"{path}: rename the column '{name}', which is not a field, or add {pose_advice(name)}. "
                f"{suggest(name, FIELDS)} A coordinate of your own ends in its unit, as holder_deg does."
            )
    # Whoever writes an angle or a length into a manifest means it as part of the pose.
    for name in [
        name for name in tags if kind_of(name) in ("angle", "length") and tags[name].dtype != object
    ]:
        notes.append(kept_apart(name, own_coordinate(name).name))
        columns[own_coordinate(name).name] = tags.pop(name)
    fields = files.assign(**columns).join(sites).dropna(axis="columns", how="all")
    _check(fields, path)
    return Manifest(path, fields, pd.DataFrame(tags, index=fields.index), frozenset(ours), _is_export(sheet))


def _is_export(sheet: Sheet) -> bool:
    return {"simulated", "partial", LINK_DETAILS[0]} <= set(sheet.names)


def _sites(sheet: Sheet, path: Path) -> pd.DataFrame:
    """The positions of the ends. A row gives all three numbers of an end, or none."""
    table = table_of(sheet, [], SITE_FIELDS).reindex(columns=SITE_FIELDS).astype(float)
    for names in map(list, SITE_COLUMNS.values()):
        whole = (table[names].abs() < math.inf).all(axis="columns")
        for line in table.index[table[names].notna().any(axis="columns") & ~whole]:
            raise InputError(f"{path}, line {line}: a position needs a number in each of {', '.join(names)}.")
    return table


def _own_export(sheet: Sheet) -> list[str]:
    """The further coordinates of a manifest that `export` wrote. They stand before the link's details."""
    if not _is_export(sheet):
        return []
    return [
        name
        for name in sheet.names[: sheet.names.index(LINK_DETAILS[0])]
        if name not in ("file", *FIELDS, *MARKS)
    ]


def _check(table: pd.DataFrame, path: Path) -> None:
    for name in table.columns.difference(["file", "link", "distance_m", *LINK_DETAILS, *SITE_FIELDS]):
        if (missing := table.index[table[name].isna()]).size:
            fix = (
                "Write 0 for facing the other end."
                if name.endswith(("azimuth_deg", "elevation_deg"))
                else "Fill it in: every sweep needs every coordinate."
            )
            raise InputError(f"{path}, line {missing[0]}: {name} has no value. {fix}")
    if "distance_m" in table and (wrong := table.index[table["distance_m"] <= 0]).size:
        raise InputError(f"{path}, line {wrong[0]}: the distance must be above 0.")
    for line, text in table.get("condition", {}).items():
        try:
            table.loc[line, "condition"] = text and condition_name(text)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None


def listed_files(manifest: Manifest, files: dict[Path, bool], notes: list[Finding]) -> dict[Path, list[int]]:
    """The lines of each file to import, in the manifest's order. With no `files`, it lists them itself."""
    path, table = manifest.path, manifest.fields
    by_name = defaultdict(list)
    for file in files:
        by_name[_folded(file.name)].append(file)
        by_name[_folded(file.stem)].append(file)
    lines, unasked = defaultdict(list), []
    given = {file.resolve(): file for file in files}
    for line, name in table["file"].items():
        where = f"{path}, line {line}"
        parts = PureWindowsPath(name).parts
        beside = _beside(path.parent, name)
        found = given.get(beside.resolve()) if beside else None
        found = found or _among(by_name[_folded(parts[-1])] if parts else [], parts, where)
        if not found and not beside:
            raise InputError(
                f"{where}: the file '{name}' does not exist. Names count from the manifest's folder."
            )
        if found or not files:
            lines[found or beside].append(line)
        else:
            unasked.append(name)
    unlisted = [file for file in files if file not in lines]
    if named := [file for file in unlisted if not files[file]]:
        raise InputError(f"{path} has no row for {first_few(named)}. Add the rows, or leave the files out.")
    if unlisted:
        notes.append(
            FILES_LEFT_OUT(
                f"Left out, as the manifest does not list them: {first_few(each.name for each in unlisted)}."
            )
        )
    if unasked:
        notes.append(FILES_LEFT_OUT(f"In the manifest, but not among the files given: {first_few(unasked)}."))
    return {file: rows for file, rows in lines.items() if file}


def _folded(name: str) -> str:
    """A Mac stores "ü" as two characters, and Windows ignores letter case."""
    return unicodedata.normalize("NFC", name).casefold()


def _beside(folder: Path, name: str) -> Path | None:
    """The file as the manifest names it. One written on Windows has backslashes and any letter case."""
    try:
        path = folder / name.replace("\\", "/")
        if not path.is_file():
            path = folder
            for part in name.replace("\\", "/").split("/"):
                alike = [each for each in path.iterdir() if _folded(each.name) == _folded(part)]
                path = alike[0] if len(alike) == 1 else path / part
        return path if path.is_file() else None
    except (OSError, ValueError):
        return None


def _among(files: Iterable[Path], parts: tuple[str, ...], where: str) -> Path | None:
    """The one file whose folders end as the manifest's do. A full path may come from another machine."""
    folders = [_folded(part) for part in reversed(parts[:-1])]
    moved = bool(parts) and parts[0].endswith(("\\", "/"))

    def shared(file: Path) -> int:
        pairs = zip(folders, reversed(file.absolute().parts[:-1]), strict=False)
        return next((at for at, (ours, theirs) in enumerate(pairs) if ours != _folded(theirs)), len(folders))

    scores = {file: shared(file) for file in files if moved or shared(file) == len(folders)}
    found = [file for file, score in scores.items() if score == max(scores.values())]
    if len(found) > 1:
        raise InputError(
            f"{where}: '{parts[-1]}' could be any of {first_few(found)}. Add its folder or extension."
        )
    return found[0] if found else None
