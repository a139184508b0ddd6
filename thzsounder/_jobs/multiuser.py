"""Links of a recording as simultaneous users."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from thzsounder._objects import extend
from thzsounder._objects.multiuser_study import MultiuserStudy
from thzsounder.analysis.multiuser.study import StudySettings, study_users
from thzsounder.core.findings import warn
from thzsounder.core.recording import Recording
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.own_files import OwnFiles
from thzsounder.storage.text.csv_out import csv_text

_TABLES = ("uplink.csv", "peer_to_peer.csv")
_SUMMARY = "multiuser.json"
_PLOTS = ("uplink-sum-capacity", "uplink-capacity", "uplink-sinr", "peer-to-peer-capacity")
_FIGURES = tuple(f"figures/{name}.{kind}" for name in _PLOTS for kind in ("png", "pdf"))


def multiuser(
    recording: Recording | str | os.PathLike[str],
    users: Sequence[str],
    out: str | os.PathLike[str] | None = None,
    *,
    bearings_deg: Sequence[float] | None = None,
    receiver: str = "rx",
    where: Mapping[str, float] | None = None,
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
    random directions. `where` picks one value of each further coordinate that varies, such as
    `rx_polarization_deg`. With `out`, tables and figures are written to that folder.
    """
    powers = tuple(sorted(set(map(float, powers_dbm))))
    settings = StudySettings(
        receiver.lower(),
        powers,
        float(peer_power_dbm),
        float(noise_figure_db),
        trials,
        seed,
        {name: float(value) for name, value in (where or {}).items()},
    )
    names = (_SUMMARY, *_TABLES, *_FIGURES)
    files = None if out is None else OwnFiles(Path(out), "multiuser", names, _unlisted)
    opened = recording if isinstance(recording, Recording) else open_recording(recording)
    named = [users] if isinstance(users, str) else list(users)
    study = extend(study_users(opened, named, bearings_deg, settings), MultiuserStudy)
    for message in study.summary["warnings"]:
        warn(message)
    if files:
        _write(study, files)
    return study


def _unlisted(folder: Path) -> list[str]:
    """What the first release wrote, which kept no checksums."""
    if not {"noise_dbm", "beams", "users"} <= set(json.loads((folder / _SUMMARY).read_bytes())):
        return []
    present = [name for name in _TABLES if (folder / name).is_file()]
    heads = (b"user,receiver,tx_power_dbm,", b"user,tx_power_dbm,cdf,")
    return [
        _SUMMARY,
        *_FIGURES,
        *(name for name in present if (folder / name).read_bytes().startswith(heads)),
    ]


def _write(study: MultiuserStudy, files: OwnFiles) -> None:
    from thzsounder.report.figure_files import render_all
    from thzsounder.report.figures.multiuser import multiuser_plots

    for name, table in zip(_TABLES, (study.uplink, study.peer_to_peer), strict=True):
        files.write(name, csv_text(table).encode())
    _, figures = render_all(multiuser_plots(study), ["pdf"], simulated=study.summary["simulated"])
    for name, content in figures.items():
        files.write(f"figures/{name}", content)
    files.write(_SUMMARY, json.dumps(study.summary, indent=2, allow_nan=False).encode())
    files.finish()
