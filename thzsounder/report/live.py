"""A read-only web page that shows a run as it goes. All of its work is done in the server's threads."""

import json
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any

import numpy as np

from thzsounder.acquisition.status import Latest, Status
from thzsounder.core.calibration import impulse_response
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, warn
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.units import to_db

NO_LIVE_PAGE = Code(
    "no-live-page",
    cause="The live page cannot be served at the address asked for. The run is not affected.",
    cure="Give a free port with --monitor-address.",
)
LOOPBACK = "127.0.0.1"
_CURVE_POINTS = 600
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "connect-src 'self'; img-src data:"
)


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
        server = _Server((host, port), status)
    except OSError as error:
        warn(NO_LIVE_PAGE(f"No live page on {host}:{port}: {error.strerror}. The run goes on without it."))
        yield None
        return
    threading.Thread(target=server.serve_forever, args=(0.1,), name="live page", daemon=True).start()
    try:
        yield f"http://{host}:{server.server_address[1]}/"
    finally:
        server.shutdown()
        server.server_close()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    # Lets a resumed run take the port again at once. On Windows the option would share a busy port.
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")

    def __init__(self, address: tuple[str, int], status: Status) -> None:
        super().__init__(address, _Handler)
        self.status = status
        self._drawn: tuple[Latest | None, dict[str, Any]] = (None, {})

    def state(self) -> dict[str, Any]:
        """The run as JSON values. Curves are worked out once a sweep, however many people watch."""
        status, latest = self.status, self.status.latest
        if latest is not None and latest is not self._drawn[0]:
            self._drawn = (latest, _describe(status, latest))
        return {
            **{name: getattr(status, name) for name in ("name", "simulated", "done", "total", "activity")},
            "seconds_left": _plain(status.seconds_left, 0),
            "drift": [_plain(visit) for visit in status.drift[-2000:]],
            "warnings": [{"code": each.code, "text": each} for each in status.warnings[-50:]],
            "labels": {
                each.name: [each.key.replace("_", " ").capitalize(), "°" if each.unit == "deg" else each.unit]
                for each in status.plan.coordinates
            },
            "latest": self._drawn[1] or None,
        }

    def handle_error(self, *_: object) -> None:
        """A browser that goes away is no concern of the run."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        # A page from the internet could otherwise read this one, through a name that it points at loopback.
        asked = self.headers.get("Host", "").partition(":")[0]
        if self.server.server_address[0] == LOOPBACK and asked not in (LOOPBACK, "localhost"):
            self.send_error(403)
        elif path == "/":
            self._send(resources.files(__package__).joinpath("live.html").read_bytes(), "text/html")
        elif path == "/state":
            self._send(json.dumps(self.server.state(), allow_nan=False).encode("ascii"), "application/json")
        else:
            self.send_error(404)

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(200)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """Requests stay off the terminal."""


def _describe(status: Status, latest: Latest) -> dict[str, Any]:
    grid = FrequencyGrid.from_array(status.frequency_hz)
    profile = np.abs(impulse_response(latest.s21, 4)) ** 2
    delay_ns = np.arange(len(profile)) / len(profile) * grid.delay_range_s * 1e9
    return {
        "sweep": latest.sweep,
        "link": latest.link,
        "pose": {name: _plain(value, 6) for name, value in latest.pose.to_dict().items()},
        "s21": _curve(status.frequency_hz / 1e9, np.abs(latest.s21) ** 2, np.mean),
        "pdp": _curve(delay_ns, profile, np.max),
        "map": _power_map(status, latest.sweep),
    }


def _curve(x: np.ndarray, power: np.ndarray, merge: Any) -> dict[str, Any]:
    pieces = np.array_split(power, min(len(x), _CURVE_POINTS))
    return {"x": _plain(x[[0, -1]], 4), "y": _plain(to_db([merge(piece) for piece in pieces]))}


def _power_map(status: Status, sweep: int) -> dict[str, Any]:
    """The strongest peak so far over the two scan axes of this link that have the most values."""
    plan = status.plan
    rows = np.flatnonzero(plan.link_index == plan.link_index[sweep])
    axes = [np.unique(column, return_inverse=True) for column in plan.poses[rows].T]
    x, y = sorted((3, 1, 0, 4, 2, *range(5, len(axes))), key=lambda axis: -len(axes[axis][0]))[:2]
    cells = np.full((len(axes[y][0]), len(axes[x][0])), np.nan)
    np.fmax.at(cells, (axes[y][1], axes[x][1]), status.peak_db[rows])
    return {
        "x": {"name": plan.coordinates[x].name, "values": _plain(axes[x][0], 6)},
        "y": {"name": plan.coordinates[y].name, "values": _plain(axes[y][0], 6)},
        "db": _plain(cells, 1),
    }


def _plain(values: Any, decimals: int = 2) -> Any:
    rounded = np.round(np.asarray(values, dtype=float), decimals)
    return np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()
