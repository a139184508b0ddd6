"""Links of a recording as simultaneous users."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from thzsounder.analysis.multiuser.study import MultiuserStudy, StudySettings, study_users
from thzsounder.core.errors import InputError
from thzsounder.core.findings import warn
from thzsounder.core.recording import Recording
from thzsounder.storage.atomic import new_file
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.text.csv_out import csv_text


def multiuser(
    recording: Recording | str | os.PathLike[str],
    users: Sequence[str],
    out: str | os.PathLike[str] | None = None,
    *,
    bearings_deg: Sequence[float] | None = None,
    receiver: str = "rx",
    powers_dbm: Sequence[float] = range(-20, 35, 5),
    peer_power_dbm: float = 10.0,
    noise_figure_db: float = 10.0,
    trials: int = 1000,
    seed: int = 0,
) -> MultiuserStudy:
    """SINR and capacity when the links named in `users` all send at once to one receiver.

    The receiver stands at the sounder's "rx" or "tx" end, and the directions that this end was turned to
    are its beams. `bearings_deg` gives each user's direction from it. The uplink is worked out for analog
    beam selection, MRC, ZF and MMSE at each of `powers_dbm`. Peer to peer, the other users point in
    random directions. With `out`, tables and figures are written to that folder.
    """
    powers = tuple(sorted(set(map(float, powers_dbm))))
    settings = StudySettings(
        receiver.lower(), powers, float(peer_power_dbm), float(noise_figure_db), trials, seed
    )
    opened = recording if isinstance(recording, Recording) else open_recording(recording)
    study = study_users(opened, [users] if isinstance(users, str) else list(users), bearings_deg, settings)
    for message in study.summary["warnings"]:
        warn(message)
    if out is not None:
        _write(study, Path(out))
    return study


def _write(study: MultiuserStudy, folder: Path) -> None:
    from thzsounder.report.figures.multiuser import multiuser_plots
    from thzsounder.report.style import render, styled

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. The results need a folder: choose another name.")
    files = {
        "uplink.csv": csv_text(study.uplink).encode(),
        "peer_to_peer.csv": csv_text(study.peer_to_peer).encode(),
        "multiuser.json": json.dumps(study.summary, indent=2, allow_nan=False).encode(),
    }
    with styled():
        for plot in multiuser_plots(study):
            for kind in ("png", "pdf"):
                files[f"figures/{plot.name}.{kind}"] = render(
                    plot, kind, simulated=study.summary["simulated"]
                )
    for name, content in files.items():
        with new_file(folder / name, replace=True) as draft:
            draft.write_bytes(content)
