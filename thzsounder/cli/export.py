"""thzsounder export"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    recording: Annotated[Path, typer.Argument(help="The recording (.h5).")],
    out: Annotated[Path, typer.Option(help="FILE.mat, FILE.csv, FILE.nc, or a folder for Touchstone files.")],
    format: Annotated[
        str | None, typer.Option(help="touchstone, mat, csv or netcdf. By default the name of --out tells.")
    ] = None,
) -> None:
    """Write a recording as Touchstone, .mat, CSV or netCDF."""
    from thzsounder._jobs.export import export
    from thzsounder.storage.hdf5.reader import open_recording

    opened = open_recording(recording)
    export(opened, out, format=format)
    count = int(opened.done.sum())
    typer.echo(f"Wrote {count} {'simulated ' * opened.simulated}sweep{'s' * (count != 1)} to {out}.")
    if opened.skipped.any():
        typer.echo(f"An adaptive scan skipped {opened.skipped.sum()} more. The export says so, for import.")
