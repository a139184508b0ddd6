"""A manifest: a table that gives the pose and link of each file."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

import pandas as pd

from thzsounder.core.errors import InputError, suggest
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.storage.files import some
from thzsounder.storage.formats.sweeps import FIELDS, looks_like_pose
from thzsounder.storage.importing.placing import condition_name
from thzsounder.storage.text.names import same_quantity, split_name
from thzsounder.storage.text.tables import read_sheet, table_of

_COLUMNS = ("file", *FIELDS)
_HARMLESS = ("sweep", "simulated", "partial", "")


def read_manifest(path: Path, files: dict[Path, bool], notes: list[str]) -> dict[Path, pd.DataFrame]:
    """The rows of each file to import, in the manifest's order. With no `files`, it lists them itself."""
    table = _table(path, notes)
    by_name = defaultdict(list)
    for file in files:
        by_name[file.name.casefold()].append(file)
        by_name[file.stem.casefold()].append(file)
    lines, unasked = defaultdict(list), []
    given = {file.resolve(): file for file in files}
    for line, name in table["file"].items():
        where = f"{path}, line {line}"
        parts = PureWindowsPath(name).parts
        beside = _beside(path.parent, name)
        found = given.get(beside.resolve()) if beside else None
        found = found or _among(by_name[parts[-1].casefold()] if parts else [], parts, where)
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
        raise InputError(f"{path} has no row for {some(named)}. Add the rows, or leave the files out.")
    if unlisted:
        notes.append(f"Left out, as the manifest does not list them: {some(each.name for each in unlisted)}.")
    if unasked:
        notes.append(f"In the manifest, but not among the files given: {some(unasked)}.")
    return {file: table.loc[rows].drop(columns="file") for file, rows in lines.items() if file}


def _table(path: Path, notes: list[str]) -> pd.DataFrame:
    sheet = read_sheet(path, _COLUMNS)
    table = table_of(sheet, ["file"], FIELDS).dropna(axis="columns", how="all")
    for name in sheet.header:
        if any(same_quantity(name, ours) for ours in (*_COLUMNS, *_HARMLESS)):
            continue
        if looks_like_pose(name) or split_name(name).unit == "deg":
            raise InputError(
                f"{path}: rename the column '{name}', which is not a field. {suggest(name, FIELDS)}"
            )
        notes.append(f"The manifest's column '{name}' was not used.")
    for name in table:
        missing = table.index[table[name].isna()]
        if name in ANGLE_FIELDS and missing.size:
            raise InputError(
                f"{path}, line {missing[0]}: {name} has no value. Write 0 for facing the other end."
            )
    if "distance_m" in table and (wrong := table.index[table["distance_m"] <= 0]).size:
        raise InputError(f"{path}, line {wrong[0]}: the distance must be above 0.")
    for line, text in table.get("condition", {}).items():
        try:
            table.loc[line, "condition"] = text and condition_name(text)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return table


def _beside(folder: Path, name: str) -> Path | None:
    """The file as the manifest names it. One written on Windows has backslashes and any letter case."""
    try:
        path = folder / name.replace("\\", "/")
        if not path.is_file():
            path = folder
            for part in name.replace("\\", "/").split("/"):
                alike = [each for each in path.iterdir() if each.name.casefold() == part.casefold()]
                path = alike[0] if len(alike) == 1 else path / part
        return path if path.is_file() else None
    except (OSError, ValueError):
        return None


def _among(files: Iterable[Path], parts: tuple[str, ...], where: str) -> Path | None:
    """The one file whose folders end as the manifest's do. A full path may come from another machine."""
    folders = [part.casefold() for part in reversed(parts[:-1])]
    moved = bool(parts) and parts[0].endswith(("\\", "/"))

    def shared(file: Path) -> int:
        pairs = zip(folders, reversed(file.absolute().parts[:-1]), strict=False)
        return next(
            (at for at, (ours, theirs) in enumerate(pairs) if ours != theirs.casefold()), len(folders)
        )

    scores = {file: shared(file) for file in files if moved or shared(file) == len(folders)}
    found = [file for file, score in scores.items() if score == max(scores.values())]
    if len(found) > 1:
        raise InputError(
            f"{where}: '{parts[-1]}' could be any of {some(found)}. Add its folder or extension."
        )
    return found[0] if found else None
