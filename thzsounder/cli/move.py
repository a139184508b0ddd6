"""thzsounder move"""

from typing import Annotated

import typer

from thzsounder.cli._bench import ConfigFile, Simulate


def command(
    config: ConfigFile,
    axis: Annotated[
        str, typer.Argument(help="distance, tx_azimuth, tx_elevation, rx_azimuth or rx_elevation.")
    ],
    to: Annotated[str, typer.Option(help="The position, such as 30cm or -10deg.")],
    simulate: Simulate = False,
) -> None:
    """Home one axis, and move it to a position."""
    from thzsounder._jobs.bench.move import move

    position = round(move(config, axis, to, simulate=simulate), 6) + 0.0
    unit = " m" if axis.startswith("distance") else "°"
    typer.echo(f"The{' simulated' * simulate} {axis} axis is at {position:g}{unit}.")
