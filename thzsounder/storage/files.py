"""Names of files: wildcards, which Windows shells do not expand, their order, and their checksums."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

from thzsounder.core.errors import InputError

CHECKSUM_LIST = "SHA256SUMS"
"""The file that lists the checksums of a published folder."""


def matches(argument: str) -> list[Path]:
    path = Path(os.path.expanduser(argument))  # noqa: PTH111 (Path's own fails on a name such as "~old.csv")
    if os.path.exists(path):  # noqa: PTH110 (Path's own raises on a wildcard under Windows)
        return [path]
    if not re.search(r"[*?[]", argument):
        raise InputError(f"{argument} does not exist.")
    # Brackets are far more often part of a folder's name than a set of characters, so that is tried first.
    for wildcard in (str(path).replace("[", "[[]"), str(path)):
        if found := glob.glob(_any_case(wildcard), recursive=True):  # noqa: PTH207
            return sorted(map(Path, found), key=natural_order)
    raise InputError(f"No file matches {argument}.")


def _any_case(wildcard: str) -> str:
    """Analyzers write .S2P as often as .s2p."""
    return re.sub(r"\.\w+$", lambda end: "".join(f"[{c.lower()}{c.upper()}]" for c in end[0]), wildcard)


def natural_order(path: Path) -> list[str | int]:
    """A sort key that puts 20cm before 100cm."""
    pieces = re.split(r"([0-9]+)", path.as_posix().casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def short_names(paths: Iterable[Path]) -> dict[Path, str]:
    """Each path without the folders that all of them share."""
    parts = {path: path.absolute().parts for path in paths}
    levels = zip(*(each[:-1] for each in parts.values()), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    return {path: "/".join(each[shared:]).encode(errors="replace").decode() for path, each in parts.items()}


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def first_few(names: Iterable[object]) -> str:
    """The first few of a list, for a message."""
    listed = [str(name) for name in names]
    return ", ".join(listed[:3]) + (f" and {len(listed) - 3} more" if len(listed) > 3 else "")
