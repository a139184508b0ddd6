"""Locks that end with their process, however that ends: on a recording's log, and on each instrument."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, warn

NO_LOCK = Code(
    "no-file-lock",
    cause="A file system cannot lock files, so a second program is not kept from the recording or the bench.",
    cure="Start only one program on it, or record to a local disk.",
)


def lock(handle: int) -> bool:
    """Returns false if another holds the file. Closing the handle ends the lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            # Windows keeps readers out of locked bytes, so the lock lies far past the end of the file.
            os.lseek(handle, 2**31 - 2, os.SEEK_SET)
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        warn(
            NO_LOCK(
                f"This file system cannot lock files ({error.strerror}). Make sure that no other run uses it."
            )
        )
    return True


@contextmanager
def reserved(instruments: Mapping[str, str]) -> Iterator[None]:
    """Keep every other program on this computer from these instruments, given as names with addresses."""
    with ExitStack() as stack:
        for name, address in instruments.items():
            path = _shared_folder() / f"thzsounder-{hashlib.sha256(name.encode()).hexdigest()[:20]}.lock"
            try:
                handle = _take(path)
            except OSError as error:
                warn(NO_LOCK(f"Cannot lock {path} ({error.strerror}). Let no other program use {address}."))
                continue
            if handle is None:
                raise InputError(
                    f"Another program is driving this bench: it holds {address}. Let it finish. In a "
                    "notebook, call close() on the earlier Bench."
                )
            stack.callback(_give_up, path, handle)
        yield


def _shared_folder() -> Path:
    """One that is the same for every user, which the usual temporary folder is not."""
    folder = Path(os.environ.get("PROGRAMDATA", "C:/ProgramData") if sys.platform == "win32" else "/tmp")
    return folder if folder.is_dir() else Path(tempfile.gettempdir())


def _take(path: Path) -> int | None:
    while True:
        try:
            handle = os.open(path, os.O_RDONLY)  # which works on another user's file too
        except FileNotFoundError:
            with suppress(FileExistsError):
                path.touch(exist_ok=False)
                with suppress(FileNotFoundError):
                    path.chmod(0o644)
            if path.is_symlink():
                raise
            continue
        if not lock(handle):
            os.close(handle)
            return None
        # Its last holder may have removed it just after we opened it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), path.stat()):
                return handle
        os.close(handle)


def _give_up(path: Path, handle: int) -> None:
    # Windows removes no file that is open. Elsewhere it must go while we still hold it.
    if sys.platform == "win32":
        os.close(handle)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(handle)
