"""Opening HDF5 files that came from anywhere."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from thzsounder.core.errors import InputError


@contextmanager
def open_hdf5(path: Path, *, checked_before: bool = False) -> Iterator[h5py.File]:
    """Open a file for reading. Damage found inside the block becomes an `InputError`.

    The search for external content visits the whole file. `checked_before` leaves it out, for a file that is
    known not to have changed since it was last opened.
    """
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"{path} does not exist.")
    try:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file. 'thzsounder import' converts other formats.")
        with _open_unlocked(path) as file:
            keep_from_children(file)
            if not checked_before:
                refuse_external(file, path)
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged, or another program has locked it: {error}") from error


def keep_from_children(file: h5py.File) -> None:
    """HDF5 lets new processes inherit its files, and Windows cannot rename one that a worker still holds."""
    # An HDF5 built against another C runtime has descriptors of its own.
    with suppress(OSError):
        os.set_inheritable(file.id.get_vfd_handle(), False)


def _open_unlocked(path: Path) -> h5py.File:
    # A run changes raw data only, so reading beside it is safe and must not lock it out.
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:
        # Within one process, HDF5 wants every handle on a file to agree about locking.
        return h5py.File(path, "r")


def refuse_external(file: h5py.File, path: Path) -> None:
    """Raise `InputError` if the file takes any of its content from other files."""
    links: list[tuple[bytes, int]] = []
    file.id.links.visit(lambda name, info: links.append((name, info.type)), info=True)
    for name, kind in links:
        stored_outside = kind == h5py.h5l.TYPE_HARD and _stored_outside(h5py.h5o.open(file.id, name))
        if stored_outside or kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
            raise InputError(
                f"{path} points at an external file ('{name.decode(errors='replace')}'), so it is refused. "
                "Save it again with all of its data inside."
            )


def _stored_outside(item: object) -> bool:
    # Every opening looks at every dataset, and h5py's own objects take several times as long to make.
    if not isinstance(item, h5py.h5d.DatasetID):
        return False
    made = item.get_create_plist()
    return made.get_layout() == h5py.h5d.VIRTUAL or made.get_external_count() > 0
