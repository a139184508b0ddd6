"""A folder that a command fills again and again, without replacing any file that is not its own."""

import fnmatch
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.storage.atomic import new_file, remove_drafts
from thzsounder.storage.files import checksum, first_few

_ENTRY = re.compile(r"^([0-9a-f]{64})  ((?:\w[\w.-]*/)*\w[^/\\:\n]*)$", re.MULTILINE)
# Copying a folder dates its files a little apart. A file much younger than the rest was edited.
_COPYING_S = 600


class OwnFiles:
    """The files of one command in one folder, known by their checksums in `.thzsounder-COMMAND.sha256`.

    Make it before any work: it raises `InputError` if one of `names` (wildcards too) is there but is not
    ours, or if a file of ours was edited. Any other name is checked when it is written.

    Folders from before there were checksums have no list. For them, `unlisted(folder)` names the files that
    the command wrote, beginning with the one that it wrote last.
    """

    def __init__(
        self,
        folder: Path,
        command: str,
        names: Iterable[str],
        unlisted: Callable[[Path], Sequence[str]] = lambda _: (),
    ) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. --out takes a folder.")
        self.folder, self._command, names = folder, command, list(names)
        self._list = folder / f".thzsounder-{command}.sha256"
        self._written: dict[str, str] = {}
        self._known: dict[str, set[str]] = defaultdict(set)
        self._unsaved = [] if self._list.exists() else _adopted(folder, unlisted)
        saved = self._list.read_text("utf-8", "replace") if self._list.exists() else ""
        for digest, name in _ENTRY.findall(saved + "".join(self._unsaved)):
            self._known[name].add(digest)
        for name in names:
            remove_drafts(folder / name)
        self._refuse_others([*(found for name in names for found in self._present(name)), *self._known])

    @property
    def written(self) -> list[str]:
        """The names written so far."""
        return list(self._written)

    @contextmanager
    def new(self, name: str) -> Iterator[Path]:
        """Gives a path to write. When the block ends well, that file becomes `name`."""
        self._refuse_others([name])
        with new_file(self.folder / name, replace=True) as draft:
            yield draft
            self._refuse_others([name])
            self._written[name] = digest = checksum(draft)
            self._known[name].add(digest)
            # Listed before it is in place, so a run that dies leaves no file of ours unlisted.
            with self._list.open("a", encoding="utf-8", newline="") as stream:
                stream.writelines(["\n", *self._unsaved, _entry(name, digest)])
            self._unsaved = []

    def write(self, name: str, content: bytes) -> None:
        with self.new(name) as draft:
            draft.write_bytes(content)

    def finish(self) -> None:
        """Remove our files of earlier runs that this one did not write again."""
        for name in self._known.keys() - self._written.keys():
            if self._is_ours(name):
                with suppress(OSError):
                    (self.folder / name).unlink()
        with new_file(self._list, replace=True) as draft:
            draft.write_bytes("".join(_entry(*each) for each in self._written.items()).encode())

    def _present(self, wildcard: str) -> list[str]:
        parent, slash, name = wildcard.rpartition("/")
        inner = self.folder / parent
        held = [each.name for each in inner.iterdir()] if inner.is_dir() else []
        return [parent + slash + each for each in fnmatch.filter(held, name)]

    def _is_ours(self, name: str) -> bool:
        path = self.folder / name
        return name in self._known and path.is_file() and checksum(path) in self._known[name]

    def _refuse_others(self, names: Iterable[str]) -> None:
        there = [name for name in dict.fromkeys(names) if os.path.lexists(self.folder / name)]
        if others := [name for name in there if not self._is_ours(name)]:
            edited = all(name in self._known for name in others)
            cause = f"changed since {self._command} wrote there" if edited else f"not from {self._command}"
            raise InputError(
                f"{self.folder} holds {first_few(others)}: {cause}, and so never overwritten. Choose another "
                f"folder with --out, or move {'them' if len(others) > 1 else 'it'} away."
            )


def _entry(name: str, digest: str) -> str:
    return f"{digest}  {name}\n"


def _adopted(folder: Path, unlisted: Callable[[Path], Sequence[str]]) -> list[str]:
    try:
        names = list(unlisted(folder))
        latest_s = (folder / names[0]).stat().st_mtime + _COPYING_S
        paths = {name: folder / name for name in names if _ENTRY.fullmatch(f"{'0' * 64}  {name}")}
        kept = {name: path for name, path in paths.items() if path.is_file()}
        return [
            _entry(name, checksum(path)) for name, path in kept.items() if path.stat().st_mtime <= latest_s
        ]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []  # What looked like the command's summary is somebody else's file.
