"""Files that appear whole or not at all."""

import glob
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from thzsounder.core.errors import InputError

_WINDOWS = sys.platform == "win32"
_PAUSES_S = (0.01, 0.05, 0.2, 0.5, 1.0, 1.0, 2.0)
"""A virus scanner or an indexer holds a new file for a moment, and Windows refuses it to others meanwhile."""
_LONGEST_PATH = 259
"""On Windows, unless long paths are enabled."""
_DRAFT_MARK = f"{'[0-9a-f]' * 8}.tmp"
_Result = TypeVar("_Result")


def retry_if_locked(action: Callable[[], _Result]) -> _Result:
    """Open, rename or remove a file, waiting a few seconds if another program on Windows holds it."""
    for pause_s in _PAUSES_S if _WINDOWS else ():
        with suppress(PermissionError):
            return action()
        time.sleep(pause_s)
    return action()


def cannot_write(path: Path, error: OSError) -> InputError:
    """The error for a file that could not be written, with the likely cure."""
    reason = os.strerror(error.errno) if error.errno else error
    advice = ""
    if _WINDOWS and isinstance(error, PermissionError):
        advice = " If it is open in Excel or a viewer, close it there. If not, choose a folder of your own."
    # A draft has a longer name than its file, and a folder must leave room for a name.
    elif _WINDOWS and len(str(path.absolute())) > _LONGEST_PATH - 20:
        advice = " The path may be too long for Windows. Choose a shorter one, or enable long paths."
    return InputError(f"Cannot write {path}: {reason}.{advice}")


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
    draft = _draft_of(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with retry_if_locked(partial(draft.open, "r+b")) as stream:
            os.fsync(stream.fileno())
        if replace:
            retry_if_locked(partial(draft.replace, path))
        else:
            _publish(draft, path)
        _sync_folder(path.parent)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            retry_if_locked(draft.unlink)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """As `new_file`, for a folder. An empty one that is already there gives way."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 (unlike Path's own, it gives "." and ".." a name)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        refuse_existing(path)
    remove_drafts(path)
    draft = _draft_of(path)
    try:
        draft.mkdir(parents=True)
        yield draft
        if path.exists():
            path.rmdir()
        retry_if_locked(partial(draft.rename, path))
        _sync_folder(path.parent)
    except OSError as error:
        raise cannot_write(path, error) from error
    except InputError as error:
        raise InputError(str(error).replace(str(draft), str(path))) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.stem[:80]}.{secrets.token_hex(4)}.tmp{path.suffix}")


def remove_drafts(path: Path) -> None:
    """Clear away what a program left when it was killed while it wrote `path`. No other may be writing it."""
    for draft in path.parent.glob(f".{glob.escape(path.stem[:80])}.{_DRAFT_MARK}{glob.escape(path.suffix)}"):
        with suppress(OSError):
            shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


def _publish(draft: Path, path: Path) -> None:
    # A hard link fails if the name was taken meanwhile; a POSIX rename would replace that file.
    try:
        os.link(draft, path)
    except OSError:
        refuse_existing(path)
        retry_if_locked(partial(draft.rename, path))


def _sync_folder(folder: Path) -> None:
    # Windows cannot open a folder, and journals the rename itself.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
