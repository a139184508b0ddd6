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
    """SINR and capacity when several links of a recording all send at once to one receiver.

    The directions that the receiver's end was turned to are its beams. The uplink is worked out for analog
    beam selection, MRC, ZF and MMSE. Peer to peer, the other users point in random directions.

    Args:
        recording: A recording with phases, or its file.
        users: The links' names. "rail@50cm" picks one distance of a link that has several.
        out: A folder for the tables and figures.
        bearings_deg: Each user's direction from the receiver, which is added to its azimuths. Without them,
            all users stand in one line.
        receiver: The end of the sounder that receives, "rx" or "tx".
        where: One value of each further coordinate that varies, as in `{"rx_polarization_deg": 0}`.
        powers_dbm: The transmit powers at which the uplink is worked out. All users send the same.
        peer_power_dbm: Each user's transmit power peer to peer.
        noise_figure_db: The receiver's noise in each beam, above k·290 K over the sweep's bandwidth.
        trials: How often the interferers' directions are drawn, peer to peer.
        seed: The seed of those draws.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 101)
        >>> direct = 1e-3 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
        >>> recording = thzsounder.Recording.from_arrays(
        ...     frequency_hz,
        ...     [direct, 0.1 * direct, 0.3 * direct, direct],
        ...     link=["desk", "desk", "door", "door"],
        ...     rx_azimuth_deg=[0, 30, 0, 30],
        ... )
        >>> study = thzsounder.multiuser(recording, ["desk", "door"], bearings_deg=[0, 0], powers_dbm=[0])
        >>> study.uplink.query("user == 'desk'").set_index("receiver").sinr_db.round(1).to_dict()
        {'analog': 8.9, 'mrc': 7.1, 'zf': 13.3, 'mmse': 13.4}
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
