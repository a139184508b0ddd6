"""A user's file, of a format that is not yet known."""

import zipfile
from functools import cached_property
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.text import read_text

_REFUSED = {
    b"\x80": "a Python pickle, which is never loaded. Save the arrays with numpy.savez",
    b"CDF\x01": "classic netCDF. Save it as netCDF-4",
    b"CDF\x02": "classic netCDF. Save it as netCDF-4",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx with no password, or as CSV",
    b"# Created by Octave": "in Octave's text format. Save it with 'save -v7'",
    b"version https://git-lfs": "only a Git LFS pointer. Fetch the data with 'git lfs pull'",
}


class Source:
    """Its content tells its format, whatever its name. Making one refuses what nothing here can read."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"{path} {'is a folder, not a file' if path.is_dir() else 'does not exist'}.")
        try:
            with path.open("rb") as stream:
                self.path, self.head = path, stream.read(128)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error
        if not self.head:
            raise InputError(f"{path} is empty: it has no rows of data.")
        for mark, kind in _REFUSED.items():
            if self.head.startswith(mark):
                raise InputError(f"{path} is {kind}.")

    @cached_property
    def text(self) -> str:
        return read_text(self.path)

    @property
    def is_archive(self) -> bool:
        return self.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    @cached_property
    def is_workbook(self) -> bool:
        if not self.is_archive:
            return False
        try:
            with zipfile.ZipFile(self.path) as archive:
                return "[Content_Types].xml" in archive.namelist()
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
            raise InputError(f"{self.path} is damaged or cut short: {error}") from error
