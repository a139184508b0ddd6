"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from thzsounder.core.errors import InputError


def refuse_existing(path: Path) -> None:
    """Raise `InputError` if there is a file at `path`."""
    if path.exists():
        raise InputError(
            f"{path} already exists and is never overwritten. Choose another name, or remove it."
        )


@contextmanager
def new_file(path: Path, *, replace: bool = False) -> Iterator[Path]:
    """Give a temporary name beside `path`. Once the block has written it, it is synced and renamed."""
    if not replace:
        refuse_existing(path)
    draft = path.with_name(f".{path.stem[:80]}.{secrets.token_hex(4)}.tmp{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("r+b") as stream:
            os.fsync(stream.fileno())
        if replace:
            draft.replace(path)
        else:
            _publish(draft, path)
        _sync_folder(path.parent)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write {path}: {reason}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _publish(draft: Path, path: Path) -> None:
    # A hard link fails if the name was taken meanwhile; a POSIX rename would replace that file.
    try:
        os.link(draft, path)
    except OSError:
        refuse_existing(path)
        draft.rename(path)


def _sync_folder(folder: Path) -> None:
    # Windows cannot open a folder, and journals the rename itself.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
