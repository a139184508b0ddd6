"""The `view` job: a recording in the browser."""

import html
import os
from collections.abc import Mapping, Sequence
from typing import Any, Self

from thzsounder._jobs.open_ import open_any
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording
from thzsounder.report.viewer import ViewerApi
from thzsounder.report.web.server import Server


class Viewer:
    """A page that is being served. Get one from `view`. Close it, or use it in a `with` block.

    Example:
        >>> viewer = view(Recording.from_arrays([145e9, 146e9], [0.5, 0.25]))
        >>> viewer.url.startswith("http://127.0.0.1:")
        True
        >>> viewer.close()
    """

    def __init__(self, server: Server) -> None:
        self._server = server

    @property
    def url(self) -> str:
        """The address to open in a browser."""
        return self._server.url

    def close(self) -> None:
        """Stop serving the page."""
        self._server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Viewer at {self.url}>"

    def _repr_html_(self) -> str:
        return '<a href="{0}" target="_blank">Open the viewer at {0}</a>'.format(html.escape(self.url))


def view(
    recording: Recording | str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    port: int = 0,
    reading: Mapping[str, Any] | None = None,
) -> Viewer:
    """Serve a page on 127.0.0.1 that shows a recording, and return at once. The recording may be growing.

    Args:
        recording: A `Recording`, its file, or any files that `import_sweeps` reads.
        port: The port to serve on. 0 is any free one.
        reading: The options of `import_sweeps`, for files that are not recordings, such as
            `{"frequency_unit": "GHz"}`.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 201)
        >>> recording = Recording.from_arrays(frequency_hz, 1e-4 * np.exp(-2j * np.pi * frequency_hz * 2e-8))
        >>> with view(recording) as viewer:
        ...     viewer.url.startswith("http://127.0.0.1:")
        True
    """
    if not 0 <= port < 2**16:
        raise InputError(f"There is no port {port}. Choose one up to 65535, or leave it out.")
    opened = open_any(recording, reading)
    if opened.grid.points < 2:
        raise InputError("A series at one frequency has no sweeps to view. Use: thzsounder series")
    given = recording if isinstance(recording, list | tuple) else [recording]
    files = [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]
    answers = ViewerApi(opened, files, reading or {})
    try:
        return Viewer(Server("view", answers.by_path, port=port))
    except OSError as error:
        raise InputError(
            f"Cannot serve on port {port}: {error.strerror}. Choose another, or leave it out."
        ) from None
