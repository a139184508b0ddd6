"""A recording or its results in other programs' formats."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import warn
from thzsounder.core.recording import Recording, without_excluded
from thzsounder.storage.formats.common.about import partial_source
from thzsounder.storage.formats.registry import FORMATS
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.hdf5.verifying import refuse_damaged

if TYPE_CHECKING:
    from thzsounder.analysis.generator.channels import Channels
    from thzsounder.analysis.results import Results

OF_CHANNELS = ("quadriga", "sionna", "tr38901")
_WRITERS = {each.name: each.write for each in FORMATS if each.write}
_SUFFIXES = {ending: each.name for each in FORMATS for ending in each.endings}


def export(
    recording: "Recording | Results | Channels | str | os.PathLike[str]",
    out: str | os.PathLike[str],
    *,
    format: str | None = None,
) -> Path:
    """Write a recording, its results or generated channels in another program's format.

    Args:
        recording: A recording or its file. For the last three formats, what `analyze` or `generate` gave or
            wrote.
        out: The new file, or the folder for Touchstone. Nothing is overwritten.
        format: For a recording, "touchstone" (a file for each sweep), "mat", "csv" or "netcdf". By default
            the ending of `out` chooses: none, .mat, .csv or .nc. For paths, "quadriga" (.h5) or "sionna"
            (.npz). For the parameters of each group of analysed links, "tr38901" (.csv or .tex).

    Returns:
        The path written.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 101)
        >>> s21 = 1e-4 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
        >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, distance_m=6.0)
        >>> thzsounder.export(recording, "sweeps.mat").name
        'sweeps.mat'
        >>> thzsounder.export(thzsounder.generate("d2d-los", links=2), "paths.npz", format="sionna").name
        'paths.npz'
    """
    out = Path(out)
    if format and format.casefold() in OF_CHANNELS:
        from thzsounder._jobs.export_channels import export_channels

        export_channels(recording, out, format.casefold())
        return out
    if not isinstance(recording, Recording | str | os.PathLike) or (
        not isinstance(recording, Recording) and Path(recording).is_dir()
    ):
        raise InputError(
            f"Results are exported with --format {', '.join(OF_CHANNELS)}. The rest take a recording."
        )
    kind = _format(out, format)
    if not isinstance(recording, Recording):
        recording = open_recording(recording)
    if recording.path:
        refuse_damaged(recording.path)
    recording = without_excluded(recording)
    if not recording.done.any():
        raise InputError("The recording has no measured sweeps, so there is nothing to export.")
    _WRITERS[kind](out, recording)
    for finding in partial_source(recording):
        warn(finding)
    return out


def _format(out: Path, asked: str | None) -> str:
    implied = _SUFFIXES.get(out.suffix.lower())
    if asked is None:
        if implied is None:
            endings = ", ".join(filter(None, _SUFFIXES))
            raise InputError(
                f"Cannot tell the format of {out}. End it in one of {endings}, or give --format."
            )
        return implied
    kind = _SUFFIXES.get(f".{asked.casefold()}", asked.casefold())
    if kind not in _WRITERS:
        raise InputError(
            f"'{asked}' is not a format to export to. {suggest(asked, [*_WRITERS, *OF_CHANNELS])}"
        )
    if out.suffix and implied not in (None, kind):
        raise InputError(f"The name {out} does not suit --format {asked}.")
    return kind
