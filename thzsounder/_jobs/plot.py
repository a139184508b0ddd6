"""The `plot` job: a quick look at one link."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from thzsounder._jobs.open_ import open_any
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.errors import InputError
from thzsounder.core.findings import warn
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording
from thzsounder.report.figures.look import KINDS, Selection, quick_look
from thzsounder.report.look import LinkLook
from thzsounder.report.style import DPI, styled
from thzsounder.storage.atomic import new_file, refuse_existing

_CREATOR = "thzsounder plot"
_HEAD_BYTES, _TAIL_BYTES = 2**11, 2**16  # PNG and SVG have their metadata first; PDF last, before its index
_MARK_KEYS = {".png": "Software", ".pdf": "Creator", ".svg": "Creator"}


def plot(
    recording: Recording | str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str] | None = None,
    *,
    link: Link | str | int | None = None,
    pose: Mapping[str, float | str] | None = None,
    kind: str = "overview",
    gate_s: float | None = None,
    dynamic_range_db: float | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Figure:
    """Take a quick look at one link.

    Args:
        recording: A `Recording`, its file, or any files that `import_sweeps` reads.
        out: A .png, .pdf or .svg file to write. It replaces an earlier quick look, and no other file.
        link: A `Link`, a name, `NAME@2m`, or a number from 1. By default, the first that has a sweep.
        pose: Values of coordinates, such as `{"rx_azimuth": 30}`. The strongest sweep that has them is shown.
        kind: "map" (each sweep's peak over the poses), "sweep" (|S21|), "pdp" (that sweep's delay profile),
            "omni" (the link's profiles and paths), "padp", or "overview" for the first four together.
        gate_s: Ignore later delays.
        dynamic_range_db: Ignore what is this far under the link's peak.
        reading: The options of `import_sweeps`, for files that are not recordings, such as
            `{"frequency_unit": "GHz"}`.

    Returns:
        The figure. To draw on axes of your own, use the `plot_*` methods of `Recording`.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 201)
        >>> recording = Recording.from_arrays(frequency_hz, 1e-4 * np.exp(-2j * np.pi * frequency_hz * 2e-8))
        >>> plot(recording, "look.png", kind="pdp").axes[0].get_xlabel()
        'Delay (ns)'
    """
    if kind not in (*KINDS, "overview"):
        raise InputError(f"There is no kind of plot '{kind}'. Choose from: overview, {', '.join(KINDS)}.")
    path = None if out is None else _checked(Path(out))
    settings = LinkSettings(gate_s=gate_s, dynamic_range_db=dynamic_range_db)
    selection = Selection(LinkLook(open_any(recording, reading), link), pose, settings)
    with styled():
        figure = quick_look(selection, kind)
        if path:
            with new_file(path, replace=_is_ours(path)) as draft:
                figure.savefig(draft, dpi=DPI, metadata={_MARK_KEYS[path.suffix.lower()]: _CREATOR})
    for each in selection.warnings():
        # An import has already raised its own.
        if selection.look.recording.path or each not in selection.look.recording.warnings:
            warn(each)
    return figure


def _checked(path: Path) -> Path:
    if path.suffix.lower() not in _MARK_KEYS:
        raise InputError(f"The name {path} must end in one of {', '.join(_MARK_KEYS)}.")
    if not _is_ours(path):
        refuse_existing(path)
    return path


def _is_ours(path: Path) -> bool:
    """Whether the file's metadata, which each format has at one end, name this command."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
        stream.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        return _CREATOR.encode() in head + stream.read()
