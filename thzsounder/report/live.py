"""A read-only web page that shows a run as it goes. All of its work is done in the server's threads."""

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
    try:
        server = Server("live", {"state": _State(status)}, host, port)
    except OSError as error:
        warn(NO_LIVE_PAGE(f"No live page on {host}:{port}: {error.strerror}. The run goes on without it."))
        yield None
        return
    with closing(server):
        yield server.url


class _State:
    """The run as JSON values. Curves are worked out once a sweep, however many people watch."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._drawn: tuple[object, dict[str, Any] | None] = (None, None)

    def __call__(self, _: object) -> dict[str, Any]:
        status, latest = self._status, self._status.latest
        if latest is not None and (key := (latest, len(status.skipped))) != self._drawn[0]:
            self._drawn = (key, _describe(status, latest))
        return {
            **{name: getattr(status, name) for name in ("name", "simulated", "done", "total", "activity")},
            "seconds_left": plain(status.seconds_left, 0),
            "drift": [plain(visit) for visit in status.drift[-_LAST_VISITS:]],
            "warnings": [{"code": each.code, "text": each} for each in status.warnings[-_LAST_WARNINGS:]],
            "latest": self._drawn[1],
        }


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
