"""thzsounder view"""

import time
from contextlib import suppress
from typing import Annotated

import typer

from thzsounder.cli import _looking

CONTEXT = _looking.CONTEXT


def command(
    recording: _looking.Sources,
    port: Annotated[int, typer.Option(help="The port on 127.0.0.1. 0 is any free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
) -> None:
    """Explore a recording in the browser, even while it is being measured."""
    import threading
    import webbrowser

    from thzsounder._jobs.view import view

    files, reading = _looking.files_and_options(recording)
    with view(files, port=port, reading=reading) as viewer, suppress(KeyboardInterrupt):
        typer.echo(f"The page is at {viewer.url}  Press Ctrl-C to end.")
        if browser:
            threading.Thread(target=webbrowser.open, args=(viewer.url,), daemon=True).start()
        while True:
            time.sleep(1)
