"""`thzsounder series`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    recording: Annotated[
        Path, typer.Argument(help="A recording with a time for each sweep.", metavar="FILE")
    ],
    out: Annotated[
        Path | None, typer.Option(help="The folder for tables, figures and report.html.", metavar="DIR")
    ] = None,
    threshold: Annotated[
        str, typer.Option(help="The loss from which the link counts as blocked.", metavar="DB")
    ] = "6dB",
    distance: Annotated[
        str | None, typer.Option(help="Between the antennas, if FILE states none.", metavar="LENGTH")
    ] = None,
    blocker_at: Annotated[
        str | None,
        typer.Option(help="How far from Tx the blockers cross.  [default: half way]", metavar="LENGTH"),
    ] = None,
    figure_format: Annotated[
        list[str] | None,
        typer.Option(help="Also save the figures as pdf or svg. Can be repeated.", metavar="NAME"),
    ] = None,
) -> None:
    """Find the blockages, the Doppler spectrum and the fading of a channel that changes in time."""
    import math

    from thzsounder._jobs.measurements.series import series
    from thzsounder.report.series_page import SUMMARY

    found = series(
        recording,
        out,
        threshold=threshold,
        distance=distance,
        blocker_at=blocker_at,
        figure_formats=figure_format or (),
    )
    for row in found.table.head(10).to_dict("records"):
        typer.echo(
            f"{'SIMULATED. ' * found.summary['simulated']}Series {row['series']}, of link '{row['link']}':"
        )
        for name, title in SUMMARY.items():
            if not math.isnan(row[name]):
                typer.echo(f"  {title}: {row[name]:{'d' if isinstance(row[name], int) else '.4g'}}")
    last = f"Report: {found.report}" if out else "Give --out DIR for the tables and the report."
    typer.echo("\n".join([*found.summary["notes"], last]))
