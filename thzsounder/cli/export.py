"""thzsounder export"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    recording: Annotated[
        Path, typer.Argument(help="A recording (.h5), the folder from 'analyze', or a .npz from 'generate'.")
    ],
    out: Annotated[Path, typer.Option(help="The new file, or a folder for Touchstone files.")],
    format: Annotated[
        str | None,
        typer.Option(
            help="For a recording: touchstone, mat, csv or netcdf; by default the name of --out tells. "
            "For results: quadriga (.h5), sionna (.npz) or tr38901 (.csv, .tex)."
        ),
    ] = None,
) -> None:
    """Write sweeps for other programs, or paths for other simulators."""
    from thzsounder._jobs.export import OF_CHANNELS, export
    from thzsounder.storage.hdf5.reader import open_recording

    if (format or "").casefold() in OF_CHANNELS or recording.is_dir():
        typer.echo(f"Wrote {export(recording, out, format=format)}.")
        return
    opened = open_recording(recording)
    export(opened, out, format=format)
    count = int(opened.done.sum())
    typer.echo(f"Wrote {count} {'simulated ' * opened.simulated}sweep{'s' * (count != 1)} to {out}.")
