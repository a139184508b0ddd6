"""The files of sweeps among the files, folders and wildcards that were given."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.storage.files import first_few, matches, natural_order, short_names
from thzsounder.storage.formats.common.sweeps import ReadOptions
from thzsounder.storage.formats.registry import FORMATS
from thzsounder.storage.importing.manifest import FILES_LEFT_OUT, Manifest, listed_files
from thzsounder.storage.importing.pattern import Pattern

_SURE = re.compile("|".join(each.suffixes for each in FORMATS if each.suffixes), re.IGNORECASE)
_VAGUE = re.compile("|".join(each.vague_suffixes for each in FORMATS if each.vague_suffixes), re.IGNORECASE)


def choose_files(
    arguments: Sequence[str | os.PathLike[str]],
    options: ReadOptions,
    manifest: Manifest | None,
    pattern: Pattern | None,
    others: Iterable[Path],
    notes: list[Finding],
) -> dict[Path, list[int]]:
    """The files to read, each with its lines of the manifest. `others`, such as a thru, are left out."""
    if not arguments and not manifest:
        raise InputError("Name the files, a folder or a wildcard to import, or give a --manifest.")
    found = _expand(arguments, everything=bool(manifest or pattern))
    helpers = {path.resolve() for path in others}
    # A reference among the files is not a sweep, unless the user spelt it out as one.
    spelt_out = {Path(each) for each in arguments if len(arguments) == 1}
    found = {
        path: loose for path, loose in found.items() if path.resolve() not in helpers or path in spelt_out
    }
    names = short_names(found)
    files: dict[Path, list[int]] = {path: [] for path in found}
    if manifest:
        asked = {path: loose or options.skips(names[path]) for path, loose in found.items()}
        files = listed_files(manifest, asked, notes)
        names = short_names(files)
    files = {path: rows for path, rows in files.items() if not options.skips(names[path])}
    if pattern and not options.names:
        strays = [
            path for path in files if found.get(path) and pattern.match(path.absolute().as_posix()) is None
        ]
        if strays and len(strays) < len(files):
            notes.append(
                FILES_LEFT_OUT(
                    f"Left out, as they do not match the pattern: "
                    f"{first_few(names[path] for path in strays)}."
                )
            )
            gone = set(strays)
            files = {path: files[path] for path in files if path not in gone}
    if not files:
        raise InputError("No files are left to import once references and skipped names are left out.")
    return files


def _expand(arguments: Iterable[str | os.PathLike[str]], *, everything: bool = False) -> dict[Path, bool]:
    """The files in natural order, each with whether it was only found in a folder.

    A folder gives the sweep files in it and below it. Text files, workbooks and HDF5 files count only if
    there are no others, or if `everything` is wanted, for a pattern or a manifest to choose among.
    """
    files: dict[Path, tuple[Path, bool]] = {}
    for argument in arguments:
        for path in matches(os.fspath(argument)):
            found = _in_folder(path, everything) if path.is_dir() else [path]
            for each in found:
                files.setdefault(each.resolve(), (each, path.is_dir()))
    return dict(files.values())


def _in_folder(folder: Path, everything: bool) -> list[Path]:
    visible = [
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    ]
    sure = [path for path in visible if _SURE.fullmatch(path.suffix[1:])]
    vague = [path for path in visible if path.suffix and _VAGUE.fullmatch(path.suffix[1:])]
    if not sure and not vague:
        raise InputError(f"{folder} holds no files of sweeps, such as .s2p, .csv, .mat or .npz.")
    only_manifest = all(path.name.casefold() == "manifest.csv" for path in sure)
    return sorted(sure + vague if everything or only_manifest else sure, key=natural_order)
