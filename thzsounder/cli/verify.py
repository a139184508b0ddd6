"""thzsounder verify"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    files: Annotated[
        list[str], typer.Argument(help="Recordings, calibrations or folders.", metavar="FILE...")
    ],
    salvage: Annotated[
        Path | None,
        typer.Option(help="Write all that is whole of one recording to this new file.", metavar="NEW.h5"),
    ] = None,
) -> None:
    """Hold files against their checksums, and name what is damaged."""
    from thzsounder._jobs.correct.verify import verify
    from thzsounder.storage.hdf5.reader import open_recording

    found = verify(files, salvage=salvage)
    damaged = {path: parts for path, parts in found.items() if parts}
    for path, parts in damaged.items():
        typer.echo("\n  ".join([f"{path} is damaged:", *parts]))
    if salvage:
        typer.echo(f"Wrote {salvage}. {open_recording(salvage).amendments[-1].description}.")
    elif damaged:
        typer.echo(
            f"{len(damaged)} of {len(found)} file(s) damaged. Take each from a backup. Or, for a recording, "
            "write out what is whole with --salvage NEW.h5.",
            err=True,
        )
        raise typer.Exit(1)
    else:
        typer.echo(f"No damage found in {len(found)} file(s).")
