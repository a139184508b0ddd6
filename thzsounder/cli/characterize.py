"""`thzsounder characterize`."""

from pathlib import Path
from typing import Annotated

import typer

from thzsounder.cli._bench import ConfigFile, Simulate


def command(
    config: ConfigFile,
    out: Annotated[Path, typer.Option(help="The folder for sweeps, tables and report.html.", metavar="DIR")],
    duration: Annotated[
        str, typer.Option(help="How long the warm-up and the drift are watched.", metavar="TIME")
    ] = "30min",
    simulate: Simulate = False,
    figure_format: Annotated[
        list[str] | None,
        typer.Option(help="Also save the figures as pdf or svg. Can be repeated.", metavar="NAME"),
    ] = None,
) -> None:
    """Measure the sounder's own noise, crosstalk, warm-up, drift and repeatability."""
    from thzsounder._jobs.measurements.characterize import characterize

    found = characterize(
        config, out, duration=duration, simulate=simulate, figure_formats=figure_format or ()
    )
    lines = [
        f"{row.quantity:<28}{row.value:>10.4g}  {row.meaning}" for row in found.table.dropna().itertuples()
    ]
    lines += [
        f"{row.axis + ' repeatability':<28}{row.repeatability:>10.2g}  In {row.unit}; this shows "
        f"{row.resolution:.2g} or more"
        for row in found.axes.dropna().itertuples()
    ]
    head = ["SIMULATED."] * found.summary["simulated"]
    typer.echo("\n".join([*head, *lines, *found.summary["notes"], f"Report: {found.report}"]))
