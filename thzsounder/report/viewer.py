"""The answers behind the page of `thzsounder view`. They concern one recording, and change nothing."""

import base64
import math
import os
import shlex
import subprocess
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.tables import LinkResult
from thzsounder.analysis.link_choice import link_table
from thzsounder.analysis.results import recording_warnings
from thzsounder.analysis.scanned import scanned_part
from thzsounder.core.coordinates import ROLLS
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding, find_code
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.recording import Quality, Recording, describe_flags, is_open_ended
from thzsounder.report.figure_files import render_all
from thzsounder.report.figures.link import peak_levels_db, shown_delays
from thzsounder.report.figures.site import site_plots
from thzsounder.report.look import LinkLook
from thzsounder.report.pose_map import axis_label, shown
from thzsounder.report.web.server import Answer, curve, plain
from thzsounder.storage.files import first_few
from thzsounder.storage.floor_plan import stored_floor_plan
from thzsounder.storage.hdf5.reader import open_recording

Query = Mapping[str, str]
_MOST_POINTS = 16384  # of a curve: room to zoom in eightfold on a wide screen
_MOST_CHOICES = 400  # in the menu of a coordinate: more than a circle in steps of 1°
_VALUES = {
    "Path gain (dB)": "path_gain_{}_db",
    "Delay spread (ns)": "delay_spread_{}_ns",
    "Q-window, 20 dB (ns)": "q_window_{}_20db_ns",
}
_SPREADS = {
    f"{end.title()} azimuth spread (°)": (
        f"angular_spread_{end}_3gpp_deg",
        "",
        f"angular_spread_{end}_isotropic_deg",
    )
    for end in ("tx", "rx")
} | {
    f"{end.title()} elevation spread (°)": ("", "", f"elevation_spread_{end}_isotropic_deg")
    for end in ("tx", "rx")
}


def _is_growing(recording: Recording) -> bool:
    return recording.partial or is_open_ended(recording)


class ViewerApi:
    def __init__(self, recording: Recording, files: Sequence[str], reading: Mapping[str, Any]) -> None:
        """`files` and `reading` are what was imported to make a recording that has no file."""
        self._recording, self._links = recording, link_table(recording)
        self._files, self._reading = files, reading
        self._look: LinkLook | None = None
        self._loading, self._analysing = threading.Lock(), threading.Lock()

    @property
    def _name(self) -> str:
        names = [
            Path(each).name for each in ([self._recording.path] if self._recording.path else self._files)
        ]
        return first_few(names) or "Sweeps in memory"

    @property
    def by_path(self) -> dict[str, Answer]:
        return {"state": self.state, "map": self.map, "sweep": self.sweep, "analysis": self.analysis}

    def state(self, _: Query) -> dict[str, Any]:
        """The recording as it is now. A run may still be adding to it."""
        with self._loading:
            if _is_growing(self._recording) and self._recording.path:
                self._recording = open_recording(self._recording.path)
                self._links = link_table(self._recording)
            recording, links = self._recording, self._links
        return {
            "name": self._name,
            "simulated": recording.simulated,
            "growing": _is_growing(recording) and bool(recording.path),
            "about": f"{recording.done.sum()} of {(~(recording.skipped | recording.excluded)).sum()} sweeps, "
            f"{recording.grid}",
            "links": links[["link_id", "label", "sweeps", "planned"]].to_dict("records"),
            "amend": _shell(["amend", str(recording.path)]) if recording.path else None,
            "history": [str(each) for each in recording.amendments],
            "warnings": _findings(list(recording_warnings(recording))),
        }

    def _link(self, query: Query, *, newest: bool = False) -> LinkLook:
        link_id = int(_number(query, "link") or 1)
        with self._loading:
            look = self._look
            if look is None or look.link_id != link_id or (newest and look.recording is not self._recording):
                look = self._look = LinkLook(self._recording, link_id)
            return look

    def map(self, query: Query) -> dict[str, Any]:
        look = self._link(query, newest=True)
        pose = {each.name: value for each in look.varying if (value := _number(query, each.name)) is not None}
        found = look.map(tuple(filter(None, (query.get("x"), query.get("y")))), pose)
        levels = np.nan_to_num(found.level_db, nan=-math.inf)
        return found.to_json(look.planned) | {
            "label": look.map_label,
            "gains": f"antenna gains {'removed' if look.link_sweeps.gains_known else 'included'}",
            "strongest": int(look.planned[found.row.flat[levels.argmax()]]) if found.row.max() >= 0 else None,
            "coordinates": [
                {
                    "name": each.name,
                    "label": axis_label(each),
                    "values": plain(values[:_MOST_CHOICES], 9),
                    "shown": plain(shown(each, values[:_MOST_CHOICES]), 6),
                }
                for each, values in look.varying.items()
            ],
        }

    def sweep(self, query: Query) -> dict[str, Any]:
        look, settings = self._link(query), _settings(query)
        sweep = look.sweep(int(_number(query, "sweep") or 0), settings)
        at = int(np.searchsorted(look.link_sweeps.sweeps, sweep.number))
        return {
            "number": sweep.number,
            "neighbours": look.link_sweeps.sweeps.take([at - 1, at + 1], mode="wrap").tolist(),
            "title": sweep.title,
            "flags": describe_flags(Quality(int(look.link_sweeps.flags[at]))),
            "pose": {each.name: float(shown(each, value)) for each, value in sweep.pose.items()},
            "s21": curve(look.recording.frequency_hz / 1e9, sweep.s21_db, _MOST_POINTS),
            "pdp": curve(sweep.delay_ns, sweep.pdp_db, _MOST_POINTS) if len(sweep.delay_ns) else None,
            "why_no_delays": look.why_no_delays or "the sweep is empty",
            "label": look.gain_label,
            "noise_db": plain(sweep.noise_db),
            "threshold_db": plain(sweep.noise_db + settings.threshold_db),
        }

    def analysis(self, query: Query) -> dict[str, Any]:
        look, settings = self._link(query), _settings(query)
        with self._analysing:
            result = look.analyze(settings)
            floor_plan = _floor_plan(result, look.recording)
        rows = {
            name: [form.format(kind) for kind in ("omni", "maxdir", "isotropic")]
            for name, form in _VALUES.items()
        }
        paths = result.paths[["delay_ns", "path_gain_db", *ANGLE_FIELDS]]
        return {
            "values": [
                [name, *(plain(result.row.get(column, math.nan), 9) for column in columns)]
                for name, columns in {**rows, **_SPREADS}.items()
            ],
            "scanned": scanned_part(pd.DataFrame([result.row])),
            "pair": _pair(result),
            "profiles": _profiles(result),
            "paths": {name: plain(values, 4) for name, values in paths.items()},
            "floor_db": plain(look.floor_db(result, settings)),
            "label": look.gain_label,
            "warnings": _findings(result.warnings),
            "notes": _findings(result.notes),
            "command": self._command(settings),
            "floor_plan": floor_plan,
        }

    def _command(self, settings: LinkSettings) -> str:
        """What gives the same values for every link."""
        threshold_db = None if settings.threshold_db == LinkSettings().threshold_db else settings.threshold_db
        given = {
            "gate_s": settings.gate_s,
            "dynamic_range_db": settings.dynamic_range_db,
            "threshold_db": threshold_db,
        }
        options = {name: value for name, value in given.items() if value}
        if not (self._recording.path or self._files):
            return f"thzsounder.analyze(recording{''.join(f', {k}={v:.12g}' for k, v in options.items())})"
        path = self._recording.path or Path("imported.h5")
        words = ["analyze", str(path), "--out", f"{path.stem}-results"]
        for name, value in options.items():
            text = f"{value * 1e9:.12g}ns" if name == "gate_s" else f"{value:.12g}"
            words += [f"--{name.rpartition('_')[0].replace('_', '-')}", text]
        if self._recording.path:
            return _shell(words)
        importing = ["import", *self._files, *_flags(self._reading), "--out", str(path)]
        return f"{_shell(importing)}\n{_shell(words)}"


def _shell(words: list[str]) -> str:
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["thzsounder", *words])


def _flags(reading: Mapping[str, Any]) -> list[str]:
    """The arguments of `import_sweeps` as the command takes them."""
    words = []
    for name, value in reading.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, Mapping):
            value = [f"{field}={source}" for field, source in value.items()]
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is not None and each is not False:
                words.append(flag if each is True else f"{flag}={each}")
    return words


def _number(query: Query, name: str) -> float | None:
    try:
        value = float(query.get(name, 0))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"The {name} must be a number, not '{query[name]}'.")
    return value if name in query else None


def _settings(query: Query) -> LinkSettings:
    gate_ns, threshold_db = _number(query, "gate"), _number(query, "threshold")
    return LinkSettings(
        LinkSettings().threshold_db if threshold_db is None else threshold_db,
        None if gate_ns is None else gate_ns * 1e-9,
        _number(query, "range"),
    )


def _findings(findings: list[Finding]) -> list[dict[str, str]]:
    return [
        {"code": each.code, "text": each} | ({"cause": code.cause, "cure": code.cure} if code else {})
        for each in findings
        for code in [find_code(each.code)]
    ]


def _floor_plan(result: LinkResult, recording: Recording) -> str | None:
    """The report's figure for this link alone, as a data URL."""
    plots = site_plots(pd.DataFrame([result.row]), result.paths, stored_floor_plan(recording.metadata))
    for png in render_all(plots, (), simulated=recording.simulated)[1].values():
        return f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return None


def _pair(result: LinkResult) -> str:
    if "polarizations" not in result.tables:
        return ""
    return ", with Tx rolled to {:g}° and Rx to {:g}°".format(*(result.row.get(name, 0) for name in ROLLS))


def _profiles(result: LinkResult) -> dict[str, Any] | None:
    profiles = result.profiles
    if profiles is None or not len(profiles.delay_ns):
        return None
    curves = {
        name: curve(profiles.delay_ns, np.where(pdp > 0, peak_levels_db(profiles, pdp), np.nan), _MOST_POINTS)
        for name, pdp in (("omni", profiles.pdp_omni), ("maxdir", profiles.pdp_maxdir))
    }
    return curves | {"shown_ns": plain(shown_delays(profiles), 4)}
