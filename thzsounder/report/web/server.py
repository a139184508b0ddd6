"""A read-only server for one page. It serves a fixed list of files and the answers of its owner."""

import json
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from functools import cache
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any
from urllib.parse import parse_qsl

import numpy as np

from thzsounder.core.errors import SounderError

LOOPBACK = "127.0.0.1"
Answer = Callable[[Mapping[str, str]], Any]
"""From the fields of a query to JSON values."""
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
    "img-src data: blob:; frame-ancestors 'none'"
)
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css"}
_LIBRARY = "plotly.js"


class Server(socketserver.ThreadingTCPServer):
    """Serves `NAME.html` with `NAME.js` in threads of its own, until it is closed."""

    daemon_threads = True
    # Lets a resumed run take the port again at once. On Windows the option would share a busy port.
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")

    def __init__(self, name: str, answers: Mapping[str, Answer], host: str = LOOPBACK, port: int = 0) -> None:
        super().__init__((host, port), _Handler)
        self.answers = {f"/{key}": each for key, each in answers.items()}
        self.files = {"/": f"{name}.html"} | {
            f"/{e}": e for e in (f"{name}.js", "plots.js", "page.css", _LIBRARY)
        }
        self.url = f"http://{host}:{self.server_address[1]}/"
        threading.Thread(target=self.serve_forever, args=(0.1,), name=f"{name} page", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, *_: object) -> None:
        """A browser that goes away is nobody's concern."""


@cache
def _content(name: str) -> bytes:
    if name != _LIBRARY:
        return resources.files(__package__).joinpath(name).read_bytes()
    from plotly.offline import get_plotlyjs

    return get_plotlyjs().encode()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        # A page from the internet could otherwise read this one, through a name that it points at loopback.
        asked = self.headers.get("Host", "").partition(":")[0]
        if self.server.server_address[0] == LOOPBACK and asked not in (LOOPBACK, "localhost"):
            self.send_error(403)
        elif name := self.server.files.get(path):
            self._send(200, _content(name), _TYPES[name.rpartition(".")[2]])
        elif answer := self.server.answers.get(path):
            try:
                status, text = 200, json.dumps(answer(dict(parse_qsl(query))), allow_nan=False)
            except SounderError as error:
                status, text = 400, json.dumps({"error": str(error)})
            except Exception as error:  # The page must say so, and not go on showing older numbers.
                status, text = 500, json.dumps({"error": f"A fault in thzsounder: {error!r}"})
            self._send(status, text.encode("ascii"), "application/json")
        else:
            self.send_error(404)

    def _send(self, status: int, body: bytes, kind: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Content-Security-Policy", _POLICY)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """Requests stay off the terminal."""


def plain(values: Any, decimals: int = 2) -> Any:
    """Numbers as JSON takes them, with `None` for those that are not finite."""
    rounded = np.round(np.asarray(values, dtype=float), decimals)
    return np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()


def curve(x: np.ndarray, level_db: np.ndarray, most: int) -> dict[str, Any]:
    """A curve over even steps. With over `most` points, each group of them shows its highest."""
    group, step = -(-len(x) // most), (x[-1] - x[0]) / max(len(x) - 1, 1)
    highest = np.fmax.reduceat(level_db, np.arange(0, len(x), group))
    return {"x0": float(x[0] + step * (group - 1) / 2), "dx": float(step * group), "y": plain(highest, 3)}
