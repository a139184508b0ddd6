"""A recording in other programs' formats."""

import os
from pathlib import Path

from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import warn
from thzsounder.core.recording import Recording
from thzsounder.storage.atomic import refuse_existing
from thzsounder.storage.formats import exporting
from thzsounder.storage.hdf5.reader import open_recording

_SUFFIXES = {".s2p": "touchstone", "": "touchstone", ".mat": "mat", ".csv": "csv", ".nc": "netcdf"}
_WRITERS = {
    "touchstone": exporting.write_touchstone_file,
    "mat": exporting.write_matlab,
    "csv": exporting.write_long_csv,
    "netcdf": exporting.write_netcdf,
}


def export(
    recording: Recording | str | os.PathLike[str], out: str | os.PathLike[str], *, format: str | None = None
) -> Path:
    """Write a recording as "touchstone" (a folder with a file for each sweep), "mat", "csv" or "netcdf".

    Without `format`, the ending of `out` chooses: .mat, .csv, .nc, or none for a Touchstone folder.
    Nothing is overwritten. Returns the path written.
    """
    out = Path(out)
    kind = _format(out, format)
    if not isinstance(recording, Recording):
        recording = open_recording(recording)
    if not recording.done.any():
        raise InputError("The recording has no measured sweeps, so there is nothing to export.")
    if kind == "touchstone" and out.suffix.lower() != ".s2p":
        exporting.write_touchstone_folder(out, recording)
    else:
        refuse_existing(out)
        _WRITERS[kind](out, recording)
    if recording.partial:
        warn(f"The recording is partial: {recording.done.sum()} of {len(recording)} sweeps were measured.")
    return out


def _format(out: Path, asked: str | None) -> str:
    implied = _SUFFIXES.get(out.suffix.lower())
    if asked is None:
        if implied is None:
            raise InputError(
                f"Cannot tell the format of {out}. End it in .mat, .csv or .nc, or give --format."
            )
        return implied
    kind = _SUFFIXES.get(f".{asked.casefold()}", asked.casefold())
    if kind not in _WRITERS:
        raise InputError(f"'{asked}' is not a format to export to. {suggest(asked, _WRITERS)}")
    if out.suffix and implied not in (None, kind):
        raise InputError(f"The name {out} does not suit --format {asked}.")
    return kind
