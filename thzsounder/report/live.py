"""A read-only web page that shows a run as it goes. All of its work is done in the server's threads."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from thzsounder.acquisition.status import LatestSweep, Status
from thzsounder.core.calibration import impulse_response
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, warn
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.units import to_db
from thzsounder.report.pose_map import describe_pose, pose_map, shown
from thzsounder.report.web.server import LOOPBACK, Server, curve, plain

NO_LIVE_PAGE = Code(
    "no-live-page",
    cause="The live page cannot be served at the address asked for. The run is not affected.",
    cure="Give a free port with --monitor-address.",
)
_CURVE_POINTS = 2048  # about the pixels across a screen
_PADDING = 4  # enough for a smooth peak
_LAST_VISITS, _LAST_WARNINGS = 2000, 50  # so that an answer stays small through a run of days
_LAST_LEVELS = 6000  # a minute of bursts, or hours of sweeps at an interval
_SENSOR_POINTS = 500  # of each sensor's curve, spread evenly over the run
_HOLD_S = 20  # how long the question for the run's end is kept open, within a browser's patience
_LAST_WORD_S = 0.3  # for the answer to that question to leave, before the server does


def parse_address(address: str) -> tuple[str, int]:
    """Host and port of `PORT`, `HOST` or `HOST:PORT`. Port 0 is any free one."""
    host, colon, port = address.rpartition(":")
    if not colon and not port.isdecimal():
        host, port = port, "0"
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"'{address}' is no address for the live page. Write PORT or HOST:PORT.")
    return host or LOOPBACK, int(port)


@contextmanager
def live_page(status: Status, address: str = "") -> Iterator[str | None]:
    """Serve the page and give its URL. If that fails, warn and give `None`: the run matters more."""
    host, port = parse_address(address)
    state = _State(status)
    try:
        server = Server("live", {"state": state, "end": state.at_the_end}, host, port)
    except OSError as error:
        warn(NO_LIVE_PAGE(f"No live page on {host}:{port}: {error.strerror}. The run goes on without it."))
        yield None
        return
    with closing(server):
        try:
            yield server.url
        except BaseException as error:
            state.end(error)
            raise
        state.end(None)


def _ending(name: str, error: BaseException | None, *, series: bool) -> dict[str, str]:
    """How a run has ended, why, and what to do next."""
    if error is None:
        return {
            "state": "Finished",
            "reason": "",
            "next": f"Next: thzsounder {'series' if series else 'analyze'} {name} --out results",
        }
    option = "a new --out" if series else "--resume"
    resume = f"Every finished sweep is kept. To go on, repeat the command with {option}."
    if isinstance(error, KeyboardInterrupt | SystemExit):
        return {"state": "Stopped", "reason": "The run was interrupted.", "next": resume}
    return {
        "state": "Failed",
        "reason": str(error) or type(error).__name__,
        "next": f"Clear the cause. {resume}",
    }


class _State:
    """The run as JSON values. Curves are worked out once a sweep, however many people watch."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._drawn: tuple[object, dict[str, Any] | None] = (None, None)
        self._ending: dict[str, str] | None = None
        self._ended, self._watched = threading.Event(), False

    def end(self, error: BaseException | None) -> None:
        self._ending = _ending(self._status.name, error, series=bool(self._status.series_sweeps))
        self._ended.set()
        time.sleep(_LAST_WORD_S * self._watched)

    def at_the_end(self, query: object) -> dict[str, Any]:
        """Answers as soon as the run ends. A browser slows the timers of a hidden tab, so it cannot poll."""
        self._watched = True
        self._ended.wait(_HOLD_S)
        return self(query)

    def __call__(self, _: object) -> dict[str, Any]:
        status, latest = self._status, self._status.latest
        if latest is not None and (key := (latest, len(status.skipped))) != self._drawn[0]:
            self._drawn = (key, _describe(status, latest))
        return {
            **{name: getattr(status, name) for name in ("name", "simulated", "done", "total", "activity")},
            "seconds_left": plain(status.seconds_left, 0),
            "drift": [plain(visit) for visit in status.drift[-_LAST_VISITS:]],
            "warnings": [{"code": each.code, "text": each} for each in status.warnings[-_LAST_WARNINGS:]],
            "sensors": _sensors(status),
            "levels": _levels(status),
            "latest": self._drawn[1],
            "ending": self._ending,
        }


def _levels(status: Status) -> dict[str, Any] | None:
    """The last part of a series, in seconds from its start."""
    if not status.levels:
        return None
    time_s, level_db = np.transpose(status.levels[-_LAST_LEVELS:])
    return {"x": plain(time_s - status.levels[0][0], 4), "y": plain(level_db, 2)}


def _sensors(status: Status) -> list[dict[str, Any]]:
    """Each sensor's readings over the minutes of this run. The last point is the latest reading."""
    history = status.sensors[:: -(len(status.sensors) // _SENSOR_POINTS + 1)][::-1]
    minutes = plain([(time_s - status.sensors[0][0]) / 60 for time_s, _ in history], 3)
    return [
        {"name": name, "x": minutes, "y": plain([readings[name] for _, readings in history], 12)}
        for name in (history[0][1] if history else ())
    ]


def _describe(status: Status, latest: LatestSweep) -> dict[str, Any]:
    grid, plan = FrequencyGrid.from_array(status.frequency_hz), status.plan
    profile = np.abs(impulse_response(latest.s21, _PADDING)) ** 2
    delay_ns = np.arange(len(profile)) / len(profile) * grid.delay_range_s * 1e9
    rows = np.flatnonzero(plan.link_index == plan.link_index[latest.sweep])
    poses = dict(zip(plan.coordinates, plan.poses[rows].T, strict=True))
    pose = dict(zip(plan.coordinates, plan.poses[latest.sweep].tolist(), strict=True))
    return {
        "sweep": latest.sweep,
        "link": latest.link,
        "where": describe_pose(pose),
        "pose": {each.name: shown(each, value) for each, value in pose.items()},
        "s21": curve(status.frequency_hz / 1e9, 2 * to_db(np.abs(latest.s21)), _CURVE_POINTS),
        "pdp": curve(delay_ns, to_db(profile), _CURVE_POINTS),
        "map": pose_map(poses, status.peak_db[rows], np.isin(rows, status.skipped)).to_json(rows),
    }
