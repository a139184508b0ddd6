"""thzsounder info"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    recording: Annotated[Path, typer.Argument(help="A recording, finished or not.")],
    config: Annotated[
        bool, typer.Option("--config", help="Print the config that it was started with.")
    ] = False,
) -> None:
    """Summarise a recording."""
    from thzsounder._jobs.info import info
    from thzsounder.core.errors import InputError
    from thzsounder.storage.hdf5.reader import open_recording

    text = open_recording(recording).config_text if config else info(recording)
    if not text:
        raise InputError(f"{recording} was not written by a run, so it holds no config.")
    typer.echo(text.rstrip("\n"))
