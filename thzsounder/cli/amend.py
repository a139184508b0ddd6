"""thzsounder amend"""

from pathlib import Path
from typing import Annotated

import typer


def _option(text: str, metavar: str = "TEXT") -> typer.models.OptionInfo:
    return typer.Option(help=text, metavar=metavar)


def command(
    recording: Annotated[Path, typer.Argument(help="The recording to correct, in its own file.")],
    reason: Annotated[str, _option("Why. It is kept in the file.")] = "",
    link: Annotated[
        str | None, _option("The link to change: NAME, or NAME@2m for one distance.", "LINK")
    ] = None,
    name: Annotated[str | None, _option("Its new name.")] = None,
    condition: Annotated[str | None, _option("LoS or NLoS.")] = None,
    environment: Annotated[str | None, _option("Such as office.")] = None,
    distance: Annotated[str | None, _option("Such as 2.5m.", "LENGTH")] = None,
    note: Annotated[str | None, _option("A remark on the link.")] = None,
    temperature: Annotated[float | None, _option("The air's, in degrees Celsius.", "NUMBER")] = None,
    humidity: Annotated[float | None, _option("The air's, in percent.", "NUMBER")] = None,
    tx_site: Annotated[str | None, _option("Where Tx stood on the site, in metres.", "X,Y,Z")] = None,
    rx_site: Annotated[str | None, _option("The same for Rx.", "X,Y,Z")] = None,
    offset: Annotated[
        str | None, _option("Add this to an axis whose zero was off: rx_azimuth=-2.", "AXIS=VALUE")
    ] = None,
    tx_gain: Annotated[str | None, _option("The Tx antenna's gain.", "DBI")] = None,
    rx_gain: Annotated[str | None, _option("The same for Rx.", "DBI")] = None,
    tx_beamwidth: Annotated[str | None, _option("The Tx antenna's beamwidth, or omni.", "DEG")] = None,
    rx_beamwidth: Annotated[str | None, _option("The same for Rx.", "DEG")] = None,
    tx_pattern: Annotated[Path | None, _option("The Tx antenna's cuts and gains.", "FILE")] = None,
    rx_pattern: Annotated[Path | None, _option("The same for Rx.", "FILE")] = None,
    tx_arm: Annotated[str | None, _option("How far the Tx antenna lies ahead of its axis.", "LENGTH")] = None,
    rx_arm: Annotated[str | None, _option("The same for Rx.", "LENGTH")] = None,
    measured_by: Annotated[str | None, _option("Who measured.")] = None,
    exclude: Annotated[
        str | None,
        _option(
            "Leave sweeps out: numbers as in sweeps.csv (8,9 or 8-12), a pose (rx_azimuth=30), two times in "
            "UTC (2026-03-01T22:15..2026-03-01T22:20), or all of the --link.",
            "SWEEPS",
        ),
    ] = None,
    include: Annotated[str | None, _option("Bring excluded sweeps back.", "SWEEPS")] = None,
    undo: Annotated[
        int | None, _option("Take back this entry of the history that 'info' lists.", "N")
    ] = None,
) -> None:
    """Correct a recording's links, antennas or poses, or exclude sweeps. No measured sample changes."""
    given = dict(locals())
    from thzsounder._jobs.correct.amend import amend

    air = {"temperature_c": given.pop("temperature"), "humidity_percent": given.pop("humidity")}
    entry = amend(**given, **air).amendments[-1]
    typer.echo(
        f"Amendment {entry.number} of {recording}: {entry.description}. --undo {entry.number} takes it back."
    )
