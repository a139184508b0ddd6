"""The `verify` job: files against their checksums."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from thzsounder._jobs.open_ import Stored, stored_paths
from thzsounder.core.damage import listed
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Severity, warn
from thzsounder.storage.atomic import refuse_existing
from thzsounder.storage.files import CHECKSUM_LIST, checksum, natural_order
from thzsounder.storage.hdf5 import calibration_file, layout, salvaging
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.hdf5.verifying import find_damage, is_checked, suspect_sweeps

NO_CHECKSUMS = Code(
    "no-checksums",
    cause="Recordings of formats 1 and 2 have no checksums, so only gross damage to them can be seen.",
    cure="Compare the file with a backup. Any amendment writes it in format 3, which has checksums.",
    severity=Severity.NOTE,
)


def verify(
    files: Stored | Sequence[Stored], *, salvage: str | os.PathLike[str] | None = None
) -> dict[Path, list[str]]:
    """Read files whole, and hold them against their checksums.

    Args:
        files: A recording or a calibration, a wildcard, a folder, or a list of those. In a folder and below
            it, every recording and calibration is checked, and every file that `analyze` or `publish` listed.
        salvage: A new file for all that is whole of the one recording given. Its last amendment says what was
            lost, and `run` can resume it.

    Returns:
        For each file that was checked, what is damaged in it. The list of a whole file is empty.

    Example:
        >>> _ = thzsounder.import_sweeps(thzsounder.Recording.from_arrays([1e9, 2e9], [0.5, 0.25]), "desk.h5")
        >>> any(thzsounder.verify("desk.h5").values())
        False
    """
    paths = stored_paths(files)
    if salvage is not None:
        if len(paths) != 1 or paths[0].is_dir():
            raise InputError("--salvage takes one recording at a time.")
        refuse_existing(Path(salvage))
    found: dict[Path, list[str]] = {}
    for path in paths:
        for file, damage in _of_folder(path) if path.is_dir() else _of_file(path):
            found.setdefault(file, []).extend(damage)
    if not found:
        raise InputError(
            f"There is no recording, calibration or list of checksums in {', '.join(map(str, paths))}."
        )
    if salvage is not None:
        salvaging.salvage(paths[0], Path(salvage))
    return found


def _of_file(path: Path, *, among_others: bool = False) -> Iterator[tuple[Path, list[str]]]:
    try:
        kind = _format(path)
    except InputError as error:
        yield path, [str(error)]
        return
    if kind in (layout.FORMAT, calibration_file.FORMAT):
        yield path, _damage(path, kind)
    elif not among_others:
        raise InputError(f"{path} is neither a recording nor a calibration. For results, give their folder.")


def _damage(path: Path, kind: str) -> list[str]:
    try:
        if kind == calibration_file.FORMAT:
            calibration_file.read_calibration(path)
            return []
        damage = find_damage(path)
        if not is_checked(path):
            warn(
                NO_CHECKSUMS(
                    f"{path} is of an earlier format, with no checksums. Small damage cannot be seen."
                )
            )
            suspects = listed(suspect_sweeps(open_recording(path)), "sweep")
            damage += [f"s21 of {suspects}, by its zeros or its impossible level"] * bool(suspects)
    except InputError as error:
        return [str(error)]
    return damage


def _format(path: Path) -> str:
    with open_hdf5(path) as file:
        return layout.FORMAT if "about/metadata" in file else str(file.attrs.get("format"))


def _of_folder(folder: Path) -> Iterator[tuple[Path, list[str]]]:
    for path in sorted(folder.rglob("*"), key=natural_order):
        if path.name == CHECKSUM_LIST or path.match(".thzsounder-*.sha256"):
            yield from _of_list(path)
        elif path.suffix.lower() in (".h5", ".hdf5") and path.is_file() and not path.name.startswith("."):
            yield from _of_file(path, among_others=True)


def _of_list(path: Path) -> Iterator[tuple[Path, list[str]]]:
    """A list as `sha256sum` writes it. A command that was killed may have listed a file twice."""
    digests: dict[str, set[str]] = {}
    for line in filter(None, path.read_text("utf-8-sig", "replace").splitlines()):
        entry = re.fullmatch(r"([0-9a-f]{64}) [ *](?!/)(.+)", line)
        if entry and not {".."} & {*Path(entry[2]).parts} and not Path(entry[2]).anchor:
            digests.setdefault(entry[2], set()).add(entry[1])
        else:
            yield path, [f"a line is not a checksum with the name of a file in its folder: {line[:80]!r}"]
    for name, known in digests.items():
        file = path.parent / name
        if not file.is_file():
            yield file, [f"it is missing, though {path.name} lists it"]
        else:
            yield file, [f"it has changed since {path.name} listed it"] * (checksum(file) not in known)
