"""thzsounder publish"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    recordings: Annotated[
        list[str], typer.Argument(help="Recordings. Wildcards work.", metavar="FILE.h5...")
    ],
    out: Annotated[Path, typer.Option(help="A new folder.", metavar="DIR")],
    title: Annotated[str, typer.Option(help="That of the data set.")],
    author: Annotated[list[str], typer.Option(help='A name, as "Family, Given". Can be repeated.')],
    license: Annotated[str, typer.Option(help="Such as CC-BY-4.0 or CC0-1.0.")],
    description: Annotated[str, typer.Option(help="What was measured, where and why.")] = "",
    doi: Annotated[str, typer.Option(help="The DOI, if one is reserved.")] = "",
    publisher: Annotated[str, typer.Option(help="The repository, such as Zenodo.")] = "",
    settings: Annotated[
        Path | None, typer.Option(help="Analyse as for this folder of results.", metavar="DIR")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Processes to use.", metavar="N")] = None,
) -> None:
    """Write a folder for Zenodo or IEEE DataPort: recordings, results, README, citation and checksums."""
    given = dict(locals())
    from thzsounder._jobs.publish.publish import publish

    folder = publish(**given, progress=True)
    typer.echo(f"Wrote {folder}. Read {folder / 'README.md'} before you upload it.")
