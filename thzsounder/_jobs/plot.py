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
from thzsounder.report.figures.look import KINDS, Subject, quick_look
from thzsounder.report.look import LinkLook
from thzsounder.report.style import DPI, styled
from thzsounder.storage.atomic import new_file, refuse_existing

_CREATOR = "thzsounder plot"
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
    """Draw one link of a recording, or of any files that `import_sweeps` reads with the options `reading`.

    `link` is a name, `NAME@2m` or a number from 1; by default the first that has a sweep. The sweep shown
    is the strongest at `pose`, such as `{"rx_azimuth": 30}`. `kind` is "map", "sweep", "pdp", "omni" (the
    link's profiles and paths), "padp" or "overview". `out` is a .png, .pdf or .svg file. It replaces only
    an earlier quick look.
    """
    if kind not in (*KINDS, "overview"):
        raise InputError(f"There is no kind of plot '{kind}'. Choose from: overview, {', '.join(KINDS)}.")
    path = None if out is None else _checked(Path(out))
    settings = LinkSettings(gate_s=gate_s, dynamic_range_db=dynamic_range_db)
    subject = Subject(LinkLook(open_any(recording, reading), link), pose, settings)
    with styled():
        figure = quick_look(subject, kind)
        if path:
            with new_file(path, replace=_is_ours(path)) as draft:
                figure.savefig(draft, dpi=DPI, metadata={_MARK_KEYS[path.suffix.lower()]: _CREATOR})
    for each in subject.warnings():
        # An import has already raised its own.
        if subject.look.recording.path or each not in subject.look.recording.warnings:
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
        head = stream.read(2048)
        stream.seek(max(path.stat().st_size - 2**16, 0))
        return _CREATOR.encode() in head + stream.read()
